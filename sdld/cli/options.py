"""The options that commands share, in groups. This module stays free of heavy imports."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from sdld import defaults
from sdld.cli.config import read_config
from sdld.cli.help_text import choice, choices, default
from sdld.cli.overriding import after_those_of_config, of_the_outcomes_in_use, unless_times_are_replaced


def panel(title: str) -> Any:
    """Return a maker of options that --help lists under a title."""

    def option(text: str, metavar: str | None = None, *names: str, callback: Any = None) -> Any:
        return typer.Option(
            *names, help=text, metavar=metavar, rich_help_panel=title, show_default=False, callback=callback
        )

    return option


_column, _model, _tree, _long = map(panel, ("Columns", "Regimes and estimator", "Tree", "Seed and workers"))
_forest = panel("Forest")

Data = Annotated[
    Path, typer.Argument(metavar="DATA", help="A table with one row for each person.", show_default=False)
]
Config = Annotated[
    Path | None,
    typer.Option(
        help="A TOML file of options. Options on the command line override it.",
        metavar="FILE",
        callback=read_config,
        is_eager=True,
        show_default=False,
    ),
]
Bootstrap = Annotated[
    int, typer.Option(help="The number of bootstrap draws for the confidence intervals.", metavar="N")
]
FollowUp = Annotated[
    Path | None,
    typer.Option(
        help="The follow_up.csv of sdld prepare, whose exact times give the numbers at risk. "
        "It is looked for in the folder of DATA first.",
        metavar="FILE",
        show_default=False,
    ),
]
Progress = Annotated[
    bool | None,
    typer.Option(
        "--progress/--no-progress", help="Show progress. Default: on a terminal.", show_default=False
    ),
]


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    """The roles of a table's columns."""

    treatment: Annotated[
        list[str],
        _column(
            "The treatment of each period, as in A0,A1: yes/no, or labels. Where --time-varying states the "
            "order, a gap marks a period without one, as in A0,,A2.",
            "COLUMNS",
        ),
    ]
    outcome: Annotated[
        list[str], _column("The outcome columns in time order. The estimand refers to the last.", "COLUMNS")
    ]
    censoring: Annotated[list[str] | None, _column("The columns that mark dropout.", "COLUMNS")] = None
    censored: Annotated[
        str | None, _column("The value that means dropout: 1 in the paper, 0 in R's ltmle.", "VALUE")
    ] = None
    survival: Annotated[
        bool | None,
        _column(
            "Whether an outcome of 1 ends follow-up. Needed with several 0/1 outcomes.",
            None,
            "--survival/--no-survival",
        ),
    ] = None
    competing: Annotated[
        list[str] | None, _column("For each outcome, a column in which 1 is a competing event.", "COLUMNS")
    ] = None
    times: Annotated[
        str | None,
        _column("The time of each outcome, as in 90,180.", "NUMBERS", callback=of_the_outcomes_in_use),
    ] = None
    time_unit: Annotated[
        str | None, _column("The unit of --times, such as days.", "WORD", callback=unless_times_are_replaced)
    ] = None
    interim: Annotated[
        list[str] | None, _column("Outcomes that fall within a period rather than at its end.", "COLUMNS")
    ] = None
    where: Annotated[
        list[str] | None,
        _column("Analyse only the rows that meet this condition, as in 'age >= 18'.", "CONDITION"),
    ] = None
    missing: Annotated[
        str | None,
        _column(
            f"For missing covariates: {choice('refuse', defaults.MISSING)}, or indicator to fill them in and "
            "adjust for their being missing.",
            "NAME",
        ),
    ] = None
    missing_outcome: Annotated[
        str | None,
        _column(
            f"For missing outcomes: {choice('refuse', defaults.MISSING)}, or dropout to censor those people.",
            "NAME",
        ),
    ] = None
    keep_labels: Annotated[
        bool,
        _column(
            "Keep a treatment's two labels. By default, naming both in --treated and --control makes them 1 and 0.",
            None,
            "--keep-labels/--no-keep-labels",
        ),
    ] = False
    person: Annotated[
        str | None, _column("A person identifier. It is not used as a covariate.", "COLUMN")
    ] = None
    weights: Annotated[str | None, _column("Sampling weights.", "COLUMN")] = None
    cluster: Annotated[str | None, _column("Independent units, such as households.", "COLUMN")] = None
    baseline: Annotated[
        list[str] | None,
        _column(
            "Baseline covariates. Default: all before the first treatment or censoring column.", "COLUMNS"
        ),
    ] = None
    time_varying: Annotated[
        list[str] | None,
        _column(
            "Covariates after baseline. Default: the rest. To state the time order, give it once for each "
            "later period, with --time-varying= for a period that has none. "
            "With a single period, --baseline is enough.",
            "COLUMNS",
        ),
    ] = None
    ignore: Annotated[list[str] | None, _column("Columns to leave out.", "COLUMNS")] = None
    categorical: Annotated[
        list[str] | None, _column("Columns whose numbers are category codes.", "COLUMNS")
    ] = None
    ordered: Annotated[
        list[str] | None, _column("Ordered categories, as in stage=I,II,III.", "COLUMN=LEVELS")
    ] = None
    standardize: Annotated[
        bool,
        _column("Centre and scale covariates inside the models.", None, "--standardize/--no-standardize"),
    ] = defaults.STANDARDIZE
    flow: Annotated[
        list[str] | None,
        _column("The number of people left after a selection step, for the report.", "STEP=N"),
    ] = None
    note: Annotated[list[str] | None, _column("A remark for summaries and the report.", "TEXT")] = None
    label: Annotated[
        list[str] | None,
        _column(
            "The name to show for a column, as in 'Y2=Weight (kg)', or for a value or an arm, "
            "as in 'A0[1]=new drug'.",
            "COLUMN=TEXT",
            callback=after_those_of_config,
        ),
    ] = None
    escaped: Annotated[
        bool,
        _column(
            "Take off the apostrophe that sdld prepare puts before text such as +ve, for spreadsheets.",
            None,
            "--escaped/--no-escaped",
        ),
    ] = False
    conversion: Annotated[
        list[str] | None,
        _column("How a variable was prepared, for predict --raw. sdld prepare writes these.", "JSON"),
    ] = None


@dataclass(frozen=True, kw_only=True)
class EstimatorOptions:
    """What to compare, and how."""

    treated: Annotated[
        str | None,
        _model(
            "The regime of interest: "
            f"{choice(1, defaults.TREATED, '1 for always treated')}, {choice(0, defaults.TREATED, '0 for never')}, "
            "one of the treatment's labels, or natural to leave it as observed; one of those or a column for "
            "each period, as in 1,natural; 'start_within(2)'; or 'start_when(cd4 < 350)'.",
            "REGIME",
        ),
    ] = None
    control: Annotated[
        str | None,
        _model(
            f"The regime to compare it with, written in the same way. {default(defaults.CONTROL)} "
            "A treatment with labels has no default regimes.",
            "REGIME",
        ),
    ] = None
    contrast: Annotated[
        str | None,
        _model(
            f"The effect's scale: {choice('difference', defaults.CONTRAST)}; ratio, the risk ratio; or rmst, the "
            "difference in restricted mean survival time, which needs --times.",
            "NAME",
        ),
    ] = None
    population: Annotated[
        str | None,
        _model(
            f"Whose effect to estimate: {choice('everyone', defaults.POPULATION)}; treated, whose first treatment is "
            "that of the treated regime; or overlap, who at baseline had a real chance of both regimes.",
            "NAME",
        ),
    ] = None
    method: Annotated[
        str | None,
        _model(
            f"{choice('paper', defaults.METHOD)} fits the published GLMs, and gives the same numbers as R's ltmle; "
            f"{choice('crossfit', defaults.METHOD)} fits flexible models once, is better for real records, and is "
            "the only method of a forest.",
            "NAME",
        ),
    ] = None
    estimator: Annotated[
        str | None, _model(f"{choices(defaults.ESTIMATOR, 'tmle', 'ipw', 'gcomp')}, or ltmle (in R).", "NAME")
    ] = None
    g_bounds: Annotated[
        str | None,
        _model(
            "The bounds at which to truncate g, the cumulative probability of following a regime and "
            "remaining uncensored; or adaptive. " + default(defaults.G_BOUNDS),
            "LOW,HIGH",
        ),
    ] = None
    outcome_range: Annotated[
        str | None, _model("The outcome's possible range. Default: the observed range.", "LOW,HIGH")
    ] = None
    stratify: Annotated[
        bool | None,
        _model("Fit the models only on people who followed the regime.", None, "--stratify/--no-stratify"),
    ] = None
    interactions: Annotated[
        bool | None,
        _model(
            "With crossfit, let the models take in interactions between covariates, as they do by default.",
            None,
            "--interactions/--no-interactions",
        ),
    ] = None
    crossfit_repeats: Annotated[
        int | None,
        _model(
            "With crossfit, the number of cross-fits to average. Default: up to 10 in a small study.", "N"
        ),
    ] = None
    formula: Annotated[list[str] | None, _model("A model's formula, as in 'A1 ~ age + A0'.", "TEXT")] = None
    history: Annotated[
        int | None, _model("Limit the models' default terms to the baseline and the last K periods.", "K")
    ] = None
    probability: Annotated[
        list[str] | None,
        _model(
            "A known propensity score or probability of remaining uncensored, as in A0=0.5 or A0=COLUMN. "
            "For a treatment with labels, write 'arm[high]=0.25'.",
            "COLUMN=P",
        ),
    ] = None
    deterministic: Annotated[
        str | None, _model("maintain_treatment (once treated, always treated) or maintain_control.", "NAME")
    ] = None
    variance: Annotated[
        str | None,
        _model(
            f"Standard errors: ic (from the influence function{', the default' * (defaults.VARIANCE == 'ic')}); "
            "for TMLE, tmle or iptw; for IPW, sandwich.",
            "NAME",
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class TreeOptions:
    """The options of `discover`; None leaves its default."""

    split_on: Annotated[
        list[str] | None,
        _tree("The covariates that may define subgroups. Default: every baseline column.", "COLUMNS"),
    ] = None
    estimation: Annotated[
        str | None,
        _tree(
            "The share of rows set aside to estimate the effects; or all, with --method crossfit, to use every row "
            f"both to find the subgroups and to estimate their effects. {default(defaults.ESTIMATION)}",
            "SHARE",
        ),
    ] = None
    validation: Annotated[
        float | None,
        _tree(
            f"The share of the remaining rows used to choose among the pruned trees. {default(defaults.VALIDATION)}",
            "SHARE",
        ),
    ] = None
    min_split: Annotated[
        str | None,
        _tree(f"The fewest building rows in a node that is split. {default(defaults.SIZE_LIMIT)}", "N"),
    ] = None
    min_leaf: Annotated[
        str | None, _tree(f"The fewest building rows in a child. {default(defaults.SIZE_LIMIT)}", "N")
    ] = None
    min_followers: Annotated[
        str | None,
        _tree(f"The fewest followers of each regime in a child. {default(defaults.SIZE_LIMIT)}", "N"),
    ] = None
    min_validation_followers: Annotated[
        str | None, _tree(f"The same minimum among the validation rows. {default(defaults.SIZE_LIMIT)}", "N")
    ] = None
    min_events: Annotated[
        int | None,
        _tree(
            "The fewest events, and non-events, among each regime's followers in a child. "
            + default(defaults.MIN_EVENTS),
            "N",
        ),
    ] = None
    max_depth: Annotated[
        int | None, _tree(f"The most splits from the root to a leaf. {default(defaults.MAX_DEPTH)}", "N")
    ] = None
    search: Annotated[
        str | None,
        _tree(
            f"{choice('screen', defaults.SEARCH)} refits a shortlist of splits; "
            f"{choice('exhaustive', defaults.SEARCH)} refits them all.",
            "NAME",
        ),
    ] = None
    penalty: Annotated[
        float | None,
        _tree(
            f"The penalty for each split on the validation rows, the paper's lambda. {default(defaults.PENALTY)}",
            "X",
        ),
    ] = None
    selection: Annotated[
        str | None,
        _tree(
            f"{choice('validation', defaults.SELECTION)} prunes as the paper does; "
            f"{choice('test', defaults.SELECTION)} splits only where a test finds heterogeneity, and is the "
            "default of --method crossfit.",
            "NAME",
        ),
    ] = None
    alpha: Annotated[
        float | None,
        _tree(
            "With --selection test, the significance level: the accepted probability of finding subgroups "
            "when there are none. " + default(defaults.ALPHA),
            "X",
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class ForestOptions:
    """The options of `forest`; None leaves its default."""

    split_on: Annotated[
        list[str] | None,
        _forest("The covariates that predictions may depend on. Default: every baseline column.", "COLUMNS"),
    ] = None
    estimation: Annotated[
        str | None,
        _forest(
            f"The share of rows held out for the tests; 0 for none. {default(defaults.ESTIMATION)}", "SHARE"
        ),
    ] = None
    n_trees: Annotated[int | None, _forest(f"The number of trees. {default(defaults.N_TREES)}", "N")] = None


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """Randomness, workers and progress."""

    seed: Annotated[int, _long(f"The random seed. {default(defaults.SEED)}", "N")] = defaults.SEED
    n_jobs: Annotated[
        int, _long(f"The number of workers; -1 uses every core. {default(defaults.N_JOBS)}", "N")
    ] = defaults.N_JOBS
    scheduler: Annotated[str | None, _long("Run on this Dask cluster.", "ADDRESS")] = None
    checkpoint: Annotated[
        Path | None, _long("Keep finished draws, repeats or trees here, and resume from them.", "FILE")
    ] = None
    progress: Progress = None

    def arguments(self) -> dict[str, Any]:
        """Return them as the library takes them."""
        return {"client" if name == "scheduler" else name: value for name, value in vars(self).items()}

"""The options that commands share, in groups. This module stays free of heavy imports.

The tables here hold what was typed. From them a command reads a file, or makes a study, an estimator or workers.
"""

# ruff: noqa: RUF009  (a row is a call that returns a dataclass's field)

from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from sdld import defaults
from sdld.cli.values import Flags, split_list
from sdld.errors import DataError, suggestion, warn
from sdld.messages import naming
from sdld.options import (
    COLUMN,
    COLUMNS,
    COUNT,
    ENTRIES,
    FILE,
    LIST,
    NUMBER,
    REQUIRED,
    SWITCH,
    TEXT,
    ForestTable,
    Kind,
    PrepareTable,
    TreeTable,
    as_in,
)

if TYPE_CHECKING:
    import pandas as pd

VisitOptions = Annotated[Flags, PrepareTable]
TreeOptions = Annotated[Flags, TreeTable]
ForestOptions = Annotated[Flags, ForestTable]


Data = Annotated[
    Path, typer.Argument(metavar="DATA", help="A table with one row for each person.", show_default=False)
]
Bootstrap = Annotated[
    int, typer.Option(help="The number of bootstrap draws for the confidence intervals.", metavar="N")
]
Saved = Annotated[
    Path,
    typer.Argument(metavar="RESULT", help="A result.json, forest.json or landmarks.json, or its folder."),
]
FOLDER = Kind(Path, "DIR")
CURVE_TIMES = LIST(
    "Estimate the curves only at these outcome columns or times, and at the last. Default: at all.", "TIMES"
)
FOLLOW_UP = FILE(
    "The follow_up.csv of sdld prepare, whose exact times give the numbers at risk. It is looked for in the "
    "folder of DATA first."
)


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """The options of `read_table`."""

    table: str | None = TEXT("The sheet or R object, if there are several.", heading="File")
    encoding: str | None = TEXT("The file's encoding, such as cp1252, if it is not Unicode.")
    separator: str | None = TEXT("The character between fields. Default: detected.", "CHAR")
    decimal: str | None = TEXT("The decimal mark. Default: detected.", "CHAR")
    date_order: str | None = TEXT("How to read dates: dmy, mdy or ymd. Default: detected.", "ORDER")
    bounded: str | None = TEXT("Read <50 as 50 (limit) or as missing.", "limit|missing")
    text: list[str] | None = COLUMNS("Columns to keep as written, such as codes.")

    def read(self, path: Path, text: Iterable[str | None] = ()) -> "pd.DataFrame":
        """Read a table, keeping as written the columns in --text and in `text`, which may hold None."""
        from sdld.files import read_table

        listed = split_list(self.text)
        frame = read_table(path, **asdict(replace(self, text=[*listed, *filter(None, text)])))
        # Not a refusal: a command may read a second table, which has the column.
        for name in listed:
            if name not in frame:
                warn(f"--text names {name!r}, which {path} lacks. {suggestion(name, frame.columns)}")
        return frame


class LabelEntries(NamedTuple):
    """The entries of --label. Those of a config file may have been written for another command and its table."""

    in_config: list[str]
    typed: list[str]


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    """The roles of a table's columns."""

    treatment: list[str] = COLUMNS(
        "The treatment of each period, as in A0,A1: yes/no, or labels. Where --time-varying states the "
        "order, a gap marks a period without one, as in A0,,A2.",
        default=REQUIRED,
        heading="Columns",
    )
    outcome: list[str] = COLUMNS(
        "The outcome columns in time order. The estimand refers to the last.", default=REQUIRED
    )
    censoring: list[str] | None = COLUMNS("The columns that mark dropout.")
    censored: str | None = TEXT("The value that means dropout: 1 in the paper, 0 in R's ltmle.", "VALUE")
    survival: bool | None = SWITCH(
        "Whether an outcome of 1 ends follow-up. Needed with several 0/1 outcomes."
    )
    competing: list[str] | None = COLUMNS("For each outcome, a column in which 1 is a competing event.")
    times: str | None = TEXT("The time of each outcome, as in 90,180.", "NUMBERS")
    time_unit: str | None = TEXT("The unit of --times, such as days.", "WORD")
    interim: list[str] | None = COLUMNS("Outcomes that fall within a period rather than at its end.")
    where: list[str] | None = ENTRIES(
        "Analyse only the rows that meet this condition, as in 'age >= 18'.", "CONDITION"
    )
    missing: str | None = TEXT(
        "For missing covariates: {refuse}; indicator to fill them in and adjust for their being missing; or impute, "
        "for multiple imputation.",
        default=defaults.MISSING,
    )
    imputations: int | None = COUNT(
        f"With --missing impute, the number of imputations. Default: {defaults.IMPUTATIONS}."
    )
    completed: str | None = COLUMN(
        "For your own imputations, one below the other: the column that numbers them, as .imp does in mice."
    )
    missing_outcome: str | None = TEXT(
        "For missing outcomes: {refuse}, or dropout to censor those people.", default=defaults.MISSING
    )
    keep_labels: bool = SWITCH(
        "Keep a treatment's two labels. By default, naming both in --treated and --control makes them 1 and 0.",
        default=False,
        is_preset=True,
    )
    person: str | None = COLUMN("A person identifier. It is not used as a covariate.")
    trial: str | None = COLUMN(
        "For sequential trials, the baseline column that numbers them. It needs --person."
    )
    weights: str | None = as_in(PrepareTable, "weights")
    cluster: str | None = as_in(PrepareTable, "cluster")
    randomised: bool = as_in(PrepareTable, "randomised")
    baseline: list[str] | None = COLUMNS(
        "Baseline covariates. Default: all before the first treatment or censoring column."
    )
    time_varying: list[str] | None = COLUMNS(
        "Covariates after baseline. Default: the rest. To state the time order, give it once for each later "
        "period, with --time-varying= for a period that has none. With a single period, --baseline is enough."
    )
    ignore: list[str] | None = COLUMNS("Columns to leave out.")
    categorical: list[str] | None = as_in(PrepareTable, "categorical")
    ordered: list[str] | None = as_in(PrepareTable, "ordered")
    standardize: bool = as_in(PrepareTable, "standardize")
    flow: list[str] | None = ENTRIES(
        "The number of people left after a selection step, for the report. With --trial, the person-trials and "
        "the people, as in 'Adults=9203/300'.",
        "STEP=N",
    )
    note: list[str] | None = ENTRIES("A remark for summaries and the report.", "TEXT")
    prepared_note: list[str] | None = ENTRIES(
        "A note that sdld prepare made, in parts, so that --min-cell can hide its counts.", "JSON"
    )
    label: LabelEntries = ENTRIES(
        "The name to show for a column, as in 'Y2=Weight (kg)', or for a value or an arm, as in 'A0[1]=new drug'.",
        "COLUMN=TEXT",
    )
    escaped: bool = SWITCH(
        "Take off the apostrophe that sdld prepare puts before text such as +ve, for spreadsheets.",
        default=False,
        is_preset=True,
    )
    conversion: list[str] | None = ENTRIES(
        "How a variable was prepared, for predict --raw. sdld prepare writes these.", "JSON"
    )


@dataclass(frozen=True, kw_only=True)
class EstimatorOptions:
    """What to compare, and how."""

    treated: str | None = TEXT(
        "The regime of interest: {1 for always treated}, {0 for never}, one of the treatment's labels, or "
        "natural to leave it as observed; one of those or a column for each period, as in 1,natural; "
        "'assigned(new)'; 'start_within(2)'; or 'start_when(cd4 < 350)'.",
        "REGIME",
        default=defaults.TREATED,
        heading="Regimes and estimator",
    )
    control: str | None = TEXT(
        "The regime to compare it with, written in the same way. {default} A treatment with labels has no "
        "default regimes.",
        "REGIME",
        default=defaults.CONTROL,
    )
    contrast: str | None = TEXT(
        "The effect's scale: {difference}; ratio, the risk ratio; or rmst, the difference in restricted mean "
        "survival time, which needs --times.",
        default=defaults.CONTRAST,
    )
    population: str | None = TEXT(
        "Whose effect to estimate: {everyone}; treated, whose first treatment is that of the treated regime; "
        "or overlap, who at baseline had a real chance of both regimes.",
        default=defaults.POPULATION,
    )
    method: str | None = TEXT(
        "{paper} fits the published GLMs, and gives the same numbers as R's ltmle; {crossfit} fits flexible "
        "models once, is better for real records, and is the only method of a forest.",
        default=defaults.METHOD,
    )
    estimator: str | None = TEXT("{tmle}, {ipw}, {gcomp}, or ltmle (in R).", default=defaults.ESTIMATOR)
    g_bounds: str | None = TEXT(
        "The bounds at which to truncate g, the cumulative probability of following a regime and remaining "
        "uncensored; or adaptive. {default}",
        "LOW,HIGH",
        default=defaults.G_BOUNDS,
    )
    outcome_range: str | None = TEXT("The outcome's possible range. Default: the observed range.", "LOW,HIGH")
    stratify: bool | None = SWITCH("Fit the models only on people who followed the regime.")
    interactions: bool | None = SWITCH(
        "With crossfit, let the models take in interactions between covariates, as they do by default."
    )
    repeats: int | None = COUNT(
        "With crossfit, the number of cross-fits to average. Default: up to 10 in a small study.",
        flag="crossfit_repeats",
    )
    formulas: list[str] | None = ENTRIES("A model's formula, as in 'A1 ~ age + A0'.", "TEXT", flag="formula")
    history: int | None = COUNT(
        "Limit the models' default terms to the baseline and the last K periods.", "K"
    )
    probabilities: list[str] | None = ENTRIES(
        "A known propensity score or probability of remaining uncensored, as in A0=0.5 or A0=COLUMN. For a "
        "treatment with labels, write 'arm[high]=0.25'.",
        "COLUMN=P",
        flag="probability",
    )
    deterministic: str | None = TEXT("maintain_treatment (once treated, always treated) or maintain_control.")
    variance: str | None = TEXT(
        "Standard errors: {ic}, from the influence function; for TMLE, tmle or iptw; for IPW, sandwich.",
        default=defaults.VARIANCE,
    )


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """Randomness, workers and progress."""

    seed: int = COUNT(
        "The random seed. {default}", default=defaults.SEED, is_preset=True, heading="Seed and workers"
    )
    n_jobs: int = COUNT(
        "The number of workers; -1 uses every core. {default}", default=defaults.N_JOBS, is_preset=True
    )
    scheduler: str | None = TEXT("Run on this Dask cluster.", "ADDRESS")
    checkpoint: Path | None = FILE("Keep finished draws, repeats or trees here, and resume from them.")
    progress: bool | None = SWITCH("Show progress. Default: on a terminal.")

    def arguments(self) -> dict[str, Any]:
        """Return them as the library takes them."""
        return {"client" if name == "scheduler" else name: value for name, value in vars(self).items()}


@dataclass(frozen=True, kw_only=True)
class SubgroupOptions:
    """The variables of `prespecified`."""

    by: list[str] | None = ENTRIES(
        "Give the effects by this baseline column or condition, as in sex or 'age >= 65', with a test for interaction.",
        "VARIABLE",
        heading="Prespecified subgroups",
    )

    def variables(self, columns: Collection[str]) -> list[str]:
        """Return them. Commas separate several, unless the entry is a column or has brackets or quotes."""
        return [
            each
            for entry in self.by or ()
            for each in ([entry] if entry in columns or set(entry) & set("({`'\"") else split_list([entry]))
        ]


@dataclass(frozen=True, kw_only=True)
class PolicyOptions:
    """The options of `policy`."""

    better: str | None = TEXT(
        "Also value a rule for whom to treat, given which outcome is better.",
        "lower|higher",
        heading="Whom to treat",
    )
    threshold: float | None = NUMBER(
        "The benefit that treatment must exceed, in the effect's units; for a ratio, a share of the risk. Default: 0."
    )

    def check(self, contrast: str | None, estimation: object = None) -> None:
        """Refuse them before a long run."""
        from sdld.results.policy import NOT_HELD_OUT, checked_policy

        if self.better is None and self.threshold is not None:
            raise DataError(
                naming("`threshold=` needs a direction. Give `better='lower'` or `better='higher'`.")
            )
        if self.better is not None:
            better: Any = self.better
            checked_policy(better, self.threshold or 0, contrast)
            if estimation in (0, "all"):
                raise DataError(NOT_HELD_OUT)

    def applied(self, found: Any) -> Any:
        """Return a tree or a forest with the rule in it, if one was asked for."""
        if self.better is None:
            return found
        if not hasattr(found, "policy"):
            raise DataError(
                "--better needs one tree or a forest, and this file holds landmarks. Leave it out."
            )
        return found.including(found.policy(self.better, self.threshold or 0))


@dataclass(frozen=True, kw_only=True)
class PrivacyOptions:
    """What a command keeps out of all that it prints and writes."""

    min_cell: int | None = COUNT(
        "Let out no count below K: suppress small counts, and round all others to the nearest 5.",
        "K",
        heading="Report",
    )

    def __post_init__(self) -> None:
        from sdld.results.suppression import checked_min_cell

        if self.min_cell is not None:  # It is refused now, and not after a long run.
            checked_min_cell(self.min_cell)

    def applied(self, found: Any) -> Any:
        """Return a result of any kind as it may be let out."""
        return found if self.min_cell is None else found.suppressed(self.min_cell)


@dataclass(frozen=True, kw_only=True)
class SummaryOptions(PrivacyOptions):
    """What an analysis prints."""

    details: bool = SWITCH(
        "Also print the remedies, the notes and further tables.", default=False, is_preset=True
    )


@dataclass(frozen=True, kw_only=True)
class ReportOptions(SummaryOptions):
    """What `sdld fit` adds to its report."""

    sensitivity: bool = SWITCH(
        "Also estimate the subgroups' effects by the other method, other estimators, other bounds on g and less "
        "history.",
        default=False,
        is_preset=True,
    )
    stability: int | None = COUNT(
        "Also find the tree in N other divisions of the rows, and count its splits."
    )
    rds: bool = SWITCH("Also write result.rds, a list for R, to --out.", default=False, is_preset=True)
    export: bool = SWITCH(
        "Also write the tables (CSV, Word, LaTeX) and the figures (PDF, SVG) to the folder manuscript in --out.",
        default=False,
        is_preset=True,
    )

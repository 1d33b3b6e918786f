"""The options of `sdld prepare`. This module stays free of heavy imports."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from sdld import defaults
from sdld.cli.help_text import choice, choices, default
from sdld.cli.options import panel
from sdld.cli.overriding import after_those_of_config

_column, _time, _follow, _value = map(panel, ("Columns", "Time", "Follow-up", "Values"))


@dataclass(frozen=True, kw_only=True)
class VisitOptions:
    """The options of `prepare`; None leaves its default.

    A name shared with another command has the same type there, as one config file can serve both.
    """

    person: Annotated[str | None, _column("The person identifier.", "COLUMN")] = None
    time: Annotated[
        str | None,
        _column(
            "The time of a visit, or the start of an interval. Leave it out if each person has one row.",
            "COLUMN",
        ),
    ] = None
    stop: Annotated[
        str | None, _column("The end of an interval, which is when its outcome occurs.", "COLUMN")
    ] = None
    duration: Annotated[
        str | None, _column("The length of an interval, as a number or a column.", "LENGTH")
    ] = None
    treatment: Annotated[list[str], _column("The treatment, as yes/no values or labels.", "COLUMN")]
    outcome: Annotated[list[str], _column("A measurement, or whether there was an event.", "COLUMN")]
    baseline: Annotated[list[str] | None, _column("Covariates taken once.", "COLUMNS")] = None
    time_varying: Annotated[list[str] | None, _column("Covariates taken in each window.", "COLUMNS")] = None
    waves: Annotated[
        list[str] | None, _column("What * stands for in a pattern such as math*, in time order.", "WAVES")
    ] = None
    sources: Annotated[
        list[str] | None,
        _column(
            """A variable from another table, as in "died = {file = 'deaths.csv', time = 'date'}".""",
            "TOML",
        ),
    ] = None
    observation: Annotated[str | None, _column("The source that says when people are observed.", "NAME")] = (
        None
    )
    people: Annotated[Path | None, _column("A second table, with one row for each person.", "FILE")] = None
    people_table: Annotated[str | None, _column("The sheet or R object in that file.", "NAME")] = None
    variable: Annotated[
        str | None, _column("If each row is one measurement, the column with its name.", "COLUMN")
    ] = None
    value: Annotated[
        str | None, _column("If each row is one measurement, the column with its value.", "COLUMN")
    ] = None
    weights: Annotated[str | None, _column("Sampling weights.", "COLUMN")] = None
    cluster: Annotated[str | None, _column("Independent units, such as households.", "COLUMN")] = None
    label: Annotated[
        list[str] | None,
        _column(
            "The name to show for a variable, as in 'weight=Weight (kg)', or for a value or an arm, "
            "as in 'drug[1]=new drug'.",
            "NAME=TEXT",
            callback=after_those_of_config,
        ),
    ] = None

    window: Annotated[
        str | None,
        _time(
            "The length of a window (in days, for dates), or a length for each period. Visits then need "
            "one more, for the final outcome.",
            "LENGTH",
        ),
    ] = None
    time_unit: Annotated[str | None, _time("The unit of --window. With dates it is days.", "WORD")] = None
    periods: Annotated[int | None, _time("The number of treatment periods.", "PERIODS")] = None
    gap: Annotated[
        float | None,
        _time("The longest gap between a person's rows that does not end their follow-up.", "LENGTH"),
    ] = None
    time_zero: Annotated[
        str | None,
        _time("The start of follow-up, as a column, date or number. Default: a person's first row.", "WHEN"),
    ] = None
    time_zero_when: Annotated[
        str | None, _time("Start follow-up when this condition first holds, as in 'sbp >= 140'.", "CONDITION")
    ] = None
    washout: Annotated[
        float | None, _time("How long people must be observed and untreated before time zero.", "LENGTH")
    ] = None
    reanchor: Annotated[
        bool | None,
        _time(
            "With visits, move time zero later for people with no treatment or outcome recorded "
            f"in window 0. {default(defaults.REANCHOR)}",
            None,
            "--reanchor/--no-reanchor",
        ),
    ] = None
    baseline_at: Annotated[
        str | None,
        _time(
            "With visits, take baseline values up to the first or the last record of treatment in window 0. "
            "Default: last, with a warning if they then follow the start of treatment.",
            "RULE",
        ),
    ] = None
    late_entry: Annotated[
        str | None,
        _time(
            "For people first seen after --time-zero: first_visit starts them there (the default for visits "
            "with a date or number); exclude leaves them out, though with visits only if they are first seen "
            "after window 0.",
            "RULE",
        ),
    ] = None
    ties: Annotated[
        str | None,
        _time(
            "For a person's different values at the same time: "
            f"{choices(defaults.TIES, 'refuse', 'combine', 'first')} or {choice('last', defaults.TIES)}. combine "
            "averages numbers and joins labels; first and last go by the order of the rows.",
            "RULE",
        ),
    ] = None

    event_time: Annotated[str | None, _follow("When the event happened or follow-up ended.", "COLUMN")] = None
    event_code: Annotated[list[str] | None, _follow("The outcome's codes for the event.", "CODES")] = None
    competing_code: Annotated[
        list[str] | None, _follow("The outcome's codes for a competing event.", "CODES")
    ] = None
    censored_code: Annotated[list[str] | None, _follow("The outcome's codes for censoring.", "CODES")] = None
    competing: Annotated[list[str] | None, _follow("Whether there was a competing event.", "COLUMN")] = None
    survival: Annotated[
        bool | None,
        _follow(
            "Whether the outcome is an event. Default: inferred from the layout.",
            None,
            "--survival/--no-survival",
        ),
    ] = None
    exact_times: Annotated[
        bool | None,
        _follow(
            "Follow events on a finer grid than treatment. Default: yes, except with visits.",
            None,
            "--exact-times/--no-exact-times",
        ),
    ] = None
    where: Annotated[
        list[str] | None, _follow("Who is eligible at baseline, as in 'age >= 18'.", "CONDITION")
    ] = None
    repeated_outcome: Annotated[
        bool | None,
        _follow(
            "Whether the outcome is measured from baseline on, and not only at the end. "
            + default(defaults.REPEATED_OUTCOME),
            None,
            "--repeated-outcome/--no-repeated-outcome",
        ),
    ] = None
    exclude: Annotated[
        list[str] | None, _follow("Exclude people who have a yes in these columns at baseline.", "COLUMNS")
    ] = None
    censor_before: Annotated[
        list[str] | None,
        _follow("Censor people before the first window with a yes in these columns.", "COLUMNS"),
    ] = None

    carry_forward: Annotated[
        list[str] | None,
        _value(
            "Carry the last observation forward: "
            f"{choices(defaults.CARRY_FORWARD, True, False)}, or the columns to fill.",
            "WHICH",
        ),
    ] = None
    carry_final_outcome: Annotated[
        bool | None,
        _value(
            "With visits, carry the last outcome into an empty final window, rather than censor the person. "
            + default(defaults.CARRY_FINAL_OUTCOME),
            None,
            "--carry-final-outcome/--no-carry-final-outcome",
        ),
    ] = None
    impute: Annotated[
        bool | None,
        _value(
            "Impute the remaining missing covariate values with means and zeros, and do not refuse them. "
            f"{default(defaults.IMPUTE)}",
            None,
            "--impute/--no-impute",
        ),
    ] = None
    missing: Annotated[
        str | None,
        _value(
            "indicator leaves missing values for the models to handle. A covariate is then dropped only if "
            "it is missing for everyone in some window.",
            "NAME",
        ),
    ] = None
    max_missing: Annotated[
        float | None,
        _value(
            f"Drop a covariate that is missing for more than this share of people in any window. "
            f"{default(defaults.MAX_MISSING)}",
            "SHARE",
        ),
    ] = None
    bands: Annotated[
        list[str] | None,
        _value("Cut numbers into bands, as in viral_load=1000,10000.", "COLUMN=CUTS"),
    ] = None
    categorical: Annotated[
        list[str] | None, _value("Columns whose numbers are category codes.", "COLUMNS")
    ] = None
    ordered: Annotated[
        list[str] | None, _value("Ordered categories, as in stage=I,II,III.", "COLUMN=LEVELS")
    ] = None
    recode: Annotated[
        list[str] | None, _value("Replace values, as in 'status: dead, expired -> 1'.", "RULE")
    ] = None
    standardize: Annotated[
        bool,
        _value("Centre and scale covariates inside the models.", None, "--standardize/--no-standardize"),
    ] = defaults.STANDARDIZE

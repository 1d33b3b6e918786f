"""The options of `sdld prepare`. This module stays free of heavy imports."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from sdld.cli.help_text import choice, choices, default
from sdld.cli.options import panel
from sdld.cli.overriding import after_those_of_config
from sdld.runtime import defaults

_column, _time, _follow, _value = map(panel, ("Columns", "Time", "Follow-up", "Values"))


@dataclass(frozen=True, kw_only=True)
class VisitOptions:
    """The options of `prepare`; None leaves its default.

    A name shared with another command has the same type there, as one config file can serve both.
    """

    person: Annotated[str | None, _column("Who each row is about.", "COLUMN")] = None
    time: Annotated[str | None, _column("When a row starts. Leave it out for a row a person.", "COLUMN")] = (
        None
    )
    stop: Annotated[str | None, _column("When a row ends, and its outcome happens.", "COLUMN")] = None
    duration: Annotated[str | None, _column("A row's length: a number or a column.", "LENGTH")] = None
    treatment: Annotated[list[str], _column("Yes or no, or labels.", "COLUMN")]
    outcome: Annotated[list[str], _column("A measurement, or whether there was an event.", "COLUMN")]
    baseline: Annotated[list[str] | None, _column("Covariates taken once.", "COLUMNS")] = None
    time_varying: Annotated[list[str] | None, _column("Covariates taken in each window.", "COLUMNS")] = None
    waves: Annotated[
        list[str] | None, _column("What * stands for in a pattern such as math*, in time order.", "WAVES")
    ] = None
    sources: Annotated[
        list[str] | None,
        _column(
            """A variable from a further table, as in 'died = {file = "deaths.csv", time = "date"}'.""",
            "TOML",
        ),
    ] = None
    observation: Annotated[str | None, _column("The source that says when people are observed.", "NAME")] = (
        None
    )
    people: Annotated[Path | None, _column("A second table, with a row a person.", "FILE")] = None
    people_table: Annotated[str | None, _column("The sheet or R object in that file.", "NAME")] = None
    variable: Annotated[str | None, _column("With a row a measurement: its name.", "COLUMN")] = None
    value: Annotated[str | None, _column("With a row a measurement: its value.", "COLUMN")] = None
    weights: Annotated[str | None, _column("Sampling weights.", "COLUMN")] = None
    cluster: Annotated[str | None, _column("Independent units, such as households.", "COLUMN")] = None
    label: Annotated[
        list[str] | None,
        _column(
            "The words for a variable, as in 'weight=Weight (kg)', or for a value or an arm, as in 'drug[1]=new drug'.",
            "NAME=TEXT",
            callback=after_those_of_config,
        ),
    ] = None

    window: Annotated[
        str | None,
        _time(
            "A window's length (in days, for dates), or one for each period; with visits, one more.", "LENGTH"
        ),
    ] = None
    time_unit: Annotated[str | None, _time("The unit of --window. With dates it is days.", "WORD")] = None
    periods: Annotated[int | None, _time("The number of treatment periods.", "PERIODS")] = None
    gap: Annotated[float | None, _time("The longest gap between rows that is bridged.", "LENGTH")] = None
    time_zero: Annotated[str | None, _time("A column, date or number. Default: first row.", "WHEN")] = None
    time_zero_when: Annotated[
        str | None, _time("Start when this first holds, as in 'sbp >= 140'.", "CONDITION")
    ] = None
    washout: Annotated[
        float | None, _time("How long people must be observed and untreated before time zero.", "LENGTH")
    ] = None
    reanchor: Annotated[
        bool | None,
        _time(
            f"With visits, move time zero to find a baseline. {default(defaults.REANCHOR)}",
            None,
            "--reanchor/--no-reanchor",
        ),
    ] = None
    late_entry: Annotated[
        str | None,
        _time(
            "For people first seen after --time-zero: first_visit starts them there (the default for visits "
            "with a date or number); exclude leaves them out, though with visits only after window 0.",
            "RULE",
        ),
    ] = None
    ties: Annotated[
        str | None,
        _time(
            f"Values at one time: {choices(defaults.TIES, 'refuse', 'first')} or {choice('last', defaults.TIES)}.",
            "RULE",
        ),
    ] = None

    event_time: Annotated[str | None, _follow("When the event happened or follow-up ended.", "COLUMN")] = None
    event_code: Annotated[list[str] | None, _follow("The outcome's codes for the event.", "CODES")] = None
    competing_code: Annotated[list[str] | None, _follow("Its codes for a competing event.", "CODES")] = None
    censored_code: Annotated[list[str] | None, _follow("Its codes for censoring.", "CODES")] = None
    competing: Annotated[list[str] | None, _follow("Whether there was a competing event.", "COLUMN")] = None
    survival: Annotated[
        bool | None,
        _follow("Whether the outcome is an event. Default: by the layout.", None, "--survival/--no-survival"),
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
    exclude: Annotated[list[str] | None, _follow("A yes at baseline excludes.", "COLUMNS")] = None
    censor_before: Annotated[list[str] | None, _follow("A yes censors before its window.", "COLUMNS")] = None

    carry_forward: Annotated[
        list[str] | None,
        _value(
            f"Fill a gap with the last value: {choices(defaults.CARRY_FORWARD, True, False)}, or the columns to fill.",
            "WHICH",
        ),
    ] = None
    carry_final_outcome: Annotated[
        bool | None,
        _value(
            "With visits, carry the last outcome into an empty final window, and do not censor. "
            + default(defaults.CARRY_FINAL_OUTCOME),
            None,
            "--carry-final-outcome/--no-carry-final-outcome",
        ),
    ] = None
    impute: Annotated[
        bool | None,
        _value(
            f"Fill the remaining gaps with means and zeros, and do not refuse them. {default(defaults.IMPUTE)}",
            None,
            "--impute/--no-impute",
        ),
    ] = None
    missing: Annotated[
        str | None, _value("indicator leaves the gaps to the models, and drops no covariate.", "NAME")
    ] = None
    max_missing: Annotated[
        float | None,
        _value(
            f"Drop a covariate that is missing for more than this share. {default(defaults.MAX_MISSING)}",
            "SHARE",
        ),
    ] = None
    bands: Annotated[
        list[str] | None,
        _value("Cut numbers into bands, as in viral_load=1000,10000.", "COLUMN=CUTS"),
    ] = None
    categorical: Annotated[list[str] | None, _value("Numbers that are category codes.", "COLUMNS")] = None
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

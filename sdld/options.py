"""The tables of options. A row gives an option's name, kind, help, default and check.

The flags, the config keys and the simple checks are derived from the rows. A test holds the public signatures, their
docstrings and the R package to them. This module stays free of heavy imports, so that --help is quick.
"""

# ruff: noqa: RUF009  (a row is a call that returns a dataclass's field)

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from math import inf, isfinite
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from sdld import defaults
from sdld.errors import DataError

if TYPE_CHECKING:
    from sdld.arrays import Floats
    from sdld.formulas.conditions import Condition
    from sdld.records.sources import Source
    from sdld.records.waves import Columns
    from sdld.tree.limits import Auto
    from sdld.tree.search import SearchMethod

REQUIRED: Any = MISSING


class Check(NamedTuple):
    """What an option must be, in words and as a test."""

    must_be: str
    passes: Callable[[Any], bool]


@dataclass(frozen=True, eq=False)
class Kind:
    """The type of a flag, the word that stands for its value in --help, and any check. Call it to make a row."""

    flag_type: Any
    metavar: str | None = None
    check: Check | None = None

    def __call__(self, text: str, metavar: str | None = None, **more: Any) -> Any:
        option = Option(self, text, metavar or self.metavar, **{"check": self.check, **more})
        return field(default=option.default, metadata={"option": option})


@dataclass(frozen=True, eq=False)
class Option:
    """One row. In its help `text`, {default} states the default, and any other {value} says if it is the default.

    A flag that is left out is None, which leaves the default to the library, unless it `is_preset` to that default.
    In --help, a `heading` stands over its row and those that follow.
    """

    kind: Kind
    text: str
    metavar: str | None
    check: Check | None
    default: Any = None
    is_preset: bool = False
    flag: str = ""
    name: str = ""
    heading: str = ""

    def checked(self, value: Any) -> Any:
        """Return a value, or refuse it."""
        if self.check is None or (value is None and self.default is None) or self.check.passes(value):
            return value
        raise DataError(f"{self.name} must be {self.check.must_be}, not {value!r}.")


def rows(table: Any) -> Mapping[str, Option]:
    """Return a table's rows by name. A flag is named as its option, unless the row says otherwise."""
    found, heading = {}, ""
    for each in fields(table):
        if option := each.metadata.get("option"):
            heading = option.heading or heading
            found[each.name] = replace(option, name=each.name, flag=option.flag or each.name, heading=heading)
    return found


def as_in(table: Any, name: str) -> Any:
    """Return another table's row, for an option that means the same in both."""
    option = table.__dataclass_fields__[name].metadata["option"]
    return field(default=option.default, metadata={"option": option})


def among(*choices: str) -> Check:
    """Return the check of an option that is one of some words."""
    words = ", ".join(map(repr, choices))
    return Check(f"one of {words}", lambda value: isinstance(value, str) and value in choices)


def is_number(value: Any) -> bool:
    """Tell whether an option is one finite number."""
    import numpy as np

    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64) and isfinite(value)


def _is_switch(value: Any) -> bool:
    import numpy as np

    return isinstance(value, bool | np.bool_)


_LENGTH = Check("a number above 0 (of days, for dates)", lambda x: is_number(x) and x > 0)
_LENGTH_OR_0 = Check(_LENGTH.must_be, lambda x: not x or _LENGTH.passes(x))
_LENGTH_OR_COLUMN = Check(_LENGTH.must_be, lambda x: isinstance(x, str) or _LENGTH.passes(x))
_SHARE = Check("a share from 0 to 1, such as 0.1", lambda x: is_number(x) and 0 <= x <= 1)
_PENALTY = Check("a finite number, 0 or more", lambda x: isinstance(x, Real) and 0 <= float(x) < inf)
_LEVEL = Check("a number from 0.0001 to below 1", lambda x: isinstance(x, Real) and 1e-4 <= float(x) < 1)

SWITCH = Kind(bool, check=Check("True or False", _is_switch))
TEXT = Kind(str, "NAME")
COUNT = Kind(int, "N")
NUMBER = Kind(float, "X")
FILE = Kind(Path, "FILE")
COLUMN = Kind(str, "COLUMN")
COLUMNS = Kind(list[str], "COLUMNS")
# One column here, and several in the analyses. A flag has one type everywhere, as one config file can serve both.
SOLE_COLUMN = Kind(list[str], "COLUMN")
CODES = Kind(list[str], "CODES")
# Values between commas.
LIST = Kind(list[str])
# Each use of the flag is one entry, commas and all.
ENTRIES = Kind(list[str])
# A count, or "auto".
LIMIT = Kind(str, "N")
# A share, or "all".
ESTIMATION = Kind(str, "SHARE")


@dataclass(frozen=True, kw_only=True, eq=False)
class PrepareTable:
    """The options of `prepare`, with the types that they have once they are checked."""

    person: str | None = COLUMN("The person identifier.", heading="Columns")
    time: str | None = COLUMN(
        "The time of a visit, or the start of an interval. Leave it out if each person has one row."
    )
    stop: str | None = COLUMN("The end of an interval, which is when its outcome occurs.")
    duration: str | float | None = TEXT(
        "The length of an interval, as a number or a column.", "LENGTH", check=_LENGTH_OR_COLUMN
    )
    treatment: str = SOLE_COLUMN("The treatment, as yes/no values or labels.", default=REQUIRED)
    outcome: str = SOLE_COLUMN("A measurement, or whether there was an event.", default=REQUIRED)
    baseline: list[str] = COLUMNS("Covariates taken once.")
    time_varying: list[str] = COLUMNS("Covariates taken in each window.")
    waves: dict[str, Columns] = LIST("What * stands for in a pattern such as math*, in time order.", "WAVES")
    sources: dict[str, Source] = ENTRIES(
        """A variable from another table, as in "died = {file = 'deaths.csv', time = 'date'}".""", "TOML"
    )
    observation: str | None = COLUMN("The source that says when people are observed.", "NAME")
    people: Any = FILE("A second table, with one row for each person.")
    # Only the command has this, as Python's `people` is a table already.
    people_table: str | None = TEXT("The sheet or R object in that file.")
    variable: str | None = COLUMN("If each row is one measurement, the column with its name.")
    value: str | None = COLUMN("If each row is one measurement, the column with its value.")
    weights: str | None = COLUMN("Sampling weights.")
    cluster: str | None = COLUMN("Independent units, such as households.")
    randomised: bool = SWITCH(
        "Whether the first treatment was assigned at random, as in a trial.", default=False, is_preset=True
    )
    labels: dict[str, str] = ENTRIES(
        "The name to show for a variable, as in 'weight=Weight (kg)', or for a value or an arm, as in "
        "'drug[1]=new drug'.",
        "NAME=TEXT",
        flag="label",
    )

    window: Any = TEXT(
        "The length of a window (in days, for dates), or a length for each period. Visits then need one "
        "more, for the final outcome.",
        "LENGTH",
        heading="Time",
    )
    time_unit: str | None = TEXT("The unit of --window. With dates it is days.", "WORD")
    periods: int = COUNT("The number of treatment periods.", "PERIODS")
    gap: float = NUMBER(
        "The longest gap between a person's rows that does not end their follow-up.",
        "LENGTH",
        default=0,
        check=_LENGTH_OR_0,
    )
    time_zero: object = TEXT(
        "The start of follow-up, as a column, date or number. Default: a person's first row.", "WHEN"
    )
    time_zero_when: Condition | None = TEXT(
        "Start follow-up when this condition first holds, as in 'sbp >= 140'.", "CONDITION"
    )
    washout: float | None = NUMBER(
        "How long people must be observed and untreated before time zero. With --trials, 0 admits past users.",
        "LENGTH",
        check=Check(_LENGTH.must_be, lambda x: is_number(x) and x >= 0),
    )
    trials: int | None = COUNT(
        "Emulate sequential trials, one starting with each of the first N periods. Whoever is then eligible and "
        "not yet treated enters."
    )
    nonstarters: float | None = NUMBER(
        "With --trials, keep this share of the person-trials without treatment at their start, and weight them.",
        "SHARE",
        check=Check("a share above 0 and up to 1, such as 0.1", lambda x: is_number(x) and 0 < x <= 1),
    )
    seed: int = COUNT("The random seed for --nonstarters. {default}", default=defaults.SEED)
    reanchor: bool = SWITCH(
        "With visits, move time zero later for people with no treatment or outcome recorded in window 0. {default}",
        default=True,
    )
    baseline_at: str | None = TEXT(
        "With visits, take baseline values up to the first or the last record of treatment in window 0. "
        "Default: last, with a warning if they then follow the start of treatment.",
        "RULE",
        check=among("first", "last"),
    )
    late_entry: str | None = TEXT(
        "For people first seen after --time-zero: first_visit starts them there (the default for visits with "
        "a date or number); exclude leaves them out, though with visits only if they are first seen after "
        "window 0.",
        "RULE",
        check=among("first_visit", "exclude"),
    )
    ties: str = TEXT(
        "For a person's different values at the same time: {refuse}, {combine}, {first} or {last}. combine "
        "averages numbers and joins labels; first and last go by the order of the rows.",
        "RULE",
        default="refuse",
        check=among("refuse", "combine", "first", "last"),
    )

    event_time: str | None = COLUMN("When the event happened or follow-up ended.", heading="Follow-up")
    event_code: list[str] = CODES("The outcome's codes for the event.")
    competing_code: list[str] = CODES("The outcome's codes for a competing event.")
    censored_code: list[str] = CODES("The outcome's codes for censoring.")
    competing: str | None = SOLE_COLUMN("Whether there was a competing event.")
    survival: bool | None = SWITCH("Whether the outcome is an event. Default: inferred from the layout.")
    exact_times: bool | None = SWITCH(
        "Follow events on a finer grid than treatment. Default: yes, except with visits."
    )
    where: list[Condition] = ENTRIES("Who is eligible at baseline, as in 'age >= 18'.", "CONDITION")
    repeated_outcome: bool = SWITCH(
        "Whether the outcome is measured from baseline on, and not only at the end. {default}", default=True
    )
    exclude: list[str] = COLUMNS("Exclude people who have a yes in these columns at baseline.")
    censor_before: list[str] = COLUMNS("Censor people before the first window with a yes in these columns.")

    carry_forward: list[str] = LIST(
        "Carry the last observation forward: {true}, {false}, or the columns to fill.",
        "WHICH",
        default=True,
        heading="Values",
    )
    carry_final_outcome: bool = SWITCH(
        "With visits, carry the last outcome into an empty final window, rather than censor the person. {default}",
        default=True,
    )
    impute: bool = SWITCH(
        "Impute the remaining missing covariate values with means and zeros, and do not refuse them. {default}",
        default=True,
    )
    missing: str | None = TEXT(
        "indicator leaves missing values for the models to handle. A covariate is then dropped only if it is "
        "missing for everyone in some window.",
        check=among("indicator"),
    )
    max_missing: float = NUMBER(
        "Drop a covariate that is missing for more than this share of people in any window. {default}",
        "SHARE",
        default=0.1,
        check=_SHARE,
    )
    bands: dict[str, Floats] = ENTRIES("Cut numbers into bands, as in viral_load=1000,10000.", "COLUMN=CUTS")
    categorical: list[str] = COLUMNS("Columns whose numbers are category codes.")
    ordered: dict[str, list[str]] = ENTRIES("Ordered categories, as in stage=I,II,III.", "COLUMN=LEVELS")
    recode: dict[str, dict[str, object]] = ENTRIES(
        "Replace values, as in 'status: dead, expired -> 1'.", "RULE"
    )
    standardize: bool = SWITCH(
        "Centre and scale covariates inside the models.", default=defaults.STANDARDIZE, is_preset=True
    )
    progress: bool | None = SWITCH("Show progress. Default: on a terminal.", heading="Progress")


@dataclass(frozen=True, kw_only=True, eq=False)
class TreeTable:
    """The options of `discover` that decide the tree. The limits are checked where "auto" is worked out."""

    split_on: str | Sequence[str] | None = COLUMNS(
        "The covariates that may define subgroups. Default: every baseline column.", heading="Tree"
    )
    cuts: Any = ENTRIES(
        "round keeps cut points to round numbers; age=50,65,75 keeps a covariate to those thresholds. Default: "
        "any cut point.",
        "CUTS",
    )
    estimation: Any = ESTIMATION(
        "The share of rows set aside to estimate the effects; or all, with --method crossfit, to use every "
        "row both to find the subgroups and to estimate their effects. {default}",
        default=0.4,
    )
    validation: Any = NUMBER(
        "The share of the remaining rows used to choose among the pruned trees. {default}",
        "SHARE",
        default=0.2,
    )
    min_split: Auto = LIMIT(
        "The fewest people, among the building rows, in a node that is split. {default}", default="auto"
    )
    min_leaf: Auto = LIMIT(
        "The fewest people, among the building rows, in a child. {default}", default="auto"
    )
    min_followers: Auto = LIMIT("The fewest followers of each regime in a child. {default}", default="auto")
    min_validation_followers: Auto = LIMIT(
        "The same minimum among the validation rows. {default}", default="auto"
    )
    min_events: int = COUNT(
        "The fewest events, and non-events, among each regime's followers in a child. {default}", default=5
    )
    max_depth: int = COUNT("The most splits from the root to a leaf. {default}", default=10)
    search: SearchMethod = TEXT(
        "{screen} refits a shortlist of splits; {exhaustive} refits them all.",
        default="screen",
        check=among("screen", "exhaustive"),
    )
    penalty: float = NUMBER(
        "The penalty for each split on the validation rows, the paper's lambda. {default}",
        default=3.841458820694124,  # The 95th percentile of chi-squared with one degree of freedom.
        check=_PENALTY,
    )
    selection: Literal["validation", "test"] = TEXT(
        "{validation} prunes as the paper does; {test} splits only where a test finds heterogeneity, and is "
        "the default of --method crossfit.",
        default=defaults.SELECTION,
        check=among("validation", "test"),
    )
    alpha: float = NUMBER(
        "With --selection test, the significance level: the accepted probability of finding subgroups when "
        "there are none. {default}",
        default=0.05,
        check=_LEVEL,
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class ForestTable:
    """The options of `forest` that `estimate` lacks."""

    split_on: str | Sequence[str] | None = COLUMNS(
        "The covariates that predictions may depend on. Default: every baseline column.", heading="Forest"
    )
    estimation: Any = ESTIMATION(
        "The share of rows held out for the tests; 0 for none. {default}", default=TreeTable.estimation
    )
    n_trees: int = COUNT("The number of trees. {default}", default=320)

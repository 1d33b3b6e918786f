"""The options of `prepare`, checked before any data are read."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from sdld.arrays import Floats
from sdld.columns.frames import as_names
from sdld.columns.values import label
from sdld.data.conversion import code_name
from sdld.data.vocabulary import checked_time_unit, flat_labels
from sdld.errors import DataError, listing, one_of, whole_number
from sdld.formulas.conditions import Condition, read_where
from sdld.messages import mention, naming
from sdld.options import CODES, COLUMN, COLUMNS, SOLE_COLUMN, Option, PrepareTable, is_number, rows
from sdld.records.series import DECIMALS
from sdld.records.sources import Source
from sdld.records.waves import find_waves

MAX_PERIODS = 200
_GIVE_EVENT_TIME = naming("For a time to an event, give `event_time=`.")


@dataclass(frozen=True, kw_only=True, eq=False)
class PrepareOptions(PrepareTable):
    """The options of `prepare`, by name. Window k is from `edges[k]` to `edges[k + 1]` after time zero."""

    edges: Floats
    has_window: bool
    states_survival: bool
    date_order: str | None  # Its flag is among those for reading a file.

    @property
    def has_intervals(self) -> bool:
        return self.stop is not None or self.duration is not None

    @property
    def by_visits(self) -> bool:
        """Whether the paper's rules for visits apply. Otherwise treatment is decided at exact times."""
        return self.time is not None and not self.has_intervals

    @property
    def reanchors(self) -> bool:
        """Whether time zero may move on. One to which other options gave a meaning may not."""
        has_meaning = (
            self.time_zero_when is not None or self.washout is not None or self.baseline_at == "first"
        )
        return self.by_visits and self.reanchor and not has_meaning

    @property
    def excludes_late(self) -> bool:
        return self.late_entry == "exclude" or (self.late_entry is None and not self.by_visits)

    @property
    def follows_exact_times(self) -> bool:
        """Whether events and dropout get a finer grid than treatment."""
        return bool(self.survival) and (not self.by_visits if self.exact_times is None else self.exact_times)

    @property
    def states_times(self) -> bool:
        """Whether the study is told the time of each outcome.

        Events in the windows of visits get none: times would allow a restricted mean, for which they are too coarse.
        """
        return self.follows_exact_times or (self.has_window and not (self.by_visits and self.survival))

    @property
    def covariates(self) -> list[str]:
        return self.baseline + self.time_varying

    @property
    def variables(self) -> list[str]:
        """The names of all that is read for its values, and so can be recoded."""
        conditions = [*self.where, *filter(None, [self.time_zero_when])]
        named = [self.treatment, self.outcome, *self.covariates, *self.exclude, *self.censor_before]
        named += [name for condition in conditions for name in condition.names([])]
        return [*named, *filter(None, [self.competing])]

    @property
    def per_person(self) -> list[object]:
        """What the options name that is taken as it stands, once for each person."""
        return [self.observation, self.event_time, self.time_zero, self.weights, self.cluster]

    @property
    def tracks_outcome(self) -> bool:
        """Whether the outcome is measured in every window, from baseline on."""
        return self.repeated_outcome and not self.survival

    def carries_outcome(self, window: int) -> bool:
        """Tell whether an earlier outcome may stand in for a window's own."""
        allowed = (self.carry_final_outcome and self.by_visits) or window < self.periods
        return allowed and self.tracks_outcome and self.outcome in self.carry_forward


def read_rules(columns: list[str], **given: Any) -> PrepareOptions:
    """Check the options of `prepare`, and give each one form. `columns` are those of the first table."""
    options = rows(PrepareTable)
    given |= {name: _in_one_form(option, given[name]) for name, option in options.items() if name in given}
    if given["date_order"] is not None:
        one_of(given["date_order"], "date_order", ("dmy", "mdy", "ymd"))
    _imply_survival(given)
    if given["time"] is None:
        given["waves"], periods = find_waves(columns, given)
    elif given["waves"] is None:
        given["waves"], periods = {}, given["periods"]
    else:
        raise DataError(naming("`waves=` is for a table with a row a person, which has no `time=`."))
    when = given["time_zero_when"]
    if isinstance(carry := given["carry_forward"], bool | np.bool_):
        carry = [given["treatment"], given["outcome"], *given["time_varying"]] if carry else []
    given |= {
        "gap": given["gap"] or 0,
        "carry_forward": as_names(carry, "carry_forward"),
        "bands": {name: _cuts(name, cuts) for name, cuts in _by_column(given, "bands", "[50, 200]")},
        "ordered": {
            name: _levels(name, order) for name, order in _by_column(given, "ordered", "['I', 'II']")
        },
        "recode": {name: _changes(name, new) for name, new in _by_column(given, "recode", "{'> 89': 90}")},
        "where": read_where(given["where"]),
        "time_zero_when": None if when is None else Condition.read(when, naming("`time_zero_when=`")),
        "sources": _sources(given["sources"]),
        "labels": flat_labels(given["labels"]),
        "time_unit": checked_time_unit(given["time_unit"]),
    }
    if given["window"] is None and is_number(given["duration"]):
        given["window"] = given["duration"]
    edges = _edges(given["window"], periods, given)
    given["periods"] = len(edges) - 2
    return PrepareOptions(edges=edges, has_window=given["window"] is not None, **given)


def _in_one_form(option: Option, value: Any) -> Any:
    """Check a value as far as its row allows, and make a list of one name or code."""
    if option.kind is COLUMNS:
        return as_names(value, option.name)
    if option.kind is CODES:
        codes = value if isinstance(value, set) else _as_list(value)
        return [] if value is None else sorted(map(code_name, codes))
    is_left_out = value is None and option.default is None
    if option.kind in (COLUMN, SOLE_COLUMN) and not (isinstance(value, str) or is_left_out):
        raise DataError(f"{option.name} takes the name of one column of the records, not {listing([value])}.")
    return option.checked(value)


def _imply_survival(given: dict[str, Any]) -> None:
    given["states_survival"] = given["survival"] is not None
    for name in ("event_time", "competing", "event_code", "competing_code", "exact_times"):
        if given[name]:
            if given["survival"] is not None and not given["survival"]:
                raise DataError(mention(name, ...) + naming(" is for an event. Leave out `survival=False`."))
            given["survival"] = True


def _sources(given: Any) -> dict[str, Source]:
    sources = {} if given is None else given
    if not isinstance(sources, Mapping) or not all(isinstance(each, Source) for each in sources.values()):
        raise DataError(
            "sources maps each variable's name to an sdld.Source, as in {'drug': sdld.Source(...)}."
        )
    return {str(name): source for name, source in sources.items()}


def _as_list(value: Any) -> list[Any]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | set) else [value]


def _edges(window: Any, periods: Any, given: dict[str, Any]) -> Floats:
    by_visits = given["time"] is not None and given["stop"] is None and given["duration"] is None
    sources = given["sources"].values()
    if given["time"] is not None or given["event_time"] or any(source.time for source in sources):
        for name, value in (("window", window), ("periods", periods)):
            if value is None:
                raise DataError(
                    "Records with times need "
                    + mention(name, ...)
                    + ". Follow-up is cut into that number of periods, each a window long."
                )
    elif given["time_zero"] is not None:
        raise DataError(naming("`time_zero=` needs records with times. ") + _GIVE_EVENT_TIME)
    elif not given["waves"] and periods not in (None, 1):
        raise DataError("An outcome with one value a person has one period. " + _GIVE_EVENT_TIME)
    window = 1 if window is None else window
    periods = whole_number(1 if periods is None else periods, "periods", 1)
    if periods > MAX_PERIODS:
        raise DataError(
            f"periods is {periods:,}, but at most {MAX_PERIODS} are possible. Use longer windows."
        )
    lengths = _as_list(window)
    if not all(is_number(length) and round(length, DECIMALS - 2) > 0 for length in lengths):
        raise DataError(
            naming("window must be a number above 0, in the unit of `time=` (days, for dates), ")
            + f"not {window!r}."
        )
    count = periods + by_visits
    if len(lengths) not in (1, count):
        final = " and one for the final outcome" if by_visits else ""
        raise DataError(
            f"window has {len(lengths)} lengths. Give one for all, or {count}: one for each of the {periods} "
            f"treatment periods{final}."
        )
    ends = np.cumsum(np.broadcast_to(np.array(lengths, dtype=float), count))
    return np.array([0.0, *ends] if by_visits else [-np.inf, 0.0, *ends]).round(DECIMALS)


def _by_column(given: dict[str, Any], argument: str, example: str) -> list[tuple[str, Any]]:
    entries = {} if given[argument] is None else given[argument]
    if not isinstance(entries, Mapping):
        raise DataError(f"{argument} takes an entry for each column, as in {{'column': {example}}}.")
    return [(str(name), entry) for name, entry in entries.items()]


def _cuts(name: str, given: Any) -> Floats:
    cuts = _as_list(given)
    if not cuts or not all(map(is_number, cuts)) or (np.diff(cuts) <= 0).any():
        raise DataError(f"bands for {name!r} must be rising numbers, such as [1000, 10000], not {given!r}.")
    return np.array(cuts, dtype=float)


def _levels(name: str, given: Any) -> list[str]:
    levels = [label(level) for level in _as_list(given)]
    if len(levels) < 2 or len(set(levels)) < len(levels):
        raise DataError(f"ordered for {name!r} must list each level once, lowest first, not {given!r}.")
    return levels


def _changes(name: str, given: Any) -> dict[str, object]:
    if not isinstance(given, Mapping) or any(map(is_list_like, given.values())):
        raise DataError(f"recode for {name!r} must map old values to new ones, as in {{'> 89': 90}}.")
    return {code_name(old): new for old, new in given.items()}

"""Reading a `Source`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sdld.data.eligibility import read_where
from sdld.data.frames import as_frame, require_columns
from sdld.data.values import is_missing, is_numeric
from sdld.data.vocabulary import carried_labels, with_labels
from sdld.records.identifiers import find_people
from sdld.records.options import is_number
from sdld.records.rows import Rows, read_starts, read_stops
from sdld.records.sources import Source
from sdld.records.timed import Intervals, Moments, Timed, just_after
from sdld.records.times import Clock
from sdld.runtime.arrays import Floats
from sdld.runtime.errors import DataError, listing, some_rows

NO_RECORD = "none"


class SourceTable:
    """The rows of a source that are about known people and meet its conditions."""

    def __init__(self, name: str, source: Source, ids: pd.Index) -> None:
        _check(name, source)
        self.name = name
        self.source = source
        self._ids = ids
        table = as_frame(source.table)
        self.carried = carried_labels(table)
        table = with_labels(table, {})
        person = source.person or str(ids.name)
        named = [person, source.time, source.value, source.stop, source.duration]
        used = list(dict.fromkeys(each for each in named if isinstance(each, str)))
        require_columns(table.columns, used, f"Source {name!r}")
        kept = np.ones(len(table), dtype=bool)
        for condition in read_where(source.where):
            kept &= replace(condition, argument=f"source {name!r}").truth_in(table) == 1
            if not kept.any():
                raise DataError(
                    f"No row of source {name!r} meets {condition.text!r}. Check its codes, or leave it out."
                )
        table = table.loc[kept, used]
        owner = find_people(table[person], ids, f"source {name!r}")
        self.table = table[owner >= 0]
        self._owner = owner[owner >= 0]

    @property
    def is_personal(self) -> bool:
        """Whether it has one value a person, and no times."""
        return self.source.time is None

    @property
    def has_intervals(self) -> bool:
        """Whether its records have ends."""
        return self.source.stop is not None or self.source.duration is not None

    @property
    def is_measurement(self) -> bool:
        """Whether its values belong to moments, and are unknown before the first."""
        return not self.is_personal and not self.has_intervals and self.source.value is not None

    def column(self) -> pd.Series:
        """Return the values. If they hold for a time, a last entry is the value while no record is in force."""
        if self.source.value is None:
            is_held = not self.source.years_since
            return pd.Series(np.append(np.ones(len(self.table)), [0.0] * is_held), name=self.name)
        values = self.table[self.source.value].rename(self.name)
        if not self.has_intervals:
            return values
        if (missing := is_missing(values)).any():
            raise DataError(
                f"In source {self.name!r}, {self.source.value!r} is missing in "
                f"{some_rows(values.index[missing])}. Fill it in, or remove those rows."
            )
        idle = pd.Series([0 if is_numeric(values) else NO_RECORD], ["no record"], name=self.name)
        return pd.concat([values if is_numeric(values) else values.astype(object), idle])

    def by_person(self, values: Floats) -> Floats:
        """Return the values read from `column`, if each person has one."""
        if not self.is_personal:
            raise DataError(
                f"Source {self.name!r} must have one value a person here. Give it a value, and no time."
            )
        return Rows(self.table.index, self._owner).by_person(self.name, values, self._ids)

    def timed(self, values: Floats, clock: Clock, ties: str) -> Timed:
        """Return the values read from `column`, in time."""
        source = self.source
        if source.years_since and not clock.dates:
            raise DataError(f"Source {self.name!r} counts years, so its times must be dates.")
        if self.is_measurement or source.years_since:
            moments, rows, _ = self.placed(clock)
            by_moment = rows.by_moment(self.name, values, moments, ties)
            return Timed(moments, by_moment, lifetime=source.within, counts_years=source.years_since)
        # The gap follows every record. To bridge only those that a refill closes would look into the future.
        intervals = self._intervals(values[:-1], clock, ties, source.gap or 0, as_supply=True)
        return intervals.as_timed(values[-1])

    def observation(self, clock: Clock) -> Intervals:
        """Return the records as the intervals in which people are observed."""
        if not self.has_intervals:
            raise DataError(
                f"Source {self.name!r} says when people are observed, so it needs a time and a stop."
            )
        return self._intervals(np.ones(len(self.table)), clock, "last", 0, as_supply=False)

    def placed(self, clock: Clock) -> tuple[Moments, Rows, Floats]:
        """Return the distinct times of the records, each row's place among them, and its time."""
        starts = read_starts(self.table[self.source.time], clock)
        moments, places = Moments.of_rows(self._owner, starts, len(self._ids))
        return moments, Rows(self.table.index, places), starts

    def _intervals(
        self, values: Floats, clock: Clock, ties: str, longer: float, as_supply: bool
    ) -> Intervals:
        source = self.source
        moments, rows, starts = self.placed(clock)
        if self.has_intervals:
            stops = read_stops(
                self.table, starts, clock, source.stop, source.duration, counts_last_day=as_supply
            )
        else:
            stops = just_after(just_after(starts + (source.within or np.inf)))  # Its last moment counts.
        by_moment = rows.by_moment(self.name, values, moments, ties)
        reach = moments.time.copy()
        counted = values == by_moment[rows.place]
        np.maximum.at(reach, rows.place[counted], stops[counted] + longer)
        # One period of observation that ends on a day is continued by another that starts on the next.
        bridged = 0 if as_supply else max(source.gap or 0, clock.dates)
        return Intervals.joined(moments, reach, by_moment, bridged)


_OPTIONS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "gap": (lambda gap: is_number(gap) and gap >= 0, "a number, 0 or more"),
    "within": (lambda within: is_number(within) and within > 0, "a number above 0"),
    "duration": (
        lambda length: isinstance(length, str) or (is_number(length) and length > 0),
        "a column or a number above 0",
    ),
    **dict.fromkeys(("time", "value", "stop", "person"), (lambda name: isinstance(name, str), "a column")),
    "years_since": (lambda given: isinstance(given, bool), "true or false"),
}


def _check(name: str, source: Source) -> None:
    given = {option: getattr(source, option) for option in _OPTIONS}
    given = {option: value for option, value in given.items() if value is not None and value is not False}
    for option, value in given.items():
        is_sound, what = _OPTIONS[option]
        if not is_sound(value):
            raise DataError(f"In source {name!r}, {option} must be {what}, not {value!r}.")
    if "time" not in given and "value" not in given:
        raise DataError(f"Source {name!r} needs a time, a value or both.")
    kind, allowed = "one value a person", {"value"}
    if "time" in given:
        kind, allowed = "records without ends", {"time", "value", "within"}
        if source.years_since:
            kind, allowed = "the years since a record", {"time", "years_since"}
        elif given.keys() & {"stop", "duration"}:
            kind, allowed = "records with ends", {"time", "value", "stop", "duration", "gap"}
    if extra := given.keys() - allowed - {"person"}:
        raise DataError(f"Source {name!r} gives {kind}, to which {listing(sorted(extra))} does not apply.")

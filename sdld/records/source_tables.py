"""Reading a `Source`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Ints
from sdld.columns.values import is_missing, is_numeric, refuse_rows
from sdld.errors import DataError
from sdld.messages import Note, caution, message_of
from sdld.records.accounting import MATCHES_NOBODY, NOT_SELECTED, WITHOUT_VALUE, Ledger
from sdld.records.code_lists import select_rows
from sdld.records.identifiers import find_people, misspelled, outside
from sdld.records.rows import FILL_OR_REMOVE, Rows, Ties, read_starts, read_stops
from sdld.records.selection import Selection
from sdld.records.series import DECIMALS, Intervals, Moments, Timed, just_after, overlaps
from sdld.records.source_checks import check_source
from sdld.records.sources import Source
from sdld.records.time_scale import Clock, with_years_as_dates
from sdld.sentences import People, Words

NO_RECORD = "none"
_PLAUSIBLY_UNMATCHED = 0.05


class SourceTable:
    """The rows of a source that are about known people and meet its conditions.

    `strangers` has the number of rows of each identifier that matches nobody.
    """

    def __init__(self, name: str, source: Source, ids: pd.Index) -> None:
        check_source(name, source)
        self.name = name
        self.source = source
        self._ids = ids
        person = source.person or str(ids.name)
        named = [person, source.time, source.value, source.stop, source.duration]
        used = list(dict.fromkeys(each for each in named if isinstance(each, str)))
        if source.calendar:
            selected = Selection(pd.DataFrame({person: ids[:0]}), 0, {}, None)
            owner, self.strangers = np.empty(0, dtype=np.intp), pd.Series(dtype=int)
        else:
            selected = select_rows(name, source, used)
            owner, self.strangers = find_people(selected.rows[person], ids, f"source {name!r}")
        table, self.carried, self._file = selected.rows, selected.labels, selected.origin
        self._left_out = {NOT_SELECTED: selected.others, MATCHES_NOBODY: int(self.strangers.sum())}
        self.table, self._owner = table[owner >= 0], owner[owner >= 0]
        self._placed: tuple[Moments, Rows, Floats] | None = None
        if source.years_since:
            self._read_births(str(source.time))

    @property
    def is_personal(self) -> bool:
        """Whether it has one value a person, and no times."""
        return self.source.time is None and not self.source.calendar

    @property
    def has_intervals(self) -> bool:
        """Whether its records have ends."""
        return self.source.stop is not None or self.source.duration is not None

    @property
    def is_measurement(self) -> bool:
        """Whether its values belong to moments, and are unknown before the first."""
        return not self.is_personal and not self.has_intervals and self.source.value is not None

    @property
    def can_tie(self) -> bool:
        """Whether a person's records at one time compete for its value."""
        return not (self.source.count or self.source.calendar)

    def column(self) -> pd.Series:
        """Return the values. If they hold for a time, a last entry is the value while no record is in force."""
        if self.source.count:  # Every count that can occur is here, so that each gets its band or its label.
            return pd.Series(np.append(self._ordinals(), 0), name=self.name, dtype=float)
        if self.source.value is None:
            ones = np.ones(len(self.table))
            return pd.Series(ones if self.source.years_since else np.append(ones, 0), name=self.name)
        values = self.table[self.source.value].rename(self.name)
        if not self.has_intervals:
            return values
        what = f"In source {self.name!r}, {self.source.value!r} is missing"
        refuse_rows(what, is_missing(values), values.index, FILL_OR_REMOVE)
        idle = pd.Series([0 if is_numeric(values) else NO_RECORD], ["no record"], name=self.name)
        # Beside a signed 0, long unsigned codes would be rounded.
        is_plain = is_numeric(values) and values.dtype.kind != "u"
        return pd.concat([values if is_plain else values.astype(object), idle])

    def by_person(self, values: Floats) -> Floats:
        """Return the values read from `column`, if each person has one."""
        if not self.is_personal:
            raise DataError(
                f"Source {self.name!r} must have one value a person here. Give it a value, and no time."
            )
        return Rows(self.table, self._owner).by_person(self.name, values, self._ids)

    def timed(self, values: Floats, clock: Clock, ties: Ties) -> Timed:
        """Return the values read from `column`, in time."""
        source = self.source
        if (source.years_since or source.calendar) and not clock.dates:
            raise DataError(f"Source {self.name!r} counts years, so its times must be dates.")
        if source.calendar:
            never = Moments(self._owner, np.empty(0), len(self._ids))
            return Timed(never, never.time, counts_years=True, is_calendar=True)
        if source.count:
            return self._counts(values, clock)
        if self.is_measurement or source.years_since:
            moments, rows, _ = self.placed(clock)
            by_moment = ties.by_moment(self.name, values, rows, len(moments))
            return Timed(
                replace(moments, time=self._lagged(moments.time, clock)),
                by_moment,
                lifetime=None if source.within is None else source.within - (source.lag or 0),
                counts_years=source.years_since,
                by_days=self._lags_by_days(clock),
            )
        # The gap follows every record. To bridge only those that a refill closes would look into the future.
        return self._intervals(values[:-1], clock, ties, as_supply=True).as_timed(values[-1])

    def observation(self, clock: Clock) -> Intervals:
        """Return the records as the intervals in which people are observed."""
        if not self.has_intervals:
            raise DataError(
                f"Source {self.name!r} says when people are observed, so it needs a time and a stop."
            )
        return self._intervals(np.ones(len(self.table)), clock, Ties("combine"), as_supply=False)

    def placed(self, clock: Clock) -> tuple[Moments, Rows, Floats]:
        """Return the distinct times of the records, each row's place among them, and its time."""
        if self._placed is None:
            with self.named_in_errors():
                starts = read_starts(self.table[self.source.time], clock)
            moments, places = Moments.of_rows(self._owner, starts, len(self._ids))
            self._placed = moments, Rows(self.table, places), starts
        return self._placed

    def ledger(self, clock: Clock, values: pd.Series | None) -> Ledger:
        """Return what the accounting needs. A measurement has `values`."""
        times = None if self.source.time is None else self.placed(clock)[2]
        lacks_value = None if values is None else is_missing(values)
        return Ledger(self.name, self._owner, times, lacks_value, self._left_out)

    def unmatched_rows(self, enrolled: SourceTable | None) -> Iterator[Note]:
        """Point out rows that match nobody, unless the source of observation shows that their people exist."""
        total = len(self.table) + int(self.strangers.sum())
        unknown = self.strangers if enrolled is None else outside(self.strangers, enrolled.strangers)
        source, rows = Words(repr(self.name)), People(total, "row")
        if count := int(misspelled(self.strangers, self._ids).sum()):
            yield caution(
                "In source {source}, {n} of {rows} match nobody and were not used, although their identifiers "
                "differ from someone's only in letter case or punctuation.",
                "Spell them alike.",
                source=source,
                n=People(count),
                rows=rows,
            )
        elif (count := int(unknown.sum())) > _PLAUSIBLY_UNMATCHED * total:
            yield caution(
                "In source {source}, {n} of {rows} match nobody, and were not used.",
                "Check that both tables spell identifiers alike. If you left those people out on purpose, remove "
                "their rows too, or keep them and choose people with `where=`.",
                source=source,
                n=People(count),
                rows=rows,
            )

    def ends_at_midnight(self, clock: Clock) -> int:
        """Count the records whose end is taken for a date, if others end at a time of day."""
        if self.source.stop is None or not clock.dates:
            return 0
        parts = clock.read(self.table[self.source.stop]) % 1
        return int((parts == 0).sum()) if (parts > 0).any() else 0

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Say which source a refusal is about, as several may have columns of one name."""
        try:
            yield
        except DataError as error:
            file = f" ({self._file})" if self._file else ""
            raise DataError(f"In source {self.name!r}{file}: " + message_of(error)) from None

    def _read_births(self, column: str) -> None:
        known = ~is_missing(self.table[column])
        if not known.any():
            raise DataError(
                f"In source {self.name!r}, {column!r} is missing for everyone. Its time can also be a column of "
                "years, such as year_of_birth."
            )
        self._left_out[WITHOUT_VALUE] = int((~known).sum())
        self.table, self._owner = self.table[known], self._owner[known]
        with self.named_in_errors():
            self.table = self.table.assign(**{column: with_years_as_dates(self.table[column])})

    def _lags_by_days(self, clock: Clock) -> bool:
        """Tell whether records count by their dates alone. In hours, last night would be less than a day ago."""
        return clock.dates and (self.source.lag or np.nan) % 1 == 0

    def _lagged(self, times: Floats, clock: Clock) -> Floats:
        """Return the times from which records count."""
        return (np.floor(times) if self._lags_by_days(clock) else times) + (self.source.lag or 0)

    def _ordinals(self) -> Ints:
        """Number each person's rows from 1."""
        return np.asarray(pd.Series(self._owner).groupby(self._owner).cumcount() + 1)

    def _counts(self, values: Floats, clock: Clock) -> Timed:
        value_of = np.full(len(values), values[-1])
        value_of[self._ordinals()] = values[:-1]
        starts = self.placed(clock)[2]
        stops = self._stops(starts, clock, as_supply=True)
        moments, counts = overlaps(self._owner, self._lagged(starts, clock), stops, len(self._ids))
        return Timed(moments, value_of[counts], holds=True, idle=values[-1])

    def _stockpiled(self, stops: Floats, clock: Clock) -> Floats:
        """Return when each fill runs out, if it is begun only after the earlier ones of its drug."""
        source, (_, rows, starts) = self.source, self.placed(clock)
        drugs = np.zeros(len(starts)) if source.value is None else pd.factorize(self.table[source.value])[0]
        order = np.lexsort((rows.place, drugs))
        # A time at which only other drugs are filled ends a stock.
        is_new = (
            (np.diff(drugs[order]) != 0)
            | (np.diff(self._owner[order]) != 0)
            | (np.diff(rows.place[order]) > 1)
        )
        stock = np.append(0, is_new.cumsum())
        lengths = pd.Series((stops - starts)[order])
        supplied = lengths.groupby(stock).cumsum()
        ends = np.empty(len(starts))
        ends[order] = (supplied + (lengths - supplied + starts[order]).groupby(stock).cummax()).round(
            DECIMALS
        )
        last = np.inf if source.until is None else clock.moment(source.until, "until")
        return np.maximum(stops, np.minimum(ends, last + (clock.dates and last % 1 == 0)))

    def _stops(self, starts: Floats, clock: Clock, as_supply: bool) -> Floats:
        source = self.source
        if not self.has_intervals:
            within = source.within or np.inf
            if self._lags_by_days(clock):
                return np.floor(np.floor(starts) + within) + 1
            return _including(starts + within)
        with self.named_in_errors():
            return read_stops(
                self.table,
                starts,
                clock,
                source.stop,
                source.duration,
                until=np.nan if source.until is None else clock.moment(source.until, "until"),
                counts_last_day=as_supply,
                remedy="If they have not ended, give the last day of the data as the source's until.",
            )

    def _intervals(self, values: Floats, clock: Clock, ties: Ties, as_supply: bool) -> Intervals:
        source = self.source
        moments, rows, starts = self.placed(clock)
        stops = self._stops(starts, clock, as_supply)
        if source.stockpile:
            stops = self._stockpiled(stops, clock)
        by_moment = ties.by_moment(self.name, values, rows, len(moments))
        reach = _including(moments.time) if as_supply else moments.time.copy()
        longer = (source.gap or 0) if as_supply else 0
        counted = values == by_moment[rows.place]
        np.maximum.at(reach, rows.place[counted], stops[counted] + longer)
        if source.lag:
            moments = replace(moments, time=self._lagged(moments.time, clock))
            if self.has_intervals:  # By days, a record counts if it was in force at any time of the day.
                reach = (
                    np.ceil(reach.round(DECIMALS + 1)) if self._lags_by_days(clock) else reach
                ) + source.lag
        # One period of observation that ends on a day is continued by another that starts on the next.
        bridged = 0 if as_supply else max(source.gap or 0, clock.dates)
        return Intervals.joined(moments, reach, by_moment, bridged)


def _including(times: Floats) -> Floats:
    """Return the ends of records that are still in force at these times."""
    return just_after(just_after(times))

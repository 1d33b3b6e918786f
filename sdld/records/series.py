"""The form that every layout is read into: values in time, and intervals."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Ints, Mask
from sdld.data.conversion import banded

DECIMALS = 9  # Times are compared after rounding, so that 0.3 starts the fourth window of length 0.1.
_ROUNDING = 0.5 * 10.0**-DECIMALS
_FEW_MOMENTS = 12
DAYS_A_YEAR = 365.25


def just_before(times: Floats) -> Floats:
    """Return the bounds that leave out these times."""
    return times - _ROUNDING


def just_after(times: Floats) -> Floats:
    """Return the bounds that take in these times."""
    return np.nextafter(times + _ROUNDING, np.inf)


@dataclass(frozen=True, eq=False)
class Moments:
    """Distinct times, sorted by person and time. Person p has those from `first[p]` to before `first[p + 1]`.

    Only a lag in whole days can make several equal. The last of those then counts.
    """

    owner: Ints
    time: Floats
    people: int

    @staticmethod
    def of_rows(owner: Ints, time: Floats, people: int) -> tuple[Moments, Ints]:
        """Return the moments of some rows, and which one each row has."""
        # Complex numbers sort by real part, then imaginary. Unlike lexsort, this is quick on rows in order.
        order = np.argsort(owner + 1j * time, kind="stable")
        owner = owner[order]
        time = time[order]
        new = np.append(True, (np.diff(owner) != 0) | (np.diff(time) != 0))[: len(time)]
        places = np.empty_like(order)
        places[order] = np.cumsum(new) - 1
        return Moments(owner[new], time[new], people), places

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def first(self) -> Ints:
        return np.append(0, np.bincount(self.owner, minlength=self.people).cumsum())

    @property
    def earliest(self) -> Floats:
        """Each person's first time, or NaN."""
        return np.where(np.diff(self.first) > 0, np.append(self.time, np.nan)[self.first[:-1]], np.nan)

    def next_marked(self, marked: Mask, start: Ints) -> Ints:
        """Return each person's first marked moment from `start` on, or -1."""
        places = np.append(np.flatnonzero(marked), len(self))
        found = places[np.searchsorted(places, start)]
        return np.where(found < self.first[1:], found, -1)

    def first_from(self, marked: Mask, times: Floats) -> Floats:
        """Return the time of each person's first marked moment at or after their own time, or NaN."""
        return self.time_at(self.next_marked(marked, Bounds.by_person(just_before(times)).ranks(self)))

    def time_at(self, places: Ints, otherwise: float = np.nan) -> Floats:
        """Return the times of some moments, where -1 stands for none."""
        return np.append(self.time, otherwise)[places]


@dataclass(frozen=True, eq=False)
class Bounds:
    """Times at which to read values. Only what lies strictly before a bound counts; nothing does before NaN."""

    owner: Ints
    time: Floats
    _ranks: dict[Moments, Ints] = field(default_factory=dict, init=False)

    @staticmethod
    def by_person(time: Floats) -> Bounds:
        """Return bounds whose first axis is the people."""
        return Bounds(np.arange(len(time)).reshape(-1, *[1] * (time.ndim - 1)), time)

    def ranks(self, moments: Moments) -> Ints:
        """Return the place just past the last moment before each bound. The columns of one table share it."""
        if moments not in self._ranks:
            self._ranks[moments] = self._search(moments)
        return self._ranks[moments]

    def _search(self, moments: Moments) -> Ints:
        """Search among each person's own moments, for all bounds at once."""
        first, last = moments.first[self.owner], moments.first[1:][self.owner] - 1
        most = int(np.diff(moments.first).max())
        if most <= _FEW_MOMENTS:  # Counting looks up a time for each person, and halving one for each bound.
            count = np.zeros_like(self.time, dtype=np.int8)
            for place in (first + step for step in range(most)):
                count += (moments.time.take(place, mode="clip") < self.time) & (place <= last)
            return first + count
        found = np.broadcast_to(first - 1, self.time.shape).copy(order="F")
        for power in reversed(range(most.bit_length())):
            further = np.minimum(found + 2**power, last)
            found += (further - found) * (moments.time[further] < self.time)
        return found + 1


@dataclass(frozen=True, eq=False)
class Timed:
    """A variable with a value, or NaN, at each of some moments.

    Attributes
    ----------
    holds
        Whether a value is in force until the next moment, as a prescription is. Otherwise it is a measurement.
    idle
        The value before a person's first moment.
    lifetime
        How long a measurement can be used for.
    counts_years
        Whether the value is the number of years since the last moment.
    stretches
        Outside these, a value that holds is only carried forward.
    is_calendar
        Whether the years are those of the calendar, which needs no moments.
    by_days
        Whether the `lifetime` counts calendar days.
    cuts
        The cut points of the bands in which years are given, if any.
    """

    moments: Moments
    values: Floats
    holds: bool = False
    idle: float = np.nan
    lifetime: float | None = None
    counts_years: bool = False
    stretches: Intervals | None = None
    is_calendar: bool = False
    by_days: bool = False
    cuts: tuple[float, ...] = ()

    def at(
        self,
        bounds: Bounds,
        *,
        start: Ints | None = None,
        skip_gaps: bool = False,
        later: Floats | float = 0.0,
    ) -> Floats:
        """Return the value in force before each bound, or the last one measured from the moment `start` on.

        Years are counted up to so many days `later`.
        """
        if self.is_calendar:
            return self._in_bands(_decimal_years((bounds.time + later).round(DECIMALS - 3)))
        if not len(self.moments):  # A batch of people may have no record.
            return np.full_like(bounds.time, self.idle)
        stop = bounds.ranks(self.moments)
        known = None if self.holds and not skip_gaps else self._last_known
        found = stop - 1 if known is None else known[stop]
        has_one = found >= (self.moments.first[bounds.owner] if start is None or self.holds else start)
        if self.stretches is not None and not skip_gaps:
            has_one &= self.stretches.cover(bounds)
        values = self.values[found]
        if self.lifetime is not None or self.counts_years:
            now = np.floor(bounds.time) if self.by_days else bounds.time - 2 * _ROUNDING
            age = (now - self.moments.time[found]).round(DECIMALS - 2)
            has_one &= age <= (np.inf if self.lifetime is None else self.lifetime)
            if self.counts_years:
                values = _by_birthdays(age / DAYS_A_YEAR + later / DAYS_A_YEAR, self.moments.time[found])
        return self._in_bands(np.where(has_one, values, self.idle))

    def _in_bands(self, years: Floats) -> Floats:
        return banded(years, self.cuts)[0] if self.cuts else years

    @cached_property
    def _last_known(self) -> Ints | None:
        known = ~np.isnan(self.values)
        return None if known.all() else last_marked(known)

    @property
    def is_only_last(self) -> bool:
        """Whether it has values on people's last moments alone, although some have earlier ones."""
        earlier = self.values[:-1][np.diff(self.moments.owner) == 0]
        return bool(len(earlier) and np.isnan(earlier).all())

    @cached_property
    def switches(self) -> Mask:
        """The moments whose value differs from the person's previous one."""
        previous = last_marked(~np.isnan(self.values))[:-1]
        has_previous = previous >= self.moments.first[self.moments.owner]
        before = np.where(has_previous, self.values[previous], self.idle)
        return ~np.isnan(self.values) & ~np.isnan(before) & (self.values != before)


@dataclass(frozen=True, eq=False)
class Intervals:
    """Intervals from their `starts` to before `stop`, in each of which a person has one value. None overlap."""

    starts: Moments
    stop: Floats
    values: Floats

    @staticmethod
    def joined(starts: Moments, stop: Floats, values: Floats, gap: float = 0.0) -> Intervals:
        """Join intervals of one value that are at most `gap` apart. Another value ends the interval before it."""
        changes = np.append(True, (np.diff(starts.owner) != 0) | (np.diff(values) != 0))
        reach = np.asarray(pd.Series(stop).groupby(changes.cumsum()).cummax(), dtype=np.float64)
        opens = changes | np.append(True, starts.time[1:] >= just_after(reach[:-1] + gap))
        kept = Moments(starts.owner[opens], starts.time[opens], starts.people)
        return Intervals(kept, np.minimum(reach[np.append(opens[1:], True)], _following(kept)), values[opens])

    def around(self, bounds: Bounds) -> tuple[Floats, Floats]:
        """Return the start and the stop of the interval that each bound lies in, or NaN."""
        if not len(self.starts):
            return np.full_like(bounds.time, np.nan), np.full_like(bounds.time, np.nan)
        found = bounds.ranks(self.starts) - 1
        inside = (found >= self.starts.first[bounds.owner]) & (bounds.time <= self.stop[found])
        return np.where(inside, self.starts.time[found], np.nan), np.where(inside, self.stop[found], np.nan)

    def cover(self, bounds: Bounds) -> Mask:
        """Tell whether each bound lies in an interval."""
        return ~np.isnan(self.around(bounds)[0])

    def as_timed(self, idle: float) -> Timed:
        """Return a variable that is `idle` outside the intervals."""
        lapses = self.stop < just_before(_following(self.starts))
        kept = np.column_stack([self.stop > self.starts.time, lapses]).ravel()
        time = np.column_stack([self.starts.time, self.stop]).ravel()[kept]
        values = np.column_stack([self.values, np.full(len(lapses), idle)]).ravel()[kept]
        return Timed(Moments(self.starts.owner.repeat(2)[kept], time, self.starts.people), values, True, idle)


def overlaps(owner: Ints, starts: Floats, stops: Floats, people: int) -> tuple[Moments, Ints]:
    """Return the moments at which a person's number of running intervals changes, and that number."""
    ends = stops < np.inf
    moments, places = Moments.of_rows(np.append(owner, owner[ends]), np.append(starts, stops[ends]), people)
    changes = np.bincount(places, np.repeat([1, -1], [len(starts), ends.sum()])).astype(np.intp)
    counts = changes.cumsum()
    counts -= (counts - changes)[moments.first[moments.owner]]
    kept = changes != 0
    return Moments(moments.owner[kept], moments.time[kept], people), counts[kept]


def _decimal_years(days: Floats) -> Floats:
    """Return the year of some days from 1970, plus the part of it that has passed."""
    whole = np.floor(np.where(np.isfinite(days), days, 0)).astype("datetime64[D]")
    year = whole.astype("datetime64[Y]")
    start, end = (each.astype("datetime64[D]").astype(float) for each in (year, year + 1))
    return 1970 + year.astype(float) + (days - start) / (end - start)


def _by_birthdays(years: Floats, born: Floats) -> Floats:
    """Move years of average length to the right side of a birthday, where leap days put them on the wrong one."""
    near = np.abs(years - years.round()) < 0.01
    whole = years[near].round()
    days = np.floor(born[near]).astype("timedelta64[D]") + np.datetime64("1970-01-01")
    month = days.astype("datetime64[M]")
    then = month + (12 * whole).astype("timedelta64[M]")
    birthday = np.minimum(then + (days - month), (then + 1).astype("datetime64[D]") - 1).astype(float)
    has_passed = (born[near] + years[near] * DAYS_A_YEAR).round(5) >= birthday
    years[near] = np.where(has_passed, np.maximum(years[near], whole), np.minimum(years[near], whole - 1e-6))
    return years


def _following(moments: Moments) -> Floats:
    """Return the time of each moment's successor in the same person, or infinity."""
    return np.append(np.where(np.diff(moments.owner) == 0, moments.time[1:], np.inf), np.inf)


def last_marked(marked: Mask) -> Ints:
    """Return, at i, the last marked moment before moment i, or -1. It may be an earlier person's."""
    return np.append(-1, np.maximum.accumulate(np.where(marked, np.arange(len(marked)), -1)))

"""One table's rows in time: whose they are, when they start and stop, and the values that they give."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Ints, Mask
from sdld.errors import DataError, listing, some_rows
from sdld.messages import naming
from sdld.records.series import Intervals, Moments, just_after, just_before
from sdld.records.time_scale import Clock, read_lengths

_MOST_CENTRES = 1000


@dataclass(frozen=True, eq=False)
class Rows:
    """A table's rows, each with the `place` of its person or its moment."""

    table: pd.DataFrame
    place: Ints

    @property
    def labels(self) -> pd.Index:
        """The labels by which refusals name the rows."""
        return self.table.index

    def part(self, kept: Mask) -> Rows:
        """Return some of the rows, without their columns."""
        return Rows(self.table.iloc[:, :0][kept], self.place[kept])

    def by_person(self, name: str, values: Floats, ids: pd.Index) -> Floats:
        """Return values of which each person has one."""
        result, clash = self.spread(values, len(ids))
        if clash.any():
            raise DataError(
                f"{name!r} must have one value a person, but has several for {ids.name} "
                f"{listing(ids[np.unique(self.place[clash])])}. Give it once, or the same in every row."
            )
        return result

    def spread(self, values: Floats, size: int, first: bool = False) -> tuple[Floats, Mask]:
        """Put the last or the `first` value in each place, and mark the rows whose value gave way to another."""
        known = ~np.isnan(values)
        result = np.full(size, np.nan)
        step = -1 if first else 1
        result[self.place[known][::step]] = values[known][::step]  # Of several assignments, the last stays.
        return result, known & (result[self.place] != values)

    def reused_identifiers(self) -> str:
        """Say so if many rows share a place, and one column with few values tells them all apart."""
        shared = np.bincount(self.place)[self.place] > 1
        if shared.mean() < 0.25:
            return ""
        found = []
        for name, column in self.table[shared].items():
            with suppress(TypeError):
                codes, distinct = pd.factorize(column)
                is_few = len(distinct) <= min(_MOST_CENTRES, shared.sum() / 10) and codes.min() >= 0
                if is_few and pd.Index(self.place[shared] * len(distinct) + codes).is_unique:
                    found.append((len(distinct), name))
        if not found:
            return ""
        return (
            f"Such rows always differ in {listing(name for _, name in sorted(found))}. If that marks centres or "
            "studies which use the same identifiers for different people, join it to the identifier. "
        )


def read_starts(column: pd.Series, clock: Clock, times: Floats | None = None) -> Floats:
    """Return each row's time, which none may lack. They may have been read already."""
    times = clock.read(column) if times is None else times
    if (missing := np.isnan(times)).any():
        raise DataError(
            f"Time {column.name!r} is missing in {some_rows(column.index[missing])}. "
            "Fill it in, or remove those rows."
        )
    return times


def read_stops(
    table: pd.DataFrame,
    starts: Floats,
    clock: Clock,
    stop: str | None,
    duration: str | float | None,
    *,
    until: float = np.nan,
    counts_last_day: bool = False,
    remedy: str = "Fill it in, or remove those rows.",
) -> Floats:
    """Return each row's end: its `stop`, or failing that its start plus its `duration`, or else `until`.

    Nor does a later `stop`, such as the code 9999-12-31, take a row beyond `until`.
    """
    lengths = read_lengths(table[duration]) if isinstance(duration, str) else duration or np.nan
    stops = np.full(len(starts), np.nan) if stop is None else clock.read(table[stop])
    stops = np.where(np.isnan(stops) & np.isnan(lengths), until, stops)
    is_date = counts_last_day & clock.dates & (stops % 1 == 0)
    is_early = stops < np.where(is_date, np.floor(starts), starts)
    last = until + (counts_last_day and clock.dates and until % 1 == 0)
    stops = np.where(starts < last, np.minimum(stops + is_date, last), stops + is_date)
    stops = np.where(np.isnan(stops), starts + lengths, stops)
    name = " or ".join(repr(each) for each in (stop, duration) if isinstance(each, str))
    if (missing := np.isnan(stops)).any():
        raise DataError(
            f"The end of a record ({name}) is missing in {some_rows(table.index[missing])}. {remedy}"
        )
    if (is_early := is_early | (stops < starts)).any():
        raise DataError(
            f"By {name}, {some_rows(table.index[is_early])} end before they start. Correct or remove them."
        )
    return stops


def rows_as_intervals(starts: Moments, rows: Rows, stops: Floats, gap: float) -> tuple[Moments, Intervals]:
    """Return the end of each start, and the unbroken stretches of each person's rows."""
    ends = np.empty(len(starts))
    ends[rows.place] = stops
    if (empty := stops < just_after(starts.time[rows.place])).any():
        raise DataError(
            f"{some_rows(rows.labels[empty])} stop when they start, so their treatment is never in force. Give "
            "each a length, such as half a day."
        )
    overlaps = (np.diff(starts.owner) == 0) & (starts.time[1:] < just_before(ends[:-1]))
    clash = np.append(overlaps, False) | np.append(False, overlaps)
    clash[rows.place[ends[rows.place] != stops]] = True
    if clash.any():
        raise DataError(
            f"A person's intervals overlap in {some_rows(rows.labels[clash[rows.place]])}. Each must start when "
            + naming("the one before has stopped. Prescriptions, which may overlap, go in `sources=`.")
        )
    return Moments(starts.owner, ends, starts.people), Intervals.joined(starts, ends, np.ones(len(ends)), gap)

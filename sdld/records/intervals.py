"""Rows with a start and a stop: their overlaps, their gaps, and changes of treatment between decisions."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sdld.arrays import Floats, Mask
from sdld.errors import DataError, some_rows
from sdld.messages import naming
from sdld.records.options import PrepareOptions
from sdld.records.rows import Rows
from sdld.records.series import Bounds, Intervals, Moments, Timed, just_after, just_before
from sdld.records.windows import Windows

_TOLERATED_SHARE = 0.05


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


def changes_between_decisions(
    treatment: Timed,
    windows: Windows,
    active: Mask,
    duration: Floats,
    had_event: Mask,
    options: PrepareOptions,
) -> Iterator[str]:
    """Point out periods that end under another treatment than the one that they count for."""
    ends = windows.zero[:, None] + np.minimum(options.edges[2:], duration[:, None])
    at_end = treatment.at(Bounds.by_person(just_before(ends)), skip_gaps=True)
    lasts = active[:, :-1] & (duration[:, None] > just_after(options.edges[1:-1]))
    differs = lasts & (at_end != windows.carried(treatment)[:, :-1])
    events = (differs & (duration[:, None] <= options.edges[2:])).any(axis=1) & had_event
    if differs.sum() > _TOLERATED_SHARE * lasts.sum() or events.sum() > _TOLERATED_SHARE * had_event.sum():
        among = f", as do {events.sum():,} of the {had_event.sum():,} events" * bool(events.any())
        yield (
            f"A period counts for the treatment in force at its start, but {differs.sum():,} of the "
            f"{lasts.sum():,} periods end under another{among}. The regimes therefore set treatment only at "
            + naming("those starts. To follow it more closely, use a shorter `window=` and more `periods=`.")
        )

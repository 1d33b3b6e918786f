"""Each person's time zero."""

from __future__ import annotations

import numpy as np

from sdld.data.arrays import Floats, Mask
from sdld.data.errors import DataError, suggestion
from sdld.data.visits.records import Records
from sdld.data.visits.rules import Rules
from sdld.data.visits.windows import Windows, next_time, place_windows


def time_zero(records: Records, rules: Rules) -> Floats:
    """Return time zero as the options state it, or NaN for someone who has none."""
    given = rules.time_zero
    if isinstance(given, str) and given in records.names:
        stated = records.clock.read(records.column(given, "time_zero"))
        return records.by_person(given, _as_fine_as_visits(stated, records))
    seen = np.diff(records.first) > 0
    first_visit = np.where(seen, np.append(records.time, np.nan)[records.first[:-1]], np.nan)
    if given is None:
        return first_visit
    try:
        moment = records.clock.moment(given, "time_zero")
    except DataError as error:
        if not isinstance(given, str) or not given[:1].isalpha():
            raise
        hint = suggestion(given, records.names)
        raise DataError(f"time_zero is {given!r}, which is neither a column nor a time. {hint}") from error
    return _as_fine_as_visits(np.maximum(first_visit, moment), records)


def _as_fine_as_visits(zero: Floats, records: Records) -> Floats:
    """Drop the time of day if visits have none, or the visit on the day of time zero would come before it."""
    return np.floor(zero) if records.clock.dates and not (records.time % 1).any() else zero


def reanchor(
    records: Records, windows: Windows, rules: Rules, treatment: Floats, outcome: Floats | None
) -> Windows:
    """Move time zero on where window 0 lacks the treatment or the outcome, by Appendix D's three steps."""

    def lacks(values: Floats) -> Mask:
        return np.isnan(windows.measured(values)[:, 0])

    def move(who: Mask, target: Mask, lead: float = 0.0) -> Windows:
        zero = next_time(records, windows, target) - lead
        if not (who := who & ~np.isnan(zero) & ~np.isnan(windows.zero)).any():
            return windows
        return place_windows(records, np.where(who, zero, windows.zero), rules.edges, treatment)

    incomplete = lacks(treatment) if outcome is None else lacks(treatment) | lacks(outcome)
    windows = move(incomplete, np.ones(len(treatment), dtype=bool))
    if outcome is not None:
        windows = move(lacks(outcome), ~np.isnan(outcome))
    return move(lacks(treatment), ~np.isnan(treatment), _last_moment(records, rules.edges[1]))


def _last_moment(records: Records, length: float) -> float:
    """Return the last day of window 0; if times have fractions, a moment just before its end."""
    return length * (1 - 1e-6) if length % 1 or (records.time % 1).any() else length - 1

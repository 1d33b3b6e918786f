"""Each person's time zero, and the washout before it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdld.arrays import Floats, Ints, Mask
from sdld.columns.values import is_missing, label, map_values, yes_no
from sdld.errors import DataError, suggestion
from sdld.formulas.conditions import Condition
from sdld.messages import mention, naming
from sdld.records.by_person import ByPerson
from sdld.records.columns import Levels
from sdld.records.options import PrepareOptions
from sdld.records.series import (
    DECIMALS,
    Bounds,
    Intervals,
    Moments,
    Timed,
    just_after,
    just_before,
    last_marked,
)
from sdld.records.source_tables import NO_RECORD
from sdld.records.tables import Records
from sdld.records.windows import Windows, place_windows


@dataclass(frozen=True)
class Entry(ByPerson):
    """Each person's time zero before any reanchoring, or NaN for someone who has none.

    `late` marks the late entrants: those who start at their first record because it is after the stated
    time zero, or if they are excluded, those whose first record is after window 0. `is_unknown` marks those who
    lack a value to judge the condition for time zero, and `is_void` those who meet it only while unobserved or not
    washed out. Their time serves only to exclude them for that reason. Time zero `is_common` if it was given as one
    date or number.
    """

    zero: Floats
    late: Mask
    is_unknown: Mask | bool = False
    is_void: Mask | bool = False
    is_common: bool = False


def enter(records: Records) -> Entry:
    """Return time zero as the options state it, and who was first seen too late for it."""
    options = records.options
    if options.time_zero_when is not None:
        return _first_meeting(options.time_zero_when, records)
    if options.time_zero is None:
        return Entry(_unstated(records), np.zeros(len(records), dtype=bool))
    return replace(_from_stated(records), is_common=not _is_column(options.time_zero, records))


def _from_stated(records: Records) -> Entry:
    options, nobody = records.options, np.zeros(len(records), dtype=bool)
    stated, seen = _stated(records), records.visits
    if seen is not None and records.clock.dates:
        # Drop the time of day if a person's visits have none, or that day's visit would precede time zero.
        stated = np.where(_has_fractions(seen), stated, np.floor(stated))
    elif seen is None and records.observed is not None:
        seen = records.observed.starts
    if seen is None:
        if options.late_entry is not None:
            raise DataError(
                naming("`late_entry=` needs rows with times, or an `observation=` that shows who came late.")
            )
        return Entry(stated, nobody)
    delay = (seen.earliest - stated).round(DECIMALS)
    if options.excludes_late:
        return Entry(stated, delay >= options.edges[1] if options.by_visits else delay > 0)
    if options.late_entry is None and (options.trials or _is_column(options.time_zero, records)):
        return Entry(stated, nobody)
    return Entry(np.maximum(seen.earliest, stated), delay > 0)


def _first_meeting(condition: Condition, records: Records) -> Entry:
    """Start each person at their first record that meets a condition, while observed and after the washout."""
    read = {name: records.seen_by(condition, name) for name in condition.names(records.names)}
    timed = [
        part
        for name, (_, each) in read.items()
        if isinstance(each, Timed)
        for part in _records_of(name, each, records)
    ]
    if not timed:
        raise DataError(
            f"The condition {condition.text!r} names nothing with times, so it gives no time zero."
        )
    owners, times = map(np.concatenate, zip(*timed, strict=True))
    moments, _ = Moments.of_rows(owners, times, len(records))
    now = Bounds(moments.owner, just_after(moments.time))
    values = {
        name: replace(
            value, numbers=each.at(now, skip_gaps=True) if isinstance(each, Timed) else each[moments.owner, 0]
        )
        for name, (value, each) in read.items()
    }
    truth = condition.truth_of(values, len(moments))
    stages = [truth == 1]
    if records.observed is not None:
        stages.append(stages[-1] & records.observed.cover(now))
    if records.options.washout:
        washout = Washout(records.options, on_any_treatment(records), records.observed, records.visits)
        stages.append(stages[-1] & np.all(washout.stages(moments.owner, moments.time), axis=0))
    # Whoever fails a later stage keeps their time from the one before, so that the flow gives the true reason.
    zero = np.fmax.reduce([moments.time_at(moments.next_marked(each, moments.first[:-1])) for each in stages])
    is_last_unknown = np.append(np.isnan(truth), False)[moments.first[1:] - 1] & (np.diff(moments.first) > 0)
    is_void = moments.next_marked(stages[-1], moments.first[:-1]) < 0
    return Entry(zero, np.zeros(len(records), dtype=bool), np.isnan(zero) & is_last_unknown, is_void)


def _records_of(name: str, variable: Timed, records: Records) -> Iterator[tuple[Ints, Floats]]:
    """Yield the people and the times of a variable's records, also of those that change nothing."""
    source = records.sources.get(name)
    kept = ~np.isnan(variable.values) if source and source.is_measurement else slice(None)
    yield variable.moments.owner[kept], variable.moments.time[kept]
    if source and variable.holds:
        moments = source.placed(records.clock)[0]
        yield moments.owner, moments.time


def _unstated(records: Records) -> Floats:
    if records.visits is not None:
        return records.visits.earliest
    if records.clock.dates:
        raise DataError(
            f"{records.clock.name!r} holds dates, so follow-up needs a start. "
            + naming("Give its column or date in `time_zero=`, or a condition in `time_zero_when=`.")
        )
    return np.zeros(len(records))


def _is_column(given: object, records: Records) -> bool:
    return isinstance(given, str) and given in records.names


def _stated(records: Records) -> Floats:
    given = records.options.time_zero
    if _is_column(given, records):
        return records.by_person(str(given), records.clock.read(records.column(str(given), "time_zero")))
    try:
        return np.full(len(records), records.clock.moment(given, "time_zero"))
    except DataError as error:
        if not isinstance(given, str) or not given[:1].isalpha():
            raise
        hint = suggestion(given, records.names)
        raise DataError(f"time_zero is {given!r}, which is neither a column nor a time. {hint}") from error


def _has_fractions(visits: Moments) -> Mask:
    return np.bincount(visits.owner, visits.time % 1 != 0, visits.people) > 0


def has_fine_times(records: Records) -> Mask | bool:
    """Tell whose visits have a time of day; or, if times are numbers, whether any have fractions."""
    assert records.visits is not None
    fractions = _has_fractions(records.visits)
    return fractions if records.clock.dates else bool(fractions.any())


def reanchor(
    windows: Windows,
    options: PrepareOptions,
    visits: Moments,
    treatment: Timed,
    outcome: Timed | None,
    is_fine: Mask | bool,
) -> Windows:
    """Move time zero on where window 0 lacks the treatment or the outcome, by Appendix D's three steps."""

    def lacks(variable: Timed) -> Mask:
        return np.isnan(windows.measured(variable)[:, 0])

    def move(who: Mask, target: Timed, lead: Floats | float = 0.0) -> Windows:
        first = target.moments.next_marked(~np.isnan(target.values), windows.spans(target.moments)[0][:, 0])
        zero = target.moments.time_at(first) - lead
        if not (who := who & ~np.isnan(zero) & ~np.isnan(windows.zero)).any():
            return windows
        return place_windows(np.where(who, zero, windows.zero), options, treatment)

    incomplete = lacks(treatment) if outcome is None else lacks(treatment) | lacks(outcome)
    windows = move(incomplete, Timed(visits, np.ones(len(visits))))
    if outcome is not None:
        windows = move(lacks(outcome), outcome)
    # The last day of window 0; if times have fractions, a moment just before its end.
    length = options.edges[1]
    lead = np.where(is_fine | (length % 1 != 0), length * (1 - 1e-6), length - 1)
    return move(lacks(treatment), treatment, lead)


@dataclass(frozen=True, eq=False)
class Washout:
    """What some people took, and since when that is known. Its methods take any people's times zero."""

    options: PrepareOptions
    treated: Timed
    observed: Intervals | None
    visits: Moments | None

    def stages(self, owner: Ints, zero: Floats) -> tuple[Mask, Mask, Mask]:
        """Tell who is observed throughout the washout, whose treatment is known, and who has none."""
        assert self.options.washout is not None
        if self.observed is not None:
            since = self.observed.around(Bounds(owner, just_after(zero)))[0]
        else:
            assert self.visits is not None
            since = self.visits.earliest[owner]
        opens = Bounds(owner, just_after(zero - self.options.washout))
        closes = Bounds(owner, just_before(zero))
        is_free = self._last_dose(closes) < opens.ranks(self.treated.moments)
        is_free &= self.treated.at(opens, skip_gaps=True) != 1
        if self.options.needs_first_use:
            is_free &= self.is_new(owner, zero)
        last = self.treated.at(closes, skip_gaps=True)
        return since < opens.time, ~np.isnan(last), is_free & (last == 0)

    def is_new(self, owner: Ints, zero: Floats) -> Mask:
        """Tell who has no treatment on record at any earlier time."""
        return self._last_dose(Bounds(owner, just_before(zero))) < self.treated.moments.first[owner]

    def _last_dose(self, bounds: Bounds) -> Ints:
        return last_marked(self.treated.values == 1)[bounds.ranks(self.treated.moments)]


def on_any_treatment(records: Records) -> Timed:
    """Return 1, 0 or NaN. It is read before `recode`, which may make 0 of an active comparator."""
    options = records.options
    column = records.column(options.treatment, "treatment")
    is_none = map_values(column, lambda value: label(value).casefold() == NO_RECORD, missing=False)
    if is_none.any():
        values = np.where(is_missing(column), np.nan, ~is_none)
    elif records.is_held(options.treatment):
        values = np.append(np.ones(len(column) - 1), 0)
    else:
        column = records.recoded(options.treatment, "treatment")
        values = yes_no(column)
        if (np.isnan(values) & ~is_missing(column)).any():
            raise DataError(
                mention("washout" if options.washout else "trials", ...)
                + " must know which label means untreated. "
                + f"Call it {NO_RECORD!r} in {options.treatment!r}, or recode the treatment as 0 and 1."
            )
    if not isinstance(treated := records.variable(options.treatment, values), Timed):
        raise DataError(naming("`washout=` needs a treatment with times, to see who took it before."))
    return treated


def is_active(codes: Floats, levels: Levels | None) -> Mask:
    """Mark the values of a treatment that are not its absence."""
    if levels is None:
        return codes == 1
    idle = [code for code, name in enumerate(levels.names) if name.casefold() in (NO_RECORD, "0")]
    return ~np.isnan(codes) & ~np.isin(codes, idle)

"""When each person's follow-up could end, by each cause, as times since their time zero.

A time on a decision means that the person completed the period before it and took no further part. To say that
they were there for the decision, it is moved to the next floating-point number.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from sdld.arrays import Floats, Mask
from sdld.records.by_person import ByPerson
from sdld.records.histories import Histories
from sdld.records.options import PrepareOptions
from sdld.records.outcome import Status
from sdld.records.series import DECIMALS, Bounds, Moments, Timed, just_after, just_before, last_marked
from sdld.records.waves import Columns
from sdld.records.windows import Variable, Windows

_ENDED = "follow-up ended"


@dataclass(frozen=True)
class Loss(ByPerson):
    """A reason for censoring, in the words of `follow_up`, and each person's time of it.

    Its `cause` is given if other code must know it: a gap in the records, or a flag in `censor_before`.
    """

    reason: str
    times: Floats
    cause: Literal["gap", "flag"] | None = None


@dataclass
class Endings(ByPerson):
    """Times are infinite where there is none.

    Attributes
    ----------
    losses
        If several fall in one step, the first listed is reported.
    event
        The time of the event or of the competing event, if that comes before every loss.
    is_known
        Whose status is known, if there is one a person.
    has_later_rows, has_unobserved_event, lacks_only_earlier
        Whose rows go on after an event; whose event is after their observation ends; and who is censored for
        want of an outcome before the final one, which they have.
    """

    event: Floats
    is_competing: Mask
    is_known: Mask
    losses: list[Loss] = field(default_factory=list)
    has_later_rows: Mask | bool = False
    has_unobserved_event: Mask | bool = False
    lacks_only_earlier: Mask | bool = False

    @property
    def first_loss(self) -> Floats:
        return np.minimum.reduce([np.full(len(self.event), np.inf), *(loss.times for loss in self.losses)])

    @property
    def duration(self) -> Floats:
        """The time until the event or the first loss, even beyond the last period."""
        return np.minimum(self.first_loss, self.event)


def find_endings(batch: Histories, windows: Windows, used: Columns) -> Endings:
    """Gather the causes. `used` has a name for each window in which a measured outcome is needed."""
    options, treatment, outcome = batch.options, batch.treatment, batch.outcome
    people = len(batch)
    endings = Endings(np.full(people, np.inf), np.zeros(people, dtype=bool), np.ones(people, dtype=bool))
    has_decision = windows.has_decision(treatment)
    # With an event's own time, to censor where the rows end would pick out those about to have it.
    if batch.stops is None or options.event_time is None:
        endings.losses += _end_of_observation(batch, windows)
    if isinstance(outcome, Status):
        _add_events(endings, outcome, batch, windows, has_decision)
    elif (
        options.by_visits
        or options.outcome in options.waves
        or (batch.observed is None and isinstance(outcome, Timed))
    ):
        endings.losses.append(_last_record(batch, windows, outcome, treatment))

    ended = endings.duration
    for name in options.censor_before:
        flagged = first_yes(batch.flags[name], windows, options)
        flagged = _not_before(flagged, endings.event, batch, windows)
        is_late = isinstance(outcome, Status) & (flagged > ended)
        endings.losses.append(Loss(name, np.where(is_late, np.inf, flagged), "flag"))

    if options.treatment not in options.carry_forward:
        # With visits, that window's outcome is lost too. An event is not, or only survivors would be removed.
        is_lost = options.by_visits and not options.survival
        times = _past(options.edges[:-1]) if is_lost else options.edges[1:]
        lacks = ~has_decision & [*batch.decided, False]
        endings.losses.append(Loss(f"no {options.treatment}", _first_of(lacks, times)))
    if not isinstance(outcome, Status):
        _add_missing_outcomes(endings, outcome, used, windows, options)
    endings.event[endings.first_loss < endings.event] = np.inf
    return endings


def first_yes(flag: Variable, windows: Windows, options: PrepareOptions) -> Floats:
    """Return the time of each person's first yes. It is at most the first decision's if that is too early."""
    if not isinstance(flag, Timed):
        return _first_of(windows.measured(flag) == 1, options.edges[1:])
    marked = flag.values == 1
    start = windows.spans(flag.moments)[0][:, 0 if options.by_visits else 1]
    times = windows.elapsed(flag.moments.time_at(flag.moments.next_marked(marked, start), np.inf))
    if flag.holds or not options.by_visits:
        times[flag.at(Bounds.by_person(just_after(windows.zero))) == 1] = 0
    return _in_own_window(times, options)


def _add_missing_outcomes(
    endings: Endings, outcome: Variable, used: Columns, windows: Windows, options: PrepareOptions
) -> None:
    measured = windows.measured(outcome)
    carries = [options.carries_outcome(window) for window in range(len(used))]
    lacks = np.isnan(np.where(carries, windows.carried(outcome), measured)) & [False, *map(bool, used[1:])]
    has_final = ~np.isnan(measured[:, -1]) & (endings.first_loss >= options.edges[-1])
    endings.lacks_only_earlier = has_final & lacks.any(axis=1)
    endings.losses.append(Loss(f"no {options.outcome}", _first_of(lacks, _past(options.edges[:-1]))))


def _add_events(
    endings: Endings, status: Status, batch: Histories, windows: Windows, has_decision: Mask
) -> None:
    options = batch.options
    event = _event_time(status.event, status, batch, windows)
    other = np.full(len(event), np.inf)
    if status.competing is not None:
        other = _event_time(status.competing, status, batch, windows)
        other = _not_before(other, event, batch, windows)
    endings.event = np.minimum(event, other)
    endings.is_competing = other < event  # Whoever has both at one time did have the event.

    def after_events(times: Floats) -> Floats:
        return _not_before(times, endings.event, batch, windows)

    endings.losses = [replace(loss, times=after_events(loss.times)) for loss in endings.losses]
    endings.has_unobserved_event = (endings.first_loss < endings.event) & (endings.event <= options.edges[-1])
    if status.time is not None:
        assert not isinstance(status.event, Timed)
        endings.is_known = ~np.isnan(status.event)
        until = after_events(_given_time(status.time, windows, options))
        is_followed = (status.event == 1) | (endings.event <= until)
        endings.losses.insert(0, Loss(_ENDED, np.where(is_followed, np.inf, until)))
    elif batch.has_outcome_at_stops or not isinstance(status.event, Timed):
        if isinstance(status.event, Timed):
            assert batch.visits is not None
            start, stop = _first_unknown_row(status.event, batch.visits, windows, options.edges)
        else:
            start, stop = _first_unknown_wave(status.event, endings.event, has_decision, options)
        endings.losses.append(Loss(f"no {options.outcome}", np.where(endings.event <= stop, np.inf, start)))
    if batch.has_outcome_at_stops and status.time is None:
        assert batch.stops is not None
        last = windows.elapsed(batch.stops.time_at(batch.stops.first[1:] - 1))
        endings.has_later_rows = (endings.event <= options.edges[-1]) & (endings.event < last)
    if status.censoring is not None:
        censored = after_events(first_yes(_lasting(status.censoring), windows, options))
        endings.losses.append(Loss(f"{options.outcome} with a code for censoring", censored))


def _not_before(times: Floats, event: Floats, batch: Histories, windows: Windows) -> Floats:
    """Move times up to the event if they are the same moment; or the same day, and have no time of day."""
    first, second = ((each + windows.zero).round(DECIMALS - 2) for each in (times, event))
    is_same = (first == second) | (batch.dates & (first == np.floor(second)))
    return np.where(is_same & (times > batch.options.edges[1]), np.maximum(times, event), times)


def _event_time(event: Variable, status: Status, batch: Histories, windows: Windows) -> Floats:
    options = batch.options
    if isinstance(event, Timed) and event.moments is batch.stops:
        first = event.moments.next_marked(event.values == 1, event.moments.first[:-1])
        times = windows.elapsed(event.moments.time_at(first, np.inf))
    elif isinstance(event, Timed) or status.time is None:
        times = first_yes(_lasting(event), windows, options)
    else:
        times = np.where(event == 1, _given_time(status.time, windows, options), np.inf)
    # Follow-up that ends on an edge has no part in the next window, even beside an event on that edge.
    return _moved_past(times, _past(options.edges)) if options.by_visits else times


def _lasting(event: Variable) -> Variable:
    """Return a source's records of an event, which a later record with another code does not undo."""
    if not isinstance(event, Timed) or event.holds:
        return event
    kept = event.values == 1
    if not kept.any():
        return event
    moments = Moments(event.moments.owner[kept], event.moments.time[kept], event.moments.people)
    return replace(event, moments=moments, values=event.values[kept], holds=True)


def _given_time(time: Floats, windows: Windows, options: PrepareOptions) -> Floats:
    """Return the times in `event_time`. One of 0 is in the first period, as it is for Kaplan-Meier.

    One at the start of a later trial belongs to the period before.
    """
    edges = options.edges if options.by_visits else np.zeros(0 if windows.trial else 1)
    return _moved_past(windows.elapsed(time), edges)


def _first_unknown_row(
    event: Timed, starts: Moments, windows: Windows, edges: Floats
) -> tuple[Floats, Floats]:
    """Return the start and the stop of each person's first row without a status."""
    row = event.moments.next_marked(np.isnan(event.values), windows.spans(event.moments)[0][:, 1])
    start, stop = (windows.elapsed(each.time_at(row, np.inf)) for each in (starts, event.moments))
    return _moved_past(np.maximum(start, 0), edges), stop


def _first_unknown_wave(
    event: Floats, ended: Floats, has_decision: Mask, options: PrepareOptions
) -> tuple[Floats, Floats]:
    """Return the same for waves. One in which either event has `ended` follow-up has a status."""
    starts, stops = options.edges[1:-1], options.edges[2:]
    unknown = np.isnan(event[:, 1:]) & ~((starts < ended[:, None]) & (ended[:, None] <= stops))
    # A later status closes a gap, and an event counts when it is seen.
    if options.outcome in options.carry_forward:
        unknown = np.logical_and.accumulate(unknown[:, ::-1], axis=1)[:, ::-1]
    lost = np.where(has_decision[:, :-1], _past(starts), starts)
    return _first_of(unknown, lost), _first_of(unknown, stops)


def _end_of_observation(batch: Histories, windows: Windows) -> list[Loss]:
    options = batch.options
    if (observed := batch.observed) is None:
        return []
    stop = observed.around(Bounds.by_person(just_after(windows.zero)))[1]
    resumes = stop < np.append(observed.stop, np.nan)[observed.starts.first[1:] - 1]
    until = windows.elapsed(stop)
    if batch.stops is not None and not options.survival:
        # A last row that stops within `gap` of its period's end completes that period.
        end = np.append(options.edges, np.inf)[np.searchsorted(options.edges, until)]
        until = np.where(just_before(end) <= until + options.gap, end, until)
    until = _in_own_window(until, options)
    gap = Loss("gap in the records", np.where(resumes, until, np.inf), "gap")
    return [Loss(_ENDED, np.where(resumes, np.inf, until)), gap]


def _last_record(batch: Histories, windows: Windows, outcome: Variable, treatment: Variable) -> Loss:
    """Return the end of each person's last window with a visit, or else with a treatment or an outcome."""
    options = batch.options
    has_outcome = ~np.isnan(windows.measured(outcome))
    if batch.visits is None:
        is_decided = ~np.isnan(windows.measured(treatment))
        if isinstance(treatment, Timed) and treatment.holds:  # Its being in force is no sign of taking part.
            is_decided[:, 1:] &= has_outcome[:, 1:]
        ends = np.select([is_decided, has_outcome], [_past(options.edges[1:]), options.edges[1:]], -np.inf)
        return Loss("no later record", ends.max(axis=1))
    is_seen = has_outcome | (windows.spans(batch.visits)[0] < batch.visits.first[1:, None])
    if isinstance(outcome, Timed) and not outcome.holds and outcome.moments is not batch.visits:
        last = last_marked(~np.isnan(outcome.values))[outcome.moments.first[1:]]
        is_seen |= windows.spans(outcome.moments)[0] <= last[:, None]
    return Loss("no later visit", np.where(is_seen, _past(options.edges[1:]), -np.inf).max(axis=1))


def _first_of(marked: Mask, times: Floats) -> Floats:
    """Return the time of each person's first marked window."""
    return np.where(marked, times, np.inf).min(axis=1)


def _in_own_window(times: Floats, options: PrepareOptions) -> Floats:
    """With visits, a time on an edge belongs to the window that starts there."""
    return _moved_past(times, options.edges) if options.by_visits else times


def _moved_past(times: Floats, edges: Floats) -> Floats:
    return np.nextafter(times, np.inf, out=times.copy(), where=np.isin(times, edges))


def _past(times: Floats) -> Floats:
    return np.nextafter(times, np.inf)

"""Applying the rules to a batch of people at a time, and keeping only what the cohort needs."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdld.arrays import Floats, Ints, Mask, count_distinct
from sdld.records import trials
from sdld.records.by_person import ByPerson, chosen, sliced, stacked, taken
from sdld.records.eligibility import Flow, Roster, enrol
from sdld.records.endings import Endings, find_endings
from sdld.records.histories import Histories
from sdld.records.outcome import Status
from sdld.records.series import Timed
from sdld.records.signs import Signs, find_signs
from sdld.records.starts import Starts
from sdld.records.time_zero import is_active, reanchor
from sdld.records.waves import Columns
from sdld.records.windows import Variable, Windows
from sdld.runtime.progress import OnProgress

BATCH = 50_000
# The levels that factor() makes in a condition depend on who else is there.
_NEEDS_EVERYONE = re.compile(r"factor\s*\(")


@dataclass(frozen=True, eq=False)
class Candidates(ByPerson):
    """How people fared with the criteria: the number that they `passed` before failing one, and their time zero.

    `is_unplanned` marks those excluded for a lack of data, or for what happened from time zero on.
    """

    passed: Ints
    zero: Floats
    is_reanchored: Mask
    is_unplanned: Mask
    is_treated: Mask


@dataclass(frozen=True, eq=False)
class Readings(ByPerson):
    """A variable by window: the last value so far, and whether it is the window's own."""

    carried: Floats
    is_measured: Mask


@dataclass(frozen=True, eq=False)
class Members(ByPerson):
    """The rows of the cohort, which are people or person-trials, in order. `owner` is each one's person."""

    owner: Ints
    trial: Ints
    zero: Floats
    is_starter: Mask
    endings: Endings
    readings: dict[str, Readings]
    signs: Signs

    def __len__(self) -> int:
        return len(self.owner)

    def count_people(self, marked: Mask) -> int:
        """Count the people who have a marked row."""
        return count_distinct(self.owner[marked])


@dataclass(frozen=True, eq=False)
class Enrolment:
    """`everyone` in the records, by the first trial in which they got furthest, and the cohort's `members`."""

    everyone: Candidates
    members: Members
    flow: Flow
    starts: Starts


def enrol_in_batches(histories: Histories, outcomes: Columns, on_progress: OnProgress) -> Enrolment:
    """Return who enters, with their values. `outcomes` has a name for each window that needs a measured outcome."""
    options = histories.options
    count = options.trials or 1
    batches = _batches(histories)
    everyone, members, starts, flow = [], [], [], Flow()
    for number, people in enumerate(batches):
        batch = sliced(histories, people)
        furthest, entered, started = None, [], Starts.none(len(batch))
        for trial in range(count):
            on_progress("Following people", number * count + trial, len(batches) * count)
            windows = _windows(batch, trial)
            endings = find_endings(batch, windows, outcomes)
            roster = enrol(batch, windows, endings, outcomes)
            started = started.with_trial(batch, windows, outcomes, roster.present)
            trials.sample_nonstarters(roster, batch, windows, people.start)
            flow.add(roster)
            latest = _candidates(batch, windows, roster)
            furthest = (
                latest if furthest is None else chosen(latest.passed > furthest.passed, latest, furthest)
            )
            entered.append(
                taken(_as_members(batch, windows, endings, people), np.flatnonzero(roster.present))
            )
        assert furthest is not None
        rows = stacked(entered)
        members.append(rows if count == 1 else taken(rows, np.argsort(rows.owner, kind="stable")))
        everyone.append(furthest)
        starts.append(started)
    on_progress("Following people", len(batches) * count, len(batches) * count)
    return Enrolment(stacked(everyone), stacked(members), flow, stacked(starts))


def measured_windows(histories: Histories) -> Mask:
    """Mark the windows in which anybody has a measured outcome that counts.

    Window 0 counts only with trials, where an earlier outcome may be why treatment starts.
    """
    first = 1 if histories.options.trials is None else 0
    found = np.zeros(histories.options.periods + 1, dtype=bool)
    for people in _batches(histories):
        batch = sliced(histories, people)
        assert not isinstance(batch.outcome, Status)
        for trial in range(histories.options.trials or 1):
            measured = _windows(batch, trial).measured(batch.outcome)
            found[first:] |= ~np.isnan(measured[:, first:]).all(axis=0)
            if found[first:].all():
                return found
    return found


def _batches(histories: Histories) -> list[slice]:
    is_whole = any(_NEEDS_EVERYONE.search(each.condition.text) for each in histories.criteria)
    size = len(histories) if is_whole else BATCH
    return [slice(start, min(start + size, len(histories))) for start in range(0, len(histories), size)]


def _windows(batch: Histories, trial: int) -> Windows:
    options, treatment, windows = batch.options, batch.treatment, trials.windows_of(trial, batch)
    if not (options.reanchors or options.baseline_at == "first"):
        return windows
    assert batch.visits is not None
    assert isinstance(treatment, Timed)
    if options.baseline_at == "first":
        return windows.with_baseline_at(windows.treatment_began(treatment, batch.visits, windows.zero))
    outcome = batch.outcome if options.tracks_outcome and isinstance(batch.outcome, Timed) else None
    return reanchor(windows, options, batch.visits, treatment, outcome, batch.has_fine_times)


def _candidates(batch: Histories, windows: Windows, roster: Roster) -> Candidates:
    options = batch.options
    is_treated = np.zeros(len(batch), dtype=bool)
    if options.baseline_at == "first":
        is_treated = is_active(windows.measured(batch.treatment)[:, 0], batch.levels[options.treatment])
    is_reanchored = options.reanchors & (windows.zero > batch.entry.zero)
    return Candidates(roster.passed, windows.zero, is_reanchored, roster.is_unplanned, is_treated)


def _as_members(batch: Histories, windows: Windows, endings: Endings, people: slice) -> Members:
    """Return everyone in a batch as if they had entered."""
    readings = dict(_readings(batch, windows))
    signs = find_signs(batch, windows, endings, readings[batch.options.treatment].carried)
    owner = np.arange(people.start, people.stop)
    return Members(
        owner,
        np.full(len(batch), windows.trial, np.int32),
        windows.zero,
        trials.starters(batch, windows),
        endings,
        readings,
        signs,
    )


def _readings(batch: Histories, windows: Windows) -> Iterator[tuple[str, Readings]]:
    options = batch.options

    def by_window(variable: Variable, count: int) -> Readings:
        return Readings(
            windows.carried(variable)[:, :count], ~np.isnan(windows.measured(variable)[:, :count])
        )

    yield options.treatment, by_window(batch.treatment, options.periods)
    if not isinstance(batch.outcome, Status):
        yield options.outcome, by_window(batch.outcome, options.periods + 1)
    for name, variable in batch.covariates.items():
        if name in options.time_varying:
            yield name, by_window(variable, options.periods)
        else:
            values = windows.at_baseline(variable)[:, None]
            yield name, Readings(values, ~np.isnan(values))

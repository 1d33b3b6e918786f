"""Who enters the cohort, and at which criterion the others fail."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdld.arrays import Floats, Ints, Mask
from sdld.errors import DataError
from sdld.formulas.conditions import Condition
from sdld.records.endings import Endings, first_yes
from sdld.records.histories import Histories
from sdld.records.options import PrepareOptions
from sdld.records.outcome import Status
from sdld.records.series import Bounds, just_after, just_before
from sdld.records.trials import starters
from sdld.records.waves import Columns
from sdld.records.windows import Windows


class Requirement(NamedTuple):
    """Its `step` in the flow, and the `reason` of those who fail it.

    It `is_stated` if it is part of the design, rather than a need for complete data. It is then a step of the flow
    even if all meet it.
    """

    step: str
    reason: str
    is_stated: bool


class Roster:
    """Some people, who are excluded by the first of the `requirements` that they fail, having `passed` so many.

    The requirements depend on the options alone, so they are the same in every batch and trial.
    """

    def __init__(self, people: int) -> None:
        self.requirements: list[Requirement] = []
        self.present = np.ones(people, dtype=bool)
        self.passed: Ints = np.zeros_like(self.present, dtype=np.int16)
        self.is_unplanned = np.zeros(people, dtype=bool)

    def require(
        self, met: Mask, step: str, reason: str, *, is_stated: bool = False, is_later: Mask | bool = False
    ) -> None:
        """Exclude those who have not `met` a criterion. `is_later` marks those who fail it only after time zero."""
        self.requirements.append(Requirement(step, reason, is_stated))
        self.is_unplanned |= self.present & ~met & (is_later if is_stated else True)
        self.present = self.present & met
        self.passed += self.present


class Flow:
    """The number of candidates who got just so far through the requirements, over all rosters."""

    def __init__(self) -> None:
        self.requirements: list[Requirement] = []
        self._stopped: Ints | int = 0

    def add(self, roster: Roster) -> None:
        """Count one more batch or trial."""
        self.requirements = roster.requirements
        self._stopped += np.bincount(roster.passed, minlength=len(self.requirements) + 1)

    def steps(self, first: str, passed: Ints) -> dict[str, tuple[int, int]]:
        """Return the candidates and the people left after each step, given the most that each person `passed`."""
        people = np.bincount(passed, minlength=len(self.requirements) + 1)
        left = np.array([self._stopped, people]).T[::-1].cumsum(axis=0)[::-1].tolist()
        steps = {first: (left[0][0], left[0][1])}
        for (step, _, is_stated), before, after in zip(self.requirements, left, left[1:], strict=False):
            if after != before or (is_stated and step not in steps):
                while step in list(steps)[:-1]:  # The earlier step must keep its count.
                    step += " (again)"
                steps[step] = (after[0], after[1])
            if after[1] < 2:
                told = "; ".join(f"{name}: {count:,}" for name, (_, count) in steps.items())
                raise DataError(
                    f"Too few people are left for a cohort ({told}). Check the last of these steps."
                )
        return steps


def lack_of(name: str) -> str:
    """Return the reason of those who are excluded for want of a variable at baseline."""
    return f"{name} not recorded at baseline"


def enrol(batch: Histories, windows: Windows, endings: Endings, outcomes: Columns) -> Roster:
    """Apply the criteria in turn. `outcomes` has a name for each window that needs a measured outcome."""
    options, roster = batch.options, Roster(len(batch))
    _require_records(roster, batch, windows)
    _require_untreated(roster, batch, windows)
    _require_as_asked(roster, batch, windows, endings)
    recorded = {options.treatment: ~np.isnan(windows.measured(batch.treatment)[:, 0])}
    if not isinstance(batch.outcome, Status) and outcomes[0]:
        recorded[options.outcome] = ~np.isnan(windows.measured(batch.outcome)[:, 0])
    for name, is_recorded in recorded.items():
        roster.require(is_recorded, f"With {name} recorded at baseline", lack_of(name))
    _require_at_risk(roster, endings, options)
    return roster


def _require_records(roster: Roster, batch: Histories, windows: Windows) -> None:
    options, entry = batch.options, batch.entry
    roster.require(batch.listed, "In the table of people", "not in the table of people")
    row = "visit" if options.by_visits else "row"
    roster.require(batch.has_rows, f"With a {row}", f"no {row}")
    for condition, truth in batch.judged.items():
        _require_condition(roster, condition, truth)
    has_zero = ~np.isnan(windows.zero)
    if (when := options.time_zero_when) is not None:
        roster.require(*next(when.flow_steps(np.where(entry.is_unknown, np.nan, has_zero))))
        roster.require(has_zero, f"With {when.text} at some time", f"never {when.text}", is_stated=True)
    roster.require(has_zero, "With a time zero", "no time zero")
    if options.excludes_late:
        step = f"First seen by {'the end of window 0' if options.by_visits else 'time zero'}"
        roster.require(~entry.late, step, "late entry", is_stated=options.late_entry is not None)
    if options.by_visits and batch.visits is not None:
        start, end = windows.spans(batch.visits)
        if options.trials is not None:  # To count a later first visit would admit only those who live to it.
            roster.require(end[:, 0] > batch.visits.first[:-1], "Seen by the end of window 0", "not yet seen")
        later = start[:, 0] < batch.visits.first[1:]
        roster.require(later, "With a visit from time zero on", "no visit from time zero on")
    if batch.observed is not None:
        before = batch.observed.cover(Bounds.by_person(just_before(windows.zero)))
        after = batch.observed.cover(Bounds.by_person(just_after(windows.zero)))
        step, reason = "Observed at time zero", "not observed at time zero"
        roster.require(before | after, step, reason, is_stated=options.observation is not None)
        roster.require(after, "Observed beyond time zero", "observation ends at time zero")


def _require_untreated(roster: Roster, batch: Histories, windows: Windows) -> None:
    options, name = batch.options, batch.options.treatment
    if not (options.washout or options.excludes_past_users):
        return
    # Whoever has stopped since the last trial may have completed a short washout by now.
    everyone, since = (
        np.arange(len(batch)),
        np.where(starters(batch, windows), windows.taken_up, windows.zero),
    )
    if options.washout is None:
        is_new = batch.washout.is_new(everyone, since)
        roster.require(is_new, "Not yet treated", f"{name} before time zero", is_stated=True)
        return
    observed, known, untreated = batch.washout.stages(everyone, since)
    step = f"Observed for a washout of {options.washout:g}"
    roster.require(observed, step, "not observed for the washout", is_stated=True)
    before = "recorded before time zero"
    roster.require(known, f"With {name} {before}", f"{name} not {before}")
    when = "at any earlier time" if options.needs_first_use else "in the washout"
    roster.require(untreated, f"Without {name} {when}", f"{name} {when}", is_stated=True)


def _require_as_asked(roster: Roster, batch: Histories, windows: Windows, endings: Endings) -> None:
    options = batch.options
    for criterion in batch.criteria:
        _require_condition(roster, criterion.condition, criterion.truth(windows))
    flags = [(name, first_yes(batch.flags[name], windows, options)) for name in options.exclude]
    flags += [(loss.reason, loss.times) for loss in endings.losses if loss.cause == "flag"]
    for name, times in flags:
        roster.require(
            times > options.edges[1],
            f"Not marked {name} at baseline",
            f"{name} at baseline",
            is_stated=True,
            is_later=name not in options.exclude,
        )


def _require_at_risk(roster: Roster, endings: Endings, options: PrepareOptions) -> None:
    start = "window 0" if options.by_visits else "time zero"
    roster.require(endings.is_known, f"With {options.outcome} known", f"{options.outcome} unknown")
    is_free, is_stated = endings.event > options.edges[1], bool(options.survival)
    roster.require(
        is_free,
        "Free of the event at baseline",
        f"event by {start}",
        is_stated=is_stated,
        is_later=endings.event >= 0,
    )
    followed = f"Followed {'to the end of' if options.by_visits else 'from'} {start}"
    roster.require(endings.first_loss > options.edges[1], followed, f"follow-up ended by {start}")


def _require_condition(roster: Roster, condition: Condition, truth: Floats) -> None:
    judged, met = condition.flow_steps(truth)
    roster.require(*judged)
    roster.require(*met, is_stated=True)

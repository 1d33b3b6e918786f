"""Sequential trials: when each starts, who counts as starting treatment in it, and the sampling of the others."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sdld.arrays import Mask
from sdld.errors import DataError
from sdld.messages import naming
from sdld.records.by_person import ByPerson
from sdld.records.options import PrepareOptions
from sdld.records.outcome import Status
from sdld.records.series import DECIMALS, Bounds, Timed, just_after, just_before, last_marked
from sdld.records.time_zero import is_active
from sdld.records.windows import Variable, Windows, place_windows

if TYPE_CHECKING:
    from sdld.records.eligibility import Roster
    from sdld.records.endings import Endings
    from sdld.records.histories import Histories


def check_variables(options: PrepareOptions, treatment: Variable, outcome: Variable | Status) -> None:
    """Refuse a treatment or an outcome that would be the same in every trial."""
    if options.trials is None:
        return
    for name, variable in ((options.treatment, treatment), (options.outcome, outcome)):
        if isinstance(variable, np.ndarray):
            raise DataError(
                naming("`trials=` needs the treatment and the outcome over time, ")
                + f"but {name!r} has no times. "
                + naming(
                    "Give a row for each period or visit, with `time=`, or a table with times in `sources=`."
                )
            )


def windows_of(trial: int, batch: Histories) -> Windows:
    """Return each person's windows in a trial, which without trials are simply theirs.

    All of a trial's entrants start together, and have their baseline then. To start those who began treatment earlier
    on that day would compare other stages of an illness. To take only their baseline then would leave it out of date.
    """
    options, treatment, entry = batch.options, batch.treatment, batch.entry
    start = entry.zero
    if trial:
        start = np.where(entry.is_void, np.nan, start + trial * options.spacing).round(DECIMALS)
    windows = replace(place_windows(start, options, treatment), trial=trial)
    if options.trials is None or options.by_visits or not (trial or entry.is_common):
        return windows
    assert isinstance(treatment, Timed)
    last = last_marked(treatment.switches)[windows.edges.ranks(treatment.moments)[:, 1]]
    has_switched = last >= Bounds.by_person(just_after(start - options.spacing)).ranks(treatment.moments)
    return replace(windows, switch=np.where(has_switched, treatment.moments.time_at(last), start))


def starters(batch: Histories, windows: Windows) -> Mask:
    """Mark who is on any treatment at the start, if a rule of the trials asks."""
    if batch.options.trials is None or batch.treated is None:
        return np.zeros(len(batch), dtype=bool)
    return windows.at_baseline(batch.treated) == 1


def sample_nonstarters(roster: Roster, batch: Histories, windows: Windows, first: int) -> None:
    """Keep a random share of those without treatment. The draw is by a person's place, here from the `first` on."""
    share = batch.options.nonstarters
    if share is None:
        return
    bits = np.random.PCG64([batch.options.seed, windows.trial]).advance(first)
    is_kept = starters(batch, windows) | (np.random.Generator(bits).random(len(batch)) < share)
    step = f"Kept: every starter, and a random {100 * share:.6g}% of the others (seed {batch.options.seed})"
    roster.require(is_kept, step, "not sampled", is_stated=True)


@dataclass(frozen=True, eq=False)
class Starts(ByPerson):
    """What became of each person's start of treatment, before any sampling.

    A `starter` enters some trial on treatment, and an `early` one began before that trial did. Someone who begins
    within a trial's first period is no starter in the next if they have `stopped` by then, or `had_event`.
    A `prevalent` user enters some trial although they were on treatment before it, which only a washout of 0 allows.
    """

    starter: Mask
    early: Mask
    stopped: Mask
    had_event: Mask
    prevalent: Mask

    @staticmethod
    def none(people: int) -> Starts:
        """Return those of people who have entered no trial."""
        return Starts(*np.zeros((5, people), dtype=bool))

    def with_trial(self, batch: Histories, windows: Windows, endings: Endings, enters: Mask) -> Starts:
        """Add what happened in one more trial."""
        options, treatment, treated = batch.options, batch.treatment, batch.treated
        if options.trials is None:
            return self
        assert isinstance(treatment, Timed)
        if options.washout == 0:
            before = Bounds.by_person(just_before(windows.taken_up))
            was_on = is_active(treatment.at(before, skip_gaps=True), batch.levels[options.treatment])
            return replace(self, prevalent=self.prevalent | (enters & was_on))
        if treated is None or options.by_visits:
            return self
        starts = enters & starters(batch, windows)
        dose = treated.moments.next_marked(treated.values == 1, windows.spans(treated.moments)[0][:, 1])
        begins = windows.elapsed(treated.moments.time_at(dose, np.inf))
        is_between = enters & ~starts & (windows.trial + 1 < options.trials)
        is_between &= begins < np.minimum(endings.duration, options.spacing)
        goes_on = (
            treated.at(Bounds.by_person(just_after(windows.zero + options.spacing)), skip_gaps=True) == 1
        )
        return replace(
            self,
            starter=self.starter | starts,
            early=self.early | (starts & (windows.taken_up < just_before(windows.zero))),
            stopped=self.stopped | (is_between & ~goes_on & (endings.duration > options.spacing)),
            had_event=self.had_event | (is_between & (endings.event <= options.spacing)),
        )

"""What becomes of the starts of treatment in sequential trials, for the cautions on those that no trial counts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sdld.arrays import Mask
from sdld.records.by_person import ByPerson
from sdld.records.eligibility import enrol
from sdld.records.endings import find_endings
from sdld.records.histories import Histories
from sdld.records.series import Bounds, Timed, just_after, just_before
from sdld.records.time_zero import is_active
from sdld.records.trials import starters
from sdld.records.waves import Columns
from sdld.records.windows import Windows, place_windows


@dataclass(frozen=True, eq=False)
class Starts(ByPerson):
    """Marks on people, from before any sampling.

    A `starter` enters some trial on treatment, and an `early` one began before that trial did. Someone who is eligible
    when they begin is no starter in the next trial if they `had_event` by then, or if they have `lapsed`: stopped, or
    become ineligible. A `prevalent` user enters although already on treatment, as only a washout of 0 allows.
    """

    starter: Mask
    early: Mask
    lapsed: Mask
    had_event: Mask
    prevalent: Mask

    @staticmethod
    def none(people: int) -> Starts:
        """Return those of people who have entered no trial."""
        return Starts(*np.zeros((5, people), dtype=bool))

    def with_trial(self, batch: Histories, windows: Windows, outcomes: Columns, enters: Mask) -> Starts:
        """Add what happened in one more trial."""
        options, treatment = batch.options, batch.treatment
        if options.trials is None:
            return self
        assert isinstance(treatment, Timed)
        if options.washout == 0:
            before = Bounds.by_person(just_before(windows.taken_up))
            was_on = is_active(treatment.at(before, skip_gaps=True), batch.levels[options.treatment])
            return replace(self, prevalent=self.prevalent | (enters & was_on))
        starts = enters & starters(batch, windows)
        early = starts & (windows.taken_up < just_before(windows.zero))
        lapsed, had_event = _missed(batch, windows, outcomes)
        return replace(
            self,
            starter=self.starter | starts,
            early=self.early | early,
            lapsed=self.lapsed | (lapsed & ~starts),
            had_event=self.had_event | (had_event & ~starts),
        )


def _missed(batch: Histories, windows: Windows, outcomes: Columns) -> tuple[Mask, Mask]:
    """Of those who were eligible on beginning treatment before a trial, mark who reached it, and who had an event."""
    options, treated, nobody = batch.options, batch.treated, np.zeros(len(batch), dtype=bool)
    if treated is None or windows.switch is None:
        return nobody, nobody
    since = Bounds.by_person(just_after(windows.zero - options.spacing)).ranks(treated.moments)
    began = treated.moments.time_at(
        treated.moments.next_marked(treated.switches & (treated.values == 1), since)
    )
    if not (is_between := began < just_before(windows.zero)).any():
        return nobody, nobody
    then = place_windows(np.where(is_between, began, np.nan), options, batch.treatment)
    endings = find_endings(batch, then, outcomes)
    was_eligible, wait = enrol(batch, then, endings, outcomes).present, then.elapsed(windows.zero)
    return was_eligible & (endings.duration > wait), was_eligible & (endings.event <= wait)

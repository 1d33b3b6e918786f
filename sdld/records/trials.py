"""Sequential trials: when each starts, who counts as starting treatment in it, and the sampling of the others."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sdld.arrays import Mask
from sdld.records.histories import Histories
from sdld.records.series import DECIMALS, Bounds, Timed, just_after, last_marked
from sdld.records.windows import Windows, place_windows

if TYPE_CHECKING:
    from sdld.records.eligibility import Roster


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

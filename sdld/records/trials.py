"""Sequential trials: when each starts for a person, and the sampling of those who do not start treatment."""

from __future__ import annotations

import numpy as np

from sdld.arrays import Floats, Mask
from sdld.records.eligibility import Roster
from sdld.records.histories import Histories
from sdld.records.series import DECIMALS, Bounds, just_after, just_before, last_marked
from sdld.records.windows import Windows


def start_of(trial: int, batch: Histories) -> Floats:
    """Return each person's time zero in a trial.

    Whoever began treatment since the previous trial's start enters at that moment. At the trial's own start their
    covariates could be effects of treatment, earlier ones would be out of date, and their first events would be lost.
    """
    options, treated, zero = batch.options, batch.treated, batch.entry.zero
    if not trial:
        return zero
    start = np.where(batch.entry.is_void, np.nan, zero + trial * options.spacing).round(DECIMALS)
    if options.by_visits:
        return start
    assert treated is not None
    moments, before = treated.moments, last_marked(~np.isnan(treated.values))[:-1]
    goes_on = (before >= moments.first[moments.owner]) & (treated.values[before] == 1)
    since = Bounds.by_person(just_after(start - options.spacing)).ranks(moments)
    began = moments.time_at(moments.next_marked((treated.values == 1) & ~goes_on, since))
    return np.where(began < just_before(start), began, start)


def starters(batch: Histories, windows: Windows) -> Mask:
    """Mark who is on any treatment in a trial's window 0. Without trials, nobody is marked."""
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
    step = f"Kept: every starter, and a random {100 * share:.6g}% of the others"
    roster.require(is_kept, step, "not sampled", is_stated=True)

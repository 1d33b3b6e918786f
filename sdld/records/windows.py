"""Each person's windows, and the part of each that may supply covariates.

Window k ends with decision k. With visits it starts at time zero plus `edges[k]`, and its last record of
treatment is the decision. In every other layout the decision falls exactly on its end, which belongs to it,
so window 0 is all that precedes time zero.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from sdld.arrays import Floats, Ints, Mask
from sdld.records.options import PrepareOptions
from sdld.records.series import DECIMALS, Bounds, Moments, Timed, just_after, just_before, last_marked

# A variable in time; or, from the columns of a table with a row a person, an array of people by windows.
# If it has one value a person, the array stops at that value's window.
Variable = Timed | Floats


@dataclass(frozen=True)
class Windows:
    """The `edges` of each person's windows, and each window's `cutoff`, after which nothing may supply it.

    In a `trial` that admits earlier starters, `switch` is the last switch of treatment in the period before, or
    else `zero`.
    """

    zero: Floats
    edges: Bounds
    cutoff: Bounds
    trial: int = 0
    switch: Floats | None = None

    @property
    def taken_up(self) -> Floats:
        """When the first period's treatment was taken up, so that a washout must precede it."""
        return self.zero if self.switch is None else self.switch

    def spans(self, moments: Moments) -> tuple[Ints, Ints]:
        """Return the first moment of each window, and the one past its last."""
        ranks = self.edges.ranks(moments)
        return ranks[:, :-1], ranks[:, 1:]

    def measured(self, variable: Variable) -> Floats:
        """Return the last value that each window has of its own, up to its cutoff."""
        if not isinstance(variable, Timed):
            lacking = self.cutoff.time.shape[1] - variable.shape[1]
            return np.pad(variable, ((0, 0), (0, lacking)), constant_values=np.nan) if lacking else variable
        return self.at_cutoff(variable, self.spans(variable.moments)[0])

    @cached_property
    def decisions(self) -> Bounds:
        """The end of each window."""
        return Bounds.by_person(self.edges.time[:, 1:])

    def has_decision(self, treatment: Variable) -> Mask:
        """Tell whether each window has a treatment of its own. One that holds must still be known at its end."""
        if isinstance(treatment, Timed) and treatment.holds:
            return ~np.isnan(treatment.at(self.decisions))
        return ~np.isnan(self.measured(treatment))

    def carried(self, variable: Variable) -> Floats:
        """Return the last value from window 0 up to each window's cutoff."""
        if isinstance(variable, Timed):
            return self.at_cutoff(variable, self.spans(variable.moments)[0][:, :1], skip_gaps=True)
        carried = self.measured(variable).copy(order="F")
        for before, now in pairwise(carried.T):
            np.copyto(now, before, where=np.isnan(now))
        return carried

    def at_baseline(self, variable: Variable) -> Floats:
        """Return the last value up to window 0's cutoff, however long before time zero."""
        return (
            self._baseline.at_cutoff(variable, skip_gaps=True)[:, 0]
            if isinstance(variable, Timed)
            else variable[:, 0]
        )

    def any(self, moments: Moments, marked: Mask) -> Mask:
        """Tell whether each window has a marked moment."""
        start, end = self.spans(moments)
        return last_marked(marked)[end] >= start

    def elapsed(self, times: Floats) -> Floats:
        """Return a time for each person as the time since their time zero."""
        return (times - self.zero).round(DECIMALS)

    def treatment_began(self, treatment: Timed, visits: Moments, zero: Floats) -> Floats:
        """Return the bound just after the record from which window 0's treatment is unbroken, from `zero` on."""
        moments = visits if treatment.holds else treatment.moments
        recorded = np.ones(len(visits), dtype=bool) if treatment.holds else ~np.isnan(treatment.values)
        first = moments.first_from(recorded, zero)
        last = last_marked(treatment.switches)[self.cutoff.ranks(treatment.moments)[:, 0]]
        switch = treatment.moments.time_at(np.where(last >= treatment.moments.first[:-1], last, -1))
        return np.fmin(self.cutoff.time[:, 0], just_after(np.where(switch > first, switch, first)))

    def with_baseline_at(self, bound: Floats) -> Windows:
        """Return these windows with another cutoff for window 0."""
        cutoff = self.cutoff.time.copy(order="K")
        cutoff[:, 0] = bound
        return replace(self, cutoff=Bounds.by_person(cutoff))

    @cached_property
    def _baseline(self) -> Windows:
        """Window 0 alone, which is quicker to read."""
        edges, cutoff = Bounds.by_person(self.edges.time[:, :2]), Bounds.by_person(self.cutoff.time[:, :1])
        return replace(self, edges=edges, cutoff=cutoff)

    def at_cutoff(self, variable: Timed, start: Ints | None = None, skip_gaps: bool = False) -> Floats:
        """Return what `Timed.at` gives at each cutoff."""
        if not variable.counts_years:
            return variable.at(self.cutoff, start=start, skip_gaps=skip_gaps)
        # An age that stopped at the cutoff would give away who switched treatment.
        return variable.at(self.cutoff, later=(self.edges.time[:, 1:] - self.cutoff.time).round(6))


def place_windows(zero: Floats, options: PrepareOptions, treatment: Variable | None = None) -> Windows:
    """Lay the windows out from each person's time zero."""
    # Arrays of people by windows are stored by window, which is how they are read.
    times = (options.edges[:, None] + zero).T
    edges = Bounds.by_person(just_before(times) if options.by_visits else just_after(times))
    cutoff = edges.time[:, 1:].copy(order="K")
    if isinstance(treatment, Timed):
        ranks = edges.ranks(treatment.moments)
        # The final window's treatment takes no part. At an exact time zero, the decision is made then.
        decided = slice(0 if options.by_visits else 1, -1)
        recorded = [~np.isnan(treatment.values)] if options.by_visits and not treatment.holds else []
        for marked in (*recorded, treatment.switches):
            last = last_marked(marked)[ranks[:, 1:]]
            after = just_after(treatment.moments.time_at(last))
            np.copyto(cutoff[:, decided], after[:, decided], where=(last >= ranks[:, :-1])[:, decided])
    return Windows(zero, edges, Bounds.by_person(cutoff))

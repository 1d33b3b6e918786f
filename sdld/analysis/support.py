"""Saying plainly when an estimate rests on too little."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sdld.analysis.diagnostics import Positivity
from sdld.data.arrays import Ints
from sdld.estimators.comparison import Comparison
from sdld.tree.limits import MIN_CLUSTERS

_FEW_FOLLOWERS = 10
_FEW_EVENTS = 5


def caution(comparison: Comparison, rows: Ints, positivity: Sequence[Positivity]) -> str:
    """Say why an interval from these rows cannot be trusted; empty if there is no such reason."""
    cohort, reasons = comparison.cohort, []
    effective = {row.regime: row.effective_n for row in positivity}
    for regime in comparison.regimes:
        followers = rows[regime.followers[rows]]
        outcome = (cohort.outcomes[-1] if cohort.events is None else cohort.events)[followers]
        clusters = comparison.cluster(followers)
        those = f"followers of the {regime.name} regime"
        if len(followers) < _FEW_FOLLOWERS:
            reasons.append(f"the {those} number only {len(followers)}")
        elif clusters is not None and (count := len(np.unique(clusters))) < MIN_CLUSTERS:
            reasons.append(f"the {those} come from only {count} of the clusters")
        elif np.ptp(outcome) == 0:
            reasons.append(f"all {those} have the same outcome")
        elif cohort.events is not None and min(outcome.sum(), (1 - outcome).sum()) < _FEW_EVENTS:
            reasons.append(f"{outcome.sum():.0f} of the {len(followers):,} {those} had the event")
        elif (worth := effective.get(regime.name, np.inf)) < _FEW_FOLLOWERS:
            reasons.append(f"uneven weights make the {those} count as only {worth:.1f} people")
    return f"unreliable: {'; '.join(reasons)}" if reasons else ""


def poor_positivity(positivity: Sequence[Positivity]) -> bool:
    """Tell whether the weights are so uneven that intervals from influence values run narrow."""
    final = {row.regime: row for row in positivity}.values()
    return any(row.effective_n < row.followers / 2 or row.truncated > row.followers / 20 for row in final)

"""How much an estimate rests on: followers, events and the bounds on g."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdld.data.arrays import Ints
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit
from sdld.tree.limits import MIN_CLUSTERS

_FEW_FOLLOWERS = 10
_FEW_EVENTS = 5


@dataclass(frozen=True)
class Truncation:
    """Of those who followed a regime through a treatment or censoring column, how many had g bounded."""

    regime: str
    period: int
    column: str
    followers: int
    truncated: int


def truncation(comparison: Comparison, rows: Ints, fit: Fit) -> tuple[Truncation, ...]:
    """Count where the bounds on g took effect. Only followers' g enters an estimate."""
    if fit.g is None:
        return ()
    cohort, counts = comparison.cohort, []
    columns = cohort.intervened_on
    for regime, by_column in zip(comparison.regimes, fit.g, strict=True):
        for column, g in zip(columns, by_column, strict=True):
            used = g[np.minimum(regime.deviates[rows], cohort.last_seen[rows]) > column.position]
            bounded = int(np.sum(used != used.clip(*fit.g_bounds)))
            counts.append(Truncation(regime.name, column.period, column.name, len(used), bounded))
    return tuple(counts)


def truncation_table(counts: tuple[Truncation, ...]) -> pd.DataFrame:
    """Return the counts by regime and column, with the share truncated."""
    types = {"regime": str, "column": str, "period": int, "followers": int, "truncated": int}
    table = pd.DataFrame([vars(count) for count in counts], columns=list(types)).astype(types)
    return table.assign(share=table["truncated"] / table["followers"]).set_index(["regime", "column"])


def caution(comparison: Comparison, rows: Ints) -> str:
    """Say why an interval from these rows cannot be trusted; empty if there is no such reason."""
    cohort, reasons = comparison.cohort, []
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
    return f"unreliable: {'; '.join(reasons)}" if reasons else ""

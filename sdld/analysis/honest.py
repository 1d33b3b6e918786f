"""Effects in the nodes of a tree, from rows that played no part in finding it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from sdld.analysis.intervals import Interval, measures
from sdld.analysis.support import Truncation, caution, truncation
from sdld.data.arrays import Ints
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import NotEstimableError
from sdld.tree.growing import OnProgress
from sdld.tree.tree import Node


@dataclass(frozen=True)
class NodeEstimate:
    """One node's counts and effect. `note` says why numbers are absent or not to be trusted."""

    n: int
    followers: tuple[int, int]
    note: str = ""
    effect: Interval = field(default_factory=Interval)
    means: tuple[float, float] = (np.nan, np.nan)
    truncation: tuple[Truncation, ...] = ()


def honest_estimates(
    comparison: Comparison, root: Node, rows: Ints, on_progress: OnProgress
) -> dict[int, NodeEstimate]:
    """Refit in every node. Without estimation rows, count everyone and withhold the effects."""
    cohort = comparison.cohort
    reached = list(root.route(cohort.covariates, rows if len(rows) else np.arange(len(cohort))))
    estimates = {}
    for node, here in reached:
        treated, control = comparison.followers(here)
        counted = NodeEstimate(
            len(here), (treated, control), "withheld: no rows were set aside for estimation"
        )
        estimates[node.number] = _estimated(comparison, here, counted) if len(rows) else counted
        on_progress("Estimating effects", len(estimates), len(reached))
    return estimates


def _estimated(comparison: Comparison, rows: Ints, counted: NodeEstimate) -> NodeEstimate:
    try:
        fit = comparison.fit(rows)
    except NotEstimableError as reason:
        return replace(counted, note=f"not estimable: {reason}")
    if 1 in counted.followers:  # That regime's mean would be one patient's value, with no spread.
        name = comparison.regimes[counted.followers.index(1)].name
        return replace(counted, note=f"not estimable: only one person followed the {name} regime")
    return replace(
        counted,
        note=caution(comparison, rows),
        effect=measures(fit, comparison.cluster(rows), ratios=False)["ATE"],
        means=(float(fit.means[0]), float(fit.means[1])),
        truncation=truncation(comparison, rows, fit),
    )

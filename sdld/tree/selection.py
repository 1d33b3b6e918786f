"""Choosing among pruned trees by their split complexity (the paper's equation 2) on validation rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from sdld.data.arrays import Ints
from sdld.estimators.comparison import Comparison
from sdld.tree.criterion import try_split
from sdld.tree.growing import OnProgress
from sdld.tree.limits import Limits, requirements
from sdld.tree.tree import Node, Stop

# A split's statistic on the validation rows, or the limit that kept it from being computed there.
Verdict = float | Stop


def validate(
    comparison: Comparison, root: Node, rows: Ints, limits: Limits, on_progress: OnProgress
) -> dict[int, Verdict]:
    """Recompute every split's statistic on other rows."""
    covariates, total = comparison.cohort.covariates, len(root.internal_nodes())
    verdicts: dict[int, Verdict] = {}
    for node, here in root.route(covariates, rows):
        if node.split is not None:
            left = node.split.goes_left(covariates[node.split.variable][here])
            needs = requirements(comparison, here, limits.for_validation())
            unmet = next(
                (need.name for need in needs if not (need.met_by(left) and need.met_by(~left))), None
            )
            trial = None if unmet else try_split(comparison, here, left)
            verdicts[node.number] = (unmet or "no_error") if trial is None else trial.statistic
            on_progress("Validating splits", len(verdicts), total)
    return verdicts


def split_complexity(root: Node, verdicts: Mapping[int, Verdict], penalty: float) -> float:
    """Return equation 2. A split that could not be judged adds nothing, and still pays the penalty."""
    judged = (verdicts[node.number] for node in root.internal_nodes())
    return sum(((0.0 if isinstance(verdict, str) else verdict) - penalty for verdict in judged), 0.0)


def select(trees: Sequence[Node], verdicts: Mapping[int, Verdict], penalty: float) -> Node:
    """Return the tree with the highest split complexity; of equals, the last, which is the smallest."""
    return max(reversed(trees), key=lambda root: split_complexity(root, verdicts, penalty))

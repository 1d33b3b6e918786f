"""Choosing among pruned trees by their split complexity (the paper's equation 2) on validation rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from sdld.arrays import Ints
from sdld.estimators.interface import Fit
from sdld.runtime.progress import OnProgress
from sdld.tree.criterion import evaluate_split
from sdld.tree.limits import requirements
from sdld.tree.search import Search
from sdld.tree.tree import Node, Stop

# A split's statistic on the validation rows, or the limit that kept it from being computed there.
ValidationStatistic = float | Stop


def validate(
    search: Search, root: Node, rows: Ints, building: Ints, on_progress: OnProgress
) -> dict[int, ValidationStatistic]:
    """Recompute every split's statistic on the validation `rows`. Without any rows, there are none."""
    if not len(rows):
        return {}
    comparison = search.comparison
    covariates = comparison.cohort.covariates
    limits = search.limits.for_validation(comparison.imputations)
    shared = SharedModels(search, root, np.union1d(building, rows), limits.min_refit)
    total = len(root.internal_nodes())
    statistics: dict[int, ValidationStatistic] = {}
    for node, here in root.route(covariates, rows):
        if node.split is None:
            continue
        left = node.split.goes_left(covariates[node.split.variable][here])
        needs = requirements(comparison, here, limits)
        unmet = next((need.name for need in needs if not (need.met_by(left) and need.met_by(~left))), None)
        if unmet:
            statistics[node.number] = unmet
        else:
            fit_here = partial(shared.fit, node.number, here)
            evaluated = evaluate_split(comparison, here, left, limits.min_refit, fit_here)
            statistics[node.number] = "not_estimable" if evaluated is None else evaluated.statistic
        on_progress("Validating splits", len(statistics), total)
    return statistics


class SharedModels:
    """TMLE fits on a node's building and validation rows together, for splits with a small child.

    The statistic still comes from the validation rows' own influence values. The models have no term
    for the split, so they do not carry over what made the building rows choose it.
    """

    def __init__(self, search: Search, root: Node, discovery: Ints, min_refit: int) -> None:
        self._search = search
        self._rows = {
            node.number: rows
            for node, rows in root.route(search.comparison.cohort.covariates, discovery)
            if node.number == 1 or len(rows) >= min_refit
        }

    def fit(self, number: int, rows: Ints) -> Fit | None:
        """Return the fit of some of a node's rows by its models, or else its nearest ancestor's."""
        test = self._search.test
        while number:
            if (fitted := self._rows.get(number)) is not None and (fit := test.fit(fitted)) is not None:
                return fit.within(np.searchsorted(fitted, rows), test.tmle.weights(fitted))
            number //= 2
        return None


def split_complexity(root: Node, statistics: Mapping[int, ValidationStatistic], penalty: float) -> float:
    """Return equation 2. A split that could not be validated adds nothing, and still pays the penalty."""
    earned = (statistics[node.number] for node in root.internal_nodes())
    return sum(((0.0 if isinstance(each, str) else each) - penalty for each in earned), 0.0)


def select(trees: Sequence[Node], statistics: Mapping[int, ValidationStatistic], penalty: float) -> Node:
    """Return the tree with the highest split complexity; of equals, the last, which is the smallest.

    If nothing was validated, that is the first tree, which is not pruned.
    """
    if not statistics:
        return trees[0]
    return max(reversed(trees), key=lambda root: split_complexity(root, statistics, penalty))

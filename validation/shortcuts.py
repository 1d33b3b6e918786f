"""Parts of `discover` alone, for simulations that need no effects."""

from __future__ import annotations

from typing import Any

import sdld
from sdld.analysis.options import TreeOptions, compare, prepare_search, resolve
from sdld.analysis.partition import divide
from sdld.analysis.stability import find_trees
from sdld.estimands.contrasts import Scale
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Method
from sdld.estimators.options import Estimator
from sdld.inference.fits import supported_measures
from sdld.inference.node_effects import HonestFits, fit_nodes
from sdld.inference.selective import SelectionEvent
from sdld.results.intervals import Interval
from sdld.runtime.progress import no_progress
from sdld.tree.growing import grow
from sdld.tree.significance import Heterogeneity
from sdld.tree.tree import Node
from validation.watching import watch, watch_p_values


def trees(
    study: sdld.Study,
    seed: int,
    estimator: Estimator | None = None,
    method: Method = "paper",
    contrast: Scale = "difference",
    **options: Any,
) -> tuple[Node, Node]:
    """Return the initial and the selected tree."""
    comparison = compare(study, 1, 0, estimator, seed, method, contrast)
    return watched_trees(comparison, TreeOptions(**options).for_method(method))


def watched_trees(comparison: Comparison, options: TreeOptions) -> tuple[Node, Node]:
    """Return those trees for any comparison."""
    initial, selected = find_trees(comparison, options)
    watch(initial.statistic, [(node.effect, node.statistic) for node, _ in selected.walk()])
    return initial, selected


def root_test(study: sdld.Study, seed: int, **options: Any) -> Heterogeneity | None:
    """Return the test that decides whether any tree is grown; None if no split is allowed."""
    return first_test(compare(study, 1, 0, None, seed), **options)


def first_test(comparison: Comparison, **options: Any) -> Heterogeneity | None:
    """Return that test for any comparison."""
    chosen = TreeOptions(selection="test", **options)
    partition = divide(comparison, chosen)
    search = prepare_search(comparison, partition, resolve(chosen, comparison, partition), chosen.search)
    return _watched(search.test(1, partition.discovery))


def _watched(test: Heterogeneity | str) -> Heterogeneity | None:
    if isinstance(test, str):
        return None
    watch(test.statistic)
    watch_p_values(test.p_value)
    return test


def overall(study: sdld.Study, seed: int, method: Method, estimator: Estimator | None = None) -> Interval:
    """Return the effect in all rows, without the checks."""
    comparison = compare(study, 1, 0, estimator, seed, method)
    return supported_measures(comparison, comparison.everyone, comparison.fit(comparison.everyone))["ATE"]


def on_all_rows(study: sdld.Study, seed: int) -> tuple[Node, HonestFits, HonestFits]:
    """Return the tree of `estimation="all"`, and its nodes' estimates without and with allowance for the search."""
    comparison = compare(study, 1, 0, None, seed, "crossfit")
    options = TreeOptions(selection="test", estimation="all")
    partition = divide(comparison, options)
    search = prepare_search(comparison, partition, resolve(options, comparison, partition), options.search)
    tree = grow(search, comparison.everyone, no_progress)
    _watched(search.test(1, comparison.everyone))
    naive = fit_nodes(comparison, tree, comparison.everyone, no_progress)
    return tree, naive, naive.allowing_for(SelectionEvent(search, tree))

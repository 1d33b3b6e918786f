"""Growing the initial tree: the paper's Algorithm 1."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import nan

from sdld.data.arrays import Ints
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit, NotEstimableError
from sdld.tree.criterion import try_split
from sdld.tree.search import Search
from sdld.tree.significance import NodeTest
from sdld.tree.tree import Node

# Told what is being done, how many steps of it are done, and how many there are.
OnProgress = Callable[[str, int, int], None]


def grow(
    search: Search,
    rows: Ints,
    fit: Fit,
    on_progress: OnProgress,
    test: NodeTest | None = None,
    number: int = 1,
) -> Node:
    """Split a node, whose fit is given, and its children in turn until a limit is met.

    With a test, a node is split only if that is significant, and on the covariate that made it so.
    """
    leaf, here, p_value = Node(number, len(rows), fit.effect), search, None
    if number.bit_length() > search.limits.max_depth:
        return replace(leaf, stop="max_depth")
    if len(rows) < search.limits.min_split:
        return replace(leaf, stop="min_split")
    if test is not None:
        verdict = test(number, rows, fit if test.tmle is search.comparison else None)
        if isinstance(verdict, str) or verdict.p_value > test.alpha:
            return replace(leaf, stop=verdict if isinstance(verdict, str) else "alpha")
        here = replace(
            search, columns=[column for column in search.columns if column.name == verdict.variable]
        )
        p_value = verdict.p_value
    found = here.best_split(
        rows, fit, partial(on_progress, f"Searching node {number} ({len(rows):,} people)")
    )
    if isinstance(found, str):
        return replace(leaf, stop=found)
    split, trial = found
    children = (
        grow(search, *child, on_progress, test, 2 * number + k) for k, child in enumerate(trial.children)
    )
    return replace(leaf, split=split, statistic=trial.statistic, children=tuple(children), p_value=p_value)


def refit(comparison: Comparison, node: Node, rows: Ints) -> Node:
    """Describe on some rows a tree that was made elsewhere. A split that cannot be fitted scores 0."""
    effect = nan
    with suppress(NotEstimableError):
        effect = comparison.fit(rows).effect
    if node.split is None:
        return Node(node.number, len(rows), effect)
    left = node.split.goes_left(comparison.cohort.covariates[node.split.variable][rows])
    trial = try_split(comparison, rows, left)
    children = (
        refit(comparison, child, rows[side]) for child, side in zip(node.children, (left, ~left), strict=True)
    )
    return Node(
        node.number, len(rows), effect, node.split, trial.statistic if trial else 0.0, tuple(children)
    )

"""Describing a given tree on a study's rows, as if it had been grown there."""

from __future__ import annotations

from dataclasses import replace
from math import nan

from sdld.arrays import Ints
from sdld.estimators.interface import Fit
from sdld.tree.criterion import evaluate_split, try_fit
from sdld.tree.search import Search
from sdld.tree.tree import Node


def refit(search: Search, node: Node, rows: Ints, kept: Fit | None = None) -> Node:
    """Give a branch its counts, effects and statistics. A split that cannot be fitted scores 0.

    `kept` is the node's fit with its parent's models.
    """
    comparison = search.comparison
    min_refit = search.limits.min_refit
    fit = kept if kept and len(rows) < min_refit else try_fit(comparison, rows)
    leaf = Node(node.number, len(rows), comparison.shown_effect(fit) if fit else nan)
    if node.split is None:
        return leaf
    left = node.split.goes_left(comparison.cohort.covariates[node.split.variable][rows])
    # No limit ensures that both children of a given split have followers of each regime.
    all_follow = all(count for side in (left, ~left) for count in comparison.followers(rows[side]))
    evaluated = evaluate_split(comparison, rows, left, min_refit, lambda: fit if all_follow else None)
    fits = [fit for _, fit in evaluated.children] if evaluated else [None, None]
    children = (
        refit(search, child, rows[side], fit)
        for child, side, fit in zip(node.children, (left, ~left), fits, strict=True)
    )
    statistic = evaluated.statistic if evaluated else 0.0
    return replace(leaf, split=node.split, statistic=statistic, children=tuple(children))

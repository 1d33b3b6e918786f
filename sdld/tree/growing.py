"""Growing the initial tree: the paper's Algorithm 1."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from sdld.arrays import Ints
from sdld.estimators.interface import Fit
from sdld.runtime.progress import OnProgress
from sdld.tree.criterion import try_fit
from sdld.tree.search import Search
from sdld.tree.tree import Node


def grow(search: Search, rows: Ints, on_progress: OnProgress) -> Node:
    """Split the building rows, and each child in turn, until a limit is met."""
    what_fails = f"No tree can be grown on the {len(rows):,} building rows"
    fit = search.comparison.fit_or_refuse(rows, what_fails).compact(robust=False)
    return _grow_branch(search, 1, rows, fit, on_progress).tidied()


def _grow_branch(search: Search, number: int, rows: Ints, fit: Fit, on_progress: OnProgress) -> Node:
    leaf = Node(number, round(len(rows) / search.comparison.imputations), search.comparison.shown_effect(fit))
    if number.bit_length() > search.limits.max_depth:
        return replace(leaf, stop="max_depth")
    if (people := search.comparison.people(rows)) < search.limits.min_split:
        return replace(leaf, stop="min_split")
    columns = search.columns
    p_value = None
    if search.splits_by_test:  # Split only if the test is significant, and on the covariate that made it so.
        test = search.test(number, rows, fit if search.test.tmle is search.comparison else None)
        if isinstance(test, str) or test.p_value > search.alpha:
            return replace(leaf, stop=test if isinstance(test, str) else "alpha")
        columns = [column for column in columns if column.name == test.variable]
        p_value = test.p_value
    on_refit = partial(on_progress, f"Searching node {number} ({people:,} people)")
    found = search.best_split(columns, rows, fit, on_refit)
    if isinstance(found, str):
        return replace(leaf, stop=found)
    split, evaluated = found
    children = (
        _grow_branch(search, 2 * number + side, child, _own_fit(search, child, kept), on_progress)
        for side, (child, kept) in enumerate(evaluated.children)
    )
    return replace(
        leaf, split=split, statistic=evaluated.statistic, children=tuple(children), p_value=p_value
    )


def _own_fit(search: Search, rows: Ints, fit: Fit) -> Fit:
    """Refit a child that kept its parent's models only because its sibling is small."""
    if fit.models or not 0 < search.limits.min_refit <= len(rows):
        return fit
    return try_fit(search.comparison, rows) or fit

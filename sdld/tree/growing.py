"""Growing the initial tree: the paper's Algorithm 1."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from sdld.data.arrays import Ints
from sdld.estimators.interface import Fit
from sdld.tree.search import Search
from sdld.tree.tree import Node

# Told what is being done, how many steps of it are done, and how many there are.
OnProgress = Callable[[str, int, int], None]


def grow(search: Search, rows: Ints, fit: Fit, on_progress: OnProgress, number: int = 1) -> Node:
    """Split a node, whose fit is given, and its children in turn until a limit is met."""
    if number.bit_length() > search.limits.max_depth:
        return Node(number, len(rows), fit.effect, stop="max_depth")
    if len(rows) < search.limits.min_split:
        return Node(number, len(rows), fit.effect, stop="min_split")
    found = search.best_split(
        rows, fit, partial(on_progress, f"Searching node {number} ({len(rows):,} people)")
    )
    if isinstance(found, str):
        return Node(number, len(rows), fit.effect, stop=found)
    split, trial = found
    children = tuple(
        grow(search, *child, on_progress, 2 * number + side) for side, child in enumerate(trial.children)
    )
    return Node(number, len(rows), fit.effect, split, trial.statistic, children)

"""The splitting criterion, the paper's equation 1: from a refit in each child, or from a larger node's fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sdld.arrays import Ints, Mask
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit, NotEstimableError
from sdld.estimators.variance import vanishes


@dataclass(frozen=True, eq=False)
class EvaluatedSplit:
    """A split's statistic, with each child's rows and fit."""

    statistic: float
    children: tuple[tuple[Ints, Fit], ...]


def evaluate_split(
    comparison: Comparison,
    rows: Ints,
    left: Mask,
    min_refit: int,
    shared: Callable[[], Fit | None],
    start: Fit | None = None,
) -> EvaluatedSplit | None:
    """Return a split's statistic; None if either child has no estimate or no usable standard error.

    Both children are refitted if each has `min_refit` people. Otherwise they keep the models of a larger
    node: `shared` gives the fit of all these rows by those models.
    """
    on_left = np.count_nonzero(left)
    if min(on_left, len(left) - on_left) >= min_refit:
        return _evaluate(comparison, rows, left, lambda side: comparison.fit(rows[side], start))
    if (fit := shared()) is None:
        return None
    weights = comparison.weights(rows)
    return _evaluate(comparison, rows, left, lambda side: fit.within(side, weights))


def try_fit(comparison: Comparison, rows: Ints) -> Fit | None:
    """Fit a node; None if it has no estimate."""
    try:
        return comparison.fit(rows).compact(robust=False)
    except NotEstimableError:
        return None


def _evaluate(
    comparison: Comparison, rows: Ints, left: Mask, fit_side: Callable[[Mask], Fit]
) -> EvaluatedSplit | None:
    children = []
    for side in (left, ~left):
        child = rows[side]
        try:
            fit = fit_side(side)
        except NotEstimableError:
            return None
        if not comparison.has_standard_errors(child, fit):
            return None
        fit = fit.compact()  # Frees its working arrays before the other child is fitted.
        children.append((child, fit))
    (_, first), (_, second) = children
    variance = comparison.variance_of_difference(children)
    if vanishes(np.sqrt(max(variance, 0)), first.outcome_range):
        return None
    difference = comparison.effect(first) - comparison.effect(second)
    return EvaluatedSplit(difference**2 / variance, tuple(children))

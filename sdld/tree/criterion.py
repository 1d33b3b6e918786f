"""The splitting criterion, the paper's equation 1, from models refitted in each child."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sdld.data.arrays import Ints, Mask
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit, NotEstimableError
from sdld.estimators.variance import contrast_error, standard_error, unit_errors, vanishes


@dataclass(frozen=True, eq=False)
class Trial:
    """A split's statistic, with each child's rows and fit."""

    statistic: float
    children: tuple[tuple[Ints, Fit], ...]


def try_split(comparison: Comparison, rows: Ints, left: Mask, start: Fit | None = None) -> Trial | None:
    """Refit both children; None if either has no estimate or no usable standard error."""
    children, errors = [], []
    for child in (rows[left], rows[~left]):
        try:
            fit = comparison.fit(child, start)
        except NotEstimableError:
            return None
        if not has_errors(comparison, child, fit):
            return None
        fit = fit.compact()
        children.append((child, fit))
        errors.append(unit_errors(fit.effect_influence, comparison.cluster(child)))
    variance = float(errors[0] @ errors[0] + errors[1] @ errors[1])
    if comparison.cohort.cluster is not None:
        # A cluster with people on both sides makes the two estimates covary.
        shared = min(map(len, errors))
        variance -= 2 * float(errors[0][:shared] @ errors[1][:shared])
    first, second = (fit for _, fit in children)
    if first.find_covariance is not None:  # A robust variance, which rules out clusters.
        variance = sum(contrast_error(fit, (1, -1), None) ** 2 for fit in (first, second))
    if vanishes(np.sqrt(max(variance, 0)), first.outcome_range):
        return None
    return Trial((first.effect - second.effect) ** 2 / variance, tuple(children))


def has_errors(comparison: Comparison, rows: Ints, fit: Fit) -> bool:
    """Tell whether both means and the effect have standard errors that can be divided by."""
    cluster = comparison.cluster(rows)
    errors = (standard_error(influence, cluster) for influence in (*fit.influence, fit.effect_influence))
    return not any(vanishes(error, fit.outcome_range) for error in errors)

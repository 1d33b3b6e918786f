"""Intervals from influence values."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.errors import warn
from sdld.estimands.contrasts import Contrast, measures_for
from sdld.estimators.interface import Fit
from sdld.estimators.variance import reported_error, standard_error, vanishes
from sdld.results.intervals import Interval, symmetric

# Counts the independent units behind a contrast.
_Units = Callable[[Contrast], int] | None
NO_ROBUST_VARIANCE = (
    "The robust covariance is not positive definite, or not finite. The standard errors come from the "
    "influence values alone, and may be too small."
)


def measures(fit: Fit, cluster: Ints | None, ratios: bool, units: _Units = None) -> dict[str, Interval]:
    """Return each regime's mean and, with two regimes, their contrasts.

    The degrees of freedom come from `units`; by default, as in ltmle, from all people or clusters.
    """
    if fit.covariance is not None and np.isnan(fit.covariance).any():
        warn(NO_ROBUST_VARIANCE)
    contrasts = measures_for(len(fit.means), ratios)
    return {name: _interval(contrast, fit, cluster, units) for name, contrast in contrasts.items()}


def wald(
    estimate: float,
    fit: Fit,
    gradient: Floats,
    cluster: Ints | None,
    possible: tuple[float, float],
    units: int | None = None,
) -> Interval:
    """Return the interval of an estimate that has this gradient by a fit's means, by the delta method."""
    error = reported_error(fit, gradient, cluster)
    if vanishes(error, possible if np.isfinite(possible).all() else (0, 1)):
        return Interval(float(estimate))
    units = units or (fit.influence.shape[1] if cluster is None else len(np.unique(cluster)))
    return symmetric(estimate, error, units).clipped(*possible)


def _interval(contrast: Contrast, fit: Fit, cluster: Ints | None, units: _Units) -> Interval:
    if contrast.is_ratio and any(vanishes(standard_error(each, cluster), (0, 1)) for each in fit.influence):
        return Interval()  # A risk is 0 or 1.
    with np.errstate(all="ignore"):
        value = float(contrast.value(fit.means))
        gradient = contrast.gradient(fit.means)
        possible = contrast.limits(*fit.outcome_range)
        interval = wald(value, fit, gradient, cluster, possible, None if units is None else units(contrast))
        return interval.exponentiated() if contrast.is_ratio else interval

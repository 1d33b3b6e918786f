"""Standard errors, from influence values or from a robust covariance."""

from __future__ import annotations

from math import sqrt

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.estimators.interface import Fit


def person_shares(person: Ints | None) -> Floats | None:
    """Return each row's share of its person. Those of any group of rows sum to at most its number of people."""
    return None if person is None else 1 / np.bincount(person)[person]


def unit_errors(influence: Floats, cluster: Ints | None) -> Floats:
    """Return each independent unit's part in an estimate's error; their squares sum to its variance.

    With clusters there is a value for each cluster number up to the largest, 0 for those absent, so that
    two groups of rows can be compared cluster by cluster. With fewer than two units all are NaN.
    """
    totals = influence
    present = None
    units = len(influence)
    if cluster is not None:
        totals = np.bincount(cluster, influence).astype(float)
        present = np.bincount(cluster) > 0
        units = int(present.sum())
    if units < 2:
        return np.full(len(totals), np.nan)
    errors = (totals - totals.sum() / units) * (sqrt(units / (units - 1)) / len(influence))
    return errors if present is None else errors * present


def standard_error(influence: Floats, cluster: Ints | None) -> float:
    """Return the standard error of the estimate that has these influence values."""
    errors = unit_errors(influence, cluster)
    return sqrt(errors.dot(errors))


def reported_error(fit: Fit, gradient: Floats, cluster: Ints | None) -> float:
    """Return the standard error to report for a function of a fit's means that has this gradient.

    It is the larger of the influence values' and the robust one, if the fit has that.
    """
    error = standard_error(gradient @ fit.influence, cluster)
    # Where the outcome does not vary, the robust error shows only where the iterations stopped.
    if fit.find_covariance is None or vanishes(error, (0, 1)):
        return error
    return float(np.sqrt(np.fmax(error**2, gradient @ np.asarray(fit.covariance) @ gradient)))


def vanishes(error: float, outcome_range: tuple[float, float]) -> bool:
    """Tell whether a standard error is undefined or only rounding noise, as for a constant outcome."""
    return not 1e-8 * (outcome_range[1] - outcome_range[0]) < error < np.inf

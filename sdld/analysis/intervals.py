"""Estimates with their standard errors, 95% intervals and p-values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from sdld.data.arrays import Floats, Ints
from sdld.estimators.interface import Fit
from sdld.estimators.variance import standard_error, vanishes

# Under this many independent units ltmle uses Student's t.
_FEW_UNITS = 100


class Interval(NamedTuple):
    """One line of a results table. NaN marks what cannot be estimated."""

    estimate: float = np.nan
    std_error: float = np.nan
    ci_low: float = np.nan
    ci_high: float = np.nan
    p_value: float = np.nan


def measures(fit: Fit, cluster: Ints | None, ratios: bool) -> dict[str, Interval]:
    """Return each regime's mean and, with two regimes, their contrasts."""
    low, high = fit.outcome_range
    means = zip(("treatment", "control"), fit.means, fit.influence, strict=False)
    rows = {name: _wald(mean, influence, cluster, (low, high)) for name, mean, influence in means}
    if len(fit.means) == 2:
        rows["ATE"] = _wald(fit.effect, fit.effect_influence, cluster, (low - high, high - low))
        if ratios:
            risk = fit.means
            with np.errstate(all="ignore"):
                rows["RR"] = _ratio(np.log(risk), 1 / risk, fit, cluster)
                rows["OR"] = _ratio(special.logit(risk), 1 / (risk * (1 - risk)), fit, cluster)
    return rows


def _wald(
    estimate: float, influence: Floats, cluster: Ints | None, possible: tuple[float, float]
) -> Interval:
    error = standard_error(influence, cluster)
    if vanishes(error, possible if np.isfinite(possible).all() else (0, 1)):
        return Interval(float(estimate))
    units = len(influence) if cluster is None else len(np.unique(cluster))
    z = -abs(estimate) / error
    if units < _FEW_UNITS:
        quantile, tail = special.stdtrit(units - 1, 0.975), special.stdtr(units - 1, z)
    else:
        quantile, tail = special.ndtri(0.975), special.ndtr(z)
    low, high = np.clip([estimate - quantile * error, estimate + quantile * error], *possible).tolist()
    return Interval(float(estimate), error, low, high, float(2 * tail))


def _ratio(logs: Floats, slopes: Floats, fit: Fit, cluster: Ints | None) -> Interval:
    """Return a ratio by the delta method. Its standard error stays on the log scale."""
    if any(vanishes(standard_error(each, cluster), (0, 1)) for each in fit.influence):  # A risk is 0 or 1.
        return Interval()
    influence = slopes[0] * fit.influence[0] - slopes[1] * fit.influence[1]
    log = _wald(logs[0] - logs[1], influence, cluster, (-np.inf, np.inf))
    estimate, low, high = np.exp([log.estimate, log.ci_low, log.ci_high]).tolist()
    return Interval(estimate, log.std_error, low, high, log.p_value)

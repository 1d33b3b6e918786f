"""An estimate with its standard error, 95% interval and p-value."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

LEVEL = 0.05
# Under this many independent units ltmle uses Student's t.
FEW_UNITS = 100


class Interval(NamedTuple):
    """One line of a results table. NaN marks what cannot be estimated."""

    estimate: float = np.nan
    std_error: float = np.nan
    ci_low: float = np.nan
    ci_high: float = np.nan
    p_value: float = np.nan

    def logged(self) -> Interval:
        """Return a ratio's logarithm."""
        with np.errstate(all="ignore"):
            estimate, low, high = np.log([self.estimate, self.ci_low, self.ci_high]).tolist()
        return self._replace(estimate=estimate, ci_low=low, ci_high=high)

    def clipped(self, low: float, high: float) -> Interval:
        """Return it with its ends kept to the values that are possible."""
        low, high = np.clip([self.ci_low, self.ci_high], low, high).tolist()
        return self._replace(ci_low=low, ci_high=high)

    def exponentiated(self) -> Interval:
        """Return a ratio from its logarithm. Its standard error stays on the log scale."""
        estimate, low, high = np.exp([self.estimate, self.ci_low, self.ci_high]).tolist()
        return self._replace(estimate=estimate, ci_low=low, ci_high=high)


def critical_value(units: int) -> float:
    """Return the number of standard errors on either side of a 95% interval."""
    return float(special.stdtrit(units - 1, 0.975) if units < FEW_UNITS else special.ndtri(0.975))


def symmetric(estimate: float, error: float, units: int) -> Interval:
    """Return the interval and p-value of an estimate from some number of independent units."""
    z = -abs(estimate) / error if error > 0 else np.nan
    tail = special.stdtr(units - 1, z) if units < FEW_UNITS else special.ndtr(z)
    reach = critical_value(units) * error
    return Interval(*map(float, (estimate, error, estimate - reach, estimate + reach, 2 * tail)))


def above_zero(estimate: float, error: float, units: int) -> Interval:
    """Return the same, with the one-sided p-value for a value above 0."""
    found = symmetric(estimate, error, units)
    return found._replace(p_value=found.p_value / 2 if estimate > 0 else 1 - found.p_value / 2)

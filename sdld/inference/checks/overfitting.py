"""Standard errors where models have many terms for their people.

Such models fit part of the noise, so their residuals and the influence values are too small.
"""

from __future__ import annotations

from dataclasses import replace

from sdld.arrays import Ints
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit
from sdld.estimators.variance import vanishes

# With more people for each term, leverage adds about 1% to an error, and is not worth computing.
_PLENTY = 100
# An error this much too small takes a 95% interval's coverage to 93.8%.
_WORTH_CORRECTING = 1.05


def leave_one_out(comparison: Comparison, rows: Ints, fit: Fit) -> tuple[Fit, float]:
    """Return the fit with leave-one-out residuals, and the factor by which they raise its standard error.

    Where they make little difference, that is the fit as it was, and 1.
    """
    if comparison.limiting_size(rows) > _PLENTY * comparison.terms:
        return fit, 1.0
    find = fit.find_leave_one_out
    if (native := comparison.native()) is not comparison and native.algorithm.is_doubly_robust:
        find = native.fit(rows).find_leave_one_out
    if find is None:
        return fit, 1.0
    if vanishes(plain := comparison.effect_error(rows, fit), fit.outcome_range):
        return fit, 1.0
    corrected = replace(fit.compact(), influence=find())
    inflation = comparison.effect_error(rows, corrected) / plain
    return (corrected, inflation) if inflation > _WORTH_CORRECTING else (fit, 1.0)

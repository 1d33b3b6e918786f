"""G-computation by iterated conditional expectations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.data.encoded import EncodedStudy
from sdld.errors import DataError
from sdld.estimands.regimes import Regime
from sdld.estimators.interface import Algorithm, Fit, Fitter
from sdld.estimators.options import Estimator
from sdld.estimators.outcome_range import share_of_range
from sdld.estimators.plan import make_plan
from sdld.estimators.sample import Sample
from sdld.estimators.sequential import Expectation, OutcomeModels, regress_backwards
from sdld.messages import naming

# Below this share of the range, the models' iterations stop before they have converged.
_LEAST_SPREAD = 1e-5


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GComputation(Estimator):
    """G-computation by sequential regression, without a targeting step (the paper's equation 4).

    It is consistent if the outcome models are correctly specified. The estimate is that of R's ``ltmle`` with
    ``gcomp=TRUE``. The standard error is a sandwich estimate over all the regressions, whereas R reports TMLE's.

    Parameters
    ----------
    outcome_range, stratify, formulas, history
        As for `TMLE`.

    Examples
    --------
    >>> import sdld
    >>> study = sdld.datasets.simulate_paper(2000).study()
    >>> list(sdld.estimate(study, estimator=sdld.GComputation()).terms)
    ['Y1', 'Y2']
    """

    @property
    def internal(self) -> Algorithm:
        return Algorithm("g-computation", self._bind)

    def _bind(self, study: EncodedStudy, regimes: Sequence[Regime], seed: int) -> Fitter:
        plan = make_plan(study, regimes, self, study.cohort.block_starts)
        # No targeting step would make up for a response that was wrongly taken as constant.
        plan = replace(plan, spread=share_of_range(plan.cohort, self.outcome_range) or 1.0)
        if plan.spread < _LEAST_SPREAD:
            raise DataError(
                "The outcome fills too little of its range for g-computation. "
                + naming("Give an `outcome_range` close to the values seen.")
            )

        def fit(rows: Ints, start: Fit | None = None, counts: Ints | None = None) -> Fit:
            with Sample(plan, rows, start, counts) as sample:
                passes = regress_backwards(OutcomeModels.final(sample), targeting=None)
                means = np.array([each.prediction @ sample.weights for each in passes]) / len(sample)

                def influence(leave_one_out: bool = False) -> Floats:
                    return np.array(
                        [_influence(sample, *each, leave_one_out) for each in zip(passes, means, strict=True)]
                    )

                return sample.finish(means, influence(), leave_one_out=partial(influence, True))

        return fit


def _influence(sample: Sample, expectation: Expectation, mean: float, leave_one_out: bool) -> Floats:
    """Follow the estimate's dependence forward in time: each block's predictions feed the one before."""
    influence = sample.weights * (expectation.prediction - mean)
    by_prediction = sample.weights
    for regression, prediction in expectation.steps:
        slopes = by_prediction[: len(prediction)] * prediction * (1 - prediction)
        derivative, residual = regression.propagate(expectation.regime, slopes)
        if leave_one_out:
            residual = residual * regression.leave_one_out_factors[regression.rows]
        influence[regression.rows] += derivative * residual
        by_prediction = np.zeros(len(sample))
        by_prediction[regression.rows] = derivative
    return influence

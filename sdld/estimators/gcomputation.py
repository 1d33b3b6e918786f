"""G-computation by iterated conditional expectations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdld.data.arrays import Floats, Ints
from sdld.data.regimes import Regime
from sdld.data.study import Study
from sdld.estimators.interface import Fit, Fitter
from sdld.estimators.options import ModelOptions
from sdld.estimators.plan import make_plan
from sdld.estimators.sample import Sample
from sdld.estimators.sequential import Expectation, regress_backwards


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GComputation(ModelOptions):
    """Sequential regression without targeting (the paper's equation 4).

    It is consistent if the outcome models are right. The estimate is that of R's ``ltmle`` with
    ``gcomp=TRUE``. The standard error is a sandwich over all the regressions, where R reports TMLE's.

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

    _name = "g-computation"

    def _bind(self, study: Study, regimes: Sequence[Regime]) -> Fitter:
        plan = make_plan(study, regimes, self, [block[0] for block in study._cohort.blocks])

        def fit(rows: Ints, start: Fit | None = None, counts: Ints | None = None) -> Fit:
            with Sample(plan, rows, start, counts) as sample:
                passes = regress_backwards(sample, None)
                means = np.array([each.prediction @ sample.weights for each in passes]) / len(sample)
                influence = [_influence(sample, k, each, means[k]) for k, each in enumerate(passes)]
                return sample.finish(means, np.array(influence))

        return fit


def _influence(sample: Sample, regime: int, expectation: Expectation, mean: float) -> Floats:
    """Follow the estimate's dependence forward in time: each block's predictions feed the one before."""
    influence = sample.weights * (expectation.prediction - mean)
    by_prediction = sample.weights
    for regression, prediction in expectation.steps:
        slopes = by_prediction[: len(prediction)] * prediction * (1 - prediction)
        derivative, residual = regression.propagate(regime, slopes)
        influence[regression.rows] += derivative * residual
        by_prediction = np.zeros(len(sample))
        by_prediction[regression.rows] = derivative
    return influence

"""Inverse probability weighting."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sdld import defaults
from sdld.arrays import Ints
from sdld.data.encoded import EncodedStudy
from sdld.errors import one_of
from sdld.estimands.regimes import Regime
from sdld.estimators.interface import Algorithm, Fit, Fitter
from sdld.estimators.known_chances import read_chances
from sdld.estimators.options import WeightingEstimator, bounds_on_g
from sdld.estimators.plan import make_plan
from sdld.estimators.propensity import Propensity
from sdld.estimators.sample import Sample


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class IPW(WeightingEstimator):
    """Inverse probability weighting, with normalised weights (the paper's equation 3).

    The estimate is the mean outcome of a regime's followers, weighted by 1 / g, where g is the cumulative
    probability of following the regime and remaining uncensored. It is consistent if the propensity score and
    censoring models are correctly specified.

    Parameters
    ----------
    variance
        "ic" gives the standard error of R's ``ltmle``, which treats g as known and the mean weight as 1. "sandwich"
        accounts for estimating g and for normalising the weights.
    g_bounds, outcome_range, stratify, formulas, history, probabilities, deterministic
        As for `TMLE`.

    Examples
    --------
    >>> import sdld
    >>> study = sdld.datasets.simulate_paper(2000).study()
    >>> list(sdld.estimate(study, estimator=sdld.IPW(variance="sandwich")).terms)
    ['A0', 'C0', 'A1', 'C1']
    """

    variance: Literal["ic", "sandwich"] = defaults.VARIANCE

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of(self.variance, "variance", ("ic", "sandwich"))

    @property
    def internal(self) -> Algorithm:
        return Algorithm("IPW", self._bind, models_outcome=False)

    def _bind(self, study: EncodedStudy, regimes: Sequence[Regime], seed: int) -> Fitter:
        known = read_chances(study, regimes, self)
        plan = make_plan(study, regimes, self, known.modelled)

        def fit(rows: Ints, start: Fit | None = None, counts: Ints | None = None) -> Fit:
            with Sample(plan, rows, start, counts) as sample:
                propensity = Propensity(sample, known, bounds_on_g(self, sample.people))
                return weigh_followers(propensity, sandwich=self.variance == "sandwich")

        return fit


def weigh_followers(propensity: Propensity, sandwich: bool) -> Fit:
    """Return each regime's followers' mean outcome, weighted by 1 / g."""
    sample = propensity.sample
    regimes = sample.plan.regimes
    means = np.zeros(len(regimes))
    influence = np.zeros((len(regimes), len(sample)))
    for number, regime in enumerate(regimes):
        followers = np.flatnonzero(regime.followers[sample.rows])
        g = propensity.of_followers(number, len(sample.cohort.columns))
        bounded = g.clip(*propensity.bounds)
        weights = sample.weights[followers] / bounded[followers]
        outcome = sample.outcome[followers]
        means[number] = weights @ outcome / weights.sum()
        influence[number, followers] = weights * (outcome - means[number])
        if sandwich:
            # A weight held at a bound does not move with the models.
            by_log_g = -influence[number] * (bounded == g)
            for regression, slopes in propensity.slopes(number):
                derivative, residual = regression.propagate(None, by_log_g[: len(slopes)] * slopes)
                influence[number, regression.rows] += derivative * residual
            influence[number] *= len(sample) / weights.sum()
    return sample.finish(means, influence, propensity.of_everyone, propensity.bounds)

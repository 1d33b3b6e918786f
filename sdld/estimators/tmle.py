"""Longitudinal targeted maximum likelihood estimation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdld.data.arrays import Floats
from sdld.data.regimes import Regime
from sdld.data.study import Study
from sdld.estimators.interface import Fitter
from sdld.estimators.options import WeightingOptions
from sdld.estimators.propensity import Propensity
from sdld.estimators.sample import Sample
from sdld.estimators.sequential import regress_backwards
from sdld.estimators.weighting import weighted_fitter


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TMLE(WeightingOptions):
    """Longitudinal TMLE, as in R's ``ltmle`` with ``variance.method="ic"``.

    It is consistent if either the outcome models, or the treatment and dropout models, are right.

    Parameters
    ----------
    g_bounds
        Limits on the running chance to follow a regime and stay observed.
    outcome_range
        The outcome's possible range; values outside it are truncated, with a warning. By default the
        range seen in the rows being fitted, or 0 to 1 if they all lie within that.
    stratify
        Fit each model on a regime's followers alone, not on everyone at risk.
    formulas
        Right-hand sides in R's syntax, by treatment, censoring or outcome column. A model without one
        has the main effect of every earlier column.
    history
        Limit the default terms to the baseline and this many of the latest periods.
    probabilities
        Known chances of treatment, or of staying observed: by column, a number or a value a person; or
        an array with a column for each treatment and censoring column, in time order.
    deterministic
        "maintain_treatment" (once treated, always treated), "maintain_control", or a function of
        (history, column name) that returns each person's known chance, and NaN where it is to be modelled.

    Examples
    --------
    >>> import sdld
    >>> study = sdld.datasets.simulate_paper(2000).study()
    >>> estimator = sdld.TMLE(g_bounds=(0.025, 0.975), formulas={"Y2": "(A0 + A1) * X2 + L1a + L1b"})
    >>> sdld.estimate(study, estimator=estimator).terms["Y2"]
    ('Intercept', 'A0', 'A1', 'X2', 'L1a', 'L1b', 'A0:X2', 'A1:X2')
    """

    _name = "TMLE"

    def _bind(self, study: Study, regimes: Sequence[Regime]) -> Fitter:
        return weighted_fitter(study, regimes, self, [block[0] for block in study._cohort.blocks], _solve)


def _solve(sample: Sample, propensity: Propensity) -> tuple[Floats, Floats]:
    passes = regress_backwards(sample, propensity)
    predictions = np.array([each.prediction for each in passes])
    means = predictions @ sample.weights / len(sample)
    residuals = np.array([each.residuals for each in passes])
    return means, sample.weights * (residuals + predictions - means[:, None])

"""Longitudinal targeted maximum likelihood estimation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdld.data.arrays import Floats
from sdld.data.errors import whole_number
from sdld.data.regimes import Regime
from sdld.data.study import Study
from sdld.data.timeline import Role
from sdld.estimators.interface import Fitter
from sdld.estimators.learners import check_learner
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
        Limits on the running chance to follow a regime and stay observed. "adaptive" sets the lower
        one to 5 / (sqrt(n) log n) for the n rows being fitted.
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
    outcome_learner, treatment_learner, censoring_learner
        A scikit-learn-style regressor or classifier, or a `Stack` of them, in place of those GLMs. It is
        given the model's terms, and is cross-fitted.
    folds
        The number of folds for cross-fitting.

    Examples
    --------
    >>> import sdld
    >>> study = sdld.datasets.simulate_paper(2000).study()
    >>> estimator = sdld.TMLE(g_bounds=(0.025, 0.975), formulas={"Y2": "(A0 + A1) * X2 + L1a + L1b"})
    >>> sdld.estimate(study, estimator=estimator).terms["Y2"]
    ('Intercept', 'A0', 'A1', 'X2', 'L1a', 'L1b', 'A0:X2', 'A1:X2')
    """

    outcome_learner: Any = None
    treatment_learner: Any = None
    censoring_learner: Any = None
    folds: int = 5
    _name = "TMLE"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store("folds", whole_number(self.folds, "folds", 2))
        self._check_learners(weighted=False)

    @property
    def _learns(self) -> bool:
        return any(self._learner(role) is not None for role in Role)

    def _learner(self, role: Role) -> Any:
        return {Role.TREATMENT: self.treatment_learner, Role.CENSORING: self.censoring_learner}.get(
            role, self.outcome_learner
        )

    def _check_learners(self, weighted: bool) -> None:
        for role in (Role.OUTCOME, Role.TREATMENT, Role.CENSORING):
            if (learner := self._learner(role)) is not None:
                check_learner(learner, f"{role}_learner", fractions=role is Role.OUTCOME, weighted=weighted)

    def _bind(self, study: Study, regimes: Sequence[Regime]) -> Fitter:
        self._check_learners(weighted=study._cohort.weights is not None)
        return weighted_fitter(study, regimes, self, [block[0] for block in study._cohort.blocks], _solve)


def _solve(sample: Sample, propensity: Propensity) -> tuple[Floats, Floats]:
    passes = regress_backwards(sample, propensity)
    predictions = np.array([each.prediction for each in passes])
    means = predictions @ sample.weights / len(sample)
    residuals = np.array([each.residuals for each in passes])
    return means, sample.weights * (residuals + predictions - means[:, None])

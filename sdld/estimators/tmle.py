"""Longitudinal targeted maximum likelihood estimation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from sdld import defaults
from sdld.arrays import Floats, Ints
from sdld.data.cohort import Cohort
from sdld.data.encoded import EncodedStudy
from sdld.data.timeline import Role
from sdld.errors import DataError, one_of, whole_number
from sdld.estimands.regimes import Regime
from sdld.estimators.interface import Algorithm, Fit, Fitter, NotEstimableError
from sdld.estimators.known_chances import KnownChances, read_chances
from sdld.estimators.learners import check_learner
from sdld.estimators.msm.robust import covariance_of_means
from sdld.estimators.options import Estimator, WeightingEstimator, bounds_on_g, checked_flag
from sdld.estimators.plan import Plan, make_plan
from sdld.estimators.propensity import Chances, Propensity, chance_to_be_treated
from sdld.estimators.regression import CrossFitter
from sdld.estimators.sample import Sample
from sdld.estimators.sequential import Expectation, OutcomeModels, regress_backwards
from sdld.estimators.targeting import Targeting
from sdld.messages import mention, naming


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TMLE(WeightingEstimator):
    """Longitudinal targeted maximum likelihood estimation, as in R's ``ltmle``.

    TMLE is doubly robust: it is consistent if either the outcome models, or the propensity score and censoring
    models, are correctly specified.

    Parameters
    ----------
    g_bounds
        The bounds at which g is truncated. g is the cumulative probability of following a regime and remaining
        uncensored. "adaptive" sets the lower bound to 5 / (sqrt(n) log n), where n is the number of rows being
        fitted. With the method "crossfit", the default lower bound is the smaller of 0.01 and the whole study's
        adaptive bound. In sequential trials, under either method, it is 0.02 times the share of person-trials that
        start treatment, and at most 0.01.
    outcome_range
        The outcome's possible range. Values outside it are truncated, with a warning. By default it is the observed
        range in the rows being fitted, or [0, 1] if all their values lie within that.
    stratify
        Fit each model only on the people who followed the regime, rather than on everyone at risk.
    formulas
        The models' right-hand sides in R's syntax, each named after its treatment, censoring or outcome column. A
        model without a formula contains the main effect of every earlier column.
    history
        Limit the models' default terms to the baseline covariates and this number of the most recent periods.
    probabilities
        Known propensity scores, or known probabilities of remaining uncensored. Pass a dict that gives a column
        either one number or one value for each person, or pass an array with a column for each treatment and
        censoring column, in time order. If the treatment has labels, give the probability of each label that a
        regime uses, as in ``{"arm[high]": 0.25, "arm[none]": 0.5}``.
    deterministic
        "maintain_treatment" (once treated, always treated), "maintain_control" (once untreated, always untreated),
        or a function of the history and the column's name. The function returns each person's known probability,
        and NaN where the probability should be modelled.
    outcome_learner, treatment_learner, censoring_learner
        A scikit-learn-style regressor or classifier, or a `Stack` of them, to replace the GLMs for the outcome, the
        propensity score or censoring. A learner receives the model's terms as its features, and is cross-fitted.
    folds
        The number of folds for cross-fitting. They are drawn with the analysis's `seed`.
    interactions
        With the method "crossfit", whether the models take in interactions between covariates where the data show
        some. False gives the additive models, and the numbers, of version 0.1.0.
    repeats
        With the method "crossfit", the number of cross-fits, on different folds, whose predictions are averaged so
        that the answer depends less on the seed. By default it is 1,500 divided by the number of people, rounded up
        and at most 10; or 1 with ``interactions=False``.
    variance
        "ic" computes standard errors from the influence function, which underestimates them when positivity nearly
        fails. "tmle" and "iptw" also estimate the variance as a mean under the regime (Tran et al. 2023), by TMLE
        or by weighting, and report the larger standard error. These two need a binary or survival outcome and
        regimes that set a yes/no treatment. They cannot be used with clusters, a competing event, `stratify` or the
        method "crossfit".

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
    # A result keeps these two only under the method "crossfit".
    interactions: bool = field(default=True, compare=False)
    repeats: int | None = field(default=None, compare=False)
    variance: Literal["ic", "tmle", "iptw"] = defaults.VARIANCE

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store("folds", whole_number(self.folds, "folds", 2, defaults.MOST_FOLDS))
        self._store("interactions", checked_flag(self.interactions, mention("interactions")))
        if self.repeats is not None:
            self._store("repeats", whole_number(self.repeats, "repeats", 1, defaults.MOST_CROSS_FITS))
        one_of(self.variance, "variance", ("ic", "tmle", "iptw"))
        check_learners(self, weighted=False)

    @property
    def internal(self) -> Algorithm:
        learners = {
            Role.OUTCOME: self.outcome_learner,
            Role.COVARIATE: self.outcome_learner,  # A block's model goes by its first column.
            Role.COMPETING: self.outcome_learner,
            Role.TREATMENT: self.treatment_learner,
            Role.CENSORING: self.censoring_learner,
        }
        return Algorithm(
            "TMLE",
            self._bind,
            is_doubly_robust=True,
            has_robust_variance=self.variance != "ic",
            learners={role: learner for role, learner in learners.items() if learner is not None},
        )

    def _planned(
        self, study: EncodedStudy, regimes: Sequence[Regime], seed: int
    ) -> tuple[Plan, KnownChances]:
        """Check the options against a study, and lay out a model for all that is not known."""
        check_learners(self, weighted=study.cohort.weights is not None)
        if self.variance != "ic" and (reason := why_not_robust(study.cohort, self.stratify)):
            raise DataError(
                mention("variance", self.variance)
                + f" does not apply {reason}. "
                + naming("Use `variance='ic'`.")
            )
        known = read_chances(study, regimes, self)
        return make_plan(study, regimes, self, [*known.modelled, *study.cohort.block_starts], seed), known

    def _bind(self, study: EncodedStudy, regimes: Sequence[Regime], seed: int) -> Fitter:
        plan, known = self._planned(study, regimes, seed)

        def fit(rows: Ints, start: Fit | None = None, counts: Ints | None = None) -> Fit:
            with Sample(plan, rows, start, counts) as sample:
                propensity = Propensity(sample, known, bounds_on_g(self, sample.people))
                models = OutcomeModels.final(sample)
                passes = regress_backwards(models, Targeting(sample, propensity))
                return average_predictions(
                    models, propensity, passes, self._covariance(models, propensity, passes)
                )

        return fit

    def _covariance(
        self, models: OutcomeModels, propensity: Propensity, passes: list[Expectation]
    ) -> Callable[[], Floats] | None:
        """Return the function that computes the robust covariance, if one was asked for."""
        if self.variance == "ic":
            return None
        return partial(covariance_of_means, models, propensity, passes, self.variance)


def average_predictions(
    models: OutcomeModels,
    propensity: Chances,
    passes: list[Expectation],
    covariance: Callable[[], Floats] | None = None,
) -> Fit:
    """Return each regime's mean targeted prediction, with the efficient influence function's values."""
    sample = models.sample
    predictions = np.array([each.prediction for each in passes])
    residuals = np.array([each.residuals for each in passes])
    is_member = 1.0 if sample.cohort.members is None else sample.cohort.members[sample.rows]
    share = 1.0 if sample.cohort.members is None else float(np.mean(sample.weights * is_member))
    if not share:
        raise NotEstimableError("nobody's first treatment is that of the treated regime")
    weights = sample.weights / share
    means = predictions @ (weights * is_member) / len(sample)
    influence = weights * (residuals + is_member * predictions - is_member * means[:, None])
    fit = sample.finish(
        means,
        influence,
        propensity.of_everyone,
        propensity.bounds,
        covariance,
        partial(_leave_one_out, weights, passes, influence),
    )
    chance = chance_to_be_treated(sample, propensity)
    return fit if chance is None else replace(fit, tilt=sample.in_given_order(chance) / share)


def check_learners(estimator: Estimator, weighted: bool) -> None:
    """Refuse an estimator whose learners cannot do the work."""
    for role, learner in estimator.internal.learners.items():
        if role not in (Role.COVARIATE, Role.COMPETING) and not isinstance(learner, CrossFitter):
            check_learner(learner, f"{role}_learner", fractions=role is Role.OUTCOME, weighted=weighted)


def why_not_robust(cohort: Cohort, stratify: bool) -> str | None:
    """Say where, and why, the robust variances do not apply; None if they do."""
    if cohort.competing is not None:
        return "with a competing event, since it takes all who leave the risk set to have had the event"
    if any(column.levels or column.natural is not None for column in cohort.intervened_on):
        return "to a treatment that has labels or is left as observed, since it needs the regime to set yes or no"
    if cohort.outcome_type == "continuous":
        return "to an outcome that is not 0/1, since it takes the outcome's variance to be Q(1 - Q)"
    if cohort.cluster is not None:
        return "to clusters, since it takes people to be independent"
    if stratify:
        return "with stratify, since it needs models that also hold for those who left the regime"
    return None


def _leave_one_out(weights: Floats, passes: list[Expectation], influence: Floats) -> Floats:
    """Return the influence values with each residual divided by 1 - leverage, as in the HC3 sandwich."""
    influence = influence.copy()
    for values, each in zip(influence, passes, strict=True):
        for regression, rows, residuals in each.block_residuals:
            values[rows] += weights[rows] * residuals * (regression.leave_one_out_factors[rows] - 1)
    return influence

"""The robust variances of Tran et al. (2023), as R's ltmle has them.

The variance of a block's weighted residuals is the mean, under the regime, of their conditional variance
over g. The influence values miss it when the people with a small g happen not to follow the regime. Here
that mean is estimated like any other: by TMLE, or by weighting.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations, combinations_with_replacement

import numpy as np
from scipy.special import logit

from sdld.arrays import Floats, Mask
from sdld.data.timeline import Role
from sdld.estimators.glm import expit, fit_logit
from sdld.estimators.histories import g_of_everyone, logits_of_everyone, terms_of_everyone
from sdld.estimators.interface import NotEstimableError
from sdld.estimators.known_outcomes import PartlyKnownOutcomes
from sdld.estimators.msm.working import WorkingModel
from sdld.estimators.plan import main_effects_model
from sdld.estimators.propensity import Propensity
from sdld.estimators.regression import Regression, Stated
from sdld.estimators.sample import Sample
from sdld.estimators.sequential import Expectation, OutcomeModels, regress_backwards
from sdld.estimators.targeting import Targeting

# ltmle does not model products of residuals whose range is no more than this.
_CONSTANT = 1e-4


def covariance_of_means(
    models: OutcomeModels, propensity: Propensity, passes: list[Expectation], method: str
) -> Floats:
    """Return the robust covariance of the means of one or two regimes; NaN if it cannot be had."""
    sample = models.sample
    working = WorkingModel.saturated(len(passes), len(sample))
    try:
        robust = RobustVariance(sample, propensity, method)
        scores = robust.of_scores(models, passes, working)
    except NotEstimableError:
        return np.full((len(passes), len(passes)), np.nan)
    slopes = robust.unbounded_share(models) ** 2 @ sample.weights / len(sample)
    by_score = np.linalg.inv(working.design[:, :, 0]).T / slopes[:, None]
    return by_score @ scores @ by_score.T / len(sample)


class RobustVariance:
    """The variances of one fit, by the method "tmle" or "iptw".

    Attributes
    ----------
    g : (regimes, versions, treatment and censoring columns, people)
        Unbounded. Version k has typical covariates from block k on, and the last has each person's own.
    """

    def __init__(self, sample: Sample, propensity: Propensity, method: str) -> None:
        self.sample = sample
        self.propensity = propensity
        self.method = method
        cohort = sample.cohort
        regimes = sample.plan.regimes
        versions = [*(block[0].position for block in cohort.blocks[:-1]), None]
        self.g = np.array(
            [[g_of_everyone(sample, propensity, k, each) for each in versions] for k in range(len(regimes))]
        )
        self.treatments = np.array([regime.prescriptions(cohort)[:, sample.rows] for regime in regimes])

    def g_before(self, position: int) -> tuple[Floats, Floats]:
        """Return g up to a column, as (regimes, versions, people): unbounded, then bounded."""
        g = self.g[:, :, self.sample.cohort.interventions_before(position) - 1]
        return g, g.clip(*self.propensity.bounds)

    def unbounded_share(self, models: OutcomeModels) -> Floats:
        """Return the unbounded over the bounded g, (regimes, people), from as much history as each has."""
        shares = np.ones((len(self.g), len(self.sample)))
        if models.blocks:
            with np.errstate(invalid="ignore"):
                for version in np.divide(*self.g_before(models.blocks[-1])).transpose(1, 0, 2):
                    shares = np.where(np.isnan(version), shares, version)
        return shares

    def of_scores(self, models: OutcomeModels, passes: list[Expectation], working: WorkingModel) -> Floats:
        """Return the covariance of a person's weighted residuals times the working model's terms."""
        total = np.zeros((working.design.shape[1],) * 2)
        later = None
        for position in reversed(models.blocks):
            predictions = np.tile(models.settled_outcome, (len(passes), 1))
            if position in passes[0].updates:
                predictions = np.array([self._predictions(models, each, position) for each in passes])
                with np.errstate(divide="ignore", invalid="ignore"):  # g may be 0; that ends as a refusal.
                    total += _positive(_Block(self, position, working, predictions, later).covariance())
            later = predictions
        return total

    def _predictions(self, models: OutcomeModels, each: Expectation, position: int) -> Floats:
        regression, update = each.updates[position]
        logits = logits_of_everyone(regression, self.treatments[each.regime])
        return np.where(
            self.sample.settled(position), models.settled_outcome, update.apply(logits, slice(None))
        )

    def expected(self, regime: int, position: int, values: Floats, guides: Floats) -> tuple[float, Floats]:
        """Return the mean under a regime of values known before a block, and each person's expected value.

        `guides` has a row for each earlier block: what the values would be like at typical later covariates.
        """
        sample = self.sample
        with_history = sample.at_risk(sample.cohort.history_ends(position))
        if np.isinf(values).any() or np.isnan(values[:with_history]).any():
            raise NotEstimableError("g is 0, or unknown, for some people")
        low, high = np.nanmin(values), np.nanmax(values)
        if low == high or (self.method == "tmle" and len(sample.cohort.blocks) == 1):
            return float(np.nanmean(values)), values
        if self.method == "iptw":
            rows = sample.following_or_settled(regime, position)
            weights = 1 / self.g_before(position)[1][regime, -1, rows]
            return float(weights @ values[rows] / weights.sum()), values
        each = low + (high - low) * self._targeted(regime, position, (values - low) / (high - low), guides)
        return float(each.mean()), each

    def _targeted(self, regime: int, position: int, outcome: Floats, guides: Floats) -> Floats:
        sample = self.sample
        plan = self.sample.plan
        columns = [block[0] for block in sample.cohort.blocks if block[0].position <= position]
        models = {
            c.position: main_effects_model(plan, c, len(sample.design) + k) for k, c in enumerate(columns)
        }
        terms = np.reshape([_as_logits(guide) for guide in guides[: len(columns) - 1]], (-1, len(sample)))
        known = {
            place: np.broadcast_to(np.where(settled, outcome, np.nan), (1 + len(self.g), len(sample)))
            for place in models
            if (settled := sample.settled(place)).any()
        }
        with sample.with_terms(replace(plan, models=models), terms) as extended:
            (only,) = regress_backwards(
                _OwnLastPrediction(extended, outcome, list(models), [regime], known),
                Targeting(extended, self.propensity),
            )
        return only.prediction


class _OwnLastPrediction(PartlyKnownOutcomes):
    """The models of a value that is known before the last block, and so stands in for that block's regression."""

    def _regress(self, position: int, response: Floats, regime: int | None) -> Regression:
        if position == self.blocks[-1]:
            return Stated(self.sample, self.sample.plan.models[position], slice(None), self.outcome)
        return super()._regress(position, response, regime)


@dataclass(frozen=True, eq=False)
class _Block:
    """One block's part. Predictions are (regimes, people); the last block has no `later` ones."""

    robust: RobustVariance
    position: int
    working: WorkingModel
    predictions: Floats
    later: Floats | None

    def covariance(self) -> Floats:
        regimes = self.working.regimes
        overlap = any(self._agree(first, second).any() for first, second in combinations(regimes, 2))
        # Weighting gives one mean, and no values for a regression on the modifiers.
        by_entry = overlap or (self.robust.method == "iptw" and self.working.modifiers is not None)
        return np.sum([(self._by_entry if by_entry else self._alone)(regime) for regime in regimes], axis=0)

    def _alone(self, regime: int) -> Floats:
        """Return the part of a regime whose followers follow no other: one mean serves all entries."""
        robust = self.robust
        design = self.working.design[regime]
        modifiers = self.working.modifiers
        g, bounded = (each[regime] for each in robust.g_before(self.position))
        weights = g / bounded**2 * (self.working.weights[regime] * robust.sample.weights) ** 2
        values = self._residual_covariance(regime, regime) * weights[-1]
        mean, each = robust.expected(regime, self.position, values, weights[:-1])
        if modifiers is None:
            return mean * np.outer(design[:, 0], design[:, 0])
        low, span = np.nanmin(values), np.nanmax(values) - np.nanmin(values)
        if span > 0:
            each = low + span * _smoothed(modifiers, (each - low) / span, modifiers)
        return (design * (each if span > 0 else low)) @ design.T / design.shape[1]

    def _by_entry(self, regime: int) -> Floats:
        """Return a regime's part, with its covariance with those that agree with it so far."""
        robust = self.robust
        working = self.working
        g, bounded = (each[regime] for each in robust.g_before(self.position))
        terms = working.design * (working.weights * robust.sample.weights)[:, None]
        # For each term, and each version of g, the sum over the regimes that agree.
        partners = np.zeros((terms.shape[1], *g.shape))
        for other in working.regimes:
            if (agree := self._agree(regime, other)).any():
                part = terms[other][:, None] / bounded
                part[:, -1] *= self._residual_covariance(regime, other)
                partners += np.where(agree, part, 0)
        covariance = np.zeros((terms.shape[1],) * 2)
        for early, late in combinations_with_replacement(range(len(covariance)), 2):
            values = terms[regime, late] * g / bounded * partners[early]
            mean, _ = robust.expected(regime, self.position, values[-1], values[:-1])
            covariance[early, late] = covariance[late, early] = mean
        return covariance

    def _agree(self, first: int, second: int) -> Mask:
        periods = sum(c.position < self.position for c in self.robust.sample.cohort.with_role(Role.TREATMENT))
        treatments = self.robust.treatments[:, :periods]
        return (treatments[first] == treatments[second]).all(axis=0)

    def _residual_covariance(self, regime: int, other: int) -> Floats:
        """Return the expected product of two regimes' residuals, given the history under the first."""
        if self.later is None:
            return self.predictions[regime] * (1 - self.predictions[regime])
        sample = self.robust.sample
        settled = sample.settled(self.position)
        model = sample.plan.models[self.position]
        residuals = self.later - self.predictions
        products = np.where(settled, np.nan, residuals[regime] * residuals[other])
        low, span = np.nanmin(products), np.nanmax(products) - np.nanmin(products)
        if span <= _CONSTANT:
            return np.where(settled, 0, low)
        # This is a regression of its own, whose knots ltmle places without those who have had the event.
        event_free = sample.cohort.at_risk(self.position) | ~sample.cohort.observed
        observed, has_observed = terms_of_everyone(sample, model, None, knots_from=event_free)
        prescribed, has_prescribed = terms_of_everyone(
            sample, model, self.robust.treatments[regime], knots_from=event_free
        )
        expected = _smoothed(observed, np.where(has_observed, (products - low) / span, np.nan), prescribed)
        return np.where(settled, 0, np.where(has_prescribed, low + span * expected, np.nan))


def _smoothed(design: Floats, response: Floats, at: Floats) -> Floats:
    """Return the predictions of an unweighted logit regression on those who have a response."""
    rows = ~np.isnan(response)
    return expit(fit_logit(design[:, rows], response[rows].clip(0, 1), np.ones(rows.sum())).coefficients @ at)


def _as_logits(values: Floats) -> Floats:
    """Scale to [0.01, 0.99] and take logits. Those who lack a value left too early to be in the model."""
    low, span = np.nanmin(values), np.nanmax(values) - np.nanmin(values)
    return np.nan_to_num(logit(0.01 + 0.98 * (values - low) / (span or 1)))


def _positive(covariance: Floats) -> Floats:
    """Drop slightly negative eigenvalues, which entries that were estimated one by one can give."""
    if not np.isfinite(covariance).all():
        raise NotEstimableError("the robust covariance is not finite")
    values, vectors = np.linalg.eigh(covariance)
    if values[0] >= -1e-8:
        return covariance
    nearest = (vectors * np.where(values > 1e-6 * values[-1], values, 0)) @ vectors.T
    change = np.abs(nearest - covariance)
    if values[-1] <= 0 or ((change > 1e-3) & (change / covariance > 0.1)).any():
        raise NotEstimableError("the robust covariance is not positive definite")
    return nearest

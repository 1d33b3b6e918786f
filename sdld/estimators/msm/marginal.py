"""Marginal structural models: the projection of many regimes' means onto a working model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdld.arrays import Floats
from sdld.estimators.glm import expit, fit_logit
from sdld.estimators.interface import NotEstimableError
from sdld.estimators.msm.robust import RobustVariance
from sdld.estimators.msm.working import WorkingModel
from sdld.estimators.propensity import Propensity
from sdld.estimators.sample import Sample
from sdld.estimators.sequential import Expectation, OutcomeModels
from sdld.estimators.targeting import (
    NEGLIGIBLE,
    SOLVED,
    WIDEST_OFFSET,
    Equation,
    Followers,
    Targeting,
    Update,
    fit_like_r,
)

# A working model's coefficients, and their influence values as (terms, people) in a sample's order.
Coefficients = tuple[Floats, Floats]


class AliasedTermsError(NotEstimableError):
    """Some terms are combinations of earlier ones. `coefficients` are the others', with NaN for those."""

    def __init__(self, name: str, coefficients: Floats) -> None:
        super().__init__(f"{name!r} is a combination of the working model's earlier terms")
        self.coefficients = coefficients


@dataclass(frozen=True, eq=False)
class MarginalModel:
    """One working model over several outcomes. Lists have an entry an outcome."""

    sample: Sample
    propensity: Propensity
    outcomes: Sequence[OutcomeModels]
    working: Sequence[WorkingModel]
    names: Sequence[str]

    def by_regression(self, passes: Sequence[list[Expectation]]) -> Coefficients:
        """Fit the model to everyone's predicted outcomes under every regime."""
        predictions = [np.array([each.prediction for each in by_regime]) for by_regime in passes]
        coefficients, scores = self._fit(predictions, [self.sample.weights] * len(passes), rescale=False)
        scores += np.sum(self._residual_scores(passes), axis=0)
        return coefficients, np.linalg.inv(self._slopes(coefficients)) @ scores

    def by_weighting(self) -> Coefficients:
        """Fit the model to the followers' outcomes, weighted by 1 / g."""
        observed = [np.nan_to_num(models.outcome) for models in self.outcomes]
        weights = [
            self._over_g(models, each) for models, each in zip(self.outcomes, self.working, strict=True)
        ]
        coefficients, scores = self._fit(observed, weights, rescale=True)
        return coefficients, np.linalg.inv(self._slopes(coefficients)) @ scores

    def robust_covariance(
        self, passes: Sequence[list[Expectation]], coefficients: Floats, method: str
    ) -> Floats:
        """Return the robust covariance of `by_regression`'s coefficients; NaN if it cannot be had."""
        try:
            robust = RobustVariance(self.sample, self.propensity, method)
            within = [
                robust.of_scores(*each) for each in zip(self.outcomes, passes, self.working, strict=True)
            ]
            slopes = self._slopes(coefficients, [robust.unbounded_share(models) for models in self.outcomes])
        except NotEstimableError:
            return np.full((len(coefficients),) * 2, np.nan)
        # Between outcomes, the covariances are those of the influence values.
        scores = self._residual_scores(passes)
        between = np.cov(np.sum(scores, axis=0)) - np.sum([np.cov(each) for each in scores], axis=0)
        inverse = np.linalg.inv(slopes)
        return inverse @ (np.sum(within, axis=0) + between) @ inverse.T / len(self.sample)

    def _over_g(self, models: OutcomeModels, working: WorkingModel) -> Floats:
        sample = self.sample
        propensity = self.propensity
        weights = np.tile(sample.weights, (len(models.regimes), 1))
        for regime in models.regimes if models.blocks else ():
            rows = sample.following_or_settled(regime, models.blocks[-1])
            rows = rows[sample.weights[rows] * working.weights[regime, rows] > 0]
            g = propensity.of_followers(regime, models.blocks[-1])[rows].clip(*propensity.bounds)
            weights[regime] = 0
            weights[regime, rows] = sample.weights[rows] / g
        return weights

    def _fit(self, responses: list[Floats], weights: list[Floats], rescale: bool) -> tuple[Floats, Floats]:
        """Return the coefficients, and each person's scores. Arrays broadcast to (regimes, people)."""
        weight = np.array([each.weights * by for each, by in zip(self.working, weights, strict=True)])
        response = np.array([np.broadcast_to(each, weight.shape[1:]) for each in responses])
        design = np.array([each.design for each in self.working]).transpose(2, 0, 1, 3)
        if not (used := weight > 0).any():
            raise NotEstimableError("nobody followed a regime that has any weight")
        scale = np.sqrt((weight**2).sum() / max(used.sum() - 1, 1)) if rescale else 1.0
        fit = fit_logit(design[:, used], response[used], weight[used] / scale)
        if aliased := [term for term in range(len(self.names)) if term not in fit.kept]:
            fit.coefficients[aliased] = np.nan
            raise AliasedTermsError(self.names[aliased[0]], fit.coefficients)
        residuals = weight * (response - expit(np.tensordot(fit.coefficients, design, 1)))
        return fit.coefficients, (design * residuals).sum(axis=(1, 2))

    def _residual_scores(self, passes: Sequence[list[Expectation]]) -> list[Floats]:
        return [
            working.total(self.sample.weights * np.array([each.residuals for each in by_regime]))
            for working, by_regime in zip(self.working, passes, strict=True)
        ]

    def _slopes(self, coefficients: Floats, shares: list[Floats] | None = None) -> Floats:
        """Return minus the derivative of the mean score by the coefficients."""
        total = np.zeros((len(coefficients),) * 2)
        for number, working in enumerate(self.working):
            mean = expit(coefficients @ working.design)
            share = 1.0 if shares is None else shares[number]
            total += working.gram(self.sample.weights * mean * (1 - mean) * share**2)
        size = np.sqrt(total.diagonal())
        if not size.all() or np.linalg.cond(total / np.outer(size, size)) > 1e12:
            raise NotEstimableError(
                "the working model fits means of 0 or 1, so its coefficients are infinite"
            )
        return total


class PooledTargeting(Targeting):
    """Targeting that pools the regimes, with one coefficient for each term of a working model."""

    def __init__(self, sample: Sample, propensity: Propensity, working: WorkingModel) -> None:
        super().__init__(sample, propensity)
        self._working = working

    def updates(self, groups: Sequence[Followers]) -> list[Update]:
        coefficients, bound = self._solve(groups)
        return [Update(coefficients @ terms, bound, like_r=True) for terms in self._working.design]

    def _weights(self, regime: int) -> Floats:
        return self.sample.weights * self._working.weights[regime]

    def _solve(self, groups: Sequence[Followers]) -> tuple[Floats, float]:
        """Return the coefficients, and the bound on the logits: by R's iterations, or if those fail by Newton's."""
        sizes = np.abs(self._working.design).mean(axis=(0, 2))
        sizes = np.where(sizes > 0, sizes, 1)
        fitted = [group.for_fitting() for group in groups]
        coefficients = fit_like_r(self._terms(fitted), Equation.pooled(fitted))
        design = self._terms(groups)
        pooled = Equation.pooled(groups)
        if (np.abs(design @ pooled.residuals(coefficients @ design)) <= SOLVED * sizes).all():
            return coefficients, np.inf
        bounded = replace(pooled, offset=pooled.offset.clip(-WIDEST_OFFSET, WIDEST_OFFSET))
        return _solve_scores(design / sizes[:, None], bounded) / sizes, WIDEST_OFFSET

    def _terms(self, groups: Sequence[Followers]) -> Floats:
        pairs = zip(self._working.design, groups, strict=True)
        return np.hstack([terms[:, group.rows] for terms, group in pairs])


def _solve_scores(design: Floats, pooled: Equation) -> Floats:
    """Run a damped Newton's method from no shift. It stops once the score is negligible."""

    def loss(coefficients: Floats) -> float:
        logits = pooled.offset + coefficients @ design
        return float(pooled.weights @ (np.logaddexp(0, logits) - pooled.response * logits))

    coefficients = np.zeros(len(design))
    for _ in range(200):
        mean = expit(pooled.offset + coefficients @ design)
        score = design @ (pooled.weights * (pooled.response - mean))
        if np.abs(score).max() < NEGLIGIBLE:
            break
        information = (design * (pooled.weights * mean * (1 - mean))) @ design.T
        step = np.linalg.lstsq(information, score, rcond=None)[0]
        step /= max(np.abs(step @ design).max() / 10, 1)
        ceiling = loss(coefficients) * (1 + 1e-12) + 1e-12
        while loss(coefficients + step) > ceiling:
            step /= 2
        coefficients += step
    if not np.abs(score).max() <= SOLVED:
        raise NotEstimableError("the targeting step has no solution")
    return coefficients

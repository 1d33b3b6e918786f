"""The targeting step of a marginal structural model, which pools the regimes over its terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdld.arrays import Floats
from sdld.estimators.glm import expit
from sdld.estimators.interface import NotEstimableError
from sdld.estimators.msm.working import WorkingModel
from sdld.estimators.propensity import Propensity
from sdld.estimators.sample import Sample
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


class PooledTargeting(Targeting):
    """Targeting with one coefficient for each term of a working model."""

    def __init__(self, sample: Sample, propensity: Propensity, working: WorkingModel) -> None:
        super().__init__(sample, propensity)
        self._working = working

    def updates(self, groups: Sequence[Followers]) -> list[Update]:
        coefficients, bound = self._solve(groups)
        return [Update(coefficients @ terms, bound) for terms in self._working.design]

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

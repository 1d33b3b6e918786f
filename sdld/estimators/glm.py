"""The GLM kernel: unpenalised logit regression for responses in [0, 1].

It starts and stops where R's glm does. That matters under separation, where no maximum exists and the
stopping rule alone decides the coefficients.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import logit, xlogy

from sdld.data.arrays import Floats, Ints
from sdld.estimators.linear import independent_terms, least_squares

_TOLERANCE = 1e-8
_MAX_ITERATIONS = 100
_SATURATED = -np.log(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class LogitFit:
    """A fitted model. `kept` are the terms that are not aliased; the others' coefficients are 0."""

    coefficients: Floats
    kept: Ints


def expit(logits: Floats) -> Floats:
    """Return the inverse logit; several times faster than SciPy's on long arrays."""
    return 1 / (1 + np.exp(np.minimum(-logits, 700.0)))


def fit_logit(design: Floats, response: Floats, weights: Floats, start: Floats | None = None) -> LogitFit:
    """Fit by iteratively reweighted least squares.

    Parameters
    ----------
    design : (terms, people)
    response, weights : (people,)
    start : (terms,)
        Coefficients of a similar fit, to save iterations. Ignored if they show separation.
    """
    logits = None if start is None else start @ design
    if logits is None or np.abs(logits).max() > 15:
        logits = logit((weights * response + 0.5) / (weights + 1))
    likelihood = _Likelihood(response, weights)
    mean, variance, deviance = likelihood.at(logits)

    root = np.sqrt(weights * variance)
    scaled = design * root
    gram = scaled @ scaled.T
    kept = independent_terms(scaled, gram)
    coefficients = np.zeros(len(design))
    if not len(kept):
        return LogitFit(coefficients, kept)
    if len(kept) < len(design):
        design, scaled, gram = design[kept], scaled[kept], gram[np.ix_(kept, kept)]

    # The first step solves for the coefficients, since the start need not lie in the model. Later steps
    # solve for a correction, so that rounding errors are corrected too.
    beta = least_squares(scaled, gram, root * (logits + (response - mean) / variance))
    before = deviance
    mean, variance, deviance = likelihood.at(beta @ design)
    for _ in range(_MAX_ITERATIONS - 1):
        if abs(deviance - before) < _TOLERANCE * (abs(deviance) + 0.1):
            break
        root = np.sqrt(weights * variance)
        np.multiply(design, root, out=scaled)
        step = least_squares(scaled, scaled @ scaled.T, root * (response - mean) / variance)
        before = deviance
        for _ in range(60):
            mean, variance, deviance = likelihood.at((beta + step) @ design)
            if deviance < before + _TOLERANCE * (abs(before) + 0.1):
                break
            step /= 2  # R takes an uphill step, and may never come back down.
        beta += step
    coefficients[kept] = beta
    return LogitFit(coefficients, kept)


def fit_intercept(offset: Floats, response: Floats, weights: Floats) -> float:
    """Return the intercept of a logit model with an offset; infinite if every response is 0, or 1."""
    target = float(weights @ response)
    share = target / weights.sum()
    if not 0 < share < 1 or response.min() == 1:
        return np.inf if share > 0.5 else -np.inf
    intercept = 0.0
    for _ in range(8):
        mean = expit(offset + intercept)
        score, information = target - weights @ mean, weights @ (mean * (1 - mean))
        if not abs(score) < 2 * information:
            break  # Too far out for Newton's method.
        step = float(score / information)
        intercept += step
        if abs(step) < 1e-7:
            return intercept
    low, high = logit(share) - offset.max() - 1, logit(share) - offset.min() + 1
    return float(brentq(lambda x: float(weights @ (expit(offset + x) - response)), low, high, maxiter=500))


class _Likelihood:
    def __init__(self, response: Floats, weights: Floats) -> None:
        self._weights, self._successes = weights, weights * response
        self._saturated = 0.0
        if response @ (1 - response) > 0:
            self._saturated = float(weights @ (xlogy(response, response) + xlogy(1 - response, 1 - response)))

    def at(self, logits: Floats) -> tuple[Floats, Floats, float]:
        """Return the means, their variances and the deviance."""
        if logits.max() > 30 or logits.min() < -30:  # As in R, which keeps every weight positive.
            logits = np.where(np.abs(logits) > 30, np.copysign(_SATURATED, logits), logits)
        odds = np.exp(logits)
        total = 1 + odds
        mean = odds / total
        deviance = 2 * (self._saturated - self._successes @ logits + self._weights @ np.log(total))
        return mean, mean / total, float(deviance)

"""The GLM kernel: unpenalised logit regression for responses in [0, 1].

`fit_logit` starts and stops where R's glm does. That matters under separation, where no maximum exists
and the stopping rule alone decides the coefficients. `refit_logit` is for the many fits that are only
compared or averaged.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import exp, log

import numpy as np
from scipy.optimize import brentq

from sdld.arrays import Floats, Ints
from sdld.estimators.linear import WIDE, Information, regress_by_qr

_TOLERANCE = 1e-8
_MAX_ITERATIONS = 100
EPSILON = float(np.finfo(float).eps)
_SATURATED = -log(EPSILON)
# Iterations that reach such a logit have lost all their digits.
_LOST = 1e10
# Under separation the deviance wavers by less than this, as logits pass 30. That is no divergence.
_WORSE = 1e-3
# A refit stops after a step whose squared length, in standard errors, is below this. The next is far smaller.
_LAST_STEP = 0.05


@dataclass(frozen=True, eq=False)
class LogitFit:
    """A fitted model. `kept` are the terms that are not aliased; the others' coefficients are 0.

    It `diverges` if R's iterations, which take every step in full, never settle or end worse than they have been.
    """

    coefficients: Floats
    kept: Ints
    diverges: bool = False


def expit(logits: Floats) -> Floats:
    """Return the inverse logit; several times faster than SciPy's on long arrays."""
    odds = np.minimum(logits, 40.0)
    np.exp(odds, out=odds)
    odds /= odds + 1
    return odds


def saturated(logits: Floats) -> Floats:
    """Return logits as R's glm takes them: beyond 30, a chance is one rounding error from 0 or 1."""
    if logits.max(initial=0) <= 30 and logits.min(initial=0) >= -30:
        return logits
    return np.where(np.abs(logits) > 30, np.copysign(_SATURATED, logits), logits)


def fit_logit(
    design: Floats,
    response: Floats,
    weights: Floats,
    offset: Floats | None = None,
    halve: bool = True,
    is_refit: bool = False,
) -> LogitFit:
    """Fit by iteratively reweighted least squares.

    Parameters
    ----------
    design : (terms, people)
    response, weights, offset : (people,)
    halve
        Whether to start again where R's iterations diverge, and shorten each step that raises the deviance.
    is_refit
        Whether it stands in for `refit_logit`. A wide model then stops as early, and never takes R's uphill steps.
    """
    is_brief = is_refit and len(design) >= WIDE
    likelihood = _Likelihood(response, weights)
    logits = np.log((likelihood.successes + 0.5) / (weights - likelihood.successes + 0.5))
    residual, variance, before = likelihood.at(logits)
    kept, information = Information(design, variance, may_be_rough=True).without_aliased()
    coefficients = np.zeros(len(design))
    design = information.design
    if not len(kept):
        return LogitFit(coefficients, kept)

    def at(beta: Floats) -> tuple[Floats, Floats, float]:
        return likelihood.at(beta @ design if offset is None else beta @ design + offset)

    def iterate(beta: Floats, before: float, shorten: bool) -> tuple[Floats, bool]:
        """Return where the iterations stop, and whether they diverge."""
        residual, variance, deviance = at(beta)
        lowest, has_risen, latest = deviance, False, information
        for _ in range(_MAX_ITERATIONS - 1):
            if abs(deviance - before) < (_LAST_STEP if is_brief else _margin(deviance)):
                return beta, deviance > lowest + _WORSE
            # Once separation has made some weights tiny, they stay so, and fewer digits need not be tried again.
            if latest.is_sound:
                latest = Information(design, variance, may_be_rough=latest.is_rough)
            step = latest.regress(residual) if latest.is_sound else regress_by_qr(design, variance, residual)
            before = deviance
            for _ in range(60):
                residual, variance, deviance = at(beta + step)
                if not shorten or deviance < before + _margin(before):
                    break
                step /= 2
            beta = beta + step
            lowest = min(lowest, deviance)
            has_risen |= deviance > before
            if halve and not shorten and has_risen and np.abs(beta @ design).max() > _LOST:
                break
        return beta, True

    # The first step solves for the coefficients, since the start need not lie in the model. Later steps
    # solve for a correction, so that rounding errors are corrected too.
    first = information.regress(variance * (logits if offset is None else logits - offset) + residual)
    beta, diverges = iterate(first, before, shorten=is_brief)
    coefficients[kept] = iterate(first, before, shorten=True)[0] if diverges and halve else beta
    return LogitFit(coefficients, kept, diverges)


def _margin(deviance: float) -> float:
    return _TOLERANCE * (abs(deviance) + 0.1)


def refit_logit(design: Floats, response: Floats, weights: Floats, start: Floats) -> LogitFit:
    """Fit to within a small part of a standard error, from the coefficients of a similar fit.

    The information matrix is the costly part, so it is reused while the steps shrink quickly.
    """
    coefficients = np.zeros(len(design))
    logits = start @ design
    successes = weights * response
    mean = expit(logits)
    fitted = weights * mean
    variance = fitted - fitted * mean
    residual = successes - fitted
    kept, information = Information(design, variance, may_be_rough=True).without_aliased()
    if not len(kept) or not information.is_sound:
        return fit_logit(design, response, weights, is_refit=True)
    terms = information.design
    total = float(variance.sum())
    beta = start[kept] if len(kept) == len(design) else information.regress(variance * logits)
    # A continuous outcome scatters less than a 0/1 one, and its standard errors are smaller to match.
    dispersion = min(max(float(residual.dot(residual)) / total, 1e-4), 1.0)
    before = np.inf
    for _ in range(12):
        score = terms @ residual
        step = information.solve(score)
        beta = beta + step
        length = float(step.dot(score))
        if length < _LAST_STEP * dispersion:
            coefficients[kept] = beta
            return LogitFit(coefficients, kept)
        if not length < 2 * before:
            break
        mean = expit(beta @ terms)
        fitted = weights * mean
        residual = successes - fitted
        if length > 0.1 * min(before, total):
            information = Information(terms, fitted - fitted * mean, may_be_rough=information.is_rough)
            if not information.is_sound:
                break
        before = length
    return fit_logit(design, response, weights, is_refit=True)


def fit_intercept(offset: Floats, response: Floats, weights: Floats, negligible: float = 0.0) -> float:
    """Return the intercept of a logit model with an offset; infinite if every response is 0, or 1.

    It is 0 if the score there is already below `negligible`.
    """
    target = float(weights.dot(response))
    odds = np.exp(np.minimum(offset, 600.0))
    intercept = 0.0
    mean = odds / (odds + 1)
    if abs(target - (total := float(weights.dot(mean)))) < negligible:
        return 0.0
    share = target / weights.sum()
    if not 0 < share < 1 or response.min() == 1:
        return np.inf if share > 0.5 else -np.inf
    for _ in range(8):
        score = target - total
        information = total - float(weights.dot(mean * mean))
        if not abs(score) < 2 * information:
            break  # Too far out for Newton's method.
        step = score / information
        intercept += step
        if abs(step) < 1e-6:
            return intercept
        mean = odds / (odds + exp(-intercept))
        total = float(weights.dot(mean))
    centre = log(share / (1 - share))
    low, high = centre - offset.max() - 1, centre - offset.min() + 1
    return float(brentq(lambda x: float(weights @ (expit(offset + x) - response)), low, high, maxiter=500))


class _Likelihood:
    def __init__(self, response: Floats, weights: Floats) -> None:
        self._response = response
        self._weights = weights
        self.successes = weights * response
        self._saturated = 0.0
        failed = 1 - response
        if response @ failed > 0:
            tiny = np.finfo(float).tiny
            self._saturated = float(
                self.successes @ np.log(response + tiny) + (weights * failed) @ np.log(failed + tiny)
            )

    def at(self, given: Floats) -> tuple[Floats, Floats, float]:
        """Return the weighted residuals, the weighted variances and the deviance."""
        logits = saturated(given)
        fitted = np.exp(logits)
        total = fitted + 1
        fitted /= total
        if logits is not given:
            # 1 - fitted has few digits, and where the iterations stop depends on rounding it as R does.
            slope = np.where(np.abs(logits) > 30, EPSILON, fitted / total)
            scale = self._weights * slope / (fitted * (1 - fitted))
            residual, variance = scale * (self._response - fitted), scale * slope
        else:
            fitted *= self._weights
            variance = fitted / total
            residual = np.subtract(self.successes, fitted, out=fitted)
        half = self._saturated - self.successes.dot(logits) + self._weights.dot(np.log(total, out=total))
        return residual, variance, 2 * float(half)

"""The targeting step: shift each regime's logits until its followers' weighted residuals sum to 0."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, isfinite
from typing import ClassVar, NamedTuple

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.estimators.glm import EPSILON, expit, fit_intercept, fit_logit, saturated
from sdld.estimators.interface import among_the_treated
from sdld.estimators.propensity import Chances, chance_to_be_treated
from sdld.estimators.sample import Rows, Sample

# A score further from 0 than this shows that the iterations failed.
SOLVED = 1e-3
NEGLIGIBLE = 1e-4
WIDEST_OFFSET = -np.log(1e-8 / (1 - 1e-8))


class Update(NamedTuple):
    """What targeting does to logits: it bounds their size, then adds a number, or one for each person.

    One that is `like_r` keeps predictions as far from 0 and 1 as ltmle does. That is at most 1e-8, but the next
    model may separate, and where its iterations stop then depends on it.
    """

    shift: float | Floats = 0.0
    bound: float = np.inf
    like_r: bool = False

    def apply(self, logits: Floats, people: Rows) -> Floats:
        """Return the predictions of those people whose logits these are."""
        shift = self.shift[people] if isinstance(self.shift, np.ndarray) else self.shift
        if self.bound < np.inf:
            return expit(logits.clip(-self.bound, self.bound) + shift)
        return expit(saturated(logits + shift) if self.like_r else logits + shift)

    def settled(self, outcomes: Floats) -> Floats:
        """Return the predictions of those whose outcomes are known. R may shift these too, which is a fault."""
        margin = max(exp(-self.bound), EPSILON)
        return outcomes.clip(margin, 1 - margin) if self.like_r else outcomes


@dataclass(frozen=True, eq=False)
class Equation:
    """A score equation: some people's predicted logits, their responses, and their weights over g."""

    offset: Floats
    response: Floats
    weights: Floats

    @staticmethod
    def pooled(parts: Sequence[Equation]) -> Equation:
        """Return the people of several equations, end to end."""
        return Equation(
            np.concatenate([part.offset for part in parts]),
            np.concatenate([part.response for part in parts]),
            np.concatenate([part.weights for part in parts]),
        )

    def residuals(self, shift: float | Floats) -> Floats:
        """Return the weighted residuals after a shift."""
        return self.weights * (self.response - expit(self.offset + shift))

    def score(self, shift: float) -> float:
        """Return their sum."""
        return float(self.weights @ (self.response - expit(self.offset + shift)))


@dataclass(frozen=True, eq=False)
class Followers(Equation):
    """The equation of one regime's followers at a block, with their rows in the sample and their bounded g."""

    rows: Ints
    g: Floats
    # The bound that the logits need before the equation can be solved.
    bound: ClassVar[float] = np.inf

    def for_fitting(self) -> Followers:
        """Return those on whom R fits the shift."""
        return self


class Targeting:
    """The targeting step of TMLE, with one shift for each regime."""

    def __init__(self, sample: Sample, propensity: Chances) -> None:
        self.sample = sample
        self.propensity = propensity
        self._to_be_treated = chance_to_be_treated(sample, propensity)

    def weigh(self, regime: int, position: int, rows: Ints, logits: Floats, response: Floats) -> Followers:
        """Return the equation of some of a regime's followers at a block."""
        weights = self._weights(regime)
        if weights is not None:
            rows = rows[weights[rows] > 0]
        g, bounds = self.propensity.of_followers(regime, position)[rows], self.propensity.bounds
        chance = self._to_be_treated
        g = g.clip(*bounds) if chance is None else among_the_treated(g, chance[rows], bounds)
        return Followers(logits[rows], response[rows], (1 if weights is None else weights[rows]) / g, rows, g)

    def updates(self, groups: Sequence[Followers]) -> list[Update]:
        """Return the update that solves each regime's equation."""
        like_r = not self.sample.is_refit
        shifts, bound = target(groups, like_r)
        return [Update(shift, bound, like_r) for shift in shifts]

    def _weights(self, regime: int) -> Floats | None:
        return self.sample.weights if self.sample.is_weighted else None


def target(groups: Sequence[Followers], like_r: bool) -> tuple[Floats, float]:
    """Return each regime's shift, and the bound to put on the size of the logits before shifting.

    Where the outcome model separates, a wide range of shifts all but solves the equation, and they predict
    differently for non-followers. So `like_r` runs R's iterations, which pool the regimes, to stop where
    R stops. Otherwise, or if those fail, each equation is solved directly.
    """
    shifts = np.zeros(len(groups))
    present = {number: group for number, group in enumerate(groups) if len(group.rows)}
    bound = groups[0].bound
    if like_r and present:
        fitted = [group.for_fitting() for group in present.values()]
        design = np.repeat(np.eye(len(fitted)), [len(group.rows) for group in fitted], axis=1)
        shifts[list(present)] = fit_like_r(design, Equation.pooled(fitted))
        scores = [group.score(shift) for group, shift in zip(groups, shifts, strict=True)]
        if max(abs(sum(scores)), *map(abs, scores)) <= SOLVED:
            return shifts, np.inf
        bound = WIDEST_OFFSET
    for number, group in present.items():
        shifts[number] = _solve(group, bound)
    return shifts, bound


def fit_like_r(design: Floats, equation: Equation) -> Floats:
    """Return the coefficients at which R's iterations stop."""
    weights = equation.weights
    if not len(weights):
        return np.zeros(len(design))
    weights = weights / np.sqrt(weights @ weights / max(len(weights) - 1, 1))
    return fit_logit(design, equation.response, weights, equation.offset, halve=False).coefficients


def _solve(group: Followers, bound: float) -> float:
    """Solve one equation, with no greater shift than it takes where the score only tends to 0."""
    offset = group.offset if bound == np.inf else group.offset.clip(-bound, bound)
    shift = fit_intercept(offset, group.response, group.weights, NEGLIGIBLE)
    if isfinite(shift):
        return shift
    margin = NEGLIGIBLE / 2 / group.weights.sum()
    return fit_intercept(offset, group.response.clip(margin, 1 - margin), group.weights)

"""The targeting step: shift each regime's logits until its followers' weighted residuals sum to 0."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdld.data.arrays import Floats
from sdld.estimators.glm import expit, fit_intercept, fit_logit

# A score further from 0 than this shows that the iterations failed.
_SOLVED = 1e-3
_NEGLIGIBLE = 1e-4
_WIDEST_OFFSET = -np.log(1e-8 / (1 - 1e-8))


@dataclass(frozen=True, eq=False)
class Followers:
    """One regime's followers at a block: their predicted logits, responses, and weights over g."""

    offset: Floats
    response: Floats
    weights: Floats

    def score(self, shift: float) -> float:
        """Return the sum of the weighted residuals after a shift."""
        return float(self.weights @ (self.response - expit(self.offset + shift)))


def target(groups: Sequence[Followers], like_r: bool) -> tuple[Floats, float]:
    """Return each regime's shift, and the bound to put on the size of the logits before shifting.

    Where the outcome model separates, a wide range of shifts all but solves the equation, and they predict
    differently for non-followers. So `like_r` runs R's iterations, which pool the regimes, to stop where
    R stops. Otherwise, or if those fail, each equation is solved directly.
    """
    shifts = np.zeros(len(groups))
    present = {number: group for number, group in enumerate(groups) if len(group.weights)}
    bound = np.inf
    if like_r and present:
        offset, response, weights = (
            np.concatenate([getattr(group, part) for group in present.values()])
            for part in ("offset", "response", "weights")
        )
        design = np.repeat(np.eye(len(present)), [len(group.weights) for group in present.values()], axis=1)
        weights /= np.sqrt(weights @ weights / max(len(weights) - 1, 1))
        shifts[list(present)] = fit_logit(design, response, weights, offset, halve=False).coefficients
        scores = [group.score(shift) for group, shift in zip(groups, shifts, strict=True)]
        if max(abs(sum(scores)), *map(abs, scores)) <= _SOLVED:
            return shifts, bound
        bound = _WIDEST_OFFSET
    for number, group in present.items():
        shifts[number] = _solve(replace(group, offset=group.offset.clip(-bound, bound)))
    return shifts, bound


def _solve(group: Followers) -> float:
    """Solve one equation, with no greater shift than it takes where the score only tends to 0."""
    if abs(group.score(0)) < _NEGLIGIBLE:
        return 0.0
    shift = fit_intercept(group.offset, group.response, group.weights)
    if np.isfinite(shift):
        return shift
    margin = _NEGLIGIBLE / 2 / group.weights.sum()
    return fit_intercept(group.offset, group.response.clip(margin, 1 - margin), group.weights)

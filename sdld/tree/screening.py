"""Scoring every candidate from one fit, and choosing the few that earn a refit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sdld.arrays import Floats
from sdld.tree.candidates import Candidates

# A candidate in a node: the number of its covariate, and its number among that covariate's candidates.
Choice = tuple[int, int]


def scores(candidates: Candidates, influence: Floats, weights: Floats) -> Floats:
    """Approximate equation 1 for each candidate, had the children kept the node's models.

    A child's effect is then the node's plus the child's mean influence value.
    """
    terms = (weights, influence, influence**2, influence * weights, weights**2)
    weight, total, squares, cross, weight_squares = (np.array(candidates.sums(term)) for term in terms)
    with np.errstate(all="ignore"):
        mean = total / weight
        variance = (squares - 2 * mean * cross + mean**2 * weight_squares) / weight**2
        score = (mean[0] - mean[1]) ** 2 / variance.sum(axis=0)
    return np.where((score > 0) & (score < np.inf) & (weight > 0).all(axis=0), score, 0.0)


def around(scores: Floats, leader: int) -> Floats:
    """Put first the cuts on either side of a leader, as far as the next that is ruled out or was refitted.

    Scores keep the node's models, so they can peak some way from the statistic. Those cuts bracket its peak.
    """
    closed = scores < 0
    closed[leader] = False
    stretch = closed.cumsum()
    return np.where(stretch == stretch[leader], scores, scores / 1000)


def shortlist(scores: Sequence[Floats], size: int, apart: float) -> list[Choice]:
    """Return up to `size` candidates with high scores; a score below 0 marks one that is ruled out.

    Each pick discounts the rest of its covariate, so that the picks spread over the leading ones.
    It further discounts its neighbours within the share `apart` of the candidates, which say much the same.
    """
    left = [each.copy() for each in scores]
    best = np.array([each.max(initial=-1) for each in left])
    discount = np.ones(len(left))
    chosen: list[Choice] = []
    while len(chosen) < size and best.max() >= 0:
        covariate = int(np.argmax(best * discount))
        row = left[covariate]
        candidate = int(row.argmax())
        reach = int(apart * len(row))
        chosen.append((covariate, candidate))
        row[max(candidate - reach, 0) : candidate + reach + 1] *= 0.5
        row[candidate] = -1
        best[covariate] = row.max()
        discount[covariate] *= 0.7
    return chosen

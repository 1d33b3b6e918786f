"""One clear step in the effect, which a forest's trees would flatten.

A tree sees a quarter of the people, and its values are shrunk as far as suits most of them. Where few follow a regime,
that hides a step which all the people together show plainly.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from sdld.arrays import Floats
from sdld.ensemble.growing import Grower
from sdld.ensemble.model import Jump
from sdld.ensemble.tuning import CLEAR, STRETCHES, Grown
from sdld.estimators.variance import standard_error

_LEVEL = 0.01  # For all cuts together.


def with_jump(grown: Grown) -> Grown:
    """Add the best cut of all, if it is significant and accounts for the scores better than the forest does."""
    grower, tuning = grown.grower, grown.model.tuning
    influence, slopes, _ = grower.scores.weighted
    residuals = influence - tuning.centre * slopes
    term, threshold, cuts = _best_cut(grower, residuals)
    if not cuts:
        return grown
    is_above = 1.0 * (grower.terms[term] > threshold)
    trees = (grown.departures - tuning.centre) / tuning.stretch
    _, (alone,), (error,) = _regress(grower, residuals, is_above)
    _, sizes, errors = _regress(grower, residuals, is_above, trees)
    step, rest = sizes / errors
    if not (abs(alone / error) > -ndtri(_LEVEL / 2 / cuts) and step * np.sign(alone) > max(rest, CLEAR)):
        return grown
    stretch = float(np.clip(sizes[1], *STRETCHES))
    level, (size,), (error,) = _regress(grower, residuals - stretch * trees * slopes, is_above)
    jump = Jump(term, threshold, float(is_above.mean()), float(size), float(error))
    centre = tuning.centre + level + jump.size * jump.share
    model = replace(grown.model, tuning=replace(tuning, centre=centre, stretch=stretch), jump=jump)
    departures, errors = model.departures(grower.terms, *grown.pooled)
    return replace(grown, model=model, departures=departures, errors=errors)


def _best_cut(grower: Grower, residuals: Floats) -> tuple[int, int, int]:
    """Return the term and the threshold with the largest score statistic, and the number of cuts tried."""
    weights = grower.scores.weighted[2]
    best, cuts = (0.0, 0, 0), 0
    for term, values in enumerate(grower.terms):
        least = int(values.min())
        sums, squares, sizes, counts = (
            np.bincount(values.astype(np.intp) - least, each).cumsum()
            for each in (residuals, residuals**2, weights, weights > 0)
        )
        share = sizes / sizes[-1]
        variance = (1 - share) ** 2 * squares + share**2 * (squares[-1] - squares)
        is_allowed = np.minimum(counts, counts[-1] - counts) >= 2 * grower.min_leaf
        statistics = is_allowed * (sums - share * sums[-1]) ** 2 / np.maximum(variance, 1e-300)
        best = max(best, (float(statistics.max()), term, least + int(statistics.argmax())))
        cuts += int(is_allowed.sum())
    return best[1], best[2], cuts


def _regress(grower: Grower, residuals: Floats, *predictors: Floats) -> tuple[float, Floats, Floats]:
    """Regress the scores on some predictors. Return the intercept, their coefficients and their standard errors."""
    scores = grower.scores
    slopes = scores.weighted[1]
    design = np.vstack([np.ones(len(scores)), *predictors])
    sizes = np.abs(design).max(axis=1, keepdims=True) + 1e-300  # Or the outcome's unit would decide the rank.
    scaled = design / sizes
    projection = np.linalg.pinv((scaled * slopes) @ scaled.T) @ scaled / sizes
    coefficients = projection @ residuals
    influence = len(scores) * projection * (residuals - coefficients @ design * slopes)
    errors = [standard_error(each, scores.cluster) or np.inf for each in influence[1:]]
    return float(coefficients[0]), coefficients[1:], np.array(errors)

"""Whether predictions hold in people who played no part in making them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.ensemble.scores import PersonScores, departure, guarded
from sdld.estimators.variance import standard_error

# The shares of people at which the targeting operator characteristic is taken.
SHARES = np.arange(1, 101) / 100
_HALF_SAMPLES = 200


class Estimate(NamedTuple):
    """NaN where the predictions do not vary."""

    value: float = np.nan
    error: float = np.nan


def calibration_slope(scores: PersonScores, predicted: Floats, groups: Ints | None = None) -> Estimate:
    """Regress the scores on predicted departures, with an intercept for each group."""
    influence, slopes, weights = scores.weighted
    number = np.zeros(len(scores), dtype=np.intp) if groups is None else groups

    def mean_within(values: Floats, sizes: Floats) -> Floats:
        sums = (np.bincount(number, each).astype(float) for each in (values, sizes, weights))
        return departure(*sums)[number]

    plain = predicted - mean_within(predicted * weights, weights)
    if plain**2 @ weights <= 1e-18 * (predicted**2 @ weights):
        return Estimate()
    centred = plain - mean_within(plain * slopes, slopes)
    residuals = influence - mean_within(influence, slopes) * slopes
    information = guarded(centred**2 @ slopes, centred**2 @ weights)
    slope = float(centred @ residuals / information)
    errors = centred * (residuals - slope * centred * slopes) * (len(scores) / information)
    return Estimate(slope, standard_error(errors, scores.cluster))


class Curves(NamedTuple):
    """The targeting operator characteristic, for all rows and then for half-samples.

    `at_shares` has the departure in each of the `SHARES` with the largest predictions. `autoc` is its mean over every
    rank, and `qini` the mean of its product with the share.
    """

    at_shares: Floats
    autoc: Floats
    qini: Floats


def toc_curves(scores: PersonScores, predicted: Floats, seed: int) -> Curves:
    """Rank people by their predictions. Those with equal ones enter together, in proportion."""
    _, place = np.unique(-predicted, return_inverse=True)
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(7,)))
    found = []
    for draw in range(1 + _HALF_SAMPLES):
        counted = scores.deal(2, random) if draw else 1
        influence, slopes, weights = (
            np.append(0, np.bincount(place, each * counted).cumsum())
            for each in (scores.influence, scores.slopes, scores.weights)
        )
        people = np.count_nonzero(scores.weights * counted)
        ranks = np.arange(1, people + 1) / people
        reach = np.append(SHARES, ranks) * weights[-1]
        top_influence, top_slopes = (np.interp(reach, weights, each) for each in (influence, slopes))
        whole = departure(influence[-1], slopes[-1], weights[-1])
        at_shares, at_ranks = np.split(
            departure(top_influence - whole * top_slopes, top_slopes, reach), [len(SHARES)]
        )
        found.append((at_shares, at_ranks.mean(), (at_ranks * ranks).mean()))
    return Curves(*map(np.array, zip(*found, strict=True)))


def with_error(draws: Floats) -> Estimate:
    """Return a number from all rows, with the standard deviation of its half-samples."""
    return Estimate(float(draws[0]), float(draws[1:].std(ddof=1)))


def explained_share(predicted: Floats, groups: Ints, weights: Floats) -> float:
    """Return the share of the predictions' variance that lies between groups."""
    centred = predicted - predicted @ weights / weights.sum()
    sums, sizes = np.bincount(groups, centred * weights), np.bincount(groups, weights)
    total = centred**2 @ weights
    return float((sums[sizes > 0] ** 2 / sizes[sizes > 0]).sum() / total) if total else np.nan

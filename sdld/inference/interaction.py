"""The effects at the levels of some variables, and the test of whether they differ."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from math import nan
from typing import NamedTuple

import numpy as np
from scipy import special

from sdld.arrays import Floats, Ints
from sdld.estimators.comparison import Comparison
from sdld.estimators.variance import unit_errors
from sdld.inference.node_effects import HonestFits, fit_nodes
from sdld.results.estimates import NodeEstimate
from sdld.results.intervals import symmetric
from sdld.runtime.progress import OnProgress, no_progress
from sdld.runtime.workers import Workers
from sdld.tree.tree import Node

# As for an interval, the test counts its degrees of freedom under this many independent units.
_FEW_UNITS = 100


class LevelEffects(NamedTuple):
    """The estimates at one variable's levels, and the covariance of their effects; for ratios, of the logarithms."""

    estimates: list[NodeEstimate]
    covariance: Floats


def estimate_levels(
    comparison: Comparison,
    variables: Sequence[Sequence[Ints]],
    draws: int,
    workers: Workers,
    on_progress: OnProgress,
) -> list[LevelEffects]:
    """Estimate the effect in the rows of each level of each variable, as in a node of a tree."""
    rows = dict(enumerate((level for levels in variables for level in levels), 2))
    fits = HonestFits(comparison, {1: comparison.everyone} | rows, {}, {})
    for number, here in rows.items():
        own = fit_nodes(comparison, Node(number, len(here), nan), here, no_progress)
        fits = replace(fits, estimates=fits.estimates | own.estimates, refits=fits.refits | own.refits)
        on_progress("Estimating effects", len(fits.estimates), len(rows))
    estimates = fits.resampled(draws, workers, on_progress) if draws else fits.estimates
    numbers, found = iter(rows), []
    for levels in variables:
        taken = [next(numbers) for _ in levels]
        errors = np.array([estimates[number].effect.std_error for number in taken])
        covariance = _correlations(fits, taken) * np.outer(errors, errors)
        found.append(LevelEffects([estimates[number] for number in taken], covariance))
    return found


def _correlations(fits: HonestFits, numbers: Sequence[int]) -> Floats:
    """The levels of a variable share no person, so only clusters correlate their effects."""
    found, cluster = np.eye(len(numbers)), fits.comparison.cohort.cluster
    if cluster is None:
        return found
    fitted = {place: fits.refits[number][0] for place, number in enumerate(numbers) if number in fits.refits}
    errors = {place: unit_errors(each.influence, cluster[each.rows]) for place, each in fitted.items()}
    for (first, a), (second, b) in combinations(errors.items(), 2):
        if (scale := np.linalg.norm(a) * np.linalg.norm(b)) > 0:
            found[first, second] = found[second, first] = a[: len(b)] @ b[: len(a)] / scale
    return found


def levels_to_test(effects: LevelEffects, is_compared: Sequence[bool]) -> list[int]:
    """Return the places of the levels with a standard error; without the unreliable ones, if two others remain.

    An unreliable error is often far too small, and one such level would carry the test.
    """
    estimates = effects.estimates
    usable = [
        place for place, each in enumerate(estimates) if is_compared[place] and each.effect.std_error > 0
    ]
    sound = [place for place in usable if not estimates[place].flag]
    return sound if sound[1:] else usable if usable[1:] else []


def interaction_test(
    effects: LevelEffects, places: Sequence[int], is_ratio: bool, has_clusters: bool
) -> float:
    """Return the p-value of Wald's test that some levels have the same effect.

    With few units it is an F test. With clusters that is Hotelling's, as the same few give the whole covariance.
    """
    if len(places) < 2:
        return nan
    estimates = [effects.estimates[place] for place in places]
    values = np.array([(each.effect.logged() if is_ratio else each.effect).estimate for each in estimates])
    count, units = len(places) - 1, min(each.units for each in estimates)
    contrasts = np.diff(np.eye(len(places)), axis=0)
    gaps, covariance = (
        contrasts @ values,
        contrasts @ effects.covariance[np.ix_(places, places)] @ contrasts.T,
    )
    if count == 1:
        return symmetric(gaps[0], np.sqrt(max(covariance[0, 0], 0)), units).p_value
    freedom = units - (count if has_clusters else 1)
    if freedom < 1 or np.linalg.matrix_rank(covariance, hermitian=True) < count:
        return nan
    statistic = gaps @ np.linalg.solve(covariance, gaps)
    if units >= _FEW_UNITS and not has_clusters:
        return float(special.chdtrc(count, statistic))
    return float(special.fdtrc(count, freedom, statistic / count * freedom / (units - 1)))

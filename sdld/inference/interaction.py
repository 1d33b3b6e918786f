"""The effects at the levels of some variables, and the test of whether they differ."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import nan
from typing import NamedTuple

import numpy as np
from scipy import special

from sdld.arrays import Floats, Ints
from sdld.errors import DataError
from sdld.estimands.contrasts import rows_of
from sdld.estimators.comparison import Comparison
from sdld.inference.node_effects import HonestFits, fit_nodes
from sdld.inference.pooling import pooled_node, rubin
from sdld.results.estimates import NodeEstimate
from sdld.results.intervals import FEW_UNITS, symmetric
from sdld.runtime.progress import OnProgress, no_progress
from sdld.runtime.workers import Workers
from sdld.tree.tree import Node

_INFINITE = 1e9


class LevelEffects(NamedTuple):
    """The estimates at one variable's levels, and the covariance of their effects; for ratios, of the logarithms.

    With multiple imputation the estimates are pooled, the covariance is the mean of those within, and `each` has
    every imputation's own.
    """

    estimates: list[NodeEstimate]
    covariance: Floats
    each: Sequence[LevelEffects] = ()


def estimate_levels(
    comparison: Comparison,
    variables: Sequence[Sequence[Ints]],
    draws: int,
    workers: Workers,
    on_progress: OnProgress,
) -> list[LevelEffects]:
    """Estimate the effect in the rows of each level of each variable, as in a node of a tree."""
    if comparison.imputations > 1:
        return [_pooled_levels(comparison, levels, workers, on_progress) for levels in variables]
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
        correlations = np.eye(len(taken))
        for pair, correlation in fits.correlations(taken).items():
            first, second = map(taken.index, pair)
            correlations[first, second] = correlations[second, first] = correlation
        covariance = correlations * np.outer(errors, errors)
        found.append(LevelEffects([estimates[number] for number in taken], covariance))
    return found


def _pooled_levels(
    comparison: Comparison, levels: Sequence[Ints], workers: Workers, on_progress: OnProgress
) -> LevelEffects:
    each = []
    for parts in zip(*map(comparison.split, levels), strict=True):
        if not all(len(rows) for _, rows in parts):
            raise DataError("One of the subgroups is empty in some imputations. Choose wider subgroups.")
        each += estimate_levels(parts[0][0], [[rows for _, rows in parts]], 0, workers, on_progress)
    row, is_risk = rows_of(comparison.scale)[-1], comparison.study.cohort.has_risks
    estimates = [pooled_node(own, row, is_risk) for own in zip(*(one.estimates for one in each), strict=True)]
    return LevelEffects(estimates, np.mean([one.covariance for one in each], axis=0), each)


def levels_to_test(effects: LevelEffects, is_compared: Sequence[bool]) -> list[int]:
    """Return the places of the levels with a standard error that can be trusted, if there are two or more.

    An unreliable error is often far too small, and one such level would carry the test.
    """
    pairs = enumerate(zip(effects.estimates, is_compared, strict=True))
    sound = [
        place for place, (each, counts) in pairs if counts and each.effect.std_error > 0 and not each.flag
    ]
    return sound if sound[1:] else []


def interaction_test(
    effects: LevelEffects, places: Sequence[int], is_ratio: bool, has_clusters: bool
) -> float:
    """Return the p-value of Wald's test that some levels have the same effect.

    With few units it is an F test. With clusters that is Hotelling's, as the same few give the whole covariance.
    Several imputations are pooled by Rubin's rules for two levels, and by Li, Raghunathan and Rubin's D1 for more.
    """
    if len(places) < 2:
        return nan
    count, units = len(places) - 1, min(effects.estimates[place].units for place in places)
    contrasts = np.diff(np.eye(len(effects.estimates))[list(places)], axis=0)

    def differences(own: LevelEffects) -> tuple[Floats, Floats]:
        values = [(each.effect.logged() if is_ratio else each.effect).estimate for each in own.estimates]
        return contrasts @ np.nan_to_num(values), contrasts @ np.nan_to_num(own.covariance) @ contrasts.T

    gaps, covariance = differences(effects)
    each = [differences(own) for own in effects.each] or [(gaps, covariance)]
    if count == 1:
        intervals = [symmetric(gap.item(), np.sqrt(max(variance.item(), 0)), units) for gap, variance in each]
        return (rubin(intervals).interval if effects.each else intervals[0]).p_value
    freedom = units - (count if has_clusters else 1)
    if freedom < 1 or np.linalg.matrix_rank(covariance, hermitian=True) < count:
        return nan
    statistic, degrees = gaps @ np.linalg.solve(covariance, gaps) / count, _INFINITE
    if effects.each:
        increase, degrees = _between_imputations(np.array([own for own, _ in each]), covariance)
        statistic /= 1 + increase
    if units < FEW_UNITS or has_clusters:
        statistic, degrees = statistic * freedom / (units - 1), min(degrees, freedom)
    if degrees >= _INFINITE:
        return float(special.chdtrc(count, count * statistic))
    return float(special.fdtrc(count, degrees, statistic))


def _between_imputations(estimates: Floats, within: Floats) -> tuple[float, float]:
    """Return the mean relative increase in variance of (imputations, k) estimates, and the degrees of freedom of D1."""
    m, k = estimates.shape
    increase = max((1 + 1 / m) * float(np.trace(np.linalg.solve(within, np.cov(estimates.T)))) / k, 1e-12)
    if (t := k * (m - 1)) > 4:
        return increase, 4 + (t - 4) * (1 + (1 - 2 / t) / increase) ** 2
    return increase, t * (1 + 1 / k) * (1 + 1 / increase) ** 2 / 2

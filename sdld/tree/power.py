"""The difference in effect between two halves of the people that a search had 80% power to find.

Nothing is refitted. The totals of the root's influence values in a covariate's bins are about normal, and a difference
between its halves shifts them. So the search on that covariate is repeated on drawn totals, against the null
distribution that the root's test has drawn for all covariates.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf, log, sqrt

import numpy as np
from scipy import sparse
from scipy.special import ndtr, pdtrc

from sdld.arrays import Floats, Ints, Mask
from sdld.data.cohort import Column
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit, NotEstimableError
from sdld.tree.candidates import Candidates, NodeCandidates
from sdld.tree.limits import Limits
from sdld.tree.scan import Scan
from sdld.tree.search import Search
from sdld.tree.significance import RootTest

POWER = 0.8
_CERTAIN = 0.999
_COVARIATES = 6
_DRAWS = 600
# A covariate has halves if it can be divided at least as evenly as this.
_EVEN = 0.4
# The differences that are tried, in standard errors on the discovery rows.
_SIZES = np.append(0, np.geomspace(1, 200, 50))
# How much of its room within the outcome's range a regime's mean takes, as the difference grows.
_STAGES = np.append(np.geomspace(1e-5, 0.3, 200), np.linspace(0.31, 0.99, 69))
# Which regimes' means differ between the halves: the treated one's, and only if that is not enough the control's.
_MOVED = ([1, 0], [1, -1], [0, -1])


def detectable(search: Search, building: Ints, validation: Ints, penalty: float) -> float | None:
    """Return that difference, or ratio of ratios; inf if the outcome's range has none so large, and None if unknown."""
    rows = np.union1d(building, validation)
    if isinstance(search.test(1, rows), str) or (root := search.test.root) is None:
        return None
    tmle, fit = search.test.tmle, root.fit
    random = np.random.default_rng(np.random.SeedSequence(tmle.seed, spawn_key=(19,)))
    if not (halved := _halved(search, rows, fit, random)):
        return None
    if search.splits_by_test:
        critical = _critical(root, search.alpha)
        powers = [each.by_test(critical) for each in halved]
    else:
        share, inflation = len(validation) / len(rows), _inflation(search, rows, len(validation), fit)
        powers = [each.by_validation(root, share, penalty, inflation) for each in halved]
    limits = search.limits.times(1 / tmle.imputations)
    for moved in _MOVED:
        difference, seen, shifts = _planted(tmle, fit, np.outer(moved, _STAGES), search.splits_by_test)
        sizes = seen * sqrt(root.residual_share)
        pairs = zip(halved, powers, strict=True)
        power = np.mean([np.interp(sizes / each.error, _SIZES, own) for each, own in pairs], axis=0)
        # The building rows are known to have the followers for a split.
        power *= _chance_to_meet(replace(limits, min_followers=0), tmle, rows, building, shifts)
        if len(validation):
            power *= _chance_to_meet(limits.for_validation(), tmle, rows, validation, shifts)
        if (enough := np.flatnonzero(power >= POWER)).size:
            last = slice(max(enough[0] - 1, 0), enough[0] + 1)
            found = np.interp(POWER, power[last], difference[last])
            return float(np.exp(found) if tmle.contrast.is_ratio else found)
    return inf


class _Halves:
    """One covariate's scan, with drawn totals, and what a difference of one standard `error` adds to those."""

    def __init__(
        self, node: NodeCandidates, half: Mask, factor: Callable[[Floats], float], random: np.random.Generator
    ) -> None:
        covariate = next(number for number, allowed in enumerate(node.allowed) if allowed.any())
        self._scan = Scan(node, covariate)
        is_reordered = node.candidates[covariate].is_ordered_by_effect
        self._cuts = Scan(node, covariate, every=True) if is_reordered else self._scan
        self._node, self._random = node, random
        self._first = slice(None) if node.imputation is None else node.imputation == 0
        share = node.slopes[half].sum() / node.slopes.sum()
        errors = node.influence * (half - share) / (share * (1 - share) * node.slopes.sum())
        self.error = float(
            np.linalg.norm(errors if node.cluster is None else np.bincount(node.cluster, errors))
        )
        self._shift = node.slopes * (half - share) * self.error
        self.error *= sqrt(
            factor(errors)
        )  # The scan of a stack of imputations takes its rows to be independent.

    def by_test(self, critical: float) -> Floats:
        """Return the chance that the covariate is significant, at each of `_SIZES`."""
        shift, root = self._moments(self._scan)
        noise = root @ self._normal(len(root))
        if (cluster := self._node.cluster) is not None:
            # The score takes the difference within each cluster's part of a bin for noise.
            parts = len(np.unique((cluster * len(root) + self._scan.bins)[self._first]))
            critical /= max(1 - 2 * critical / parts, 1e-9)
        power = np.ones(len(_SIZES))
        for place, size in enumerate(_SIZES):
            power[place] = np.mean(self._scan.largest(noise + size * shift) > critical)
            if power[place] > _CERTAIN:
                break
        return power

    def by_validation(self, root: RootTest, share: float, penalty: float, inflation: float) -> Floats:
        """Return the chance that one of its cuts wins on the building rows, and earns the penalty on the rest."""
        shift, noise = (self._cuts.z(each) for each in self._moments(self._cuts))
        spread = np.maximum(np.linalg.norm(noise, axis=1, keepdims=True), 1e-12)
        shift, noise = shift / spread, noise / spread @ self._normal(noise.shape[1])
        null, least = np.sort(root.drawn), sqrt(penalty)
        power = np.ones(len(_SIZES))
        for place, size in enumerate(_SIZES):
            scores = np.square(noise + size * sqrt(1 - share) * shift)
            wins = (np.searchsorted(null, scores.max(axis=0)) / len(null)) ** (1 - 1 / root.covariates)
            z = size * sqrt(share) * shift[scores.argmax(axis=0), 0] / inflation
            passes = sum(ndtr((each - least) * max(inflation, 1)) for each in (z, -z))
            power[place] = np.mean(wins * passes + (1 - wins) * 2 * ndtr(-least))
            if power[place] > _CERTAIN:
                break
        return power

    def _moments(self, scan: Scan) -> tuple[Floats, Floats]:
        """Return the shift of a scan's totals as a column, and a square root of their covariance."""
        node = self._node
        units = np.arange(len(scan.bins)) if node.cluster is None else node.cluster
        by_unit = sparse.csr_array((node.influence, (scan.bins, units)))
        values, vectors = np.linalg.eigh((by_unit @ by_unit.T).toarray())
        return np.bincount(scan.bins, self._shift).astype(float)[:, None], vectors * np.sqrt(
            values.clip(0)
        ) @ vectors.T

    def _normal(self, bins: int) -> Floats:
        drawn = self._random.standard_normal((bins, _DRAWS // 2))
        return np.hstack([drawn, -drawn])


def _halved(search: Search, rows: Ints, fit: Fit, random: np.random.Generator) -> list[_Halves]:
    """Return a few of the covariates that the search can cut in halves, or else the one that comes nearest."""
    tmle = search.test.tmle
    influence, weights = tmle.effect_influence(fit), fit.tilted(tmle.weights(rows))
    unbanded = {column.name: column for column in tmle.cohort.splittable}

    def most_even(column: Column) -> tuple[float, Mask | None]:
        candidates = Candidates(column, rows, influence, weights)
        smaller = np.minimum(*candidates.sums(weights)) / weights.sum()
        return (smaller.max(), candidates.goes_left(int(smaller.argmax()))) if len(smaller) else (0, None)

    shuffled = [search.columns[place] for place in random.permutation(len(search.columns))]
    chosen: list[_Halves] = []
    for column in sorted(shuffled, key=lambda column: -min(most_even(column)[0], _EVEN)):
        share, half = most_even(column)[0], most_even(unbanded[column.name])[1]
        if half is None or len(chosen) == _COVARIATES or (chosen and share < _EVEN):
            break
        if (node := NodeCandidates(tmle, [column], search.limits, rows, fit)).stop is None:
            chosen.append(_Halves(node, half, partial(tmle.imputation_factor, rows), random))
    return chosen


def has_halves(search: Search, rows: Ints) -> bool:
    """Tell whether the search can cut any covariate in halves. If not, `detectable` is of its most even split."""
    flat = np.ones(len(rows))
    sides = (np.minimum(*Candidates(column, rows, flat, flat).sums(flat)) for column in search.columns)
    return any(each.max(initial=0) >= _EVEN * len(rows) for each in sides)


def _critical(root: RootTest, alpha: float) -> float:
    """Return the test's critical value. Beyond the draws, which may have stopped early, the tail is chi-squared's."""
    level = max(alpha, 25 / len(root.drawn))
    return float(np.quantile(root.drawn, 1 - level)) + 2 * log(level / alpha)


def _inflation(search: Search, rows: Ints, validating: int, fit: Fit) -> float:
    """Return the standard error that validation divides by, over that of TMLE's influence values."""
    comparison, tmle = search.comparison, search.test.tmle
    is_plain = comparison is tmle and not comparison.algorithm.has_robust_variance
    if is_plain or validating < 2 * search.limits.min_validation_refit:
        return 1.0
    try:
        return comparison.effect_error(rows, comparison.fit(rows)) / tmle.effect_error(rows, fit)
    except NotEstimableError:
        return 1.0


def _planted(tmle: Comparison, fit: Fit, taken: Floats, is_tested: bool) -> tuple[Floats, Floats, Floats]:
    """Return growing differences between halves that leave everyone's means as they are.

    A large one changes the variance. So each comes with the difference that would give the test's score, or else the
    splitting statistic, the same value at today's variance; and with each regime's shift, as a share of the range.
    """
    (low, high), contrast = fit.outcome_range, tmle.contrast
    means = fit.means.clip(low + 1e-9 * (high - low), high - 1e-9 * (high - low))
    shifts = taken * np.minimum(means - low, high - means)[:, None]
    halves = [means[:, None] + shifts, means[:, None] - shifts]
    difference = contrast.value(halves[0]) - contrast.value(halves[1])
    covariance, variance = np.cov(fit.influence), tmle.effect_influence(fit).var(ddof=1)
    if is_tested:
        slopes = contrast.slopes(means, shifts, np.ones(len(_STAGES)))
        growth = slopes * (2 - slopes) if _has_risks(tmle) else 1 + difference**2 / 4 / variance
        return difference, 2 * contrast.influence(means, shifts) / np.sqrt(growth), shifts / (high - low)
    growth = np.zeros(len(_STAGES))
    for half in halves:
        gradients = np.array([contrast.gradient(each) for each in half.T])
        if _has_risks(tmle):
            gradients *= np.sqrt((half.T - low) * (high - half.T) / ((means - low) * (high - means)))
        growth += np.einsum("sr,rq,sq->s", gradients, covariance, gradients) / 2 / variance
    return difference, difference / np.sqrt(growth), shifts / (high - low)


def _has_risks(tmle: Comparison) -> bool:
    return tmle.cohort.events is not None and tmle.target != "time"


def _chance_to_meet(limits: Limits, tmle: Comparison, rows: Ints, part: Ints, shifts: Floats) -> Floats:
    """Return the chance that both halves of a part of the rows have the followers and the events that they need."""
    (_, part), (tmle, rows) = next(tmle.split(part)), next(tmle.split(rows))
    events = tmle.cohort.events
    chance = np.full(len(_STAGES), float(min(tmle.following_people(part)) >= 2 * limits.min_followers))
    for regime, shift in zip(tmle.regimes, shifts, strict=True):
        followers = rows[regime.followers[rows]]
        expected = tmle.people(followers) * len(part) / len(rows) / 2
        if limits.min_followers:
            chance *= pdtrc(limits.min_followers - 1, expected) ** 2
        if events is not None and limits.min_events:
            risks = events[followers].mean() + np.outer([1, -1], shift * _has_risks(tmle))
            counts = expected * np.vstack([risks, 1 - risks]).clip(0)
            chance *= pdtrc(limits.min_events - 1, counts).prod(axis=0)
    return chance

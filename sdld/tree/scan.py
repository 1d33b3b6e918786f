"""One covariate's score statistics, as functions of the totals of the influence values in its bins."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import ndtri, stdtr

from sdld.arrays import Floats, Ints
from sdld.tree.candidates import NodeCandidates
from sdld.tree.limits import Requirement

# Neighbouring cuts give nearly the same score, so a covariate with more is tested at this many.
_CUTS = 64
# In a trial, the best of a covariate's cuts loses twice the logarithm of their number, and at most this much.
_HANDICAP = 4.0


class Scan:
    """The allowed candidates on one covariate: all of them if `every`, else those that the test looks at.

    Attributes
    ----------
    chosen
        The candidates' numbers.
    bins
        Each row's bin. No chosen candidate divides a bin.
    totals : (bins,)
        The observed totals.
    """

    def __init__(self, node: NodeCandidates, covariate: int, every: bool = False) -> None:
        candidates = node.candidates[covariate]
        self.name = candidates.column.name
        chosen = np.flatnonzero(node.allowed[covariate])
        if len(chosen) > _CUTS and candidates.is_ordered and not every:
            chosen = chosen[np.linspace(0, len(chosen) - 1, _CUTS).round().astype(int)]
        self.chosen = chosen
        self._reorders = candidates.is_ordered_by_effect and not every
        self.bins, self._left = (candidates.levels(), None) if self._reorders else candidates.bins(chosen)
        self.totals = np.bincount(self.bins, node.influence).astype(float)
        self._by_imputation = None
        if node.imputation is not None:
            self._by_imputation = sparse.csr_array((node.influence, (self.bins, node.imputation))).toarray()
        by_cluster = None
        if node.cluster is None:
            variance = np.bincount(self.bins, node.influence**2)
        else:
            by_cluster = sparse.csr_array((node.influence, (self.bins, node.cluster)))
            squared = by_cluster.power(2)
            variance = np.asarray(squared.sum(axis=1))
            self.cluster_squares: Floats = np.asarray(squared.sum(axis=0))
        squares = np.bincount(self.bins, node.weights * node.slopes)
        self._sums = np.array(
            [np.bincount(self.bins, node.slopes), variance, squares * variance.sum() / squares.sum()]
        )
        needs = [need for need in node.needs if need.name != "clusters" and self._reorders]
        self._needs = [(self._counts(need), need.least) for need in needs]
        is_spread = node.person is not None and not self._reorders
        self._error_factors = self._across_bins(by_cluster) if is_spread else 1.0
        self._handicap = min(2 * np.log(len(chosen)), _HANDICAP) if node.seeks_trends else 0.0
        has_trend = node.seeks_trends and candidates.is_ordered and len(chosen) > 1
        self._trend = self._trend_weights(node.weights) if has_trend else None

    def z(self, totals: Floats) -> Floats:
        """Return each candidate's difference in effect over its standard error, for (bins, draws) totals."""
        return self._z(self._on_left(totals), totals, self._left_sums) / self._error_factors

    def observed(self) -> float:
        """Return the covariate's statistic in the data. With multiple imputation its scores are pooled."""
        if (each := self._by_imputation) is None:
            return float(self.largest(self.totals[:, None])[0])
        cuts = self._scores(each, np.broadcast_to(self.totals[:, None], each.shape))
        trend = 0.0 if self._trend is None else _pooled(self._trend @ each)
        return float(max(_pooled(cuts).max() - self._handicap, trend))

    def largest(self, totals: Floats) -> Floats:
        """Return the covariate's statistic for each column of (bins, draws) totals.

        It is the largest score of any cut. In a trial that has a handicap, and competes with the score for a trend,
        which spends less of the test's level and sees a threshold nearly as well.
        """
        trend = 0.0 if self._trend is None else np.square(self._trend @ totals)
        return np.maximum(np.square(self._scores(totals, totals)).max(axis=0) - self._handicap, trend)

    def _counts(self, need: Requirement) -> Ints:
        """Return the distinct people in each bin who count for a requirement."""
        rows, unit = need.marked
        bins = len(self.totals)
        return np.bincount(np.unique(unit * bins + self.bins[rows]) % bins, minlength=bins)

    def _across_bins(self, by_cluster: Any) -> Floats:
        """Return the factor on each candidate's standard error from the covariance of a cluster's bins.

        A covariate that changes between a person's trials spreads one event over many bins. Without the factor its
        scores would vary more than the others', and raise the critical value for all.
        """
        whole = by_cluster.sum(axis=0)
        if self._left is None:
            parts = by_cluster.tocsc()  # Each cluster's bins, in order.
            so_far = parts.data.cumsum() - (whole.cumsum() - whole).repeat(np.diff(parts.indptr))
            growth = parts.data * (2 * so_far - parts.data)
            squares = self._on_left(np.bincount(parts.indices, growth, len(self.totals)).astype(float))
        else:
            squares = (self._left @ (by_cluster @ by_cluster.T).toarray() * self._left).sum(axis=1)
        # A difference is the left side's total over its weight, less the right side's over its own.
        (weight, own, _), (all_weight, all_own, _) = self._left_sums[..., 0], self._sums.sum(axis=1)
        exact = all_weight * (all_weight * squares - 2 * weight * self._on_left(by_cluster @ whole))
        exact += weight**2 * (whole @ whole)
        plain = (all_weight - weight) ** 2 * own + weight**2 * (all_own - own)
        return np.sqrt(np.divide(exact, plain, out=np.ones(len(plain)), where=(exact > 0) & (plain > 0)))[
            :, None
        ]

    def _trend_weights(self, weights: Floats) -> Floats:
        """Return what the totals are multiplied by to give the z of a linear trend in the bins' mean ranks."""
        slopes, own, pooled = self._sums
        people = np.bincount(self.bins, weights).astype(float)
        ranks = people.cumsum() - people / 2
        ranks -= ranks @ slopes / slopes.sum()
        variance = max(ranks**2 @ own, ranks**2 @ pooled)
        return ranks / np.sqrt(variance) if variance > 0 else 0 * ranks

    def _scores(self, totals: Floats, ordering: Floats) -> Floats:
        """Return `z`. Many levels are first put in the order of some totals."""
        if not self._reorders:
            return self.z(totals)
        # The order of many levels was itself chosen from the data, so each draw chooses its own.
        order = np.argsort(ordering / np.maximum(self._sums[0], 1e-300)[:, None], axis=0)[:-1]
        left = np.take_along_axis(totals, order, axis=0).cumsum(axis=0)
        scores = self._z(left, totals, self._sums[:, order].cumsum(axis=1))
        for counts, least in self._needs:
            on_left = counts[order].cumsum(axis=0)
            scores[np.minimum(on_left, counts.sum() - on_left) < least] = 0
        return scores

    @cached_property
    def _left_sums(self) -> Floats:
        return self._on_left(self._sums.T).T[..., None]

    def _on_left(self, totals: Floats) -> Floats:
        return totals.cumsum(axis=0)[:-1] if self._left is None else self._left @ totals

    def _z(self, left: Floats, totals: Floats, left_sums: Floats) -> Floats:
        sides = [left_sums, self._sums.sum(axis=1)[:, None, None] - left_sums]
        with np.errstate(all="ignore"):
            # A side that by chance lacks the rare large values has a low mean and a low variance together.
            # So no side's variance is taken to be below the node's.
            error = np.sqrt(sum(np.maximum(own, pooled) / weight**2 for weight, own, pooled in sides))
            error = np.where((sides[0][0] > 0) & (sides[1][0] > 0), error, np.inf)  # A ratio needs some risk.
            by_left, by_right = (np.nan_to_num(1 / (side[0] * error), posinf=0, neginf=0) for side in sides)
        return left * (by_left + by_right) - totals.sum(axis=0) * by_right


def _pooled(parts: Floats) -> Floats:
    """Return squared scores by Rubin's rules, from each imputation's part in the stack's z along the last axis.

    Each pooled t counts as the z of the same p-value, since the test's draws are normal.
    """
    count = parts.shape[-1]
    between = (count + 1) * parts.var(axis=-1, ddof=1)
    t = np.abs(parts.sum(axis=-1)) / np.sqrt(count * (1 + between))
    tail = stdtr((count - 1) * (1 + 1 / np.maximum(between, 1e-6)) ** 2, -t)
    return np.minimum(-ndtri(tail), t) ** 2


def scans_of(node: NodeCandidates) -> dict[int, Scan]:
    """Return the scans that the test looks at, by the numbers of the covariates that have an allowed split."""
    return {
        covariate: Scan(node, covariate) for covariate, allowed in enumerate(node.allowed) if allowed.any()
    }

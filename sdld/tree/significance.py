"""Testing a node for any heterogeneity: its largest score statistic, against a multiplier bootstrap.

The statistic depends on the data only through the totals of the influence values in bins of each
covariate. The people or clusters with the largest values get random signs, which respect heavy tails.
The many others get normal multipliers: their totals are then normal, and are drawn from their covariance
at a cost that does not grow with the number of people.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sdld.arrays import Floats, Ints
from sdld.data.cohort import Column
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit
from sdld.tree.candidates import NodeCandidates
from sdld.tree.criterion import try_fit
from sdld.tree.limits import Limits
from sdld.tree.scan import Scan, scans_of
from sdld.tree.tree import Stop

_SIGNED = 500
_BATCH = 500
_MOST_DRAWS = 200_000
# Above this many bins, drawing a sign for each person is cheaper than factoring their covariance.
_MOST_BINS = 2000
_NEGLIGIBLE = 0.01


@dataclass(frozen=True)
class Heterogeneity:
    """A node's largest score statistic, the covariate that has it, and its p-value."""

    variable: str
    statistic: float
    p_value: float


class RootTest(NamedTuple):
    """What the root's test saw, from which its power follows: `drawn` are the largest statistics under the null."""

    fit: Fit
    drawn: Floats
    covariates: int
    residual_share: float


@dataclass(eq=False)
class NodeTest:
    """The test of any node in one tree, from `tmle`'s influence values. The root has `people` rows.

    `critical` holds, for each node that was tested, the statistic above which its test is significant, and
    `drawn` the largest statistics under the null.
    """

    tmle: Comparison
    columns: Sequence[Column]
    limits: Limits
    alpha: float
    people: int
    seed: int
    critical: dict[int, float] = field(default_factory=dict)
    drawn: dict[int, Floats] = field(default_factory=dict)
    root: RootTest | None = None
    _tested: dict[int, Heterogeneity | Stop] = field(default_factory=dict)
    _fits: dict[bytes, Fit | None] = field(default_factory=dict)

    def fit(self, rows: Ints) -> Fit | None:
        """Fit a node's discovery rows, once for its test, its validation, its cut's range and its rule."""
        if (key := sha256(rows.tobytes()).digest()) not in self._fits:
            self._fits[key] = try_fit(self.tmle, rows)
        return self._fits[key]

    def __call__(self, number: int, rows: Ints, fit: Fit | None = None) -> Heterogeneity | Stop:
        """Test a node, whose fit by `tmle` may be at hand.

        A node gets the share of `alpha` that it has of the people, so its p-value is divided by that share.
        """
        if number not in self._tested:
            self._tested[number] = self._test(number, rows, fit)
        return self._tested[number]

    def _test(self, number: int, rows: Ints, fit: Fit | None) -> Heterogeneity | Stop:
        if (fit := fit or self.fit(rows)) is None:
            return "not_estimable"
        node = NodeCandidates(self.tmle, self.columns, self.limits, rows, fit)
        if node.stop is not None or not self.tmle.has_standard_errors(rows, fit):
            return node.stop or "not_estimable"
        scans = list(scans_of(node).values())
        observed = [scan.observed() for scan in scans]
        random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(1, number)))
        share = len(rows) / self.people
        most = min(max(20 / (self.alpha * share), 2000), _MOST_DRAWS)
        residual_share = self._residual_share(rows, fit)
        reached = max(observed) * residual_share * (1 - 1e-9)  # Few units give ties.
        drawn = self.drawn[number] = _draw_largest(node, scans, reached, most, random)
        if number == 1:
            self.root = RootTest(fit.compact(robust=False), drawn, len(scans), residual_share)
        allowed = int(self.alpha * share * (len(drawn) + 1))
        self.critical[number] = float(np.sort(drawn)[-allowed]) if allowed else np.inf
        chance = (np.count_nonzero(drawn >= reached) + 1) / (len(drawn) + 1)
        return Heterogeneity(
            scans[int(np.argmax(observed))].name, max(observed), float(min(chance / share, 1.0))
        )

    def _residual_share(self, rows: Ints, fit: Fit) -> float:
        """Return (n - terms) / n, the share of the noise that fitting leaves in the residuals; 1 if nearly all.

        The scores' variances and the multipliers see only that share, while the differences keep all the noise.
        """
        if self.tmle.algorithm.learners:  # Cross-fitting leaves all of it.
            return 1.0
        fitted = (len(rows) if fit.models else self.people) / self.tmle.imputations
        fitted *= self.tmle.people(rows) / len(rows)
        lost = self.tmle.terms / (fitted * float(self.tmle.cohort.observed[rows].mean()))
        return max(1 - lost, 0.0) if lost > _NEGLIGIBLE else 1.0


def _draw_largest(
    node: NodeCandidates, scans: list[Scan], reached: float, most: float, random: np.random.Generator
) -> Floats:
    """Return the largest statistic of each draw. Drawing stops once they clearly often reach the observed one."""
    by_unit, to_bins = _totals_by_unit(node, scans)
    sizes = (
        node.influence**2
        if node.cluster is None
        else np.sum([scan.cluster_squares for scan in scans], axis=0)
    )
    order = np.argsort(-sizes, kind="stable")
    signed = _SIGNED if to_bins.shape[0] <= _MOST_BINS else len(order)
    large = by_unit[:, order[:signed]]  # By columns, its product reads each unit's signs only once.
    small = by_unit[:, order[signed:]]
    root = np.zeros((to_bins.shape[0], 0))
    if small.count_nonzero():
        # Singular, as each covariate's bins have the same sum.
        covariance = to_bins @ (to_bins @ (small @ small.T).toarray()).T
        root = np.linalg.cholesky(covariance + 1e-10 * covariance.max() * np.eye(len(covariance)))
    ends = np.cumsum([len(scan.totals) for scan in scans])[:-1]
    batch = max(min(_BATCH, 10_000_000 // large.shape[1]), 1)
    drawn = np.empty(0)
    while len(drawn) < most and np.count_nonzero(drawn >= reached) < 50:
        signs = 2.0 * random.integers(2, size=(large.shape[1], batch), dtype=np.int8) - 1
        totals = to_bins @ (large @ signs) + root @ random.standard_normal((root.shape[1], batch))
        pairs = zip(scans, np.split(totals, ends), strict=True)
        drawn = np.append(drawn, np.max([scan.largest(part) for scan, part in pairs], axis=0))
    return drawn


def _totals_by_unit(node: NodeCandidates, scans: list[Scan]) -> tuple[Any, Any]:
    """Return each unit's part in every bin's total, as the second sparse matrix times the first.

    In the first, a covariate's fullest bin is left empty, and a last row has the unit's whole total. So a rare
    diagnosis code costs only as much as the people who have it.
    """
    people = np.arange(len(node.influence))
    starts = np.cumsum([0, *(len(scan.totals) for scan in scans)])
    bins = [np.full(len(people), starts[-1])]
    members = [people]
    fullest = np.empty(starts[-1], dtype=np.intp)
    for scan, (start, stop) in zip(scans, pairwise(starts), strict=True):
        fullest[start:stop] = start + np.bincount(scan.bins).argmax()
        members.append(np.flatnonzero(scan.bins != fullest[start] - start))
        bins.append(start + scan.bins[members[-1]])
    rows = np.concatenate(members)
    units = rows if node.cluster is None else node.cluster[rows]
    by_unit = sparse.csc_array((node.influence[rows], (np.concatenate(bins), units)))
    # A fullest bin is the whole, less the covariate's other bins.
    every = np.arange(starts[-1])
    tops = np.unique(fullest)
    signs = np.repeat([1.0, -1.0, 1.0], [len(every), len(every), len(tops)])
    places = (
        np.concatenate([every, fullest, tops]),
        np.concatenate([every, every, np.full(len(tops), len(every))]),
    )
    return by_unit, sparse.csr_array((signs, places))

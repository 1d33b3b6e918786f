"""Intervals that allow for the search, when the same rows found a subgroup and estimate its effect.

The search's statistics and an estimate are jointly normal. Move the estimate, and with it the part of each
statistic that it explains: the subgroup is found only within some range, so given that it was found, the
estimate is a truncated normal (Neufeld, Gao and Witten 2022). The hybrid interval of Andrews, Kitagawa and
McCloskey (2024) also stays within one that holds for all subgroups at once, which keeps it finite.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import prod, sqrt
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from sdld.arrays import Floats, Ints
from sdld.estimands.contrasts import MEASURES
from sdld.estimators.variance import unit_errors
from sdld.inference.fits import Refit
from sdld.results.intervals import Interval
from sdld.tree.candidates import NodeCandidates
from sdld.tree.scan import Scan, scans_of
from sdld.tree.search import Search
from sdld.tree.tree import Node

# The part of the 5% that the simultaneous interval spends.
_SIMULTANEOUS = 0.005
# Moves of the estimate, in standard errors, at which the choice of covariate is made again.
_MOVES = np.linspace(-16, 16, 321)


class Truncation(NamedTuple):
    """How many standard errors an estimate could move, down and up, with its subgroups still found.

    `alternatives` counts the estimates that the search could have put in its place.
    """

    low: float = -np.inf
    high: float = np.inf
    alternatives: float = 1.0


class SelectionEvent:
    """The choices that made a tree, which was grown by tests on all rows."""

    def __init__(self, search: Search, root: Node) -> None:
        comparison = search.comparison
        self._comparison = comparison
        self._choices = {
            node.number: _Choice(search, node, rows)
            for node, rows in root.route(comparison.cohort.covariates, comparison.everyone)
            if node.split is not None
        }

    @property
    def borderline(self) -> tuple[int, ...]:
        """The splits whose tests would have failed, had their z been 1 lower."""
        return tuple(number for number, choice in self._choices.items() if choice.margin < 1)

    def errors(self, rows: Ints, influence: Floats) -> Floats:
        """Return the part of each person of the cohort, or of each cluster, in an estimate's error."""
        cluster = self._comparison.cohort.cluster
        own = unit_errors(influence, None if cluster is None else cluster[rows])
        errors = np.zeros(len(self._comparison.cohort) if cluster is None else cluster.max() + 1)
        errors[rows if cluster is None else slice(len(own))] = own
        return errors

    def adjust_measures(
        self, measures: Mapping[str, Interval], node: int, refit: Refit
    ) -> dict[str, Interval]:
        """Return some measures, with those of one fit in a node adjusted for the search that found the node."""
        comparison, rows, fit = refit
        adjusted = dict(measures)
        for name, interval in refit.own(measures).items():
            if np.isnan(interval.std_error):
                continue
            contrast = MEASURES[name]
            errors = self.errors(rows, contrast.influence(fit.means, fit.influence))
            if contrast.is_ratio:
                found = self.adjust(interval.logged(), [node], errors).exponentiated()
                adjusted[name] = found._replace(estimate=interval.estimate)
                continue
            adjusted[name] = found = self.adjust(interval, [node], errors)
            if comparison.cohort.has_risks:
                adjusted[name] = found.clipped(*contrast.limits(0, 1))
        return adjusted

    def adjust(self, interval: Interval, nodes: Iterable[int], errors: Floats) -> Interval:
        """Return the interval of an estimate about some nodes, given that the search found those."""
        ancestors = {number >> steps for number in nodes for steps in range(1, number.bit_length())}
        if not ancestors or np.isnan(interval.std_error):
            return interval
        found = [self._choices[number].truncation(errors / np.linalg.norm(errors)) for number in ancestors]
        lows, highs, counts = zip(*found, strict=True)
        return hybrid_interval(interval, Truncation(max(lows), min(highs), prod(counts)))


class _Choice:
    """One split: its covariate beat the others and the critical value, and its cut beat that covariate's others."""

    def __init__(self, search: Search, node: Node, rows: Ints) -> None:
        assert node.split is not None
        comparison = search.comparison
        candidates = NodeCandidates(comparison, search.columns, search.limits, rows, comparison.fit(rows))
        self._influence = candidates.influence
        self._units = rows if candidates.cluster is None else candidates.cluster
        self._rivals = scans_of(candidates)
        # There are two if missing values can go to either side.
        own = [number for number, scan in self._rivals.items() if scan.name == node.split.variable]
        self._winners = [self._rivals.pop(number) for number in own]
        self._cuts = [Scan(candidates, number, every=True) for number in own]
        self._sides = 2 * sum(
            2.0 ** (len(each) + 1) / 2 if each.is_ordered_by_effect else float(allowed.sum())
            for each, allowed in zip(candidates.candidates, candidates.allowed, strict=True)
        )
        search.test(node.number, rows)
        self._critical = search.test.critical[node.number]
        best = max(scan.largest(scan.totals[:, None])[0] for scan in self._winners)
        self.margin = sqrt(best) - sqrt(self._critical)

    def truncation(self, errors: Floats) -> Truncation:
        """Return the range in which this split is made, for an estimate whose `errors` have the length 1."""
        moved = self._influence * errors[self._units]

        def largest(scan: Scan) -> Floats:
            return np.sqrt(
                scan.largest(scan.totals[:, None] + np.outer(np.bincount(scan.bins, moved), _MOVES))
            )

        rivals = [np.full(len(_MOVES), sqrt(self._critical)), *map(largest, self._rivals.values())]
        lead = np.max([*map(largest, self._winners)], axis=0) - np.max(rivals, axis=0)
        middle = len(_MOVES) // 2
        low = _first_crossing(_MOVES[middle::-1], lead[middle::-1])
        high = _first_crossing(_MOVES[middle:], lead[middle:])

        # Each cut's z is linear in the move, so the best one's lead over each other ends at one point.
        z, slopes = np.vstack(
            [scan.z(np.column_stack([scan.totals, np.bincount(scan.bins, moved)])) for scan in self._cuts]
        ).T
        best = np.square(z).argmax()
        sign = np.sign(z[best])
        leads = sign * z[best] - np.concatenate([z, -z])
        rates = sign * slopes[best] - np.concatenate([slopes, -slopes])
        low = np.max(-leads[rates > 1e-12] / rates[rates > 1e-12], initial=low)
        high = np.min(-leads[rates < -1e-12] / rates[rates < -1e-12], initial=high)
        return Truncation(float(low), float(high), self._sides)


def _first_crossing(moves: Floats, lead: Floats) -> float:
    """Return where a lead first turns negative, going out from no move."""
    behind = 1 + np.flatnonzero(lead[1:] < 0)
    if not len(behind):
        return float(np.copysign(np.inf, moves[-1]))
    at = behind[0]
    return float(np.interp(0, [lead[at], max(lead[at - 1], 0)], [moves[at], moves[at - 1]]))


def hybrid_interval(wald: Interval, truncation: Truncation) -> Interval:
    """Return the 95% interval and p-value of a truncated estimate. The interval is extended to hold the estimate."""
    # With few units the interval at hand is Student's, and this one is widened to match.
    error = max(max(wald.ci_high - wald.estimate, wald.estimate - wald.ci_low) / ndtri(0.975), wald.std_error)
    alternatives = min(truncation.alternatives, 1e100)  # Factors with many levels can pass any float.
    reach = -float(ndtri(_SIMULTANEOUS / 2 / alternatives))
    low = min(truncation.low, -1e-6)
    high = max(truncation.high, 1e-6)

    def chance_below(truth: float) -> float:
        """Return the chance of an estimate below ours, if the truth is this many standard errors above it."""
        below = _mass(max(low - truth, -reach), -truth)
        return below / (below + _mass(-truth, min(high - truth, reach)))

    tail = (0.05 - _SIMULTANEOUS) / (1 - _SIMULTANEOUS) / 2
    lower = min(brentq(lambda truth: chance_below(truth) - (1 - tail), -reach, reach), 0)
    upper = max(brentq(lambda truth: chance_below(truth) - tail, -reach, reach), 0)
    zero = -wald.estimate / error
    if abs(zero) >= reach:
        p_value = min(alternatives * wald.p_value, _SIMULTANEOUS)
    else:
        beyond = chance_below(zero) if zero > 0 else 1 - chance_below(zero)
        p_value = min(_SIMULTANEOUS + (1 - _SIMULTANEOUS) * 2 * beyond, 1)
    return wald._replace(
        ci_low=float(wald.estimate + lower * error),
        ci_high=float(wald.estimate + upper * error),
        p_value=max(p_value, wald.p_value),
    )


def _mass(low: float, high: float) -> float:
    """Return a standard normal's chance of lying between two values, accurately in either tail."""
    return float(ndtr(-low) - ndtr(-high) if low > 0 else ndtr(high) - ndtr(low))

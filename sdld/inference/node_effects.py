"""Effects in the nodes of a tree: from rows that played no part in finding it, or allowing for the search."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from sdld.arrays import Ints
from sdld.estimands.contrasts import rows_of
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import NotEstimableError
from sdld.estimators.variance import unit_errors
from sdld.inference.bootstrap import failure_flag, resample
from sdld.inference.checks.diagnostics import run_checks
from sdld.inference.descriptive.crude import count_events, count_followers
from sdld.inference.fits import (
    Refit,
    corrected,
    doubts_beside,
    effective_units,
    in_row_order,
    measures_of,
    reportable_fit,
    why_unreliable,
    with_other_targets,
)
from sdld.inference.pooling import pooled_node, pooled_points, rubin
from sdld.inference.selective import SelectionEvent
from sdld.inference.trajectories import Wanted, fit_times, points_of
from sdld.messages import as_sentence, naming
from sdld.results.cautions import Status
from sdld.results.estimates import LeafDifference, NodeEstimate, TrajectoryPoint, difference_of
from sdld.results.intervals import Interval
from sdld.runtime.progress import OnProgress, no_progress
from sdld.runtime.workers import Workers
from sdld.tree.tree import Node

_WITHHELD = Status.WITHHELD.because(naming("no rows were set aside for estimation"))


@dataclass(frozen=True, eq=False)
class HonestFits:
    """By node: its estimation rows, its estimate, and if it has one, its compact fit and then those beside it."""

    comparison: Comparison
    rows: dict[int, Ints]
    estimates: dict[int, NodeEstimate]
    refits: dict[int, list[Refit]]
    selection: SelectionEvent | None = None
    # With multiple imputation, the fits in each. The estimates are then pooled, and there are no refits.
    each: Sequence[HonestFits] = ()

    def allowing_for(self, selection: SelectionEvent) -> HonestFits:
        """Return these fits with intervals that allow for the search, which had the same rows."""
        estimates = dict(self.estimates)
        for number, refits in self.refits.items():
            measures = self._measures(number)
            for refit in refits:
                measures = selection.adjust_measures(measures, number, refit)
            estimates[number] = replace(self._with(number, measures), wald=measures[self._effect_row])
        return replace(self, estimates=estimates, selection=selection)

    def differences(self, leaves: Sequence[int]) -> tuple[LeafDifference, ...]:
        """Return the differences between leaves, if they must allow for the search or for imputation."""
        is_ratio = self.comparison.contrast.is_ratio
        if self.each:
            return tuple(
                LeafDifference(
                    *pair,
                    rubin([difference_of(own.estimates, *pair, is_ratio) for own in self.each]).interval,
                )
                for pair in combinations(leaves, 2)
            )
        if (selection := self.selection) is None:
            return ()
        fitted = {leaf: self.refits[leaf][0] for leaf in leaves if leaf in self.refits}
        errors = {leaf: selection.errors(each.rows, each.influence) for leaf, each in fitted.items()}
        found = []
        for first, second in combinations(errors, 2):
            interval = difference_of(self.estimates, first, second, is_ratio)
            adjusted = selection.adjust(interval, [first, second], errors[first] - errors[second])
            found.append(LeafDifference(first, second, adjusted))
        return tuple(found)

    def correlations(self, numbers: Sequence[int]) -> dict[tuple[int, int], float]:
        """Return those that shared clusters give to the effects of each two of some nodes."""
        if (cluster := self.comparison.cohort.cluster) is None:
            return {}
        fitted = {k: self.refits[k][0] for k in numbers if k in self.refits}
        errors = {k: unit_errors(own.influence, cluster[own.rows]) for k, own in fitted.items()}
        return {
            (first, second): float(a[: len(b)] @ b[: len(a)] / scale)
            for (first, a), (second, b) in combinations(errors.items(), 2)
            if (scale := np.linalg.norm(a) * np.linalg.norm(b)) > 0
        }

    def trajectories(self, on_progress: OnProgress, wanted: Wanted) -> tuple[TrajectoryPoint, ...]:
        """Return every node's effects over time."""
        if self.each:
            return pooled_points(
                [own.trajectories(on_progress, wanted) for own in self.each],
                self.comparison.study.cohort.has_risks,
            )
        finals = {number: (own[0].fit, self.estimates[number].flag) for number, own in self.refits.items()}
        return points_of(fit_times(self.comparison, self.rows, finals, self.selection, on_progress, wanted))

    def resampled(self, draws: int, workers: Workers, on_progress: OnProgress) -> dict[int, NodeEstimate]:
        """Return the estimates, with a bootstrap interval for each node that has a fit."""
        estimates = dict(self.estimates)
        fitted = [(self._measures(number), refits) for number, refits in self.refits.items()]
        drawn = resample(self.rows[1], fitted, draws, self.comparison.seed, workers, on_progress)
        for number, (measures, failed) in zip(self.refits, drawn, strict=True):
            estimates[number] = replace(
                self._with(number, measures),
                bootstrap=measures[self._effect_row],
                failed_draws=failed,
                flag=estimates[number].flag or failure_flag(failed, draws),
            )
        return estimates

    @property
    def _effect_row(self) -> str:
        return rows_of(self.comparison.scale)[-1]

    def _measures(self, number: int) -> dict[str, Interval]:
        return self.estimates[number].measures | {self._effect_row: self.estimates[number].wald}

    def _with(self, number: int, measures: dict[str, Interval]) -> NodeEstimate:
        estimate = self.estimates[number]
        return replace(estimate, measures=measures) if estimate.measures else estimate


def fit_nodes(comparison: Comparison, root: Node, estimation: Ints, on_progress: OnProgress) -> HonestFits:
    """Refit every node on the estimation rows. Without any, it is examined on all, and effects are withheld."""
    is_withheld = not len(estimation)
    reached = root.route(comparison.cohort.covariates, comparison.everyone if is_withheld else estimation)
    rows = {node.number: here for node, here in reached}
    if comparison.imputations > 1:
        each = []
        for one, part in comparison.split(estimation):
            each.append(fit_nodes(one, root, part, no_progress))
            on_progress("Estimating effects in each imputation", len(each), comparison.imputations)
        effect, is_risk = rows_of(comparison.scale)[-1], comparison.study.cohort.has_risks
        pooled = {k: pooled_node([own.estimates[k] for own in each], effect, is_risk) for k in rows}
        return HonestFits(comparison, rows, pooled, {}, each=each)
    estimates = {}
    refits = {}
    for number, here in rows.items():
        estimates[number], own = _estimate(comparison, here, is_withheld)
        if own:
            refits[number] = own
        on_progress("Estimating effects", len(estimates), len(rows))
    fits = HonestFits(comparison, rows, estimates, refits)
    for (first, second), correlation in fits.correlations(list(refits)).items():
        estimates[first].correlations[second] = correlation
    return fits


def _estimate(comparison: Comparison, rows: Ints, is_withheld: bool) -> tuple[NodeEstimate, list[Refit]]:
    events = None if is_withheld else count_events(comparison, rows)
    counts = NodeEstimate(comparison.cohort.count(rows), count_followers(comparison, rows), events=events)
    try:
        fit = reportable_fit(comparison, rows)
    except NotEstimableError as reason:
        return replace(counts, flag=_WITHHELD if is_withheld else Status.NOT_ESTIMABLE.because(reason)), []
    checks = run_checks(comparison, rows, fit)
    if is_withheld:  # The outcome models' coefficients would give the effects away.
        return replace(counts, flag=_WITHHELD, checks=replace(checks, models=())), []
    fit, inflation = corrected(comparison, rows, fit)
    refits = with_other_targets(comparison, rows, fit.compact())
    measures = measures_of(refits, ratios=True)
    measures.pop("OR", None)
    flag = why_unreliable(comparison, rows, checks.positivity)
    estimate = replace(
        counts,
        flag=flag,
        risk_note=as_sentence(doubts_beside(refits[1:], flag)),
        wald=measures[rows_of(comparison.scale)[-1]],
        units=effective_units(comparison, rows, fit, comparison.contrast),
        means=tuple(fit.means.tolist()),
        checks=checks,
        inflation=inflation,
        measures=in_row_order(measures) if events else {},
    )
    return estimate, refits

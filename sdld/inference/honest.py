"""Effects in the nodes of a tree: from rows that played no part in finding it, or allowing for the search."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.estimands.contrasts import ROWS, rows_of
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit, NotEstimableError
from sdld.estimators.variance import unit_errors
from sdld.inference.bootstrap import Refit, count_failed, draw_means, failure_flag, resampled_measures
from sdld.inference.checks.diagnostics import run_checks
from sdld.inference.descriptive.crude import count_events
from sdld.inference.over_time import corrected, doubts_beside, fit_beside, fit_times, reportable_fit
from sdld.inference.selective import SelectionEvent
from sdld.inference.support import effective_units, in_row_order, supported_measures, why_unreliable
from sdld.messages import as_sentence, naming
from sdld.results.cautions import Status
from sdld.results.estimates import LeafDifference, NodeEstimate, TrajectoryPoint, difference_of
from sdld.results.intervals import Interval
from sdld.runtime.progress import OnProgress
from sdld.runtime.workers import Workers
from sdld.tree.tree import Node

_WITHHELD = Status.WITHHELD.because(naming("no rows were set aside for estimation"))


@dataclass(frozen=True, eq=False)
class HonestFits:
    """By node: its estimation rows, its estimate, and its compact fit if it has one, with those `beside` it."""

    comparison: Comparison
    rows: dict[int, Ints]
    estimates: dict[int, NodeEstimate]
    fits: dict[int, Fit]
    beside: dict[int, list[Refit]]
    selection: SelectionEvent | None = None

    def allowing_for(self, selection: SelectionEvent) -> HonestFits:
        """Return these fits with intervals that allow for the search, which had the same rows."""
        estimates = dict(self.estimates)
        for number in self.fits:
            measures = self._measures(number)
            for refit in self._refits(number):
                own = {row: measures[row] for row in ROWS[refit[0].target].values() if row in measures}
                measures |= selection.adjust_measures(own, number, refit)
            estimates[number] = replace(
                self._with_measures(number, measures), wald=measures[self._effect_row]
            )
        return replace(self, estimates=estimates, selection=selection)

    def differences(self, leaves: Sequence[int]) -> tuple[LeafDifference, ...]:
        """Return the differences between leaves, if they must allow for the search."""
        if (selection := self.selection) is None:
            return ()
        found = []
        for first, second in combinations([leaf for leaf in leaves if leaf in self.fits], 2):
            errors = self._errors(selection, first) - self._errors(selection, second)
            interval = difference_of(self.estimates, first, second, self.comparison.contrast.is_ratio)
            found.append(LeafDifference(first, second, selection.adjust(interval, [first, second], errors)))
        return tuple(found)

    def trajectories(self) -> tuple[TrajectoryPoint, ...]:
        """Return every node's effects over time."""
        finals = {number: (fit, self.estimates[number].flag) for number, fit in self.fits.items()}
        times = fit_times(self.comparison, self.rows, finals, self.selection)
        return tuple(point for points, _ in times for point in points)

    def resampled(self, draws: int, workers: Workers, on_progress: OnProgress) -> dict[int, NodeEstimate]:
        """Return the estimates, with a bootstrap interval for each node that has a fit."""
        estimates = dict(self.estimates)
        refits = [refit for number in self.fits for refit in self._refits(number)]
        seed = self.comparison.seed
        drawn = iter(draw_means(self.rows[1], refits, draws, seed, workers, on_progress) if refits else ())
        for number in self.fits:
            measures = self._measures(number)
            failed = 0
            for refit in self._refits(number):
                means: Floats = next(drawn)
                measures |= resampled_measures(measures, refit, means)
                failed = max(failed, count_failed(means))
            estimates[number] = replace(
                self._with_measures(number, measures),
                bootstrap=measures[self._effect_row],
                failed_draws=failed,
                flag=estimates[number].flag or failure_flag(failed, draws),
            )
        return estimates

    @property
    def _effect_row(self) -> str:
        return rows_of(self.comparison.scale)[-1]

    def _refits(self, number: int) -> list[Refit]:
        return [(self.comparison, self.rows[number], self.fits[number]), *self.beside[number]]

    def _measures(self, number: int) -> dict[str, Interval]:
        return self.estimates[number].measures | {self._effect_row: self.estimates[number].wald}

    def _with_measures(self, number: int, measures: dict[str, Interval]) -> NodeEstimate:
        estimate = self.estimates[number]
        return replace(estimate, measures=measures) if estimate.measures else estimate

    def _errors(self, selection: SelectionEvent, number: int) -> Floats:
        return selection.errors(self.rows[number], self.comparison.effect_influence(self.fits[number]))


def fit_nodes(comparison: Comparison, root: Node, estimation: Ints, on_progress: OnProgress) -> HonestFits:
    """Refit every node on the estimation rows. Without any, it is examined on all, and effects are withheld."""
    is_withheld = not len(estimation)
    reached = root.route(comparison.cohort.covariates, comparison.everyone if is_withheld else estimation)
    rows = {node.number: here for node, here in reached}
    estimates = {}
    fits = {}
    beside = {}
    for number, here in rows.items():
        estimates[number], refits = _estimate(comparison, here, is_withheld)
        if refits:
            fits[number] = refits[0][-1]
            beside[number] = refits[1:]
        on_progress("Estimating effects", len(estimates), len(rows))
    if comparison.cohort.cluster is not None:
        for first, second, correlation in _correlations(comparison, rows, fits):
            estimates[first].correlations[second] = correlation
    return HonestFits(comparison, rows, estimates, fits, beside)


def _estimate(comparison: Comparison, rows: Ints, is_withheld: bool) -> tuple[NodeEstimate, list[Refit]]:
    treated, control = comparison.followers(rows)
    events = None if is_withheld else count_events(comparison, rows)
    counts = NodeEstimate(len(rows), (treated, control), events=events)
    try:
        fit = reportable_fit(comparison, rows)
    except NotEstimableError as reason:
        return replace(counts, flag=_WITHHELD if is_withheld else Status.NOT_ESTIMABLE.because(reason)), []
    checks = run_checks(comparison, rows, fit)
    if is_withheld:  # The outcome models' coefficients would give the effects away.
        return replace(counts, flag=_WITHHELD, checks=replace(checks, models=())), []
    fit, inflation = corrected(comparison, rows, fit)
    beside = fit_beside(comparison, rows)
    measures: dict[str, Interval] = {}
    for refit in [(comparison, rows, fit), *beside]:
        measures |= supported_measures(*refit, ratios=True)
    measures.pop("OR", None)
    flag = why_unreliable(comparison, rows, checks.positivity)
    estimate = replace(
        counts,
        flag=flag,
        risk_note=as_sentence(doubts_beside(beside, flag)),
        wald=measures[rows_of(comparison.scale)[-1]],
        units=effective_units(comparison, rows, fit, comparison.contrast),
        means=(float(fit.means[0]), float(fit.means[1])),
        checks=checks,
        inflation=inflation,
        measures=in_row_order(measures) if events else {},
    )
    return estimate, [(comparison, rows, fit.compact()), *beside]


def _correlations(
    comparison: Comparison, rows: Mapping[int, Ints], fits: Mapping[int, Fit]
) -> Iterator[tuple[int, int, float]]:
    """Yield the correlation that shared clusters give each two nodes' effects."""
    errors = {
        number: unit_errors(comparison.effect_influence(fit), comparison.cluster(rows[number]))
        for number, fit in fits.items()
    }
    for first, second in combinations(errors, 2):
        a, b = errors[first], errors[second]
        if (scale := np.linalg.norm(a) * np.linalg.norm(b)) > 0:
            yield first, second, float(a[: len(b)] @ b[: len(a)] / scale)

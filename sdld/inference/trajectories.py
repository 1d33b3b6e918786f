"""Effects at the time of every outcome column, with bands that hold at all times at once and risks that never fall."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product, repeat
from math import isclose
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression
from scipy.special import ndtr, ndtri

from sdld.arrays import Floats, Ints
from sdld.data.encoded import EncodedStudy
from sdld.data.timeline import Role
from sdld.errors import DataError, listing, warn
from sdld.estimands.contrasts import MEANS, MEASURES, ROWS
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit, NotEstimableError
from sdld.estimators.variance import unit_errors
from sdld.inference.bootstrap import failure_flag, resample
from sdld.inference.checks.diagnostics import positivity
from sdld.inference.descriptive.crude import count_followers
from sdld.inference.fits import Refit, corrected, reportable_fit, supported_measures, why_unreliable
from sdld.inference.pooling import pooled_points
from sdld.inference.selective import SelectionEvent
from sdld.messages import mention, naming
from sdld.options import is_number
from sdld.results.cautions import SOUND, Flag, Status
from sdld.results.estimand import Estimand
from sdld.results.estimates import TrajectoryPoint, trajectory_table
from sdld.results.intervals import Interval
from sdld.runtime.progress import OnProgress, no_progress
from sdld.runtime.workers import Workers

_EFFECTS = {
    "ATE": "The effect",
    "RMST_difference": "The difference in restricted means",
    "competing_ATE": "The effect on the competing event",
}
_NOT_RESAMPLED = Status.NOT_RESAMPLED.because(naming("the other regime cannot be estimated"))
# One target's measures at one time in one node, and their compact fit if they have one.
AtOneTime = tuple[list[TrajectoryPoint], Refit | None]
# The outcome columns at which curves are estimated; None for all.
Wanted = frozenset[str] | None
_DRAWS = 100_000
_RISKS = [ROWS[target] for target in ("outcome", "competing")]


def read_curve_times(study: EncodedStudy, given: Any) -> Wanted:
    """Return the outcome columns that `curve_times` names, by their names or their times, and the last."""
    if given is None:
        return None
    cohort = study.cohort
    columns = cohort.with_role(Role.OUTCOME)
    times = {
        c.name: time for c, time in zip(columns, cohort.times or repeat(np.nan), strict=False) if c.period
    }
    wanted = {columns[-1].name}
    for each in given if np.iterable(given) and not isinstance(given, str) else [given]:
        if is_number(each):
            found = [name for name, time in times.items() if isclose(time, each, rel_tol=1e-9)]
        else:
            found = [each] if isinstance(each, str) and each in times else []
        if not found:
            also = f", or their times: {listing(times.values(), 12)}" if cohort.times else ""
            raise DataError(
                mention("curve_times")
                + f" has {listing([each])}, but takes outcome columns, which are {listing(times, 12)}{also}."
            )
        wanted.update(found)
    return frozenset(wanted)


def fit_times(
    comparison: Comparison,
    nodes: Mapping[int, Ints],
    finals: Mapping[int, tuple[Fit, Flag]],
    selection: SelectionEvent | None = None,
    on_progress: OnProgress = no_progress,
    wanted: Wanted = None,
) -> Iterator[AtOneTime]:
    """Analyse the study as if it ended at each outcome column that is `wanted`, for each target.

    `finals` are whole fits already at hand, with their flags. With `selection`, the intervals allow for the search.
    """
    if comparison.imputations > 1:
        for number, rows in nodes.items():
            each = [
                points_of(fit_times(one, {number: own}, {}, None, on_progress, wanted))
                for one, own in comparison.split(rows)
            ]
            yield list(pooled_points(each, comparison.study.cohort.has_risks)), None
        return
    first = comparison.cohort.with_role(Role.OUTCOME)[0]
    targets = [comparison, *comparison.other_targets]
    by_target = sorted(targets, key=lambda each: list(ROWS).index(each.target))
    shortened = [
        each if column is comparison.cohort.columns[-1] else each.until(column)
        for column in comparison.cohort.with_role(Role.OUTCOME)
        for each in by_target
        # Everyone lives to the first time, since events count at the end of their period.
        if column.period and not (each.target == "time" and column is first)
        if wanted is None or column.name in wanted
    ]
    for number, rows in nodes.items():
        final = finals.get(number)
        if final is None:
            with suppress(NotEstimableError):
                final = _flagged_fit(comparison, rows)
        start = final and final[0].for_same_rows()
        for done, until in enumerate(shortened, start=1):
            found = _at_one_time(
                until, number, rows, final if until is comparison else None, start, selection
            )
            if final is None and (refit := found[1]):
                start = refit.fit.for_same_rows(*([start] if start else []))
            on_progress(f"Estimating the curves of node {number} ({len(rows):,} rows)", done, len(shortened))
            yield found


def points_of(times: Iterable[AtOneTime]) -> tuple[TrajectoryPoint, ...]:
    """Return the points without their fits."""
    return tuple(point for points, _ in times for point in points)


def _at_one_time(
    until: Comparison,
    node: int,
    rows: Ints,
    found: tuple[Fit, Flag] | None,
    start: Fit | None,
    selection: SelectionEvent | None,
) -> AtOneTime:
    refit = None
    try:
        fit, flag = found or _flagged_fit(until, rows, start)
        refit = Refit(until, rows, fit)
        intervals = supported_measures(until, rows, fit, ratios=until.scale == "ratio")
        if selection is not None:
            intervals = selection.adjust_measures(intervals, node, refit)
    except NotEstimableError as reason:
        intervals = _each_alone(until, rows) if selection is None else {}
        flag = Status.NOT_ESTIMABLE.because(reason)
    outcome = until.cohort.columns[-1].name
    period = until.cohort.period_of[outcome]
    observed = until.cohort.count(rows[until.cohort.observed[rows]])
    either = until.cohort.count(rows[np.any([regime.followers[rows] for regime in until.regimes], axis=0)])
    counts = [*count_followers(until, rows), either, *([either] if until.scale == "ratio" else [])]
    points = []
    for place, (name, count) in enumerate(zip(ROWS[until.target].values(), counts, strict=False)):
        is_alone = refit is None and name in intervals
        own_flag = why_unreliable(until.for_regime(place), rows, ()) if is_alone else flag
        interval = intervals.get(name, Interval())
        points.append(TrajectoryPoint(node, outcome, period, name, observed, count, interval, own_flag))
    return points, refit


def _flagged_fit(comparison: Comparison, rows: Ints, start: Fit | None = None) -> tuple[Fit, Flag]:
    fit = reportable_fit(comparison, rows, start)
    flag = why_unreliable(comparison, rows, positivity(comparison, rows, fit, first=-1))
    return corrected(comparison, rows, fit)[0].compact(), flag


def _each_alone(comparison: Comparison, rows: Ints) -> dict[str, Interval]:
    """Return the mean under a regime that can be estimated although the other cannot."""
    found = {}
    names = list(ROWS[comparison.target].values())
    for number, name in enumerate(names[:2]):
        with suppress(NotEstimableError):
            alone = comparison.for_regime(number)
            found[name] = supported_measures(alone, rows, _flagged_fit(alone, rows)[0])[names[0]]
    return found


def resample_times(
    times: Sequence[AtOneTime], rows: Ints, draws: int, seed: int, workers: Workers, on_progress: OnProgress
) -> tuple[list[AtOneTime], list[int]]:
    """Return the times with bootstrap intervals, and the failed draws of each point."""
    fitted = [
        ({each.measure: each.interval for each in own}, [refit] if refit else []) for own, refit in times
    ]
    drawn = resample(rows, fitted, draws, seed, workers, on_progress)
    resampled = []
    failures = []
    for (points, refit), (intervals, failed) in zip(times, drawn, strict=True):
        own = []
        for point in points:
            if refit is None:  # If one regime has a mean, it keeps the interval from its influence values.
                flag = _NOT_RESAMPLED
            else:
                flag = SOUND if np.isnan(point.interval.std_error) else failure_flag(failed, draws)
            own.append(point._replace(interval=intervals[point.measure], flag=point.flag or flag))
        resampled.append((own, refit))
        failures += [failed] * len(points)
    return resampled, failures


def table_over_time(
    estimand: Estimand, points: Sequence[TrajectoryPoint], widths: Floats | None, monotone: bool
) -> pd.DataFrame:
    """Return the table, with bands of some `widths`, and warn of the effects that are absent or not to be trusted."""
    noted = [point for point in points if point.flag and point.measure in _EFFECTS]
    said = [
        f"{_EFFECTS[each.measure]} at {each.outcome!r} in node {each.node} is {each.flag}." for each in noted
    ]
    if said:
        warn(" ".join([*said[:5], "The column note has the rest."] if said[5:] else said))
    table = trajectory_table(points, estimand)
    if widths is not None:
        table = _with_bands(table, widths, is_risk=estimand.has_risks)
    return never_falling(table) if monotone else table


def band_widths(times: Sequence[AtOneTime], seed: int) -> Floats:
    """Return the factor by which each point's interval must widen, so that its curve's all hold together.

    That is the 95th percentile of the largest of the curve's correlated normal errors, over that of one.
    """
    curves: dict[tuple[int, str], dict[int, Floats]] = defaultdict(dict)
    points = [(point, refit) for own, refit in times for point in own]
    for place, (point, refit) in enumerate(points):
        if refit is not None and point.interval.std_error > 0:
            comparison, rows, fit = refit
            influence = MEASURES[point.measure].influence(fit.means, fit.influence)
            curves[point.node, point.measure][place] = unit_errors(influence, comparison.cluster(rows))
    widths = np.full(len(points), np.nan)
    for curve in curves.values():
        places, errors = list(curve), list(curve.values())
        variances, directions = np.linalg.eigh(np.atleast_2d(np.corrcoef(errors)))
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(4,)))
        drawn = (directions * np.sqrt(variances.clip(0))) @ random.standard_normal((len(places), _DRAWS))
        factor = np.quantile(np.abs(drawn).max(axis=0), 0.95) / ndtri(0.975)
        widths[places] = max(factor, 1) if len(places) > 1 else 1
    return widths


def _with_bands(table: pd.DataFrame, widths: Floats, is_risk: bool) -> pd.DataFrame:
    """Add band_low and band_high to a table of trajectories."""
    contrasts = [MEASURES[name] for name in table.index.get_level_values("measure")]
    is_ratio = np.array([contrast.is_ratio for contrast in contrasts])
    is_time = table.index.get_level_values("measure").isin(ROWS["time"].values())
    limits = np.array([contrast.limits(0, 1) for contrast in contrasts], dtype=float)
    limits[is_time | (not is_risk)] = -np.inf, np.inf
    estimate = table["estimate"]
    bands = {}
    for side in ("low", "high"):
        end = table[f"ci_{side}"]
        band = (estimate + widths * (end - estimate)).mask(is_ratio, estimate * (end / estimate) ** widths)
        bands[f"band_{side}"] = band.clip(*limits.T)
    return table.assign(**bands)


def never_falling(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table of trajectories whose risks, and their limits, are their isotonic regressions on time.

    Differences and ratios follow the new risks, and their intervals move with them.
    """
    table = table.copy()
    moved = [name for name in ("estimate", "ci_low", "ci_high", "band_low", "band_high") if name in table]
    values = table[moved].to_numpy(copy=True)
    places = table.groupby(level=["node", "measure"]).indices
    for node, rows in product(table.index.unique("node"), _RISKS):
        if (node, rows["ATE"]) not in places:
            continue
        for name, column in product(MEANS, range(len(moved))):
            own = places[node, rows[name]]
            known = own[np.isfinite(values[own, column])]
            values[known, column] = isotonic_regression(values[known, column]).x
        means = np.array([values[places[node, rows[name]], 0] for name in MEANS])
        for row in (rows[name] for name in ("ATE", "RR") if (node, rows[name]) in places):
            own = places[node, row]
            with np.errstate(all="ignore"):
                effect = MEASURES[row].value(means)[:, None]
                old = values[own, :1]
                if MEASURES[row].is_ratio:
                    values[own] = values[own] * np.exp(effect) / old
                else:
                    values[own] = values[own] + effect - old
    changed = ~np.isclose(values[:, 0], table["estimate"], rtol=1e-12, atol=0)
    table[moved] = values
    is_ratio = [MEASURES[name].is_ratio for name in table.index.get_level_values("measure")]
    with np.errstate(all="ignore"):
        z = np.where(is_ratio, np.log(values[:, 0]), values[:, 0]) / table["std_error"]
    table["p_value"] = table["p_value"].mask(changed, 2 * ndtr(-np.abs(z)))
    return table

"""The effect in a whole study, with its checks: what `estimate` returns, and a result shows as Everyone."""

from __future__ import annotations

from dataclasses import replace
from math import isnan

from sdld.estimands.contrasts import ROWS, measures_for
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit, NotEstimableError
from sdld.inference.bootstrap import (
    count_failed,
    draw_means,
    failure_note,
    resampled_measures,
)
from sdld.inference.checks.cautions import (
    causes_of_bias,
    causes_of_narrow_intervals,
    coarse_steps,
    heavy_tails,
)
from sdld.inference.checks.diagnostics import positivity
from sdld.inference.descriptive.crude import count_events, observed_course
from sdld.inference.over_time import doubts_beside, fit_beside, fit_times, reportable_fit
from sdld.inference.support import in_row_order, supported_measures, why_unreliable
from sdld.results.diagnostics import Positivity
from sdld.results.estimates import Caution, Overall
from sdld.results.flags import Flag
from sdld.results.intervals import Interval
from sdld.runtime.progress import OnProgress
from sdld.runtime.workers import Workers


def fit_overall(comparison: Comparison) -> tuple[Overall, Fit | None]:
    """Fit and check all rows, for a result or trajectories. The fit is compact, or None if there is no estimate."""
    rows = comparison.everyone
    try:
        fit = reportable_fit(comparison, rows)
    except NotEstimableError as reason:
        names = measures_for(2, comparison.study.cohort.outcome_type != "continuous")
        targets = [each.target for each in (comparison, *comparison.other_targets)]
        every = [row for target in targets for name, row in ROWS[target].items() if name in names]
        measures = in_row_order(dict.fromkeys(every, Interval()))
        note = Flag.NOT_ESTIMABLE.note(reason)
        return Overall(
            measures, tuple(comparison.followers(rows)), note, events=count_events(comparison, rows)
        ), None
    return describe_overall(comparison, fit, clipped=False), fit.compact()


def with_trajectories(overall: Overall, comparison: Comparison, fit: Fit | None) -> Overall:
    """Add everyone's effects over time to what `fit_overall` gave."""
    times = fit_times(comparison, {1: comparison.everyone}, {1: (fit, overall.note)} if fit else {})
    return replace(overall, trajectories=tuple(point for points, _ in times for point in points))


def describe_overall(comparison: Comparison, fit: Fit, clipped: bool) -> Overall:
    """Tabulate and check the fit of all rows. `clipped` is as for `supported_measures`."""
    rows = comparison.everyone
    has_natural_course = any(regime.is_natural_course for regime in comparison.regimes)
    cautions = [*causes_of_bias(comparison, fit), *coarse_steps(comparison), *heavy_tails(comparison)]
    weights = positivity(comparison, rows, fit)
    cautions += causes_of_narrow_intervals(comparison, fit, weights)
    measures = supported_measures(comparison, rows, fit, ratios=True, clipped=clipped)
    if fit.release is not None:
        fit.release()
    beside = fit_beside(comparison, rows)
    for refit in beside:
        measures = in_row_order(measures | supported_measures(*refit, ratios=True, clipped=clipped))
    if note := why_unreliable(comparison, rows, weights):
        has_no_ratio = "RR" in measures and isnan(measures["RR"].p_value)
        lacking = (
            "the difference and the ratios"
            if has_no_ratio and isnan(measures["ATE"].p_value)
            else "the ratios"
        )
        why = f" A risk of 0 or 1 has no standard error, so {lacking} have no interval and no p-value."
        cautions.append(Caution("unreliable", f"The intervals are {note}.{why * has_no_ratio}"))
    if doubts := doubts_beside(beside, note):
        cautions.append(Caution("few events", doubts))
    return Overall(
        measures,
        tuple(comparison.followers(rows)),
        note,
        tuple(cautions),
        tuple(map(_rounded, weights)),
        events=count_events(comparison, rows),
        as_observed=observed_course(comparison.study.cohort)[-1] if has_natural_course else None,
    )


def _rounded(row: Positivity) -> Positivity:
    """Keep the digits that a plot can show, since a percentile of known chances can be one person's value."""
    low, median, high = (float(f"{g:.3g}") for g in (row.g_5th, row.g_median, row.g_95th))
    return row._replace(g_5th=low, g_median=median, g_95th=high)


def resample_overall(
    overall: Overall, comparison: Comparison, fit: Fit, draws: int, workers: Workers, on_progress: OnProgress
) -> Overall:
    """Replace the intervals by bootstrap ones, and drop the cautions that refitting the models answers."""
    rows = comparison.everyone
    refits = [(comparison, rows, fit), *fit_beside(comparison, rows)]
    drawn = draw_means(rows, refits, draws, comparison.seed, workers, on_progress)
    failed = max(map(count_failed, drawn))
    measures = dict(overall.measures)
    for refit, means in zip(refits, drawn, strict=True):
        measures |= resampled_measures(overall.measures, refit, means)
    mended = ("overfitting", "uneven") if comparison.algorithm.method == "paper" else ()
    cautions = [each for each in overall.cautions if each.kind not in mended]
    if note := failure_note(failed, draws):
        cautions.append(Caution("unreliable", f"The intervals are {note}."))
    return replace(
        overall, measures=measures, note=overall.note or note, cautions=tuple(cautions), failed_draws=failed
    )

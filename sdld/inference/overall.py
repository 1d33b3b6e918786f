"""The effect in a whole study, with its checks: what `estimate` returns, and a result shows as Everyone."""

from __future__ import annotations

from dataclasses import replace
from math import isnan
from typing import NamedTuple

import numpy as np

from sdld.arrays import Floats
from sdld.estimands.contrasts import ROWS, measures_for
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit, NotEstimableError
from sdld.inference.bootstrap import failure_flag, resample
from sdld.inference.checks.cautions import (
    causes_of_bias,
    causes_of_narrow_intervals,
    coarse_steps,
    divergence,
    heavy_tails,
)
from sdld.inference.checks.diagnostics import follower_weights, positivity
from sdld.inference.descriptive.crude import count_events, count_followers, observed_course
from sdld.inference.fits import (
    doubts_beside,
    in_row_order,
    measures_of,
    reportable_fit,
    supported_measures,
    why_unreliable,
    with_other_targets,
)
from sdld.inference.pooling import pooled_overall
from sdld.results.cautions import Caution, Flag, Status
from sdld.results.diagnostics import Positivity
from sdld.results.estimates import Overall
from sdld.results.intervals import Interval
from sdld.runtime.progress import OnProgress
from sdld.runtime.workers import Workers
from sdld.sentences import Words


class WholeFit(NamedTuple):
    """The effect in all rows; and if there is one, its `follower_weights`, and its compact fit unless it is pooled."""

    overall: Overall
    fit: Fit | None = None
    weights: Floats | None = None

    @property
    def finals(self) -> dict[int, tuple[Fit, Flag]]:
        """The fit as `fit_times` takes it, which then need not repeat it."""
        return {1: (self.fit, self.overall.flag)} if self.fit else {}

    def resampled(
        self, comparison: Comparison, draws: int, workers: Workers, on_progress: OnProgress
    ) -> Overall:
        """Return the effect with bootstrap intervals, if there are `draws`. They are a stage of their own."""
        if not draws or self.fit is None:
            return self.overall
        stage = replace(workers, stage="overall" if workers.stage is None else f"{workers.stage}, overall")
        return resample_overall(self.overall, comparison, self.fit, draws, stage, on_progress)


def fit_overall(comparison: Comparison) -> WholeFit:
    """Fit and check all rows, for a result or trajectories."""
    rows = comparison.everyone
    if comparison.imputations > 1:
        each = [fit_overall(one)._replace(fit=None) for one, _ in comparison.split(rows)]
        overall = pooled_overall([own.overall for own in each], comparison.study.cohort.has_risks)
        weights = [own.weights for own in each if own.weights is not None]
        return WholeFit(overall, None, np.hstack(weights) if len(weights) == len(each) else None)
    try:
        fit = reportable_fit(comparison, rows)
    except NotEstimableError as reason:
        names = measures_for(2, comparison.study.cohort.has_risks)
        targets = [each.target for each in (comparison, *comparison.other_targets)]
        every = [row for target in targets for name, row in ROWS[target].items() if name in names]
        measures = in_row_order(dict.fromkeys(every, Interval()))
        flag = Status.NOT_ESTIMABLE.because(reason)
        people, followers = comparison.cohort.count(), count_followers(comparison, rows)
        return WholeFit(Overall(people, measures, followers, flag, events=count_events(comparison, rows)))
    overall = describe_overall(comparison, fit, clipped=False)
    return WholeFit(overall, fit.compact(), follower_weights(comparison, fit))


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
    _, *beside = with_other_targets(comparison, rows, fit)
    if not any(each.kind == "divergence" for each in cautions):
        cautions += divergence(*(each.fit for each in beside))
    measures = in_row_order(measures | measures_of(beside, ratios=True, clipped=clipped))
    if flag := why_unreliable(comparison, rows, weights):
        why = ""
        if "RR" in measures and isnan(measures["RR"].p_value):
            lacking = "the difference and the ratios" if isnan(measures["ATE"].p_value) else "the ratios"
            why = f" A risk of 0 or 1 has no standard error, so {lacking} have no interval and no p-value."
        cautions.append(Caution.of("unreliable", flag=flag.message, why=Words(why)))
    if doubts := doubts_beside(beside, flag):
        cautions.append(Caution.of("few events", risks=doubts))
    return Overall(
        comparison.cohort.count(),
        measures,
        count_followers(comparison, rows),
        flag,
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
    fitted = (overall.measures, with_other_targets(comparison, rows, fit))
    [(measures, failed)] = resample(rows, [fitted], draws, comparison.seed, workers, on_progress)
    cautions = list(overall.cautions)
    if not comparison.is_cross_fitted:  # Otherwise a draw refits no model.
        cautions = [each for each in cautions if each.wording.harm != "width"]
    if flag := failure_flag(failed, draws):
        cautions.append(Caution.of("unreliable", flag=flag.message, why=""))
    return replace(
        overall, measures=measures, flag=overall.flag or flag, cautions=tuple(cautions), failed_draws=failed
    )

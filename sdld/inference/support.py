"""Saying plainly when an estimate rests on too little."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from sdld.arrays import Ints
from sdld.estimands.contrasts import MEANS, MEASURES, ROWS, Contrast
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit
from sdld.estimators.variance import unit_errors
from sdld.inference.intervals import measures
from sdld.results.diagnostics import Positivity
from sdld.results.flags import Flag
from sdld.results.intervals import Interval, symmetric
from sdld.tree.limits import MIN_CLUSTERS

_FEW_FOLLOWERS = 10
_FEW_EVENTS = 5
# With fewer people for each term, even leave-one-out residuals give intervals that are too narrow.
_FEW_PER_TERM = 3
# Without events a fit stops at a risk near 0, and its standard error shows only where it stopped.
_NO_RISK = 1e-3


def supported_measures(
    comparison: Comparison, rows: Ints, fit: Fit, ratios: bool = False, clipped: bool = False
) -> dict[str, Interval]:
    """Return `measures`, with no interval for a risk that was never seen to differ from 0 or 1, nor its ratios.

    They go by the names of the rows of the comparison's target.
    A mean's interval is `clipped` to the range seen only on request, since that range is two patients' values.
    """
    cohort = comparison.cohort
    cluster = comparison.cluster(rows)
    units = partial(effective_units, comparison, rows, fit)
    is_risk = cohort.outcome_type != "continuous"
    found = measures(fit, cluster, ratios and is_risk, units)
    for name, regime, mean in zip(MEANS, comparison.regimes, fit.means, strict=False):
        if not clipped and fit.outcome_range != (0, 1):
            found[name] = symmetric(mean, found[name].std_error, units(MEANS[name]))
        outcomes = cohort.outcomes[-1, rows[regime.followers[rows]]]
        if is_risk and np.all(np.abs(outcomes - mean) < _NO_RISK):
            found[name] = Interval(float(mean))
            found |= {ratio: Interval() for ratio in found if MEASURES[ratio].is_ratio}
            # By the rule of three this risk may be as far off as 3 / n, which the difference's error leaves out.
            if "ATE" in found and 3 / len(outcomes) > found["ATE"].std_error:
                found["ATE"] = Interval(found["ATE"].estimate)
    return {row: found[name] for name, row in ROWS[comparison.target].items() if name in found}


def in_row_order(measures: Mapping[str, Interval]) -> dict[str, Interval]:
    """Return the measures of several targets in the order of a table's rows."""
    return {row: measures[row] for row in MEASURES if row in measures}


def effective_units(comparison: Comparison, rows: Ints, fit: Fit, contrast: Contrast) -> int:
    """Return one more than a contrast's degrees of freedom: the number of people, or of their clusters.

    The method "crossfit" takes Satterthwaite's number if it is smaller, as when a few large weights carry the
    variance. The method "paper" keeps that of ltmle.
    """
    units = comparison.units(rows)
    if comparison.algorithm.method == "paper":
        return units
    squares = unit_errors(contrast.influence(fit.means, fit.influence), comparison.cluster(rows)) ** 2
    spread = squares @ squares - squares.sum() ** 2 / max(units, 1)
    return min(units, 1 + int(2 * squares.sum() ** 2 / spread)) if spread > 0 else units


def why_unreliable(comparison: Comparison, rows: Ints, positivity: Sequence[Positivity]) -> str:
    """Say why an interval from these rows cannot be trusted; empty if there is no such reason."""
    cohort = comparison.cohort
    reasons = []
    final = {row.regime: row for row in positivity}
    for regime in comparison.regimes:
        followers = rows[regime.followers[rows]]
        outcome = (cohort.outcomes[-1] if cohort.events is None else cohort.events)[followers]
        clusters = comparison.cluster(followers)
        those = f"followers of the {regime.name} regime"
        if len(followers) < _FEW_FOLLOWERS:
            reasons.append(f"the {those} number only {len(followers)}")
        elif clusters is not None and (count := len(np.unique(clusters))) < MIN_CLUSTERS:
            reasons.append(f"the {those} come from only {count} of the clusters")
        elif np.ptp(outcome) == 0:
            has_no_event = (cohort.outcome_type != "continuous" or cohort.has_events_in_time) and not outcome[
                0
            ]
            reasons.append(
                f"all {len(followers):,} {those} have the same outcome{' (no event)' * has_no_event}"
            )
        elif cohort.events is not None and min(outcome.sum(), (1 - outcome).sum()) < _FEW_EVENTS:
            reasons.append(f"{outcome.sum():.0f} of the {len(followers):,} {those} had the event")
        elif (last := final.get(regime.name)) and last.effective_n < _FEW_FOLLOWERS:
            reasons.append(_few_at_the_end(last, those, cohort.has_events_in_time))
    if not reasons and (reason := _too_many_terms(comparison, rows)):
        reasons.append(reason)
    return Flag.UNRELIABLE.note("; ".join(reasons)) if reasons else ""


def _few_at_the_end(last: Positivity, those: str, has_events_in_time: bool) -> str:
    """Say why the last weights are worth so few people. Followers who had an event before then have none."""
    if has_events_in_time and last.followers < _FEW_FOLLOWERS:
        return f"the {those} who are still at risk near the end number only {last.followers}"
    at_risk = " who are still at risk near the end" * has_events_in_time
    return f"uneven weights make the {those}{at_risk} count as only {last.effective_n:.1f} people"


def _too_many_terms(comparison: Comparison, rows: Ints) -> str | None:
    if comparison.algorithm.learners:
        return None
    models_outcome = comparison.algorithm.models_outcome
    size = comparison.limiting_size(rows) if models_outcome else len(rows)
    if size >= _FEW_PER_TERM * comparison.terms:
        return None
    has_events = comparison.cohort.events is not None and models_outcome
    few = f"{size // 2:,} people with the rarer outcome" if has_events else f"{size:,} people"
    return f"the models have up to {comparison.terms:,} terms for only {few}, for which the method 'crossfit' is better"

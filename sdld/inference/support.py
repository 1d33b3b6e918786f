"""Saying plainly when an estimate rests on too little."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from sdld.arrays import Ints
from sdld.estimands.contrasts import MEANS, MEASURES, ROWS, Contrast
from sdld.estimands.regimes import Regime
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit
from sdld.estimators.variance import unit_errors
from sdld.inference.intervals import measures
from sdld.messages import Message, joined, naming
from sdld.results.cautions import SOUND, Flag, Status
from sdld.results.diagnostics import Positivity
from sdld.results.intervals import Interval, symmetric
from sdld.sentences import People, RegimeName, Words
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
    if not comparison.is_cross_fitted:
        return units
    squares = unit_errors(contrast.influence(fit.means, fit.influence), comparison.cluster(rows)) ** 2
    spread = squares @ squares - squares.sum() ** 2 / max(units, 1)
    return min(units, 1 + int(2 * squares.sum() ** 2 / spread)) if spread > 0 else units


def why_unreliable(comparison: Comparison, rows: Ints, positivity: Sequence[Positivity]) -> Flag:
    """Flag an interval from these rows, if it cannot be trusted."""
    final = {row.regime: row for row in positivity}
    reasons = joined(
        (_too_few(comparison, rows, each, final.get(each.name)) for each in comparison.regimes), "; "
    )
    reasons = reasons or _too_many_terms(comparison, rows)
    return Status.UNRELIABLE.because(reasons) if reasons else SOUND


def _too_few(comparison: Comparison, rows: Ints, regime: Regime, last: Positivity | None) -> Message:
    cohort = comparison.cohort
    followers = rows[regime.followers[rows]]
    outcome = (cohort.outcomes[-1] if cohort.events is None else cohort.events)[followers]
    clusters = comparison.cluster(followers)
    say = partial(
        naming,
        those=naming("followers of {regime}", regime=RegimeName(regime.name)),
        n=People(len(followers)),
    )
    if len(followers) < _FEW_FOLLOWERS:
        return say("the {those} number only {n}")
    if clusters is not None and (count := len(np.unique(clusters))) < MIN_CLUSTERS:
        return say("the {those} come from only {count} of the clusters", count=People(count))
    if np.ptp(outcome) == 0:
        if (cohort.outcome_type != "continuous" or cohort.has_events_in_time) and not outcome[0]:
            return say("all {n} {those} have the same outcome (no event)")
        return say("all {n} {those} have the same outcome")
    if cohort.events is not None and min(outcome.sum(), (1 - outcome).sum()) < _FEW_EVENTS:
        return say("{events} of the {n} {those} had the event", events=People(int(outcome.sum())))
    if last is None or last.effective_n >= _FEW_FOLLOWERS:
        return Message()
    # Followers who had an event before the end have no last weight.
    at_risk = Words(" who are still at risk near the end" if cohort.has_events_in_time else "")
    if cohort.has_events_in_time and last.followers < _FEW_FOLLOWERS:
        return say("the {those}{at_risk} number only {n}", at_risk=at_risk, n=People(last.followers))
    worth = People(round(last.effective_n, 1))
    return say("uneven weights make the {those}{at_risk} count as only {n} people", at_risk=at_risk, n=worth)


def _too_many_terms(comparison: Comparison, rows: Ints) -> Message:
    if comparison.algorithm.learners:
        return Message()
    models_outcome = comparison.algorithm.models_outcome
    size = comparison.limiting_size(rows) if models_outcome else len(rows)
    if size >= _FEW_PER_TERM * comparison.terms:
        return Message()
    has_events = comparison.cohort.events is not None and models_outcome
    return naming(
        "the models have up to {terms} terms for only {n} people{which}, for which the method 'crossfit' is better",
        terms=Words(f"{comparison.terms:,}"),
        n=People(size // 2 if has_events else size),
        which=Words(" with the rarer outcome" if has_events else ""),
    )

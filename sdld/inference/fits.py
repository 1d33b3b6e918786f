"""The fits whose numbers are reported: their intervals, and saying plainly when they rest on too little."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.estimands.contrasts import MEANS, MEASURES, ROWS, Contrast
from sdld.estimands.regimes import Regime
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit, NotEstimableError
from sdld.estimators.variance import unit_errors, vanishes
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
# With more people for each term, leverage adds about 1% to an error, and is not worth computing.
_PLENTY = 100
# An error this much too small takes a 95% interval's coverage to 93.8%.
_WORTH_CORRECTING = 1.05


class Refit(NamedTuple):
    """A fit of one target on some rows, with all that a bootstrap draw needs to repeat it."""

    comparison: Comparison
    rows: Ints
    fit: Fit

    @property
    def influence(self) -> Floats:
        """The influence values of its effect."""
        return self.comparison.effect_influence(self.fit)

    def own(self, measures: Mapping[str, Interval]) -> dict[str, Interval]:
        """Return those of some measures that come from this fit."""
        return {row: measures[row] for row in ROWS[self.comparison.target].values() if row in measures}


def reportable_fit(comparison: Comparison, rows: Ints, start: Fit | None = None) -> Fit:
    """Fit a subgroup whose numbers will be reported."""
    fit = comparison.fit(rows, start)
    for regime, followers in zip(comparison.regimes, comparison.following_people(rows), strict=True):
        if followers == 1:  # That regime's mean would be one patient's value, with no spread.
            raise NotEstimableError(f"only one person followed the {regime.name} regime")
    return fit


def corrected(comparison: Comparison, rows: Ints, fit: Fit) -> tuple[Fit, float]:
    """Return `leave_one_out` for a subgroup. A whole study keeps the errors of ltmle, and gets a caution."""
    return leave_one_out(comparison, rows, fit) if len(rows) < len(comparison.cohort) else (fit, 1.0)


def leave_one_out(comparison: Comparison, rows: Ints, fit: Fit) -> tuple[Fit, float]:
    """Return the fit with leave-one-out residuals, and the factor by which they raise its standard error.

    Models with many terms for their people fit part of the noise, so their residuals and the influence values are
    too small. Where leave-one-out residuals make little difference, this is the fit as it was, and 1.
    """
    if comparison.limiting_size(rows) > _PLENTY * comparison.terms:
        return fit, 1.0
    find = fit.find_leave_one_out
    if (native := comparison.native()) is not comparison and native.algorithm.is_doubly_robust:
        find = native.fit(rows).find_leave_one_out
    if find is None or vanishes(plain := comparison.effect_error(rows, fit), fit.outcome_range):
        return fit, 1.0
    widened = replace(fit.compact(), influence=find())
    inflation = comparison.effect_error(rows, widened) / plain
    return (widened, inflation) if inflation > _WORTH_CORRECTING else (fit, 1.0)


def with_other_targets(comparison: Comparison, rows: Ints, fit: Fit) -> list[Refit]:
    """Return a fit, and then the compact fits of the other targets that can be estimated in its rows."""
    found = [Refit(comparison, rows, fit)]
    for other in comparison.other_targets:
        with suppress(NotEstimableError):
            own = other.fit(rows, fit.for_same_rows())
            found.append(Refit(other, rows, corrected(other, rows, own)[0].compact()))
    return found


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
    is_risk = cohort.has_risks
    found = measures(fit, cluster, ratios and is_risk, units)
    for name, regime, mean in zip(MEANS, comparison.regimes, fit.means, strict=False):
        if not clipped and fit.outcome_range != (0, 1):
            found[name] = symmetric(mean, found[name].std_error, units(MEANS[name]))
        followers = rows[regime.followers[rows]]
        outcomes = cohort.outcomes[-1, followers]
        if is_risk and np.all(np.abs(outcomes - mean) < _NO_RISK):
            found[name] = Interval(float(mean))
            found |= {ratio: Interval() for ratio in found if MEASURES[ratio].is_ratio}
            # By the rule of three this risk may be as far off as 3 / n, which the difference's error leaves out.
            if "ATE" in found and 3 / comparison.people(followers) > found["ATE"].std_error:
                found["ATE"] = Interval(found["ATE"].estimate)
    return {row: found[name] for name, row in ROWS[comparison.target].items() if name in found}


def measures_of(refits: Iterable[Refit], ratios: bool = False, clipped: bool = False) -> dict[str, Interval]:
    """Return the `supported_measures` of the fits of several targets."""
    found = (supported_measures(*refit, ratios, clipped) for refit in refits)
    return {row: interval for own in found for row, interval in own.items()}


def in_row_order(measures: Mapping[str, Interval]) -> dict[str, Interval]:
    """Return the measures of several targets in the order of a table's rows."""
    return {row: measures[row] for row in MEASURES if row in measures}


def effective_units(comparison: Comparison, rows: Ints, fit: Fit, contrast: Contrast) -> int:
    """Return one more than a contrast's degrees of freedom: the number of people, or of their clusters.

    The method "crossfit" takes Satterthwaite's number if it is smaller, as when a few large weights carry the
    variance. The method "paper" keeps that of ltmle, but in sequential trials, whose few starters have such weights.
    """
    units = comparison.units(rows)
    if not comparison.is_cross_fitted and comparison.cohort.trial is None:
        return units
    squares = unit_errors(contrast.influence(fit.means, fit.influence), comparison.cluster(rows)) ** 2
    spread = squares @ squares - squares.sum() ** 2 / max(units, 1)
    return min(units, 1 + int(2 * squares.sum() ** 2 / spread)) if spread > 0 else units


def why_unreliable(comparison: Comparison, rows: Ints, positivity: Sequence[Positivity]) -> Flag:
    """Flag an interval from these rows, if it cannot be trusted."""
    final = {row.regime: row for row in positivity}
    too_few = (_too_few(comparison, rows, each, final.get(each.name)) for each in comparison.regimes)
    reasons = joined(too_few, "; ") or _too_many_terms(comparison, rows)
    return Status.UNRELIABLE.because(reasons) if reasons else SOUND


def doubts_beside(refits: Iterable[Refit], flag: Flag) -> Message:
    """Say which risks beside an effect cannot be trusted, for a reason other than that effect's `flag`."""
    flags = {each.target: why_unreliable(each, rows, ()) for each, rows, _ in refits}
    whose = {"outcome": Words("event's"), "competing": Words("competing event's")}
    return joined(
        naming("The {whose} risks are {flag}.", whose=whose[target], flag=own.message)
        for target, own in flags.items()
        if own not in (SOUND, flag)
    )


def _too_few(comparison: Comparison, rows: Ints, regime: Regime, last: Positivity | None) -> Message:
    cohort = comparison.cohort
    followers = rows[regime.followers[rows]]
    outcome = (cohort.outcomes[-1] if cohort.events is None else cohort.events)[followers]
    clusters = comparison.cluster(followers)
    name = RegimeName(regime.name)
    those = naming("followers of {regime}", regime=name)
    if cohort.trial:
        those = naming("people who followed {regime}", regime=name)
    people = comparison.people(followers)
    say = partial(naming, those=those, n=People(people))
    if people < _FEW_FOLLOWERS:
        return say("the {those} number only {n}")
    if clusters is not None and (count := len(np.unique(clusters))) < MIN_CLUSTERS:
        return say("the {those} come from only {count} of the clusters", count=People(count))
    if np.ptp(outcome) == 0:
        if (cohort.has_risks or cohort.has_events_in_time) and not outcome[0]:
            return say("all {n} {those} have the same outcome (no event)")
        return say("all {n} {those} have the same outcome")
    spared, events = (comparison.people(followers[outcome == y]) for y in (0, 1))
    if cohort.events is not None and min(spared, events) < _FEW_EVENTS:
        return say("{events} of the {n} {those} had the event", events=People(events))
    left = getattr(last.followers, "people", last.followers) if last else 0
    if last is None or min(last.effective_n, left) >= _FEW_FOLLOWERS:
        return Message()
    # Followers who had an event before the end have no last weight.
    at_risk = Words(" who are still at risk near the end" if cohort.has_events_in_time else "")
    if cohort.has_events_in_time and left < _FEW_FOLLOWERS:
        return say("the {those}{at_risk} number only {n}", at_risk=at_risk, n=People(left))
    worth = People(round(last.effective_n, 1))
    return say("uneven weights make the {those}{at_risk} count as only {n} people", at_risk=at_risk, n=worth)


def _too_many_terms(comparison: Comparison, rows: Ints) -> Message:
    if comparison.algorithm.learners:
        return Message()
    models_outcome = comparison.algorithm.models_outcome
    size = comparison.limiting_size(rows) if models_outcome else comparison.people(rows)
    if size >= _FEW_PER_TERM * comparison.terms:
        return Message()
    has_events = comparison.cohort.events is not None and models_outcome
    return naming(
        "the models have up to {terms} terms for only {n} people{which}, for which the method 'crossfit' is better",
        terms=Words(f"{comparison.terms:,}"),
        n=People(size // 2 if has_events else size),
        which=Words(" with the rarer outcome" if has_events else ""),
    )

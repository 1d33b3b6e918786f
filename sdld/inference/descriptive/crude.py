"""What was observed, with no model: counts of events, the course of the outcome, and crude comparisons."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.data.cohort import Cohort, Target
from sdld.data.rare import FEWEST
from sdld.data.timeline import Role
from sdld.estimands.contrasts import ROWS
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit
from sdld.inference.intervals import measures
from sdld.results.estimates import Events
from sdld.results.intervals import Interval


def count_followers(comparison: Comparison, rows: Ints) -> tuple[int, ...]:
    """Count each regime's followers, for a result."""
    return tuple(comparison.cohort.count(rows[regime.followers[rows]]) for regime in comparison.regimes)


def count_events(comparison: Comparison, rows: Ints) -> Events | None:
    """Count the events by the end of the study; None for a continuous outcome."""
    cohort = comparison.study.cohort
    if cohort.outcome_type == "continuous":
        return None

    def counts(outcomes: Floats) -> tuple[int, tuple[int, ...]]:
        had = outcomes[-1, rows] == 1
        by_regime = count_followers(comparison, rows[had])
        return cohort.count(rows[had]), by_regime

    competing = (None, ()) if cohort.competing is None else counts(cohort.competing)
    return Events(*counts(cohort.outcomes), *competing)


def fewest_followers(comparison: Comparison, rows: Ints) -> int:
    """Count the people who followed the regime that fewer did."""
    return min(comparison.cohort.count_people(rows[regime.followers[rows]]) for regime in comparison.regimes)


def observed_course(cohort: Cohort) -> list[float]:
    """Return the mean of each outcome column among those who have it; for survival, the Aalen-Johansen risk."""
    everyone = np.arange(len(cohort))
    return [step.mean.value for step in _course(cohort, everyone, np.full(len(cohort), len(cohort.columns)))]


def crude_measures(comparison: Comparison, rows: Ints) -> dict[str, Interval]:
    """Compare those who kept to each regime with no adjustment, as a per-protocol analysis of a trial might.

    People are censored when they depart from a regime. Sampling weights and clusters count, and nothing else does.
    """
    cohort = comparison.study.cohort
    courses = [list(_course(cohort, rows, regime.deviates[rows])) for regime in comparison.regimes]
    is_seen = all(step.is_seen for own in courses for step in own)
    if not is_seen or fewest_followers(comparison, rows) < FEWEST:
        return {}
    targets: dict[Target, list[_Estimate]] = {"outcome": [own[-1].mean for own in courses]}
    if comparison.scale == "rmst" and cohort.times is not None:
        targets["time"] = [_restricted_mean(own, cohort.times) for own in courses]
    found: dict[str, Interval] = {}
    for target, means in targets.items():
        is_risk = target == "outcome" and cohort.has_risks
        values, influence = (np.array(each) for each in zip(*means, strict=True))
        fit = Fit(values, influence, (0, 1) if is_risk else (-np.inf, np.inf))
        own = measures(fit, comparison.cluster(rows), is_risk)
        found |= {ROWS[target][name]: each for name, each in own.items() if name != "OR"}
    return found


class _Estimate(NamedTuple):
    value: float
    influence: Floats

    def times(self, other: _Estimate) -> _Estimate:
        return _Estimate(
            self.value * other.value, self.influence * other.value + self.value * other.influence
        )

    def plus(self, other: _Estimate, factor: float = 1) -> _Estimate:
        return _Estimate(self.value + factor * other.value, self.influence + factor * other.influence)


class _Step(NamedTuple):
    """One outcome column. It `is_seen` unless all who could still have the outcome have left."""

    mean: _Estimate
    free: _Estimate
    is_seen: bool


def _course(cohort: Cohort, rows: Ints, deviates: Ints) -> Iterator[_Step]:
    weights = np.ones(len(rows)) if cohort.weights is None else cohort.weights[rows]
    free = _Estimate(1.0, np.zeros(len(rows)))
    risk = _Estimate(0.0, np.zeros(len(rows)))
    for column in cohort.columns:
        if column.role in (Role.COMPETING, Role.OUTCOME):
            own = weights * ((cohort.last_seen[rows] >= column.position) & (deviates > column.position))
            share = _share(column.values[rows], own)
            is_seen = bool(own.any()) or not free.value
            if cohort.outcome_type == "survival":
                leaving = free.times(share)
                free = free.plus(leaving, -1)
                share = risk = risk.plus(leaving, column.role is Role.OUTCOME)
            if column.role is Role.OUTCOME:
                yield _Step(share, free, is_seen)


def _restricted_mean(course: Sequence[_Step], times: Sequence[float]) -> _Estimate:
    mean = _Estimate(times[0], np.zeros(len(course[0].free.influence)))
    for step, length in zip(course, np.diff(times).tolist(), strict=False):
        mean = mean.plus(step.free, length)
    return mean


def _share(values: Floats, weights: Floats) -> _Estimate:
    if not weights.any():
        return _Estimate(0.0, np.zeros(len(values)))
    share = float(values @ weights / weights.sum())
    return _Estimate(share, weights * (values - share) / weights.mean())

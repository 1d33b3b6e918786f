"""A result's descriptive tables: the baseline, the numbers at risk, and the crude results."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import nan

import numpy as np

from sdld.arrays import Floats, Ints, Mask
from sdld.data.cohort import Cohort, Column
from sdld.data.encoded import EncodedStudy
from sdld.data.rare import FEWEST
from sdld.data.timeline import Role
from sdld.estimands.regimes import Regime
from sdld.estimators.comparison import Comparison
from sdld.inference.descriptive.baseline import after_weighting, by_arm, tabulate
from sdld.inference.descriptive.crude import crude_measures, fewest_followers
from sdld.results.description import Description, FollowUp, Observed, PersonTime
from sdld.tree.tree import Node


def describe_people(
    comparison: Comparison, weights: Floats | None, tree: Node | None = None, estimation: Ints | None = None
) -> Description:
    """Describe everyone, and each node in the estimation rows. Without any, nothing is said of a node's outcomes.

    `weights` are the `follower_weights`.
    """
    cohort = comparison.study.cohort
    has_rows = estimation is not None and len(estimation) > 0
    counted = estimation if estimation is not None and has_rows else comparison.everyone
    reached = list(tree.route(cohort.covariates, counted)) if tree else []
    leaves = {str(node.number): rows for node, rows in reached if not node.children}
    first = cohort.with_role(Role.TREATMENT)[0].position
    has_weight = np.ones(len(cohort), dtype=bool) if cohort.weights is None else cohort.weights > 0
    is_treated = has_weight & cohort.at_risk(first)
    started = [is_treated & (regime.deviates > first) for regime in comparison.regimes]
    starts = np.sum(started, axis=0)
    return Description(
        by_arm(comparison),
        tabulate(cohort, leaves) if len(leaves) > 1 else None,
        tuple(column.name for column in _outcomes(cohort)),
        _observed(comparison, started, comparison.everyone),
        {node.number: _observed(comparison, started, rows) for node, rows in reached if has_rows},
        int(np.sum(~has_weight)),
        int(np.sum(has_weight & ~is_treated)),
        int(np.sum(is_treated & (starts == 0))),
        int(np.sum(starts == 2)),
        None if weights is None else after_weighting(comparison, weights),
    )


def _outcomes(cohort: Cohort) -> list[Column]:
    return [column for column in cohort.with_role(Role.OUTCOME) if column.period]


def _observed(comparison: Comparison, started: Sequence[Mask], rows: Ints) -> Observed:
    """Describe some rows. For each regime, `started` marks the people of positive weight who began on it."""
    cohort = comparison.study.cohort
    deviation = nan
    if cohort.outcome_type == "continuous" and fewest_followers(comparison, rows) >= FEWEST:
        outcomes = [cohort.outcomes[-1, rows[regime.followers[rows]]] for regime in comparison.regimes]
        residuals = np.concatenate([own - own.mean() for own in outcomes])
        deviation = float(np.sqrt(residuals @ residuals / (len(residuals) - len(outcomes))))
    regimes = tuple(
        _follow_up(comparison.study, regime, rows[own[rows]])
        for regime, own in zip(comparison.regimes, started, strict=True)
    )
    time = tuple(_person_time(comparison, started, rows)) if cohort.outcome_type == "survival" else ()
    return Observed(regimes, crude_measures(comparison, rows), deviation, time)


def _person_time(comparison: Comparison, started: Sequence[Mask], rows: Ints) -> Iterator[PersonTime]:
    """Yield that of some rows whatever their treatment, and then that on each regime.

    Without exact times, an event counts at the end of its step, and a dropout at the start.
    """
    cohort = comparison.study.cohort
    outcomes = cohort.with_role(Role.OUTCOME)
    positions = [column.position for column in outcomes]
    steps = np.cumsum([column.period > 0 for column in outcomes])  # An outcome at baseline ends no step.
    edges = np.array([0, *(cohort.times or steps)], dtype=float)
    last_seen = cohort.last_seen[rows]
    had_either = np.isin(
        last_seen, [*positions, *(column.position for column in cohort.with_role(Role.COMPETING))]
    )
    ends = edges[np.searchsorted(positions, last_seen) + had_either]
    if (exact := comparison.study.exact_times) is not None:
        ends = (exact.people[rows] - (exact.outcomes[outcomes[-1].name] - edges[-1])).clip(0, edges[-1])
    had_event = cohort.outcomes[-1, rows] == 1

    def of(who: Mask, times: Floats, events: Mask) -> PersonTime:
        counts = int(who.sum()), int(events.sum())
        if cohort.count_people(rows[who]) < FEWEST:
            return PersonTime(*counts, nan, nan)
        return PersonTime(*counts, float(times[who].sum() / edges[-1]), float(f"{np.median(times[who]):.4g}"))

    yield of(np.ones(len(rows), dtype=bool), ends, had_event)
    for regime, own in zip(comparison.regimes, started, strict=True):
        on_regime = np.minimum(ends, edges[np.searchsorted(positions, regime.deviates[rows])])
        yield of(own[rows], on_regime, had_event & own[rows] & regime.followers[rows])


def _follow_up(study: EncodedStudy, regime: Regime, people: Ints) -> FollowUp:
    cohort = study.cohort
    deviates, last_seen = regime.deviates[people], cohort.last_seen[people]

    def reaching(column: Column) -> Ints:
        return people[(last_seen >= column.position) & (deviates > column.position)]

    def events(columns: list[Column]) -> tuple[int, ...]:
        counts = [int(column.values[reaching(column)].sum()) for column in columns]
        return tuple(np.cumsum(counts, dtype=int).tolist() if cohort.outcome_type == "survival" else counts)

    outcomes = _outcomes(cohort)
    competing = list(cohort.with_role(Role.COMPETING)[-len(outcomes) :])
    stays = deviates == len(cohort.columns)
    counts = FollowUp(
        len(people),
        int(np.sum(~stays)),
        int(np.sum(stays & ~cohort.observed[people])),
        int(np.sum(stays & cohort.observed[people])),
        tuple(
            int(np.sum((last_seen > column.position) & (deviates > column.position))) for column in outcomes
        ),
        () if cohort.outcome_type == "continuous" else events(outcomes),
        events(competing),
    )
    if (exact := study.exact_times) is None:
        return counts
    ends = [exact.outcomes[column.name] for column in outcomes]

    def exact_events(columns: list[Column]) -> tuple[int, ...]:
        had = [rows[column.values[rows] == 1] for column in columns for rows in [reaching(column)]]
        if not had:
            return ()
        return tuple(np.searchsorted(np.sort(exact.people[np.concatenate(had)]), ends, "right").tolist())

    times = exact.people[people]
    return counts._replace(
        at_risk=tuple(
            int(np.sum((times >= end) & (deviates > column.position)))
            for column, end in zip(outcomes, ends, strict=True)
        ),
        exact_events=exact_events(outcomes),
        exact_competing=exact_events(competing),
    )

"""A result's descriptive tables: the baseline, the numbers at risk, and the crude results."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from math import floor, log10, nan
from typing import Any, Literal, NamedTuple

import numpy as np

from sdld.arrays import Floats, Ints, Mask
from sdld.data.cohort import Cohort, Column
from sdld.data.encoded import EncodedStudy
from sdld.data.rare import FEWEST, RARE, rare_labels
from sdld.data.timeline import Role
from sdld.data.treatments import as_shown
from sdld.estimands.regimes import Regime
from sdld.estimators.comparison import Comparison
from sdld.inference.descriptive.crude import crude_measures, fewest_followers
from sdld.inference.pooling import averaged
from sdld.privacy.counts import Tally, least
from sdld.results.description import (
    OTHER_ARMS,
    Baseline,
    Characteristic,
    Description,
    FollowUp,
    Observed,
    PersonTime,
)
from sdld.tree.tree import Node

_MOST_ARMS = 4
_FEW_VALUES = 4


def describe_people(
    comparison: Comparison, weights: Floats | None, tree: Node | None = None, estimation: Ints | None = None
) -> Description:
    """Describe everyone, and each node in the estimation rows. Without any, nothing is said of a node's outcomes.

    `weights` are the `follower_weights`.
    """
    cohort = comparison.study.cohort
    if comparison.imputations > 1:
        return _averaged_over_imputations(comparison, weights, tree, estimation)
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
        _by_arm(comparison),
        _tabulate(cohort, leaves) if len(leaves) > 1 else None,
        tuple(column.name for column in _outcomes(cohort)),
        _observed(comparison, started, comparison.everyone),
        {node.number: _observed(comparison, started, rows) for node, rows in reached if has_rows},
        cohort.count(~has_weight),
        cohort.count(has_weight & ~is_treated),
        cohort.count(is_treated & (starts == 0)),
        cohort.count(starts == 2),
        None if weights is None else _after_weighting(comparison, weights),
    )


def with_people(comparison: Comparison, tree: Node, building: Ints) -> Node:
    """Return a tree of person-trials with the people behind each node's count, unless that is a mean."""
    cohort = comparison.cohort
    if not cohort.trial or comparison.imputations > 1:
        return tree
    people = {
        node.number: cohort.count_people(rows) for node, rows in tree.route(cohort.covariates, building)
    }

    def counted(node: Node) -> Node:
        return replace(
            node, n=Tally(node.n, people[node.number]), children=tuple(map(counted, node.children))
        )

    return counted(tree)


def _averaged_over_imputations(
    comparison: Comparison, weights: Floats | None, tree: Node | None, estimation: Ints | None
) -> Description:
    is_risk, each_weights = comparison.study.cohort.has_risks, [None] * comparison.imputations
    by_imputation = each_weights if weights is None else np.hsplit(weights, comparison.imputations)
    pairs = zip(comparison.split(comparison.everyone), by_imputation, strict=True)
    everyone = averaged([describe_people(one, own) for (one, _), own in pairs], is_risk)
    if tree is None or estimation is None:
        return everyone
    nodes = averaged(
        [describe_people(one, None, tree, own) for one, own in comparison.split(estimation)], is_risk
    )
    return replace(everyone, by_subgroup=nodes.by_subgroup, nodes=nodes.nodes)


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
        counts = cohort.count(rows[who]), cohort.count(rows[events])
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

    over_time = partial(cohort.count_over_time, people)

    def having(column: Column) -> Mask:
        return (last_seen >= column.position) & (deviates > column.position) & (column.values[people] == 1)

    def events(columns: list[Column]) -> tuple[int, ...]:
        had = map(having, columns)
        return over_time(accumulate(had, np.logical_or) if cohort.outcome_type == "survival" else had)

    outcomes = _outcomes(cohort)
    competing = list(cohort.with_role(Role.COMPETING)[-len(outcomes) :])
    stays = deviates == len(cohort.columns)
    counts = FollowUp(
        cohort.count(people),
        cohort.count(people[~stays]),
        cohort.count(people[stays & ~cohort.observed[people]]),
        cohort.count(people[stays & cohort.observed[people]]),
        over_time((last_seen > column.position) & (deviates > column.position) for column in outcomes),
        () if cohort.outcome_type == "continuous" else events(outcomes),
        events(competing),
    )
    if (exact := study.exact_times) is None:
        return counts
    ends, times = [exact.outcomes[column.name] for column in outcomes], exact.people[people]

    def exact_events(columns: list[Column]) -> tuple[int, ...]:
        had = np.any([*map(having, columns)], axis=0)
        return over_time(had & (times <= end) for end in ends if columns)

    return counts._replace(
        at_risk=over_time(
            (times >= end) & (deviates > column.position) for column, end in zip(outcomes, ends, strict=True)
        ),
        exact_events=exact_events(outcomes),
        exact_competing=exact_events(competing),
    )


def _by_arm(comparison: Comparison) -> Baseline:
    """Describe everyone by the first treatment that they took. The regimes' own come first."""
    cohort = comparison.study.cohort
    first = cohort.with_role(Role.TREATMENT)[0]
    is_treated = cohort.at_risk(first.position)
    taken = np.where(is_treated, first.values, nan)
    codes, counts = np.unique(taken[is_treated], return_counts=True)
    prescribed = (np.unique(regime.treatments[0, is_treated]) for regime in comparison.regimes)
    own = [float(each[0]) for each in prescribed if len(each) == 1]
    own = own if first.levels or len(set(own)) == 2 else []
    commonest = codes[np.argsort(-counts, kind="stable")].tolist() if first.levels else [1.0, 0.0]
    arms = [
        code for code in dict.fromkeys([*own, *commonest]) if cohort.count_people(taken == code) >= FEWEST
    ][:_MOST_ARMS]
    names = as_shown(np.array(arms), first.levels)
    groups = {str(name): np.flatnonzero(taken == code) for name, code in zip(names, arms, strict=True)}
    table = _tabulate(cohort, groups | {OTHER_ARMS: np.flatnonzero(~np.isin(taken, arms))})
    return replace(table, compared=(0, 1)) if len(own) == 2 and own == arms[:2] else table


def _after_weighting(comparison: Comparison, weights: Floats) -> Baseline:
    """Describe each regime's followers, with their (regimes, people) weights."""
    names = [regime.name for regime in comparison.regimes]
    groups = {name: np.flatnonzero(own) for name, own in zip(names, weights, strict=True)}
    return _tabulate(comparison.study.cohort, groups, dict(zip(names, weights, strict=True)))


def _tabulate(
    cohort: Cohort, groups: Mapping[str, Ints], weights: Mapping[str, Floats] | None = None
) -> Baseline:
    """Describe some groups of people. One that is so small that its column would describe a person is left out."""
    kept = {name: rows for name, rows in groups.items() if cohort.count_people(rows) >= FEWEST}
    each = [
        _Group(cohort, rows, None if weights is None else weights[name][rows]) for name, rows in kept.items()
    ]
    rare = rare_labels(cohort)
    rows = (
        row
        for column in cohort.splittable
        for row in _characteristics(column, each, rare.get(column.name, ()))
    )
    sizes = tuple(map(cohort.count, kept.values()))
    return Baseline(tuple(kept), sizes, tuple(rows), (0, 1) if len(kept) == 2 else None)


class _Group(NamedTuple):
    cohort: Cohort
    rows: Ints
    weights: Floats | None

    def count_of(self, marked: Mask) -> int:
        return self.cohort.count(self.rows[marked[self.rows]])

    def of_number(self, values: Floats) -> tuple[int, float, float, int]:
        """Return its entries in a row. Exact means of two tables could give away one value, so they are rounded."""
        is_known = ~np.isnan(values[self.rows])
        known = values[rows := self.rows[is_known]]
        count, fewest = self.cohort.count(rows), _fewest(self.cohort, rows, known)
        if self.cohort.count_people(rows) < FEWEST:
            return count, nan, nan, fewest
        weights = None if self.weights is None else self.weights[is_known]
        mean = float(np.average(known, weights=weights))
        if not np.ptp(known):
            return count, float(f"{mean:.4g}"), 0.0, 0
        deviation = float(np.sqrt(np.cov(known, aweights=weights)))
        decimals = 3 - floor(log10(deviation))
        return count, round(mean, decimals), round(deviation, decimals), fewest


def _characteristics(
    column: Column, groups: Sequence[_Group], rare: Sequence[str]
) -> Iterator[Characteristic]:
    values = column.unfilled
    levels: dict[tuple[Literal["level", "missing"], str], Mask] = {}
    if column.is_binary:
        levels["level", "1"] = values == 1
    elif column.levels is None:
        yield Characteristic(
            column.name, "number", "", *_by_entry([group.of_number(values) for group in groups])
        )
    else:
        levels = {("level", level): values == k for k, level in enumerate(column.levels) if level not in rare}
        if rare:
            levels["level", RARE] = np.isin(values, [column.levels.index(level) for level in rare])
    if column.missing is not None:
        levels["missing", ""] = np.isnan(values)
    counts = {key: tuple(each.count_of(has_it) for each in groups) for key, has_it in levels.items()}
    by_group = zip(groups, zip(*counts.values(), strict=True), strict=False)
    is_other = ~np.any([np.zeros(len(values)), *levels.values()], axis=0)
    fewest = tuple(
        least([*own, each.count_of(is_other) or each.count_of(~is_other)]) for each, own in by_group
    )
    for key, has_it in levels.items():
        shares = tuple(
            round(float(np.average(has_it[each.rows], weights=each.weights)), 4)
            for each in groups
            if each.weights is not None
        )
        yield Characteristic(column.name, *key, counts[key], fewest=fewest if shares else (), shares=shares)


def _by_entry(groups: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    return [tuple(each[place] for each in groups) for place in range(4)]


def _fewest(cohort: Cohort, rows: Ints, values: Floats) -> int:
    """Count the rarest of a few values, whose counts follow from their moments; or else all but the commonest."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(counts) < 2:
        return 0
    if len(counts) <= _FEW_VALUES:
        return least(cohort.count(rows[values == each]) for each in distinct)
    return cohort.count(rows[values != distinct[counts.argmax()]])

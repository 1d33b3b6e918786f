"""The baseline table: the covariates by arm and by subgroup, and after weighting."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import floor, log10, nan
from typing import Any, Literal, NamedTuple

import numpy as np

from sdld.arrays import Floats, Ints, Mask
from sdld.data.cohort import Cohort, Column
from sdld.data.rare import FEWEST, RARE, rare_labels
from sdld.data.timeline import Role
from sdld.data.treatments import as_shown
from sdld.estimators.comparison import Comparison
from sdld.results.description import OTHER_ARMS, Baseline, Characteristic

_MOST_ARMS = 4
_FEW_VALUES = 4


def by_arm(comparison: Comparison) -> Baseline:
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
    table = tabulate(cohort, groups | {OTHER_ARMS: np.flatnonzero(~np.isin(taken, arms))})
    return replace(table, compared=(0, 1)) if len(own) == 2 and own == arms[:2] else table


def after_weighting(comparison: Comparison, weights: Floats) -> Baseline:
    """Describe each regime's followers, with their (regimes, people) weights."""
    names = [regime.name for regime in comparison.regimes]
    groups = {name: np.flatnonzero(own) for name, own in zip(names, weights, strict=True)}
    return tabulate(comparison.study.cohort, groups, dict(zip(names, weights, strict=True)))


def tabulate(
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
    sizes = tuple(map(len, kept.values()))
    return Baseline(tuple(kept), sizes, tuple(rows), (0, 1) if len(kept) == 2 else None)


class _Group(NamedTuple):
    cohort: Cohort
    rows: Ints
    weights: Floats | None

    def of_number(self, values: Floats) -> tuple[int, float, float, int]:
        """Return its entries in a row. Exact means of two tables could give away one value, so they are rounded."""
        is_known = ~np.isnan(values[self.rows])
        known = values[self.rows[is_known]]
        if self.cohort.count_people(self.rows[is_known]) < FEWEST:
            return len(known), nan, nan, _fewest(known)
        weights = None if self.weights is None else self.weights[is_known]
        mean = float(np.average(known, weights=weights))
        if not np.ptp(known):
            return len(known), float(f"{mean:.4g}"), 0.0, 0
        deviation = float(np.sqrt(np.cov(known, aweights=weights)))
        decimals = 3 - floor(log10(deviation))
        return len(known), round(mean, decimals), round(deviation, decimals), _fewest(known)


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
    counts = {key: tuple(int(has_it[each.rows].sum()) for each in groups) for key, has_it in levels.items()}
    by_group = zip(groups, zip(*counts.values(), strict=True), strict=False)
    fewest = tuple(min(*own, len(each.rows) - sum(own) or len(each.rows)) for each, own in by_group)
    for key, has_it in levels.items():
        shares = tuple(
            round(float(np.average(has_it[each.rows], weights=each.weights)), 4)
            for each in groups
            if each.weights is not None
        )
        yield Characteristic(column.name, *key, counts[key], fewest=fewest if shares else (), shares=shares)


def _by_entry(groups: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    return [tuple(each[place] for each in groups) for place in range(4)]


def _fewest(values: Floats) -> int:
    """Count the rarest of a few values, whose counts follow from their moments; or else all but the commonest."""
    counts = np.unique(values, return_counts=True)[1]
    if len(counts) < 2:
        return 0
    return int(counts.min() if len(counts) <= _FEW_VALUES else len(values) - counts.max())

"""The baseline table: the covariates by arm and by subgroup, unweighted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import floor, log10, nan

import numpy as np

from sdld.arrays import Floats, Ints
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
    arms = [code for code in dict.fromkeys([*own, *commonest]) if np.sum(taken == code) >= FEWEST][
        :_MOST_ARMS
    ]
    names = as_shown(np.array(arms), first.levels)
    groups = {str(name): np.flatnonzero(taken == code) for name, code in zip(names, arms, strict=True)}
    table = tabulate(cohort, groups | {OTHER_ARMS: np.flatnonzero(~np.isin(taken, arms))})
    return replace(table, compared=(0, 1)) if len(own) == 2 and own == arms[:2] else table


def tabulate(cohort: Cohort, groups: Mapping[str, Ints]) -> Baseline:
    """Describe some groups of people. One that is so small that its column would describe a person is left out."""
    kept = {name: rows for name, rows in groups.items() if len(rows) >= FEWEST}
    rare = rare_labels(cohort)
    rows = (
        row
        for column in cohort.splittable
        for row in _characteristics(column, list(kept.values()), rare.get(column.name, ()))
    )
    sizes = tuple(map(len, kept.values()))
    return Baseline(tuple(kept), sizes, tuple(rows), (0, 1) if len(kept) == 2 else None)


def _characteristics(column: Column, groups: Sequence[Ints], rare: Sequence[str]) -> Iterator[Characteristic]:
    values = column.unfilled
    known = [own[~np.isnan(own)] for own in map(values.take, groups)]
    if column.is_binary:
        yield Characteristic(column.name, "level", "1", tuple(int(own.sum()) for own in known))
    elif column.levels is None:
        moments = [_mean_and_deviation(own) for own in known]
        means, deviations = (tuple(each[part] for each in moments) for part in (0, 1))
        yield Characteristic(
            column.name, "number", "", tuple(map(len, known)), means, deviations, tuple(map(_fewest, known))
        )
    else:
        counts = [np.bincount(own.astype(np.intp), minlength=len(column.levels)) for own in known]
        places = {level: [place] for place, level in enumerate(column.levels) if level not in rare}
        if rare:
            places[RARE] = [column.levels.index(level) for level in rare]
        for level, own in places.items():
            yield Characteristic(column.name, "level", level, tuple(int(each[own].sum()) for each in counts))
    if column.missing is not None:
        lacking = tuple(len(rows) - len(own) for rows, own in zip(groups, known, strict=True))
        yield Characteristic(column.name, "missing", "", lacking)


def _fewest(values: Floats) -> int:
    """Count the rarest of a few values, whose counts follow from their moments; or else all but the commonest."""
    counts = np.unique(values, return_counts=True)[1]
    if len(counts) < 2:
        return 0
    return int(counts.min() if len(counts) <= _FEW_VALUES else len(values) - counts.max())


def _mean_and_deviation(values: Floats) -> tuple[float, float]:
    """Return both to four digits of the deviation, as exact means of two tables could give away one person's value."""
    if len(values) < FEWEST:
        return nan, nan
    mean, deviation = float(values.mean()), float(values.std(ddof=1))
    if not np.ptp(values):
        return float(f"{mean:.4g}"), 0.0
    decimals = 3 - floor(log10(deviation))
    return round(mean, decimals), round(deviation, decimals)

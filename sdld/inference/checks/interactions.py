"""Score tests for interactions of two covariates: their product, or a curve of the change from one to the other."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sdld.arrays import Ints, Singles
from sdld.data.cohort import Cohort, Column
from sdld.data.timeline import Role
from sdld.formulas.syntax import quoted

# The chance that right models leave any suspect.
_LEVEL = 0.01
_MOST_TERMS = 30
_MOST_LEVELS = 6
_MOST_PAIRS = 6
_FURTHEST = 3  # In standard deviations, so that no outlier decides a test.
# Two numeric covariates that are this closely correlated may be one measure at two times.
_RELATED = 0.5
_MOST_CHANGES = 12


class Pair(NamedTuple):
    """Two covariates, and the term of a formula by which they interact."""

    first: Column
    second: Column
    term: str


def leading_columns(cohort: Cohort) -> list[Column]:
    """Return the covariates to try: in a wide table, those that are most correlated with the outcome."""
    columns = [
        column
        for column in cohort.columns[:-1]
        if column.role in (Role.COVARIATE, Role.OUTCOME) and 0 < len(column.terms) < _MOST_LEVELS
    ]
    if sum(len(column.terms) for column in columns) <= _MOST_TERMS:
        return columns
    is_known = ~np.isnan(outcome := cohort.outcomes[-1])
    centred = np.where(is_known, outcome - outcome[is_known].mean(), 0)
    strength = {
        column: max(
            abs(term @ centred) / (term.std() or np.inf)
            for term in cohort.design[column.terms.start : column.terms.stop]
        )
        for column in columns
    }
    columns.sort(key=lambda column: -strength[column])
    fitting = np.cumsum([len(column.terms) for column in columns]) <= _MOST_TERMS
    return sorted(columns[: fitting.sum()], key=lambda column: column.position)


def missed_pairs(
    cohort: Cohort, models: Sequence[tuple[Sequence[Column], Singles]], columns: Sequence[Column]
) -> list[Pair]:
    """Return the pairs of `columns` whose interaction some model's residuals follow, the clearest first.

    A model is the columns that it reads, and everyone's residuals, which are 0 outside its rows.
    """
    owners = [column for column in columns for _ in column.terms]
    lines = np.array([_line(cohort, column, term) for column in columns for term in column.terms])
    squares = np.square(lines)
    largest = np.zeros((len(owners), len(owners)))
    for read, residuals in models:
        is_read = np.array([column in read for column in owners])
        scores = (lines * residuals) @ lines.T
        variances = (squares * np.square(residuals)) @ squares.T
        z = np.abs(scores) / np.sqrt(np.where(variances > 0, variances, np.inf))
        largest = np.maximum(largest, np.triu(z * np.outer(is_read, is_read), 1))
    changes = list(_changes(cohort, owners, lines))
    tests = len(models) * (len(owners) * (len(owners) - 1) / 2 + 2 * len(changes))
    critical = -ndtri(_LEVEL / 2 / max(tests, 1))
    products = [
        (Pair(first, second, f"{quoted(first.name)}:{quoted(second.name)}"), lines[[one]] * lines[other])
        for one, other in zip(*np.nonzero(largest > critical), strict=True)
        if (first := owners[one]) is not (second := owners[other])
    ]
    found = [
        (_largest_z(terms, residuals, cohort.cluster), pair)
        for pair, terms in [*products, *changes]
        for read, residuals in models
        if pair.first in read and pair.second in read
    ]
    found.sort(key=lambda each: -each[0])
    return list(dict.fromkeys(pair for z, pair in found if z > critical))[:_MOST_PAIRS]


def _largest_z(terms: Singles, residuals: Singles, cluster: Ints | None) -> float:
    """Return the largest of some terms' scores, each over its sandwich error."""
    scores = terms * residuals
    totals = scores if cluster is None else np.array([np.bincount(cluster, each) for each in scores])
    return float(np.max(np.abs(totals.sum(axis=1)) / (np.sqrt(np.square(totals).sum(axis=1)) + 1e-20)))


def _changes(cohort: Cohort, owners: Sequence[Column], lines: Singles) -> Iterator[tuple[Pair, Singles]]:
    """Yield the most closely related pairs, each with an S and a U in its change, less their straight lines."""
    numeric = [place for place, each in enumerate(owners) if each.levels is None and not each.is_binary]
    products = lines @ lines.T
    related = [
        (one, other)
        for one, other in combinations(numeric, 2)
        if products[one, other] > _RELATED * products[other, other]
    ]
    for one, other in sorted(related, key=lambda pair: -products[pair])[:_MOST_CHANGES]:
        first, second = owners[one], owners[other]
        known = np.flatnonzero(cohort.at_risk(second.position))
        before, after = first.values[known], second.values[known]
        is_ratio = min(before.min(), after.min()) > 0
        change = np.log(after / before) if is_ratio else after - before
        step = np.tanh((change - change.mean()) / (2 * change.std() or np.inf))
        bent, straight = (
            np.array([step, step**2]),
            np.array([np.ones(len(known)), lines[one, known], lines[other, known]]),
        )
        curves = np.zeros((2, len(cohort)), dtype=np.float32)
        curves[:, known] = bent - bent @ straight.T @ np.linalg.pinv(straight @ straight.T) @ straight
        term = ("log({1} / {0})" if is_ratio else "{1} - {0}").format(quoted(first.name), quoted(second.name))
        yield Pair(first, second, f"ns({term}, 4)"), curves


def _line(cohort: Cohort, column: Column, term: int) -> Singles:
    known = cohort.at_risk(column.position)
    if cohort.weights is not None:
        known = known & (cohort.weights > 0)
    count = max(np.count_nonzero(known), 1)
    centred = (cohort.design[term] - cohort.design[term] @ known / count) * known
    spread = np.sqrt(centred @ centred / count) or np.inf
    return (centred / spread).clip(-_FURTHEST, _FURTHEST).astype(np.float32)

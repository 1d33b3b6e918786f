"""Whether the models miss a curved relation or an interaction of two covariates, and whether that moves the estimate.

Score tests on the residuals pick the suspects, at little cost. An interaction is two covariates' product, or a
curve of the change from one to the other. Only if there are suspects is the estimate made again with splines and
products for them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sdld.arrays import Floats, Ints, Mask, Singles
from sdld.data.cohort import Cohort, Column
from sdld.data.timeline import Role
from sdld.errors import DataError
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit, FittedModel, NotEstimableError
from sdld.estimators.variance import vanishes
from sdld.formulas.syntax import quoted

# The chance that right models leave any suspect, over all their covariates; and over all their pairs.
_LEVEL = 0.05
_LEVEL_OF_PAIRS = 0.01
# A bias of this many standard errors takes a 95% interval's coverage to 92%.
_MATTERS = 0.5
_SPLINE_DF = 4
_MOST_TERMS = 30
_MOST_LEVELS = 6
_MOST_PAIRS = 6
_FURTHEST = 3  # In standard deviations, so that no outlier decides a test.
# Two numeric covariates that are this closely correlated may be one measure at two times.
_RELATED = 0.5
_MOST_CHANGES = 12
_AndSquares = tuple[Singles, Singles]


class Pair(NamedTuple):
    """Two covariates, and the term of a formula by which they interact."""

    first: Column
    second: Column
    term: str


@dataclass(frozen=True)
class Curvature:
    """The covariates and pairs at fault, all formulas once they are mended, and what that does to the estimate.

    `after` is NaN if those models cannot be fitted.
    """

    covariates: tuple[str, ...]
    pairs: tuple[tuple[str, str], ...]
    formulas: dict[str, str]
    before: float
    after: float
    std_error: float


def find_curvature(comparison: Comparison, fit: Fit) -> Curvature | None:
    """Examine the fit of a whole study. TMLE is biased only by a covariate that both kinds of model miss."""
    tests = _ScoreTests(comparison, fit)
    kinds = [targets for targets in (tests.weight_models, tests.outcome_models) if targets]
    if len(kinds) < (2 if comparison.algorithm.is_doubly_robust else 1):
        return None
    suspects = [column for column in comparison.cohort.columns if _may_curve(column)]
    failing: dict[Column, list[Column]] = {}
    for targets in kinds:
        found = tests.failing(targets, suspects)
        suspects = [column for column in suspects if any(column in each for each in found.values())]
        failing |= found
    pairs = tests.pairs(kinds)
    if fit.release is not None:
        fit.release()
    if not suspects and not pairs:
        return None
    # Once a later outcome model has the curve, it hands the curve back to the earlier ones.
    failing |= {target: comparison.outline.columns(target) for target in tests.outcome_models}
    if suspects and pairs:  # A missing curve can pass for an interaction.
        with suppress(DataError, NotEstimableError):
            curved = comparison.with_formulas(_formulas(comparison, suspects, failing, ()))
            remaining = _ScoreTests(curved, curved.fit(curved.everyone)).pairs(kinds)
            pairs = [pair for pair in pairs if pair in remaining]
    formulas = _formulas(comparison, suspects, failing, pairs)
    before = comparison.effect(fit)
    after = np.nan
    if vanishes(error := comparison.effect_error(comparison.everyone, fit), fit.outcome_range):
        return None
    with suppress(DataError, NotEstimableError):  # The tests stand, even if the terms cannot be fitted.
        after = comparison.effect(comparison.with_formulas(formulas).fit(comparison.everyone))
    if abs(after - before) <= _MATTERS * error:
        return None
    names = tuple(dict.fromkeys((first.name, second.name) for first, second, _ in pairs))
    return Curvature(tuple(column.name for column in suspects), names, formulas, before, after, error)


def _may_curve(column: Column) -> bool:
    return column.role in (Role.COVARIATE, Role.OUTCOME) and column.levels is None and bool(column.terms)


class _ScoreTests:
    """Tests of whether a model's residuals follow two bounded curves of a covariate."""

    def __init__(self, comparison: Comparison, fit: Fit) -> None:
        self._cohort = comparison.cohort
        self._outline = comparison.outline
        self._models: dict[Column, list[FittedModel]] = {}
        for (name, _), model in fit.models.items():
            if model.residuals is not None:
                self._models.setdefault(self._cohort.by_model[name], []).append(model)
        self._known: dict[Column, list[_AndSquares]] = {}
        # The model of a randomised treatment has nothing to miss.
        randomised = self._cohort.with_role(Role.TREATMENT)[:1] if self._cohort.is_randomised else ()
        self.weight_models = [
            each for each in self._models if each.is_intervened_on and each not in randomised
        ]
        self.outcome_models = [target for target in self._models if not target.is_intervened_on]

    def failing(self, targets: Sequence[Column], suspects: Sequence[Column]) -> dict[Column, list[Column]]:
        """Return, for each model, those of the suspects in which it misses a curve."""
        read = {target: set(self._outline.columns(target)) for target in targets}
        scores: dict[tuple[Column, Column], Floats] = {}
        for column in suspects:
            readers = [target for target in targets if column in read[target]]
            if readers and (curves := _curves(self._cohort, column)) is not None:
                for target in readers:
                    by_model = [self._z(curves, each) for each in self._residuals(target)]
                    scores[target, column] = np.concatenate(by_model)
        critical = -ndtri(_LEVEL / 2 / max(sum(map(len, scores.values())), 1))
        found: dict[Column, list[Column]] = {target: [] for target in targets}
        for (target, column), z in scores.items():
            if z.max() > critical:
                found[target].append(column)
        return found

    def pairs(self, kinds: Sequence[Sequence[Column]]) -> list[Pair]:
        """Return the pairs of covariates whose interaction every kind of model misses."""
        columns = _leading_columns(self._cohort)
        found: list[Pair] = []
        for targets in kinds:
            if len(columns) < 2:
                return []
            models = [(self._outline.columns(t), each[0]) for t in targets for each in self._residuals(t)]
            missed = _missed_pairs(self._cohort, models, columns)
            found = [pair for pair in missed if not found or pair in found]
            columns = [column for column in columns if any(column in pair for pair in found)]
        return found

    def _residuals(self, target: Column) -> list[_AndSquares]:
        """Return each of a column's models' residuals and their squares, which are 0 outside its rows."""
        if target in self._known:
            return self._known[target]
        found = self._known[target] = []
        for model in self._models[target]:
            assert model.residuals is not None
            rows, values = model.residuals()
            everyones = np.zeros(len(self._cohort), dtype=np.float32)
            everyones[rows] = values
            found.append((everyones, everyones**2))
        return found

    def _z(self, curves: _AndSquares, residuals: _AndSquares) -> Floats:
        """Return each curve's score over its sandwich error. Ignoring the other terms only makes it smaller."""
        cluster: Ints | None = self._cohort.cluster
        if cluster is None:
            variance = curves[1] @ residuals[1]
        else:
            variance = np.array([np.sum(np.bincount(cluster, row) ** 2) for row in curves[0] * residuals[0]])
        return np.abs(curves[0] @ residuals[0]) / np.sqrt(np.where(variance > 0, variance, np.inf))


def _counted(cohort: Cohort, column: Column) -> Mask:
    known = cohort.at_risk(column.position)
    return known if cohort.weights is None else known & (cohort.weights > 0)


def _curves(cohort: Cohort, column: Column) -> _AndSquares | None:
    """Return an S and a U in a covariate, less their straight lines, and their squares; None if it has no curve.

    Both level off, so that neither a skewed covariate nor an outlier hides what most people show.
    """
    known = _counted(cohort, column)
    if not (count := np.count_nonzero(known)):
        return None
    centred = (column.values - column.values @ known / count) * known
    if not (spread := np.abs(centred).sum() / count) > 0:
        return None
    # Single precision is ample for a test, and several times faster.
    line = (centred / (2 * spread)).astype(np.float32)
    curves = np.empty((2, len(line)), dtype=np.float32)
    np.square(np.tanh(line, out=curves[0]), out=curves[1])
    for curve in curves:
        curve -= np.float32(curve.sum() / count) * known + (curve * line).sum() / (line * line).sum() * line
    squares = curves**2
    return (curves, squares) if squares.sum() > 1e-9 * count else None  # Two values lie on a line.


def _formulas(
    comparison: Comparison,
    suspects: Sequence[Column],
    failing: Mapping[Column, Iterable[Column]],
    pairs: Sequence[Pair],
) -> dict[str, str]:
    given = comparison.outline.formulas
    formulas = {comparison.cohort.columns[position].name: text.strip() for position, text in given.items()}
    for target in comparison.outline.targets:
        terms = [_spline(comparison.cohort, each) for each in failing.get(target, ()) if each in suspects]
        read = comparison.outline.columns(target) if target in failing else ()
        terms += [pair.term for pair in pairs if pair.first in read and pair.second in read]
        if terms:
            formulas[target.name] = " + ".join([given.get(target.position, ".").strip(), *terms])
    return formulas


def _spline(cohort: Cohort, column: Column) -> str:
    name = quoted(column.name)
    values = column.values[cohort.at_risk(column.position)]
    if len(distinct := np.unique(values)) <= _SPLINE_DF + 1:
        return f"factor({name})"
    shares = np.linspace(0, 1, _SPLINE_DF + 1)
    if np.diff(np.quantile(values, shares)).all():
        return f"ns({name}, {_SPLINE_DF})"
    # Knots would pile up on a tied value, such as a dose of 0. Rounded ones are no patient's value.
    rounded = {float(f"{knot:.2g}") for knot in np.quantile(distinct, shares[1:-1])}
    knots = [f"{knot:g}" for knot in sorted(rounded) if distinct[0] < knot < distinct[-1]]
    return f"ns({name}, knots = c({', '.join(knots)}))" if knots else f"poly({name}, 3)"


def _leading_columns(cohort: Cohort) -> list[Column]:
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


def _missed_pairs(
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
        spread = squares * residuals
        variances = spread @ spread.T
        z = np.abs(scores) / np.sqrt(np.where(variances > 0, variances, np.inf))
        largest = np.maximum(largest, np.triu(z * np.outer(is_read, is_read), 1))
    changes = list(_changes(cohort, owners, lines))
    tests = len(models) * (len(owners) * (len(owners) - 1) / 2 + 2 * len(changes))
    critical = -ndtri(_LEVEL_OF_PAIRS / 2 / max(tests, 1))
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
        before, after = first.values.take(known), second.values.take(known)
        is_ratio = min(before.min(), after.min()) > 0
        change = np.log(after / before) if is_ratio else after - before
        step = np.tanh((change - change.mean()) / (2 * change.std() or np.inf))
        bent = np.array([step, step**2])
        straight = np.array([np.ones(len(known)), lines[one].take(known), lines[other].take(known)])
        curves = np.zeros((2, len(cohort)), dtype=np.float32)
        rest = bent - bent @ straight.T @ np.linalg.pinv(straight @ straight.T, hermitian=True) @ straight
        curves[0, known], curves[1, known] = rest
        term = ("log({1} / {0})" if is_ratio else "{1} - {0}").format(quoted(first.name), quoted(second.name))
        yield Pair(first, second, f"ns({term}, 4)"), curves


def _line(cohort: Cohort, column: Column, term: int) -> Singles:
    known = _counted(cohort, column)
    count = max(np.count_nonzero(known), 1)
    centred = (cohort.design[term] - cohort.design[term] @ known / count) * known
    spread = np.sqrt(centred @ centred / count) or np.inf
    return (centred / spread).clip(-_FURTHEST, _FURTHEST).astype(np.float32)

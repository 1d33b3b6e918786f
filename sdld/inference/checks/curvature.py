"""Whether the models miss a curved relation or an interaction of two covariates, and whether that moves the estimate.

Score tests on the residuals pick the suspects, at little cost. Only if there are any is the estimate
made again with splines and products for them.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from sdld.arrays import Floats, Ints
from sdld.data.cohort import Cohort, Column
from sdld.data.timeline import Role
from sdld.errors import DataError
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit, FittedModel, NotEstimableError
from sdld.estimators.variance import vanishes
from sdld.formulas.syntax import quoted
from sdld.inference.checks.interactions import Pair, leading_columns, missed_pairs

# The chance that right models leave any suspect, over all their covariates.
_LEVEL = 0.05
# A bias of this many standard errors takes a 95% interval's coverage to 92%.
_MATTERS = 0.5
_SPLINE_DF = 4
_AndSquares = tuple[NDArray[np.float32], NDArray[np.float32]]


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
        self.weight_models = [target for target in self._models if target.is_intervened_on]
        self.outcome_models = [target for target in self._models if not target.is_intervened_on]

    def failing(self, targets: Sequence[Column], suspects: Sequence[Column]) -> dict[Column, list[Column]]:
        """Return, for each model, those of the suspects in which it misses a curve."""
        read = {target: set(self._outline.columns(target)) for target in targets}
        scores: dict[tuple[Column, Column], Floats] = {}
        for column in suspects:
            readers = [target for target in targets if column in read[target]]
            if readers and (curves := _curves(self._cohort, column)) is not None:
                for target in readers:
                    scores[target, column] = np.concatenate(
                        [self._z(curves, r) for r in self._residuals(target)]
                    )
        critical = -ndtri(_LEVEL / 2 / max(sum(map(len, scores.values())), 1))
        found: dict[Column, list[Column]] = {target: [] for target in targets}
        for (target, column), z in scores.items():
            if z.max() > critical:
                found[target].append(column)
        return found

    def pairs(self, kinds: Sequence[Sequence[Column]]) -> list[Pair]:
        """Return the pairs of covariates whose interaction every kind of model misses."""
        columns = leading_columns(self._cohort)
        found = None
        for targets in kinds:
            if len(columns) < 2:
                return []
            models = [(self._outline.columns(t), each[0]) for t in targets for each in self._residuals(t)]
            found = [
                pair for pair in missed_pairs(self._cohort, models, columns) if not found or pair in found
            ]
            columns = [column for column in columns if any(column in pair for pair in found)]
        return found or []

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


def _curves(cohort: Cohort, column: Column) -> _AndSquares | None:
    """Return an S and a U in a covariate, less their straight lines, and their squares; None if it has no curve.

    Both level off, so that neither a skewed covariate nor an outlier hides what most people show.
    """
    known = cohort.at_risk(column.position)
    if cohort.weights is not None:
        known = known & (cohort.weights > 0)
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
    formulas = {}
    for target in comparison.outline.targets:
        terms = [
            _spline(comparison.cohort, column) for column in failing.get(target, ()) if column in suspects
        ]
        read = comparison.outline.columns(target) if target in failing else ()
        terms += [pair.term for pair in pairs if pair.first in read and pair.second in read]
        if terms:
            formulas[target.name] = " + ".join([given.get(target.position, ".").strip(), *terms])
    return {
        comparison.cohort.columns[position].name: text.strip() for position, text in given.items()
    } | formulas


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

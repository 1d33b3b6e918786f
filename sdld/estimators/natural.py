"""Regimes that leave some treatments as observed.

Such a treatment is a covariate to that regime: everyone follows it, and predictions keep its observed value.
The regimes then need different models, so each is estimated on its own.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.data.cohort import Column
from sdld.data.encoded import EncodedStudy
from sdld.data.timeline import Role
from sdld.estimands.regimes import Regime
from sdld.estimators.interface import Algorithm, Fit, FittedModel, Fitter, ModelKey


def bind_regimes(algorithm: Algorithm, study: EncodedStudy, regimes: Sequence[Regime], seed: int) -> Fitter:
    """Bind an estimator to the regimes together, or if any leaves a treatment as observed, to each alone."""
    if all(regime.natural is None for regime in regimes):
        return algorithm.bind(study, regimes, seed)
    views = [as_seen_by(regime, study) for regime in regimes]
    fitters = [algorithm.bind(own, [regime], seed) for own, regime in views]
    return Separately(fitters, frozenset(study.cohort.by_model))


def as_seen_by(regime: Regime, study: EncodedStudy) -> tuple[EncodedStudy, Regime]:
    """Return the study with a regime's natural treatments marked, and the regime within it.

    A treatment that is left as observed is a response to what the regime did before. So if no covariate stands
    between the two, an empty one is put there, whose regression averages over that response.
    """
    if regime.natural is None:
        return study, regime
    cohort = study.cohort
    columns: list[Column] = []
    moved = np.empty(len(cohort.columns) + 1, dtype=np.intp)
    for column in cohort.columns:
        natural = None
        if column.role is Role.TREATMENT and regime.natural[column.period].any():
            natural = regime.natural[column.period]
            if columns and columns[-1].is_intervened_on:
                columns.append(_empty_before(column, len(columns)))
        moved[column.position] = len(columns)
        columns.append(replace(column, position=len(columns), natural=natural))
    moved[-1] = len(columns)
    marked = replace(cohort, columns=tuple(columns), last_seen=moved[cohort.last_seen])
    return replace(study, cohort=marked), replace(regime, deviates=moved[regime.deviates])


def _empty_before(column: Column, position: int) -> Column:
    nothing = range(column.terms.start, column.terms.start)
    name = f"before({column.name})"
    return Column(
        name, Role.COVARIATE, position, column.period, 0 * column.values, nothing, made_for=column.name
    )


@dataclass(frozen=True, eq=False)
class Separately:
    """A fitter for each regime. Only the models whose names are `shown` are handed on."""

    fitters: Sequence[Fitter]
    shown: frozenset[str]

    def __call__(self, rows: Ints, start: Fit | None = None, counts: Ints | None = None) -> Fit:
        fits = [fitter(rows, _part(start, number), counts) for number, fitter in enumerate(self.fitters)]
        models: dict[ModelKey, FittedModel] = {
            (name, number): model
            for number, fit in enumerate(fits)
            for (name, _), model in fit.models.items()
            if name in self.shown
        }
        precisions = [fit.find_precision for fit in fits if fit.find_precision is not None]
        return Fit(
            means=np.concatenate([fit.means for fit in fits]),
            influence=np.vstack([fit.influence for fit in fits]),
            outcome_range=fits[0].outcome_range,
            find_g=_stacked([fit.find_g for fit in fits]),
            g_bounds=fits[0].g_bounds,
            models=models,
            find_leave_one_out=_stacked([fit.find_leave_one_out for fit in fits]),
            release=partial(_release, fits),
            find_precision=partial(_precision, precisions) if precisions else None,
        )


def _part(start: Fit | None, regime: int) -> Fit | None:
    """Return one regime's models, under both keys by which a fit of that regime alone may look for them."""
    if start is None:
        return None
    own = {name: model for (name, number), model in start.models.items() if number == regime}
    return replace(start, models={(name, key): model for name, model in own.items() for key in (None, 0)})


def _stacked(finders: Sequence[Callable[[], Floats] | None]) -> Callable[[], Floats] | None:
    found = [find for find in finders if find is not None]
    return (lambda: np.concatenate([find() for find in found])) if found else None


def _release(fits: Sequence[Fit]) -> None:
    for fit in fits:
        if fit.release is not None:
            fit.release()


def _precision(finders: Sequence[Callable[[Sequence[Column]], Floats]], columns: Sequence[Column]) -> Floats:
    return 1 / np.sum([1 / find(columns) for find in finders], axis=0)

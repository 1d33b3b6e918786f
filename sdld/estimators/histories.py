"""Models evaluated for everyone, dropouts included, at histories that they did not have.

An estimate needs g for followers alone. A robust variance needs it for all, under each regime.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sdld.data.arrays import Floats, Ints, Mask
from sdld.data.cohort import Cohort, Column
from sdld.data.errors import DataError
from sdld.data.formulas import formula_terms, rewrite
from sdld.data.regimes import Regime
from sdld.data.timeline import Role
from sdld.estimators.glm import expit
from sdld.estimators.interface import NotEstimableError
from sdld.estimators.plan import Model
from sdld.estimators.propensity import Propensity
from sdld.estimators.regression import Regression
from sdld.estimators.sample import Sample


def prescriptions(cohort: Cohort, regime: Regime) -> Floats:
    """Return a regime's treatments as (periods, people), also after dropout; NaN where it does not say."""
    if regime.static is not None:
        return np.broadcast_to(np.array(regime.static, dtype=float)[:, None], regime.treatments.shape)
    if regime.stated is not None:
        return regime.stated
    asked = [cohort.at_risk(cohort.history_ends(c.position)) for c in cohort.with_role(Role.TREATMENT)]
    return np.where(asked, regime.treatments, np.nan)


def columns_named(columns: Sequence[Column], formula: str, defaults: Sequence[Column]) -> list[Column]:
    """Return those of some columns that a formula reads."""
    names: set[str] = set()

    def note(name: str) -> str:
        names.add(name)
        return ""

    has_dot = "\0" in rewrite(formula, note, "\0")
    return [column for column in columns if column.name in names or (has_dot and column in defaults)]


def terms_of(
    columns: Sequence[Column], labels: pd.Index, name: str, formula: str, defaults: Sequence[Column] = ()
) -> tuple[list[str], Floats]:
    """Evaluate a formula on any columns, each with a value for every label."""
    target = Column(name, Role.OUTCOME, len(columns), 0, np.zeros(len(labels)), range(0))
    placed = tuple(replace(c, role=Role.COVARIATE, position=place) for place, c in enumerate(columns))
    empty, reached = np.zeros((0, len(labels))), np.full(len(labels), len(columns), dtype=np.intp)
    cohort = Cohort(placed, empty, (), empty, "continuous", reached, None, None)
    names, values = formula_terms(cohort, labels, target, formula, defaults, [])
    return names, values[0]


def g_of_everyone(
    sample: Sample, propensity: Propensity, regime: int, typical_from: int | None = None
) -> Floats:
    """Return the unbounded g as (treatment and censoring columns, people); NaN where a history is lacking.

    With `typical_from`, the covariates from that position on are typical of each model's rows.
    """
    treatments = prescriptions(sample.cohort, sample.plan.regimes[regime])[:, sample.rows]
    if typical_from is not None:
        treatments = np.array([_filled(values, sample.rows) for values in treatments])
    factors = []
    for column, regression, chance in propensity.factors(regime):
        if regression is not None:
            modelled = expit(logits_of_everyone(regression, treatments, typical_from))
            chance = np.where(np.isnan(chance), modelled, chance)
        elif typical_from is not None and not np.isnan(chance).all():
            chance = np.where(np.isnan(chance), np.nanmean(chance), chance)
        if column.role is Role.TREATMENT:
            chance = np.abs(chance - (1 - treatments[column.period]))
        factors.append(np.where(sample.settled(column.position), 1, chance))
    return np.array(factors, dtype=float).cumprod(axis=0)


def logits_of_everyone(regression: Regression, treatments: Floats, typical_from: int | None = None) -> Floats:
    """Predict at some treatments; NaN for those who left before a column that the model reads."""
    sample = regression.sample
    if regression.is_constant:
        return regression.logits(None, len(sample))
    among = np.arange(len(sample))[regression.rows]
    terms, known = terms_of_everyone(sample, regression.model, treatments, typical_from, among)
    return np.where(known, regression.logits_at(terms), np.nan)


def terms_of_everyone(
    sample: Sample,
    model: Model,
    treatments: Floats | None,
    typical_from: int | None = None,
    among: Ints | None = None,
) -> tuple[Floats, Mask]:
    """Return a model's terms at some treatments, or with None as observed, and who has them all."""
    cohort, everyone = sample.cohort, np.arange(len(sample))
    columns = model.defaults
    if model.formula is not None:
        columns = columns_named(cohort.columns, model.formula, model.defaults)
    values, effects, known = [], [np.ones((1, len(sample)))], everyone >= 0
    for column in columns:
        value, effect = column.values[sample.rows], sample.design[column.terms]
        if column.role is Role.TREATMENT and treatments is not None:
            value, effect = treatments[column.period], np.nan_to_num(treatments[None, column.period])
            known &= ~np.isnan(value)
        elif among is not None and typical_from is not None and column.position >= typical_from:
            like = _typical(column, value, among, sample.rows)
            value = np.full(len(sample), value[like].mean())
            effect = np.broadcast_to(effect[:, like].mean(axis=1, keepdims=True), effect.shape)
        else:
            known &= everyone < sample.at_risk(column.position)
        values.append(value)
        effects.append(effect)
    if model.formula is None:
        return np.vstack(effects), known
    terms = np.zeros((len(model.names), len(sample)))
    terms[:, known] = _formula_terms(sample, model, columns, [value[known] for value in values], known.sum())
    return terms, known


def _formula_terms(
    sample: Sample, model: Model, columns: Sequence[Column], values: list[Floats], count: int
) -> Floats:
    """Evaluate a formula beside the rows that it was planned on, so that its factors keep their levels."""
    cohort, regimes = sample.cohort, sample.plan.regimes
    planned, stacked = cohort.at_risk(cohort.history_ends(model.column.position)), []
    for column, value in zip(columns, values, strict=True):
        copies = [column.values] * (1 + len(regimes))
        if column.role is Role.TREATMENT:
            copies[1:] = [regime.treatments[column.period] for regime in regimes]
        stacked.append(replace(column, values=np.concatenate([*(each[planned] for each in copies), value])))
    start = int(planned.sum()) * (1 + len(regimes))
    try:
        names, terms = terms_of(
            stacked, pd.RangeIndex(start + count), model.column.name, str(model.formula), model.defaults
        )
    except DataError as error:
        raise NotEstimableError(f"the formula for {model.column.name!r} has no value for some") from error
    if tuple(names) != model.names:
        raise NotEstimableError(f"a factor in the formula for {model.column.name!r} would need a new level")
    return terms[:, start:]


def _typical(column: Column, values: Floats, among: Ints, rows: Ints) -> Ints:
    """Return those whose mean is the typical value: all, or for a discrete column one who has the mode."""
    if column.levels is None and not np.isin(values[among], (0, 1)).all():
        return among
    return among[values[among] == _mode(values[among], rows[among])][:1]


def _filled(values: Floats, rows: Ints) -> Floats:
    stated = ~np.isnan(values)
    if stated.all():
        return values
    return np.where(stated, values, _mode(values[stated], rows[stated]) if stated.any() else 0)


def _mode(values: Floats, rows: Ints) -> float:
    """Return the commonest value; of several, as in R, the first in the table."""
    distinct, first, counts = np.unique(values[np.argsort(rows)], return_index=True, return_counts=True)
    return float(distinct[np.lexsort((first, -counts))[0]])

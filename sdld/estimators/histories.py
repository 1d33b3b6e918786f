"""Models evaluated for everyone, dropouts included, at histories that they did not have.

An estimate needs g for followers alone. A robust variance needs it for all, under each regime.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Ints, Mask
from sdld.data.cohort import Column
from sdld.data.timeline import Role
from sdld.data.treatments import chance_of, main_effects
from sdld.errors import DataError
from sdld.estimators.glm import expit
from sdld.estimators.interface import NotEstimableError
from sdld.estimators.plan import Model
from sdld.estimators.propensity import Propensity
from sdld.estimators.regression import Regression
from sdld.estimators.sample import Sample
from sdld.formulas.models import columns_named, observed_in, terms_of, under_regimes


def g_of_everyone(
    sample: Sample, propensity: Propensity, regime: int, typical_from: int | None = None
) -> Floats:
    """Return the unbounded g as (treatment and censoring columns, people); NaN where a history is lacking.

    With `typical_from`, the covariates from that position on are typical of each model's rows.
    """
    treatments = sample.plan.regimes[regime].prescriptions(sample.cohort)[:, sample.rows]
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
            chance = chance_of(treatments[column.period], chance)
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
    knots_from: Mask | bool = True,
) -> tuple[Floats, Mask]:
    """Return a model's terms at some treatments, or with None as observed, and who has them all.

    Splines keep the knots of the fitted model, unless `knots_from` marks a part of the cohort.
    """
    cohort = sample.cohort
    everyone = np.arange(len(sample))
    columns = model.defaults
    if model.formula is not None:
        columns = columns_named(cohort.columns, model.formula, model.defaults)
    values = []
    effects = [np.ones((1, len(sample)))]
    known = everyone >= 0
    for column in columns:
        value = column.values[sample.rows]
        effect = sample.design[column.terms]
        if column.role is Role.TREATMENT and treatments is not None:
            value = treatments[column.period]
            effect = main_effects(np.nan_to_num(value), column.levels)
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
    by_column = {column: value[known] for column, value in zip(columns, values, strict=True)}
    terms[:, known] = _formula_terms(sample, model, by_column, known.sum(), knots_from)
    return terms, known


def _formula_terms(
    sample: Sample, model: Model, values: Mapping[Column, Floats], count: int, knots_from: Mask | bool
) -> Floats:
    """Evaluate a formula beside the rows that it was planned on, so that its factors keep their levels."""
    cohort = sample.cohort
    regimes = sample.plan.regimes
    planned = cohort.at_risk(cohort.history_ends(model.column.position))
    start = int(planned.sum()) * (1 + len(regimes))
    try:
        names, terms = terms_of(
            list(values),
            lambda column: np.concatenate([under_regimes(column, regimes, planned), values[column]]),
            observed_in(cohort, knots_from),
            pd.RangeIndex(start + count),
            model.column.name,
            str(model.formula),
            model.defaults,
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

"""The coefficients of the regressions that pool the regimes: the targeting steps, and the working model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.estimators.glm import expit
from sdld.estimators.known_outcomes import PartlyKnownOutcomes
from sdld.estimators.linear import Information
from sdld.estimators.msm.working import WorkingModel
from sdld.estimators.propensity import Propensity
from sdld.estimators.sample import Sample
from sdld.estimators.sequential import Expectation


class CoefficientTable(NamedTuple):
    """Logit coefficients with their quasi-binomial standard errors; NaN for an aliased term."""

    estimate: Floats
    std_error: Floats


def targeted_rows(models: PartlyKnownOutcomes, working: WorkingModel, regime: int, position: int) -> Ints:
    """Return those of a regime's followers who have a weight in a block's targeting step."""
    rows = models.sample.following(regime, position)
    rows = rows[models.is_modelled(position, rows)]
    return rows[models.sample.weights[rows] * working.weights[regime, rows] > 0]


def targeting_tables(
    models: PartlyKnownOutcomes, propensity: Propensity, working: WorkingModel, passes: Sequence[Expectation]
) -> dict[str, CoefficientTable]:
    """Return the coefficients that make up each block's shifts, by its first column."""
    sample = models.sample
    tables = {}
    for position in models.blocks:
        parts = []
        for each in passes:
            if len(rows := targeted_rows(models, working, each.regime, position)):
                regression, update = each.updates[position]
                g = propensity.of_followers(each.regime, position)[rows].clip(*propensity.bounds)
                response = np.full((sample.plan.n_folds, len(sample)), np.nan)
                response[:, regression.rows] = regression.response  # With a learner, each fold has its own.
                parts.append(
                    [
                        working.design[each.regime][:, rows],
                        np.broadcast_to(update.shift, len(sample))[rows],
                        update.apply(regression.logits(each.regime, rows[-1] + 1)[rows], rows),
                        response[sample.folds[rows], rows],
                        sample.weights[rows] * working.weights[each.regime, rows] / g,
                    ]
                )
        name, terms = sample.cohort.columns[position].name, working.design.shape[1]
        tables[name] = _table(*map(np.hstack, zip(*parts, strict=True))) if parts else _blank(terms)
    return tables


def working_table(
    sample: Sample, working: Sequence[WorkingModel], logits: Floats, predictions: Floats
) -> CoefficientTable:
    """Return the working model's coefficients. Arrays are (outcomes x regimes, people)."""
    weights = np.vstack([each.weights for each in working]) * sample.weights
    design = np.vstack([each.design for each in working]).transpose(1, 0, 2)
    used = weights > 0
    return _table(design[:, used], logits[used], expit(logits[used]), predictions[used], weights[used])


def _table(
    design: Floats, linear: Floats, fitted: Floats, response: Floats, weights: Floats
) -> CoefficientTable:
    """Return the coefficients that give `linear`."""
    table = _blank(len(design))
    kept, information = Information(design, weights).without_aliased()
    if len(kept):
        table.estimate[kept] = information.regress(weights * linear)
        if (freedom := len(weights) - len(kept)) > 0:
            variance = np.maximum(fitted * (1 - fitted), np.finfo(float).eps)
            inverse = Information(design[kept], weights * variance).solve(np.eye(len(kept)))
            pearson = weights @ ((response - fitted) ** 2 / variance)
            table.std_error[kept] = np.sqrt(pearson / freedom * np.abs(inverse.diagonal()))
    return table


def _blank(terms: int) -> CoefficientTable:
    return CoefficientTable(np.full(terms, np.nan), np.full(terms, np.nan))

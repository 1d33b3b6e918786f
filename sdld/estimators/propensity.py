"""The treatment and dropout models, and their running product g."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sdld.data.arrays import Floats
from sdld.data.cohort import Column
from sdld.data.timeline import Role
from sdld.estimators.glm import expit
from sdld.estimators.sample import Regression, Sample


@dataclass(frozen=True, eq=False)
class Factor:
    """One modelled factor of a regime's g, for everyone at risk.

    `slopes` are the derivatives of its logarithm by the model's logits: 0 where the chance was given.
    """

    regression: Regression
    slopes: Floats


@dataclass(frozen=True, eq=False)
class Propensity:
    """The chance to follow each regime and stay observed: the paper's g_{A,C}.

    `g` is (regimes, treatment and censoring columns, people), before bounding. It keeps its last value
    after a person's dropout or event.
    """

    positions: list[int]
    g: Floats
    bounds: tuple[float, float]
    factors: list[list[Factor]]

    def bounded(self, regime: int, position: int) -> Floats:
        """Return the product over the columns before a position. Bounding never feeds a later product."""
        before = sum(earlier < position for earlier in self.positions)
        return np.asarray(self.g[regime, before - 1].clip(*self.bounds))


def fit_propensity(sample: Sample, given: Mapping[int, Floats], bounds: tuple[float, float]) -> Propensity:
    """Fit a model for each treatment and censoring column, and multiply through."""
    columns = [column for column in sample.cohort.columns if column.is_intervened_on]
    regimes = sample.plan.regimes
    g = np.ones((len(regimes), len(columns), len(sample)))
    factors: list[list[Factor]] = [[] for _ in regimes]
    for step, column in enumerate(columns):
        people = sample.rows[: sample.at_risk(column.position)]
        known = given[column.position][:, people] if column.position in given else None
        regression = None
        for number, regime in enumerate(regimes):
            chance = np.full(len(people), np.nan) if known is None else known[1 + number]
            unknown = np.isnan(chance)
            wanted = regime.treatments[column.period, people] if column.role is Role.TREATMENT else 1.0
            if unknown.any():
                if regression is None or sample.plan.options.stratify:
                    regression = _regress(sample, column, number, known)
                chance = np.where(unknown, expit(regression.logits(number, len(people))), chance)
                factors[number].append(Factor(regression, (wanted - chance) * unknown))
            g[number, step, : len(people)] = np.where(wanted, chance, 1 - chance)
        if step:
            g[:, step] *= g[:, step - 1]
    return Propensity([column.position for column in columns], g, bounds, factors)


def _regress(sample: Sample, column: Column, regime: int, known: Floats | None) -> Regression:
    rows = sample.fitting_rows(regime, column.position)
    if known is not None:
        rows = np.arange(known.shape[1])[rows]
        rows = rows[np.isnan(known[0, rows])]
    model = sample.plan.models[column.position]
    return sample.regress(
        model, rows, column.values[sample.rows], regime if sample.plan.options.stratify else None
    )

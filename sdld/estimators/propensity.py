"""The treatment and dropout models, and their running product g."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from sdld.arrays import Floats
from sdld.data.cohort import Column
from sdld.data.timeline import Role
from sdld.data.treatments import chance_of, chance_of_labels
from sdld.estimators.glm import expit
from sdld.estimators.known_chances import KnownChances
from sdld.estimators.regression import Regression
from sdld.estimators.sample import Sample


class Chances(Protocol):
    """What targeting needs of a `Propensity`."""

    bounds: tuple[float, float]

    def of_followers(self, regime: int, position: int) -> Floats:
        """Return the unbounded g over the columns before a position."""

    def of_everyone(self) -> Floats:
        """Return it as (regimes, treatment and censoring columns, people)."""


def chance_to_be_treated(sample: Sample, propensity: Chances) -> Floats | None:
    """Return each person's chance of the first regime's first treatment, if the effect is for those who took it."""
    if sample.cohort.members is None:
        return None
    is_offered = np.arange(len(sample)) < sample.at_risk(sample.cohort.intervened_on[0].position)
    return propensity.of_everyone()[0, 0] * is_offered


class Propensity:
    """The chance to follow each regime and stay observed: the paper's g_{A,C}.

    Only followers' g enters an estimate, and a follower's history is the regime's. So one product, along
    each person's own history, serves every regime that shares the models.
    """

    def __init__(self, sample: Sample, known: KnownChances, bounds: tuple[float, float]) -> None:
        self.sample = sample
        self.bounds = bounds
        self._stated = known.by_position
        self._columns = sample.cohort.intervened_on
        self._given = {
            position: chances[:, sample.rows[: sample.at_risk(position)]]
            for position, chances in self._stated.items()
        }
        regimes = range(len(sample.plan.regimes))
        strata = list(regimes) if sample.plan.options.stratify else [None]
        models = [[self._regress(column, stratum) for column in self._columns] for stratum in strata]
        self._models = [models[regime % len(strata)] for regime in regimes]
        products = self.of_everyone() if known.by_regime else [self._product(each, None) for each in models]
        self._own = [products[regime % len(products)] for regime in regimes]

    def of_followers(self, regime: int, position: int) -> Floats:
        """Return the unbounded product over the columns before a position; right for followers only."""
        return self._own[regime][self.sample.cohort.interventions_before(position) - 1]

    def of_everyone(self) -> Floats:
        """Return (regimes, treatment and censoring columns, people), had each followed the regime so far.

        It is not bounded, and keeps its last value after a person's dropout or event.
        """
        g = np.empty((len(self._models), len(self._columns), len(self.sample)))
        for regime, models in enumerate(self._models):
            g[regime] = self._product(models, regime)
        return g

    def factors(self, regime: int) -> Iterator[tuple[Column, Regression | None, Floats]]:
        """Yield each yes/no column, its model, and everyone's given chance under a regime, NaN if there is none."""
        rows = self.sample.rows
        for column, regressions in zip(self._columns, self._models[regime], strict=True):
            stated = self._stated.get(column.position)
            chances = np.full(len(rows), np.nan) if stated is None else stated[1 + regime, rows]
            yield column, next(iter(regressions), None), chances

    def slopes(self, regime: int) -> Iterator[tuple[Regression, Floats]]:
        """Yield each model, with the derivative of a follower's log g by its logits."""
        for column, regressions in zip(self._columns, self._models[regime], strict=True):
            for regression in regressions:
                count = self.sample.at_risk(column.position)
                residual = np.zeros(count)
                predicted = expit(regression.logits(None, count)[regression.rows])
                residual[regression.rows] = regression.response - predicted
                yield regression, residual

    def _regress(self, column: Column, stratum: int | None) -> list[Regression]:
        """Fit a column's model; or for labels, that of each among those who took no commoner one."""
        sample = self.sample
        count = self.sample.at_risk(column.position)
        rows = slice(count) if stratum is None else sample.following(stratum, column.position)
        if (known := self._given.get(column.position)) is not None:
            if not np.isnan(known[1:] if stratum is None else known[1 + stratum]).any():
                return []
            rows = np.arange(count)[rows]
            rows = rows[np.isnan(known[0, rows])]
        if not count:
            return []
        model = sample.plan.models[column.position]
        taken = column.values[sample.rows[:count]]
        if column.levels is None:
            return [Regression.fitted(sample, model, rows, taken, stratum)]
        rows = np.arange(count)[rows]
        served = sample.plan.regimes if stratum is None else [sample.plan.regimes[stratum]]
        rarest = max(regime.treatments[column.period, sample.rows[rows]].max(initial=0) for regime in served)
        return [
            Regression.fitted(
                sample,
                replace(model, column=replace(column, name=name)),
                rows[taken[rows] >= code],
                (taken == code).astype(float),
                stratum,
            )
            for code, name in enumerate(column.model_names[: int(rarest) + 1])
        ]

    def _product(self, models: list[list[Regression]], regime: int | None) -> Floats:
        """Multiply the chances of staying, and of a regime's treatments or with None each person's own."""
        sample = self.sample
        g = np.ones((len(self._columns), len(sample)))
        for step, (column, regressions) in enumerate(zip(self._columns, models, strict=True)):
            people = sample.rows[: sample.at_risk(column.position)]
            taken = column.values
            if column.role is Role.TREATMENT and regime is not None:
                taken = sample.plan.regimes[regime].treatments[column.period]
            predicted = [expit(regression.logits(regime, len(people))) for regression in regressions]
            chance = predicted[0] if predicted else np.full(len(people), np.nan)
            if column.levels is not None and predicted:
                chance = chance_of_labels(taken[people], predicted)
            if (known := self._given.get(column.position)) is not None:
                stated = known[0 if regime is None else 1 + regime]
                chance = np.where(np.isnan(stated), chance, stated)
            if column.role is Role.TREATMENT:
                chance = chance_of(taken[people], chance, column.levels)
            g[step, : len(people)] = chance
            if step:
                g[step] *= g[step - 1]
        return g

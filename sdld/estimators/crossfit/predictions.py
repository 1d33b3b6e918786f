"""Predictions that were made once, standing in for the models when a node is targeted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdld.arrays import Floats, Singles
from sdld.estimators.interface import FittedModel, ModelKey, NotEstimableError
from sdld.estimators.regression import Regression
from sdld.estimators.sample import Sample
from sdld.estimators.sequential import Expectation, OutcomeModels


@dataclass(frozen=True, eq=False)
class Predictions:
    """Each person's cross-fitted predictions, in the cohort's order. They are 0 outside the fitted rows.

    Attributes
    ----------
    logits
        By block, the outcome model's (regimes, people) logits before targeting.
    g : (regimes, treatment and censoring columns, people)
        Not bounded.
    outcome_range
        The outcomes that the logits take as 0 and 1.
    """

    logits: Mapping[int, Singles]
    g: Floats
    g_bounds: tuple[float, float]
    outcome_range: tuple[float, float]
    models: Mapping[ModelKey, FittedModel]


def averaged(repeats: Sequence[Predictions]) -> Predictions:
    """Return the mean of several cross-fits. It still owes nothing to a person's own data."""
    first = repeats[0]
    if len(repeats) == 1:
        return first
    logits = {block: np.mean([each.logits[block] for each in repeats], axis=0) for block in first.logits}
    return replace(first, logits=logits, g=np.mean([each.g for each in repeats], axis=0))


class PredictedG:
    """The `Propensity` of a sample, from a g in the cohort's order."""

    def __init__(self, sample: Sample, g: Floats, bounds: tuple[float, float]) -> None:
        self.bounds = bounds
        self._sample = sample
        self._g = g

    def of_followers(self, regime: int, position: int) -> Floats:
        """Return g over the columns before a position."""
        before = sum(column.position < position for column in self._sample.cohort.intervened_on)
        return self._g[regime, before - 1].take(self._sample.rows)

    def of_everyone(self) -> Floats:
        """Return g at every column."""
        return self._g.take(self._sample.rows, axis=2)


@dataclass(frozen=True, eq=False)
class PredictedOutcomes(OutcomeModels):
    """Outcome models that fit nothing."""

    predicted: Mapping[int, Singles]

    def fit(self, position: int, passes: Sequence[Expectation]) -> list[Regression]:
        model = self.sample.plan.models[position]
        return [_Predicted(self.sample, model, slice(0), self.outcome, self.predicted[position])] * len(
            passes
        )


@dataclass(frozen=True, eq=False)
class RecordedOutcomes(OutcomeModels):
    """Outcome models that write their logits to `predicted`, and keep no fold's model once its block is done."""

    predicted: dict[int, Singles]

    def kept(self, regression: Regression, regime: int, logits: Floats) -> Regression:
        sample = self.sample
        shape = (len(self.regimes), len(sample.cohort))
        by_regime = self.predicted.setdefault(
            regression.model.column.position, np.zeros(shape, dtype=np.float32)
        )
        by_regime[regime, sample.rows[: len(logits)]] = logits
        return _Predicted(sample, regression.model, slice(0), self.outcome, by_regime)


@dataclass(frozen=True, eq=False)
class _Predicted(Regression):
    by_regime: Singles

    def logits(self, regime: int | None, count: int) -> Floats:
        return self.by_regime[regime].take(self.sample.rows[:count]).astype(float)

    def logits_at(self, terms: Floats) -> Floats:
        raise NotEstimableError("stored predictions hold only under the regimes")

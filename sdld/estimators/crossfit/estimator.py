"""TMLE whose models are cross-fitted once. A node's estimate targets their predictions among its own rows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil
from typing import Any

import numpy as np

from sdld import defaults
from sdld.arrays import Floats, Ints, Singles
from sdld.data.cohort import Cohort, Column
from sdld.data.encoded import EncodedStudy
from sdld.data.timeline import Role
from sdld.errors import DataError
from sdld.estimands.regimes import Regime
from sdld.estimators.crossfit.additive import AdditiveModel, fit_additive
from sdld.estimators.crossfit.baseline import baseline_model
from sdld.estimators.interface import Algorithm, Fit, FittedModel, Fitter, ModelKey, NotEstimableError
from sdld.estimators.known_chances import KnownChances
from sdld.estimators.options import Estimator, bounds_on_g, recast
from sdld.estimators.plan import Plan
from sdld.estimators.propensity import Propensity
from sdld.estimators.regression import Regression
from sdld.estimators.sample import Sample
from sdld.estimators.sequential import Expectation, OutcomeModels, regress_backwards
from sdld.estimators.targeting import Targeting
from sdld.estimators.tmle import TMLE, average_predictions
from sdld.messages import mention, naming

# With fewer people than this, one draw of the folds has too much say in the answer.
_STEADY = 1500
_MOST_REPEATS = 10


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CrossFittedTMLE(TMLE):
    """`TMLE` under the method "crossfit".

    Attributes
    ----------
    training
        The rows that the models learn from and predict for; by default everyone.
    kept
        Predictions so far. Copies for other times and regimes share it, so nothing is fitted twice.
    """

    interactions: bool = True
    repeats: int = 1
    training: Ints | None = field(default=None, compare=False, repr=False)
    kept: dict[Any, Any] = field(default_factory=dict, compare=False, repr=False)

    @property
    def internal(self) -> Algorithm:
        algorithm = super().internal
        learners = {role: algorithm.learners.get(role, AdditiveModel()) for role in Role}
        return replace(algorithm, method="crossfit", learners=learners)

    def _bind(self, study: EncodedStudy, regimes: Sequence[Regime], seed: int) -> Fitter:
        return FittedOnce(self, *self._planned(study, regimes, seed))


def cross_fitted(estimator: Estimator, cohort: Cohort) -> CrossFittedTMLE:
    """Return an estimator under the method "crossfit", or refuse one that cannot serve."""
    if type(estimator) is not TMLE:
        raise DataError(
            naming("`method='crossfit'` needs a doubly robust estimator that sdld runs itself, and ")
            + f"{estimator.internal.name} is not one. "
            + naming("Use TMLE, or `method='paper'`.")
        )
    if estimator.variance != "ic":
        raise DataError(
            mention("variance", estimator.variance)
            + naming(" refits models in every node, so it does not apply to `method='crossfit'`. ")
            + naming("Use `variance='ic'`, or a bootstrap.")
        )
    options: dict[str, Any] = {}
    counted = np.ones(len(cohort), dtype=bool) if cohort.weights is None else cohort.weights > 0
    if estimator.repeats is None:
        people = cohort.count_people(counted)
        options["repeats"] = min(ceil(_STEADY / people), _MOST_REPEATS) if estimator.interactions else 1
    if isinstance(estimator.g_bounds, defaults.ByMethod):
        # In a large study a fixed bound would cut most weights of a rare regime, and the intervals with them.
        adaptive, high = bounds_on_g(TMLE(g_bounds="adaptive"), int(counted.sum()))
        options["g_bounds"] = (min(float(f"{adaptive:.2g}"), defaults.G_BOUNDS[0]), high)
    return recast(estimator, CrossFittedTMLE, **options)


@dataclass(frozen=True, eq=False)
class FittedOnce:
    """The fitter. Its first call fits the models, and every call targets."""

    estimator: CrossFittedTMLE
    plan: Plan
    known: KnownChances

    def __call__(self, rows: Ints, start: Fit | None = None, counts: Ints | None = None) -> Fit:
        predictions = self.predictions
        with Sample(self.plan, rows, start, counts, predictions.outcome_range) as sample:
            sample.models.update(predictions.models)
            g = PredictedG(sample, predictions.g, predictions.g_bounds)
            models = PredictedOutcomes(**vars(OutcomeModels.final(sample)), predicted=predictions.logits)
            fit = average_predictions(models, g, regress_backwards(models, Targeting(sample, g)))
        return replace(fit, find_leave_one_out=None, find_precision=partial(self._precision, rows))

    @property
    def predictions(self) -> Predictions:
        """The predictions for this study's last outcome."""
        key = (self._key, self.plan.cohort.columns[-1].name, self.plan.cohort.target)
        if key not in self.estimator.kept:
            try:
                self.estimator.kept[key] = _averaged([each._predict() for each in self._repeated()])  # noqa: SLF001
            except NotEstimableError as reason:
                self.estimator.kept[key] = reason.with_traceback(None)
        if isinstance(found := self.estimator.kept[key], NotEstimableError):
            raise type(found)(*found.args)
        return found

    @property
    def _key(self) -> tuple[int, tuple[str, ...]]:
        return self.plan.seed, tuple(regime.name for regime in self.plan.regimes)

    def _repeated(self) -> Iterator[FittedOnce]:
        """Yield this fitter, and then one with other folds for each further repeat."""
        yield self
        for number in range(1, self.estimator.repeats):
            seed = np.random.SeedSequence(self.plan.seed, spawn_key=(8, number)).generate_state(1)[0]
            yield replace(self, plan=replace(self.plan, seed=int(seed)))

    def _sample(self) -> Sample:
        training = self.estimator.training
        return Sample(self.plan, np.arange(len(self.plan.cohort)) if training is None else training)

    def _predict(self) -> Predictions:
        """Run TMLE on the training rows, and keep what each model predicted before its targeting step."""
        with self._sample() as sample:
            bounds = bounds_on_g(self.estimator, sample.people)
            g = self._g(sample, bounds)
            models = RecordedOutcomes(**vars(OutcomeModels.final(sample)), predicted={})
            regress_backwards(models, Targeting(sample, PredictedG(sample, g, bounds)))
            tables = {key: _without_arrays(model) for key, model in sample.models.items()}
            return Predictions(models.predicted, g, bounds, sample.outcome_range, tables)

    def _g(self, sample: Sample, bounds: tuple[float, float]) -> Floats:
        """Return everyone's g. That of a longer study serves one that was cut short."""
        columns = len(sample.cohort.intervened_on)
        g = self.estimator.kept.get(self._key)
        if g is None or g.shape[1] < columns:
            g = np.zeros((len(self.plan.regimes), columns, len(sample.cohort)))
            g[:, :, sample.rows] = Propensity(sample, self.known, bounds).of_everyone()
            self.estimator.kept[self._key] = g
        return g[:, :columns]

    def _precision(self, rows: Ints, columns: Sequence[Column]) -> Floats:
        """Return 1 over the sum of the regimes' typical weights 1 / g, given some baseline columns alone.

        A person's score has a variance that grows with that sum.
        """
        predictions = self.predictions
        cohort = self.plan.cohort
        model = baseline_model(cohort, columns)
        total = np.zeros(len(cohort))
        with self._sample() as sample:
            count = sample.at_risk(model.column.position)
            people = sample.rows[:count]
            for g in predictions.g[:, -1]:
                logs = -np.log(g[people].clip(max(predictions.g_bounds[0], 1e-6), predictions.g_bounds[1]))
                if not np.ptp(logs):
                    total[people] += np.exp(logs)
                    continue
                linear = fit_additive(sample, model, slice(count), logs, is_logit=False).linear(None, count)
                total[people] += np.exp(linear[sample.folds[:count], np.arange(count)].clip(0, logs.max()))
        return 1 / np.where(total > 0, total, len(predictions.g))[rows]


def _without_arrays(fitted: FittedModel) -> FittedModel:
    """Return a model with its residuals, if they are to be checked, in place of the function that computes them."""
    if fitted.residuals is None:
        return FittedModel(fitted.terms, fitted.coefficients)
    residuals = fitted.residuals()
    return FittedModel(fitted.terms, fitted.coefficients, residuals=lambda: residuals)


@dataclass(frozen=True, eq=False)
class Predictions:
    """Each person's cross-fitted predictions, in the cohort's order. They are 0 outside the fitted rows.

    They are made once, and stand in for the models when a node is targeted.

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


def _averaged(repeats: Sequence[Predictions]) -> Predictions:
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
        predicted = _Predicted(self.sample, model, slice(0), self.outcome, self.predicted[position])
        return [predicted] * len(passes)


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

"""TMLE whose models are cross-fitted once. A node's estimate targets their predictions among its own rows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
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
from sdld.estimators.crossfit.additive import AdditiveModel, Borrowing, fit_additive
from sdld.estimators.crossfit.baseline import baseline_model
from sdld.estimators.interface import Algorithm, Fit, FittedModel, Fitter, ModelKey, NotEstimableError
from sdld.estimators.known_chances import KnownChances
from sdld.estimators.options import Estimator, bounds_on_g, recast
from sdld.estimators.plan import Plan
from sdld.estimators.propensity import Propensity
from sdld.estimators.regression import Regression
from sdld.estimators.sample import Sample
from sdld.estimators.sequential import Expectation, OutcomeModels, do_block, regress_backwards
from sdld.estimators.targeting import Targeting
from sdld.estimators.tmle import TMLE, average_predictions
from sdld.messages import mention, naming

# With fewer people than this, one draw of the folds has too much say in the answer.
_STEADY = 1500
_MOST_REPEATS = 10
# In a study with more outcome times than this, the earlier ones are fitted so many at a time.
_MANY_TIMES = 12
_TOGETHER = 6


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
        plan, known = replace(self, kept={})._planned(study, regimes, seed)  # noqa: SLF001
        # These are the times of a curve. Everyone lives to the first.
        times = [c for c in plan.cohort.with_role(Role.OUTCOME)[plan.cohort.target == "time" :] if c.period]
        for regime in regimes if self.interactions and len(times) > _MANY_TIMES else ():
            # The whole study is bound before any that is cut short.
            whole = (replace(study, cohort=plan.cohort), times[:-1], plan, known)
            self.kept.setdefault((regime.name, plan.cohort.target), whole)
        return FittedOnce(self, plan, known)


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
        kept, key = self.estimator.kept, self._key_for(self.plan.cohort)
        if key not in kept and (whole := kept.get((self.plan.regimes[0].name, self.plan.cohort.target))):
            with suppress(NotEstimableError):  # This time may be estimable although a later one is not.
                self._keep_group(*whole)
        if key not in kept:
            try:
                self._keep([self.plan.cohort])
            except NotEstimableError as reason:
                kept[key] = reason.with_traceback(None)
        if isinstance(found := kept[key], NotEstimableError):
            raise type(found)(*found.args)
        return found

    def _keep(self, cohorts: Sequence[Cohort]) -> None:
        by_repeat = [each._predict(cohorts) for each in self._repeated()]  # noqa: SLF001
        for cohort, *repeats in zip(cohorts, *by_repeat, strict=True):
            self.estimator.kept[self._key_for(cohort)] = _averaged(repeats)

    def _keep_group(self, study: EncodedStudy, times: list[Column], plan: Plan, known: KnownChances) -> None:
        """Fit an earlier time with its neighbours. The groups are fixed, so it does not matter which are asked for."""
        whole = FittedOnce(self.estimator, replace(plan, seed=self.plan.seed), known)
        for group in (times[start : start + _TOGETHER] for start in range(0, len(times), _TOGETHER)):
            if whole._key == self._key and self.plan.cohort.columns[-1].name in [c.name for c in group]:
                whole._keep([study.until(column).cohort for column in reversed(group)])

    def _key_for(self, cohort: Cohort) -> tuple[Any, ...]:
        return self._key, cohort.columns[-1].name, cohort.target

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

    def _predict(self, cohorts: Sequence[Cohort]) -> list[Predictions]:
        """Run TMLE on the training rows, and keep what each model predicted before its targeting step.

        Cohorts that were cut short at several times, the latest first, go back through the blocks side by side.
        """
        with self._sample() as sample:
            bounds = bounds_on_g(self.estimator, sample.people)
            g = self._g(sample, bounds)
            lenders: dict[int | None, Borrowing] = defaultdict(Borrowing)
            runs = []
            for cohort in cohorts:
                own = sample if cohort is sample.cohort else _cut_short(sample, cohort)
                shared = lenders if cohorts[1:] else None
                models = RecordedOutcomes(**vars(OutcomeModels.final(own)), predicted={}, lenders=shared)
                passes = [Expectation(each, models.outcome, np.zeros(len(own))) for each in models.regimes]
                runs.append((models, Targeting(own, PredictedG(own, g, bounds)), passes))
            for position in reversed(range(len(sample.cohort.columns))):
                for models, targeting, passes in (run for run in runs if position in run[0].blocks):
                    do_block(models, targeting, position, passes)
                    passes[:] = [replace(each, steps=[], updates={}, block_residuals=[]) for each in passes]
                lenders.clear()
            return [models.finished(g, bounds) for models, _, _ in runs]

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


def _cut_short(sample: Sample, cohort: Cohort) -> Sample:
    """Return the same people, in the same order, in a cohort that ends no later."""
    span = (cohort.times[0], cohort.times[-1]) if cohort.target == "time" and cohort.times else None
    other = Sample(replace(sample.plan, cohort=cohort), sample.rows, outcome_range=span)
    other.curves, other.folds = sample.curves, sample.folds
    return other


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
        before = self._sample.cohort.interventions_before(position)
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
    """Outcome models that write their logits to `predicted`, and keep no fold's model once its block is done.

    `lenders` are the current block's learners by regime, if several times share them.
    """

    predicted: dict[int, Singles]
    lenders: dict[int | None, Borrowing] | None

    def finished(self, g: Floats, bounds: tuple[float, float]) -> Predictions:
        """Return all that was recorded, with as much of a g as this outcome needs."""
        with self.sample as sample:
            tables = {key: _without_arrays(model) for key, model in sample.models.items()}
            g = g[:, : len(sample.cohort.intervened_on)]
            return Predictions(self.predicted, g, bounds, sample.outcome_range, tables)

    def _regress(self, position: int, response: Floats, regime: int | None) -> Regression:
        model = self.sample.plan.models[position]
        if (
            self.lenders is not None
            and position != self.blocks[-1]
            and isinstance(model.learner, AdditiveModel)
        ):
            model = replace(model, learner=self.lenders[regime])
        return Regression.fitted(self.sample, model, self._rows(position, regime), response, regime)

    def logits_by_fold(self, regression: Regression, regime: int, position: int) -> Floats | None:
        return None if position == self.blocks[0] else super().logits_by_fold(regression, regime, position)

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

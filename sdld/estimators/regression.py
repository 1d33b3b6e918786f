"""One model fitted in one sample: a GLM, a cross-fitted learner, or a constant."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import logit

from sdld.arrays import Floats, Ints
from sdld.estimators.glm import LogitFit, expit, fit_logit, refit_logit
from sdld.estimators.interface import FittedModel, LearnerError, NotEstimableError
from sdld.estimators.learners import predict, take, train
from sdld.estimators.linear import Information
from sdld.estimators.plan import Model
from sdld.estimators.sample import Rows, Sample

# ltmle does not model a response whose range is smaller than this.
_CONSTANT = 1e-4
# A fitted logit this large is a chance of under one in 100,000.
_SEPARATED = 12
# Someone alone in a category has a leverage of 1, and a residual that is only what targeting added.
_MOST_LEVERAGE = 0.9


@dataclass(frozen=True, eq=False)
class Regression(ABC):
    """A model, the rows it was fitted on, and their response."""

    sample: Sample
    model: Model
    rows: Rows
    response: Floats
    # Whether the prediction needs no history.
    is_constant: ClassVar[bool] = False

    @staticmethod
    def fitted(sample: Sample, model: Model, rows: Rows, response: Floats, regime: int | None) -> Regression:
        """Fit a model for one regime, or with None for all.

        `response` has a value for everyone at risk; for a learner, possibly a row of them for each fold.
        """
        response = response[..., rows]
        key = (model.column.name, regime)
        if response.shape[-1] < 2:
            raise NotEstimableError(f"fewer than two people are left to fit the model for {key[0]!r}")
        shown = np.full(len(model.names), np.nan)
        counted = response if sample.cohort.weights is None else response[..., sample.weights[rows] > 0]
        if not counted.size:
            raise NotEstimableError(f"nobody with a positive weight is left to fit the model for {key[0]!r}")
        spread = 1 if model.column.is_intervened_on else sample.plan.spread
        if counted.max() - counted.min() < _CONSTANT * spread:
            sample.models[key] = FittedModel(model.names, shown)
            return _Constant(sample, model, rows, response, counted.max())
        if model.learner is not None and len(model.names) > 1:
            is_users = not isinstance(model.learner, CrossFitter)
            learned = (_train_by_fold if is_users else model.learner.cross_fit)(sample, model, rows, response)
            is_checked = is_users or model.formula is not None
            residuals = learned.residuals if is_checked else None
            sample.models[key] = FittedModel(model.names, shown, residuals=residuals)
            return learned

        response = _of_own_fold(sample, rows, response)
        weights = sample.weights[rows]
        has_start = key in sample.start and (sample.is_refit or model.column.is_intervened_on)
        start = sample.start[key].coefficients if has_start else shown
        if (unknown := np.isnan(start)).all():
            fit = fit_logit(sample.terms(model, rows), response, weights)
        elif sample.is_refit:
            fit = refit_logit(sample.terms(model, rows), response, weights, np.where(unknown, 0, start))
        else:
            fit = LogitFit(np.where(unknown, 0, start), np.flatnonzero(~unknown), sample.start[key].diverges)
        shown[fit.kept] = fit.coefficients[fit.kept]
        regression = _Logit(sample, model, rows, response, fit)
        sample.models[key] = FittedModel(
            model.names, shown, regression.examine, regression.residuals, fit.diverges
        )
        return regression

    @abstractmethod
    def logits(self, regime: int | None, count: int) -> Floats:
        """Predict for the first `count` people, had they followed a regime so far; with None, as they are."""

    def logits_at(self, terms: Floats) -> Floats:
        """Predict for everyone, at other values of the model's terms. Only a robust variance asks for that."""
        raise NotEstimableError("this model predicts only under the regimes")

    @cached_property
    def leave_one_out_factors(self) -> Floats:
        """By how much each person's residual would grow if the model were fitted without them."""
        return np.ones(len(self.sample))

    def residuals(self) -> tuple[Ints, Floats]:
        """Return the model's rows of the cohort, and their weighted residuals."""
        sample = self.sample
        rows = self.rows
        mean = expit(self.logits(None, sample.at_risk(self.model.column.position))[rows])
        return sample.rows[rows], sample.weights[rows] * (_of_own_fold(sample, rows, self.response) - mean)

    def logits_by_fold(self, regime: int, count: int) -> Floats | None:
        """Return `logits` from each fold's model, if there are folds."""
        return None

    def propagate(self, regime: int | None, slopes: Floats) -> tuple[Floats, Floats]:
        """Carry an estimate's dependence on this model's predictions back to the model's own rows.

        `slopes` are the derivatives of the estimate's total by each of `logits(regime, len(slopes))`.
        Returns its derivative by each row's response, and each row's residual. Their product is what
        fitting this model adds to that person's influence value.
        """
        return np.zeros(len(self.response)), np.zeros(len(self.response))


@dataclass(frozen=True, eq=False)
class _Constant(Regression):
    value: float
    is_constant = True

    def logits(self, regime: int | None, count: int) -> Floats:
        bound = 0 if self.model.column.is_intervened_on else _CONSTANT * self.sample.plan.spread
        return np.full(count, logit(np.clip(self.value, bound, 1 - bound)))


@dataclass(frozen=True, eq=False)
class Stated(Regression):
    """No model: the response, a value for everyone, is its own prediction."""

    def logits(self, regime: int | None, count: int) -> Floats:
        return bounded_logit(self.response[:count])

    def logits_at(self, terms: Floats) -> Floats:
        return bounded_logit(self.response)


@dataclass(frozen=True, eq=False)
class _Logit(Regression):
    fit: LogitFit

    def logits(self, regime: int | None, count: int) -> Floats:
        beta = self.fit.coefficients
        model = self.model
        is_kept = model.column.is_intervened_on and count == self.sample.at_risk(model.column.position)
        observed = self._logits_at_risk if is_kept else beta @ self.sample.terms(model, slice(count))
        if regime is None or not len(model.shifted):
            return observed
        return observed + beta[model.shifted] @ self.sample.shifts[regime, model.shifts, :count]

    @cached_property
    def _logits_at_risk(self) -> Floats:
        """Kept for treatment and dropout, so that g and its checks need no new copy of the design."""
        count = self.sample.at_risk(self.model.column.position)
        return self.fit.coefficients @ self.sample.terms(self.model, slice(count))

    def logits_at(self, terms: Floats) -> Floats:
        return self.fit.coefficients @ terms

    @cached_property
    def leave_one_out_factors(self) -> Floats:
        factors = np.ones(len(self.sample))
        if len(self.fit.kept):
            information, _, variance = self._information()
            leverage = self.sample.weights[self.rows] * variance * information.spreads()
            factors[self.rows] = 1 / (1 - leverage.clip(0, _MOST_LEVERAGE))
        return factors

    def propagate(self, regime: int | None, slopes: Floats) -> tuple[Floats, Floats]:
        if not len(self.fit.kept):
            return super().propagate(regime, slopes)
        sample = self.sample
        model = self.model
        gradient = sample.terms(model, slice(len(slopes))) @ slopes
        if regime is not None:
            gradient[model.shifted] += sample.shifts[regime, model.shifts, : len(slopes)] @ slopes
        information, mean, _ = self._information()
        direction = information.solve(gradient[self.fit.kept])
        return sample.weights[self.rows] * (direction @ information.design), self.response - mean

    def examine(self) -> tuple[Floats, bool]:
        """Return quasi-binomial standard errors, as R gives them, and whether some predictions are 0 or 1."""
        errors = np.full(len(self.model.names), np.nan)
        kept = self.fit.kept
        weights = self.sample.weights[self.rows]
        if len(kept) and (freedom := np.count_nonzero(weights) - len(kept)) > 0:
            information, mean, variance = self._information()
            dispersion = weights @ ((self.response - mean) ** 2 / variance) / freedom
            errors[kept] = np.sqrt(dispersion * np.abs(information.solve(np.eye(len(kept))).diagonal()))
        logits = self.fit.coefficients @ self.sample.terms(self.model, self.rows)
        return errors, bool(np.abs(logits).max() > _SEPARATED)

    def _information(self) -> tuple[Information, Floats, Floats]:
        design = self.sample.terms(self.model, self.rows)
        mean = expit(self.fit.coefficients @ design)
        variance = np.maximum(mean * (1 - mean), np.finfo(float).eps)
        design = design if len(self.fit.kept) == len(design) else design[self.fit.kept]
        return Information(design, self.sample.weights[self.rows] * variance), mean, variance


class CrossFitter(ABC):
    """A way to fit a model once for each fold, on the rows outside it.

    It finds curves in the default terms itself, so its residuals need no check unless it is given a formula.
    """

    @abstractmethod
    def cross_fit(self, sample: Sample, model: Model, rows: Rows, response: Floats) -> Regression:
        """Fit on `rows`. Their `response` may have a row for each fold."""


@dataclass(frozen=True, eq=False)
class CrossFitted(Regression):
    """A model for each fold. Each person's prediction comes from the one that did not learn from them."""

    @abstractmethod
    def logits_by_fold(self, regime: int | None, count: int) -> Floats:
        """Return the logits from each fold's model."""

    def logits(self, regime: int | None, count: int) -> Floats:
        return self.logits_by_fold(regime, count)[self.sample.folds[:count], np.arange(count)]


def _train_by_fold(sample: Sample, model: Model, rows: Rows, response: Floats) -> Regression:
    """Cross-fit a user's learner."""
    features = _features(model, sample.terms(model, rows))
    fold = sample.folds[rows]
    weights = sample.weights[rows]
    groups = None if sample.cohort.cluster is None else sample.cohort.cluster[sample.rows[rows]]
    trained = []
    for held_out, values in enumerate(np.broadcast_to(response, (sample.plan.n_folds, len(fold)))):
        kept = (fold != held_out) & (weights > 0)
        people = (features, values, weights if sample.is_weighted else None, groups)
        try:
            trained.append(train(model.learner, *take(people, kept), sample.plan.seed))
        except ValueError as error:
            raise _failure(model, sample, error) from error
    return _Learned(sample, model, rows, response, trained)


@dataclass(frozen=True, eq=False)
class _Learned(CrossFitted):
    trained: list[Any]
    predicted: dict[int | None, Floats] = field(default_factory=dict)

    def logits_at(self, terms: Floats) -> Floats:
        features = _features(self.model, terms)
        predictions = np.zeros(terms.shape[1])
        for fold, trained in enumerate(self.trained):
            if (held_out := self.sample.folds == fold).any():
                predictions[held_out] = predict(trained, features[held_out])
        return bounded_logit(predictions)

    def logits_by_fold(self, regime: int | None, count: int) -> Floats:
        if regime not in self.predicted:
            terms = self.sample.terms(self.model, slice(count)).copy()
            if regime is not None:
                terms[self.model.shifted] += self.sample.shifts[regime, self.model.shifts, :count]
            features = _features(self.model, terms)
            self.predicted[regime] = bounded_logit(
                np.array([predict(each, features) for each in self.trained])
            )
        return self.predicted[regime]


def _failure(model: Model, sample: Sample, error: ValueError) -> LearnerError:
    """Say what a learner that failed was asked to predict, which need not be what its user expects."""
    target = "The target is 0 or 1"
    if not model.column.is_intervened_on:
        low, high = sample.outcome_range
        rescaled = "" if (low, high) == (0, 1) else "sdld rescales the outcome to [0, 1], so "
        target = f"Note that {rescaled}an outcome model's targets can be 0, 1 or any fraction between"
    return LearnerError(f"the learner for {model.column.name!r} failed: {str(error).rstrip('. ')}. {target}")


def _of_own_fold(sample: Sample, rows: Rows, response: Floats) -> Floats:
    """Return each person's response; of one for each fold, their own fold's."""
    return response if response.ndim == 1 else response[sample.folds[rows], np.arange(response.shape[1])]


def _features(model: Model, terms: Floats) -> Floats:
    return np.ascontiguousarray(terms[model.names[0] == "Intercept" :].T)


def bounded_logit(values: Any) -> Floats:
    """Return the logits of predictions, kept clear of 0 and 1."""
    return logit(np.clip(values, _CONSTANT, 1 - _CONSTANT))

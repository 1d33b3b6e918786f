"""One model fitted in one sample: a GLM, a cross-fitted learner, or a constant."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import logit

from sdld.data.arrays import Floats
from sdld.estimators.glm import LogitFit, expit, fit_logit, refit_logit
from sdld.estimators.interface import FittedModel, NotEstimableError
from sdld.estimators.learners import predict, train
from sdld.estimators.linear import Information
from sdld.estimators.plan import Model
from sdld.estimators.sample import Rows, Sample

# ltmle does not model a response whose range is smaller than this.
_CONSTANT = 1e-4
# A fitted logit this large is a chance of under one in 100,000.
_SEPARATED = 12


@dataclass(frozen=True, eq=False)
class Regression(ABC):
    """A model, the rows it was fitted on, and their response."""

    sample: Sample
    model: Model
    rows: Rows
    response: Floats

    @staticmethod
    def fitted(sample: Sample, model: Model, rows: Rows, response: Floats, regime: int | None) -> Regression:
        """Fit a model for one regime, or with None for all.

        `response` has a value for everyone at risk; for a learner, possibly a row of them for each fold.
        """
        response, key = response[..., rows], (model.column.name, regime)
        if response.shape[-1] < 2:
            raise NotEstimableError(f"fewer than two people are left to fit the model for {key[0]!r}")
        shown = np.full(len(model.names), np.nan)
        if response.max() - response.min() < _CONSTANT:
            sample.models[key] = FittedModel(model.names, shown)
            return _Constant(sample, model, rows, response)
        if model.learner is not None and len(model.names) > 1:
            sample.models[key] = FittedModel(model.names, shown)
            return _Learned.cross_fitted(sample, model, rows, response)

        response = (
            response if response.ndim == 1 else response[sample.folds[rows], np.arange(response.shape[1])]
        )
        design, weights = sample.terms(model, rows), sample.weights[rows]
        start = sample.start[key].coefficients if key in sample.start else shown
        if (unknown := np.isnan(start)).all():
            fit = fit_logit(design, response, weights)
        else:
            fit = refit_logit(design, response, weights, np.where(unknown, 0, start))
        shown[fit.kept] = fit.coefficients[fit.kept]
        regression = _Logit(sample, model, rows, response, fit)
        sample.models[key] = FittedModel(model.names, shown, regression.examine)
        return regression

    @abstractmethod
    def logits(self, regime: int | None, count: int) -> Floats:
        """Predict for the first `count` people, had they followed a regime so far; with None, as they are."""

    @abstractmethod
    def logits_at(self, terms: Floats) -> Floats:
        """Predict for everyone, at other values of the model's terms."""

    @property
    def is_constant(self) -> bool:
        """Whether the prediction needs no history."""
        return False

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
    def logits(self, regime: int | None, count: int) -> Floats:
        value = self.response.max()
        return np.full(count, logit(value) if self.model.column.is_intervened_on else _bounded_logit(value))

    def logits_at(self, terms: Floats) -> Floats:
        return self.logits(None, terms.shape[1])

    @property
    def is_constant(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Stated(Regression):
    """No model: the response, a value for everyone, is its own prediction."""

    def logits(self, regime: int | None, count: int) -> Floats:
        return _bounded_logit(self.response[:count])

    def logits_at(self, terms: Floats) -> Floats:
        return _bounded_logit(self.response)


@dataclass(frozen=True, eq=False)
class _Logit(Regression):
    fit: LogitFit

    def logits(self, regime: int | None, count: int) -> Floats:
        beta, model = self.fit.coefficients, self.model
        observed = beta @ self.sample.terms(model, slice(count))
        if regime is None or not len(model.shifted):
            return observed
        return observed + beta[model.shifted] @ self.sample.shifts[regime, model.shifts, :count]

    def logits_at(self, terms: Floats) -> Floats:
        return self.fit.coefficients @ terms

    def propagate(self, regime: int | None, slopes: Floats) -> tuple[Floats, Floats]:
        if not len(self.fit.kept):
            return super().propagate(regime, slopes)
        sample, model = self.sample, self.model
        gradient = sample.terms(model, slice(len(slopes))) @ slopes
        if regime is not None:
            gradient[model.shifted] += sample.shifts[regime, model.shifts, : len(slopes)] @ slopes
        information, mean, _ = self._information()
        direction = information.solve(gradient[self.fit.kept])
        return sample.weights[self.rows] * (direction @ information.design), self.response - mean

    def examine(self) -> tuple[Floats, bool]:
        """Return quasi-binomial standard errors, as R gives them, and whether some predictions are 0 or 1."""
        errors, kept = np.full(len(self.model.names), np.nan), self.fit.kept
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


@dataclass(frozen=True, eq=False)
class _Learned(Regression):
    trained: list[Any]
    predicted: dict[int | None, Floats] = field(default_factory=dict)

    @classmethod
    def cross_fitted(cls, sample: Sample, model: Model, rows: Rows, response: Floats) -> _Learned:
        """Train once for each fold, on the rows outside it."""
        features, fold = _features(model, sample.terms(model, rows)), sample.folds[rows]
        weights = sample.weights[rows] if sample.is_weighted else None
        trained = []
        for held_out, values in enumerate(np.broadcast_to(response, (sample.plan.n_folds, len(fold)))):
            kept = fold != held_out
            try:
                trained.append(
                    train(
                        model.learner,
                        features[kept],
                        values[kept],
                        None if weights is None else weights[kept],
                    )
                )
            except ValueError as error:
                raise NotEstimableError(f"the learner for {model.column.name!r} failed: {error}") from error
        return cls(sample, model, rows, response, trained)

    def logits(self, regime: int | None, count: int) -> Floats:
        return self.logits_by_fold(regime, count)[self.sample.folds[:count], np.arange(count)]

    def logits_at(self, terms: Floats) -> Floats:
        features, predictions = _features(self.model, terms), np.zeros(terms.shape[1])
        for fold, trained in enumerate(self.trained):
            if (held_out := self.sample.folds == fold).any():
                predictions[held_out] = predict(trained, features[held_out])
        return _bounded_logit(predictions)

    def logits_by_fold(self, regime: int | None, count: int) -> Floats:
        if regime not in self.predicted:
            terms = self.sample.terms(self.model, slice(count)).copy()
            if regime is not None:
                terms[self.model.shifted] += self.sample.shifts[regime, self.model.shifts, :count]
            features = _features(self.model, terms)
            self.predicted[regime] = _bounded_logit(
                np.array([predict(each, features) for each in self.trained])
            )
        return self.predicted[regime]


def _features(model: Model, terms: Floats) -> Floats:
    return np.ascontiguousarray(terms[model.names[0] == "Intercept" :].T)


def _bounded_logit(values: Any) -> Floats:
    return logit(np.clip(values, _CONSTANT, 1 - _CONSTANT))

"""The rows of one fit, laid out so that its regressions need no further copies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from sdld.data.arrays import Floats, Ints
from sdld.estimators.glm import LogitFit, expit, fit_logit
from sdld.estimators.interface import Fit, FittedModel, ModelKey, NotEstimableError
from sdld.estimators.linear import solve_information
from sdld.estimators.plan import Model, Plan

Rows = slice | Ints
# ltmle does not model a response whose range is smaller than this.
_CONSTANT = 1e-4


class Sample:
    """Some of a cohort's people, those followed longest first.

    In that order the people at risk at any column are the first so many, and a default model's design is
    a corner of one array. All arrays here are in that order; `finish` restores the caller's.
    """

    def __init__(self, plan: Plan, rows: Ints, start: Fit | None) -> None:
        cohort = self.cohort = plan.cohort
        self.plan = plan
        leaving = (len(cohort.columns) - cohort.last_seen[rows]).astype(
            np.min_scalar_type(len(cohort.columns))
        )
        self._order = np.argsort(leaving, kind="stable")
        self._at_risk = np.bincount(leaving, minlength=len(cohort.columns) + 1).cumsum()[::-1]
        self.rows = rows = rows[self._order]
        self.design, self.shifts = plan.design.take(rows, axis=1), plan.shifts.take(rows, axis=2)
        self._deviates = [regime.deviates[rows] for regime in plan.regimes]
        self._start = {} if start is None else start.models
        self._models: dict[ModelKey, FittedModel] = {}

        self.weights = np.ones(len(rows)) if cohort.weights is None else cohort.weights[rows]
        if not self.weights.any():
            raise NotEstimableError("nobody has a positive weight")
        self.weights /= self.weights.mean()
        self._rebase_factors()

        outcomes = cohort.outcomes.take(rows, axis=1)
        low, high = plan.options.outcome_range or (
            np.fmin.reduce(outcomes, None),
            np.fmax.reduce(outcomes, None),
        )
        if plan.options.outcome_range is None and low >= 0 and high <= 1:
            low, high = 0.0, 1.0
        self.outcome_range = (float(low), float(high))
        self.outcome = (outcomes[-1] - low) / (high - low or 1.0)

    def __len__(self) -> int:
        return len(self.rows)

    def at_risk(self, position: int) -> int:
        """Count those who reach a column uncensored and event-free."""
        return int(self._at_risk[position])

    def following(self, regime: int, position: int) -> Ints:
        """Return those who reach a column at risk and on a regime."""
        return np.flatnonzero(self._deviates[regime][: self.at_risk(position)] >= position)

    def fitting_rows(self, regime: int, position: int) -> Rows:
        """Return those on whom a column's model is fitted."""
        if self.plan.options.stratify:
            return self.following(regime, position)
        return slice(self.at_risk(position))

    def terms(self, model: Model, rows: Rows) -> Floats:
        """Return a model's design as observed."""
        if isinstance(model.terms, slice) or isinstance(rows, slice):
            return self.design[model.terms, rows]
        return self.design[np.ix_(model.terms, rows)]

    def regress(self, model: Model, rows: Rows, response: Floats, regime: int | None) -> Regression:
        """Fit a model on some rows; `response` holds a value for everyone at risk."""
        response, key = response[rows], (model.column.name, regime)
        if len(response) < 2:
            raise NotEstimableError(f"fewer than two people are left to fit the model for {key[0]!r}")
        shown, fit = np.full(len(model.names), np.nan), None
        if np.ptp(response) >= _CONSTANT:
            start = np.nan_to_num(self._start[key].coefficients) if key in self._start else None
            fit = fit_logit(self.terms(model, rows), response, self.weights[rows], start)
            shown[fit.kept] = fit.coefficients[fit.kept]
        self._models[key] = FittedModel(model.names, shown)
        return Regression(self, model, rows, response, fit)

    def finish(
        self, means: Floats, influence: Floats, g: Floats | None, g_bounds: tuple[float, float]
    ) -> Fit:
        """Return results in the outcome's units and the caller's row order."""
        if not (np.isfinite(means).all() and np.isfinite(influence).all()):
            raise NotEstimableError(
                "the estimate is not finite; a follower's g may be 0, so bound it above 0"
            )
        low, high = self.outcome_range
        back = np.empty_like(self._order)
        back[self._order] = np.arange(len(back))
        return Fit(
            low + (high - low) * means,
            (high - low) * influence.take(back, axis=-1),
            self.outcome_range,
            None if g is None else g.take(back, axis=-1),
            g_bounds,
            self._models,
        )

    def _rebase_factors(self) -> None:
        """Code each factor against its first level among these people, as a fit on them alone would.

        The choice shows in predictions for a level that none of a model's own rows have.
        """
        for column in self.cohort.columns:
            if column.levels is not None and (count := self.at_risk(column.position)):
                first = int(column.values[self.rows[:count]].min())
                if first:
                    self.design[column.terms[first - 1]] = 0


@dataclass(frozen=True, eq=False)
class Regression:
    """A model fitted in a sample. `fit` is None if the response was constant."""

    sample: Sample
    model: Model
    rows: Rows
    response: Floats
    fit: LogitFit | None

    def logits(self, regime: int, count: int) -> Floats:
        """Predict for the first `count` people, had they followed a regime so far."""
        if self.fit is None:
            value = self.response.max()
            bounded = (
                value if self.model.column.is_intervened_on else np.clip(value, _CONSTANT, 1 - _CONSTANT)
            )
            return np.full(count, logit(bounded))
        beta, model = self.fit.coefficients, self.model
        observed = beta @ self.sample.terms(model, slice(count))
        return observed + beta[model.shifted] @ self.sample.shifts[regime, model.shifts, :count]

    def propagate(self, regime: int, slopes: Floats) -> tuple[Floats, Floats]:
        """Carry an estimate's dependence on this model's predictions back to the model's own rows.

        `slopes` are the derivatives of the estimate's total by each of `logits(regime, len(slopes))`.
        Returns its derivative by each row's response, and each row's residual. Their product is what
        fitting this model adds to that person's influence value.
        """
        sample, model = self.sample, self.model
        weights = sample.weights[self.rows]
        if self.fit is None or not len(self.fit.kept):
            return np.zeros(len(weights)), np.zeros(len(weights))
        gradient = sample.terms(model, slice(len(slopes))) @ slopes
        gradient[model.shifted] += sample.shifts[regime, model.shifts, : len(slopes)] @ slopes
        design = sample.terms(model, self.rows)[self.fit.kept]
        mean = expit(self.fit.coefficients[self.fit.kept] @ design)
        root = np.sqrt(weights * np.maximum(mean * (1 - mean), np.finfo(float).eps))
        direction = solve_information(design * root, gradient[self.fit.kept])
        return weights * (direction @ design), self.response - mean

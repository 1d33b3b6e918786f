"""The rows of one fit, laid out so that its regressions need no further copies."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from sdld.arrays import Floats, Ints, Mask
from sdld.estimators.interface import Fit, FittedModel, ModelKey, NotEstimableError
from sdld.estimators.outcome_range import range_seen
from sdld.estimators.plan import Model, Plan

Rows = slice | Ints


class Sample:
    """Some of a cohort's people, those followed longest first.

    In that order the people at risk at any column are the first so many, and a default model's design is
    a corner of one array. All arrays here are in that order; `finish` restores the caller's.

    Fit within a `with` block. Leaving it frees the copy of the design, which diagnostics make again if they
    need it, and lets go of the models, which refer back to the sample and would keep it from being freed.
    """

    def __init__(
        self,
        plan: Plan,
        rows: Ints,
        start: Fit | None = None,
        counts: Ints | None = None,
        outcome_range: tuple[float, float] | None = None,
    ) -> None:
        cohort = self.cohort = plan.cohort
        self.plan = plan
        columns = len(cohort.columns)
        leaving = (columns - cohort.last_seen[rows]).astype(np.min_scalar_type(columns))
        self._order = np.argsort(leaving, kind="stable")
        left = np.bincount(leaving, minlength=columns + 1)
        self._at_risk: list[int] = left.cumsum()[::-1].tolist()
        self.rows = rows = rows[self._order]
        self._deviates = [regime.deviates[rows] for regime in plan.regimes]
        self.is_refit = start is not None and not start.is_of_same_rows
        self.is_weighted = cohort.weights is not None or counts is not None
        self._counts = None if counts is None else counts[self._order]
        self.start = {} if start is None else start.models
        self.models: dict[ModelKey, FittedModel] = {}
        self.curves: dict[Any, Any] = {}  # The spline terms that additive models share.

        self.weights = np.ones(len(rows)) if cohort.weights is None else cohort.weights[rows]
        if self._counts is not None:
            self.weights *= self._counts
        if not self.weights.any():
            raise NotEstimableError("nobody has a positive weight")
        self.weights /= self.weights.mean()

        outcomes = cohort.outcomes.take(rows, axis=1)
        counted = outcomes if cohort.weights is None else outcomes[:, self.weights > 0]
        low, high = self.outcome_range = outcome_range or plan.options.outcome_range or range_seen(counted)
        self.outcome = (outcomes[-1] - low) / (high - low or 1.0)
        if cohort.weights is not None:  # People of weight 0 may lie outside the range.
            self.outcome = self.outcome.clip(0, 1)

    def __len__(self) -> int:
        return len(self.rows)

    def __enter__(self) -> Sample:
        return self

    def __exit__(self, *_: object) -> None:
        self.start = {}
        self.models = {}
        self.release()

    def release(self) -> None:
        """Free the copies, which are made again if they are needed."""
        for copied in ("design", "shifts"):
            vars(self).pop(copied, None)

    @cached_property
    def shifts(self) -> Floats:
        """The plan's shifts."""
        return self.plan.shifts.take(self.rows, axis=2).astype(float, copy=False)

    @cached_property
    def design(self) -> Floats:
        """The plan's terms, each factor coded against its first level among these people.

        A fit on them alone would do the same. The choice shows in predictions for a level that none of a
        model's own rows have.
        """
        design = self.plan.design.take(self.rows, axis=1)
        for column in self.cohort.columns:
            is_factor = column.levels is not None and not column.is_intervened_on
            if is_factor and (count := self.at_risk(column.position)):
                first = int(column.values[self.rows[:count]].min())
                if first:
                    design[column.terms[first - 1]] = 0
        return design

    @property
    def people(self) -> int:
        """The number with a positive weight, each counted as often as a bootstrap drew them."""
        if self._counts is None:
            return int(np.count_nonzero(self.weights))
        return int(self._counts[self.weights > 0].sum())

    def at_risk(self, position: int) -> int:
        """Count those who reach a column uncensored and event-free."""
        return self._at_risk[position]

    def following(self, regime: int, position: int) -> Ints:
        """Return those who reach a column at risk and on a regime."""
        return (self._deviates[regime][: self.at_risk(position)] >= position).nonzero()[0]

    def settled(self, position: int) -> Mask:
        """Mark those who left before a column with their outcome known, as after an event."""
        return (np.arange(len(self)) >= self.at_risk(position)) & self.cohort.observed[self.rows]

    def following_or_settled(self, regime: int, position: int) -> Ints:
        """Return `following`, and those who kept to the regime until their outcome was settled."""
        uncensored = (np.arange(len(self)) < self.at_risk(position)) | self.settled(position)
        return np.flatnonzero(uncensored & (self._deviates[regime] >= position))

    def with_terms(self, plan: Plan, terms: Floats) -> Sample:
        """Return these people for other regressions, with further rows of the design."""
        other = copy.copy(self)
        other.plan = plan
        other.design = np.vstack([self.design, terms])
        other.start = {}
        other.models = {}
        return other

    def in_given_order(self, values: Floats) -> Floats:
        """Return values, whose last axis is the people, in the caller's row order."""
        return values.take(self._back, axis=-1)

    @cached_property
    def _back(self) -> Ints:
        back = np.empty_like(self._order)
        back[self._order] = np.arange(len(back))
        return back

    @cached_property
    def folds(self) -> Ints:
        """Each person's fold for cross-fitting."""
        return self.plan.folds[self.rows]

    def terms(self, model: Model, rows: Rows) -> Floats:
        """Return a model's design as observed."""
        if isinstance(model.terms, slice) or isinstance(rows, slice):
            return self.design[model.terms, rows]
        return self.design[np.ix_(model.terms, rows)]

    def finish(
        self,
        means: Floats,
        influence: Floats,
        g: Callable[[], Floats] | None = None,
        g_bounds: tuple[float, float] = (0, 1),
        covariance: Callable[[], Floats] | None = None,
        leave_one_out: Callable[[], Floats] | None = None,
    ) -> Fit:
        """Return results in the outcome's units and the caller's row order."""
        if not (np.isfinite(means).all() and np.isfinite(influence).all()):
            raise NotEstimableError(
                "the estimate is not finite; a follower's g may be 0, so bound it above 0"
            )
        low, high = self.outcome_range
        return Fit(
            low + (high - low) * means,
            (high - low) * self.in_given_order(influence),
            self.outcome_range,
            None if g is None else lambda: self.in_given_order(g()),
            g_bounds,
            self.models,
            None if covariance is None else lambda: (high - low) ** 2 * covariance(),
            None if leave_one_out is None else lambda: (high - low) * self.in_given_order(leave_one_out()),
            self.release,
        )

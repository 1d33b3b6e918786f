"""Imputing covariates by chained equations, with scikit-learn's `IterativeImputer`.

Each arm is imputed apart, and the outcome is a predictor, so the imputed values carry any effect modification.
A covariate is imputed only for those who were still followed when it was due, and from them alone.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.linear_model import LogisticRegression, ridge_regression

from sdld.arrays import Floats, Ints, Mask
from sdld.data.cohort import Cohort, Column
from sdld.data.timeline import Role
from sdld.errors import DataError
from sdld.messages import naming
from sdld.runtime.threads import one_blas_thread, one_openmp_thread

_ROUNDS = 10
_DONORS = 5
# An arm is imputed apart if it has this many known values of every covariate that it lacks any of.
_FEWEST_APART = 30
_FEWEST_KNOWN = 10
_PEOPLE_PER_PREDICTOR = 5
_FOLDS = 3


def draw_donors(cohort: Cohort, count: int, seed: int, parts: Ints) -> dict[str, Ints]:
    """Return for each incomplete covariate whose value each person takes, as (imputations, people) row numbers.

    People who differ in `parts` have no bearing on each other's values.
    """
    columns = [column for column in cohort.columns if column.missing is not None]
    coded = np.column_stack([_coded(cohort, column) for column in columns])
    donors = np.tile(np.arange(len(cohort)), (len(columns), count, 1))
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(20,)))
    with one_blas_thread(), one_openmp_thread():
        for part in np.unique(parts):
            rows = np.flatnonzero(parts == part)
            _require_known(columns, coded[rows], len(rows) < len(cohort))
            known, essential = _complete_predictors(cohort, rows, random)
            for arm in _arms(cohort, rows, coded[rows]):
                own = rows[arm]
                imputer = IterativeImputer(
                    _Draw(known.shape[1], essential, random),
                    sample_posterior=True,
                    max_iter=_ROUNDS if np.isnan(coded[own]).any(axis=0).sum() > 1 else 1,
                    initial_strategy="median",
                    skip_complete=True,
                    random_state=0,
                )
                for number in range(count):
                    filled = imputer.fit_transform(np.hstack([known[arm], coded[own]]))[:, known.shape[1] :]
                    for place, values in enumerate(filled.T):
                        donors[place, number, own] = own[_holders(coded[own, place], values)]
    return {column.name: each for column, each in zip(columns, donors, strict=True)}


def _coded(cohort: Cohort, column: Column) -> Floats:
    """Return a covariate in a form that tells `_Draw` its kind, since the imputer does not say which it passes.

    A factor or a yes/no has the codes 1, 2, ..., and a number lies between 0.25 and 0.75. Whoever had left has 0.
    """
    values, at_risk = column.unfilled, cohort.at_risk(column.position)
    distinct = np.unique(values[at_risk & ~np.isnan(values)])
    if column.levels is not None or len(distinct) <= 2:
        coded = np.where(np.isnan(values), np.nan, np.searchsorted(distinct, values) + 1)
    else:
        coded = 0.25 + 0.5 * (values - distinct[0]) / np.ptp(distinct)
    return np.where(at_risk, coded, 0)


def _holders(known: Floats, filled: Floats) -> Ints:
    """Return each person's own place, or for one whose value is not `known`, that of someone who has theirs."""
    order = np.argsort(known, kind="stable")
    return np.where(np.isnan(known), order[np.searchsorted(known[order], filled)], np.arange(len(known)))


def _fewest_known(coded: Floats) -> Floats:
    return np.where(np.isnan(coded).any(axis=0), (coded > 0).sum(axis=0), np.inf)


def _require_known(columns: Sequence[Column], coded: Floats, is_part: bool) -> None:
    if (counts := _fewest_known(coded)).min() < _FEWEST_KNOWN:
        among = " of one of the parts that the rows are divided into" if is_part else ""
        raise DataError(
            f"Column {columns[int(counts.argmin())].name!r} is known for fewer than {_FEWEST_KNOWN} people{among}, which "
            + naming("is too few to impute it from. Leave it out, or use `missing='indicator'`.")
        )


def _arms(cohort: Cohort, rows: Ints, coded: Floats) -> Iterator[Mask]:
    """Divide some rows by their first treatment. Small arms go together, and if need be with the next smallest."""
    first = cohort.with_role(Role.TREATMENT)[0]
    arm = np.where(cohort.at_risk(first.position), first.values, -1)[rows]
    codes, counts = np.unique(arm, return_counts=True)
    rest = np.ones(len(rows), dtype=bool)
    for code in codes[np.argsort(-counts, kind="stable")][:-1]:
        own = arm == code
        if min(_fewest_known(coded[each]).min() for each in (own, rest & ~own)) >= _FEWEST_APART:
            rest &= ~own
            yield own
    yield rest


def _complete_predictors(cohort: Cohort, rows: Ints, random: np.random.Generator) -> tuple[Floats, int]:
    """Return all that is known of some people, a row each; and how many of the first columns no model may omit."""

    def terms(role: Role) -> Floats:
        places = [k for each in cohort.with_role(role) if each.missing is None for k in each.terms]
        return cohort.design[places][:, rows].T

    outcome, observed = np.nan_to_num(cohort.outcomes[-1, rows]), cohort.observed[rows]
    treatments, covariates = terms(Role.TREATMENT), terms(Role.COVARIATE)
    expected = _expected(np.hstack([treatments, covariates]), outcome, observed, random)
    # Any later treatment can change what the outcome says about a covariate.
    by_treatment = treatments * (outcome - expected)[:, None]
    ways_out = cohort.last_seen[rows, None] == np.unique(cohort.last_seen[rows])
    essential = np.column_stack([outcome, expected, observed])
    others = [treatments, by_treatment, ways_out, covariates, terms(Role.OUTCOME)[:, :-1]]
    weights = [] if cohort.weights is None else [cohort.weights[rows]]
    return np.column_stack([essential, *others, *weights]), essential.shape[1]


def _expected(known: Floats, outcome: Floats, observed: Mask, random: np.random.Generator) -> Floats:
    """Predict each known outcome from other people's, with the curves and interactions that a linear model lacks."""
    fold = np.where(observed, random.permutation(len(outcome)) % _FOLDS, -1)
    expected = np.zeros(len(outcome))
    for number in range(_FOLDS):
        own, others = fold == number, observed & (fold != number)
        if own.any() and others.any():
            trees = HistGradientBoostingRegressor(learning_rate=0.2, max_iter=30, max_depth=3, random_state=0)
            expected[own] = trees.fit(known[others], outcome[others]).predict(known[own])
    return expected


@dataclass(eq=False, repr=False)
class _Draw(BaseEstimator):  # type: ignore[misc]
    """Draws one covariate from the others: a number by predictive mean matching, and a factor by logistic regression.

    The coefficients come from a Bayesian bootstrap, so the imputations differ by their uncertainty too. The first
    `complete` predictors are plain numbers, and the others are as from `_coded`.
    """

    complete: int
    essential: int
    random: np.random.Generator

    def __sklearn_clone__(self) -> _Draw:
        return self  # A copy would repeat the random numbers.

    def fit(self, predictors: Floats, values: Floats) -> _Draw:
        self._predictors, self._values = predictors[values > 0], values[values > 0]
        return self

    def predict(self, predictors: Floats, return_std: bool = True) -> tuple[Floats, Floats]:
        """Return the draws. Their spread is given as 0, so that the imputer adds no noise of its own."""
        values = self._values
        known, wanted = np.split(self._terms(np.vstack([self._predictors, predictors])), [len(values)])
        weights = self.random.exponential(size=len(values))
        if not known.shape[1] or not np.ptp(values):
            drawn = self.random.choice(values, len(wanted), p=weights / weights.sum())
        elif values.max() >= 1:
            model = LogisticRegression(max_iter=1000, tol=1e-3).fit(known, values, sample_weight=weights)
            chances = model.predict_proba(wanted).cumsum(axis=1)[:, :-1]
            drawn = model.classes_[(self.random.random((len(wanted), 1)) > chances).sum(axis=1)]
        else:
            drawn = values[self._matches(known, wanted, weights)]
        return drawn, np.zeros(len(drawn))

    def _terms(self, predictors: Floats) -> Floats:
        """Return main effects, standardised among those with a value. Of too many, the most correlated are kept."""
        own = [
            each[:, None] == np.unique(each) if each.max() >= 1 else each
            for each in predictors[:, self.complete :].T
        ]
        terms = np.column_stack([predictors[:, : self.complete], *own])
        known = terms[: len(self._values)]
        varies = np.ptp(known, axis=0) > 0
        terms = (terms[:, varies] - known[:, varies].mean(axis=0)) / known[:, varies].std(axis=0)
        most = max(len(known) // _PEOPLE_PER_PREDICTOR, self.essential)
        if terms.shape[1] <= most:
            return terms
        values = self._values[:, None]
        targets = values == np.unique(values) if values.max() >= 1 else values
        strength = np.abs(terms[: len(known)].T @ targets).max(axis=1)
        strength[: varies[: self.essential].sum()] = np.inf
        return terms[:, np.argsort(-strength, kind="stable")[:most]]

    def _matches(self, known: Floats, wanted: Floats, weights: Floats) -> Ints:
        """Return for each wanted person one of the known people whose predictions are nearest to theirs."""

        def predicted(terms: Floats, weights: Any) -> Floats:
            centre, mean = (np.average(each, axis=0, weights=weights) for each in (known, self._values))
            slopes = ridge_regression(known - centre, self._values - mean, 1.0, sample_weight=weights)
            return mean + (terms - centre) @ slopes

        own, theirs = predicted(known, None), predicted(wanted, weights)
        # Among many equal predictions, as with few predictors, each person must have their own donors.
        order = np.argsort(own)
        low, high = (np.searchsorted(own[order], theirs, side) for side in ("left", "right"))
        start = self.random.integers(low, high + 1).clip(_DONORS, max(len(own) - _DONORS, _DONORS))
        near = order[(start[:, None] + np.arange(-_DONORS, _DONORS)).clip(max=len(own) - 1)]
        nearest = np.argsort(np.abs(own[near] - theirs[:, None]), axis=1)[:, :_DONORS]
        people = np.arange(len(theirs))
        return near[people, nearest[people, self.random.integers(_DONORS, size=len(people))]]

"""Imputing covariates by chained equations, with scikit-learn's `IterativeImputer`.

Each arm is imputed apart, and the outcome is a predictor, so the imputed values carry any effect modification.
A covariate is imputed only for those who were still followed when it was due, and from them alone.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.linear_model import LogisticRegression

from sdld.arrays import Floats, Ints, Mask
from sdld.data.cohort import Cohort, Column
from sdld.data.timeline import Role
from sdld.errors import DataError
from sdld.messages import naming
from sdld.runtime.threads import one_blas_thread, one_openmp_thread

_ROUNDS = 5
_DONORS = 10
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
    quiet = warnings.catch_warnings(action="ignore", category=ConvergenceWarning)
    with (
        one_blas_thread(),
        one_openmp_thread(),
        quiet,
        config_context(assume_finite=True, skip_parameter_validation=True),
    ):
        for part in np.unique(parts):
            rows = np.flatnonzero(parts == part)
            _require_known(columns, coded[rows], len(rows) < len(cohort))
            known, of_outcome = _complete_predictors(cohort, rows, random)
            for arm in _arms(cohort, rows, coded[rows]):
                own = rows[arm]
                imputer = IterativeImputer(
                    _Draw(known.shape[1], of_outcome, random),
                    tol=0,  # Draws never converge, so every round is run.
                    max_iter=_ROUNDS if np.isnan(coded[own]).any(axis=0).sum() > 1 else 1,
                    initial_strategy="median",
                    skip_complete=True,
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
            f"Column {columns[int(counts.argmin())].name!r} is known for fewer than {_FEWEST_KNOWN} people"
            + among
            + naming(", which is too few to impute it from. Leave it out, or use `missing='indicator'`.")
        )


def _arms(cohort: Cohort, rows: Ints, coded: Floats) -> Iterator[Mask]:
    """Divide some rows by their whole course of treatment where many share it, and the rest by its start.

    Those who are still too few go together.
    """
    courses = np.column_stack(
        [
            np.where(cohort.at_risk(each.position), each.values, -1)[rows]
            for each in cohort.with_role(Role.TREATMENT)
        ]
    )
    rest = np.ones(len(rows), dtype=bool)
    for taken, fewest in ((courses, 2 * _FEWEST_APART), (courses[:, :1], _FEWEST_APART)):
        _, group, counts = np.unique(taken, axis=0, return_inverse=True, return_counts=True)
        for number in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= fewest)]:
            own = rest & (group.ravel() == number)
            others = rest & ~own
            if min(own.sum(), *_fewest_known(coded[own])) < fewest:
                continue
            if min(others.sum(), *_fewest_known(coded[others])) >= _FEWEST_APART:
                rest = others
                yield own
    yield rest


def _complete_predictors(cohort: Cohort, rows: Ints, random: np.random.Generator) -> tuple[Floats, int]:
    """Return all that is known of some people, a row each; and how many of the first columns draw on the outcome."""

    def terms(role: Role) -> Floats:
        places = [k for each in cohort.with_role(role) if each.missing is None for k in each.terms]
        return cohort.design[places][:, rows].T

    outcome, observed = np.nan_to_num(cohort.outcomes[-1, rows]), cohort.observed[rows]
    treatments, covariates = terms(Role.TREATMENT), terms(Role.COVARIATE)
    residual = outcome - _expected(np.hstack([treatments, covariates]), outcome, observed, random)
    # Any treatment can change what the outcome says about a covariate.
    of_outcome = np.column_stack([outcome, residual, treatments * residual[:, None]])
    ways_out = cohort.last_seen[rows, None] == np.unique(cohort.last_seen[rows])
    others = [treatments, ways_out, covariates, terms(Role.OUTCOME)[:, :-1]]
    weights = [] if cohort.weights is None else [cohort.weights[rows]]
    return np.column_stack([of_outcome, *others, *weights]), of_outcome.shape[1]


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
    """Draws one covariate from the others: a factor by logistic regression, and a number by local residual draws.

    Each draw reweights the people by a Bayesian bootstrap, so the imputations differ by the models' uncertainty too.
    The first `complete` predictors are plain numbers, of which the first few are `of_outcome`. The others are as
    from `_coded`.
    """

    complete: int
    of_outcome: int
    random: np.random.Generator

    def __sklearn_clone__(self) -> _Draw:
        return self  # A copy would repeat the random numbers.

    def fit(self, predictors: Floats, values: Floats) -> _Draw:
        self._predictors, self._values = predictors[values > 0], values[values > 0]
        return self

    def predict(self, predictors: Floats) -> Floats:
        values = self._values
        terms, is_of_outcome = self._terms(np.vstack([self._predictors, predictors]))
        weights = self.random.exponential(size=len(values))
        if not terms.shape[1] or not np.ptp(values):
            drawn = self.random.choice(values, len(predictors), p=weights / weights.sum())
        elif values.max() >= 1:
            model = LogisticRegression(max_iter=1000, tol=1e-3).fit(terms[: len(values)], values, weights)
            drawn = model.classes_[self._pick(model.predict_proba(terms[len(values) :]))]
        else:
            drawn = self._numbers(terms, is_of_outcome, weights)
        return drawn

    def _terms(self, predictors: Floats) -> tuple[Floats, Mask]:
        """Return standardised main effects, and mark the outcome's. Of too many, the most correlated are kept."""
        own = [
            each[:, None] == np.unique(each) if each.max() >= 1 else each
            for each in predictors[:, self.complete :].T
        ]
        terms = np.column_stack([predictors[:, : self.complete], *own])
        values = self._values[:, None]
        known = terms[: len(values)]
        kept = np.flatnonzero(np.ptp(known, axis=0) > 0)
        terms = (terms[:, kept] - known[:, kept].mean(axis=0)) / known[:, kept].std(axis=0)
        targets = values == np.unique(values) if values.max() >= 1 else values
        strength = np.where(kept < 2, np.inf, np.abs(terms[: len(values)].T @ targets).max(axis=1))
        best = np.argsort(-strength, kind="stable")[: len(values) // _PEOPLE_PER_PREDICTOR]
        return terms[:, best], kept[best] < self.of_outcome

    def _numbers(self, terms: Floats, is_of_outcome: Mask, weights: Floats) -> Floats:
        """Add a similar person's residual to each prediction, and return the nearest value that someone has.

        People are similar if both their prediction without the outcome, and what the outcome adds to it, are close.
        Matching on the sum alone would blur a threshold at which the effect changes.
        """
        values, known = self._values, len(self._values)
        terms = terms - np.average(terms[:known], axis=0, weights=weights)
        centred = values - np.average(values, weights=weights)
        full, without = (
            own
            @ np.linalg.solve(
                (weighted := own[:known].T * weights) @ own[:known] + np.eye(own.shape[1]), weighted @ centred
            )
            for own in (terms, terms[:, ~is_of_outcome])
        )
        place = np.column_stack([without, full - without])
        place = place / (place.std(axis=0) + 1e-12) + self.random.normal(
            scale=1e-6, size=place.shape
        )  # No ties.
        near: Ints = np.asarray(KDTree(place[:known]).query(place[known:], _DONORS)[1])
        donors = near[np.arange(len(near)), self._pick(weights[near])]
        distinct = np.unique(values)
        drawn = values[donors] + full[known:] - full[donors]
        return distinct[np.searchsorted((distinct[1:] + distinct[:-1]) / 2, drawn)]

    def _pick(self, chances: Floats) -> Ints:
        """Draw a column for each row, in proportion to its entries."""
        totals = chances.cumsum(axis=1)
        return (self.random.random((len(totals), 1)) * totals[:, -1:] > totals[:, :-1]).sum(axis=1)

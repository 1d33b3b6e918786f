"""Boosted trees, for the steps and the deeper interactions that a penalised model misses.

They are tried only if that model took in a pair or clearly lacks fit, and they count only as far as they improve
its held-out predictions. For an outcome they learn its residuals. For treatment or dropout they learn the chance
afresh and are averaged with it, which also tempers a product's extreme predictions.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, combinations, product
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import chdtrc, expit, logit

from sdld.arrays import Floats, Ints, Singles
from sdld.estimators.crossfit.layout import Layout, curves_in
from sdld.estimators.crossfit.pairs import Bins, Pairs
from sdld.estimators.crossfit.penalised import PenalisedFits
from sdld.estimators.sample import Sample
from sdld.estimators.variance import standard_error
from sdld.runtime.threads import one_openmp_thread

_SETTINGS = {
    "max_iter": 30,
    "l2_regularization": 5.0,
    "max_bins": 63,
    "early_stopping": False,
    "random_state": 0,
}
_FOR_OUTCOMES = {"learning_rate": 0.3, "max_leaf_nodes": 12, "min_samples_leaf": 10}
_FOR_CHANCES = {"learning_rate": 0.2, "max_leaf_nodes": 8, "min_samples_leaf": 20}
_MOST_TERMS = 100
# A lack of fit must be significant at this level, and account for this share of the residuals' variance.
_LEVEL = 1e-4
_SHARE = 0.02
# It is also sought in two-way tables of so many leading numeric covariates, and as many yes/no ones.
_CROSSED = 4
# The other folds are boosted if the first one's trees predict its held-out residuals by so many standard errors.
_CLEAR = 2.0
_LEAST_CHANCE = 1e-4
_BLOCK = 20_000


@dataclass(frozen=True, eq=False)
class Boosted:
    """Each fold's trees, and the `share` of their correction that is made.

    Attributes
    ----------
    features
        The rows of the main effects and of the changes among the pairs. The first stands for the linear predictor.
    places
        Where each person is in those rows.
    shifted, scales
        The features that a regime changes, and the scales by which they were standardised.
    trees
        For each fold, the features that its trees read, and the trees.
    """

    features: Sequence[Singles]
    places: Ints
    shifted: Ints
    scales: Floats
    is_logit: bool
    trees: tuple[tuple[Ints, Any], ...] = ()
    share: float = 1.0

    def corrected(self, linear: Floats, shifts: Floats | None, folds: Ints | None = None) -> Floats:
        """Return (folds, people) linear predictors with the trees' correction, given a regime's shifts.

        If the people's `folds` are given, only their own fold's is corrected.
        """
        means = self.mean(linear)
        for fold, own in enumerate(linear):
            everyone = np.arange(len(own)) if folds is None else np.flatnonzero(folds == fold)
            for people in np.array_split(everyone, len(everyone) // _BLOCK + 1):
                moved = None if shifts is None else shifts[:, people]
                means[fold, people] += self.share * self.correction(
                    fold, self.places[people], own[people], moved
                )
        return logit(means.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)) if self.is_logit else means

    def for_other(self, layout: Layout, fits: PenalisedFits, responses: Floats) -> Boosted:
        """Return the same trees, with the share that suits the fits of other responses."""
        linear = layout.held_out(fits.linear)
        corrections = [
            self.correction(fold, np.arange(own.start, own.stop), linear[own])
            for fold, own in enumerate(layout.folds)
        ]
        response = layout.held_out(responses)
        share = _best_share(layout, response, self.mean(linear), np.concatenate(corrections), self.is_logit)
        return replace(self, share=share)

    def mean(self, linear: Floats | Singles) -> Floats:
        """Return a linear predictor on the scale of the response."""
        return expit(linear.astype(float)) if self.is_logit else linear.astype(float)

    def table(
        self, read: Ints, places: Ints, linear: Floats | Singles, shifts: Floats | None = None
    ) -> Floats:
        """Return some features as (people, features), in the one form that scikit-learn does not copy."""
        table = np.empty((len(read), len(places)))
        moved = {} if shifts is None else dict(zip(self.shifted, shifts / self.scales[:, None], strict=True))
        for row, feature in zip(table, read, strict=True):
            values = self.features[feature].take(places) if feature else linear
            row[:] = (values + moved[feature] if feature in moved else values).astype(np.float32, copy=False)
        return table.T

    def correction(
        self, fold: int, places: Ints, linear: Floats | Singles, shifts: Floats | None = None
    ) -> Floats:
        """Return what a fold's trees would add to some people's predictions, on the scale of the response."""
        if not len(places):
            return np.empty(0)
        read, trees = self.trees[fold]
        table = self.table(read, places, linear, shifts)
        with one_openmp_thread():
            if hasattr(trees, "predict_proba"):
                return trees.predict_proba(table)[:, 1] - self.mean(linear)
            return trees.predict(table)


def boost(
    sample: Sample,
    layout: Layout,
    fits: PenalisedFits,
    responses: Floats,
    pairs: Pairs | None,
    is_chance: bool,
    is_thorough: bool,
) -> Boosted | None:
    """Return the trees for fits whose (folds, people) `responses` these are; None if they would not help.

    To save time the first fold decides that, unless the fit `is_thorough`.
    """
    response, linear = layout.held_out(responses), layout.held_out(fits.linear)
    predicted = expit(linear.astype(float)) if fits.is_logit else linear
    residuals = layout.weights * (response - predicted)
    is_binary = fits.is_logit and np.isin(response[layout.weights > 0], (0, 1)).all()
    expected = layout.weights**2 * predicted * (1 - predicted) if is_binary else layout.least_noise
    people = int(np.count_nonzero(layout.weights))
    if pairs is None and not _lacks_fit(_tables(sample, layout, fits, linear), people, residuals, expected):
        return None
    features = [*layout.main_effects, *chain.from_iterable(pairs.changes if pairs else ())]
    boosted = Boosted(features, layout.places, layout.shifted, layout.scales[layout.shifted], fits.is_logit)
    corrections = np.zeros(len(response))
    for fold, own in enumerate(layout.folds):
        weights = layout.weights.copy()
        weights[own] = 0
        rows = np.flatnonzero(weights)
        target = responses[fold, rows] - (0 if is_chance else boosted.mean(fits.linear[fold, rows]))
        if not np.ptp(target) or own.start == own.stop:
            return None
        read = _features_to_read(layout, fits.coefficients[fold], len(features))[is_chance:]
        own_weights = weights[rows] if sample.is_weighted else None
        trees = _grow(boosted.table(read, rows, fits.linear[fold, rows]), target, own_weights, is_chance)
        boosted = replace(boosted, trees=(*boosted.trees, (read, trees)))
        corrections[own] = boosted.correction(fold, np.arange(own.start, own.stop), linear[own])
        if not fold and not is_thorough:
            agreement = corrections[own] * residuals[own]
            person = sample.cohort.person
            person = None if person is None else person[sample.rows[layout.order[own]]]
            if not agreement.mean() > _CLEAR * standard_error(agreement - agreement.mean(), person):
                return None
    share = _best_share(layout, response, predicted, corrections, fits.is_logit)
    return replace(boosted, share=share)


def _best_share(
    layout: Layout, response: Floats, predicted: Floats | Singles, corrections: Floats, is_logit: bool
) -> float:
    """Return the share of the corrections that minimises the held-out loss."""

    def loss(share: float) -> float:
        mixed = predicted + share * corrections
        if not is_logit:
            return float(layout.weights @ (response - mixed) ** 2)
        mixed = mixed.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
        return float(-layout.weights @ (response * np.log(mixed) + (1 - response) * np.log1p(-mixed)))

    return float(minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-3}).x)


def _lacks_fit(tables: Sequence[Bins], people: int, residuals: Floats, expected: Floats | Singles) -> bool:
    """Tell whether held-out residuals differ between the cells of any table.

    A cell's variance is the larger of the `expected` one and its residuals' own.
    """
    squares = residuals**2
    for cells in (each.astype(np.intp) for each in tables):
        totals, own, least = (np.bincount(cells, each) for each in (residuals, squares, expected))
        spreads = np.maximum(own, least)
        filled = spreads > 0
        statistic, count = totals[filled] @ (totals[filled] / spreads[filled]), filled.sum()
        if statistic - count > _SHARE * people and chdtrc(count, statistic) < _LEVEL / len(tables):
            return True
    return False


def _tables(sample: Sample, layout: Layout, fits: PenalisedFits, linear: Singles) -> list[Bins]:
    """Return everyone's cell in each numeric covariate by the latest treatment, and in pairs of leading covariates."""
    is_treated = layout.factors[1] > 0 if len(layout.factors) > 1 else 0
    tables, ranked = [], []
    for column in layout.covariates:
        if column.levels is None and not column.is_binary:
            bins = curves_in(sample, column).coarse_bins[layout.order]
            tables.append(bins * 2 + is_treated)
            sums = np.bincount(bins, linear - linear.mean())
            ranked.append((sums @ (sums / np.bincount(bins).clip(1)) / len(bins), bins // 4))
    flags = [
        row
        for column, rows in layout.covariates.items()
        if column.levels or column.is_binary
        for row in range(rows.start, rows.stop)
    ]
    flags = sorted(flags, key=lambda row: -abs(fits.coefficients[0, row]))[:_CROSSED]
    numeric = [bins for _, bins in sorted(ranked, key=lambda each: -each[0])[:_CROSSED]]
    pairs = chain(combinations(numeric, 2), product(numeric, layout.main_effects[flags] > 0))
    return [*tables, *(4 * first + second for first, second in pairs)]


def _features_to_read(layout: Layout, coefficients: Floats, count: int) -> Ints:
    """Return all features; or of a wide table, leave out the main effects with the smallest coefficients."""
    sizes = np.full(count, np.inf)
    sizes[1 : len(layout.main_effects)] = np.abs(coefficients[1 : len(layout.main_effects)])
    sizes[layout.shifted] = np.inf
    return np.sort(np.argsort(-sizes, kind="stable")[:_MOST_TERMS])


def _grow(features: Floats, target: Floats, weights: Floats | None, is_chance: bool) -> Any:
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    kind = HistGradientBoostingClassifier if is_chance else HistGradientBoostingRegressor
    trees = kind(**_SETTINGS, **(_FOR_CHANCES if is_chance else _FOR_OUTCOMES))
    with one_openmp_thread():
        return trees.fit(features, target, sample_weight=weights)

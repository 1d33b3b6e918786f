"""The terms of one additive model: its main effects, and the curves and products with treatment that may join them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby, islice, pairwise
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import chdtri

from sdld.arrays import Floats, Ints, Mask, Singles
from sdld.data.cohort import Column
from sdld.data.timeline import Role
from sdld.data.treatments import contrasted_effects
from sdld.estimators.crossfit.curves import Curves, curves_of
from sdld.estimators.crossfit.penalised import UNTUNED
from sdld.estimators.plan import Model
from sdld.estimators.sample import Rows, Sample

_ADMISSION_LEVEL = 0.05
_OF_THE_OUTCOMES_VARIANCE = 0.25
# In standard deviations. Only someone outside the fitted rows can lie further out, and must not overflow.
_FURTHEST = 1e4
_MOST_CELLS = 4_000_000


class Candidate(NamedTuple):
    """One of `Layout.sources`, times one of its `factors`."""

    source: int
    factor: int


class Layout:
    """A model's terms for everyone it predicts for, sorted by fold.

    Attributes
    ----------
    main_effects : (terms, people)
        The intercept, then the model's other terms, standardised.
    covariates
        Each covariate's rows of those. A model with a formula has none.
    factors : (factors, people)
        1, then the centred treatment factors.
    sources
        What may enter, alone or times a factor: a covariate's rows of `main_effects`, or bins with a table.
    least_noise : (people,)
        The least variance that the tests for interactions take a weighted residual to have.
    """

    def __init__(self, sample: Sample, model: Model, rows: Rows) -> None:
        cohort = sample.cohort
        count = sample.at_risk(cohort.history_ends(model.column.position))
        # Within a fold people keep the cohort's order, so that sums do not depend on later columns.
        self.order = np.argsort(sample.folds[:count] * len(cohort) + sample.rows[:count])
        self.edges = np.searchsorted(sample.folds[self.order], np.arange(sample.plan.n_folds + 1))
        self.folds = [slice(start, stop) for start, stop in pairwise(self.edges)]
        self.places = np.empty_like(self.order)  # The inverse of that order.
        self.places[self.order] = np.arange(count)
        weights = np.zeros(count)
        weights[rows] = sample.weights[rows]
        self.weights = weights[self.order]
        share = self.weights / self.weights.sum()
        # An earlier block's response is a prediction, with so little noise that any trifle would be significant.
        is_earlier = not model.column.is_intervened_on and model.column is not cohort.regressed[-1]
        known = sample.outcome[~np.isnan(sample.outcome)]
        noise = _OF_THE_OUTCOMES_VARIANCE * known.var() if is_earlier and len(known) else 0
        self.least_noise = (noise * self.weights**2).astype(np.float32)

        numbers = np.arange(len(sample.plan.design))[model.terms]
        added = int(model.names[0] != "Intercept")  # The penalty needs an intercept, whatever a formula says.
        numbers = np.concatenate([np.zeros(added, dtype=np.intp), numbers])
        self.shifted = model.shifted + added
        self.main_effects, self.scales = _standardised(
            sample.plan.design, numbers, sample.rows[self.order], share
        )

        factors = treatment_factors(sample, model, None, count)[:, self.order]
        self.centres = np.append(0, factors[1:] @ share)
        self.factors = (factors - self.centres[:, None]).astype(np.float32)

        self.groups = np.arange(len(numbers))
        self.covariates: dict[Column, slice] = {}
        self.sources: list[slice | tuple[NDArray[np.uint8], Singles]] = []
        self._interacts: list[bool] = []
        latest = [block for block in cohort.blocks if block[0].position < model.column.position][-1:]
        recent = {*cohort.baseline, *(column for block in latest for column in block)}
        is_outcome_model = not model.column.is_intervened_on
        start = 1
        for column in model.defaults if model.formula is None else ():
            own = slice(start, start + len(column.terms))
            start = own.stop
            # Shrinking a cluster's own outcome level would leave part of its confounding in.
            is_level = column.name == sample.plan.cluster_column and is_outcome_model
            self.groups[own] = UNTUNED if column.role is Role.TREATMENT or is_level else own.start
            if column.role is not Role.TREATMENT:
                self.covariates[column] = own
            if column in recent:
                self.sources.append(own)
            if column.levels is None and not column.is_binary and column.role is not Role.TREATMENT:
                curves = curves_in(sample, column)
                bins = curves.bins[self.order]
                self.sources += [(bins, table) for table in curves.tables]
            self._interacts += [column in recent] * (len(self.sources) - len(self._interacts))

    def by_fold(self, rows: Rows, response: Floats) -> Floats:
        """Return some rows' response as (folds, people). It is 0 for the others."""
        responses = np.zeros((*response.shape[:-1], len(self.order)))
        responses[..., self.places[rows]] = response
        return np.broadcast_to(responses, (len(self.folds), len(self.order)))

    def held_out(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return each person's value for their own fold, of (folds, people)."""
        return np.concatenate([values[fold, own] for fold, own in enumerate(self.folds)])

    def products(self, candidates: Sequence[Candidate]) -> tuple[Singles, Ints]:
        """Return the terms of some candidates, times their factors, and the number that each has."""
        sources = (self.sources[each.source] for each in candidates)
        sizes = np.array(
            [len(self.main_effects[each] if isinstance(each, slice) else each[1]) for each in sources]
        )
        terms = np.empty((sizes.sum(), len(self.order)), dtype=np.float32)
        for each, rows in zip(candidates, np.split(terms, sizes.cumsum()[:-1]), strict=True):
            np.multiply(self.terms(each), self.factors[each.factor], out=rows)
        return terms, sizes

    def terms(self, candidate: Candidate) -> Singles:
        """Return a candidate's terms, before its factor multiplies them."""
        source = self.sources[candidate.source]
        return self.main_effects[source] if isinstance(source, slice) else source[1].take(source[0], axis=1)

    def test(
        self, residuals: Singles, variances: Singles, design_effect: DesignEffect
    ) -> Iterator[tuple[Candidate, Mask]]:
        """Yield each candidate whose score test is significant for some folds, and those folds."""
        folds = len(residuals)
        by_residual = (self.factors[:, None] * residuals).reshape(-1, len(self.order))
        by_variance = (self.factors[:, None] ** 2 * variances).reshape(-1, len(self.order))

        def squared_z(terms: Singles, factors: int) -> Floats:
            """Return (terms, factors, folds), for the first so many factors."""
            scores = terms @ by_residual[: factors * folds].T
            information = np.square(terms) @ by_variance[: factors * folds].T
            found = (scores**2 / (information + 1e-20)).reshape(len(terms), factors, folds).astype(float)
            for factor in range(0 if design_effect.is_one else factors):
                found[:, factor] /= design_effect.of(terms * self.factors[factor])[:, None]
            return found

        # A product with few terms costs as much as one with many, so they are tested in batches.
        factors, size = len(self.factors), min(_MOST_CELLS // len(self.order) + 1, 32)
        found = {}
        if factors > 1:
            starts = range(0, len(self.main_effects), size)
            each = np.vstack(
                [squared_z(self.main_effects[start : start + size], factors) for start in starts]
            )
            found = {number: each[own] for number, own in enumerate(self.sources) if isinstance(own, slice)}
        curves = [number for number, source in enumerate(self.sources) if not isinstance(source, slice)]
        for interacts, numbers in groupby(curves, self._interacts.__getitem__):
            while batch := list(islice(numbers, size // 5 or 1)):
                terms = [self.terms(Candidate(number, 0)) for number in batch]
                each = squared_z(np.concatenate(terms), factors if interacts else 1)
                found |= zip(batch, np.split(each, np.cumsum([len(own) for own in terms])[:-1]), strict=True)
        for number, each in sorted(found.items()):
            passes = each.sum(axis=0) > chdtri(len(each), _ADMISSION_LEVEL)
            first = isinstance(self.sources[number], slice)  # Main effects are in already.
            for factor in passes.any(axis=1).nonzero()[0].tolist():
                if factor >= first:
                    yield Candidate(number, factor), passes[factor]


def _standardised(design: Floats, numbers: Ints, people: Ints, share: Floats) -> tuple[Singles, Floats]:
    """Return some terms for some people, centred and scaled but for the first, and their scales."""
    terms = np.ones((len(numbers), len(people)), dtype=np.float32)
    scales = np.ones(len(numbers))
    for row, number in enumerate(numbers[1:], start=1):
        values = design[number].take(people)
        mean = values @ share
        values -= mean
        spread = sqrt((values * values) @ share)
        scales[row] = spread if spread > 1e-12 * abs(mean) else np.inf
        values *= 1 / scales[row]
        values.clip(-_FURTHEST, _FURTHEST, out=terms[row], casting="same_kind")
    return terms, scales


def treatment_factors(sample: Sample, model: Model, regime: int | None, count: int) -> Floats:
    """Return what covariates interact with: 1, the latest treatment, and in an outcome model the earlier ones' mean."""
    people = sample.rows[:count]
    regimes = sample.plan.regimes
    treatments = [
        column for column in model.defaults if column.role is Role.TREATMENT and model.formula is None
    ]
    effects = [
        contrasted_effects(
            (column.values if regime is None else regimes[regime].treatments[column.period])[people],
            column.levels,
            sample.plan.prescribed,
        )
        for column in (treatments[-1:] if model.column.is_intervened_on else treatments)
    ]
    earlier = [np.mean(effects[:-1], axis=0)] if effects[:-1] else []
    return np.vstack([np.ones((1, count)), *effects[-1:], *earlier])


def curves_in(sample: Sample, column: Column) -> Curves:
    """Return a numeric column's spline terms, which the models of a sample share."""
    if column not in sample.curves:
        count = sample.at_risk(column.position)
        people = sample.rows[:count]
        counted = (sample.weights[:count] > 0) & ~np.isnan(column.unfilled[people])
        sample.curves[column] = curves_of(column.values[people], counted)
    return sample.curves[column]


class DesignEffect:
    """How much weights and clusters raise the variance of a term's score beyond a model's own: Moulton's factor.

    Without it, a covariate of whole clusters would be fitted to their noise. The correlation within clusters is that
    of the response itself, which errs on the high side. `doubt` multiplies the factor.
    """

    def __init__(
        self, weights: Floats, cluster: Ints | None, response: Floats, is_weighted: bool, doubt: float = 1.0
    ) -> None:
        self._doubt = doubt
        self._weights = weights.astype(np.float32)
        self.is_one = cluster is None and not is_weighted and doubt == 1
        self._correlation = 0.0
        if cluster is None:
            return
        self._totals = sparse.csr_array((self._weights, (cluster, np.arange(len(cluster)))))
        residuals = np.where(weights > 0, response, 0)
        residuals = weights * (residuals - weights @ residuals / weights.sum())
        pairs = np.square(np.bincount(cluster, weights)).sum() - weights @ weights
        products = np.square(np.bincount(cluster, residuals)).sum() - residuals @ residuals
        if pairs > 1e-9 and residuals.any():
            variance = residuals @ residuals / (weights @ weights)
            self._correlation = float(np.clip(products / pairs / variance, 0, 1))

    def of(self, terms: Singles) -> Floats:
        """Return the factor for each of (terms, people)."""
        if self.is_one:
            return np.ones(len(terms))
        squares = np.square(terms)
        variance = (1 - self._correlation) * (squares @ self._weights**2)
        if self._correlation:
            variance += self._correlation * np.square(self._totals @ terms.T).sum(axis=0)
        return self._doubt * np.maximum(variance / (squares @ self._weights + 1e-20), 1).astype(float)

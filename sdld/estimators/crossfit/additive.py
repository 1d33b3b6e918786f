"""The additive model of one column: every main effect, and the curves and interactions that the data ask for.

A fold takes those in when a score test on its training rows finds them, so wide tables stay cheap.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sdld.arrays import Floats, Ints, Singles
from sdld.data.cohort import Cohort
from sdld.data.timeline import Role
from sdld.estimators.crossfit.boosting import Boosted, boost
from sdld.estimators.crossfit.layout import Candidate, DesignEffect, Layout, treatment_factors
from sdld.estimators.crossfit.pairs import add_pairs
from sdld.estimators.crossfit.penalised import PenalisedFits
from sdld.estimators.plan import Model
from sdld.estimators.regression import CrossFitted, CrossFitter, Regression, bounded_logit
from sdld.estimators.sample import Rows, Sample

_ROUNDS = 2
# Where randomisation leaves nothing to confound, a term mostly adds noise. It must then have this many times the usual
# evidence: in the model of the randomised treatment, which still learns an allocation ratio that clearly differs
# between sites, and in the outcome's.
_DOUBT_OF_TREATMENT = 10.0
_DOUBT_OF_OUTCOME = 2.0
# Borrowed terms may leave this much more of the outcome's variance unexplained than they did where they were chosen.
_MOST_LOST = 0.01


class AdditiveModel(CrossFitter):
    """The learner that the method "crossfit" uses wherever the user gives none."""

    def cross_fit(self, sample: Sample, model: Model, rows: Rows, response: Floats) -> Regression:
        is_logit = model.column.is_intervened_on or sample.cohort.events is not None
        doubt = _doubt(sample.cohort, model)
        fitted = fit_additive(sample, model, rows, response, is_logit, sample.plan.has_interactions, doubt)
        if not model.column.is_intervened_on:
            return fitted
        regimes, count = (None, *range(len(sample.plan.regimes))), sample.at_risk(model.column.position)
        logits = {each: fitted.logits(each, count).astype(np.float32) for each in regimes}
        return _Chances(sample, model, rows, response, logits)


class Borrowing(CrossFitter):
    """The learner of one block's regressions under one regime, for neighbouring times of a curve.

    They have the same rows and much the same response. So one chooses the terms, penalties and trees, and the next
    only refit the coefficients, unless that fits them clearly worse. Each fold borrows from itself alone.
    """

    _lender: Additive | None = None

    def cross_fit(self, sample: Sample, model: Model, rows: Rows, response: Floats) -> Regression:
        is_logit, lender = sample.cohort.events is not None, self._lender
        if lender and lender.refit and lender.is_logit == is_logit:
            found = lender.refit(response, _MOST_LOST * float(np.nanvar(sample.outcome)))
            if found is not None:
                return found
        model = replace(model, learner=None)  # The lender must not refer back to this.
        self._lender = fit_additive(sample, model, rows, response, is_logit, interactions=True, lends=True)
        return self._lender


@dataclass(frozen=True, eq=False)
class _Chances(Regression):
    """The predictions of a treatment or dropout model. All are held at once, so they let go of the folds' fits."""

    predicted: dict[int | None, Singles]

    def logits(self, regime: int | None, count: int) -> Floats:
        return self.predicted[regime][:count].astype(float)


def _doubt(cohort: Cohort, model: Model) -> float:
    """Return the multiple of the usual evidence that a model's terms need. A formula's are the user's own choice."""
    is_first = model.column.position == cohort.with_role(Role.TREATMENT)[0].position
    if is_first and cohort.trial is not None and cohort.weights is not None and not cohort.is_randomised:
        # Sampling non-starters costs this model little, as the starters carry its information. The design effect
        # takes the weights to be unrelated to the response, and would shrink the confounders away.
        weights, taken = cohort.weights, model.column.values
        noise = np.square(taken - np.average(taken, weights=weights))
        return float(np.average(weights, weights=weights * noise) / np.average(weights, weights=weights))
    if not cohort.is_randomised or model.formula is not None:
        return 1.0
    if is_first:
        return _DOUBT_OF_TREATMENT
    return _DOUBT_OF_OUTCOME if len(cohort.intervened_on) == 1 else 1.0


@dataclass(frozen=True, eq=False)
class Additive(CrossFitted):
    """Each fold's predictions, as the parts that a regime leaves alone and those that it multiplies.

    Attributes
    ----------
    parts : (factors, folds, people)
        The linear predictor's multiple of each of `Layout.factors`.
    centres : (factors,)
    by_shift : (folds, shifted terms)
        The coefficients of the main effects that a regime changes.
    boosted
        The trees that are added to all that, if any are.
    refit
        If the model lends its terms, fits another response with them; or returns None if its mean squared residual
        is larger by more than an allowance.
    """

    parts: Singles
    centres: Floats
    by_shift: Floats
    is_logit: bool
    boosted: Boosted | None
    refit: Callable[[Floats, float], Additive | None] | None = None

    def linear(self, regime: int | None, count: int, folds: Ints | None = None) -> Floats:
        """Return each fold's linear predictor. Given the people's `folds`, it is right only for their own."""
        factors = treatment_factors(self.sample, self.model, regime, count) - self.centres[:, None]
        linear = np.einsum("mfp,mp->fp", self.parts[:, :, :count], factors)
        shifts = None
        if regime is not None and len(self.model.shifted):
            shifts = self.sample.plan.shifts[regime, self.model.shifts].take(self.sample.rows[:count], axis=1)
            linear += self.by_shift @ shifts
        return linear if self.boosted is None else self.boosted.corrected(linear, shifts, folds)

    def logits_by_fold(self, regime: int | None, count: int) -> Floats:
        return self._as_logits(self.linear(regime, count))

    def logits(self, regime: int | None, count: int) -> Floats:
        folds = self.sample.folds[:count]
        return self._as_logits(self.linear(regime, count, folds)[folds, np.arange(count)])

    def _as_logits(self, linear: Floats) -> Floats:
        return linear.clip(-30, 30) if self.is_logit else bounded_logit(linear)


def fit_additive(
    sample: Sample,
    model: Model,
    rows: Rows,
    response: Floats,
    is_logit: bool,
    interactions: bool = False,
    doubt: float = 1.0,
    is_thorough: bool = False,
    lends: bool = False,
) -> Additive:
    """Fit once for each fold, on the `rows` outside it."""
    layout = Layout(sample, model, rows)
    responses = layout.by_fold(rows, response)
    units = sample.cohort.cluster if sample.plan.cluster_column is None else sample.cohort.person
    cluster = None if units is None else units[sample.rows[layout.order]]
    design_effect = DesignEffect(layout.weights, cluster, responses[0], sample.is_weighted, doubt)
    inflation = design_effect.of(layout.main_effects)
    fits = PenalisedFits(
        layout.main_effects, layout.groups, layout.edges, responses, layout.weights, is_logit, inflation
    )
    added: dict[Candidate, int] = {}
    for _ in range(_ROUNDS if layout.sources else 0):
        fits.converge(least_steps=1)
        wanted = dict(layout.test(*fits.residuals_and_variances(), design_effect))
        if new := [each for each in wanted if each not in added]:
            terms, sizes = layout.products(new)
            numbers = fits.next_group + np.arange(len(new))
            inflation = np.concatenate(
                [design_effect.of(each) for each in np.split(terms, sizes.cumsum()[:-1])]
            )
            fits.add(terms, numbers.repeat(sizes), inflation)
            del terms
            added |= zip(new, numbers.tolist(), strict=True)
        for candidate, folds in wanted.items():
            fits.admit(added[candidate], folds)
    fits.converge(least_steps=2)
    is_chance = is_logit and model.column.is_intervened_on
    pairs = add_pairs(sample, layout, fits, design_effect, is_chance) if interactions else None
    if not lends:
        fits.release()
    boosted = None
    if interactions and layout.covariates:
        boosted = boost(sample, layout, fits, responses, pairs, is_chance, is_thorough)

    def predicted(response: Floats, boosted: Boosted | None) -> Additive:
        coefficients = fits.coefficients.astype(np.float32)
        start = len(layout.main_effects)
        parts = np.zeros((len(layout.factors), *responses.shape), dtype=np.float32)
        parts[0] = coefficients[:, :start] @ layout.main_effects
        for candidate in added:
            values = layout.terms(candidate)
            parts[candidate.factor] += coefficients[:, start : start + len(values)] @ values
            start += len(values)
        if pairs is not None:
            parts[0] += coefficients[:, start:] @ pairs.terms
        by_shift = fits.coefficients[:, layout.shifted] / layout.scales[layout.shifted]
        in_order = parts.take(layout.places, axis=2)
        return Additive(sample, model, rows, response, in_order, layout.centres, by_shift, is_logit, boosted)

    def refit(misfit: float, response: Floats, allowance: float) -> Additive | None:
        fits.refit(others := layout.by_fold(rows, response))
        if not fits.misfit <= misfit + allowance:
            return None
        return predicted(response, boosted and boosted.for_other(layout, fits, others))

    return replace(predicted(response, boosted), refit=partial(refit, fits.misfit) if lends else None)

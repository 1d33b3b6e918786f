"""TMLE and IPW from one fit of g, for means or for a marginal structural model, as R's ltmle gives them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.data.encoded import EncodedStudy
from sdld.data.timeline import Role
from sdld.estimands.regimes import Regime
from sdld.estimators.interface import Fit, FittedModel, Fitter, ModelKey, NotEstimableError
from sdld.estimators.ipw import weigh_followers
from sdld.estimators.known_chances import KnownChances
from sdld.estimators.known_outcomes import PartlyKnownOutcomes
from sdld.estimators.msm.marginal import MarginalModel, PooledTargeting
from sdld.estimators.msm.tables import CoefficientTable, targeting_tables
from sdld.estimators.msm.working import WorkingModel
from sdld.estimators.options import bounds_on_g
from sdld.estimators.plan import make_plan
from sdld.estimators.propensity import Propensity
from sdld.estimators.sample import Sample
from sdld.estimators.sequential import Expectation, OutcomeModels, regress_backwards
from sdld.estimators.targeting import Followers, Targeting, Update
from sdld.estimators.tmle import TMLE, average_predictions


@dataclass(frozen=True, eq=False)
class Workings:
    """How a joint fit came about. Arrays are in the sample's order.

    Attributes
    ----------
    last
        The outcome models of the last outcome.
    working
        The working model at each outcome; for means, a saturated one.
    predictions : (outcomes x regimes, people)
        The targeted predictions given the baseline; None without outcome models.
    targeting
        The table of each block's targeting step for the last outcome, by the block's first column.
    """

    models: Mapping[ModelKey, FittedModel]
    propensity: Propensity
    last: PartlyKnownOutcomes
    working: Sequence[WorkingModel]
    predictions: Floats | None
    targeting: Mapping[str, CoefficientTable]


@dataclass(frozen=True, eq=False, kw_only=True)
class JointFit(Fit):
    """The fit by the outcome models, or without any by weighting; and beside it, the one by weighting.

    For a marginal structural model the `means` are its coefficients. If the followers alone cannot give
    those, `by_weighting` is the reason.
    """

    by_weighting: Fit | NotEstimableError
    workings: Workings


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class JointEstimator(TMLE):
    """`TMLE` with the further options of R's ltmle. Arrays have the cohort's people as their last axis.

    Attributes
    ----------
    regression
        Whether the outcome models are targeted; or None, to fit none.
    chances
        In place of `probabilities` and `deterministic`.
    outcomes
        By each outcome column whose means are wanted, the `known` of `PartlyKnownOutcomes`.
    working, terms
        For a marginal structural model, its working model at each of those outcomes, and its terms' names.
    """

    regression: Literal["tmle", "gcomp"] | None
    chances: KnownChances
    outcomes: Mapping[str, Mapping[int, Floats]]
    working: Sequence[WorkingModel] = ()
    terms: Sequence[str] = ()

    def _bind(self, study: EncodedStudy, regimes: Sequence[Regime], seed: int) -> Fitter:
        blocks = study.cohort.block_starts if self.regression else ()
        plan = make_plan(study, regimes, self, [*self.chances.modelled, *blocks], seed)

        def fit(rows: Ints, start: Fit | None = None, counts: Ints | None = None) -> JointFit:
            with Sample(plan, rows, start, counts) as sample:
                propensity = Propensity(sample, self.chances, bounds_on_g(self, sample.people))
                models = [self._models(sample, name) for name in self.outcomes]
                return (self._coefficients if self.working else self._means)(propensity, models)

        return fit

    def _models(self, sample: Sample, name: str) -> PartlyKnownOutcomes:
        cohort = sample.cohort
        column = cohort.by_model[name]
        number = cohort.with_role(Role.OUTCOME).index(column)
        low, high = sample.outcome_range
        return PartlyKnownOutcomes(
            sample,
            (cohort.outcomes[number, sample.rows] - low) / (high - low),
            [start.position for start in cohort.block_starts if start.position <= column.position],
            range(len(sample.plan.regimes)),
            {position: values[:, sample.rows] for position, values in self.outcomes[name].items()},
        )

    def _means(self, propensity: Propensity, outcomes: list[PartlyKnownOutcomes]) -> JointFit:
        (models,) = outcomes
        sample = propensity.sample
        passes = []
        first = None
        if self.regression:
            kind = Targeting if self.regression == "tmle" else _ResidualsOnly
            passes.append(regress_backwards(models, kind(sample, propensity)))
            first = average_predictions(
                models, propensity, passes[0], self._covariance(models, propensity, passes[0])
            )
        by_weighting = weigh_followers(propensity, sandwich=False)
        working = [WorkingModel.saturated(len(models.regimes), len(sample))]
        workings = self._workings(propensity, models, working, passes)
        return JointFit(**vars(first or by_weighting), by_weighting=by_weighting, workings=workings)

    def _coefficients(self, propensity: Propensity, outcomes: list[PartlyKnownOutcomes]) -> JointFit:
        sample = propensity.sample
        working = [each.take(sample.rows) for each in self.working]
        model = MarginalModel(sample, propensity, outcomes, working, self.terms)
        passes = []
        first = covariance = None
        if self.regression:
            passes = [self._pool(propensity, *pair) for pair in zip(outcomes, working, strict=True)]
            coefficients, influence = model.by_regression(passes)
            if self.variance != "ic":
                covariance = model.robust_covariance(passes, coefficients, self.variance).copy
            first = sample.finish(coefficients, influence, covariance=covariance)
        by_weighting: Fit | NotEstimableError
        try:
            # R's summary gives IPTW the robust covariance of TMLE as a floor.
            by_weighting = sample.finish(*model.by_weighting(), covariance=covariance)
            first = first or by_weighting
        except NotEstimableError as reason:
            if first is None:
                raise NotEstimableError(f"among the regimes' followers, {reason}") from None
            by_weighting = reason
        workings = self._workings(propensity, outcomes[-1], working, passes)
        return JointFit(**vars(first), by_weighting=by_weighting, workings=workings)

    def _pool(
        self, propensity: Propensity, models: OutcomeModels, working: WorkingModel
    ) -> list[Expectation]:
        sample = propensity.sample
        # The models of one outcome must not be shown among those of the next.
        blocks = {column.name for column in sample.cohort.block_starts}
        for key in [key for key in sample.models if key[0] in blocks]:
            del sample.models[key]
        kind = PooledTargeting if self.regression == "tmle" else _PooledResidualsOnly
        return regress_backwards(models, kind(sample, propensity, working))

    def _workings(
        self,
        propensity: Propensity,
        last: PartlyKnownOutcomes,
        working: Sequence[WorkingModel],
        passes: Sequence[Sequence[Expectation]],
    ) -> Workings:
        models = propensity.sample.models
        if not passes:
            return Workings(models, propensity, last, working, None, {})
        predictions = np.array([each.prediction for by_regime in passes for each in by_regime])
        predictions[~np.vstack([each.weights for each in working]).any(axis=1)] = np.nan
        steps = (
            targeting_tables(last, propensity, working[-1], passes[-1]) if self.regression == "tmle" else {}
        )
        return Workings(models, propensity, last, working, predictions, steps)


class _ResidualsOnly(Targeting):
    """No shift, but the residuals are kept: R gives g-computation the influence values of TMLE."""

    def updates(self, groups: Sequence[Followers]) -> list[Update]:
        return [Update()] * len(groups)


class _PooledResidualsOnly(_ResidualsOnly, PooledTargeting):
    """The same, among those who have a weight in a working model."""

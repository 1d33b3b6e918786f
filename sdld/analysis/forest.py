"""Each person's effect, from an honest forest on the doubly robust scores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil
from os import PathLike
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from sdld import defaults
from sdld.analysis.findings import common_findings, finished
from sdld.analysis.options import TreeOptions, compare, is_mask, require_two_regimes, splitting_columns
from sdld.analysis.partition import divide
from sdld.analysis.resuming import resumes_earlier_checkpoints
from sdld.arrays import Floats, Ints
from sdld.data.cohort import Column, Population
from sdld.ensemble.coding import Coding, Terms, coding_of, terms_of
from sdld.ensemble.growing import TREES_IN_DIVISION, Grower
from sdld.ensemble.scores import PersonScores
from sdld.ensemble.tuning import Grown, importance, tune, with_jump
from sdld.errors import DataError, whole_number
from sdld.estimands.contrasts import Scale
from sdld.estimands.regimes import RegimeLike
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit
from sdld.estimators.options import Estimator
from sdld.inference.descriptive.tables import describe_people
from sdld.inference.overall import fit_overall
from sdld.inference.predicted_groups import Predicted, check_held_out
from sdld.inference.rule_values import PredictedRules
from sdld.messages import naming
from sdld.options import ForestTable
from sdld.results.decisions import Policy
from sdld.results.estimand import Estimand
from sdld.results.findings import RunSettings
from sdld.results.forest import Forest, OwnPeople
from sdld.results.forest_findings import PERCENTILES, ForestFindings, shown_effects
from sdld.runtime.progress import OnProgress, progress_bar
from sdld.runtime.threads import one_blas_thread
from sdld.runtime.workers import Workers
from sdld.study.imputations import refuse_imputations
from sdld.study.study import Study, checked_study

_FEWEST_TREES = 80
_FEWEST_PEOPLE = 120
_FEWEST_CLUSTERS = 12
# A forest that explains this share of the scores' variance is held back by the size of its leaves, and not by noise.
_PRECISE = 0.15
_FURTHER_FORESTS = 2


@resumes_earlier_checkpoints
def forest(
    study: Study,
    treated: RegimeLike = defaults.TREATED,
    control: RegimeLike = defaults.CONTROL,
    *,
    contrast: Scale = defaults.CONTRAST,
    population: Population = defaults.POPULATION,
    method: Literal["crossfit"] = defaults.FOREST_METHOD,
    estimator: Estimator | None = None,
    split_on: str | Sequence[str] | None = None,
    estimation: float | ArrayLike = ForestTable.estimation,
    n_trees: int = ForestTable.n_trees,
    seed: int = defaults.SEED,
    n_jobs: int = defaults.N_JOBS,
    client: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> Forest:
    """Predict each person's treatment effect from their baseline covariates, with a confidence interval.

    The estimand is the conditional average treatment effect (CATE) of one regime against another. The forest is
    grown on doubly robust scores from all rows, and is tuned out of bag. To check its predictions, a second forest
    is grown in the same way without the estimation rows, and is then tested on those rows.

    Parameters
    ----------
    study, treated, control, contrast, population, estimator
        As for `estimate`.
    method
        "crossfit" is the only method available.
    split_on
        The baseline covariates that the predictions may depend on; by default all of them. The models still adjust
        for the others.
    estimation
        The share of rows that is held out for the tests, or a boolean mask. Pass 0 to skip the tests. With the same
        seed, these are the estimation rows of `discover`.
    n_trees
        The number of trees, which is rounded up to a multiple of 8. With more trees, the predictions depend less on
        the seed.
    seed, client, progress
        As for `discover`.
    n_jobs
        The number of processes that grow the trees; -1 uses every core.
    checkpoint
        A file in which finished trees are saved, so that the same call can resume after an interruption.

    Examples
    --------
    >>> import sdld, pandas as pd
    >>> study = sdld.datasets.simulate_paper(4000).study()
    >>> forest = sdld.forest(study, split_on=["X1", "X2"], n_trees=80)
    >>> forest.importance.index[0]
    'X2'
    >>> forest.predict(pd.DataFrame({"X1": 0, "X2": [-1, 2]}))["estimate"].round().tolist()
    [1.0, -3.0]
    """
    options = TreeOptions(estimation=estimation, selection="test")
    if method != "crossfit":
        raise DataError(
            naming("A forest has only `method='crossfit'`. ")
            + "It finds any pattern in the scores, so it needs those of flexible, cross-fitted models."
        )
    if options.estimates_on_all:
        raise DataError(
            naming(
                "A forest always learns from all rows, and `estimation` is the share held out to test it. "
            )
            + "Give a share, or 0 for no tests."
        )
    divisions = ceil(whole_number(n_trees, "n_trees", _FEWEST_TREES, defaults.MOST_TREES) / TREES_IN_DIVISION)
    workers = Workers(n_jobs, client, checkpoint)
    refuse_imputations(checked_study(study), "A forest", "Its intervals and tests have no rule for pooling.")
    comparison = compare(study, treated, control, estimator, seed, method, contrast, population)
    require_two_regimes(comparison, "A forest")
    names = splitting_columns(comparison, split_on)
    partition = divide(comparison, options)
    _check_size(comparison, partition.discovery, "grown", 1)
    if len(partition.estimation):
        _check_size(comparison, partition.estimation, "tested", 2)

    with one_blas_thread(), progress_bar(progress) as on_progress:
        planter = _Planter(comparison, names, on_progress)
        grown = planter.grow(comparison.everyone, divisions, workers)
        own = Predicted(comparison, grown.grower.scores, grown.model.effect, grown.departures, grown.errors)
        people = OwnPeople(comparison.study, grown.departures, grown.errors)
        held_out = None
        policies: tuple[Policy, ...] = ()
        if len(rows := partition.estimation):
            stage = replace(workers, stage="held out")
            second = planter.grow(partition.discovery, ceil(divisions / 2), stage).model
            departures, errors = second.predict(planter.terms(second.codings, rows))
            fit, scores = planter.score(comparison, rows, "the estimation rows")
            held_out = check_held_out(Predicted(comparison, scores, second.effect, departures, errors), fit)
            effects = shown_effects(Estimand.of(comparison), second.effect, departures)
            rules = PredictedRules.of(comparison, rows, fit, effects, planter.columns)
            policies = rules("lower", 0.0), rules("higher", 0.0)
            people = replace(people, held_out=(scores, departures), second=second, rules=rules)
        along = {}
        for coding, column in zip(grown.model.codings, planter.columns, strict=True):
            along[column.name] = tuple(own.along(coding, coding.codes_of(column)))
            on_progress("Estimating effects along covariates", len(along), len(names))
        whole = fit_overall(comparison)
        common = common_findings(comparison, whole.overall, "scikit-learn")
        predicted = shown_effects(common["estimand"], own.effect, own.departures)
        findings = ForestFindings(
            **common,
            settings=RunSettings(seed=comparison.seed),
            description=describe_people(comparison, whole.weights),
            estimation="mask" if is_mask(estimation) else float(np.asarray(estimation)),
            units=comparison.units(comparison.everyone),
            model=grown.model,
            percentiles=_percentiles(predicted, own.scores.weights),
            importance=dict(zip(names, importance(grown, on_progress).tolist(), strict=True)),
            along=along,
            held_out=held_out,
            policies=policies,
        )
    return Forest(finished(findings, comparison), people)


@dataclass(frozen=True, eq=False)
class _Planter:
    """Grows forests on some baseline columns of one comparison."""

    comparison: Comparison
    names: tuple[str, ...]
    on_progress: OnProgress

    @property
    def columns(self) -> list[Column]:
        return [column for column in self.comparison.cohort.splittable if column.name in self.names]

    def grow(self, rows: Ints, divisions: int, workers: Workers) -> Grown:
        """Return a forest that owes nothing to other rows, not even through a model."""
        is_whole = len(rows) == len(self.comparison.cohort)
        where = "the study" if is_whole else "the discovery rows"
        fit, scores = self.score(self.comparison.trained_on(rows), rows, where)
        count_people = self.comparison.cohort.count_people
        codings = tuple(coding_of(column, rows[scores.weights > 0], count_people) for column in self.columns)
        grower = Grower(self.terms(codings, rows), scores, self.comparison.seed, int(not is_whole))
        key = ["forest", self.comparison.signature(rows, fit), self.names]
        doing = "Growing the forest" if is_whole else "Growing a forest to test"
        is_refined = self.comparison.has_interactions

        def planted(grower: Grower, workers: Workers, divisions: int, rounds: int) -> Grown:
            """Return a forest; where the scores are precise, with up to so many more on what it leaves."""
            answers = workers.run(grower, divisions, key, doing, self.on_progress)
            grown = tune(grower, codings, [tree for each in answers for tree in each], self.on_progress)
            if is_refined and not grower.is_fine:
                grown = with_jump(grown)
            if not rounds or not (grown.is_clear if grower.is_fine else grown.explained > _PRECISE):
                return grown
            stage = replace(workers, stage=f"{workers.stage or 'forest'}, residuals of {divisions}")
            fewer = max(ceil(divisions / 2), _FEWEST_TREES // TREES_IN_DIVISION)
            later = planted(grown.residual_grower, stage, fewer, rounds - 1)
            return grown.followed_by(later) if later.is_clear else grown

        return planted(grower, workers, divisions, _FURTHER_FORESTS if is_refined else 0)

    def score(self, comparison: Comparison, rows: Ints, where: str) -> tuple[Fit, PersonScores]:
        fit = comparison.fit_or_refuse(rows, f"The effect cannot be estimated in {where}")
        if not comparison.has_standard_errors(rows, fit):
            raise DataError(
                f"The outcome does not vary under both regimes in {where}, so a forest has nothing to learn from. "
                "Check the outcome, or choose regimes that more people follow."
            )
        baseline = [each for each in comparison.cohort.baseline if (each.made_for or each.name) in self.names]
        return fit, PersonScores.of(comparison, rows, fit, baseline)

    def terms(self, codings: Sequence[Coding], rows: Ints) -> Terms:
        pairs = zip(codings, self.columns, strict=True)
        return terms_of(codings, [coding.codes_of(column)[rows] for coding, column in pairs])


def _check_size(comparison: Comparison, rows: Ints, done: str, part: int) -> None:
    counts = {"people": (comparison.people(rows[comparison.weights(rows) > 0]), _FEWEST_PEOPLE // part)}
    if comparison.cohort.cluster is not None:
        counts["clusters"] = comparison.units(rows), _FEWEST_CLUSTERS // part
    for unit, (count, fewest) in counts.items():
        if count < fewest:
            raise DataError(
                f"A forest would be {done} on {count} {unit}, and needs at least {fewest}. "
                + naming("Change `estimation=`, or estimate the overall effect instead.")
            )


def _percentiles(predicted: Floats, weights: Floats) -> tuple[float, ...]:
    order = np.argsort(predicted)
    places = np.searchsorted(weights[order].cumsum(), np.array(PERCENTILES) / 100 * weights.sum())
    return tuple(float(f"{value:.4g}") for value in predicted[order[places]])

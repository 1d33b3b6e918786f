"""A study, its regimes and an estimator, ready to be fitted on any rows."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sdld.arrays import Floats, Ints, count_distinct
from sdld.data.cohort import Column, Target
from sdld.data.encoded import EncodedStudy
from sdld.data.treatments import as_bytes
from sdld.errors import DataError, DataWarning
from sdld.estimands.contrasts import MEASURES, SCALES, Contrast, Mean, Scale
from sdld.estimands.regimes import Regime
from sdld.estimators.crossfit.estimator import CrossFittedTMLE
from sdld.estimators.gcomputation import GComputation
from sdld.estimators.interface import Fit, NotEstimableError
from sdld.estimators.ipw import IPW
from sdld.estimators.known_chances import cut_short
from sdld.estimators.natural import bind_regimes
from sdld.estimators.options import Estimator, recast, saved_options, unsaved
from sdld.estimators.plan import Outline
from sdld.estimators.tmle import TMLE
from sdld.estimators.variance import reported_error, standard_error, unit_errors, vanishes
from sdld.runtime.checkpoint import Rounded

_NATIVE: dict[str, type[Estimator]] = {"tmle": TMLE, "iptw": IPW, "gcomp": GComputation}


class Comparison:
    """The three seams together: regimes, an estimator and a contrast. It is all that the tree knows of estimation.

    With one regime, the contrast is its mean. `cohort` has the `target` as its outcome, which by default is the
    one that the `scale` compares. `study` stays as the user made it.
    """

    # More than one in the subclass `Pooled`, whose rows are those of all the imputations.
    imputations = 1

    def __init__(
        self,
        study: EncodedStudy,
        regimes: Sequence[Regime],
        estimator: Estimator,
        seed: int = 0,
        scale: Scale = "difference",
        target: Target | None = None,
    ) -> None:
        self.study = study
        self.scale = scale
        self.target, effect = SCALES[scale] if target in (None, SCALES[scale][0]) else (target, "ATE")
        self.aimed = study.aimed_at(self.target)
        self.cohort = self.aimed.cohort
        self.regimes = regimes
        self.estimator = estimator
        self.algorithm = estimator.internal
        self.contrast: Contrast = MEASURES[effect] if len(regimes) == 2 else Mean(0)
        self.seed = seed
        self.row_weights = study.cohort.weights
        if self.target == "time" and self.cohort.times is not None:
            estimator = replace(estimator, outcome_range=(self.cohort.times[0], self.cohort.times[-1]))
        self.fitter = bind_regimes(estimator.internal, self.aimed, regimes, seed)

    def apart(self, parts: str) -> Comparison:
        """Return the comparison for rows with these parts, which matter only to imputation."""
        return self

    def split(self, rows: Ints) -> Iterator[tuple[Comparison, Ints]]:
        """Yield each imputation's comparison, with its part of some rows."""
        yield self, rows

    def mapped(self, change: Callable[[Comparison], Comparison]) -> Comparison:
        """Return this comparison with a change in each imputation."""
        return change(self)

    @cached_property
    def other_targets(self) -> tuple[Comparison, ...]:
        """The comparisons of the other targets that are reported with this one: the risks of both events."""
        targets: list[Target] = ["outcome"] if self.cohort.competing is None else ["outcome", "competing"]
        return tuple(self.aimed_at(target) for target in targets if target != self.target)

    def aimed_at(self, target: Target) -> Comparison:
        """Return the comparison of another target."""
        return self if target == self.target else self._with(target=target)

    @cached_property
    def outline(self) -> Outline:
        """What each model reads."""
        return Outline(self.study, self.regimes, self.estimator)

    @cached_property
    def terms(self) -> int:
        """The number of terms in the largest model."""
        return self.outline.most_terms()

    def seeded(self, seed: int) -> Comparison:
        """Return this comparison with another seed, and so with other folds."""
        if self.algorithm.learners and not self.is_on_scores:
            return self._with(seed=seed)
        other = copy(self)
        other.seed = seed
        return other

    @property
    def is_cross_fitted(self) -> bool:
        """Whether the method is "crossfit"."""
        return self.algorithm.method == "crossfit"

    @property
    def has_interactions(self) -> bool:
        """Whether the models are cross-fitted ones with interactions, and not the additive ones of version 0.1.0."""
        return self.is_cross_fitted and bool(getattr(self.estimator, "interactions", False))

    def for_regime(self, regime: int) -> Comparison:
        """Return the estimation of one regime's mean. Among the treated, that needs the treated regime's g."""
        if regime and self.cohort.members is not None:
            raise NotEstimableError("the treated regime cannot be estimated")
        return self._with(regimes=[self.regimes[regime]])

    def mean_under(self, regime: Regime) -> Comparison:
        """Return the estimation of everyone's mean outcome under another regime, without a robust variance."""
        estimator = self.estimator
        if isinstance(estimator, TMLE):
            estimator = replace(estimator, variance="ic")
        study = replace(self.study, cohort=replace(self.study.cohort, members=None))
        return self._with(
            study=study, regimes=[regime], estimator=estimator, scale="difference", target="outcome"
        )

    def with_formulas(self, formulas: Mapping[str, str]) -> Comparison:
        """Return this comparison with other formulas."""
        estimator = replace(self.estimator, formulas=formulas)
        if isinstance(estimator, CrossFittedTMLE):
            estimator = replace(estimator, kept={})
        return self._with(estimator=estimator)

    def as_tmle(self) -> Comparison:
        """Return this comparison by TMLE, with the same options as far as they go."""
        return self if isinstance(self.estimator, TMLE) else self.with_estimator(TMLE)

    def native(self) -> Comparison:
        """Return this comparison; or for R's ltmle, which hands over no residuals, the one with its models."""
        if isinstance(self.estimator, tuple(_NATIVE.values())):
            return self
        return self.with_estimator(_NATIVE[saved_options(self.estimator)["method"]])

    def with_estimator(self, kind: type[Estimator], **changes: Any) -> Comparison:
        """Return this comparison by another estimator, with the same options as far as they go."""
        return self._with(estimator=recast(self.estimator, kind, **changes))

    def until(self, outcome: Column) -> Comparison:
        """Return this comparison in the study cut short after an outcome column."""
        study = self.study.until(outcome)
        return self._with(
            study=study,
            regimes=[regime.within(study) for regime in self.regimes],
            estimator=cut_short(self.aimed, self.estimator, outcome),
        )

    def on_scores(self, rows: Ints, split_on: Collection[str], what_fails: str) -> Comparison:
        """Fit once on some rows, and return a comparison that refits nothing within them.

        A subgroup's means are then that fit's, plus its mean influence value: the mean of the doubly robust
        scores. If the estimator gives precision weights, they join the sampling weights. They may depend on
        `split_on` alone: by any other modifier, they could make equal subgroups look different.
        """
        fit = self.trained_on(rows).fit_or_refuse(rows, what_fails)
        other = copy(self)
        weights = self.weights(rows)
        if fit.find_precision is not None and split_on:
            precision = fit.find_precision(
                [column for column in self.cohort.baseline if (column.made_for or column.name) in split_on]
            )
            weights = weights * precision
            fit = replace(fit, influence=fit.influence * precision)
            other.row_weights = np.zeros(len(self.cohort))
            other.row_weights[rows] = weights
        other.fitter = Scores(rows, fit.compact(robust=False), weights)
        return other

    @property
    def is_on_scores(self) -> bool:
        """Whether this came from `on_scores`."""
        return isinstance(self.fitter, Scores)

    def trained_on(self, rows: Ints) -> Comparison:
        """Return a comparison whose fits of these rows owe nothing to any others."""
        if not isinstance(self.estimator, CrossFittedTMLE) or len(rows) == len(self.cohort):
            return self
        return self._with(estimator=replace(self.estimator, training=rows, kept={}))

    def signature(self, rows: Ints, fit: Fit) -> list[Any]:
        """Identify a fit. Its means stand for the options that cannot be written down, such as functions."""
        digest = hashlib.sha256(rows.astype("<i8").tobytes())
        for regime in self.regimes:
            digest.update(as_bytes(regime.treatments))
            digest.update(b"" if regime.natural is None else regime.natural.tobytes())
        options = {name: value for name, value in saved_options(self.estimator).items() if value}
        # Cross-fitted means vary with the processor, so few digits are taken where the options say it all.
        is_stated = not unsaved(options)
        means = [Rounded(mean, 2 if options.get("interactions") and is_stated else 7) for mean in fit.means]
        if options.get("repeats") == 1:
            del options["repeats"]
        if self.study.population != "everyone":
            options["population"] = self.study.population
        if self.is_cross_fitted:
            options |= {"method": "crossfit", "seed": self.seed}
            if self.cohort.is_randomised:  # It changes the models and the search, but hardly the means.
                options["randomised"] = True
        if (self.scale, self.target) != ("difference", "outcome"):
            options |= {"contrast": self.scale, "target": self.target}
        return [self.study.fingerprint(), digest.hexdigest(), self.algorithm.name, options, means]

    def _with(self, **changes: Any) -> Comparison:
        same = {
            name: getattr(self, name) for name in ("study", "regimes", "estimator", "seed", "scale", "target")
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # The first comparison has said it all.
            return Comparison(**same | changes)

    @property
    def everyone(self) -> Ints:
        """All rows."""
        return np.arange(len(self.cohort))

    def followers(self, rows: Ints) -> list[int]:
        """Count each regime's followers with a known final outcome."""
        return [int(np.count_nonzero(regime.followers[rows])) for regime in self.regimes]

    def weights(self, rows: Ints) -> Floats:
        """Return the rows' sampling weights, scaled to a mean of 1."""
        if self.row_weights is None:
            return np.ones(len(rows))
        weights = self.row_weights[rows]
        return weights / weights.mean() if weights.any() else weights

    def limiting_size(self, rows: Ints) -> int:
        """Count the people that an outcome model learns from: those with a known final outcome.

        If it has two values, the rarer limits what can be learnt, and the count is twice its number.
        Stratified models have only their own regime's followers.
        """
        if self.estimator.stratify:
            return min(self._limiting_size(rows[regime.followers[rows]]) for regime in self.regimes)
        return self._limiting_size(rows[self.cohort.observed[rows] & (self.weights(rows) > 0)])

    def _limiting_size(self, known: Ints) -> int:
        if self.cohort.events is None:
            return self.people(known)
        return 2 * min(self.people(known[self.cohort.events[known] == y]) for y in (0, 1))

    def person(self, rows: Ints) -> Ints | None:
        """Return the rows' person numbers, if some people have several rows. Each imputation has its own."""
        if (person := self.study.cohort.person) is None:
            return None
        return (
            person[rows] if self.imputations == 1 else person[rows % len(person)] + rows - rows % len(person)
        )

    def people(self, rows: Ints) -> int:
        """Count the distinct people in some rows. One death can be an event in many person-trials."""
        return len(rows) if (person := self.person(rows)) is None else count_distinct(person)

    def following_people(self, rows: Ints) -> list[int]:
        """Count the distinct people among each regime's followers."""
        return [self.people(rows[regime.followers[rows]]) for regime in self.regimes]

    def units(self, rows: Ints) -> int:
        """Count the people with a positive weight, or their clusters: these give the degrees of freedom."""
        if self.cohort.weights is not None:
            rows = rows[self.cohort.weights[rows] > 0]
        return len(rows) if self.cohort.cluster is None else count_distinct(self.cohort.cluster[rows])

    def cluster(self, rows: Ints) -> Ints | None:
        """Return the rows' cluster numbers, if there are clusters."""
        return None if self.cohort.cluster is None else self.cohort.cluster[rows]

    def fit(self, rows: Ints, start: Fit | None = None, counts: Ints | None = None) -> Fit:
        """Fit on these rows alone, or raise NotEstimableError."""
        for regime, count in zip(self.regimes, self.followers(rows), strict=True):
            if not count:
                raise NotEstimableError(f"nobody with a known outcome followed the {regime.name} regime")
            if self.cohort.has_events_in_time:
                # Early events make followers of people who never faced the later treatments.
                last = self.cohort.block_starts[-1]
                at_risk = rows[self.cohort.last_seen[rows] >= last.position]
                if len(at_risk) and not regime.followers[at_risk].any():
                    raise NotEstimableError(
                        f"nobody at risk at {last.name!r} followed the {regime.name} regime"
                    )
        return self.fitter(rows, start, counts)

    def fit_or_refuse(self, rows: Ints, what_fails: str) -> Fit:
        """Fit on rows without which an analysis cannot go on."""
        try:
            return self.fit(rows)
        except NotEstimableError as reason:
            raise DataError(f"{what_fails}: {reason}. {reason.remedy}") from None

    def effect(self, fit: Fit) -> float:
        """Return a fit's contrast, for a ratio its logarithm; NaN if it has none."""
        return float(self.contrast.value(fit.means)) if self.contrast.is_defined(fit.means) else np.nan

    def shown_effect(self, fit: Fit) -> float:
        """Return it as a ratio, if it is one."""
        return float(np.exp(self.effect(fit))) if self.contrast.is_ratio else self.effect(fit)

    def effect_influence(self, fit: Fit) -> Floats:
        """Return its influence values."""
        if not self.contrast.is_defined(fit.means):
            return np.zeros(fit.influence.shape[1])
        return self.contrast.influence(fit.means, fit.influence)

    def effect_slopes(self, rows: Ints, fit: Fit) -> Floats:
        """Return what a subgroup's influence values are divided by, to give its effect less that of all."""
        weights = fit.tilted(self.weights(rows))
        is_defined = self.contrast.is_defined(fit.means)
        return self.contrast.slopes(fit.means, fit.influence, weights) if is_defined else weights

    def effect_error(self, rows: Ints, fit: Fit) -> float:
        """Return its standard error, which is the robust one if the fit has a larger such."""
        if not self.contrast.is_defined(fit.means):
            return np.nan
        return reported_error(fit, self.contrast.gradient(fit.means), self.cluster(rows))

    def variance_of_difference(self, children: Sequence[tuple[Ints, Fit]]) -> float:
        """Return the variance of the difference in effect between two groups of rows."""
        if children[0][1].find_covariance is not None:  # A robust variance, which rules out clusters.
            return sum(self.effect_error(rows, fit) ** 2 for rows, fit in children)
        left, right = (unit_errors(self.effect_influence(fit), self.cluster(rows)) for rows, fit in children)
        variance = float(left @ left + right @ right)
        if self.cohort.cluster is not None:
            # A cluster with people on both sides makes the two estimates covary.
            variance -= 2 * float(left[: len(right)] @ right[: len(left)])
        return variance

    def imputation_factor(self, rows: Ints, errors: Floats) -> float:
        """Return the variance of the sum of the rows' `errors` by Rubin's rules, over that of independent units."""
        return 1.0

    def has_standard_errors(self, rows: Ints, fit: Fit) -> bool:
        """Tell whether each mean and the contrast have standard errors that can be divided by."""
        cluster = self.cluster(rows)
        errors = (standard_error(each, cluster) for each in (*fit.influence, self.effect_influence(fit)))
        return not any(vanishes(error, fit.outcome_range) for error in errors)


@dataclass(frozen=True, eq=False)
class Scores:
    """A fitter for any part of the rows of one fit."""

    rows: Ints
    fit: Fit
    weights: Floats

    def __call__(self, rows: Ints, start: Fit | None = None, counts: Ints | None = None) -> Fit:
        return self.fit.within(np.searchsorted(self.rows, rows), self.weights)

"""The value of a treatment rule: the mean outcome if each person had the regime that it gives them."""

from __future__ import annotations

import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, get_args

import numpy as np

from sdld.arrays import Floats, Ints, Mask
from sdld.data.cohort import Column, Target
from sdld.estimands.contrasts import ROWS, Mean
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit
from sdld.estimators.variance import reported_error, standard_error
from sdld.inference.checks.short_rule import short_rule
from sdld.inference.descriptive.crude import count_events, count_followers
from sdld.inference.fits import Refit, effective_units, why_unreliable, with_other_targets
from sdld.inference.node_effects import HonestFits
from sdld.inference.pooling import averaged, rubin, worst
from sdld.messages import naming
from sdld.privacy.counts import least
from sdld.results.cautions import SOUND, Flag, Status
from sdld.results.decisions import (
    COMPETING_ROWS,
    RULE_ROWS,
    Better,
    LeafRules,
    Policy,
    RuleValue,
    cut_off,
    is_worth_it,
    leaves_worth_it,
)
from sdld.results.estimates import counts_behind
from sdld.results.intervals import Interval, symmetric

_UNFITTED = Status.NOT_ESTIMABLE.because(naming("a subgroup has no estimate in the estimation rows"))


@dataclass(frozen=True, eq=False)
class FittedParts:
    """Some `rows`, in order, divided into `parts`; and the `refits` of those parts that have an estimate."""

    comparison: Comparison
    rows: Ints
    parts: Sequence[Ints]
    refits: Sequence[Refit]

    @cached_property
    def weights(self) -> Floats:
        """The rows' weights in the population, with a mean of 1."""
        members = self.comparison.cohort.members
        weights = self.comparison.weights(self.rows) * (1 if members is None else members[self.rows])
        return weights / weights.mean() if weights.any() else np.full(len(weights), np.nan)

    @cached_property
    def scores(self) -> dict[Target, Floats]:
        """By target, the rows' weighted doubly robust scores under both regimes; NaN in a part without a fit.

        A score has its part's mean in it, so the scores' variance counts the sampling of the parts' shares too.
        """
        blank = np.zeros((2, len(self.rows)))
        for places in map(self.rows.searchsorted, self.parts):
            blank[:, places] = np.nan if self.weights[places].any() else 0
        found = {target: blank.copy() for target in (self.comparison.target, "competing")}
        for comparison, rows, fit in self.refits:
            if comparison.target in found:
                weights = self.weights[places := self.rows.searchsorted(rows)]
                centred = fit.influence - fit.influence.mean(axis=1, keepdims=True)
                found[comparison.target][:, places] = np.outer(fit.means, weights) + centred * weights.mean()
        return found

    @cached_property
    def fewest(self) -> tuple[int, int]:
        """As in a `RuleValue`, over the parts."""
        return _fewest(self.comparison, self.parts)


def value_rule(fitted: FittedParts, treats: Mask) -> RuleValue:
    """Value the rule that gives the treated regime to the marked rows, and the control regime to the others."""
    comparison = fitted.comparison
    given = np.array([treats, ~treats], dtype=float)
    contrasts = given, given - [[1], [0]], given - [[0], [1]]
    names = {comparison.target: RULE_ROWS}
    if comparison.cohort.competing is not None:
        names["competing"] = COMPETING_ROWS
    measures = {
        row: _weighted_mean(fitted, target, contrast)
        for target, rows in names.items()
        for row, contrast in zip(rows, contrasts, strict=True)
    }
    sides = [fitted.rows[side] for side in (treats, ~treats) if side.any()]
    flag: Flag = _UNFITTED if np.isnan(fitted.scores[comparison.target]).any() else SOUND
    for rows in sides:
        flag = flag or why_unreliable(comparison, rows, ())
    outcome, competing = map(least, zip(fitted.fewest, _fewest(comparison, sides), strict=True))
    return RuleValue(
        measures,
        float(fitted.weights[treats].sum() / fitted.weights.sum()),
        "some" if sides[1:] else "everyone" if treats.all() else "nobody",
        (outcome, competing),
        flag,
    )


def _weighted_mean(fitted: FittedParts, target: Target, contrast: Floats) -> Interval:
    """Return the mean of the scores, given each row's coefficient for each regime."""
    comparison, rows = fitted.comparison, fitted.rows
    if not (counted := contrast.any(axis=0)).any():  # The rule is that regime.
        return Interval(0.0, 0.0, 0.0, 0.0)
    scores = np.where(counted, (contrast * fitted.scores[target]).sum(axis=0), 0)
    if np.isnan(value := scores.mean()):
        return Interval()
    influence = scores - value * fitted.weights
    variance = standard_error(influence, comparison.cluster(rows)) ** 2
    for own, part, fit in fitted.refits:
        if own.target == target and fit.find_covariance is not None:  # Add what a robust variance does.
            places, cluster = rows.searchsorted(part), own.cluster(part)
            gradient = contrast[:, places].mean(axis=1)
            robust, plain = (
                reported_error(fit, gradient, cluster),
                standard_error(gradient @ fit.influence, cluster),
            )
            variance += (robust**2 - plain**2) * (fitted.weights[places].sum() / len(rows)) ** 2
    as_fit = Fit(np.array([value]), influence[None], (0, 1))
    units = min(effective_units(comparison, rows, as_fit, Mean(0)), comparison.units(rows[counted]))
    found = symmetric(value, np.sqrt(variance), units)
    if target == "time" or comparison.study.cohort.outcome_type == "continuous":
        return found
    return found.clipped(contrast.min(), 1)


def _fewest(comparison: Comparison, groups: Sequence[Ints]) -> tuple[int, int]:
    counts = [(count_followers(comparison, rows), count_events(comparison, rows)) for rows in groups]
    outcome, competing = (
        least(count for each in counts for count in counts_behind(*each, measure))
        for measure in (None, ROWS["competing"]["ATE"])
    )
    return outcome, competing


def value_leaf_rules(fits: HonestFits, effects: Mapping[int, float]) -> LeafRules:
    """Value every set of leaves that lies on one side of some threshold on their `effects` in other rows."""
    if fits.each:
        by_rule = zip(*(value_leaf_rules(own, effects).values for own in fits.each), strict=True)
        return LeafRules(dict(effects), tuple(_pooled(own, fits.comparison) for own in by_rule))
    refits = [each for leaf in effects for each in fits.refits.get(leaf, ())]
    fitted = FittedParts(fits.comparison, fits.rows[1], [fits.rows[leaf] for leaf in effects], refits)
    leaf_of = np.zeros(len(fits.comparison.cohort), dtype=np.intp)
    for leaf in effects:
        leaf_of[fits.rows[leaf]] = leaf
    sets = dict.fromkeys(
        leaves_worth_it(effects, better, cut)
        for better in get_args(Better)
        for cut in (-np.inf, *effects.values(), np.inf)
    )
    values = (value_rule(fitted, np.isin(leaf_of[fitted.rows], each))._replace(leaves=each) for each in sets)
    return LeafRules(dict(effects), tuple(values))


def _pooled(each: Sequence[RuleValue], comparison: Comparison) -> RuleValue:
    """Pool one rule's values in several imputations."""
    measures = {}
    for row, first in each[0].measures.items():
        intervals = [own.measures[row] for own in each]
        found = first if all(own.std_error == 0 for own in intervals) else rubin(intervals).interval
        if comparison.study.cohort.has_risks and (comparison.target != "time" or row in COMPETING_ROWS):
            found = found.clipped(0 if row in (RULE_ROWS[0], COMPETING_ROWS[0]) else -1, 1)
        measures[row] = found
    return each[0]._replace(
        measures=measures,
        share=averaged([own.share for own in each]),
        treats=each[0].treats if len({own.treats for own in each}) == 1 else "some",
        fewest=averaged([own.fewest for own in each]),
        flag=worst(own.flag for own in each),
    )


@dataclass(frozen=True, eq=False)
class PredictedRules:
    """Values the rules that go by the `effects` that were predicted for some rows from some `columns`."""

    fitted: FittedParts
    effects: Floats
    columns: Sequence[Column]

    @classmethod
    def of(
        cls, comparison: Comparison, rows: Ints, fit: Fit, effects: Floats, columns: Sequence[Column]
    ) -> PredictedRules:
        """Take the scores from one fit of all the rows, so that no group is too small to have any."""
        refits = with_other_targets(comparison, rows, fit.compact())
        return cls(FittedParts(comparison, rows, [rows], refits), effects, columns)

    def __call__(self, better: Better, threshold: float) -> Policy:
        comparison = self.fitted.comparison
        treats = is_worth_it(self.effects, better, cut_off(better, threshold, comparison.contrast.is_ratio))
        in_brief = short_rule(comparison.cohort, self.columns, self.fitted.rows, treats)
        return Policy(better, threshold, value_rule(self.fitted, treats)._replace(in_brief=in_brief))

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # A comparison can hold local functions, which pickle alone refuses.

        return _unpickled, (cloudpickle.dumps((self.fitted, self.effects, self.columns)),)


def _unpickled(parts: bytes) -> PredictedRules:
    return PredictedRules(*pickle.loads(parts))

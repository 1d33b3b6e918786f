"""Positivity among everyone at risk. The followers' weights say nothing of people who never follow."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import log1p

import numpy as np

from sdld.arrays import Floats, Ints, Mask
from sdld.data.cohort import Column
from sdld.data.timeline import Role
from sdld.estimands.regimes import Regime
from sdld.estimators.comparison import Comparison
from sdld.estimators.variance import standard_error
from sdld.inference.checks.short_rule import short_rule
from sdld.privacy.counts import Tally
from sdld.sentences import Percent

# A chance of following, and the share of people below it that is worth a warning.
_LIMITS = ((1e-4, 0.01), (0.01, 0.05))
# A group with no follower counts if, were it like the rest, that would happen once in exp(this) times.
_SURPRISE = 20
# At the end of a covariate's range, the model must also expect this many followers among them.
_EXPECTED = 8
# Those with the least chance are a gap if they are this share of the people, and fewer than this share of them follow.
_TAIL, _HARDLY_ANY = 0.03, 0.01
# Among more labels than this, some small ones lack followers by chance.
_MANY_LABELS = 20


@dataclass(frozen=True, eq=False)
class Step:
    """Those who reach one treatment or censoring column on a regime, and who of them goes on following it."""

    comparison: Comparison
    regime: Regime
    column: Column
    people: Ints
    follows: Mask
    g: Floats

    @cached_property
    def chance(self) -> Floats:
        """Each one's modelled chance to go on."""
        number = self.comparison.cohort.intervened_on.index(self.column)
        chance = self.g[number, self.people]
        return chance / np.maximum(self.g[number - 1, self.people], 1e-300) if number else chance

    def share(self, marked: Mask | Floats) -> float:
        """Return the weighted share of these people that is marked, or is expected to be."""
        weights = self.comparison.cohort.weights
        return float(np.average(marked, weights=None if weights is None else weights[self.people]))

    def percent(self, marked: Mask | Floats) -> Percent:
        """Return that share as a caution gives it."""
        cohort, part = self.comparison.cohort, self.share(marked) * len(self.people)
        if cohort.trial and marked.dtype == bool:
            part = Tally(round(part), cohort.count_people(self.people[marked.astype(bool)]))
        return Percent(part, cohort.count(self.people))


@dataclass(frozen=True)
class Gap:
    """A share of those at risk who could hardly follow a regime through a column, and what marks them."""

    regime: str
    column: Column
    share: Percent
    markers: tuple[str, ...]
    rule: str | None


def steps(comparison: Comparison, g: Floats) -> Iterator[Step]:
    """Yield every step of every regime, given a whole study's `Fit.g`."""
    cohort = comparison.cohort
    for number, regime in enumerate(comparison.regimes):
        until = np.minimum(regime.deviates, cohort.last_seen)
        people = np.arange(len(cohort)) if cohort.weights is None else np.flatnonzero(cohort.weights)
        for column in cohort.intervened_on:
            people = people.compress(until[people] >= column.position)
            # The treated have taken their first step, whatever their chance of it was.
            if len(people) and (number or cohort.members is None or column is not cohort.intervened_on[0]):
                yield Step(comparison, regime, column, people, until[people] > column.position, g[number])


def find_gap(step: Step) -> Gap | None:
    """Look for people without followers of their kind: in each covariate's values, and in the model's chances."""
    rate = np.count_nonzero(step.follows) / len(step.people)
    if rate in (0, 1):
        return None
    design_effect = _design_effect(step, rate)
    fewest = max(design_effect * _SURPRISE / -log1p(-rate), _LIMITS[0][1] * len(step.people))
    followers = step.people.compress(step.follows)
    others = step.people.compress(~step.follows)
    if len(others) < fewest:
        return None
    columns = step.comparison.outline.columns(step.column)
    chance = step.chance
    unable = np.zeros(len(step.people), dtype=bool)
    markers = {}
    some = followers[:: 1 + len(followers) // 1000]
    for column in columns:
        # Whoever is beyond all followers is beyond some of them, which is quicker to rule out.
        if not any(np.count_nonzero(beyond) >= fewest for beyond in _beyond_followers(column, some, others)):
            continue
        for beyond in _beyond_followers(column, followers, others):
            count = np.count_nonzero(beyond)
            # A thin tail of small chances has no followers either, but the weights allow for it.
            if count >= fewest and (
                _has_few_values(step, column) or chance[~step.follows] @ beyond >= design_effect * _EXPECTED
            ):
                unable[~step.follows] |= beyond
                markers[column.name] = count
    names = sorted(markers, key=lambda name: -markers[name])
    # Where hardly anyone follows, a small chance marks nobody out. The followers' weights show that case.
    for limit, share in _LIMITS:
        unlikely = chance < min(limit, rate / 10)
        if np.count_nonzero(unlikely) >= fewest and step.share(unlikely) >= share:
            if step.share(unlikely & ~unable) >= _LIMITS[0][1]:
                names += _standing_out(step, columns, unlikely)
            unable |= unlikely
    tail = chance < edge_of_gap(chance, step.follows, _HARDLY_ANY, design_effect)
    if step.share(tail & ~unable) >= _TAIL:
        names += _standing_out(step, columns, tail)
        unable |= tail
    if not unable.any():
        return None
    covariates = [each for each in columns if not each.is_intervened_on]
    rule = short_rule(step.comparison.cohort, covariates, step.people, unable)
    return Gap(step.regime.name, step.column, step.percent(unable), tuple(dict.fromkeys(names)), rule)


def edge_of_gap(chance: Floats, follows: Mask, share: float, design_effect: float = 1.0) -> float:
    """Return the highest chance below which under a `share` follow, if the model expects far more; otherwise 0.

    A penalised model smooths over a gap, but still ranks the people in it lowest.
    """
    of_followers = chance[follows]
    if (few := int(share * len(chance)) + 1) < len(of_followers):  # No later follower can be such an edge.
        of_followers = np.partition(of_followers, few)[:few]
    of_followers = np.sort(of_followers)
    ordered = np.sort(chance[chance < of_followers.max(initial=0)])
    below = np.searchsorted(ordered, of_followers)
    observed, expected = np.arange(len(below)), np.append(0, ordered.cumsum())[below]
    is_empty = observed < min(share, follows.mean() / 10) * below
    return float(
        of_followers[is_empty & (expected >= design_effect * _EXPECTED + 2 * observed)].max(initial=0)
    )


def _design_effect(step: Step, rate: float) -> float:
    """Return how many people count as one, where those in a cluster tend to follow together."""
    if (cluster := step.comparison.cluster(step.people)) is None:
        return 1.0
    totals = np.bincount(cluster, step.follows - rate)
    return max(float(totals @ totals) / (len(cluster) * rate * (1 - rate)), 1.0)


def _beyond_followers(column: Column, followers: Ints, others: Ints) -> list[Mask]:
    """Mark the others who have a category that no follower has, or lie below or above all followers."""
    seen = column.values[followers]
    values = column.values[others]
    if column.levels is None:
        return [values < seen.min(), values > seen.max()]
    absent = np.bincount(seen.astype(np.intp), minlength=len(column.levels)) == 0
    if len(column.levels) > _MANY_LABELS:
        counts = np.bincount(values.astype(np.intp), minlength=len(absent))
        absent &= counts * log1p(len(followers) / len(others)) > _SURPRISE / 2
    return [absent[values.astype(np.intp)]] if absent.any() else []


def _has_few_values(step: Step, column: Column) -> bool:
    return column.levels is not None or len(np.unique(column.values[step.people])) == 2


def _standing_out(step: Step, columns: Sequence[Column], marked: Mask) -> list[str]:
    """Name the covariates in which some people differ most from the rest."""
    design = step.comparison.cohort.design
    sizes = {}
    for column in columns:
        terms = design[column.terms.start : column.terms.stop, step.people]
        spread = terms.std(axis=1)
        gaps = np.abs(terms[:, marked].mean(axis=1) - terms.mean(axis=1))
        sizes[column.name] = (gaps / np.where(spread > 0, spread, np.inf)).max(initial=0)
    ranked = sorted(sizes, key=lambda name: -sizes[name])[:3]
    return [name for name in ranked if sizes[name] > 0.6 * sizes[ranked[0]]]


def has_excess_followers(step: Step) -> bool:
    """Tell whether a regime that differs between people has far more followers than the model expects.

    One that was made from the treatment that people took has: it knows what no history foretells.
    """
    column = step.column
    comparison = step.comparison
    if column.role is not Role.TREATMENT or not np.ptp(step.regime.treatments[column.period, step.people]):
        return False
    residuals = step.follows - step.chance
    weights = comparison.weights(step.people)
    excess = float(residuals @ weights) / len(weights)
    influence = weights * (residuals - excess)
    return excess > 0.02 and excess > 5 * standard_error(influence, comparison.cluster(step.people))

"""How small a node may get."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import Literal

import numpy as np
import pandas as pd

from sdld.arrays import Ints, Mask, count_distinct
from sdld.errors import whole_number
from sdld.estimators.comparison import Comparison
from sdld.tree.tree import Stop

Auto = int | Literal["auto"]
# A child's followers of each regime must come from this many clusters, or its standard error is a guess.
MIN_CLUSTERS = 5
# The people for each term that a child needs for a refit, in the building rows and in the validation rows.
# A statistic only ranks splits in the first. In the second it is read against chi-squared, so needs more.
_PER_TERM = 7
_PER_TERM_IN_VALIDATION = 20
# The scarcer regime's followers support at most this many times their number.
_PER_FOLLOWER = 10


@dataclass(frozen=True)
class Limits:
    """The limits of `discover`, as numbers. Where people have several rows they count people, but for the two refits.

    Models overfit a child with fewer than `min_refit` people, and its standard error collapses. So such
    a child keeps the models of a larger node.
    """

    min_split: int
    min_leaf: int
    min_followers: int
    min_validation_followers: int
    min_events: int
    max_depth: int
    min_refit: int = 0
    min_validation_refit: int = 0

    def for_validation(self, imputations: int = 1) -> Limits:
        """Return what a child needs among the validation rows for its split to count."""
        return replace(
            self,
            min_leaf=0,
            min_followers=self.min_validation_followers,
            min_events=min(self.min_events, 2 * imputations),
            min_refit=self.min_validation_refit,
        )

    def times(self, imputations: float) -> Limits:
        """Return them for a stack of imputations, where they hold of a child's mean size."""
        return replace(
            self,
            **{name: round(imputations * n) for name, n in vars(self).items() if name.startswith("min_")},
        )

    def always_refitting(self) -> Limits:
        """Return these limits with the paper's rule, which refits a child of any size."""
        return replace(self, min_refit=0, min_validation_refit=0)


def is_trial(comparison: Comparison) -> bool:
    """Tell whether the search is the one for trials. The method "paper" has only the published one."""
    return comparison.cohort.is_randomised and comparison.is_cross_fitted


def resolve_limits(comparison: Comparison, rows: Ints, **given: Auto) -> Limits:
    """Check the limits, and scale each "auto" to the building rows; docs/interaction-tree.md has the reasons."""

    def choose(name: str, auto: int | None = None, least: int = 1, most: int | None = None) -> int:
        if auto is not None and isinstance(given[name], str) and given[name] == "auto":
            return auto
        return whole_number(given[name], name, least, most)

    terms = (
        len(comparison.cohort.term_names) if comparison.algorithm.method == "paper" else 0
    )  # No child has models.
    people = comparison.people(rows)
    fewest = min(max(people // 5, 50), 100) if is_trial(comparison) else 100
    auto_leaf = max(fewest, 5 * terms, ceil(people / 40))
    min_leaf = choose("min_leaf", auto_leaf)
    min_followers = choose(
        "min_followers", min(max(ceil(min(comparison.following_people(rows)) / 5), 25), 50)
    )
    auto_validation = max(ceil(min_followers / 5), 5)
    min_refit, min_validation_refit = refit_sizes(comparison, rows)
    limits = Limits(
        min_split=choose("min_split", 2 * min_leaf),
        min_leaf=min_leaf,
        min_followers=min_followers,
        min_validation_followers=choose("min_validation_followers", auto_validation),
        min_events=choose("min_events", least=0),
        max_depth=choose("max_depth", least=0, most=30),
        min_refit=min_refit,
        min_validation_refit=min_validation_refit,
    )
    is_stated = all(given[name] != "auto" for name in ("min_leaf", "min_validation_followers"))
    # Passing a result's own settings back must give that result again.
    is_stated &= (limits.min_leaf, limits.min_validation_followers) != (auto_leaf, auto_validation)
    # With a learner nothing is refitted in the first place.
    return limits.always_refitting() if is_stated or comparison.algorithm.learners else limits


def refit_sizes(comparison: Comparison, rows: Ints) -> tuple[int, int]:
    """Return the rows like these that a building child, and a validation child, needs for a refit."""
    support = min(comparison.limiting_size(rows), _PER_FOLLOWER * min(comparison.following_people(rows)))
    people = comparison.terms * len(rows) / max(support, 1)
    return ceil(_PER_TERM * people), ceil(_PER_TERM_IN_VALIDATION * people)


@dataclass(frozen=True, eq=False)
class Requirement:
    """Each child must hold at least `least` of the rows marked, or of their `units` if given: people or clusters."""

    name: Stop
    people: Mask
    least: int
    units: Ints | None = None

    @cached_property
    def marked(self) -> tuple[Ints, Ints]:
        """The marked rows, and their units numbered from 0."""
        rows = np.flatnonzero(self.people)
        return rows, np.arange(len(rows)) if self.units is None else pd.factorize(self.units[rows])[0]

    def met_by(self, side: Mask) -> bool:
        """Tell whether one child meets it."""
        chosen = self.people & side
        return bool(
            (chosen.sum() if self.units is None else count_distinct(self.units[chosen])) >= self.least
        )


def requirements(comparison: Comparison, rows: Ints, limits: Limits) -> list[Requirement]:
    """Return what each child of these rows needs, before any model is fitted."""
    cohort = comparison.cohort
    clusters, person = comparison.cluster(rows), comparison.person(rows)
    followers = [regime.followers[rows] for regime in comparison.regimes]
    needs = [Requirement("min_leaf", np.ones(len(rows), dtype=bool), limits.min_leaf, person)]
    needs += [Requirement("min_followers", people, limits.min_followers, person) for people in followers]
    if cohort.events is not None:
        outcome = cohort.events[rows]
        needs += [
            Requirement("min_events", f & (outcome == y), limits.min_events, person)
            for f in followers
            for y in (0, 1)
        ]
    if clusters is not None:
        needs += [
            Requirement("clusters", people, MIN_CLUSTERS * comparison.imputations, clusters)
            for people in followers
        ]
    return needs

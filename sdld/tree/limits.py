"""How small a node may get."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import ceil
from typing import Literal

import numpy as np

from sdld.data.arrays import Ints, Mask
from sdld.data.errors import DataError, whole_number
from sdld.estimators.comparison import Comparison
from sdld.tree.tree import Stop

Auto = int | Literal["auto"]
# A child's followers of each regime must come from this many clusters, or its standard error is a guess.
MIN_CLUSTERS = 5


@dataclass(frozen=True)
class Limits:
    """The limits of `discover`, as numbers."""

    min_split: int
    min_leaf: int
    min_followers: int
    min_validation_followers: int
    min_events: int
    max_depth: int

    def for_validation(self) -> Limits:
        """Return what a child needs among the validation rows for its split to count."""
        return replace(
            self, min_leaf=0, min_followers=self.min_validation_followers, min_events=min(self.min_events, 2)
        )


def resolve_limits(comparison: Comparison, rows: Ints, **given: Auto) -> Limits:
    """Check the limits, and scale each "auto" to the building rows; docs/method.md has the reasons."""

    def choose(name: str, auto: int | None = None, least: int = 1) -> int:
        if auto is not None and isinstance(given[name], str) and given[name] == "auto":
            return auto
        return whole_number(given[name], name, least)

    terms = len(comparison.cohort.term_names)
    min_leaf = choose("min_leaf", max(100, 5 * terms, ceil(len(rows) / 40)))
    min_followers = choose("min_followers", min(max(ceil(min(comparison.followers(rows)) / 5), 25), 50))
    limits = Limits(
        min_split=choose("min_split", 2 * min_leaf),
        min_leaf=min_leaf,
        min_followers=min_followers,
        min_validation_followers=choose("min_validation_followers", max(ceil(min_followers / 5), 5)),
        min_events=choose("min_events", least=0),
        max_depth=choose("max_depth", least=0),
    )
    if limits.max_depth > 30:
        raise DataError(f"max_depth can be at most 30, not {limits.max_depth}.")
    return limits


@dataclass(frozen=True, eq=False)
class Requirement:
    """Each child must hold at least `least` of the people marked, or of their `clusters` if given."""

    name: Stop
    people: Mask
    least: int
    clusters: Ints | None = None

    def met_by(self, side: Mask) -> bool:
        """Tell whether one child meets it."""
        chosen = self.people & side
        return bool(
            (chosen.sum() if self.clusters is None else len(np.unique(self.clusters[chosen]))) >= self.least
        )


def requirements(comparison: Comparison, rows: Ints, limits: Limits) -> list[Requirement]:
    """Return what each child of these rows needs, before any model is fitted."""
    cohort, clusters = comparison.cohort, comparison.cluster(rows)
    followers = [regime.followers[rows] for regime in comparison.regimes]
    needs = [Requirement("min_leaf", np.ones(len(rows), dtype=bool), limits.min_leaf)]
    needs += [Requirement("min_followers", people, limits.min_followers) for people in followers]
    if cohort.events is not None:
        outcome = cohort.events[rows]
        needs += [
            Requirement("min_events", f & (outcome == y), limits.min_events)
            for f in followers
            for y in (0, 1)
        ]
    if clusters is not None:
        needs += [Requirement("clusters", people, MIN_CLUSTERS, clusters) for people in followers]
    return needs

"""A tuned forest, and its predictions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.ensemble.coding import Coding, Terms, owners
from sdld.ensemble.growing import TREES_IN_BAG
from sdld.ensemble.trees import Bag, HonestTree


@dataclass(frozen=True)
class Tuning:
    """What the out-of-bag predictions chose.

    Attributes
    ----------
    shrinkage
        A node's value is drawn to its parent's as if by this many more people.
    best_share
        The weight of the trees with the best cuts, against those with random ones.
    mean, centre, stretch
        A departure is `centre + stretch * (the trees' average - mean)`.
    """

    shrinkage: float
    best_share: float
    mean: float
    centre: float
    stretch: float

    @property
    def tree_weights(self) -> Floats:
        """Those of a bag's trees."""
        return np.array([self.best_share, 1 - self.best_share] * 2) / 2


@dataclass(frozen=True)
class Jump:
    """A step of `size`, with a standard `error`, for the `share` of people whose term is above a threshold."""

    term: int
    threshold: int
    share: float
    size: float
    error: float

    def of(self, terms: Terms) -> tuple[Floats, Floats]:
        """Return what it adds to people's departures, which is 0 on average, and the standard errors of that."""
        centred = (terms[self.term] > self.threshold) - self.share
        return self.size * centred, self.error * np.abs(centred)


@dataclass(frozen=True, eq=False)
class Model:
    """All that predicting needs. Departures are from `effect`, which for a ratio is a logarithm.

    `later` is a further forest, which predicts what this one left unexplained.
    """

    effect: float
    codings: tuple[Coding, ...]
    trees: tuple[HonestTree, ...]
    min_leaf: int
    tuning: Tuning
    jump: Jump | None = None
    later: Model | None = None

    @cached_property
    def bags(self) -> list[Bag]:
        """The trees of each half-sample."""
        terms = len(owners(self.codings))
        starts = range(0, len(self.trees), TREES_IN_BAG)
        return [Bag(self.trees[start : start + TREES_IN_BAG], terms) for start in starts]

    def predict(self, terms: Terms) -> tuple[Floats, Floats]:
        """Return new people's departures, and their standard errors."""
        everyone = np.arange(terms.shape[1])
        by_bag = ((everyone, bag.values[bag.leaves(terms)]) for bag in self.bags)
        own = self.departures(terms, *self.pooled(by_bag, len(everyone)))
        return own if self.later is None else added(own, self.later.predict(terms))

    def pooled(self, by_bag: Iterable[tuple[Ints, Floats]], people: int) -> tuple[Floats, Floats]:
        """Return the bags' mean and variance for each person, from each bag's rows and its trees' values for them."""
        sums = np.zeros((3, people))
        for rows, values in by_bag:
            own = (self.tuning.tree_weights[:, None] * values).sum(axis=0) - self.tuning.mean
            for total, each in zip(sums, (1, own, own**2), strict=True):
                total[rows] += each
        count, mean, square = sums[0], sums[1] / sums[0], sums[2] / sums[0]
        return mean, np.maximum(square - mean**2, 0) * count / (count - 1)

    def departures(self, terms: Terms, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Return the departures and their standard errors, given what is `pooled`.

        The error has two parts. One is the bags' standard deviation: a half-sample varies about the whole sample
        as that does about the truth, and trees also differ in where they cut. The other is what the stretch
        added, which shows how far averaging had flattened this prediction.
        """
        tuning = self.tuning
        stretched = max(tuning.stretch - 1, 0) * mean
        own = tuning.centre + tuning.stretch * mean, np.sqrt(variance + stretched**2)
        return own if self.jump is None else added(own, self.jump.of(terms))


def added(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """Return the sum of two departures, with its standard error."""
    return first[0] + second[0], np.hypot(first[1], second[1])

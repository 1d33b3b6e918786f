"""Each person's doubly robust score, which is the forest's response."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.data.cohort import Column
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit

# For a ratio, a small group's slopes can sum to 0 or less. They count as at least this share of its weights.
_LEAST_SLOPE = 0.1


@dataclass(frozen=True, eq=False)
class PersonScores:
    """The scores of some rows. A group's *departure* from `effect` is its `influence` over its `slopes`.

    Attributes
    ----------
    effect
        That of all these rows; for a ratio, its logarithm.
    influence, slopes
        Both hold the sampling `weights`. For a difference, the slopes are those weights.
    precision
        Further weights, from the baseline alone, under which the scores are about equally noisy.
    """

    rows: Ints
    effect: float
    influence: Floats
    slopes: Floats
    weights: Floats
    precision: Floats
    cluster: Ints | None
    person: Ints | None = None

    @classmethod
    def of(cls, comparison: Comparison, rows: Ints, fit: Fit, columns: Sequence[Column]) -> PersonScores:
        """Take them from a cross-fitted fit of these rows. Only the `columns` may decide the precision."""
        assert fit.find_precision is not None
        weights = fit.tilted(comparison.weights(rows))
        precision = fit.find_precision(columns)
        return cls(
            rows,
            comparison.effect(fit),
            comparison.effect_influence(fit),
            comparison.effect_slopes(rows, fit),
            weights,
            precision / (precision * weights).mean(),
            comparison.cluster(rows),
            comparison.person(rows),
        )

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def weighted(self) -> tuple[Floats, Floats, Floats]:
        """The influence values, the slopes and the weights, each times the precision."""
        return self.influence * self.precision, self.slopes * self.precision, self.weights * self.precision

    def deal(self, parts: int, random: np.random.Generator) -> Ints:
        """Deal the people, or their clusters, into equal parts at random, and return each row's part."""
        unit = np.arange(len(self)) if self.cluster is None else self.cluster
        counts = np.bincount(unit, self.weights) > 0
        part = random.integers(parts, size=len(counts))
        part[counts] = random.permutation(int(counts.sum())) % parts
        return part[unit]


def departure(influence: Floats, slopes: Floats, weights: Floats) -> Floats:
    """Return the departures of some groups from their sums; 0 for a group without weight."""
    return influence / guarded(slopes, weights)


def guarded(slopes: Floats, weights: Floats) -> Floats:
    """Return sums of slopes that can be divided by."""
    return np.maximum(np.maximum(slopes, _LEAST_SLOPE * weights), 1e-300)

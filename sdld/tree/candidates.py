"""The ways to split a node on one covariate: step 2 of the paper's Algorithm 1."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sdld.arrays import Floats, Ints, Mask
from sdld.data.cohort import Column
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit
from sdld.tree.limits import Limits, Requirement, is_trial, requirements
from sdld.tree.splits import Cut, Grouping, Missingness, Side, Split
from sdld.tree.thresholds import BandedColumn
from sdld.tree.tree import Stop

# Up to this many unordered levels, every two-way partition is a candidate (127 at most).
_ALL_PARTITIONS = 8


class Candidates:
    """Every split of a node on one covariate, numbered from 0.

    People with one value form a group. A candidate sends the first so many groups left or, for a few
    unordered levels, any set of them. More levels than that are first put in order of their mean
    influence value, which is the level's own effect less the node's.

    Missing values are one more group. Of an ordered covariate it is the last, or with `missing_first` the first.
    """

    def __init__(
        self, column: Column, rows: Ints, influence: Floats, weights: Floats, missing_first: bool = False
    ) -> None:
        self.column = column
        distinct, places = column.ranked
        own = places.take(rows).astype(np.intp)
        if column.missing is not None:
            distinct = np.append(-np.inf, distinct) if missing_first else np.append(distinct, np.inf)
            own = np.where(
                column.missing[rows], 0 if missing_first else len(distinct) - 1, own + missing_first
            )
        present = np.bincount(own, minlength=len(distinct)) > 0
        self._values = distinct[present]
        self._group: Ints = own if len(self._values) == len(distinct) else (present.cumsum() - 1).take(own)
        self._sets: Mask | None = None
        groups = len(self._values)
        self.is_ordered = column.levels is None or column.ordered
        if not self.is_ordered:
            if groups <= _ALL_PARTITIONS:
                codes = 2 * np.arange(2 ** (groups - 1) - 1) + 1
                self._sets = (codes[:, None] >> np.arange(groups)) % 2 == 1
            else:
                weight = np.bincount(self._group, weights)
                order = np.argsort(
                    np.bincount(self._group, influence) / np.where(weight > 0, weight, 1), kind="stable"
                )
                self._values = self._values[order]
                self._group = np.argsort(order)[self._group]

    def __len__(self) -> int:
        return len(self._values) - 1 if self._sets is None else len(self._sets)

    def sums(self, values: Floats | Mask) -> tuple[Floats, Floats]:
        """Return each candidate's total of a per-person value, on the left and on the right."""
        totals = np.bincount(self._group, values).astype(float)
        left = totals.cumsum()[:-1] if self._sets is None else self._sets @ totals
        return left, totals.sum() - left

    def meet(self, need: Requirement) -> Mask:
        """Mark the candidates whose children both meet a requirement."""
        counts = self.sums(need.people) if need.units is None else self._units(*need.marked)
        return np.minimum(*counts) >= need.least

    def goes_left(self, candidate: int) -> Mask:
        """Mark the node's rows that a candidate sends left."""
        left = self._left_groups(candidate)
        return left[self._group]

    @property
    def is_ordered_by_effect(self) -> bool:
        """Whether these are many unordered levels, which the data put in order."""
        return not self.is_ordered and self._sets is None

    def bins(self, chosen: Ints) -> tuple[Ints, Floats | None]:
        """Return each row's bin, and for each chosen candidate the bins that go left, as 0 and 1.

        The second is None if candidate k sends the bins up to k left.
        """
        if self._sets is None:
            return np.searchsorted(chosen, np.arange(len(self._values)))[self._group], None
        return self._group, self._sets[chosen].astype(float)

    def levels(self) -> Ints:
        """Return each row's group, numbered in the order of the covariate's own values."""
        return np.argsort(np.argsort(self._values))[self._group]

    def split(self, candidate: int) -> Split:
        """Return a candidate as a rule for any rows. What the node lacks goes with its larger child."""
        column = self.column
        sides = self._left_groups(candidate)
        is_value = np.isfinite(self._values)
        if len(set(sides[is_value])) == 1:
            return Missingness(column.name, "right")
        larger = bool(self.goes_left(candidate).mean() >= 0.5)
        missing: Side = None
        if column.missing is not None:
            missing = "left" if (larger if is_value.all() else sides[~is_value][0]) else "right"
        if column.levels is None:
            gap = self._values[candidate : candidate + 2].tolist()
            cut = column.cut(*gap) if isinstance(column, BandedColumn) else Cut.between(column, *gap)
            return replace(cut, missing=missing)
        if column.ordered:
            left = np.arange(len(column.levels)) < self._values[candidate : candidate + 2].mean()
        else:
            left = np.full(len(column.levels), larger)
            left[self._values[is_value].astype(int)] = sides[is_value]
        names = tuple(level for level, chosen in zip(column.levels, left, strict=True) if chosen)
        return Grouping(column.name, column.levels, names, missing)

    def _left_groups(self, candidate: int) -> Mask:
        """Mark a candidate's groups on the side of the lowest value or first level."""
        side = np.arange(len(self._values)) <= candidate if self._sets is None else self._sets[candidate]
        return np.asarray(side == side[self._values.argmin()])

    def _units(self, rows: Ints, unit: Ints) -> Sequence[Floats]:
        """Count the people or clusters that some rows come from, on each side of each candidate."""
        groups, units = len(self._values), unit.max(initial=-1) + 1
        group = self._group[rows]
        if self._sets is not None:
            present = np.zeros((groups, units))
            present[group, unit] = 1
            return [(sets @ present > 0).sum(axis=1) for sets in (self._sets, ~self._sets)]
        first, last = np.full(units, groups), np.zeros(units, dtype=int)
        np.minimum.at(first, unit, group)
        np.maximum.at(last, unit, group)
        begun, ended = (
            np.bincount(ends, minlength=groups).cumsum(dtype=float)[:-1] for ends in (first, last)
        )
        return begun, units - ended


class NodeCandidates:
    """The candidates of a node on each covariate, and which are allowed.

    An ordered covariate with missing values stands twice, with those on either side. `stop` names the limit
    that rules out the last candidate, if one does.
    """

    def __init__(
        self, comparison: Comparison, columns: Sequence[Column], limits: Limits, rows: Ints, fit: Fit
    ) -> None:
        self.weights = comparison.weights(rows)
        self.cluster = comparison.cluster(rows)
        self.person = comparison.person(rows)
        self.imputation = rows // len(comparison.study) if comparison.imputations > 1 else None
        self.influence = comparison.effect_influence(fit)
        self.needs = requirements(comparison, rows, limits)
        self.slopes = comparison.effect_slopes(rows, fit)
        self.seeks_trends = is_trial(comparison)
        self.candidates: list[Candidates] = []
        self.allowed: list[Mask] = []
        for column in columns:
            for each, allowed in self._on(column, rows, limits.min_leaf):
                self.candidates.append(each)
                self.allowed.append(allowed)
        self.stop: Stop | None = None if any(map(len, self.candidates)) else "constant"
        for need in self.needs:
            for allowed, candidates in zip(self.allowed, self.candidates, strict=True):
                allowed &= candidates.meet(need)
            if self.stop is None and not any(allowed.any() for allowed in self.allowed):
                self.stop = need.name

    def _on(self, column: Column, rows: Ints, min_leaf: int) -> Iterator[tuple[Candidates, Mask]]:
        last = Candidates(column, rows, self.influence, self.slopes)
        if not last.is_ordered or column.missing is None or not column.missing[rows].any():
            yield last, np.ones(len(last), dtype=bool)
            return
        # Otherwise a few extreme values would join the missing ones by chance, and hide a split on missingness.
        values = Requirement("min_leaf", ~column.missing[rows], max(min_leaf, 1), self.person)
        yield last, last.meet(values) | (np.arange(len(last)) == len(last) - 1)
        first = Candidates(column, rows, self.influence, self.slopes, missing_first=True)
        yield first, first.meet(values)

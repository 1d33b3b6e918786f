"""Keeping the search to round numbers, or to the user's own thresholds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from math import floor, log10
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sdld.arrays import Floats
from sdld.columns.values import as_entered
from sdld.data.cohort import Column
from sdld.tree.splits import Cut

Cuts = Literal["round"] | Mapping[str, tuple[float, ...]] | None
# The central 90% of a covariate's values span at least this many steps.
_STEPS = 6
# A step that holds more than this share of the people, as at the low end of a skewed covariate, is divided again.
_CROWDED = 0.3


@dataclass(frozen=True, eq=False, kw_only=True)
class BandedColumn(Column):
    """A numeric covariate that can be cut only at its `thresholds`. The search sees the bands between them."""

    thresholds: Floats

    @cached_property
    def ranked(self) -> tuple[Floats, NDArray[np.unsignedinteger[Any]]]:
        """The bands' numbers, and each person's band. Threshold k is the lowest value of band k + 1."""
        bands = np.searchsorted(self.thresholds, self._entered, side="right")
        count = len(self.thresholds) + 1
        return np.arange(float(count)), bands.astype(np.min_scalar_type(count))

    def between(self, below: float, above: float) -> Floats:
        """Return the thresholds between two bands."""
        return self.thresholds[int(below) : int(above)]

    def cut(self, below: float, above: float) -> Cut:
        """Cut at the middle one of those."""
        between = self.between(below, above)
        threshold = float(between[(len(between) - 1) // 2])
        # In single precision 100.2 is stored as 100.199997, which must go right all the same.
        cut = self.values[self._entered == threshold].min(initial=threshold)
        return Cut(self.name, float(cut), np.format_float_positional(threshold, trim="-"))

    @cached_property
    def _entered(self) -> Floats:
        return np.where(np.isnan(self.unfilled), self.values, as_entered(self.unfilled))


def kept_to(column: Column, cuts: Cuts) -> Column:
    """Return a covariate as the search sees it under the option `cuts`."""
    if cuts is None or column.levels is not None or column.is_binary:
        return column
    if cuts == "round":
        thresholds = round_numbers(as_entered(column.unfilled[~np.isnan(column.unfilled)]))
    elif column.name in cuts:
        thresholds = np.array(cuts[column.name])
    else:
        return column
    own = {each.name: getattr(column, each.name) for each in fields(Column)}
    return BandedColumn(**own, thresholds=thresholds)


def round_numbers(values: Floats) -> Floats:
    """Return multiples of a step of 1, 2 or 5 times a power of ten, which suits the spread of some values."""
    found: list[float] = []
    waiting = [(values, _STEPS)]
    while waiting:
        own, steps = waiting.pop()
        if not len(own) or not np.ptp(own):
            continue
        step = _round_step((np.ptp(np.quantile(own, [0.05, 0.95])) or np.ptp(own)) / steps)
        step = max(step, 1) if (own == np.floor(own)).all() else step
        below = np.unique(np.floor(own / step))
        multiples = np.unique([float(f"{each * step:.15g}") for each in np.union1d(below, below + 1)])
        multiples = multiples[(own.min() < multiples) & (multiples <= own.max())] + 0.0
        found += multiples.tolist()
        bands = np.searchsorted(multiples, own, side="right")
        for band in np.flatnonzero(np.bincount(bands) > _CROWDED * len(values)) if len(multiples) else ():
            inside = own[bands == band]
            # No cut can divide the people with one value, such as 0.
            if len(inside) - np.unique(inside, return_counts=True)[1].max() > _CROWDED * len(values):
                waiting.append((inside, 2))
    return np.unique(found)


def _round_step(longest: float) -> float:
    power = 10.0 ** floor(log10(longest))
    return power * max((each for each in (2, 5) if each * power <= longest), default=1)

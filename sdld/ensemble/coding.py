"""How the forest sees a baseline covariate: as bins or labels that several people share."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import floor, log10
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from sdld.arrays import Floats, Ints
from sdld.data.cohort import Column
from sdld.data.rare import FEWEST, RARE

_BINS = 32
_GROUPS = 8
_UNIT = 16  # Terms are whole numbers, so that every machine sends a person to the same leaf.
Terms = NDArray[np.int8]


@dataclass(frozen=True)
class Coding:
    """A covariate's codes are its bins or its common labels, then `missing`, then `other`.

    Attributes
    ----------
    cuts
        For numbers, where each bin but the first starts.
    ranks
        Each code's normal score, if the codes have an order.
    bits
        For a covariate of 0 and 1, those of the two that are common.
    has_missing
        Whether enough people lacked it for the forest to learn about them.
    """

    name: str
    cuts: tuple[float, ...]
    labels: tuple[str, ...] | None
    ranks: tuple[int, ...] | None
    bits: tuple[int, ...] | None
    has_missing: bool

    @property
    def missing(self) -> int:
        """The code of a missing value."""
        return len(self.cuts) + 1 if self.labels is None else len(self.labels)

    @property
    def other(self) -> int:
        """The code of a value that the forest does not know."""
        return self.missing + 1

    def codes(self, values: Floats) -> Ints:
        """Return the codes of numbers, or of places among the `labels`. NaN is missing, and -1 another label."""
        if self.labels is None:
            codes = np.searchsorted(self.cuts, values, side="right")
            if self.bits is not None:
                codes[~np.isin(values, self.bits)] = self.other
        else:
            codes = np.where(values >= 0, values, self.other).astype(np.intp)
        return np.where(np.isnan(values), self.missing, codes)

    def codes_of(self, column: Column) -> Ints:
        """Return the codes of the study's own people."""
        values = column.unfilled
        if self.labels is not None and column.levels is not None:
            places = [self.labels.index(level) if level in self.labels else -1 for level in column.levels]
            values = np.where(np.isnan(values), np.nan, np.take(places, column.values.astype(np.intp)))
        return self.codes(values)

    @cached_property
    def groups(self) -> dict[range, str]:
        """The name of each run of codes whose effect is shown."""
        groups = {}
        if (names := self.bits if self.labels is None else self.labels) is not None:
            groups = {range(code, code + 1): str(name) for code, name in enumerate(names)}
        else:
            edges = np.unique(np.linspace(0, self.missing, _GROUPS + 1).round().astype(int)).tolist()
            cuts = ["", *(f"{cut:.15g}" for cut in self.cuts), ""]
            for start, stop in pairwise(edges):
                groups[range(start, stop)] = _between(cuts[start], cuts[stop])
        special = {self.missing: "(missing)", self.other: RARE}
        return groups | {range(code, code + 1): name for code, name in special.items()}

    @cached_property
    def table(self) -> Terms:
        """The (terms, codes) that trees split on: a normal score or indicators, and one of missing values."""
        indicators = _UNIT * np.eye(self.missing + 1, self.other + 1, dtype=np.int8)
        own = indicators[:-1] if self.ranks is None else np.array([[*self.ranks, 0, 0]], dtype=np.int8)
        return np.vstack([own, indicators[-1:]]) if self.has_missing else own


def coding_of(column: Column, rows: Ints, count_people: Callable[[Ints], int]) -> Coding:
    """Learn a covariate's coding from some rows. `count_people` is the cohort's."""
    is_missing = np.isnan(column.unfilled[rows])
    has_missing = count_people(rows[is_missing]) >= FEWEST
    rows = rows[~is_missing]
    rows = rows[np.argsort(column.values[rows])]
    known = _Ranked(column.values[rows], rows, count_people)
    if column.levels is None:
        cuts = tuple(_cuts(known))
        counts = np.bincount(np.searchsorted(cuts, known.values, side="right"), minlength=1)
        bits = tuple(bit for bit in (0, 1) if known.people_at(bit) >= FEWEST) if column.is_binary else None
        return Coding(column.name, cuts, None, _normal_scores(counts), bits, has_missing)
    counts = np.bincount(known.values.astype(np.intp), minlength=len(column.levels))
    common = [code for code in range(len(counts)) if known.people_at(code) >= FEWEST]
    has_order = column.ordered or len(column.levels) <= 2 or not common
    ranks = _normal_scores(counts[common]) if has_order else None
    return Coding(column.name, (), tuple(column.levels[code] for code in common), ranks, None, has_missing)


class _Ranked(NamedTuple):
    """A covariate's known values in order, and the row of each."""

    values: Floats
    rows: Ints
    count_people: Callable[[Ints], int]

    def people_at(self, value: float) -> int:
        start, stop = np.searchsorted(self.values, value), np.searchsorted(self.values, value, side="right")
        return self.count_people(self.rows[start:stop])

    def is_rare(self, value: float) -> bool:
        return 0 < self.people_at(value) < FEWEST


def terms_of(codings: Sequence[Coding], codes: Sequence[Ints]) -> Terms:
    """Return (terms, people)."""
    return np.vstack([coding.table.take(each, axis=1) for coding, each in zip(codings, codes, strict=True)])


def owners(codings: Sequence[Coding]) -> Ints:
    """Return the number of each term's covariate."""
    return np.arange(len(codings)).repeat([len(coding.table) for coding in codings])


def _between(low: str, high: str) -> str:
    if low and high:
        return f"{low} to < {high}"
    return f">= {low}" if low else f"< {high}" if high else "any"


def _normal_scores(counts: Ints) -> tuple[int, ...]:
    middles = (counts.cumsum() - counts / 2 + 0.5) / (counts.sum() + 1)
    return tuple((_UNIT * ndtri(middles)).round().astype(int).tolist())


def _cuts(known: _Ranked) -> Iterator[float]:
    """Yield round numbers near the quantiles, or between all values if there are few."""
    ranked = known.values
    starts = 1 + np.flatnonzero(np.diff(ranked))
    slack = 0
    if len(starts) >= _BINS:
        targets = np.arange(1, _BINS) * len(ranked) / _BINS
        starts = np.unique([starts[np.abs(starts - target).argmin()] for target in targets])
        slack = len(ranked) // (8 * _BINS)
    below = 0
    for start in starts.tolist():
        low, high = ranked.take([start - 1 - slack, start + slack], mode="clip").tolist()
        cut = next((each for each in _round_numbers(low, high) if not known.is_rare(each)), high)
        under = int(np.searchsorted(ranked, cut))
        sides = known.rows[below:under], known.rows[under:]
        if min(map(known.count_people, sides)) >= FEWEST and not known.is_rare(cut):
            below = under
            yield cut


def _round_numbers(low: float, high: float) -> Iterator[float]:
    """Yield ever longer numbers above `low`, up to `high`."""
    coarsest = -1 - floor(log10(max(abs(low), abs(high))))
    for decimals in range(coarsest, coarsest + 18):
        for number in (round(high, decimals), round(low / 2 + high / 2, decimals)):
            if low < number <= high:
                yield number + 0.0

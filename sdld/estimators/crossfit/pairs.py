"""Interactions between covariates: their products and combinations, and curves of the change from one to the other.

A fold takes in its first pair only on strong evidence, so data without interactions keep their additive models.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, chdtri

from sdld.arrays import Floats, Ints, Singles
from sdld.data.cohort import Column
from sdld.estimators.crossfit.curves import Curves, curves_of
from sdld.estimators.crossfit.layout import DesignEffect, Layout, curves_in
from sdld.estimators.crossfit.penalised import PenalisedFits
from sdld.estimators.sample import Sample

# The chances that a fold takes in any needless pair: while it has none, and once it has one.
_FIRST_LEVEL = 0.001
_LATER_LEVEL = 0.2
_ROUNDS = 3
_MOST_IN_ROUND = 8
# One of a pair must be among so many terms with the largest main effects.
_LEADERS = 16
# The leading yes/no covariates are also tried in every combination, as when any two of four diagnoses matter.
_MOST_IN_CELLS = 5
_FEWEST_IN_CELL = 10
# A fold that has products looks for a rule among so many covariates, and allows for so many cut points of each.
_MOST_FOR_RULE = 8
_CUT_POINTS = 16
# Two numeric covariates whose normal scores are this closely correlated may be one measure at two times.
_RELATED = 0.4
_NEARLY = 0.85
# In standard deviations. A product of two outliers would decide a fit, or a prediction.
_FURTHEST = 4
_RULE_CONDITIONS = 3
_BINS = 256
_RULE_SWEEPS = 3
# Each cell is shrunk as if it had so many more people, so that a few outliers do not make a rule.
_RULE_SHRINKAGE = 10
_BLOCK = 2048
Bins = NDArray[np.uint8]


class Pair(NamedTuple):
    """Rows of the main effects: two as a "product", "difference" or "ratio", or several as "cells" or a "rule".

    Those two have `cuts`, each row's last bin below its cut point.
    """

    kind: str
    rows: tuple[int, ...]
    cuts: tuple[int, ...] = ()


class Pairs(NamedTuple):
    """All `terms` that were added to some fits, and the `changes` among the pairs."""

    terms: Singles
    changes: list[Singles]


def add_pairs(
    sample: Sample, layout: Layout, fits: PenalisedFits, design_effect: DesignEffect, is_chance: bool
) -> Pairs | None:
    """Let each fold take in the pairs that its residuals ask for, and fit again. Return None if there are none.

    The model of a chance gets no rules, whose nearly pure cells would give extreme weights.
    """
    if len(layout.covariates) < 2:
        return None
    bases = _Bases(sample, layout, seeks_rules=not is_chance)
    taken: list[list[Pair]] = [[] for _ in fits.coefficients]
    groups: dict[Pair, range] = {}
    terms = []
    for _ in range(_ROUNDS):
        is_growing = False
        for fold, (own, evidence) in enumerate(zip(taken, bases.evidence(fits), strict=True)):
            for pair in bases.wanted(own, design_effect, *evidence):
                if pair not in groups:
                    parts = bases.parts(pair)
                    groups[pair] = range(fits.next_group, fits.next_group + len(parts))
                    terms.append(np.vstack(parts))
                    numbers = np.repeat(groups[pair], list(map(len, parts)))
                    fits.add(terms[-1], numbers, design_effect.of(terms[-1]))
                for group in groups[pair]:
                    fits.admit(group, np.arange(len(taken)) == fold)
                own.append(pair)
                is_growing = True
        if not is_growing:
            break
        fits.converge(least_steps=2)
    if not terms:
        return None
    changes = [bases.parts(pair)[0] for pair in groups if pair.kind in ("difference", "ratio")]
    return Pairs(np.vstack(terms), changes)


@dataclass(frozen=True, eq=False)
class _Bases:
    """The functions of single covariates that one model's pairs are made of, by rows of its main effects."""

    sample: Sample
    layout: Layout
    seeks_rules: bool

    @cached_property
    def _columns(self) -> dict[int, Column]:
        own = self.layout.covariates.items()
        return {row: column for column, rows in own for row in range(rows.start, rows.stop)}

    @cached_property
    def _rows(self) -> Ints:
        return np.array(list(self._columns))

    @cached_property
    def _numeric(self) -> list[int]:
        return [
            row for row, column in self._columns.items() if column.levels is None and not column.is_binary
        ]

    @cached_property
    def _skewed(self) -> dict[int, tuple[Bins, Singles]]:
        curves = {row: curves_in(self.sample, self._columns[row]) for row in self._numeric}
        order = self.layout.order
        return {row: (own.bins[order], own.tables[1][0]) for row, own in curves.items() if own.tables[1:]}

    def _lines(self, rows: Sequence[int] | Ints, people: slice = slice(None)) -> Singles:
        """Return some main effects; for a skewed one its normal scores, so that no outlier decides a test."""
        lines = self.layout.main_effects[rows, people]
        for place in np.isin(rows, list(self._skewed)).nonzero()[0] if self._skewed else ():
            bins, scores = self._skewed[rows[int(place)]]
            lines[place] = scores.take(bins[people])
        return lines

    def _blocks(self, rows: Sequence[int] | Ints) -> Iterator[tuple[slice, Singles]]:
        """Yield those lines for a few people at a time, so that no copy of the design is held."""
        for start in range(0, len(self.layout.order), _BLOCK):
            yield (people := slice(start, start + _BLOCK)), self._lines(rows, people)

    @cached_property
    def _changes(self) -> dict[Pair, tuple[Bins, Singles]]:
        """The bins and table of the change to each numeric covariate from the first and last of those most like it."""
        weights = self.layout.weights.astype(np.float32)
        products = [lines @ (lines * weights[people]).T for people, lines in self._blocks(self._numeric)]
        related = np.tril(np.sum(products, axis=0), -1) / self.layout.weights.sum()
        found = {}
        for later in np.flatnonzero(related.max(axis=1, initial=0) > _RELATED):
            alike = np.flatnonzero(related[later] >= _NEARLY * related[later].max())
            for kind, earlier in product(("difference", "ratio"), sorted({alike[0], alike[-1]})):
                pair = Pair(kind, (self._numeric[earlier], self._numeric[later]))
                if (curves := self._change(pair)).tables:
                    found[pair] = curves.bins[self.layout.order], np.vstack(curves.tables)
        return found

    def _bins(self, rows: Sequence[int]) -> Bins:
        """Return everyone's bin in each of some main effects; 0 or 1 for a yes/no term."""
        return np.array(
            [
                curves_in(self.sample, self._columns[row]).bins[self.layout.order]
                if row in self._numeric
                else self.layout.main_effects[row] > 0
                for row in rows
            ],
            dtype=np.uint8,
        )

    def _cells(self, pair: Pair) -> tuple[Bins, Singles]:
        """Return everyone's combination of some conditions, and a table that marks each that enough people have."""
        codes = np.packbits(self._bins(pair.rows) > np.array(pair.cuts)[:, None], axis=0, bitorder="little")[
            0
        ]
        is_filled = np.bincount(codes, self.layout.weights > 0) >= _FEWEST_IN_CELL
        return codes, np.eye(len(is_filled), dtype=np.float32)[is_filled] * np.float32(
            np.sqrt(is_filled.sum())
        )

    def _change(self, pair: Pair) -> Curves:
        """Return the curves of a change. A ratio needs positive values."""
        sample = self.sample
        first, second = (self._columns[row] for row in pair.rows)
        if (key := (pair.kind, first, second)) not in sample.curves:
            count = sample.at_risk(second.position)
            before, after = first.values[sample.rows[:count]], second.values[sample.rows[:count]]
            is_ratio = pair.kind == "ratio"
            is_defined = not is_ratio or min(before.min(), after.min()) > 0
            values = np.log(after / before) if is_ratio and is_defined else after - before
            counted = (sample.weights[:count] > 0) & is_defined
            sample.curves[key] = curves_of(values, counted, always_line=True)
        return sample.curves[key]

    def parts(self, pair: Pair) -> list[Singles]:
        """Return a pair's terms, in the groups that share a penalty."""
        if pair.cuts:
            codes, table = self._cells(pair)
            return [table.take(codes, axis=1)]
        if pair.kind != "product":  # The normal scores of a change, and then the bends of its spline.
            curves = self._change(pair)
            return [table.take(curves.bins[self.layout.order], axis=1) for table in curves.tables[::-1]]
        rows = list(pair.rows)
        lines = self._lines(rows)
        parts = [lines[:1] * lines[1]]
        if not np.array_equal(plain := self.layout.main_effects[rows], lines):
            plain = plain.clip(-_FURTHEST, _FURTHEST)
            parts.append(plain[:1] * plain[1])
        for row, other in zip(rows, lines[::-1], strict=True):
            if row in self._numeric and (curves := curves_in(self.sample, self._columns[row])).tables:
                parts.append(curves.tables[0].take(curves.bins[self.layout.order], axis=1) * other)
        return parts

    def evidence(self, fits: PenalisedFits) -> Iterator[tuple[Floats, Ints, Floats]]:
        """Yield each fold's residuals with their two variances, its leaders, and their products' squared z.

        A score's variance is taken to be the larger of the model's and the residuals' own.
        """
        residuals, variances = fits.residuals_and_variances()
        variances = np.maximum(variances, self.layout.least_noise * (variances > 0))
        leaders = np.argsort(-np.abs(fits.coefficients[:, self._rows]), kind="stable")[:, :_LEADERS]
        sums = np.zeros((3, leaders.size, len(self._rows)))
        for people, lines in self._blocks(self._rows):
            own, squares = lines[leaders], np.square(lines)
            scores = (own * residuals[:, None, people]).reshape(leaders.size, -1)
            sums[0] += scores @ lines.T
            sums[1] += np.square(scores) @ squares.T
            sums[2] += (own * own * variances[:, None, people]).reshape(leaders.size, -1) @ squares.T
        squared_z = (sums[0] ** 2 / (sums[1:].max(axis=0) + 1e-20)).reshape(*leaders.shape, -1)
        for fold, own in enumerate(residuals):
            yield np.array([own, variances[fold], own**2], dtype=float), leaders[fold], squared_z[fold]

    def wanted(
        self,
        taken: list[Pair],
        design_effect: DesignEffect,
        amounts: Floats,
        leaders: Ints,
        squared_z: Floats,
    ) -> list[Pair]:
        """Return the further pairs whose score tests are significant in one fold, by Bonferroni's rule."""
        count = len(leaders) * (len(self._rows) - (len(leaders) + 1) / 2) + len(self._changes)
        level = (_LATER_LEVEL if taken else _FIRST_LEVEL) / (count + 1)
        groups = dict(self._changes)
        flags = [row for row in self._rows[leaders].tolist() if row not in self._numeric][:_MOST_IN_CELLS]
        if len(flags) > 2 and not any(pair.kind == "cells" for pair in taken):
            cells = Pair("cells", tuple(sorted(flags)), (0,) * len(flags))
            groups[cells] = self._cells(cells)
        multiplied = [row for pair in taken if pair.kind == "product" for row in pair.rows]
        rows = list(dict.fromkeys([*multiplied, *self._rows[leaders].tolist()]))[:_MOST_FOR_RULE]
        if self.seeks_rules and multiplied and len(rows) > 2:
            cuts = best_rule(self._bins(rows), amounts[0], amounts[1], (0, 1))
            rule = Pair("rule", *zip(*sorted((rows[place], cut) for place, cut in cuts.items()), strict=True))
            groups[rule] = self._cells(rule)

        def tested() -> Iterator[tuple[float, Pair]]:
            for leader, other in zip(*np.nonzero(squared_z > chdtri(1, level)), strict=True):
                first, second = sorted(self._rows[[leaders[leader], other]].tolist())
                if self._columns[first] is not self._columns[second]:
                    term = self._lines([first, second]).prod(axis=0)
                    statistic = squared_z[leader, other] / design_effect.of(term[None])[0]
                    yield chdtrc(1, statistic), Pair("product", (first, second))
            for pair, (bins, table) in groups.items():
                places = bins.astype(np.intp)
                totals = np.array([np.bincount(places, each, table.shape[1]) for each in amounts])
                each = np.square(table @ totals[0]) / ((np.square(table) @ totals[1:].T).max(axis=1) + 1e-20)
                if not design_effect.is_one:
                    each /= design_effect.of(table.take(places, axis=1))
                tries = _CUT_POINTS ** len(pair.rows) if pair.kind == "rule" else 1
                yield tries * chdtrc(len(table), each.sum()), pair

        passing = dict.fromkeys(pair for p, pair in sorted(tested()) if p < level and pair not in taken)
        return list(passing)[:_MOST_IN_ROUND]


def best_rule(bins: Bins, residuals: Floats, variances: Floats, start: Sequence[int]) -> dict[int, int]:
    """Return the covariates, each with the last bin below its cut, whose cells best explain the residuals.

    This finds a sharp rule on three covariates, such as a guideline's. A smooth fit to a step leaves residuals of
    opposite signs on its two sides, so their sums are most extreme at the step.

    `bins` is (covariates, people). From the covariates in `start`, cut in the middle, each condition is in
    turn replaced by the best one given the others.
    """
    fitted = variances > 0
    bins, residuals, variances = bins[:, fitted], residuals[fitted], variances[fitted]
    cuts = {place: int(bins[place].mean()) for place in start}
    shape = (len(bins), 2 ** (_RULE_CONDITIONS - 1), _BINS)
    for _ in range(_RULE_SWEEPS):
        before = dict(cuts)
        for _ in range(_RULE_CONDITIONS):
            if len(cuts) == _RULE_CONDITIONS:
                del cuts[next(iter(cuts))]
            cells = sum(2**power * (bins[place] > cut) for power, (place, cut) in enumerate(cuts.items()))
            below = np.empty((2, *shape))
            for place, codes in enumerate(own + _BINS * cells for own in bins):
                for sums, each in zip(below, (residuals, variances), strict=True):
                    sums[place] = (
                        np.bincount(codes, each, shape[1] * _BINS).reshape(shape[1:]).cumsum(axis=-1)
                    )
            totals, spreads = np.concatenate([below, below[..., -1:] - below], axis=2)
            gains = (totals**2 / (spreads + _RULE_SHRINKAGE * variances.mean())).sum(axis=1)
            gains[list(cuts)] = -1
            place, cut = divmod(int(gains.argmax()), _BINS)
            cuts[place] = cut
        if cuts == before:
            break
    return dict(sorted(cuts.items()))

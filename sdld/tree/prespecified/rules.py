"""Subgroups written as rules, arranged as a tree."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from math import nan

import numpy as np
import pandas as pd

from sdld.arrays import Mask
from sdld.data.cohort import Column
from sdld.errors import DataError, listing, some_rows
from sdld.tree.prespecified.adapting import numbered
from sdld.tree.prespecified.cells import Cells, Scale
from sdld.tree.prespecified.conditions import Condition, read_rule
from sdld.tree.tree import Node

# The cells that a subgroup takes of each covariate, in the order in which its rule names them.
_Box = dict[str, Cells]


def tree_of_rules(rules: Sequence[str], columns: Sequence[Column], labels: pd.Index) -> Node:
    """Return the tree whose leaves are the rules. A single rule of one split stands for itself and the rest."""
    if not rules:
        raise DataError("subgroups is empty. Give a rule for each subgroup, as in ['age < 50', 'age >= 50'].")
    read = [read_rule(rule, columns) for rule in rules]
    space = _Space([condition for conditions in read for condition in conditions], labels)
    boxes = [space.box(conditions) for conditions in read]
    for rule, box in zip(rules, boxes, strict=True):
        if not all(box.values()):
            raise DataError(f"Nobody in the study can meet the rule {rule!r}. Check its numbers and units.")
    _refuse_overlap(space, rules, boxes)
    rest = space.outside(boxes)
    if len(rules) == 1 and len(rest) == 1:
        return numbered(_arrange(space, [(rules[0], boxes[0]), ("the rest", rest[0])])).tidied()
    if rest:
        raise DataError(
            f"The rules leave out {space.who(rest)}. Subgroups are the leaves of a tree, so they must "
            f"cover everyone. Add {', '.join(repr(space.describe(box)) for box in rest[:8])}"
            f"{', and others' * (len(rest) > 8)}."
        )
    return numbered(_arrange(space, list(zip(rules, boxes, strict=True)))).tidied()


class _Space:
    """The covariates that the rules name."""

    def __init__(self, conditions: Sequence[Condition], labels: pd.Index) -> None:
        columns = dict.fromkeys(condition.column for condition in conditions)
        self.scales = {c.name: Scale(c, [each for each in conditions if each.column is c]) for c in columns}
        self._whole = {name: scale.cells for name, scale in self.scales.items()}
        self._labels = labels

    def box(self, conditions: Sequence[Condition]) -> _Box:
        box = {condition.column.name: self._whole[condition.column.name] for condition in conditions}
        for condition in conditions:
            box[condition.column.name] &= self.scales[condition.column.name].meeting(condition)
        return box | {name: cells for name, cells in self._whole.items() if name not in box}

    def outside(self, boxes: Sequence[_Box]) -> list[_Box]:
        """Return what no box covers, as boxes that do not overlap."""
        rest = [self._whole]
        for box in boxes:
            rest = [piece for each in rest for piece in self._without(each, box)]
        return rest

    def describe(self, box: _Box) -> str:
        named = (
            self.scales[name].describe(cells) for name, cells in box.items() if cells != self._whole[name]
        )
        return " and ".join(named) or "everyone"

    def who(self, boxes: Sequence[_Box]) -> str:
        """Name the people in some boxes."""
        inside = np.any([self._holds(box) for box in boxes], axis=0)
        return some_rows(self._labels[inside]) if inside.any() else "values that a new person could have"

    def _holds(self, box: _Box) -> Mask:
        inside = np.ones(len(self._labels), dtype=bool)
        for name, cells in box.items():
            inside &= np.isin(self.scales[name].of_rows, list(cells))
        return inside

    def _without(self, box: _Box, taken: _Box) -> Iterator[_Box]:
        if not all(_common(box, taken).values()):
            yield box
            return
        for name, cells in taken.items():
            yield from (box | {name: piece} for piece in self.scales[name].pieces(box[name] - cells))
            box = box | {name: box[name] & cells}


def _common(first: _Box, second: Mapping[str, Cells]) -> _Box:
    return {name: cells & second[name] for name, cells in first.items()}


def _refuse_overlap(space: _Space, rules: Sequence[str], boxes: Sequence[_Box]) -> None:
    for first, second in combinations(range(len(rules)), 2):
        if all((both := _common(boxes[first], boxes[second])).values()):
            raise DataError(
                f"The rules {rules[first]!r} and {rules[second]!r} overlap, in {space.who([both])}. "
                "Give each person one subgroup, or evaluate the rules one at a time."
            )


def _arrange(space: _Space, rules: Sequence[tuple[str, _Box]]) -> Node:
    """Split on the first covariate that divides the rules without cutting one, and as evenly as it can."""
    if len(rules) == 1:
        return Node(0, 0, nan)
    for name in rules[0][1]:
        scale = space.scales[name]
        groups = [box[name] for _, box in rules]
        if sides := list(scale.sides(groups)):
            imbalance = [abs(2 * sum(group <= side for group in groups) - len(groups)) for side in sides]
            left = sides[imbalance.index(min(imbalance))]
            children = (
                _arrange(space, [rule for rule in rules if (rule[1][name] <= left) == is_left])
                for is_left in (True, False)
            )
            right = frozenset[int]().union(*groups) - left
            return Node(0, 0, nan, scale.split(left, right), children=tuple(children))
    raise DataError(
        f"The rules {listing((rule for rule, _ in rules), 8)} form no tree: no one cut or division of "
        "categories separates them without cutting through one. Divide one of them further, or add a "
        "baseline column that names each person's subgroup and write the rules on that."
    )

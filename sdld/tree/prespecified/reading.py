"""Subgroups as a user gives them: a tree, or rules and conditions, which are arranged as a tree."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import combinations
from math import isfinite, nan, prod

import numpy as np
import pandas as pd

from sdld.arrays import Mask
from sdld.columns.values import as_entered
from sdld.data.cohort import Column
from sdld.data.encoded import EncodedStudy
from sdld.errors import DataError, listing, some_rows, warn
from sdld.formulas.conditions import Condition
from sdld.formulas.rules import Clause, not_baseline, read_rule
from sdld.tree.prespecified.adapting import adapted, numbered
from sdld.tree.prespecified.cells import Cells, Scale
from sdld.tree.tree import Node, Tree

# The cells that a subgroup takes of each covariate, in the order in which its rule names them.
_Box = dict[str, Cells]
_MOST_COMBINATIONS = 1_000_000
_AS_A_COLUMN = "add a baseline column that marks each person's subgroup, and write the rules on that."


def given_tree(study: EncodedStudy, subgroups: object) -> Node:
    """Return them as a tree that reads this study's columns."""
    if isinstance(subgroups, Tree):
        return adapted(subgroups.internal, study.cohort.splittable)
    rules = [subgroups] if isinstance(subgroups, str) else subgroups
    # A mapping or table would give its keys, and a set its members in an order that changes between runs.
    if isinstance(rules, Iterable) and not isinstance(rules, Mapping | pd.DataFrame | set | frozenset):
        rules = list(rules)
        if all(isinstance(rule, str) for rule in rules):
            return tree_of_rules([str(rule) for rule in rules], study.cohort.splittable, study.labels)
    raise DataError(
        f"subgroups must be an sdld.Tree or a list of rules as text, not this {type(subgroups).__name__}. "
        "Pass result.tree, sdld.r.from_rpart(fit), or rules such as ['age < 50', 'age >= 50']."
    )


def tree_of_rules(rules: Sequence[str], columns: Sequence[Column], labels: pd.Index) -> Node:
    """Return the tree whose leaves are the rules. A single rule stands for itself and the rest."""
    if not rules:
        raise DataError("subgroups is empty. Give a rule for each subgroup, as in ['age < 50', 'age >= 50'].")
    read = [_read(rule, columns) for rule in rules]
    every_clause = [clause for clauses, _ in read for clause in clauses]
    warn_of_single_precision(every_clause)
    space = _Space(every_clause, labels)
    boxes = [
        space.box(clauses) if condition is None else space.box_meeting(condition)
        for clauses, condition in read
    ]
    for rule, box in zip(rules, boxes, strict=True):
        if not all(box.values()):
            raise DataError(f"Nobody in the study can meet the rule {rule!r}. Check its numbers and units.")
    _refuse_overlap(space, rules, boxes)
    rest = space.outside(boxes)
    if rest and len(rules) > 1:
        raise DataError(
            f"The rules leave out {space.who(rest)}. Subgroups are the leaves of a tree, so they must "
            f"cover everyone. Add {space.listing(rest)}."
        )
    leaves = [*zip(rules, boxes, strict=True), *((space.describe(box), box) for box in rest)]
    root = numbered(_arrange(space, leaves)).tidied()
    if len(rest) > 1:
        warn(
            f"Subgroups are the leaves of a tree, so those who do not meet {rules[0]!r} form {len(rest)} subgroups: "
            f"{space.listing(rest)}. To have them as one, {_AS_A_COLUMN}"
        )
    return root


def _read(text: str, columns: Sequence[Column]) -> tuple[Sequence[Clause], Condition | None]:
    """Return a rule's clauses; or a condition in R's syntax, after clauses that have its cut points."""
    if not isinstance(read := read_subgroup(text, columns, "subgroups"), Condition):
        return read, None
    by_name = {column.name: column for column in columns}
    named = (by_name[name] for name in read.names(list(by_name)))
    return [Clause(column, "in", _cut_points(read, column)) for column in named], read


def read_subgroup(text: str, columns: Sequence[Column], argument: str) -> Sequence[Clause] | Condition:
    """Return a rule's clauses, or else a condition in R's syntax that reads only these columns."""
    try:
        clauses = read_rule(text, columns)
    except DataError as refusal:
        by_name = {column.name: column for column in columns}
        try:
            condition = Condition.read(text, argument)
        except DataError:
            if re.search(r"&&|\|", text):
                raise
            raise refusal from None
        names = condition.names(list(by_name))
        unknown = [name for name in names if name not in by_name]
        # The refusal of the rule says more, unless the text is plainly R's.
        if condition.expression is None or (unknown and not re.search(r"[|(%]|!(?!=)", text)):
            raise
    else:
        _warn_of_other_reading(text, clauses, columns)
        return clauses
    if unknown:
        raise DataError(f"The condition {text!r} cannot be used: {not_baseline(unknown[0], columns)}")
    return condition


def _cut_points(condition: Condition, column: Column) -> tuple[float, ...]:
    """Return numbers between which a column's value makes no difference to a condition."""
    if column.levels is not None:
        return ()
    if column.is_binary:
        return 0.0, 1.0
    points = condition.cut_points(column.name)
    if points is None or not all(map(isfinite, points)):
        raise DataError(
            f"A tree can only compare {column.name!r} as it stands with a finite number, and {condition.text!r} "
            f"is not one of those comparisons. Rewrite it, or {_AS_A_COLUMN}"
        )
    return tuple(points)


def _warn_of_other_reading(text: str, clauses: Sequence[Clause], columns: Sequence[Column]) -> None:
    """In "stage > 1" a rule sees a label and its place in the order, whereas `where=` sees a number."""
    if all(clause.column.levels is None for clause in clauses):
        return
    table = as_given([column for column in columns if column.name in text])
    as_rule = as_condition = np.all([clause.truth() == 1 for clause in clauses], axis=0)
    with suppress(DataError):
        if (condition := Condition.read(text, "subgroups")).expression is not None:
            as_condition = condition.truth_in(table) == 1
    if (as_condition != as_rule).any():
        warn(
            f"The rule {text!r} is read by its labels and their order. As a condition in R's syntax it would "
            "select other people. To leave no doubt, list the labels, as in site in {a, b}."
        )


def as_given(columns: Sequence[Column]) -> pd.DataFrame:
    """Return some columns with their labels and their missing values."""
    table = pd.DataFrame({column.name: column.unfilled for column in columns})
    for column in columns:
        if column.levels is not None:
            table[column.name] = table[column.name].map(dict(enumerate(column.levels)))
    return table


def warn_of_single_precision(clauses: Sequence[Clause]) -> None:
    """A tree reads the stored numbers, whereas `where=` reads them `as_entered`."""
    for column in dict.fromkeys(clause.column for clause in clauses):
        entered = as_entered(column.values)
        cuts = [value for clause in clauses if clause.column is column for value in clause.values]
        if (at_cut := (entered != column.values) & np.isin(entered, cuts)).any():
            warn(
                f"{column.name!r} was stored in single precision, so its {entered[at_cut][0]:g} is really "
                f"{column.values[at_cut][0]:.9g}, and may fall on the wrong side of the cut there. Round the "
                "column, or cut between two of its values."
            )


class _Space:
    """The covariates that the rules name."""

    def __init__(self, clauses: Sequence[Clause], labels: pd.Index) -> None:
        columns = dict.fromkeys(clause.column for clause in clauses)
        self.scales = {c.name: Scale(c, [each for each in clauses if each.column is c]) for c in columns}
        self._whole = {name: scale.cells for name, scale in self.scales.items()}
        self._labels = labels

    def box(self, clauses: Sequence[Clause]) -> _Box:
        return self._within((c.column.name, self.scales[c.column.name].meeting(c)) for c in clauses)

    def box_meeting(self, condition: Condition) -> _Box:
        return self._within(limit for part in condition.parts() for limit in self._limits(part))

    def _limits(self, condition: Condition) -> list[tuple[str, Cells]]:
        """Return each covariate's cells that meet a condition, by trying it as `where=` would in every combination."""
        names = condition.names(list(self.scales))
        cells = [np.array(sorted(self._whole[name])) for name in names]
        if names and prod(map(len, cells)) <= _MOST_COMBINATIONS:
            grid = dict(zip(names, map(np.ravel, np.meshgrid(*cells)), strict=True))
            table = pd.DataFrame({name: self.scales[name].examples(each) for name, each in grid.items()})
            holds = condition.truth_in(table) == 1
            limits = [(name, frozenset(each[holds].tolist())) for name, each in grid.items()]
            if holds.sum() == prod(len(taken) for _, taken in limits):
                return limits
        raise DataError(
            f"The condition {condition.text!r} is no leaf of a tree: a leaf limits each covariate on its own, and "
            f"joins those limits by &. Give each alternative as a subgroup of its own, or {_AS_A_COLUMN}"
        )

    def _within(self, limits: Iterable[tuple[str, Cells]]) -> _Box:
        box: _Box = {}
        for name, cells in limits:
            box[name] = box.get(name, cells) & cells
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

    def listing(self, boxes: Sequence[_Box]) -> str:
        """Quote the rules of the first few boxes."""
        rules = [repr(self.describe(box)) for box in boxes[:8]]
        return ", ".join([*rules, "and others"] if len(boxes) > 8 else rules)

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
        f"categories separates them without cutting through one. Divide one of them further, or {_AS_A_COLUMN}"
    )

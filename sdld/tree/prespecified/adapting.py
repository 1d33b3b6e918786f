"""Fitting a tree that was made elsewhere to a study's columns.

A split reads level numbers, and another study numbers its levels differently, so none is taken on trust.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Context

import numpy as np
import pandas as pd

from sdld.columns.values import yes_no
from sdld.data.cohort import Column
from sdld.data.rare import places_among
from sdld.errors import DataError, listing
from sdld.formulas.rules import not_baseline
from sdld.tree.splits import Cut, Grouping, Missingness, can_place, takes_missing
from sdld.tree.tree import Node

_MAX_DEPTH = 30


def numbered(node: Node, number: int = 1) -> Node:
    """Number a tree from its root."""
    if number.bit_length() > _MAX_DEPTH + 1:
        raise DataError(f"The tree is more than {_MAX_DEPTH} splits deep. Merge some of its subgroups.")
    children = (numbered(child, 2 * number + side) for side, child in enumerate(node.children))
    return replace(node, number=number, children=tuple(children))


def adapted(root: Node, columns: Sequence[Column]) -> Node:
    """Return the same subgroups, with splits that read these columns."""
    by_name = {column.name: column for column in columns}

    def adapt(node: Node) -> Node:
        if node.split is None:
            return node
        if node.split.variable not in by_name:
            raise DataError(f"The tree cannot be used: {not_baseline(node.split.variable, columns)}")
        if isinstance(node.split, Missingness):
            return replace(node, children=tuple(map(adapt, node.children)))
        split, swapped = _adapted_split(node.split, by_name[node.split.variable])
        if node.split.missing is not None:
            split = replace(split, missing="left" if takes_missing((node.split, not swapped)) else "right")
        return replace(node, split=split, children=tuple(map(adapt, node.children[:: -1 if swapped else 1])))

    tree = numbered(adapt(root))
    values = {column.name: column.unfilled for column in columns}
    for node, rows in tree.route(values, np.arange(len(columns[0].values) if columns else 0)):
        if node.split is not None and not can_place(node.split, values[node.split.variable][rows]).all():
            raise DataError(
                f"The study has missing values in {node.split.variable!r}, and the tree does not say where they go. "
                "Give the subgroups as rules that place them, as in 'age < 50 (or missing)'."
            )
    return tree


def cut_at(column: Column, cut: float, shown: str | None = None) -> Cut:
    """Return an exact cut, printed so that the text sorts everyone in the study as the cut does."""
    values = column.values
    if column.is_binary and 0 < cut <= 1:
        return Cut(column.name, 0.5, None)
    if _is_short(before := float(np.nextafter(cut, -np.inf))):  # Someone typed "x <= before".
        return Cut(column.name, cut, np.format_float_positional(before, trim="-"))
    below, above = values[values < cut].max(initial=-np.inf), values[values >= cut].min(initial=np.inf)
    texts = (*([shown] if shown else []), *_spellings(cut))
    return Cut(column.name, cut, next(text for text in texts if below < float(text) <= above))


def _spellings(cut: float) -> Iterator[str]:
    """Yield ever longer texts for a cut. A number that someone typed is kept as it is."""
    exact = np.format_float_positional(cut, trim="-")
    if _is_short(cut):
        yield exact
    for digits in range(4, 17):
        yield f"{Context(digits).create_decimal(exact).normalize():f}"
    yield exact


def _is_short(number: float) -> bool:
    return float(f"{number:.10g}") == number and not 0 < abs(number) < 1e-300


def _adapted_split(split: Cut | Grouping, column: Column) -> tuple[Cut | Grouping, bool]:
    """Return the split for a column, and whether its sides have changed places."""
    if isinstance(split, Cut):
        return _adapted_cut(split, column), False
    if column.levels is not None:
        return _adapted_grouping(split, column.levels), False
    places = places_among(pd.Series([0, 1]), split.levels)
    zero, one = split.goes_left(places)
    if not column.is_binary or np.isnan(places).any() or zero == one:
        raise DataError(
            f"The tree divides {column.name!r} into categories ({listing(split.levels)}), but the study has "
            "numbers there. Make the column categorical."
        )
    return Cut(column.name, 0.5, None), bool(one)


def _adapted_cut(split: Cut, column: Column) -> Cut | Grouping:
    if column.levels is None:
        if split.shown is None and not column.is_binary:
            raise DataError(
                f"The tree takes {column.name!r} to be 0 or 1, but the study has "
                f"{listing(np.setdiff1d(column.values, (0, 1)))} there. Code it as the tree's data did."
            )
        return cut_at(column, split.cut, split.shown)
    bits = yes_no(pd.Series(column.levels))  # rpart cuts a logical at 0.5.
    if sorted(bits) != [0, 1] or not 0 < split.cut <= 1:
        raise DataError(
            f"The tree cuts {column.name!r} at a number, but the study has categories there "
            f"({listing(column.levels)}). Make the column numeric, as in the tree's data."
        )
    return Grouping(column.name, column.levels, (column.levels[bits.argmin()],))


def _adapted_grouping(split: Grouping, levels: tuple[str, ...]) -> Grouping:
    places = places_among(pd.Series(levels), split.levels)
    if unknown := [level for level, place in zip(levels, places, strict=True) if np.isnan(place)]:
        raise DataError(
            f"The study has {listing(unknown)} in {split.variable!r}, where the tree knows only "
            f"{listing(split.levels, 12)}. Relabel those people or leave them out, or give the subgroups "
            "as rules that place them."
        )
    # The tree's other levels come last, where nobody's level number points, so that its rules stay whole.
    others = tuple(level for place, level in enumerate(split.levels) if place not in places)
    left = [level for level, is_left in zip(levels, split.goes_left(places), strict=True) if is_left]
    return Grouping(
        split.variable, levels + others, (*left, *(level for level in others if level in split.left))
    )

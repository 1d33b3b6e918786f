"""Describing some people by a short rule on their covariates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sdld.arrays import Floats, Ints, Mask
from sdld.data.cohort import Cohort, Column

_MOST_CONDITIONS = 3
# No label is named, and no group is singled out, that fewer people have.
_FEWEST = 20
# A rule is given only if it holds for this share of the marked people, and so many of those it holds for are marked.
_LEAST_SHARE = 0.5
# What a further condition must add to the harmonic mean of those two shares.
_WORTH_A_CONDITION = 0.02
_MOST_PEOPLE = 20_000


def short_rule(cohort: Cohort, columns: Sequence[Column], people: Ints, marked: Mask) -> str | None:
    """Return up to three conditions that most of the `marked` among some people meet, and few others; or None."""
    from sklearn.tree import DecisionTreeClassifier

    some = slice(None, None, 1 + len(people) // _MOST_PEOPLE)
    people, marked = people[some], marked[some]
    features = [(column, level) for column in columns for level in _levels(cohort, column, people)]
    if not features or marked.all() or not marked.any():
        return None
    values = np.array([_values(column, level, people) for column, level in features])
    learner = DecisionTreeClassifier(max_depth=_MOST_CONDITIONS, min_samples_leaf=_FEWEST, random_state=0)
    tree = learner.fit(values.T, marked).tree_
    best, words = 0.0, None
    branches: list[tuple[int, Mask, list[str]]] = [(0, np.ones(len(people), dtype=bool), [])]
    for node, meets, conditions in branches:
        both = np.count_nonzero(meets & marked)
        score = 2 * both / (meets.sum() + marked.sum()) - _WORTH_A_CONDITION * len(conditions)
        if conditions and score > best and both >= _LEAST_SHARE * max(meets.sum(), marked.sum()):
            best, words = score, " and ".join(conditions)
        if tree.children_left[node] >= 0:
            own = values[tree.feature[node]]
            column, level = features[int(tree.feature[node])]
            is_low, low, high = _sides(column, level, own, tree.threshold[node])
            if not any(_rest_on_few(cohort, people[meets & side]) for side in (is_low, ~is_low)):
                branches.append((tree.children_left[node], meets & is_low, [*conditions, low]))
                branches.append((tree.children_right[node], meets & ~is_low, [*conditions, high]))
    return words


def _rest_on_few(cohort: Cohort, rows: Ints) -> bool:
    """Tell whether a side is large enough for the tree only because people have several rows in it."""
    return cohort.count_people(rows) < min(_FEWEST, len(rows))


def _levels(cohort: Cohort, column: Column, people: Ints) -> Sequence[int | None]:
    if column.levels is None:
        return [None]
    codes = column.values[people]
    return [
        code for code in range(len(column.levels)) if cohort.count_people(people[codes == code]) >= _FEWEST
    ]


def _values(column: Column, level: int | None, people: Ints) -> Floats:
    return column.values[people] if level is None else 1.0 * (column.values[people] == level)


def _sides(column: Column, level: int | None, values: Floats, cut: float) -> tuple[Mask, str, str]:
    """Return who is below a cut, and the words for either side. The cut is rounded, so it is nobody's value."""
    name = column.name
    if level is not None and column.levels is not None:
        return values < cut, f"{name} != {column.levels[level]}", f"{name} = {column.levels[level]}"
    if column.is_binary:
        return values < cut, f"{name} = 0", f"{name} = 1"
    for digits in range(2, 8):
        rounded = float(f"{cut:.{digits}g}")
        if np.mean((values < rounded) != (values < cut)) < 0.005:
            break
    return values < rounded, f"{name} < {rounded:g}", f"{name} >= {rounded:g}"

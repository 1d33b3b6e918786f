"""The baseline table, by arm and by subgroup."""

from __future__ import annotations

from collections.abc import Sequence
from math import floor, isfinite, log10

import pandas as pd

from sdld.columns.values import yes_no
from sdld.data.rare import FEWEST, RARE
from sdld.privacy.counts import Suppressed
from sdld.report import estimands, labels
from sdld.report.layout import ABSENT, Table, heading, number
from sdld.results.contents import TreeFindings
from sdld.results.description import OTHER_ARMS, Baseline, Characteristic
from sdld.results.estimand import Estimand

DIFFERENCE = "SMD"


def by_arm(contents: TreeFindings) -> Table | None:
    """A column for each first treatment."""
    if contents.description is None or not (found := contents.description.by_arm).groups:
        return None
    estimand = contents.estimand
    plain = {"1": "treated", "0": "untreated"} if estimand.levels is None else {}
    names = plain | estimands.arm_labels(estimand) | {OTHER_ARMS: "other or none"}
    return _table(estimand, found, [heading(names.get(arm, arm)) for arm in found.groups])


def by_subgroup(contents: TreeFindings) -> Table | None:
    """A column for each leaf."""
    found = contents.description and contents.description.by_subgroup
    if not found or not found.groups:
        return None
    return _table(contents.estimand, found, [f"Subgroup {leaf}" for leaf in found.groups])


def note_on_arms(contents: TreeFindings) -> str:
    """Say how to read the table by arm."""
    assert contents.description is not None
    estimand = contents.estimand
    found = contents.description.by_arm
    first = "People are grouped by their first treatment, which some later changed. " * (
        len(estimand.treatment) > 1
    )
    is_partial = contents.min_cell is None and sum(found.sizes) < estimand.people
    return (
        first + _note(estimand, found) + f" It leaves out a group of fewer than {FEWEST} people." * is_partial
    )


def note_on_subgroups(contents: TreeFindings) -> str:
    """Say how to read the table by subgroup."""
    found = contents.description and contents.description.by_subgroup
    assert found
    rules = [
        f"Subgroup {leaf}: {rule}." + " It has too few people to describe." * (str(leaf) not in found.groups)
        for leaf, rule in labels.leaf_rules(contents).items()
    ]
    who = ["These are the people set aside for estimation."] * contents.sets_rows_aside
    return " ".join([*rules, *who, _note(contents.estimand, found)])


def _note(estimand: Estimand, found: Baseline) -> str:
    which = "the first column minus the second" if found.compared else "the largest between any two columns"
    has_gaps = any(row.kind == "missing" for row in found.rows)
    gaps = "Means are of the known values, and percentages of all the people in a column. " * has_gaps
    return (
        f"Cells are the mean (standard deviation), or the number (percentage){', unweighted' * estimand.weighted}. "
        f"{gaps}{DIFFERENCE} is the standardised mean difference before any adjustment: {which}."
    )


def _table(estimand: Estimand, found: Baseline, names: Sequence[str]) -> Table:
    rows = [["People", *(f"{size:,}" for size in found.sizes), ""]]
    for row in found.rows:
        if _says_no(row, found):
            continue
        difference = number(found.standardised_difference(row), 2)
        rows.append([_name(estimand, row, found), *_cells(row, found.sizes), difference])
    return Table(["Characteristic", *names, DIFFERENCE], rows)


def _levels_beside(row: Characteristic, found: Baseline) -> list[str]:
    return [each.level for each in found.rows if each[:2] == row[:2]]


def _says_no(row: Characteristic, found: Baseline) -> bool:
    """Tell whether a row is the no of a yes or no, which the other row implies."""
    levels = _levels_beside(row, found)
    return len(levels) == 2 and yes_no(pd.Series(sorted(levels, key=row.level.__ne__))).tolist() == [0, 1]


def _name(estimand: Estimand, row: Characteristic, found: Baseline) -> str:
    words = estimand.baseline_words
    name = heading(words.noun(row.column) if row.kind == "missing" else words.label(row.column))
    if row.kind != "level":
        return name + ": missing" * (row.kind == "missing")
    level = "rare labels" if row.level == RARE else words.value(row.column, row.level)
    is_indicator = level == "1" and len(_levels_beside(row, found)) == 1
    return f"{name} = 1" if is_indicator else f"{name}: {level}"


def _cells(row: Characteristic, sizes: Sequence[int]) -> list[str]:
    if row.kind != "number":
        return [
            f"{count:,}" + ("" if isinstance(count, Suppressed) else f" ({count / size:.1%})")
            for count, size in zip(row.counts, sizes, strict=True)
        ]
    spread = max((each for each in row.deviations if each > 0), default=1)
    decimals = max(1 - floor(log10(spread / 2)), int(spread < 100))
    return [
        f"{number(mean, decimals)} ({number(deviation, decimals)})" if isfinite(mean) else ABSENT
        for mean, deviation in zip(row.means, row.deviations, strict=True)
    ]

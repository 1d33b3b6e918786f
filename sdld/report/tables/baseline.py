"""The baseline table: by arm, after weighting, and by subgroup."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import floor, isfinite, log10

import pandas as pd

from sdld.columns.values import yes_no
from sdld.data.rare import FEWEST, RARE
from sdld.privacy.counts import Suppressed
from sdld.report.document import Table
from sdld.report.formatting import ABSENT, heading, number, people_behind, sentences
from sdld.report.words import estimands, groups
from sdld.results.description import OTHER_ARMS, Baseline, Characteristic
from sdld.results.estimand import Estimand
from sdld.results.evidence import rests_on_randomisation
from sdld.results.findings import Findings, RowUse

_TITLES = {"by_arm": "by arm", "weighted": "after weighting", "by_subgroup": "by subgroup"}


def baselines(findings: Findings) -> Iterator[Table]:
    """Yield those that the findings have."""
    if (described := findings.description) is None:
        return
    estimand = findings.estimand
    if (found := described.by_arm).groups:
        plain = {"1": "treated", "0": "untreated"} if estimand.levels is None else {}
        names = plain | estimands.arm_labels(estimand) | {OTHER_ARMS: "other or none"}
        is_partial = findings.min_cell is None and sum(found.sizes) < estimand.people
        grouped = (
            f"{estimand.entrants.capitalize()} are grouped by their first treatment, which some later changed."
            if estimand.treatment[1:]
            else None
        )
        note = sentences(
            f"{estimand.entrants.capitalize()} are grouped by the arm to which they were randomised."
            if estimand.is_randomised
            else grouped,
            _note(estimand, found),
            f"It leaves out a group of fewer than {FEWEST} people." if is_partial else None,
        )
        yield _table(findings, found, [names.get(arm, arm) for arm in found.groups], "by_arm", note)
    if described.weighted and len(described.weighted.groups) == 2 and not rests_on_randomisation(estimand):
        whom, sampled = "everyone", ", times their sampling weight" if estimand.weighted else ""
        if estimand.population == "treated":
            whom, sampled = "the treated", f", times their chance to start on the treated regime{sampled}"
        note = (
            f"Each column is a regime's followers, weighted to stand for {whom}: by the inverse of their chance to "
            f"follow it and stay observed{sampled}. The first row is their number before weighting. Cells are the "
            "weighted mean (standard deviation), or the weighted percentage. SMD is the standardised mean "
            "difference: the first column minus the second."
        )
        yield _table(findings, described.weighted, estimands.short_names(estimand), "weighted", note)
    if (leaves := described.by_subgroup) and leaves.groups:
        rules = [
            f"Subgroup {leaf}: {rule}."
            + ("" if str(leaf) in leaves.groups else " It has too few people to describe.")
            for leaf, rule in groups.leaf_rules(findings).items()
        ]
        if findings.row_use is RowUse.HELD_OUT:
            rules.append(f"These are the {estimand.entrants} set aside for estimation.")
        note = sentences(*rules, _note(estimand, leaves))
        yield _table(findings, leaves, [f"Subgroup {leaf}" for leaf in leaves.groups], "by_subgroup", note)


def _note(estimand: Estimand, found: Baseline) -> str:
    which = "the first column minus the second" if found.compared else "the largest between any two columns"
    unweighted = ", unweighted" if estimand.weighted else ""
    has_gaps = any(row.kind == "missing" for row in found.rows)
    return sentences(
        f"Cells are the mean (standard deviation), or the number (percentage){unweighted}.",
        "They are of person-trials, and one person can be in several columns." if estimand.trial else None,
        f"Means are of the known values, and percentages of all the {estimand.entrants} in a column."
        if has_gaps
        else None,
        f"SMD is the standardised mean difference before any adjustment: {which}.",
    )


def _table(findings: Findings, found: Baseline, names: Sequence[str], key: str, note: str) -> Table:
    estimand = findings.estimand
    rows = [[estimand.counted.capitalize(), *(f"{size:,}" for size in found.sizes), ""]]
    if estimand.trial:
        rows.append(["People", *(people_behind(size)[0] for size in found.sizes), ""])
    for row in found.rows:
        levels = [each.level for each in found.rows if each[:2] == row[:2]]
        if len(levels) == 2 and yes_no(pd.Series(sorted(levels, key=row.level.__ne__))).tolist() == [0, 1]:
            continue  # It is the no of a yes or no, which the other row implies.
        name = _name(estimand, row, is_alone=len(levels) == 1)
        cells = _cells(row, found.sizes, is_rounded=findings.min_cell is not None)
        rows.append([name, *cells, number(found.standardised_difference(row), 2)])
    title, header = (
        f"Baseline characteristics {_TITLES[key]}",
        ["Characteristic", *map(heading, names), "SMD"],
    )
    return Table(f"baseline_{key}", title, header, rows, note, "wide", widest=5)


def _name(estimand: Estimand, row: Characteristic, is_alone: bool) -> str:
    words = estimand.baseline_words
    name = heading(words.noun(row.column) if row.kind == "missing" else words.label(row.column))
    if row.kind != "level":
        return f"{name}: missing" if row.kind == "missing" else name
    if row.level == "1" and is_alone:
        answer = words.answer(row.column, 1)
        return f"{name} = 1" if answer == "1" else f"{name}: {answer}"
    return f"{name}: {'rare labels' if row.level == RARE else words.value(row.column, row.level)}"


def _cells(row: Characteristic, sizes: Sequence[int], is_rounded: bool) -> list[str]:
    if row.shares:
        return [f"{share:.{0 if is_rounded else 1}%}" if isfinite(share) else ABSENT for share in row.shares]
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

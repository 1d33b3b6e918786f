"""Forest plots: effects and their intervals on one scale, by subgroup, by landmark or by choice."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdld.arrays import Floats
from sdld.errors import DataError
from sdld.report.plots.axes import limits_for, mark_ratios, plain_numbers
from sdld.report.plots.rows import ruled, stacked
from sdld.report.plots.sheet import EVERYONE, GREY, SERIES, Paper, Sheet
from sdld.report.tables.robustness import in_figures, key_to_marks
from sdld.report.words import estimands, groups
from sdld.results.cautions import Status
from sdld.results.estimand import Estimand
from sdld.results.findings import LandmarkFindings, RowUse, TreeFindings
from sdld.results.intervals import Interval
from sdld.results.sensitivity import AS_REPORTED, choices_of


class Row(NamedTuple):
    """One line of a forest plot: its texts, and the effect that is drawn."""

    name: str
    people: str
    figures: str
    effect: Interval
    is_everyone: bool = False
    is_doubtful: bool = False
    is_heading: bool = False

    @classmethod
    def of(cls, findings: TreeFindings, node: int, name: str) -> Row:
        """Describe a node."""
        estimate = findings.shown[node]
        figures = _in_figures(findings, node)
        return cls(
            name, groups.people(findings, node), figures, estimate.effect, node == 1, bool(estimate.flag)
        )


def draw_forest(findings: TreeFindings, paper: Paper, narrow: bool = False) -> Sheet:
    """Draw a row for everyone and for each subgroup."""
    require_effects(findings)
    rows = [Row.of(findings, node, name) for node, name in groups.names(findings).items()]
    return draw_rows(paper, rows, findings.estimand, estimands.contrast(findings.estimand), narrow)


def draw_landmarks(findings: LandmarkFindings, paper: Paper, narrow: bool = False) -> Sheet:
    """Draw a row for everyone at each landmark, in bold, and under it one for each of its subgroups."""
    rows = []
    for landmark in findings.landmarks:
        name = groups.landmark_title(findings, landmark)
        if (result := landmark.result) is None:
            rows.append(Row(name, f"{landmark.people:,}", "not analysed", Interval(), is_everyone=True))
        else:
            rows += [
                Row.of(result, node, group) for node, group in (groups.names(result) | {1: name}).items()
            ]
    rows = [row._replace(is_heading=row.is_everyone) for row in rows]
    return draw_rows(paper, rows, findings.estimand, groups.landmark_question(findings), narrow)


def draw_sensitivity(findings: TreeFindings, paper: Paper, narrow: bool = False) -> Sheet:
    """Draw a heading for everyone and for each subgroup, and under it a row for each choice."""
    if not findings.sensitivity:
        raise DataError(
            "This result has no sensitivity analysis. Add one: result.including(sdld.sensitivity(study, result))."
        )
    rows = []
    for node, name in groups.names(findings).items():
        rows.append(Row(name, "", "", Interval(), is_heading=True))
        for choice in choices_of(findings):
            found = choice.effects[node]
            is_reported = choice.name == AS_REPORTED
            rows.append(
                Row(
                    choice.name, "", in_figures(findings, found), found.effect, is_reported, found.is_doubtful
                )
            )
    key = "; ".join(key_to_marks(findings))
    xlabel = estimands.contrast(findings.estimand) + (f" ({key})" if key else "")
    return draw_rows(paper, rows, findings.estimand, xlabel, narrow)


def draw_rows(
    paper: Paper, rows: Sequence[Row], estimand: Estimand, xlabel: str, narrow: bool = False
) -> Sheet:
    """Draw effects on the estimand's scale. An unreliable estimate is hollow. A `narrow` plot fits a phone."""
    figures = [row.figures for row in rows]
    names = [row.name for row in rows]
    bold = [row.is_heading for row in rows]
    if estimand.is_ratio:
        xlabel += " (log scale)"
    if narrow:
        facts = [
            ", ".join(filter(None, [row.people and f"n = {row.people}", *row.figures.split("\n")]))
            for row in rows
        ]
        sheet, middles = stacked(paper, names, facts, f"{xlabel}, with its 95% interval", bold)
    else:
        columns = {"n": [row.people for row in rows]} if any(row.people for row in rows) else {}
        columns[f"{estimands.effect_name(estimand)} (95% CI)"] = figures
        sheet, middles, _ = ruled(paper, names, columns, xlabel, bold=bold)
    values = np.array([(row.effect.estimate, row.effect.ci_low, row.effect.ci_high) for row in rows])
    bins = 5 if max(map(len, figures)) < 30 else 3
    values = effect_axis(sheet, values, estimand.is_ratio, bins, beside=middles if narrow else None)
    for row, (value, low, high), y in zip(rows, values, middles, strict=True):
        look = EVERYONE if row.is_everyone else SERIES[0]
        sheet.ax.plot([low, high], [y, y], "-", **sheet.marks(look, marker=""))
        sheet.ax.plot(value, y, **sheet.marks(look, hollow=row.is_doubtful))
    return sheet


def effect_axis(
    sheet: Sheet,
    values: Floats,
    is_ratio: bool,
    bins: int,
    also: float = np.nan,
    beside: Floats | None = None,
) -> Floats:
    """Set up a horizontal axis for some effects, and return them as it can show them.

    No effect is marked by a line, which is drawn only `beside` some rows if text lies between them.
    """
    none = 1 if is_ratio else 0
    if beside is None:
        sheet.ax.axvline(none, color=GREY, linewidth=0.8)
    else:
        sheet.ax.vlines(np.full(len(beside), none), beside - 8, beside + 8, color=GREY, linewidth=0.8)
    if is_ratio:
        limits = limits_for(np.append(values, also))
        mark_ratios(sheet.ax, "x", limits, 5)
        return values.clip(*limits)
    sheet.ax.update_datalim([(0, 0)])
    sheet.ax.margins(x=0.08)
    plain_numbers(sheet.ax.xaxis, bins)
    return values


def require_effects(findings: TreeFindings) -> None:
    """Refuse a result whose effects are withheld."""
    if findings.row_use is RowUse.WITHHELD:
        raise DataError(
            "There are no effects to draw, as no rows were set aside for estimation. Give estimation a share."
        )


def _in_figures(findings: TreeFindings, node: int) -> str:
    figures = groups.effect(findings, node)
    return f"{figures}\nunreliable" if findings.shown[node].flag.status is Status.UNRELIABLE else figures

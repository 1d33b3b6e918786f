"""Each subgroup's effect and interval, beside everyone's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdld.arrays import Floats
from sdld.errors import DataError
from sdld.report import estimands, labels
from sdld.report.plots.ratios import limits_for, mark_ratios
from sdld.report.plots.rows import ruled, stacked
from sdld.report.plots.sheet import EVERYONE, GREY, SERIES, Paper, Sheet, plain_numbers
from sdld.results.contents import TreeFindings
from sdld.results.estimand import Estimand
from sdld.results.flags import Flag
from sdld.results.intervals import Interval
from sdld.results.result import Result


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
    def of(cls, contents: TreeFindings, node: int, name: str) -> Row:
        """Describe a node."""
        estimate = contents.shown[node]
        figures = _in_figures(contents, node)
        return cls(
            name, labels.people(contents, node), figures, estimate.effect, node == 1, bool(estimate.note)
        )


def draw_forest(result: Result, paper: Paper, narrow: bool = False) -> Sheet:
    """Draw a row for everyone and for each subgroup."""
    contents = result.internal
    require_effects(contents)
    rows = [Row.of(contents, node, name) for node, name in labels.groups(contents).items()]
    return draw_rows(paper, rows, contents.estimand, estimands.contrast(contents.estimand), narrow)


def draw_rows(
    paper: Paper, rows: Sequence[Row], estimand: Estimand, xlabel: str, narrow: bool = False
) -> Sheet:
    """Draw effects on the estimand's scale. An unreliable estimate is hollow. A `narrow` plot fits a phone."""
    figures = [row.figures for row in rows]
    names = [row.name for row in rows]
    bold = [row.is_heading for row in rows]
    xlabel += " (log scale)" * estimand.is_ratio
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
        sheet.ax.set(xscale="log", xlim=limits)
        mark_ratios(sheet.ax.xaxis, limits, 5)
        return values.clip(*limits)
    sheet.ax.update_datalim([(0, 0)])
    sheet.ax.margins(x=0.08)
    plain_numbers(sheet.ax.xaxis, bins)
    return values


def require_effects(contents: TreeFindings) -> None:
    """Refuse a result whose effects are withheld."""
    if not labels.is_honest(contents):
        raise DataError(
            "There are no effects to draw, as no rows were set aside for estimation. Give estimation a share."
        )


def _in_figures(contents: TreeFindings, node: int) -> str:
    return labels.effect(contents, node) + "\nunreliable" * (
        labels.flag(contents.shown[node]) == Flag.UNRELIABLE
    )

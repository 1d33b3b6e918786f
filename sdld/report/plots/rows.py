"""A plot with a named row for each thing, and columns of numbers to its right."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from sdld.arrays import Floats
from sdld.report.plots.lettering import LINE, SLACK, height, width, wrap
from sdld.report.plots.sheet import PHONE, UNDER_AXES, Paper, Sheet

AREA = 210
_NAMES = (200, 300)
_GAP = 14
TESTS = ("p for\ninteraction", "Adjusted\np")
# What stands for a column's heading on a phone.
_IN_LINE = {
    "n": "n = ",
    "Person-trials": "person-trials: ",
    TESTS[0]: "p for interaction ",
    TESTS[1]: "adjusted ",
}


def ruled(
    paper: Paper,
    names: Sequence[str],
    columns: Mapping[str, Sequence[str]],
    xlabel: str,
    legend_lines: int = 0,
    bold: Sequence[bool] = (),
    narrow: bool = False,
) -> tuple[Sheet, Floats]:
    """Write the text of every row. Return the sheet, and each row's place in the plot. A `narrow` one fits a phone."""
    bold = bold or [False] * len(names)
    room = (PHONE - 30) / SLACK if narrow else np.clip(max(map(width, names)) / 3, *_NAMES)
    names = [wrap(name, room, is_bold) for name, is_bold in zip(names, bold, strict=True)]
    xlabel = wrap(xlabel, room if narrow else AREA)
    under = height(xlabel) + UNDER_AXES + legend_lines * (LINE + 4)
    if narrow:
        facts = [
            wrap(_in_line(dict(zip(columns, row, strict=True))), room)
            for row in zip(*columns.values(), strict=True)
        ]
        return _stacked(paper, names, facts, xlabel, under, bold)
    heights = np.array([max(map(height, row)) + 10 for row in zip(names, *columns.values(), strict=True)])
    middles = heights.cumsum() - heights / 2
    widths = [
        SLACK * max(width(header, bold=True), *map(width, cells)) + _GAP for header, cells in columns.items()
    ]
    across = SLACK * max(map(width, names, bold)) + 10 + AREA + sum(widths)
    sheet = _striped(paper(across, max(map(height, columns)) + 4 + heights.sum() + under), heights, xlabel)
    sheet.ax.set_yticks(middles, names, va="center", **sheet.font())
    for text, is_bold in zip(sheet.ax.get_yticklabels(), bold, strict=True):
        text.set_fontweight("bold" if is_bold else "normal")
    sheet.ax.tick_params(axis="y", length=0, pad=8 * sheet.scale)
    for (header, cells), right in zip(columns.items(), np.cumsum(widths), strict=True):
        _write(sheet, header, right, 0, heading=True)
        for cell, middle in zip(cells, middles, strict=True):
            _write(sheet, cell, right, middle)
    return sheet, middles


def _in_line(cells: Mapping[str, str]) -> str:
    said = (_IN_LINE.get(header, "") + cell for header, cell in cells.items() if cell)
    return ", ".join(said).replace("\n", ", ")


def _stacked(
    paper: Paper, names: Sequence[str], facts: Sequence[str], xlabel: str, under: float, bold: Sequence[bool]
) -> tuple[Sheet, Floats]:
    """Write each row's texts above its place in the plot."""
    has_facts = np.array([bool(fact) for fact in facts])
    heights = np.array([height(name) + 6 for name in names]) + has_facts * [
        height(fact) + 20 for fact in facts
    ]
    bottoms = heights.cumsum()
    sheet = _striped(paper(PHONE, bottoms[-1] + under), heights, xlabel)
    across = sheet.ax.get_yaxis_transform()
    for name, is_bold, fact, top in zip(names, bold, facts, bottoms - heights, strict=True):
        sheet.write(0.015, top + 4, name, is_bold, va="top", transform=across)
        sheet.write(0.015, top + 4 + height(name), fact, va="top", transform=across)
    return sheet, np.where(has_facts, bottoms - 11, np.nan)


def _striped(sheet: Sheet, heights: Floats, xlabel: str) -> Sheet:
    sheet.frame(xlabel=xlabel)
    sheet.ax.spines["left"].set_visible(False)
    sheet.ax.set(yticks=[], ylim=(heights.sum(), 0))
    for bottom, tall in zip(heights.cumsum()[::2], heights[::2], strict=True):
        sheet.ax.axhspan(bottom - tall, bottom, color="#808080", alpha=0.09, linewidth=0)
    return sheet


def _write(sheet: Sheet, text: str, right: float, y: float, heading: bool = False) -> None:
    sheet.ax.annotate(
        text,
        (1, y),
        (right * sheet.scale, 2 * heading * sheet.scale),
        xycoords=("axes fraction", "data"),
        textcoords="offset points",
        ha="right",
        va="bottom" if heading else "center",
        annotation_clip=False,
        **sheet.font(bold=heading),
    )

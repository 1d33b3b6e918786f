"""A plot with a named row for each thing, and columns of numbers to its right."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from sdld.arrays import Floats
from sdld.report.plots.lettering import LINE, SLACK, height, width, wrap
from sdld.report.plots.sheet import PHONE, Paper, Sheet

AREA = 210
_NAMES = (200, 300)
_GAP = 14


def ruled(
    paper: Paper,
    names: Sequence[str],
    columns: Mapping[str, Sequence[str]],
    xlabel: str,
    legend_lines: int = 0,
    bold: Sequence[bool] = (),
) -> tuple[Sheet, Floats, float]:
    """Write the text of every row. Return the sheet, each row's middle, and the drop to a legend."""
    room = np.clip(max(map(width, names)) / 3, *_NAMES)
    bold = bold or [False] * len(names)
    names = [wrap(name, room, is_bold) for name, is_bold in zip(names, bold, strict=True)]
    xlabel = wrap(xlabel, AREA)
    heights = np.array([max(map(height, row)) + 10 for row in zip(names, *columns.values(), strict=True)])
    middles = heights.cumsum() - heights / 2
    widths = [
        SLACK * max(width(header, bold=True), *map(width, cells)) + _GAP for header, cells in columns.items()
    ]
    above = max(map(height, columns)) + 4
    drop = height(xlabel) + 30
    sheet = paper(
        SLACK * max(map(width, names, bold)) + 10 + AREA + sum(widths),
        above + heights.sum() + drop + legend_lines * (LINE + 4),
    )
    sheet.frame(xlabel=xlabel)
    sheet.ax.spines["left"].set_visible(False)
    sheet.ax.set_yticks(middles, names, va="center", **sheet.font())
    for text, is_bold in zip(sheet.ax.get_yticklabels(), bold, strict=True):
        text.set_fontweight("bold" if is_bold else "normal")
    sheet.ax.tick_params(axis="y", length=0, pad=8 * sheet.scale)
    sheet.ax.set_ylim(heights.sum(), 0)
    for middle, tall in zip(middles[::2], heights[::2], strict=True):
        sheet.ax.axhspan(middle - tall / 2, middle + tall / 2, color="#808080", alpha=0.09, linewidth=0)
    for (header, cells), right in zip(columns.items(), np.cumsum(widths), strict=True):
        _write(sheet, header, right, 0, heading=True)
        for cell, middle in zip(cells, middles, strict=True):
            _write(sheet, cell, right, middle)
    return sheet, middles, drop


def stacked(
    paper: Paper, names: Sequence[str], facts: Sequence[str], xlabel: str, bold: Sequence[bool]
) -> tuple[Sheet, Floats]:
    """Write each row's texts above its place in the plot, so as to fit a phone. Return the sheet and those places."""
    room = (PHONE - 30) / SLACK
    names = [wrap(name, room, is_bold) for name, is_bold in zip(names, bold, strict=True)]
    facts = [wrap(fact, room) for fact in facts]
    xlabel = wrap(xlabel, room)
    heights = np.array(
        [
            height(name) + 6 + (height(fact) + 20 if fact else 0)
            for name, fact in zip(names, facts, strict=True)
        ]
    )
    bottoms = heights.cumsum()
    sheet = paper(PHONE, bottoms[-1] + height(xlabel) + 30)
    sheet.frame(xlabel=xlabel)
    sheet.ax.spines["left"].set_visible(False)
    sheet.ax.set(yticks=[], ylim=(bottoms[-1], 0))
    across = sheet.ax.get_yaxis_transform()
    for row, (name, fact, top) in enumerate(zip(names, facts, bottoms - heights, strict=True)):
        sheet.write(0.015, top + 4, name, bold[row], va="top", transform=across)
        sheet.write(0.015, top + 4 + height(name), fact, va="top", transform=across)
        if row % 2 == 0:
            sheet.ax.axhspan(top, bottoms[row], color="#808080", alpha=0.09, linewidth=0)
    return sheet, np.where([bool(fact) for fact in facts], bottoms - 11, np.nan)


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

"""Series over time, with their intervals: together in one plot, or in panels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from matplotlib.lines import Line2D

from sdld.arrays import Floats
from sdld.report.formatting import time
from sdld.report.plots.axes import value_axis
from sdld.report.plots.lettering import LINE, SLACK, height, width, wrap
from sdld.report.plots.sheet import GREY, PHONE, UNDER_AXES, Paper, Sheet, board

_AREA = 160
_TEXT = 235
_COLUMNS = 2
_PANEL_AREA = 120
_RIGHT = 22


class Series(NamedTuple):
    """One curve. `values` is (3, times): the estimate and the ends of its interval. `counts` go under its panel."""

    name: str
    look: tuple[str, str]
    values: Floats
    hollow: bool = False
    dashed: bool = False
    counts: Sequence[str] = ()

    def marks(self, sheet: Sheet) -> dict[str, Any]:
        """Return the properties of its line."""
        return sheet.marks(self.look, self.hollow, linestyle=(0, (2.5, 1.5)) if self.dashed else "-")


class Chart(NamedTuple):
    """Series at the same `times`, on one scale.

    `no_effect` is where a reference line goes: 0, or 1 for ratios, which get a logarithmic axis. The series are drawn
    `apart` by a share of the times' span, so that their bars do not hide one another.
    """

    title: str
    series: list[Series]
    times: Floats
    xlabel: str
    no_effect: int | None = None
    apart: float = 0.015


def together(paper: Paper, chart: Chart) -> Sheet:
    """Draw all the series in one plot."""
    title, xlabel = wrap(chart.title, _TEXT), wrap(chart.xlabel, _TEXT)
    keys = [wrap(each.name, _TEXT - 25) for each in chart.series]
    under = height(xlabel) + UNDER_AXES + sum(height(key) + 4 for key in keys)
    sheet = paper(PHONE, height(title) + 8 + _AREA + under)
    sheet.frame(title, xlabel)
    _time_axis(sheet, chart, _TEXT)
    sheet.legend(_draw(sheet, chart, chart.series, 5), keys)
    return sheet


def panels(paper: Paper, chart: Chart, shown: Mapping[str, Sequence[Series]], counted: str = "") -> Sheet:
    """Give some of the series a titled panel each. A key follows if there are several in one.

    `counted` heads their counts, if they have any.
    """
    across = PHONE * min(len(shown), _COLUMNS)
    largest = np.nanmax(np.abs([each.values for each in chart.series]))
    inset = 56 if chart.no_effect == 1 else max(56, 16 + width(f"{-largest:,.0f}"))
    area = PHONE - inset - _RIGHT
    heading, xlabel = wrap(chart.title, across / SLACK), wrap(chart.xlabel, area / SLACK)
    titles = [wrap(title, (PHONE - 10) / SLACK, bold=True) for title in shown]
    first = next(iter(shown.values()))
    keys = [wrap(each.name, (across - 30) / SLACK) for each in first] if first[1:] else []
    above = max(map(height, titles)) + 8
    tall = above + _PANEL_AREA + 32 + height(xlabel) + (3 * LINE + 6 if counted else 0)
    start = height(heading) + 6
    end = start + tall * ceil(len(shown) / _COLUMNS)
    sheet = board(paper, across, end + sum(height(key) + 2 for key in keys) + 2)
    sheet.write(0, 1, heading, va="top")
    for place, (title, series) in enumerate(zip(titles, shown.values(), strict=True)):
        left, top = place % _COLUMNS * PHONE, start + place // _COLUMNS * tall + above
        sheet.write(left, top - 8, title, bold=True, va="bottom")
        panel = sheet.inset(left + inset, top, left + inset + area, top + _PANEL_AREA)
        ticks = _time_axis(panel, chart, area)
        _draw(panel, chart, series, 4)
        sheet.write(left + inset + area / 2, top + _PANEL_AREA + 20, xlabel, ha="center", va="top")
        below = top + _PANEL_AREA + 24 + height(xlabel)
        sheet.write(left, below, counted, va="top")
        for row, each in enumerate((each for each in series if each.counts), 1):
            sheet.ax.plot(left + 11, below + row * LINE + 4.5, **sheet.marks(each.look))
            for k, x in ticks.items():
                sheet.write(left + inset + x, below + row * LINE, each.counts[k], ha="center", va="top")
    for each, key in zip(first, keys, strict=False):
        sheet.ax.plot([2, 11, 20], [end + 5] * 3, markevery=[1], **each._replace(hollow=False).marks(sheet))
        sheet.write(26, end, key, va="top")
        end += height(key) + 2
    return sheet


def _draw(sheet: Sheet, chart: Chart, series: Sequence[Series], bins: int) -> list[Line2D]:
    """Draw some curves with their bars, on the scale of the whole chart."""
    limits = value_axis(sheet.ax, "y", [each.values for each in chart.series], chart.no_effect == 1, bins)
    # Times are read off the axis and can be close together, so a point stays nearer to its own.
    apart = min([chart.apart * (np.ptp(chart.times) or 1), *np.diff(chart.times) / (len(series) + 1)])
    lines = []
    for k, each in enumerate(series):
        estimate, low, high = each.values.clip(*limits)
        times = chart.times + apart * (k - (len(series) - 1) / 2)
        sheet.ax.vlines(times, low, high, color=each.look[0], linewidth=1.1 * sheet.scale)
        lines += sheet.ax.plot(times, estimate, **each.marks(sheet))
    if chart.no_effect is not None:
        sheet.ax.axhline(chart.no_effect, color=GREY, linewidth=0.8, zorder=1)
    return lines


def _time_axis(sheet: Sheet, chart: Chart, across: float) -> dict[int, float]:
    """Label the times that have room, also for their counts. Return where they stand, by their places among all."""
    times, margin = chart.times, 0.06 * (np.ptp(chart.times) or 1)
    limits = times[0] - margin, times[-1] + margin
    places = np.interp(times, limits, (0, across))
    texts = [*map(time, times), *(count for each in chart.series for count in each.counts)]
    room = SLACK * max(map(width, texts)) + 8
    chosen = [len(times) - 1]
    for k in reversed(range(len(times) - 1)):
        if places[chosen[0]] - places[k] >= room and (k == 0 or places[k] - places[0] >= room):
            chosen.insert(0, k)
    sheet.ax.set_xticks(times[chosen], [time(each) for each in times[chosen]])
    sheet.ax.set_xlim(limits)
    return {k: float(places[k]) for k in chosen}

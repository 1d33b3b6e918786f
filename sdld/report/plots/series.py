"""Series over time, with their intervals: together in one plot, or each in a panel."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil

import numpy as np
from matplotlib.lines import Line2D

from sdld.arrays import Floats
from sdld.report.formatting import number, time
from sdld.report.plots.axes import limits_for, mark_ratios, plain_numbers
from sdld.report.plots.lettering import SLACK, height, width, wrap
from sdld.report.plots.sheet import GREY, Paper, Sheet

_WIDTH = 310
_AREA = 160
_TEXT = 235
_COLUMNS = 3
_PANEL = 215
_PANEL_AREA = 75


@dataclass(frozen=True, eq=False)
class Series:
    """One curve. `values` is (3, times): the estimate and the ends of its interval."""

    name: str
    look: tuple[str, str]
    values: Floats
    hollow: bool = False
    dashed: bool = False


@dataclass(frozen=True, eq=False)
class Chart:
    """Series at the same `times`, which are either real ones or counts.

    `no_effect` is where a reference line goes: 0, or 1 for ratios, which get a logarithmic axis. The series are drawn
    `apart` by a share of the `step`, so that their bars do not hide one another.
    """

    title: str
    series: list[Series]
    times: Floats
    has_real_times: bool
    xlabel: str
    no_effect: int | None = None
    apart: float = 0.07

    @property
    def step(self) -> float:
        """The usual distance between two times."""
        return (
            float(np.ptp(self.times)) / (len(self.times) - 1)
            if self.has_real_times and len(self.times) > 1
            else 1
        )

    @property
    def ratio_limits(self) -> tuple[float, float] | None:
        """The ends of the vertical axis, if it shows ratios."""
        return limits_for([each.values for each in self.series]) if self.no_effect == 1 else None


def together(paper: Paper, chart: Chart) -> Sheet:
    """Draw all the series in one plot."""
    series = chart.series
    title = wrap(chart.title, _TEXT)
    xlabel = wrap(chart.xlabel, _TEXT)
    keys = [wrap(each.name, _TEXT - 25) for each in series]
    drop = height(xlabel) + 28
    sheet = paper(_WIDTH, height(title) + 8 + _AREA + drop + sum(height(key) + 4 for key in keys))
    sheet.frame(title, xlabel)
    # Real times are read off the axis and can be close together, so a point stays nearer to its own.
    apart = min(
        [
            chart.apart * chart.step * (0.6 if chart.has_real_times else 1),
            *np.diff(chart.times) / (len(series) + 1),
        ]
    )
    shifts = apart * (np.arange(len(series)) - (len(series) - 1) / 2)
    handles = [draw_series(sheet, chart, each, shift) for each, shift in zip(series, shifts, strict=True)]
    _scales(sheet, chart, 5)
    sheet.legend(handles, keys, drop)
    return sheet


def panels(paper: Paper, chart: Chart, decimals: int) -> Sheet:
    """Give each series a small plot of its own, all on one scale, whose ticks have up to so many decimals."""
    series = chart.series
    across = _COLUMNS * _PANEL
    title = wrap(chart.title, across / SLACK, bold=True)
    xlabel = wrap(chart.xlabel, across / SLACK)
    names = [wrap(each.name, (_PANEL - 12) / SLACK) for each in series]
    rows = [names[start : start + _COLUMNS] for start in range(0, len(names), _COLUMNS)]
    bottoms = height(title) + np.cumsum([max(map(height, row)) + _PANEL_AREA + 36 for row in rows]) - 20
    down = bottoms[-1] + 24 + height(xlabel)
    sheet = paper(across, down)
    sheet.board(across, down)
    sheet.write(0, 1, title, va="top", bold=True)
    sheet.write(across / 2, down - 1, xlabel, ha="center", va="bottom")
    everything = np.append([each.values for each in series], 0)
    ticks = 16 + width("0.0001" if chart.ratio_limits else number(-np.nanmax(abs(everything)), decimals))
    for index, (each, name) in enumerate(zip(series, names, strict=True)):
        left = index % _COLUMNS * _PANEL
        bottom = bottoms[index // _COLUMNS]
        sheet.write(left + 6, bottom - _PANEL_AREA - 7, name, va="bottom")
        panel = sheet.inset(left + ticks, bottom - _PANEL_AREA, left + _PANEL - 14, bottom)
        if not chart.ratio_limits:
            panel.ax.update_datalim([(chart.times[0], end(everything)) for end in (np.nanmin, np.nanmax)])
        draw_series(panel, chart, each)
        _scales(panel, chart, 3)
    return sheet


def draw_series(sheet: Sheet, chart: Chart, series: Series, shift: float = 0) -> Line2D:
    """Draw one curve with its bars, a little earlier or later by `shift`."""
    limits = chart.ratio_limits
    estimate, low, high = series.values.clip(*limits) if limits else series.values
    times = chart.times + shift
    sheet.ax.vlines(times, low, high, color=series.look[0], linewidth=1.1 * sheet.scale)
    style = (0, (2.5, 1.5)) if series.dashed else "-"
    return sheet.ax.plot(times, estimate, **sheet.marks(series.look, series.hollow, linestyle=style))[0]


def _scales(sheet: Sheet, chart: Chart, bins: int) -> None:
    times = chart.times
    if not chart.has_real_times:
        ticks = np.arange(times[0], times[-1] + 1, ceil((np.ptp(times) + 1) / (2 * bins)))
        sheet.ax.set_xticks(ticks, [f"{tick:.0f}" for tick in ticks])
    elif (np.diff(times) >= np.ptp(times) * max(len(time(each)) for each in times) / (5 * bins)).all():
        sheet.ax.set_xticks(times, [time(each) for each in times])
    else:
        plain_numbers(sheet.ax.xaxis, bins)
    sheet.ax.set_xlim(times[0] - 0.4 * chart.step, times[-1] + 0.4 * chart.step)
    if limits := chart.ratio_limits:
        mark_ratios(sheet.ax, "y", limits, bins + 2)
    else:
        sheet.ax.margins(y=0.08)
        plain_numbers(sheet.ax.yaxis, bins)
    if chart.no_effect is not None:
        sheet.ax.axhline(chart.no_effect, color=GREY, linewidth=0.8, zorder=1)

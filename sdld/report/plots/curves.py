"""Each group's risks or means under both regimes over time, with the numbers at risk beneath."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from sdld.errors import DataError
from sdld.report.formatting import capital, counted, time
from sdld.report.plots.axes import plain_numbers
from sdld.report.plots.lettering import LINE, SLACK, height, width, wrap
from sdld.report.plots.series import Chart, draw_series
from sdld.report.plots.sheet import PHONE, REGIMES, Paper, Sheet
from sdld.report.plots.trajectories import chart_by_regime
from sdld.report.words import groups
from sdld.results.findings import TreeFindings

_COLUMNS = 2
_AREA = 120
_LEFT = 56
_RIGHT = 22


def draw_curves(findings: TreeFindings, paper: Paper, nodes: Sequence[int] = ()) -> Sheet:
    """Give everyone and each subgroup a panel, or only some `nodes`. All panels of a result share one scale."""
    charts = {
        node: _from_the_start(findings, chart_by_regime(findings, "outcome", node))
        for node in findings.groups
    }
    if len(charts[1].series[0].values[0]) < 2 + (findings.estimand.outcome_type == "survival"):
        raise DataError("There are no curves to draw, as the outcome is measured at only one time.")
    shown = list(nodes or charts)
    across = PHONE * min(len(shown), _COLUMNS)
    names = groups.names(findings)
    titles = [wrap(_title(findings, node, names[node]), (PHONE - 10) / SLACK, bold=True) for node in shown]
    xlabel = wrap(charts[1].xlabel, (PHONE - _LEFT - _RIGHT) / SLACK)
    heading = wrap(capital(charts[1].title), across / SLACK)
    keys = [wrap(each.name, (across - 30) / SLACK) for each in charts[1].series]
    above = max(map(height, titles)) + 8
    tall = above + _AREA + 22 + height(xlabel) + (3 * LINE + 6) * (findings.description is not None) + 10
    start = height(heading) + 6
    end = start + tall * ceil(len(shown) / _COLUMNS)
    size = across, end + sum(height(key) + 2 for key in keys) + 2
    sheet = paper(*size)
    sheet.board(*size)
    sheet.write(0, 1, heading, va="top")
    values = np.array([each.values for chart in charts.values() for each in chart.series])
    for place, (node, title) in enumerate(zip(shown, titles, strict=True)):
        left, top = place % _COLUMNS * PHONE, start + place // _COLUMNS * tall
        sheet.write(left, top + above - 8, title, bold=True, va="bottom")
        panel = sheet.inset(left + _LEFT, top + above, left + PHONE - _RIGHT, top + above + _AREA)
        ticks = _draw_panel(panel, charts[node], (np.nanmin(values), np.nanmax(values)), findings)
        below = top + above + _AREA + 20
        sheet.write(left + (PHONE + _LEFT - _RIGHT) / 2, below, xlabel, ha="center", va="top")
        _write_at_risk(
            sheet, findings, node, {k: left + x for k, x in ticks.items()}, (left, below + height(xlabel) + 4)
        )
    for series, key in zip(charts[1].series, keys, strict=True):
        style = (0, (2.5, 1.5)) if series.dashed else "-"
        sheet.ax.plot([2, 11, 20], [end + 5] * 3, **sheet.marks(series.look, linestyle=style, markevery=[1]))
        sheet.write(26, end, key, va="top")
        end += height(key) + 2
    return sheet


def _title(findings: TreeFindings, node: int, name: str) -> str:
    doubt = findings.shown[node].flag.status
    return f"{name} ({doubt} at the end)" if doubt else name


def _from_the_start(findings: TreeFindings, chart: Chart) -> Chart:
    """Start a survival outcome's curves at time 0, when nobody has had an event."""
    if findings.estimand.outcome_type != "survival":
        return chart
    series = [replace(each, values=np.c_[np.zeros(3), each.values]) for each in chart.series]
    return replace(chart, series=series, times=np.r_[0, chart.times])


def _draw_panel(
    panel: Sheet, chart: Chart, extent: tuple[float, float], findings: TreeFindings
) -> dict[int, float]:
    """Draw the curves. Return where the labelled times stand in the panel's column, by their places among all."""
    times = chart.times
    span = np.ptp(times)
    limits = times[0] - 0.05 * span, times[-1] + 0.05 * span
    apart = min(0.012 * span, *np.diff(times) / (len(chart.series) + 1))
    for k, series in enumerate(chart.series):
        draw_series(panel, chart, series, apart * (k - (len(chart.series) - 1) / 2))
    panel.ax.update_datalim([(times[0], each) for each in extent])
    panel.ax.margins(y=0.06)
    plain_numbers(panel.ax.yaxis, 4)
    places = np.interp(times, limits, (_LEFT, PHONE - _RIGHT))
    room = SLACK * max(width(f"{findings.estimand.people:,}"), *(width(time(each)) for each in times)) + 4
    chosen = [len(times) - 1]
    for k in reversed(range(len(times) - 1)):
        if places[chosen[-1]] - places[k] >= room and (k == 0 or places[k] - places[0] >= room):
            chosen.append(k)
    panel.ax.set_xticks(times[chosen[::-1]], [time(each) for each in times[chosen[::-1]]])
    panel.ax.set_xlim(limits)
    return {k: float(places[k]) for k in chosen}


def _write_at_risk(
    sheet: Sheet, findings: TreeFindings, node: int, ticks: dict[int, float], corner: tuple[float, float]
) -> None:
    if findings.description is None:
        return
    left, top = corner
    is_survival = findings.estimand.outcome_type == "survival"
    sheet.write(left, top, "At risk on the regime" if is_survival else "Observed on the regime", va="top")
    for row, (own, look) in enumerate(zip(findings.description.shown[node].regimes, REGIMES, strict=True), 1):
        counts = [own.started, *own.at_risk] if is_survival else list(own.at_risk)
        sheet.ax.plot(left + 11, top + row * LINE + 4.5, **sheet.marks(look))
        for k, x in ticks.items():
            sheet.write(x, top + row * LINE, counted(counts[k]), ha="center", va="top")

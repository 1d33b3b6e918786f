"""Pictures of a forest's predictions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sdld.ensemble.validating import SHARES
from sdld.errors import DataError
from sdld.report.document import Table
from sdld.report.plots.axes import limits_for, mark_ratios, plain_numbers, show_shares
from sdld.report.plots.forest_plot import effect_axis
from sdld.report.plots.rows import ruled
from sdld.report.plots.sheet import BLUE, GREY, SERIES, Paper, Sheet
from sdld.report.tables import forest as tables
from sdld.report.words import estimands
from sdld.results.forest_findings import ForestFindings, GroupEffect, HeldOut

_MOST_GROUPS = 25
_SMALLEST_SHARE = 0.05  # Fewer people give intervals that would flatten the rest of the curve.


def draw_importance(findings: ForestFindings, paper: Paper) -> Sheet:
    """Draw a bar for each of the most important covariates."""
    table = tables.importance(findings)
    names, figures = zip(*table.rows[: table.on_page], strict=True)
    xlabel = "Variance of the effect that needs the covariate" + (
        f". Top {len(names)} of {len(table.rows):,} covariates." if len(names) < len(table.rows) else ""
    )
    sheet, middles, _ = ruled(paper, names, {"Importance": figures}, xlabel)
    sheet.ax.barh(
        middles, [findings.importance[name] for name in findings.leading[: len(names)]], 12, color=BLUE
    )
    sheet.ax.axvline(0, color=GREY, linewidth=0.8)
    plain_numbers(sheet.ax.xaxis, 4)
    return sheet


def draw_along(findings: ForestFindings, paper: Paper, covariate: str | None = None) -> Sheet:
    """Draw the largest groups of a covariate, by default the most important one."""
    name = findings.leading[0] if covariate is None else covariate
    return _draw_groups(findings, findings.groups_along(name), tables.by_group(findings, name), paper)


def draw_quantiles(findings: ForestFindings, paper: Paper) -> Sheet:
    """Draw the fifths of the held-out people."""
    return _draw_groups(findings, _tested(findings).quantiles, tables.by_group(findings, None), paper)


def _tested(findings: ForestFindings) -> HeldOut:
    if np.isnan([each.estimate for each in findings.require_held_out().toc]).all():
        raise DataError("There is nothing to draw, as all held-out people have the same prediction.")
    return findings.require_held_out()


def _draw_groups(findings: ForestFindings, every: Sequence[GroupEffect], table: Table, paper: Paper) -> Sheet:
    """Draw each group's effect with its interval, and its mean prediction. An unreliable effect is hollow."""
    estimand = findings.estimand
    largest = sorted(sorted(range(len(every)), key=lambda place: -every[place].n)[:_MOST_GROUPS])
    groups, title = [every[place] for place in largest], table.header[0]
    names, people, _, effects = zip(*(table.rows[place][:4] for place in largest), strict=True)
    xlabel = estimands.contrast(estimand) + (" (log scale)" if estimand.is_ratio else "")
    columns = {"n": people, table.header[3]: effects}
    sheet, middles, drop = ruled(
        paper, [f"{title}: {name}" for name in names], columns, xlabel, legend_lines=3
    )
    values = np.array([(each.effect.estimate, *each.effect[2:4], each.predicted) for each in groups])
    everyone = findings.everyone.effect.estimate
    values = effect_axis(sheet, values, estimand.is_ratio, 4, everyone)
    line = sheet.ax.axvline(everyone, color=GREY, linewidth=0.8, linestyle="--")
    for group, (value, low, high, _), y in zip(groups, values, middles, strict=True):
        sheet.ax.plot([low, high], [y + 3, y + 3], "-", **sheet.marks(SERIES[0], marker=""))
        sheet.ax.plot(value, y + 3, **sheet.marks(SERIES[0], hollow=bool(group.flag)))
    (found,) = sheet.ax.plot([], [], **sheet.marks(SERIES[0]))
    (predicted,) = sheet.ax.plot(
        values[:, 3], middles - 4, linestyle="", **sheet.marks(SERIES[1], markersize=4 * sheet.scale)
    )
    sheet.legend([predicted, found, line], ["mean prediction", "estimated in the group", "everyone"], drop)
    return sheet


def draw_toc(findings: ForestFindings, paper: Paper) -> Sheet:
    """Draw the targeting operator characteristic."""
    curve = pd.DataFrame(list(_tested(findings).toc), index=SHARES).loc[_SMALLEST_SHARE:]
    is_ratio = findings.estimand.is_ratio
    sheet = paper(330, 230)
    against = "Risk ratio in them, over everyone's" if is_ratio else "Effect in them, less everyone's"
    sheet.frame(f"{against} (95% CI)", "Held-out people with the largest predictions")
    values = curve[["estimate", "ci_low", "ci_high"]].to_numpy()
    if is_ratio:
        limits = limits_for(values)
        values = values.clip(*limits)
        mark_ratios(sheet.ax, "y", limits, 5)
    else:
        plain_numbers(sheet.ax.yaxis, 5)
    sheet.ax.axhline(1 if is_ratio else 0, color=GREY, linewidth=0.8)
    sheet.ax.fill_between(curve.index, values[:, 1], values[:, 2], color=BLUE, alpha=0.18, linewidth=0)
    sheet.ax.plot(curve.index, values[:, 0], **sheet.marks(SERIES[0], marker=""))
    show_shares(sheet.ax)
    return sheet

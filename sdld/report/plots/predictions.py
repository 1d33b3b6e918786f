"""Pictures of a forest's predictions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sdld.ensemble.validating import SHARES
from sdld.errors import DataError
from sdld.report.formatting import over_people
from sdld.report.plots.axes import plain_numbers, show_shares, value_axis
from sdld.report.plots.forest_plot import Row, draw_rows
from sdld.report.plots.rows import ruled
from sdld.report.plots.sheet import BLUE, GREY, SERIES, Paper, Sheet
from sdld.report.tables import forest as tables
from sdld.report.words import estimands
from sdld.results.forest_findings import ForestFindings, GroupEffect, HeldOut

_MOST_GROUPS = 25
_SMALLEST_SHARE = 0.05  # Fewer people give intervals that would flatten the rest of the curve.


def draw_importance(findings: ForestFindings, paper: Paper, narrow: bool = False) -> Sheet:
    """Draw a bar for each of the most important covariates."""
    table = tables.importance(findings)
    names, figures = zip(*table.rows[: table.on_page], strict=True)
    xlabel = "Variance of the effect that needs the covariate" + (
        f". Top {len(names)} of {len(table.rows):,} covariates." if len(names) < len(table.rows) else ""
    )
    sheet, middles = ruled(paper, names, {"Importance": figures}, xlabel, narrow=narrow)
    sheet.ax.barh(middles, sorted(findings.importance.values(), reverse=True)[: len(names)], 12, color=BLUE)
    sheet.ax.axvline(0, color=GREY, linewidth=0.8, visible=not narrow)  # There it would cross the names.
    plain_numbers(sheet.ax.xaxis, 4)
    return sheet


def draw_along(
    findings: ForestFindings, paper: Paper, covariate: str | None = None, narrow: bool = False
) -> Sheet:
    """Draw the largest groups of a covariate, by default the most important one."""
    name = findings.leading[0] if covariate is None else covariate
    return _draw_groups(findings, findings.groups_along(name), name, paper, narrow)


def draw_quantiles(findings: ForestFindings, paper: Paper, narrow: bool = False) -> Sheet:
    """Draw the fifths of the held-out people."""
    return _draw_groups(findings, _tested(findings).quantiles, None, paper, narrow)


def _tested(findings: ForestFindings) -> HeldOut:
    if np.isnan([each.estimate for each in findings.require_held_out().toc]).all():
        raise DataError("There is nothing to draw, as all held-out people have the same prediction.")
    return findings.require_held_out()


def _draw_groups(
    findings: ForestFindings, groups: Sequence[GroupEffect], covariate: str | None, paper: Paper, narrow: bool
) -> Sheet:
    table, xlabel = tables.by_group(findings, covariate), estimands.contrast(findings.estimand)
    rows = [
        Row(
            f"{table.header[0]}: {name}",
            over_people(n, each.n),
            others[len(findings.estimand.size_headings)],
            each.effect,
            False,
            bool(each.flag),
            predicted=each.predicted,
        )
        for each, (name, n, *others) in zip(groups, table.rows, strict=True)
    ]
    if len(rows) > _MOST_GROUPS:
        xlabel += f", in the {_MOST_GROUPS} largest of {len(rows):,} groups"
        rows = [rows[k] for k in sorted(sorted(range(len(rows)), key=lambda k: -groups[k].n)[:_MOST_GROUPS])]
    return draw_rows(paper, rows, findings.estimand, xlabel, narrow, findings.everyone.effect.estimate)


def draw_toc(findings: ForestFindings, paper: Paper) -> Sheet:
    """Draw the targeting operator characteristic."""
    curve = pd.DataFrame(list(_tested(findings).toc), index=SHARES).loc[_SMALLEST_SHARE:]
    is_ratio = findings.estimand.is_ratio
    sheet = paper(330, 230)
    against = "Risk ratio in them, over everyone's" if is_ratio else "Effect in them, less everyone's"
    sheet.frame(f"{against} (95% CI)", f"Held-out {findings.estimand.entrants} with the largest predictions")
    values = curve[["estimate", "ci_low", "ci_high"]].to_numpy()
    values = values.clip(*value_axis(sheet.ax, "y", values, is_ratio, 5))
    sheet.ax.axhline(findings.estimand.no_effect, color=GREY, linewidth=0.8)
    sheet.ax.fill_between(curve.index, values[:, 1], values[:, 2], color=BLUE, alpha=0.18, linewidth=0)
    sheet.ax.plot(curve.index, values[:, 0], **sheet.marks(SERIES[0], marker=""))
    show_shares(sheet.ax)
    return sheet

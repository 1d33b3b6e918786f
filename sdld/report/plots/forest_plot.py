"""Forest plots: effects and their intervals on one scale, by subgroup, landmark, choice or prediction."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.artist import Artist

from sdld.errors import DataError
from sdld.messages import naming
from sdld.report.formatting import heading, over_people, p_value
from sdld.report.plots.axes import value_axis
from sdld.report.plots.rows import TESTS, ruled
from sdld.report.plots.sheet import EVERYONE, GREY, SERIES, Paper, Sheet
from sdld.report.tables import prespecified
from sdld.report.tables.robustness import MARKS, in_figures
from sdld.report.words import estimands, groups
from sdld.results.cautions import Status
from sdld.results.decisions import Level
from sdld.results.estimand import Estimand
from sdld.results.estimates import NodeEstimate
from sdld.results.findings import LandmarkFindings, PrespecifiedFindings, RowUse, TreeFindings
from sdld.results.intervals import Interval
from sdld.results.sensitivity import AS_REPORTED, choices_of
from sdld.results.subgroup_table import adjusted_p_values, level_name, table_of


class Row(NamedTuple):
    """One line of a forest plot: its texts, and the effect that is drawn."""

    name: str
    people: str
    figures: str
    effect: Interval
    is_everyone: bool = False
    is_doubtful: bool = False
    is_heading: bool = False
    predicted: float = np.nan
    tests: tuple[str, str] = ("", "")

    @classmethod
    def of(cls, findings: TreeFindings, node: int, name: str) -> Row:
        """Describe a node."""
        estimate = findings.shown[node]
        people, figures = (
            over_people(groups.people(findings, node), estimate.n),
            groups.effect(findings, node),
        )
        if estimate.flag.status is Status.UNRELIABLE:
            figures += "\nunreliable"
        return cls(name, people, figures, estimate.effect, node == 1, bool(estimate.flag))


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
            rows.append(
                Row(
                    name,
                    over_people(f"{landmark.people:,}", landmark.people),
                    "not analysed",
                    Interval(),
                    is_everyone=True,
                )
            )
        else:
            names = groups.names(result) | {1: name}
            rows += [Row.of(result, node, group) for node, group in names.items()]
    rows = [row._replace(is_heading=row.is_everyone) for row in rows]
    return draw_rows(paper, rows, findings.estimand, groups.landmark_question(findings), narrow)


def draw_sensitivity(findings: TreeFindings, paper: Paper, narrow: bool = False) -> Sheet:
    """Draw a heading for everyone and for each subgroup, and under it a row for each choice."""
    if not findings.sensitivity:
        raise DataError(
            naming(
                "This result has no sensitivity analysis. Give what `sdld.sensitivity` returns to `Result.including`."
            )
        )
    rows = []
    for node, name in groups.names(findings).items():
        rows.append(Row(name, "", "", Interval(), is_heading=True))
        for choice in choices_of(findings):
            found = choice.effects[node]
            figures, is_reported = in_figures(findings, found), choice.name == AS_REPORTED
            rows.append(Row(choice.name, "", figures, found.effect, is_reported, found.is_doubtful))
    # The figure stands without the table's notes, so it explains its own marks.
    used = {found.flag.status for choice in choices_of(findings) for found in choice.effects.values()}
    key = "; ".join(f"{mark} {status}" for status, mark in MARKS.items() if status in used)
    xlabel = estimands.contrast(findings.estimand) + (f" ({key})" if key else "")
    return draw_rows(paper, rows, findings.estimand, xlabel, narrow)


def draw_prespecified(
    findings: PrespecifiedFindings | TreeFindings, paper: Paper, narrow: bool = False
) -> Sheet:
    """Draw a row for everyone, a heading for each variable with its p-values, and under it a row for each level."""
    estimand, table, digits = findings.estimand, table_of(findings), prespecified.digits(findings)

    def row(name: str, group: Level | NodeEstimate) -> Row:
        figures = digits.with_interval(group.effect) if np.isfinite(group.effect.estimate) else ""
        figures = "\n".join(filter(None, [figures, group.flag.status])) or "not estimable"
        return Row(
            name, over_people(f"{group.n:,}", group.n), figures, group.effect, is_doubtful=bool(group.flag)
        )

    rows = [row("Everyone", findings.everyone)._replace(is_everyone=True, is_heading=True)]
    for variable, adjusted in zip(table.variables, adjusted_p_values(table), strict=True):
        name = heading(estimand.baseline_words.noun(variable.column)) if variable.column else variable.name
        tests = p_value(variable.p_value), p_value(adjusted)
        rows.append(Row(name, "", "", Interval(), is_heading=True, tests=tests))
        rows += [row(level_name(estimand, variable, level), level) for level in variable.levels]
    return draw_rows(paper, rows, estimand, estimands.contrast(estimand), narrow)


def draw_rows(
    paper: Paper,
    rows: Sequence[Row],
    estimand: Estimand,
    xlabel: str,
    narrow: bool,
    everyone: float | None = None,
) -> Sheet:
    """Draw effects on the estimand's scale. An unreliable estimate is hollow.

    A forest gives the effect for `everyone`, which gets a line. Its mean predictions go above the estimates.
    """
    figures = [row.figures for row in rows]
    xlabel += " (log scale)" if estimand.is_ratio else ""
    xlabel += ", with its 95% interval" if narrow else ""
    size = "Person-trials" if estimand.trial else "n"
    columns = {size: [row.people for row in rows]} if any(row.people for row in rows) else {}
    columns[f"{estimands.effect_name(estimand)} (95% CI)"] = figures
    if any(any(row.tests) for row in rows):
        columns |= {header: [row.tests[place] for row in rows] for place, header in enumerate(TESTS)}
    names, bold = [row.name for row in rows], [row.is_heading for row in rows]
    sheet, middles = ruled(paper, names, columns, xlabel, 0 if everyone is None else 3, bold, narrow)

    def upright(x: float, style: Literal["-", "--"]) -> Artist:
        look: dict[str, Any] = {"color": GREY, "linewidth": 0.8, "linestyle": style}
        if narrow:  # Text lies between the rows.
            return sheet.ax.vlines(np.full(len(rows), x), middles - 8, middles + 8, **look)
        return sheet.ax.axvline(x, **look)

    upright(estimand.no_effect, "-")
    values = np.array([(row.effect.estimate, *row.effect[2:4], row.predicted) for row in rows])
    shown = np.append(values, [estimand.no_effect, np.nan if everyone is None else everyone])
    bins = 5 if max(map(len, figures)) < 30 else 3
    values = values.clip(*value_axis(sheet.ax, "x", shown, estimand.is_ratio, bins))
    for row, (value, low, high, _), y in zip(
        rows, values, middles + (0 if everyone is None else 3), strict=True
    ):
        look = EVERYONE if row.is_everyone else SERIES[0]
        sheet.ax.plot([low, high], [y, y], "-", **sheet.marks(look, marker=""))
        sheet.ax.plot(value, y, **sheet.marks(look, hollow=row.is_doubtful))
    if everyone is not None:
        small = sheet.marks(SERIES[1], markersize=4 * sheet.scale, linestyle="")
        handles = [
            *sheet.ax.plot(values[:, 3], middles - 4, **small),
            *sheet.ax.plot([], [], **sheet.marks(SERIES[0])),
        ]
        sheet.legend(
            [*handles, upright(everyone, "--")], ["mean prediction", "estimated in the group", "everyone"]
        )
    return sheet


def require_effects(findings: TreeFindings) -> None:
    """Refuse a result whose effects are withheld."""
    if findings.row_use is RowUse.WITHHELD:
        raise DataError(
            "There are no effects to draw, as no rows were set aside for estimation. Give estimation a share."
        )

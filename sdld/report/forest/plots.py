"""Pictures of a forest."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from sdld.errors import DataError, one_of
from sdld.report import estimands
from sdld.report.forest import wording
from sdld.report.plots.forest import effect_axis
from sdld.report.plots.ratios import limits_for, mark_ratios
from sdld.report.plots.rows import ruled
from sdld.report.plots.sheet import BLUE, GREY, SERIES, Drawing, Paper, Sheet, draw_on, plain_numbers
from sdld.results.forest import Forest
from sdld.results.forest_contents import ForestFindings, GroupEffect

_MOST_GROUPS = 25
_SMALLEST_SHARE = 0.05  # Fewer people give intervals that would flatten the rest of the curve.


def plot_forest(forest: Forest, kind: str, covariate: str | None, ax: Axes | None) -> Axes:
    """Draw in an axes, or in a new figure of the size that it needs."""
    return draw_on(ax, drawing(forest, kind, covariate))


def drawing(forest: Forest, kind: str, covariate: str | None = None) -> Drawing:
    """Return one kind of picture, or refuse it before a figure is opened."""
    one_of(kind, "kind", ("importance", "quantiles", "toc", "along"))
    contents = forest.internal.contents
    if kind == "along":
        name = str(forest.importance.index[0]) if covariate is None else covariate
        forest.effect_along(name)  # It refuses a covariate that the forest does not have.
        groups, title = wording.along(contents, name)
        largest = sorted(groups, key=lambda group: -group.n)[:_MOST_GROUPS]
        return partial(_draw_groups, contents, [each for each in groups if each in largest], title)
    if covariate is not None:
        raise DataError(f"A covariate goes only with the kind 'along', and not with {kind!r}.")
    if kind == "importance":
        return partial(_draw_importance, forest)
    if forest.toc["estimate"].isna().all() or contents.held_out is None:
        raise DataError("There is nothing to draw, as all held-out people have the same prediction.")
    if kind == "toc":
        return partial(_draw_toc, forest)
    return partial(_draw_groups, contents, contents.held_out.quantiles, "Fifth")


def _draw_importance(forest: Forest, paper: Paper) -> Sheet:
    (title, _), rows = wording.importance_table(forest)
    names, figures = zip(*rows, strict=True)
    xlabel = "Variance of the effect that needs the covariate" + f". {title}." * (title != "Covariate")
    sheet, middles, _ = ruled(paper, names, {"Importance": figures}, xlabel)
    sheet.ax.barh(middles, forest.importance[: len(names)], 12, color=BLUE)
    sheet.ax.axvline(0, color=GREY, linewidth=0.8)
    plain_numbers(sheet.ax.xaxis, 4)
    return sheet


def _draw_groups(contents: ForestFindings, groups: Sequence[GroupEffect], title: str, paper: Paper) -> Sheet:
    """Draw each group's effect with its interval, and its mean prediction. An unreliable effect is hollow."""
    estimand = contents.estimand
    header, rows = wording.groups_table(contents, groups, title)
    names, people, _, effects = zip(*rows, strict=True)
    xlabel = estimands.contrast(estimand) + " (log scale)" * estimand.is_ratio
    columns = {"n": people, header[-1]: effects}
    sheet, middles, drop = ruled(
        paper, [f"{title}: {name}" for name in names], columns, xlabel, legend_lines=3
    )
    values = np.array([(each.effect.estimate, *each.effect[2:4], each.predicted) for each in groups])
    everyone = wording.overall(contents).estimate
    values = effect_axis(sheet, values, estimand.is_ratio, 4, everyone)
    line = sheet.ax.axvline(everyone, color=GREY, linewidth=0.8, linestyle="--")
    for group, (value, low, high, _), y in zip(groups, values, middles, strict=True):
        sheet.ax.plot([low, high], [y + 3, y + 3], "-", **sheet.marks(SERIES[0], marker=""))
        sheet.ax.plot(value, y + 3, **sheet.marks(SERIES[0], hollow=bool(group.note)))
    (found,) = sheet.ax.plot([], [], **sheet.marks(SERIES[0]))
    (predicted,) = sheet.ax.plot(
        values[:, 3], middles - 4, linestyle="", **sheet.marks(SERIES[1], markersize=4 * sheet.scale)
    )
    sheet.legend([predicted, found, line], ["mean prediction", "estimated in the group", "everyone"], drop)
    return sheet


def _draw_toc(forest: Forest, paper: Paper) -> Sheet:
    curve = forest.toc.loc[_SMALLEST_SHARE:]
    is_ratio = forest.internal.contents.estimand.is_ratio
    sheet = paper(330, 230)
    against = "Risk ratio in them, over everyone's" if is_ratio else "Effect in them, less everyone's"
    sheet.frame(f"{against} (95% CI)", "Held-out people with the largest predictions")
    values = curve[["estimate", "ci_low", "ci_high"]].to_numpy()
    if is_ratio:
        limits = limits_for(values)
        values = values.clip(*limits)
        sheet.ax.set(yscale="log", ylim=limits)
        mark_ratios(sheet.ax.yaxis, limits, 5)
    else:
        plain_numbers(sheet.ax.yaxis, 5)
    sheet.ax.axhline(1 if is_ratio else 0, color=GREY, linewidth=0.8)
    sheet.ax.fill_between(curve.index, values[:, 1], values[:, 2], color=BLUE, alpha=0.18, linewidth=0)
    sheet.ax.plot(curve.index, values[:, 0], **sheet.marks(SERIES[0], marker=""))
    sheet.ax.set_xticks([0, 0.25, 0.5, 0.75, 1], ["0%", "25%", "50%", "75%", "100%"])
    sheet.ax.set_xlim(0, 1)
    return sheet

"""The effects, and the regimes' means and risks, at the time of every outcome column."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdld.arrays import Floats
from sdld.data.cohort import Target
from sdld.errors import DataError
from sdld.estimands.contrasts import MEANS, ROWS, SCALES, rows_of
from sdld.report import estimands, labels
from sdld.report.layout import heading
from sdld.report.plots.curves import Chart, Series, panels, together
from sdld.report.plots.forest import require_effects
from sdld.report.plots.sheet import EVERYONE, REGIMES, SERIES, Paper, Sheet
from sdld.results.contents import TreeFindings
from sdld.results.estimates import TrajectoryPoint
from sdld.results.result import Result

_COMPETING_MARKERS = ("^", "v")


def draw_effects(result: Result, paper: Paper) -> Sheet:
    """Draw everyone's and each subgroup's effect: together, or in panels if there are many."""
    contents = result.internal
    estimand = contents.estimand
    row = rows_of(estimand.contrast)[-1]
    _require_points(contents, row)
    crowded = in_panels(contents)
    groups = labels.groups(contents)
    looks = [EVERYONE, *([SERIES[0]] * len(groups) if crowded else SERIES)]
    series = []
    for (node, name), look in zip(groups.items(), looks, strict=False):
        doubt = labels.flag(contents.shown[node])
        values = _values(contents, node, row)
        series.append(Series(name + f" ({doubt} at the end)" * bool(doubt), look, values, bool(doubt)))
    title = estimands.contrast(estimand, _measure(contents, SCALES[estimand.contrast][0]))
    chart = _chart(contents, row, title + " (log scale)" * estimand.is_ratio, series)
    chart = replace(chart, no_effect=1 if estimand.is_ratio else 0)
    return panels(paper, chart, labels.decimals(contents)) if crowded else together(paper, chart)


def in_panels(contents: TreeFindings) -> bool:
    """Tell whether there are too many subgroups to tell apart in one plot."""
    return len(labels.leaf_rules(contents)) > len(SERIES)


def draw_means(result: Result, paper: Paper) -> Sheet:
    """Draw the two means that everyone's effect compares, as on the left of the paper's Figure 1."""
    contents = result.internal
    return together(paper, _by_regime(contents, SCALES[contents.estimand.contrast][0]))


def draw_risks(result: Result, paper: Paper) -> Sheet:
    """Draw everyone's risk under each regime, whatever the scale of the effect."""
    if result.internal.estimand.outcome_type == "continuous":
        raise DataError('There are no risks to draw, as the outcome is continuous. Draw its "means".')
    return together(paper, _by_regime(result.internal, "outcome"))


def _by_regime(contents: TreeFindings, target: Target) -> Chart:
    chart = chart_by_regime(contents, target, 1)
    doubt = labels.flag(contents.everyone)
    return replace(chart, title=f"Everyone{f' ({doubt})' if doubt else ''}: {chart.title}")


def chart_by_regime(contents: TreeFindings, target: Target, node: int) -> Chart:
    """Chart a node's target under each regime. The risk of a competing event goes beside that of the event."""
    estimand = contents.estimand
    _require_points(contents, ROWS[target]["ATE"])
    series = [
        Series(name, look, _values(contents, node, ROWS[target][mean]), bool(contents.shown[node].note))
        for name, look, mean in zip(estimands.regimes(estimand), REGIMES, MEANS, strict=True)
    ]
    if estimand.competing and target == "outcome":
        first, second = (
            name(estimand).removeprefix("the ") for name in (estimands.event, estimands.competing_event)
        )
        competing = [
            Series(
                f"{second}: {each.name}",
                (each.look[0], marker),
                _values(contents, node, ROWS["competing"][mean]),
                each.hollow,
                dashed=True,
            )
            for each, marker, mean in zip(series, _COMPETING_MARKERS, MEANS, strict=True)
        ]
        series = [*(replace(each, name=f"{first}: {each.name}") for each in series), *competing]
    title = _measure(contents, target, "each event" if estimand.competing else None)
    if target == SCALES[estimand.contrast][0]:
        title = estimands.in_unit(estimand, title)
    chart = _chart(contents, ROWS[target]["ATE"], f"{title} under each regime", series)
    # Restricted means rise so steeply that a shift in time would look like a gap between them.
    return replace(chart, apart=0) if target == "time" else chart


def _points(contents: TreeFindings, node: int, row: str) -> Sequence[TrajectoryPoint]:
    points = contents.overall.trajectories if node == 1 and contents.overall else contents.trajectories
    return [point for point in points if (point.node, point.measure) == (node, row)]


def _require_points(contents: TreeFindings, row: str) -> None:
    require_effects(contents)
    points = (*contents.trajectories, *(contents.overall.trajectories if contents.overall else ()))
    if not any(np.isfinite(point.interval.estimate) for point in points if point.measure == row):
        raise DataError("There are no trajectories to draw, as nothing could be estimated at any time.")


def _values(contents: TreeFindings, node: int, row: str) -> Floats:
    found = [point.interval for point in _points(contents, node, row)]
    return np.array([(each.estimate, each.ci_low, each.ci_high) for each in found]).T


def _measure(contents: TreeFindings, target: Target, which: str | None = None) -> str:
    estimand = contents.estimand
    outcomes = [point.outcome for point in _points(contents, 1, ROWS[target]["ATE"])]
    if len(outcomes) == 1:
        return estimands.measure(estimand) if target == "time" else estimands.outcome(estimand)
    if target == "time":
        return f"{estimands.restricted_mean(estimand)} up to each time"
    words = estimand.vocabulary
    noun = words.noun(outcomes[-1]) if outcomes[-1] in words.columns else None
    kind = "mean" if estimand.outcome_type == "continuous" else "risk"
    if estimand.competing:
        kind = f"cumulative incidence of {which or estimands.event(estimand)}"
    elif noun is not None:
        kind = f"mean {noun}" if kind == "mean" else f"risk of {noun}"
    elif estimand.outcome_type == "survival":
        kind = "cumulative risk"
    return f"the {kind} at each time" + f" ({outcomes[0]} to {outcomes[-1]})" * (noun is None)


def _chart(contents: TreeFindings, row: str, title: str, series: list[Series]) -> Chart:
    """Place a row's points in time. A restricted mean has none at the first outcome column."""
    estimand = contents.estimand
    points = _points(contents, 1, row)
    times: list[float] = [point.period for point in points]
    axis = "Periods of follow-up"
    if estimand.times is not None:
        time_of, unit = estimands.time_axis(estimand)
        times = [time_of[point.outcome] for point in points]
        axis = f"{heading(unit)} of follow-up"
    elif len(set(times)) < len(times):
        times = list(range(1, len(times) + 1))
        axis = "Outcome column"
    source = "95% Wald intervals" if contents.settings.bootstrap else "95% intervals"
    return Chart(
        title, series, np.array(times, dtype=float), estimand.times is not None, f"{axis} (bars: {source})"
    )

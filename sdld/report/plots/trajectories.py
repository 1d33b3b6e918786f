"""The effects, and the regimes' means and risks, at the time of every outcome column."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdld.arrays import Floats
from sdld.data.cohort import Target
from sdld.errors import DataError
from sdld.estimands.contrasts import MEANS, ROWS, SCALES, rows_of
from sdld.report.formatting import heading
from sdld.report.plots.forest_plot import require_effects
from sdld.report.plots.series import Chart, Series, panels, together
from sdld.report.plots.sheet import EVERYONE, REGIMES, SERIES, Paper, Sheet
from sdld.report.words import estimands, groups
from sdld.results.estimates import TrajectoryPoint
from sdld.results.findings import TreeFindings

_COMPETING_MARKERS = ("^", "v")


def draw_effects(findings: TreeFindings, paper: Paper) -> Sheet:
    """Draw everyone's and each subgroup's effect: together, or in panels if there are many."""
    estimand = findings.estimand
    row = rows_of(estimand.contrast)[-1]
    _require_points(findings, row)
    crowded = groups.are_many(findings)
    names = groups.names(findings)
    looks = [EVERYONE, *([SERIES[0]] * len(names) if crowded else SERIES)]
    series = []
    for (node, name), look in zip(names.items(), looks, strict=False):
        doubt = findings.shown[node].flag.status
        values = _values(findings, node, row)
        series.append(Series(f"{name} ({doubt} at the end)" if doubt else name, look, values, bool(doubt)))
    title = estimands.contrast(estimand, _measure(findings, SCALES[estimand.contrast][0]))
    chart = _chart(findings, row, f"{title} (log scale)" if estimand.is_ratio else title, series)
    chart = replace(chart, no_effect=1 if estimand.is_ratio else 0)
    return panels(paper, chart, groups.decimals(findings)) if crowded else together(paper, chart)


def draw_means(findings: TreeFindings, paper: Paper) -> Sheet:
    """Draw the two means that everyone's effect compares, as on the left of the paper's Figure 1."""
    return together(paper, _by_regime(findings, SCALES[findings.estimand.contrast][0]))


def draw_risks(findings: TreeFindings, paper: Paper) -> Sheet:
    """Draw everyone's risk under each regime, whatever the scale of the effect."""
    if findings.estimand.outcome_type == "continuous":
        raise DataError('There are no risks to draw, as the outcome is continuous. Draw its "means".')
    return together(paper, _by_regime(findings, "outcome"))


def _by_regime(findings: TreeFindings, target: Target) -> Chart:
    chart = chart_by_regime(findings, target, 1)
    doubt = findings.everyone.flag.status
    return replace(chart, title=f"Everyone{f' ({doubt})' if doubt else ''}: {chart.title}")


def chart_by_regime(findings: TreeFindings, target: Target, node: int) -> Chart:
    """Chart a node's target under each regime. The risk of a competing event goes beside that of the event."""
    estimand = findings.estimand
    _require_points(findings, ROWS[target]["ATE"])
    series = [
        Series(name, look, _values(findings, node, ROWS[target][mean]), bool(findings.shown[node].flag))
        for name, look, mean in zip(estimands.regimes(estimand), REGIMES, MEANS, strict=True)
    ]
    if estimand.competing and target == "outcome":
        first, second = (name.removeprefix("the ") for name in (estimand.event, estimand.competing_event))
        competing = [
            Series(
                f"{second}: {each.name}",
                (each.look[0], marker),
                _values(findings, node, ROWS["competing"][mean]),
                each.hollow,
                dashed=True,
            )
            for each, marker, mean in zip(series, _COMPETING_MARKERS, MEANS, strict=True)
        ]
        series = [*(replace(each, name=f"{first}: {each.name}") for each in series), *competing]
    title = _measure(findings, target, "each event" if estimand.competing else None)
    if target == SCALES[estimand.contrast][0]:
        title = estimands.in_unit(estimand, title)
    chart = _chart(findings, ROWS[target]["ATE"], f"{title} under each regime", series)
    # Restricted means rise so steeply that a shift in time would look like a gap between them.
    return replace(chart, apart=0) if target == "time" else chart


def _points(findings: TreeFindings, node: int, row: str) -> Sequence[TrajectoryPoint]:
    points = findings.overall.trajectories if node == 1 else findings.trajectories
    return [point for point in points if (point.node, point.measure) == (node, row)]


def _require_points(findings: TreeFindings, row: str) -> None:
    require_effects(findings)
    points = (*findings.trajectories, *findings.overall.trajectories)
    if not any(np.isfinite(point.interval.estimate) for point in points if point.measure == row):
        raise DataError("There are no trajectories to draw, as nothing could be estimated at any time.")


def _values(findings: TreeFindings, node: int, row: str) -> Floats:
    found = [point.interval for point in _points(findings, node, row)]
    return np.array([(each.estimate, each.ci_low, each.ci_high) for each in found]).T


def _measure(findings: TreeFindings, target: Target, which: str | None = None) -> str:
    estimand = findings.estimand
    outcomes = [point.outcome for point in _points(findings, 1, ROWS[target]["ATE"])]
    if len(outcomes) == 1:
        return estimands.measure(estimand) if target == "time" else estimands.outcome(estimand)
    if target == "time":
        return f"{estimands.restricted_mean(estimand)} up to each time"
    words = estimand.vocabulary
    noun = words.noun(outcomes[-1]) if outcomes[-1] in words.columns else None
    kind = "mean" if estimand.outcome_type == "continuous" else "risk"
    if estimand.competing:
        kind = f"cumulative incidence of {which or estimand.event}"
    elif noun is not None:
        kind = f"mean {noun}" if kind == "mean" else f"risk of {noun}"
    elif estimand.outcome_type == "survival":
        kind = "cumulative risk"
    return f"the {kind} at each time" + (f" ({outcomes[0]} to {outcomes[-1]})" if noun is None else "")


def _chart(findings: TreeFindings, row: str, title: str, series: list[Series]) -> Chart:
    """Place a row's points in time. A restricted mean has none at the first outcome column."""
    estimand = findings.estimand
    points = _points(findings, 1, row)
    times: list[float] = [point.period for point in points]
    axis = "Periods of follow-up"
    if estimand.times is not None:
        time_of, unit = estimands.time_axis(estimand)
        times = [time_of[point.outcome] for point in points]
        axis = f"{heading(unit)} of follow-up"
    elif len(set(times)) < len(times):
        times = list(range(1, len(times) + 1))
        axis = "Outcome column"
    source = "95% Wald intervals" if findings.settings.bootstrap else "95% intervals"
    return Chart(
        title, series, np.array(times, dtype=float), estimand.times is not None, f"{axis} (bars: {source})"
    )

"""The effects, and the regimes' means and risks, at the time of every outcome column."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sdld.arrays import Floats
from sdld.data.cohort import Target
from sdld.errors import DataError
from sdld.estimands.contrasts import MEANS, ROWS, SCALES, rows_of
from sdld.report.formatting import capital, counted, heading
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
    looks = [EVERYONE, *([SERIES[0]] * len(findings.groups) if crowded else SERIES)]
    series = [
        Series(name, look, _values(findings, node, row), bool(findings.shown[node].flag))
        for (node, name), look in zip(_names(findings).items(), looks, strict=False)
    ]
    title = estimands.contrast(estimand, _measure(findings, SCALES[estimand.contrast][0]))
    chart = _chart(findings, row, f"{title} (log scale)" if estimand.is_ratio else title, series)
    chart = chart._replace(no_effect=estimand.no_effect)
    return panels(paper, chart, {each.name: [each] for each in series}) if crowded else together(paper, chart)


def draw_means(findings: TreeFindings, paper: Paper) -> Sheet:
    """Draw the two means that everyone's effect compares, as on the left of the paper's Figure 1."""
    return together(paper, _of_everyone(findings, SCALES[findings.estimand.contrast][0]))


def draw_risks(findings: TreeFindings, paper: Paper) -> Sheet:
    """Draw everyone's risk under each regime, whatever the scale of the effect."""
    if findings.estimand.outcome_type == "continuous":
        raise DataError('There are no risks to draw, as the outcome is continuous. Draw its "means".')
    return together(paper, _of_everyone(findings, "outcome"))


def draw_curves(findings: TreeFindings, paper: Paper, nodes: Sequence[int] = ()) -> Sheet:
    """Give everyone and each subgroup a panel, or only some `nodes`. All panels of a result share one scale."""
    chart, names = _by_regime(findings, "outcome", 1), _names(findings)
    if len(chart.times) < 2:
        raise DataError("There are no curves to draw, as the outcome is measured at only one time.")
    curves = {node: _curves(findings, node) for node in names}
    times, who = chart.times, "Observed on the regime"
    if findings.estimand.outcome_type == "survival":
        times, who = np.r_[0, times], "At risk on the regime"
    chart = Chart(
        capital(chart.title), [each for own in curves.values() for each in own], times, chart.xlabel
    )
    shown = {names[node]: curves[node] for node in nodes or names}
    return panels(paper, chart, shown, findings.estimand.headed(who) if findings.description else "")


def _curves(findings: TreeFindings, node: int) -> list[Series]:
    """Add the numbers at risk. Start a survival outcome's curves at time 0, when nobody has had an event."""
    series, is_survival = (
        _by_regime(findings, "outcome", node).series,
        findings.estimand.outcome_type == "survival",
    )
    outcomes = findings.estimand.outcome
    steps = [outcomes.index(point.outcome) - len(outcomes) for point in _points(findings, node, "ATE")]
    for k, own in enumerate(findings.description.shown[node].regimes if findings.description else ()):
        at_risk = [own.at_risk[step] for step in steps]
        counts = (own.started, *at_risk) if is_survival else at_risk
        series[k] = series[k]._replace(counts=list(map(counted, counts)))
    return [each._replace(values=np.c_[np.zeros(3), each.values]) if is_survival else each for each in series]


def _names(findings: TreeFindings) -> dict[int, str]:
    return {
        node: f"{name} ({doubt} at the end)" if (doubt := findings.shown[node].flag.status) else name
        for node, name in groups.names(findings).items()
    }


def _of_everyone(findings: TreeFindings, target: Target) -> Chart:
    chart = _by_regime(findings, target, 1)
    doubt = findings.everyone.flag.status
    return chart._replace(title=f"Everyone{f' ({doubt})' if doubt else ''}: {chart.title}")


def _by_regime(findings: TreeFindings, target: Target, node: int) -> Chart:
    """Chart a node's target under each regime. The risk of a competing event goes beside that of the event."""
    estimand = findings.estimand
    _require_points(findings, ROWS[target]["ATE"])
    series = [
        Series(name, look, _values(findings, node, ROWS[target][mean]), bool(findings.shown[node].flag))
        for name, look, mean in zip(estimands.regimes(estimand), REGIMES, MEANS, strict=True)
    ]
    if estimand.competing and target == "outcome":
        first, second = (name.removeprefix("the ") for name in (estimand.event, estimand.competing_event))
        for k, (each, marker, mean) in enumerate(zip(series[:2], _COMPETING_MARKERS, MEANS, strict=True)):
            series[k] = each._replace(name=f"{first}: {each.name}")
            values = _values(findings, node, ROWS["competing"][mean])
            series.append(
                Series(f"{second}: {each.name}", (each.look[0], marker), values, each.hollow, dashed=True)
            )
    title = _measure(findings, target, "each event" if estimand.competing else None)
    if target == SCALES[estimand.contrast][0]:
        title = estimands.in_unit(estimand, title)
    chart = _chart(findings, ROWS[target]["ATE"], f"{title} under each regime", series)
    # Restricted means rise so steeply that a shift in time would look like a gap between them.
    return chart._replace(apart=0) if target == "time" else chart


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
    return Chart(title, series, np.array(times, dtype=float), f"{axis} (bars: {source})")

"""How likely the followers were to follow their regime and stay observed."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, floor, log10

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sdld.errors import DataError
from sdld.report.formatting import ABSENT
from sdld.report.plots.lettering import LINE, wrap
from sdld.report.plots.rows import AREA, ruled
from sdld.report.plots.sheet import GREY, REGIMES, Paper, Sheet
from sdld.report.words import estimands, groups
from sdld.results.cautions import Status
from sdld.results.diagnostics import Positivity
from sdld.results.findings import Findings

_XLABEL = "Followers' chance to follow and stay observed (g): median, and 5th to 95th percentile"


def draw_positivity(findings: Findings, paper: Paper) -> Sheet:
    """Draw g for everyone in each period, and for each subgroup in the last."""
    rows = _rows(findings)
    if not any(rows.values()):
        why = f"{findings.estimand.estimator} gave no chances of treatment or dropout (g). Use TMLE or IPW"
        if findings.everyone.flag.status is Status.NOT_ESTIMABLE:
            why = f"the effect is {findings.everyone.flag}"
        raise DataError(f"There is no positivity to draw, as {why}.")
    # The table of subgroups also counts followers who had the event earlier; they have no later g.
    who = "Followers\nat risk" if findings.estimand.outcome_type == "survival" else "Followers"
    who += "\n(person-trials)" if findings.estimand.trial else ""
    columns = {
        header: ["\n".join(map(form.format, row)) or ABSENT for row in rows.values()]
        for header, form in {who: "{0.followers:,}", "Effective": "{0.effective_n:,.0f}"}.items()
    }
    keys = [wrap(name, AREA) for name in estimands.regimes(findings.estimand)]
    handles = [Line2D([], []) for _ in keys]
    bounds = findings.estimand.options.get("g_bounds")
    bound = bounds[0] if isinstance(bounds, list | tuple) else 0
    lines = sum(key.count("\n") + 1 for key in keys) + bool(bound)
    sheet, middles = ruled(paper, list(rows), columns, _XLABEL, lines)
    for row, middle in zip(rows.values(), middles, strict=True):
        for index, each in enumerate(row):
            y = middle + (index - 0.5) * LINE
            marks = sheet.marks(REGIMES[index], markevery=[1])
            (handles[index],) = sheet.ax.plot([each.g_5th, each.g_median, each.g_95th], [y] * 3, **marks)
    if bound:
        handles.append(sheet.ax.axvline(bound, color=GREY, linestyle="--", linewidth=sheet.scale))
        keys.append(f"lower bound on g ({bound:g})")
    _log_scale(sheet.ax, [bound, *(each.g_5th for row in rows.values() for each in row)])
    sheet.legend(handles, keys)
    return sheet


def _rows(findings: Findings) -> dict[str, list[Positivity]]:
    """Return each row's positivity under the treated regime and under control."""
    by_period: dict[int, dict[str, Positivity]] = {}
    for each in findings.everyone.checks.positivity:
        by_period.setdefault(each.period, {})[each.regime] = each
    rows = {f"Everyone, period {period + 1}": last for period, last in by_period.items()}
    for number, name in groups.names(findings).items():
        if number > 1:
            rows[name] = findings.shown[number].checks.final
    return {name: list(last.values()) for name, last in rows.items()}


def _log_scale(ax: Axes, lows: Sequence[float]) -> None:
    smallest = min([0.1, *(low for low in lows if low > 0)])
    decades = -floor(log10(smallest))
    ticks = [10.0**-power for power in range(0, decades + 1, ceil(decades / 4))]
    ax.set_xscale("log")
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.tick_params(axis="x", which="minor", color=GREY, labelbottom=False)
    ax.set_xlim(smallest / 1.5, 1.15)

"""Each regime's mean, and the effect, at the time of every outcome column."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

import numpy as np

from sdld.arrays import Ints
from sdld.data.timeline import Role
from sdld.estimands.contrasts import ROWS
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit, NotEstimableError
from sdld.inference.bootstrap import Refit
from sdld.inference.checks.diagnostics import positivity
from sdld.inference.checks.overfitting import leave_one_out
from sdld.inference.selective import SelectionEvent
from sdld.inference.support import supported_measures, why_unreliable
from sdld.messages import Message, joined, naming
from sdld.results.cautions import SOUND, Flag, Status
from sdld.results.estimates import TrajectoryPoint
from sdld.results.intervals import Interval
from sdld.sentences import Words

_EFFECTS = {
    "ATE": "The effect",
    "RMST_difference": "The difference in restricted means",
    "competing_ATE": "The effect on the competing event",
}


def fit_times(
    comparison: Comparison,
    nodes: Mapping[int, Ints],
    finals: Mapping[int, tuple[Fit, Flag]],
    selection: SelectionEvent | None = None,
) -> Iterator[tuple[list[TrajectoryPoint], Refit | None]]:
    """Analyse the study as if it ended at each outcome column, for each target.

    `finals` are whole fits already at hand, with their flags. With `selection`, the intervals allow for the search.
    """
    first = comparison.cohort.with_role(Role.OUTCOME)[0]
    by_target = sorted(
        [comparison, *comparison.other_targets], key=lambda each: list(ROWS).index(each.target)
    )
    shortened = [
        each if column is comparison.cohort.columns[-1] else each.until(column)
        for column in comparison.cohort.with_role(Role.OUTCOME)
        for each in by_target
        # Everyone lives to the first time, since events count at the end of their period.
        if column.period and not (each.target == "time" and column is first)
    ]
    for number, rows in nodes.items():
        for until in shortened:
            yield _at_one_time(
                until, number, rows, finals.get(number) if until is comparison else None, selection
            )


def _at_one_time(
    until: Comparison, node: int, rows: Ints, found: tuple[Fit, Flag] | None, selection: SelectionEvent | None
) -> tuple[list[TrajectoryPoint], Refit | None]:
    refit = None
    try:
        fit, flag = found or _flagged_fit(until, rows)
        refit = (until, rows, fit)
        intervals = supported_measures(until, rows, fit, ratios=until.scale == "ratio")
        if selection is not None:
            intervals = selection.adjust_measures(intervals, node, refit)
    except NotEstimableError as reason:
        intervals = _each_alone(until, rows) if selection is None else {}
        flag = Status.NOT_ESTIMABLE.because(reason)
    outcome = until.cohort.columns[-1].name
    period = until.cohort.period_of[outcome]
    observed = int(until.cohort.observed[rows].sum())
    either = int(np.any([regime.followers[rows] for regime in until.regimes], axis=0).sum())
    counts = [*until.followers(rows), either, *([either] if until.scale == "ratio" else [])]
    points = []
    for place, (name, count) in enumerate(zip(ROWS[until.target].values(), counts, strict=False)):
        own_flag = (
            why_unreliable(until.for_regime(place), rows, ()) if refit is None and name in intervals else flag
        )
        interval = intervals.get(name, Interval())
        points.append(TrajectoryPoint(node, outcome, period, name, observed, count, interval, own_flag))
    return points, refit


def fit_beside(comparison: Comparison, rows: Ints) -> list[Refit]:
    """Return the compact fits of the other targets that can be estimated in some rows."""
    found = []
    for other in comparison.other_targets:
        with suppress(NotEstimableError):
            found.append((other, rows, corrected(other, rows, other.fit(rows))[0].compact()))
    return found


def doubts_beside(refits: Iterable[Refit], flag: Flag) -> Message:
    """Say which risks beside an effect cannot be trusted, for a reason other than that effect's `flag`."""
    flags = {each.target: why_unreliable(each, rows, ()) for each, rows, _ in refits}
    whose = {"outcome": Words("event's"), "competing": Words("competing event's")}
    return joined(
        naming("The {whose} risks are {flag}.", whose=whose[target], flag=own.message)
        for target, own in flags.items()
        if own not in (SOUND, flag)
    )


def _flagged_fit(comparison: Comparison, rows: Ints) -> tuple[Fit, Flag]:
    fit = reportable_fit(comparison, rows)
    flag = why_unreliable(comparison, rows, positivity(comparison, rows, fit))
    return corrected(comparison, rows, fit)[0].compact(), flag


def _each_alone(comparison: Comparison, rows: Ints) -> dict[str, Interval]:
    """Return the mean under a regime that can be estimated although the other cannot."""
    found = {}
    names = list(ROWS[comparison.target].values())
    for number, name in enumerate(names[:2]):
        with suppress(NotEstimableError):
            alone = comparison.for_regime(number)
            found[name] = supported_measures(alone, rows, _flagged_fit(alone, rows)[0])[names[0]]
    return found


def reportable_fit(comparison: Comparison, rows: Ints) -> Fit:
    """Fit a subgroup whose numbers will be reported."""
    fit = comparison.fit(rows)
    followers = comparison.followers(rows)
    if 1 in followers:  # That regime's mean would be one patient's value, with no spread.
        raise NotEstimableError(
            f"only one person followed the {comparison.regimes[followers.index(1)].name} regime"
        )
    return fit


def corrected(comparison: Comparison, rows: Ints, fit: Fit) -> tuple[Fit, float]:
    """Return `leave_one_out` for a subgroup. A whole study keeps the errors of ltmle, and gets a caution."""
    return leave_one_out(comparison, rows, fit) if len(rows) < len(comparison.cohort) else (fit, 1.0)


def doubts_over_time(points: Iterable[TrajectoryPoint]) -> str:
    """Say which effects are absent or not to be trusted; nothing if none is."""
    noted = [point for point in points if point.flag and point.measure in _EFFECTS]
    said = [
        f"{_EFFECTS[each.measure]} at {each.outcome!r} in node {each.node} is {each.flag}."
        for each in noted[:5]
    ]
    return " ".join([*said, "The column note has the rest."] if noted[5:] else said)

"""Each regime's mean, and the effect, at the time of every outcome column."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdld.analysis.bootstrap import Target
from sdld.analysis.intervals import Interval, count_units, measures, symmetric
from sdld.data.arrays import Ints
from sdld.data.timeline import Role
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit, NotEstimableError


class Point(NamedTuple):
    """One measure at one time in one node."""

    node: int
    outcome: str
    period: int
    measure: str
    observed: int
    followers: int
    interval: Interval


def fit_times(
    comparison: Comparison, nodes: Mapping[int, Ints], finals: Mapping[int, Fit]
) -> Iterator[tuple[list[Point], Target | None]]:
    """Analyse the study as if it ended at each outcome column. `finals` are whole fits already at hand."""
    cohort = comparison.cohort
    outcomes = [column for column in cohort.with_role(Role.OUTCOME) if column.period]
    shortened = {column: comparison.until(column) for column in outcomes[:-1]} | {outcomes[-1]: comparison}
    for number, rows in nodes.items():
        for column, until in shortened.items():
            try:
                is_done = until is comparison and number in finals
                fit = finals[number] if is_done else honest_fit(until, rows).compact()
                intervals, target = _intervals(until, rows, fit), (until, rows, fit)
            except NotEstimableError:
                intervals, target = {}, None
            followers, observed = until.followers(rows), int(until.cohort.observed[rows].sum())
            either = int(np.any([regime.followers[rows] for regime in until.regimes], axis=0).sum())
            counts = dict(zip(("treatment", "control"), followers, strict=False))
            points = [
                Point(
                    number, column.name, column.period, name, observed, count, intervals.get(name, Interval())
                )
                for name, count in (counts | ({"ATE": either} if len(counts) == 2 else {})).items()
            ]
            yield points, target


def _intervals(comparison: Comparison, rows: Ints, fit: Fit) -> dict[str, Interval]:
    """Return `measures`, but with no mean's interval clipped to the range seen, which is a patient's value."""
    cluster = comparison.cluster(rows)
    intervals = measures(fit, cluster, ratios=False)
    if fit.outcome_range != (0, 1):
        for name in intervals.keys() - {"ATE"}:
            intervals[name] = symmetric(
                intervals[name].estimate, intervals[name].std_error, count_units(len(rows), cluster)
            )
    return intervals


def honest_fit(comparison: Comparison, rows: Ints) -> Fit:
    """Fit a subgroup whose numbers will be reported."""
    fit, followers = comparison.fit(rows), comparison.followers(rows)
    if 1 in followers:  # That regime's mean would be one patient's value, with no spread.
        raise NotEstimableError(
            f"only one person followed the {comparison.regimes[followers.index(1)].name} regime"
        )
    return fit


def as_table(points: Sequence[Point]) -> pd.DataFrame:
    """Return a row a point."""
    columns = [*Point._fields[:-1], *Interval._fields]
    table = pd.DataFrame([(*point[:-1], *point.interval) for point in points], columns=columns)
    return table.set_index(["node", "outcome", "measure"])

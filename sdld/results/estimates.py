"""The reported numbers, in a node, over time and for everyone, with the reasons to doubt them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdld.estimands.contrasts import ROWS, Scale, rows_of
from sdld.privacy.counts import as_numbers, between
from sdld.privacy.kinds import Count, Estimate, Own, Public, Share
from sdld.results.cautions import SOUND, Caution, Flag, Status
from sdld.results.diagnostics import DiagnosticTables, Positivity
from sdld.results.estimand import Estimand
from sdld.results.intervals import Interval, symmetric
from sdld.sentences import Sentence


class Events(NamedTuple):
    """The events by the end of the study: of all, among each regime's followers, and the competing ones."""

    total: Count[int]
    by_regime: Count[tuple[int, ...]]
    competing: Count[int | None]
    competing_by_regime: Count[tuple[int, ...]] = ()


def counts_behind(followers: Sequence[int], events: Events | None, measure: object) -> tuple[int, ...]:
    """Return the counts that an effect rests on: each regime's followers, and their events and non-events."""
    had = events.by_regime if events else ()
    counts = (*followers, *had, *(between(own, n) for n, own in zip(followers, had, strict=False)))
    if events and measure in ROWS["competing"].values():
        return (*counts, *(events.competing_by_regime or [0]))
    return counts


@dataclass(frozen=True)
class NodeEstimate:
    """One node's counts and effect. `flag` says why numbers are absent or not to be trusted.

    `units` counts its people or their clusters. `correlations` are with later nodes' effects, where
    clusters make them other than 0. `inflation` is the factor by which leave-one-out residuals raised
    the standard error. The effect and the `means` are on the scale that was searched; a ratio is not logged,
    though its error is that of the logarithm. With a binary or survival outcome, `measures` has every scale, by
    the rows of `Effect.to_frame`, and `risk_note` says which of those have a doubt that the effect has not.
    With multiple imputation the counts are means, and `fmi` is the effect's fraction of missing information.
    """

    n: Count[int]
    followers: Count[tuple[int, ...]]
    flag: Flag = SOUND
    wald: Estimate[Interval] = field(default_factory=Interval)
    bootstrap: Estimate[Interval | None] = None
    failed_draws: Public[int] = 0
    units: Count[int] = 0
    means: Estimate[tuple[float, ...]] = (np.nan, np.nan)
    correlations: Estimate[dict[int, float]] = field(default_factory=dict)
    checks: DiagnosticTables = field(default_factory=DiagnosticTables)
    inflation: Estimate[float] = 1.0
    events: Events | None = None
    measures: Estimate[dict[str, Interval]] = field(default_factory=dict)
    risk_note: Sentence = ()
    fmi: Estimate[float] = np.nan

    def rests_on(self, measure: object) -> tuple[int, ...]:
        """Count the people behind a measure."""
        return counts_behind(self.followers, self.events, measure)

    @property
    def effect(self) -> Interval:
        """The effect with the interval that is reported."""
        return self.bootstrap or self.wald


class LeafDifference(NamedTuple):
    """One leaf's effect minus another's, with an interval that allows for the search."""

    leaf: Public[int]
    other: Public[int]
    interval: Estimate[Interval]


class TrajectoryPoint(NamedTuple):
    """One measure at one time in one node."""

    node: Public[int]
    outcome: Own[str]
    period: Public[int]
    measure: Public[str]
    observed: Count[int]
    followers: Count[int]
    interval: Estimate[Interval]
    flag: Flag = SOUND


@dataclass(frozen=True)
class Overall:
    """The estimates from all rows, by the rows of `Effect.to_frame`.

    If a regime is the natural course, `as_observed` is the crude mean or risk to compare its estimate with.
    """

    people: Count[int]
    measures: Estimate[dict[str, Interval]]
    followers: Count[tuple[int, ...]]
    flag: Flag = SOUND
    cautions: tuple[Caution, ...] = ()
    positivity: tuple[Positivity, ...] = ()
    failed_draws: Public[int | None] = None
    trajectories: tuple[TrajectoryPoint, ...] = ()
    events: Events | None = None
    as_observed: Share[float | None] = None
    fmi: Estimate[dict[str, float]] = field(default_factory=dict)

    def to_frame(self) -> pd.DataFrame:
        """Return a row a measure."""
        table = pd.DataFrame(list(self.measures.values()), index=list(self.measures))
        if self.fmi:
            table["fmi"] = pd.Series(self.fmi)
        return table if self.failed_draws is None else table.assign(failed_draws=self.failed_draws)

    def rests_on(self, measure: object) -> tuple[int, ...]:
        """Count the people behind a measure."""
        return counts_behind(self.followers, self.events, measure)

    def as_node(self, scale: Scale) -> NodeEstimate:
        """Return the effect in the form that tables and plots show for a subgroup. With one regime, it is the mean."""
        found = [self.measures[row] for row in rows_of(scale) if row in self.measures]
        return NodeEstimate(
            self.people,
            self.followers,
            self.flag,
            found[-1],
            failed_draws=self.failed_draws or 0,
            means=tuple(each.estimate for each in found[:2]),
            checks=DiagnosticTables(self.positivity),
            events=self.events,
            measures=self.measures if self.events else {},
            fmi=self.fmi.get(rows_of(scale)[len(found) - 1], np.nan),
        )

    @property
    def is_partial(self) -> bool:
        """Whether it is of the estimation rows alone."""
        return any(each.kind == "estimation rows" for each in self.cautions)


class Alternative(NamedTuple):
    """One other way to do the analysis, with the effect for everyone (1) and in each leaf."""

    name: Own[str]
    effects: dict[Public[int], FlaggedEffect]


class FlaggedEffect(NamedTuple):
    """An effect under one choice of a sensitivity analysis."""

    effect: Estimate[Interval]
    flag: Flag = SOUND

    @property
    def is_doubtful(self) -> bool:
        """Whether the flag is about the estimate itself, and not only about the width of its interval."""
        return self.flag.status not in (Status.SOUND, Status.TOO_NARROW)


def difference_of(estimates: Mapping[int, NodeEstimate], first: int, second: int, is_ratio: bool) -> Interval:
    """Return one node's effect minus a later node's; for ratios, on the scale of their logarithms."""
    a, b = (estimates[k].effect.logged() if is_ratio else estimates[k].effect for k in (first, second))
    shared = estimates[first].correlations.get(second, 0) * a.std_error * b.std_error
    error = np.sqrt(max(a.std_error**2 + b.std_error**2 - 2 * shared, 0))
    return symmetric(a.estimate - b.estimate, error, min(estimates[first].units, estimates[second].units))


def trajectory_table(points: Sequence[TrajectoryPoint], estimand: Estimand) -> pd.DataFrame:
    """Return a row a point, with the column time if the study has times, and note if any point has one."""
    names = [*TrajectoryPoint._fields[:-2], *Interval._fields]
    rows = [as_numbers(dict(zip(names, (*point[:-2], *point.interval), strict=True))) for point in points]
    table = pd.DataFrame(rows, columns=None if rows else names)
    if estimand.times is not None:
        times = dict(zip(estimand.outcome, estimand.times, strict=True))
        table.insert(3, "time", table["outcome"].map(times).astype(float))
    if any(point.flag for point in points):
        table["note"] = [str(point.flag) for point in points]
    return table.set_index(["node", "outcome", "measure"])

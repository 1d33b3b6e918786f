"""The reported numbers, in a node, over time and for everyone, with the reasons to doubt them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import nan
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from sdld.estimands.contrasts import MEANS, Scale, rows_of
from sdld.privacy.counts import as_number
from sdld.results.diagnostics import DiagnosticTables, Positivity
from sdld.results.estimand import Estimand
from sdld.results.intervals import Interval

UNEVEN = "Weights are very uneven"
# By method. A bootstrap of cross-fitted models does not refit them, so it is no remedy there.
UNEVEN_REMEDY = {
    "paper": "Use a bootstrap of 1,000 draws.",
    "crossfit": "Regimes that more people follow avoid that.",
}


class Caution(NamedTuple):
    """One reason for doubt."""

    kind: Literal[
        "overlap",
        "regime",
        "curvature",
        "overfitting",
        "uneven",
        "unreliable",
        "few events",
        "coarse",
        "truncation",
        "cluster",
        "tails",
    ]
    message: str

    @property
    def is_bias(self) -> bool:
        """Whether the estimates themselves may be wrong, in every subgroup too, and not just their intervals."""
        return self.kind in ("overlap", "regime", "curvature", "truncation", "cluster")


class Events(NamedTuple):
    """The events by the end of the study: of all, among each regime's followers, and the competing ones."""

    total: int
    by_regime: tuple[int, ...]
    competing: int | None


@dataclass(frozen=True)
class NodeEstimate:
    """One node's counts and effect. `note` says why numbers are absent or not to be trusted.

    `units` counts its people or their clusters. `correlations` are with later nodes' effects, where
    clusters make them other than 0. `inflation` is the factor by which leave-one-out residuals raised
    the standard error. The effect and the `means` are on the scale that was searched; a ratio is not logged,
    though its error is that of the logarithm. With a binary or survival outcome, `measures` has every scale, by
    the rows of `Effect.to_frame`, and `risk_note` says which of those have a doubt that the effect has not.
    """

    n: int
    followers: tuple[int, int]
    note: str = ""
    wald: Interval = field(default_factory=Interval)
    bootstrap: Interval | None = None
    failed_draws: int = 0
    units: int = 0
    means: tuple[float, float] = (np.nan, np.nan)
    correlations: dict[int, float] = field(default_factory=dict)
    checks: DiagnosticTables = field(default_factory=DiagnosticTables)
    inflation: float = 1.0
    events: Events | None = None
    measures: dict[str, Interval] = field(default_factory=dict)
    risk_note: str = ""

    @property
    def effect(self) -> Interval:
        """The effect with the interval that is reported."""
        return self.bootstrap or self.wald


class LeafDifference(NamedTuple):
    """One leaf's effect minus another's, with an interval that allows for the search."""

    leaf: int
    other: int
    interval: Interval


class TrajectoryPoint(NamedTuple):
    """One measure at one time in one node. `note` is like a node's."""

    node: int
    outcome: str
    period: int
    measure: str
    observed: int
    followers: int
    interval: Interval
    note: str = ""


@dataclass(frozen=True)
class Overall:
    """The estimates from all rows, by the rows of `Effect.to_frame`. `note` is like a node's.

    If a regime is the natural course, `as_observed` is the crude mean or risk to compare its estimate with.
    """

    measures: dict[str, Interval]
    followers: tuple[int, ...]
    note: str = ""
    cautions: tuple[Caution, ...] = ()
    positivity: tuple[Positivity, ...] = ()
    failed_draws: int | None = None
    trajectories: tuple[TrajectoryPoint, ...] = ()
    events: Events | None = None
    as_observed: float | None = None

    def to_frame(self) -> pd.DataFrame:
        """Return a row a measure."""
        table = pd.DataFrame(list(self.measures.values()), index=list(self.measures))
        return table if self.failed_draws is None else table.assign(failed_draws=self.failed_draws)

    def as_node(self, people: int, scale: Scale) -> NodeEstimate:
        """Return the effect in the form that tables and plots show for a subgroup."""
        treated, control = self.followers
        first, second, effect = (self.measures[row] for row in rows_of(scale))
        return NodeEstimate(
            people,
            (treated, control),
            self.note,
            effect,
            failed_draws=self.failed_draws or 0,
            means=(first.estimate, second.estimate),
            checks=DiagnosticTables(self.positivity),
            events=self.events,
            measures=self.measures if self.events else {},
        )


def trajectory_table(points: Sequence[TrajectoryPoint], estimand: Estimand) -> pd.DataFrame:
    """Return a row a point, with the column time if the study has times, and note if any point has one."""
    columns = [*TrajectoryPoint._fields[:-2], *Interval._fields]
    table = pd.DataFrame(
        [(*map(as_number, point[:-2]), *point.interval) for point in points], columns=columns
    )
    if estimand.times is not None:
        times = dict(zip(estimand.outcome, estimand.times, strict=True))
        table.insert(3, "time", table["outcome"].map(times).astype(float))
    if any(point.note for point in points):
        table["note"] = [point.note for point in points]
    return table.set_index(["node", "outcome", "measure"])


def risk_columns(estimate: NodeEstimate, has_competing: bool) -> dict[str, float | str]:
    """Return a node's events and risks, as columns of a table."""
    total, (treated, control), competing = estimate.events or (nan, (nan, nan), None)
    columns: dict[str, float | str] = {"events": total, "events_treated": treated, "events_control": control}
    for prefix in ["", *["competing_"] * has_competing]:
        if prefix:
            columns["competing_events"] = nan if competing is None else competing
        for row, name in {
            "treatment": "treated",
            "control": "control",
            "ATE": "difference",
            "RR": "ratio",
        }.items():
            found = estimate.measures.get(prefix + row, Interval())
            columns[f"{prefix}risk_{name}"] = found.estimate
            if row not in MEANS:
                columns[f"{prefix}risk_{name}_low"] = found.ci_low
                columns[f"{prefix}risk_{name}_high"] = found.ci_high
    return columns | {"risk_note": estimate.risk_note}

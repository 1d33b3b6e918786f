"""A result as a data custodian lets it out: no small count, and nothing from which one follows.

Counts are rounded as well as suppressed, since a result has too many overlapping totals to protect by blanking further
cells. Doing it twice changes nothing, which is how a saved result gets its `Suppressed` counts back.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from math import nan
from typing import Any

from sdld.data.rare import blank_alias, is_alias
from sdld.errors import DataError, whole_number
from sdld.messages import mention
from sdld.privacy.counts import Suppressed, released
from sdld.results.comparisons import difference_of
from sdld.results.contents import TreeFindings
from sdld.results.description import Baseline, Characteristic, Description, FollowUp, Observed
from sdld.results.diagnostics import DiagnosticTables, Positivity
from sdld.results.estimand import Estimand
from sdld.results.estimates import Events, LeafDifference, NodeEstimate, Overall, TrajectoryPoint
from sdld.results.evidence import trade_offs, uneven_nodes
from sdld.results.flags import Flag, opening
from sdld.results.intervals import Interval
from sdld.results.robustness import Alternative, NotedEffect
from sdld.tree.tree import Node

SMALL = Flag.WITHHELD.note("a regime has too few followers, events or non-events to be shown")
_NUMBER = re.compile(r"(?<![\w.])\d+(?:,\d{3})*(?:\.\d+)?(?!\w|[.,]\d)")
_CAUTIONS_WITH_COUNTS = ("overlap", "regime", "overfitting", "unreliable", "few events")


def checked_min_cell(min_cell: object) -> int:
    """Return the option, or refuse it."""
    return whole_number(min_cell, mention("min_cell"), 1)


def suppressed(contents: TreeFindings, min_cell: int) -> TreeFindings:
    """Return a result in which every count is suppressed or rounded, without the estimates of small groups."""
    min_cell = checked_min_cell(min_cell)
    if contents.min_cell is not None and min_cell > contents.min_cell:
        raise DataError(
            f"This result's counts are already rounded, for a limit of {contents.min_cell}, so a higher one cannot be "
            "applied to them. Use the result that has the exact counts."
        )
    hide = _Suppressor(
        contents.min_cell or min_cell, contents.min_cell is None, contents.estimand.outcome_type == "survival"
    )
    if hide.is_small(contents.estimates[1].n):
        raise DataError("The result has too few people to show anything. Lower " + mention("min_cell") + ".")
    described = contents.description
    nodes = described.nodes if described else {}
    estimates = {number: hide.node(each, nodes.get(number)) for number, each in contents.estimates.items()}
    overall = contents.overall and hide.overall(contents.overall, described)
    withheld = {number for number, each in estimates.items() if each.note == SMALL}
    shown_withheld = withheld - {1} | ({1} if overall and overall.note == SMALL else set())
    return replace(
        contents,
        estimand=hide.estimand(contents.estimand),
        initial_tree=hide.tree(contents.initial_tree, set(estimates) - withheld),
        estimates=estimates,
        trajectories=hide.trajectories(contents.trajectories, nodes),
        overall=overall,
        differences=tuple(each for each in _differences(contents) if not {each.leaf, each.other} & withheld),
        description=described and hide.description(described, withheld, 1 in shown_withheld),
        sensitivity=tuple(_alternative(each, shown_withheld) for each in contents.sensitivity),
        min_cell=hide.min_cell,
        members=None,  # It would count those who were left out.
        uneven=tuple(uneven_nodes(contents)),
        trade_offs={node: each for node, each in trade_offs(contents).items() if node not in shown_withheld},
    )


@dataclass(frozen=True)
class _Suppressor:
    """The limit, whether the counts are still exact, and whether the events add up over time."""

    min_cell: int
    is_exact: bool
    is_cumulative: bool

    def one(self, people: float) -> int:
        return released(people, self.min_cell)

    def each(self, counts: Iterable[int]) -> tuple[int, ...]:
        return tuple(map(self.one, counts))

    def is_small(self, *counts: int) -> bool:
        return any(isinstance(self.one(each), Suppressed) for each in counts)

    def rests_on_few(self, followers: Sequence[int], events: Sequence[int]) -> bool:
        """Tell whether an estimate would be near a small count over another. Only exact counts can show that."""
        others = (n - had for n, had in zip(followers, events, strict=False))
        return self.is_exact and self.is_small(*followers, *events, *others)

    def estimand(self, estimand: Estimand) -> Estimand:
        return replace(
            estimand,
            people=self.one(estimand.people),
            clusters=None if estimand.clusters is None else self.one(estimand.clusters),
            flow=tuple((step, self.one(left)) for step, left in estimand.flow),
            notes=tuple(map(without_counts, estimand.notes)),
            conversions=estimand.conversions
            and tuple(each.without_aliases() for each in estimand.conversions),
        )

    def tree(self, root: Node, shown: set[int]) -> Node:
        blanks: dict[str, str] = {}
        root = root.relabelled(
            lambda _, level: blanks.setdefault(level, blank_alias(len(blanks))) if is_alias(level) else level
        )
        return root.mapped(
            lambda node: replace(
                node, n=self.one(node.n), effect=node.effect if node.number in shown else nan
            )
        )

    def node(self, estimate: NodeEstimate, observed: Observed | None) -> NodeEstimate:
        first, second = self.each(estimate.followers)
        dropout = tuple(
            row._replace(at_risk=self.one(row.at_risk), dropped=self.one(row.dropped))
            for row in estimate.checks.dropout
        )
        # Coefficients and balance have a row for every label, in enough digits to count its people.
        checks = DiagnosticTables(tuple(map(self.positivity, estimate.checks.positivity)), dropout)
        counts = NodeEstimate(
            self.one(estimate.n), (first, second), events=self.events(estimate.events), checks=checks
        )
        if opening(estimate.note) == Flag.WITHHELD:
            return replace(counts, note=estimate.note)
        if self.rests_on_few(estimate.followers, estimate.events.by_regime if estimate.events else ()):
            return replace(counts, note=SMALL)
        return replace(
            estimate,
            **{name: getattr(counts, name) for name in ("n", "followers", "events", "checks")},
            units=self.one(estimate.units),
            measures=self.measures(estimate.measures, observed),
            note=without_counts(estimate.note),
            risk_note=without_counts(estimate.risk_note),
        )

    def overall(self, overall: Overall, described: Description | None) -> Overall:
        everyone = {1: described.everyone} if described else {}
        is_withheld = overall.note == SMALL or self.rests_on_few(
            overall.followers, overall.events.by_regime if overall.events else ()
        )
        cautions = (
            each._replace(message=without_counts(each.message))
            if each.kind in _CAUTIONS_WITH_COUNTS
            else each
            for each in overall.cautions
        )
        return replace(
            overall,
            measures=dict.fromkeys(overall.measures, Interval())
            if is_withheld
            else self.measures(overall.measures, everyone.get(1)),
            followers=self.each(overall.followers),
            note=SMALL if is_withheld else without_counts(overall.note),
            cautions=tuple(cautions),
            positivity=tuple(map(self.positivity, overall.positivity)),
            trajectories=self.trajectories(overall.trajectories, everyone),
            events=self.events(overall.events),
            as_observed=None,  # It is a count over a count.
        )

    def measures(self, measures: dict[str, Interval], observed: Observed | None) -> dict[str, Interval]:
        """Withhold the risks of a competing event that few of a regime's followers had."""
        if observed and not self.is_small(*(n for each in observed.regimes for n in each.competing[-1:])):
            return measures
        return {row: Interval() if row.startswith("competing") else each for row, each in measures.items()}

    def events(self, events: Events | None) -> Events | None:
        if events is None:
            return None
        competing = None if events.competing is None else self.one(events.competing)
        return Events(self.one(events.total), self.each(events.by_regime), competing)

    def positivity(self, row: Positivity) -> Positivity:
        if self.is_small(row.followers):
            row = row._replace(g_5th=nan, g_median=nan, g_95th=nan)
        low, median, high = (float(f"{g:.2g}") for g in (row.g_5th, row.g_median, row.g_95th))
        followers, effective, truncated = (
            self.one(n) for n in (row.followers, row.effective_n, row.truncated)
        )
        return Positivity(
            row.regime, row.column, row.period, followers, effective, low, median, high, truncated
        )

    def trajectories(
        self, points: Sequence[TrajectoryPoint], nodes: Mapping[int, Observed]
    ) -> tuple[TrajectoryPoint, ...]:
        """Withhold each time that rests on few. Old results cannot tell, and lose all."""
        followers: dict[int, dict[str, list[int]]] = {}
        for point in points:
            if point.measure in ("treatment", "control"):
                followers.setdefault(point.node, {}).setdefault(point.outcome, []).append(point.followers)
        shown = {
            (node, outcome, is_competing)
            for node in followers.keys() & nodes.keys()
            for is_competing in (False, True)
            for outcome in self._times_to_show(followers[node], nodes[node], is_competing)
        }
        kept = []
        for point in points:
            key = point.node, point.outcome, point.measure.startswith("competing")
            is_shown = key in shown and point.note != SMALL
            kept.append(
                point._replace(
                    observed=self.one(point.observed),
                    followers=self.one(point.followers),
                    interval=point.interval if is_shown else Interval(),
                    note=without_counts(point.note) if is_shown else SMALL,
                )
            )
        return tuple(kept)

    def _times_to_show(
        self, followers: Mapping[str, Sequence[int]], observed: Observed, is_competing: bool
    ) -> Iterator[str]:
        """Yield them from the last, which is the estimate itself. A risk's step to the next is a count too."""
        events = [
            own for each in observed.regimes if (own := each.competing if is_competing else each.events)
        ]
        later: list[int] = []
        for step, outcome in reversed(list(enumerate(followers))):
            had = [own[step] for own in events]
            steps = [after - before for before, after in zip(had, later, strict=False) if self.is_cumulative]
            if not self.rests_on_few([*followers[outcome], *steps], had):
                later = had
                yield outcome

    def description(
        self, described: Description, withheld: set[int], everyone_is_withheld: bool
    ) -> Description:
        """Keep the crude results only of means. A crude risk is a ratio of counts, and would undo their rounding."""

        def observed(each: Observed, is_withheld: bool) -> Observed:
            regimes = tuple(map(self.follow_up, each.regimes))
            is_kept = not (is_withheld or each.regimes[0].events)
            return replace(each, regimes=regimes) if is_kept else Observed(regimes, {}, nan)

        counts: dict[str, Any] = {
            name: self.one(getattr(described, name))
            for name in ("weightless", "untreated", "neither", "both")
        }
        return replace(
            described,
            by_arm=self.baseline(described.by_arm),
            by_subgroup=described.by_subgroup and self.baseline(described.by_subgroup),
            everyone=observed(described.everyone, everyone_is_withheld),
            nodes={number: observed(each, number in withheld) for number, each in described.nodes.items()},
            **counts,
        )

    def follow_up(self, row: FollowUp) -> FollowUp:
        started, deviated, dropped, completed = self.each(row[:4])
        return FollowUp(started, deviated, dropped, completed, *map(self.each, row[4:]))

    def baseline(self, table: Baseline) -> Baseline:
        return replace(table, sizes=self.each(table.sizes), rows=tuple(map(self._characteristic, table.rows)))

    def _characteristic(self, row: Characteristic) -> Characteristic:
        means, deviations = (
            tuple(nan if self.is_small(n) else value for n, value in zip(row.fewest, values, strict=True))
            for values in (row.means, row.deviations)
        )
        return row._replace(
            counts=self.each(row.counts), means=means, deviations=deviations, fewest=self.each(row.fewest)
        )


def without_counts(message: str) -> str:
    """Blank out every number in a message. A share, a crude risk or an effective size gives a count away too."""
    return _NUMBER.sub("[n]", message)


def _differences(contents: TreeFindings) -> Iterable[LeafDifference]:
    """Return the leaves' differences, worked out while their degrees of freedom are still exact."""
    if contents.differences or contents.min_cell is not None:
        return contents.differences
    leaves = [node.number for node, _ in contents.selected_tree.walk() if not node.children]
    return [
        LeafDifference(*pair, difference_of(contents.estimates, *pair, contents.estimand.is_ratio))
        for pair in combinations(leaves, 2)
    ]


def _alternative(alternative: Alternative, withheld: set[int]) -> Alternative:
    effects = {
        node: NotedEffect(Interval(), SMALL)
        if node in withheld
        else each._replace(note=without_counts(each.note))
        for node, each in alternative.effects.items()
    }
    return replace(alternative, effects=effects)

"""What was observed, before any adjustment: who the people were, and what became of them."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from math import isnan, nan, sqrt
from typing import Literal, NamedTuple

from sdld.privacy.counts import as_number
from sdld.privacy.kinds import Count, Estimate, Label, Own, Percentile, Public, RunningTotal
from sdld.results.intervals import Interval

# The arm of people whose first treatment is none of those that have a column.
OTHER_ARMS = "(other)"


class Characteristic(NamedTuple):
    """One row of a baseline table, with an entry for each group.

    Of a number, `counts` has the people whose value is known. Otherwise it has those with the `level`, or with none.
    `fewest` has the smallest count that a number's mean and deviation could give away. In a weighted table, a level
    has `shares`, and `fewest` is the smallest count of any level, since one share follows from the others.
    """

    column: Own[str]
    kind: Literal["number", "level", "missing"]
    level: Label[str]
    counts: Count[tuple[int, ...]]
    means: Estimate[tuple[float, ...]] = ()
    deviations: Estimate[tuple[float, ...]] = ()
    fewest: Count[tuple[int, ...]] = ()
    shares: Percentile[tuple[float, ...]] = ()

    def rests_on(self, group: int) -> tuple[int, ...]:
        """Count the people behind a group's mean."""
        return (self.fewest[group],)


@dataclass(frozen=True)
class Baseline:
    """The baseline covariates in some groups of people. `compared` has the two groups that the regimes start with."""

    groups: Public[tuple[str, ...]]
    sizes: Count[tuple[int, ...]]
    rows: tuple[Characteristic, ...]
    compared: Public[tuple[int, int] | None] = None

    def standardised_difference(self, row: Characteristic) -> float:
        """Return that of the compared groups, the first minus the second; or the largest of any pair, unsigned."""
        if self.compared is not None:
            return self._between(row, *self.compared)
        pairs = [abs(self._between(row, *pair)) for pair in combinations(range(len(self.groups)), 2)]
        # A pair that is infinitely far apart, or suppressed, may be the largest.
        return nan if any(map(isnan, pairs)) else max(pairs, default=nan)

    def _between(self, row: Characteristic, first: int, second: int) -> float:
        (a, a_variance), (b, b_variance) = self._moments(row, first), self._moments(row, second)
        spread = sqrt((a_variance + b_variance) / 2)
        return (a - b) / spread if spread > 0 else 0.0 if a == b else nan

    def _moments(self, row: Characteristic, group: int) -> tuple[float, float]:
        if row.kind == "number":
            return row.means[group], row.deviations[group] ** 2
        share = row.shares[group] if row.shares else as_number(row.counts[group]) / (self.sizes[group] or nan)
        return share, share * (1 - share)


class FollowUp(NamedTuple):
    """What became of those whose first treatment agreed with a regime.

    The tuples have an entry for each outcome column after baseline. People are still `at_risk` there if they
    have kept to the regime, are observed, and have had no event that ends follow-up.
    A survival outcome's events are cumulative. An entry that suppression withholds is None.

    With exact times, `at_risk` counts instead those whose time on the regime is at least the column's, and the last
    two count the events up to and at that time. With visits, the estimates put an event on an edge in the next step.
    """

    started: Count[int]
    deviated: Count[int]
    dropped: Count[int]
    completed: Count[int]
    at_risk: RunningTotal[tuple[int | None, ...]]
    events: RunningTotal[tuple[int | None, ...]]
    competing: RunningTotal[tuple[int | None, ...]]
    exact_events: RunningTotal[tuple[int | None, ...]] = ()
    exact_competing: RunningTotal[tuple[int | None, ...]] = ()


class PersonTime(NamedTuple):
    """How long some people were followed, in all and at the median, and the events in that time.

    Their time in all is in `full_terms`, the study's length, as with one period that is a count of people.
    """

    people: Count[int]
    events: Count[int]
    full_terms: Count[float]
    median: Estimate[float]

    def rests_on(self, _: object) -> tuple[int, ...]:
        """Count the people behind the times."""
        return (self.people,)


@dataclass(frozen=True)
class Observed:
    """Some people's follow-up under each regime, and their crude results by the rows of `Effect.to_frame`.

    `deviation` is the pooled standard deviation of a continuous outcome among the regimes' followers.
    With a survival outcome, `time` is that of all these people, and then that on each regime.
    """

    regimes: tuple[FollowUp, ...]
    crude: Estimate[dict[str, Interval]]
    deviation: Estimate[float]
    time: tuple[PersonTime, ...] = ()

    def rests_on(self, _: object) -> tuple[int, ...]:
        """Count the people behind the crude results. A crude risk would undo the rounding of its counts."""
        return tuple(0 if each.events else each.completed for each in self.regimes)


@dataclass(frozen=True)
class Description:
    """A result's descriptive tables. `everyone` and `by_arm` are of all rows, and the rest of those that nodes count.

    Attributes
    ----------
    outcomes
        The outcome columns that a `FollowUp` has entries for.
    weightless, untreated
        The people with a weight of 0, and the others who left before the first treatment.
    neither, both
        Of the rest, those who started on neither regime, and on both.
    weighted
        The baseline of each regime's followers, with their weights.
    """

    by_arm: Baseline
    by_subgroup: Baseline | None
    outcomes: Own[tuple[str, ...]]
    everyone: Observed
    nodes: dict[Public[int], Observed]
    weightless: Count[int]
    untreated: Count[int]
    neither: Count[int]
    both: Count[int]
    weighted: Baseline | None = None

    @property
    def has_exact_times(self) -> bool:
        """Whether the numbers at risk are by each person's exact time, and not by the study's columns."""
        return bool(self.everyone.regimes[0].exact_events)

    @property
    def shown(self) -> dict[int, Observed]:
        """Like `TreeFindings.shown`."""
        return self.nodes | {1: self.everyone}

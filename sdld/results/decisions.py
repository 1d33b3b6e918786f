"""What is kept of prespecified subgroups and of treatment rules, which other findings can include."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sdld.arrays import Mask
from sdld.privacy.kinds import Count, Estimate, Label, Own, Percentile, Public
from sdld.results.cautions import SOUND, Flag
from sdld.results.estimates import Events, counts_behind
from sdld.results.intervals import Interval

Better = Literal["lower", "higher"]
RULE_ROWS: tuple[str, ...] = ("rule", "rule - treated", "rule - control")
COMPETING_ROWS = tuple(f"competing {row}" for row in RULE_ROWS)


@dataclass(frozen=True, kw_only=True)
class Level:
    """The effect at one level of a variable.

    Attributes
    ----------
    competing
        The risks of a competing event and their difference, by the rows of `Effect.to_frame`.
    trade_off
        What `trades_events` finds.
    apart
        The fewest rows by which it differs from everyone, or from an earlier level, if it differs at all.
    is_tested
        Whether the test for interaction compares it.
    """

    name: Label[str]
    n: Count[int]
    followers: Count[tuple[int, ...]]
    events: Events | None
    effect: Estimate[Interval]
    means: Estimate[tuple[float, ...]]
    competing: Estimate[dict[str, Interval]]
    trade_off: Public[int | None]
    flag: Flag
    apart: Count[int]
    is_tested: bool
    is_uneven: bool
    fmi: Estimate[float] = np.nan

    def rests_on(self, measure: object) -> tuple[int, ...]:
        """Count the people behind a measure, and those who could be told from its difference with another."""
        return (*counts_behind(self.followers, self.events, measure), self.apart)


@dataclass(frozen=True)
class Variable:
    """An entry of `by`, with the p-value for interaction. A "cut" compares a `column` with a number."""

    name: Own[str]
    kind: Literal["labels", "binary", "cut", "condition"]
    column: Own[str | None]
    levels: tuple[Level, ...]
    p_value: Estimate[float]

    def rests_on(self, _: object) -> tuple[int, ...]:
        """Count the people behind the test."""
        return tuple(count for each in self.levels if each.is_tested for count in each.rests_on(None))


@dataclass(frozen=True)
class SubgroupTable:
    """The prespecified subgroups, and the number of bootstrap draws behind their intervals."""

    variables: tuple[Variable, ...]
    bootstrap: Public[int] = 0


class RuleValue(NamedTuple):
    """What one rule achieves in rows that did not choose it.

    Attributes
    ----------
    measures
        By the `RULE_ROWS`, and with a competing event by the `COMPETING_ROWS` too.
    share
        That of the population whom it treats.
    fewest
        The smallest count behind the outcome's measures, and behind the competing event's.
    leaves
        Those of a tree that it treats.
    in_brief
        For a forest, some conditions that most of those whom it treats meet.
    """

    measures: Estimate[dict[str, Interval]]
    share: Percentile[float]
    treats: Literal["everyone", "some", "nobody"]
    fewest: Count[tuple[int, int]]
    flag: Flag = SOUND
    leaves: Public[tuple[int, ...]] = ()
    in_brief: Own[str | None] = None

    def rests_on(self, measure: object) -> tuple[int, ...]:
        """Count the people behind a measure."""
        return self.fewest if measure in COMPETING_ROWS else self.fewest[:1]


class Policy(NamedTuple):
    """The rule for a direction and a threshold."""

    better: Better
    threshold: Public[float]
    value: RuleValue


@dataclass(frozen=True)
class LeafRules:
    """Each leaf's effect on the discovery rows, and the value of every rule that a threshold on those can give."""

    effects: Estimate[dict[int, float]]
    values: tuple[RuleValue, ...]

    def rests_on(self, _: object) -> tuple[int, ...]:
        """Count as for any of the values, which all rest on every leaf."""
        return self.values[0].rests_on(None)


def cut_off(better: Better, threshold: float, is_ratio: bool) -> float:
    """Return the effect beyond which a rule treats. For a ratio, the threshold is a share of the risk."""
    return is_ratio + (threshold if better == "higher" else -threshold)


def is_worth_it(effects: ArrayLike, better: Better, cut: float) -> Mask:
    """Mark the effects that lie beyond a `cut_off`. One that is unknown does not."""
    return np.less(effects, cut) if better == "lower" else np.greater(effects, cut)


def leaves_worth_it(effects: Mapping[int, float], better: Better, cut: float) -> tuple[int, ...]:
    """Return the leaves whose effects do, in the order of their numbers."""
    return tuple(leaf for leaf in sorted(effects) if is_worth_it(effects[leaf], better, cut))

"""What further analyses say of a result's robustness, in the form in which it keeps them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from sdld.results.flags import Flag, opening
from sdld.results.intervals import Interval


class NotedEffect(NamedTuple):
    """An effect, with a `note` like a node's."""

    effect: Interval
    note: str = ""

    @property
    def is_doubtful(self) -> bool:
        """Whether the note is about the estimate itself, and not only about the width of its interval."""
        return opening(self.note) not in ("", Flag.TOO_NARROW)


@dataclass(frozen=True)
class Alternative:
    """One other way to do the analysis, with the effect for everyone (1) and in each leaf."""

    name: str
    effects: dict[int, NotedEffect]


class CovariateUse(NamedTuple):
    """How many trees split on a covariate first, and anywhere; and the quartiles of its cuts, if it has any."""

    name: str
    first: int
    anywhere: int
    cuts: tuple[float, float, float] | None


@dataclass(frozen=True)
class StabilityCounts:
    """The trees of many divisions of the rows: how many had each number of subgroups, and what they split on."""

    sizes: dict[int, int]
    covariates: tuple[CovariateUse, ...]
    failed: int

    @property
    def trees(self) -> int:
        """The number of divisions that gave a tree."""
        return sum(self.sizes.values())

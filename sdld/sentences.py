"""The parts of a sentence that a result keeps. Each says what it is, so that suppression never reads the words."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from math import isnan
from typing import TYPE_CHECKING

from sdld.privacy.counts import Suppressed, Tally
from sdld.privacy.kinds import Count, Estimate, Label, Own, Public, Unvetted

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Words:
    """Our own fixed words, or the user's."""

    words: Own[str]

    def __str__(self) -> str:
        return self.words


@dataclass(frozen=True)
class OtherText:
    """Text of which nothing is known. Suppression takes every number in it for a count."""

    text: Unvetted[str]

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class People:
    """A count of people, rows or events, with a noun if there is one: "1 row", "12 rows", "3 people".

    A `Tally` with a noun names its people too: "40 person-trials of 3 people".

    No other word of the sentence may depend on the count, or it would give a count of 1 away.
    """

    count: Count[int | float]
    noun: Public[str] = ""

    @classmethod
    def among(cls, marked: ArrayLike, noun: str = "") -> People:
        """Count those who are marked."""
        import numpy as np  # Here, as --help imports this module and must be quick.

        return cls(int(np.count_nonzero(marked)), noun)

    def __str__(self) -> str:
        noun = self.noun if self.count == 1 else "people" if self.noun == "person" else f"{self.noun}s"
        if isinstance(self.count, Tally) and not isinstance(self.count, Suppressed):
            noun += f" of {People(self.count.people, 'person')}"
        return f"{self.count:,} {noun}" if self.noun else f"{self.count:,}"


@dataclass(frozen=True)
class Percent:
    """One count as a share of another. With weights, the first is the share times the second."""

    part: Count[float]
    whole: Count[int]
    decimals: Public[int] = 0

    def __str__(self) -> str:
        if isinstance(self.part, Suppressed) or not self.whole:
            return "few or none"
        return f"{self.part / self.whole:.{self.decimals}%}"


@dataclass(frozen=True)
class Figure:
    """An estimate in a format. It is withheld with the effect that it belongs to, and in a study's notes always."""

    figure: Estimate[float]
    form: Public[str]

    def __str__(self) -> str:
        return "[withheld]" if isnan(self.figure) else format(self.figure, self.form)


@dataclass(frozen=True)
class RareLabel:
    """A value from the data that few people may have. A warning quotes it, and no result keeps it."""

    label: Label[str | None]

    def __str__(self) -> str:
        return "a rare label" if self.label is None else repr(self.label)


@dataclass(frozen=True)
class ColumnName:
    """A column, which a page calls by its label."""

    column: Own[str]
    is_quoted: bool = True

    def __str__(self) -> str:
        return repr(self.column) if self.is_quoted else self.column


@dataclass(frozen=True)
class RegimeName:
    """The "treated" or the "control" regime, which a page calls by its own name."""

    regime: Public[str]

    def __str__(self) -> str:
        return f"the {self.regime} regime"


Part = Words | OtherText | People | Percent | Figure | RareLabel | ColumnName | RegimeName
Sentence = tuple[Part, ...]


def and_list(names: Iterable[str]) -> str:
    """Return "a, b and c"."""
    *most, last = names
    return f"{', '.join(most)} and {last}" if most else last

"""Numbers and short phrases as text."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from math import floor, inf, isfinite, log10

from sdld.privacy.counts import Suppressed, Tally
from sdld.results.intervals import Interval

ABSENT = "-"


def printable(text: str) -> str:
    """Spell out control characters, so that a label cannot move the cursor or break a table."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def count(number: int, noun: str) -> str:
    """Return "1 split" or "2 splits"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def counted(people: int | None) -> str:
    """Format a count that may be withheld."""
    return ABSENT if people is None else f"{people:,}"


def people_behind(number: int) -> list[str]:
    """Return the cell for the people behind a count of person-trials, and none for another count."""
    return [f"{number.people:,}"] if isinstance(number, Tally) else []


def over_people(text: str, number: int) -> str:
    """Add those people to a plot's text, on a line of their own."""
    return "\n".join([text, *(f"{each} people" for each in people_behind(number))])


def sentences(*said: str | None) -> str:
    """Join those that there are."""
    return " ".join(filter(None, said))


def capital(text: str) -> str:
    """Unlike `str.capitalize`, leave the case of column names alone."""
    return text[0].upper() + text[1:]


def heading(label: str) -> str:
    """Start a label with a capital, unless its first word has its own, as eGFR does, or is a name from the table."""
    first = label.split(" ")[0].rstrip(",")
    return capital(label) if first.isalpha() and first.islower() and first.isascii() else label


def time(value: float) -> str:
    """Format a time of follow-up."""
    return f"{round(value, 4):,.12g}"


def decimals_for(errors: Iterable[float]) -> int:
    """Return enough decimals to show two digits of the smallest standard error."""
    smallest = min((error for error in errors if error > 0), default=0.01)
    return max(1 - floor(log10(smallest)), 0)


def number(value: float, decimals: int) -> str:
    """Format a number that may be absent."""
    return f"{value:z,.{decimals}f}" if isfinite(value) else ABSENT


@dataclass(frozen=True)
class Digits:
    """How the estimates of one measure are written."""

    decimals: int
    is_ratio: bool = False

    @classmethod
    def to_show(cls, errors: Iterable[float], is_ratio: bool = False) -> Digits:
        """Choose them by some standard errors. A ratio gets two decimals, unless it is very precise."""
        decimals = decimals_for(errors)
        return cls(max(decimals - 1, 2) if is_ratio else decimals, is_ratio)

    def number(self, value: float) -> str:
        """Format a number. A small ratio keeps two digits, so that it is never written as 0."""
        if self.is_ratio and (0 < value < 1e-4 or 1e5 < value < inf):
            return f"{value:.1e}"
        is_small = self.is_ratio and 0 < value < 0.1
        return number(value, max(self.decimals, decimals_for([value])) if is_small else self.decimals)

    def interval(self, found: Interval) -> str:
        """Format an interval that may be absent."""
        low, high = found.ci_low, found.ci_high
        return f"{self.number(low)} to {self.number(high)}" if isfinite(low) else ABSENT

    def with_interval(self, found: Interval) -> str:
        """Format an estimate, with its interval in brackets."""
        if not isfinite(found.estimate):
            return ABSENT
        return f"{self.number(found.estimate)} ({self.interval(found) if isfinite(found.ci_low) else 'no interval'})"


def p_value(value: float) -> str:
    """Format a p-value as journals do."""
    return "<0.001" if value < 0.001 else number(value, 3)


def p_equals(value: float) -> str:
    """Give a p-value in a sentence."""
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def percent(part: float, whole: float) -> str:
    """Format a share, without rounding some to none or most to all."""
    if isinstance(part, Suppressed):
        return ABSENT
    share = part / whole if whole else 0
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def with_share(part: int, whole: int) -> str:
    """Return a count with its share in brackets. A suppressed count has none."""
    return f"{part:,}" if isinstance(part, Suppressed) else f"{part:,} ({percent(part, whole)})"

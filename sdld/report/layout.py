"""Numbers, tables and paragraphs as plain text."""

from __future__ import annotations

import re
import shutil
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from math import ceil, floor, inf, isfinite, log10
from typing import NamedTuple, TextIO

from rich.cells import cell_len

from sdld.results.intervals import Interval

WIDTH = 100
ABSENT = "-"
_LETTERS_IN_A_LINE = 110  # Of small print on paper.
# The columns of the terminal that a command is writing to. Text for anywhere else never depends on one.
_TERMINAL: ContextVar[int | None] = ContextVar("terminal", default=None)


class Text(str):
    """A string that a prompt or notebook shows as it prints."""

    def __repr__(self) -> str:
        return str(self)


class Table(NamedTuple):
    """A header and rows. The first cell of a row names it."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def in_parts(self, most: int, keys: int = 1) -> list[Table]:
        """Divide the columns evenly among tables of so many at most, each with the first few again."""
        places = range(keys, len(self.header))
        size = ceil(len(places) / ceil(len(places) / most))
        parts = ([*range(keys), *places[start : start + size]] for start in range(0, len(places), size))
        return [
            Table([self.header[k] for k in part], [[row[k] for k in part] for row in self.rows])
            for part in parts
        ]

    def shares(self, is_prose: bool) -> list[float]:
        """Divide a line among the columns. Numbers get the room that they need, and names may wrap."""
        if is_prose:
            return [0.18, *[0.82 / (len(self.header) - 1)] * (len(self.header) - 1)]
        needs = [
            3 + max(*(len(row[k]) for row in self.rows), *(1.15 * len(word) for word in name.split(" ")))
            for k, name in enumerate(self.header)
        ]
        needs[0] = min(needs[0], max(_LETTERS_IN_A_LINE - sum(needs[1:]), 20))
        return [need / sum(needs) for need in needs]

    @property
    def crowded(self) -> bool:
        """Whether the names need lines of their own, above the numbers."""
        return len(self.header) > 4 and any(len(row[0]) > 40 for row in self.rows)


@contextmanager
def fitted_to(stream: TextIO) -> Iterator[None]:
    """Lay text out for a stream's width, if it is a terminal."""
    token = _TERMINAL.set(shutil.get_terminal_size().columns if stream.isatty() else None)
    try:
        yield
    finally:
        _TERMINAL.reset(token)


def printable(text: str) -> str:
    """Spell out control characters, so that a label cannot move the cursor or break a table."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def count(number: int, noun: str) -> str:
    """Return "1 split" or "2 splits"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def and_list(names: Iterable[str]) -> str:
    """Return "a, b and c"."""
    *most, last = names
    return f"{', '.join(most)} and {last}" if most else last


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


def interval(low: float, high: float, decimals: int) -> str:
    """Format an interval that may be absent."""
    return f"{number(low, decimals)} to {number(high, decimals)}" if isfinite(low) else ABSENT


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
        if self.is_ratio and 0 < value < 0.1:
            return (
                f"{value:.1e}" if value < 1e-4 else number(value, max(self.decimals, decimals_for([value])))
            )
        return f"{value:.1e}" if self.is_ratio and 1e5 < value < inf else number(value, self.decimals)

    def interval(self, found: Interval) -> str:
        """Format an interval that may be absent."""
        return (
            f"{self.number(found.ci_low)} to {self.number(found.ci_high)}"
            if isfinite(found.ci_low)
            else ABSENT
        )

    def with_interval(self, found: Interval) -> str:
        """Format an estimate, with its interval in brackets."""
        if not isfinite(found.estimate):
            return ABSENT
        return f"{self.number(found.estimate)} ({self.interval(found) if isfinite(found.ci_low) else 'no interval'})"


def p_value(value: float) -> str:
    """Format a p-value as journals do."""
    return "<0.001" if value < 0.001 else number(value, 3)


def table(header: Sequence[str], rows: Iterable[Sequence[str]], together: int = 3) -> str:
    """Align the first column left and the others right. Columns that a terminal has no room for follow below.

    The last few stay `together` if they can: by default an effect, its interval and its p-value.
    """
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    fitting = len(widths)
    while fitting > 2 and sum(widths[:fitting]) + 2 * (fitting - 1) > (_TERMINAL.get() or inf):
        fitting -= 1
    if fitting < len(widths):
        fitting = min(fitting, len(widths) - together) if len(widths) > together + 2 else fitting
        parts = ([row[:fitting] for row in cells], [[row[0], *row[fitting:]] for row in cells])
        return "\n\n".join(table(part[0], part[1:], together) for part in parts)
    lines = []
    for row in cells:
        padding = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        right = (pad + cell for pad, cell in zip(padding[1:], row[1:], strict=True))
        lines.append("  ".join([row[0] + padding[0], *right]).rstrip())
    return "\n".join([lines[0], "-" * (sum(widths) + 2 * len(widths) - 2), *lines[1:]])


def paragraph(text: str, bullet: str = "") -> str:
    """Wrap a paragraph."""
    return textwrap.fill(
        printable(text),
        min(WIDTH, _TERMINAL.get() or WIDTH),
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_long_words=False,
        break_on_hyphens=False,
    )

"""Numbers, tables and paragraphs as plain text."""

from __future__ import annotations

import re
import shutil
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from math import floor, inf, isfinite, log10
from typing import TextIO

from rich.cells import cell_len

WIDTH = 100
ABSENT = "-"
# The columns of the terminal that a command is writing to. Text for anywhere else never depends on one.
_TERMINAL: ContextVar[int | None] = ContextVar("terminal", default=None)


class Text(str):
    """A string that a prompt or notebook shows as it prints."""

    def __repr__(self) -> str:
        return str(self)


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


def p_value(value: float) -> str:
    """Format a p-value as journals do."""
    return "<0.001" if value < 0.001 else number(value, 3)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Align the first column left and the others right. Columns that a terminal has no room for follow below."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    fitting = len(widths)
    while fitting > 2 and sum(widths[:fitting]) + 2 * (fitting - 1) > (_TERMINAL.get() or inf):
        fitting -= 1
    if fitting < len(widths):
        # The last three stay together if they can: an effect, its interval and its p-value.
        fitting = min(fitting, len(widths) - 3) if len(widths) > 5 else fitting
        parts = ([row[:fitting] for row in cells], [[row[0], *row[fitting:]] for row in cells])
        return "\n\n".join(table(part[0], part[1:]) for part in parts)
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

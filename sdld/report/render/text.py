"""A document as plain text, for a terminal or a notebook."""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from typing import TextIO

from rich.cells import cell_len

from sdld.messages import naming, spelled
from sdld.report.document import Document, Paragraph, Table
from sdld.report.formatting import printable, sentences

_WIDTH = 100
# The columns of the terminal that a command is writing to. Text for anywhere else never depends on one.
_TERMINAL: ContextVar[int | None] = ContextVar("terminal", default=None)


class Text(str):
    """A string that a prompt or notebook shows as it prints."""

    def __repr__(self) -> str:
        return str(self)


def as_text(document: Document, details: bool, more: str = naming("`details=True`")) -> Text:
    """Return the question, the finding, the cautions and the tables. `details` adds the rest, as `more` would."""
    cautions = (
        sentences("Caution:", each.detail, each.remedy if details else None) for each in document.cautions
    )
    shown = [*document.tables, *(document.details if details else ())]
    shown = [each for each in shown if isinstance(each, Paragraph) or each.rows]
    rest = f"For the notes and any remedies, use {spelled(more)!s}."
    blocks = [
        "\n".join(map(paragraph, filter(None, document.question))),
        paragraph(document.finding),
        "\n".join(map(paragraph, cautions)),
        *(_block(each, is_alone=len(shown) == 1 and each.style == "effects") for each in shown),
        paragraph(sentences(document.key, None if details or document.further else rest)),
        *(_block(each, is_alone=False) for each in document.further),
        paragraph(rest if document.further and not details else ""),
        "\n".join(paragraph(note, "* ") for note in document.notes if note and details),
    ]
    return Text("\n\n".join(filter(None, blocks)))


def _block(block: Table | Paragraph, is_alone: bool) -> str:
    if isinstance(block, Paragraph):
        return paragraph(block.text)
    # An effect, its interval and its p-value stay together.
    together = (
        3 if block.header[-1] == "p" or block.name == "prespecified" else 2 if block.style == "cards" else 1
    )
    table = _table(block.header, block.rows, together)
    return table if is_alone or not block.title else f"{paragraph(f'{block.title}:')}\n{table}"


@contextmanager
def fitted_to(stream: TextIO) -> Iterator[None]:
    """Lay text out for a stream's width, if it is a terminal."""
    token = _TERMINAL.set(shutil.get_terminal_size().columns if stream.isatty() else None)
    try:
        yield
    finally:
        _TERMINAL.reset(token)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], together: int) -> str:
    """Align the first column left and the others right. Columns that a terminal has no room for follow below.

    The last few stay `together` if they can.
    """
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    fitting = len(widths)
    while fitting > 2 and sum(widths[:fitting]) + 2 * (fitting - 1) > (_TERMINAL.get() or inf):
        fitting -= 1
    if fitting < len(widths):
        fitting = min(fitting, len(widths) - together) if len(widths) > together + 2 else fitting
        parts = ([row[:fitting] for row in cells], [[row[0], *row[fitting:]] for row in cells])
        return "\n\n".join(_table(part[0], part[1:], together) for part in parts)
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
        min(_WIDTH, _TERMINAL.get() or _WIDTH),
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_long_words=False,
        break_on_hyphens=False,
    )

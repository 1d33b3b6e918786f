"""What a result has to say, with no markup. `documents` writes one for each kind of result, and `render` reads it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import ceil
from typing import Any, Literal, NamedTuple

_LETTERS_IN_A_LINE = 110  # Of small print on paper.


@dataclass(frozen=True)
class Table:
    """A table that can stand alone. The first cell of a row names it.

    Attributes
    ----------
    name
        Its key in `tables()`, and its file in an export. Without one it is only shown.
    style
        On a phone, "effects" and "cards" become a card for each row, and "wide" has each name above its numbers.
    widest
        No page shows more of its columns side by side.
    on_page
        How many of its rows a page shows, if not all.
    cautions
        What a page says elsewhere, and an exported table must say itself.
    """

    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    style: Literal["plain", "effects", "cards", "wide", "prose"] = "plain"
    widest: int = 7
    on_page: int | None = None
    cautions: str = ""

    def in_parts(self) -> list[Table]:
        """Divide the columns evenly among tables that are not too wide, each with the first column again."""
        places = range(1, len(self.header))
        size = ceil(len(places) / ceil(len(places) / self.widest))
        parts = ([0, *places[start : start + size]] for start in range(0, len(places), size))
        cut = ([[row[k] for k in part] for row in (self.header, *self.rows)] for part in parts)
        return [replace(self, header=header, rows=rows) for header, *rows in cut]

    def shares(self) -> list[float]:
        """Divide a line among the columns. Numbers get the room that they need, and names may wrap."""
        if self.style == "prose":
            return [0.18, *[0.82 / (len(self.header) - 1)] * (len(self.header) - 1)]
        needs = [
            3 + max(*(len(row[k]) for row in self.rows), *(1.15 * len(word) for word in name.split(" ")))
            for k, name in enumerate(self.header)
        ]
        needs[0] = min(needs[0], max(_LETTERS_IN_A_LINE - sum(needs[1:]), 20))
        return [need / sum(needs) for need in needs]


@dataclass(frozen=True)
class Figure:
    """One of `plots.DRAWINGS`, of some findings. If there is nothing to draw, it is left out.

    Attributes
    ----------
    options
        Further arguments of the drawing.
    name
        Its file in an export. Without one it is only shown.
    is_broad
        Whether a phone must scroll it sideways.
    """

    kind: str
    findings: Any
    title: str
    name: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    is_broad: bool = False
    on_page: bool = True


class Paragraph(NamedTuple):
    """Some sentences."""

    text: str
    style: Literal["", "small", "headline", "doubt"] = ""


class Heading(NamedTuple):
    """A heading within a section."""

    text: str


class Items(NamedTuple):
    """A list. Each entry has a name, which may be empty, and a text."""

    entries: Sequence[tuple[str, str]]
    style: Literal["", "references", "settings"] = ""


class Card(NamedTuple):
    """What was estimated for one group of people."""

    who: str
    which: str
    says: str
    is_doubtful: bool


class Check(NamedTuple):
    """One reason to doubt or to trust the finding. Its `remedy` is for the analyst."""

    tone: Literal["caution", "good", "note"]
    title: str
    detail: str
    remedy: str = ""


Block = Paragraph | Heading | Items | Card | Check | Table | Figure


class Section(NamedTuple):
    """A part of a page."""

    key: str
    title: str
    blocks: Sequence[Block]

    @classmethod
    def of(cls, key: str, title: str, blocks: Iterable[Block | None]) -> Section:
        """Make one of the blocks that have something in them."""
        return cls(key, title, [each for each in blocks if each is not None and _has_content(each)])


def _has_content(block: Block) -> bool:
    return isinstance(block, Figure) or bool(block.rows if isinstance(block, Table) else block[0])


class Page(NamedTuple):
    """A report. It has an `opening` of what was found, how far to trust it, and what to report.

    `methods` and `references` are for a manuscript, and every exported table repeats the `footnote`.
    """

    kicker: str
    opening: Sequence[Section]
    sections: Sequence[Section]
    methods: str
    references: Sequence[str]
    footnote: str

    def blocks(self) -> Iterator[Block]:
        """Yield them in order."""
        return (block for section in (*self.opening, *self.sections) for block in section.blocks)


@dataclass(frozen=True, kw_only=True)
class Document:
    """A summary, its details, and a function that writes the report, which takes longer.

    Attributes
    ----------
    question
        The lines that say what was estimated, in whom and how.
    key
        What a reader must know to read the `tables`.
    further
        What other analyses found, which follows the key.
    """

    question: Sequence[str]
    finding: str = ""
    cautions: Sequence[Check] = ()
    tables: Sequence[Table]
    key: str = ""
    further: Sequence[Table | Paragraph] = ()
    details: Sequence[Table | Paragraph] = ()
    notes: Sequence[str | None] = ()
    write_page: Callable[[], Page] | None = None

    def page(self) -> Page:
        """Return the report."""
        if self.write_page is None:
            raise TypeError("This document has only a summary.")
        return self.write_page()

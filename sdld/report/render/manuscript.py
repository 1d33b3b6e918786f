"""A document's tables, figures and methods as files for a manuscript."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import figure

from sdld.errors import DataError
from sdld.files.spreadsheets import as_csv, marked
from sdld.report.document import Figure, Page, Table
from sdld.report.formatting import ABSENT, printable
from sdld.report.plots import DRAWINGS, drawing
from sdld.report.plots.sheet import fill
from sdld.report.render.frames import NAMES, as_frame, named_tables
from sdld.report.render.latex import as_latex
from sdld.report.render.word import as_word
from sdld.storage.writing import write_files

_WORD, _METHODS = "tables.docx", "methods.txt"
FILES = (
    *(_WORD, _METHODS),
    *(f"table_{name}.{ending}" for name in NAMES for ending in ("csv", "tex")),
    *(f"figure_{kind}.{ending}" for kind in DRAWINGS for ending in ("pdf", "svg")),
)
# Journals ask for embedded TrueType fonts, and for text that can be edited. The salt makes a rerun's files the same.
_SAVING: dict[Any, Any] = {
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "sdld",
    "savefig.bbox": None,
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def write_manuscript(page: Page, folder: Path, beside: Mapping[Path, str | bytes] | None = None) -> None:
    """Write a page's files and any `beside` them, all or none. Then remove those that only an earlier one had."""
    files = {folder / name: content for name, content in _files(page)}
    earlier = [path for path in folder.glob("*") if re.sub(r"landmark_\d+_", "", path.name) in FILES]
    write_files({**(beside or {}), **files}, [path for path in earlier if path not in files])


def _files(page: Page) -> Iterator[tuple[str, str | bytes]]:
    tables = list(map(_typeset, named_tables(page)))
    for each in tables:
        yield f"table_{each.name}.csv", marked(as_csv(as_frame(_for_a_spreadsheet(each))))
        yield f"table_{each.name}.tex", as_latex(each)
    methods = printable(page.methods)
    yield _WORD, as_word(tables, methods, page.references)
    yield _METHODS, "\n\n".join([methods, *page.references]) + "\n"
    for block in page.blocks():
        if isinstance(block, Figure) and block.name:
            yield from _figure(block)


def _typeset(table: Table) -> Table:
    """Give numbers true minus signs and dashes, which a spreadsheet does not take for the start of a formula."""

    def cell(text: str) -> str:
        if table.style == "prose":
            return text
        return "\N{EN DASH}" if text == ABSENT else re.sub(r"(?<![\w.])-(?=\d)", "\N{MINUS SIGN}", text)

    rows = [[printable(each) for each in (row[0], *map(cell, row[1:]))] for row in table.rows]
    header = list(map(printable, table.header))
    return replace(table, title=printable(table.title), header=header, rows=rows, note=printable(table.note))


def _for_a_spreadsheet(table: Table) -> Table:
    """Return a table in which no pair of counts, such as 10 / 12, can be taken for a date."""
    rows = [
        [row[0], *(re.sub(r"(?<=\d) / (?=[\d<])", " vs ", each) for each in row[1:])] for row in table.rows
    ]
    return table if table.style == "prose" else replace(table, rows=rows)


def _figure(block: Figure) -> Iterator[tuple[str, bytes]]:
    canvas = figure.Figure()
    try:
        drawing(block.kind, block.findings, **block.options)(partial(fill, canvas))
    except DataError:  # There is nothing of the kind to show.
        return
    for ending, metadata in _UNDATED.items():
        saved = io.BytesIO()
        with matplotlib.rc_context(_SAVING):
            canvas.savefig(saved, format=ending, metadata=metadata)
        yield f"figure_{block.name}.{ending}", saved.getvalue()

"""A result's tables, figures and methods as files for a manuscript."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from sdld.errors import DataError
from sdld.files.spreadsheets import as_csv, marked
from sdld.report import methods, wording
from sdld.report.layout import ABSENT, Table, printable
from sdld.report.manuscript.latex import as_latex
from sdld.report.manuscript.word import as_word
from sdld.report.plots import KINDS
from sdld.report.plots.sheet import fill
from sdld.report.tables import NAMES, Exhibit, exhibits
from sdld.results.contents import TreeFindings
from sdld.results.result import Result
from sdld.storage.writing import write_files

_WORD, _METHODS = "tables.docx", "methods.txt"
FILES = (
    *(_WORD, _METHODS),
    *(f"table_{name}.{ending}" for name in NAMES for ending in ("csv", "tex")),
    *(f"figure_{kind}.{ending}" for kind in KINDS for ending in ("pdf", "svg")),
)
# Journals ask for embedded TrueType fonts, and for text that can be edited. The salt makes a rerun's files the same.
_SAVING: dict[Any, Any] = {
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "sdld",
    "savefig.bbox": None,
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def table_frames(contents: TreeFindings) -> dict[str, pd.DataFrame]:
    """Return every table, with its title and note among the frame's attributes."""
    frames = {}
    for name, each in _whole(contents).items():
        frames[name] = _as_frame(each.table)
        frames[name].attrs = {"title": each.title, "note": each.note}
    return frames


def write_manuscript(result: Result, folder: Path, beside: Mapping[Path, str] | None = None) -> None:
    """Write a result's files and any `beside` them, all or none. Then remove those that only an earlier result had."""
    files = dict(_files(result))
    written = {**(beside or {}), **{folder / name: content for name, content in files.items()}}
    write_files(written, [folder / name for name in set(FILES) - set(files)])


def _files(result: Result) -> Iterator[tuple[str, str | bytes]]:
    contents = result.internal
    tables = {name: _typeset(each) for name, each in _whole(contents).items()}
    for name, each in tables.items():
        yield f"table_{name}.csv", marked(as_csv(_for_a_spreadsheet(each)))
        yield f"table_{name}.tex", as_latex(name, each)
    paragraph = printable(methods.paragraph(contents))
    works = methods.references(paragraph, *(each.note for each in tables.values()))
    yield _WORD, as_word(tables.values(), paragraph, works)
    yield _METHODS, "\n\n".join([paragraph, *works]) + "\n"
    yield from _figures(result)


def _whole(contents: TreeFindings) -> dict[str, Exhibit]:
    """Return the tables as they can stand alone."""
    rounding = wording.suppression(contents)
    return {
        name: each._replace(note=" ".join(filter(None, [each.note, rounding])))
        for name, each in exhibits(contents, whole=True).items()
    }


def _typeset(exhibit: Exhibit) -> Exhibit:
    """Give numbers true minus signs and dashes, which a spreadsheet does not take for the start of a formula."""

    def cell(text: str) -> str:
        if exhibit.cells == "prose":
            return text
        return "\N{EN DASH}" if text == ABSENT else re.sub(r"(?<![\w.])-(?=\d)", "\N{MINUS SIGN}", text)

    rows = [[printable(each) for each in (row[0], *map(cell, row[1:]))] for row in exhibit.table.rows]
    table = Table([printable(name) for name in exhibit.table.header], rows)
    return exhibit._replace(title=printable(exhibit.title), table=table, note=printable(exhibit.note))


def _as_frame(table: Table) -> pd.DataFrame:
    return pd.DataFrame([list(row) for row in table.rows], columns=list(table.header), dtype=object)


def _for_a_spreadsheet(exhibit: Exhibit) -> pd.DataFrame:
    """Return a table in which no pair of counts, such as 10 / 12, can be taken for a date."""
    rows = [
        [row[0], *(re.sub(r"(?<=\d) / (?=[\d<])", " vs ", each) for each in row[1:])]
        for row in exhibit.table.rows
    ]
    return _as_frame(Table(exhibit.table.header, rows) if exhibit.cells == "numbers" else exhibit.table)


def _figures(result: Result) -> Iterator[tuple[str, bytes]]:
    contents = result.internal
    skipped = {"risks"} if contents.estimand.contrast != "rmst" else set()  # It would repeat "means".
    if len({point.outcome for point in contents.trajectories}) < 2:
        skipped |= {"trajectories", "means", "risks"}
    for kind in (kind for kind in KINDS if kind not in skipped):
        figure = Figure()
        try:
            KINDS[kind](result, partial(fill, figure))
        except DataError:  # This result has nothing of the kind to show.
            continue
        for ending, metadata in _UNDATED.items():
            saved = io.BytesIO()
            with matplotlib.rc_context(_SAVING):
                figure.savefig(saved, format=ending, metadata=metadata)
            yield f"figure_{kind}.{ending}", saved.getvalue()

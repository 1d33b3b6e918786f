"""The columns below a header: which to keep, and rows among them that are not data."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from operator import itemgetter

import numpy as np
import pandas as pd

from sdld.errors import DataError, listing, warn
from sdld.files.cells import Cells, Column
from sdld.files.header import Header
from sdld.files.limits import check_size
from sdld.files.rows import Row

_TOTAL = re.compile(r"((grand |sub-?)?totals?|sum|mean|average|summe|gesamt):?", re.IGNORECASE)


def transpose(header: Header, body: list[Row]) -> list[Cells]:
    """Turn rows into a column for each field of the header."""
    width = len(header.names)
    check_size(len(body), width)
    lines = pd.Index(np.fromiter(map(itemgetter(0), body), int))
    grid = np.array([(row.fields + ("",) * (width - len(row.fields)))[:width] for row in body], dtype=object)
    return [Cells.of(column, lines) for column in grid.T]


def name_columns(header: Header, columns: Sequence[Column]) -> dict[str, Column]:
    """Return the named columns, and drop row names and empty unnamed columns."""
    refuse_duplicates(header.names, f"The header on line {header.line}")
    named = {name: column for name, column in zip(header.names, columns, strict=True) if name}
    refuse_repeated_header(named)
    _refuse_totals(columns)
    for position, (name, column) in enumerate(zip(header.names, columns, strict=True)):
        if not name:
            _drop_unnamed(column.text() if isinstance(column, Cells) else column, position, header.line)
    if header.may_be_shifted:
        warn(
            "Every row has an empty last field that the header lacks, and it was ignored. If the first field "
            "is instead a row name, the columns are shifted: write the file with row.names = FALSE."
        )
    return named


def refuse_duplicates(names: Sequence[str], place: str) -> None:
    """Refuse columns that share a name."""
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise DataError(f"{place} has duplicate names ({listing(repeated)}). Rename them.")


def _drop_unnamed(column: pd.Series, position: int, line: int) -> None:
    if not (shown := listing(column.dropna().head(4), 3)):
        return
    if position > 0 or not pd.Index(column).is_unique:
        raise DataError(
            f"Column {position + 1} holds values ({shown}) but its name on line {line} is blank. "
            "Name the column or delete it."
        )
    warn(f"The first column has no name, and was dropped as row names ({shown}).")


def refuse_repeated_header(columns: dict[str, Column]) -> None:
    """Refuse a row that has the name of each column."""
    repeats = np.array(True)
    for name, cells in columns.items():
        if not isinstance(cells, Cells):
            return
        # A file appended to another brings its byte-order mark along.
        repeats = repeats & cells.rows(value.strip('\ufeff"') == name for value in cells.values)
        if not repeats.any():
            return
        line = cells.lines[repeats][0]
    raise DataError(f"Line {line} repeats the header, as where two files were joined. Delete it.")


def _refuse_totals(columns: Sequence[Column]) -> None:
    for row in range(len(columns[0].isna()))[-3:]:
        cells = next((column for column in columns if not column.isna()[row]), None)
        if not isinstance(cells, Cells):
            continue
        label = cells.values[cells.codes[row]]
        # A word that recurs in its column is a category, such as a total knee replacement.
        if _TOTAL.fullmatch(label) and cells.rows(value == label for value in cells.values).sum() == 1:
            raise DataError(
                f"Line {cells.lines[row]} starts with {label!r}, like a row of totals. Delete it, or if it "
                "is data, move it up from the last three rows."
            )

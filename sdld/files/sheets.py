"""A sheet of a workbook. Its cells are written out as text, and then read like a CSV file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import pandas as pd

from sdld.errors import DataError
from sdld.files.body import name_columns, transpose
from sdld.files.cells import Cells
from sdld.files.header import find_header
from sdld.files.limits import check_size
from sdld.files.meaning import decimal_mark, interpret
from sdld.files.options import Options
from sdld.files.rows import SAMPLE, Row

# The point of a cell that holds a true number. It is never in doubt, as that of a text cell can be, and
# XML cannot hold this character.
_POINT = "\x01"


def cell_text(value: object, number_format: str) -> str:
    """Write out a cell's value. The format matters only to whole numbers."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        if not value.is_integer() or abs(value) >= 2**53:
            return repr(value).replace(".", _POINT)
        value = int(value)
    if isinstance(value, int) and not number_format.strip("0"):  # 7 shown as 007
        return str(value).zfill(len(number_format))
    return str(value).strip().removesuffix("" if isinstance(value, str) else " 00:00:00")


def filled_rows(lines: Iterable[list[str]]) -> Iterator[Row]:
    """Yield the rows that hold anything, up to their last value."""
    for line, fields in enumerate(lines, 1):
        check_size(line)
        while fields and not fields[-1]:
            fields.pop()
        if fields:
            yield Row(line, tuple(fields), False)


def read_sheet(rows: list[Row], merged: dict[str, int], options: Options) -> pd.DataFrame:
    """Return a sheet's table. `merged` has each range of merged cells, with its last row."""
    rows = _without_margins(rows)
    header, _ = find_header([_as_shown(row) for row in rows[: 2 * SAMPLE]])
    body = [row for row in rows if row.line > header.line]
    for cells, last_row in merged.items():
        if last_row >= body[0].line:
            raise DataError(f"Cells {cells} are merged. Unmerge them, and give each its value.")
    every = transpose(header, body)
    named = name_columns(header, [_with_point(cells, ".") for cells in every])
    columns = {name: cells for name, cells in zip(header.names, every, strict=True) if name in named}
    decimal = decimal_mark({name: _with_point(cells, "") for name, cells in columns.items()}, options)
    return interpret({name: _with_point(cells, decimal) for name, cells in columns.items()}, options, decimal)


def _without_margins(rows: list[Row]) -> list[Row]:
    left = min(next(at for at, field in enumerate(row.fields) if field) for row in rows)
    width = max(len(row.fields) for row in rows)
    check_size(len(rows), width)
    return [Row(line, (fields + ("",) * (width - len(fields)))[left:], False) for line, fields, _ in rows]


def _as_shown(row: Row) -> Row:
    return row._replace(fields=tuple(field.replace(_POINT, ".") for field in row.fields))


def _with_point(cells: Cells, mark: str) -> Cells:
    """Write true numbers with this mark. Without one they become 1, which shows nothing about the mark."""
    values = [(v.replace(_POINT, mark) if mark else "1") if _POINT in v else v for v in cells.values]
    return replace(cells, values=values)

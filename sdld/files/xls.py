"""Workbooks of Excel 2003 and earlier, through xlrd."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from typing import Any

import pandas as pd

from sdld.errors import DataError
from sdld.extras import import_extra
from sdld.files.formats import choose_table, refusing_damage
from sdld.files.options import Options
from sdld.files.rows import Row
from sdld.files.sheets import cell_text, filled_rows, read_sheet

_DURATION = re.compile(r"\[(h+|m+|s+)\]", re.IGNORECASE)


def read_xls(data: bytes, options: Options) -> pd.DataFrame:
    """Read the sheet that was asked for, or the only one with data."""
    xlrd = import_extra("xlrd", "xlrd>=2.0.1", "formats")
    with refusing_damage("Excel"):
        book = _open(xlrd, data)
        filled = [sheet.name for sheet in book.sheets() if next(_rows(xlrd, sheet), None)]
        others = [name for name in book.sheet_names() if name not in filled]
        sheet = book.sheet_by_name(choose_table(filled, options.table, others))
        rows = list(_rows(xlrd, sheet))
    merged = {
        f"{xlrd.cellname(top, left)}:{xlrd.cellname(bottom - 1, right - 1)}": bottom
        for top, bottom, left, right in sheet.merged_cells
    }
    return read_sheet(rows, merged, options)


def _open(xlrd: Any, data: bytes) -> Any:
    try:
        # Unless given a log, xlrd prints its remarks among a command's results.
        return xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except xlrd.XLRDError as error:
        # An .xlsx workbook with a password is wrapped in the container of .xls, as old Word files are.
        if "encrypted" in str(error) or "EncryptedPackage".encode("utf-16-le") in data:
            raise DataError("This workbook has a password. Save it without one.") from None
        if "Can't find workbook" in str(error):
            raise DataError("This Office file is not a workbook. Save the table as CSV or .xlsx.") from None
        raise


def _rows(xlrd: Any, sheet: Any) -> Iterator[Row]:
    book = sheet.book
    known = {key: style.format_str for key, style in book.format_map.items()}
    formats = {place: known.get(style.format_key) or "" for place, style in enumerate(book.xf_list)}

    def text(cell: Any) -> str:
        shown_as = formats.get(cell.xf_index, "")
        return cell_text(_value(xlrd, cell, book.datemode, shown_as), shown_as)

    return filled_rows(list(map(text, cells)) for cells in sheet.get_rows())


def _value(xlrd: Any, cell: Any, epoch: int, shown_as: str) -> object:
    """Return what a cell holds. xlrd gives errors, truth values, dates and durations as numbers."""
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_DATE:
        with suppress(OverflowError):
            if _DURATION.search(shown_as):
                return timedelta(milliseconds=round(cell.value * 86_400_000))
            moment = xlrd.xldate_as_datetime(cell.value, epoch)
            return moment.time() if 0 <= cell.value < 1 else moment
        return "#VALUE!"  # as openpyxl has it
    return cell.value

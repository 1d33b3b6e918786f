"""What a column's text means: numbers, dates or labels. Every format ends here."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from sdld.errors import DataError, listing, warn
from sdld.files import numbers
from sdld.files.cells import Cells, Column
from sdld.files.dates import is_date, parse_dates, read_dates
from sdld.files.options import Options
from sdld.files.rows import SAMPLE

# #DIV/0! and its kind in any language; #N/A in German, French, Dutch, Italian or Spanish; a column too narrow.
_ERROR_CELL = re.compile(r"#[\u00a1\u00bf]?[^\W\d][\w/]+[!?]|#N/?[VDB]|#{3,}")


def decimal_mark(columns: Mapping[str, Column], options: Options, usual: str | None = None) -> str:
    """Return the decimal mark that was stated, or that the text to be read as numbers shows."""
    return options.decimal or numbers.detect_decimal(
        {
            name: numbers.settle_bounds(cells, options.bounded)
            for name, cells in columns.items()
            if isinstance(cells, Cells) and name not in options.text
        },
        usual,
    )


def interpret(columns: Mapping[str, Column], options: Options, decimal: str) -> pd.DataFrame:
    """Return the table, with its text read."""
    frame = {}
    for name, column in columns.items():
        if name in options.text:
            frame[name] = column.text() if isinstance(column, Cells) else column
        else:
            values = _read(name, column, options, decimal) if isinstance(column, Cells) else column
            frame[name] = _undelimited_dates(name, values, options.date_order)
    return pd.DataFrame(frame, copy=False)


def _read(name: str, cells: Cells, options: Options, decimal: str) -> pd.Series:
    if options.bounded is None and (bounds := numbers.find_bounds(cells)):
        warn(
            f"Column {name!r} holds numbers, but also {cells.show(bounds)}, so it stays text. Pass "
            "bounded='limit' (--bounded limit) to read <50 as 50, or bounded='missing'. If they are labels, "
            "list the column in text= (--text).",
            numbers.KeptBounds(name),
        )
        return cells.text()
    cells = numbers.settle_bounds(cells, options.bounded)
    if (values := numbers.read_numbers(cells, decimal)) is not None:
        return pd.Series(values)
    numbers.refuse_accounting(name, cells)
    _warn_of_error_cells(name, cells)
    if decimal == ",":
        numbers.warn_of_thousands(name, cells)
    sample = cells.values[:SAMPLE]
    if 2 * sum(is_date(value) and not value.isdigit() for value in sample) < len(sample):
        return _merge_spellings(name, cells).text()
    try:
        dates = read_dates(name, cells, options.date_order)
        return pd.Series(dates if options.keeps_zones or dates.tz is None else dates.tz_convert(None))
    except DataError as error:  # The analysis may never use this column.
        warn(f"{error} Until then the column stays text.")
        return cells.text()


def _warn_of_error_cells(name: str, cells: Cells) -> None:
    """A score with a few such cells would pass for labels."""
    if "#" in cells.joined and any(errors := [bool(_ERROR_CELL.fullmatch(value)) for value in cells.values]):
        warn(
            f"Column {name!r} stays text, as it has a spreadsheet's errors: {cells.show(errors)}. Correct "
            "those cells, or empty them if the values are missing."
        )


def _merge_spellings(name: str, cells: Cells) -> Cells:
    """Give labels that differ only in letter case or width, or invisibly, one spelling."""
    if cells.joined.isascii() and len(set(map(str.lower, cells.values))) == len(cells.values):
        return cells
    values = [unicodedata.normalize("NFC", value).replace("\u00a0", " ") for value in cells.values]
    counts = dict.fromkeys(values, 0)
    for value, count in zip(values, np.bincount(cells.codes + 1, cells.counts)[1:].tolist(), strict=True):
        counts[value] += count
    commonest: dict[str, str] = {}
    spelling = {
        label: commonest.setdefault(unicodedata.normalize("NFKC", label).lower(), label)
        for label in sorted(counts, key=counts.__getitem__, reverse=True)
    }
    if changed := [label for label, chosen in spelling.items() if label != chosen]:
        warn(
            f"Column {name!r} has labels that differ only in letter case or form: {listing(changed)} read as "
            f"{listing(map(spelling.get, changed))}. To keep them apart, list the column in text= (--text)."
        )
    return replace(cells, values=[spelling[value] for value in values])


def _undelimited_dates(name: str, column: pd.Series, order: str | None) -> pd.Series:
    """Catch 20200331, which as a time would put 70 days between March and April."""
    if column.dtype.kind not in "if" or not 19000101 <= column.min() <= column.max() <= 20991231:
        return column
    with suppress(DataError):
        dates = parse_dates(column.astype(str).str.removesuffix(".0").where(column.notna()))
        if order == "ymd":
            return dates
        warn(
            f"Column {name!r} was read as numbers, but could be dates ({listing(column.dropna()[:1])}). If "
            "so, pass date_order='ymd' (--date-order ymd); for identifiers, list it in text= (--text)."
        )
    return column

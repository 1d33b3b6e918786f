"""Columns from a format that states their types, brought to the form that a CSV file would give."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from sdld.columns.values import label
from sdld.errors import DataError, listing, warn
from sdld.files.body import refuse_duplicates
from sdld.files.cells import MISSING, Cells, Column
from sdld.files.clocks import clock_times
from sdld.files.dates import zone_of
from sdld.files.header import clean_name
from sdld.files.meaning import decimal_mark, interpret
from sdld.files.numbers import fitting_marks
from sdld.files.options import Options


def typed_frame(columns: Iterable[tuple[str, pd.Series | None]], options: Options) -> pd.DataFrame:
    """Return the table. None stands for a column that does not hold one value a row."""
    named = [(clean_name(name), column) for name, column in columns]
    refuse_duplicates([name for name, _ in named], "The table")
    if not all(name for name, _ in named):
        raise DataError("A column's name is blank. Name the column or delete it.")
    if nested := [name for name, column in named if column is None]:
        warn(f"Left out {listing(nested)}: a column must hold one number, label or date in each row.")
    zones = {name: str(zone) for name, column in named if column is not None and (zone := zone_of(column))}
    if len(set(zones.values())) > 1 and not options.keeps_zones:
        shown = listing(f"{name} in {zone}" for name, zone in zones.items())
        warn(
            f"Each column keeps the clock time of its own zone ({shown}). To compare them, save them in one."
        )
    plain = {name: plain_column(name, column, options) for name, column in named if column is not None}
    if not any(map(len, plain.values())):
        raise DataError("The table has no rows of data. Export it again.")
    read = {name: as_cells(name, column, name in options.text) for name, column in plain.items()}
    return interpret(read, options, decimal_mark(read, options))


def plain_column(name: str, column: pd.Series, options: Options) -> pd.Series:
    """Use one dtype for each kind of value, whichever the library chose."""
    column = column.reset_index(drop=True)
    kind = infer_dtype(column)
    if kind in ("date", "datetime", "datetime64"):
        return column if options.keeps_zones and zone_of(column) else clock_times(name, column)
    if kind == "boolean":
        return column.astype("boolean" if column.hasnans else "bool")
    if kind in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
        if (np.abs(numbers) >= 2**53).any():
            return pd.Series(numbers) if column.dtype.kind == "f" else _as_text(column)
        return pd.Series(numbers.astype(np.int64) if (numbers == np.round(numbers)).all() else numbers)
    return column if kind in ("string", "categorical", "timedelta64") else _as_text(column)


def _as_text(column: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(column)
    texts = [
        value.decode(errors="backslashreplace") if isinstance(value, bytes) else value for value in distinct
    ]
    return Cells(list(map(label, texts)), codes, column.index).text()


def as_cells(name: str, column: pd.Series, as_written: bool) -> Column:
    """Return text that may mean more as cells, and any other column in its final form."""
    if infer_dtype(column) != "string":
        return _as_text(column) if as_written and column.dtype.kind in "if" else column
    cells = Cells.of(column, pd.RangeIndex(1, len(column) + 1), missing={""})
    if not as_written and (markers := sorted(MISSING.intersection(cells.values))):
        warn(
            f"Column {name!r} has the text {listing(markers)}, which was read as missing. "
            "To keep it as a label, list the column in text= (--text)."
        )
        cells = cells.without([value in MISSING for value in cells.values])
    # Digits that the file calls text are codes.
    return cells.text() if fitting_marks(cells) else cells

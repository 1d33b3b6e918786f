"""Tables as CSV that is safe to open in a spreadsheet."""

from __future__ import annotations

import pandas as pd

from sdld.columns.escaping import as_text


def as_csv(table: pd.DataFrame) -> str:
    """Return a table as CSV in which no text can be taken for a formula by a spreadsheet."""
    safe = table.rename(columns=_as_text)
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, table.iloc[:, position].map(_as_text).array)
    return safe.to_csv(index=False, lineterminator="\n")


def marked(text: str) -> str:
    """Return the text of a CSV file, with a byte-order mark only if Excel needs one to show it rightly.

    Without the mark Excel assumes a Windows code page. With it, some programs misread the first column's name.
    """
    return text if text.isascii() else "\ufeff" + text


def _as_text(value: object) -> object:
    return as_text(value) if isinstance(value, str) else value

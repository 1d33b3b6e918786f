"""The public reader."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from sdld.data.errors import DataError, one_of
from sdld.data.reading.decoding import read_text
from sdld.data.reading.labels import merge_spellings
from sdld.data.reading.layout import find_table
from sdld.data.reading.numbers import MISSING, read_numbers
from sdld.data.reading.plain import read_plain
from sdld.data.reading.rows import Row, split_rows

_BLOCK = 256  # rows turned into columns at a time, few enough to stay in the processor's cache


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    text: Iterable[str] = (),
) -> pd.DataFrame:
    r"""Read a CSV or TSV file, plain or gzipped, as spreadsheets and statistics programs save it.

    Parameters
    ----------
    path : str or path
        The file. Its content decides how it is read, not its extension.
    encoding : str, optional
        The encoding of a file without a byte-order mark, such as ``"cp1252"``. UTF-8 by default.
    separator : str, optional
        The character between fields, or ``"tab"``. Comma, semicolon, tab and pipe are detected.
    decimal : {".", ","}, optional
        The decimal mark; the other of the two then separates thousands. Detected where the values show it.
    text : iterable of str
        Columns to keep as written, such as identifiers and category codes. Spaces round a value are still
        removed, and a missing value is still missing. Names that the file lacks are skipped.

    Returns
    -------
    pandas.DataFrame
        Columns of numbers as integers or floats, and all others as text, with a default index.

    Raises
    ------
    DataError
        If the file is broken or could be read in two ways. The message names the line and the remedy.

    Warns
    -----
    DataWarning
        If row names are dropped, or labels that differ only in letter case are merged.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "visits.csv")
    ...     _ = path.write_text("id;site;weight\n007;1.10;70,5\n008;1.20;NA\n")
    ...     read_table(path, text=["site"])
        id  site  weight
    0  007  1.10    70.5
    1  008  1.20     NaN
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"path must be the path of a file, not a {type(path).__name__}.")
    if decimal is not None:
        one_of(decimal, "decimal (--decimal)", (".", ","))
    separator = _checked_separator(separator)
    as_written = {text} if isinstance(text, str) else set(text)
    try:
        content = read_text(Path(path).expanduser(), encoding)
        plain = read_plain(content, as_written) if separator in (None, ",") and decimal != "," else None
        return read_general(content, separator, decimal, as_written) if plain is None else plain
    except DataError as error:
        raise DataError(f"{os.fspath(path)}: {error}") from None


def read_general(
    content: str, separator: str | None, decimal: str | None, as_written: set[str]
) -> pd.DataFrame:
    """Read any file's text, with every check and repair."""
    rows, separator = split_rows(content, separator)
    positions, body = find_table(rows)
    columns = _columns(positions, body)
    candidates = {name: column for name, column in columns.items() if name not in as_written}
    numbers = read_numbers(candidates, [row.line for row in body], decimal, separator)
    return pd.DataFrame(
        {
            name: numbers[name] if name in numbers else _labels(name, column, name in as_written)
            for name, column in columns.items()
        }
    )


def _checked_separator(separator: str | None) -> str | None:
    if separator in ("tab", r"\t"):  # a real tab is hard to type in a shell
        return "\t"
    if separator is not None and (
        not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n'
    ):
        raise DataError(
            f"separator (--separator) must be a character such as ';', or 'tab', not {separator!r}."
        )
    return separator


def _columns(positions: dict[str, int], body: list[Row]) -> dict[str, str]:
    """Return each column as one string, in the form that `read_numbers` takes."""
    parts: dict[str, list[str]] = {name: [] for name in positions}
    for start in range(0, len(body), _BLOCK):
        block = list(zip(*(row.fields for row in body[start : start + _BLOCK]), strict=False))
        for name, position in positions.items():
            values = ["nan" if value in MISSING else value for value in map(str.strip, block[position])]
            parts[name].append("\0".join(values))
    return {name: "\0".join(pieces) + "\0" for name, pieces in parts.items()}


def _labels(name: str, column: str, as_written: bool) -> list[str | float]:
    values = [None if value == "nan" else value for value in column.split("\0")[:-1]]
    return [value or np.nan for value in (values if as_written else merge_spellings(name, values))]

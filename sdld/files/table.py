"""The public reader."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from sdld.errors import DataError
from sdld.files.decoding import read_bytes
from sdld.files.delimited import read_delimited
from sdld.files.formats import detect_format
from sdld.files.options import Options
from sdld.files.parquet import read_parquet
from sdld.files.r_files import read_r
from sdld.files.statistical import read_statistical
from sdld.files.xls import read_xls
from sdld.files.xlsx import read_xlsx

_READERS = {
    "text": read_delimited,
    "Excel": read_xlsx,
    "Excel 97": read_xls,
    "Parquet": read_parquet,
    "R": read_r,
}


def read_table(
    path: str | os.PathLike[str],
    *,
    table: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    bounded: str | None = None,
    text: Iterable[str] = (),
) -> pd.DataFrame:
    r"""Read a CSV, TSV, Excel, Parquet, Stata, SAS, SPSS or R file as a data frame, detecting how it was saved.

    Parameters
    ----------
    path : str or path
        The file, plain or compressed with gzip, bzip2 or xz. Its content decides how it is read, not its
        extension. Formats other than text need the ``formats`` extra.
    table : str, optional
        The sheet of a workbook, or the object in an R file, where there are several.
    encoding : str, optional
        The encoding of a file that does not state it, such as ``"cp1250"``. By default UTF-8, or failing
        that Western European Windows, with a warning.
    separator : str, optional
        The character between fields, or ``"tab"``. Comma, semicolon, tab, pipe and space are detected.
    decimal : {".", ","}, optional
        The decimal mark. The other of the two characters is then read as the thousands separator. By default the
        mark is detected, if the values show which it is.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read dates such as 03/04/2020. By default the order is detected, if a column's values allow only one.
    bounded : {"limit", "missing"}, optional
        How to read a value such as ``<50`` in a column of numbers: "limit" reads it as 50, and "missing" as a
        missing value. By default such a column stays text.
    text : iterable of str
        Columns to keep as written, such as identifiers and category codes. Spaces round a value are still
        removed, and a missing value is still missing. Names that the file lacks are skipped.

    Returns
    -------
    pandas.DataFrame
        Numbers as integers or floats, dates as datetimes, factors and labelled codes as categoricals, and
        the rest as text, with a default index. The variable labels of a Stata, SAS, SPSS or R file are in
        ``attrs["labels"]``, where `Study` and `prepare` find them, with the value labels of 0/1 columns under
        keys such as "rx[1]". pandas keeps them when rows or columns are picked, but not in a merge, and it does
        not update them: after you change a column's unit or coding, change its labels too.

    Raises
    ------
    DataError
        If the file is broken, too large or could be read in two ways, or an option does not apply to its
        format. The message names the cause and the remedy.

    Warns
    -----
    DataWarning
        If a column stays text because it needs `date_order` or `bounded`, an encoding is assumed, row names are
        dropped, or labels that differ only in letter case are merged.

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
    return read_file(
        path,
        table=table,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        date_order=date_order,
        bounded=bounded,
        text=text,
    )


def as_options(*, separator: str | None = None, text: object = None, **given: Any) -> Options:
    """Return the `Options` that some arguments spell."""
    tab = "\t" if separator in ("tab", r"\t") else separator  # A real tab is hard to type in a shell.
    return Options(separator=tab, text=_names(text), **given)


def read_file(path: str | os.PathLike[str], **given: Any) -> pd.DataFrame:
    """Do the work of `read_table`, with any of the `Options`."""
    options = as_options(**given)
    try:
        data = read_bytes(Path(path))
        kind = detect_format(data, options)
        return _READERS[kind](data, options) if kind in _READERS else read_statistical(data, options, kind)
    except DataError as error:
        raise DataError(f"{os.fspath(path)}: {error}") from None


def _names(text: object) -> frozenset[str]:
    if text is None:
        return frozenset()
    names = list(text) if isinstance(text, Iterable) and not isinstance(text, str) else [text]
    if not all(isinstance(name, str) for name in names):
        raise DataError(f"text takes a column's name or a list of names, not {text!r}.")
    return frozenset(map(str, names))

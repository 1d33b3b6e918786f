"""CSV, TSV and other delimited text.

pandas splits a file in which every row has the header's fields and sound quotes. That fast route gives the same
frame as reading row by row, and hands over at the first doubt.
"""

from __future__ import annotations

import io
import warnings
from collections.abc import Set
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdld.errors import DataError
from sdld.files.body import name_columns, transpose
from sdld.files.cells import MISSING, Cells, Column
from sdld.files.decoding import as_utf8
from sdld.files.header import find_header
from sdld.files.limits import LIMITS, check_size
from sdld.files.meaning import decimal_mark, interpret
from sdld.files.numbers import fitting_marks
from sdld.files.options import Options
from sdld.files.rows import SAMPLE, split_rows
from sdld.files.scanning import scan
from sdld.files.spaces import evenly_spaced, is_spaced

# From pandas 3.1 the default parser is exact, and asking for it is deprecated.
_EXACT: dict[str, Any] = (
    {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
)
_NO_MARK = "\x01"  # With this for a decimal mark, pandas reads whole numbers and leaves the rest to us.


def read_delimited(data: bytes, options: Options) -> pd.DataFrame:
    """Read delimited text, by the fast route where it applies."""
    data = as_utf8(data, options.encoding)
    if len(data) > LIMITS["rows"]:
        check_size(rows=data.count(b"\n") - 1)
    if options.separator == " " or (options.separator is None and is_spaced(data)):
        data = evenly_spaced(data)
        options = replace(options, separator=" ")
    frame = read_rectangle(data, options)
    return read_by_row(data, options) if frame is None else frame


def read_by_row(data: bytes, options: Options) -> pd.DataFrame:
    """Read any delimited text, or name the line that is wrong."""
    rows, separator = split_rows(data.decode(), options.separator)
    header, body = find_header(rows)
    columns = name_columns(header, transpose(header, body))
    return interpret(columns, options, decimal_mark(columns, options, "." if separator == "," else None))


def read_rectangle(data: bytes, options: Options) -> pd.DataFrame | None:
    """Return the table, or None if the file has to be read row by row."""
    head = list(islice(io.BytesIO(data), 2 * SAMPLE))
    try:
        rows, separator = split_rows(b"".join(head).decode(), options.separator)
        header, body = find_header(rows)
    except DataError:
        return None
    names = header.names
    start = sum(map(len, head[: body[0].line - 1]))
    if len(names) < 2 or not separator.isascii() or not (found := scan(data, start, separator, len(names))):
        return None
    check_size(found.rows, len(names))

    sample = transpose(header, body)
    marks = [
        "" if name in options.text or padded else fitting_marks(cells)
        for name, cells, padded in zip(names, sample, found.padded, strict=True)
    ]
    proofs = [at for at, fitting in enumerate(marks) if len(fitting) == 1 and names[at]]
    mark = options.decimal or (marks[proofs[0]] if proofs else _NO_MARK)
    text = {at for at, fitting in enumerate(marks) if mark not in fitting and len(fitting) < 2}
    try:
        split = _split(data, start, text, sep=separator, decimal=mark, usecols=range(len(names)))
        if failed := {at for at in split if at not in text and not _is_exact(split[at].to_numpy())}:
            split |= _split(data, start, failed, sep=separator, usecols=sorted(failed))
    except (ValueError, OverflowError):
        return None
    text |= failed
    lines = pd.RangeIndex(found.rows) + body[0].line
    columns = [Cells.of(column, lines) if at in text else column for at, column in split.items()]
    # The text that pandas turned into numbers is gone, so its first rows vouch for the decimal mark.
    witnesses = {names[at]: sample[at] for at in proofs if at not in text}
    if _has_empty_row(columns) or (proofs and not witnesses and options.decimal is None):
        return None
    named = name_columns(header, columns)
    decimal = decimal_mark(named | witnesses, options, "." if separator == "," else None)
    return interpret(named, options, decimal)


def _split(data: bytes, start: int, text: Set[int], **layout: Any) -> dict[int, pd.Series]:
    """Return the columns by position. pandas chooses the type of those that are not in `text`."""
    stream = io.BytesIO(data)
    stream.seek(start)
    missing: dict[str, Any] = {"na_values": list(MISSING), "keep_default_na": False}
    # A column whose type changes on the way down is not exact, so it is read again.
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        frame = pd.read_csv(
            stream, header=None, dtype=dict.fromkeys(text, object), **missing, **layout, **_EXACT
        )
    return dict(frame.items())


def _is_exact(values: NDArray[Any]) -> bool:
    """Tell whether pandas made numbers, and none so large that it may be an identifier."""
    return values.dtype.kind in "if" and not ((values >= 2**53) | (values <= -(2**53))).any()


def _has_empty_row(columns: list[Column]) -> bool:
    empty = np.array(True)
    for column in columns:
        empty = empty & np.asarray(column.isna())
        if not empty.any():
            return False
    return True

"""Lists, vectors and data frames as an .rds file, in the format that "R Internals" describes.

rdata can write one too, but takes 20 microseconds for each string, and a cohort has millions.
"""

from __future__ import annotations

import gzip
from collections.abc import Iterable, Mapping
from struct import pack
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from sdld.columns.values import label

# Big-endian numbers; version 3 of the format, by R 4.2.1, for R 3.5 and later; and the writer's encoding.
_HEADER = b"X\n" + pack(">4i", 3, 0x40201, 0x30500, 5) + b"UTF-8"
_SYMBOL, _PAIR, _STRING, _LOGICALS, _INTEGERS, _NUMBERS, _STRINGS, _LIST = 1, 2, 9, 10, 13, 14, 16, 19
_HAS_CLASS, _HAS_ATTRIBUTES, _HAS_TAG, _UTF_8, _ASCII = 1 << 8, 1 << 9, 1 << 10, 1 << 15, 1 << 18
_NULL = pack(">i", 254)
_NA_REAL = np.array(0x7FF00000000007A2, dtype=np.uint64).view(np.float64)
_NA_INTEGER = -(2**31)


def as_rds(value: Any) -> bytes:
    """Return a file for R's ``readRDS``. A mapping becomes a named list, and a list of plain values a vector.

    A data frame loses its index, and keeps its attributes that are text.
    """
    return gzip.compress(_HEADER + _written(value), compresslevel=1, mtime=0)


def _written(value: Any) -> bytes:
    if isinstance(value, pd.DataFrame):
        attributes = {
            str(name): _texts([text]) for name, text in value.attrs.items() if isinstance(text, str)
        }
        attributes |= {"names": _texts(value.columns), "class": _texts(["data.frame"])}
        attributes["row.names"] = _integers(np.array([_NA_INTEGER, -len(value)]))
        return _list([_vector(column) for _, column in value.items()], attributes)
    if isinstance(value, Mapping):
        return _list(list(map(_written, value.values())), {"names": _texts(value)})
    if isinstance(value, list | tuple) and any(isinstance(each, list | tuple) for each in value):
        return _list(list(map(_written, value)), {})
    return _NULL if value is None else _vector(pd.Series(value if types.is_list_like(value) else [value]))


def _vector(column: pd.Series) -> bytes:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy(dtype=np.int32)
        classes = ["ordered", "factor"] if column.cat.ordered else ["factor"]
        attributes = {"levels": _texts(map(label, column.cat.categories)), "class": _texts(classes)}
        return _integers(np.where(codes < 0, _NA_INTEGER, codes + 1), attributes)
    if column.dtype.kind == "M":
        return _times(column)
    if types.infer_dtype(column) == "boolean":
        values = column.astype("boolean").to_numpy(dtype=np.int32, na_value=_NA_INTEGER)
        return _integers(values, kind=_LOGICALS)
    if types.is_integer_dtype(column) and (column.abs() < 2**31).all():
        return _integers(column.to_numpy(dtype=np.int64, na_value=_NA_INTEGER))
    if types.infer_dtype(column) == "integer" and (column.abs() > 2**53).any():  # R would round it.
        return _texts(column)
    return _numbers(column) if types.is_numeric_dtype(column) else _texts(column)


def _times(column: pd.Series) -> bytes:
    """Return dates, or times as a clock shows them."""
    clock = column.dt.tz_localize(None).astype("datetime64[us]")
    seconds = (clock - np.datetime64(0, "us")).dt.total_seconds()
    if (seconds.dropna() % 86400 == 0).all():
        return _numbers(seconds / 86400, {"class": _texts(["Date"])})
    return _numbers(seconds, {"class": _texts(["POSIXct", "POSIXt"]), "tzone": _texts(["UTC"])})


def _integers(values: Any, attributes: Mapping[str, bytes] | None = None, kind: int = _INTEGERS) -> bytes:
    return _object(kind, len(values), values.astype(">i4").tobytes(), attributes)


def _numbers(column: pd.Series, attributes: Mapping[str, bytes] | None = None) -> bytes:
    numbers = column.to_numpy(dtype=float, na_value=np.nan)
    content = np.where(np.isnan(numbers), _NA_REAL, numbers).astype(">f8").tobytes()
    return _object(_NUMBERS, len(numbers), content, attributes)


def _texts(values: Iterable[Any]) -> bytes:
    column = pd.Series(list(values), dtype=object)
    strings = [
        _string(None if is_missing else str(each))
        for each, is_missing in zip(column, column.isna(), strict=True)
    ]
    return _object(_STRINGS, len(strings), b"".join(strings), None)


def _string(text: str | None) -> bytes:
    if text is None:
        return pack(">2i", _STRING, -1)
    content = text.encode()
    return pack(">2i", _STRING | (_ASCII if text.isascii() else _UTF_8), len(content)) + content


def _list(entries: list[bytes], attributes: Mapping[str, bytes]) -> bytes:
    return _object(_LIST, len(entries), b"".join(entries), attributes)


def _object(kind: int, length: int, content: bytes, attributes: Mapping[str, bytes] | None) -> bytes:
    if not attributes:
        return pack(">2i", kind, length) + content
    flags = kind | _HAS_ATTRIBUTES | (_HAS_CLASS if "class" in attributes else 0)
    pairs = (
        pack(">2i", _PAIR | _HAS_TAG, _SYMBOL) + _string(name) + each for name, each in attributes.items()
    )
    return b"".join([pack(">2i", flags, length), content, *pairs, _NULL])

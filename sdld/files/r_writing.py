"""Lists, vectors and data frames as an .rds file, written without R."""

from __future__ import annotations

import gzip
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from sdld.columns.values import label
from sdld.extras import import_extra
from sdld.files.r_parsing import REQUIREMENT

_NA_REAL = np.array(0x7FF00000000007A2, dtype=np.uint64).view(np.float64)
_NA_INTEGER = -(2**31)


@dataclass(frozen=True)
class _Object:
    """A vector or a list with R's attributes."""

    value: Any
    attributes: dict[str, Any] = field(default_factory=dict)


def as_rds(value: Any) -> bytes:
    """Return a file for R's ``readRDS``. A mapping becomes a named list, and a list of plain values a vector.

    A data frame loses its index, and keeps its attributes that are text.
    """
    rdata = import_extra("rdata", REQUIREMENT, "formats")

    def with_attributes(given: _Object, converter: Any) -> Any:
        made = converter.convert_to_r_object(given.value)
        made.attributes = converter.convert_to_r_attributes(given.attributes)
        made.info.attributes, made.info.object = True, "class" in given.attributes
        return made

    parsed = rdata.conversion.convert_python_to_r_data(
        _for_r(value), constructor_dict={_Object: with_attributes}
    )
    return gzip.compress(rdata.unparser.unparse_data(parsed), compresslevel=1, mtime=0)


def _for_r(value: Any) -> Any:
    """Use only the types that rdata writes as R users expect, whichever pandas chose."""
    if isinstance(value, pd.DataFrame):
        rows = _integers(np.array([_NA_INTEGER, -len(value)]))
        texts = {str(name): text for name, text in value.attrs.items() if isinstance(text, str)}
        attributes = {"names": _texts(value.columns), "class": "data.frame", "row.names": rows, **texts}
        return _Object([_vector(column) for _, column in value.items()], attributes)
    if isinstance(value, Mapping):
        return _Object(list(map(_for_r, value.values())), {"names": _texts(value)})
    if isinstance(value, list | tuple) and any(isinstance(each, list | tuple) for each in value):
        return list(map(_for_r, value))
    if value is None:
        return None
    return _vector(pd.Series(value if types.is_list_like(value) else [value]))


def _vector(column: pd.Series) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy(dtype=np.int32)
        attributes = {
            "levels": _texts(map(label, column.cat.categories)),
            "class": _texts(["ordered"] * bool(column.cat.ordered) + ["factor"]),
        }
        return _Object(_integers(np.where(codes < 0, _NA_INTEGER, codes + 1)), attributes)
    if column.dtype.kind == "M":
        return _times(column)
    if types.infer_dtype(column) == "boolean":
        return np.ma.array(column.fillna(True).to_numpy(dtype=bool), mask=column.isna().to_numpy())
    if types.is_integer_dtype(column) and (column.abs() < 2**31).all():
        return _integers(column.to_numpy(dtype=np.int64, na_value=_NA_INTEGER))
    if types.infer_dtype(column) == "integer" and (column.abs() > 2**53).any():  # R would round it.
        return _texts(column)
    return _numbers(column) if types.is_numeric_dtype(column) else _texts(column)


def _times(column: pd.Series) -> _Object:
    """Return dates, or times as a clock shows them."""
    clock = column.dt.tz_localize(None).astype("datetime64[us]")
    seconds = (clock - np.datetime64(0, "us")).dt.total_seconds()
    if (seconds.dropna() % 86400 == 0).all():
        return _Object(_numbers(seconds / 86400), {"class": "Date"})
    return _Object(_numbers(seconds), {"class": _texts(["POSIXct", "POSIXt"]), "tzone": "UTC"})


def _integers(values: Any) -> Any:
    return np.ma.masked_equal(values.astype(np.int32), _NA_INTEGER)


def _numbers(column: pd.Series) -> Any:
    numbers = column.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(numbers), _NA_REAL, numbers)


def _texts(values: Any) -> Any:
    return np.array([None if pd.isna(text) else str(text) for text in values], dtype=object)

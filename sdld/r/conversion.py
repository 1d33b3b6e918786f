"""Values to R and back, each type spelled out. A missing value is NA in R, never NaN or -2147483648."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from sdld.columns.frames import as_frame
from sdld.columns.values import is_numeric, label
from sdld.errors import DataError
from sdld.r.session import session

_NA_INTEGER = np.iinfo(np.int32).min
_NA_REAL = np.array(0x7FF00000000007A2, dtype=np.uint64).view(np.float64)


def to_r(frame: Any) -> Any:
    """Convert a table to an R data frame, which is returned as an rpy2 object.

    Categoricals become factors with the same order of levels, and times become POSIXct. Column names are kept as
    they are, and the index is dropped.

    Examples
    --------
    >>> import sdld, pandas as pd
    >>> frame = pd.DataFrame({"cd4 count": [350.0, None]})
    >>> sdld.r.from_r(sdld.r.to_r(frame)).equals(frame)
    True
    """
    table = as_frame(frame)
    with session():
        columns = as_r_list([_column(table[name]) for name in table.columns], list(table.columns))
        return _with(columns, {"class": "data.frame", "row.names": np.arange(1, len(table) + 1)})


def from_r(frame: Any) -> pd.DataFrame:
    """Convert an R data frame, given as an rpy2 object, to a pandas data frame.

    Factors become categoricals, integers become Int64, logicals become boolean, and dates and times become
    datetimes. Row names that are text become the index. See `to_r` for an example.
    """
    with session() as r:
        if "data.frame" not in getattr(frame, "rclass", ()):
            raise DataError(f"from_r takes an R data frame, not {type(frame).__name__}.")
        rows = _series(r.baseenv["attr"](frame, "row.names"))
        table = pd.DataFrame(dict(enumerate(map(_series, frame))), index=range(len(rows)))
        table.columns = pd.Index(_texts(r.baseenv["names"](frame)))
    return table if types.is_numeric_dtype(rows) else table.set_axis(rows.tolist())


def as_r(value: Any) -> Any:
    """Convert None, scalars, sequences, arrays, frames and mappings; R objects pass through."""
    with session() as r:
        if isinstance(value, r.Sexp):
            return value
        if value is None:
            return r.NULL
        if isinstance(value, pd.DataFrame):
            return to_r(value)
        if isinstance(value, Mapping):
            return as_r_list([as_r(item) for item in value.values()], list(value))
        if isinstance(value, np.ndarray) and value.ndim > 1:
            return _with(as_r(value.ravel(order="F")), {"dim": value.shape})
        return _column(pd.Series([value] if np.ndim(value) == 0 else value))


def as_python(value: Any) -> Any:
    """Convert what our R functions return: lists by name, numbers as arrays, text as lists, frames."""
    with session() as r:
        if value.typeof == r.RTYPES.NILSXP:
            return None
        if "data.frame" in value.rclass:
            return from_r(value)
        attributes = list(value.list_attrs())
        if value.typeof == r.RTYPES.VECSXP:
            items = [as_python(item) for item in value]
            if "names" not in attributes:
                return items
            return dict(zip(_texts(value.do_slot("names")), items, strict=True))
        if value.typeof == r.RTYPES.STRSXP:
            return _texts(value)
        numbers = _series(value).to_numpy(dtype=float, na_value=np.nan)
        return numbers.reshape(tuple(value.do_slot("dim")), order="F") if "dim" in attributes else numbers


def as_r_list(items: Sequence[Any], names: Sequence[str]) -> Any:
    """Return R objects as a named list."""
    with session() as r:
        return _with(r.ListSexpVector(items), {"names": r.StrSexpVector(names)})


def _with(value: Any, attributes: Mapping[str, Any]) -> Any:
    with session() as r:
        for name, attribute in attributes.items():
            value = r.baseenv["attr<-"](value, name, as_r(attribute))
    return value


def _column(column: pd.Series) -> Any:
    missing = column.isna().to_numpy()
    with session() as r:
        if isinstance(column.dtype, pd.CategoricalDtype):
            codes = _integers(column.cat.codes.to_numpy(dtype=np.int32) + 1, missing)
            levels = r.StrSexpVector(
                [each if isinstance(each, str) else label(each) for each in column.cat.categories]
            )
            classes = ["ordered", "factor"] if column.cat.ordered else ["factor"]
            return _with(codes, {"levels": levels, "class": classes})
        if column.dtype.kind == "M":
            seconds = (pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
            return _with(
                _column(seconds), {"class": ["POSIXct", "POSIXt"], "tzone": str(column.dt.tz or "UTC")}
            )
        if types.infer_dtype(column) == "boolean":
            flags = column.astype("boolean").to_numpy(dtype=np.int32, na_value=0)
            return r.baseenv["as.logical"](_integers(flags, missing))
        if is_numeric(column):
            numbers = column.to_numpy(dtype=float, na_value=np.nan)
            largest = np.abs(numbers[~missing]).max(initial=0)
            if types.infer_dtype(column) == "integer" and largest < 2**31:
                return _integers(np.nan_to_num(numbers), missing)
            if types.infer_dtype(column) == "integer" and largest >= 2**53:
                raise DataError(f"Column {column.name!r} has whole numbers too large for R. Make it text.")
            return r.FloatSexpVector.from_memoryview(np.where(np.isnan(numbers), _NA_REAL, numbers).data)
        if types.infer_dtype(column) not in ("string", "empty"):
            raise DataError(
                f"Column {column.name!r} has no counterpart in R. Make it numbers, text or times."
            )
        return r.StrSexpVector(
            [r.NA_Character if gap else text for text, gap in zip(column, missing, strict=True)]
        )


def _integers(values: Any, missing: Any) -> Any:
    with session() as r:
        return r.IntSexpVector.from_memoryview(np.where(missing, _NA_INTEGER, values).astype(np.int32).data)


def _texts(vector: Any) -> list[Any]:
    with session() as r:
        return [None if text is r.NA_Character else text for text in r.baseenv["enc2utf8"](vector)]


def _series(vector: Any) -> pd.Series:
    with session() as r:
        classes = list(vector.rclass)
        kind = vector.typeof
        if kind == r.RTYPES.STRSXP:
            return pd.Series(_texts(vector))
        if kind not in (r.RTYPES.LGLSXP, r.RTYPES.INTSXP, r.RTYPES.REALSXP) or "integer64" in classes:
            raise DataError(f"An R column of class {classes[0]} cannot be converted. Make it a plain vector.")
        plain = r.baseenv["as.double"](r.baseenv["unclass"](vector))
        numbers = np.array(plain.memoryview() if len(plain) else [], dtype=float)
        # NA is a signalling NaN, which NumPy warns of.
        numbers = np.where(np.isnan(numbers), np.nan, numbers)
        if "factor" in classes:
            codes = np.nan_to_num(numbers).astype(int) - 1
            levels = _texts(vector.do_slot("levels"))
            return pd.Series(pd.Categorical.from_codes(codes, pd.Index(levels), "ordered" in classes))
        if "Date" in classes or "POSIXct" in classes:
            times = pd.Series(
                pd.to_datetime(np.round(numbers * (86400e6 if "Date" in classes else 1e6)), unit="us")
            )
            zone = vector.do_slot("tzone")[0] if "tzone" in list(vector.list_attrs()) else ""
            return times if zone in ("", "UTC") else times.dt.tz_localize("UTC").dt.tz_convert(zone)
        dtype: Any = {r.RTYPES.LGLSXP: "boolean", r.RTYPES.INTSXP: "Int64"}.get(kind, float)
        return pd.Series(numbers).astype(dtype)

"""The fast route: a comma-separated file that needs no mending is left to pandas.

It gives the same frame as the general route, and hands over to that route at the first doubt.
"""

from __future__ import annotations

import io
import re
from collections.abc import Set
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdld.data.reading.layout import TOTAL
from sdld.data.reading.numbers import MISSING, is_number

_HEADER = re.compile(r'(?:("?)[A-Za-z_][\w.]*\1[,\n]){2,}', re.ASCII)
_WORDS = re.compile(r"[A-Za-z][\w/-]*(?: [\w/-]+)*", re.ASCII)
# From pandas 3.1 the default parser is exact, and asking for it is deprecated.
_EXACT: dict[str, Any] = (
    {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
)


def read_plain(text: str, as_written: Set[str]) -> pd.DataFrame | None:
    """Return the table, or None unless the file is a rectangle of plain numbers and words."""
    header = text[: text.find("\n") + 1]
    names = header.strip().replace('"', "").split(",")
    if not _HEADER.fullmatch(header) or len(set(names)) < len(names) or any(map(is_number, names)):
        return None
    data = text.encode()
    codes = np.frombuffer(data, dtype=np.uint8)
    if data.find(b'"', len(header)) >= 0 or _has_leading_zero(codes):
        return None
    try:
        frame = pd.read_csv(
            io.BytesIO(data),
            dtype=dict.fromkeys(as_written & set(names), str),
            na_values=list(MISSING),
            keep_default_na=False,
            skip_blank_lines=False,
            low_memory=False,
            **_EXACT,
        )
    except (ValueError, OverflowError):
        return None
    # pandas pads short rows, and takes the surplus of a long first row for an index.
    first_row = io.BytesIO(data).readlines(len(header) + 1)[-1]
    rectangular = first_row.count(b",") == len(names) - 1 and (
        np.count_nonzero(codes == ord(",")) == (len(names) - 1) * (len(frame) + 1)
    )
    numbers = frame.select_dtypes("number")
    if not rectangular or numbers.head(1).isna().all(axis=None) or frame.isna().all(axis=1).any():
        return None
    return frame if all(_is_plain(frame[name], name in as_written) for name in names) else None


def _has_leading_zero(codes: NDArray[np.uint8]) -> bool:
    """Look for a 0 between a separator, space or sign and a digit, except in an exponent such as 1e-05."""
    for start in range(0, len(codes), 2**18):  # in blocks that stay in the processor's cache
        block = codes[start : start + 2**18 + 3]
        zero = (block[1:-2] < ord(".")) & (block[2:-1] == ord("0")) & (block[3:] - np.uint8(ord("0")) < 10)
        pairs = {block[at : at + 2].tobytes().lower() for at in np.flatnonzero(zero)}
        if pairs - {b"e-", b"e+"}:
            return True
    return False


def _is_plain(column: pd.Series[Any], as_written: bool) -> bool:
    if column.dtype.kind in "if":
        values = column.to_numpy()
        return not ((values >= 2**53) | (values <= -(2**53))).any()
    labels = column.dropna().unique().tolist()
    if not labels or not all(isinstance(label, str) and label == label.strip() for label in labels):
        return False
    if column.name in labels or any(map(TOTAL.fullmatch, labels)):
        return False
    return as_written or (
        all(_WORDS.fullmatch(label) and not is_number(label) for label in labels)
        and len({label.lower() for label in labels}) == len(labels)
    )

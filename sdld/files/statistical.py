"""Stata, SAS and SPSS files, through pyreadstat."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import pandas as pd

from sdld.errors import DataError
from sdld.extras import import_extra
from sdld.files.clocks import from_epoch
from sdld.files.code_pages import NAME_IT, WESTERN, is_western, note_western
from sdld.files.formats import refusing_damage
from sdld.files.limits import LIMITS, check_size
from sdld.files.options import Options
from sdld.files.typed import typed_frame
from sdld.files.value_labels import apply_labels
from sdld.files.variable_labels import Labelled, keep_labels

_READERS = {"Stata": "read_dta", "SAS": "read_sas7bdat", "SAS transport": "read_xport", "SPSS": "read_sav"}
# Display formats that mark a date, with its epoch and its unit in seconds. pyreadstat converts only those
# on a list of exact spellings, and leaves a date shown as %tdDD/NN/CCYY a number.
_SAS_DATES: dict[str, tuple[str, float]] = {
    r"(DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|NLDATM[A-Z]*|[A-Z]{3}DFDT"
    r"|([BE]|IS)8601(D[TNZX]|LX))[\d.]*": ("1960-01-01", 1),
    r"(DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYQZ|([BE]|IS)8601DA|(WEEK|WORD)DAT[EX]|MONYY|YYMON"
    r"|DAY|WEEKDAY|DOWNAME|(YY)?WEEK[UVW]|MONTH|MONNAME|QTRR?|YEAR|JUL(IAN|DAY)|PDJUL[GI]|NLDATE[A-Z]*"
    r"|[A-Z]{3}DF(D[DEN]|DWN|M[NY]|W[DK]X)|NENGO|MINGUO|HDATE|HEBDATE)[\d.]*": ("1960-01-01", 86400),
}
_DATES: dict[str, dict[str, tuple[str, float]]] = {
    "Stata": {r"%-?t?d.*": ("1960-01-01", 86400), r"%-?tc.*": ("1960-01-01", 0.001)},
    "SAS": _SAS_DATES,
    "SAS transport": _SAS_DATES,
    "SPSS": {r"([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)[\d.]*": ("1582-10-14", 1)},
}


def read_statistical(data: bytes, options: Options, kind: str) -> pd.DataFrame:
    """Read a file of the given kind. User-defined and extended missing values are missing."""
    reader = getattr(import_extra("pyreadstat", "pyreadstat>=1.3.3", "formats"), _READERS[kind])
    if kind == "SAS transport":
        _check_transport(data)
    if options.encoding and re.match(rb"<stata_dta><header><release>1(1[89]|2)", data):
        raise DataError("encoding= (--encoding) does not apply to Stata 14 and later. Leave it out.")
    with refusing_damage(kind):
        frame, meta = _read_decoded(partial(_read, reader, data, kind), options.encoding)
    check_size(*frame.shape)
    columns = []
    for name in frame.columns:
        column = frame[name]
        shown_as = meta.original_variable_types.get(name) or ""
        dates = [scale for form, scale in _DATES[kind].items() if re.fullmatch(form, shown_as, re.IGNORECASE)]
        if dates and pd.api.types.infer_dtype(column) != "string":
            column = from_epoch(name, column, *dates[0])
        elif labels := meta.variable_value_labels.get(name):
            ordered = meta.variable_measure.get(name) == "ordinal"
            column = apply_labels(name, column, labels, name in options.text, ordered)
        columns.append((name, column))
    labelled = (
        Labelled(name, meta.column_names_to_labels.get(name), meta.variable_value_labels.get(name, {}))
        for name in frame.columns
    )
    return keep_labels(typed_frame(columns, options), labelled)


def _read(reader: Any, data: bytes, kind: str, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    _, meta = reader(io.BytesIO(data), metadataonly=True, encoding=encoding)
    rows = meta.number_rows or 0
    width = meta.number_columns
    check_size(rows, width, rows * sum(meta.variable_storage_width.values()) if kind == "SAS" else 0)
    # Some files do not state their rows, and row_limit sets the memory that is reserved.
    most = min(LIMITS["rows"], LIMITS["cells"] // max(width, 1)) + 1
    return reader(
        io.BytesIO(data),
        encoding=encoding,
        disable_datetime_conversion=True,
        row_limit=0 if rows or kind == "SAS transport" else most,
    )


def _read_decoded(
    read: Callable[[str | None], tuple[pd.DataFrame, Any]], encoding: str | None
) -> tuple[pd.DataFrame, Any]:
    """Read in the encoding that was named or that the file states. A transport file states none."""
    with _passing_over_wrong_encoding():
        return read(encoding and codecs.lookup(encoding).name)  # iconv does not know "latin-1"
    if encoding is None:
        with _passing_over_wrong_encoding():
            frame, meta = read(WESTERN)
            labels = [text for codes in meta.variable_value_labels.values() for text in codes.values()]
            values = [
                value for name in frame if frame[name].dtype.kind == "O" for value in frame[name].unique()
            ]
            texts = [*values, *labels, *frame.columns, *meta.column_labels, meta.file_label]
            if is_western(text := " ".join(map(str, texts)).encode(WESTERN)):
                note_western(text)
                return frame, meta
    raise DataError(
        f"The file's text is not {encoding or 'in the encoding that it states, or UTF-8'}. {NAME_IT}."
    )


@contextmanager
def _passing_over_wrong_encoding() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # pyreadstat has one class for all of ReadStat's errors.
        if not (isinstance(error, UnicodeError) or re.search("requested encoding|character set", str(error))):
            raise


def _check_transport(data: bytes) -> None:
    """The format states no number of rows, so a second table would be read as rows of the first."""
    if len(data) % 80:
        raise DataError("This SAS transport file is truncated or damaged. Copy or export it again.")
    if data.count(b"HEADER RECORD*******MEMB") > 1:
        raise DataError("This SAS transport file holds several tables. Export each to a file of its own.")

"""Which format a file is in, and what the readers of binary formats share."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from sdld.errors import DataError, listing, suggestion
from sdld.files.options import Options

_SIGNATURES = {
    "Excel": rb"PK\x03\x04",
    "Excel 97": rb"\xd0\xcf\x11\xe0|\t[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00(?s:..)[\x05\x10]\x00",
    "Parquet": rb"PAR1[\x00\x15]",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}",
    "SPSS": rb"\$FL[23]@",
    "R": rb"RD[ABX][23]\r?\n|[XB]\n[\x00\x02\x03]\x00\x00|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
}
_UNREAD = {
    rb"(?i)(\xef\xbb\xbf)?\s*(<\?xml|<!doctype html|<html|<table[ >]|mime-version:)": (
        "a web page or XML, which some programs export under the name .xls. Save it in Excel as .xlsx"
    ),
    rb"(?s)PARE.*\x00PARE\Z": "an encrypted Parquet file. Save it without encryption",
    rb"(?s).{40}ASCII SPSS PORT FILE": "an SPSS portable file (.por). Save the table as .sav",
    rb"ARROW1\x00": "an Arrow (Feather) file. Save the table as Parquet",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or use gzip",
    rb"\*\*COMPRESSED\*\*": "from SAS's PROC CPORT. Save the table as .sas7bdat or .xpt",
}
_APPLIES = {
    "table": {"Excel", "Excel 97", "R"},
    "separator": {"text"},
    "decimal": {"text", "Excel", "Excel 97"},
    "encoding": {"text", "Stata", "SAS", "SAS transport", "SPSS", "R"},
}


def detect_format(data: bytes, options: Options) -> str:
    """Name the format by the first bytes, and refuse options that it has no use for."""
    for signature, advice in _UNREAD.items():
        if re.match(signature, data):
            raise DataError(f"The file seems to be {advice}.")
    kind = next((name for name, signature in _SIGNATURES.items() if re.match(signature, data)), "text")
    for name, kinds in _APPLIES.items():
        # A column with values such as <0,5 is text in every format.
        needed = kind in kinds or (name == "decimal" and options.bounded)
        if getattr(options, name) is not None and not needed:
            raise DataError(f"{name}= (--{name}) does not apply to {kind} files like this one. Leave it out.")
    return kind


def choose_table(tables: Sequence[str], wanted: str | None, others: Sequence[str] = ()) -> str:
    """Return the sheet or object that was asked for, or the only one. `others` hold no table."""
    rest = f" There is no table in {listing(others, 12)}." if others else ""
    if not tables:
        raise DataError(f"The file holds no table.{rest} Save one as a sheet or an R data frame.")
    if wanted is None and len(tables) > 1:
        raise DataError(
            f"The file holds {len(tables)} tables: {listing(tables, 50)}.{rest} Choose one, as in "
            f"table={tables[0]!r} (--table {tables[0]!r})."
        )
    if wanted is not None and wanted not in tables:
        raise DataError(f"table={wanted!r} (--table) names no table. {suggestion(wanted, tables)}{rest}")
    return wanted or tables[0]


@contextmanager
def refusing_damage(kind: str, advice: str = "") -> Iterator[None]:
    """Turn a library's failure into a refusal. On a damaged file they raise errors of every class."""
    try:
        yield
    except (DataError, ImportError, Warning):
        raise
    except MemoryError as error:
        raise DataError(
            f"There is not enough memory to read this {kind} file. Export only the rows and columns you need."
        ) from error
    except Exception as error:
        raise DataError(
            f"This {kind} file cannot be read ({str(error)[:200] or type(error).__name__}). If the program "
            "that wrote it can open it, save the table from there as CSV. If not, it is truncated or damaged: "
            f"copy or export it again.{advice}"
        ) from error

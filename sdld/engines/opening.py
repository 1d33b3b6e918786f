"""From whatever was given as a table to a data frame, or to a `Table` if it should be read only in part."""

from __future__ import annotations

import io
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any, TypeVar

import pandas as pd

from sdld.columns.frames import as_frame
from sdld.engines.lazy import LazyTable, is_lazy
from sdld.engines.table import Table
from sdld.errors import DataError, DataWarning
from sdld.extras import import_extra
from sdld.files.decoding import marked_encoding, unpacker
from sdld.files.formats import detect_format
from sdld.files.numbers import KeptBounds, KeptPoint
from sdld.files.options import Options
from sdld.files.spaces import is_spaced
from sdld.files.table import as_options, read_file
from sdld.storage.paths import user_path

# A file up to these sizes is read whole, so that every column of it is checked.
SMALL = {"bytes of text": 2**25, "cells of Parquet": 5_000_000}
_DECIMAL_COMMA = r"[-+]?(?:\d{1,3}(?:\.\d{3})+|\d+)(?:,\d+)?"
_INTEGER = "0|-?[1-9][0-9]{0,18}"
_Columns = TypeVar("_Columns", pd.DataFrame, dict[str, pd.Series])


def is_table(given: Any) -> bool:
    """Tell whether something is of a kind that `open_table` takes."""
    return (
        isinstance(given, str | os.PathLike | File | Table | pd.DataFrame)
        or is_lazy(given)
        or hasattr(given, "to_pandas")
    )


def open_table(given: Any) -> pd.DataFrame | Table:
    """Return a data frame, a path, a `File` or a lazy table in one of the two forms."""
    if isinstance(given, str | os.PathLike):
        given = File(user_path(given))
    if isinstance(given, File):
        return given.opened
    return given if isinstance(given, Table) else LazyTable(given) if is_lazy(given) else as_frame(given)


def column_names(table: pd.DataFrame | Table) -> list[str]:
    """Return the names of a table in either form."""
    return list(table.names if isinstance(table, Table) else table.columns)


def read_all(given: Any) -> pd.DataFrame:
    """Return every row and column of anything that `open_table` takes."""
    table = open_table(given)
    return table.rows(table.names, None)[0] if isinstance(table, Table) else table


def in_either_case(names: Sequence[Any]) -> list[str]:
    """Add each name in upper case. A table may answer to it so (`as_named`), which shows only once it is read."""
    return [each for name in names if isinstance(name, str) for each in (name, name.upper())]


@dataclass(eq=False)
class File:
    """A file or a folder, with the arguments of `read_table` for `reading` it.

    Columns of values and recoded ones are `mixed`: they may have both numbers and labels. Identifiers and category
    `codes` are kept as written. With `restores_integers`, those that are plain whole numbers become integers.
    """

    path: Path
    reading: Mapping[str, Any] = field(default_factory=dict)
    mixed: Sequence[str] = ()
    codes: Sequence[str] = ()
    restores_integers: bool = False

    @cached_property
    def options(self) -> Options:
        text = [*self.codes, *self.reading.get("text", [])]
        return as_options(**{**self.reading, "text": text, "keeps_zones": True})

    @cached_property
    def opened(self) -> pd.DataFrame | Table:
        """The whole table if it is small or of a format that cannot be read in part."""
        if re.match(r"\w\w+:[/\\].*(@|password)", str(self.path), re.DOTALL | re.IGNORECASE):
            raise DataError(
                "The address of a database is not a file. See docs/databases.md for how to name one."
            )
        self.options  # noqa: B018  (Its refusals are not about the file.)
        with self.named_in_errors():
            table = self._in_pieces()
        return self.whole() if table is None else table

    def whole(self) -> pd.DataFrame:
        """Read all of a file. Messages count its rows from 1."""
        table = self.finished(lambda: read_file(self.path, **vars(self.options)))
        return table.set_axis(range(1, len(table) + 1))

    def _in_pieces(self) -> Table | None:
        if self.path.is_dir():
            detect_format(b"PAR1\0", self.options)
            import_extra("pyarrow", "pyarrow>=15", "formats")
            from sdld.engines.parquet import ParquetTable

            return ParquetTable(self)
        start, is_packed = b"", False
        if self.path.is_file() and find_spec("pyarrow"):
            with suppress(Exception), self.unpacked() as stream:  # The reader of whole files names the fault.
                is_packed = not isinstance(stream, io.BufferedReader)
                start = stream.read(SMALL["bytes of text"] + 1)
        kind = detect_format(start, self.options) if start else None
        if kind == "Parquet" and not is_packed:
            from sdld.engines.parquet import ParquetTable

            with suppress(DataError):
                table = ParquetTable(self)
                return table if table.cells_in_all > SMALL["cells of Parquet"] else None
        if kind == "text" and len(start) > SMALL["bytes of text"]:
            from sdld.engines.delimited import DelimitedTable

            head = start[: 2**18].decode(
                marked_encoding(start) or self.options.encoding or "utf-8", "replace"
            )
            lines = re.sub("\r\n?", "\n", head).encode()
            if self.options.separator != " " and (self.options.separator or not is_spaced(lines)):
                return DelimitedTable(self, start)
        return None

    @contextmanager
    def unpacked(self) -> Iterator[IO[bytes]]:
        """Open the file's content."""
        with self.path.open("rb") as file:
            yield unpack(file) if (unpack := unpacker(file.peek(10))) else file

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Start a refusal with the path."""
        try:
            yield
        except DataError as error:
            raise DataError(f"{self.path}: {error}") from None

    def finished(self, read: Callable[[], _Columns]) -> _Columns:
        """Return the columns that `read` gives, with the `mixed` ones and the `codes` in their final form."""
        caught: list[warnings.WarningMessage] = []
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", DataWarning)
                table = read()
        finally:  # Warnings that came before a refusal are still given.
            self._pass_on(caught)
        for name, column in list(table.items()):
            is_asked_for = name in (*self.mixed, *self.codes) and name not in self.reading.get("text", [])
            if not is_asked_for or not pd.api.types.is_string_dtype(column.dropna()):
                continue
            if self.options.decimal == "," and name in self.mixed:
                number = column.str.fullmatch(_DECIMAL_COMMA, na=False)
                table[name] = column.mask(
                    number, column.str.replace(".", "", regex=False).str.replace(",", ".")
                )
            elif (
                self.restores_integers
                and name in self.codes
                and column.str.fullmatch(_INTEGER, na=False).all()
            ):
                with suppress(OverflowError, ValueError):
                    table[name] = column if column.dtype == "category" else column.astype("int64")
        return table

    def _pass_on(self, caught: list[warnings.WarningMessage]) -> None:
        """Repeat the warnings, except that a mixed column stays text. What recoding leaves is refused later."""
        for each in caught:
            about = each.message.about if isinstance(each.message, DataWarning) else None
            if not (isinstance(about, KeptBounds | KeptPoint) and about.column in self.mixed):
                warnings.warn(each.message, stacklevel=2)
            elif isinstance(about, KeptPoint) and self.options.decimal != ",":
                raise DataError(
                    f"{about.seen}, but the file seems to have decimal commas. "
                    "Give --decimal , to read it as thousands."
                )

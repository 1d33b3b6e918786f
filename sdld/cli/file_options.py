"""How a command reads a table. This module stays free of heavy imports."""

# ruff: noqa: RUF009  (a row is a call that returns a dataclass's field)

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from sdld.cli.values import split_list
from sdld.options import COLUMNS, TEXT

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """The options of `read_table`."""

    table: str | None = TEXT("The sheet or R object, if there are several.", heading="File")
    encoding: str | None = TEXT("The file's encoding, such as cp1252, if it is not Unicode.")
    separator: str | None = TEXT("The character between fields. Default: detected.", "CHAR")
    decimal: str | None = TEXT("The decimal mark. Default: detected.", "CHAR")
    date_order: str | None = TEXT("How to read dates: dmy, mdy or ymd. Default: detected.", "ORDER")
    bounded: str | None = TEXT("Read <50 as 50 (limit) or as missing.", "limit|missing")
    text: list[str] | None = COLUMNS("Columns to keep as written, such as codes.")

    def read(self, path: Path, text: Iterable[str | None] = ()) -> "pd.DataFrame":
        """Read a table, keeping as written the columns in --text and in `text`, which may hold None."""
        from sdld.errors import suggestion, warn
        from sdld.files import read_table

        listed = split_list(self.text)
        frame = read_table(path, **asdict(replace(self, text=[*listed, *filter(None, text)])))
        # Not a refusal: a command may read a second table, which has the column.
        for name in listed:
            if name not in frame:
                warn(f"--text names {name!r}, which {path} lacks. {suggestion(name, frame.columns)}")
        return frame

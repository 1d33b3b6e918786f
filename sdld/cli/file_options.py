"""How a command reads a table. This module stays free of heavy imports."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from sdld.cli.config import split_list
from sdld.cli.options import panel

if TYPE_CHECKING:
    import pandas as pd

_file = panel("File")


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """The options of `read_table`."""

    table: Annotated[str | None, _file("The sheet or R object, if there are several.", "NAME")] = None
    encoding: Annotated[
        str | None, _file("The file's encoding, such as cp1252, if it is not Unicode.", "NAME")
    ] = None
    separator: Annotated[str | None, _file("The character between fields. Default: detected.", "CHAR")] = None
    decimal: Annotated[str | None, _file("The decimal mark. Default: detected.", "CHAR")] = None
    date_order: Annotated[
        str | None, _file("How to read dates: dmy, mdy or ymd. Default: detected.", "ORDER")
    ] = None
    bounded: Annotated[str | None, _file("Read <50 as 50 (limit) or as missing.", "limit|missing")] = None
    text: Annotated[list[str] | None, _file("Columns to keep as written, such as codes.", "COLUMNS")] = None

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

"""What the user has said about a file."""

from __future__ import annotations

from dataclasses import dataclass

from sdld.errors import DataError, one_of
from sdld.files.dates import ORDERS


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `read_table`, checked. With `keeps_zones`, times in several files can be compared."""

    table: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    bounded: str | None = None
    text: frozenset[str] = frozenset()
    keeps_zones: bool = False

    def __post_init__(self) -> None:
        choices = {"decimal": (".", ","), "date_order": ORDERS, "bounded": ("limit", "missing")}
        for name, allowed in choices.items():
            if (value := getattr(self, name)) is not None:
                one_of(value, f"{name} (--{name.replace('_', '-')})", allowed)
        if not isinstance(self.table, str | None):
            raise DataError(f"table (--table) must be the name of a sheet or R object, not {self.table!r}.")
        if self.separator is not None and (
            not isinstance(self.separator, str) or len(self.separator) != 1 or self.separator in '"\r\n'
        ):
            raise DataError(
                f"separator (--separator) must be a character such as ';', or 'tab', not {self.separator!r}."
            )
        try:
            "".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError):
            raise DataError(
                f"encoding (--encoding) must be one such as 'cp1252', not {self.encoding!r}."
            ) from None

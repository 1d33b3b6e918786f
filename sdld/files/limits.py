"""The largest table that is read."""

from __future__ import annotations

from sdld.errors import DataError

LIMITS = {"rows": 20_000_000, "columns": 20_000, "cells": 250_000_000, "uncompressed bytes": 2**30}


def check_size(rows: int = 0, columns: int = 0, size: int = 0) -> None:
    """Refuse a table past any limit."""
    for (unit, most), count in zip(LIMITS.items(), (rows, columns, rows * columns, size), strict=True):
        if count > most:
            raise DataError(
                f"The file holds more than the limit of {most:,} {unit}. Export only the rows and columns "
                "you need, or load it with pandas and pass the frame."
            )

"""A column of text whose meaning is not yet known."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Set
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdld.errors import listing, some_rows

MISSING = frozenset({"", ".", "NA", "<NA>", "N/A", "n/a", "#N/A", "#NULL!", "NaN", "nan", "NULL", "null"})


@dataclass(frozen=True)
class Cells:
    """The values that occur, so that each is examined once, and each row's place among them (-1: missing).

    In the tally of a large file, each row stands for `counts` rows, and has the line of the first.
    """

    values: list[str]
    codes: NDArray[np.intp]
    lines: pd.Index[int]
    counts: NDArray[np.int64] | None = None

    @classmethod
    def of(cls, column: Any, lines: pd.Index[int], missing: Set[str] = MISSING) -> Self:
        """Collect the text of a series or an array, without the spaces round it."""
        codes, distinct = pd.factorize(column)
        cells = cls(list(map(str.strip, map(str, distinct.tolist()))), codes, lines)
        if missing.isdisjoint(cells.values):
            return cells
        return cells.without([value in missing for value in cells.values])

    def without(self, dropped: list[bool]) -> Self:
        """Make the marked values missing."""
        kept = ~np.array([*dropped, True])
        codes = np.where(kept, np.cumsum(kept) - 1, -1)[self.codes]
        return replace(self, values=list(compress(self.values, kept.tolist())), codes=codes)

    @cached_property
    def joined(self) -> str:
        """The values with a NUL after each, for a pattern to check in a single pass."""
        return "\0".join([*self.values, ""])

    def rows(self, chosen: Iterable[bool]) -> NDArray[np.bool_]:
        """Mark the rows that hold one of the marked values."""
        return np.array([*chosen, False])[self.codes]

    def isna(self) -> NDArray[np.bool_]:
        """Mark the rows that are missing, as a series does."""
        return self.codes < 0

    def line(self, value: str) -> int:
        """Return the first line that holds a value."""
        return int(self.lines[self.rows(other == value for other in self.values)][0])

    def show(self, chosen: Collection[bool]) -> str:
        """Quote the marked values and say where they are, for a message."""
        rows = self.rows(chosen)
        where = some_rows(self.lines[rows])
        if self.counts is not None and (count := self.counts[rows].sum()) > rows.sum():
            where = f"{count:,} rows ({listing(self.lines[rows], 3).removesuffix(', ...')}, ...)"
        return f"{listing(compress(self.values, chosen), 3)} in {where}"

    def text(self) -> pd.Series:
        """Return each row's text."""
        return pd.Series(pd.Series([*self.values, np.nan]).array.take(self.codes), copy=False)


Column = Cells | pd.Series  # a Series is already in its final form

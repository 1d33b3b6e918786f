"""What the engines share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import narwhals as nw
import pandas as pd

from sdld.arrays import Mask

UNORDERED = "sdld unordered"  # The name of the index of rows that have neither an order nor numbers.
_LONGEST_LIST = 200_000


class Table(ABC):
    """A table that has not been read.

    Its engine knows each column by an `alias`, as engines take dots, quotes and stars in a name for syntax.
    """

    names: list[str]
    kinds: dict[str, Any]  # The Narwhals type of each alias.
    origin: str | None = None
    has_order = False

    def alias(self, name: str) -> str:
        """Return what the engine calls a column."""
        return f"c{self.names.index(name)}"

    def column(self, name: str) -> tuple[nw.Expr, Any]:
        """Return a column and its Narwhals type."""
        return nw.col(self.alias(name)), self.kinds[self.alias(name)]

    def among(self, name: str, chosen: Mask) -> nw.Expr | None:
        """Return a filter for the rows with the `distinct` values that are marked, or None for every row."""
        values = self.stored(name).filter(chosen).to_pylist()
        known = [value for value in values if value is not None]
        if chosen.all() or len(known) > _LONGEST_LIST or not self.can_match(name, known):
            return None
        listed = self.is_in(name, known) if known else self.nothing(name)
        return listed if len(known) == len(values) else listed | self.column(name)[0].is_null()

    def is_in(self, name: str, values: list[Any]) -> nw.Expr:
        """Return a filter for the rows with some labels."""
        column, kind = self.column(name)
        return (column if kind in (nw.Boolean, nw.String) else column.cast(nw.String)).is_in(values)

    def nothing(self, name: str) -> nw.Expr:
        """Return a filter on a column that keeps no row."""
        return self.column(name)[0].is_null() & ~self.column(name)[0].is_null()

    def can_match(self, name: str, values: list[Any]) -> bool:
        """Tell whether the engine would find every row with these values of a column."""
        return True

    def survey(self, names: Sequence[str], judged: Sequence[str]) -> None:  # noqa: B027
        """Get ready to read some rows of these columns. Conditions read those that are `judged`."""

    @abstractmethod
    def stored(self, name: str) -> Any:
        """Return a column's distinct values as the engine has them, in an Arrow array."""

    @abstractmethod
    def distinct(self, name: str) -> pd.Series:
        """Return what each of the `stored` values means."""

    @abstractmethod
    def rows(self, names: Sequence[str], wanted: nw.Expr | None) -> tuple[pd.DataFrame, int]:
        """Return some columns of the rows that a filter keeps, and the number of rows in the whole table."""


def aliases(names: Iterable[object]) -> list[str]:
    """Return what an engine calls these columns."""
    return [f"c{place}" for place, _ in enumerate(names)]


def unordered(rows: pd.DataFrame) -> pd.DataFrame:
    """Label rows that have no numbers by their first column, as in "person_id 17", for messages to name them."""
    import pyarrow as pa
    import pyarrow.compute as pc

    places, values = pd.factorize(rows.iloc[:, 0], use_na_sentinel=False)
    texts = pa.array(values if values.dtype.kind in "iu" else map(str, values)).cast(pa.string())
    labels = pc.binary_join_element_wise(str(rows.columns[0]), texts, " ").take(places)
    return rows.set_axis(pd.Index(labels.to_pandas(), name=UNORDERED))

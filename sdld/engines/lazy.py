"""Lazy tables of DuckDB, Polars, Ibis and Spark. Their values are taken as a pandas table's would be."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

import narwhals as nw
import pandas as pd
from narwhals import dependencies as engines

from sdld.columns.values import is_numeric
from sdld.engines.table import Table, aliases, unordered
from sdld.errors import DataError, listing, repeated
from sdld.extras import import_extra
from sdld.files.dates import zone_of
from sdld.files.options import Options
from sdld.files.typed import plain_column


def is_lazy(given: Any) -> bool:
    """Tell whether a table belongs to one of the engines. None of them is imported."""
    spark = (engines.is_pyspark_dataframe, engines.is_pyspark_connect_dataframe)
    tests = (engines.is_duckdb_relation, engines.is_polars_lazyframe, engines.is_ibis_table, *spark)
    return isinstance(given, LazyTable) or any(test(given) for test in tests)


@contextmanager
def refusing_failure(what: str) -> Iterator[None]:
    """Turn an engine's failure into a refusal. The traceback is left out, as its frames hold the connection."""
    handled = sys.exception()
    try:
        yield
    except (DataError, ImportError, MemoryError, Warning):
        raise
    except Exception as error:
        first: BaseException = error
        while first.__context__ is not None and first.__context__ is not handled:  # Tidying up may fail too.
            first = first.__context__
        reason = " ".join(str(first).split())[:300] or type(first).__name__
        raise DataError(f"{what} cannot be read ({reason}). Check that its own client can read it.") from None


class LazyTable(Table):
    """A lazy table. `origin` is its name in a database."""

    def __init__(self, native: Any, origin: str | None = None) -> None:
        import_extra("pyarrow", "pyarrow>=15", "formats")
        self.origin = origin
        self._what = "The table" if origin is None else f"Table {origin!r}"
        self._stored: dict[str, Any] = {}
        self._decimals: set[str] = set()
        self._is_polars = engines.is_polars_lazyframe(native)
        self._is_ibis = engines.is_ibis_table(native)
        with refusing_failure(self._what):
            self.names = list(native.collect_schema() if self._is_polars else native.columns)
            if twice := repeated(self.names):
                raise DataError(f"More than one column is named {listing(twice)}. Give each its own name.")
            self._frame = nw.from_native(self._with_aliases(native))
            self.kinds = dict(self._frame.collect_schema())

    def _with_aliases(self, native: Any) -> Any:
        new = aliases(self.names)
        if engines.is_duckdb_relation(native):
            exact = [" COLLATE C" if kind == "VARCHAR" else "" for kind in map(str, native.types)]
            return native.project(", ".join(f"#{at + 1}{exact[at]} AS {name}" for at, name in enumerate(new)))
        if engines.is_polars_lazyframe(native):
            return native.rename(dict(zip(self.names, new, strict=True)))
        if not engines.is_ibis_table(native):
            return native.toDF(*new)
        columns = {alias: native[name] for alias, name in zip(new, self.names, strict=True)}
        kinds = {alias: column.type() for alias, column in columns.items()}
        # Ibis cannot fetch these as they are: PostgreSQL's decimals have NaN, and may have any number of digits.
        self._decimals = {alias for alias, kind in kinds.items() if kind.is_decimal()}
        unknown = [alias for alias, kind in kinds.items() if kind.is_uuid() or kind.is_unknown()]
        return native.select(**columns | {alias: columns[alias].cast("string") for alias in unknown})

    def stored(self, name: str) -> Any:
        if name not in self._stored:
            self._stored[name] = self._collect(self._frame.select(self.alias(name)).unique()).column(0)
        return self._stored[name]

    def distinct(self, name: str) -> pd.Series:
        return self._series(name, self.stored(name))

    def can_match(self, name: str, values: list[Any]) -> bool:
        """Try it. A collation that ignores case or accents lists one spelling for several, and so hides some."""
        if self._is_polars or self.column(name)[1] == nw.Boolean:
            return True
        # Whether a backslash escapes depends on a server's settings.
        if self._is_ibis and any("\\" in value or "\0" in value for value in values):
            return False
        stored = set(self.stored(name).drop_null().to_pylist())
        others = sorted(
            each for each in stored - set(values) if each.lower() != each.upper() and "\\" not in each
        )
        twins = {twin for word in others[:20] for twin in (word.swapcase(), word + "\u0301")} - stored
        if not (tried := [*values, *sorted(twins)]):
            return True
        found = self._collect(self._frame.filter(self.is_in(name, tried)).select(self.alias(name)).unique())
        return set(found.column(0).to_pylist()) == set(values)

    def rows(self, names: Sequence[str], wanted: nw.Expr | None) -> tuple[pd.DataFrame, int]:
        frame = self._frame if wanted is None else self._frame.filter(wanted)
        found = self._collect(frame.select(list(map(self.alias, names))))
        total = len(found) if wanted is None else self._collect(self._frame.select(nw.len()))[0][0].as_py()
        with refusing_failure(self._what):
            columns = {name: self._series(name, found[self.alias(name)]) for name in names}
            return unordered(pd.DataFrame(columns)), total

    def _collect(self, frame: Any) -> Any:
        with refusing_failure(self._what):
            if decimals := self._decimals and self._decimals.intersection(frame.columns):
                frame = frame.with_columns(nw.col(sorted(decimals)).cast(nw.String))
            return frame.collect(backend="pyarrow").to_native()

    def _series(self, name: str, values: Any) -> pd.Series:
        column = values.to_pandas(integer_object_nulls=True, date_as_object=False).rename(name)
        if self.alias(name) in self._decimals:
            column = column.astype(object).map(
                lambda text: None if text == "NaN" else Decimal(text), "ignore"
            )
        if zone_of(column) and not self._is_polars:
            return column.dt.tz_convert("UTC")  # A database keeps no zone, and shows that of the session.
        if column.dtype.kind == "M" or (column.dtype == object and is_numeric(column)):
            plain = plain_column(name, column, Options(keeps_zones=True)).rename(name)
            if plain.dtype.kind in "Mif":
                return plain
            # Long codes keep their digits.
            whole = [None if pd.isna(value) else value if value % 1 else int(value) for value in column]
            return pd.Series(whole, name=name, dtype=object if column.hasnans else None)
        return column

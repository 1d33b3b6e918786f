"""A file that is read a piece at a time, by the rules of `read_table`.

What a column's text means depends on all of its values. Those rules are therefore applied to a tally of the column: its
distinct values, each with its number of rows and the first of them.
"""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import narwhals as nw
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sdld.arrays import Ints
from sdld.engines.table import Table, unordered
from sdld.errors import DataWarning
from sdld.files.cells import Cells, Column
from sdld.files.meaning import decimal_mark, interpret

if TYPE_CHECKING:
    from sdld.engines.opening import File

MOST_TALLIED = (
    200_000  # Beyond these, a column that no condition reads is tallied by the forms of its values.
)
_FORM = r"([-+]\d\d:?\d\d$)|[1-9]"  # Digits count alike, but for zeros and a time zone.


class PiecedTable(Table):
    """A large file or a folder."""

    def __init__(self, file: File) -> None:
        self.file = file
        self.options = file.options
        self.origin = file.path.name
        self._tallies: dict[str, pa.Table] = {}
        self._thinned: set[str] = set()
        self._judged: list[str] = []

    @abstractmethod
    def pieces(self, aliases: list[str], wanted: nw.Expr | None) -> Iterator[tuple[pa.Table, Ints, int]]:
        """Yield the rows of each piece that a filter keeps, their numbers in the file, and the piece's size."""

    @abstractmethod
    def cells(self, name: str, values: pd.Series) -> Column:
        """Return some stored values as the reader of this format takes them."""

    def decimal(self, columns: dict[str, Column]) -> str:
        """Return the decimal mark."""
        return decimal_mark(columns, self.options)

    def depends_on_others(self, name: str, values: Any) -> bool:
        """Tell whether a column that is not text needs a tally before these of its values can be read."""
        return False

    def survey(self, names: Sequence[str], judged: Sequence[str]) -> None:
        self._judged = list(map(self.alias, judged))
        texts = [name for name in names if self.column(name)[1] == nw.String]
        self._tally([name for name in texts if name in judged or name not in self.options.text], judged)

    def stored(self, name: str) -> Any:
        self._tally([name], [name])
        return self._tallies[name]["value"]

    def distinct(self, name: str) -> pd.Series:
        self.stored(name)
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # They come with the rows.
            return self._meanings({name: self._tallies[name]})[name]

    def rows(self, names: Sequence[str], wanted: nw.Expr | None) -> tuple[pd.DataFrame, int]:
        with self.file.named_in_errors():
            parts, numbers, sizes = zip(*self.pieces(list(map(self.alias, names)), wanted), strict=True)
        found, lines = pa.concat_tables(parts), np.concatenate(numbers)
        del parts
        columns, tallies = {}, {}
        for name in names:
            values = found[self.alias(name)]
            if wanted is not None and self.depends_on_others(name, values):
                self._tally([name], [])
            if pa.types.is_dictionary(values.type) or not (name in self._tallies or _is_text(values)):
                columns[name] = values
                continue
            tallies[name] = own = _tally(values, lines)
            if (whole := self._tallies.get(name)) is not None:
                unseen = own.filter(pc.invert(pc.is_in(own["value"], whole["value"].combine_chunks())))
                tallies[name] = pa.concat_tables([whole, unseen])
        read = self._meanings({name: columns.get(name, tallies.get(name)) for name in names})
        for name, tally in tallies.items():
            places = pc.index_in(found[self.alias(name)], tally["value"].combine_chunks()).to_numpy()
            read[name] = read[name].take(places).reset_index(drop=True)
        rows = pd.DataFrame(read, copy=False)
        return rows.set_axis(self.row_numbers(lines)) if self.has_order else unordered(rows), sum(sizes)

    def row_numbers(self, lines: Ints) -> Ints:
        """Return the numbers, from 1, of the rows of data that `pieces` gave these numbers."""
        return lines

    def _meanings(self, given: dict[str, Any]) -> dict[str, pd.Series]:
        """Read tallies, and columns that need none."""

        def cells(name: str, stored: Any) -> Column:
            is_tally = isinstance(stored, pa.Table)
            values = stored["value"] if is_tally else stored
            read = self.cells(name, values.to_pandas(integer_object_nulls=True, date_as_object=False))
            if isinstance(read, Cells) and is_tally:
                return replace(
                    read, lines=pd.Index(stored["line"].to_numpy()), counts=stored["rows"].to_numpy()
                )
            return read

        def read() -> dict[str, pd.Series]:
            with self.file.named_in_errors():
                columns = {name: cells(name, stored) for name, stored in given.items()}
                mark = self.decimal(columns)
                return {name: interpret({name: columns[name]}, self.options, mark)[name] for name in columns}

        return self.file.finished(read)

    def _tally(self, names: Sequence[str], in_full: Sequence[str]) -> None:
        """Tally the columns that lack one, in a single pass."""
        parts: dict[str, list[pa.Table]] = {
            name: []
            for name in names
            if name not in self._tallies or (name in self._thinned and name in in_full)
        }
        self._thinned -= set(parts)

        def merged(name: str) -> pa.Table:
            tally = _grouped(pa.concat_tables(parts[name]), "value")
            if len(tally) <= MOST_TALLIED or name in in_full:
                return tally
            self._thinned.add(name)
            rest = tally.slice(MOST_TALLIED)
            forms = pc.replace_substring_regex(rest["value"].cast(pa.large_string()), _FORM, r"\1#")
            return pa.concat_tables(
                [tally.slice(0, MOST_TALLIED), _grouped(rest.append_column("form", forms), "form")]
            )

        with self.file.named_in_errors():
            for piece, lines, _ in self.pieces(list(map(self.alias, parts)), None) if parts else ():
                for name, tallies in parts.items():
                    tallies.append(_tally(piece[self.alias(name)], lines))
                    if sum(map(len, tallies[1:])) > max(len(tallies[0]), MOST_TALLIED):
                        parts[name] = [merged(name)]
        self._tallies |= {name: merged(name) for name in parts}


def _is_text(values: Any) -> bool:
    return pa.types.is_string(values.type) or pa.types.is_large_string(values.type)


def _tally(values: Any, lines: Ints) -> pa.Table:
    if pa.types.is_dictionary(values.type):
        values = values.cast(values.type.value_type)
    return _grouped(
        pa.table({"value": values, "rows": np.ones(len(lines), np.int64), "line": lines}), "value"
    )


def _grouped(tally: pa.Table, key: str) -> pa.Table:
    """Merge the entries of a tally that share a key. They stay in the order of their first rows."""
    first = [] if key == "value" else [("value", "first")]
    merged = tally.group_by(key, use_threads=False).aggregate([*first, ("rows", "sum"), ("line", "min")])
    merged = merged.select(["value_first" if first else "value", "rows_sum", "line_min"])
    return merged.rename_columns(["value", "rows", "line"]).sort_by("line")


def kept_by(wanted: nw.Expr, piece: pa.Table) -> Ints:
    """Return the places of the rows that a filter keeps."""
    kept = nw.from_native(piece).select(wanted).to_native().column(0)
    return pc.indices_nonzero(kept).to_numpy().astype(np.int64) if len(kept) else np.empty(0, np.int64)

"""A large Parquet file or a folder of them, a row group at a time."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import narwhals as nw
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds

from sdld.arrays import Ints
from sdld.engines.pieces import PiecedTable, kept_by
from sdld.engines.table import aliases
from sdld.errors import DataError
from sdld.files.body import refuse_duplicates
from sdld.files.cells import Cells, Column
from sdld.files.formats import refusing_damage
from sdld.files.header import clean_name
from sdld.files.typed import as_cells, plain_column
from sdld.formulas.expressions import INEXACT

if TYPE_CHECKING:
    from sdld.engines.opening import File

_AT_ONCE = 4  # row groups


class ParquetTable(PiecedTable):
    """Parquet. The names of folders such as year=2020 give further columns, which are read as a CSV file's are."""

    def __init__(self, file: File) -> None:
        super().__init__(file)
        self.has_order = not file.path.is_dir()
        if (file.path / "_delta_log").exists():
            raise DataError(
                "This is a Delta table, whose files include deleted rows. Give it as a lazy table."
            )
        with refusing_damage("Parquet"):
            # As nanoseconds, 9999-12-31 in Spark's INT96 would wrap round to 1816.
            form = ds.ParquetFileFormat(read_options={"coerce_int96_timestamp_unit": "us"})
            found = ds.dataset(file.path, format=form, partitioning=None if self.has_order else "hive")
            schemas = [each.physical_schema for each in found.get_fragments()]
            if not schemas:
                raise DataError("The folder holds no Parquet file. Name a file, or a folder of them.")
            if len({frozenset(each.names) for each in schemas}) > 1:
                raise DataError(
                    "The folder's files have different columns. Give each table a folder of its own."
                )
            refuse_duplicates(schemas[0].names, "The table")
            indexes = (schemas[0].pandas_metadata or {}).get("index_columns", [])
            if any(isinstance(each, dict) and each["name"] for each in indexes):
                raise DataError("pandas saved a column only as a range. Save the table after reset_index().")
            own = pa.unify_schemas(schemas, promote_options="permissive")
            keys = pa.schema((name, pa.string()) for name in found.schema.names if name not in own.names)
            self._schema = pa.schema(
                each
                for each in [*own, *keys]
                if not (pa.types.is_nested(each.type) or each.name.startswith("__index_level_"))
            )
            if keys:
                folders = ds.partitioning(keys, flavor="hive")
                found = ds.dataset(file.path, self._schema, format=form, partitioning=folders)
            self._files = sorted(found.get_fragments(), key=lambda each: each.path)
            self.cells_in_all = sum(each.metadata.num_rows for each in self._files) * len(self._schema)
        self.names = list(map(clean_name, self._schema.names))
        refuse_duplicates(self.names, "The table")
        self._keys = set(map(clean_name, keys.names))
        self.kinds = dict(
            nw.from_native(self._schema.empty_table().rename_columns(aliases(self.names))).schema
        )

    def pieces(self, aliases: list[str], wanted: nw.Expr | None) -> Iterator[tuple[pa.Table, Ints, int]]:
        def read(group: Any, columns: list[str]) -> pa.Table:
            names = [self._schema.names[int(alias[1:])] for alias in columns]
            fields = {alias: ds.field(name) for alias, name in zip(columns, names, strict=True)}
            return group.to_table(self._schema, fields, use_threads=False, batch_size=2**24)

        def piece(group: Any, first: int, size: int) -> tuple[pa.Table, Ints, int]:
            if wanted is None:
                return read(group, aliases), np.arange(first, first + size), size
            judged = read(group, self._judged or aliases)
            found = judged.take(kept := kept_by(wanted, judged))
            if others := [alias for alias in aliases if alias not in judged.column_names]:
                rest = read(group if len(kept) else group.subset(row_group_ids=[]), others).take(kept)
                found = pa.table([*found.columns, *rest.columns], [*found.column_names, *others])
            return found.select(aliases), first + kept, size

        with refusing_damage("Parquet"), ThreadPoolExecutor(min(pa.cpu_count(), _AT_ONCE)) as threads:
            groups = [group for file in self._files for group in file.split_by_row_group()]
            sizes = [group.row_groups[0].num_rows for group in groups]
            if not sum(sizes):
                raise DataError("The table has no rows of data. Export it again.")
            jobs = list(zip(groups, np.cumsum([1, *sizes]).tolist(), sizes, strict=False))
            ahead = len(jobs) if wanted is not None else _AT_ONCE  # Pieces that are not filtered are large.
            for start in range(0, len(jobs), ahead):
                yield from threads.map(piece, *zip(*jobs[start : start + ahead], strict=True))

    def depends_on_others(self, name: str, values: Any) -> bool:
        """Numbers are dates if all are like 20200331, and text if any has too many digits for a float."""
        kind = self.column(name)[1]
        if not kind.is_numeric() or name in self.options.text or not len(values):
            return False
        low, high = pc.min_max(values).as_py().values()
        if low is None or 19000101 <= low <= high <= 20991231:
            return True
        if kind.is_float() or max(-low, high) >= INEXACT:
            return False
        stored = self._schema.names[self.names.index(name)]
        ranges = (group.statistics.get(stored, {}) for file in self._files for group in file.row_groups)
        return any(abs(end) >= INEXACT for each in ranges for end in each.values())

    def cells(self, name: str, values: pd.Series) -> Column:
        if name in self._keys:
            return Cells.of(values, values.index)
        if self.column(name)[1] == nw.Categorical:  # A tally holds its labels as text.
            values = values.astype("category")
        is_code = name in self.file.codes and name not in self.file.reading.get("text", [])
        if self.file.restores_integers and is_code and values.dtype == np.int64:
            return values
        return as_cells(name, plain_column(name, values, self.options), name in self.options.text)

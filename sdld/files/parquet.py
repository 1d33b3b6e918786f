"""Parquet files, through pyarrow."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype

from sdld.errors import listing, warn
from sdld.extras import import_extra
from sdld.files.body import refuse_duplicates
from sdld.files.formats import refusing_damage
from sdld.files.limits import check_size
from sdld.files.options import Options
from sdld.files.typed import typed_frame

_ANY_LENGTH = r"(large_|fixed_size_)?(string|binary|list)|struct|map|extension"


def read_parquet(data: bytes, options: Options) -> pd.DataFrame:
    """Read a Parquet file. An index that pandas saved under a name becomes a column."""
    arrow = import_extra("pyarrow", "pyarrow>=15", "formats")
    parquet = import_extra("pyarrow.parquet", "pyarrow>=15", "formats")
    with refusing_damage("Parquet"):
        # Spark, Hive and Impala write times as INT96. As nanoseconds, 9999-12-31 would wrap round to 1816.
        file = parquet.ParquetFile(arrow.BufferReader(data), coerce_int96_timestamp_unit="us")
        meta = file.metadata
        size = sum(meta.row_group(group).total_byte_size for group in range(meta.num_row_groups))
        check_size(meta.num_rows, meta.num_columns, size)
        refuse_duplicates(file.schema_arrow.names, "The table")
        nested = [field.name for field in file.schema_arrow if arrow.types.is_nested(field.type)]
        table = arrow.Table.from_batches(_batches(file), file.schema_arrow).drop_columns(nested)
        # As floats, long identifiers beside a null would lose their last digits.
        frame = table.to_pandas(integer_object_nulls=True, date_as_object=False)
    if named := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(named)
    if set(frame.index.names) == {None} and infer_dtype(frame.index) != "integer" and len(frame):
        warn(f"The index has no name, and was dropped as row names ({listing(frame.index[:4], 3)}).")
    columns = [(str(name), frame[name]) for name in frame]
    return typed_frame([*columns, *((name, None) for name in nested)], options)


def _batches(file: Any) -> Iterator[Any]:
    """Yield the rows a few at a time. The size that a file states counts a repeated text only once."""
    size = 0
    texts = [field.name for field in file.schema_arrow if re.match(_ANY_LENGTH, str(field.type))]
    for batch in file.iter_batches(2**13):
        size += batch.select(texts).nbytes
        check_size(size=size)
        yield batch

"""R's .rds and .RData files: finding the data frame in what rdata parses."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sdld.errors import DataError, listing, warn
from sdld.files.formats import choose_table, refusing_damage
from sdld.files.limits import check_size
from sdld.files.options import Options
from sdld.files.r_parsing import parse
from sdld.files.r_vectors import Vectors, attributes, tagged
from sdld.files.typed import typed_frame
from sdld.files.variable_labels import keep_labels


def read_r(data: bytes, options: Options) -> pd.DataFrame:
    """Read the data frame that was asked for, or the only one."""
    is_workspace = data.startswith(b"RD")
    with refusing_damage("R", " From a large workspace, save the one table with saveRDS()."):
        parsed = parse(data, is_workspace)
        vectors = Vectors(options, parsed.extra.encoding)
        frame = _choose(parsed.object, is_workspace, vectors, options.table)
        about = attributes(frame)
        names = vectors.strings(about["names"])
        check_size(rows := _count_rows(about["row.names"]), len(names))
        columns = [
            (name or "", vectors.column(name or "", vector, rows))
            for name, vector in zip(names, frame.value, strict=True)
        ]
        labelled = [
            vectors.labelled(name, vector)
            for (name, column), vector in zip(columns, frame.value, strict=True)
            if column is not None
        ]
    if rows and about["row.names"].info.type.name == "STR":
        row_names = vectors.strings(replace(about["row.names"], value=about["row.names"].value[:4]))
        warn(f"The row names were dropped ({listing(row_names, 3)}).")
    return keep_labels(typed_frame(columns, options), labelled)


def _choose(top: Any, is_workspace: bool, vectors: Vectors, wanted: str | None) -> Any:
    if is_workspace:
        objects = {vectors.string(name): value for name, value in tagged(top)}
    elif "data.frame" in vectors.classes(top):
        if wanted is not None:
            raise DataError("table= (--table) does not apply to an .rds file of one table. Leave it out.")
        return top
    elif top.info.type.name == "VEC" and "names" in attributes(top):
        objects = dict(zip(vectors.strings(attributes(top)["names"]), top.value, strict=True))
    else:
        raise DataError(
            "The R object is not a data frame. Convert it with as.data.frame(), and save it again."
        )
    tables = [name for name, value in objects.items() if name and "data.frame" in vectors.classes(value)]
    return objects[choose_table(tables, wanted, [name for name in objects if name and name not in tables])]


def _count_rows(row_names: Any) -> int:
    """R stores the row names 1 to n as NA and n, or -n."""
    return abs(int(row_names.value[1])) if np.ma.is_masked(row_names.value) else len(row_names.value)

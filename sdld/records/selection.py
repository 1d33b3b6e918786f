"""The rows and columns of a table that a study needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sdld.columns.frames import as_frame, require_columns
from sdld.data.vocabulary import carried_labels, with_labels
from sdld.errors import DataError
from sdld.formulas.conditions import Condition
from sdld.records.columns import as_named

FILE = "sdld file"  # The attribute in which the command names a table's file.


@dataclass(frozen=True, eq=False)
class Selection:
    """The `rows` that were selected, and the number of `others`. `labels` are those that the table carries."""

    rows: pd.DataFrame
    others: int
    labels: dict[str, str]
    origin: str | None


def select(given: Any, columns: Sequence[str], conditions: Sequence[Condition], name: str) -> Selection:
    """Return some columns of the rows that meet all conditions. Messages speak of the source of this `name`."""
    table = as_named(as_frame(given), [*columns, *(each for c in conditions for each in c.names([]))])
    origin, labels = table.attrs.get(FILE), carried_labels(table)
    table = with_labels(table, {})
    require_columns(table.columns, columns, f"Source {name!r}")
    if table.empty:
        raise DataError(f"Source {name!r} has no rows. Export it again, or leave it out.")
    kept = np.ones(len(table), dtype=bool)
    for condition in conditions:
        kept &= replace(condition, argument=f"source {name!r}").truth_in(table) == 1
        if not kept.any():
            raise DataError(
                f"No row of source {name!r} meets {condition.text!r}. Check its codes, or leave it out."
            )
    return Selection(table.loc[kept, list(columns)], int((~kept).sum()), labels, origin)

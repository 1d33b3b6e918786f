"""Taking in the caller's table, and matching the values that come beside it to its people, nodes or regimes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sdld.errors import DataError, listing, repeated, suggestion


def as_frame(table: Any) -> pd.DataFrame:
    """Return a pandas or Polars table as a new pandas frame with unique text column names."""
    if not isinstance(table, pd.DataFrame) and hasattr(table, "to_pandas"):
        try:
            table = table.to_pandas()
        except (ImportError, ValueError):
            # Polars needs pyarrow for that, which also lacks some of its types.
            table = pd.DataFrame(table.to_dict(as_series=False))
    if not isinstance(table, pd.DataFrame):
        raise DataError(
            f"The data must be a pandas or Polars DataFrame, not {type(table).__name__}. "
            "To read a file, use sdld.read_table(path)."
        )
    names = [str(name) for name in table.columns]
    if twice := repeated(names):
        raise DataError(f"More than one column is named {listing(twice)}. Give each its own name.")
    return table.set_axis(names, axis="columns")


def as_names(names: Any, argument: str) -> list[str]:
    """Return one column name, several or None as a list."""
    if names is None:
        return []
    if isinstance(names, str | int):
        return [str(names)]
    if isinstance(names, Iterable) and not isinstance(names, set | frozenset | dict):
        items = list(names)
        if all(isinstance(item, str | int | np.integer) for item in items):
            return [str(item) for item in items]
    raise DataError(f"{argument} takes a column name or a list of column names, in order.")


def require_columns(known: Iterable[str], names: Iterable[str], argument: str) -> None:
    """Refuse names that are not columns."""
    columns = list(known)
    for name in names:
        if name not in columns:
            raise DataError(argument + f" names {name!r}, which is not a column. {suggestion(name, columns)}")


def aligned(values: Any, index: pd.Index, argument: str) -> pd.DataFrame:
    """Return values with a row a person in the table's row order.

    A pandas object is matched by its index, as pandas would, and anything else by position.
    """
    if hasattr(values, "to_pandas") and not isinstance(values, pd.Series | pd.DataFrame):
        values = values.to_numpy()
    labelled = isinstance(values, pd.Series | pd.DataFrame)
    try:
        table = pd.DataFrame(values)
    except (ValueError, TypeError) as error:
        raise DataError(f"{argument} must have a row for each of the {len(index):,} people.") from error
    if len(table) != len(index):
        raise DataError(f"{argument} has {len(table):,} rows, but the data have {len(index):,} people.")
    if not labelled or table.index.equals(index):
        return table.set_axis(index)
    if table.index.is_unique and index.is_unique and index.isin(table.index).all():
        return table.loc[index]
    raise DataError(
        f"The index of {argument} does not match the data's. "
        "Give it the same index, or pass .to_numpy() to match by position."
    )


def aligned_column(values: Any, index: pd.Index, argument: str) -> pd.Series:
    """Return one value a person in the table's row order."""
    table = aligned(values, index, argument)
    if table.shape[1] != 1:
        raise DataError(f"{argument} must hold one value a person, not {table.shape[1]}.")
    return table.iloc[:, 0].rename(argument)


def in_order(given: Any, wanted: Sequence[Any], what: str, axis: int) -> Any:
    """Return a Series or table with an axis in the wanted order, and anything else as it is.

    Labels decide if they are the wanted ones. Otherwise position does, unless some label contradicts it.
    """
    if not isinstance(given, pd.Series | pd.DataFrame) or given.axes[axis].tolist() == list(wanted):
        return given
    labels = given.axes[axis]
    is_default = labels.tolist() == list(range(len(labels)))
    is_named = set(labels) == set(wanted)
    if is_named and not is_default and labels.is_unique:
        order = labels.get_indexer(pd.Index(wanted))
        return given.iloc[:, order] if isinstance(given, pd.DataFrame) and axis else given.iloc[order]
    places = {str(name).casefold(): place for place, name in enumerate(wanted)}
    misplaced = any(places.get(str(name).casefold(), place) != place for place, name in enumerate(labels))
    if len(labels) == len(wanted) and misplaced and (is_named or not is_default):
        raise DataError(
            f"{what} is labelled {listing(labels, 12)} and stands for {listing(wanted, 12)}, so matching by "
            "label and by position disagree. Give it those labels in that order, or pass .to_numpy() to "
            "match by position."
        )
    return given


def refuse_repeats(labels: pd.Index, what: str) -> None:
    """Refuse names of which only the last would count."""
    if twice := repeated(labels):
        raise DataError(f"{what} has {listing(twice)} more than once. Give each its own name.")

"""Matching the labels of a pandas object to nodes, regimes or outcomes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from sdld.errors import DataError, listing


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
    if labels.has_duplicates:
        repeated = listing(labels[labels.duplicated()].unique())
        raise DataError(f"{what} has {repeated} more than once. Give each its own name.")

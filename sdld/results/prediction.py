"""Placing new people in a tree's leaves."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sdld.data.rare import places_among
from sdld.data.values import is_missing, read_numbers
from sdld.runtime.arrays import Floats, Ints
from sdld.runtime.errors import DataError, listing, some_rows, suggestion, warn
from sdld.tree.splits import UNKNOWN, Cut, Missingness, Split
from sdld.tree.tree import Node


def place(root: Node, frame: pd.DataFrame) -> tuple[Ints, list[str]]:
    """Return the last node that each row reaches, and why it stopped there if that is not a leaf."""
    every = [node.split for node in root.internal_nodes() if node.split is not None]
    # A column is read for its values if any split needs them.
    splits = {
        split.variable: split for split in sorted(every, key=lambda split: not isinstance(split, Missingness))
    }
    if absent := [name for name in splits if name not in frame.columns]:
        raise DataError(
            f"The tree splits on {listing(absent)}, which the new data lack. Add or rename the column. "
            f"{suggestion(absent[0], frame.columns)}"
        )
    covariates = {name: _values(frame[name], split) for name, split in splits.items()}
    numbers = np.zeros(len(frame), dtype=np.intp)
    notes = np.full(len(frame), "", dtype=object)
    for node, rows in root.route(covariates, np.arange(len(frame))):
        numbers[rows] = node.number
        notes[rows] = f"{node.split.variable} is missing or was not seen in the study" if node.split else ""
    if (stuck := notes != "").any():
        warn(f"No subgroup for {some_rows(frame.index[stuck])}: {'; '.join(dict.fromkeys(notes[stuck]))}.")
    return numbers, notes.tolist()


def _values(column: pd.Series, split: Split) -> Floats:
    """Return numbers or level numbers, with NaN for a missing value and `UNKNOWN` for one that is new."""
    missing = is_missing(column)
    if isinstance(split, Missingness):
        return np.where(missing, np.nan, 0.0)
    if isinstance(split, Cut):
        numbers = read_numbers(column, "The tree cuts it at a number.")
        return (
            numbers
            if split.shown is not None
            else np.where(np.isin(numbers, (0, 1)) | missing, numbers, UNKNOWN)
        )
    numbers = places_among(column, split.levels)
    return np.where(np.isnan(numbers) & ~missing, UNKNOWN, numbers)

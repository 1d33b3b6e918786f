"""Placing new people in a tree's leaves."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Ints
from sdld.columns.values import is_missing, read_numbers
from sdld.data.rare import places_among
from sdld.errors import some_rows, warn
from sdld.results.new_people import Conversions, NewPeople, read_new_people
from sdld.tree.splits import UNKNOWN, Cut, Missingness, Split
from sdld.tree.tree import Node


def place(
    root: Node, frame: pd.DataFrame, conversions: Conversions = None, raw: bool | None = None
) -> tuple[Ints, list[str]]:
    """Return the last node that each row reaches, and why it stopped there if that is not a leaf."""
    every = [node.split for node in root.internal_nodes() if node.split is not None]
    # A column is read for its values if any split needs them.
    splits = {
        split.variable: split for split in sorted(every, key=lambda split: not isinstance(split, Missingness))
    }
    people = read_new_people(frame, splits, conversions, raw, "The tree splits on")
    covariates = {name: _values(people, split) for name, split in splits.items()}
    numbers = np.zeros(len(frame), dtype=np.intp)
    notes = np.full(len(frame), "", dtype=object)
    for node, rows in root.route(covariates, np.arange(len(frame))):
        numbers[rows] = node.number
        notes[rows] = ""
        if node.split:
            name = node.split.variable
            notes[rows] = people.explain(name, f"{name} is missing or was not seen in the study")[rows]
    if (stuck := notes != "").any():
        warn(f"No subgroup for {some_rows(frame.index[stuck])}: {'; '.join(dict.fromkeys(notes[stuck]))}.")
    return numbers, notes.tolist()


def _values(people: NewPeople, split: Split) -> Floats:
    """Return numbers or level numbers, with NaN for a missing value and `UNKNOWN` for one that is new."""
    column = people.table[split.variable]
    missing = is_missing(column)
    if isinstance(split, Missingness):
        return np.where(missing, np.nan, 0.0)
    if isinstance(split, Cut):
        numbers = read_numbers(column, people.remedy(split.variable, "The tree cuts it at a number."))
        return (
            numbers
            if split.shown is not None
            else np.where(np.isin(numbers, (0, 1)) | missing, numbers, UNKNOWN)
        )
    numbers = places_among(column, split.levels)
    return np.where(np.isnan(numbers) & ~missing, UNKNOWN, numbers)

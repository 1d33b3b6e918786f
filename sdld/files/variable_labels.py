"""The labels that a file gives its columns, kept in the table's attributes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from sdld.data.vocabulary import with_labels
from sdld.files.header import clean_name


class Labelled(NamedTuple):
    """What a file says of one column: its name, its label, and the labels of its codes."""

    name: str
    label: str | None
    values: Mapping[Any, str]


def keep_labels(frame: pd.DataFrame, columns: Iterable[Labelled]) -> pd.DataFrame:
    """Return the table with its columns' labels, and the labels of 0 and 1 where those stayed numbers."""
    labels = {}
    for column in columns:
        if (name := clean_name(column.name)) not in frame.columns:
            continue
        entries = [(name, name, column.label)]
        if column.values and frame[name].dtype.kind in "if" and frame[name].dropna().isin([0, 1]).all():
            entries += [(f"{name}[{code}]", str(code), column.values.get(code)) for code in (0, 1)]
        for key, plain, given in entries:
            text = clean_name(" ".join((given or "").split()))
            if text and text.casefold() != plain.casefold():
                labels[key] = text
    return with_labels(frame, labels)

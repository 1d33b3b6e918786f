"""The columns' roles, as R names them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sdld.columns.frames import require_columns
from sdld.columns.values import is_numeric
from sdld.compat.arguments import Arguments
from sdld.errors import DataError, listing

_LABELS = ("censored", "uncensored")


@dataclass(frozen=True)
class Nodes:
    """All columns in time order, and the treatment, censoring, covariate and outcome nodes."""

    columns: list[str]
    A: list[str]
    C: list[str]
    L: list[str]
    Y: list[str]

    @property
    def AC(self) -> list[str]:
        """The nodes that have a factor in g."""
        return [name for name in self.columns if name in self.A or name in self.C]

    @property
    def LY(self) -> list[str]:
        """The first node of each block."""
        intervened = self.AC
        return [
            name for last, name in pairwise(self.columns) if last in intervened and name not in intervened
        ]

    @property
    def baseline(self) -> list[str]:
        """The columns before the first node."""
        return self.columns[: min(map(self.columns.index, self.A + self.C + self.L + self.Y))]

    def until(self, last: str) -> Nodes:
        """Return the nodes up to one of them."""
        kept = self.columns[: self.columns.index(last) + 1]
        return replace(self, columns=kept, **{r: [n for n in getattr(self, r) if n in kept] for r in "ACLY"})

    def as_dict(self) -> dict[str, list[str]]:
        """Return what a deterministic function is given."""
        return {role: list(getattr(self, role)) for role in ("A", "C", "L", "Y", "AC", "LY", "baseline")}


def read_nodes(frame: pd.DataFrame, call: Arguments) -> Nodes:
    """Check that the nodes account for every column from the first treatment or censoring on."""
    table = list(frame.columns)
    named = {role: node_names(getattr(call, f"{role}nodes"), table, f"{role}nodes") for role in "ACLY"}
    aside = []
    for argument in ("observation_weights", "id"):
        if isinstance(name := getattr(call, argument), str):
            require_columns(table, [name], argument)
            aside.append(name)
    nodes = Nodes([name for name in table if name not in aside], **named)
    listed = [name for names in named.values() for name in names]
    if not nodes.Y:
        raise DataError("Ynodes is empty. Name at least the final outcome.")
    if twice := [name for name in dict.fromkeys(listed) if (listed + aside).count(name) > 1]:
        raise DataError(f"Column {twice[0]!r} has more than one role. List it among one kind of nodes.")
    if trailing := nodes.columns[nodes.columns.index(nodes.Y[-1]) + 1 :]:
        raise DataError(
            f"The last of Ynodes, {nodes.Y[-1]!r}, must be the last column, but is followed by "
            f"{listing(trailing)}. Put the columns in time order, and leave out those that take no part."
        )
    after_baseline = nodes.columns[nodes.columns.index(nodes.AC[0]) :] if nodes.AC else []
    if stray := [name for name in after_baseline if name not in listed]:
        raise DataError(
            f"{listing(stray)} come after {nodes.AC[0]!r} but are in none of Anodes, Cnodes, Lnodes and "
            "Ynodes. List covariates in Lnodes, and leave out columns that take no part."
        )
    for name in nodes.C:
        _check_censoring(frame[name])
    return nodes


def node_names(given: Any, columns: list[str], argument: str) -> list[str]:
    """Return nodes that were given by name, or by position from 1."""
    if given is None:
        return []
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    names = [item if isinstance(item, str) else _at(item, columns, argument) for item in items]
    require_columns(columns, names, argument)
    for first, second in pairwise(names):
        if columns.index(first) >= columns.index(second):
            raise DataError(
                f"{argument} lists {first!r} before {second!r}. List each node once, in the table's order, "
                "which must be the order in time."
            )
    return [str(name) for name in names]


def _at(position: Any, columns: list[str], argument: str) -> str:
    if (
        isinstance(position, bool)
        or not isinstance(position, Real)
        or position not in range(1, len(columns) + 1)
    ):
        raise DataError(
            f"{argument} has {position!r}. Give column names, or positions from 1 to {len(columns)}, as in R."
        )
    return columns[int(float(position)) - 1]


def _check_censoring(column: pd.Series) -> None:
    """Refuse booleans above all: nothing says whether True is censored."""
    values = column.dropna()
    known = (
        np.isin(values.to_numpy(dtype=float), (0, 1)) if is_numeric(values) else values.isin([*_LABELS, ""])
    )
    if not known.all():
        raise DataError(
            f"Censoring node {column.name!r} has {listing(values[~known].unique())}. Use the labels "
            "'censored' and 'uncensored', as from sdld.compat.BinaryToCensoring, or 0 for censored and 1 "
            "for uncensored."
        )

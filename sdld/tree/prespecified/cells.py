"""A covariate divided into the cells that some rules can tell apart: levels, or the stretches between cuts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd

from sdld.arrays import Ints
from sdld.data.cohort import Column
from sdld.formulas.rules import Clause
from sdld.tree.prespecified.adapting import cut_at
from sdld.tree.splits import Cut, Grouping, Missingness, Side, Split, describe

Cells = frozenset[int]
_GAP = -1
_MISSING = frozenset([_GAP])


class Scale:
    """One covariate's cells, numbered from 0; and -1 for its missing values, if it has any.

    Attributes
    ----------
    cells
        Those that rules must account for. That leaves out stretches beyond the study's range and, for
        whole numbers, between two of them: "stage <= 2" and "stage >= 3" leave no gap.
    of_rows
        Each person's cell.
    """

    def __init__(self, column: Column, clauses: Sequence[Clause]) -> None:
        self.column = column
        if column.levels is not None:
            self._starts = np.arange(len(column.levels), dtype=float)
            self.of_rows = column.values.astype(np.intp)
            self.cells = frozenset(range(len(column.levels)))
        else:
            self._divide(column, clauses)
        if column.missing is not None:
            self.of_rows = np.where(column.missing, _GAP, self.of_rows)
            self.cells |= _MISSING

    def _divide(self, column: Column, clauses: Sequence[Clause]) -> None:
        # Each cut, with the number that was written: x <= 5 is x < the next number after 5.
        self._written = {_after(v): v for c in clauses if c.operator not in ("<", ">=") for v in c.values}
        self._written |= {v: v for c in clauses if c.operator not in ("<=", ">") for v in c.values}
        self._starts = np.array([-np.inf, *sorted(self._written)])
        self.of_rows = np.searchsorted(self._starts, column.values, side="right") - 1
        lowest = self._starts if (column.values % 1).any() else np.ceil(self._starts)
        possible = lowest < np.append(self._starts[1:], np.inf)
        self.cells = frozenset(k for k in range(self.of_rows.min(), self.of_rows.max() + 1) if possible[k])

    def meeting(self, clause: Clause) -> Cells:
        """Return the cells in which a clause holds. It holds throughout a cell if at its start."""
        met = np.flatnonzero(clause.holds(self._starts)).tolist()
        return self.cells & frozenset([*met, _GAP] if clause.or_missing else met)

    def examples(self, cells: Ints) -> pd.Series:
        """Return a value from each of some cells, as a table would have it."""
        if self.column.levels is not None:
            return pd.Series(pd.Categorical.from_codes(cells, pd.Index(self.column.levels)))
        return pd.Series(np.where(cells == _GAP, np.nan, self._starts[cells]))

    def sides(self, groups: Sequence[Cells]) -> Iterator[Cells]:
        """Yield left sides that divide some groups of cells without cutting through one."""
        blocks: list[Cells] = []
        for group in filter(None, (group - _MISSING for group in groups)):
            span = group if self.column.levels else frozenset(range(min(group), max(group) + 1))
            joined = span.union(*(block for block in blocks if block & span))
            blocks = [*(block for block in blocks if not block & span), joined]
        blocks.sort(key=min)
        for count in range(1, len(blocks) + 1):
            values = frozenset[int]().union(*blocks[:count])
            for side in dict.fromkeys([values, values | (self.cells & _MISSING)]):
                inside = [group <= side for group in groups]
                if not all(inside) and inside == [bool(group & side) for group in groups]:
                    yield side

    def split(self, left: Cells, right: Cells) -> Split:
        """Return the split that sends some cells left. `right` are those that must go the other way."""
        if right == _MISSING:
            return Missingness(self.column.name, "right")
        missing: Side = None if self.column.missing is None else "left" if _GAP in left else "right"
        return replace(self._split_values(left - _MISSING), missing=missing)

    def _split_values(self, left: Cells) -> Cut | Grouping:
        levels = self.column.levels
        if levels is not None:
            # An earlier split's levels cannot arrive here, so their side is of no account.
            return Grouping(self.column.name, levels, tuple(levels[k] for k in sorted(left)))
        following = min(k for k in self.cells if k > max(left))
        cuts = self._starts[max(left) + 1 : following + 1].tolist()
        return cut_at(self.column, next((cut for cut in cuts if self._written[cut] == cut), cuts[0]))

    def pieces(self, cells: Cells) -> list[Cells]:
        """Divide cells into sets that one rule can describe."""
        if self.column.levels is not None or cells == _MISSING:
            return [cells] if cells else []
        ordered = sorted(self.cells - _MISSING)
        runs = [frozenset(run) for inside, run in groupby(ordered, cells.__contains__) if inside]
        return [*runs[:-1], *(run | (cells & _MISSING) for run in runs[-1:])]

    def describe(self, cells: Cells) -> str:
        """Return the clauses for one piece."""
        values = cells - _MISSING
        every = self.cells - _MISSING
        if values in (frozenset(), every):
            return f"{self.column.name} is {'not ' if values else ''}missing"
        bounds = []
        if self.column.levels is not None:
            bounds.append(describe([(self._split_values(values), True)]))
        if self.column.levels is None and min(values) > min(every):
            bounds.append(self._bound(min(values), ">=", ">"))
        if self.column.levels is None and max(values) < max(every):
            bounds.append(self._bound(max(values) + 1, "<", "<="))
        return " and ".join(f"{bound} (or missing)" if _GAP in cells else bound for bound in bounds)

    def _bound(self, cell: int, at: str, after: str) -> str:
        cut = float(self._starts[cell])
        number = np.format_float_positional(self._written[cut], trim="-")
        return f"{self.column.name} {at if self._written[cut] == cut else after} {number}"


def _after(number: float) -> float:
    return float(np.nextafter(number, np.inf))

"""The columns and calls that a formula names, evaluated on some rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from sdld.arrays import Floats
from sdld.data.cohort import Column
from sdld.errors import some_rows, suggestion
from sdld.formulas.bases import place
from sdld.formulas.expressions import LOGICAL, Lookup, Value, basis_name, evaluate, numbers_of
from sdld.formulas.syntax import Call, Name, Token, pieces_of
from sdld.formulas.terms import BETWEEN_TERMS, Variable, check_operators

Values = Callable[[Column], Floats]
CONSTANTS = {"TRUE": 1.0, "T": 1.0, "FALSE": 0.0, "F": 0.0}


def lookup_in(columns: Sequence[Column], values: Values) -> Lookup:
    """Return the function that gives a name's value in an expression."""
    return partial(_value_of, {column.name: column for column in columns}, values)


def _value_of(columns: Mapping[str, Column], values: Values, name: str) -> Value:
    if (column := columns.get(name)) is None:
        if name in CONSTANTS:
            return Value(np.array(CONSTANTS[name]), "logical", LOGICAL)
        raise _not_a_column(name, columns)
    if column.levels is None:
        return Value(values(column))
    if set(column.levels) <= set(LOGICAL):
        codes = values(column)
        return Value(codes if column.levels[0] == "False" else 1 - codes, "logical", LOGICAL)
    return Value(values(column), "factor", column.levels)


class Variables:
    """The variables of one formula. Two spellings of the same call are one variable."""

    def __init__(
        self,
        columns: Sequence[Column],
        values: Values,
        observed: Values,
        labels: pd.Index,
        copies: int,
    ) -> None:
        self.found: dict[Name | Call, Variable] = {}
        self._columns = {column.name: column for column in columns}
        self._values = values
        self._lookup = lookup_in(columns, values)
        self._observed = lookup_in(columns, observed)
        self._labels = labels
        self._size = copies * len(labels)

    def replace_in(self, formula: str, defaults: Sequence[Column]) -> str:
        """Return the formula with v0, v1, ... for its variables."""
        safe = []
        outline = ""
        for text, piece in pieces_of(formula):
            if not isinstance(piece, Token):
                safe.append(self._add(text, piece))
            elif piece.is_symbol("."):
                safe.append(f"({' + '.join(self._add(c.name, Name(c.name)) for c in defaults) or 1})")
            elif text in BETWEEN_TERMS:
                safe.append(text)
            else:
                raise ValueError(
                    f"{formula[piece.start : piece.end]!r} cannot stand between terms; put arithmetic inside "
                    "I(...) and unusual column names inside backticks"
                )
            outline += safe[-1] if safe[-1] in BETWEEN_TERMS else "v"
        check_operators(outline)
        return " ".join(safe)

    def _add(self, text: str, piece: Name | Call) -> str:
        if piece not in self.found:
            self.found[piece] = self._variable(text, piece)
        return f"v{list(self.found).index(piece)}"

    def _variable(self, text: str, piece: Name | Call) -> Variable:
        if isinstance(piece, Name):
            if (column := self._columns.get(piece.text)) is None:
                raise _not_a_column(piece.text, self._columns)
            return Variable(text, self._finite(text, self._values(column)), column.levels)
        if basis_name(piece):
            variable, basis = place(piece, self._observed)
            x = self._finite(text, numbers_of(evaluate(variable, self._lookup)))
            with np.errstate(all="ignore"):
                columns = basis.at(x)
            self._finite(text, np.abs(columns).max(axis=1))
            return Variable(text, columns if columns.shape[1] > 1 else columns[:, 0])
        value = evaluate(piece, self._lookup)
        numbers = self._finite(text, value.numbers)
        if not value.has_labels or value.levels == LOGICAL:
            # R codes a logical as a factor, which matters in interactions.
            return Variable(text, numbers, value.levels or None)
        present, codes = np.unique(numbers.astype(int), return_inverse=True)
        return Variable(text, codes.astype(float), [value.levels[level] for level in present])

    def _finite(self, text: str, numbers: Floats) -> Floats:
        numbers = np.broadcast_to(numbers, self._size)
        if not (finite := np.isfinite(numbers)).all():
            rows = np.unique(np.flatnonzero(~finite) % len(self._labels))
            raise ValueError(f"{text} is not a finite number in {some_rows(self._labels[rows])}")
        return numbers


def _not_a_column(name: str, columns: Mapping[str, Column]) -> ValueError:
    return ValueError(f"{name!r} is not a column of the study. {suggestion(name, columns)[:-1]}")

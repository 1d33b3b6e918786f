"""Model formulas in R's syntax, read as data.

Each variable or call is evaluated here and replaced by a name of our own. Formulaic, which would run any
Python it found, sees only those names and the operators between them.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sdld.data.arrays import Floats
from sdld.data.cohort import Cohort, Column
from sdld.data.errors import DataError, listing, some_rows, suggestion
from sdld.data.expressions import FACTORS, FUNCTIONS, evaluate
from sdld.data.regimes import Regime
from sdld.data.timeline import Role
from sdld.data.values import MAX_LEVELS, label

_TOKEN = re.compile(
    r"""`(?P<quoted>[^`]+)` | (?P<text>"[^"]*"|'[^']*')
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<name>[^\W\d][\w.]*) | (?P<symbol>\*\*|[<>=!]=|\S)""",
    re.VERBOSE,
)
_AS_PYTHON = {"^": "**", "&": "and", "|": "or", "!": "not"}
_BETWEEN_TERMS = {*"+-*:/^()01234", "**"}


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    start: int
    end: int

    def is_symbol(self, symbol: str) -> bool:
        return self.kind == "symbol" and self.text == symbol


def _tokens(formula: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(formula):
        kind = str(match.lastgroup)
        yield _Token(kind, match[kind], *match.span())


def split_formula(formula: str) -> tuple[str | None, str]:
    """Return the name before a formula's tilde, if any, and the text after it."""
    for token in _tokens(formula):
        if token.is_symbol("~"):
            return formula[: token.start].strip().strip("`") or None, formula[token.end :]
    return None, formula


def rewrite(formula: str, variable: Callable[[str], str], dot: str) -> str:
    """Return a formula that `formula_terms` accepted, with other text for its variables and its dot."""
    parts = []
    for token, following in _with_next(list(_tokens(formula))):
        is_call = token.kind == "name" and following is not None and following.is_symbol("(")
        if token.kind == "text":
            parts.append('"' + "".join(f"\\U{{{ord(letter):x}}}" for letter in token.text[1:-1]) + '"')
        elif token.kind in ("name", "quoted") and not is_call:
            parts.append(variable(token.text))
        else:
            parts.append(f"({dot})" if token.is_symbol(".") else token.text)
    return " ".join(parts)


def formula_terms(
    cohort: Cohort,
    labels: pd.Index,
    column: Column,
    formula: str,
    defaults: Sequence[Column],
    regimes: Sequence[Regime],
) -> tuple[list[str], Floats]:
    """Evaluate the right-hand side of the model for a column; a dot stands for `defaults`.

    Returns the terms' names, and their values as an array of (1 + regimes, terms, people): as
    observed, then with each regime's treatments.
    """
    from formulaic import model_matrix
    from formulaic.errors import FormulaicError

    variables = _Variables(cohort, labels, column, regimes)
    try:
        safe = variables.replace_in(formula, defaults)
        matrix = model_matrix(safe, variables.table(), context={}, na_action="ignore")
        if not matrix.shape[1]:
            raise ValueError("it has no terms; write 1 for an intercept alone")
    except (ValueError, FormulaicError) as error:
        reason = "its operators or brackets are out of place" if isinstance(error, FormulaicError) else error
        raise DataError(
            f"The formula for {column.name!r}, {formula.strip()!r}, cannot be used: {reason}."
        ) from error
    copies, names = 1 + len(regimes), [variables.restore(name) for name in matrix.columns]
    values = np.zeros((copies, len(names), len(cohort)))
    stacked = matrix.to_numpy(dtype=float).reshape(copies, -1, len(names))
    values[:, :, variables.rows] = stacked.transpose(0, 2, 1)
    return names, values


class _Variables:
    """The variables of one formula, over the observed data and each regime's copy of it, stacked."""

    def __init__(self, cohort: Cohort, labels: pd.Index, column: Column, regimes: Sequence[Regime]) -> None:
        self.rows = cohort.at_risk(cohort.history_ends(column.position))
        self._labels = labels[self.rows]
        self._columns = {c.name: c for c in cohort.columns}
        self._target, self._regimes = column, regimes
        self._size = len(self._labels) * (1 + len(regimes))
        self._found: dict[str, tuple[Any, Sequence[str] | None]] = {}

    def replace_in(self, formula: str, defaults: Sequence[Column]) -> str:
        """Return the formula with v0, v1, ... for its variables."""
        tokens, safe = list(_tokens(formula)), []
        while tokens:
            token = tokens.pop(0)
            if token.kind == "name" and tokens and tokens[0].is_symbol("("):
                call = [token, *_take_brackets(tokens)]
                safe.append(self._add(formula[token.start : call[-1].end], *self._evaluate(call)))
            elif token.kind in ("name", "quoted"):
                safe.append(self._add_column(token.text))
            elif token.is_symbol("."):
                safe.append(f"({' + '.join(self._add_column(c.name) for c in defaults) or 1})")
            elif token.text in _BETWEEN_TERMS:
                safe.append(token.text)
            else:
                raise ValueError(
                    f"{token.text!r} cannot stand between terms; put arithmetic inside I(...) and "
                    "unusual column names inside backticks"
                )
        if not safe:
            raise ValueError("it has no terms; write 1 for an intercept alone")
        return " ".join(safe)

    def table(self) -> pd.DataFrame:
        """Return the variables under their safe names."""
        columns = {
            f"v{number}": values if levels is None else pd.Categorical(values.astype(int), range(len(levels)))
            for number, (values, levels) in enumerate(self._found.values())
        }
        return pd.DataFrame(columns, index=range(self._size))

    def restore(self, term: str) -> str:
        """Return a term's name in the user's words."""
        found = list(self._found.items())

        def original(match: re.Match[str]) -> str:
            name, (_, levels) = found[int(match[1])]
            return name if levels is None else f"{name}[{levels[int(match[2])]}]"

        return re.sub(r"v(\d+)(?:\[(?:T\.)?(\d+)\])?", original, term)

    def _add(self, text: str, values: Any, levels: Sequence[str] | None) -> str:
        if not (finite := np.isfinite(values)).all():
            rows = ~finite.reshape(1 + len(self._regimes), -1).all(axis=0)
            raise ValueError(f"{text} is not a finite number in {some_rows(self._labels[rows])}")
        self._found.setdefault(text, (values, levels))
        return f"v{list(self._found).index(text)}"

    def _add_column(self, name: str) -> str:
        return self._add(name, *self._column(name))

    def _column(self, name: str) -> tuple[Floats, Sequence[str] | None]:
        if name not in self._columns:
            raise ValueError(f"{name!r} is not a column of the study. {suggestion(name, self._columns)[:-1]}")
        column = self._columns[name]
        if column.position >= self._target.position:
            raise ValueError(f"{name!r} is not known before {self._target.name!r}")
        copies = [column.values] * (1 + len(self._regimes))
        if column.role is Role.TREATMENT:
            copies[1:] = [regime.treatments[column.period] for regime in self._regimes]
        elif column.role is Role.CENSORING:
            raise ValueError(f"{name!r} is a censoring column, and models are fitted on the uncensored alone")
        return np.concatenate([values[self.rows] for values in copies]), column.levels

    def _evaluate(self, call: list[_Token]) -> tuple[Any, Sequence[str] | None]:
        names: dict[str, Any] = {}
        source = [self._operand(token, following, names) for token, following in _with_next(call)]
        values = np.broadcast_to(evaluate(" ".join(source), names), self._size)
        if values.dtype == bool:  # R codes a logical as a factor, which matters in interactions.
            return values.astype(float), ("False", "True")
        if call[0].text not in FACTORS and values.dtype.kind != "U":
            return values.astype(float), None
        levels, codes = np.unique(values, return_inverse=True)
        if len(levels) > MAX_LEVELS or (levels != levels).any():
            raise ValueError(f"a factor must have no missing values and at most {MAX_LEVELS} levels")
        return codes, [label(level) for level in levels]

    def _operand(self, token: _Token, following: _Token | None, names: dict[str, Any]) -> str:
        """Return a token as Python source, and enter what it stands for in `names`."""
        if token.kind in ("number", "symbol"):
            if token.kind == "symbol" and not re.fullmatch(r"[-+*/^(),<>=!&|]+", token.text):
                raise ValueError(f"{token.text!r} is not allowed in an expression")
            return _AS_PYTHON.get(token.text, token.text)
        key = f"x{len(names)}"
        if token.kind == "text":
            names[key] = np.str_(token.text[1:-1])
        elif token.kind == "name" and following is not None and following.is_symbol("("):
            if token.text not in FUNCTIONS:
                raise ValueError(f"{token.text!r} is not one of the functions {listing(FUNCTIONS, 20)}")
            names[key] = FUNCTIONS[token.text]
        elif token.text in ("TRUE", "FALSE") and token.text not in self._columns:
            names[key] = np.bool_(token.text == "TRUE")
        else:
            values, levels = self._column(token.text)
            names[key] = values if levels is None else _labelled(values, levels)
        return key


def _labelled(codes: Floats, levels: Sequence[str]) -> Any:
    """Return a factor's labels, or its booleans."""
    labels = [level == "True" for level in levels] if set(levels) <= {"False", "True"} else levels
    return np.array(labels)[codes.astype(int)]


def _with_next(tokens: list[_Token]) -> Iterator[tuple[_Token, _Token | None]]:
    return zip(tokens, [*tokens[1:], None], strict=True)


def _take_brackets(tokens: list[_Token]) -> list[_Token]:
    """Remove and return the tokens up to the bracket that closes the first."""
    depth = 0
    for count, token in enumerate(tokens, start=1):
        depth += token.is_symbol("(") - token.is_symbol(")")
        if depth == 0:
            taken, tokens[:count] = tokens[:count], []
            return taken
    raise ValueError("a bracket is not closed")

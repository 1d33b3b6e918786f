"""The operators between a formula's variables, which formulaic expands into columns.

Formulaic would run any Python it found, so it sees only names of our own: v0, v1 and so on. Where it would
read the operators otherwise than R does, they are refused.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Floats
from sdld.defaults import MOST_FORMULA_TERMS

BETWEEN_TERMS = frozenset("+-*:/^()01234")
_NO_TERMS = "it has no terms; write 1 for an intercept alone"
_OUT_OF_PLACE = "its operators or brackets are out of place"
_TOO_MANY = (
    f"it expands to more than {MOST_FORMULA_TERMS:,} terms, which is the limit; write out the interactions that "
    "matter, or use fewer levels or knots"
)
# Formulaic forms every product of terms before it merges those that are the same.
_MOST_PRODUCTS = 100 * MOST_FORMULA_TERMS

_Terms = set[frozenset[str]]


@dataclass(frozen=True, eq=False)
class Variable:
    """Numbers, level numbers where there are `levels`, or a basis as (rows, columns)."""

    name: str
    values: Floats
    levels: Sequence[str] | None = None

    def column_name(self, number: str | None) -> str:
        """Name one of its columns, which formulaic counts from 0."""
        if number is None:
            return self.name
        return f"{self.name}[{int(number) + 1 if self.levels is None else self.levels[int(number)]}]"


def check_operators(outline: str) -> None:
    """Refuse what R and formulaic read differently. The outline has v for each variable, and no spaces."""
    if not outline:
        raise ValueError(_NO_TERMS)
    outline = re.sub(r"\+-1", "-1", re.sub(r"(?<=\^)[1-4]", "v", outline))
    if re.search(r"[-+]-|-\+", outline):
        raise ValueError(_OUT_OF_PLACE)
    while brackets := re.search(r"\(([^()]*)\)", outline):
        _check_numbers(brackets[1], r"(?:^|\+)1")
        outline = outline.replace(brackets[0], "1" if "1" in brackets[1] else "v", 1)
    _check_numbers(outline, r"(?:^|[-+])[01]")


def _check_numbers(outline: str, allowed: str) -> None:
    if re.search(r"\d", re.sub(allowed + r"(?=[-+]|$)", "", outline)):
        raise ValueError(
            "a number between terms can only add or remove the intercept, outside any brackets; put "
            "arithmetic inside I(...)"
        )


def expand(safe: str, variables: Sequence[Variable], rows: int) -> tuple[list[str], Floats]:
    """Return the names of a formula's columns in the user's words, and their values as (rows, columns)."""
    from formulaic import model_matrix
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    named = {f"v{number}": variable for number, variable in enumerate(variables)}
    bases = {key: each.values for key, each in named.items() if each.values.ndim == 2}
    table = {
        key: each.values if each.levels is None else _categories(each.values, len(each.levels))
        for key, each in named.items()
        if key not in bases
    }
    try:
        _check_columns(_terms_in(DefaultFormulaParser().get_ast(safe)), named)
        matrix = model_matrix(safe, pd.DataFrame(table, range(rows)), context=bases, na_action="ignore")
    except FormulaicError as error:
        raise ValueError(_OUT_OF_PLACE) from error
    if not matrix.shape[1]:
        raise ValueError(_NO_TERMS)
    terms = ([factor.expr for factor in term.factors] for term in matrix.model_spec.terms)
    _check_margins([[named[key] for key in term if key in named] for term in terms])
    names = [
        re.sub(r"(v\d+)(?:\[(?:T\.)?(\d+)\])?", lambda found: named[found[1]].column_name(found[2]), name)
        for name in matrix.columns
    ]
    return names, matrix.to_numpy(dtype=float)


def _terms_in(tree: Any) -> _Terms:
    """Expand formulaic's syntax tree, but stop at the limit. A long sum is a deep tree, so this does not recurse."""
    waiting, nodes = [tree], []
    while waiting:
        nodes.append(waiting.pop())
        waiting += getattr(nodes[-1], "args", ())
    operands: list[_Terms] = []
    for node in reversed(nodes):
        if count := len(getattr(node, "args", ())):
            operands[-count:] = [_joined(node.operator.symbol, *operands[-count:])]
        else:
            operands.append({frozenset([str(node)])})
    return operands[0]


def _joined(operator: str, left: _Terms, right: _Terms | None = None) -> _Terms:
    if right is None:
        return set() if operator == "-" else left
    match operator:
        case "+":
            left |= right
        case "-":
            left -= right
        case "*":
            left |= right | _products(left, right)
        case "/" if not left:
            raise ValueError(_OUT_OF_PLACE)
        case "/":
            left |= _products({frozenset[str]().union(*left)}, right)
        case ":":
            left = _products(left, right)
        case "^":
            power = max((int(name) for term in right for name in term if name.isdigit()), default=1)
            left = _products(*[left] * max(power, 1))
    if len(left) > MOST_FORMULA_TERMS:
        raise ValueError(_TOO_MANY)
    return left


def _products(first: _Terms, *others: _Terms) -> _Terms:
    if prod(map(len, (first, *others))) > _MOST_PRODUCTS:
        raise ValueError(_TOO_MANY)
    for other in others:
        first = {one | another for one, another in product(first, other)}
    return first


def _check_columns(terms: _Terms, named: Mapping[str, Variable]) -> None:
    """Count the columns. A term spans the contrasts of each subset of its factors, and terms share those."""
    widths = {
        key: max(len(each.levels) - 1, 1) if each.levels else prod(each.values.shape[1:])
        for key, each in named.items()
    }
    spanned: _Terms = set()
    columns = 0
    for term in terms:
        factors = [key for key in term if key in named and named[key].levels]
        for size in range(len(factors) + 1):
            for absent in combinations(factors, size):
                if (
                    part := frozenset(key for key in term if key in named and key not in absent)
                ) not in spanned:
                    spanned.add(part)
                    columns += prod(widths[key] for key in part)
                if columns > MOST_FORMULA_TERMS:
                    raise ValueError(_TOO_MANY)


def _categories(codes: Floats, levels: int) -> pd.Categorical[int]:
    return pd.Categorical(codes.astype(np.intp), range(levels))


def _check_margins(terms: list[list[Variable]]) -> None:
    """In x:z + x:site, R takes x for present and drops the first site, which then has no slope at all."""
    for place, term in enumerate(terms):
        for factor in (each for each in term if each.levels is not None):
            margin = set(term) - {factor}
            if not margin or not any(margin < set(earlier) for earlier in terms[:place]):
                continue
            rests = (set(other) - margin for other in terms[:place] if margin <= set(other))
            if all(any(each.levels is None for each in rest) for rest in rests):
                raise ValueError(
                    f"R would leave the first level of {factor.name} out of {':'.join(v.name for v in term)}; "
                    f"add the term {':'.join(v.name for v in term if v in margin)}"
                )

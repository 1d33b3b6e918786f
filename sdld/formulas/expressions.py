"""The value that R gives to an expression inside a formula, such as ``I(age^2)``.

Nothing is executed: this interpreter knows only the operations listed here, and raises ValueError for others.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial, reduce
from typing import Any, Literal

import numpy as np

from sdld.arrays import Floats
from sdld.columns.values import MAX_LEVELS, label, natural_order
from sdld.errors import listing
from sdld.formulas.syntax import COMPARISONS, Call, Expression, Name, number_in

LOGICAL = ("False", "True")
BASES = {"ns": "splines", "bs": "splines", "poly": "stats"}
_LABELS = "labels can only be compared with == or != to text in quotes"
# From here on, a float stands for several whole numbers.
INEXACT = 2.0**53
# These take long codes as they are. Any other function gets the nearest floats.
_EXACT = (*COMPARISONS, "%in%", "c", "(", "I", "+", "-", "factor", "as.factor")


@dataclass(frozen=True, eq=False)
class Value:
    """One of R's vectors. With `levels`, the numbers are places among them. Dates count days from 1970. NaN is NA.

    The kind "code" is for numbers of which some have over 15 digits. Its levels spell them in full.
    """

    numbers: Floats
    kind: Literal["number", "logical", "text", "factor", "date", "code"] = "number"
    levels: tuple[str, ...] = ()

    @property
    def has_labels(self) -> bool:
        """Whether the numbers are only codes."""
        return self.kind in ("text", "factor")


Lookup = Callable[[str], Value]


Functions = Mapping[str, tuple[Callable[..., Value], int | None]]


def evaluate(expression: Expression, lookup: Lookup, further: Functions | None = None) -> Value:
    """Return the value of an expression, given the value of each name.

    `further` has functions beyond a formula's, each with its number of arguments, or None for any.
    """
    return _rounded(_evaluate(expression, lookup, further))


def _evaluate(expression: Expression, lookup: Lookup, further: Functions | None) -> Value:
    if isinstance(expression, Name):
        return lookup(expression.text)
    if isinstance(expression, str):
        return Value(np.array(0.0), "text", (expression,))
    if isinstance(expression, int):
        return Value(np.array(0.0), "code", (str(expression),))
    if not isinstance(expression, Call):
        return Value(np.array(expression))
    name = expression.function
    if basis_name(expression):
        raise ValueError(f"{name}() makes several columns, so it cannot stand inside another function")
    functions = {**_FUNCTIONS, **(further or {})}
    if name not in functions and name not in _OPERATORS:
        known = [*functions, *(() if further else BASES)]
        raise ValueError(f"{name!r} is not one of the functions {listing(known, 20)}")
    function, count = functions.get(name) or (_OPERATORS[name], None)
    count = count or len(expression.arguments)
    if len(expression.arguments) != count or any(expression.names):
        raise ValueError(f"{name}() takes {count} argument{'s' * (count > 1)} here, without names")
    operands = (_evaluate(argument, lookup, further) for argument in expression.arguments)
    values = operands if name in _EXACT else map(_rounded, operands)
    with np.errstate(all="ignore"):
        return reduce(function, values) if expression.is_operator and count > 1 else function(*values)


def basis_name(expression: Expression) -> str | None:
    """Return "ns", "bs" or "poly" for a call of one of those, with or without its package."""
    if not isinstance(expression, Call):
        return None
    package, _, name = expression.function.rpartition("::")
    return name if name in BASES and package in ("", BASES[name]) else None


def numbers_of(value: Value) -> Floats:
    """Return numbers, or a logical value as 0 and 1."""
    if value.kind == "factor":
        raise ValueError(f"a factor is not a number, and its {_LABELS}")
    if value.has_labels:
        raise ValueError(_LABELS)
    return _rounded(value).numbers


def comparable(left: Value, right: Value, matching: bool) -> tuple[Floats, Floats]:
    """Return floats that are ordered as two values are. If `matching`, they must also be equal only where those are."""
    if left.kind == right.kind == "code":
        codes = [[number_in(level) for level in side.levels] for side in (left, right)]
        rank = {code: place for place, code in enumerate(sorted({*codes[0], *codes[1]}))}
        return _picked(left, [rank[code] for code in codes[0]]), _picked(
            right, [rank[code] for code in codes[1]]
        )
    sides = numbers_of(left), numbers_of(right)
    # A constant such as 1e20 is no code, and can be matched with a column of floats.
    are_codes = "code" in (left.kind, right.kind) or all(np.ndim(side) == 1 for side in sides)
    if (
        matching
        and are_codes
        and all((np.isfinite(side) & (np.abs(side) >= INEXACT)).any() for side in sides)
    ):
        raise ValueError(
            "codes of 16 digits or more cannot be matched once they are floating-point numbers, which lose the "
            "last digits; read the column from its source as text, and write the codes in full and in quotes"
        )
    return sides


def _rounded(value: Value) -> Value:
    return Value(_picked(value, [float(level) for level in value.levels])) if value.kind == "code" else value


def _picked(value: Value, by_level: list[float]) -> Floats:
    """Return the number that stands for each element's level."""
    return np.array([*by_level, np.nan])[np.nan_to_num(value.numbers, nan=-1).astype(int)]


def _arithmetic(function: Callable[..., Any], *operands: Value) -> Value:
    return Value(function(*map(numbers_of, operands)))


def _signed(alone: Callable[..., Any], between: Callable[..., Any], *operands: Value) -> Value:
    if len(operands) == 1 and (code := operands[0]).kind == "code":
        return Value(
            code.numbers, "code", tuple(label(alone(1).item() * number_in(each)) for each in code.levels)
        )
    return _arithmetic(alone if len(operands) == 1 else between, *operands)


def _logical(truth: Any, *operands: Floats) -> Value:
    for operand in operands:
        truth = np.where(np.isnan(operand), np.nan, truth)
    return Value(truth, "logical", LOGICAL)


def _compare(function: Callable[..., Any], left: Value, right: Value) -> Value:
    if "date" in (left.kind, right.kind):
        left = _date(left)
        right = _date(right)
    return _logical(function(*comparable(left, right, function is np.equal)), left.numbers, right.numbers)


def _date(value: Value) -> Value:
    if value.kind == "date":
        return value
    try:
        (text,) = () if np.ndim(value.numbers) else value.levels
        return Value(np.array(float((date.fromisoformat(text) - date(1970, 1, 1)).days)), "date")
    except ValueError:
        raise ValueError(
            "a date can only be compared with another, or with one in quotes such as '2015-01-31'"
        ) from None


def _not(operand: Value) -> Value:
    return _logical(numbers_of(operand) == 0, operand.numbers)


def _or(left: Value, right: Value) -> Value:
    """True if either is, even where the other is missing."""
    either = (np.abs(numbers_of(left)) > 0) | (np.abs(numbers_of(right)) > 0)
    return _logical(either, np.where(either, 0, np.abs(left.numbers) + np.abs(right.numbers)))


def _equal(left: Value, right: Value) -> Value:
    """Compare numbers, or labels. A factor makes a label of whatever it is compared with."""
    if "factor" in (left.kind, right.kind):
        left = _factor(left)
        right = _factor(right)
    if not (left.has_labels and right.has_labels):
        return _compare(np.equal, left, right)
    for labels, wanted in ((left, right), (right, left)):
        if np.ndim(labels.numbers) and not np.ndim(wanted.numbers) and wanted.levels[0] not in labels.levels:
            raise ValueError(f"nobody has the label {wanted.levels[0]!r}")
    levels = tuple(dict.fromkeys(left.levels + right.levels))
    return _compare(np.equal, Value(_recoded(left, levels)), Value(_recoded(right, levels)))


def _recoded(value: Value, levels: tuple[str, ...]) -> Floats:
    place = {level: position for position, level in enumerate(levels)}
    return _picked(value, [place[level] for level in value.levels])


def _factor(value: Value) -> Value:
    if value.kind == "logical" and not np.ndim(value.numbers):
        return Value(np.array(0.0), "factor", (LOGICAL[int(np.nan_to_num(value.numbers))],))
    if value.kind != "number":
        return Value(value.numbers, "factor", value.levels)
    distinct = np.unique(value.numbers[~np.isnan(value.numbers)])
    # R tells levels apart by 15 digits, so that 0.1 + 0.2 is 0.3.
    labels = tuple(label(float(f"{number:.15g}")) for number in distinct[: 2 * MAX_LEVELS])
    levels = tuple(dict.fromkeys(labels))
    if len(levels) > MAX_LEVELS or len(labels) < len(distinct):
        raise ValueError(f"a factor must have at most {MAX_LEVELS} levels")
    codes = np.where(np.isnan(value.numbers), np.nan, np.searchsorted(distinct, value.numbers))
    return Value(_recoded(Value(codes, "factor", labels), levels), "factor", levels)


def _as_numeric(value: Value) -> Value:
    if value.has_labels:
        raise ValueError(
            "as.numeric() of a factor would be its level numbers, which depend on the levels that happen to "
            "occur; put the scores in a column, or compare with a label, as in as.numeric(site == 'lake')"
        )
    return Value(value.numbers)


def _as_character(value: Value) -> Value:
    if not value.has_labels:
        raise ValueError("as.character() takes labels here; use factor() for numbers")
    levels = tuple(sorted(value.levels, key=natural_order))
    return Value(_recoded(value, levels), "text", levels)


def _ifelse(test: Value, yes: Value, no: Value) -> Value:
    if not np.ndim(test.numbers):
        raise ValueError("the condition of ifelse() must depend on a column")
    if yes.has_labels or no.has_labels:
        # A column of labels keeps them, as text does in R. A factor there would give its level numbers.
        if not (yes.has_labels and no.has_labels):
            raise ValueError("ifelse() must give two numbers or two labels, not one of each")
        levels = tuple(sorted({*yes.levels, *no.levels}, key=natural_order))
        chosen = _ifelse(test, Value(_recoded(yes, levels)), Value(_recoded(no, levels)))
        return Value(chosen.numbers, "text", levels)
    numbers = np.where(np.isnan(numbers_of(test)), np.nan, np.where(test.numbers, yes.numbers, no.numbers))
    return Value(numbers, "logical", LOGICAL) if yes.kind == no.kind == "logical" else Value(numbers)


_FUNCTIONS: dict[str, tuple[Callable[..., Value], int]] = {
    "I": (lambda value: value, 1),
    "factor": (_factor, 1),
    "as.factor": (_factor, 1),
    "as.numeric": (_as_numeric, 1),
    "as.character": (_as_character, 1),
    **{
        name: (partial(_arithmetic, getattr(np, name)), 1)
        for name in ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs")
    },
    "pmin": (partial(_arithmetic, np.minimum), 2),
    "pmax": (partial(_arithmetic, np.maximum), 2),
    "ifelse": (_ifelse, 3),
}
_OPERATORS: dict[str, Callable[..., Value]] = {
    "(": lambda value: value,
    "+": partial(_signed, np.positive, np.add),
    "-": partial(_signed, np.negative, np.subtract),
    "*": partial(_arithmetic, np.multiply),
    "/": partial(_arithmetic, np.divide),
    "^": partial(_arithmetic, np.power),
    "<": partial(_compare, np.less),
    "<=": partial(_compare, np.less_equal),
    ">": partial(_compare, np.greater),
    ">=": partial(_compare, np.greater_equal),
    "==": _equal,
    "!=": lambda left, right: _not(_equal(left, right)),
    "!": _not,
    "|": _or,
    "&": lambda left, right: _not(_or(_not(left), _not(right))),
}

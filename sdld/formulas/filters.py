"""A condition as a filter that another engine applies, through Narwhals.

The filter keeps every row that meets the condition, and may keep more. `Condition` judges the rows that come back, so
whatever has no certain translation is left out. Labels are judged here, and the engine gets a list of its own values.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any, Protocol

import narwhals as nw

from sdld.errors import DataError
from sdld.formulas.conditions import Condition
from sdld.formulas.expressions import INEXACT
from sdld.formulas.syntax import Call, Expression, Name

if TYPE_CHECKING:
    import pandas as pd

_COMPARE = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne
}  # fmt: skip
_NEGATED = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_SINGLE_PRECISION = 1e-6  # A condition sees 5.6999998 as 5.7.
_ZONES = timedelta(days=2)  # An engine may find the day of a time in its session's zone.


class Columns(Protocol):
    """What a filter needs to know of a table."""

    names: list[str]

    def column(self, name: str) -> tuple[nw.Expr, Any]:
        """Return a column and its Narwhals type."""

    def distinct(self, name: str) -> pd.Series:
        """Return a column's distinct values, as a condition reads them."""

    def among(self, name: str, chosen: Any) -> nw.Expr | None:
        """Return a filter for the rows with the `distinct` values that are marked."""


def as_filter(conditions: Iterable[Condition], table: Columns) -> nw.Expr | None:
    """Return a filter that keeps at least the rows that meet all conditions, or None for every row."""
    return _all(_filter(each, each.expression, True, table, each.is_rule(table.names)) for each in conditions)


def _all(parts: Iterable[nw.Expr | None]) -> nw.Expr | None:
    known = [part for part in parts if part is not None]
    return _joined(operator.and_, known) if known else None


def _joined(join: Any, parts: list[Any]) -> nw.Expr:
    """Join by halves, as engines recurse."""
    half = len(parts) // 2
    return join(_joined(join, parts[:half]), _joined(join, parts[half:])) if half else parts[0]


def _filter(
    condition: Condition, part: Expression | None, truth: bool, table: Columns, is_rule: bool = False
) -> nw.Expr | None:
    """Keep the rows in which a part of a condition has this `truth`. Where it is unknown, it has neither."""
    if isinstance(part, Call) and part.function in ("(", "!", "&", "|") and not is_rule:
        truth ^= part.function == "!"
        parts = [_filter(condition, each, truth, table) for each in part.arguments]
        if (part.function == "|") != truth:
            return _all(parts)
        return None if any(each is None for each in parts) else _joined(operator.or_, parts)
    own = condition if is_rule else replace(condition, text="", expression=part)
    names = own.names(table.names)
    if len(names) != 1 or names[0] not in table.names:
        return None
    column, kind = table.column(name := names[0])
    if is_labelled(kind):
        with suppress(DataError):  # The rows that come back will bring it up again.
            values = table.distinct(name)
            value = condition.value_of(values, has_rows=False)
            return table.among(name, own.truth_of({name: value}, len(values)) == truth)
    elif not is_rule and isinstance(part, Call):
        return _by_value(part, truth, column, kind)
    return None


def is_labelled(kind: Any) -> bool:
    """Tell whether a Narwhals type holds text or the like, whose meaning depends on all its values."""
    return kind in (nw.String, nw.Categorical, nw.Enum, nw.Boolean)


def _by_value(call: Call, truth: bool, column: nw.Expr, kind: Any) -> nw.Expr | None:
    """Translate a call on a column of numbers or dates."""
    function, sides = call.function, call.arguments
    if function == "is.na" and isinstance(sides[0], Name):
        if not truth:
            return ~column.is_null()
        return column.is_null() if kind.is_integer() or kind == nw.Date else None  # Others have NaN too.
    if function == "%in%" and truth and isinstance(sides[0], Name) and kind.is_numeric():
        listed = sides[1].arguments if isinstance(sides[1], Call) and sides[1].function == "c" else sides[1:]
        return _numbers("%in%", [_number(each) for each in listed], column, kind)
    if function not in _COMPARE:
        return None
    function = function if truth else _NEGATED[function]
    if isinstance(sides[1], Name):
        function, sides = _MIRRORED[function], sides[::-1]
    if not isinstance(sides[0], Name):
        return None
    if kind.is_numeric():
        return _numbers(function, [_number(sides[1])], column, kind)
    with suppress(TypeError, ValueError):
        day = date.fromisoformat(sides[1])  # type: ignore[arg-type]
        if kind in (nw.Date, nw.Datetime) and 1 < day.year < 9999:  # Those years also stand for infinity.
            if kind == nw.Date:
                return _COMPARE[function](column, day)
            return _within(function, column.cast(nw.Date), day - _ZONES, day + _ZONES)
    return None


def _number(expression: Expression) -> float:
    """Return a constant, or NaN if it is none or is too large to be exact."""
    if isinstance(expression, Call) and expression.function == "-" and len(expression.arguments) == 1:
        return -_number(expression.arguments[0])
    if isinstance(expression, int | float) and abs(expression) < (
        2**63 if type(expression) is int else INEXACT
    ):
        return expression
    return math.nan


def _numbers(function: str, numbers: list[float], column: nw.Expr, kind: Any) -> nw.Expr | None:
    if not numbers or any(map(math.isnan, numbers)):
        return None
    low, high = min(numbers), max(numbers)
    are_whole = not any(number % 1 for number in numbers)
    if kind.is_integer():
        if kind == nw.UInt64 and (function != "%in%" or not are_whole or low < 0):
            # Arrow cannot compare these with signed numbers.
            ends = (nw.lit(max(end, 0), kind) for end in (math.floor(low), math.ceil(high)))
            return _within(function, column, *ends)
        if not are_whole:
            return _within(function, column, math.floor(low), math.ceil(high))
        numbers = list(map(int, numbers))
    else:
        column, numbers = column.cast(nw.Float64), list(map(float, numbers))
        # A decimal with a fraction may be rounded on its way to a float, and a list may tell -0.0 from 0.0.
        is_exact = are_whole and not getattr(kind, "scale", 0) and (function != "%in%" or 0 not in numbers)
        if not is_exact or max(-low, high) >= INEXACT:
            slack = _SINGLE_PRECISION * max(-low, high) + 1e-30
            return _within(function, column, low - slack, high + slack)
    return column.is_in(numbers) if function == "%in%" else _COMPARE[function](column, numbers[0])


def _within(function: str, column: nw.Expr, low: Any, high: Any) -> nw.Expr | None:
    """Compare a column with a value that is known only to lie from `low` to `high`."""
    if function == "!=":
        return None
    return _all([None if "<" in function else column >= low, None if ">" in function else column <= high])

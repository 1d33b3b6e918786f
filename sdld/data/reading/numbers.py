"""Which columns are numbers, with which decimal mark, and their values.

A column comes as one string in which NUL ends each value and `nan` is a missing one. That keeps it small,
and lets a pattern check it in a single pass.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from sdld.data.errors import DataError

MISSING = frozenset({"", ".", "NA", "<NA>", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null"})

_OTHER = {".": ",", ",": "."}
_MINUS = "\u2212"
_SPACES = "\u00a0\u202f\u2009"  # between thousands; a plain space could as well part two numbers
_ACCOUNTING = re.compile(r"(?<![^\0])(?:\(\d[\d.,]*\)|\d[\d.,]*-)\0")
_REMEDY = "Pass decimal='.' (--decimal .) or decimal=',' (--decimal ,), or list the column in text=."


def _column_pattern(mark: str) -> re.Pattern[str]:
    """Match a column of numbers. A leading zero makes an identifier, so it does not match."""
    sign = f"[-+{_MINUS}]?+"
    rest = rf"(?:[{mark}]\d*+)?+(?:[eE]{sign}\d++)?+\0"
    grouped = rf"[1-9]\d{{0,2}}(?:[{_OTHER[mark]}{_SPACES}]\d{{3}})++"
    number = rf"(?:[1-9]\d*+|0){rest}|nan\0|(?=[{mark}]\d){rest}|{grouped}{rest}|[Ii]nf(?:inity)?\0"
    return re.compile(f"(?:{sign}(?:{number}))*+", re.ASCII)


_COLUMN = {mark: _column_pattern(mark) for mark in _OTHER}


def is_number(value: str) -> bool:
    """Tell whether a value is a number with either decimal mark."""
    return value not in MISSING and any(pattern.fullmatch(value + "\0") for pattern in _COLUMN.values())


def read_numbers(
    columns: Mapping[str, str], lines: Sequence[int], decimal: str | None, separator: str
) -> dict[str, NDArray[np.float64 | np.int64]]:
    """Return the values of those columns that hold only numbers."""
    marks = {name: _fitting_marks(column) for name, column in columns.items()}
    for name in columns:
        if not marks[name]:
            _refuse_accounting(name, columns[name], lines)
    if decimal is None:
        decimal = _detect_decimal(
            {name: columns[name] for name in marks if marks[name]}, marks, lines, separator
        )
    values = {name: _parse(columns[name], decimal) for name in columns if decimal in marks[name]}
    return {name: array for name, array in values.items() if array is not None}


def _fitting_marks(column: str) -> str:
    if "." not in column and "," not in column:
        return ".," if _COLUMN["."].fullmatch(column) else ""
    return "".join(mark for mark, pattern in _COLUMN.items() if pattern.fullmatch(column))


def _refuse_accounting(name: str, column: str, lines: Sequence[int]) -> None:
    """Refuse (1.5) and 1.5- among numbers: there can be so many that the column would pass for labels."""
    found = _ACCOUNTING.search(column)
    if found and _fitting_marks(_ACCOUNTING.sub("", column)):
        line = lines[column.count("\0", 0, found.start())]
        raise DataError(
            f"Column {name!r} has {found[0][:-1]!r} on line {line}, which could be a negative number. "
            "Write it with a minus sign in front, or list the column in text=."
        )


def _detect_decimal(
    columns: Mapping[str, str], marks: Mapping[str, str], lines: Sequence[int], separator: str
) -> str:
    def example(name: str, mark: str) -> str:
        pairs = zip(columns[name].split("\0"), lines, strict=False)
        value, line = max(pairs, key=lambda pair: 2 if mark in pair[0] else _OTHER[mark] in pair[0])
        return f"{value!r} (column {name!r}, line {line})"

    proofs = {marks[name]: name for name in columns if len(marks[name]) == 1}
    if len(proofs) > 1:
        raise DataError(
            f"The file has both decimal points, as in {example(proofs['.'], '.')}, and decimal commas, as "
            f"in {example(proofs[','], ',')}. {_REMEDY}"
        )
    known = next(iter(proofs), "." if separator == "," else None)
    for name, column in columns.items():
        for mark in _OTHER:
            # Other columns can show that a mark is the decimal one. That it parts thousands, which changes
            # a value a thousandfold, only a value such as 1,234.5 or 1,234,567 in the same column can show.
            if mark != known and mark in column and not re.search(rf"[{mark}]\d{{3}}[.,]", column):
                raise DataError(
                    f"In {example(name, mark)}, {mark!r} could mark thousands or decimals. {_REMEDY}"
                )
    return known or "."


def _parse(column: str, decimal: str) -> NDArray[np.float64 | np.int64] | None:
    """Return the values, or None for whole numbers too long for a float, which are identifiers."""
    for grouping in _OTHER[decimal] + _SPACES:
        column = column.replace(grouping, "")
    column = column.replace(decimal, ".").replace(_MINUS, "-")
    values = np.array(column.split("\0")[:-1], dtype=np.float64)
    if any(letter in column for letter in ".eEf"):
        return values
    if (np.abs(values) >= 2**53).any():
        return None
    return values if "nan" in column else values.astype(np.int64)

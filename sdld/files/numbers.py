"""Which columns are numbers, with which decimal mark, and their values."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sdld.errors import DataError, warn
from sdld.files.cells import Cells

_OTHER = {".": ",", ",": "."}
_MINUS = "\u2212"
_SPACES = "\u00a0\u202f\u2009"  # between thousands; a plain space could as well part two numbers
_ACCOUNTING = re.compile(r"(?<![^\0])(?:\(\d[\d.,]*\)|\d[\d.,]*-)\0")
_THOUSANDS = re.compile(r"(?<![^\0])[-+]?[1-9]\d{0,2}\.\d{3}(?=\0)")
_BOUND = re.compile(r"(?:[<>]=?|=[<>]|[\u2264\u2265])\s*")
_REMEDY = "Pass decimal='.' (--decimal .) or decimal=',' (--decimal ,), or list the column in text= (--text)."


@dataclass(frozen=True)
class KeptBounds:
    """What a warning is about: a column that stays text because it has values such as <50."""

    column: str


@dataclass(frozen=True)
class KeptPoint:
    """What a warning is about: text with a value such as 1.250, among decimal commas. `seen` says where."""

    column: str
    seen: str


def _column_pattern(mark: str) -> re.Pattern[str]:
    """Match a column of numbers. A leading zero makes an identifier, so it does not match."""
    sign = f"[-+{_MINUS}]?+"
    rest = rf"(?:[{mark}]\d*+)?+(?:[eE]{sign}\d++)?+\0"
    grouped = rf"[1-9]\d{{0,2}}(?:[{_OTHER[mark]}{_SPACES}]\d{{3}})++"
    number = rf"(?:[1-9]\d*+|0){rest}|(?=[{mark}]\d){rest}|{grouped}{rest}|[Ii]nf(?:inity)?\0"
    return re.compile(f"(?:{sign}(?:{number}))*+", re.ASCII)


_COLUMN = {mark: _column_pattern(mark) for mark in _OTHER}


def is_number(value: str) -> bool:
    """Tell whether a value is a number with either decimal mark."""
    return any(pattern.fullmatch(value + "\0") for pattern in _COLUMN.values())


def fitting_marks(cells: Cells) -> str:
    """Return the decimal marks with which every value is a number."""
    return _fitting_marks(cells.joined) if not cells.values or is_number(cells.values[0]) else ""


def _fitting_marks(column: str) -> str:
    if "." not in column and "," not in column:
        return ".," if _COLUMN["."].fullmatch(column) else ""
    return "".join(mark for mark, pattern in _COLUMN.items() if pattern.fullmatch(column))


def find_bounds(cells: Cells) -> list[bool]:
    """Mark values such as <50 among numbers; [] if there are none. Bounds alone, <65 and >=65, are labels."""
    if not any(sign in cells.joined for sign in "<>\u2264\u2265"):
        return []
    bounds = [bool(_BOUND.match(value)) for value in cells.values]
    return bounds if not all(bounds) and fitting_marks(_limits(cells)) else []


def settle_bounds(cells: Cells, bounded: str | None) -> Cells:
    """Replace each bound among numbers by its limit, or make it missing, if the option says so."""
    if not bounded or not (bounds := find_bounds(cells)):
        return cells
    return cells.without(bounds) if bounded == "missing" else _limits(cells)


def _limits(cells: Cells) -> Cells:
    limits = [value[sign.end() :] if (sign := _BOUND.match(value)) else value for value in cells.values]
    return replace(cells, values=limits)


def refuse_accounting(name: str, cells: Cells) -> None:
    """Refuse (1.5) and 1.5- among numbers: there can be so many that the column would pass for labels."""
    first = cells.values[0]
    found = (is_number(first) or _ACCOUNTING.match(first + "\0")) and _ACCOUNTING.search(cells.joined)
    if found and _fitting_marks(_ACCOUNTING.sub("", cells.joined)):
        raise DataError(
            f"Column {name!r} has {found[0][:-1]!r} on line {cells.line(found[0][:-1])}, which could be a "
            "negative number. Write it with a minus sign in front, or list the column in text= (--text)."
        )


def warn_of_thousands(name: str, cells: Cells) -> None:
    """Point out 1.250 in the text of a file with decimal commas: whatever reads it next takes it for 1.25."""
    if found := _THOUSANDS.search(cells.joined):
        seen = f"Column {name!r} stays text, so {found[0]!r} on line {cells.line(found[0])} keeps its point"
        warn(
            f"{seen}. If that marks thousands, remove it before using the value as a number, as "
            "`sdld prepare --decimal ,` does. If it is a code, list the column in text= (--text).",
            KeptPoint(name, seen),
        )


def detect_decimal(columns: Mapping[str, Cells], usual: str | None) -> str:
    """Return the decimal mark that the columns of numbers prove, or else the `usual` one."""

    def example(name: str, mark: str) -> str:
        value = max(columns[name].values, key=lambda value: 2 if mark in value else _OTHER[mark] in value)
        return f"{value!r} (column {name!r}, line {columns[name].line(value)})"

    marks = {name: fitting for name, cells in columns.items() if (fitting := fitting_marks(cells))}
    proofs = {fitting: name for name, fitting in marks.items() if len(fitting) == 1}
    if len(proofs) > 1:
        raise DataError(
            f"The file has both decimal points, as in {example(proofs['.'], '.')}, and decimal commas, as "
            f"in {example(proofs[','], ',')}. {_REMEDY}"
        )
    known = next(iter(proofs), usual)
    for name in marks:
        column = columns[name].joined
        for mark in _OTHER:
            # Other columns can show that a mark is the decimal one. That it parts thousands, which changes
            # a value a thousandfold, only a value such as 1,234.5 or 1,234,567 in the same column can show.
            if mark != known and mark in column and not re.search(rf"[{mark}]\d{{3}}[.,]", column):
                raise DataError(
                    f"In {example(name, mark)}, {mark!r} could mark thousands or decimals. {_REMEDY}"
                )
    return known or "."


def read_numbers(cells: Cells, decimal: str) -> NDArray[np.float64 | np.int64] | None:
    """Return each row's number, or None for text and for identifiers too long for a float."""
    if decimal not in fitting_marks(cells):
        return None
    column = cells.joined
    for grouping in _OTHER[decimal] + _SPACES:
        column = column.replace(grouping, "")
    column = column.replace(decimal, ".").replace(_MINUS, "-")
    values = np.array([*column.split("\0")[:-1], "nan"], dtype=np.float64)
    whole = not any(letter in column for letter in ".eEf")
    if whole and (np.abs(values) >= 2**53).any():
        return None
    return values[cells.codes].astype(np.int64 if whole and (cells.codes >= 0).all() else np.float64)

"""Finding the header among rows, and refusing rows that do not fit it."""

from __future__ import annotations

import unicodedata
from itertools import pairwise
from typing import NamedTuple

from sdld.errors import DataError, listing
from sdld.files.cells import MISSING
from sdld.files.limits import check_size
from sdld.files.numbers import is_number
from sdld.files.rows import SAMPLE, Row, usual_width


class Header(NamedTuple):
    """The columns' names, blank where there is none, and their line."""

    names: list[str]
    line: int
    may_be_shifted: bool


def find_header(rows: list[Row]) -> tuple[Header, list[Row]]:
    """Return the header and the rows of data, each with a field for every named column."""
    start = _header_index(rows[:SAMPLE])
    header, *body = rows[start:]
    names = [clean_name(name) for name in header.fields]
    if not body:
        raise DataError(f"There are no rows of data below the header on line {header.line}. Export it again.")
    _refuse_data_as_header(names, header.line, body, below_title=start > 0)
    row_names = _lacks_row_name_field(names, body)
    may_be_shifted = row_names and not any(_cells(body, len(names)))
    if row_names and not may_be_shifted:
        names.insert(0, "")
    refuse_ragged(names, body)
    _refuse_units(names, body)
    return Header(names, header.line, may_be_shifted), body


def clean_name(name: str) -> str:
    """Return a column's name as a user would type it."""
    return unicodedata.normalize("NFC", name.strip())


def _cells(rows: list[Row], position: int) -> list[str]:
    return [row.fields[position].strip() if position < len(row.fields) else "" for row in rows]


def _header_index(rows: list[Row]) -> int:
    """Pass over titles: rows that fill half the table's width at most, or differ in width and stand apart."""
    width = usual_width(len(row.fields) for row in rows)
    check_size(columns=width)
    used = [position for position in range(width) if any(_cells(rows, position))]
    for index, (row, following) in enumerate(pairwise([*rows, rows[-1]])):
        # The first field counts even when blank, as it is above row names.
        filled = 1 + sum(bool(field.strip()) for field in row.fields[1:])
        apart = len(row.fields) != width and following.line > row.line + 1
        if 2 * filled > len(used) and not apart:
            return index
    return 0


def _refuse_data_as_header(names: list[str], line: int, body: list[Row], below_title: bool) -> None:
    numbers = [name for name in names if is_number(name)]
    if numbers and (
        below_title
        or len(numbers) == len(names)
        or not all(map(str.isdigit, numbers))
        or any(name and name in _cells(body[:SAMPLE], position) for position, name in enumerate(names))
    ):
        raise DataError(
            f"Line {line} holds values ({listing(numbers)}) where the header should be. Put a name for each "
            "column in the first line, or if the fields are split wrongly, pass separator= (--separator)."
        )


def _lacks_row_name_field(names: list[str], body: list[Row]) -> bool:
    """Tell R's write.table from a header that lost a name: R quotes its row names, or counts from 1."""
    if any(len(row.fields) != len(names) + 1 for row in body):
        return False
    first = _cells(body, 0)
    counted = len(body) > 1 and first == [str(number + 1) for number in range(len(body))]
    return counted or (all(row.quoted for row in body) and len(set(first)) == len(first))


def refuse_ragged(names: list[str], body: list[Row]) -> None:
    """Refuse a row with too few fields or too many."""
    named = max(position + 1 for position, name in enumerate(names) if name)
    for line, fields, _ in body:
        # A surplus field, even an empty one, is a sign of shifted values unless the other rows have it too.
        surplus = len(fields) > len(names) and (
            any(map(str.strip, fields[len(names) :]))
            or not len(body[0].fields) == len(fields) == len(body[-1].fields)
        )
        if surplus or len(fields) < named:
            raise DataError(
                f"Line {line} has {len(fields)} field(s) ({listing(fields, 3)}), but the header has "
                f"{len(names)}. Give each row one field a column, quote values that hold the separator, and "
                "delete notes. If the fields are split wrongly, pass separator= (--separator)."
            )


def _refuse_units(names: list[str], body: list[Row]) -> None:
    if any(is_number(field.strip()) for field in body[0].fields):
        return
    words = []
    for position in (at for at, name in enumerate(names) if name):
        first, *others = _cells(body[:SAMPLE], position)
        values = set(others) - MISSING
        if first not in MISSING and first[0] not in "<>" and values and all(map(is_number, values)):
            words.append(first)
    if len(words) > 1:
        raise DataError(
            f"Line {body[0].line} has words ({listing(words)}) above columns of numbers, like units or a "
            "second header. Keep one row of column names, and delete the other."
        )

"""From rows to named columns: the header, and the rows and columns that are not data."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from itertools import pairwise

from sdld.data.errors import DataError, listing, warn
from sdld.data.reading.numbers import MISSING, is_number
from sdld.data.reading.rows import SAMPLE, Row, usual_width

TOTAL = re.compile(r"((grand |sub-?)?totals?|sum|mean|average|summe|gesamt):?", re.IGNORECASE)


def find_table(rows: list[Row]) -> tuple[dict[str, int], list[Row]]:
    """Return each column's position by its name, and the rows of data."""
    start = _header_index(rows[:SAMPLE])
    header, body = rows[start], rows[start + 1 :]
    names = [unicodedata.normalize("NFC", name.strip()) for name in header.fields]
    if not body:
        raise DataError(f"There are no rows of data below the header on line {header.line}. Export it again.")
    _refuse_data_as_header(names, header.line, body, below_title=start > 0)
    if _lacks_row_name_field(names, body):
        names.insert(0, "")
    _refuse_ragged(names, body)
    positions = _positions(names, header.line, body)
    _refuse_extra_headers(positions, body)
    _refuse_totals(body)
    return positions, body


def _cells(rows: list[Row], position: int) -> list[str]:
    return [row.fields[position].strip() if position < len(row.fields) else "" for row in rows]


def _header_index(rows: list[Row]) -> int:
    """Pass over titles: rows that fill half the table's width at most, or differ in width and stand apart."""
    width = usual_width(len(row.fields) for row in rows)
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
    row_names = counted or (all(row.quoted for row in body) and len(set(first)) == len(first))
    if row_names and not any(_cells(body, len(names))):
        warn(
            "Every row has an empty last field that the header lacks, and it was ignored. If the first field "
            "is instead a row name, the columns are shifted: write the file with row.names = FALSE."
        )
        return False
    return row_names


def _refuse_ragged(names: list[str], body: list[Row]) -> None:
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


def _positions(names: list[str], line: int, body: list[Row]) -> dict[str, int]:
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise DataError(f"The header on line {line} has duplicate names ({listing(repeated)}). Rename them.")
    for position, name in enumerate(names):
        if name or not any(cells := _cells(body, position)):
            continue
        if position > 0 or len(set(cells)) < len(cells):
            raise DataError(
                f"Column {position + 1} holds values ({listing(filter(None, cells), 3)}) but its name on "
                f"line {line} is blank. Name the column or delete it."
            )
        warn(f"The first column has no name, and was dropped as row names ({listing(cells, 3)}).")
    return {name: position for position, name in enumerate(names) if name}


def _refuse_extra_headers(positions: dict[str, int], body: list[Row]) -> None:
    for line, fields, _ in body:
        # A file appended to another brings its byte-order mark along.
        if all(fields[position].strip().strip('\ufeff"') == name for name, position in positions.items()):
            raise DataError(f"Line {line} repeats the header, as where two files were joined. Delete it.")
    if any(is_number(field.strip()) for field in body[0].fields):
        return
    words = []
    for position in positions.values():
        first, *others = _cells(body[:SAMPLE], position)
        values = set(others) - MISSING
        if first not in MISSING and first[0] not in "<>" and values and all(map(is_number, values)):
            words.append(first)
    if len(words) > 1:
        raise DataError(
            f"Line {body[0].line} has words ({listing(words)}) above columns of numbers, like units or a "
            "second header. Keep one row of column names, and delete the other."
        )


def _refuse_totals(body: list[Row]) -> None:
    for line, fields, _ in body[-3:]:
        position, label = next((at, field.strip()) for at, field in enumerate(fields) if field.strip())
        # A word that recurs in its column is a category, such as a total knee replacement.
        if TOTAL.fullmatch(label) and _cells(body, position).count(label) == 1:
            raise DataError(
                f"Line {line} starts with {label!r}, like a row of totals. Delete it, or if it is data, "
                "move it up from the last three rows."
            )

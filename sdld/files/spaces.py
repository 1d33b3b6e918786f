"""Text with spaces between its fields, as R's write.table saves it or in aligned columns.

It is rewritten with one space between fields and standard quotes, and then read like a CSV file.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

from sdld.errors import DataError
from sdld.files.dates import is_date
from sdld.files.numbers import is_number
from sdld.files.rows import SAMPLE

# R writes a quote inside a value as \", but leaves a backslash as it is, even before the closing quote.
_QUOTED = r'(?<![^ \n])"(?:[^"\\]++|""|\\"|\\)*"(?![^ \n])'
_OTHER_SEPARATOR = re.compile(r"[;\t|]|(?<!\d),|,(?!\d)")
_MASK = "\0"  # stands for a space or a line break inside quotes; decoded text never holds it


def is_spaced(data: bytes) -> bool:
    """Tell a table with spaces between its fields from other text, such as one column of names or dates."""
    header, *body = _sample(data) or [[]]
    if not body or re.search("[,;\t|]", _unquoted(header)):
        return False
    quoted = _is_quoted(header)
    if len(header) == 1:
        return quoted and all(len(row) == 2 and _is_quoted(row[:1]) for row in body)
    split = [row for row in body if len(row) > 1 and not _OTHER_SEPARATOR.search(_unquoted(row))]
    has_numbers = any(any(map(is_number, row)) and not is_date(" ".join(row)) for row in split)
    return 2 * len(split) > len(body) and (quoted or has_numbers)


def evenly_spaced(data: bytes) -> bytes:
    """Return the text in the one reading that gives each row a field a column, or else as it is."""
    data = data.lstrip(b" ")  # R's blank name above row names
    if not (rows := _sample(data)):
        return data
    if b'\\"' in data:
        data = re.sub(_QUOTED.encode(), lambda text: text[0][:-1].replace(b'\\"', b'""') + b'"', data)
    # Two spaces stand round an empty value, unless they align columns, which R never does.
    spacings: list[Callable[[bytes], bytes]] = [bytes] if all(rows[0]) else []
    if not _is_quoted(rows[0]):
        spacings.append(_without_padding)
    head = data[: 2**18]
    readings = {
        tuple(map(tuple, _sample(clock(spacing(head))))): (spacing, clock)
        for spacing in reversed(spacings)
        for clock in (_with_times_quoted, bytes)
    }
    fitting = [reading for reading in readings if _fits(*reading)]
    if len(fitting) > 1:
        raise DataError(
            "The spaces can be read in two ways: with row names and without. Save the table as CSV, in R "
            "with write.csv()."
        )
    if not fitting:
        return spacings[0](data)
    spacing, clock = readings[fitting[0]]
    header, first = fitting[0][:2]
    data = clock(spacing(data))
    return data if len(first) == len(header) else re.sub(rb"(?=\S)", b'"" ', data, count=1)


def _sample(data: bytes) -> list[list[str]]:
    """Split the first lines at every space outside quotes."""
    text = data[: 2**17].decode(errors="ignore")
    lines = re.sub(_QUOTED, lambda found: re.sub("[ \n]", _MASK, found[0]), text).split("\n")
    if len(data) > 2**17 and len(lines) > 2:
        lines.pop()  # It was cut short.
    return [line.split(" ") for line in lines if line.strip()][:SAMPLE]


def _fits(header: tuple[str, ...], *body: tuple[str, ...]) -> bool:
    """Tell whether each row has a field a column, or each a name besides, which R quotes if it does the header."""
    surplus = {len(row) - len(header) for row in body}
    names = {row[0] for row in body}
    are_names = len(names) == len(body) and all(names) and _is_quoted(names) == _is_quoted(header)
    return surplus == {0} or (surplus == {1} and are_names and header[0] != '""')


def _is_quoted(fields: Iterable[str]) -> bool:
    return all(field.startswith('"') for field in fields)


def _unquoted(fields: list[str]) -> str:
    return " ".join(field for field in fields if not re.fullmatch(_QUOTED, field))


def _without_padding(data: bytes) -> bytes:
    return re.sub(rf"({_QUOTED})|(?<![^ \n]) +| +(?![^\n])".encode(), rb"\1", data)


def _with_times_quoted(data: bytes) -> bytes:
    """R quotes only text, so a date with a time of day would be two fields."""
    moment = r"(?<![^ \n])(\d{4}-\d\d-\d\d \d\d:\d\d[\d:.]*)"
    pattern = f"{_QUOTED}|{moment}".encode()
    return re.sub(pattern, lambda found: b'"%b"' % found[1] if found[1] else found[0], data)

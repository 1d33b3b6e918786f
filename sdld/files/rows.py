"""From text to rows of fields: the separator and the quotes."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from sdld.errors import DataError, listing

SAMPLE = 100  # rows that decide the separator and the header


class Row(NamedTuple):
    """A row of the file, the line it starts on, and whether its first field is in quotes."""

    line: int
    fields: tuple[str, ...]
    quoted: bool


def split_rows(text: str, separator: str | None) -> tuple[list[Row], str]:
    """Return the rows that hold anything, and the separator."""
    if declared := re.match(r'"?sep=([^"\n])"?[,;\t ]*\n', text, re.IGNORECASE):
        separator = separator or declared[1]
        text = text[declared.end() - 1 :]
    separator = separator or _detect_separator(text)
    rows = list(parse_rows(text, separator))
    if not rows:
        raise DataError("The file is empty. Export the table again.")
    return rows, separator


def usual_width(widths: Iterable[int]) -> int:
    """Return the commonest number of fields, and the larger of two that tie."""
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width))


def _detect_separator(text: str) -> str:
    lines = [line for line in text[: 2**20].split("\n") if line.strip()][:SAMPLE]
    scores = {}
    for candidate in ",;\t|":
        with suppress(csv.Error):
            widths = [len(row) for row in csv.reader(lines, delimiter=candidate, skipinitialspace=True)]
            split = [width for width in widths if width > 1]
            if split and 2 * len(split) >= len(widths):
                scores[candidate] = len(split) + split.count(usual_width(split))
    best = [candidate for candidate, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise DataError(
            f"The separator could be any of {listing(best)}. Name it: for semicolons, "
            "pass separator=';' (--separator ';')."
        )
    return best[0] if best else ","


def _unpad_quotes(text: str, separator: str) -> str:
    """Remove the spaces round quoted fields, which a strict parser takes for broken quoting."""
    edge = re.escape(separator)
    space = rf"[^\S\n{edge}]"
    start = rf"(?<![^\n{edge}])"
    end = rf"(?![^\n{edge}])"
    if '"' not in text or not (re.search(f'"{space}+{end}', text) or re.search(f'"(?<={space}")', text)):
        return text
    return re.sub(f'{start}{space}*+("(?:[^"]++|"")*+"){space}*+{end}', r"\1", text)


def parse_rows(text: str, separator: str, first: int = 1) -> Iterator[Row]:
    """Yield the rows that hold anything, of a text that starts on line `first`."""
    lines = _unpad_quotes(text, separator).split("\n")
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, strict=True)
    done = 0
    try:
        for fields in reader:
            spanned = lines[done : reader.line_num]
            # Two stray quotes pair up and swallow the whole rows between them.
            if len(spanned) > 1 and all(line.count(separator) == len(fields) - 1 for line in spanned):
                raise csv.Error(f"it runs on to line {first + reader.line_num - 1}")
            if any(map(str.strip, fields)):
                yield Row(first + done, tuple(fields), spanned[0].startswith('"'))
            done = reader.line_num
    except csv.Error as error:
        raise DataError(
            f"Line {first + done} has an unclosed or misplaced quote ({error}). Close or remove it; "
            'a quote inside a quoted value is written twice ("").'
        ) from None

"""Values as the command line spells them. This module stays free of heavy imports."""

from __future__ import annotations

import csv
import re
from collections.abc import Collection, Iterable
from typing import Any

from sdld.errors import DataError
from sdld.options import CODES, COLUMNS, ESTIMATION, LIMIT, LIST, SOLE_COLUMN, Option

# What was typed for the rows of one of the library's tables.
Flags = dict[Option, Any]
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
# A value can hold an equals sign, as in dose[>=5]=high. A name that holds one goes in double quotes, as in CSV.
_ENTRY = re.compile(
    r'\s*(?:"(?P<quoted>(?:[^"]|"")+)"|(?P<key>[^=]*\[.*?\]|[^=]+?))\s*=(?P<text>.*)', re.DOTALL
)


def as_arguments(flags: Flags) -> dict[str, Any]:
    """Return the flags that were given, as the library takes their kinds."""
    return {option.name: _as_argument(option, value) for option, value in flags.items() if value is not None}


def _as_argument(option: Option, value: Any) -> Any:
    flag = "--" + option.flag.replace("_", "-")
    if option.kind in (COLUMNS, LIST):
        return split_list(value)
    if option.kind is CODES:
        return list(map(read_code, split_list(value)))
    if option.kind is SOLE_COLUMN:
        if len(names := split_list(value)) != 1:
            raise DataError(f"{flag} takes one column of the records, not {len(names)}.")
        return names[0]
    if option.kind is LIMIT and value.isdecimal():
        return int(value)
    if option.kind is ESTIMATION and value != "all":
        return read_number(value, flag)
    return _read_cuts(value, flag) if option.name == "cuts" else value


def _read_cuts(entries: list[str], flag: str) -> str | dict[str, list[float]] | None:
    if entries == ["round"]:
        return "round"
    # A name may hold an equals sign, and numbers do not.
    texts = by_column(entries, flag, "age=50,65,75, or else the one word round", r"(.*)(=)(.*)")
    return {name: [read_number(each, flag) for each in split_list([text])] for name, text in texts.items()}


def split_list(texts: Iterable[str] | None) -> list[str]:
    """Split at commas. An entry with a comma of its own goes in double quotes, as in CSV."""
    return [item for item in split_with_gaps(texts) if item]


def split_with_gaps(texts: Iterable[str] | None) -> list[str]:
    """Like `split_list`, but keep the blank entries."""
    return [item.strip() for row in csv.reader(texts or [], skipinitialspace=True) for item in row or [""]]


def join_list(values: Iterable[object]) -> str:
    """Return what `split_list` takes apart."""
    return ",".join(quoted(str(value)) for value in values)


def quoted(text: str) -> str:
    """Put a text in double quotes if CSV needs them."""
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def read_code(text: str) -> str | None:
    """Return a code, or None for one that stands for a missing value."""
    return None if text in ("", "NA") else text


def read_times(texts: list[str] | None, columns: Collection[str]) -> list[str | float] | None:
    """Return some columns or numbers. A column's name comes first, even if it is a number."""
    if not texts:
        return None
    return [
        text if text in columns or not _NUMBER.fullmatch(text) else float(text) for text in split_list(texts)
    ]


def read_number(text: str, flag: str) -> float:
    """Return a number, or refuse the flag."""
    try:
        return float(text)
    except ValueError:
        raise DataError(f"{flag} cannot use {text!r}. See --help for its form.") from None


def by_column(texts: list[str] | None, flag: str, example: str, form: str = "") -> dict[str, str]:
    """Take entries such as stage=I,II apart: by the three groups of `form` if it fits, or else at the first "="."""
    pairs = {}
    for text in texts or []:
        parts = re.fullmatch(form, text, re.DOTALL) if form else None
        name, equals, value = map(str.strip, parts.groups() if parts else text.partition("="))
        if not equals or name in pairs:
            raise DataError(f"{flag} takes each column once, as in {example}; not {text!r}.")
        pairs[name] = value
    return pairs


def decoded(text: str) -> str:
    """Return an argument as text. In an ASCII locale, its accents arrive as undecoded bytes."""
    return text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def split_entry(entry: str) -> tuple[str, str] | None:
    """Return the key and the text of 'Y2=Weight (kg)', or None if it has another form."""
    if not (parts := _ENTRY.fullmatch(entry)):
        return None
    return parts["key"] or parts["quoted"].replace('""', '"'), parts["text"]


def as_entry(key: str, text: str) -> str:
    """Return what `split_entry` takes apart."""
    plain = f"{key}={text}"
    return plain if split_entry(plain) == (key, text) else '"' + key.replace('"', '""') + f'"={text}'

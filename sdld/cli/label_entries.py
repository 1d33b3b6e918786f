"""How --label and a config file spell a label. This module stays free of heavy imports."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

# A value can hold an equals sign, as in dose[>=5]=high. A name that holds one goes in double quotes, as in CSV.
_ENTRY = re.compile(
    r'\s*(?:"(?P<quoted>(?:[^"]|"")+)"|(?P<key>[^=]*\[.*?\]|[^=]+?))\s*=(?P<text>.*)', re.DOTALL
)


class FromConfig(str):
    """An entry of a config file, which may have been written for another command and its table."""


def split_entry(entry: str) -> tuple[str, str] | None:
    """Return the key and the text of 'Y2=Weight (kg)', or None if it has another form."""
    if not (parts := _ENTRY.fullmatch(entry)):
        return None
    return parts["key"] or parts["quoted"].replace('""', '"'), parts["text"]


def as_entry(key: str, text: str) -> str:
    """Return what `split_entry` takes apart."""
    plain = f"{key}={text}"
    return plain if split_entry(plain) == (key, text) else '"' + key.replace('"', '""') + f'"={text}'


def config_entries(given: Any) -> Iterator[str]:
    """Yield the entries of a config file's list or table. In a table, a column can have a table of its values."""
    from sdld.data.vocabulary import flat_labels

    if isinstance(given, Mapping):
        yield from (as_entry(key, text) for key, text in flat_labels(given).items())
    else:
        yield from map(str, given if isinstance(given, list) else [given])

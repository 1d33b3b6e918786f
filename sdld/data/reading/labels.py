"""Columns of text: one spelling for each label."""

from __future__ import annotations

import unicodedata
from collections import Counter

from sdld.data.errors import listing, warn


def merge_spellings(name: str, values: list[str | None]) -> list[str | None]:
    """Give labels that differ only in letter case or width, or invisibly, one spelling."""
    values = [value and unicodedata.normalize("NFC", value).replace("\u00a0", " ") for value in values]
    commonest: dict[str, str] = {}
    spelling = {
        label: commonest.setdefault(unicodedata.normalize("NFKC", label).lower(), label)
        for label, _ in Counter(filter(None, values)).most_common()
    }
    if changed := [label for label, chosen in spelling.items() if label != chosen]:
        warn(
            f"Column {name!r} has labels that differ only in letter case or form: {listing(changed)} read as "
            f"{listing(spelling[label] for label in changed)}. To keep them apart, list the column in text=."
        )
    return [value and spelling[value] for value in values]

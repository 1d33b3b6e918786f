"""Text that is not UTF-8, in a file that does not say what it is."""

from __future__ import annotations

import re

from sdld.errors import warn

WESTERN = "cp1252"
NAME_IT = (
    "Name its encoding, as in encoding='cp1252' (--encoding cp1252) for Western European Windows, 'cp1250' "
    "for Central European or 'cp1251' for Cyrillic"
)
# A character of UTF-8 among the rest would give one label two spellings. A run is a word in another alphabet.
_UTF_8 = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
_OTHER = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\xa1-\xff]{4}")


def is_western(text: bytes) -> bool:
    """Tell whether text can be taken for what Windows writes in Western Europe and the Americas."""
    return not (_UTF_8.search(text) or _OTHER.search(text))


def note_western(text: bytes) -> None:
    """Say that the encoding was assumed, with a word by which to check it."""
    first = re.search(rb"[\x80-\xff]", text)
    place = first.start() if first else 0
    words = re.split(rb'[\s,;|"]', text[max(place - 20, 0) : place + 20])
    example = next((word for word in words if not word.isascii()), b"").decode(WESTERN, "replace")
    warn(
        f"The text is not UTF-8, and was read as Western European Windows (cp1252), as in {example!r}. If "
        "that is misspelled, name the encoding in encoding= (--encoding)."
    )

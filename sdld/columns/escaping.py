"""The apostrophe that keeps a spreadsheet from taking text for a formula, and how it is taken off again."""

from __future__ import annotations

import re

_PLAIN_NUMBER = re.compile(r"[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def as_text(text: str) -> str:
    """Return text with an apostrophe if a spreadsheet could run it. A plain number is no formula."""
    return f"'{text}" if _looks_like_a_formula(text) else text


def escaped(text: str) -> str:
    """Return text as cohort.csv has it: like `as_text`, but so that it can be undone, since "'+" becomes "''+"."""
    return f"'{text}" if _looks_like_a_formula(text.lstrip("'")) else text


def unescaped(text: str) -> str:
    """Undo `escaped`."""
    return text.removeprefix("'") if _looks_like_a_formula(text.lstrip("'")) else text


def other_spelling(text: str) -> str:
    """Return "+ve" for "'+ve", and the reverse. Version 0.1.0 kept the apostrophe in results, even before a number."""
    if not _starts_with_a_sign(text.lstrip("'")):
        return text
    return text[1:] if text.startswith("'") else f"'{text}"


def _looks_like_a_formula(text: str) -> bool:
    return _starts_with_a_sign(text) and not _PLAIN_NUMBER.fullmatch(text)


def _starts_with_a_sign(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@"))

"""Measuring and wrapping text before there is a figure, whose size depends on it. Lengths are in points."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path

import matplotlib
from matplotlib.ft2font import FT2Font
from rich.cells import cell_len

from sdld.report.formatting import printable

SIZE = 9.5
LINE = 1.3 * SIZE
# At a low resolution letters are snapped to whole pixels, which widens a line by up to this factor.
SLACK = 1.09


@lru_cache(4096)
def width(text: str, bold: bool = False) -> float:
    """Return the width of the longest line in DejaVu Sans. Few fonts are wider, so others fit too."""
    return SIZE * max(sum(_advance(letter, bold) for letter in line) for line in text.split("\n"))


def height(text: str) -> float:
    """Return the height of all the lines."""
    return LINE * (text.count("\n") + 1)


def wrap(text: str, room: float, bold: bool = False) -> str:
    """Break text into lines that fit. Nothing is left out, since a shortened rule is a wrong rule."""
    lines = [""]
    for piece in _pieces(printable(text), room, bold):
        if lines[-1] and width(lines[-1] + piece.rstrip(), bold) > room:
            lines.append("")
        lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)


def _pieces(text: str, room: float, bold: bool) -> Iterator[str]:
    """Yield words; of a long word the parts between underscores; and of a part too long for a line, letters."""
    for word in re.split(r"(?<= )(?<![<=] )", text):  # A sign stays with its value.
        for part in re.split(r"(?<=_)", word) if width(word, bold) > 0.7 * room else [word]:
            yield from part if width(part.rstrip(), bold) > room else [part]


@cache
def _advance(letter: str, bold: bool) -> float:
    font = _font(bold)
    if not font.get_char_index(ord(letter)):  # Another font will draw it; East Asian letters are square.
        return min(0.7 * cell_len(letter), 1.0)
    return font.load_char(ord(letter)).linearHoriAdvance / 2**16 / 100


@cache
def _font(bold: bool) -> FT2Font:
    font = FT2Font(str(Path(matplotlib.get_data_path(), "fonts/ttf", f"DejaVuSans{'-Bold' * bold}.ttf")))
    font.set_size(100, 72)
    return font

"""Boxes of text, joined by lines, over a key."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from matplotlib.patches import FancyBboxPatch

from sdld.report.plots.lettering import LINE, SLACK, height, wrap
from sdld.report.plots.sheet import BLUE, GREY, VERMILION, Paper, Sheet, board

PAD = 7
GAP = 12
DROP = 20
PLAIN = {"facecolor": "white", "edgecolor": GREY}
FILLED = {"facecolor": "#e6f1f8", "edgecolor": BLUE}
DOUBTFUL = {"facecolor": "#fdf1e7", "edgecolor": VERMILION, "linestyle": "--"}
_STYLES: tuple[dict[str, Any], ...] = (
    {"bold": True, "color": "#1a1a1a"},
    {"color": "#1a1a1a"},
    {"color": "#505050"},
)


@dataclass
class Box:
    """A bold title, a text and faint details, which are wrapped already. Any of them may be empty."""

    texts: tuple[str, str, str]
    look: dict[str, Any]
    width: float
    left: float = 0
    top: float = 0

    @property
    def bottom(self) -> float:
        """Its lower edge."""
        return self.top + sum(map(height, filter(None, self.texts))) + 1.5 * PAD

    @property
    def middle(self) -> float:
        """Its centre from left to right."""
        return self.left + self.width / 2


class Diagram:
    """Boxes and lines, laid out from the top down. Its text is centred, or else starts at the left."""

    def __init__(self, is_centred: bool = True) -> None:
        self.is_centred = is_centred
        self.boxes: list[Box] = []
        self.lines: list[tuple[list[float], list[float]]] = []

    @property
    def right(self) -> float:
        """The right edge of the boxes."""
        return max(box.left + box.width for box in self.boxes)

    def below(self, gap: float) -> float:
        """Return the top of a box that leaves a gap under all those so far."""
        return max((box.bottom + gap for box in self.boxes), default=0)

    def add(self, box: Box, above: Box | None) -> Box:
        """Add a box, with a line into its top from the one above."""
        if above is not None:
            turn = box.top - DROP / 2
            self.lines.append(([above.middle] * 2 + [box.middle] * 2, [above.bottom, turn, turn, box.top]))
        self.boxes.append(box)
        return box

    def branch(self, box: Box, above: Box, stem: float) -> None:
        """Add a box, with a line into its side that leaves the one above at `stem`."""
        turn = (box.top + box.bottom) / 2
        self.lines.append(([stem, stem, box.left], [above.bottom, turn, turn]))
        self.boxes.append(box)

    def draw(self, paper: Paper, key: str, narrowest: float) -> Sheet:
        """Draw it over its key."""
        across, down = max(self.right, narrowest), self.below(GAP)
        key = wrap(key, across / SLACK)
        spare = across - self.right - min(box.left for box in self.boxes)
        sheet = board(paper, across + 2, down + height(key) + 4, (1 + spare / 2 if self.is_centred else 1, 1))
        for xs, ys in self.lines:
            sheet.ax.plot(xs, ys, "-", color=GREY, linewidth=sheet.scale)
        align = "center" if self.is_centred else "left"
        for box in self.boxes:
            shape = (box.left, box.top), box.width, box.bottom - box.top, "round,pad=0,rounding_size=4"
            sheet.ax.add_patch(FancyBboxPatch(*shape, zorder=2.5, linewidth=sheet.scale, **box.look))
            x, baseline = (
                box.middle if self.is_centred else box.left + PAD,
                box.top + 0.75 * PAD + 0.77 * LINE,
            )
            for text, style in zip(box.texts, _STYLES, strict=True):
                for line in text.split("\n") if text else ():
                    sheet.write(x, baseline, line, ha=align, **style)
                    baseline += LINE
        sheet.write((across - spare) / 2 if self.is_centred else 0, down, key, ha=align, va="top")
        return sheet

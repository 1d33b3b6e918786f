"""Where a plot is drawn, and the look that all plots share.

A plot works out the size that it needs, in points, and asks a `Paper` for it. A new figure is made that
size; in a user's smaller axes, the whole plot shrinks.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox, ScaledTranslation

from sdld.errors import DataError, warn
from sdld.report.plots.lettering import SIZE, height

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
GREY = "#767676"
# Series differ in shape as well, for print in black and white.
SERIES = ((BLUE, "o"), (VERMILION, "s"), (GREEN, "^"), (PURPLE, "v"))
EVERYONE = (GREY, "D")
# Tol's indigo and olive, so that a regime is not taken for a subgroup in the plot beside it.
REGIMES = (("#4b3fa6", "o"), ("#999933", "s"))

# The widths, in points, that a phone and a sheet of paper show without making the text small.
PHONE = 310
PAPER = 600
UNDER_AXES = 29  # The room for ticks and gaps, without the axis's label.

_BORDER = 3  # Constrained layout leaves this much around a figure.
_SMALLEST_TYPE = 4.5


@dataclass(frozen=True)
class Sheet:
    """An axes, the factor on every length drawn in it, and its `room` in lengths before that factor."""

    ax: Axes
    scale: float
    room: tuple[float, float]

    def font(self, bold: bool = False) -> dict[str, Any]:
        """Return the properties of any text. A `$` in a column's name must not start a formula."""
        return {
            "fontsize": SIZE * self.scale,
            "fontweight": "bold" if bold else "normal",
            "parse_math": False,
            "usetex": False,
        }

    def marks(self, look: tuple[str, str], hollow: bool = False, **more: Any) -> dict[str, Any]:
        """Return the properties of a series."""
        colour, marker = look
        return {
            "color": colour,
            "marker": marker,
            "markersize": 5.5 * self.scale,
            "markerfacecolor": "white" if hollow else colour,
            "markeredgecolor": colour,
            "markeredgewidth": self.scale,
            "linewidth": 1.4 * self.scale,
            **more,
        }

    def frame(self, title: str = "", xlabel: str = "") -> None:
        """Give the axes two quiet spines, and its labels. The title names the vertical scale."""
        self.ax.spines[["top", "right"]].set_visible(False)
        self.ax.spines[["left", "bottom"]].set(color=GREY, linewidth=0.8, visible=True)
        self.ax.grid(False)
        self.ax.tick_params(
            color=GREY, labelsize=SIZE * self.scale, length=3 * self.scale, pad=3 * self.scale
        )
        self.ax.set_title(title, loc="left", pad=8 * self.scale, **self.font())
        self.ax.set_xlabel(xlabel, labelpad=5 * self.scale, **self.font())

    def write(self, x: float, y: float, text: str, bold: bool = False, **properties: Any) -> None:
        """Write on a board. The text has its room there, so the figure's layout must not make more."""
        self.ax.text(x, y, text, in_layout=False, **self.font(bold), **properties)

    def inset(self, left: float, top: float, right: float, bottom: float) -> Sheet:
        """Return a small plot on a board."""
        low, high = self.ax.transLimits.transform([(left, bottom), (right, top)])
        panel = replace(self, ax=self.ax.inset_axes((*low, *(high - low)), in_layout=False))
        panel.frame()
        return panel

    def legend(self, handles: Sequence[Artist], labels: Sequence[str]) -> None:
        """Put a legend under the axes and its label, where it can cover nothing."""
        drop = height(self.ax.get_xlabel()) + UNDER_AXES
        offset = ScaledTranslation(0, -drop * self.scale / 72, self.ax.figure.dpi_scale_trans)
        legend = self.ax.legend(
            handles,
            labels,
            loc="upper left",
            bbox_to_anchor=(0, 0),
            bbox_transform=self.ax.transAxes + offset,
            borderaxespad=0,
            borderpad=0,
            labelspacing=0.5,
            frameon=False,
            fontsize=SIZE * self.scale,
        )
        for text in legend.get_texts():
            text.set(**self.font())


Paper = Callable[[float, float], Sheet]
Drawing = Callable[[Paper], Sheet]


def board(paper: Paper, width: float, height: float, origin: tuple[float, float] = (0, 0)) -> Sheet:
    """Return a blank area of this size. Places are measured from an `origin` this far from its top left corner."""
    sheet = paper(width, height)
    across, down = sheet.room
    left, top = (width - across) / 2 - origin[0], (height - down) / 2 - origin[1]
    sheet.ax.set_axis_off()
    sheet.ax.set(xlim=(left, left + across), ylim=(top + down, top))
    return sheet


def fill(figure: Figure, width: float, height: float) -> Sheet:
    """Make an empty figure the size of one plot."""
    figure.set_size_inches((width + 2 * _BORDER) / 72, (height + 2 * _BORDER) / 72)
    figure.set_layout_engine("constrained", w_pad=_BORDER / 72, h_pad=_BORDER / 72)
    return Sheet(figure.add_subplot(), 1, (width, height))


def draw_on(ax: Axes | None, drawing: Drawing) -> Axes:
    """Draw in a user's axes, or in a new pyplot figure, which a notebook then shows."""
    if ax is None:
        from matplotlib import pyplot

        return drawing(lambda width, height: fill(pyplot.figure(), width, height)).ax
    if not isinstance(ax, Axes):
        raise DataError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    allowed = _extent(ax)
    drawing(lambda width, height: _borrow(ax, width, height))
    if ax.figure.figure.get_layout_engine() is None:
        _pull_in(ax, allowed)
    return ax


def _borrow(ax: Axes, width: float, height: float) -> Sheet:
    across, down = (pixels * 72 / ax.figure.dpi for pixels in ax.bbox.size)
    scale = min(1, across / width, down / height)
    if SIZE * scale < _SMALLEST_TYPE:
        warn(
            f"This plot needs about {width / 72:.1f} by {height / 72:.1f} inches, so its text is tiny. "
            "Give it a larger axes, or leave out ax."
        )
    return Sheet(ax, scale, (across / scale, down / scale))


def _pull_in(ax: Axes, allowed: Bbox) -> None:
    """Shrink an axes until its labels lie where it did, as nothing else will make room for them."""
    overhang = (_extent(ax).get_points() - allowed.get_points()).clip([[-1e9], [0]], [[0], [1e9]])
    if overhang.any():
        inside = Bbox(ax.bbox.get_points() - overhang)
        ax.set_position(inside.transformed(ax.figure.transSubfigure.inverted()))
        ax.set_in_layout(True)  # set_position opts out of a layout that the user may yet ask for.


def _extent(ax: Axes) -> Bbox:
    return (ax.get_tightbbox() or ax.bbox).frozen()

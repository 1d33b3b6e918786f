"""Axes of numbers and of effects. That of ratios is logarithmic, so halving and doubling look the same size."""

from __future__ import annotations

from collections.abc import Iterator
from math import ceil, floor, inf, log10
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from sdld.arrays import Floats

# An interval that reaches further is drawn to the edge, so that it does not flatten all the others.
_FURTHEST = 1e4
_MARGIN = 0.08


def plain_numbers(axis: Axis, bins: int, whole: bool = False) -> None:
    """Write an axis's numbers in full, as an offset or a multiplier in a corner is easily missed."""
    axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 5, 10], integer=whole))
    axis.set_major_formatter(lambda value, _: f"{value:z,.10g}")


def show_shares(ax: Axes) -> None:
    """Run the horizontal axis from 0% to 100%."""
    ax.set(xticks=[0, 0.25, 0.5, 0.75, 1], xticklabels=["0%", "25%", "50%", "75%", "100%"], xlim=(0, 1))


def value_axis(
    ax: Axes, which: Literal["x", "y"], values: ArrayLike, is_ratio: bool, bins: int
) -> tuple[float, float]:
    """Set up an axis that shows some values. Return the limits to which they must be clipped."""
    if is_ratio:
        mark_ratios(ax, which, limits := limits_for(values), 5)
        return limits
    along = np.ravel(values)
    ax.update_datalim(np.c_[along, along], updatex=which == "x", updatey=which == "y")
    ax.set(**{f"{which}margin": _MARGIN})
    plain_numbers(ax.xaxis if which == "x" else ax.yaxis, bins)
    return -inf, inf


def limits_for(ratios: ArrayLike) -> tuple[float, float]:
    """Return the ends of an axis that shows some ratios, and 1."""
    logs = np.log(np.clip(np.append(ratios, [0.99, 1.01]), 1 / _FURTHEST, _FURTHEST))
    low, high = np.nanmin(logs), np.nanmax(logs)
    return float(np.exp(low - _MARGIN * (high - low))), float(np.exp(high + _MARGIN * (high - low)))


def mark_ratios(ax: Axes, which: Literal["x", "y"], limits: tuple[float, float], most: int) -> None:
    """Make an axis logarithmic, with round ticks that include 1 and are far enough apart for `most`."""
    ax.set(**{f"{which}scale": "log", f"{which}lim": limits})
    least = np.log(limits[1] / limits[0]) / (most + 1)
    inside = (ticks[(ticks >= limits[0]) & (ticks <= limits[1])] for ticks in _ticks(*limits))
    ticks = next(ticks for ticks in inside if (np.diff(np.log(ticks)) >= least).all())
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_ticks(ticks, [f"{tick:,.10g}" for tick in ticks])
    axis.set_minor_locator(NullLocator())


def _ticks(low: float, high: float) -> Iterator[Floats]:
    """Yield ever sparser sets of ticks."""
    if high / low < 3:
        for bins in (7, 5, 3):
            ticks = np.round(MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(low, high), 10)
            if 1 in ticks:
                yield ticks
    powers = np.arange(floor(log10(low)), ceil(log10(high)) + 1)
    for steps in ([1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3]):
        yield np.outer(10.0**powers, steps).ravel()
    for every in (1, 2, 4, 8):
        yield 10.0 ** powers[powers % every == 0]

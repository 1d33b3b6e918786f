"""Pictures of results."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from sdld.errors import DataError, listing
from sdld.report.plots import forest_plot, predictions, trajectories
from sdld.report.plots.flow import draw_flow
from sdld.report.plots.positivity import draw_positivity
from sdld.report.plots.search import draw_pruning, draw_stability
from sdld.report.plots.sheet import Sheet, draw_on
from sdld.report.plots.tree import draw_tree

# Each takes some findings and a `Paper`, and refuses before it asks for any if there is nothing to draw.
OF_A_TREE: dict[str, Callable[..., Sheet]] = {
    "tree": draw_tree,
    "forest": forest_plot.draw_forest,
    "trajectories": trajectories.draw_effects,
    "means": trajectories.draw_means,
    "pruning": draw_pruning,
    "positivity": draw_positivity,
    "risks": trajectories.draw_risks,
    "curves": trajectories.draw_curves,
    "flow": draw_flow,
    "sensitivity": forest_plot.draw_sensitivity,
    "stability": draw_stability,
    "prespecified": forest_plot.draw_prespecified,
}
OF_A_FOREST: dict[str, Callable[..., Sheet]] = {
    "importance": predictions.draw_importance,
    "quantiles": predictions.draw_quantiles,
    "toc": predictions.draw_toc,
    "along": predictions.draw_along,
}
DRAWINGS = OF_A_TREE | OF_A_FOREST | {"landmarks": forest_plot.draw_landmarks}
# These take `narrow`, for a phone.
NARROW = (
    "tree",
    "forest",
    "flow",
    "sensitivity",
    "prespecified",
    "landmarks",
    "importance",
    "quantiles",
    "along",
)


def drawing(kind: str, findings: Any, **options: Any) -> partial[Sheet]:
    """Return one of `DRAWINGS`, which then needs only its paper."""
    return partial(DRAWINGS[kind], findings, **options)


def plot(kinds: Collection[str], kind: str, findings: Any, ax: Axes | None, **options: Any) -> Axes:
    """Draw one of some `kinds` in an axes, or in a new figure of the size that it needs."""
    if not isinstance(kind, str) or kind not in kinds:
        raise DataError(f"kind must be one of {listing(kinds, len(kinds))}, not {kind!r}.")
    return draw_on(ax, drawing(kind, findings, **options))

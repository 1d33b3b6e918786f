"""Pictures of results."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from sdld.data.vocabulary import Vocabulary
from sdld.errors import DataError, listing, one_of
from sdld.report.plots import forest_plot, predictions, trajectories
from sdld.report.plots.by_subgroup import draw_curves
from sdld.report.plots.flow import draw_flow
from sdld.report.plots.positivity import draw_positivity
from sdld.report.plots.pruning import draw_pruning
from sdld.report.plots.sheet import Drawing, Paper, Sheet, draw_on
from sdld.report.plots.stability import draw_stability
from sdld.report.plots.tree import draw_tree
from sdld.results.contents import TreeFindings
from sdld.results.forest_contents import ForestFindings
from sdld.results.landmark_contents import LandmarkFindings
from sdld.results.stability import Stability, counts_of


def _draw_included_stability(findings: TreeFindings, paper: Paper) -> Sheet:
    if findings.stability is None:
        raise DataError("This result has no stability run. Add one: result.including(sdld.stability(study)).")
    return draw_stability(findings.stability, findings.estimand.baseline_words, paper)


# Each takes some findings and a `Paper`, and refuses before it asks for any if there is nothing to draw.
OF_A_TREE: dict[str, Callable[..., Sheet]] = {
    "tree": draw_tree,
    "forest": forest_plot.draw_forest,
    "trajectories": trajectories.draw_effects,
    "means": trajectories.draw_means,
    "pruning": draw_pruning,
    "positivity": draw_positivity,
    "risks": trajectories.draw_risks,
    "curves": draw_curves,
    "flow": draw_flow,
    "sensitivity": forest_plot.draw_sensitivity,
    "stability": _draw_included_stability,
}
_OF_A_FOREST: dict[str, Callable[..., Sheet]] = {
    "importance": predictions.draw_importance,
    "quantiles": predictions.draw_quantiles,
    "toc": predictions.draw_toc,
    "along": predictions.draw_along,
}
DRAWINGS = OF_A_TREE | _OF_A_FOREST | {"landmarks": forest_plot.draw_landmarks}


def drawing(kind: str, findings: Any, **options: Any) -> Drawing:
    """Return one of `DRAWINGS`, which then needs only its paper."""
    return partial(DRAWINGS[kind], findings, **options)


def plot_tree(findings: TreeFindings, kind: str, ax: Axes | None) -> Axes:
    """Draw in an axes, or in a new figure of the size that it needs."""
    if not isinstance(kind, str) or kind not in OF_A_TREE:
        raise DataError(f"kind must be one of {listing(OF_A_TREE, len(OF_A_TREE))}, not {kind!r}.")
    return draw_on(ax, drawing(kind, findings))


def plot_forest(findings: ForestFindings, kind: str, covariate: str | None, ax: Axes | None) -> Axes:
    """Do the same for a forest."""
    one_of(kind, "kind", tuple(_OF_A_FOREST))
    if covariate is not None and kind != "along":
        raise DataError(f"A covariate goes only with the kind 'along', and not with {kind!r}.")
    return draw_on(ax, drawing(kind, findings, **({"covariate": covariate} if kind == "along" else {})))


def plot_landmarks(findings: LandmarkFindings, ax: Axes | None) -> Axes:
    """Draw the effects at every landmark."""
    return draw_on(ax, drawing("landmarks", findings))


def plot_stability(stability: Stability, ax: Axes | None) -> Axes:
    """Draw how often each covariate is split on."""
    words = Vocabulary() if stability.internal is None else stability.internal.estimand.baseline_words
    return draw_on(ax, partial(draw_stability, counts_of(stability), words))

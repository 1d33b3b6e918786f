"""Pictures of results."""

from __future__ import annotations

from collections.abc import Callable

from matplotlib.axes import Axes

from sdld.data.vocabulary import Vocabulary
from sdld.errors import DataError, listing
from sdld.report.plots.by_subgroup import draw_curves
from sdld.report.plots.flow import draw_flow
from sdld.report.plots.forest import draw_forest
from sdld.report.plots.landmarks import draw_landmarks
from sdld.report.plots.positivity import draw_positivity
from sdld.report.plots.pruning import draw_pruning
from sdld.report.plots.sensitivity import draw_sensitivity
from sdld.report.plots.sheet import Paper, Sheet, draw_on
from sdld.report.plots.stability import draw_stability
from sdld.report.plots.trajectories import draw_effects, draw_means, draw_risks
from sdld.report.plots.tree import draw_tree
from sdld.results.contents import TreeFindings
from sdld.results.landmark_contents import LandmarkFindings
from sdld.results.result import Result
from sdld.results.stability import Stability, counts_of


def _draw_included_stability(result: Result, paper: Paper) -> Sheet:
    contents = result.internal
    if contents.stability is None:
        raise DataError("This result has no stability run. Add one: result.including(sdld.stability(study)).")
    return draw_stability(contents.stability, contents.estimand.baseline_words, paper)


KINDS: dict[str, Callable[[Result, Paper], Sheet]] = {
    "tree": draw_tree,
    "forest": draw_forest,
    "trajectories": draw_effects,
    "means": draw_means,
    "pruning": draw_pruning,
    "positivity": draw_positivity,
    "risks": draw_risks,
    "curves": draw_curves,
    "flow": draw_flow,
    "sensitivity": lambda result, paper: draw_sensitivity(result.internal, paper),
    "stability": _draw_included_stability,
}


def plot_result(result: Result, kind: str, ax: Axes | None) -> Axes:
    """Draw one of `KINDS` in an axes, or in a new figure of the size that it needs."""
    if not isinstance(kind, str) or kind not in KINDS:
        raise DataError(f"kind must be one of {listing(KINDS, len(KINDS))}, not {kind!r}.")
    return draw_on(ax, lambda paper: KINDS[kind](result, paper))


def plot_landmarks(contents: LandmarkFindings, ax: Axes | None) -> Axes:
    """Draw the effects at every landmark."""
    return draw_on(ax, lambda paper: draw_landmarks(contents, paper))


def plot_stability(stability: Stability, ax: Axes | None) -> Axes:
    """Draw how often each covariate is split on."""
    words = Vocabulary() if stability.internal is None else stability.internal.estimand.baseline_words
    return draw_on(ax, lambda paper: draw_stability(counts_of(stability), words, paper))


def plot_sensitivity(contents: TreeFindings, ax: Axes | None) -> Axes:
    """Draw the effects under every choice."""
    return draw_on(ax, lambda paper: draw_sensitivity(contents, paper))

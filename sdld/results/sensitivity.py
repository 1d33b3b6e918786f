"""What `sensitivity` returns."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from sdld.results.contents import TreeFindings
from sdld.results.estimates import Caution
from sdld.results.evidence import is_refitted_in_draws, uneven_nodes
from sdld.results.flags import Flag
from sdld.results.robustness import Alternative, NotedEffect

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AS_REPORTED = "As reported"
_BIASES = {
    "overlap": "positivity fails",
    "regime": "more people follow a regime than their history explains",
    "curvature": "the models miss a curved relation or an interaction",
    "truncation": "the weights are heavily capped",
    "cluster": "the models do not adjust for the clusters",
}
HEAVILY_CAPPED = Flag.UNRELIABLE.note(_BIASES["truncation"])
_NARROWING = {"uneven": "the weights are very uneven or often capped", "overfitting": "the models overfit"}


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """A result's subgroups, estimated again under other choices; see `sensitivity` for an example.

    `Result.including` adds it to the result, and so to its report, tables and saved file.
    """

    internal: TreeFindings

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each node and choice: estimate, std_error, ci_low, ci_high, p_value and note.

        Node 1 is everyone, from all rows, and the others are the leaves. The first choice is "As reported".
        """
        every = choices_of(self.internal)
        rows = {
            (node, choice.name): {**choice.effects[node].effect._asdict(), "note": choice.effects[node].note}
            for node in every[0].effects
            for choice in every
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["node", "choice"])

    def summary(self) -> str:
        """Return the effects under every choice, with their E-values."""
        from sdld.report.robustness import sensitivity_summary

        return sensitivity_summary(self.internal)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the effects under every choice on one scale."""
        from sdld.report.plots import plot_sensitivity

        return plot_sensitivity(self.internal, ax)

    def __repr__(self) -> str:
        return self.summary()


def note_on_bias(cautions: Iterable[Caution]) -> str:
    """Return the note that marks an effect for any of some cautions that point to bias."""
    reasons = [_BIASES[each.kind] for each in cautions if each.is_bias]
    return Flag.UNRELIABLE.note(" and ".join(reasons)) if reasons else ""


def note_on_width(kinds: Collection[str]) -> str:
    """Return the note that marks an interval for any of some kinds of caution that make it too narrow."""
    reasons = [reason for kind, reason in _NARROWING.items() if kind in kinds]
    return Flag.TOO_NARROW.note(" and ".join(reasons)) if reasons else ""


def choices_of(contents: TreeFindings) -> list[Alternative]:
    """Return the result's own effects, and then those of its sensitivity analysis."""
    shown = contents.shown
    bias = note_on_bias(contents.cautions)
    uneven = [] if is_refitted_in_draws(contents) else uneven_nodes(contents)
    narrowing = {node: ["uneven"] for node in uneven} | {1: [each.kind for each in contents.cautions]}
    reported = {
        node: NotedEffect(
            shown[node].effect, shown[node].note or bias or note_on_width(narrowing.get(node, ()))
        )
        for node in contents.groups
    }
    return [Alternative(AS_REPORTED, reported), *contents.sensitivity]

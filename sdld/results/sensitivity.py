"""What `sensitivity` returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from sdld.messages import Message
from sdld.results.cautions import SOUND, WORDINGS, Flag, Status
from sdld.results.estimates import Alternative, FlaggedEffect
from sdld.results.evidence import is_refitted_in_draws, uneven_nodes
from sdld.results.findings import TreeFindings
from sdld.sentences import Words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AS_REPORTED = "As reported"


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
            (node, choice.name): {
                **choice.effects[node].effect._asdict(),
                "note": str(choice.effects[node].flag),
            }
            for node in every[0].effects
            for choice in every
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["node", "choice"])

    def summary(self) -> str:
        """Return the effects under every choice, with their E-values."""
        from sdld.report.documents.robustness import sensitivity_document
        from sdld.report.render.text import as_text

        return as_text(sensitivity_document(self.internal), details=True)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the effects under every choice on one scale."""
        from sdld.report.plots import OF_A_TREE, plot

        return plot(OF_A_TREE, "sensitivity", self.internal, ax)

    def __repr__(self) -> str:
        return self.summary()


def flag_for(kinds: Sequence[str]) -> Flag:
    """Return the flag that stands for some kinds of caution: for any of bias, or else for any of width."""
    for harm, status in {"bias": Status.UNRELIABLE, "width": Status.TOO_NARROW}.items():
        if reasons := [WORDINGS[kind].in_brief for kind in kinds if WORDINGS[kind].harm == harm]:
            return status.because(Message(Words(" and ".join(reasons))))
    return SOUND


def choices_of(findings: TreeFindings) -> list[Alternative]:
    """Return the result's own effects, and then those of its sensitivity analysis."""
    cautions = findings.overall.cautions
    biases = [each.kind for each in cautions if each.is_bias]
    uneven = [] if is_refitted_in_draws(findings) else uneven_nodes(findings)
    kinds = {node: [*biases, "uneven"] for node in uneven} | {1: [each.kind for each in cautions]}
    shown = findings.shown
    reported = {
        node: FlaggedEffect(shown[node].effect, shown[node].flag or flag_for(kinds.get(node, biases)))
        for node in findings.groups
    }
    return [Alternative(AS_REPORTED, reported), *findings.sensitivity]

"""Each group's effect under every choice of a sensitivity analysis."""

from __future__ import annotations

from sdld.errors import DataError
from sdld.report import estimands, labels
from sdld.report.plots.forest import Row, draw_rows
from sdld.report.plots.sheet import Paper, Sheet
from sdld.report.robustness import in_figures, key_to_marks
from sdld.results.contents import TreeFindings
from sdld.results.intervals import Interval
from sdld.results.sensitivity import AS_REPORTED, choices_of


def draw_sensitivity(contents: TreeFindings, paper: Paper, narrow: bool = False) -> Sheet:
    """Draw a heading for everyone and for each subgroup, and under it a row for each choice."""
    if not contents.sensitivity:
        raise DataError(
            "This result has no sensitivity analysis. Add one: result.including(sdld.sensitivity(study, result))."
        )
    rows = []
    for node, name in labels.groups(contents).items():
        rows.append(Row(name, "", "", Interval(), is_heading=True))
        for choice in choices_of(contents):
            found = choice.effects[node]
            is_reported = choice.name == AS_REPORTED
            rows.append(
                Row(
                    choice.name, "", in_figures(contents, found), found.effect, is_reported, found.is_doubtful
                )
            )
    key = "; ".join(key_to_marks(contents))
    xlabel = estimands.contrast(contents.estimand) + f" ({key})" * bool(key)
    return draw_rows(paper, rows, contents.estimand, xlabel, narrow)

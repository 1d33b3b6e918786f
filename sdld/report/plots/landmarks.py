"""The effects at every landmark, on one scale."""

from __future__ import annotations

from sdld.report import labels
from sdld.report.landmarks import question, title
from sdld.report.plots.forest import Row, draw_rows
from sdld.report.plots.sheet import Paper, Sheet
from sdld.results.intervals import Interval
from sdld.results.landmark_contents import LandmarkFindings


def draw_landmarks(contents: LandmarkFindings, paper: Paper, narrow: bool = False) -> Sheet:
    """Draw a row for everyone at each landmark, in bold, and under it one for each of its subgroups."""
    rows = []
    for landmark in contents.landmarks:
        name = title(contents, landmark)
        if (result := landmark.result) is None:
            rows.append(Row(name, f"{landmark.people:,}", "not analysed", Interval(), is_everyone=True))
        else:
            rows += [
                Row.of(result, node, group) for node, group in (labels.groups(result) | {1: name}).items()
            ]
    rows = [row._replace(is_heading=row.is_everyone) for row in rows]
    return draw_rows(paper, rows, contents.estimand, question(contents), narrow)

"""How often each covariate is split on, over many divisions of the rows."""

from __future__ import annotations

import numpy as np

from sdld.data.vocabulary import Vocabulary
from sdld.errors import DataError
from sdld.report.formatting import count, percent
from sdld.report.plots.rows import ruled
from sdld.report.plots.sheet import BLUE, SKY, Paper, Sheet
from sdld.results.contents import StabilityCounts

_MOST = 20


def draw_stability(found: StabilityCounts, words: Vocabulary, paper: Paper) -> Sheet:
    """Draw the share of trees that split on each covariate."""
    if not (trees := found.trees):
        raise DataError("There is nothing to draw, as no division of the rows gave a tree.")
    shown = found.covariates[:_MOST]
    first, using = np.array([(each.first, each.anywhere) for each in shown]).T
    xlabel = f"Share of {count(trees, 'tree')} that split on it; {found.sizes.get(1, 0):,} had no split."
    if len(found.covariates) > _MOST:
        xlabel += f" These are the {_MOST} most used of {len(found.covariates):,} covariates."
    columns = {"First": [percent(n, trees) for n in first], "Any": [percent(n, trees) for n in using]}
    sheet, middles, drop = ruled(
        paper, [words.noun(each.name) for each in shown], columns, xlabel, legend_lines=2
    )
    at_root = sheet.ax.barh(middles, first / trees, 12, color=BLUE)
    below = sheet.ax.barh(middles, (using - first) / trees, 12, left=first / trees, color=SKY)
    sheet.ax.set_xticks([0, 0.25, 0.5, 0.75, 1], ["0%", "25%", "50%", "75%", "100%"])
    sheet.ax.set_xlim(0, 1)
    sheet.legend([at_root[0], below[0]], ["in the first split", "only in later splits"], drop)
    return sheet

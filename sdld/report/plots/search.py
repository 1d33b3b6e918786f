"""How the search went: each pruned tree on the validation rows, and the splits in many divisions of the rows."""

from __future__ import annotations

import numpy as np

from sdld.errors import DataError
from sdld.messages import naming
from sdld.report.formatting import count, percent
from sdld.report.plots.axes import plain_numbers, show_shares
from sdld.report.plots.rows import ruled
from sdld.report.plots.sheet import BLUE, GREY, SERIES, SKY, Paper, Sheet
from sdld.results.findings import RowUse, TreeFindings, pruning_path
from sdld.results.stability import Stability, counts_of, words_of

_MOST = 20


def draw_pruning(findings: TreeFindings, paper: Paper) -> Sheet:
    """Draw split complexity against the number of splits, and mark the tree that was kept."""
    settings = findings.settings
    if settings.selection == "test":
        raise DataError(
            naming('There is no pruning path: with `selection="test"`, tests stop the tree from growing.')
        )
    if findings.row_use is RowUse.ALL:
        raise DataError(naming("There is no pruning path: with `estimation='all'`, nothing is validated."))
    if not findings.initial_tree.children:
        raise DataError("There is no pruning path, as the initial tree has no splits.")
    complexity = pruning_path(findings).set_index("n_splits")["validation_complexity"]
    kept = len(findings.selected_tree.internal_nodes())
    sheet = paper(310, 240)
    title = f"Split complexity on the validation rows\n(penalty {settings.penalty:.3g} a split)"
    sheet.frame(title, "Splits")
    sheet.ax.axhline(0, color=GREY, linewidth=0.8)
    (path,) = sheet.ax.plot(complexity.index, complexity, **sheet.marks(SERIES[0]))
    large = sheet.marks(SERIES[1], markersize=9 * sheet.scale)
    (chosen,) = sheet.ax.plot(kept, complexity[kept], linestyle="", **large)
    sheet.ax.margins(0.07)
    plain_numbers(sheet.ax.xaxis, 8, whole=True)
    plain_numbers(sheet.ax.yaxis, 5)
    how = "given" if findings.is_given else "selected"
    sheet.legend([path, chosen], ["pruned trees", f"the {how} tree, with {count(kept, 'split')}"])
    return sheet


def draw_stability(source: TreeFindings | Stability, paper: Paper) -> Sheet:
    """Draw the share of trees that split on each covariate, of a stability run or of a result that includes one."""
    if isinstance(source, Stability):
        found, words = counts_of(source), words_of(source)
    elif source.stability is None:
        raise DataError(
            naming(
                "This result has no stability run. Give what `sdld.stability` returns to `Result.including`."
            )
        )
    else:
        found, words = source.stability, source.estimand.baseline_words
    if not (trees := found.trees):
        raise DataError("There is nothing to draw, as no division of the rows gave a tree.")
    shown = found.covariates[:_MOST]
    first, using = np.array([(each.first, each.anywhere) for each in shown]).T
    xlabel = f"Share of {count(trees, 'tree')} that split on it; {found.sizes.get(1, 0):,} had no split."
    if len(found.covariates) > _MOST:
        xlabel += f" These are the {_MOST} most used of {len(found.covariates):,} covariates."
    columns = {"First": [percent(n, trees) for n in first], "Any": [percent(n, trees) for n in using]}
    sheet, middles = ruled(paper, [words.noun(each.name) for each in shown], columns, xlabel, legend_lines=2)
    at_root = sheet.ax.barh(middles, first / trees, 12, color=BLUE)
    below = sheet.ax.barh(middles, (using - first) / trees, 12, left=first / trees, color=SKY)
    show_shares(sheet.ax)
    sheet.legend([at_root[0], below[0]], ["in the first split", "only in later splits"])
    return sheet

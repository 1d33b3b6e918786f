"""How each pruned tree fared on the validation rows."""

from __future__ import annotations

from sdld.errors import DataError
from sdld.messages import naming
from sdld.report.formatting import count
from sdld.report.plots.sheet import GREY, SERIES, Paper, Sheet, plain_numbers
from sdld.results.contents import RowUse, TreeFindings, pruning_path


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
    sheet.frame(
        f"Split complexity on the validation rows\n(penalty {settings.penalty:.3g} a split)", "Splits"
    )
    sheet.ax.axhline(0, color=GREY, linewidth=0.8)
    (path,) = sheet.ax.plot(complexity.index, complexity, **sheet.marks(SERIES[0]))
    large = sheet.marks(SERIES[1], markersize=9 * sheet.scale)
    (chosen,) = sheet.ax.plot(kept, complexity[kept], linestyle="", **large)
    sheet.ax.margins(0.07)
    plain_numbers(sheet.ax.xaxis, 8, whole=True)
    plain_numbers(sheet.ax.yaxis, 5)
    how = "given" if findings.is_given else "selected"
    sheet.legend([path, chosen], ["pruned trees", f"the {how} tree, with {count(kept, 'split')}"], 38)
    return sheet

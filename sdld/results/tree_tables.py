"""A tree as the plain tables from which R draws it and predicts."""

from __future__ import annotations

import pandas as pd

from sdld.results.result import Result
from sdld.tree.splits import Cut, Grouping
from sdld.tree.tree import Tree


def tree_tables(result: Result) -> dict[str, pd.DataFrame]:
    """Return the selected tree as R is given it: nodes, splits and split_levels.

    `shown` is a cut as rules print it, and is missing for a 0/1 covariate and for categories. A split with
    neither a cut nor levels is on missingness.
    """
    return {"nodes": result.nodes.reset_index(), **split_tables(result.tree)}


def split_tables(tree: Tree) -> dict[str, pd.DataFrame]:
    """Return any tree's splits and split_levels."""
    splits = {node.number: node.split for node in tree.internal.internal_nodes()}
    shown = [split.shown if isinstance(split, Cut) else None for split in splits.values()]
    levels = [
        (number, split.variable, level, level in split.left)
        for number, split in splits.items()
        if isinstance(split, Grouping)
        for level in split.levels
    ]
    kinds = {"node": int, "variable": object, "level": object, "left": bool}
    table = tree.splits.drop(columns="left_levels").reset_index()
    table.insert(3, "shown", pd.Series(shown, dtype=object))
    return {"splits": table, "split_levels": pd.DataFrame(levels, columns=list(kinds)).astype(kinds)}

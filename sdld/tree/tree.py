"""A tree as a frozen value."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Ints
from sdld.privacy.counts import Tally, as_number, as_numbers
from sdld.privacy.kinds import Count, Estimate, Public
from sdld.sentences import People
from sdld.tree.splits import Cut, Grouping, Missingness, Split, Step, can_place, describe, takes_missing

# Why growth ended at a leaf.
Stop = Literal[
    "max_depth",
    "min_split",
    "constant",
    "min_leaf",
    "min_followers",
    "min_events",
    "clusters",
    "not_estimable",
    "alpha",
]


@dataclass(frozen=True)
class Node:
    """A subgroup of the building rows. The root is number 1, and node k's children are 2k and 2k + 1."""

    number: Public[int]
    n: Count[int]
    effect: Estimate[float]
    split: Split | None = None
    statistic: Public[float] = 0.0
    children: tuple[Node, ...] = ()
    stop: Stop | None = None
    p_value: Public[float | None] = None
    cut_range: Public[tuple[float, float] | None] = None

    @property
    def could_split(self) -> bool:
        """Whether the data and the limits allowed a split here, even if its test then failed."""
        return self.stop in (None, "alpha")

    def walk(self, path: tuple[Step, ...] = ()) -> Iterator[tuple[Node, tuple[Step, ...]]]:
        """Yield this node and all below it, left side first, each with the steps that lead to it."""
        yield self, path
        if self.split is not None:
            for child, left in zip(self.children, (True, False), strict=True):
                yield from child.walk((*path, (self.split, left)))

    def internal_nodes(self) -> list[Node]:
        """Return the nodes of this branch that are split."""
        return [node for node, _ in self.walk() if node.children]

    def without_branch(self, number: int) -> Node:
        """Return a copy in which a node has become a leaf."""
        if self.number == number:
            return Node(self.number, self.n, self.effect)
        return replace(self, children=tuple(child.without_branch(number) for child in self.children))

    def route(self, covariates: Mapping[str, Floats], rows: Ints) -> Iterator[tuple[Node, Ints]]:
        """Yield each node with the rows that reach it. A row stops at a split that cannot place it."""
        yield self, rows
        if self.split is not None:
            values = covariates[self.split.variable][rows]
            left = self.split.goes_left(values)
            placed = can_place(self.split, values)
            yield from self.children[0].route(covariates, rows[left & placed])
            yield from self.children[1].route(covariates, rows[~left & placed])

    def tidied(self, excluded: frozenset[str] = frozenset()) -> Node:
        """Return a copy in which no split names a side for missing values that cannot reach it."""
        if (split := self.split) is None:
            return self
        if split.variable in excluded and not isinstance(split, Missingness):
            split = replace(split, missing=None)
        children = (
            child.tidied(excluded if takes_missing((split, left)) else excluded | {split.variable})
            for child, left in zip(self.children, (True, False), strict=True)
        )
        return replace(self, split=split, children=tuple(children))


@dataclass(frozen=True, repr=False)
class Tree:
    """An interaction tree, with the counts and effects of the building rows.

    Nodes are numbered as in R's ``rpart``: the root is 1, and node k has the children 2k and 2k + 1. The left child
    holds the values below the cut point. The effects here are estimated on the same rows that chose the splits, so
    they exaggerate the differences between subgroups. Report `Result.subgroups` instead.

    Examples
    --------
    >>> import sdld
    >>> tree = sdld.discover(sdld.datasets.simulate_paper(4000).study(), max_depth=1).tree
    >>> tree.splits.loc[1, "variable"], list(tree.leaves.index)
    ('X2', [2, 3])
    """

    internal: Node

    @property
    def splits(self) -> pd.DataFrame:
        """A table with one row for each split.

        The columns are variable, cut, statistic, n, build_effect, left_levels, p_value, cut_low and cut_high. For a
        split on a categorical covariate, `cut` is NaN and `left_levels` holds the labels that go to the left child.
        With ``selection="test"``, `p_value` is adjusted for the search and for the node's share of alpha. Otherwise
        it is NaN.

        `cut_low` and `cut_high` are the ends of the range of cut points that the data do not rule out, at 95%. They
        are NaN for labels, for a given tree, and for a split that was not selected.

        If any split assigns missing values to a side, a column `missing` gives that side, "left" or "right". A
        split with neither a cut point nor labels separates the missing values from all the others.
        """
        nodes = self.internal.internal_nodes()
        splits = [node.split for node in nodes if node.split is not None]
        ranges = np.array([node.cut_range or (np.nan, np.nan) for node in nodes]).reshape(-1, 2)
        columns = {
            "variable": pd.Series([split.variable for split in splits], dtype=str),
            "cut": np.array([split.cut if isinstance(split, Cut) else np.nan for split in splits]),
            "statistic": np.array([node.statistic for node in nodes]),
            "n": np.array([as_number(node.n) for node in nodes] or np.zeros(0, dtype=int)),
            "build_effect": np.array([node.effect for node in nodes]),
            "left_levels": pd.Series(
                [s.left if isinstance(s, Grouping) else None for s in splits], dtype=object
            ),
            "p_value": np.array([node.p_value for node in nodes], dtype=float),
            "cut_low": ranges[:, 0],
            "cut_high": ranges[:, 1],
        }
        if isinstance(self.internal.n, Tally):
            columns["n_people"] = np.array([as_numbers({"n": node.n})["n_people"] for node in nodes])
        if any(split.missing for split in splits):
            columns["missing"] = pd.Series([split.missing for split in splits], dtype=object)
        return pd.DataFrame(columns).set_axis(
            pd.Index([node.number for node in nodes], dtype=int, name="node")
        )

    @property
    def leaves(self) -> pd.DataFrame:
        """A table with one row for each leaf, and the columns rule, n and build_effect."""
        rows = [
            as_numbers({"leaf": n.number, "rule": describe(path), "n": n.n, "build_effect": n.effect})
            for n, path in self.internal.walk()
            if not n.children
        ]
        return pd.DataFrame(rows).set_index("leaf")

    def __repr__(self) -> str:
        lines, noun = [], "person-trial" if isinstance(self.internal.n, Tally) else ""
        for node, path in self.internal.walk():
            split = f", statistic {node.statistic:.4g}" if node.children else ""
            lines.append(
                f"{'  ' * len(path)}{node.number}) {describe(path[-1:])}: "
                f"n {People(node.n, noun)}, build_effect {node.effect:.4g}{split}"
            )
        return "\n".join(lines)

"""Everything that a result knows. These classes are also the layout of its saved form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from sdld.data.conversion import Conversion
from sdld.privacy.counts import released
from sdld.results.description import Description
from sdld.results.estimand import Estimand
from sdld.results.estimates import Caution, LeafDifference, NodeEstimate, Overall, TrajectoryPoint
from sdld.results.partition import Partition
from sdld.results.robustness import Alternative, StabilityCounts
from sdld.tree.limits import Limits
from sdld.tree.search import SearchMethod
from sdld.tree.selection import ValidationStatistic
from sdld.tree.significance import Heterogeneity
from sdld.tree.splits import Grouping
from sdld.tree.tree import Node


@dataclass(frozen=True)
class Settings:
    """The options of `discover` that bear on its result, with "auto" resolved."""

    split_on: tuple[str, ...]
    estimation: float | Literal["mask", "all"]
    validation: float | Literal["mask"]
    limits: Limits
    search: SearchMethod | Literal["influence"]
    selection: Literal["validation", "test", "none"]
    penalty: float
    alpha: float
    bootstrap: int
    seed: int


@dataclass(frozen=True, eq=False)
class TreeFindings:
    """One run of `discover` or `evaluate`.

    Attributes
    ----------
    heterogeneity
        The root's test on all discovery rows; None if no split was allowed there.
    validation_statistics
        For each split of the initial tree, its statistic on the validation rows.
    estimates
        For each node of the selected tree, which is thus the initial tree cut back to these nodes.
    parts
        A letter a row: building, validation or estimation.
    overall
        The estimates from all rows; None in a result that was saved in format 1.
    thinly_validated
        The selected splits whose validation children were refitted although they are small.
    differences, borderline
        If the same rows found the tree and estimate its effects: the differences between its leaves, and the
        splits whose tests only just passed.
    description
        None in a result that was saved before format 6.
    sensitivity, stability
        What `Result.including` added.
    min_cell
        If it is set, every count in here is suppressed or rounded.
    uneven, trade_offs
        With `min_cell`, what `uneven_nodes` and `trade_offs` found in the exact result. What is left cannot show it.
    members
        In the overlap population, a 1 or a 0 for each row of the study. All else here is of the rows with a 1.
    """

    sdld_version: str
    libraries: dict[str, str]
    estimand: Estimand
    settings: Settings
    fingerprint: str
    heterogeneity: Heterogeneity | None
    initial_tree: Node
    validation_statistics: dict[int, ValidationStatistic]
    estimates: dict[int, NodeEstimate]
    trajectories: tuple[TrajectoryPoint, ...]
    parts: str
    overall: Overall | None = None
    thinly_validated: tuple[int, ...] = ()
    differences: tuple[LeafDifference, ...] = ()
    borderline: tuple[int, ...] = ()
    description: Description | None = None
    sensitivity: tuple[Alternative, ...] = ()
    stability: StabilityCounts | None = None
    min_cell: int | None = None
    uneven: tuple[int, ...] | None = None
    trade_offs: dict[int, int] | None = None
    members: str | None = None

    def size_of(self, part: str) -> int:
        """Count the rows that have a letter in `parts`, as that may be shown."""
        return released(self.parts.count(part), self.min_cell)

    @property
    def allows_for_search(self) -> bool:
        """Whether every row both found the subgroups and estimates their effects."""
        return self.settings.estimation == "all" and self.settings.selection != "none"

    @property
    def sets_rows_aside(self) -> bool:
        """Whether the subgroups' effects come from only a part of the rows."""
        return "b" in self.parts and "e" in self.parts

    @property
    def is_cross_fitted(self) -> bool:
        """Whether the method was "crossfit"."""
        return self.estimand.method == "crossfit"

    @property
    def partition(self) -> Partition:
        """The rows of each part."""
        return Partition(self.parts)

    @property
    def everyone(self) -> NodeEstimate:
        """The overall effect. Format 1 has it only from the estimation rows."""
        return (
            self.estimates[1]
            if self.overall is None
            else self.overall.as_node(self.estimand.people, self.estimand.contrast)
        )

    @property
    def shown(self) -> dict[int, NodeEstimate]:
        """What summaries, plots and the page give for each node: `estimates`, with `everyone` for the root."""
        return self.estimates | {1: self.everyone}

    @property
    def groups(self) -> list[int]:
        """The nodes that are reported: everyone, and then the leaves from left to right."""
        return [1, *(node.number for node, path in self.selected_tree.walk() if path and not node.children)]

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """The reasons to doubt the overall effect."""
        return () if self.overall is None else self.overall.cautions

    @property
    def conversions(self) -> tuple[Conversion, ...] | None:
        """How `prepare` made the columns that a table of new people can have."""
        return self.estimand.conversions

    @property
    def label_columns(self) -> list[str]:
        """The columns that the tree splits by their labels, which a reader of new data must keep as written."""
        splits = (node.split for node in self.selected_tree.internal_nodes())
        return [split.variable for split in splits if isinstance(split, Grouping)]

    @property
    def selected_tree(self) -> Node:
        """The initial tree without the branches that selection dropped."""
        root = self.initial_tree
        for node in self.initial_tree.internal_nodes():
            if node.number in self.estimates and 2 * node.number not in self.estimates:
                root = root.without_branch(node.number)
        return root

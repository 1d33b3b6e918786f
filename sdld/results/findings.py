"""All that an analysis found, as values. These classes are also the layout of the saved files."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import asdict, dataclass
from enum import Enum, auto
from functools import cached_property
from math import nan
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from sdld.arrays import Ints
from sdld.data.conversion import Conversion
from sdld.errors import DataError
from sdld.privacy.counts import released
from sdld.privacy.kinds import Count, Own, Public, Share
from sdld.results.decisions import LeafRules, Policy, SubgroupTable
from sdld.results.description import Description
from sdld.results.estimand import Estimand
from sdld.results.estimates import Alternative, LeafDifference, NodeEstimate, Overall, TrajectoryPoint
from sdld.sentences import Sentence
from sdld.study.course import Course
from sdld.tree.limits import Limits
from sdld.tree.pruning import critical_penalties, prune
from sdld.tree.search import SearchMethod
from sdld.tree.selection import ValidationStatistic, split_complexity
from sdld.tree.significance import Heterogeneity
from sdld.tree.splits import Grouping
from sdld.tree.tree import Node

PARTS = {"b": "building", "v": "validation", "e": "estimation"}


@dataclass(frozen=True, eq=False)
class Partition:
    """A letter of `PARTS` for each row. With multiple imputation, the rows of a part are those of all `imputations`."""

    parts: str
    imputations: int = 1

    @cached_property
    def building(self) -> Ints:
        """The rows that a tree is grown or described on: all of them, if all are estimation rows."""
        return self._rows("b" if "b" in self.parts else "e")

    @cached_property
    def validation(self) -> Ints:
        """The rows that choose among the pruned trees."""
        return self._rows("v")

    @cached_property
    def estimation(self) -> Ints:
        """The rows that the reported effects come from."""
        return self._rows("e")

    @cached_property
    def discovery(self) -> Ints:
        """The building and validation rows."""
        return np.union1d(self.building, self.validation)

    def _rows(self, letter: str) -> Ints:
        return np.flatnonzero(
            np.frombuffer(self.parts.encode() * self.imputations, dtype=np.uint8) == ord(letter)
        )


class RowUse(Enum):
    """Which rows the subgroups' effects come from."""

    HELD_OUT = auto()  # Some were set aside for them.
    WITHHELD = auto()  # None were, so there are no such effects.
    SHARED = auto()  # All rows, which also found the subgroups. The intervals allow for the search.
    ALL = auto()  # All rows, as nothing was searched for.


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    """The options that every analysis has."""

    seed: int
    bootstrap: int = 0


@dataclass(frozen=True, kw_only=True)
class Settings(RunSettings):
    """The options of `discover` that bear on its result, with "auto" resolved."""

    split_on: tuple[str, ...]
    estimation: float | Literal["mask", "all"]
    validation: float | Literal["mask"]
    limits: Limits
    search: SearchMethod | Literal["influence"]
    selection: Literal["validation", "test", "none"]
    penalty: float
    alpha: float
    cuts: Literal["round"] | dict[str, tuple[float, ...]] | None = None


class CovariateUse(NamedTuple):
    """How many trees split on a covariate first, and anywhere; and the quartiles of its cuts, if it has any."""

    name: str
    first: int
    anywhere: int
    cuts: tuple[float, float, float] | None


@dataclass(frozen=True)
class StabilityCounts:
    """The trees of many divisions of the rows: how many had each number of subgroups, and what they split on."""

    sizes: dict[int, int]
    covariates: tuple[CovariateUse, ...]
    failed: int

    @property
    def trees(self) -> int:
        """The number of divisions that gave a tree."""
        return sum(self.sizes.values())


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """What `estimate` found, which every other analysis has too.

    Attributes
    ----------
    min_cell
        If it is set, every count in here is suppressed or rounded.
    uneven, trade_offs
        With `min_cell`, what `uneven_nodes` and `trade_offs` found in the exact result. What is left cannot show it.
    """

    sdld_version: Public[str]
    libraries: Public[dict[str, str]]
    estimand: Estimand
    settings: Public[RunSettings]
    fingerprint: Public[str]
    overall: Overall
    description: Description | None = None
    min_cell: Public[int | None] = None
    uneven: Public[tuple[int, ...] | None] = None
    trade_offs: Public[dict[int, int] | None] = None

    @cached_property
    def everyone(self) -> NodeEstimate:
        """The overall effect."""
        return self.overall.as_node(self.estimand.contrast)

    @property
    def shown(self) -> dict[int, NodeEstimate]:
        """What summaries, plots and the page give for each node. The root is `everyone`."""
        return {1: self.everyone}

    @property
    def groups(self) -> list[int]:
        """The nodes that are reported: everyone, and then any leaves from left to right."""
        return [1]

    @property
    def row_use(self) -> RowUse:
        """Which rows the effects come from."""
        return RowUse.ALL

    def released(self, count: int) -> int:
        """Return a count as it may be shown."""
        return released(count, self.min_cell, self.estimand.most_rows)

    @property
    def conversions(self) -> tuple[Conversion, ...] | None:
        """How `prepare` made the columns that a table of new people can have."""
        return self.estimand.conversions


@dataclass(frozen=True, eq=False, kw_only=True)
class PrespecifiedFindings(Findings):
    """One run of `prespecified`."""

    prespecified: SubgroupTable


@dataclass(frozen=True, eq=False, kw_only=True)
class TreeFindings(Findings):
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
    thinly_validated
        The selected splits whose validation children were refitted although they are small.
    differences, borderline
        If the same rows found the tree and estimate its effects: the differences between its leaves, and the
        splits whose tests only just passed.
    sensitivity, stability, prespecified, policy
        What `Result.including` added.
    rules
        What `Result.policy` needs, if rows were held out.
    members
        In the overlap population, a 1 or a 0 for each row of the study. All else here is of the rows with a 1.
    has_rows
        Whether `parts` is by row. At a suppressed landmark it has only the parts' rounded sizes.
    detectable, has_halves
        The difference between two halves of the people that the search had 80% power to find, if that is known.
        If it could not cut them in halves, it is between the sides of its most even split.
        It is not finite if the outcome's range allows none so large.
    stronger_search
        The arguments that would give a small study more power, if any would.
    """

    settings: Public[Settings]
    heterogeneity: Public[Heterogeneity | None]
    initial_tree: Node
    validation_statistics: Public[dict[int, ValidationStatistic]]
    estimates: dict[Public[int], NodeEstimate]
    trajectories: tuple[TrajectoryPoint, ...]
    parts: Public[str]
    thinly_validated: Public[tuple[int, ...]] = ()
    differences: tuple[LeafDifference, ...] = ()
    borderline: Public[tuple[int, ...]] = ()
    sensitivity: tuple[Alternative, ...] = ()
    stability: Public[StabilityCounts | None] = None
    members: Share[str | None] = None
    has_rows: bool = True
    detectable: Public[float | None] = None
    has_halves: bool = True
    prespecified: SubgroupTable | None = None
    rules: LeafRules | None = None
    policy: Policy | None = None
    stronger_search: Public[dict[str, str | int] | None] = None

    @property
    def shown(self) -> dict[int, NodeEstimate]:
        """As for any findings."""
        return self.estimates | {1: self.everyone}

    @property
    def groups(self) -> list[int]:
        """As for any findings."""
        return [1, *(node.number for node, path in self.selected_tree.walk() if path and not node.children)]

    @cached_property
    def row_use(self) -> RowUse:
        """As for any findings."""
        if self.settings.estimation == "all":
            return RowUse.ALL if self.is_given else RowUse.SHARED
        return RowUse.HELD_OUT if "e" in self.parts else RowUse.WITHHELD

    @property
    def is_given(self) -> bool:
        """Whether the tree was given, and not searched for."""
        return self.settings.selection == "none"

    @property
    def could_split(self) -> bool:
        """Whether the data and the limits allowed a first split, even if its test then failed."""
        return self.initial_tree.could_split

    def size_of(self, part: str) -> int:
        """Count the rows that have a letter in `parts`, as that may be shown."""
        return self.released(self.parts.count(part))

    @property
    def partition(self) -> Partition:
        """The rows of each part."""
        if not self.has_rows:
            raise DataError(
                "A suppressed landmark does not record its rows. Use the one with the exact counts."
            )
        return Partition(self.parts, self.estimand.imputations or 1)

    @property
    def label_columns(self) -> list[str]:
        """The columns that the tree splits by their labels, which a reader of new data must keep as written."""
        splits = (node.split for node in self.selected_tree.internal_nodes())
        return [split.variable for split in splits if isinstance(split, Grouping)]

    @cached_property
    def selected_tree(self) -> Node:
        """The initial tree without the branches that selection dropped."""
        root = self.initial_tree
        for node in self.initial_tree.internal_nodes():
            if node.number in self.estimates and 2 * node.number not in self.estimates:
                root = root.without_branch(node.number)
        return root


def settings_of(findings: Findings) -> dict[str, Any]:
    """Return the regimes, the estimator's name and options, and the other options with "auto" resolved."""
    estimand = findings.estimand
    settings = asdict(findings.settings)
    limits = settings.pop("limits", {})
    return {
        **dict(zip(("treated", "control"), estimand.regimes, strict=False)),
        **{name: getattr(estimand, name) for name in ("contrast", "population", "method", "estimator")},
        "estimator_options": deepcopy(estimand.options),
        **settings,
        **limits,
    }


def pruning_path(findings: TreeFindings) -> pd.DataFrame:
    """Return `Result.pruning`."""
    trees = prune(findings.initial_tree)
    statistics, penalty = findings.validation_statistics, findings.settings.penalty
    columns = {
        "n_splits": [len(root.internal_nodes()) for root in trees],
        "critical_penalty": critical_penalties(trees),
        "validation_complexity": [
            split_complexity(root, statistics, penalty) if "v" in findings.parts else nan for root in trees
        ],
    }
    return pd.DataFrame(columns)


@dataclass(frozen=True, eq=False)
class Landmark:
    """One landmark: its treatment column, its time if known, the people at risk, and its result or why it has none."""

    number: Public[int]
    treatment: Own[str]
    time: Public[float | None]
    people: Count[int]
    result: TreeFindings | None = None
    refusal: Sentence = ()


@dataclass(frozen=True, eq=False)
class LandmarkFindings:
    """One run of `landmarks`, of which at least one has a result. The `estimand` is that of the whole study."""

    estimand: Estimand
    landmarks: tuple[Landmark, ...]
    course: Course
    min_cell: Public[int | None] = None

    @property
    def results(self) -> dict[int, TreeFindings]:
        """The results, by the numbers of their landmarks."""
        return {each.number: each.result for each in self.landmarks if each.result is not None}

    @property
    def first(self) -> TreeFindings:
        """The earliest result, for the settings that all have in common."""
        return next(iter(self.results.values()))

    @property
    def conversions(self) -> tuple[Conversion, ...] | None:
        """As for a result."""
        return self.course.conversions

    @property
    def label_columns(self) -> list[str]:
        """As for a result, with the treatments whose labels are turned into 1 and 0."""
        split = [name for result in self.results.values() for name in result.label_columns]
        return [*split, *(self.course.treatment if self.course.recoded else ())]

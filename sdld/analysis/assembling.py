"""From a tree to a result: the part that `discover` and `evaluate` share."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from sdld._version import __version__
from sdld.arrays import Ints
from sdld.errors import warn
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Fit
from sdld.inference.descriptive.follow_up import describe_people
from sdld.inference.honest import fit_nodes
from sdld.inference.overall import fit_overall, resample_overall, with_trajectories
from sdld.inference.selective import SelectionEvent
from sdld.results.contents import Settings, TreeFindings
from sdld.results.estimand import Estimand
from sdld.results.estimates import LeafDifference, NodeEstimate, Overall, TrajectoryPoint
from sdld.results.evidence import warnings_of
from sdld.results.partition import Partition
from sdld.results.rare_labels import RareLabels
from sdld.results.result import Result
from sdld.runtime.progress import OnProgress
from sdld.runtime.threads import one_blas_thread
from sdld.runtime.workers import Workers
from sdld.tree.limits import refit_sizes
from sdld.tree.search import Search
from sdld.tree.selection import ValidationStatistic
from sdld.tree.tree import Node


class Effects(NamedTuple):
    """The numbers that a result reports."""

    overall: Overall
    nodes: dict[int, NodeEstimate]
    trajectories: tuple[TrajectoryPoint, ...]
    differences: tuple[LeafDifference, ...]
    borderline: tuple[int, ...]


def estimate_overall(comparison: Comparison, partition: Partition) -> tuple[Overall, Fit | None]:
    """Estimate and check the effect in all rows, and over time unless effects are withheld."""
    overall, fit = fit_overall(comparison)
    return with_trajectories(overall, comparison, fit) if len(partition.estimation) else overall, fit


def estimate_effects(
    comparison: Comparison,
    tree: Node,
    estimation: Ints,
    everyone: tuple[Overall, Fit | None],
    draws: int,
    workers: Workers,
    on_progress: OnProgress,
    selection: SelectionEvent | None = None,
) -> Effects:
    """Estimate a tree's effects on the estimation rows. With `draws`, they and everyone's get bootstrap intervals.

    `selection` is needed if the same rows found the tree.
    """
    overall, whole = everyone
    honest = fit_nodes(comparison, tree, estimation, on_progress)
    if selection is not None:
        honest = honest.allowing_for(selection)
    nodes = honest.resampled(draws, workers, on_progress) if draws else honest.estimates
    if draws and whole is not None:
        stage = replace(workers, stage="overall" if workers.stage is None else f"{workers.stage}, overall")
        overall = resample_overall(overall, comparison, whole, draws, stage, on_progress)
    return Effects(
        overall,
        nodes,
        honest.trajectories() if len(estimation) else (),
        honest.differences([node.number for node, _ in tree.walk() if not node.children]),
        () if selection is None else selection.borderline,
    )


def assemble(
    search: Search,
    settings: Settings,
    partition: Partition,
    initial: Node,
    statistics: dict[int, ValidationStatistic],
    effects: Effects,
) -> Result:
    """Return the result, with the root's test for any heterogeneity, and warn of each reason to doubt it."""
    comparison = search.comparison
    whole = comparison.study.whole
    with one_blas_thread():
        test = (
            None
            if (settings.estimation, settings.selection) == ("all", "none")
            else search.test(1, partition.discovery)
        )
    contents = TreeFindings(
        sdld_version=__version__,
        libraries={"NumPy": np.__version__, "SciPy": scipy.__version__},
        estimand=Estimand.of(comparison),
        settings=settings,
        fingerprint=comparison.study.fingerprint(),
        heterogeneity=None if isinstance(test, str) else test,
        initial_tree=initial,
        validation_statistics=statistics,
        estimates=effects.nodes,
        trajectories=effects.trajectories,
        parts=partition.parts,
        overall=effects.overall,
        differences=effects.differences,
        borderline=effects.borderline,
        members=None if whole is None else "".join(np.where(whole.members, "1", "0")),
    )
    tree = contents.selected_tree
    with one_blas_thread():
        description = describe_people(comparison, tree, partition.estimation)
    contents = replace(
        contents, thinly_validated=_thinly_validated(search, tree, partition), description=description
    )
    contents = _without_rare_labels(contents, RareLabels(comparison.study.cohort))
    for message in warnings_of(contents):
        warn(message)
    return Result(contents)


def _without_rare_labels(contents: TreeFindings, rare: RareLabels) -> TreeFindings:
    estimates = {
        number: replace(each, checks=rare.without_their_terms(each.checks))
        for number, each in contents.estimates.items()
    }
    tree = rare.aliased(contents.initial_tree)
    return rare.unnamed_in_terms(replace(contents, initial_tree=tree, estimates=estimates))


def _thinly_validated(search: Search, tree: Node, partition: Partition) -> tuple[int, ...]:
    """Return a tree's splits that stated limits had refitted in too few validation rows."""
    comparison = search.comparison
    if search.limits.min_validation_refit or comparison.algorithm.learners or not len(partition.validation):
        return ()
    _, needed = refit_sizes(comparison, partition.building)
    reached = tree.route(comparison.cohort.covariates, partition.validation)
    small = [node.number for node, rows in reached if node.number > 1 and len(rows) < needed]
    return tuple(sorted({number // 2 for number in small}))

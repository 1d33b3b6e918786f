"""From fits to findings: the part that the analyses share."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy

from sdld._version import __version__
from sdld.arrays import Ints
from sdld.errors import warn
from sdld.estimators.comparison import Comparison
from sdld.inference.descriptive.tables import describe_people, with_people
from sdld.inference.node_effects import HonestFits, fit_nodes
from sdld.inference.overall import WholeFit, fit_overall
from sdld.inference.rule_values import value_leaf_rules
from sdld.inference.selective import SelectionEvent
from sdld.inference.trajectories import Wanted, fit_times, points_of
from sdld.results.estimand import Estimand
from sdld.results.estimates import Overall
from sdld.results.evidence import cautions_of, warn_of
from sdld.results.findings import Findings, Partition, RowUse, Settings, TreeFindings
from sdld.results.rare_labels import without_rare_labels
from sdld.results.result import Result
from sdld.runtime.progress import OnProgress
from sdld.runtime.threads import one_blas_thread
from sdld.runtime.workers import Workers
from sdld.tree.criterion import try_fit
from sdld.tree.limits import refit_sizes
from sdld.tree.search import Search
from sdld.tree.selection import ValidationStatistic
from sdld.tree.tree import Node

_Findings = TypeVar("_Findings", bound=Findings)


class Effects(NamedTuple):
    """A tree's effects, as fields of `TreeFindings`, and the fits that they come from."""

    fields: dict[str, Any]
    fits: HonestFits


def common_findings(comparison: Comparison, overall: Overall, *libraries: str) -> dict[str, Any]:
    """Return what all findings have. `libraries` are any beside NumPy and SciPy that their numbers come from."""
    versions = {"NumPy": np.__version__, "SciPy": scipy.__version__}
    return {
        "sdld_version": __version__,
        "libraries": versions | {name: version(name) for name in libraries},
        "estimand": Estimand.of(comparison),
        "fingerprint": comparison.study.fingerprint(),
        "overall": overall,
    }


def finished(findings: _Findings, comparison: Comparison) -> _Findings:
    """Take out the rare labels, and warn of each reason for doubt."""
    findings = without_rare_labels(findings, comparison.study.cohort)
    warn_of(cautions_of(findings))
    return findings


def estimate_overall(
    comparison: Comparison, partition: Partition, on_progress: OnProgress, wanted: Wanted
) -> WholeFit:
    """Estimate and check the effect in all rows, and over time unless effects are withheld."""
    on_progress("Estimating the overall effect", 0, 1)
    whole = fit_overall(comparison)
    if not len(partition.estimation):
        return whole
    points = points_of(
        fit_times(comparison, {1: comparison.everyone}, whole.finals, None, on_progress, wanted)
    )
    return whole._replace(overall=replace(whole.overall, trajectories=points))


def estimate_effects(
    comparison: Comparison,
    tree: Node,
    estimation: Ints,
    everyone: WholeFit,
    draws: int,
    workers: Workers,
    on_progress: OnProgress,
    wanted: Wanted,
    selection: SelectionEvent | None = None,
) -> Effects:
    """Estimate a tree's effects on the estimation rows. With `draws`, they and everyone's get bootstrap intervals.

    `selection` is needed if the same rows found the tree.
    """
    honest = fit_nodes(comparison, tree, estimation, on_progress)
    if selection is not None:
        honest = honest.allowing_for(selection)
    nodes = honest.resampled(draws, workers, on_progress) if draws else honest.estimates
    overall = everyone.resampled(comparison, draws, workers, on_progress)
    fields = common_findings(comparison, overall) | {
        "estimates": nodes,
        "trajectories": honest.trajectories(on_progress, wanted) if len(estimation) else (),
        "differences": honest.differences([node.number for node, _ in tree.walk() if not node.children]),
        "borderline": () if selection is None else selection.borderline,
        "description": describe_people(comparison, everyone.weights, tree, estimation),
    }
    return Effects(fields, honest)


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
    findings = TreeFindings(
        **effects.fields,
        settings=settings,
        heterogeneity=None,
        initial_tree=with_people(comparison, initial, partition.building),
        validation_statistics=statistics,
        parts=partition.parts,
        members=None if whole is None else "".join(np.where(whole.members, "1", "0")),
    )
    tree = findings.selected_tree
    with one_blas_thread():
        test = None if findings.row_use is RowUse.ALL else search.test(1, partition.discovery)
        if findings.row_use is RowUse.HELD_OUT:
            rules = value_leaf_rules(effects.fits, _discovery_effects(search, tree, partition))
            findings = replace(findings, rules=rules)
    thin = _thinly_validated(search, tree, partition)
    findings = replace(findings, heterogeneity=None if isinstance(test, str) else test, thinly_validated=thin)
    findings = finished(findings, comparison)
    # No summary shows this estimate, but it is the one row of `Result.subgroups`.
    if not tree.children and findings.row_use is RowUse.HELD_OUT and (flag := findings.estimates[1].flag):
        warn(
            f"Subgroup 1 is {flag}. That is everyone among the estimation rows alone; report the overall effect "
            "instead."
        )
    return Result(findings)


def _discovery_effects(search: Search, tree: Node, partition: Partition) -> dict[int, float]:
    """Return each leaf's effect as the search estimates it. One too small to refit keeps that of the building rows."""
    comparison, effects = search.comparison, {}
    fit_of = search.test.fit if search.test.tmle is comparison else partial(try_fit, comparison)
    for node, rows in tree.route(comparison.cohort.covariates, partition.discovery):
        if not node.children:
            is_refitted = len(rows) > comparison.imputations * node.n and len(rows) >= search.limits.min_refit
            fit = fit_of(rows) if is_refitted else None
            effects[node.number] = comparison.shown_effect(fit) if fit else node.effect
    return effects


def _thinly_validated(search: Search, tree: Node, partition: Partition) -> tuple[int, ...]:
    """Return a tree's splits that stated limits had refitted in too few validation rows."""
    comparison = search.comparison
    if search.limits.min_validation_refit or comparison.algorithm.learners or not len(partition.validation):
        return ()
    _, needed = refit_sizes(comparison, partition.building)
    reached = tree.route(comparison.cohort.covariates, partition.validation)
    small = [node.number for node, rows in reached if node.number > 1 and len(rows) < needed]
    return tuple(sorted({number // 2 for number in small}))

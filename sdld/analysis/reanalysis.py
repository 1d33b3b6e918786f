"""Taking up a result's analysis again, on the data that it came from."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sdld.analysis.options import compare
from sdld.arrays import Ints
from sdld.errors import DataError
from sdld.estimands.regimes import RegimeLike
from sdld.estimands.starting import read_start
from sdld.estimators.comparison import Comparison
from sdld.estimators.gcomputation import GComputation
from sdld.estimators.ipw import IPW
from sdld.estimators.options import Estimator, saved_options, unsaved
from sdld.estimators.tmle import TMLE
from sdld.inference.descriptive.crude import count_followers
from sdld.inference.pooling import averaged
from sdld.messages import naming
from sdld.results.findings import RowUse, TreeFindings
from sdld.results.result import Result
from sdld.study.study import Study

_KINDS: dict[str, Any] = {kind().internal.name: kind for kind in (TMLE, IPW, GComputation)}
# R's ltmle is taken up by the native estimator that gives its numbers.
_KINDS |= {"tmle": TMLE, "iptw": IPW}


def rebuild(
    result: Result,
    study: Study,
    treated: RegimeLike | None,
    control: RegimeLike | None,
    estimator: Estimator | None,
) -> Comparison:
    """Return a result's comparison. What is None comes from the result, and what is given must fit it."""
    if not isinstance(result, Result):
        raise DataError(
            f"Expected a result of discover, not {type(result).__name__}. Read a file with sdld.load."
        )
    if not result.matches(study):
        raise DataError("This result came from other data, or other roles or row order. Give the same study.")
    findings = result.internal
    estimand = findings.estimand
    if estimand.contrast == "rmst" and study.times != estimand.times:
        raise DataError(f"This result was made with the times {estimand.times}. Give the study the same.")
    if study.internal.cohort.is_randomised != estimand.is_randomised:
        made = "with" if estimand.is_randomised else "without"
        raise DataError(
            f"This result was made {made} " + naming("`randomised=True`. Give the study the same.")
        )
    treated, control = regimes_of(findings, treated, control)
    # A result whose overall effect is of the estimation rows alone had the folds of seed 0.
    seed = 0 if findings.overall.is_partial else findings.settings.seed
    is_given = estimator is not None
    estimator = estimator or _estimator(findings)
    if isinstance(estimator, TMLE) and estimand.is_cross_fitted and not estimand.options["interactions"]:
        estimator = replace(estimator, interactions=False)  # As in every result of version 0.1.0.
    members = None if findings.members is None else np.array(list(findings.members)) == "1"
    comparison = compare(
        study,
        treated,
        control,
        estimator,
        seed,
        estimand.method,
        estimand.contrast,
        estimand.population,
        members,
    )
    used = (comparison.algorithm.name, saved_options(comparison.estimator))
    if is_given and used != (estimand.estimator, estimand.options):
        raise DataError(
            f"This result was made by {estimand.estimator} with {estimand.options}. Give the same estimator."
        )
    comparison = comparison.apart(findings.parts)
    counted = comparison.everyone if findings.row_use is RowUse.WITHHELD else findings.partition.estimation
    exact = averaged([count_followers(*each) for each in comparison.split(counted)])
    followers = tuple(map(findings.released, exact))
    if followers != findings.estimates[1].followers:
        raise DataError(f"This result compares {' with '.join(estimand.regimes)}. Give the same regimes.")
    return comparison


def regimes_of(
    findings: TreeFindings, treated: RegimeLike | None, control: RegimeLike | None
) -> tuple[RegimeLike, RegimeLike]:
    """Return the two regimes: those given, or else the result's."""
    estimand = findings.estimand
    first, second = (
        static if start is None else read_start(start)
        for static, start in zip(estimand.static_regimes, estimand.starts, strict=True)
    )
    treated, control = first if treated is None else treated, second if control is None else control
    if treated is None or control is None:
        raise DataError(
            "A result does not keep a regime that differs between people. Pass treated and control."
        )
    return treated, control


def rows_by_node(findings: TreeFindings, comparison: Comparison) -> dict[int, Ints]:
    """Return the estimation rows of each node of a result's tree."""
    if findings.row_use is RowUse.WITHHELD:
        raise DataError("That result has no estimation rows, so its subgroups' effects are withheld.")
    reached = findings.selected_tree.route(comparison.cohort.covariates, findings.partition.estimation)
    return {node.number: rows for node, rows in reached}


def _estimator(findings: TreeFindings) -> Estimator:
    options = dict(findings.estimand.options)
    kind = _KINDS.get(options.pop("method", findings.estimand.estimator))
    unkept = unsaved(options)
    if unkept or kind is None:
        raise DataError(
            f"A result does not keep its {', '.join(unkept) or 'estimator'}. Pass the same estimator."
        )
    return kind(**options)

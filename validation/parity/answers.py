"""A case's numbers, from sdld and from R, as arrays under the same keys: "quantity" or "quantity/part"."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import sdld
from sdld.estimators.interface import Fit
from sdld.inference.intervals import measures
from sdld.options import TreeTable
from sdld.r.calling import call, script, shared_script
from sdld.r.checking import measures_in_r
from sdld.r.conversion import as_python
from sdld.r.estimator import bridge, requests_in_r
from sdld.r.request import split_covariates
from sdld.tree.limits import Limits, resolve_limits
from sdld.tree.pruning import prune
from sdld.tree.search import NodeSearch, Search
from sdld.tree.splits import Cut, Missingness, Split
from validation.parity.cases import Case, fixed_cases

Answers = dict[str, np.ndarray]
_REFERENCE = """
function(request, reference, defaults, cohort, building, validation, limits) {
  estimator <- do.call(defaults$ltmle_estimator, c(
    list(request$data, treated = request$regimes[[1]], control = request$regimes[[2]],
         estimator = request$method, weights = request$weights),
    request$nodes, request$settings[c("survivalOutcome", "gbounds")]
  ))
  limits <- do.call(reference$new_limits, limits)
  c(
    reference$sdld_reference(cohort, building, validation, estimator, limits),
    list(candidates = reference$node_candidates(cohort, building, estimator, limits))
  )
}
"""


@contextmanager
def quietly() -> Iterator[None]:
    """Silence the warnings that awkward cases are meant to provoke."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sdld.DataWarning)
        warnings.simplefilter("ignore", sdld.r.RWarning)
        yield


@quietly()
def native_answers(case: Case) -> Answers:
    """Return sdld's numbers."""
    if case.limits is not None:
        return _candidates(case) | tree_answers(case, case.estimator)
    comparison, rows = case.comparison(), _rows(case)
    fit = comparison.fit(rows)
    return _node(case, fit, measures(fit, comparison.cluster(rows), ratios=case.contrast == "ratio"))


@quietly()
def r_answers(case: Case) -> Answers:
    """Return R's numbers: ltmle's own for a node, the reference implementation's for a tree."""
    comparison, rows = case.comparison(case.ltmle), _rows(case)
    requests = requests_in_r(case.ltmle, comparison)
    if case.limits is not None:
        return _reference_tree(case, requests)
    fit = comparison.fit(rows)
    table, *other = (as_python(bridge("summarise_rows", each, rows + 1)) for each in requests.values())
    if other:  # ltmle saw one regime at a time, so their contrast comes from its influence values.
        (both,) = measures_in_r(comparison, bridge("node_estimator", requests), [rows])
        table = both | table | {"control": other[0]["treatment"]}
    return _node(case, fit, table)


@quietly()
def tree_answers(case: Case, estimator: Any) -> Answers:
    """Return the numbers of a tree that sdld grows with any estimator."""
    result = sdld.discover(
        case.study,
        case.treated,
        case.control,
        estimator=estimator,
        contrast=case.contrast,
        split_on=case.split_on,
        estimation=0,
        validation=case.validation,
        search="exhaustive",
        **case.limits,
    )
    root = result.internal.initial_tree
    nodes = [node for node, _ in root.walk()]
    return {
        "tree shape/nodes": np.array([(node.number, node.n) for node in nodes]),
        "tree shape/splits": np.array([_rule(node.split) for node in nodes if node.split]),
        "tree effect": np.array([node.effect for node in nodes]),
        "tree statistic": np.array([node.statistic for node in root.internal_nodes()]),
        "nested trees": np.array([_spelled(node.number for node in t.internal_nodes()) for t in prune(root)]),
        "critical penalty": result.pruning["critical_penalty"].to_numpy(),
        "validation complexity": result.pruning["validation_complexity"].to_numpy(),
        "selection": np.array([_spelled(result.tree.splits.index)]),
    }


def resolved_limits(case: Case) -> Limits:
    """Return a tree's limits as numbers, which R is given."""
    return resolve_limits(case.comparison(), np.flatnonzero(~case.validation), **case.limits)


def _rows(case: Case) -> np.ndarray:
    return np.arange(len(case.study))[case.rows]


def _node(case: Case, fit: Fit, measured: Mapping[str, Any]) -> Answers:
    cohort, rows = case.study.internal.cohort, _rows(case)
    names = ("treatment", "control", "RR" if case.contrast == "ratio" else "ATE")
    table = np.array([measured[name][:2] for name in names if name in measured])
    if case.contrast == "ratio":  # Its standard error is that of the logarithm.
        table[2, 0] = np.log(table[2, 0])
    answers = {"mean": table[:2, 0], "effect": table[2:, 0], "standard error": table[:, 1]}
    answers["influence value"] = fit.influence
    if fit.g is not None:
        defined = [
            (cohort.at_risk(column.position) | cohort.observed)[rows] for column in cohort.intervened_on
        ]
        answers["cumulative g"] = np.where(defined, fit.g, np.nan)
    for (column, regime), model in fit.models.items():
        # R leaves aliased terms out. It has its own coding of a formula's terms, with the same fit.
        kept = ~np.isnan(model.coefficients)
        if kept.any() and not case.estimator.formulas:
            answers[f"coefficient/{column}/{regime}"] = model.coefficients[kept]
            answers[f"terms/{column}/{regime}"] = np.array(model.terms)[kept]
    if isinstance(case.estimator, sdld.GComputation):  # R's error is TMLE's, so it only sets the scale.
        answers["scale"] = answers.pop("standard error")
        del answers["influence value"]
        unmodelled = tuple(f"/{c.name}/{regime}" for c in cohort.intervened_on for regime in (None, 0, 1))
        return {
            key: value for key, value in answers.items() if not key.endswith((*unmodelled, "cumulative g"))
        }
    return answers


def _candidates(case: Case) -> Answers:
    comparison = case.comparison()
    rows, names = np.flatnonzero(~case.validation), case.split_on or case.study.baseline
    columns = [column for column in comparison.cohort.baseline if column.name in names]
    search = Search(
        comparison, columns, resolved_limits(case), "exhaustive", False, TreeTable.alpha, len(rows), 1
    )
    node = NodeSearch(search, rows, comparison.fit(rows))
    found = {_rule(node.candidates[c].split(k)): statistic for (c, k), statistic in node.exhaust().items()}
    return _by_rule(found)


def _by_rule(found: dict[str, float]) -> Answers:
    rules = sorted(found)
    return {
        "allowed candidates": np.array(rules),
        "candidate statistic": np.array([found[rule] for rule in rules]),
    }


def _reference_tree(case: Case, requests: dict[str, Any]) -> Answers:
    covariates = split_covariates(case.study.internal, case.split_on or case.study.baseline)
    reference = shared_script("tree.R")
    cohort = bridge("reference_cohort", requests, reference, covariates, case.contrast)
    defaults = script(Path(__file__).parents[2] / "r_reference" / "ltmle_estimator.R")
    parts = (np.flatnonzero(mask) + 1 for mask in (~case.validation, case.validation))
    limits = asdict(resolved_limits(case))
    answer = as_python(call(_REFERENCE, requests["both"], reference, defaults, cohort, *parts, limits))
    tree, sequence, candidates = answer["tree"], answer["sequence"], answer["candidates"]
    splits, nested = tree.dropna(subset="statistic"), [_spelled(step["splits"]) for step in sequence]
    return _by_rule({_r_rule(covariates, row): row.statistic for row in candidates.itertuples()}) | {
        "tree shape/nodes": tree[["id", "n"]].to_numpy(dtype=int),
        "tree shape/splits": np.array([_r_rule(covariates, row) for row in splits.itertuples()]),
        "tree effect": tree["effect"].to_numpy(),
        "tree statistic": splits["statistic"].to_numpy(),
        "nested trees": np.array(nested),
        "critical penalty": np.concatenate([step["critical_penalty"] for step in sequence]),
        "validation complexity": answer["complexity"],
        "selection": np.array([nested[int(answer["selected"][0]) - 1]]),
    }


def _rule(split: Split) -> str:
    if isinstance(split, Missingness):
        return f"{split.variable} is not missing"
    condition = f"< {split.cut:.12g}" if isinstance(split, Cut) else f"in {split.left}"
    return f"{split.variable} {condition}{_side(split.missing)}"


def _r_rule(covariates: pd.DataFrame, row: Any) -> str:
    if row.cut == np.inf:
        return f"{row.variable} is not missing"
    if not isinstance(covariates[row.variable].dtype, pd.CategoricalDtype):
        return f"{row.variable} < {row.cut:.12g}{_side(row.missing)}"
    levels = covariates[row.variable].cat.categories
    left = map(int, row.left_levels.split(",")) if row.left_levels else range(1, int(np.ceil(row.cut)))
    return f"{row.variable} in {tuple(levels[number - 1] for number in left)}{_side(row.missing)}"


def _side(missing: str | None) -> str:
    return f", missing {missing}" if missing else ""


def _spelled(numbers: Any) -> str:
    return ",".join(str(int(number)) for number in numbers)


def live_answers(name: str) -> tuple[Answers, Answers, Answers | None]:
    """Return a fixed case's numbers from sdld, from R, and for a tree from sdld running on R's ltmle."""
    case = fixed_cases()[name]
    return native_answers(case), r_answers(case), tree_answers(case, case.ltmle) if case.limits else None

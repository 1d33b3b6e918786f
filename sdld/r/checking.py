"""Recomputing a result in R."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sdld import defaults
from sdld.analysis.reanalysis import rebuild
from sdld.arrays import Ints
from sdld.errors import DataError
from sdld.estimands.contrasts import MEASURES, ROWS, rows_of
from sdld.estimands.regimes import RegimeLike
from sdld.estimators.comparison import Comparison
from sdld.estimators.crossfit.estimator import FittedOnce
from sdld.estimators.interface import Fitter
from sdld.estimators.natural import Separately
from sdld.estimators.options import Estimator, recast
from sdld.r.calling import call, call_in, shared_script, versions
from sdld.r.conversion import as_python
from sdld.r.estimator import Ltmle, bridge, requests_in_r
from sdld.r.request import split_covariates
from sdld.results.findings import TreeFindings
from sdld.results.intervals import Interval
from sdld.results.result import Result
from sdld.runtime.threads import one_blas_thread
from sdld.study.imputations import refuse_imputations
from sdld.study.study import Study, checked_study
from sdld.tree.splits import Cut, Grouping, Missingness
from sdld.tree.tree import Node

_SEPARATION = (
    "If only small nodes differ, such as those of the validation rows, their models probably separate: no\n"
    "unique fit exists there, and R's glm can diverge. Larger size limits or fewer terms avoid that."
)
_OTHER_MACHINE = (
    "If the result was made on another machine, its models may differ in their last digits from these."
)
_ONLY_TARGETING = (
    "R repeated the targeting steps and the standard errors, given sdld's cross-fitted predictions. It did not\n"
    "check the models behind those, the search and its tests, or the intervals."
)
_METHODS = {"TMLE": "tmle", "IPW": "iptw", "g-computation": "gcomp"}
# What was compared, where, our value, R's, and the unit in which their difference is measured.
_Row = tuple[str, str, float, float, float]
# An estimate and its standard error, by the rows of `Effect.to_frame`.
_Measures = dict[str, tuple[float, float]]
_COLUMNS = ("treatment", "control", "ATE", "RR")


@dataclass(frozen=True, eq=False, repr=False)
class Crosscheck:
    """A comparison of sdld's numbers with R's, as `crosscheck` returns it.

    `table` has one row for each number that was compared, and the columns quantity, where, sdld, r, difference and
    agrees. For estimates and standard errors, the difference is measured in standard errors. For other quantities
    it is relative to R's value, or absolute if that value is below 1. The quantity "estimate" is the effect, and a
    node's other quantities are named after the rows of `Effect.to_frame`.
    """

    table: pd.DataFrame
    tolerance: float
    versions: dict[str, str]
    notes: tuple[str, ...] = ()

    @property
    def agrees(self) -> bool:
        """Whether every number is within the tolerance."""
        return bool(self.table["agrees"].all())

    def summary(self) -> str:
        """Return both sets of numbers side by side, and say whether they agree."""
        table = self.table
        digits = "{:.10g}".format
        shown = table.assign(agrees=table["agrees"].map({True: "yes", False: "NO"})).to_string(
            index=False, formatters={"sdld": digits, "r": digits, "difference": "{:.1e}".format}
        )
        software = " with ".join(f"{name} {version}" for name, version in self.versions.items())
        verdict = f"AGREE: all {len(table)} numbers are within {self.tolerance:g} of {software}."
        if not self.agrees:
            verdict = f"DISAGREE: {(~table['agrees']).sum()} of {len(table)} numbers differ from {software}."
            verdict += f"\n{_SEPARATION if 'ltmle' in self.versions else _OTHER_MACHINE}"
        return "\n".join([shown, "", *self.notes, verdict])

    def __repr__(self) -> str:
        return self.summary()


def crosscheck(
    result: Result,
    study: Study,
    *,
    treated: RegimeLike | None = None,
    control: RegimeLike | None = None,
    estimator: Estimator | None = None,
    tolerance: float = defaults.TOLERANCE,
) -> Crosscheck:
    """Recompute a result's node estimates, split statistics and pruning sequence in R.

    R's ``ltmle`` refits every node, and the reference tree in plain R computes the rest. The search for
    the splits is not repeated. For the method "crossfit", R's ``glm`` repeats each node's targeting steps
    from sdld's predictions, and nothing else is checked. With a binary or survival outcome, the estimates
    include both risks, their difference and their ratio, also for a competing event.

    Parameters
    ----------
    result, study
        A result of `discover`, and the data it came from.
    treated, control, estimator
        You need these only if the result could not store them, which is the case for a regime that differs between
        people and for an estimator with known probabilities.
    tolerance
        The largest difference that counts as agreement.

    Examples
    --------
    >>> import sdld
    >>> study = sdld.datasets.simulate_paper(2000).study()
    >>> sdld.r.crosscheck(sdld.discover(study, max_depth=1), study).agrees
    True
    """
    refuse_imputations(checked_study(study), "A check in R", "R's ltmle analyses one table at a time.")
    comparison = rebuild(result, study, treated, control, estimator)
    contents = result.internal
    settings = contents.settings
    if contents.estimand.population == "treated":
        raise DataError(
            "R's ltmle does not estimate effects in the treated, so this result cannot be checked."
        )
    if contents.estimand.is_cross_fitted:
        reached = contents.selected_tree.route(comparison.cohort.covariates, contents.partition.estimation)
        honest = {node.number: rows for node, rows in reached}
        table = _compared(_estimate_rows(contents, comparison, honest, _targeting_in_r, True), tolerance)
        if table.empty:
            raise DataError(
                "This result has no estimate with a standard error, so there is nothing to check."
            )
        return Crosscheck(
            table, tolerance, {"R": call("function() as.character(getRversion())")[0]}, (_ONLY_TARGETING,)
        )
    ltmle, same_errors = _counterpart(contents, comparison.estimator)
    partition = contents.partition
    requests = requests_in_r(ltmle, comparison)
    covariates = split_covariates(comparison.study, settings.split_on)
    contrast = "ratio" if comparison.contrast.is_ratio else "difference"
    reference = shared_script("tree.R")
    checked = bridge(
        "check_tree",
        bridge("reference_cohort", requests, reference, covariates, contrast),
        bridge("node_estimator", requests),
        # Only a recomputed statistic needs TMLE's models.
        _ltmle_in_r(replace(ltmle, method="tmle"), comparison)
        if same_errors and len(partition.validation)
        else None,
        reference,
        tree_table(contents.initial_tree),
        {
            "grown": partition.building + 1,
            "validation": partition.validation + 1,
            "estimation": partition.estimation + 1,
        },
        asdict(settings.limits),
        settings.penalty,
        list(contents.estimates),
        same_errors,
    )
    answer = as_python(checked)
    honest = {
        number: rows.astype(np.intp) - 1
        for number, rows in zip(contents.estimates, answer["honest_rows"], strict=True)
    }
    estimates = _estimate_rows(contents, comparison, honest, partial(_ltmle_in_r, ltmle), same_errors)
    table = _compared([*estimates, *_tree_rows(result, answer, same_errors)], tolerance)
    note = "ltmle lacks this estimator's standard error, so errors and split statistics were not compared."
    notes = [] if same_errors else [note]
    if same_errors and any(estimate.inflation > 1 for estimate in contents.estimates.values()):
        notes.append("Standard errors are compared as they were before leave-one-out residuals raised them.")
    return Crosscheck(table, tolerance, versions(), tuple(notes))


def _compared(rows: Iterable[_Row], tolerance: float) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["quantity", "where", "sdld", "r", "unit"])
    gap = (table["sdld"] - table["r"]).abs()
    table["difference"] = (gap / table.pop("unit")).where(gap != 0, 0.0)
    table["agrees"] = table["difference"] <= tolerance
    return table


def _ltmle_in_r(ltmle: Ltmle, comparison: Comparison) -> Any:
    return bridge("node_estimator", requests_in_r(ltmle, comparison))


def _estimate_rows(
    contents: TreeFindings,
    comparison: Comparison,
    honest: Mapping[int, Ints],
    estimator_in_r: Callable[[Comparison], Any],
    same_errors: bool,
) -> Iterator[_Row]:
    """Compare everyone's estimates, and each node's in its `honest` rows."""
    nodes = {f"node {number}": (rows, contents.estimates[number]) for number, rows in honest.items()}
    if not contents.overall.is_partial:
        nodes = {"everyone": (comparison.everyone, contents.everyone)} | nodes
    nodes = {where: node for where, node in nodes.items() if not np.isnan(node[1].means[0])}
    in_r: list[_Measures] = [{} for _ in nodes]
    for target in (comparison, *comparison.other_targets) if nodes else ():
        found = measures_in_r(target, estimator_in_r(target), [rows for rows, _ in nodes.values()])
        in_r = [known | more for known, more in zip(in_r, found, strict=True)]
    effect = rows_of(comparison.scale)[-1]
    for (where, (_, ours)), theirs in zip(nodes.items(), in_r, strict=True):
        # A bootstrap's errors replace all but a node's `wald`. A result keeps only that one's `inflation`.
        is_everyone = where == "everyone"
        is_plain = same_errors and not contents.settings.bootstrap
        wald = ours.wald._replace(std_error=ours.wald.std_error / ours.inflation)
        with_error = is_plain if is_everyone else same_errors
        yield from _measure_rows(effect, where, wald, theirs, ("estimate", "std_error")[: 1 + with_error])
        with_error = is_plain and (is_everyone or contents.estimand.is_cross_fitted)
        for row, interval in ours.measures.items():
            if row != effect and row in theirs:
                yield from _measure_rows(
                    row, where, interval, theirs, (row, f"{row} error")[: 1 + with_error]
                )


def _measure_rows(
    row: str, where: str, ours: Interval, theirs: _Measures, quantities: tuple[str, ...]
) -> Iterator[_Row]:
    """Compare an estimate, and its standard error if that too is given a name."""
    if not np.isnan(ours.std_error):
        value, error = theirs[row]
        yield quantities[0], where, ours.estimate, value, error * (value if MEASURES[row].is_ratio else 1)
        for quantity in quantities[1:]:
            yield quantity, where, ours.std_error, error, error


def tree_table(root: Node) -> pd.DataFrame:
    """Return a tree as the reference implementation holds one."""
    rows = []
    for node, _ in root.walk():
        split = node.split
        cut = split.cut if isinstance(split, Cut) else np.nan
        left = [split.levels.index(level) + 1 for level in split.left] if isinstance(split, Grouping) else []
        rows.append(
            {
                "id": node.number,
                "variable": split.variable if split else "",
                "cut": np.inf if isinstance(split, Missingness) else cut,
                "left_levels": ",".join(map(str, left)),
                "missing": (split and split.missing) or "",
                "statistic": node.statistic if split else np.nan,
            }
        )
    return pd.DataFrame(rows)


def _counterpart(contents: TreeFindings, estimator: Estimator) -> tuple[Ltmle, bool]:
    """Return ltmle with an estimator's options, and whether their standard errors are meant to agree."""
    if contents.settings.search == "influence":
        raise DataError("ltmle cannot run Python's learners, so this result cannot be recomputed in R.")
    if isinstance(estimator, Ltmle):
        return estimator, True
    method = _METHODS.get(estimator.internal.name)
    same_errors = method != "gcomp" and getattr(estimator, "variance", "ic") == "ic"
    return recast(estimator, Ltmle, method=method), same_errors


def _tree_rows(result: Result, answer: dict[str, Any], same_errors: bool) -> Iterator[_Row]:
    contents = result.internal
    nodes = [node for node, _ in contents.initial_tree.walk()]
    for node, (effect, error) in zip(nodes, answer["grown"].T, strict=True):
        # A small node's effect comes from its parent's influence values.
        if same_errors or node.number == 1 or node.n >= contents.settings.limits.min_refit:
            yield "build_effect", f"node {node.number}", node.effect, effect, error
    for node, statistic in zip(nodes, answer["statistic"], strict=True):
        if node.children and same_errors:
            yield "statistic", f"node {node.number}", node.statistic, statistic, max(statistic, 1)
    pruning = result.pruning
    for ours, name in zip(pruning, ("n_splits", "critical_penalty", "complexity"), strict=True):
        if name in answer:
            both = pd.concat([pruning[ours], pd.Series(answer[name])], axis=1).to_numpy()
            for step, (value, theirs) in enumerate(both):
                yield str(ours), f"tree {step}", value, theirs, max(abs(theirs), 1)
    if contents.settings.selection == "validation" and "selected" in answer:
        splits = answer["n_splits"][int(answer["selected"][0]) - 1]
        yield "selected splits", "", len(result.tree.splits), splits, 1


def measures_in_r(comparison: Comparison, estimator: Any, nodes: Sequence[Ints]) -> list[_Measures]:
    """Return the measures of a comparison's target in each set of rows, by an R function that fits them."""
    cluster = comparison.cohort.cluster
    unit = comparison.everyone if cluster is None else cluster
    in_r = {f"node{k}": rows + 1 for k, rows in enumerate(nodes)}
    found = call_in("measures.R", "node_measures", estimator, in_r, unit)
    rows = ROWS[comparison.target]
    by_node = (zip(_COLUMNS, node, strict=True) for node in as_python(found).T.tolist())
    return [{rows[name]: (value, error) for name, (value, error) in node if name in rows} for node in by_node]


def _targeting_in_r(comparison: Comparison) -> Any:
    """Return the R function that targets cross-fitted predictions in any rows, which is all that R can check."""
    fitters = comparison.fitter.fitters if isinstance(comparison.fitter, Separately) else [comparison.fitter]
    regimes = {name: regime for fitter in fitters for name, regime in _regimes(fitter)}
    return call_in("targeting.R", "targeting_estimator", regimes, comparison.weights(comparison.everyone))


def _regimes(fitter: Fitter) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield what targeting.R needs of each regime. Positions are those in the study as that regime sees it."""
    assert isinstance(fitter, FittedOnce)
    with one_blas_thread():
        predictions = fitter.predictions
    cohort = fitter.plan.cohort
    low, high = predictions.outcome_range
    outcome = ((cohort.outcomes[-1] - low) / (high - low or 1)).clip(0, 1)
    if cohort.target == "time":  # Whoever begins the last period lives it out, even if they drop out in it.
        outcome = np.nan_to_num(outcome, nan=1)
    for number, regime in enumerate(fitter.plan.regimes):
        blocks = {
            f"block{position}": {
                "position": position,
                "history_ends": cohort.history_ends(position),
                "logits": predictions.logits[position][number].astype(float),
                "g": predictions.g[number, sum(c.position < position for c in cohort.intervened_on) - 1],
            }
            for position in (column.position for column in cohort.regressed)
            if position in predictions.logits  # Nobody is left for the others.
        }
        yield (
            regime.name,
            {
                "outcome": outcome,
                "limits": np.array([low, high]),
                "last_seen": cohort.last_seen,
                "deviates": regime.deviates,
                "bounds": np.array(predictions.g_bounds),
                "blocks": blocks,
            },
        )

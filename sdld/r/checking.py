"""Recomputing a result in R."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from numbers import Real
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from sdld import defaults
from sdld.analysis.reanalysis import rebuild, regimes_of
from sdld.arrays import Ints
from sdld.errors import DataError
from sdld.estimands.contrasts import MEASURES, ROWS, rows_of
from sdld.estimands.regimes import RegimeLike
from sdld.estimators.comparison import Comparison
from sdld.estimators.options import Estimator, recast
from sdld.messages import mention, naming, spelled
from sdld.r.calling import call, call_in, shared_script, versions
from sdld.r.conversion import as_python
from sdld.r.crossfit import RANDOM, RepeatedSearch, Row, overlap_rows, relative, targeting_in_r
from sdld.r.estimator import Ltmle, bridge, requests_in_r
from sdld.r.request import split_covariates
from sdld.results.findings import RowUse, TreeFindings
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
# Two right answers differ by more Monte Carlo standard errors than this about once in 150,000 comparisons.
_RANDOM_LIMIT = 4.5
_METHODS = {"TMLE": "tmle", "IPW": "iptw", "g-computation": "gcomp"}
# An estimate and its standard error, by the rows of `Effect.to_frame`.
_Measures = dict[str, tuple[float, float]]
_COLUMNS = ("treatment", "control", "ATE", "RR")


@dataclass(frozen=True, eq=False, repr=False)
class Crosscheck:
    """A comparison of sdld's numbers with R's, as `crosscheck` returns it.

    `table` has one row for each number that was compared, and the columns quantity, where, sdld, r, difference and
    agrees. For estimates and standard errors, the difference is measured in standard errors. For other quantities
    it is relative to R's value, or absolute if that value is below 1. The quantity "estimate" is the effect, and a
    node's other quantities are named after the rows of `Effect.to_frame`. For "p_value" and "null mean", which come
    from random draws, the difference is in Monte Carlo standard errors, and up to 4.5 agrees whatever the tolerance.
    The last of the `notes` names what was not checked.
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
        verdict = f"AGREE: all {len(table)} numbers are within {self.tolerance:g} of {software}"
        verdict += ", or within Monte Carlo error." if table["quantity"].isin(RANDOM).any() else "."
        if not self.agrees:
            verdict = f"DISAGREE: {(~table['agrees']).sum()} of {len(table)} numbers differ from {software}."
            verdict += f"\n{_SEPARATION if 'ltmle' in self.versions else _OTHER_MACHINE}"
        return "\n".join([shown, "", *(fill(note, 110) for note in self.notes), verdict])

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

    For the method "paper", R's ``ltmle`` refits every node, and the reference tree in plain R computes the rest.
    The search for the splits is not repeated. For the method "crossfit", plain R starts from sdld's predictions,
    and also repeats the scores, the search and the tests. With a binary or survival outcome, the estimates include
    both risks, their difference and their ratio, also for a competing event. The summary names what was not checked.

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
    if isinstance(tolerance, bool) or not isinstance(tolerance, Real) or not 0 <= tolerance < np.inf:
        raise DataError(
            mention("tolerance") + f" must be a number, 0 or more, such as 1e-5; not {tolerance!r}."
        )
    refuse_imputations(checked_study(study), "A check in R", "R's ltmle analyses one table at a time.")
    comparison = rebuild(result, study, treated, control, estimator)
    contents = result.internal
    with one_blas_thread():
        if contents.estimand.is_cross_fitted:
            rows, notes = _check_crossfit(result, comparison, tolerance)
            software = {"R": call("function() as.character(getRversion())")[0]}
        else:
            rows, notes = _check_paper(result, comparison)
            software = versions()
        if contents.members is not None:
            regimes = regimes_of(contents, treated, control)
            rows += overlap_rows(study.internal, regimes, comparison.seed, contents.members)
    return Crosscheck(_compared(rows, tolerance), tolerance, software, (*notes, _unchecked(contents)))


def _check_crossfit(result: Result, comparison: Comparison, tolerance: float) -> tuple[list[Row], list[str]]:
    """Repeat a result from its cross-fitted predictions. Return what was compared, and notes on that."""
    contents = result.internal
    search = RepeatedSearch(contents, comparison, tree_table(contents.initial_tree), tolerance)
    answer = _tree_in_r(contents, search.cohort, search.scores, None, True)
    rows = [
        *_estimate_rows(contents, comparison, answer, targeting_in_r, True),
        *search.rows(),
        *_tree_rows(result, answer, True),
    ]
    notes = [
        "R started from sdld's cross-fitted predictions. Of many scores, the pair that differs most is shown."
    ]
    if any(row[0] in RANDOM for row in rows):
        notes.append(
            "R drew its own random numbers, so the differences in p_value and null mean are in Monte Carlo standard "
            f"errors, and may be up to {_RANDOM_LIMIT:g}."
        )
    if search.missed:
        notes.append(
            f"R found a better split in {'; '.join(search.missed)}. "
            + spelled(
                naming("The default search tries only a shortlist; `search='exhaustive'` must miss none.")
            )
        )
    return rows, notes


def _check_paper(result: Result, comparison: Comparison) -> tuple[list[Row], list[str]]:
    """Refit a result's nodes by ltmle. Return what was compared, and notes on that."""
    contents = result.internal
    if contents.estimand.population == "treated":
        raise DataError(
            "R's ltmle does not estimate effects in the treated, so this result cannot be checked. "
            + naming("One made with `method='crossfit'` can.")
        )
    ltmle, same_errors = _counterpart(contents, comparison.estimator)
    requests = requests_in_r(ltmle, comparison)
    covariates = split_covariates(comparison.study, contents.settings.split_on)
    contrast = "ratio" if comparison.contrast.is_ratio else "difference"
    cohort = bridge("reference_cohort", requests, shared_script("tree.R"), covariates, contrast)
    # Only a recomputed statistic needs TMLE's models.
    is_validated = same_errors and len(contents.partition.validation)
    tmle = _ltmle_in_r(replace(ltmle, method="tmle"), comparison) if is_validated else None
    answer = _tree_in_r(contents, cohort, bridge("node_estimator", requests), tmle, same_errors)
    estimates = _estimate_rows(contents, comparison, answer, partial(_ltmle_in_r, ltmle), same_errors)
    note = "ltmle lacks this estimator's standard error, so errors and split statistics were not compared."
    notes = [] if same_errors else [note]
    if same_errors and any(estimate.inflation > 1 for estimate in contents.estimates.values()):
        notes.append("Standard errors are compared as they were before leave-one-out residuals raised them.")
    return [*estimates, *_tree_rows(result, answer, same_errors)], notes


def _tree_in_r(
    contents: TreeFindings, cohort: Any, estimator: Any, tmle: Any, same_errors: bool
) -> dict[str, Any]:
    """Return R's effects and statistics for a result's tree, its pruning and selection, and its estimation rows."""
    partition, settings = contents.partition, contents.settings
    parts = {
        "grown": partition.building,
        "validation": partition.validation,
        "estimation": partition.estimation,
    }
    checked = bridge(
        "check_tree",
        cohort,
        estimator,
        tmle,
        shared_script("tree.R"),
        tree_table(contents.initial_tree),
        {part: rows + 1 for part, rows in parts.items()},
        asdict(settings.limits),
        settings.penalty,
        list(contents.estimates),
        same_errors,
    )
    return as_python(checked)


def _unchecked(contents: TreeFindings) -> str:
    """Name each part of this result that R did not repeat."""
    settings, is_cross_fitted = contents.settings, contents.estimand.is_cross_fitted
    parts = {
        "the cross-fitted models, and who followed each regime": is_cross_fitted,
        "the model of the precision weights": is_cross_fitted and not contents.is_given,
        "the models behind the overlap population": contents.members is not None,
        "the search for splits": not is_cross_fitted and not contents.is_given,
        "the tests for heterogeneity": not is_cross_fitted and contents.heterogeneity,
        "the division of the rows": settings.estimation != "all",
        "the values of automatic limits": contents.row_use is not RowUse.ALL,
        "which numbers count as round": settings.cuts == "round",
        "the effects' intervals and p-values": True,
        "their adjustment for the search": contents.row_use is RowUse.SHARED,
        "the bootstrap": settings.bootstrap,
        "the differences between subgroups": len(contents.estimates) > 1,
        "the effects at earlier times": len({point.outcome for point in contents.trajectories}) > 1,
        "the ranges of the cuts": any(node.cut_range for node in contents.initial_tree.internal_nodes()),
        "the detectable difference": contents.detectable is not None,
        "the values of treatment rules": contents.rules or contents.policy,
        "the sensitivity analysis": contents.sensitivity,
        "the stability analysis": contents.stability,
        "the prespecified subgroups": contents.prespecified,
        "suppressed numbers": contents.min_cell,
        "the descriptive tables and diagnostics": True,
    }
    return f"Not checked: {'; '.join(part for part, applies in parts.items() if applies)}."


def _compared(rows: Iterable[Row], tolerance: float) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["quantity", "where", "sdld", "r", "unit"])
    table = table.astype(dict.fromkeys(["sdld", "r", "unit"], float))
    gap = (table["sdld"] - table["r"]).abs()
    table["difference"] = (gap / table.pop("unit")).where(gap != 0, 0.0)
    table["agrees"] = table["difference"] <= np.where(
        table["quantity"].isin(RANDOM), _RANDOM_LIMIT, tolerance
    )
    return table


def _ltmle_in_r(ltmle: Ltmle, comparison: Comparison) -> Any:
    return bridge("node_estimator", requests_in_r(ltmle, comparison))


def _estimate_rows(
    contents: TreeFindings,
    comparison: Comparison,
    answer: dict[str, Any],
    estimator_in_r: Callable[[Comparison], Any],
    same_errors: bool,
) -> Iterator[Row]:
    """Compare everyone's estimates, and each node's in the estimation rows that R's `answer` sends there."""
    nodes = {
        f"node {number}": (rows.astype(np.intp) - 1, estimate)
        for (number, estimate), rows in zip(contents.estimates.items(), answer["honest_rows"], strict=True)
    }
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
) -> Iterator[Row]:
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


def _tree_rows(result: Result, answer: dict[str, Any], same_errors: bool) -> Iterator[Row]:
    contents = result.internal
    nodes = [node for node, _ in contents.initial_tree.walk()]
    for node, (effect, error) in zip(nodes, answer["grown"].T, strict=True):
        if np.isnan(node.effect) and (contents.min_cell or np.isnan(effect)):
            continue  # It was suppressed, or neither program has one.
        # A small node's effect comes from its parent's influence values.
        if same_errors or node.number == 1 or node.n >= contents.settings.limits.min_refit:
            yield "build_effect", f"node {node.number}", node.effect, effect, error
    for node, statistic in zip(nodes, answer["statistic"], strict=True):
        if node.children and same_errors:
            yield relative("statistic", f"node {node.number}", node.statistic, statistic)
    pruning = result.pruning
    for ours, name in zip(pruning, ("n_splits", "critical_penalty", "complexity"), strict=True):
        if name in answer:
            both = pd.concat([pruning[ours], pd.Series(answer[name])], axis=1).to_numpy()
            for step, (value, theirs) in enumerate(both):
                yield relative(str(ours), f"tree {step}", value, theirs)
    if contents.settings.selection == "validation" and "selected" in answer:
        splits = answer["n_splits"][int(answer["selected"][0]) - 1]
        yield "selected splits", "", len(result.tree.splits), splits, 1
    if contents.settings.selection == "test":
        yield "selected splits", "", len(result.tree.splits), answer["n_splits"][0], 1


def measures_in_r(comparison: Comparison, estimator: Any, nodes: Sequence[Ints]) -> list[_Measures]:
    """Return the measures of a comparison's target in each set of rows, by an R function that fits them."""
    cluster = comparison.cohort.cluster
    unit = comparison.everyone if cluster is None else cluster
    in_r = {f"node{k}": rows + 1 for k, rows in enumerate(nodes)}
    found = call_in("measures.R", "node_measures", estimator, in_r, unit)
    rows = ROWS[comparison.target]
    by_node = (zip(_COLUMNS, node, strict=True) for node in as_python(found).T.tolist())
    return [{rows[name]: (value, error) for name, (value, error) in node if name in rows} for node in by_node]

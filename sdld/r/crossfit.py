"""Repeating the method "crossfit" in R, from its predictions: the scores, the search and the tests."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from sdld.analysis.options import prepare_search
from sdld.arrays import Floats, Ints
from sdld.columns.values import as_entered
from sdld.data.encoded import EncodedStudy
from sdld.estimands.regimes import read_regimes
from sdld.estimators.comparison import Comparison
from sdld.estimators.crossfit.baseline import chances_from_baseline
from sdld.estimators.crossfit.estimator import FittedOnce
from sdld.estimators.natural import Separately
from sdld.r.calling import call, shared_script
from sdld.r.conversion import as_python, as_r
from sdld.r.request import split_covariates
from sdld.results.findings import RowUse, TreeFindings
from sdld.tree.candidates import NodeCandidates
from sdld.tree.criterion import try_fit
from sdld.tree.scan import Scan
from sdld.tree.screening import scores
from sdld.tree.significance import Heterogeneity
from sdld.tree.thresholds import BandedColumn
from sdld.tree.tree import Node

# What was compared, where, our value, R's, and the unit in which their difference is measured.
Row = tuple[str, str, float, float, float]
# The quantities that come from random draws. Their unit is the Monte Carlo standard error of the difference.
RANDOM = ("p_value", "null mean")


def _reference(function: str, *arguments: Any) -> Any:
    """Call a function of the reference in R, or of crossfit.R."""
    return call(shared_script("tree.R", "scores.R", "search.R", "crossfit.R")[function], *arguments)


def relative(quantity: str, where: str, ours: float, theirs: float) -> Row:
    """Compare two numbers relative to R's, or absolutely if that is below 1."""
    return quantity, where, ours, theirs, max(abs(theirs), 1)


def targeting_in_r(comparison: Comparison) -> Any:
    """Return the R function that targets a comparison's cross-fitted predictions in any rows."""
    fitters: Any = (
        comparison.fitter.fitters if isinstance(comparison.fitter, Separately) else [comparison.fitter]
    )
    regimes = {name: regime for fitter in fitters for name, regime in _regimes(fitter)}
    treated = None
    if comparison.study.population == "treated":
        first = comparison.cohort.intervened_on[0]
        treated = {"position": first.position, "chance": fitters[0].predictions.g[0, 0]}
    return _reference("targeting_estimator", regimes, comparison.weights(comparison.everyone), treated)


def _regimes(fitter: FittedOnce) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield what scores.R needs of each regime. Positions are those in the study as that regime sees it."""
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


def overlap_rows(study: EncodedStudy, given: tuple[Any, Any], seed: int, members: str) -> Iterator[Row]:
    """Compare who is in the overlap population of two `given` regimes, from everyone's chance at each step."""
    steps = {
        f"step{number}": {"chances": chances, "rows": rows + 1, "follows": follows}
        for number, (chances, rows, follows) in enumerate(
            chances_from_baseline(study, read_regimes(study, *given), seed)
        )
    }
    theirs = as_python(_reference("in_overlap", steps, len(members))) == 1
    ours = np.array(list(members)) == "1"
    yield "members", "the overlap", ours.sum(), theirs.sum(), 1
    yield "misplaced rows", "the overlap", (ours != theirs).sum(), 0, 1


class RepeatedSearch:
    """A result's search, set up again both here and in R.

    A result keeps its splits and their p-values. Its scores, candidates and draws are computed again, by the code
    that `discover` runs. `missed` collects the nodes in which the screen did not find the best split.
    """

    def __init__(
        self, findings: TreeFindings, comparison: Comparison, tree: pd.DataFrame, tolerance: float
    ) -> None:
        settings, partition, cohort = findings.settings, findings.partition, comparison.cohort
        self._findings = findings
        self._tolerance = tolerance
        self._search = prepare_search(comparison, partition, settings, "screen")
        self.missed: list[str] = []
        covariates = split_covariates(comparison.study, [*settings.split_on, *tree["variable"]])
        banded = {
            each.name: each.thresholds for each in self._search.columns if isinstance(each, BandedColumn)
        }
        thresholds = settings.cuts if isinstance(settings.cuts, dict) else banded
        for name in thresholds:
            covariates[name] = as_entered(covariates[name].to_numpy())
        self.cohort = _reference(
            "new_cohort",
            covariates,
            np.column_stack([regime.followers for regime in comparison.regimes]),
            cohort.events,
            cohort.weights,
            cohort.cluster,
            "ratio" if comparison.contrast.is_ratio else "difference",
            cohort.person,
        )
        # These models are fitted apart from the search's own, so it shows if those saw the estimation rows.
        trained = comparison.trained_on(partition.discovery)
        find_precision = None if findings.is_given else trained.fit(partition.discovery).find_precision
        columns = [each for each in cohort.baseline if (each.made_for or each.name) in settings.split_on]
        self.scores = _reference(
            "score_estimator",
            self.cohort,
            targeting_in_r(trained),
            partition.discovery + 1,
            find_precision(columns) if find_precision else 1,
            cohort.at_risk(cohort.block_starts[-1].position) if cohort.has_events_in_time else None,
        )
        self._in_r = as_r(
            {
                "cohort": self.cohort,
                "scores": self.scores,
                "tree": tree,
                "building": partition.building + 1,
                "discovery": partition.discovery + 1,
                "limits": asdict(settings.limits),
                "split_on": settings.split_on,
                "thresholds": thresholds,
                "alpha": settings.alpha,
                "by_test": settings.selection == "test",
                "is_trial": cohort.is_randomised,
            }
        )

    def rows(self) -> Iterator[Row]:
        """Compare the scores, the root's test, and the search in each node."""
        findings, partition = self._findings, self._findings.partition
        yield from self._score_rows(partition.discovery)
        if findings.row_use is not RowUse.ALL:
            yield from self._test_rows(1, partition.discovery, findings.heterogeneity)
        if not findings.is_given:
            covariates = self._search.comparison.cohort.covariates
            for node, rows in findings.initial_tree.route(covariates, partition.building):
                yield from self._node_rows(node, rows)

    def _score_rows(self, discovery: Ints) -> Iterator[Row]:
        """Compare each row's weight in the search, and its scores times that weight."""
        comparison, where = self._search.comparison, "discovery rows"
        fit, theirs = comparison.fit(discovery), as_python(call(self.scores, discovery + 1))
        weights = fit.tilted(comparison.weights(discovery))
        yield _furthest("score weight", where, weights / weights.mean(), theirs["mass"], 1.0)
        for number, regime in enumerate(comparison.regimes):
            ours = fit.means[number] * weights / weights.mean() + fit.influence[number]
            influence = theirs["influence"][:, number]
            in_r = theirs["means"][number] * theirs["mass"] + influence
            yield _furthest(
                f"{regime.name} score", where, ours, in_r, max(influence.std(), 1e-3 * theirs["span"][0])
            )

    def _test_rows(self, number: int, rows: Ints, ours: Heterogeneity | None) -> Iterator[Row]:
        where, theirs = f"node {number}", as_python(_reference("check_test", self._in_r, number))
        self._search.test(number, rows)
        if ours is None or theirs is None or (drawn := self._search.test.drawn.get(number)) is None:
            yield "is tested", where, ours is not None, theirs is not None, 1
            return
        largest, null, share = theirs["observed"].max(), theirs["drawn"], theirs["share"][0]
        yield relative("test statistic", where, ours.statistic, largest)
        own = theirs["observed"][[name == ours.variable for name in theirs["variables"]]]
        yield relative("best covariate", where, own.max(initial=-1), largest)
        reaching = int(np.sum(null >= largest * (1 - 1e-9)))  # Few units give ties.
        p_value = min((reaching + 1) / (len(null) + 1) / share, 1)
        z = p_value_gap(ours.p_value, share, len(drawn), reaching, len(null))
        yield "p_value", where, ours.p_value, p_value, abs(ours.p_value - p_value) / z if z else np.inf
        # A clear modifier gives the least possible p-value under almost any null distribution.
        error = np.sqrt(np.var(null) * (1 / len(drawn) + 1 / len(null)))
        yield "null mean", where, drawn.mean(), null.mean(), max(error, self._tolerance)

    def _node_rows(self, node: Node, rows: Ints) -> Iterator[Row]:
        search, where = self._search, f"node {node.number}"
        if not _reference("is_open", self._in_r, node.number)[0]:
            yield from [("is split", where, 1, 0, 1)] if node.children else []
            return
        variables = self._findings.settings.split_on
        if search.splits_by_test:
            test = self._test_of(node, rows)
            if node.number > 1 or test != self._findings.heterogeneity:
                yield from self._test_rows(node.number, rows, test)
            # Our own p-value decides, as R's may fall on the other side of alpha by chance.
            variables = (test.variable,) if test and test.p_value <= search.alpha else ()
        theirs = as_python(_reference("check_search", self._in_r, node.number, variables)) or {"scores": {}}
        yield from _candidate_rows(where, self._candidate_scores(rows), theirs["scores"])
        if not node.children or "best" not in theirs:
            yield "is split", where, bool(node.children), "best" in theirs, 1
            return
        chosen, best = theirs["chosen"][0], theirs["best"]["statistic"][0]
        yield relative("best split", where, chosen, np.fmax(chosen, theirs["promised"][0]))
        yield "misplaced rows", where, theirs["misplaced"][0], 0, 1
        if not search.splits_by_test and best - chosen > self._tolerance * max(best, 1):
            self.missed.append(
                f"{where}, on {theirs['best']['variable'][0]} ({best:.4g} against {chosen:.4g})"
            )

    def _test_of(self, node: Node, rows: Ints) -> Heterogeneity | None:
        """Return a node's test. Where it led to a split, the covariate and the p-value are the result's own."""
        if isinstance(test := self._search.test(node.number, rows), str):
            return None
        if node.split is None:
            return test if node.number > 1 else self._findings.heterogeneity
        return replace(test, variable=node.split.variable, p_value=node.p_value or np.nan)

    def _candidate_scores(self, rows: Ints) -> dict[str, Floats]:
        """Return by covariate the scores by which the search ranks a node's allowed candidates."""
        search = self._search
        found: dict[str, Floats] = {}
        fit = try_fit(search.comparison, rows)
        if fit is None or not search.comparison.has_standard_errors(rows, fit):
            return {}
        node = NodeCandidates(search.comparison, search.columns, search.limits, rows, fit)
        for number, (candidates, allowed) in enumerate(zip(node.candidates, node.allowed, strict=True)):
            if allowed.any():
                if search.splits_by_test:
                    scan = Scan(node, number, every=True)
                    own = scan.z(scan.totals[:, None])[:, 0] ** 2
                else:
                    own = scores(candidates, node.influence, node.slopes)[allowed]
                found[candidates.column.name] = np.append(found.get(candidates.column.name, []), own)
        return found


def p_value_gap(p_value: float, share: float, draws: int, reaching_in_r: int, draws_in_r: int) -> float:
    """Return how far a node's p-value is from R's, as the z of Fisher's exact test on the two sets of draws."""
    reaching = p_value * share * (draws + 1) - 1
    if p_value == 1:  # It was capped, so more draws may have reached the statistic.
        reaching = max(reaching, draws * reaching_in_r / draws_in_r)
    if not -1e-6 < reaching <= draws + 1e-6:
        return np.inf
    counts = [[round(reaching), draws - round(reaching)], [reaching_in_r, draws_in_r - reaching_in_r]]
    return float(-special.ndtri(stats.fisher_exact(np.array(counts)).pvalue / 2))


def _candidate_rows(where: str, ours: dict[str, Floats], theirs: dict[str, Floats]) -> Iterator[Row]:
    """Compare each covariate's scores in the order of their size, since the two programs number them differently."""
    counts = [{name: len(own) for name, own in each.items()} for each in (ours, theirs)]
    if counts[0] != counts[1]:
        name = min(name for name, _ in counts[0].items() ^ counts[1].items())
        yield "candidates", f"{where}, {name}", counts[0].get(name, 0), counts[1].get(name, 0), 1
    elif ours:
        first, second = (np.concatenate([np.sort(each[name]) for name in ours]) for each in (ours, theirs))
        yield "candidates", where, len(first), len(second), 1
        yield _furthest("candidate score", where, first, second, np.maximum(second, 1))


def _furthest(quantity: str, where: str, ours: Floats, theirs: Floats, unit: Floats | float) -> Row:
    """Compare the pair that differs most, of many."""
    units = np.broadcast_to(unit, ours.shape)
    worst = np.argmax(np.abs(ours - theirs) / units)
    return quantity, where, ours[worst], theirs[worst], units[worst]

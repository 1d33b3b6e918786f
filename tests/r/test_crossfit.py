"""The method "crossfit" against the reference in plain R, and faults in Python that this must catch."""

import inspect
import textwrap
from dataclasses import replace

import numpy as np
import pytest

import sdld
from sdld.analysis import population
from sdld.analysis.options import prepare_search
from sdld.analysis.reanalysis import rebuild
from sdld.estimators import interface, targeting, tmle
from sdld.estimators.comparison import Comparison
from sdld.inference.checks.overlap import edge_of_gap
from sdld.r import crossfit
from sdld.r.calling import call
from sdld.r.checking import tree_table
from sdld.r.conversion import as_python
from sdld.tree import growing, pruning, selection, significance
from sdld.tree.candidates import Candidates
from sdld.tree.scan import Scan
from sdld.tree.search import NodeSearch
from validation.crossfit_in_r import CASES, check
from validation.designs import Design

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::sdld.DataWarning")]
DESIGN = Design(outcome="survival", modifier=1.5)


@pytest.mark.parametrize("case", CASES)
def test_r_repeats_the_analysis(case):
    found = check(case)
    assert found.agrees, found.summary()
    quantities = set(found.table["quantity"])
    assert {"estimate", "treated score", "candidate score", "p_value", "critical_penalty"} <= quantities
    assert ("best split" in quantities) != case.startswith("no modifier")
    assert "exhaustive" not in case or "better split" not in found.summary()


NOISE, VALIDATED = "noise, in a deep tree", "weights and clusters, validated"
# For each fault: the function, its right and wrong text, a case, and a quantity that must then differ.
FAULTS = {
    "no targeting": (targeting.Targeting.updates, "Update(shift,", "Update(0,", "grace period", "estimate"),
    "unweighted scores": (
        Comparison.on_scores,
        "influence * precision",
        "influence",
        VALIDATED,
        "treated score",
    ),
    "leaking models": (Comparison.on_scores, "self.trained_on(rows)", "self", VALIDATED, "control score"),
    "no floor": (Scan._z, "np.maximum(own, pooled)", "own", "competing events", "candidate score"),
    "no covariance": (Comparison.variance_of_difference, "-= 2 *", "-= 0 *", VALIDATED, "statistic"),
    "rows as people": (Scan.z, " / self._error_factors", "", "sequential trials", "test statistic"),
    "no handicap": (
        Scan.observed,
        "float(self.largest(",
        "4 + float(self.largest(",
        "randomised",
        "test statistic",
    ),
    "a limit off by one": (Candidates.meet, ">= need", "> need", "thresholds", "candidates"),
    "64 cuts searched": (NodeSearch.scan, "every=True", "every=False", "a numeric modifier", "best split"),
    "the worst refit wins": (NodeSearch.winner, "(-statistics", "(statistics", VALIDATED, "best split"),
    "a wrong covariate": (
        significance.NodeTest._test,
        "argmax(observed)",
        "argmin(observed)",
        "the overlap",
        "best covariate",
    ),
    "a cut off the middle": (
        Candidates.split,
        "Cut.between(column, *gap)",
        "Cut(column.name, gap[1], '')",
        "grace period",
        "misplaced rows",
    ),
    "stopping early": (
        growing._grow_branch,
        "bit_length() >",
        "bit_length() >=",
        "sequential trials, validated",
        "is split",
    ),
    "draws 5% too wide": (
        significance._draw_largest,
        "largest(part)",
        "largest(1.05 * part)",
        "the overlap",
        "null mean",
    ),
    "draws of rows": (
        significance._totals_by_unit,
        "node.cluster[rows]",
        "rows % (node.cluster.max() + 1)",
        "sequential trials",
        "null mean",
    ),
    "levels not reordered": (
        Scan.largest,
        "_scores(totals, totals)",
        "_scores(totals, 0 * totals + self.totals[:, None])",
        "many labels",
        "null mean",
    ),
    "no share of alpha": (significance.NodeTest._test, "chance / share", "chance", "the overlap", "p_value"),
    "pruning by the largest": (pruning.branch_strength, "fmean(", "max(", NOISE, "critical_penalty"),
    "the last tree selected": (
        selection.select,
        "statistics, penalty))",
        "statistics, -penalty))",
        VALIDATED,
        "selected splits",
    ),
    "untilted weights": (interface.among_the_treated, " / chance.clip(1e-12)", "", "the treated", "estimate"),
    "an untilted search": (
        tmle.average_predictions,
        "in_given_order(chance)",
        "in_given_order(chance**0)",
        "the treated",
        "score weight",
    ),
    "too wide an overlap": (population.in_overlap, "_REAL_CHANCE", "0.04", "the overlap", "misplaced rows"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught(fault, monkeypatch):
    function, right, wrong, case, quantity = FAULTS[fault]
    source, planted = textwrap.dedent(inspect.getsource(function)), {}
    assert source.count(right) == 1
    exec("from __future__ import annotations\n" + source.replace(right, wrong), {}, planted)
    monkeypatch.setattr(function, "__code__", planted[function.__name__].__code__)
    table = check(case).table
    assert quantity in set(table["quantity"][~table["agrees"]])


@pytest.mark.parametrize("case", ["ratio, exhaustive", "sequential trials, validated"])
def test_every_candidates_splitting_statistic(case):
    """The check compares the screen's scores, since Python computes this statistic one candidate at a time."""
    draw, options = CASES[case]
    study = draw(0)
    result = sdld.discover(study, method="crossfit", **options | {"cuts": None, "search": "screen"})
    findings, comparison = result.internal, rebuild(result, study, None, None, None)
    search, rows = (
        prepare_search(comparison, findings.partition, findings.settings, "exhaustive"),
        findings.partition.building,
    )
    ours = NodeSearch(search, rows, search.comparison.fit(rows)).exhaust()
    repeated = crossfit.RepeatedSearch(findings, comparison, tree_table(findings.initial_tree), 1e-5)
    node = crossfit._reference("node_of", repeated._in_r, rows + 1)
    scans = call("function(node) node$scans", node)
    theirs = np.concatenate([as_python(crossfit._reference("wald_statistics", node, scan)) for scan in scans])
    assert len(ours) > 200
    np.testing.assert_allclose(sorted(ours.values()), np.sort(theirs), rtol=1e-6, atol=1e-7)


def test_either_side_of_a_near_tie_agrees():
    frame = sdld.datasets.simulate_paper(1600).frame
    frame.insert(0, "copy", frame["X2"])
    study = sdld.Study(frame, **sdld.datasets.simulate_paper(10).roles)
    for how in ("test", "validation"):
        findings = sdld.discover(study, method="crossfit", selection=how, max_depth=1).internal
        root = findings.initial_tree
        assert root.split.variable == "copy"
        other = replace(root, split=replace(root.split, variable="X2"))
        found = sdld.r.crosscheck(sdld.Result(replace(findings, initial_tree=other)), study)
        assert found.agrees, found.summary()


def test_a_split_that_the_screen_missed_is_named(monkeypatch):
    def only_the_leader(scores, size, apart):
        return shortlist(scores, int(size > 4), apart)

    shortlist = sdld.tree.search.shortlist
    monkeypatch.setattr("sdld.tree.search.shortlist", only_the_leader)
    found = check(NOISE)
    assert found.agrees
    assert any(note.startswith("R found a better split in node") for note in found.notes)


def test_the_bound_on_a_p_value():
    assert crossfit.p_value_gap(101 / 2001, 1, 2000, 100, 2000) == 0
    assert crossfit.p_value_gap(51 / 2001, 1, 2000, 100, 2000) < 4.5
    assert crossfit.p_value_gap(41 / 2001, 1, 2000, 100, 2000) > 4.5
    assert crossfit.p_value_gap(1, 0.1, 500, 1500, 2000) < 1  # Capped.
    assert crossfit.p_value_gap(1, 0.5, 500, 200, 2000) > 4.5
    assert crossfit.p_value_gap(1 / 4001, 0.5, 4000, 0, 4000) == np.inf  # Below the least possible.


def test_r_finds_the_edge_of_a_gap():
    random = np.random.default_rng(0)
    chances = random.uniform(0.03, 0.6, 3000).round(3)
    follows = (random.random(3000) < chances) & ((chances > 0.15) | (random.random(3000) < 0.05))
    edge = edge_of_gap(chances, follows, population._IN_A_GAP)
    assert edge > 0.14
    assert as_python(crossfit._reference("gap_edge", chances, follows))[0] == edge


def test_the_output_names_what_this_result_left_unchecked():
    study = DESIGN.study(1500, 0)
    seed = "function() { set.seed(1); .Random.seed }"
    before = list(call(seed))
    result = sdld.discover(study, method="crossfit", estimation="all", cuts="round")
    unchecked = sdld.r.crosscheck(result, study).notes[-1]
    assert list(call("function() .Random.seed")) == before
    assert all(
        part in unchecked for part in ("for the search", "as round", "earlier times", "precision weights")
    )
    assert not any(part in unchecked for part in ("bootstrap", "search for splits", "division", "overlap"))


def test_numbers_that_a_result_lacks_are_no_disagreement():
    study = DESIGN.study(1500, 0)
    with_a_tiny_leaf = sdld.evaluate(study, "L0 < -3", method="crossfit")
    suppressed = sdld.discover(study, method="crossfit", selection="validation").suppressed()
    for result in (with_a_tiny_leaf, suppressed):
        assert result.initial_tree.leaves["build_effect"].isna().any()
        found = sdld.r.crosscheck(result, study)
        assert found.agrees, found.summary()


@pytest.mark.parametrize("tolerance", ["1e-3", None, True, -1, np.nan, np.inf])
def test_a_tolerance_must_be_a_number(tolerance):
    study = DESIGN.study(400, 0)
    with pytest.raises(sdld.DataError, match="tolerance must be a number"):
        sdld.r.crosscheck(sdld.discover(study, max_depth=0), study, tolerance=tolerance)

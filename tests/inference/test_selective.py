"""Intervals that allow for the search."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import truncnorm

import sdld
from sdld.analysis.options import TreeOptions, compare, prepare_search, resolve
from sdld.analysis.partition import divide
from sdld.estimators.comparison import Scores
from sdld.estimators.interface import Fit
from sdld.inference import selective
from sdld.inference.selective import SelectionEvent, Truncation, hybrid_interval
from sdld.results.intervals import symmetric
from sdld.runtime.progress import no_progress
from sdld.tree.growing import grow
from validation.designs import Design


def covered(truth, threshold):
    """Return the chance of covering, for an estimate that is reported only above a threshold."""
    estimates = truncnorm.ppf((np.arange(200) + 0.5) / 200, threshold - truth, np.inf, truth)
    found = [
        hybrid_interval(symmetric(x, 1, 1000), Truncation(threshold - x, np.inf, 1e5)) for x in estimates
    ]
    return np.mean([each.ci_low <= truth <= each.ci_high for each in found])


@pytest.mark.parametrize("truth", [0, 1, 3, 8])
def test_a_truncated_estimate_is_covered(truth):
    assert 0.95 <= covered(truth, 3) <= 0.98


def test_without_truncation_the_interval_is_almost_walds():
    wald = symmetric(5, 2, 1000)
    found = hybrid_interval(wald, Truncation(alternatives=1000))
    assert (found.ci_high - 5) / (wald.ci_high - 5) == pytest.approx(1.02, abs=0.005)
    assert found.ci_high - 5 == pytest.approx(5 - found.ci_low)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_p_value_agrees_with_the_interval(sign):
    for x in np.linspace(3.001, 7, 40):
        low, high = sorted([sign * (3 - x), sign * np.inf])
        found = hybrid_interval(symmetric(sign * x, 1, 1000), Truncation(low, high, 1000))
        assert (found.p_value < 0.05) == (not found.ci_low <= 0 <= found.ci_high)
        assert found.ci_low <= found.estimate <= found.ci_high


@pytest.fixture(scope="module")
def study():
    return Design(modifier=1.0).study(2000, 0)


@pytest.fixture(scope="module")
def clear(study):
    return sdld.discover(study, method="crossfit", estimation="all", max_depth=1)


def test_a_clear_split_costs_almost_nothing(study, clear):
    given = sdld.evaluate(study, clear.tree, method="crossfit", estimation="all")
    assert_frame_equal(
        clear.nodes[["n", "estimate", "std_error"]], given.nodes[["n", "estimate", "std_error"]]
    )
    widths = [each.subgroups["ci_high"] - each.subgroups["ci_low"] for each in (clear, given)]
    assert (widths[0] / widths[1]).between(1.01, 1.05).all()
    assert clear.subgroups["n"].sum() == len(study)
    assert "allow for the search" in " ".join(clear.summary().split())


def test_the_adjusted_numbers_are_saved_and_used_over_time(study, clear, tmp_path):
    clear.save(tmp_path / "result.json")
    loaded = sdld.load(tmp_path / "result.json")
    assert_frame_equal(loaded.comparisons, clear.comparisons)
    last = sdld.trajectories(study, by=loaded).xs(("Y2", "ATE"), level=["outcome", "measure"])
    assert last["ci_low"].tolist() == pytest.approx(clear.nodes["ci_low"].tolist())


def test_a_split_that_only_just_passes_is_cautioned_and_its_intervals_reach_across():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal(size=(1500, 3)), columns=["x", "z", "w"])
    frame = frame.assign(A=random.integers(2, size=1500), Y=random.normal(size=1500))
    study = sdld.Study(frame, treatment="A", outcome="Y")
    options = {"method": "crossfit", "estimation": "all", "max_depth": 1}
    p_value = sdld.discover(study, **options | {"max_depth": 0}).heterogeneity["p_value"]
    with pytest.warns(sdld.DataWarning) as caught:
        result = sdld.discover(study, **options, alpha=min(p_value + 0.05, 0.999))
    assert any("is borderline" in str(each.message) for each in caught)
    (pair,) = result.comparisons.itertuples()
    assert abs(pair.difference) > 2 * pair.std_error  # Unadjusted, this false split would look real.
    assert pair.ci_low < 0 < pair.ci_high
    assert pair.p_adjusted > 0.05


@pytest.mark.parametrize("estimate", [3.5, 30])
@pytest.mark.parametrize("alternatives", [100, np.inf])
def test_with_few_clusters_the_p_value_is_no_smaller_than_the_plain_one(estimate, alternatives):
    wald = symmetric(estimate, 1, 8)
    found = hybrid_interval(wald, Truncation(alternatives=alternatives))
    assert wald.p_value <= found.p_value < 0.05
    assert found.ci_low < wald.ci_low


def search_on(frame, scores, max_depth=1):
    """Return a search on scores that are given."""
    comparison = compare(sdld.Study(frame, treatment="A", outcome="Y"), 1, 0, None, method="crossfit")
    fit = Fit(np.zeros(2), np.array([scores, -scores]) / 2, (0, 1))
    comparison.fitter = Scores(comparison.everyone, fit, np.ones(len(frame)))
    options = TreeOptions(selection="test", estimation="all", max_depth=max_depth)
    partition = divide(comparison, options)
    return prepare_search(comparison, partition, resolve(options, comparison, partition), "screen")


@pytest.mark.parametrize("values", [2, 2000], ids=["the test would fail", "another cut would win"])
def test_the_truncation_is_where_the_search_would_choose_otherwise(values):
    random, rows = np.random.default_rng(0), np.arange(2000)
    frame = pd.DataFrame({"x": rows * values // 2000 / 10, "A": rows % 2, "Y": random.normal(size=2000)})
    scores = 0.3 * (rows < 1000) + random.normal(size=2000)
    search = search_on(frame, scores)
    tree = grow(search, rows, no_progress)
    event, left = SelectionEvent(search, tree), rows[frame["x"] < tree.split.cut]
    errors = event.errors(left, scores[left] - scores[left].mean())
    direction = errors / np.linalg.norm(errors)
    low = event._choices[1].truncation(direction).low

    def split_after(move):
        moved = scores + move * (scores - scores.mean()) * direction
        return grow(search_on(frame, moved), rows, no_progress).split

    assert -12 < low < 0
    assert split_after(0.8 * low) == tree.split
    assert split_after(1.25 * low) != tree.split


def test_a_deep_subgroup_is_conditioned_on_every_split_above_it(monkeypatch):
    """The root's split is narrow, and those below it are clear. So it is the root's that limits node 4."""
    random, rows = np.random.default_rng(0), np.arange(4000)
    frame = pd.DataFrame(
        {"x": rows // 2000, "w": rows // 2 % 2, "A": rows % 2, "Y": random.normal(size=4000)}
    )
    x, w = frame["x"].to_numpy(), frame["w"].to_numpy()
    noise = pd.Series(random.normal(size=4000)).groupby([x, w]).transform(lambda each: each - each.mean())
    scores = 0.12 * (x == 0) + 0.6 * (x == w) + noise.to_numpy()

    def splits(tree):
        return {node.number: node.split.variable for node in tree.internal_nodes()}

    search = search_on(frame, scores, 2)
    tree = grow(search, rows, no_progress)
    assert splits(tree) == {1: "x", 2: "w", 3: "w"}
    event, leaf = SelectionEvent(search, tree), rows[(x == 0) & (w == 0)]
    errors = event.errors(leaf, scores[leaf] - scores[leaf].mean())
    monkeypatch.setattr(selective, "hybrid_interval", lambda interval, truncation: truncation)
    used = event.adjust(symmetric(0, 1, 1000), [4], errors)

    def is_found_after(move):
        moved = scores.copy()
        moved[leaf] += move * scores[leaf].std() / np.sqrt(len(leaf))
        return splits(grow(search_on(frame, moved, 2), rows, no_progress)).keys() >= {1, 2}

    assert is_found_after(0.8 * used.low)
    assert not is_found_after(1.25 * used.low)
    assert used.alternatives == 4 * 2  # Either side of x or w, and then either side of w.


@pytest.mark.filterwarnings("ignore:.*(borderline|uneven)")
def test_the_roots_test_carries_the_claim_and_the_interval_only_sizes_it():
    """The split passes its test so narrowly that the selective interval of the difference includes 0."""
    found = (
        sdld.discover(Design(periods=1, modifier=0.22).study(1500, seed), method="crossfit", estimation="all")
        for seed in range(20)
    )
    result = next(
        each for each in found if len(each.subgroups) == 2 and each.comparisons["p_value"].item() > 0.05
    )
    said = " ".join(result.summary().split())
    assert result.heterogeneity["p_value"] <= 0.05
    assert "So the effect is not the same for everyone. The test does not prove that these are the" in said
    assert "given that the search chose them" in said
    assert "not confirmed" not in said

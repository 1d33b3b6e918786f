"""Searching on the ratio scale and on that of time."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld
from sdld import DataError
from validation.clinical import Clinical, one_ratio

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")
WAYS = [{}, {"selection": "test"}, {"method": "crossfit"}, {"method": "crossfit", "estimation": "all"}]


@pytest.mark.slow
@pytest.mark.parametrize("options", WAYS, ids=str)
def test_one_ratio_with_different_risks_splits_only_as_a_difference(options):
    """At the 5% level, three false trees in five would come once in 900 times."""
    studies = [one_ratio(10_000, seed) for seed in range(5)]
    on_differences, on_ratios = (
        sum(
            len(sdld.discover(study, max_depth=1, contrast=contrast, **options).tree.splits)
            for study in studies
        )
        for contrast in ("difference", "ratio")
    )
    assert on_ratios < 3 <= on_differences


@pytest.mark.parametrize("options", WAYS, ids=str)
def test_different_ratios_are_found_and_shown_as_ratios(options):
    result = sdld.discover(one_ratio(20_000, 0, among_women=1.0), max_depth=1, contrast="ratio", **options)
    leaves = result.subgroups
    assert leaves["rule"].tolist() == ["female = 0", "female = 1"]
    assert leaves["estimate"].tolist() == pytest.approx([0.5, 1.0], rel=0.15)
    assert result.tree.leaves["build_effect"].tolist() == pytest.approx([0.5, 1.0], rel=0.15)
    assert leaves["estimate"].tolist() == pytest.approx(
        (leaves["risk_treated"] / leaves["risk_control"]).tolist()
    )
    assert leaves["ci_low"].equals(leaves["risk_ratio_low"])
    assert leaves["p_value"].lt(0.001).tolist() == [True, False]
    (pair,) = result.comparisons.itertuples()
    assert pair.ratio == pytest.approx(leaves["estimate"][2] / leaves["estimate"][3])
    assert pair.std_error == pytest.approx(np.hypot(*leaves["std_error"]))
    assert pair.ci_low < pair.ratio < pair.ci_high < 1


def test_the_statistic_compares_logarithms():
    result = sdld.evaluate(
        one_ratio(4000, 0, among_women=1.0), "female = 0", contrast="ratio", estimation="all"
    )
    leaves = result.subgroups
    z = np.log(leaves["estimate"]).diff().iloc[1] / np.hypot(*leaves["std_error"])
    assert result.tree.splits["statistic"].item() == pytest.approx(z**2)


@pytest.mark.slow
@pytest.mark.parametrize("contrast", ["difference", "ratio", "rmst"])
def test_every_node_shows_every_scale_whichever_was_searched(contrast):
    design = Clinical()
    frame = design.frame(3000, 0)
    result = sdld.evaluate(design.study(3000, 0), "female = 0", contrast=contrast, estimation="all")
    women = frame[frame["female"] == 1]
    alone = sdld.estimate(sdld.Study(women, **design.roles), contrast=contrast).to_frame()
    leaf = result.subgroups.loc[3]
    shown = {
        "risk_treated": "treatment",
        "risk_difference": "ATE",
        "risk_ratio": "RR",
        "competing_risk_control": "competing_control",
        "competing_risk_ratio": "competing_RR",
        "estimate": {"difference": "ATE", "ratio": "RR", "rmst": "RMST_difference"}[contrast],
    }
    assert leaf[list(shown)].tolist() == pytest.approx(alone.loc[list(shown.values()), "estimate"].tolist())
    assert leaf["risk_ratio_high"] == pytest.approx(alone.loc["RR", "ci_high"])
    assert (leaf["events"], leaf["competing_events"]) == (women["Y3"].sum(), women["D3"].sum())
    assert leaf["events_control"] == women["Y3"][women[["A1", "A2", "A3"]].sum(axis=1) == 0].sum()


@pytest.mark.slow
@pytest.mark.parametrize("options", [*WAYS, {"bootstrap": 12, "max_depth": 1}], ids=str)
def test_the_search_on_the_scale_of_time(options, tmp_path):
    study = Clinical(modifier=1.5).study(8000, 0)
    result = sdld.discover(study, contrast="rmst", **{"max_depth": 1} | options)
    assert result.subgroups["rule"].tolist() == ["female = 0", "female = 1"]
    assert result.subgroups["estimate"][3] < -20 < result.subgroups["estimate"][2]
    result.save(tmp_path / "result.json")
    loaded = sdld.load(tmp_path / "result.json")
    assert_frame_equal(loaded.nodes, result.nodes)
    assert_frame_equal(sdld.trajectories(study, by=loaded), result.trajectories)


def test_withheld_effects_do_not_show_in_the_counts_of_events():
    result = sdld.discover(one_ratio(4000, 0), estimation=0)
    assert "events_treated" not in result.nodes


def test_a_checkpoint_belongs_to_one_scale(tmp_path):
    study = one_ratio(2000, 0)
    sdld.stability(study, repeats=2, max_depth=1, checkpoint=tmp_path / "kept")
    with pytest.raises(DataError):
        sdld.stability(study, repeats=2, max_depth=1, checkpoint=tmp_path / "kept", contrast="ratio")


def test_a_ratio_needs_risks(paper):
    with pytest.raises(DataError, match="needs a binary or survival outcome"):
        sdld.discover(paper.study(), contrast="ratio")


def test_the_score_statistic_of_a_ratio_is_about_that_of_the_logarithms():
    """Women have a third of the risk, so their influence values are small for their ratio."""
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.integers(2, size=(40_000, 2)), columns=["female", "A"])
    risk = np.where(frame["female"], 0.15 * 0.75 ** frame["A"], 0.45)
    study = sdld.Study(frame.assign(Y=random.random(40_000) < risk), treatment="A", outcome="Y")
    result = sdld.discover(study, contrast="ratio", selection="test", estimation=0, min_leaf=100)
    assert result.heterogeneity["statistic"] == pytest.approx(result.tree.splits["statistic"].item(), rel=0.1)


def test_every_scale_allows_for_the_search():
    study = one_ratio(3000, 0)
    found = sdld.discover(
        study, contrast="ratio", method="crossfit", estimation="all", alpha=0.9, max_depth=1
    )
    given = sdld.evaluate(study, found.tree, contrast="ratio", method="crossfit", estimation="all")
    for low, high in [("ci_low", "ci_high"), ("risk_difference_low", "risk_difference_high")]:
        adjusted, plain = (each.subgroups[high] - each.subgroups[low] for each in (found, given))
        assert (adjusted > plain).all()
    assert found.subgroups["estimate"].equals(given.subgroups["estimate"])


@pytest.mark.slow
def test_a_bootstrap_replaces_every_interval_of_a_node():
    study = Clinical().study(1500, 0)
    plain, drawn = (
        sdld.evaluate(study, "female = 0", contrast="ratio", estimation="all", bootstrap=draws).subgroups
        for draws in (0, 40)
    )
    ends = plain.filter(regex="_(low|high)$").columns
    assert (plain[ends] != drawn[ends]).all(axis=None)
    assert drawn[ends].to_numpy() == pytest.approx(plain[ends].to_numpy(), rel=0.5, abs=0.06)

"""The effect for everyone, and what a result may claim."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import sdld
from sdld.report.documents import conclusions, trust
from sdld.tree.significance import Heterogeneity
from validation.designs import Design
from validation.outputs import report_page

DESIGN = Design(outcome="survival", modifier=1.2)


@pytest.fixture(scope="module")
def study():
    return DESIGN.study(4000, 0)


@pytest.fixture(scope="module")
def confirmed(study):
    return sdld.discover(study, selection="test", max_depth=1)


@pytest.mark.parametrize(
    "options", [{}, {"estimation": 0}, {"estimator": sdld.IPW()}, {"bootstrap": 40, "seed": 3}]
)
def test_overall_is_the_estimate_from_all_rows(study, options):
    shared = {name: value for name, value in options.items() if name != "estimation"}
    overall = sdld.discover(study, max_depth=0, **options).overall
    assert_frame_equal(overall, sdld.estimate(study, **shared).to_frame(), check_exact=True)


def test_everyone_is_never_the_estimation_rows(study):
    result = sdld.discover(study, max_depth=0)
    everyone, part = (
        f"{x:.3f}" for x in (result.overall.loc["ATE", "ci_low"], result.nodes.loc[1, "ci_low"])
    )
    assert result.nodes.loc[1, "n"] == 1600
    assert "report the overall effect" in result.predict(DESIGN.frame(2, 0))["note"][0]
    for text in (
        result.summary(details=True),
        report_page(result),
        " ".join(t.get_text() for t in result.plot().texts),
    ):
        assert f"{everyone} to" in text
        assert f"{part} to" not in text


def test_subgroups_fixed_in_advance_use_every_row(study):
    frame = DESIGN.frame(4000, 0)
    result = sdld.evaluate(study, ["sex = female", "sex = male"], estimation="all")
    for leaf, (_, people) in zip((2, 3), frame.groupby("sex"), strict=True):
        alone = sdld.estimate(sdld.Study(people, **DESIGN.roles)).to_frame().loc["ATE"]
        assert result.subgroups.loc[leaf, alone.index].tolist() == pytest.approx(alone.tolist())
    assert set(result.partition) == {"estimation"}
    assert result.settings["estimation"] == "all"
    assert result.pruning["validation_complexity"].isna().all()
    assert_frame_equal(sdld.trajectories(study, by=result), result.trajectories)
    with pytest.warns(sdld.DataWarning, match="nothing is validated"):
        sdld.evaluate(study, "sex = male", estimation="all", penalty=1)


@pytest.mark.parametrize("search", [sdld.discover, sdld.stability])
def test_the_papers_search_cannot_estimate_on_every_row(study, search):
    with pytest.raises(sdld.DataError, match="fixed in advance|divides the rows anew"):
        search(study, estimation="all")


def claims(contents):
    tones = {each.tone for each in trust.checks(contents, *trust.of_search(contents))}
    summary = " ".join(sdld.Result(contents).summary(details=True).split())
    return "differs by" in conclusions.headline(contents), "good" in tones, "two effects differ" in summary


def test_a_difference_is_claimed_only_if_the_test_agrees(confirmed):
    assert claims(confirmed.internal) == (True, True, True)
    doubted = replace(confirmed.internal, heterogeneity=Heterogeneity("sex", 4.0, 0.06))
    assert claims(doubted) == (False, False, False)
    assert "test for any heterogeneity does not find any" in " ".join(
        sdld.Result(doubted).summary(details=True).split()
    )


def test_a_chance_split_is_not_claimed_and_brings_a_warning():
    with pytest.warns(
        sdld.DataWarning, match="Subgroups are not confirmed: their effects do not clearly differ"
    ):
        result = sdld.discover(Design().study(2000, 0), penalty=0, max_depth=1)
    assert claims(result.internal) == (False, False, False)


def test_an_effect_can_be_pickled(study):
    effect = sdld.estimate(
        study, lambda history, _: history["age"] > 40, estimator=sdld.TMLE(variance="tmle")
    )
    copy = pickle.loads(pickle.dumps(effect))
    assert copy.summary(details=True) == effect.summary(details=True)
    assert_frame_equal(copy.diagnostics.models, effect.diagnostics.models)
    assert np.array_equal(copy.g, effect.g, equal_nan=True)

"""Children that are too small for models of their own."""

import numpy as np
import pytest

import sdld
from validation.designs import Design
from validation.outputs import report_page

WIDE = Design(noise=26)
pytestmark = pytest.mark.filterwarnings("ignore:Subgroup:sdld.DataWarning")


def by_hand(influence, left):
    """Equation 1, with each child's mean influence value for its effect."""
    sides = influence[left], influence[~left]
    return (sides[0].mean() - sides[1].mean()) ** 2 / sum(side.var() / len(side) for side in sides)


def influence_in(frame, design):
    return sdld.estimate(sdld.Study(frame, **design.roles)).influence @ [1, -1]


def test_small_children_keep_the_models_of_their_node():
    frame = WIDE.frame(3000, 0)
    result = sdld.evaluate(sdld.Study(frame, **WIDE.roles), "age < 40", penalty=0)
    building, discovery = frame[result.partition == "building"], frame[result.partition != "estimation"]
    assert (building["age"] < 40).sum() < result.settings["min_refit"]
    expected = by_hand(influence_in(building, WIDE), building["age"] < 40)
    assert result.tree.splits.loc[1, "statistic"] == pytest.approx(expected)
    validation = frame[result.partition == "validation"]
    expected = by_hand(influence_in(discovery, WIDE)[validation.index], validation["age"] < 40)
    assert result.pruning.loc[0, "validation_complexity"] == pytest.approx(expected)


def test_a_deeper_split_is_validated_with_its_own_nodes_models():
    frame = WIDE.frame(6000, 0)
    rules = ["sex = female and age < 50", "sex = female and age >= 50", "sex = male"]
    result = sdld.evaluate(sdld.Study(frame, **WIDE.roles), rules)
    women = frame[(result.partition != "estimation") & (frame["sex"] == "female")]
    held_out = women[result.partition[women.index] == "validation"]
    expected = by_hand(influence_in(women, WIDE)[held_out.index], held_out["age"] < 50)
    assert result.internal.validation_statistics[2] == pytest.approx(expected)


@pytest.mark.slow
def test_the_search_and_a_given_tree_agree_on_every_statistic():
    study = WIDE.study(4000, 0)
    grown = sdld.discover(study, split_on=["age", "L0"], max_depth=3)
    sizes = grown.initial_tree.leaves["n"]
    assert sizes.min() < grown.settings["min_refit"] < sizes.max()
    given = sdld.evaluate(study, grown.initial_tree)
    np.testing.assert_allclose(
        *(r.initial_tree.splits[["statistic", "build_effect"]] for r in (grown, given))
    )


@pytest.mark.slow
def test_validation_statistics_are_chi_squared_with_many_covariates():
    """With refits in these children the mean is about 9."""
    found = []
    for seed in range(12):
        result = sdld.discover(
            Design(noise=40).study(4000, seed), split_on=["age", "L0", "noise0"], max_depth=2
        )
        found += [
            verdict
            for verdict in result.internal.validation_statistics.values()
            if not isinstance(verdict, str)
        ]
    assert len(found) > 20
    assert np.mean(found) == pytest.approx(1, abs=4 * (2 / len(found)) ** 0.5)


def test_a_modifier_is_confirmed_where_no_validation_child_could_be_refitted():
    result = sdld.discover(Design(noise=56, modifier=1.5).study(4000, 0), max_depth=1)
    assert result.settings["min_validation_refit"] > (result.partition == "validation").sum()
    assert result.tree.splits["variable"].tolist() == ["sex"]


def sizes(study, **options):
    settings = sdld.discover(study, max_depth=0, **options).settings
    return settings["min_refit"], settings["min_validation_refit"]


def test_the_size_for_a_refit_follows_the_terms_and_the_events():
    design = Design(periods=1, dropout=None)  # The intercept, age, sex, three sites, L0 and A0.
    study = design.study(2000, 0)
    assert sizes(study) == (7 * 8, 20 * 8)
    assert sizes(study, estimator=sdld.TMLE(formulas={"Y1": ". + ns(age, 4)"})) == (7 * 12, 20 * 12)
    one_in_ten = design.frame(2000, 0).assign(Y1=1 * (np.arange(2000) % 10 == 0))
    parts = {"estimation": np.arange(2000) >= 1500, "validation": np.arange(2000) < 500}
    assert sizes(sdld.Study(one_in_ten, **design.roles), **parts) == (5 * 7 * 8, 5 * 20 * 8)


@pytest.mark.slow
def test_only_both_of_the_authors_limits_bring_back_their_rule():
    study = WIDE.study(3000, 0)
    assert sizes(study, min_leaf=200) == sizes(study, min_validation_followers=10) == sizes(study) > (0, 0)
    with pytest.warns(sdld.DataWarning, match="on too few people"):
        result = sdld.discover(study, min_leaf=200, min_validation_followers=10, penalty=0, max_depth=1)
    assert result.settings["min_refit"] == result.settings["min_validation_refit"] == 0
    assert "on too few people" in " ".join(result.summary(details=True).split())
    assert "Reassuring" not in report_page(result)


@pytest.mark.slow
def test_a_results_own_limits_and_the_test_keep_the_rule():
    study = WIDE.study(3000, 0)
    settings = sdld.discover(study, max_depth=0).settings
    assert sizes(
        study, **{name: settings[name] for name in ("min_leaf", "min_validation_followers")}
    ) == sizes(study)
    with pytest.warns(sdld.DataWarning, match="no effect"):
        assert sizes(study, selection="test", min_leaf=200, min_validation_followers=10) == sizes(
            study, selection="test"
        )


@pytest.mark.filterwarnings("ignore:.*unreliable:sdld.DataWarning")
@pytest.mark.parametrize(("events", "is_checked"), [(1, False), (2, True)])
def test_a_validation_child_needs_two_events_under_each_regime(events, is_checked):
    design = Design(outcome="binary", periods=1, dropout=None)
    frame = design.frame(3000, 0)
    validation = frame.index < 1000
    group = frame.index[validation & (frame["sex"] == "male") & (frame["A0"] == 1)]
    frame.loc[group, "Y1"] = 1.0 * (np.arange(len(group)) < events)
    result = sdld.evaluate(sdld.Study(frame, **design.roles), "sex = male", validation=validation, penalty=0)
    assert (result.pruning.loc[0, "validation_complexity"] > 0) == is_checked

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld.tree.splits import Cut, Grouping
from sdld.tree.tree import Node
from validation.designs import Design

DESIGN = Design(modifier=1.0)
RULES = ["sex = female and age <= 50", "sex = female and age > 50", "sex = male"]


@pytest.fixture(scope="module")
def people():
    return DESIGN.frame(2000, seed=2).round({"age": 0})


def study(frame):
    return sdld.Study(frame, **DESIGN.roles)


def stump(split):
    return sdld.Tree(Node(1, 0, 0.0, split, children=(Node(2, 0, 0.0), Node(3, 0, 0.0))))


def test_effects_are_those_of_each_rules_estimation_rows(people):
    result = sdld.evaluate(study(people), RULES, [1, 0], 0, estimator=sdld.IPW(), estimation=0.6, seed=4)
    kept, women = people[result.partition == "estimation"], people.sex == "female"
    assert len(kept) == 1200
    for leaf, members in {4: women & (people.age <= 50), 5: women & (people.age > 50), 3: ~women}.items():
        rows = study(kept[members[kept.index]])
        expected = sdld.estimate(rows, [1, 0], 0, estimator=sdld.IPW()).to_frame().loc["ATE"]
        assert result.subgroups.loc[leaf, expected.index].tolist() == pytest.approx(expected.tolist())


def test_a_discovered_tree_gets_its_own_numbers_back(people):
    found = sdld.discover(study(people), max_depth=2, penalty=0)
    grown = sdld.evaluate(study(people), found.initial_tree, penalty=0)
    pd.testing.assert_frame_equal(grown.pruning, found.pruning, rtol=1e-5)
    for subgroups in (found.tree, found.subgroups["rule"]):
        pd.testing.assert_frame_equal(sdld.evaluate(study(people), subgroups).subgroups, found.subgroups)


def test_the_tree_is_kept_whole_and_the_summary_says_when_it_is_honest(people, tmp_path):
    result = sdld.evaluate(study(people), RULES, penalty=1000)
    assert len(result.subgroups) == 3
    assert result.pruning["n_splits"].tolist() == [2, 1, 0]
    assert "honest only if" in " ".join(result.summary(details=True).split())
    result.save(tmp_path / "given.json")
    assert sdld.load(tmp_path / "given.json").predict(people).equals(result.predict(people))


def test_levels_are_matched_by_label(people):
    tree = stump(Grouping("site", ("north", "abroad", "lake", "hills", "coast"), ("north", "abroad")))
    result = sdld.evaluate(study(people), tree, estimation=0)
    assert result.subgroups["rule"].tolist() == ["site in {north, abroad}", "site in {coast, hills, lake}"]
    assert result.subgroups["n"][2] == (people.site == "north").sum()


@pytest.mark.parametrize(
    ("split", "as_numbers", "rule"),
    [
        (Cut("sex", 0.5, "0.5"), False, "sex = False"),
        (Cut("sex", 0.5, "0.5"), True, "sex = 0"),
        (Grouping("sex", ("FALSE", "TRUE"), ("FALSE",)), False, "sex = False"),
        (Grouping("sex", ("0", "1"), ("1",)), True, "sex = 0"),
    ],
)
def test_yes_and_no_may_be_coded_otherwise(people, split, as_numbers, rule):
    women = people.sex == "female"
    result = sdld.evaluate(
        study(people.assign(sex=women * 1 if as_numbers else women)), stump(split), estimation=0
    )
    assert result.subgroups.loc[2, ["rule", "n"]].tolist() == [rule, (~women).sum()]


def test_a_cut_is_printed_with_the_digits_that_this_study_needs(people):
    result = sdld.evaluate(study(people), stump(Cut("age", 50.0004321, "50")), estimation=0)
    assert result.subgroups["n"][2] == (people.age < float(result.subgroups["rule"][2][6:])).sum()
    assert result.subgroups["n"][2] == (people.age <= 50).sum()


def test_an_empty_subgroup_gets_no_number(people):
    with pytest.warns(sdld.DataWarning, match="Subgroup 3 is not estimable"):
        result = sdld.evaluate(study(people), stump(Cut("age", 200.0, "200")), bootstrap=0)
    assert result.subgroups["n"][3] == 0
    assert np.isnan(result.subgroups["estimate"][3])
    assert "not estimable" in result.summary(details=True)


@pytest.mark.parametrize(
    ("subgroups", "message"),
    [
        (stump(Cut("L1", 0.0, "0")), "'L1' is not a baseline column"),
        (stump(Cut("site", 1.5, "1.5")), "has categories there"),
        (stump(Cut("age", 0.5, None)), "to be 0 or 1"),
        (stump(Grouping("age", ("0", "1"), ("0",))), "has numbers there"),
        (stump(Grouping("site", ("coast", "hills", "lake"), ("lake",))), "has 'north' in 'site'"),
        ({"young": "age < 50"}, "list of rules"),
        ([True, False], "list of rules"),
        (None, "list of rules"),
    ],
)
def test_refusals(frame, subgroups, message):
    with pytest.raises(sdld.DataError, match=message):
        sdld.evaluate(study(frame), subgroups)

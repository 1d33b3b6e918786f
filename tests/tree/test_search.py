import threading
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld
from sdld.estimators.comparison import Comparison
from validation.designs import SITES, Design
from validation.studies.screen import ESTIMATORS, share_of_maximum

DESIGN = Design(modifier=1.0)


def root_split(frame, design=DESIGN, cluster=None, **options):
    study = sdld.Study(frame, **design.roles, cluster=cluster)
    result = sdld.discover(study, estimation=0, max_depth=1, **options)
    return result.initial_tree.splits.loc[1], frame[result.partition == "building"], result


def statistic(frame, left, design=DESIGN, estimator=None):
    """Equation 1 from two separate analyses."""
    a, b = (
        sdld.estimate(sdld.Study(frame[side], **design.roles), estimator=estimator).to_frame().loc["ATE"]
        for side in (left, ~left)
    )
    return (a["estimate"] - b["estimate"]) ** 2 / (a["std_error"] ** 2 + b["std_error"] ** 2)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_screen_reports_the_exact_statistic(name):
    split, building, _ = root_split(DESIGN.frame(2000, 0), estimator=ESTIMATORS[name], split_on="age")
    exact = statistic(building, building["age"] < split["cut"], estimator=ESTIMATORS[name])
    assert split["statistic"] == pytest.approx(exact, rel=1e-10)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*models miss")
@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_screen_comes_close_to_the_exhaustive_search(name):
    shares = [share_of_maximum("paper", name, True, seed, n=2000) for seed in range(4)]
    assert 0.96 <= min(shares) <= max(shares) <= 1


def test_the_exhaustive_search_tries_every_partition_of_few_levels():
    split, building, _ = root_split(DESIGN.frame(2000, 0), split_on="site", search="exhaustive")
    lefts = [(SITES[0], *others) for size in range(3) for others in combinations(SITES[1:], size)]
    statistics = {left: statistic(building, building["site"].isin(left)) for left in lefts}
    assert split["left_levels"] == max(statistics, key=statistics.get)
    assert split["statistic"] == pytest.approx(max(statistics.values()))


def with_levels(levels, strong, ordered):
    """Give the strongly responding people one of the levels in `strong`, and the rest another."""
    frame, random = DESIGN.frame(4000, 0), np.random.default_rng(0)
    weak = [level for level in levels if level not in strong]
    values = np.where(frame["sex"] == "female", random.choice(strong, 4000), random.choice(weak, 4000))
    return frame.assign(sex=pd.Categorical(values, levels, ordered)).rename(columns={"sex": "group"})


@pytest.mark.parametrize("search", ["screen", "exhaustive"])
def test_many_levels_are_grouped_by_their_effect(search):
    levels = [f"g{k}" for k in range(12)]
    split, *_ = root_split(with_levels(levels, levels[::2], False), split_on="group", search=search)
    assert split["left_levels"] == tuple(levels[::2])


def test_ordered_levels_are_cut_in_their_own_order():
    levels = ["low", "mid", "high"]
    *_, result = root_split(with_levels(levels, ["high"], True))
    assert result.tree.leaves["rule"].tolist() == ["group in {low, mid}", "group = high"]
    split, *_ = root_split(with_levels(levels, ["mid"], True), split_on="group")
    assert split["left_levels"] in [("low",), ("low", "mid")]


def test_a_binary_modifier_is_found_beside_continuous_noise():
    design = Design(modifier=0.8, noise=30)
    frame = design.frame(4000, 0)
    *_, result = root_split(frame.assign(sex=1 * (frame["sex"] == "male")), design)
    assert result.tree.leaves["rule"].tolist() == ["sex = 0", "sex = 1"]


def test_clusters_on_both_sides_enter_the_variance_of_the_difference():
    frame, cluster = DESIGN.frame(2000, 0), np.arange(2000) % 50
    split, building, _ = root_split(frame, cluster=cluster, split_on="sex")
    effects, errors = [], []
    for _, side in building.groupby("sex"):
        effect = sdld.estimate(sdld.Study(side, **DESIGN.roles))
        totals = (effect.influence @ [1, -1]).groupby(cluster[side.index]).sum() / len(side)
        effects.append(effect.to_frame().loc["ATE", "estimate"])
        errors.append(totals)
    difference = errors[0] - errors[1]
    assert split["statistic"] == pytest.approx(
        np.diff(effects)[0] ** 2 / (len(difference) * difference.var())
    )


def test_every_leaf_respects_the_limits():
    design = Design(outcome="survival", baseline_risk=-2.5)
    frame = design.frame(4000, 0)
    limits = {"min_split": 700, "min_leaf": 250, "min_followers": 70, "min_events": 12}
    result = sdld.discover(sdld.Study(frame, **design.roles), estimation=0, **limits)
    building = frame[result.partition == "building"]
    assert len(result.initial_tree.splits) > 2
    assert result.initial_tree.splits["n"].min() >= 700
    for rule, n, _ in result.initial_tree.leaves.itertuples(index=False):
        leaf = building[follows(building, rule)]
        assert len(leaf) == n >= 250
        for treatment in (0, 1):
            outcomes = leaf.loc[
                (leaf[["A0", "A1"]].fillna(treatment) == treatment).all(axis=1), "Y2"
            ].dropna()
            assert len(outcomes) >= 70
            assert outcomes.sum() >= 12


def follows(frame, rule):
    """Apply a rule as printed."""
    keep = pd.Series(True, frame.index)
    for condition in rule.split(" and "):
        name, operator, value = condition.split(" ", 2)
        numeric = operator in ("<", ">=")
        keep &= frame.eval(condition) if numeric else frame[name].isin(value.strip("{}").split(", "))
    return keep


@pytest.mark.parametrize("search", ["screen", "exhaustive"])
@pytest.mark.parametrize(
    ("outcome", "options", "reason"),
    [
        ("binary", {}, "(min_events)"),
        ("binary", {"min_events": 0}, "usable standard error"),
        ("continuous", {}, "usable standard error"),
    ],
)
def test_a_child_whose_outcome_is_all_zero_is_not_allowed(outcome, options, reason, search):
    design = Design(outcome=outcome)
    frame = design.frame(2000, 0)
    frame["Y2"] *= frame["sex"] == "male"
    result = sdld.discover(sdld.Study(frame, **design.roles), split_on="sex", search=search, **options)
    assert result.initial_tree.splits.empty
    assert reason in " ".join(result.summary().split())


@pytest.mark.slow
def test_only_large_nodes_get_threads(paper, monkeypatch):
    threads, fit = set(), Comparison.fit

    def noted(*arguments):
        threads.add(threading.get_ident())
        return fit(*arguments)

    monkeypatch.setattr(Comparison, "fit", noted)
    sdld.discover(paper.study(), max_depth=1, n_jobs=2)
    assert len(threads) == 1
    sdld.discover(sdld.datasets.simulate_paper(100_000).study(), max_depth=1, n_jobs=2)
    assert len(threads) > 1


def test_workers_do_not_change_the_result(paper, result, monkeypatch):
    monkeypatch.setattr("sdld.tree.search._WORTH_THREADS", 0)
    other = sdld.discover(paper.study(), max_depth=3, n_jobs=2)
    assert_frame_equal(other.initial_tree.splits, result.initial_tree.splits, check_exact=True)
    assert_frame_equal(other.nodes, result.nodes, check_exact=True)


@pytest.mark.filterwarnings("ignore:.*unreliable:sdld.DataWarning")
def test_few_events_are_noticed_however_they_are_coded():
    design = Design(outcome="binary", baseline_risk=-5.5)
    frame = design.frame(2000, 0)
    result = sdld.discover(sdld.Study(frame.assign(Y2=frame["Y2"] + 1), **design.roles))
    assert "(min_events)" in result.summary()

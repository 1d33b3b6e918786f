"""Whom to treat: the value of a rule against a naive reference, and what is refused, saved and shown."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld
from validation.clinical import Clinical
from validation.designs import Design
from validation.outputs import report_page, said

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")
ROWS = ["rule", "rule - treated", "rule - control"]
RULES = ["site = a", "site = b", "site = c"]


def cohort(n=1500, seed=0):
    """The effect is -2, 0.7 and 3 at three sites, whose outcomes lie far apart, so that their shares matter."""
    random = np.random.default_rng(seed)
    ward = random.integers(150, size=n)
    site = np.where(random.random(n) < 0.5, ward % 3, random.integers(3, size=n))
    treated = 1 * (random.random(n) < np.array([0.3, 0.5, 0.7])[site])
    outcome = (
        6 * site
        + np.array([-2, 0.7, 3])[site] * treated
        + random.normal(size=n)
        + random.normal(size=150)[ward]
    )
    columns = {"site": np.array(list("abc"))[site], "A": treated, "Y": outcome}
    return pd.DataFrame(columns).assign(ward=ward, weight=random.gamma(3, size=n))


def study_of(frame, **roles):
    return sdld.Study(frame[["site", "A", "Y"]], treatment="A", outcome="Y", **roles)


def standardised(frame, sites, among_treated=False):
    """The three rows, from each site's weighted share and its arms' weighted means."""
    site, treated, outcome, weight = (frame[name].to_numpy() for name in ("site", "A", "Y", "weight"))
    values = np.zeros(3)
    for each in "abc":
        arms = [(site == each) & (treated == arm) for arm in (1, 0)]
        means = [np.average(outcome[who], weights=weight[who]) for who in arms]
        counted = weight * (treated if among_treated else 1)
        values += np.array([means[each not in sites], *means]) * counted[site == each].sum() / counted.sum()
    return values[0] - np.array([0, *values[1:]])


def jackknife(frame, value):
    left_out = np.array([value(frame[frame["ward"] != ward]) for ward in frame["ward"].unique()])
    return left_out.std(axis=0) * np.sqrt(len(left_out) - 1)


@pytest.fixture(scope="module")
def result():
    return sdld.evaluate(study_of(cohort()), RULES)


@pytest.mark.parametrize("population", ["everyone", "treated"])
@pytest.mark.parametrize(
    ("better", "threshold", "sites"), [("lower", 0, "a"), ("higher", 0, "bc"), ("higher", 2, "c")]
)
def test_the_value_is_a_standardised_mean_with_the_error_of_a_jackknife(population, better, threshold, sites):
    frame = cohort(3000)
    study = study_of(frame, cluster=frame["ward"].to_numpy(), weights=frame["weight"].to_numpy())
    result = sdld.evaluate(study, RULES, population=population)
    table, held_out = result.policy(better, threshold), frame[result.partition == "estimation"]
    assert list(table.index) == ROWS
    assert list(table) == ["estimate", "std_error", "ci_low", "ci_high", "share_treated"]
    among = population == "treated"
    assert table["estimate"].to_numpy() == pytest.approx(standardised(held_out, sites, among), abs=1e-5)
    errors = jackknife(held_out, lambda part: standardised(part, sites, among))
    assert table["std_error"].to_numpy() == pytest.approx(errors, rel=0.03)
    weights = held_out["weight"] * (held_out["A"] if among else 1)
    assert table["share_treated"].tolist() == pytest.approx(
        [np.average(held_out["site"].isin(list(sites)), weights=weights)] * 3
    )


@pytest.mark.parametrize("method", ["paper", "crossfit"])
def test_only_the_discovery_rows_choose_the_rule(method):
    frame, place = cohort(), np.arange(1500) % 5
    # The effect at site a is reversed in the estimation rows, and at site b in the validation rows, which outweigh.
    frame["Y"] += frame["A"] * (
        8 * ((place < 2) & (frame["site"] == "a")) - 9 * ((place == 2) & (frame["site"] == "b"))
    )
    result = sdld.evaluate(study_of(frame), RULES, method=method, estimation=place < 2, validation=place == 2)
    table = result.policy("lower")
    assert table.attrs["rule"].endswith("That is those with site = a; or site = b.")
    assert table.loc["rule", "share_treated"] == pytest.approx((frame["site"] != "c")[place < 2].mean())
    assert table.loc["rule - control", "ci_low"] > 0


@pytest.mark.parametrize(
    ("threshold", "same", "share", "who"), [(9, "control", 0, "nobody"), (-9, "treated", 1, "everyone")]
)
def test_a_rule_can_treat_everyone_or_nobody(result, threshold, same, share, who):
    table = result.policy("lower", threshold)
    assert table.loc[f"rule - {same}"].tolist() == [0, 0, 0, 0, share]
    leaves = result.nodes.loc[result.subgroups.index]
    assert table.loc["rule", "estimate"] == pytest.approx(leaves["share"] @ leaves[f"mean_{same}"])
    assert f"That is {who}." in said(result.including(table))


def test_without_a_split_the_difference_is_the_effect_in_the_estimation_rows():
    study = Clinical(competing=False).study(1500, 0)
    result = sdld.discover(study, max_depth=0, estimator=sdld.TMLE(variance="tmle"))
    found = result.policy("lower", -0.9).loc["rule - control"].iloc[:4]
    assert found.tolist() == pytest.approx(result.subgroups.loc[1, found.index].tolist())


@pytest.mark.parametrize(("threshold", "share"), [(0, 0.5), (0.1, 0.5), (0.9, 0)])
def test_a_threshold_on_a_ratio_is_a_share_of_the_risk(threshold, share):
    result = sdld.evaluate(Clinical(modifier=1.5).study(3000, 0), "female = 0", contrast="ratio")
    with pytest.warns(sdld.DataWarning, match="through more of the competing event"):
        table = result.policy("lower", threshold)
    assert table.loc["rule", "share_treated"] == pytest.approx(share, abs=0.03)
    assert f"risk ratio is below {1 - threshold:g}" in table.attrs["rule"]
    leaves = result.subgroups
    gain = leaves.loc[2, "share"] * leaves.loc[2, "risk_difference"] * (share > 0)
    assert table.loc["rule - control", "estimate"] == pytest.approx(gain)
    competing = result.including(table).internal.policy.value.measures["competing rule - control"].estimate
    assert competing == pytest.approx(
        leaves.loc[2, "share"] * leaves.loc[2, "competing_risk_difference"] * (share > 0)
    )
    with pytest.raises(sdld.DataError, match="is no ratio"):
        result.policy("lower", 1)


def test_a_restricted_mean_is_valued_in_time():
    result = sdld.evaluate(Clinical(modifier=1.5).study(2000, 0), "female = 1", contrast="rmst")
    with pytest.warns(sdld.DataWarning, match="shorter time free of the event"):
        table = result.policy("lower", 10)
    women = result.subgroups.set_index("rule").loc["female = 1"]
    assert table.loc["rule - control", "estimate"] == pytest.approx(women["share"] * women["estimate"])
    assert 200 < table.loc["rule", "ci_low"] < table.loc["rule", "ci_high"] < 365


def test_only_the_rows_that_need_a_subgroup_without_an_estimate_lack_one():
    frame = cohort()
    held_out = np.arange(1500) % 2 == 0
    frame.loc[held_out & (frame["site"] == "c"), "A"] = 1
    result = sdld.evaluate(study_of(frame), RULES, estimation=held_out)
    with pytest.warns(sdld.DataWarning, match="not estimable: a subgroup has no estimate"):
        assert result.policy("lower")["estimate"].isna().tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("less",), "better must be one of"),
        (("lower", np.nan), "finite number"),
        (("lower", "1"), "finite number"),
    ],
)
def test_bad_options_are_refused(result, arguments, message):
    with pytest.raises(sdld.DataError, match=message):
        result.policy(*arguments)


def test_a_negative_threshold_is_pointed_out(result):
    with pytest.warns(sdld.DataWarning, match="give a positive threshold"):
        result.policy("lower", -1)


@pytest.mark.parametrize("estimation", ["all", 0])
def test_a_rule_needs_held_out_rows(estimation):
    with pytest.raises(sdld.DataError, match="none were held out"):
        sdld.discover(study_of(cohort()), method="crossfit", estimation=estimation).policy("lower")


def test_a_loaded_result_gives_every_rule(result, tmp_path):
    result.including(result.policy("higher", 2)).save(tmp_path / "result.json")
    loaded = sdld.load(tmp_path / "result.json")
    for better in ("lower", "higher"):
        for threshold in (-9, -1, 0, 1, 2, 9):
            assert_frame_equal(
                loaded.policy(better, threshold), result.policy(better, threshold), check_exact=True
            )
    assert "That is those with site = c." in said(loaded)
    assert "clearly better" in said(loaded.including(result.policy("lower")))
    with pytest.raises(sdld.DataError, match="Run the analysis again"):
        sdld.load(Path(__file__).parents[1] / "promises/0.1.0-b795cee/saved/paper/result.json").policy(
            "lower"
        )


def test_only_its_own_table_is_included(result):
    other = sdld.evaluate(study_of(cohort()), RULES, seed=1)
    with pytest.raises(sdld.DataError, match="of another analysis"):
        result.including(other.policy("lower"))
    with pytest.raises(sdld.DataError, match="Expected a table that policy returned"):
        result.including(result.subgroups)


def test_suppression_keeps_the_value_and_rounds_the_share(result):
    exact = result.policy("lower")
    for safe in (result.including(exact).suppressed(10), result.suppressed(10).including(exact)):
        assert_frame_equal(safe.policy("lower"), exact.assign(share_treated=exact["share_treated"].round(2)))
        assert "Under the rule" in said(safe)


def test_a_value_does_not_give_a_withheld_subgroup_away(tmp_path):
    frame = cohort()
    frame = frame[(frame["site"] != "b") | (frame.index < 130)]
    exact = sdld.evaluate(study_of(frame), RULES)
    exact.including(exact.policy("lower")).suppressed(15).save(tmp_path / "safe.json")
    safe = sdld.load(tmp_path / "safe.json")
    assert safe.subgroups["estimate"].isna().sum() == 1
    assert safe.policy("lower").drop(columns="share_treated").isna().all(axis=None)
    assert "The rule's value is withheld" in said(safe)
    rules = safe.internal.rules
    assert np.isnan(
        [*rules.effects.values(), *(each.measures["rule"].estimate for each in rules.values)]
    ).all()
    with pytest.raises(sdld.DataError, match="would give it away"):
        safe.policy("higher")


@pytest.fixture(scope="module")
def forest():
    frame = cohort(3000)
    study = study_of(frame, cluster=frame["ward"].to_numpy(), weights=frame["weight"].to_numpy())
    return sdld.forest(study, n_trees=80)


@pytest.mark.slow
@pytest.mark.parametrize(("better", "threshold", "sites"), [("lower", 0, "a"), ("higher", 2, "c")])
def test_a_forest_is_valued_on_its_held_out_rows(forest, better, threshold, sites):
    held_out = cohort(3000).iloc[forest._own.held_out[0].rows]
    table, errors = (
        forest.policy(better, threshold),
        jackknife(held_out, lambda part: standardised(part, sites)),
    )
    assert (abs(table["estimate"] - standardised(held_out, sites)) < errors / 3).all()
    assert table["std_error"].to_numpy() == pytest.approx(errors, rel=0.1)
    share = np.average(held_out["site"] == sites, weights=held_out["weight"])
    assert table.loc["rule", "share_treated"] == pytest.approx(share)
    assert table.attrs["rule"].endswith(f"Most of those whom it treats have site = {sites}.")
    assert_frame_equal(pickle.loads(pickle.dumps(forest)).policy(better, threshold), table)


@pytest.mark.slow
def test_the_held_out_outcomes_do_not_choose_a_forests_rule(forest):
    frame = cohort(3000)
    frame.loc[forest._own.held_out[0].rows, "Y"] *= -5
    study = study_of(frame, cluster=frame["ward"].to_numpy(), weights=frame["weight"].to_numpy())
    table = sdld.forest(study, n_trees=80).policy("lower")
    assert table["share_treated"].equals(forest.policy("lower")["share_treated"])
    assert table.loc["rule - control", "estimate"] > 0


@pytest.mark.slow
def test_a_loaded_forest_gives_what_is_exact_and_refuses_the_rest(forest, tmp_path):
    included = forest.including(forest.policy("higher", 2))
    included.save(tmp_path / "forest.json")
    loaded = sdld.load(tmp_path / "forest.json")
    for asked in (("higher", 2), ("higher", 0), ("lower", 0)):
        assert_frame_equal(loaded.policy(*asked), forest.policy(*asked), check_exact=True)
    assert "Whom to treat" in report_page(loaded)
    assert "policy" in loaded.tables()
    for each, asked in ((loaded, ("higher", 1)), (included.suppressed(10), ("higher", 0))):
        with pytest.raises(sdld.DataError, match="this one has higher with 2"):
            each.policy(*asked)
    with pytest.raises(sdld.DataError, match="No rows were held out"):
        sdld.forest(study_of(cohort()), n_trees=80, estimation=0).policy("lower")


def test_percentage_points_for_a_threshold_are_pointed_out():
    result = sdld.evaluate(Design(outcome="binary").study(1500, 0), "sex = female")
    with pytest.warns(sdld.DataWarning, match="0.05 for five percentage points"):
        assert result.policy("lower", 5).loc["rule", "share_treated"] == 0

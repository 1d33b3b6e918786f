"""The usual subgroup table: against separate calls of `evaluate`, and against a regression's tests."""

import html
import json
import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.stats.multitest import multipletests

import sdld
from sdld.results.saved import as_json
from validation.clinical import Clinical
from validation.outputs import report_page, said

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")
NUMBERS = ["n", "estimate", "std_error", "ci_low", "ci_high"]
BY = {"female": ["female = 0", "female = 1"], "age >= 0.3": ["age < 0.3", "age >= 0.3"]}


def trial(n=1200, seed=0):
    random = np.random.default_rng(seed)
    ward = random.integers(40, size=n)
    frame = pd.DataFrame(
        {
            "sex": random.choice(["F", "M"], n),
            "age": random.uniform(40, 90, n).round(2),
            "site": random.choice(list("abcd"), n),
            "stage": random.integers(1, 4, size=n),
            "A": random.integers(2, size=n),
        }
    )
    effect = 1.5 * (frame["sex"] == "F") + 0.3 * (frame["site"] == "a") + random.normal(size=40)[ward]
    return frame.assign(Y=effect * frame["A"] + random.normal(size=n)), ward


def study_of(frame, **roles):
    return sdld.Study(frame, treatment="A", outcome="Y", **roles)


@pytest.fixture(scope="module")
def study():
    return study_of(trial()[0])


@pytest.mark.parametrize(
    ("is_clustered", "options"),
    [
        (False, {}),
        (True, {"contrast": "ratio"}),
        (False, {"contrast": "rmst", "estimator": sdld.IPW()}),
        (False, {"population": "treated"}),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in [
                (True, {"method": "crossfit", "seed": 3}),
                (False, {"method": "crossfit", "population": "overlap", "contrast": "ratio"}),
                (True, {"bootstrap": 30}),
            ]
        ),
    ],
)
def test_each_variable_equals_a_call_of_evaluate(is_clustered, options):
    design, random = Clinical(modifier=1), np.random.default_rng(0)
    roles = (
        {"cluster": random.integers(30, size=1500), "weights": random.gamma(4, size=1500)}
        if is_clustered
        else {}
    )
    study = sdld.Study(design.frame(1500, 0), **design.roles, **roles)
    found = sdld.prespecified(study, list(BY), **options)
    table = found.to_frame()
    assert list(table)[:9] == ["variable", "level", *NUMBERS, "p_interaction", "p_adjusted"]
    for variable, rules in BY.items():
        own, expected = (
            table[table["variable"] == variable],
            sdld.evaluate(study, rules, estimation="all", **options),
        )
        columns = [*NUMBERS, "p_value", "followers_control", "events_treated", "competing_risk_treated"]
        np.testing.assert_allclose(own[columns], expected.subgroups[columns], rtol=1e-10)
        assert own["p_interaction"].tolist() == pytest.approx(
            [expected.comparisons["p_value"].item()] * 2, rel=1e-9
        )
    assert_frame_equal(found.overall, expected.overall)


@pytest.mark.parametrize("is_clustered", [False, True])
def test_several_levels_have_the_wald_test_of_a_saturated_regression(is_clustered):
    frame, ward = trial()
    study = study_of(frame[["site", "A", "Y"]], cluster=ward if is_clustered else None)
    how = (
        {"cov_type": "cluster", "cov_kwds": {"groups": ward, "use_correction": False}} if is_clustered else {}
    )
    fit = smf.ols("Y ~ A * site", frame).fit(**(how or {"cov_type": "HC0"}))
    statistic = fit.wald_test([f"A:site[T.{each}] = 0" for each in "bcd"], use_f=False, scalar=True).statistic
    # Hotelling's test for 3 contrasts in 40 clusters, with the variance's factor of 40 / 39.
    expected = (
        stats.f.sf(statistic * 39 / 40 * 37 / (39 * 3), 3, 37)
        if is_clustered
        else stats.chi2.sf(statistic, 3)
    )
    found = sdld.prespecified(study, "site").to_frame()
    assert found["p_interaction"].tolist() == pytest.approx([expected] * 4, rel=0.02)


def test_the_adjustment_is_holms_over_the_variables(study):
    found = sdld.prespecified(study, ["site", "sex", "age < 65", "stage"])
    tests = found.to_frame().drop_duplicates("variable")
    assert tests["p_adjusted"].tolist() == pytest.approx(
        multipletests(tests["p_interaction"], method="holm")[1]
    )
    assert "the effect differs by sex. The strongest evidence of interaction is for sex" in said(found)
    assert "It is not clear that the effect differs" in said(sdld.prespecified(study, ["age < 65", "stage"]))


@pytest.mark.parametrize(
    ("entry", "query", "levels"),
    [
        ("age <= 65", "age <= 65", ["age <= 65", "age > 65"]),
        ("age > 65", "age <= 65", ["age <= 65", "age > 65"]),
        ("site in {a, c} and age >= 60", "not (site in ['a', 'c'] and age >= 60)", ["no", "yes"]),
        ("sex == 'F' | age / stage > 60", "not (sex == 'F' or age / stage > 60)", ["no", "yes"]),
        ("stage", "stage == 1", ["1", "2", "3"]),
    ],
)
def test_an_entry_is_a_column_a_rule_or_a_condition(study, entry, query, levels):
    table = sdld.prespecified(study, [entry]).to_frame()
    assert (table["level"].tolist(), set(table["variable"]), table["n"].sum()) == (levels, {entry}, 1200)
    assert table.loc[0, "n"] == len(trial()[0].query(query))


def test_missing_values_and_rare_labels_have_rows_that_are_not_tested():
    frame, _ = trial()
    frame.loc[:59, "age"] = np.nan
    frame.loc[60:66, "site"] = ["Lighthouse"] * 4 + ["Skerry"] * 3
    frame.loc[67:78, "site"] = "e"
    study = study_of(frame, missing="indicator")
    found = sdld.prespecified(study, ["age >= 65", "site"])
    table = found.to_frame().set_index("level")
    assert table.loc[~table["tested"], "n"].to_dict() == {"missing": 60, "e": 12, "(rare labels)": 7}
    expected = sdld.evaluate(study, ["age < 65", "age >= 65", "age is missing"], estimation="all")
    leaf = {rule: number for number, rule in expected.subgroups["rule"].items()}
    assert table.loc["missing", "estimate"] == expected.subgroups.loc[leaf["age is missing"], "estimate"]
    pair = expected.comparisons.loc[leaf["age < 65"], leaf["age >= 65"]]
    assert table.loc["missing", "p_interaction"] == pytest.approx(pair["p_value"])
    assert "The tests leave out “age: missing”, “site: e” and “site: (rare labels)”" in said(found)
    assert not re.search("Lighthouse|Skerry", report_page(found) + table.to_csv())


def test_a_level_without_an_estimate_leaves_its_variable_untested():
    frame, _ = trial()
    frame.loc[frame["age"] > 88, "A"] = 1
    with pytest.warns(sdld.DataWarning, match="“age > 88” is not estimable"):
        found = sdld.prespecified(study_of(frame), ["age > 88", "stage"])
    table = found.to_frame()
    assert table["p_interaction"].isna().tolist() == [True, True, False, False, False]
    assert table["p_adjusted"].equals(table["p_interaction"])
    assert "No test can be given for age > 88." in said(found)


@pytest.mark.parametrize(
    ("by", "message"),
    [
        (["age"], "Give a condition, such as 'age >= 6"),
        (["sexx"], "not a baseline column.*'sex'"),
        (["Y"], "not a baseline column"),
        (["Y > 0"], "not a baseline column"),
        (["age > 200"], "does not divide the people"),
        (["age + 1"], "not true or false"),
        (["sex", "sex = F"], "divide the people in the same way"),
        *((each, "takes baseline columns or conditions") for each in ([], [""], [3], None, {"sex"})),
    ],
)
def test_bad_variables_are_refused(study, by, message):
    with pytest.raises(sdld.DataError, match=message):
        sdld.prespecified(study, by)


def test_suppression_hides_small_levels_their_tests_and_near_copies():
    frame, _ = trial(1203)
    frame["age"] = np.where(frame.index < 3, 64.5, np.where(frame["age"].between(64, 65), 70, frame["age"]))
    frame.insert(0, "frail", 1 * (frame.index // 6 == 1))
    exact = sdld.prespecified(study_of(frame), ["sex", "age >= 65", "age >= 64", "frail"])
    before, after = exact.to_frame(), (safe := exact.suppressed(11)).to_frame()
    assert_frame_equal(after.loc[:3, NUMBERS[1:]], before.loc[:3, NUMBERS[1:]])
    assert after.loc[4:, ["estimate", "mean_treated", "p_interaction", "p_adjusted"]].isna().all(axis=None)
    assert after.loc[4:6, "note"].str.contains("too few people set it apart").all()
    assert (after["p_adjusted"] >= before["p_adjusted"])[:4].all()
    assert (after["n"].dropna() % 5 == 0).all()
    # Even with the exact total, the six frail people could be any of several numbers.
    possible = {
        few for few, rest in product(range(13), after.loc[6, "n"] + np.arange(-2, 3)) if few + rest == 1203
    }
    assert len(possible) == 5
    assert "1,197" not in report_page(safe)


@pytest.mark.slow
def test_a_tree_includes_it_in_every_output(study, tmp_path):
    found, tree = sdld.prespecified(study, ["sex", "age >= 65"]), sdld.discover(study)
    tree.including(found).save(tmp_path / "result.json")
    result = sdld.load(tmp_path / "result.json")
    assert_frame_equal(result.tables()["prespecified"], found.tables()["prespecified"])
    assert "tested each for interaction" in report_page(result)
    assert "p for interaction" in said(result)
    result.export(tmp_path / "paper")
    assert "<0.001" in html.unescape((tmp_path / "paper/figure_prespecified.svg").read_text("utf-8"))
    tree.export(tmp_path / "paper")
    assert not list(tmp_path.glob("paper/*prespecified*"))
    for ax in (found.plot(), result.plot("prespecified")):
        assert ">= 65" in [each.get_text() for each in ax.get_yticklabels()]
    with pytest.raises(sdld.DataError, match="has no prespecified subgroups"):
        tree.plot("prespecified")
    orders = [
        result.suppressed(10),
        *(tree.suppressed(10).including(each) for each in (found, found.suppressed(10))),
    ]
    assert len({json.loads(as_json(each.internal))["checksum"] for each in orders}) == 1
    with pytest.raises(sdld.DataError, match="Include the ones with the exact counts"):
        tree.including(found.suppressed(10))


def test_one_of_another_study_or_question_is_refused(study):
    def when_old(history, period):
        return history["age"] > 60

    def when_young(history, period):
        return history["age"] < 60

    tree = sdld.discover(study, when_old, max_depth=0)
    assert tree.including(sdld.prespecified(study, "sex", when_old)).internal.prespecified
    for other in (
        sdld.prespecified(study_of(trial(seed=1)[0]), "sex", when_old),
        sdld.prespecified(study, "sex", when_young),
        sdld.prespecified(study, "sex", when_old, estimator=sdld.IPW()),
    ):
        with pytest.raises(sdld.DataError, match="another study or question"):
            tree.including(other)


def test_one_with_other_folds_is_refused(study):
    options = {"method": "crossfit", "estimator": sdld.TMLE(repeats=1)}
    with pytest.raises(sdld.DataError, match="another study or question"):
        sdld.discover(study, max_depth=0, **options).including(
            sdld.prespecified(study, "sex", seed=1, **options)
        )


@pytest.mark.slow
def test_a_label_stays_text_in_every_output(tmp_path):
    frame, _ = trial()
    frame["sex"] = frame["sex"].replace({"F": "<b>$\\x$", "M": "=1+1"})
    found = sdld.prespecified(study_of(frame), "sex")
    assert "<b>$" not in report_page(found)
    found.export(tmp_path)
    assert "sex: =1+1" in (tmp_path / "table_prespecified.csv").read_text("utf-8")


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
def test_an_unreliable_level_gives_no_test_against_the_only_other():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"few": (np.arange(400) < 16) * 1, "A": np.arange(400) % 2, "Y": random.normal(size=400)}
    )
    table = sdld.prespecified(sdld.Study(frame, treatment="A", outcome="Y"), "few").to_frame()
    assert table["std_error"].notna().all()
    assert table.loc[1, "note"].startswith("unreliable")
    assert table["p_interaction"].isna().all()

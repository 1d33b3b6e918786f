"""`predict` on records as they were before `prepare`. The data are simulated."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld

N = 900
ROLES = {"treatment": "drug", "outcome": "y"}
TRIAL = {"estimator": sdld.IPW(probabilities={"drug": 0.5}), "estimation": 0}
VISITS = ROLES | {"person": "id", "time": "t", "window": 10, "periods": 2}


def records(values):
    random = np.random.default_rng(0)
    x = pd.Series(values).iloc[np.arange(N) % len(values)].reset_index(drop=True)
    return pd.DataFrame({"x": x, "drug": random.integers(2, size=N), "y": random.normal(size=N)})


def fitted(table, rules, **options):
    keep = {} if "missing" in options else {"max_missing": 0.5}
    study = sdld.prepare(table, **ROLES, baseline="x", **keep | options)
    return study, sdld.evaluate(study, rules, **TRIAL)


def reloaded(analysis, tmp_path):
    analysis.save(tmp_path / "saved.json")
    return sdld.load(tmp_path / "saved.json")


def each(*levels):
    return [f"x = {level}" for level in levels]


STAGES = pd.Categorical(["I", "II", "III", None], ["I", "II", "III"], ordered=True)
BANDS = ["x <= missing", "x = under 5.7", "x >= 5.7 or more"]
CASES = {
    "codes": ([1, 2], each(0, 1), {"recode": {"x": {1: 0, 2: 1}}}),
    "reversed": (["yes", "no"], each(0, 1), {"recode": {"x": {"yes": 0, "no": 1}}}),
    "words": (["male", "female"], each(0, 1), {"recode": {"x": {"male": "no", "female": "yes"}}}),
    "initials": (["Y", "N", "F"], each("Y", "N", "former"), {"recode": {"x": {"F": "former"}}}),
    "limits": (["20", "40", "> 89"], ["x < 60", "x >= 60"], {"recode": {"x": {"> 89": 90}}}),
    "gaps": (["a", "b", None, "?", " ", *"abab"], each("a", "b", "missing"), {"recode": {"x": {"?": None}}}),
    "indicator": (["a", "missing", "b"], ["x is missing", "x is not missing"], {"missing": "indicator"}),
    "yes or no": ([True, False, None], each("True", "False", "missing"), {"categorical": "x"}),
    "ordered": (
        STAGES,
        ["x <= missing", "x = I", "x >= late"],
        {"recode": {"x": {"II": "late", "III": "late"}}},
    ),
    "single": (np.float32([5.6, 5.7, np.nan]), BANDS, {"bands": {"x": [5.7]}}),
    "both": (["<1", "5.7", "999"], BANDS, {"bands": {"x": [5.7]}, "recode": {"x": {"<1": 0, 999: None}}}),
    "blanks": (["yes", None, " "], each(0, 1), {"recode": {"x": {None: "no"}}}),
    "zeros": (["01", "1", "a"], each("1", "a"), {"categorical": "x", "recode": {"x": {"01": "a"}}}),
}


@pytest.mark.parametrize(("values", "rules", "options"), CASES.values(), ids=CASES)
def test_the_studys_own_records_get_the_answers_of_their_prepared_rows(values, rules, options, tmp_path):
    table = records(values)
    study, result = fitted(table, rules, **options)
    prepared = result.predict(study.frame, raw=False)
    assert prepared["leaf"].nunique() == len(rules)
    assert_frame_equal(reloaded(result, tmp_path).predict(table, raw=True), prepared)
    assert_frame_equal(table, records(values))
    assert result.matches(sdld.Study(study.frame, **study.roles))


@pytest.fixture(scope="module")
def coded():
    return fitted(records([1, 2]), each(0, 1), recode={"x": {1: 0, 2: 1}})[1]


def rules_of(result, values, **options):
    return result.predict(pd.DataFrame({"x": values}), **options)["rule"].tolist()


def test_a_value_that_could_be_either_warns_unless_raw_is_stated(coded):
    with pytest.warns(sdld.DataWarning, match="'x', 1 means one thing.*raw=True.*raw=False"):
        assert rules_of(coded, [1]) == ["x = 1"]
    assert rules_of(coded, [1], raw=False) == ["x = 1"]
    assert rules_of(coded, [0]) == ["x = 0"]
    assert rules_of(coded, [1, "2.0"], raw=True) == ["x = 0", "x = 1"]
    assert coded.predict(pd.DataFrame({"X": [1]}), raw=True)["rule"].item() == "x = 0"
    with pytest.raises(sdld.DataError, match="raw must be True or False"):
        rules_of(coded, [1], raw="no")


def test_values_that_can_only_be_raw_are_named_as_such():
    _, banded = fitted(records([1, 9, None]), BANDS, bands={"x": [5.7]})
    with pytest.warns(sdld.DataWarning, match="raw=True"):
        notes = banded.predict(pd.DataFrame({"x": ["3", "high"]}))["note"].tolist()
    assert notes == [
        "x is as in the records, and needs raw=True",
        "x is missing or was not seen in the study",
    ]
    with pytest.raises(sdld.DataError, match="give the measurements and not their bands"):
        rules_of(banded, ["under 5.7"], raw=True)
    table = records([20, 70, 999, "> 89"])
    _, cut = fitted(table, ["x < 60", "x >= 60"], recode={"x": {999: 30, "> 89": 90}})
    with pytest.warns(sdld.DataWarning, match="has 999 in 1 row.*raw=True"):
        assert rules_of(cut, [999]) == ["x >= 60"]
    with pytest.warns(sdld.DataWarning), pytest.raises(sdld.DataError, match=r"must hold numbers.*raw=True"):
        rules_of(cut, ["> 89"])


def test_another_spelling_of_a_recoded_answer_is_pointed_out():
    _, result = fitted(records(["yes", "no"]), each(0, 1), recode={"x": {"yes": 0, "no": 1}})
    with pytest.warns(sdld.DataWarning, match="'True' was left as it is, although 'yes' is recoded"):
        rules_of(result, [True], raw=True)


def test_a_missing_number_is_not_imputed():
    table = records([20, 70, 70, None])
    _, result = fitted(table, ["x < 60", "x >= 60"])
    with pytest.warns(sdld.DataWarning, match="x is missing"):
        assert result.predict(table, raw=True)["leaf"].isna().equals(table["x"].isna())


@pytest.mark.parametrize("name", ["result-v7.json", "forest-v2.json", "landmarks-v3.json", None])
def test_raw_is_refused_without_a_record_of_the_preparation(name, result):
    analysis = result if name is None else sdld.load(Path(__file__).with_name(name))
    with pytest.raises(sdld.DataError, match=r"no record of that.*raw=False"):
        analysis.predict(pd.DataFrame({"x": [1]}), raw=True)


def test_no_rare_label_is_saved_and_suppression_takes_their_aliases_out(tmp_path):
    table = records(["north", "south", "east"])
    table.loc[:2, "x"] = ["secret-old", "secret-source", "east"]
    recode = {"secret-old": "north", "secret-source": "secret-new", "east": "south"}
    rules = ["x in {north, secret-new}", "x = south"]
    study, result = fitted(table, rules, recode={"x": recode})
    assert_frame_equal(reloaded(result, tmp_path).predict(table, raw=True), result.predict(study.frame))
    assert "secret" not in (tmp_path / "saved.json").read_text("utf-8")
    safe = reloaded(result.suppressed(5), tmp_path)
    saved = json.loads((tmp_path / "saved.json").read_bytes())["result"]["estimand"]["conversions"]
    assert [conversion["recode"] for conversion in saved] == [{}]
    with pytest.warns(sdld.DataWarning, match="No subgroup for 1 row"):
        assert pd.isna(rules_of(safe, ["north", "east"], raw=True)).tolist() == [False, True]


def test_a_suppressed_result_keeps_plain_codes_and_refuses_where_it_lost_a_number(coded, tmp_path):
    assert rules_of(reloaded(coded.suppressed(5), tmp_path), [1, 2], raw=True) == ["x = 0", "x = 1"]
    _, result = fitted(records([20, 70, 104]), ["x < 60", "x >= 60"], recode={"x": {104: 30}})
    assert rules_of(result, [104], raw=True) == ["x < 60"]
    with pytest.raises(sdld.DataError, match="This result is suppressed"):
        rules_of(reloaded(result.suppressed(5), tmp_path), [104], raw=True)


@pytest.fixture(scope="module")
def followed():
    """Return a study, and its records with a column for each window."""
    random, n = np.random.default_rng(1), 1500
    load = np.where(random.random((n, 3)) < 0.2, np.nan, random.uniform(0, 2000, (n, 3)))
    drug = random.integers(1, 3, (n, 3))
    latest = pd.DataFrame(load).ffill(axis=1).to_numpy()
    y = random.normal(size=(n, 3))
    y[:, 2] += (6 * (drug == 1) * (latest >= 1000))[:, :2].sum(axis=1)
    columns = {"load": load, "drug": drug, "y": y}
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    table = table.assign(id=np.repeat(np.arange(n), 3), t=np.tile([0, 10, 20], n))
    options = {"time_varying": "load", "bands": {"load": [1000]}, "recode": {"drug": {1: 1, 2: 0}}}
    wide = pd.DataFrame({f"{name}_{k}": values[:, k] for name, values in columns.items() for k in (0, 1)})
    return sdld.prepare(table, **VISITS, **options), wide.assign(dropout_0="uncensored")


@pytest.mark.slow
def test_a_forest_takes_a_time_varying_covariate_by_either_name(followed, tmp_path):
    study, wide = followed
    forest = reloaded(sdld.forest(study, n_trees=80), tmp_path)
    expected = forest.predict(study.frame)
    assert expected["estimate"].std() > 1
    assert_frame_equal(forest.predict(wide, raw=True), expected)
    first = wide.rename(columns={"load_0": "load", "y_0": "y"})[["load", "y"]]
    assert_frame_equal(forest.predict(first, raw=True), expected)
    with pytest.raises(sdld.DataError, match=r"'load_0', which the new data lack.*raw=True"):
        forest.predict(first)
    with pytest.warns(sdld.DataWarning, match="raw=True"):
        assert "needs raw=True" in forest.predict(wide.dropna())["note"].iloc[0]


@pytest.mark.filterwarnings("ignore:Subgroup:sdld.DataWarning")
def test_landmarks_fill_the_gaps_so_far_and_leave_the_future_blank(followed, tmp_path):
    study, wide = followed
    found = reloaded(sdld.landmarks(study, max_depth=1, split_on=["load_0", "load_1"]), tmp_path)
    assert found.results[1].tree.splits["variable"].tolist() == ["load_1"]
    assert_frame_equal(found.predict(wide, raw=True), found.predict(study.frame[list(wide)]))
    later = dict.fromkeys(["drug_0", "dropout_0", "y_1", "load_1", "drug_1"], np.nan)
    begun = found.predict(wide.assign(**later), raw=True)
    assert set(begun["landmark"]) == {0}
    assert_frame_equal(begun, found.predict(study.frame[list(wide)].assign(**later)))
    for analysis in (found, found.results[1]):
        with pytest.raises(sdld.DataError, match="'load', which could be any of"):
            analysis.predict(pd.DataFrame({"load": [5.0]}), raw=True)


def test_landmarks_recode_an_event_before_they_ask_who_is_at_risk():
    random = np.random.default_rng(2)
    wide = pd.DataFrame({f"drug{k}": random.integers(2, size=N) for k in (1, 2)})
    dead = np.maximum.accumulate(random.random((N, 2)) < 0.3, axis=1)
    wide.loc[0, "drug2"] = np.nan
    wide = wide.assign(status1=1 + dead[:, 0], status2=1 + dead[:, 1], age=random.normal(size=N))
    roles = {"treatment": "drug*", "outcome": "status*", "survival": True, "baseline": "age"}
    study = sdld.prepare(wide, **roles, recode={"status*": {1: 0, 2: 1}, "drug*": {None: 0}})
    found = sdld.landmarks(study, max_depth=0)
    patients = pd.DataFrame({"age": 0, "drug1": 1, study.outcome[0]: [1, 2]})
    with pytest.warns(sdld.DataWarning, match=r"No subgroup for 1 row \(1\): had the event"):
        assert found.predict(patients, raw=True)["landmark"][0] == 1
    # A treatment that is still to come is no missing value to recode.
    new = pd.DataFrame({"age": [0], "drug1": None, "drug2": None})
    assert [found.predict(new, raw=raw)["landmark"].item() for raw in (True, None)] == [0, 0]

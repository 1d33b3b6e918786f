"""A label that fewer than five people have reaches no file, and predictions stay right."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import sdld

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")

SECRETS = {"dx": ["Huntington disease", "Aarskog syndrome"], "note": ["lives with Zoë, the mayor"]}
SECRETS |= {"A0": ["Secretomab"], "ward_1": ["Isolation"]}
WORDS = ["Huntington", "Aarskog", "mayor", "Secretomab", "Isolation", "Chorea"]
ROLES = {"treatment": ["A0", "A1"], "outcome": "Y", "labels": {"dx[Huntington disease]": "Chorea"}}


@pytest.fixture(scope="module")
def frame():
    random, n = np.random.default_rng(0), 1500
    labels = {"dx": ["none", "diabetes"], "note": ["seen", "phoned"], "A0": ["drug", "placebo"]}
    labels |= {"ward_1": ["east", "west"], "A1": ["drug", "placebo"]}
    frame = pd.DataFrame({name: random.choice(each, n).astype(object) for name, each in labels.items()})
    frame.loc[10:13, "dx"] = "Huntington disease"
    frame.loc[20, "dx"] = "Aarskog syndrome"
    frame.loc[30:34, "dx"] = "gout"  # Five people are enough.
    frame.loc[40, "note"] = SECRETS["note"][0]
    frame.loc[50:52, ["A0", "A1"]] = "Secretomab"  # Six entries, but three people.
    frame.loc[60, "ward_1"] = "Isolation"
    return frame.assign(Y=5 * (frame["A1"] == "drug") * (frame["dx"] == "none") + random.normal(size=n))


@pytest.fixture(scope="module")
def study(frame):
    return sdld.Study(frame, **ROLES)


@pytest.fixture(scope="module")
def result(study):
    return sdld.discover(study, "drug", "placebo", max_depth=2, split_on=["dx", "note"])


def leaks(folder):
    texts = {path.name: path.read_bytes() for path in folder.rglob("*.*")}
    for path in folder.rglob("*.docx"):
        texts[path.name] = zipfile.ZipFile(path).read("word/document.xml")
    assert texts
    return [(name, word) for name, text in texts.items() for word in WORDS if word.encode() in text]


@pytest.mark.slow
def test_no_file_or_table_has_one(study, result, tmp_path):
    formulas = sdld.TMLE(formulas={"Y": "A0 + A1 * factor(dx) + note + ward_1"})
    result = result.including(sdld.sensitivity(study, result, choices={"Formulas": formulas}))
    result.report(tmp_path / "report.html")
    result.save(tmp_path / "result.json")
    result.export(tmp_path)
    sdld.discover(study, "drug", "placebo", max_depth=1, estimator=formulas).save(tmp_path / "formulas.json")
    (tmp_path / "shown.txt").write_text(f"{result}{result.initial_tree}{result.subgroups.to_csv()}", "utf-8")
    assert leaks(tmp_path) == []
    assert "gout" in result.summary(details=True)
    assert "rare labels" in result.summary(details=True)


@pytest.mark.slow
def test_nor_has_a_forest_or_a_landmark(study, tmp_path):
    for name, found in {
        "forest": sdld.forest(study, "drug", "placebo", n_trees=80),
        "landmarks": sdld.landmarks(study, "drug", "placebo", max_depth=1),
    }.items():
        found.save(tmp_path / f"{name}.json")
        found.report(tmp_path / f"{name}.html")
    assert leaks(tmp_path) == []


def test_predictions_are_those_of_the_tree_with_its_labels(frame, study, result, tmp_path, monkeypatch):
    monkeypatch.setattr("sdld.analysis.findings.without_rare_labels", lambda findings, _: findings)
    plain = sdld.discover(study, "drug", "placebo", max_depth=2, split_on=["dx", "note"])
    assert "Huntington" in str(plain.tree)
    result.save(tmp_path / "result.json")
    found = sdld.load(tmp_path / "result.json").predict(frame)
    assert found["leaf"].notna().all()
    assert_frame_equal(found.drop(columns="rule"), plain.predict(frame).drop(columns="rule"))


def test_rare_labels_on_both_sides_keep_their_sides(frame, study):
    rules = ["dx in {none, Huntington disease}", "dx in {diabetes, gout, Aarskog syndrome}"]
    result = sdld.evaluate(study, rules, "drug", "placebo")
    leaves = result.predict(frame)["leaf"].groupby(frame["dx"]).first()
    assert leaves["Huntington disease"] == leaves["none"] != leaves["Aarskog syndrome"] == leaves["gout"]
    assert result.summary(details=True).count("some rare labels") == 2


def test_a_new_label_still_gets_no_leaf(frame, result):
    with pytest.warns(sdld.DataWarning, match="No subgroup for 1 row"):
        assert result.predict(frame[:1].assign(dx="Huntington's"))["leaf"].isna().all()


@pytest.mark.parametrize("given", [lambda result: result.tree, lambda result: result.subgroups["rule"]])
def test_the_tree_and_its_rules_serve_another_study(frame, result, given):
    other = frame[:900]
    again = sdld.evaluate(sdld.Study(other, **ROLES), given(result), "drug", "placebo")
    first, second = (each.predict(other)["leaf"] for each in (result, again))
    assert_series_equal(first, second)


def test_with_min_cell_no_guess_can_be_checked(frame, result):
    hidden = result.suppressed()
    with pytest.warns(sdld.DataWarning, match="No subgroup for 5 rows"):
        leaves = hidden.predict(frame)["leaf"]
    assert leaves.isna().tolist() == frame["dx"].isin(SECRETS["dx"]).tolist()

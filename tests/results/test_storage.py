import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld
from sdld.results.saved import FORMATS
from sdld.storage.json_files import as_document
from validation.designs import Design


@pytest.fixture
def saved(result, tmp_path):
    result.save(tmp_path / "result.json")
    return tmp_path / "result.json"


@pytest.mark.parametrize(
    "options", [{}, {"estimation": 0}, {"max_depth": 0}, {"estimator": sdld.GComputation()}]
)
@pytest.mark.filterwarnings("ignore:Subgroup:sdld.DataWarning")
def test_a_result_comes_back_whole(tmp_path, options):
    design = Design(outcome="survival", modifier=2)
    frame = design.frame(3000, 0).replace({"female": "fémale"})
    result = sdld.discover(sdld.Study(frame, **design.roles), **({"max_depth": 2, "penalty": 0} | options))
    result.save(tmp_path / "new folder" / "result.json")
    loaded = sdld.load(str(tmp_path / "new folder" / "result.json"))
    for table in ("subgroups", "nodes", "pruning", "truncation", "overall", "trajectories"):
        assert_frame_equal(getattr(loaded, table), getattr(result, table), check_exact=True)
    assert_frame_equal(loaded.predict(frame), result.predict(frame))
    assert loaded.partition.equals(result.partition)
    assert (loaded.tree, loaded.initial_tree) == (result.tree, result.initial_tree)
    assert (loaded.settings, loaded.summary()) == (result.settings, result.summary())


def test_a_result_knows_its_data(paper, saved):
    result = sdld.load(saved)
    assert result.matches(sdld.Study(paper.frame.convert_dtypes(), **paper.roles))
    changed = paper.frame.copy()
    changed.loc[0, "X5"] += 1e-9
    assert not result.matches(sdld.Study(changed, **paper.roles))


def test_no_patients_values_are_saved(tmp_path):
    design, random = Design(modifier=1), np.random.default_rng(0)
    frame = design.frame(2000, 0).assign(
        id=[f"patient-{k}" for k in range(2000)], w=random.uniform(1, 2, 2000)
    )
    chances, regime = random.uniform(0.3, 0.7, 2000), random.integers(2, size=(2000, 2))
    study = sdld.Study(frame, **design.roles, person="id", weights="w")
    sdld.discover(study, regime, estimator=sdld.TMLE(probabilities={"A0": chances})).save(tmp_path / "r.json")
    text = (tmp_path / "r.json").read_text()
    numbers = set(map(float, re.findall(r"-?\d+\.\d{6,}", text)))
    assert len(numbers) > 10
    assert not numbers & {*frame.select_dtypes("number").to_numpy().ravel(), *chances}
    assert "patient" not in text
    assert max(lengths_of_lists(json.loads(text))) < 20


def lengths_of_lists(value):
    if isinstance(value, list):
        yield len(value)
    for each in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from lengths_of_lists(each)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged.*not complete JSON"),
        (lambda text: "", "damaged"),
        (lambda text: text.replace('"n": 2400', '"n": 2401'), "damaged.*checksum"),
        (
            lambda text: re.sub(r'"format_version": \d+', '"format_version": 99', text),
            "newer sdld.*99.*Upgrade",
        ),
        (lambda text: "[1, 2]", "not a result saved by sdld"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(saved, damage, message):
    saved.write_text(damage(saved.read_text()))
    with pytest.raises(sdld.DataError, match=message):
        sdld.load(saved)


def test_a_reformatted_file_still_opens(result, saved):
    saved.write_text(json.dumps(json.loads(saved.read_text()), sort_keys=True), encoding="utf-16")
    assert_frame_equal(sdld.load(saved).nodes, result.nodes)


def test_a_failed_save_leaves_the_earlier_file(paper, saved, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(sdld.DataError, match="No space left"):
        sdld.discover(paper.study(), max_depth=0).save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_a_result_of_format_1_opens_whole(tmp_path):
    result = sdld.load(Path(__file__).with_name("result-v1.json"))
    assert result.subgroups["rule"].tolist() == [
        "sex = female",
        "sex = male and age < 47.75",
        "sex = male and age >= 47.75",
    ]
    assert result.subgroups["estimate"].tolist() == [
        0.5375900697337718,
        0.09215454807453588,
        0.1330641681221313,
    ]
    assert result.pruning["validation_complexity"].round(6).tolist() == [12.500032, 7.356176, 0]
    assert (result.settings["bootstrap"], len(result.trajectories), len(result.partition)) == (20, 30, 1500)
    assert result.diagnostics(2).positivity.loc[("treated", "C1"), "followers"] > 0
    assert "1,500 people in 500 clusters" in result.summary()
    assert "Everyone here is the 600 estimation rows" in " ".join(result.summary().split())
    with pytest.warns(sdld.DataWarning, match="saved before results held the overall effect"):
        assert result.overall.isna().all(axis=None)
    result.report(tmp_path / "report.html")
    result.save(tmp_path / "result.rds")
    result.save(tmp_path / "again.json")
    assert sdld.load(tmp_path / "again.json").summary() == result.summary()


def test_a_result_of_format_2_opens_whole(tmp_path):
    result = sdld.load(Path(__file__).with_name("result-v2.json"))
    assert result.subgroups["rule"].tolist() == ["age < 46", "age >= 46"]
    assert result.overall.loc["ATE", "estimate"] == 1.2758650965767533
    assert result.settings["estimation"] == "all"
    summary = " ".join(result.summary(details=True).split())
    assert "Caution: The models miss a curved relation" in summary
    assert "leave-one-out residuals" in summary
    result.report(tmp_path / "report.html")


def test_a_result_of_format_3_opens_whole(tmp_path):
    result = sdld.load(Path(__file__).with_name("result-v3.json"))
    assert (result.settings["method"], result.settings["estimation"]) == ("crossfit", "all")
    (pair,) = result.comparisons.itertuples()
    assert abs(pair.difference) > 2.5 * pair.std_error
    assert pair.ci_low < 0 < pair.ci_high  # As it was saved, allowing for the search.
    assert "is borderline" in " ".join(result.summary().split())
    result.report(tmp_path / "report.html")


def test_earlier_names_are_migrated(tmp_path):
    saved = json.loads(Path(__file__).with_name("result-v1.json").read_bytes())
    saved["result"]["initial_tree"] |= {"split": None, "children": [], "stop": "no_error"}
    saved["result"]["verdicts"] = {"1": "no_error"}
    (tmp_path / "result.json").write_text(as_document("result", 1, saved["result"]), "utf-8")
    loaded = sdld.load(tmp_path / "result.json").internal
    assert (loaded.initial_tree.stop, loaded.validation_statistics) == ("not_estimable", {1: "not_estimable"})


def test_a_result_of_format_4_opens_whole(tmp_path):
    result = sdld.load(Path(__file__).with_name("result-v4.json"))
    leaves = result.subgroups
    assert leaves["rule"].tolist() == ["age < 0 (or missing)", "age >= 0"]
    assert leaves["estimate"].tolist() == pytest.approx([0.928226, 1.01598], abs=1e-6)
    assert leaves[["events", "competing_events"]].to_numpy().tolist() == [[355, 152], [318, 180]]
    assert result.comparisons["ratio"].item() == pytest.approx(0.928226 / 1.01598, abs=1e-5)
    assert result.trajectories["time"].unique().tolist() == [90, 180, 365]
    assert (result.settings["contrast"], result.settings["control"]) == ("ratio", "the natural course")
    result.report(tmp_path / "report.html")


def test_a_result_of_format_6_opens_whole():
    result = sdld.load(Path(__file__).with_name("result-v6.json"))
    assert result.subgroups["description"][6] == "sex = women and site in {east, rare labels}"
    assert result.predict(pd.DataFrame({"female": 1, "site": ["island", "west"]}))["leaf"].tolist() == [6, 7]
    assert result.e_values.loc[1, "e_value"] == pytest.approx(2.104565)
    assert {"baseline_by_arm", "crude", "sensitivity", "stability"} <= set(result.tables())


def test_a_suppressed_result_of_format_7_opens_whole():
    result = sdld.load(Path(__file__).with_name("result-v7.json"))
    assert result.subgroups["n"].tolist() == [200, 1400]
    assert result.diagnostics(2).positivity["truncated"].isna().all()
    assert "Weights are very uneven in subgroup 2 (" in " ".join(result.summary().split())


def test_a_result_of_format_8_keeps_its_population():
    result = sdld.load(Path(__file__).with_name("result-v8.json"))
    assert result.settings["population"] == "overlap"
    assert result.settings["estimator_options"]["interactions"] is True
    assert 0.1 < result.partition.isna().mean() < 0.25


def test_a_forest_of_format_3_keeps_its_further_trees():
    forest = sdld.load(Path(__file__).with_name("forest-v3.json"))
    assert forest.internal.model.later is not None
    assert forest.predict(pd.DataFrame({"x": [-1, 1]}))["estimate"].tolist() == pytest.approx(
        [-1, 1], abs=0.2
    )


def test_landmarks_of_format_4_keep_their_population():
    summary = sdld.load(Path(__file__).with_name("landmarks-v4.json")).summary()
    assert "who started on the treated regime" in " ".join(summary.split())


@pytest.mark.parametrize("name", ["forest-v2.json", "landmarks-v2.json", "landmarks-v3.json"])
def test_the_other_kinds_keep_their_labels(name):
    assert "stroke" in sdld.load(Path(__file__).with_name(name)).summary()


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2, 3, 4, 5])
def test_an_earlier_format_can_be_suppressed(version, tmp_path):
    result = sdld.load(Path(__file__).with_name(f"result-v{version}.json")).suppressed()
    result.report(tmp_path / "report.html")
    assert (result.subgroups["n"] % 5 == 0).all()
    assert (
        result.trajectories["estimate"].isna().all()
    )  # It has no counts of events by which to judge each time.


def test_an_earlier_releases_doubts_about_the_data_stay_cautions(tmp_path):
    saved = json.loads(Path(__file__).with_name("result-v1.json").read_bytes())["result"]
    saved["question"]["notes"] = [
        "Covariate 'pid' is a different whole number.",
        "The models fill in missing values.",
    ]
    (tmp_path / "result.json").write_text(as_document("result", 1, saved), "utf-8")
    summary = sdld.load(tmp_path / "result.json").summary()
    assert ("Caution: Covariate 'pid'" in summary, "fill in" in summary) == (True, False)


@pytest.mark.parametrize("kind", FORMATS)
def test_the_layout_is_that_of_the_latest_sample(kind, tmp_path):
    """If this fails, the format has changed, and needs a new version, a migration and a new sample."""
    sample = Path(__file__).with_name(f"{kind}-v{FORMATS[kind].version}.json")
    sdld.load(sample).save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_bytes()) == json.loads(sample.read_bytes())

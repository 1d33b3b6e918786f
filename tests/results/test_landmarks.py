"""Placing current patients, and the saved form, the plot and the page of landmarks."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal

import sdld
from sdld.results.saved import FORMATS
from sdld.storage.json_files import as_document
from validation.studies.landmarks import continuous, survival

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")

SAMPLE = Path(__file__).with_name("landmarks-v1.json")
FIRST = {"age": 50, "sex": "male", "severity_0": 0.1, "marker_0": 0.2}
SECOND = FIRST | {"A0": 1, "C0": "uncensored", "Y1": 0, "severity_1": 0.0, "marker_1": 2.0}


@pytest.fixture(scope="module")
def found():
    return sdld.load(SAMPLE)


def without(row, *names):
    return {name: value for name, value in row.items() if name not in names}


def placed(frame, roles, rows, **options):
    found = sdld.landmarks(sdld.Study(frame, **roles), max_depth=0, **options)
    return found.predict(pd.DataFrame(rows))


def test_format_1_opens_whole(found):
    assert found.subgroups["rule"].tolist() == ["everyone", "marker_1 < -0.09559", "marker_1 >= -0.09559"]
    assert found.subgroups.loc[(1, 3), "estimate"] == -0.24692662596870837
    assert found.overall[["n", "time"]].to_numpy().tolist() == [[3000, 0], [2369, 180]]
    assert sdld.load(SAMPLE.with_name("result-v5.json")).summary(details=True) == found.results[1].summary(
        details=True
    )
    assert "2,369 people still at risk before A1 (landmark 1)" in found.results[1].summary(details=True)


def test_the_format_rises_with_that_of_the_results_in_it():
    assert (FORMATS["landmarks"].version, FORMATS["result"].version) == (4, 8)


def test_each_patient_is_placed_at_their_own_landmark(found):
    rows = [
        SECOND,
        FIRST,
        SECOND | {"marker_1": -2},
        FIRST | {"A0": 1, "Y1": 0, "Y2": 0},
        without(SECOND, "C0") | {"marker_1": -1},
    ]
    table = pd.DataFrame(rows, index=list("abbcd"))
    predicted = found.predict(table)
    assert predicted.index.equals(table.index)
    assert predicted["landmark"].tolist() == [1, 0, 1, 0, 1]
    assert predicted["leaf"].tolist() == [3, 1, 2, 1, 2]
    expected = found.subgroups["estimate"][list(zip(predicted["landmark"], predicted["leaf"], strict=True))]
    assert predicted["estimate"].tolist() == expected.tolist()
    assert found.predict(pl.DataFrame([FIRST]))["landmark"].tolist() == [0]
    assert found.predict(table[:0]).columns.equals(predicted.columns)


@pytest.mark.parametrize(
    ("row", "note"),
    [
        (SECOND | {"Y1": 1}, "had the event (Y1)"),
        (SECOND | {"A1": 0, "Y2": "yes"}, "had the event (Y2)"),
        (FIRST | {"A0": 1, "C0": "censored", "Y1": "ignored"}, "dropped out (C0)"),
        (SECOND | {"Y1": None}, "Y1 is missing, though later columns are recorded"),
        (without(SECOND, "Y1"), "Y1 is missing, though later columns are recorded"),
        (SECOND | {"A0": None}, "A0 is missing, though later columns are recorded"),
    ],
)
def test_nobody_is_placed_who_may_have_left(found, row, note):
    with pytest.warns(sdld.DataWarning, match=re.escape(note)):
        predicted = found.predict(pd.DataFrame([row]))
    assert predicted.drop(columns="note").isna().all(axis=None)
    assert predicted["note"].item() == note


def test_a_patient_never_falls_back_to_an_earlier_tree(found):
    predicted = found.predict(pd.DataFrame([SECOND | {"marker_1": None}]))
    assert (predicted["landmark"].item(), predicted["leaf"].isna().item()) == (1, True)
    predicted = placed(*survival(500, 1001), [FIRST, SECOND], at=0)
    assert predicted["estimate"].isna().tolist() == [False, True]
    assert predicted["note"][1] == "landmark 1 was not analysed"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (without(SECOND, "marker_1"), "Landmark 1 is the latest for 1 row.*splits on 'marker_1'"),
        (SECOND | {"Y1": 2}, "'Y1' has 2.*1 for an event"),
        (SECOND | {"C0": 1}, "'C0' has 1.*'censored' for dropout"),
        (FIRST | {"A0": 1, "Marker 1": 2}, "'Marker 1', where the study has 'marker_1'"),
        ({"other": 1}, "none of the study's columns"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused(found, row, message):
    with pytest.raises(sdld.DataError, match=message):
        found.predict(pd.DataFrame([row]))


def test_a_table_without_its_censoring_column_is_pointed_out(found):
    with pytest.warns(sdld.DataWarning, match="lack 'C0', so nobody is taken to have dropped out"):
        assert found.predict(pd.DataFrame([without(SECOND, "C0")]))["landmark"].item() == 1


def test_dropout_is_read_as_in_the_study():
    frame, roles = survival(500, 1001)
    rows = [SECOND | {"C0": 1}, SECOND | {"C0": 0}]
    coded = frame.assign(**{name: frame[name].map({"uncensored": 1, "censored": 0}) for name in ("C0", "C1")})
    assert placed(coded, roles | {"censored": 0}, rows)["landmark"].isna().tolist() == [False, True]
    worded = frame.replace({"uncensored": "seen", "censored": "lost"})
    with pytest.raises(sdld.DataError, match="'moved'.*'lost' for dropout and 'seen'"):
        placed(worded, roles | {"censored": "lost"}, [SECOND | {"C0": "moved"}])


def test_a_landmark_whose_covariates_may_all_be_missing_is_reached_without_them():
    frame, roles = survival(500, 1001)
    frame.loc[::5, ["severity_1", "marker_1"]] = np.nan
    rows = [without(SECOND, "severity_1", "marker_1"), FIRST | {"A0": 1}, FIRST | {"Y1": 0}]
    assert placed(frame, roles | {"missing": "indicator"}, rows)["landmark"].tolist() == [1, 0, 0]


def test_a_missing_outcome_that_meant_dropout_still_does():
    frame, roles = continuous(500, 1001)
    frame.insert(
        frame.columns.get_loc("severity_1"), "Y1", frame["severity_1"].mask(frame.index % 9 == 0) ** 2
    )
    roles |= {"outcome": ["Y1", "Y"], "missing_outcome": "dropout"}
    rows = [SECOND, SECOND | {"Y1": None}]
    assert placed(frame, roles, rows, at=1)["landmark"].isna().tolist() == [False, True]


def test_landmarks_come_back_whole_and_hold_no_patients_values(tmp_path):
    frame, roles = continuous(700, 1001)
    found = sdld.landmarks(
        sdld.Study(frame, **roles), sdld.start_within(2), at=[1, 2], max_depth=1, penalty=0
    )
    found.save(tmp_path / "saved.json")
    loaded = sdld.load(tmp_path / "saved.json")
    assert loaded.summary(details=True) == found.summary(details=True)
    assert loaded.overall["note"][2].startswith("not analysed")
    for table in (lambda x: x.overall, lambda x: x.subgroups, lambda x: x.predict(frame.loc[:, :"marker_1"])):
        assert_frame_equal(table(loaded), table(found), check_exact=True)
    numbers = set(map(float, re.findall(r"-?\d+\.\d{6,}", (tmp_path / "saved.json").read_text("utf-8"))))
    assert numbers
    assert not numbers & set(frame.select_dtypes("number").to_numpy().ravel())


def test_a_newer_or_incomplete_file_is_refused(tmp_path):
    document = json.loads(SAMPLE.read_bytes())
    (tmp_path / "newer.json").write_text(json.dumps(document | {"format_version": 99}), "utf-8")
    (tmp_path / "part.json").write_text(as_document("landmarks", 1, {"landmarks": []}), "utf-8")
    for name, message in [("newer", "newer sdld"), ("part", "a part is missing")]:
        with pytest.raises(sdld.DataError, match=message):
            sdld.load(tmp_path / f"{name}.json")


def test_the_plot_has_everyones_effect_from_all_rows_and_then_the_subgroups(found):
    ax = found.plot(ax=Figure((11, 5)).add_subplot())
    points = [line.get_xdata()[0] for line in ax.lines if len(line.get_xdata()) == 1]
    assert points == [*found.overall["estimate"], *found.subgroups.loc[1, "estimate"]]


def test_the_summary_and_the_page_state_the_limits_and_keep_text_as_text(tmp_path):
    frame, roles = survival(500, 1001)
    name = "<b>$A1$"
    study = sdld.Study(frame.rename(columns={"A1": name}), **roles | {"treatment": ["A0", name]})
    found = sdld.landmarks(study, contrast="rmst", selection="test", max_depth=0)
    found.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "<b>" not in page
    assert "before &lt;b&gt;$A1$" in page
    for text in (page, " ".join(found.summary(details=True).split())):
        for said in ("its own population", "not an optimal dynamic regime", "only one follows this landmark"):
            assert said in text

import io
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld
from validation.studies.landmarks import continuous

ROLES = ["--treatment", "A0,A1,A2", "--censoring", "C0,C1,C2", "--outcome", "Y"]


@pytest.fixture
def cohort(tmp_path):
    frame, roles = continuous(1500, 1001)
    frame["Y"] += 4 * frame["A0"] * frame["A2"]
    frame.to_csv(tmp_path / "data.csv", index=False)
    return frame, roles


def test_the_command_gives_the_librarys_numbers_beside_those_of_fit(run, cohort):
    frame, roles = cohort
    Path("study.toml").write_text('at = [0, 2]\nmax_depth = 0\nseed = 3\nout = "out"\n', "utf-8")
    done = run("landmarks", "data.csv", *ROLES, "--config", "study.toml")
    assert done.code == 0, done.err
    expected = sdld.landmarks(sdld.Study(frame, **roles), at=[0, 2], max_depth=0, seed=3)
    assert expected.summary().replace("details=True", "--details") in done.out
    for name in ("overall", "subgroups"):
        written = pd.read_csv(f"out/landmarks_{name}.csv")["estimate"]
        assert written.tolist() == pytest.approx(getattr(expected, name)["estimate"].tolist())
    assert "Landmark 2 (before A2)" in Path("out/landmarks.html").read_text("utf-8")

    refused = run("trajectories", "data.csv", *ROLES, "--result", "out/landmarks.json")
    assert (refused.code, "not a result" in refused.err) == (2, True)
    expected.results[0].save("out/result.json")
    refused = run("predict", "out", "data.csv")
    assert (refused.code, "Give the path of one of them" in refused.err) == (2, True)


def test_current_patients_are_placed_by_an_earlier_treatments_label(run, cohort):
    frame, roles = cohort
    labelled = frame.assign(**{name: frame[name].map({0: "01", 1: "02"}) for name in roles["treatment"]})
    labelled.to_csv("data.csv", index=False)
    options = ["--treated", "02", "--control", "01", "--text", "A0,A1,A2", "--at", "2", "--split-on", "A0"]
    assert run("landmarks", "data.csv", *ROLES, *options, "--out", "out").code == 0
    labelled.loc[:40, :"marker_2"].rename_axis("id").to_csv("current.csv")
    done = run("predict", "out", "current.csv", "--person", "id")
    assert done.code == 0, done.err
    placed = pd.read_csv(io.StringIO(done.out), index_col="id")
    expected = (frame["A0"] + 2).where(frame["A2"].notna()).loc[:40]
    assert_frame_equal(placed[["leaf"]], expected.rename_axis("id").to_frame("leaf"), check_index_type=False)


@pytest.mark.parametrize(
    ("at", "message"), [("3", "no landmark 3"), ("A1", "whole number"), (",", "in --at")]
)
def test_a_wrong_landmark_is_refused(run, cohort, at, message):
    done = run("landmarks", "data.csv", *ROLES, "--at", at)
    assert done.code == 2
    assert message in done.err

"""Studies whose rows are person-trials."""

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld import DataError
from sdld.cli.provenance import with_exact_times

ROLES = {
    "treatment": ["A0", "A1"],
    "outcome": ["Y1", "Y2"],
    "survival": True,
    "person": "id",
    "trial": "trial",
}


@pytest.fixture
def frame():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"id": np.repeat(np.arange(100), 4), "trial": np.tile(np.arange(4), 100)})
    for name in ("x", "A0", "Y1", "A1", "Y2"):
        frame[name] = random.binomial(1, 0.3, 400)
    return frame.assign(Y2=frame.Y1 | frame.Y2)


def test_the_cluster_is_by_default_the_person(frame):
    study = sdld.Study(frame, **ROLES)
    assert repr(study).startswith("Study of 400 person-trials of 100 people in 4 trials, over 2 periods")
    assert study.internal.cohort.cluster.tolist() == frame.id.tolist()
    assert sdld.Study(frame, **ROLES, cluster=frame.id // 10).internal.cohort.cluster.max() == 9


def test_a_landmark_keeps_the_trials_and_counts_its_people(frame):
    later = sdld.Study(frame, **ROLES, flow={"All": (900, 120), "Adults": 400}).landmark(1).internal
    left = frame[frame.Y1 == 0]
    assert later.cohort.trial == "trial"
    assert [count for _, count in later.flow] == [900, 400, len(left)]
    assert [count.people for _, count in later.flow] == [120, 100, left.id.nunique()]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"person": None}, "needs person="),
        ({"trial": "x"}, "same trial twice"),
        ({"trial": "A1"}, "must be a baseline covariate"),
        ({"trial": "trail"}, "trail"),
        ({"flow": {"All": (400, 99)}}, "of 99 people, but the data have 400 person-trials of 100"),
        ({"flow": {"All": (401, 100)}}, "ends with 401 person-trials"),
        ({"flow": {"All": (400, 401)}}, "The people in flow for 'All'"),
        ({"flow": {"All": (400, 100)}, "trial": None, "cluster": "id"}, "flow for 'All'"),
    ],
)
def test_refusals(frame, change, message):
    with pytest.raises(DataError, match=message):
        sdld.Study(frame, **ROLES | change)


def test_the_command_matches_exact_times_by_person_and_trial(frame, tmp_path):
    times = np.where(frame.Y1, 0.5, np.where(frame.Y2, 1.5, 2)) - frame.trial * frame.Y2 / 100
    rows = frame[["id", "trial"]].assign(time=times).sample(frac=1, random_state=0)
    pd.concat([rows, pd.DataFrame({"id": [200, 201]})]).to_csv(tmp_path / "follow_up.csv")
    study = sdld.Study(frame, **ROLES, times=[1, 2]).internal
    found = with_exact_times(study, tmp_path / "follow_up.csv", "id")
    assert found.exact_times.people.tolist() == times.tolist()

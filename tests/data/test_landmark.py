"""A landmark's study is the one that a careful user would make by hand."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal

import sdld
from validation.designs import Design

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")

LATER = {"treatment": ["A1", "A2"], "censoring": ["C1", "C2"], "outcome": ["Y2", "Y3"]}


def drawn(outcome="survival", n=800):
    design = Design(outcome=outcome, periods=3, baseline_risk=-2)
    return design.frame(n, 0), design.roles


def assert_same(study, by_hand, *regimes, **options):
    assert study.internal.fingerprint() == by_hand.internal.fingerprint()
    assert np.array_equal(study.internal.cohort.design, by_hand.internal.cohort.design)
    assert (study.times, study.periods) == (by_hand.times, by_hand.periods)
    found, expected = (sdld.estimate(each, *regimes, **options).to_frame() for each in (study, by_hand))
    assert_frame_equal(found, expected, check_exact=True)


def test_earlier_treatments_and_measured_outcomes_join_the_baseline():
    frame, roles = drawn("continuous")
    random = np.random.default_rng(0)
    frame = frame.assign(
        w=random.uniform(1, 3, 800), home=random.integers(300, size=800), id=range(800, 0, -1)
    )
    more = {"weights": "w", "cluster": "home", "person": "id", "standardize": True}
    later = sdld.Study(frame, **roles, **more).landmark(1)
    assert later.baseline == ("age", "sex", "site", "L0", "A0", "Y1", "L1")
    assert_same(later, sdld.Study(frame[frame["C0"] == "uncensored"].drop(columns="C0"), **LATER, **more))
    assert later.internal.labels.tolist() == frame["id"][frame["C0"] == "uncensored"].tolist()


def test_events_leave_the_risk_set_and_times_count_from_the_landmark():
    frame, roles = drawn()
    for k in (1, 2, 3):
        dies = (np.arange(800) % 17 == k) & (frame[f"Y{k}"] == 0)
        frame.insert(frame.columns.get_loc(f"Y{k}"), f"D{k}", dies * 1)
    study = sdld.Study(
        frame, **roles, competing=["D1", "D2", "D3"], times=[0.1, 0.3, 0.7], flow={"Adults": 800}
    )
    stays = frame["C0"] == "uncensored"
    kept = frame[stays & (frame["Y1"] == 0) & (frame["D1"] == 0)].drop(columns=["C0", "D1", "Y1"])
    by_hand = sdld.Study(kept, **LATER, competing=["D2", "D3"], times=[0.2, 0.6])
    assert_same(study.landmark(1), by_hand, contrast="rmst")
    assert dict(study.landmark(1).internal.flow) == {
        "Adults": 800,
        "No dropout before A1": stays.sum(),
        "No competing event before A1": stays.sum() - frame["D1"].sum(),
        "No event before A1": len(kept),
    }
    with pytest.raises(sdld.DataError, match="only one follows this landmark"):
        sdld.estimate(study.landmark(2), contrast="rmst")


def test_a_landmark_of_a_landmark_and_the_first_one():
    frame, roles = drawn()
    study = sdld.Study(pl.from_pandas(frame), **roles, times=[1, 2, 4], notes="Simulated.")
    assert_same(study.landmark(0), study)
    assert study.landmark(0).notes == study.notes
    twice, once = study.landmark(1).landmark(1), study.landmark(2)
    assert_same(twice, once)
    assert twice.notes == once.notes
    assert (twice.times, twice.notes[-1]) == ((2,), "Simulated.")
    assert np.array_equal(twice.internal.origin.rows, np.flatnonzero(frame["A2"].notna()))


def test_a_landmark_without_an_outcome_just_before_it_has_no_times():
    frame, roles = drawn("continuous")
    study = sdld.Study(frame.drop(columns="Y2"), **roles | {"outcome": ["Y1", "Y3"]}, times=[30, 90])
    assert (study.landmark(1).times, study.landmark(2).times) == ((60,), None)


def test_gaps_are_filled_and_counted_among_the_landmarks_own_people():
    frame, roles = drawn("continuous")
    frame.loc[::7, "L0"] = frame.loc[::9, "L2"] = frame.loc[::11, "Y1"] = frame.loc[::13, "Y2"] = np.nan
    frame.insert(0, "only of dropouts", frame["age"].where(frame["C0"] == "censored"))
    gaps = {"missing": "indicator", "missing_outcome": "dropout"}
    later = sdld.Study(frame, **roles, **gaps).landmark(1)
    kept = frame[(frame["C0"] == "uncensored") & frame["Y1"].notna()].drop(columns=["C0", "only of dropouts"])
    by_hand = sdld.Study(kept, **LATER, **gaps)
    assert_same(later, by_hand)
    assert later.notes[1:] == by_hand.notes


@pytest.mark.parametrize("labels", [("no", "yes"), (False, True)])
def test_an_earlier_yes_or_no_is_1_or_0_for_rules(labels):
    frame, roles = drawn()
    spelled = frame.assign(**{name: frame[name].map(dict(enumerate(labels))) for name in roles["treatment"]})
    later, plain = (sdld.Study(each, **roles).landmark(1) for each in (spelled, frame))
    assert_same(later, plain, lambda history, _: history["A0"] == 1, 0)


def test_an_earlier_arm_stays_a_label():
    frame, roles = drawn("continuous")
    for name in roles["treatment"]:
        frame[name] *= np.random.default_rng(0).integers(1, 3, 800)
    kept = frame[frame["A1"].notna()].drop(columns="C0").astype({"A0": "category"})
    assert_same(sdld.Study(frame, **roles).landmark(1), sdld.Study(kept, **LATER), 2, 0)


def test_whoever_is_censored_just_before_a_treatment_does_not_reach_it():
    frame, roles = drawn("continuous")
    order = ["age", "L0", "C0", "A0", "L1", "C1", "A1", "L2", "C2", "A2", "Y3"]
    study = sdld.Study(frame[order], **roles | {"outcome": "Y3"})
    assert len(study.landmark(0)) == 800
    kept = frame.loc[frame["C1"] == "uncensored", order].drop(columns=["C0", "C1"])
    assert_same(study.landmark(1), sdld.Study(kept, treatment=["A1", "A2"], censoring="C2", outcome="Y3"))


def test_periods_without_a_treatment_column_and_interim_outcomes():
    frame, roles = drawn()
    stated = {"treatment": ["A0", "A1", []], "baseline": ["age", "L0"], "time_varying": [["L1"], ["L2"]]}
    later = sdld.Study(frame, **roles | stated, times=[1, 2, 3]).landmark(1)
    assert (later.periods, later.treatment, later.times) == (2, ("A1",), (1, 2))
    assert sdld.trajectories(later)["period"].unique().tolist() == [1, 2]
    finer = roles | {"treatment": ["A0", "A2"], "interim": "Y1", "times": [1, 2, 5]}
    later = sdld.Study(frame.drop(columns="A1"), **finer).landmark(1)
    assert (later.periods, later.times, len(later)) == (1, (3,), frame["A2"].count())


def test_a_prepared_study_and_conditions_on_its_latest_values():
    study = sdld.datasets.simulate_clinic(600).study()
    later = study.landmark(2)
    assert type(later) is sdld.Study
    assert len(later) == study.frame[study.treatment[2]].count()
    effect = sdld.estimate(later, sdld.start_when("weight < 60"), "natural")
    assert "weight stands for “weight (weight_2)”, “weight (weight_3)” in turn" in " ".join(
        effect.summary(details=True).split()
    )


def test_summaries_and_the_page_say_whose_effect_it_is(tmp_path):
    frame, roles = drawn()
    later = sdld.Study(frame, **roles).landmark(1)
    result = sdld.discover(later, max_depth=0)
    result.report(tmp_path / "page.html")
    for text in (
        sdld.estimate(later).summary(details=True),
        result.summary(details=True),
        (tmp_path / "page.html").read_text("utf-8"),
    ):
        assert f"{frame['A1'].count()} people still at risk before A1 (landmark 1)" in " ".join(text.split())
        assert "from A1 on" in text


@pytest.mark.parametrize(("k", "message"), [(3, "the last is 2"), (-1, "0 or more"), ("A1", "whole number")])
def test_a_landmark_that_the_study_lacks_is_refused(k, message):
    frame, roles = drawn(n=100)
    with pytest.raises(sdld.DataError, match=message):
        sdld.Study(frame, **roles).landmark(k)


def test_a_landmark_that_hardly_anyone_reaches_is_refused():
    frame = pd.DataFrame({"x": [1.5, 2, 3, 4], "A0": [0, 1, 0, 1], "Y1": [1, 1, 0, 0], "A1": 1, "Y2": 1})
    roles = {"treatment": ["A0", "A1"], "outcome": ["Y1", "Y2"], "survival": True}
    for more, message in [
        ({"cluster": [1, 1, 2, 2]}, "one cluster"),
        ({"weights": [1, 1, 0, 0]}, "weight 0"),
    ]:
        with pytest.raises(sdld.DataError, match=message):
            sdld.Study(frame, **roles, **more).landmark(1)
    with pytest.raises(sdld.DataError, match="Fewer than two"):
        sdld.Study(frame[:3], **roles).landmark(1)

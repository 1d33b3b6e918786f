"""`prepare` on a table with a row a person."""

import numpy as np
import pandas as pd
import pytest

import sdld

NAN = np.nan
TIMED = {"treatment": "arm", "outcome": "status", "event_time": "days", "window": 10, "periods": 2}


def trial(**changes):
    columns = {"arm": [1, 0, 1, 0, 1, 0], "status": [2, 1, 0, 2, 0, 0], "days": [10, 15, 10, 0, 25, 20]}
    return pd.DataFrame(columns | {"age": [30, 40, NAN, 60, 17, 50]} | changes, index=list("uvwxyz"))


def school():
    rows = [
        ["small", "small", "small", 1, 2, 3, 0, 1, 1],
        ["large", "small", None, 4, 5, NAN, 1, NAN, NAN],
        ["large", "large", "large", 6, NAN, 8, 1, 0, 0],
        [None, "small", "small", NAN, 9, 9, NAN, 0, 0],
        ["small", "large", "large", 3, 4, NAN, 0, 0, 1],
    ]
    return pd.DataFrame(rows, columns=[name + wave for name in ("class", "math", "lunch") for wave in "k12"])


WAVES = {"treatment": "class*", "outcome": "math*", "time_varying": ["lunch*"], "waves": ["k", 1, 2]}


def test_a_status_with_codes_gives_the_event_the_competing_event_and_censoring():
    study = sdld.prepare(trial(), **TIMED, event_code=2, competing_code=1)
    frame = study.frame.set_index("row")
    expected = {
        "competing_1": [0] * 6,
        "status_1": [1, 0, 0, 1, 0, 0],
    }  # An event on day 0 or 10 is in period 1.
    expected |= {"competing_2": [0, 1, NAN, 0, 0, 0], "status_2": [1, 0, NAN, 1, 0, 0]}
    np.testing.assert_array_equal(frame[list(expected)], pd.DataFrame(expected))
    assert (study.treatment, study.times, study.periods) == (("arm",), (10, 20), 2)
    assert study.follow_up["status"].tolist() == [
        "event",
        "competing",
        "censored",
        "event",
        "complete",
        "complete",
    ]
    assert study.follow_up.index.tolist() == list("uvwxyz")


def test_a_competing_column_and_dates_give_the_same_study():
    frame = trial()
    entry = pd.date_range("2020-02-20", periods=6)
    dated = frame.assign(status=frame["status"] == 2, competing=frame["status"] == 1, entry=entry)
    dated["days"] = entry + pd.to_timedelta(frame["days"].to_numpy(), "D")
    by_codes = sdld.prepare(frame, **TIMED, event_code=2, competing_code=1)
    assert sdld.prepare(dated, **TIMED, competing="competing", time_zero="entry").frame.equals(by_codes.frame)
    with pytest.raises(sdld.DataError, match=r"'days' holds dates.*time_zero="):
        sdld.prepare(dated, **TIMED)


def test_a_missing_plain_outcome_is_dropout_and_covariates_are_filled_as_for_visits():
    frame = trial(gain=[1.5, NAN, 2, 3, 4, 5], arm=["drug", "none"] * 3)
    options = {"treatment": "arm", "outcome": "gain", "baseline": ["age"]}
    study = sdld.prepare(frame, **options, max_missing=0.2, recode={"age": {17: 20}})
    assert list(study.frame.columns) == ["row", "age", "arm", "dropout_0", "gain"]
    assert study.frame["age"].tolist() == [30, 40, 40, 60, 20, 50]
    assert study.follow_up["reason"].dropna().to_dict() == {"v": "no gain"}
    left_to_models = sdld.prepare(frame, **options, missing="indicator")
    assert left_to_models.frame["age"].isna().sum() == 1
    assert "missing(age)" in left_to_models.internal.cohort.by_model


def test_each_condition_is_counted_in_the_flow_and_a_missing_value_apart():
    study = sdld.prepare(trial(), **TIMED, event_code=[1, 2], where=["age >= 18", "age != 40"])
    steps = ["In the records", "With the values to judge age >= 18", "With age >= 18", "With age != 40"]
    steps.append("Free of the event at baseline")
    assert study.flow.set_index("step")["remaining"].to_dict() == dict(
        zip(steps, [6, 5, 4, 3, 3], strict=True)
    )
    assert study.frame["row"].tolist() == list("uxz")


def test_a_condition_picks_one_of_a_persons_rows():
    frame = pd.concat([trial(kind="death", id=range(6)), trial(kind="relapse", id=range(6), status=9)])
    options = TIMED | {"person": "id", "event_code": [1, 2]}
    study = sdld.prepare(frame, **options, where="kind == 'death'")
    assert study.frame.equals(sdld.prepare(trial(id=range(6)), **options).frame)
    with pytest.raises(sdld.DataError, match=r"'id' is repeated in 12 rows.*time=.*where="):
        sdld.prepare(frame, **options)


def test_choosing_people_by_their_follow_up_draws_a_warning():
    with pytest.warns(sdld.DataWarning, match="chooses people by 'days', from after treatment"):
        sdld.prepare(trial(), **TIMED, event_code=[1, 2], where="days > 5")


def test_excluding_people_by_a_later_event_draws_a_warning():
    with pytest.warns(sdld.DataWarning, match="chooses people by 'c'"):
        sdld.prepare(trial(c=[0, 0, 1, 0, 0, 0]), **TIMED, event_code=[1, 2], competing="c", exclude="c")


def test_a_condition_sees_recoded_numbers():
    frame = trial(age=["30", "> 89", "17", "60", "17", "50"])
    study = sdld.prepare(frame, **TIMED, event_code=[1, 2], recode={"age": {"> 89": 90}}, where="age >= 18")
    assert study.frame["row"].tolist() == list("uvxz")


def test_patterns_put_each_wave_in_time_order():
    study = sdld.prepare(school().sort_index(axis=1), **WAVES)
    order = [
        "lunchk",
        "classk",
        "mathk",
        "lunch1",
        "class1",
        "math1",
        "missed_2",
        "lunch2",
        "class2",
        "dropout_2",
        "math2",
    ]
    assert list(study.frame.columns) == ["row", *order]
    assert study.frame["math1"].tolist() == [2, 5, 6, 4]  # One is carried forward.
    reasons = {1: "no later record", 3: "class* not recorded at baseline", 4: "no later record"}
    assert study.follow_up["reason"].dropna().to_dict() == reasons


def test_numbered_waves_go_by_number_and_covariates_follow_a_single_treatment():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal(size=(30, 6)), columns=["y10m", "x10m", "y2m", "x2m", "y0m", "x0m"])
    study = sdld.prepare(
        frame.assign(a=[0, 1] * 15),
        treatment="a",
        outcome="y*",
        baseline=["y0m", "x0m"],
        time_varying=["x*"],
        window=[2, 8],
    )
    assert list(study.frame.columns) == ["row", "y0m", "x0m", "a", "y2m", "x2m", "dropout_1", "y10m"]
    assert study.times == (2, 10)
    with pytest.raises(sdld.DataError, match="matches 'x0m', from before the first wave"):
        sdld.prepare(frame.assign(a=1), treatment="a", outcome="y*", baseline=["y0m"], time_varying=["x*"])


def test_events_in_waves_are_not_read_as_dropout():
    frame = pd.DataFrame({"a": [0, 1] * 3, "died1": [1, 0, 0, 0, NAN, 0], "died2": [NAN, 1, 0, NAN, 1, 0]})
    with pytest.raises(sdld.DataError, match="survival=True"):
        sdld.prepare(frame, treatment="a", outcome="died*")
    study = sdld.prepare(frame, treatment="a", outcome="died*", survival=True)
    np.testing.assert_array_equal(study.frame["died_2"], [1, 1, 0, NAN, 1, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "must be 0/1.*event_code="),
        ({"event_code": 2}, "has 1, 0 in 4 rows.*which of these mean censoring"),
        ({"event_code": 2, "competing_code": 1, "censored_code": 9}, "has 0 in 3 rows"),
        ({"event_code": 3}, "is never '3'"),
        ({"event_code": 2, "competing_code": 2}, "listed twice"),
        ({"competing_code": 1}, "event_code= too"),
        ({"event_code": [1, 2], "survival": False}, "is for an event"),
        ({"event_code": [1, 2], "window": None}, "need window="),
        ({"event_code": [1, 2], "window": [1, 2, 3]}, "one for each of the 2 treatment periods"),
        ({"event_code": [1, 2], "window": 13}, "Nobody is followed through window 2"),
        ({"event_code": [1, 2], "time_varying": ["age"]}, "needs values over time"),
        ({"event_code": [1, 2], "where": "agee > 3"}, "Did you mean 'age'"),
        ({"event_code": [1, 2], "where": "age > 99"}, "No row meets"),
        ({"event_time": None}, "For a time to an event, give event_time="),
        ({"event_code": {1, 2}, "window": 1e-12}, "window must be a number above 0"),
        ({"event_code": {1, 2}, "time_zero": 0, "late_entry": "exclude"}, "needs rows with times"),
        ({"stop": "age"}, "stop= needs time="),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sdld.DataError, match=message):
        sdld.prepare(trial(), **TIMED | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"waves": None}, "do not show their order in time"),
        ({"waves": ["k", "one", 2]}, "what the stars stand for"),
        ({"time_zero": 0}, "needs records with times"),
        ({"outcome": "maths*"}, "matches no column"),
        ({"baseline": ["mathk"]}, "Each treatment needs an outcome that follows it"),
        ({"periods": 4}, "periods is 4, but"),
        ({"treatment": "classk", "outcome": "math2"}, "need a treatment or an outcome that is a pattern"),
    ],
)
def test_refusals_of_patterns(options, message):
    with pytest.raises(sdld.DataError, match=message):
        sdld.prepare(school(), **WAVES | options)

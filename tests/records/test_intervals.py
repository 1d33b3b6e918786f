"""`prepare` on rows with a start and a stop, and on a row a person and period."""

import io

import numpy as np
import pandas as pd
import pytest

import sdld

NAN = np.nan
ROLES = {
    "person": "id",
    "time": "start",
    "stop": "stop",
    "treatment": "a",
    "outcome": "y",
    "window": 10,
    "periods": 2,
}
OTHERS = "8 0 10 1 0 0; 8 10 20 0 0 0; 9 0 20 0 0 0"


def rows(text):
    """Read "id start stop a y x" for person 1, and add two who are followed to the end."""
    lines = f"{text}; {OTHERS}".replace(";", "\n")
    return pd.read_csv(
        io.StringIO(lines), sep=r"\s+", names=["id", "start", "stop", "a", "y", "x"], na_values="."
    )


def first(text, **options):
    """Return person 1's values that are not missing."""
    return sdld.prepare(rows(text), **ROLES | options).frame.set_index("id").loc[1].dropna().to_dict()


def ending(text, **options):
    return tuple(sdld.prepare(rows(text), **ROLES | options).follow_up.loc[1, ["status", "reason", "window"]])


def test_the_outcome_follows_its_own_rows_treatment_from_the_first_row_to_the_last():
    assert first("1 0 10 1 1 5", time_varying=["x"]) == {"x_0": 5, "a_0": 1, "y_1": 1, "y_2": 1}
    expected = {"x_0": 5, "a_0": 0, "y_1": 0, "x_1": 6, "a_1": 1, "y_2": 1}
    assert first("1 100 110 0 0 5; 1 110 120 1 1 6", time_varying=["x"]) == expected


def test_a_duration_serves_as_the_stop_and_as_the_window():
    frame = rows("1 0 10 0 0 5; 1 10 20 1 1 6").query("id < 9")
    expected = sdld.prepare(frame, **ROLES).frame
    assert sdld.prepare(frame, **ROLES | {"stop": None, "window": None}, duration=10).frame.equals(expected)
    assert sdld.prepare(frame.assign(d=10), **ROLES | {"stop": None}, duration="d").frame.equals(expected)
    tenths = frame.assign(start=frame["start"] / 100 + 0.2)
    assert sdld.prepare(tenths, **ROLES | {"stop": None, "window": None}, duration=0.1).frame.equals(expected)


def test_a_long_row_holds_at_each_decision_even_if_nothing_is_carried():
    values = first("1 0 25 1 1 5", time_varying=["x"], carry_forward=False)
    assert values == {"x_0": 5, "a_0": 1, "y_1": 0, "x_1": 5, "a_1": 1, "y_2": 0}


def test_covariates_are_from_the_switch_of_treatment_and_a_change_between_decisions_is_pointed_out():
    with pytest.warns(sdld.DataWarning, match="1 of the 6 periods end under another"):
        values = first("1 0 4 0 0 5; 1 4 8 1 0 6; 1 8 20 1 0 7", time_varying=["x"])
    assert (values["a_0"], values["x_1"], values["a_1"]) == (0, 6, 1)


def test_rows_that_end_on_a_decision_keep_that_periods_outcome():
    assert first("1 0 10 1 0 5") == {"a_0": 1, "y_1": 0, "missed_1": "censored"}


def test_a_missing_status_censors_after_its_rows_treatment_unless_it_is_the_competing_event():
    text = "1 0 10 1 0 0; 1 10 20 0 . 1"
    assert first(text) == {"a_0": 1, "y_1": 0, "a_1": 0, "dropout_1": "censored"}
    assert first(text, competing="x") == {"a_0": 1, "x_1": 0, "y_1": 0, "a_1": 0, "x_2": 1, "y_2": 0}


def test_an_event_beside_the_competing_one_counts():
    assert ending("1 0 10 1 1 1", competing="x") == ("event", "y", 1)


def test_a_gap_censors_unless_it_is_permitted():
    text = "1 0 10 1 0 0; 1 12 20 1 1 0"
    with pytest.warns(sdld.DataWarning, match="1 people were censored at a gap"):
        assert ending(text, gap=1) == ("censored", "gap in the records", 1)
    assert ending(text, gap=2) == ("event", "y", 2)


def test_rows_that_stop_the_day_before_a_period_ends_complete_it_with_a_gap_of_one():
    frame = rows("1 0 9 1 2.5 0; 1 10 19 1 3.5 0").query("id < 9")
    assert sdld.prepare(frame, **ROLES, gap=1).frame.loc[0, ["y_1", "y_2"]].tolist() == [2.5, 3.5]


def test_with_an_event_time_the_end_of_the_rows_censors_only_if_nothing_is_carried():
    frame = rows("1 0 2 1 1 0; 2 0 2 1 1 0").assign(end=[8, 12, 20, 20, 20])
    with pytest.warns(sdld.DataWarning, match="1 people are followed to a decision after their rows end"):
        people = sdld.prepare(frame, **ROLES, event_time="end").follow_up
    assert people.loc[[1, 2], ["status", "window"]].to_numpy().tolist() == [["event", 1], ["event", 2]]
    people = sdld.prepare(frame, **ROLES, event_time="end", carry_forward=False).follow_up
    assert people.loc[[1, 2], ["status", "window"]].to_numpy().tolist() == [["event", 1], ["censored", 1]]


def test_a_death_just_after_the_last_row_is_pointed_out():
    deaths = {"died": sdld.Source(pd.DataFrame({"id": [1], "day": [8]}), time="day")}
    with pytest.warns(sdld.DataWarning, match="For 1 person an event is recorded after their rows end"):
        assert ending("1 0 7 1 0 0", outcome="died", sources=deaths)[0] == "censored"


def test_a_permitted_gap_invents_no_period_after_the_last_row():
    frame = rows("1 0 10 1 2.5 0").query("id < 9")
    assert sdld.prepare(frame, **ROLES, gap=10).frame.loc[0, ["a_1", "y_2"]].isna().all()


def test_an_outcome_at_a_fractional_time_precedes_the_switch_that_follows_it():
    frame = pd.DataFrame({"id": np.repeat([1, 2], 4), "start": [0, 0.1, 0.2, 0.3] * 2, "a": [0, 0, 0, 1] * 2})
    options = ROLES | {"stop": None, "window": None, "duration": 0.1, "periods": 4}
    assert sdld.prepare(frame.assign(y=np.arange(8) + 0.5), **options).frame["y_3"].tolist() == [2.5, 6.5]


def test_someone_who_ends_early_does_not_make_a_final_outcome_a_repeated_one():
    frame = rows("1 0 10 1 2.5 0; 2 0 10 1 . 0; 2 10 20 1 3.5 0; 3 0 10 0 . 0; 3 10 20 0 4.5 0").query(
        "id < 8"
    )
    np.testing.assert_array_equal(sdld.prepare(frame, **ROLES).frame["y_2"], [NAN, 3.5, 4.5])


def test_a_washout_needs_a_known_absence_of_any_treatment():
    frame = pd.DataFrame({"id": np.repeat(range(4), 2), "start": [-9, 0] * 4, "stop": [0, 20] * 4, "y": 0})
    frame["a"] = ["none", "new", "None", "old", "old", "old", None, "new"]
    options = ROLES | {"time_zero": 0, "washout": 5}
    for recode in ({}, {"a": {"new": 1, "old": 0, "none": None, "None": None}}):
        assert sdld.prepare(frame, **options, recode=recode).frame["id"].tolist() == [0, 1]
    with pytest.raises(sdld.DataError, match="which label means untreated"):
        sdld.prepare(frame.replace(["none", "None"], "nil"), **options)


def test_late_entrants_are_excluded_or_start_late():
    with pytest.warns(sdld.DataWarning, match="1 people were excluded because their records start after"):
        assert ending("1 5 22 1 1 0", time_zero=0) == ("excluded", "late entry", 0)
    assert ending("1 5 22 1 1 0", time_zero=0, late_entry="first_visit") == ("event", "y", 2)


def test_only_the_first_event_counts_and_an_earlier_one_excludes():
    with pytest.warns(sdld.DataWarning, match="1 people have rows after their first 'y'"):
        assert ending("1 0 5 1 1 0; 1 5 15 1 0 0; 1 15 20 1 1 0") == ("event", "y", 1)
    assert ending("1 -5 0 1 1 0; 1 0 20 1 0 0", time_zero=0) == ("excluded", "event by time zero", 0)


def test_time_zero_is_the_first_row_that_meets_a_condition_after_the_washout():
    frame = rows(
        "1 0 2 0 0 1; 1 2 4 1 0 1; 1 4 6 0 0 1; 1 6 9 0 0 1; 1 9 40 0 0 1; 2 0 9 0 0 0; 2 9 40 1 0 1"
    )
    options = ROLES | {"time_zero_when": "x == 1"}
    assert sdld.prepare(frame.query("id == 2 or start >= 4"), **options).follow_up["time_zero"][1] == 4
    people = sdld.prepare(frame, **options, washout=3).follow_up
    assert people["time_zero"][[1, 2]].tolist() == [9, 9]
    assert people.loc[9, "reason"] == "never x == 1"


def test_a_flag_censors_from_its_row_but_not_an_event_that_ends_the_row_before():
    assert ending("1 0 10 1 0 0; 1 10 20 1 1 1", censor_before="x") == ("censored", "x", 1)
    assert ending("1 0 20 1 0 1", exclude="x") == ("excluded", "x at baseline", 0)


def test_a_measurement_is_that_at_the_periods_end():
    frame = rows("1 0 10 1 3.5 0; 1 10 20 1 4.5 0; 2 0 10 1 2 0; 2 10 15 1 9 0")
    study = sdld.prepare(frame.query("id < 9"), **ROLES)
    np.testing.assert_array_equal(study.frame[["y_1", "y_2"]], [[3.5, 4.5], [2, NAN], [0, 0]])
    assert study.baseline == ()


@pytest.mark.parametrize("values", [(1, 0), (2.5, 7)])
def test_an_outcome_on_the_last_row_alone_is_a_final_measurement(values):
    frame = rows("1 0 10 1 . 0; 1 10 20 1 1 0").query("id < 9").assign(y=[NAN, values[0], NAN, values[1]])
    study = sdld.prepare(frame, **ROLES)
    assert (study.outcome, study.frame["y_2"].tolist()) == (("y_2",), list(values))


def test_censoring_many_for_want_of_an_earlier_outcome_is_pointed_out():
    frame = rows("1 0 10 1 . 0; 1 10 20 1 4.5 0; 2 0 10 0 3 0; 2 10 20 0 2 0")
    with pytest.warns(sdld.DataWarning, match="Of the 4 people with a final 'y', 2 lack an earlier one"):
        sdld.prepare(frame, **ROLES)


def many(status):
    frame = pd.DataFrame({"id": np.repeat(range(30), 2), "start": [0, 10] * 30, "stop": [10, 20] * 30})
    return frame.assign(a=frame["id"] % 2, y=status(frame["id"], frame["start"] > 0))


def test_a_status_with_codes_is_not_taken_for_a_measurement():
    frame = many(lambda who, is_last: is_last * (who % 3))
    with pytest.raises(sdld.DataError, match=r"looks like a status.*event_code="):
        sdld.prepare(frame, **ROLES)
    study = sdld.prepare(frame, **ROLES, event_code=1, competing_code=2)
    assert study.frame[["competing_2", "y_2"]].sum().tolist() == [10, 10]


def test_ever_having_the_event_is_not_put_in_the_first_row():
    frame = many(lambda who, _: who % 3 == 0)
    with pytest.raises(sdld.DataError, match="For 10 people 'y' is yes from their first row to their last"):
        sdld.prepare(frame, **ROLES)
    with pytest.raises(sdld.DataError, match="For 10 people 'c' is yes from their first row"):
        sdld.prepare(frame.assign(c=frame["y"], y=0), **ROLES, competing="c")
    timed = sdld.prepare(frame.assign(end=20), **ROLES, event_time="end")
    assert timed.frame[["y_1", "y_2"]].sum().tolist() == [0, 10]
    assert sdld.prepare(frame, **ROLES, repeated_outcome=False).outcome == ("y_2",)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1 0 12 1 0 0; 1 10 20 1 0 0", {}, r"overlap in 2 rows \(0, 1\)"),
        ("1 0 12 1 0 0; 1 0 20 1 0 0", {}, r"overlap in 2 rows \(0, 1\)"),
        ("1 5 5 1 1 0", {}, "stop when they start"),
        ("1 5 4 1 1 0", {}, "end before they start"),
        ("1 5 . 1 1 0", {}, "'stop'.* is missing in 1 row"),
        ("1 0 20 1 0 0", {"gap": -1}, "gap must be a number above 0"),
        ("1 0 20 1 0 0", {"stop": None, "gap": 1}, "gap= is for rows with a stop="),
        ("1 0 20 1 0 0", {"stop": None, "competing": "x"}, "An event needs its time"),
        ("1 0 20 1 0 0", {"time_zero": 0, "time_zero_when": "x > 0"}, "either time_zero="),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(sdld.DataError, match=message):
        sdld.prepare(rows(text), **ROLES | options)

"""Each rule of `prepare` on a case small enough to work out by eye. Windows are 10 long."""

import io

import numpy as np
import pandas as pd
import pytest

import sdld

# Two people with complete records, so that there is a cohort whatever happens to person 1.
OTHERS = "8 0 0 80 2; 8 10 0 81 4; 8 20 0 82 6; 9 0 1 90 4; 9 10 1 91 8; 9 20 1 92 12"
ROLES = {"person": "id", "time": "t", "treatment": "a", "outcome": "y", "window": 10, "periods": 2}


def table(rows, columns="id t a y x"):
    text = "\n".join(row.strip() for row in f"{columns};{rows}".split(";"))
    return pd.read_csv(io.StringIO(text), sep=" ", na_values="-")


def visits(rows):
    return table(f"{rows};{OTHERS}")


def prepare(rows, **options):
    frame = visits(rows) if isinstance(rows, str) else rows
    return sdld.prepare(frame, **(ROLES | {"time_varying": ["x"], "max_missing": 0.5} | options))


def first(study, columns):
    """Return person 1's values, with None for missing."""
    row = study.frame.set_index("id").loc[1, columns.split()]
    return [None if pd.isna(value) else value for value in row]


def ending(study, person=1):
    return tuple(study.follow_up.loc[person, ["status", "reason", "window"]])


def test_columns_are_in_time_order_and_windows_are_half_open():
    study = prepare("1 5 0 50 1; 1 14 0 51 2; 1 15 1 52 3; 1 25 1 53 4; 1 34 1 54 5; 1 35 1 55 6")
    assert " ".join(study.frame) == "id y_0 x_0 a_0 dropout_0 y_1 x_1 a_1 dropout_1 y_2"
    assert first(study, "y_0 x_0 a_0 y_1 x_1 a_1 y_2") == [51, 2, 0, 52, 3, 1, 54]
    assert study.baseline == ("y_0", "x_0")
    assert study.outcome == ("y_1", "y_2")


@pytest.mark.parametrize(
    ("window_1", "expected"),
    [
        ("1 11 0 51 2; 1 13 0 52 3; 1 15 - 53 4", [0, 52, 3]),  # no switch: up to the last record
        ("1 11 0 51 2; 1 13 1 52 3; 1 15 1 53 4", [1, 52, 3]),  # up to the switch
        ("1 11 1 51 2; 1 13 1 52 3", [1, 51, 2]),  # a switch since the previous window
        ("1 11 1 51 2; 1 13 0 52 3; 1 15 0 53 4", [0, 52, 3]),  # the last of two switches
        ("1 11 0 51 2; 1 13 1 - -; 1 15 1 53 4", [1, 51, 2]),  # the last value before the switch
        ("1 11 1 - -; 1 15 1 53 4", [1, 50, 1]),  # none by the switch: carried forward
        ("1 11 - 51 2; 1 15 - 53 4", [0, 53, 4]),  # no treatment: carried, with the last values
        ("1 45 1 59 9", [0, 50, 1]),  # no visit in the window
    ],
)
def test_covariates_come_no_later_than_the_treatment_decision(window_1, expected):
    assert first(prepare(f"1 0 0 50 1; {window_1}; 1 20 0 60 7"), "a_1 y_1 x_1") == expected


def test_a_value_too_late_for_its_window_can_be_carried_into_the_next():
    study = prepare("1 0 0 50 1; 1 5 - 51 2; 1 10 0 - -; 1 20 0 60 7")
    assert first(study, "y_0 x_0 y_1 x_1") == [50, 1, 51, 2]


def test_the_final_outcome_is_the_last_whatever_the_treatment():
    assert first(prepare("1 0 0 50 1; 1 21 1 60 1; 1 25 1 61 1; 1 29 1 - 1"), "y_2") == [61]


def test_dropout_is_having_no_later_visit():
    early, late = prepare("1 0 0 50 1; 1 9 0 51 1"), prepare("1 0 0 50 1; 1 19 1 51 1")
    assert first(early, "dropout_0 y_1 x_1 a_1 dropout_1") == ["censored", None, None, None, None]
    assert first(late, "dropout_0 a_1 dropout_1 y_2") == ["uncensored", 1, "censored", None]
    assert ending(late) == ("censored", "no later visit", 2)


def test_a_final_outcome_is_carried_with_a_warning_or_censors():
    rows = "1 0 0 50 1; 1 10 0 51 1; 1 35 0 52 1"
    with pytest.warns(sdld.DataWarning, match="For 1 of 3 people the final 'y'"):
        study = prepare(rows)
    assert first(study, "dropout_1 y_2") == ["uncensored", 51]
    assert "carry_final_outcome=False" in study.notes[0]
    assert ending(prepare(rows, carry_final_outcome=False)) == ("censored", "no y", 2)


def test_what_is_not_carried_forward_censors_or_is_imputed():
    rows = "1 0 0 50 1; 1 10 - - -; 1 20 0 52 1"
    assert ending(prepare(rows, carry_forward=False)) == ("censored", "no a", 1)
    assert ending(prepare(rows, carry_forward="a")) == ("censored", "no y", 1)
    assert first(prepare(rows, carry_forward=["a", "y"]), "a_1 y_1 x_1") == [0, 50, 6]


def test_an_outcome_measured_only_at_the_end():
    study = prepare("1 0 0 - 1; 1 20 0 60 1; 2 0 0 50 1; 2 20 0 - 1", repeated_outcome=False)
    assert (study.baseline, study.outcome, first(study, "y_2")) == (("x_0",), ("y_2",), [60])
    assert ending(study, 2) == ("censored", "no y", 2)


def test_time_zero_from_the_calendar_or_a_column():
    frame = visits("1 -30 0 40 9; 1 3 0 50 1; 1 11 0 51 1; 1 29 0 52 1; 2 4 0 50 1; 3 -5 0 50 1")
    study = prepare(frame, time_zero=0)
    assert study.follow_up["time_zero"].tolist() == [0, 4, 0, 0, 0]
    assert first(study, "y_0 y_1 y_2") == [50, 51, 52]
    assert ending(study, 3) == ("excluded", "no visit from time zero on", 0)
    study = prepare(frame.assign(entry=frame["id"].map({1: 2, 8: 0, 9: 0})), time_zero="entry")
    assert first(study, "y_0 y_2") == [51, 52]
    assert ending(study, 2) == ("excluded", "no time zero", 0)


@pytest.mark.parametrize(
    ("rows", "zero", "baseline"),
    [
        ("1 25 1 50 1; 1 30 1 51 1", 25, [1, 51]),  # to the first visit
        ("1 2 1 - 1; 1 11 1 50 1", 2, [1, 50]),
        ("1 2 1 - 1; 1 25 1 50 1", 25, [1, 50]),  # to the first outcome
        ("1 2 - 50 1; 1 20 - 51 1; 1 25 1 - 1; 1 26 1 52 1", 16, [1, 51]),  # first treatment on the last day
    ],
)
def test_reanchoring(rows, zero, baseline):
    frame = visits(f"1 -50 - - -; {rows}")
    study = prepare(frame, time_zero=0, baseline_at="last")
    assert tuple(study.follow_up.loc[1, ["time_zero", "reanchored"]]) == (zero, True)
    assert first(study, "a_0 y_0") == baseline
    assert ending(prepare(frame, time_zero=0, reanchor=False))[0] == "excluded"


def test_reanchoring_fractional_times_keeps_the_treatment_inside_window_0():
    study = prepare("1 0 - 50 1; 1 15.8 - 51 1; 1 25.5 1 - 1; 1 25.6 0 52 1")
    assert first(study, "a_0 y_0 a_1") == [1, 51, 0]


def test_the_flow_counts_each_person_at_the_first_rule_they_fail():
    frame = visits("1 0 1 - 1; 2 0 - 50 1; 3 0 1 - 1; 3 15 - 50 1; 4 0 - - 1; 5 0 0 50 1")
    study = prepare(frame.assign(child=frame["id"].isin([4, 5])), exclude="child")
    assert study.flow.to_numpy().tolist() == [
        ["In the records", 0, 7],
        ["Not marked child at baseline", 2, 5],
        ["With a recorded at baseline", 2, 3],
        ["With y recorded at baseline", 1, 2],
    ]
    assert study.internal.flow == tuple(zip(study.flow["step"], study.flow["remaining"], strict=True))
    assert "child at baseline (2)" in repr(study)


@pytest.mark.parametrize(
    ("when", "expected"), [(0, ("excluded", 0)), (10, ("censored", 1)), (20, ("censored", 2))]
)
def test_censoring_before_an_event(when, expected):
    frame = visits("1 0 0 50 1; 1 10 0 51 1; 1 20 0 52 1")
    frame["pregnant"] = np.where((frame["id"] == 1) & (frame["t"] == when), "Yes", None)
    study = prepare(frame, censor_before="pregnant")
    assert ending(study)[::2] == expected
    if when:
        assert first(study, f"dropout_{when // 10 - 1} y_{when // 10}") == ["censored", None]


def test_imputation_and_its_tables():
    frame = visits("1 0 0 50 -; 1 10 0 51 -; 1 20 0 52 5")
    known = frame["id"] != 1
    frame = frame.assign(tb=known.map({True: "yes"}), site=known.map({True: "north"}))
    study = prepare(frame, time_varying=["x", "tb"], baseline="site")
    assert first(study, "x_0 x_1 tb_0 site") == [3, 6, 0, "missing"]
    missing = study.missingness.set_index(["variable", "window"])
    assert missing.loc["x", 1].tolist() == [3, 2, 0, 1, 1 / 3, False]
    summary = study.before_after.query("window == 1").set_index("variable")
    assert summary.loc["x", "n_before":].tolist() == pytest.approx([2, 6, 8**0.5, 3, 6, 2])
    assert summary.loc["tb", ["mean_before", "mean_after"]].tolist() == [1, 2 / 3]
    with pytest.raises(sdld.DataError, match="'x' is missing in window 0 for id 1"):
        prepare(frame, impute=False)


def test_a_covariate_is_dropped_only_above_the_limit():
    rows = "1 0 0 50 -; 2 0 0 50 7"
    assert "x_0" in prepare(rows, max_missing=0.25).baseline
    with pytest.warns(sdld.DataWarning, match="'x' was dropped.*25.0% of people in window 0"):
        study = prepare(rows, max_missing=0.24)
    assert not any(name.startswith("x") for name in study.frame)
    assert study.missingness.query("dropped")["variable"].tolist() == ["x", "x"]


def test_bands_have_missing_as_the_lowest_and_are_never_dropped():
    study = prepare("1 0 0 50 -; 1 10 0 51 -; 1 20 0 52 5", bands={"x": [4, 8]}, max_missing=0)
    assert study.frame["x_0"].tolist() == ["missing", "under 4", "4 to under 8"]
    assert study.frame["x_1"].tolist() == ["missing", "4 to under 8", "8 or more"]
    assert study.frame["x_1"].cat.ordered
    assert study.frame["x_1"].min() == "missing"


def test_codes_levels_and_recoding():
    frame = visits("1 0 0 50 12; 1 20 0 52 5")
    assert list(prepare(frame, categorical="x").frame["x_0"].cat.categories) == ["2", "4", "12"]
    assert prepare(frame, ordered={"x": [12, 8, 6, 5, 4, 2]}).frame["x_0"].min() == "12"
    frame = frame.assign(a=frame["a"].map({0: "placebo", 1: "drug"}), x=frame["x"].replace(12, "> 11"))
    recode = {"a": {"placebo": 0, "drug": 1}}
    with pytest.raises(sdld.DataError, match="'x' must hold numbers, but has '> 11'.*recode="):
        prepare(frame, recode=recode)
    assert first(prepare(frame, recode=recode | {"x": {"> 11": 12}}), "a_0 x_0") == [0, 12]
    assert first(prepare(frame, recode=recode | {"x": {"> 11": None}}), "x_0") == [3]
    with pytest.raises(sdld.DataError, match="must map old values to new ones"):
        prepare(frame, recode=recode | {"x": {"> 11": [12]}})
    with pytest.warns(sdld.DataWarning, match="recode lists 'Drug'"):
        prepare(frame, recode={"a": recode["a"] | {"Drug": 1}}, time_varying=[])


def test_a_baseline_covariate_may_precede_time_zero_but_not_follow_the_decision():
    options = {"time_varying": [], "baseline": "x", "time_zero": 0}
    assert first(prepare("1 -9 0 50 7; 1 0 1 50 -; 1 5 1 50 9", **options), "x") == [7]
    assert first(prepare("1 0 1 50 -; 1 5 - 50 9", **options), "x") == [3]


def test_a_table_of_people():
    people = pd.DataFrame({"id": ["9", "8", "7", " 1"], "age": [19, 18, 17, 11], "ward": list("bbca")})
    study = prepare("1 0 0 50 1; 2 0 0 50 1", people=people, baseline="age", cluster="ward")
    assert study.frame[["id", "age", "ward"]].to_numpy().tolist() == [
        [1, 11, "a"],
        [8, 18, "b"],
        [9, 19, "b"],
    ]
    assert study.flow["step"].tolist() == ["In the records", "In the table of people", "With a visit"]
    assert study.roles["cluster"] == "ward"


def test_one_number_spelled_in_two_ways_is_pointed_out():
    frame = visits("1 0 0 50 1; 2 0 0 50 1").astype({"id": str}).replace({"id": {"2": "001"}})
    with pytest.warns(sdld.DataWarning, match="'001', '1' spell the same"):
        assert len(prepare(frame)) == 4


def test_ties_are_refused_unless_a_rule_is_given():
    assert first(prepare("1 0 0 - 1; 1 0 - 50 1"), "a_0 y_0 x_0") == [0, 50, 1]
    rows = "1 0 0 50 1; 1 0 0 51 -"
    with pytest.raises(sdld.DataError, match=r"'y' has different values .* 2 rows \(0, 1\).*ties="):
        prepare(rows)
    assert first(prepare(rows, ties="combine"), "y_0 x_0") == [50.5, 1]
    for ties, chosen in (("first", 50), ("last", 51)):
        with pytest.warns(sdld.DataWarning, match=r"order of the rows chose .*\(1 of 'y'\).*ties='combine'"):
            assert first(prepare(rows, ties=ties), "y_0 x_0") == [chosen, 1]


def survival(rows, status, time, **options):
    people = pd.DataFrame({"id": [1, 8, 9], "died": [status, 0, 0], "end": [time, 30, 99]})
    return prepare(rows, people=people, outcome="died", event_time="end", **options)


@pytest.mark.parametrize(
    ("status", "time", "expected"),
    [
        (1, 15, ["uncensored", 1, None, None, 1]),
        (1, 25, ["uncensored", 0, 0, "uncensored", 1]),
        (1, 35, ["uncensored", 0, 0, "uncensored", 0]),
        (0, 24, ["censored", None, None, None, None]),
        (0, 34, ["uncensored", 0, 0, "censored", None]),
        (0, 35, ["uncensored", 0, 0, "uncensored", 0]),
    ],
)
def test_survival_counts_from_time_zero_and_needs_no_later_visit(status, time, expected):
    study = survival("1 5 0 - 1", status, time)
    assert first(study, "dropout_0 died_1 a_1 dropout_1 died_2") == expected
    assert study.outcome_type == "survival"


def test_survival_starts_when_window_0_ends():
    assert ending(survival("1 0 0 - 1", 1, 9)) == ("excluded", "event by window 0", 0)
    assert ending(survival("1 0 0 - 1", 0, 9)) == ("excluded", "follow-up ended by window 0", 0)
    assert ending(survival("1 0 0 - 1", np.nan, 9)) == ("excluded", "died unknown", 0)
    with pytest.raises(sdld.DataError, match="'end' is missing for id 1"):
        survival("1 0 0 - 1", 0, np.nan)


def test_a_missed_visit_censors_after_the_survival_outcome():
    assert ending(survival("1 0 0 - 1", 1, 15, carry_forward=False)) == ("event", "died", 1)
    study = survival("1 0 0 - 1", 1, 25, carry_forward=False)
    assert first(study, "dropout_0 died_1 missed_1 died_2") == ["uncensored", 0, "censored", None]
    assert study.censoring == ("dropout_0", "missed_1", "dropout_1")


def test_only_a_flag_before_the_event_censors():
    frame = visits("1 0 0 - 1; 1 15 0 - 1")
    frame["moved"] = frame["t"] == 15
    assert ending(survival(frame, 1, 14, censor_before="moved"))[0] == "event"
    assert ending(survival(frame, 1, 16, censor_before="moved"))[0] == "censored"


def test_windows_of_different_or_fractional_lengths():
    rows = "1 0 0 50 1; 1 1 1 51 1; 1 15 1 52 1; 1 40 1 53 1"
    assert first(prepare(rows, window=[1, 14, 100]), "a_0 y_1 y_2") == [0, 51, 53]
    tenths = visits("1 0 0 50 1").assign(t=lambda f: f["t"] / 100 + 0.1)
    assert prepare(tenths, window=0.1).frame.equals(prepare("1 0 0 50 1").frame)


@pytest.mark.parametrize(
    ("spell", "options"),
    [
        (lambda d: d, {}),
        (lambda d: d.dt.date, {}),
        (lambda d: d.dt.tz_localize("Europe/London"), {}),  # the clocks change within window 0
        (lambda d: d.dt.strftime("%Y-%m-%d"), {"time_zero": "2020-03-25"}),
        (lambda d: d.dt.strftime("%d/%m/%Y"), {"date_order": "dmy", "time_zero": "2020-03-25"}),
        (lambda d: d.dt.strftime("%Y%m%d").astype(int), {"date_order": "ymd"}),
        (lambda d: d - d.min(), {}),
    ],
)
def test_dates_give_what_numbers_give(spell, options):
    frame = visits("1 0 0 50 1; 1 10 1 51 2")
    dated = frame.assign(t=spell(pd.Timestamp("2020-03-25") + pd.to_timedelta(frame["t"], unit="D")))
    assert prepare(dated, **options).frame.equals(prepare(frame).frame)


def test_an_outcome_that_never_changes_is_pointed_out():
    frame = pd.DataFrame({"id": np.repeat(range(30), 3), "t": [0, 10, 20] * 30, "a": [0, 1] * 45})
    with pytest.warns(sdld.DataWarning, match="event_time="):
        prepare(frame.assign(y=frame["id"] % 2), time_varying=[])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"treatment": "A"}, "'A', which is not in the records. Did you mean 'a'"),
        ({}, {"treatment": ["a"]}, "one column"),
        ({}, {"time_varying": ["y"]}, "named more than once"),
        ({}, {"window": 0}, "window must be a number above 0"),
        ({}, {"window": np.timedelta64(10, "D")}, "window must be a number above 0"),
        ({}, {"window": [10, 10]}, "Give one for all, or 3"),
        ({}, {"window": 1000}, "Nobody is followed through window 1"),
        ({}, {"periods": 10**9}, "at most 200"),
        ({}, {"max_missing": 10}, "a share from 0 to 1"),
        ({}, {"bands": {"x": [2, 1]}}, "rising numbers"),
        ({}, {"bands": {"y": [1]}}, "bands names 'y'"),
        ({}, {"ordered": {"x": [1, 2]}}, "List every level"),
        ({}, {"variable": "x"}, "both variable= and value="),
        ({}, {"time_zero": "entry"}, "neither a column nor a time"),
        ({}, {"time_zero": "2020-01-01"}, "holds dates, but 't' holds numbers"),
        ({}, {"time_zero": 99}, "Too few people"),
        ({}, {"time_zero": "x"}, "one value a person, but has several for id 8, 9"),
        ({}, {"people": pd.DataFrame({"id": [1, 1]})}, "repeated in people="),
        ({}, {"people": pd.DataFrame({"id": ["P1"]})}, "Spell the identifiers alike"),
        ({}, {"people": pd.DataFrame({"id": [1, 8, 9], "x": 1})}, "which the records have twice"),
        ({"x_0": 1}, {"baseline": "x_0"}, "two columns named 'x_0'"),
        ({"a": 2}, {}, "'a' must be 0/1.*recode="),
        ({"id": None}, {}, "'id' is missing in 7 rows"),
        ({"t": np.nan}, {}, "'t' is missing in 7 rows"),
        ({"t": 20200101}, {}, "look like dates"),
        ({"t": "03/04/2020"}, {}, "date_order="),
        ({"x": np.inf}, {}, "'x' is infinite"),
        ({"x": pd.Timestamp(0)}, {}, "'x' holds values of type datetime.*no model can use"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(sdld.DataError, match=message):
        prepare(visits("1 0 0 50 1").assign(**change), **options)


def test_a_single_precision_time_on_a_windows_edge_starts_that_window():
    frame = visits("1 0 0 50 1; 1 10 1 51 2; 1 20 1 52 3")
    stored = frame.assign(t=(frame["t"] * 0.07).astype("float32").astype(float))  # as read from Stata
    pd.testing.assert_frame_equal(prepare(stored, window=0.7).frame, prepare(frame).frame)


def test_a_single_precision_value_on_a_cut_starts_that_band():
    frame = visits("1 0 0 50 5.7; 1 10 1 51 5.69999; 1 20 1 52 3").astype({"x": "float32"})
    assert first(prepare(frame, bands={"x": [5.7]}), "x_0 x_1") == ["5.7 or more", "under 5.7"]


def test_months_written_as_one_number_are_refused():
    frame = visits("1 0 0 50 1")
    with pytest.raises(sdld.DataError, match="201907 that look like years and months"):
        prepare(frame.assign(t=frame["t"].map({0: 201907, 10: 202001, 20: 202007})), window=6)


def dated(rows):
    """Return visits whose days span the start of summer time."""
    frame = visits(rows)
    return frame.assign(t=pd.Timestamp("2020-03-15") + pd.to_timedelta(frame["t"], "D"))


@pytest.mark.parametrize("dtype", [str, object, "category"])
def test_dates_with_a_zone_keep_their_day_in_any_dtype(dtype):
    frame = dated("1 0 0 50 1; 1 10 1 51 2; 1 20 1 52 3")
    zoned = frame.assign(t=frame["t"].dt.tz_localize("Europe/Paris").astype(dtype))
    pd.testing.assert_frame_equal(prepare(zoned).frame, prepare(frame).frame)


def test_times_in_another_zone_are_read_in_that_of_the_visits():
    frame = dated("1 0 0 50 1; 1 10 1 51 2")
    end = pd.to_datetime(np.where(frame["id"] == 1, "2020-04-03 22:00", "2021-01-01 00:00"))
    frame = frame.assign(
        t=frame["t"].dt.tz_localize("America/New_York"),
        y=frame["id"] == 1,
        end=end.tz_localize("America/New_York").tz_convert("UTC"),
    )
    assert ending(prepare(frame, event_time="end")) == ("event", "y", 1)


@pytest.mark.parametrize("time_zero", ["enrolled", "2020-03-15 09:30"])
def test_a_visit_without_a_time_of_day_is_not_before_a_time_zero_on_its_day(time_zero):
    frame = dated("1 0 0 50 1; 1 10 1 51 2; 1 20 1 52 3")
    study = prepare(frame.assign(enrolled=pd.Timestamp("2020-03-15 09:30")), time_zero=time_zero)
    pd.testing.assert_frame_equal(study.frame, prepare(frame).frame)


def test_an_event_column_that_is_blank_for_survivors_is_refused():
    frame = visits("1 0 0 50 1")
    frame = frame.assign(y=np.where(frame["id"] == 9, np.nan, 1), end=np.where(frame["id"] == 1, 15, 40))
    with pytest.raises(sdld.DataError, match=r"'y' is never 0, and is missing for id 9"):
        prepare(frame, event_time="end")


def test_f_beside_y_and_n_is_a_label():
    frame = visits("1 0 0 50 1; 1 10 1 51 2; 1 20 1 52 3")
    study = prepare(frame.assign(smoker=frame["id"].map({1: "F", 8: "N", 9: "Y"})), baseline="smoker")
    assert study.frame["smoker"].tolist() == ["F", "N", "Y"]


def test_a_factor_of_measurements_draws_a_warning():
    ages = [*map(str, range(20, 35)), "> 89"]
    frame = table(";".join(f"{k} {t} {k % 2} {k % 5 + t} 1" for k in range(64) for t in (0, 10, 20)))
    frame["age"] = pd.Categorical.from_codes(frame["id"] % 16, ages)
    options = {"baseline": "age", "recode": {"age": {"> 89": 90}}}
    with pytest.warns(sdld.DataWarning, match="'age' is a factor or categorical, so each of its 16"):
        prepare(frame, **options)
    prepare(frame, **options, categorical="age")


@pytest.mark.parametrize("other", ["X", "x."])
def test_a_variable_in_two_spellings_draws_a_warning(other):
    rows = visits("1 0 0 50 1; 1 10 1 51 2; 1 20 1 52 3").melt(["id", "t"])
    rows.loc[(rows["variable"] == "x") & (rows["id"] == 1) & (rows["t"] == 10), "variable"] = other
    with pytest.warns(sdld.DataWarning, match=f"has '{other}' as well as 'x'"):
        prepare(rows, variable="variable", value="value")


@pytest.mark.parametrize("name", ["id", "t", "a", "y", "x"])
def test_a_column_of_lists_is_refused(name):
    frame = visits("1 0 0 50 1")
    with pytest.raises(sdld.DataError, match=f"'{name}' holds lists"):
        prepare(frame.assign(**{name: [[1]] * len(frame)}))


def test_the_person_cannot_be_the_cluster():
    with pytest.raises(sdld.DataError, match="'id' is named more than once, in person and cluster"):
        prepare("1 0 0 50 1", cluster="id")

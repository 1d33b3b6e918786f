"""`prepare` with prescriptions, measurements, diagnoses and deaths in further tables."""

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld import Source

pytestmark = pytest.mark.filterwarnings("ignore:A period counts for the treatment")

PEOPLE = pd.DataFrame({"id": [1, 2, 3], "enrolled": -100, "left": 100})
ROLES = {
    "person": "id",
    "treatment": "drug",
    "outcome": "died",
    "observation": "seen",
    "window": 10,
    "periods": 4,
}


def table(columns, *rows):
    return pd.DataFrame(rows, columns=["id", *columns.split()])


def fills(*rows, **options):
    return Source(table("day supply", *rows), time="day", duration="supply", **options)


def prepare(people=PEOPLE, sources=(), **options):
    usual = {"seen": Source(people, time="enrolled", stop="left"), "drug": fills((2, 0, 99))}
    usual["died"] = Source(table("day", (2, 1000)), time="day")
    return sdld.prepare(people, sources=usual | dict(sources), **ROLES | options)


def history(name, source, **options):
    """Return person 1's values at days 0, 10, 20 and 30."""
    options |= {} if name == "drug" else {"time_varying": [name], "missing": "indicator"}
    return prepare(sources={name: source}, **options).frame.filter(like=name + "_").loc[0].tolist()


def test_a_fill_is_in_force_for_its_supply_and_then_the_gap():
    assert history("drug", fills((1, 0, 10), (1, 21, 10))) == [1, 0, 0, 1]
    assert history("drug", fills((1, 0, 10), (1, 21, 10), gap=1)) == [1, 1, 0, 1]


def test_the_gap_does_not_depend_on_a_later_refill():
    assert (
        history("drug", fills((1, 0, 8), gap=5))[:2]
        == history("drug", fills((1, 0, 8), (1, 12, 5), gap=5))[:2]
    )


def test_a_short_fill_does_not_cut_a_longer_one():
    assert history("drug", fills((1, -5, 30), (1, -5, 1), (1, 2, 3))) == [1, 1, 1, 0]


def test_a_later_drug_replaces_an_earlier_one():
    drugs = Source(
        table("day end name", (1, 5, 99, "old"), (1, 15, 25, "new")), time="day", stop="end", value="name"
    )
    with pytest.warns(sdld.DataWarning, match="1 people count as without 'drug' at a decision"):
        assert history("drug", drugs) == ["none", "old", "new", "none"]


def test_a_date_is_the_last_day_covered_and_the_supply_stands_in_for_a_missing_one():
    day = lambda days: pd.Timestamp("2020-01-01") + pd.Timedelta(days=days)  # noqa: E731
    people = PEOPLE.assign(enrolled=day(-9), left=day(99), born=day(-3653))
    drugs = table("start end supply", (1, day(0), day(10), 1), (1, day(25), pd.NaT, 6))
    sources = {"drug": Source(drugs, time="start", stop="end", duration="supply")}
    sources |= {"died": Source(table("day", (2, day(40))), time="day")}
    sources |= {"age": Source(people, time="born", years_since=True)}
    frame = prepare(people, sources, time_zero="2020-01-01", baseline="age").frame
    assert frame.filter(like="drug_").loc[0].tolist() == [1, 1, 0, 1]
    assert (frame["age"][0], frame["died_4"].tolist()) == (pytest.approx(3653 / 365.25), [0, 1, 0])


def test_observation_on_consecutive_days_is_unbroken():
    spells = [(1, "01-01", "01-15"), (1, "01-16", "03-01"), (2, "01-01", "01-15"), (2, "01-17", "03-01")]
    spells = table(
        "start end", *((who, f"2020-{a}", f"2020-{b}") for who, a, b in [*spells, (3, "01-01", "03-01")])
    )
    sources = {"seen": Source(spells, time="start", stop="end")}
    sources |= {"drug": Source(spells.head(1), time="start"), "died": Source(spells.tail(1), time="end")}
    with pytest.warns(sdld.DataWarning, match="1 people were censored at a gap"):
        people = prepare(sources=sources, time_zero="2020-01-01").follow_up
    assert people["status"].tolist() == ["complete", "censored", "complete"]


def test_a_diagnosis_counts_ever_after_or_within_a_time():
    codes = table("day code", (1, -50, "I10"), (1, 10, "E11.9"), (3, 0, "E11"))
    diabetes = {"time": "day", "where": "startsWith(code, 'E11')"}
    assert history("diabetes", Source(codes, **diabetes)) == [0, 1, 1, 1]
    assert history("diabetes", Source(codes, **diabetes, within=10)) == [0, 1, 1, 0]


def test_a_measurement_is_carried_for_as_long_as_it_counts():
    labs = table(
        "day result", (1, -400, 5.0), (1, 10, 6.0), (1, 31, 7.0), *((2, day, 1.0) for day in range(31))
    )
    assert history("lab", Source(labs, time="day", value="result")) == [5, 6, 6, 6]
    recent = history("lab", Source(labs, time="day", value="result", within=10))
    np.testing.assert_array_equal(recent, [np.nan, 6, 6, np.nan])


def test_a_measurement_after_the_start_of_treatment_is_not_its_confounder():
    labs = Source(table("day result", (1, 0, 5.0), (1, 12, 9.0), (1, 18, 2.0)), time="day", value="result")
    study = prepare(
        sources={"lab": labs, "drug": fills((1, 12, 99))}, time_varying="lab", missing="indicator"
    )
    assert study.frame.loc[0, ["lab_2", "drug_2", "lab_3"]].tolist() == [9, 1, 2]


def test_new_users_start_at_their_first_fill_after_a_washout():
    people = pd.DataFrame({"id": range(1, 7), "enrolled": [0, 0, 0, 0, 0, 0], "left": 500})
    drugs = fills(
        (1, 30, 10), (2, 29, 10), (3, 5, 10), (3, 44, 5), (3, 79, 5), (4, -50, 60), (4, 39, 5), (6, 90, 9)
    )
    study = prepare(people, {"drug": drugs}, time_zero_when="drug == 1", washout=30)
    assert study.follow_up.query("status != 'excluded'")["time_zero"].to_dict() == {1: 30, 3: 79, 6: 90}
    reasons = {2: "not observed for the washout", 4: "drug in the washout", 5: "never drug == 1"}
    assert study.follow_up["reason"].dropna().to_dict() == reasons


def test_eligibility_reads_sources_at_time_zero():
    sources = {"cancer": Source(table("day", (1, 1), (2, 0)), time="day")}
    sources["sex"] = Source(
        pd.DataFrame({"who": ["3", "2", "1"], "sex": list("FMF")}), value="sex", person="who"
    )
    study = prepare(sources=sources, where="!cancer", baseline="sex")
    assert study.frame[["id", "sex"]].to_numpy().tolist() == [[1, "F"], [3, "F"]]


def test_events_end_with_observation_and_an_earlier_one_excludes():
    people = pd.DataFrame({"id": range(1, 6), "enrolled": [-9, -9, -9, 1, -9], "left": [20, 20, 99, 99, 99]})
    deaths = Source(table("day", (1, 20), (2, 21), (3, 0)), time="day")
    with pytest.warns(sdld.DataWarning, match="For 1 person an event is recorded after 'seen' ends"):
        reasons = prepare(people, {"died": deaths}).follow_up["reason"].dropna().tolist()
    assert reasons == ["died", "follow-up ended", "event by time zero", "not observed at time zero"]


def test_a_record_with_a_code_for_censoring_ends_follow_up():
    deaths = {
        "died": Source(table("day cause", (1, 12, "heart"), (2, 12, "other")), time="day", value="cause")
    }
    people = prepare(sources=deaths, event_code="heart", censored_code="other").follow_up
    assert people["status"].tolist() == ["event", "censored", "complete"]
    with pytest.raises(sdld.DataError, match="not clear whether those end follow-up"):
        prepare(sources=deaths, event_code="heart")


def test_a_repeated_diagnosis_can_be_time_zero_if_the_first_came_too_early():
    diagnoses = Source(table("day", (1, -150), (1, 7), (2, -90), (2, 20), (3, 0)), time="day")
    study = prepare(
        sources={"dm": diagnoses, "drug": fills((2, 30, 9))}, time_zero_when="dm == 1", washout=50
    )
    assert study.follow_up["time_zero"].tolist() == [7, 20, 0]


def test_with_visits_a_new_users_time_zero_is_not_moved_past_their_first_fill():
    visits = table("day y", *((who, day, day) for who in (1, 2, 3) for day in (-20, 0 if who > 1 else 2, 15)))
    options = ROLES | {"outcome": "y", "observation": None, "periods": 1, "time_zero_when": "drug == 1"}
    sources = {"drug": fills(*((who, 0, 99) for who in (1, 2, 3)))}
    people = sdld.prepare(visits, **options, time="day", sources=sources).follow_up
    assert (people.loc[1, "time_zero"], people.loc[1, "reason"]) == (0, "y not recorded at baseline")


def dated(zone=None, hour=0):
    def day(days, hours=0):
        return pd.Timestamp("2020-01-01", tz=zone) + pd.Timedelta(days=days, hours=hours)

    people = PEOPLE.assign(enrolled=day(-9), left=day(99), zero=day(0, hour))
    deaths = Source(table("day", (2, pd.Timestamp("2021-01-01"))), time="day")
    return day, people, {"drug": Source(table("day", (1, day(12, hour))), time="day"), "died": deaths}


def test_zones_are_converted_whichever_source_comes_first_and_mixed_precision_is_pointed_out():
    day, people, sources = dated("Asia/Tokyo", hour=9)
    labs = table(
        "day result", *((who, day(0, hour).tz_convert("UTC"), hour) for who in (1, 2, 3) for hour in (8, 15))
    )
    people = people.assign(enrolled=pd.Timestamp("2019-01-01"), left=pd.Timestamp("2021-01-01"))
    sources["lab"] = Source(labs, time="day", value="result")
    with pytest.warns(sdld.DataWarning, match="have a time of day, but those in 'enrolled'"):
        assert prepare(people, sources, time_zero="zero", baseline="lab").frame["lab"].tolist() == [8, 8, 8]


def test_an_age_does_not_show_who_switched():
    day, people, sources = dated()
    sources["age"] = Source(people.assign(born=day(-3000)), time="born", years_since=True)
    ages = prepare(people, sources, time_zero="zero", time_varying="age").frame["age_2"]
    assert ages.tolist() == pytest.approx([3020 / 365.25] * 3)


def test_waves_end_follow_up_although_a_prescription_is_still_in_force():
    people = PEOPLE.assign(y1=[1.5, 2.5, 3.5], y2=[1.5, np.nan, 4.5], y3=[1.5, np.nan, 5.5])
    sources = {"seen": Source(people, time="enrolled", stop="left"), "drug": fills((2, 0, 99))}
    study = sdld.prepare(people, sources=sources, **ROLES | {"outcome": "y*", "periods": 3})
    assert study.frame.loc[1, ["drug_1", "dropout_1"]].tolist() == [1, "censored"]


def test_a_measured_outcome_needs_a_value_in_the_last_window_and_a_death_censors():
    labs = table("day result", *((who, day, who + day) for who in (1, 2, 3, 4) for day in (-3, 8, 17)))
    sources = {"sbp": Source(labs.drop(index=5), time="day", value="result")}
    sources["died"] = Source(table("day", (3, 18)), time="day")
    people = pd.DataFrame({"id": [1, 2, 3, 4], "enrolled": -9, "left": 99})
    study = prepare(people, sources, outcome="sbp", censor_before="died", periods=2)
    assert study.frame.loc[0, ["sbp_0", "sbp_1", "sbp_2"]].tolist() == [-2, 9, 18]
    assert study.follow_up["reason"].dropna().to_dict() == {2: "no sbp", 3: "died"}


def test_sources_join_visits_by_the_rules_for_visits():
    visits = table("day y", *((who, day, who * day) for who in (1, 2) for day in (0, 5, 12, 18, 25)))
    sources = {"drug": fills((1, 14, 99)), "cough": Source(table("day", (1, 15), (2, 15)), time="day")}
    study = sdld.prepare(
        visits, **ROLES | {"outcome": "y", "observation": None, "periods": 2}, time="day", sources=sources,
        time_varying="cough",
    )  # fmt: skip
    assert study.frame[["drug_0", "y_1", "cough_1", "drug_1"]].to_numpy().tolist() == [
        [0, 12, 0, 1],
        [0, 36, 1, 0],
    ]


@pytest.mark.parametrize(
    ("sources", "options", "message"),
    [
        ({"drug": fills((7, 0, 9))}, {}, "No 'id' of source 'drug'"),
        (
            {"drug": fills(("1", 0, 9), ("02", 0, 9))},
            {},
            "has '02', which the first table spells in another way",
        ),
        ({"drug": fills((1, 0, np.nan))}, {}, "'supply'.* is missing in 1 row"),
        ({"drug": fills((1, 0, -3))}, {}, "end before they start"),
        ({"drug": fills((1, 0, 9), where="supply > 9")}, {}, "No row of source 'drug' meets"),
        ({"drug": fills((1, 0, 9), within=3)}, {}, "'within' does not apply"),
        ({"drug": fills((1, 0, 9), gap="30")}, {}, "gap must be a number"),
        ({"drug": Source(PEOPLE, time="day")}, {}, "Source 'drug' names 'day'"),
        ({"drug": PEOPLE}, {}, "to an sdld.Source"),
        ({"seen": Source(PEOPLE, time="left")}, {}, "needs a time and a stop"),
        ({"extra": fills((1, 0, 9))}, {}, "No option names the source 'extra'"),
        ({"left": fills((1, 0, 9))}, {"baseline": "left"}, "which the records have twice"),
        ({}, {"observation": None, "baseline": "seen"}, "may be untreated, or may not be observed"),
    ],
)
def test_refusals(sources, options, message):
    with pytest.raises(sdld.DataError, match=message):
        prepare(sources=sources, **options)

"""Labels and times through `prepare`. The data are simulated."""

import numpy as np
import pandas as pd
import pytest

import sdld

N = 120
VISITS = {"person": "id", "time": "t", "treatment": "drug", "outcome": "weight", "window": 10, "periods": 2}
EVENTS = {"treatment": "drug", "outcome": "status", "event_time": "t", "window": 5, "periods": 2}


def carrying(frame, labels):
    frame.attrs["labels"] = labels or {}
    return frame


def visits(labels=None, arms=(0, 1)):
    random = np.random.default_rng(0)
    columns = {
        "id": np.repeat(np.arange(N), 3),
        "t": np.tile([0, 10, 20], N),
        "drug": random.choice(arms, 3 * N),
        "weight": random.normal(70, 5, 3 * N),
        "cd4": random.normal(400, 50, 3 * N),
    }
    return carrying(pd.DataFrame(columns), labels)


def people(codes, labels=None):
    random = np.random.default_rng(1)
    columns = {
        "id": np.arange(N),
        "age": random.normal(size=N),
        "drug": random.integers(2, size=N),
        "status": random.choice(codes, N),
        "t": random.choice([5, 10, 12], N),
    }
    return carrying(pd.DataFrame(columns), labels)


def words(table, roles=VISITS, **options):
    return sdld.prepare(table, **roles | options).internal.vocabulary


def test_without_labels_only_the_treatment_and_the_outcome_take_their_variables_name():
    expected = {"drug_0": "drug", "drug_1": "drug", "weight_1": "weight", "weight_2": "weight"}
    assert words(visits(), time_varying="cd4").columns == expected


def test_every_window_has_the_stated_label_or_else_the_carried_one():
    table = visits({"weight": "Old", "cd4": "CD4", "drug[0]": "placebo", "age": "Stale"})
    ages = people([0], {"age": "Age", "cd4": "Stale"})[["id", "age"]]
    labels = {"weight": "Weight (kg)", "weight_0": "First weight", "drug_1": {1: "new"}, "t": "Day"}
    study = sdld.prepare(table, **VISITS, people=ages, baseline="age", time_varying="cd4", labels=labels)
    found = study.internal.vocabulary
    assert found.columns == {
        **{"age": "Age", "cd4_0": "CD4", "cd4_1": "CD4", "drug_0": "drug", "drug_1": "drug"},
        **{"weight_0": "First weight", "weight_1": "Weight (kg)", "weight_2": "Weight (kg)"},
    }
    assert found.values == {name: {"0": "placebo", "1": "new"} for name in study.treatment}
    again = sdld.Study(study.frame.drop(columns="age"), **study.roles).internal.vocabulary
    assert (again.columns | {"age": "Age"}, again.values) == (found.columns, found.values)
    assert table.attrs["labels"]["weight"] == "Old"


@pytest.mark.parametrize(
    ("arms", "carried", "recode", "stated", "expected"),
    [
        (["efv", "dtg"], {}, {"dtg": 1, "efv": 0}, {}, {"1": "dtg", "0": "efv"}),
        (["a", "b", "c"], {}, {"c": "yes", "a": "yes", "b": "no"}, {}, {"1": "c or a", "0": "b"}),
        (["a", "b"], {}, {"a": 1, "b": 0}, {"a": "new"}, {"1": "new", "0": "b"}),
        (["a", "b"], {}, {"a": 1, "b": 0}, {0: "old"}, {"1": "a", "0": "old"}),
        ([0, 1], {0: "old", 1: "new"}, {0: 1, 1: 0}, {}, {"1": "old", "0": "new"}),
        ([0, 1], {0: "No", 1: "Yes"}, {0: 1, 1: 0}, {}, None),
        ([0, 1, 2], {0: "old", 1: "new"}, {2: 1}, {}, {"0": "old"}),
        ([1, 2], {}, {1: 0, 2: 1}, {}, None),
        ([1, 2], {}, {1: 0, 2: 1}, {0: "old", 1: "new"}, {"0": "old", "1": "new"}),
        ([0, 1], {0: "old", 1: "new"}, {0: "p", 1: "q"}, {}, None),
        (["no", "yes"], {}, {}, {1: "new"}, {"1": "new"}),
        (["a", "b", "c"], {}, {}, {"b": "new"}, {"b": "new"}),
    ],
)
def test_the_arms_labels_follow_the_recoding(arms, carried, recode, stated, expected):
    table = visits({"drug": carried}, arms)
    found = words(table, recode={"drug": recode} if recode else None, labels={"drug": stated})
    assert found.values.get("drug_1") == expected


def test_the_arm_that_is_named_is_the_one_that_people_took():
    table = visits({"drug": "On the new drug", "drug[0]": "old", "drug[1]": "new"})
    study = sdld.prepare(table, **VISITS, recode={"drug": {0: 1, 1: 0}})
    found = study.internal.vocabulary
    named = [found.value("drug_0", int(code)) for code in study.frame["drug_0"]]
    assert named == list(table["drug"][table["t"] == 0].map({0: "old", 1: "new"}))
    assert found.label("drug_0") == "drug"


def test_a_code_that_recoding_gives_another_meaning_is_pointed_out():
    table, recode = visits(arms=[1, 2]), {"drug": {1: 0, 2: 1}}
    with pytest.warns(sdld.DataWarning, match="'1' was taken as it stands after recoding"):
        assert words(table, recode=recode, labels={"drug[1]": "new"}).values["drug_0"] == {"1": "new"}
    with pytest.raises(sdld.DataError, match="one thing before and another after"):
        words(table, recode=recode, labels={"drug[1]": "old", "drug[2]": "new"})


def test_bands_can_be_labelled_and_a_value_that_is_not_there_is_pointed_out():
    options = {"time_varying": "cd4", "bands": {"cd4": [400]}}
    with pytest.warns(sdld.DataWarning, match="'drug' is never '2'") as caught:
        found = words(visits(), **options, labels={"cd4[under 400]": "low", "drug[2]": "new"})
    assert (len(caught), found.values) == (1, {name: {"under 400": "low"} for name in ("cd4_0", "cd4_1")})


CODED = {"event_code": 2, "competing_code": 1}


@pytest.mark.parametrize(
    ("codes", "carried", "options", "expected"),
    [
        ([0, 1, 2], {"status": "Outcome"}, CODED, {"status", "the competing event"}),
        ([0, 1, 2], {}, CODED | {"labels": {"status": {1: "graft", 2: "death"}}}, {"death", "graft"}),
        ([0, 1, 2], {}, CODED | {"labels": {"status": "death"}}, {"death", "the competing event"}),
        (["alive", "dead"], {"status": "Outcome"}, {"event_code": "dead"}, {"dead"}),
        ([0, 1], {"status": {0: "dead", 1: "alive"}}, {"event_code": 0}, {"dead"}),
        ([0, 1], {"status": "Outcome", "status[1]": "dead"}, {}, {"dead"}),
        ([0, 1], {"status": "Stroke", "status[1]": "Yes"}, {}, {"Stroke"}),
        ([0, 1], {"status": "censoring status"}, {}, {"status"}),
        ([0, 1], {"status": "Alive"}, {"recode": {"status": {0: 1, 1: 0}}}, {"status"}),
        ([1, 2], {"status": "Alive"}, {"recode": {"status": {1: 0, 2: 1}}}, {"status"}),
    ],
)
def test_an_event_is_not_named_after_the_status_that_it_was_cut_from(codes, carried, options, expected):
    study = sdld.prepare(people(codes, carried), **EVENTS | options)
    found = study.internal.vocabulary
    assert {found.label(name) for name in study.outcome + study.competing} == expected
    assert found.label(study.outcome[-1]) not in ("graft", "the competing event")
    assert found.values == {}


def test_a_binary_outcome_is_named_after_what_became_1():
    table = people(["alive", "dead"], {"status": "Alive at a year"})
    found = words(
        table, {"treatment": "drug", "outcome": "status"}, recode={"status": {"dead": 1, "alive": 0}}
    )
    assert (found.label("status"), found.values) == ("dead", {"status": {"1": "dead", "0": "alive"}})


@pytest.mark.parametrize("roles", [EVENTS, {"treatment": "drug"}], ids=["survival", "binary"])
@pytest.mark.parametrize(
    ("no", "yes", "carried", "expected"),
    [
        ("0_no", "1_yes", {}, "pain"),
        ("Absent", "Present", {}, "pain"),
        ("2. No", "1. Yes", {"pain": "Chest pain"}, "Chest pain"),
        (2, 1, {"pain": {1: "(1) Yes", 2: "(2) No"}}, "pain"),
        ("1_yes", "0_no", {"pain": "Chest pain"}, "pain = 0_no"),
        ("mild", "severe", {}, "pain = severe"),
    ],
)
def test_an_outcome_is_not_named_after_a_value_that_says_nothing_alone(roles, no, yes, carried, expected):
    table = people([no, yes], carried).rename(columns={"status": "pain"})
    study = sdld.prepare(table, **roles | {"outcome": "pain"}, recode={"pain": {yes: 1, no: 0}})
    assert study.internal.vocabulary.columns[study.outcome[-1]] == expected


def test_nor_is_an_event_named_after_a_code_that_says_yes():
    table = people(["0_no", "1_yes"]).rename(columns={"status": "stroke"})
    study = sdld.prepare(table, **EVENTS | {"outcome": "stroke"}, event_code="1_yes")
    assert "risk of stroke by" in " ".join(sdld.estimate(study).summary().split())


@pytest.mark.parametrize("is_source", [False, True])
def test_a_merged_label_does_not_name_what_few_people_have(is_source):
    table = visits(arms=["a", "b"])
    table.loc[table["id"] < 4, "drug"] = "secret"  # Twelve rows, of four people.
    table.loc[table["id"].between(4, 8), "drug"] = "c"
    options = {"recode": {"drug": {"a": 1, "secret": 1, "c": 1, "b": 0}}}
    if is_source:
        options["sources"] = {"drug": sdld.Source(table, time="t", value="drug")}
        table = table.drop(columns="drug")
    assert words(table, **options).values["drug_0"] == {"1": "a or c or rare labels", "0": "b"}


def test_a_competing_column_has_its_own_label():
    table = people([0, 1], {"other": "Other death"})
    table["other"] = (table["status"] == 0) & (table["id"] % 4 == 0)
    found = words(table, EVENTS, competing="other")
    assert (found.label("other_2"), found.label("status_2")) == ("Other death", "status")


def test_a_source_has_the_label_of_its_values_unless_they_are_of_several_variables():
    labs = visits({"cd4": "CD4 count"})
    sources = {name: sdld.Source(labs, time="t", value="cd4") for name in ("all", "named")}
    sources["some"] = sdld.Source(labs, time="t", value="cd4", where="cd4 > 0")
    found = words(visits(), sources=sources, time_varying=list(sources), labels={"named": "Mine"})
    assert [found.label(f"{name}_1") for name in sources] == ["CD4 count", "Mine", "some_1"]


def test_waves_share_a_label_where_they_agree():
    wide = visits().pivot(index="id", columns="t")
    wide = wide.set_axis([f"{name}{t}" for name, t in wide.columns], axis="columns")
    roles = {"treatment": "drug*", "outcome": "weight*", "time_varying": "cd4*"}
    carried = {
        f"{name}{t}": text for t in (0, 10, 20) for name, text in (("weight", "Weight"), ("drug", f"At {t}"))
    }
    carried |= {"cd40": "First CD4", "drug0[1]": "new", "drug10[1]": "other"}
    study = sdld.prepare(carrying(wide, carried), **roles)
    found = study.internal.vocabulary
    assert [found.label(name) for name in ("weight20", "drug0", "cd40", "cd410")] == [
        "Weight",
        "drug",
        "First CD4",
        "cd410",
    ]
    assert (found.values, study.times) == ({}, None)
    assert words(wide, roles, labels={"weight*": "Mass"}).label("weight10") == "Mass"
    with pytest.raises(sdld.DataError, match="time_unit= is the unit of window="):
        words(wide, roles, time_unit="years")


def dated(table):
    return table.assign(t=pd.Timestamp("2020-01-01") + pd.to_timedelta(table["t"], unit="D"))


@pytest.mark.parametrize(
    ("table", "options", "times", "unit"),
    [
        (visits(), {}, (10, 20), None),
        (visits(), {"time_unit": "weeks", "window": [8, 9, 11]}, (9, 20), "weeks"),
        (visits(), {"repeated_outcome": False}, (20,), None),
        (dated(visits()), {}, (10, 20), "days"),
        (dated(visits()), {"time_unit": "jours"}, (10, 20), "jours"),
        (visits().assign(t=lambda table: pd.to_timedelta(table["t"], unit="D")), {}, (10, 20), "days"),
    ],
)
def test_visits_have_times_which_change_no_number(table, options, times, unit):
    study = sdld.prepare(table, **VISITS | options)
    assert (study.times, study.internal.vocabulary.time_unit) == (times, unit)
    first = study.roles | {
        "outcome": study.outcome[0],
        "treatment": study.treatment[:1],
        "censoring": study.censoring[:1],
    }
    if len(times) > 1:  # The roles can still be cut down to an earlier outcome.
        assert sdld.Study(study.frame.loc[:, : study.outcome[0]], **first).times == times[:1]
    bare = study.frame
    bare.attrs = {}
    untimed = sdld.Study(bare, **study.roles)
    assert untimed.times is None
    assert untimed.internal.fingerprint() == study.internal.fingerprint()
    assert sdld.estimate(untimed).to_frame().equals(sdld.estimate(study).to_frame())


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
def test_events_in_the_windows_of_visits_still_have_no_restricted_mean():
    table = visits().assign(died=lambda t: t["id"] % 3 == 0, end=lambda t: np.where(t["died"], 25, 40))
    roles = VISITS | {"outcome": "died", "event_time": "end"}
    with pytest.raises(sdld.DataError, match="needs the time of each outcome"):
        sdld.estimate(sdld.prepare(table, **roles), contrast="rmst")
    with pytest.raises(sdld.DataError, match="only with exact_times=True"):
        words(table, roles, time_unit="days")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": {"wieght": "Weight"}}, "not a column. Did you mean 'weight'"),
        ({"labels": {"drug": {0: "x", 1: "x"}}}, "Several values of 'drug'"),
        ({"labels": {"drug_0[1]": "x", "drug_1[1]": "y"}}, "one label in every window"),
        ({"labels": "weight"}, "maps a column to its label"),
        ({"time_unit": "Years"}, "counted in days, and not in 'Years'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sdld.DataError, match=message):
        words(dated(visits()), **options)

"""Studies in which a person has several rows, as in stacked trials. Privacy counts the people."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld
from sdld import DataError, DataWarning
from sdld.data.encoded import restricted
from sdld.data.rare import rare_labels
from sdld.ensemble.coding import coding_of
from sdld.inference.checks.short_rule import short_rule

PEOPLE, TRIALS = 120, 25


@pytest.fixture
def stacked():
    """Person 0 alone is at the Lighthouse, is 99, smokes and has no height. Five people are at the Mill."""
    random = np.random.default_rng(0)
    people = pd.DataFrame(
        {
            "id": [f"p{number}" for number in range(PEOPLE)],
            "hospital": np.arange(PEOPLE) // 4,
            "site": ["Lighthouse", *["Mill"] * 5, *random.choice(["north", "south"], PEOPLE - 6)],
            "age": [99, *random.choice([30, 40, 50], PEOPLE - 1)],
            "smokes": np.arange(PEOPLE) == 0,
            "height": [np.nan, *random.normal(size=PEOPLE - 1)],
        }
    ).astype({"smokes": int})
    rows = PEOPLE * TRIALS
    later = {
        "A0": random.integers(0, 2, rows),
        "L1": random.normal(size=rows),
        "A1": random.integers(0, 2, rows),
    }
    return pd.concat([people] * TRIALS, ignore_index=True).assign(**later, Y=random.normal(size=rows))


def study_of(frame, **arguments):
    roles = {"treatment": ["A0", "A1"], "outcome": "Y", "baseline": ["site", "age", "smokes", "height"]}
    return sdld.Study(frame, missing="indicator", **(roles | {"person": "id", "cluster": "id"} | arguments))


@pytest.mark.parametrize("cluster", ["id", "hospital"])
def test_a_label_is_rare_by_its_people(stacked, cluster):
    study = study_of(stacked, cluster=cluster)
    assert rare_labels(study.internal.cohort) == {"site": ("Lighthouse",)}
    assert rare_labels(study_of(stacked, person=None).internal.cohort) == {}
    assert repr(study).startswith("Study of 120 people in 3,000 rows over 2 periods")
    assert "missing values of height (1)" in study.notes[0]


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
def test_a_result_does_not_name_one_persons_label(stacked):
    table = sdld.discover(study_of(stacked), max_depth=1).tables()["baseline_by_arm"].to_string()
    assert "Mill" in table
    assert "Lighthouse" not in table


def test_repeats_are_refused_unless_a_cluster_holds_them(stacked):
    with pytest.raises(
        DataError,
        match=r"'id' is repeated in 2,880 rows \('p0'.*stacked trials, give trial=.*or else cluster=",
    ):
        study_of(stacked, cluster=None)
    stacked.loc[PEOPLE + 7, "hospital"] = 0
    with pytest.raises(DataError, match=r"different clusters, in 1 row \('p7'\).*cluster='id'"):
        study_of(stacked, cluster="hospital")


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
def test_naming_the_people_changes_no_estimate_and_keeps_the_tables_index(stacked):
    stacked = stacked.set_axis(stacked.index[::-1] + 10)
    named, unnamed = (sdld.estimate(study_of(stacked, person=person)) for person in ("id", None))
    assert_frame_equal(named.to_frame(), unnamed.to_frame())
    assert named.influence.index.equals(stacked.index)
    with pytest.raises(DataError, match=r"'Y' is missing in 1 row \('p3'\)"):
        study_of(stacked.assign(Y=stacked["Y"].mask(np.arange(len(stacked)) == PEOPLE + 3)))


def test_only_repeats_change_the_fingerprint(stacked):
    once = study_of(stacked[:PEOPLE]).internal
    assert once.cohort.person is None
    assert once.fingerprint() == study_of(stacked[:PEOPLE], person=None).internal.fingerprint()
    assert study_of(stacked).internal.fingerprint() != study_of(stacked, person=None).internal.fingerprint()


def test_landmarks_and_populations_keep_the_people(stacked):
    leaves = stacked["id"].eq("p1").to_numpy()
    stacked.insert(stacked.columns.get_loc("L1"), "C0", np.where(leaves, "censored", "uncensored"))
    study = study_of(stacked, censoring="C0")
    for part in (study.landmark(1).internal, restricted(study.internal, ~leaves, "Stays")):
        assert np.array_equal(part.cohort.person, np.tile(np.arange(PEOPLE - 1), TRIALS))
        assert rare_labels(part.cohort)["site"] == ("Lighthouse", "Mill")
    assert restricted(study.internal, stacked.index < PEOPLE, "First trial").cohort.person is None


def test_one_persons_treatment_is_pointed_out(stacked):
    arms = {name: stacked[name].map({0: "old", 1: "new"}) for name in ("A0", "A1")}
    arms["A0"] = arms["A0"].mask(stacked["id"] == "p9", "nwe")
    with pytest.warns(
        DataWarning, match=r"fewer than 5 times, counting a person once in each period \('nwe'\)"
    ):
        study_of(stacked.assign(**arms))


def test_the_forest_codes_nothing_that_one_person_has(stacked):
    cohort = study_of(stacked).internal.cohort
    site, age, smokes, height = (
        coding_of(column, np.arange(len(cohort)), cohort.count_people) for column in cohort.splittable
    )
    assert set(site.labels) == {"Mill", "north", "south"}
    assert max(age.cuts) <= 50
    assert smokes.bits == (0,)
    assert not height.has_missing
    assert np.bincount(np.searchsorted(height.cuts, stacked["height"][1:PEOPLE], side="right")).min() >= 5


@pytest.mark.parametrize(("column", "by_rows"), [("site", "site = Lighthouse"), ("smokes", "smokes = 1")])
def test_no_short_rule_singles_out_one_person(stacked, column, by_rows):
    cohort = study_of(stacked).internal.cohort
    arguments = [cohort.by_model[column]], np.arange(len(cohort)), cohort.person == 0
    assert short_rule(cohort, *arguments) is None
    assert short_rule(replace(cohort, person=None), *arguments) == by_rows

"""Every row and every criterion is counted under its true reason."""

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld import DataError, DataWarning, Source

pytestmark = pytest.mark.filterwarnings("ignore:A period counts for the treatment")

ROLES = {
    "person": "id",
    "treatment": "arm",
    "outcome": "died",
    "observation": "seen",
    "window": 10,
    "periods": 2,
}


def table(columns, *rows):
    return pd.DataFrame(rows, columns=["id", *columns.split()])


def prepare(ids, died, enrolled=None, **options):
    people = pd.DataFrame(
        {"id": ids, "arm": np.arange(len(ids)) % 2, "age": 50, "score": np.arange(len(ids)) % 7}
    )
    seen = pd.DataFrame({"id": ids if enrolled is None else enrolled, "joined": -100, "left": 100})
    sources = {"seen": Source(seen, time="joined", stop="left")}
    sources["died"] = Source(pd.DataFrame({"id": died, "day": 5}), time="day")
    return sdld.prepare(people, **ROLES | options | {"sources": sources | options.get("sources", {})})


def test_each_row_has_one_fate():
    rows = [(1, 0, "a", 1), (1, 6, "a", 1), (2, 20, "a", 1), (2, 21, "a", 1), (2, 0, "a", 2), (3, 0, "a", 3)]
    rows += [(3, 1, "a", None), (4, 0, "a", 9), (9, 0, "a", 1), (9, 0, "b", 1), (1, 0, "b", 1)]
    labs = Source(table("day test value", *rows), time="day", value="value", where="test == 'a'")
    study = prepare([1, 2, 3, 4], [1], [1, 2, 3, 4, 9], sources={"lab": labs}, where="lab < 5")
    assert list(study.accounting) == ["source", "reason", "rows"]
    assert study.accounting.set_index(["source", "reason"])["rows"].to_dict() == {
        ("main table", "person excluded"): 1,
        ("main table", "used"): 3,
        ("seen", "matches nobody"): 1,
        ("seen", "person excluded"): 1,
        ("seen", "used"): 3,
        ("died", "used"): 1,
        ("lab", "not selected"): 2,
        ("lab", "matches nobody"): 1,
        ("lab", "no value"): 1,
        ("lab", "person excluded"): 1,
        ("lab", "after follow-up"): 2,
        ("lab", "used"): 4,
    }
    assert "rows:         11 of 21 used" in repr(study)


def test_rows_that_a_condition_did_not_pick_are_not_those_of_excluded_people():
    frame = table(
        "kind arm y", (1, "a", 0, 1.5), (1, "b", 0, 2), (2, "a", 1, 3), (3, "b", 1, 4), (3, "c", 1, 4)
    )
    study = sdld.prepare(frame, person="id", treatment="arm", outcome="y", where="kind == 'a'")
    counts = study.accounting.set_index("reason")["rows"].to_dict()
    assert counts == {"not selected": 1, "person excluded": 2, "used": 2}


@pytest.mark.parametrize(("ids", "spelled"), [("P{:04d}", "p{:04d}"), ("{}000", "{},000"), ("A-{}", "A {}")])
def test_one_identifier_in_another_spelling_is_pointed_out(ids, spelled):
    everyone = [ids.format(each) for each in range(1, 101)]
    with pytest.warns(
        DataWarning, match="In source 'died', 1 of 51 rows match nobody.*letter case or punctuation"
    ):
        prepare(everyone, [*everyone[:50], spelled.format(77)])


def test_another_site_and_number_is_no_misspelling():
    everyone = [f"1-{each}" for each in range(1, 101)]
    assert prepare(everyone, [*everyone[:50], "11-1"]).notes == ()


def test_many_rows_of_unknown_people_are_pointed_out_unless_they_were_enrolled():
    assert prepare(range(100), [*range(40), 200]).notes == ()
    with pytest.warns(DataWarning, match="In source 'died', 10 of 50 rows match nobody"):
        prepare(range(100), [*range(40), *range(200, 210)])
    assert prepare(range(100), [*range(40), *range(200, 210)], range(300)).notes == ()


@pytest.mark.parametrize(
    "died", [["1", "1.23457E+11"], [1.0, 2.0**60], np.array([1, 2**25], dtype=np.float32)], ids=str
)
def test_identifiers_that_have_lost_digits_are_refused(died):
    with pytest.raises(DataError, match="source 'died'. Those have lost their last digits"):
        prepare([1, 2, 123456789012, 2**25, 2**60], died)


def test_every_criterion_is_in_the_flow_and_the_protocol():
    fills = Source(table("day", *((who, 0) for who in range(0, 200, 2))), time="day", duration=30)
    options = {
        "treatment": "drug",
        "washout": 50,
        "where": "age >= 18",
        "exclude": "ill",
        "baseline": "score",
    }
    ill = Source(table("day", (1, 50)), time="day")
    study = prepare(range(200), range(0, 200, 3), sources={"drug": fills, "ill": ill}, **options)
    steps = [
        "With age >= 18",
        "Observed at time zero",
        "Observed for a washout of 50",
        "Without drug in the washout",
    ]
    steps += ["Not marked ill at baseline", "Free of the event at baseline"]
    assert study.flow["step"].tolist()[1:] == steps
    assert not study.flow["excluded"].any()
    protocol = sdld.discover(study, max_depth=0).tables()["protocol"].iloc[0, 1]
    assert protocol == "; ".join(steps) + "."


def test_someone_who_meets_the_condition_at_the_wrong_time_is_excluded_for_that():
    readings = table(
        "day sbp", (1, 0, 150), (2, 0, 150), (3, -200, 150), (4, 100, 150), (5, 0, 100), (6, 0, 150)
    )
    sources = {"sbp": Source(readings, time="day", value="sbp")}
    sources["adult"] = Source(table("adult", *((who, 1) for who in range(1, 6))), value="adult")
    study = prepare(range(1, 7), [1], sources=sources, time_zero_when="sbp > 140 & adult")
    assert study.follow_up.query("status == 'excluded'")["reason"].to_dict() == {
        3: "not observed at time zero",
        4: "observation ends at time zero",
        5: "never sbp > 140 & adult",
        6: "sbp > 140 & adult unknown",
    }

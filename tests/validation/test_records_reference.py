"""`prepare` gives the cohort that a naive reading of the manual gives."""

import subprocess
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest

from sdld.records import batches
from validation.records import comparison
from validation.records.comparison import compare
from validation.records.search import search, smallest
from validation.records.variables import History

LAYOUTS = {
    "Visits": ["visits", "measurements"],
    "Periods": ["intervals", "intervals", "people"],
    "Waves": ["waves"],
}
FATES = ["not selected", "matches nobody", "no value", "person excluded", "after follow-up", "used"]

# About one cohort in ten or more reaches each of these, so a quick run does not rely on its seed.
SHARED = [
    "complete, complete",
    "censored, censor_before",
    "censored, event time",
    "censored, no outcome",
    "censored, observation ended",
    "event, record in a source",
    "excluded, earlier event",
    "excluded, exclude",
    "excluded, never eligible",
    "excluded, no status",
    "excluded, no time zero",
    "excluded, not observed or not washed out",
    "excluded, nothing at baseline",
    "excluded, one table only",
    "excluded, where",
]
COMMON = {
    "Visits": [
        *SHARED,
        "censored, no later visit",
        "excluded, ended in window 0",
        "excluded, no visit from time zero on",
    ],
    "Periods": [
        *SHARED,
        "censored, no status in a row",
        "event, row with an event",
        "excluded, censor_before",
        "excluded, ended before time zero",
        "excluded, late entry",
    ],
    "Waves": [
        "complete, complete",
        "censored, no outcome",
        "event, wave with an event",
        "excluded, nothing at baseline",
        "excluded, where",
    ],
}
SHARED_RARE = [
    "censored, no treatment",
    "censored, record in a source",
    "competing, event time",
    "competing, record in a source",
    "event, event time",
]
RARE = {
    "Visits": [*SHARED_RARE, "excluded, late entry"],
    "Periods": [*SHARED_RARE, "competing, row with an event"],
    "Waves": [
        "censored, no later wave",
        "censored, no treatment",
        "competing, wave with an event",
        "excluded, exclude",
    ],
}


def check(rules, examples, expected):
    tally = search(LAYOUTS[rules], examples)
    assert tally["compared"] >= 0.8 * examples
    assert [rule for rule in expected if not tally[f"{rules}: {rule}"]] == []
    return tally


@pytest.mark.parametrize("rules", ["Visits", "Periods"])
def test_records_with_times_agree_with_the_reference(rules):
    tally = check(rules, 100, COMMON[rules])
    assert any(name.startswith(f"{rules}: competing") for name in tally)
    options = ("count", "lag", "stockpile", "calendar", "codes")
    assert [option for option in options if not tally[f"source: {option}"]] == []
    assert [fate for fate in FATES if not tally[f"rows: {fate}"]] == []


def test_waves_agree_with_the_reference():
    check("Waves", 40, COMMON["Waves"])


@pytest.mark.slow
@pytest.mark.parametrize(("rules", "examples"), [("Visits", 230), ("Periods", 230), ("Waves", 100)])
def test_a_longer_search_reaches_the_rare_rules_too(rules, examples):
    check(rules, examples, COMMON[rules] + RARE[rules])


@pytest.mark.parametrize("batch", [3, pytest.param(batches.BATCH, marks=pytest.mark.slow)])
@pytest.mark.parametrize("rules", ["Visits", "Periods"])
def test_sequential_trials_agree_with_the_reference(rules, batch, monkeypatch):
    monkeypatch.setattr(batches, "BATCH", batch)
    tally = search(LAYOUTS[rules], 25 if batch == 3 else 200, trials=True)
    assert tally["compared"] >= 0.7 * tally["examples"]
    assert tally["trial: 2"] > 0


def test_no_trial_admits_people_by_what_happens_later():
    """Person 1 meets the condition only while unobserved, and person 2 has no visit until trial 2."""
    visits = [{"id": i, "day": day, "x": 5.0} for i in range(1, 7) for day in range(4 * (i == 2), 9)]
    tables = {
        "main": visits,
        "lab": [{"id": i, "day": 0, "value": 4.0} for i in range(1, 7)],
        "seen": [{"id": i, "day": int(i == 1), "stop": 12} for i in range(1, 7)],
        "a": [{"id": 3, "day": 0}],
        "y": [{"id": 4, "day": 3}],
    }
    sources = {name: {"table": name, "time": "day"} for name in ("lab", "seen", "a", "y")}
    sources["lab"]["value"], sources["seen"]["stop"] = "value", "stop"
    options = {"person": "id", "time": "day", "treatment": "a", "outcome": "y", "observation": "seen"}
    options |= {"window": 2, "periods": 1, "trials": 3, "time_zero_when": "lab >= 3", "sources": sources}
    history = History(tables, options)
    assert compare(history, Counter()) == []
    assert comparison.run_prepare(history).frame.query("id < 3")[["id", "trial"]].to_numpy().tolist() == [
        [2, 2]
    ]


def test_a_washout_shorter_than_a_window_can_be_completed_between_two_trials():
    rows = [
        {
            "id": i,
            "day": day,
            "a": int(day == 0 if i == 1 else day >= 3 and i == 2),
            "y": int(i == 3 and day == 5),
        }
        for i in range(1, 5)
        for day in range(6)
    ]
    options = {
        "person": "id",
        "time": "day",
        "duration": 1,
        "treatment": "a",
        "outcome": "y",
        "survival": True,
    }
    history = History({"main": rows}, options | {"window": 3, "periods": 1, "trials": 2, "washout": 2})
    assert compare(history, Counter()) == []
    assert comparison.run_prepare(history).frame["id"].tolist() == [1, 2, 3, 4]


def test_the_reference_does_not_import_sdld():
    code = "import sys, validation.records.reference; sys.exit('sdld' in sys.modules)"
    assert (
        subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], check=False).returncode
        == 0
    )


@pytest.fixture
def trial():
    rows = [{"id": i, "a": i % 2, "x": 2.0 + i, "ended": 2 * i, "y": int(i < 3)} for i in range(1, 6)]
    options = {"person": "id", "treatment": "a", "outcome": "y", "event_time": "ended", "baseline": ["x"]}
    return History({"main": rows}, options | {"window": 3, "periods": 2})


@pytest.mark.parametrize("change", [{"a": 0}, {"x": 9.0}, {"ended": 1}, {"y": 0}, {"a": None}])
def test_a_difference_in_one_cell_is_found(trial, change, monkeypatch):
    assert compare(trial, Counter()) == []
    first, *others = trial.tables["main"]
    study = comparison.run_prepare(replace(trial, tables={"main": [first | change, *others]}))
    monkeypatch.setattr(comparison, "run_prepare", lambda _: study)
    assert compare(trial, Counter())[0][0] == (1, None)


def test_a_refusal_that_the_reference_does_not_predict_is_a_difference(trial):
    trial.tables["main"][0]["x"] = float("inf")
    [(_, text)] = compare(trial, Counter())
    assert text.startswith("refused")


def test_an_example_shrinks_to_the_rows_that_matter(trial):
    kept = smallest(trial, lambda history: any(row["x"] == 5 for row in history.tables["main"]))
    assert [row["id"] for row in kept.tables["main"]] == [3]

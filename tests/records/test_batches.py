"""`prepare` takes people in batches, which changes nothing but the memory that it needs."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld.records import batches
from validation.registry import Registry

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")

TABLES = ("frame", "flow", "follow_up", "accounting", "missingness", "before_after")


def assert_same_in_batches(monkeypatch, size, table, **options):
    whole = sdld.prepare(table, **options)
    monkeypatch.setattr(batches, "BATCH", size)
    cut = sdld.prepare(table, **options)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(cut, name), getattr(whole, name), check_exact=True)
    assert (cut.notes, cut.roles) == (whole.notes, whole.roles)
    return whole


@pytest.mark.parametrize("layout", ["people", "intervals", "visits", "tables"])
@pytest.mark.parametrize("size", [1, 17])  # Most single people have no record in some source.
def test_every_layout_gives_one_study_whatever_the_batch(monkeypatch, layout, size):
    table, options = Registry().export(layout, 60, 0)
    assert_same_in_batches(
        monkeypatch, size, table, where="marker_0 > -1" if layout == "people" else "marker > -1", **options
    )


def test_trials_and_their_sample_do_not_depend_on_the_batch(monkeypatch):
    table, options = Registry(periods=4).export("tables", 90, 0)
    study = assert_same_in_batches(
        monkeypatch, 13, table, **options | {"periods": 2}, trials=3, nonstarters=0.5
    )
    assert study.flow["excluded"].iloc[-1] > 10


def test_imputed_means_and_cautions_are_those_of_everyone(monkeypatch):
    data = sdld.datasets.simulate_clinic(400)
    roles = {name: given for name, given in data.roles.items() if name != "baseline_at"}
    study = assert_same_in_batches(monkeypatch, 37, data.frame, **roles)
    assert any("replaced by the mean" in note for note in study.notes)
    assert any("from after that treatment began" in note for note in study.notes)


def test_an_outcome_that_only_the_last_batch_measures_early_gets_its_column(monkeypatch):
    rows = pd.DataFrame({"id": np.repeat(range(6), 3), "t": [0, 1, 2] * 6, "a": np.repeat([0, 1] * 3, 3)})
    rows["y"] = np.where((rows["t"] != 1) | (rows["id"] == 5), np.arange(18.0), np.nan)
    options = {"person": "id", "time": "t", "duration": 1, "treatment": "a", "outcome": "y", "periods": 3}
    assert assert_same_in_batches(monkeypatch, 2, rows, **options).outcome == ("y_1", "y_2", "y_3")


def test_the_levels_that_a_condition_makes_are_those_of_everyone(monkeypatch):
    table, options = Registry().export("intervals", 60, 0)
    table["site"] = table["id"] // 20 * 10
    study = assert_same_in_batches(monkeypatch, 20, table, where="factor(site) %in% c('10', '20')", **options)
    assert study.frame["id"].min() == 20


def test_memory_follows_the_cohort_and_not_the_candidates(monkeypatch):
    people, periods = 20_000, 60
    table = pd.DataFrame(
        {"id": range(people), "a": np.arange(people) % 2, "end": 700, "age": np.arange(people) % 101}
    )
    table["died"] = table["id"] % 3 == 0
    table["end"] -= table["died"] * 300
    labs = sdld.Source(table.assign(day=-1), time="day", value="age")
    options = {
        "person": "id",
        "treatment": "a",
        "outcome": "died",
        "event_time": "end",
        "time_varying": "lab",
    }
    options |= {"sources": {"lab": labs}, "where": "lab == 100", "window": 10, "periods": periods}
    sdld.prepare(table.head(1000), **options)  # Its imports must not count.
    monkeypatch.setattr(batches, "BATCH", 500)
    tracemalloc.start()
    try:
        sdld.prepare(table, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * people * periods  # One array of everyone by periods.


def test_progress_counts_batches_and_trials(monkeypatch, capsys):
    table, options = Registry(periods=4).export("intervals", 90, 0)
    monkeypatch.setattr(batches, "BATCH", 30)
    sdld.prepare(table, **options | {"periods": 2}, trials=2)
    assert not capsys.readouterr().err
    sdld.prepare(table, **options | {"periods": 2}, trials=2, progress=True)
    assert "Following people: 0/6\n" in capsys.readouterr().err


def test_values_that_outlast_their_rows_are_those_of_the_right_person(monkeypatch):
    rows, options = Registry().export("intervals", 60, 0)
    people = rows.drop_duplicates("id", keep="last")[["id", "status"]].assign(end=1080)
    study = assert_same_in_batches(
        monkeypatch, 7, rows.drop(columns="status"), people=people, event_time="end", **options
    )
    assert study.missingness["carried"].any()

"""What holds of every layout."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sdld
from validation.registry import Registry

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")

LAYOUTS = ["intervals", "people", "tables"]


def prepared(layout, change=lambda table: table):
    table, options = Registry(dropout=0.6).export(layout, 500, 0)
    sources = {
        name: replace(each, table=change(each.table)) for name, each in options.pop("sources", {}).items()
    }
    return sdld.prepare(change(table), **options, sources=sources)


@pytest.mark.parametrize("layout", LAYOUTS[1:])
def test_one_registry_gives_one_cohort(layout):
    assert prepared(layout).frame.equals(prepared("intervals").frame)


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "change",
    [
        lambda f: f.sample(frac=1, random_state=0).rename(index=str),
        lambda f: f.convert_dtypes(dtype_backend="pyarrow"),
        lambda f: f.astype({"id": str}),
        lambda f: pytest.importorskip("polars").from_pandas(f),
    ],
)
def test_the_form_of_the_tables_changes_nothing(layout, change):
    assert prepared(layout, change).internal.fingerprint() == prepared(layout).internal.fingerprint()


def scattered(seed, n=150):
    """Return records at random days. Each x is its own day, and so shows where it came from."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame({"id": random.integers(n, size=12 * n), "t": random.integers(-20, 45, 12 * n)})
    frame = pd.concat([frame, pd.DataFrame({"id": range(n), "t": -30})]).drop_duplicates()
    frame = frame.sort_values(["id", "t"], ignore_index=True)
    frame = frame.assign(
        a=1.0 * (random.random(len(frame)) < 0.3), y=0, supply=random.integers(1, 9, len(frame))
    )
    return frame.assign(x=frame["t"] + 100.0, stop=frame.groupby("id")["t"].shift(-1).fillna(99))


def as_intervals(frame):
    return frame, {"time": "t", "stop": "stop", "baseline": ["supply"], "time_varying": ["x"]}


def as_sources(frame):
    people = pd.DataFrame({"id": frame["id"].unique(), "from": -30, "to": 99, "y": 0})
    sources = {
        "a": sdld.Source(frame, time="t", duration="supply", gap=3, where="a == 1"),
        "x": sdld.Source(frame, time="t", value="x"),
        "ever": sdld.Source(frame, time="t", where="supply == 1"),
        "lately": sdld.Source(frame, time="t", where="supply == 2", within=7),
        "seen": sdld.Source(people, time="from", stop="to"),
    }
    options = {"sources": sources, "event_time": "to", "observation": "seen", "where": "!lately | x > 90"}
    return people, options | {"time_varying": ["x", "ever", "lately"]}


def as_visits_with_sources(frame):
    _, options = as_sources(frame)
    visits = pd.DataFrame({"id": frame["id"].unique(), "day": -9, "y": 0, "to": 99})
    return visits, options | {"time": "day", "time_zero": -9}


def as_waves(frame):
    latest = [
        frame[frame["t"] <= day].groupby("id").last()[["a", "x"]].add_suffix(str(day)) for day in (0, 10, 20)
    ]
    options = {"treatment": "a*", "time_varying": ["x*"], "event_time": "to"}
    return pd.concat(latest, axis=1).reset_index().assign(y=0, to=99), options


def cohort(frame, layout):
    table, options = layout(frame)
    usual = {"person": "id", "treatment": "a", "outcome": "y", "window": 10, "periods": 3, "time_zero": 0}
    return sdld.prepare(table, **usual | options)


@pytest.mark.parametrize("layout", [as_intervals, as_sources, as_visits_with_sources, as_waves])
@pytest.mark.parametrize("decision", range(3))
def test_nothing_from_after_a_decision_reaches_it_or_its_covariates(layout, decision):
    frame, other = scattered(0), scattered(1)
    changed = pd.concat([frame[frame["t"] <= 10 * decision], other[other["t"] > 10 * decision]])
    changed = changed.sort_values(["id", "t"], ignore_index=True)
    changed["stop"] = changed.groupby("id")["t"].shift(-1).fillna(99)
    before, after = (cohort(each, layout) for each in (frame, changed))
    last = before.treatment[decision]
    assert before.frame.loc[:, :last].equals(after.frame.loc[:, :last])
    assert decision == 2 or not before.frame.equals(after.frame)


@pytest.mark.parametrize("layout", [as_intervals, as_sources])
def test_each_decision_agrees_with_a_loop_over_days(layout):
    frame = scattered(2)
    wide = cohort(frame, layout).frame.set_index("id")
    for who, rows in frame[frame["id"].isin(wide.index)].groupby("id"):
        rows = rows.to_dict("records")
        for row in rows:
            row["stop"] = row["stop"] if layout is as_intervals else row["t"] + row["supply"] + 3
        on = {day: any(row["a"] and row["t"] <= day < row["stop"] for row in rows) for day in range(21)}
        for k, day in enumerate((0, 10, 20)):
            decided = max((d for d in range(max(day - 9, 1), day + 1) if on[d] != on[d - 1]), default=day)
            latest = max(row["x"] for row in rows if row["t"] <= decided)
            assert wide.loc[who, [f"a_{k}", f"x_{k}"]].tolist() == [on[day], latest]

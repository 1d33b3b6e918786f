"""One history gives one cohort, however it is written down, and whoever else is in the records."""

import io
import json
import subprocess
import sys
from contextlib import chdir, suppress
from copy import deepcopy
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, assume, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import sdld
from sdld.cli.app import main
from validation.records.histories import LAYOUTS, TIMES, histories, run_prepare
from validation.records.tables import PLAIN
from validation.records.variables import ORIGIN
from validation.registry import Registry

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning", "ignore:Generating overly large repr")
EXAMPLES = 30
many = settings(phases=[Phase.generate], max_examples=EXAMPLES, suppress_health_check=list(HealthCheck))
IN_TIME = [layout for layout in LAYOUTS if layout != "waves"]


def prepared(history):
    """Return the study, or drop the example if its records are refused."""
    with suppress(sdld.DataError):
        return run_prepare(history)
    return assume(False)


def assert_same(found, expected, ignored=()):
    assert_frame_equal(found.frame, expected.frame, check_dtype=False, check_categorical=False)
    assert_frame_equal(*(each.follow_up.drop(columns=list(ignored)) for each in (found, expected)), atol=1e-6)
    assert_frame_equal(found.accounting, expected.accounting)


def with_cells(history, columns, change):
    """Return a history in which `change(table, value)` has replaced each value of some columns."""
    tables = {
        name: [
            row | {key: change(name, row[key]) for key in columns if row.get(key) is not None} for row in rows
        ]
        for name, rows in history.tables.items()
    }
    return replace(history, tables=tables, options=deepcopy(history.options))


@many
@given(histories(), st.randoms(use_true_random=True))
def test_the_order_of_rows_changes_nothing(history, random):
    if history.options.get("ties") in ("first", "last"):
        history.options["ties"] = "combine"
    shuffled = {name: random.sample(rows, len(rows)) for name, rows in history.tables.items()}
    expected = prepared(history)
    assert_same(run_prepare(replace(history, tables=shuffled)), expected)


def as_numbers(history):
    """Spell out what dates imply: an end is the last day covered, and periods on consecutive days are joined."""
    numbers = deepcopy(replace(history, dates=False))
    for name, source in numbers.options.get("sources", {}).items():
        if name == numbers.options.get("observation"):
            source["gap"] = max(source.get("gap", 0), 1)
        elif "stop" in source:
            source |= {"until": source["until"] + 1} if "until" in source else {}
            for row in numbers.tables[source["table"]]:
                row["stop"] = None if row["stop"] is None else row["stop"] + 1
    return numbers


def at_times(numbers, spell):
    """Return a history of day numbers with each spelled by `spell(table, day)`."""
    timed = with_cells(numbers, TIMES, spell)
    if timed.options.get("time_zero") == 0:
        timed.options["time_zero"] = spell("main", 0)
    for source in timed.options.get("sources", {}).values():
        source |= {"until": spell("main", source["until"])} if "until" in source else {}
    return timed


def in_zone(table, day):
    zone = "Asia/Kolkata" if table in ("main", "people") else ["UTC", "Pacific/Honolulu"][len(table) % 2]
    return (pd.Timestamp(ORIGIN, tz="Asia/Kolkata") + timedelta(day, hours=9)).tz_convert(zone)


SPELLINGS = {
    "datetimes": lambda _, day: pd.Timestamp(ORIGIN) + timedelta(day, hours=9, minutes=30),
    "zones": in_zone,
    "offsets": lambda table, day: in_zone(table, day).isoformat(),
    "another origin": lambda _, day: day + 730_000,
}


def has_no_years(history):
    return not {"age", "year"} & set(history.options.get("sources", {}))


@many
@given(histories(IN_TIME).filter(has_no_years), st.sampled_from(list(SPELLINGS)))
def test_dates_datetimes_zones_and_day_numbers_agree(history, spelling):
    history.dates = True
    for source in history.options.get("sources", {}).values():
        source.pop("lag", None)  # With dates it counts calendar days.
    if not {"time", "time_zero", "time_zero_when"} & set(history.options):
        history.options["time_zero"] = 0
    if (
        history.options.get("time")
        and spelling != "another origin"
        and "stop" not in history.tables["main"][0]
    ):
        history.options["reanchor"] = (
            False  # It moves time zero by whole days, unless there are times of day.
        )
    expected, numbers = prepared(history), as_numbers(history)
    assert_same(run_prepare(numbers), expected, ["time_zero"])
    assert_same(run_prepare(at_times(numbers, SPELLINGS[spelling])), expected, ["time_zero"])


@many
@given(histories(), st.sets(st.integers(1, 14)))
def test_other_peoples_rows_change_nothing(history, kept):
    """Nothing is imputed or dropped here, and exact times round each person's dropout in the cohort's own way."""
    history.options = {
        key: each for key, each in history.options.items() if key not in ("impute", "max_missing")
    }
    history.options["missing"] = "indicator"
    fewer = {
        name: [row for row in rows if row["id"] in {*kept, *PLAIN}] for name, rows in history.tables.items()
    }
    whole, part = prepared(history), prepared(replace(history, tables=fewer))
    assert part.follow_up.to_csv() == whole.follow_up.loc[part.follow_up.index].to_csv()
    ours, theirs = (each.frame.set_index("id") for each in (part, whole))
    shared = [
        name
        for name in ours
        if name in theirs and name not in (*part.censoring, *part.roles.get("interim", ()))
    ]
    rows = ours.index
    if part.times != whole.times:
        rows = rows[part.follow_up["status"][rows] != "censored"]
    assert_frame_equal(*(each.loc[rows, shared].astype(object).fillna("") for each in (ours, theirs)))


IDENTIFIERS = {
    "the largest int64": lambda number: 2**63 - 200 + number,
    "negative": lambda number: -(2**62) + number,
    "uint64": lambda number: 2**64 - 200 + number,
    "beyond 64 bits": lambda number: 10**30 + number,
    "zeros in front": lambda number: f"{number:020d}",
    "text": lambda number: f" pé-{number:03d}",
}


@many
@given(histories(), st.sampled_from(list(IDENTIFIERS)), st.booleans())
def test_identifiers_are_exact_and_come_out_as_they_went_in(history, kind, others_as_text):
    expected, rename = prepared(history), IDENTIFIERS[kind]

    def spell(table, number):
        return str(rename(number)) if others_as_text and table != "main" else rename(number)

    found = run_prepare(with_cells(history, ["id"], spell))
    assert found.frame["id"].tolist() == [rename(number) for number in expected.frame["id"].tolist()]
    assert_frame_equal(*(each.frame.drop(columns="id") for each in (found, expected)))
    assert_frame_equal(found.accounting, expected.accounting)


def as_config(history):
    """Write a history's tables as CSV files, and return the text of its config file."""

    def spell(_, day):
        return str(ORIGIN + timedelta(day)) if history.dates else day

    history = at_times(history, spell)
    for name, rows in history.tables.items():
        pd.DataFrame(rows, dtype=object).to_csv(f"{name}.csv", index=False)
    options = history.options
    sources = options.pop("sources", {})
    for key in {"bands", "ordered"} & set(options):
        options[key] = [f"{name}={','.join(map(str, values))}" for name, values in options[key].items()]
    options["recode"] = [
        f"{name}: {old} -> {'NA' if new is None else new}"
        for name, changes in options.get("recode", {}).items()
        for old, new in changes.items()
    ]
    options |= {"people": "people.csv"} if "people" in options else {}
    lines = [f"{key} = {json.dumps(value)}" for key, value in options.items()]
    for name, source in sources.items():
        if "table" in source:
            source["file"] = f"{source.pop('table')}.csv"
        if "descendants" in source:
            pd.DataFrame(source["descendants"]).to_csv("ancestry.csv", index=False)
            source["descendants"] = "ancestry.csv"
        source |= {f"codes.{column}": codes for column, codes in source.pop("codes", {}).items()}
        lines += [f"[sources.{name}]", *(f"{key} = {json.dumps(value)}" for key, value in source.items())]
    return "\n".join(lines)


@pytest.mark.slow
@many
@given(histories())
def test_the_command_gives_the_cohort_that_python_does(tmp_path_factory, history):
    expected = prepared(history)
    words = ["sdld", "prepare", "main.csv", "--config", "prepare.toml", "--out", "."]
    with chdir(tmp_path_factory.mktemp("records")), mock.patch.object(sys, "argv", words):
        Path("prepare.toml").write_text(as_config(history), "utf-8")
        with pytest.raises(SystemExit) as stopped:
            main()
        assert not stopped.value.code
        found = pd.read_csv("cohort.csv")
        assert_frame_equal(pd.read_csv("accounting.csv"), expected.accounting)
    as_text = expected.frame.to_csv(index=False)
    assert_frame_equal(found, pd.read_csv(io.StringIO(as_text)), check_dtype=False)


REGISTRY = Registry(window=24)
ENDS = st.sampled_from([1, 11, 12, 13, 23, 24, 25, 36, 47, 48, 49, 71, 72])
COURSES = st.tuples(ENDS, st.sampled_from([0, 0, 1, 2]), st.lists(st.booleans(), min_size=3, max_size=3))
PLAIN_COURSES = [(72, status, [treated] * 3) for status in (0, 1, 2) for treated in (False, True)]


@st.composite
def registries(draw):
    """A row a person and period. Follow-up ends on and beside the edges and the middles of periods."""
    rows = []
    for who, (end, status, treated) in enumerate(
        PLAIN_COURSES + draw(st.lists(COURSES, min_size=10, max_size=40))
    ):
        for period, start in enumerate(range(0, end, 24)):
            stop = min(start + 24, end)
            rows.append(
                (who, start, stop, who % 2, who + period / 4, 1.0 * treated[period], status * (stop == end))
            )
    return pd.DataFrame(rows, columns=["id", "start", "stop", "female", "marker", "drug", "status"])


def in_layout(rows, layout):
    table, options = REGISTRY.laid_out(rows, layout)
    return sdld.prepare(table, **options)


@settings(many, max_examples=EXAMPLES // 3)
@given(registries())
def test_every_layout_gives_the_same_cohort(rows):
    expected = in_layout(rows, "intervals")
    last = rows.groupby("id").last()
    status = (
        last["status"]
        .map({1: "event", 2: "competing"})
        .fillna(last["stop"].map({72: "complete"}))
        .fillna("censored")
    )
    for layout in ("intervals", "people", "tables", "visits"):
        found = in_layout(rows, layout)
        assert found.follow_up["status"].tolist() == status.tolist()
        assert found.follow_up["time"].round().tolist() == last["stop"].tolist()
        if (
            layout != "visits"
        ):  # There a window has its first instant and not its last, and so has another grid.
            assert_frame_equal(found.frame, expected.frame, check_dtype=False)
        decided = [name for name in expected.frame if name.startswith(("drug", "marker"))]
        assert_frame_equal(found.frame[decided].mask(expected.frame[decided].isna()), expected.frame[decided])


SURVFIT = """
rows <- read.csv(file("stdin"))
for (one in split(rows, rows$example)) {
  fit <- survival::survfit(survival::Surv(start, stop, factor(status, 0:2)) ~ 1, one, id = id)
  at <- summary(fit, times = c(12, 24, 48, 72), extend = TRUE)
  cat(at$n.risk[, 1], cumsum(at$n.event[, 2]), cumsum(at$n.event[, 3]), "\\n")
}
"""


@pytest.mark.r
def test_numbers_at_risk_events_and_statuses_are_those_of_survfit():
    examples = []
    many(given(registries())(lambda rows: examples.append(rows)))()
    rows = pd.concat(examples, keys=range(len(examples)), names=["example"]).to_csv()
    printed = subprocess.run(
        ["Rscript", "-e", SURVFIT], input=rows, capture_output=True, text=True, check=True
    ).stdout
    for rows, line in zip(examples, printed.splitlines(), strict=True):
        for layout in ("intervals", "people", "tables", "visits"):
            ends = in_layout(rows, layout).follow_up
            reached = ends["time"].round().to_numpy()[:, None] - [12, 24, 48, 72]
            counts = [(reached >= 0).sum(axis=0)]
            counts += [(reached[ends["status"] == kind] <= 0).sum(axis=0) for kind in ("event", "competing")]
            assert np.ravel(counts).tolist() == list(map(float, line.split()))

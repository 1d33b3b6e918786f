"""The numbers at risk, against a plain count of the exact times and against R's survfit. The data are simulated."""

import re
import subprocess
import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import sdld
from validation.clinical import TIMES, Clinical

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")
N = 1500


def people(unit=1):
    """Return people who may switch treatment on day 20. Many times tie with each other, and with the steps' ends."""
    random = np.random.default_rng(0)
    x, first = random.normal(size=N), random.integers(2, size=N)
    times = np.ceil([random.exponential(60, N), random.exponential(150, N), random.uniform(0, 55, N)])
    table = pd.DataFrame({"id": np.arange(N), "x": x, "first": np.where(x > 1.3, 1, first)})
    return table.assign(
        second=np.where(random.random(N) < 0.25, 1 - table["first"], table["first"]),
        day=times.min(axis=0) * unit,
        status=np.array([1, 2, 0])[times.argmin(axis=0)],
    )


def prepared(table, unit=1, **options):
    rows = pd.concat(
        [table.assign(t=0, drug=table["first"]), table.assign(t=20 * unit, drug=table["second"])]
    )
    rows = rows[rows["t"] < rows["day"]]
    roles = {"person": "id", "time": "t", "treatment": "drug", "outcome": "status", "event_time": "day"}
    roles |= {"event_code": 1, "competing_code": 2, "baseline": "x", "periods": 2, "window": 20 * unit}
    return sdld.prepare(rows, **roles | {"duration": 20 * unit} | options)


def on_regime(table, arm, unit=1):
    """Return the time and status of those who start on an arm, censored when they leave it."""
    own = table[table["first"] == arm]
    leaves = (own["second"] != arm) & (own["day"] > 20 * unit)
    return pd.DataFrame({"day": own["day"].mask(leaves, 20 * unit), "status": own["status"].mask(leaves, 0)})


def counted(followers, times):
    day, status = followers["day"].round(9), followers["status"]
    cells = [[len(day)]]
    for time in np.round(times, 9):
        cells.append([(day >= time).sum(), *(((day <= time) & (status == kind)).sum() for kind in (1, 2))])
    return cells


def shown(result):
    rows = result.tables()["at_risk"].iloc[:, 1:].to_numpy()
    return [[list(map(int, re.findall(r"\d+", cell.replace(",", "")))) for cell in row] for row in rows]


def by_subgroup(study):
    """Return a result, and who is in each group of its table."""
    result = sdld.evaluate(study, ["x < 0", "x >= 0"], estimation="all")
    x = people()["x"].to_numpy()
    return result, [np.ones(N, dtype=bool), x < 0, x >= 0]


@pytest.mark.parametrize("unit", [1, 0.1])
def test_each_subgroups_followers_are_counted_by_their_exact_times(unit, tmp_path):
    table = people(unit)
    study = prepared(table, unit)
    result, groups = by_subgroup(study)
    expected = [counted(on_regime(table[own], arm, unit), study.times) for own in groups for arm in (1, 0)]
    result.save(tmp_path / "result.json")
    assert shown(sdld.load(tmp_path / "result.json")) == expected


@pytest.mark.slow
def test_the_plot_has_the_same_numbers_and_the_note_says_what_is_counted(tmp_path):
    study = prepared(people())
    result, _ = by_subgroup(study)
    written = [text.get_text() for text in result.plot("curves").texts]
    assert {f"{row[-1][0]:,}" for row in shown(result)} <= set(written)
    plain, _ = by_subgroup(sdld.Study(study.frame, **study.roles))
    assert shown(plain) != shown(result)
    assert plain.subgroups.equals(result.subgroups)
    assert plain.matches(study)
    for each, words in ((result, "is at least that long"), (plain, "exact times were not available")):
        each.report(tmp_path / "report.html")
        assert words in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("unit", [1, 0.1])
def test_a_landmark_counts_from_its_own_start(unit):
    table = people(unit)
    study = prepared(table, unit)
    later = table[table["day"] > 20 * unit]
    times = [time for time in study.times if time > 20 * unit]
    result = sdld.discover(study.landmark(1), max_depth=0)
    assert shown(result)[:2] == [counted(later[later["second"] == arm], times) for arm in (1, 0)]


def test_the_overlap_population_counts_its_members():
    table = people()
    study = prepared(table)
    result = sdld.discover(study, max_depth=0, population="overlap")
    members = table[~result.partition.isna()]
    assert len(members) < N
    assert shown(result)[:2] == [counted(on_regime(members, arm), study.times) for arm in (1, 0)]


def test_with_visits_an_event_on_an_edge_counts_at_that_time():
    table = people().assign(second=lambda table: table["first"], day=lambda table: table["day"] + 20)
    study = prepared(table, duration=None, exact_times=True)
    exact = study.follow_up.assign(first=table["first"], day=study.follow_up["time"])
    exact["status"] = exact["status"].map({"event": 1, "competing": 2})
    assert ((exact["day"] == 20) & (exact["status"] == 1)).any()
    result = sdld.discover(study, max_depth=0)
    assert shown(result)[:2] == [counted(exact[exact["first"] == arm], study.times) for arm in (1, 0)]


def test_suppression_rounds_the_exact_counts_too():
    result, _ = by_subgroup(prepared(people()))
    counts = result.suppressed(5).internal.description.everyone.regimes[0]
    assert counts.exact_events
    every = (*counts.at_risk, *counts.exact_events, *counts.exact_competing)
    assert {count % 5 for count in every if count is not None} == {0}


SURVFIT = """
people <- read.csv("followers.csv")
times <- scan("times.txt", quiet = TRUE)
for (own in split(people, people$row)) {
  fit <- function(kind) summary(survival::survfit(survival::Surv(day, status == kind) ~ 1, own), times, extend = TRUE)
  cat(rbind(fit(1)$n.risk, cumsum(fit(1)$n.event), cumsum(fit(2)$n.event)), "\\n")
}
"""


@pytest.mark.r
def test_they_equal_those_of_survfit(tmp_path):
    table = people()
    study = prepared(table)
    result, groups = by_subgroup(study)
    followers = [on_regime(table[own], arm) for own in groups for arm in (1, 0)]
    pd.concat(dict(enumerate(followers)), names=["row", "id"]).to_csv(tmp_path / "followers.csv")
    np.savetxt(tmp_path / "times.txt", study.times)
    (tmp_path / "survfit.R").write_text(SURVFIT, encoding="utf-8")
    done = subprocess.run(["Rscript", "survfit.R"], cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    expected = [list(map(int, line.split())) for line in done.stdout.splitlines()]
    assert [np.ravel(row[1:]).tolist() for row in shown(result)] == expected


def followed(people):
    """Return the people, person-years, events, their rate and the median time."""
    years, events = people["day"].sum() / 365.25, (people["status"] == 1).sum()
    return [len(people), years, events, 100 * events / years, people["day"].median()]


def test_person_time_is_that_of_the_exact_times():
    table = people()
    result, groups = by_subgroup(prepared(table, time_unit="days"))
    ended = table.assign(day=table["day"].clip(upper=40), status=table["status"].mask(table["day"] > 40, 0))
    expected = [
        followed(own)
        for rows in groups
        for own in (ended[rows], on_regime(ended[rows], 1), on_regime(ended[rows], 0))
    ]
    cells = result.tables()["follow_up"].iloc[:, 1:].map(lambda cell: float(cell.replace(",", "")))
    assert list(cells) == [
        "People",
        "Person-years",
        "Events",
        "Per 100 person-years",
        "Median follow-up (days)",
    ]
    np.testing.assert_allclose(cells, expected, rtol=0.005, atol=0.05)  # As they are printed.
    exact = [
        own.full_terms * 40 / 365.25
        for each in result.internal.description.shown.values()
        for own in each.time
    ]
    np.testing.assert_allclose(exact, np.array(expected)[:, 1], rtol=1e-12)


def test_without_exact_times_an_event_ends_its_step_and_a_dropout_starts_it():
    design = Clinical()
    frame = design.frame(600, 0)
    ends = {"all": [], 1: [], 0: []}
    for row in frame.to_dict("records"):
        end, had_event, changed = 365, False, None
        for k, (start, stop) in enumerate(pairwise((0, *TIMES)), 1):
            if changed is None and row[f"A{k}"] != row["A1"]:
                changed = start
            if row[f"C{k}"] == 1 or row[f"D{k}"] == 1 or row[f"Y{k}"] == 1:
                end, had_event = start if row[f"C{k}"] == 1 else stop, row[f"Y{k}"] == 1
                break
        ends["all"].append((end, had_event))
        ends[row["A1"]].append((end, had_event) if changed is None else (changed, False))
    found = sdld.discover(sdld.Study(frame, **design.roles), max_depth=0).internal.description.everyone.time
    for own, (times, events) in zip(found, (np.array(each).T for each in ends.values()), strict=True):
        assert own == (len(times), events.sum(), times.sum() / 365, np.median(times))


def test_person_time_does_not_count_a_few_dropouts():
    """With one period of a year, the person-years are the people less the 3 who dropped out."""
    frame = pd.DataFrame({"x": np.arange(200) % 7, "A": np.arange(200) % 2, "C": 1 * (np.arange(200) < 3)})
    frame["Y"] = pd.Series(np.arange(200) // 2 % 2).mask(frame["C"] == 1)
    roles = {"treatment": "A", "censoring": "C", "censored": 1, "outcome": "Y", "survival": True}
    with warnings.catch_warnings(action="ignore"):
        effect = sdld.estimate(sdld.Study(frame, **roles, times=[1], time_unit="years"))
    shown = [each.tables()["follow_up"].loc[0, "Person-years"] for each in (effect, effect.suppressed(5))]
    assert shown == ["197", "195"]


def test_an_outcome_at_baseline_adds_no_person_time():
    frame = pd.DataFrame(
        {"x": np.arange(200) % 7, "Y0": 0, "A": np.arange(200) % 2, "Y1": np.arange(200) // 2 % 2}
    )
    with warnings.catch_warnings(action="ignore"):
        effect = sdld.estimate(sdld.Study(frame, treatment="A", outcome=["Y0", "Y1"], survival=True))
    row = effect.tables()["follow_up"].iloc[0]
    assert row[["Person-periods", "Per 100 person-periods", "Median follow-up (periods)"]].tolist() == [
        "200",
        "50.0",
        "1",
    ]

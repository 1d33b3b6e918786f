"""What `sdld prepare` hands on: conversions, exact times, and the user's own spelling. The data are simulated."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld.columns.escaping import escaped, unescaped

N = 1800
COHORT = "c/cohort.csv --config c/study.toml"
PREPARE = "prepare raw.csv --person id --treatment a --outcome y --out c"


@pytest.fixture
def do(run):
    def do(line, *more):
        done = run(*line.split(), *more)
        assert done.code == 0, done.err
        return done

    return do


def table(done):
    return pd.read_csv(io.StringIO(done.out), dtype=str)


def write(has_effect, **columns):
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"id": range(N)} | {name: np.resize(each, N) for name, each in columns.items()})
    frame["a"] = random.integers(2, size=N)
    frame["y"] = 6 * frame["a"] * has_effect(frame) + random.normal(size=N)
    frame.to_csv("raw.csv", index=False)
    return frame


@pytest.mark.parametrize(
    "analysis",
    [
        "fit --max-depth 2",
        *(pytest.param(each, marks=pytest.mark.slow) for each in ("forest --n-trees 80", "landmarks")),
    ],
)
def test_raw_records_get_the_answers_of_the_cohort(do, analysis):
    frame = write(
        lambda f: 1 * (f["sex"] == 2) + (f["load"] == "1200,5"), sex=[1, 2], load=["<50", "1200,5", ""]
    )
    frame.to_csv("raw.csv", sep=";", index=False)
    recode = ["--recode", "sex: 1 -> 0", "--recode", "sex: 2 -> 1", "--recode", "load: <50 -> 25"]
    do(PREPARE + " --baseline sex,load --bands load=1000 --decimal ,", *recode)
    do(f"{analysis} {COHORT} --out r")
    raw, prepared = do("predict r raw.csv --raw --decimal ,"), do("predict r c/cohort.csv --no-raw")
    assert (raw.out, raw.err, prepared.err) == (prepared.out, "", "")
    assert table(raw)["estimate"].nunique() >= 4
    assert "Pass --raw if the values are as in the records, or --no-raw" in do("predict r c/cohort.csv").err


@pytest.mark.slow
def test_a_landmark_takes_the_arms_that_the_command_made_1_and_0(do):
    random, n = np.random.default_rng(0), 2000
    frame = pd.DataFrame({"id": range(n), "a1": random.integers(2, size=n), "y1": random.normal(size=n)})
    frame["a2"] = random.integers(2, size=n)
    frame["y2"] = 6 * frame["a1"] * frame["a2"] + random.normal(size=n)
    frame.to_csv("raw.csv", index=False)
    recode = ["--recode", "a*: 0 -> new", "--recode", "a*: 1 -> old"]
    do("prepare raw.csv --person id --treatment a* --outcome y* --no-survival --out c", *recode)
    do(f"landmarks {COHORT} --treated new --control old --at 1 --max-depth 1 --out r")
    raw, prepared = do("predict r raw.csv --raw"), do("predict r c/cohort.csv")
    assert (raw.out, raw.err, prepared.err) == (prepared.out, "", "")
    assert table(raw)["rule"].tolist() == [f"a1 = {1 - taken}" for taken in frame["a1"]]


def test_the_keys_of_prepare_do_not_pass_for_a_record_of_it(do, run):
    write(lambda f: f["sex"] == 2, sex=[1, 2])
    Path("old.toml").write_text('recode = ["sex: 1 -> 0", "sex: 2 -> 1"]\n', encoding="utf-8")
    fit = "fit raw.csv --person id --treatment a --outcome y --config old.toml --max-depth 1 --out r"
    do(fit)
    assert do("predict r raw.csv").err == ""
    assert "no record of that" in run("predict", "r", "raw.csv", "--raw").err
    assert "Leave it as sdld prepare wrote it" in run(*fit.split(), "--conversion", "[1]").err


@pytest.fixture
def events(do):
    random = np.random.default_rng(1)
    event, loss = np.ceil(random.exponential(500, N)), np.ceil(random.uniform(0, 400, N))
    frame = pd.DataFrame({"id": random.permutation(N) - 2**62, "x": random.normal(size=N)})
    frame = frame.assign(a=random.integers(2, size=N), day=np.minimum(event, loss), y=1 * (event <= loss))
    frame.to_csv("raw.csv", index=False)
    do(PREPARE + " --baseline x --event-time day --window 365 --periods 1 --where x<2")
    return frame.query("x < 2")


@pytest.mark.parametrize("analysis", ["fit", pytest.param("landmarks", marks=pytest.mark.slow)])
def test_the_numbers_at_risk_are_exact_among_those_who_meet_a_condition(do, events, analysis):
    done = do(f"{analysis} {COHORT} --max-depth 0 --out r --where x>0")
    assert "follow-up" not in done.err
    found = sdld.load(f"r/{'result' if analysis == 'fit' else analysis}.json")
    contents = (found if analysis == "fit" else found.results[0]).internal
    for arm, own in zip((1, 0), contents.description.everyone.regimes, strict=True):
        days = events["day"][(events["x"] > 0) & (events["a"] == arm)]
        assert list(own.at_risk) == [(days >= time).sum() for time in contents.estimand.times]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda path: path.unlink(), "Cannot read follow_up.csv"),
        (lambda path: pd.read_csv(path).drop(columns="time").to_csv(path), "one time for each row"),
        (lambda path: pd.read_csv(path)[20:].to_csv(path), "do not fit the cohort"),
        (lambda path: pd.read_csv(path).eval("time = time / 2").to_csv(path), "do not fit the cohort"),
    ],
)
def test_times_that_are_absent_or_of_another_cohort_are_not_used(do, events, change, message):
    change(Path("c/follow_up.csv"))
    assert message in do(f"fit {COHORT} --max-depth 0 --out r").err
    assert "exact times were not available" in Path("r/report.html").read_text("utf-8")


def test_negative_identifiers_join_back(do, events):
    do(f"fit {COHORT} --max-depth 0 --out r")
    written = [pd.read_csv(f"c/{name}.csv", dtype=str) for name in ("cohort", "follow_up")]
    for each in (*written, table(do("predict r raw.csv --person id"))):
        assert set(events["id"].astype(str)) <= set(each["id"])


def formulas_in(*folders):
    rows = (row for each in folders for path in Path(each).rglob("*.csv") for row in csv.reader(lines(path)))
    return {cell for row in rows for cell in row if re.match(r"\s*([=@]|[-+](?![\d.e-]+$))", cell)}


def lines(path):
    return path.read_text("utf-8-sig").splitlines()


@pytest.fixture
def signs(do):
    frame = write(lambda f: f["@er"] == "+ve", **{"@er": ["+ve", "-ve", "=1+1", "'+ve"]})
    frame.assign(id=[f"-p{k}" for k in range(N)]).to_csv("raw.csv", index=False)
    do(PREPARE + " --baseline @er")
    return frame


def test_labels_with_signs_keep_their_spelling_and_no_file_has_a_formula(do, signs):
    do(f"fit {COHORT} --max-depth 1 --out r")
    result = sdld.load("r/result.json")
    assert "@er = +ve" in result.subgroups["rule"].tolist()
    assert ((result.predict(signs)["rule"] == "@er = +ve") == (signs["@er"] == "+ve")).all()
    assert formulas_in("c", "r") == set()
    do(f"fit {COHORT} --max-depth 0 --out r --where", '`@er` %in% c("+ve", "=1+1")')
    assert sdld.load("r/result.json").internal.estimand.people == N / 2


@pytest.mark.slow
def test_a_cohort_of_an_earlier_release_keeps_its_apostrophes_and_knows_both_spellings(do):
    frame = write(lambda f: f["er"] == "+ve", er=["+ve", "-ve", "-1"])
    old = frame.assign(er="'" + frame["er"])
    old.to_csv("old.csv", index=False)
    fit = "fit old.csv --person id --treatment a --outcome y --categorical er --max-depth 1 --out r"
    do(fit)
    assert sdld.load("r/result.json").matches(
        sdld.Study(pd.read_csv("old.csv"), treatment="a", outcome="y", person="id")
    )
    expected = do("predict r old.csv").out
    assert do("predict r raw.csv").out == expected
    do(PREPARE + " --baseline er")
    do(f"fit {COHORT} --max-depth 1 --out new")
    assert do("predict new c/cohort.csv").out == do("predict new raw.csv").out
    for label in ("+ve", "'+ve"):
        do(fit, "--where", f'er != "{label}"')
        assert sdld.load("r/result.json").internal.estimand.people == N * 2 / 3


@pytest.mark.parametrize("text", ["+ve", "'+ve", "''=1", "-5", "'-5", "-1e5", "-1-1", "'a", "-", "\t@a", ""])
def test_escaping_can_be_undone(text):
    assert unescaped(escaped(text)) == text
    assert (escaped(text) == text) == (text in ("-5", "'-5", "-1e5", "'a", ""))


def test_a_condition_is_in_the_flow_even_if_it_excludes_nobody(do):
    write(lambda f: 0, x=[1, 2, 3], z=[1, 1, 1, 1, np.nan])
    fit = "fit raw.csv --person id --treatment a --outcome y --ignore z --max-depth 0 --out r"
    do(fit + " --where x>0 --where z==1 --where x>1 --where x>0")
    assert dict(sdld.load("r/result.json").internal.estimand.flow) == {
        "In the records": 1800,
        "With x>0": 1800,
        "With the values to judge z==1": 1440,
        "With z==1": 1440,
        "With x>1": 960,
    }

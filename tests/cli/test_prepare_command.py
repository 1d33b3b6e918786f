import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld.data.vocabulary import with_labels

pytestmark = pytest.mark.slow

CLINIC = """
person = "patient"
time = "date"
treatment = "dtg"
outcome = "weight"
baseline = ["sex", "age", "newly_enrolled"]
time_varying = ["viral_load", "height", "active_tb"]
categorical = ["newly_enrolled"]
window = 200
periods = 4
time_zero = 2016-07-01
baseline_at = "last"
censor_before = ["pregnant"]
bands = ["viral_load=1000,10000"]
standardize = true
"""
ARGUMENTS = {
    "baseline": ["sex", "age", "newly_enrolled"],
    "time_varying": ["viral_load", "height", "active_tb"],
    "categorical": ["newly_enrolled"],
    "standardize": True,
}
PREPARE = ("prepare", "visits.csv", "--config", "prepare.toml", "--out", "cohort")
COHORT = ("cohort/cohort.csv", "--config", "cohort/study.toml")


@pytest.fixture(scope="module")
def data():
    return sdld.datasets.simulate_clinic(1500, treated_share=0.4)


@pytest.fixture
def files(run, data):
    data.frame.to_csv("visits.csv", index=False)
    Path("prepare.toml").write_text(CLINIC)


def contents():
    return {path.name: path.read_bytes() for path in Path("cohort").iterdir()}


def ate(run):
    done = run("estimate", *COHORT, "--json")
    assert done.code == 0, done.err
    return json.loads(done.out)["ATE"]["estimate"]


def test_prepare_then_fit_is_the_python_route(run, data, files):
    done = run(*PREPARE)
    study = sdld.prepare(with_labels(data.frame, {}), **data.roles | ARGUMENTS)  # A CSV file has none.
    assert (done.code, done.out.strip()) == (0, repr(study))
    assert pd.read_csv("cohort/flow.csv").equals(study.flow)
    assert run("fit", *COHORT, "--max-depth", 1, "--out", "fit").code == 0
    sdld.discover(study, max_depth=1).save("python.json")
    assert sdld.load("fit/result.json").summary() == sdld.load("python.json").summary()
    saved = Path("fit/result.json").read_text()
    assert study.internal.fingerprint() in saved
    assert "Not marked pregnant at baseline" in saved


def test_names_and_labels_that_look_like_formulas_survive(run, data, files):
    frame = data.frame.assign(
        patient="-" + data.frame["patient"].astype(str),
        protein=data.frame["patient"].mod(3).map({0: "-", 1: "+", 2: "++, or more"}),
    ).rename(columns={"height": '=tall, "cm"', "dtg": "+dtg", "patient": "@id"})
    frame.to_csv("visits.csv", index=False)
    varying = ["viral_load", '=tall, "cm"', "protein"]
    flags = ["--person", "@id", "--treatment", "+dtg", "--ordered", 'protein=-,+,"++, or more"']
    assert run(*PREPARE, *flags, "--time-varying", 'viral_load,"=tall, ""cm""",protein').code == 0
    changes = {"person": "@id", "treatment": "+dtg", "time_varying": varying}
    study = sdld.prepare(frame, **data.roles | ARGUMENTS | changes)
    assert ate(run) == pytest.approx(sdld.estimate(study).to_frame().loc["ATE", "estimate"], rel=1e-6)
    assert Path("cohort/cohort.csv").read_text("utf-8").startswith("'@id,")


def test_thousands_among_labels_need_the_decimal_mark_stated(run):
    rows = [
        (k, day, *pair)
        for k in range(40)
        for day in (0, 1)
        for pair in (("on", "yes" if k % 2 else "no"), ("cost", f"2.1{k:02}"))
    ]
    frame = pd.DataFrame(rows, columns=["id", "day", "variable", "value"])
    frame.assign(age=frame["id"].map("{},5".format)).to_csv("long.csv", sep=";", index=False)
    words = "prepare long.csv --person id --time day --treatment on --outcome cost --baseline age --window 1"
    words += " --periods 1 --variable variable --value value --out cohort"
    refused = run(*words.split())
    assert refused.code == 2
    assert "Give --decimal ," in " ".join(refused.err.split())
    done = run(*words.split(), "--decimal", ",")
    assert done.code == 0, done.err
    assert "keeps its point" not in done.err
    assert pd.read_csv("cohort/cohort.csv").iloc[:, -1].tolist() == list(range(2100, 2140))


def test_measurements_and_people_in_two_files_with_decimal_commas(run, data):
    frame = data.frame.query("newly_enrolled == 1").assign(
        day=lambda f: (f["date"] - f["date"].min()).dt.days
    )
    people = frame.groupby("patient").agg(age=("age", "first"), end=("day", "max"))
    people["died"] = people.index % 3 == 0
    options = {"person": "patient", "time": "day", "treatment": "dtg", "outcome": "died", "event_time": "end"}
    options |= {"baseline": ["age"], "time_varying": ["weight"], "carry_forward": ["weight"]}
    options |= {"window": [100, 200, 200], "periods": 2, "baseline_at": "first"}
    capped = people.assign(age=people["age"].where(people["age"] < 70, 75)).reset_index()
    study = sdld.prepare(frame.drop(columns="age"), people=capped, **options)

    def comma(number):
        return str(number).replace(".", ",")

    frame = frame.assign(dtg=frame["dtg"].map({0: "other", 1: "DTG"}), weight=frame["weight"].map(comma))
    frame.melt(["patient", "day"], ["dtg", "weight"]).to_csv("long.csv", sep=";", index=False)
    people["age"] = people["age"].map(comma).where(people["age"] < 70, "> 69")
    people.assign(died=people["died"].map({True: "Expired", False: "Alive"})).to_csv("people.csv", sep=";")
    options |= {"people": "people.csv", "variable": "variable", "value": "value", "decimal": ","}
    options["out"] = "cohort"
    options["recode"] = [
        "dtg: DTG -> 1",
        "dtg: other -> 0",
        "age: > 69 -> 75",
        "died: Expired -> 1",
        "died: Alive -> 0",
    ]
    Path("prepare.toml").write_text("\n".join(f"{k} = {json.dumps(v)}" for k, v in options.items()))
    done = run("prepare", "long.csv", "--config", "prepare.toml")
    assert done.code == 0, done.err
    assert ate(run) == sdld.estimate(study).to_frame().loc["ATE", "estimate"]


def test_people_from_a_sheet_of_a_workbook(run, data, files):
    run(*PREPARE)
    expected = contents()
    data.frame.drop(columns="sex").to_csv("visits.csv", index=False)
    with pd.ExcelWriter("people.xlsx") as book:
        data.frame.head(3).to_excel(book, sheet_name="sample", index=False)
        data.frame.groupby("patient")["sex"].first().to_excel(book, sheet_name="people")
    assert run(*PREPARE, "--people", "people.xlsx", "--people-table", "people").code == 0
    assert [name for name, text in contents().items() if text != expected[name]] == ["accounting.csv"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--periods", 9], "Use fewer --periods or a shorter --window"),
        (["--treatment", "dtg,sex"], "--treatment takes one column"),
        (["--window", "6m"], "--window takes numbers"),
        (["--recode", "sex=1"], "COLUMN: OLD, OLD -> NEW"),
        (["--no-impute"], "'height' is missing in window 0 for patient"),
        (["--people", "cohort/cohort.csv"], "would replace"),
    ],
)
def test_a_refusal_leaves_earlier_output(run, files, flags, message):
    run(*PREPARE)
    earlier, done = contents(), run(*PREPARE, *flags)
    assert (done.code, done.out, contents()) == (2, "", earlier)
    assert message in done.err


def test_an_interruption_leaves_earlier_output(run, files, monkeypatch):
    run(*PREPARE)
    earlier, written = contents(), []

    def interrupt(descriptor):
        written.append(descriptor)
        if len(written) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr("os.fsync", interrupt)
    assert run(*PREPARE, "--periods", 3, "--no-carry-final-outcome").code != 0
    assert (len(written), contents()) == (3, earlier)


def test_warnings_name_options_and_stay_in_the_config(run, files):
    done = run(*PREPARE, "--periods", 2, "--time-varying", "viral_load,cd4")
    for text in (done.err, done.out, Path("cohort/study.toml").read_text("utf-8")):
        assert "--no-carry-final-outcome" in text
        assert "raise --max-missing or give it --bands" in text


def test_advice_on_windows_is_spelled_as_an_option_and_reaches_the_report(run):
    random = np.random.default_rng(0)
    death, loss = 1 + random.exponential(700, 3000), random.integers(351, 380, 3000)
    frame = pd.DataFrame({"day": 0, "age": random.normal(size=3000), "drug": random.integers(2, size=3000)})
    frame.assign(died=death <= loss, end=np.minimum(death, loss)).to_csv("visits.csv", index_label="id")
    words = "prepare visits.csv --person id --time day --treatment drug --outcome died --event-time end"
    words = f"{words} --baseline age --out cohort".split()
    warning = run(*words, "--window", "1,364", "--periods", 1).err
    assert "The windows overstate" in run("fit", *COHORT, "--max-depth", 1, "--out", "fit").out
    assert "The windows overstate" in Path("fit/report.html").read_text("utf-8")
    done = run(*words, "--window", "1,364", "--periods", 1, re.search(r"pass (--\S+)\.", warning)[1])
    assert (done.code, "Warning" in done.err) == (0, False)
    risk = json.loads(run("estimate", *COHORT, "--json").out)["control"]
    assert abs(risk["estimate"] - (1 - np.exp(-364 / 700))) < 3 * risk["std_error"]


def test_late_entrants_are_counted_and_can_be_excluded(run, data, files):
    first = data.frame.groupby("patient")["date"].min()
    days = (first - pd.Timestamp("2016-07-01")).dt.days
    done = run(*PREPARE, "--no-reanchor")
    assert f"late entry:   {(days > 0).sum():,} first seen" in done.out
    assert "--late-entry exclude" in Path("cohort/study.toml").read_text("utf-8")
    assert run(*PREPARE, "--no-reanchor", "--late-entry", "exclude").code == 0
    people = pd.read_csv("cohort/follow_up.csv", index_col="patient")
    assert set(people["time_zero"]) == {"2016-07-01"}
    assert people.query("reason == 'late entry'").index.tolist() == days.index[days >= 200].tolist()

"""Regimes, competing events, scales and gaps on the command line give the library's numbers."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdld
from validation.clinical import Clinical

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::sdld.DataWarning")]
DESIGN = Clinical(drugs=True, gaps=True)
CONFIG = """
treatment = ["A1", "A2", "A3"]
censoring = ["C1", "C2", "C3"]
competing = ["D1", "D2", "D3"]
outcome = ["Y1", "Y2", "Y3"]
censored = 1
times = [90, 180, 365]
missing = "indicator"
"""
DATA = ("people.csv", "--config", "study.toml")
WHEN_LOW = sdld.start_when("pmin(marker, 1) < 0", treatment="new", before="none")


@pytest.fixture
def study(run):
    DESIGN.frame(800, 0).to_csv("people.csv", index=False)
    Path("study.toml").write_text(CONFIG)
    return sdld.Study(sdld.read_table("people.csv"), **DESIGN.roles)


def printed(run, *words):
    done = run(*words)
    assert done.code == 0, done.err
    return done.out


def assert_estimates(run, words, effect):
    assert json.loads(printed(run, "estimate", *words, "--json")) == effect.to_frame().to_dict("index")


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ('"new"', "new"),
        ('["new", "natural", "old"]', ["new", "natural", "old"]),
        ('"start_within(2, treatment=new)"', sdld.start_within(2, treatment="new")),
        ('"start_when(pmin(marker, 1) < 0, treatment=new, before=none)"', WHEN_LOW),
        ('"""start_when(pmin(marker, 1) < 0,\n treatment = "new", before = "none")"""', WHEN_LOW),
        (f'["{WHEN_LOW!r}"]', WHEN_LOW),
    ],
)
def test_a_config_can_state_each_regime(run, study, written, meant):
    Path("study.toml").write_text(f'{CONFIG}treated = {written}\ncontrol = "natural"\ncontrast = "rmst"')
    assert_estimates(run, DATA, sdld.estimate(study, meant, "natural", contrast="rmst"))


def test_a_column_of_labels_can_stand_among_labels(run, study):
    frame = sdld.read_table("people.csv")
    plan = frame["female"].map({0: "natural", 1: "old"})
    frame.assign(plan=plan).to_csv("people.csv", index=False)
    effect = sdld.estimate(study, pd.DataFrame({0: "new", 1: plan, 2: "natural"}), "none")
    assert_estimates(run, (*DATA, "--treated", "new,plan,natural", "--control", "none"), effect)


def test_a_ratio_reaches_the_files_and_the_trajectories(run, study):
    regimes = ("--treated", "start_within(2, treatment=new)", "--control", "natural")
    printed(run, "fit", *DATA, *regimes, "--contrast", "ratio", "--max-depth", 0, "--out", "fit")
    leaves = pd.read_csv("fit/subgroups.csv")
    assert leaves["estimate"].equals(leaves["risk_ratio"])
    assert {"events", "competing_risk_treated"} <= set(leaves)
    assert "competing_RR" in Path("fit/overall.csv").read_text()
    again = ("trajectories", *DATA, "--result", "fit")
    table = pd.read_csv(io.StringIO(printed(run, *again, "--monotone", "--simultaneous")))
    expected = sdld.trajectories(study, by=sdld.load("fit/result.json"), monotone=True, simultaneous=True)
    numbers = ["time", "estimate", "band_low", "band_high"]
    np.testing.assert_allclose(table[numbers], expected[numbers], rtol=1e-12)
    assert printed(run, *again, "--contrast", "ratio") == printed(run, *again)
    assert run(*again, "--contrast", "difference").code == 2
    assert "--contrast ratio" in run("crosscheck", *again[1:], "--contrast", "difference").err


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--missing", "refuse"], "With --missing indicator"),
        (["--missing-outcome", "drop"], "--missing-outcome must be one of"),
        (["--times", "90,x"], "--times cannot use 'x'"),
        (["--times", "", "--contrast", "rmst"], "Give the study --times"),
        (["--no-survival"], "--competing needs an outcome that is an event"),
        (["--ignore", "D1"], "which the analysis needs"),
        (["--treated", "neww"], "Did you mean 'new'"),
        (["--treated", "start_within(2)"], "needs its treatment argument to be one of the labels"),
        (["--treated", "start_when(marker <)"], "cannot be read"),
    ],
)
def test_refusals(run, study, flags, said):
    done = run("estimate", *DATA, "--treated", "new", "--control", "none", *flags)
    assert (done.code, done.out) == (2, "")
    assert said in done.err


@pytest.mark.parametrize("written", ['"A1,,A3"', '["A1", [], "A3"]', '["A1", "", "A3"]'])
def test_a_period_without_a_treatment_column(run, written):
    design = Clinical()
    frame = design.frame(600, 0).drop(columns="A2")
    frame[sorted(frame)].to_csv("people.csv", index=False)
    order = 'baseline = "age,female,noise,marker_1"\ntime_varying = [["marker_2"], ["marker_3"]]'
    Path("study.toml").write_text(CONFIG.replace('["A1", "A2", "A3"]', written) + order)
    study = sdld.Study(
        sdld.read_table("people.csv")[list(frame)], **design.roles | {"treatment": ["A1", "A3"]}
    )
    assert_estimates(run, DATA, sdld.estimate(study))


def test_a_stray_comma_adds_no_period(run, frame):
    frame.to_csv("people.csv", index=False)
    words = ("estimate", "people.csv", "--censoring", "C0,C1", "--outcome", "Y1,Y2", "--json")
    for order in ([], ["--baseline", "age,L0", "--time-varying", "L1"]):
        expected = printed(run, *words, *order, "--treatment", "A0,A1")
        assert printed(run, *words, *order, "--treatment", "A0,,A1,") == expected


def test_predict_places_missing_values(run):
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"cd4": random.random(900), "age": random.random(900), "site": ["01", "02"] * 450})
    frame = frame.mask(random.random(frame.shape) < 0.3).assign(A=random.integers(2, size=900))
    frame = frame.assign(Y=pd.Series(random.normal(size=900)).mask(random.random(900) < 0.1))
    frame.to_csv("people.csv", index=False, na_rep="NA")
    study = sdld.Study(frame, treatment="A", outcome="Y", missing="indicator", missing_outcome="dropout")
    rules = [
        "cd4 is missing and site = 01 (or missing)",
        "cd4 is missing and site = 02",
        "cd4 is not missing and age < 0.5",
        "cd4 is not missing and age >= 0.5 (or missing)",
    ]
    (result := sdld.evaluate(study, rules)).save("result.json")
    found = pd.read_csv(io.StringIO(printed(run, "predict", "result.json", "people.csv")))
    assert found["leaf"].tolist() == result.predict(frame)["leaf"].tolist()


def test_text_is_not_taken_for_a_yes():
    with pytest.raises(sdld.DataError, match="True or False"):
        sdld.trajectories(sdld.datasets.simulate_paper(500).study(), simultaneous="no")

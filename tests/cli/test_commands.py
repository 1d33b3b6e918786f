import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld
from validation.designs import Design

ROLES = ["--treatment", "A0,A1", "--censoring", "C0,C1", "--outcome", "Y1,Y2"]


@pytest.fixture
def cohort(tmp_path):
    frame = Design(modifier=1.5).frame(2000, 0)
    frame.to_csv(tmp_path / "data.csv", index=False)
    return frame


def estimates(run, *options):
    done = run("estimate", "data.csv", *options, "--json")
    assert done.code == 0, done.err
    return pd.DataFrame(json.loads(done.out)).T


@pytest.mark.slow
def test_demo(run):
    done = run("demo", "--out", "demo")
    assert done.code == 0
    assert done.out.startswith("Simulated")
    assert sdld.load("demo/result.json").tree.splits.loc[1, "variable"] == "sex"
    assert Path("demo/report.html").exists()
    assert sdld.load("demo/result.json").summary().replace("details=True", "--details") in done.out


def test_help_needs_no_heavy_imports():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sdld", "fit", "--help"], capture_output=True, text=True
    )
    assert done.returncode == 0
    assert "--treatment" in done.stdout
    assert "numpy" not in done.stderr


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ([], {}),
        (["--treated", "1,0", "--control", "0,1"], {"treated": [1, 0], "control": [0, 1]}),
        (["--estimator", "gcomp", "--stratify"], {"estimator": sdld.GComputation(stratify=True)}),
        (
            [
                "--estimator",
                "ipw",
                "--variance",
                "sandwich",
                "--g-bounds",
                "0.2,1",
                "--probability",
                "A0=0.5",
            ],
            {"estimator": sdld.IPW(variance="sandwich", g_bounds=(0.2, 1), probabilities={"A0": 0.5})},
        ),
        (
            ["--formula", "A0 ~ pmin(age, 50)", "--history", "1", "--outcome-range", "0,200"],
            {"estimator": sdld.TMLE(formulas={"A0": "pmin(age, 50)"}, history=1, outcome_range=(0, 200))},
        ),
    ],
)
def test_estimate_gives_the_librarys_numbers(run, cohort, study_of, options, arguments):
    expected = sdld.estimate(study_of(cohort), **arguments).to_frame()
    assert_frame_equal(estimates(run, *ROLES, *options), expected, rtol=1e-12)


def test_column_options(run, cohort, study_of):
    plan = 1 * (cohort["age"] > 50)
    extra = {"id": range(2000), "w": np.linspace(1, 2, 2000), "home": np.arange(2000) // 2, "plan": plan}
    coded = cohort.assign(**extra, remark="x", site=pd.factorize(cohort["site"])[0])
    coded[sorted(coded.columns)].to_csv("data.csv", index=False)
    options = "--person id --weights w --cluster home --ignore remark --categorical site --treated plan,1"
    order = "--baseline age,sex,site,L0 --time-varying L1 --ordered sex=male,female"
    study = study_of(cohort, weights=extra["w"], cluster=extra["home"])
    expected = sdld.estimate(study, np.column_stack([plan, np.ones(2000)])).to_frame()
    assert_frame_equal(estimates(run, *ROLES, *options.split(), *order.split()), expected)


def test_fit_then_predict(run, cohort, study_of):
    done = run("fit", "data.csv", *ROLES, "--out", "out", "--max-depth", 1, "--min-leaf", 150, "--seed", 4)
    expected = sdld.discover(study_of(cohort), max_depth=1, min_leaf=150, seed=4)
    assert (done.code, done.out) == (0, f"{expected.summary()}\n".replace("details=True", "--details"))
    assert sdld.load("out/result.json").matches(study_of(cohort))
    written = pd.read_csv("out/subgroups.csv", index_col="leaf", keep_default_na=False)
    assert_frame_equal(written, expected.subgroups)

    Path("new.csv").write_text("sex;id\nmale;007\nfemale;08\nother;9\n")
    done = run("predict", "out", "new.csv", "--person", "id")
    found = pd.read_csv(io.StringIO(done.out), dtype=str, keep_default_na=False)
    assert found[["id", "leaf"]].to_numpy().tolist() == [["007", "3"], ["08", "2"], ["9", ""]]
    assert "Warning: No subgroup for 1 row (3)" in done.err


def test_a_name_cannot_become_a_spreadsheet_formula(run, cohort):
    cohort.rename(columns={"sex": "=1+1"}).to_csv("data.csv", index=False)
    run("fit", "data.csv", *ROLES, "--out", "out", "--max-depth", 1)
    assert pd.read_csv("out/subgroups.csv")["rule"].tolist() == ["'=1+1 = female", "'=1+1 = male"]


def test_a_config_file_serves_every_command_and_the_command_line_wins(run, cohort, study_of):
    config = Path(__file__).with_name("study.toml")
    estimator = sdld.TMLE(g_bounds=(0.025, 0.975), formulas={"A0": "pmin(age, 50) + L0"})
    assert_frame_equal(
        estimates(run, "--config", config), sdld.estimate(study_of(cohort), estimator=estimator).to_frame()
    )
    assert run("fit", "data.csv", "--config", config, "--seed", 8).code == 0
    settings = sdld.load("results/result.json").settings
    assert [settings[name] for name in ("seed", "min_leaf", "max_depth", "split_on")] == [
        8,
        120,
        1,
        ("age", "sex"),
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--split-on", "agee"], "Did you mean 'age'"),
        (["--estimator", "gcomp", "--g-bounds", "0.1,1"], "does not take 'g_bounds'"),
        (["--g-bounds", "low"], "--g-bounds cannot use 'low'"),
        (["--min-leaf", "many"], "min_leaf must be a whole number"),
        (["--formula", "age"], "starts with its own column"),
        (["--ordered", "site=coast,lake"], "List every level"),
        (["--survival"], "leave out --survival"),
        (["--config", "none.toml"], "Cannot read none.toml"),
        (["--config", "data.csv"], "is not TOML"),
        (["--config", "typo.toml"], "Did you mean 'min_leaf'"),
        (["--out", "data.csv"], "not a writable folder"),
    ],
)
def test_a_refusal_exits_with_2_and_leaves_earlier_output(run, cohort, options, message):
    Path("typo.toml").write_text("minleaf = 5")
    Path("out").mkdir()
    Path("out/result.json").write_text("earlier")
    done = run("fit", "data.csv", *ROLES, "--out", "out", *options)
    assert (done.code, done.out) == (2, "")
    assert message in done.err
    assert [path.read_text() for path in Path("out").iterdir()] == ["earlier"]


def test_a_regimes_column_stays_a_confounder(run, cohort, study_of):
    cohort.insert(0, "high", 1 * (cohort["L0"] > 0))
    cohort.to_csv("data.csv", index=False)
    expected = sdld.estimate(study_of(cohort), 1, cohort[["high", "high"]].to_numpy()).to_frame()
    assert_frame_equal(estimates(run, *ROLES, "--control", "high,high"), expected)


@pytest.mark.slow
def test_category_codes_are_not_read_as_numbers(run, cohort):
    cohort.replace({"female": "250.1", "male": "250.10"}).to_csv("data.csv", index=False)
    run("fit", "data.csv", *ROLES, "--categorical", "sex", "--max-depth", 1, "--out", "out")
    found = pd.read_csv(io.StringIO(run("predict", "out", "data.csv").out))
    assert found["rule"].eq("sex = 250.10").equals(cohort["sex"].eq("male").rename("rule"))


@pytest.mark.slow
def test_inference_commands_give_the_librarys_numbers(run, cohort, study_of):
    study = study_of(cohort)
    run("fit", "data.csv", *ROLES, "--selection", "test", "--alpha", 0.01, "--bootstrap", 40, "--out", "out")
    result = sdld.discover(study, selection="test", alpha=0.01, bootstrap=40)
    assert_frame_equal(sdld.load("out/result.json").nodes, result.nodes)
    assert_frame_equal(pd.read_csv("out/overall.csv", index_col=0), result.overall, check_names=False)

    done = run("estimate", "data.csv", *ROLES, "--bootstrap", 40, "--json")
    assert json.loads(done.out)["ATE"] == result.overall.loc["ATE"].to_dict()

    done = run("trajectories", "data.csv", *ROLES, "--result", "out/result.json", "--bootstrap", 39)
    expected = sdld.trajectories(study, by=result, bootstrap=39).reset_index()
    assert_frame_equal(pd.read_csv(io.StringIO(done.out)), expected)

    done = run("stability", "data.csv", *ROLES, "--repeats", 2, "--max-depth", 1, "--out", "out")
    expected = sdld.stability(study, repeats=2, max_depth=1)
    assert done.out == f"{expected.summary()}\n"
    assert_frame_equal(pd.read_csv("out/stability_variables.csv", index_col=0), expected.variables)


def test_defaults_do_not_stand_in_for_what_a_result_could_not_keep(run, cohort):
    run(
        "fit",
        "data.csv",
        *ROLES,
        "--estimator",
        "ipw",
        "--probability",
        "A0=0.5",
        "--max-depth",
        0,
        "--out",
        "out",
    )
    done = run("trajectories", "data.csv", *ROLES, "--result", "out")
    assert (done.code, "does not keep its probabilities" in done.err) == (2, True)

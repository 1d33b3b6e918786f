"""Prespecified subgroups and treatment rules on the command line."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld

DATA = ["data.csv", "--treatment", "A", "--outcome", "Y"]
BY = ["sex", "age >= 65", "site in {a, b}"]


@pytest.fixture(autouse=True)
def study(tmp_path):
    random = np.random.default_rng(0)
    columns = {"sex": random.choice(["F", "M"], 803), "site": random.choice(list("abc"), 803)}
    frame = pd.DataFrame(columns | {"age": random.integers(40, 90, 803), "A": random.integers(2, size=803)})
    frame["Y"] = (frame["A"] * np.where(frame["sex"] == "F", 2, -1) + random.normal(size=803)).round(3)
    frame.to_csv(tmp_path / "data.csv", index=False)
    return sdld.Study(frame, treatment="A", outcome="Y")


@pytest.mark.slow
def test_the_command_gives_the_librarys_table(run, study):
    done = run("prespecified", *DATA, "--by", "sex,age >= 65", "--by", BY[2], "--out", "out", "--export")
    assert done.code == 0, done.err
    expected = sdld.prespecified(study, BY)
    assert expected.summary().replace("details=True", "--details") in done.out
    assert_frame_equal(pd.read_csv("out/prespecified.csv").iloc[:, :-1], expected.to_frame().iloc[:, :-1])
    assert Path("out/prespecified_manuscript/figure_prespecified.pdf").exists()
    done = run("prespecified", *DATA, "--by", "sex", "--out", "out", "--min-cell", 10)
    assert "is from an earlier run" in done.err
    assert "805 people" in done.out
    assert (pd.read_csv("out/prespecified.csv")["n"] % 5 == 0).all()


@pytest.mark.slow
def test_fit_includes_both_from_a_config_file_and_report_changes_the_rule(run, study):
    rdata = pytest.importorskip("rdata")
    Path("study.toml").write_text(f'by = {BY}\nbetter = "higher"\nthreshold = 0.5\n', "utf-8")
    done = run("fit", *DATA, "--config", "study.toml", "--out", "out", "--rds")
    assert done.code == 0, done.err
    tree, table = sdld.discover(study), sdld.prespecified(study, BY)
    expected = tree.including(table, rule := tree.policy("higher", 0.5))
    assert expected.summary().replace("details=True", "--details") in done.out
    assert sdld.load("out/result.json").summary() == expected.summary()
    in_r = rdata.read_rds("out/result.rds")
    assert {"policy", "prespecified"} <= set(in_r["tables"])
    assert in_r["policy"]["estimate"].tolist() == rule["estimate"].tolist()
    assert in_r["prespecified"]["p_adjusted"].tolist() == table.to_frame()["p_adjusted"].tolist()
    assert run("report", "out", "--better", "lower", "--min-cell", 10, "--out", "paper").code == 0
    assert "That is those with sex = M." in " ".join(sdld.load("paper/result.json").summary().split())
    assert Path("paper/manuscript/table_policy.csv").exists()


@pytest.mark.slow
def test_a_forest_includes_its_rule_before_it_is_suppressed(run):
    options = ["--n-trees", 80, "--better", "higher", "--threshold", 0.5, "--min-cell", 10, "--out", "out"]
    done = run("forest", *DATA, *options)
    assert done.code == 0, done.err
    assert "predicted effect is above 0.5" in " ".join(done.out.split())
    assert sdld.load("out/forest.json").policy("higher", 0.5).loc["rule - control", "ci_low"] > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["prespecified"], "Name the variables"),
        (["prespecified", "--by", "sex", "--export"], "Give --out"),
        (["fit", "--by", "age"], "Give a condition"),
        (["fit", "--threshold", 1], "needs a direction"),
        (["fit", "--better", "less"], "better must be one of"),
        (["fit", "--better", "lower", "--estimation", "all"], "none were held out"),
        (["forest", "--better", "lower", "--estimation", 0], "none were held out"),
    ],
)
def test_what_cannot_work_is_refused(run, arguments, message):
    done = run(arguments[0], *DATA, *arguments[1:])
    assert (done.code, message in done.err) == (2, True), done.err

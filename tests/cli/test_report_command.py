from pathlib import Path

import pytest

import sdld
from validation.designs import Design

pytestmark = pytest.mark.slow

FIT = ["fit", "cohort.csv", "--treatment", "A0", "--outcome", "Y1", "--split-on", "sex", "--max-depth", 1]


@pytest.fixture(autouse=True)
def cohort(run):
    Design(modifier=1.5, periods=1, dropout=None).frame(1203, 0).to_csv("cohort.csv", index=False)


def test_fit_adds_the_further_analyses_and_protects_all_that_it_writes(run):
    done = run(*FIT, "--sensitivity", "--stability", 2, "--min-cell", 5, "--export", "--out", "out")
    assert done.code == 0, done.err
    assert all(words in done.out for words in ("1,205 people", "Weights capped at 20", "2 random divisions"))
    texts = {
        path.name: path.read_text("utf-8")
        for path in Path("out").rglob("*.*")
        if path.suffix in (".csv", ".tex")
    }
    assert {"table_sensitivity.csv", "table_stability.tex"} <= set(texts)
    assert [name for name, text in (texts | {"summary": done.out}).items() if "1,203" in text] == []
    assert sdld.load("out/result.json").internal.min_cell == 5


def test_report_works_from_the_saved_result_alone(run):
    assert run(*FIT, "--out", "out").code == 0
    assert not Path("out/manuscript").exists()
    Path("cohort.csv").unlink()
    exact = Path("out/result.json").read_bytes()
    refused = run("report", "out", "--out", "out", "--min-cell", 5)
    assert (refused.code, "would replace" in refused.err) == (2, True)
    assert run("report", "out", "--out", "safe", "--min-cell", 5).code == 0
    assert Path("out/result.json").read_bytes() == exact
    assert Path("safe/manuscript/figure_forest.pdf").exists()
    assert "1,205 people" in Path("safe/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--min-cell", 0], "min_cell must be"),
        (["--export"], "Give --out"),
        (["--sensitivity", "--estimation", 0], "withholds"),
        (["--stability", 2, "--method", "crossfit", "--estimation", "all"], "divides the rows anew"),
    ],
)
def test_what_cannot_work_is_refused_before_the_search(run, monkeypatch, options, cause):
    monkeypatch.setattr(sdld, "discover", None, raising=False)
    done = run(*FIT, *options)
    assert (done.code, cause in done.err) == (2, True), done.err


def test_a_command_that_cannot_suppress_says_so(run):
    Path("study.toml").write_text('treatment = "A0"\noutcome = "Y1"\nmin_cell = 5\n', "utf-8")
    assert "counts are exact" in run("trajectories", "cohort.csv", "--config", "study.toml").err

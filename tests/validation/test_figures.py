"""The manual's figures are those of the stored results."""

import shutil

import pandas as pd
import pytest

from validation import figures, stored
from validation.stored import RESULTS, ROOT, Stored
from validation.studies.catalogue import STUDIES


def test_the_manual_shows_the_stored_results(capsys):
    assert figures.main(["--check"]) == 0, capsys.readouterr()


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(ROOT / "docs", tmp_path / "docs", ignore=shutil.ignore_patterns("site", "reference"))
    shutil.copytree(RESULTS, tmp_path / "results")
    shutil.copy(ROOT / "README.md", tmp_path)
    return tmp_path


def run(root, *words):
    return figures.main(words, root, root / "results")


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


def right_trees():
    """Return the share in the paper's simulation, which is also a headline."""
    return Stored.load(RESULTS / "paper.json").parts["all"].rows[0][-1].split()[0]


@pytest.mark.parametrize("page", ["README.md", "docs/simulations.md"])
def test_an_edited_figure_fails_the_check_and_is_written_back(copy, page, capsys):
    edit(copy / page, right_trees(), "12.3%")
    assert run(copy, "--check") == 1
    assert page in capsys.readouterr().out
    assert "12.3%" in (copy / page).read_text("utf-8")
    assert run(copy) == 0
    assert (copy / page).read_bytes() == (ROOT / page).read_bytes()


def test_a_figure_that_is_edited_everywhere_fails_too(copy, capsys):
    for name in ("README.md", "docs/simulations.md", "results/paper.json"):
        edit(copy / name, right_trees(), "12.3%")
    assert run(copy, "--check") == 1
    assert "paper.json was edited" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("new", "said"), [("", "must show bands once"), ("figures: bends", "asks for bends")]
)
def test_a_table_cannot_be_taken_out_of_the_check(copy, new, said, capsys):
    edit(copy / "docs/simulations.md", "figures: bands", new)
    assert run(copy, "--check") == 1
    assert said in capsys.readouterr().err


def test_a_renewed_result_reaches_its_table_and_the_headline(copy, monkeypatch):
    monkeypatch.setattr(stored, "RESULTS", copy / "results")
    table = pd.DataFrame({"Class": ["regular, agree"], "Largest": ["7.7e-09"]})
    stored.store_table("parity_random", table, "a command", "a method", {"R": "9.9"})
    assert run(copy) == 0
    assert "| regular, agree | 7.7e-09 |" in (copy / "docs/agreement-with-r.md").read_text("utf-8")
    assert "within 7.7e-09 standard errors" in (copy / "README.md").read_text("utf-8")
    versions = Stored.load(copy / "results/parity_random.json").parts["all"].versions
    assert (versions["R"], versions["pandas"]) == ("9.9", pd.__version__)


@pytest.mark.parametrize("name", STUDIES)
def test_every_row_of_a_study_is_stored_with_numbers_that_an_estimator_would_move(name):
    result = Stored.load(RESULTS / f"{name}.json")
    assert (list(result.parts), result.method) == (list(STUDIES[name].cases), STUDIES[name].method)
    for part in result.parts.values():
        assert part.first_seeds
        for runs, kept in part.first_seeds.items():
            numbers = pd.Series([*kept["watched"][0], kept["answers"][0]]).explode().explode().astype(float)
            assert (numbers % 1 > 0).any(), f"{runs} gives only whole numbers. Let it watch its estimates."

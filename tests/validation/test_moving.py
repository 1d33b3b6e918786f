"""A study is rerun where it has moved, and nowhere else."""

import runpy

import numpy as np
import pytest

from sdld.tree import significance
from validation.stored import RESULTS, Stored
from validation.studies.__main__ import report_moves
from validation.studies.catalogue import STUDIES
from validation.studies.moving import check, renew
from validation.studies.runner import Runner
from validation.studies.study import UnavailableError, share, tabulates
from validation.watching import watch


class Toy:
    """A study of two designs, whose estimator and whose data a test can change."""

    def __init__(self, folder):
        self.path, self.run = folder / "toy.json", Runner(folder=folder / "runs")
        self.shift, self.runs, self.made, self.fails = {"a": 0, "b": 0}, 100, [], {}

    def positive(self, design, seed):
        if (design, seed) in self.fails:
            raise self.fails[design, seed]
        self.made.append((design, seed))
        watch(estimate := np.random.default_rng(seed).normal() + self.shift[design])
        return estimate > 0

    @property
    def study(self):
        @tabulates("Design", "Positive", cases="ab")
        def toy(run, design):
            yield design, share(run(self.runs, self.positive, design))

        return toy

    def renew(self, run=None, **options):
        self.made.clear()
        return dict(renew(self.study, run or Runner(), self.path, **options))

    def moved(self):
        return [case for case in "ab" if check(self.study, case, self.path).reasons]


@pytest.fixture
def toy(tmp_path):
    toy = Toy(tmp_path)
    assert toy.moved() == ["a", "b"]
    toy.renew()
    return toy


@pytest.mark.parametrize(("shift", "moved"), [(0, []), (1e-9, []), (1e-3, ["b"]), (np.nan, ["b"])])
def test_a_change_shows_even_if_no_verdict_changes_but_rounding_does_not(toy, shift, moved):
    toy.shift["b"] = shift
    assert toy.moved() == moved


def test_another_number_of_runs_is_a_move(toy):
    toy.runs = 120
    assert toy.moved() == ["a", "b"]


def test_only_the_row_that_moved_is_rerun(toy, capsys):
    before = Stored.load(toy.path).parts["a"]
    toy.shift["b"] = 9
    assert report_moves([toy.study], toy.path.parent, 1) == 1
    said = capsys.readouterr().out
    assert "toy [b] has moved" in said
    assert "--store toy" in said
    assert "[a]" not in said
    assert toy.renew() == {"a": "has not moved", "b": "is renewed"}
    assert ("a", 2) not in toy.made
    after = Stored.load(toy.path)
    assert (after.parts["a"], after.parts["b"].rows) == (before, [["b", "100.0% ± 0.0"]])
    assert report_moves([toy.study], toy.path.parent, 1) == 0
    assert set(toy.renew(force=True).values()) == {"is renewed"}


def test_an_interrupted_rerun_keeps_its_rows_and_resumes_within_one(toy):
    toy.shift, toy.fails = {"a": 9, "b": -9}, {("b", 60): KeyboardInterrupt()}
    with pytest.raises(KeyboardInterrupt):
        toy.renew(toy.run)
    assert toy.moved() == ["b"]
    toy.fails = {}
    toy.renew(toy.run)
    assert {each for each in toy.made if each[1] > 1} == {("b", seed) for seed in range(60, 100)}
    assert Stored.load(toy.path).to_frame()["Positive"].tolist() == ["100.0% ± 0.0", "0.0% ± 0.0"]


def test_a_row_whose_data_are_absent_is_kept_and_reported(toy):
    before = Stored.load(toy.path).parts["b"]
    toy.fails = {("b", 0): UnavailableError("no data")}
    assert check(toy.study, "b", toy.path).unavailable == ["positive(b)"]
    assert toy.renew(force=True) == {"a": "is renewed", "b": "was not rerun: no data"}
    assert Stored.load(toy.path).parts["b"] == before


def test_a_checkpoint_is_not_used_by_other_code(tmp_path):
    for answer in (1, 2):
        (module := tmp_path / "changing.py").write_text(
            f"def constant(seed):\n    return {answer}\n", "utf-8"
        )
        found = Runner(folder=tmp_path)(3, runpy.run_path(str(module))["constant"])
        assert found.tolist() == [answer] * 3


@pytest.mark.slow
def test_a_slight_change_to_the_test_moves_a_study_of_false_trees_and_not_one_of_bias(monkeypatch):
    real = significance.Heterogeneity
    monkeypatch.setattr(significance, "Heterogeneity", lambda name, found, p: real(name, 1.001 * found, p))
    assert check(STUDIES["false_trees"], "Survival", RESULTS / "false_trees.json").reasons
    assert not check(STUDIES["robustness"], "all", RESULTS / "robustness.json").reasons

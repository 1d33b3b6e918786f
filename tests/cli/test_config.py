"""Keys of a config file that a command ignores, and TOML as it is written on Windows. The data are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

PREPARE = ("prepare", "people.csv", "--treatment", "a", "--outcome", "y", "--out", "cohort")
ESTIMATE = ("estimate", "people.csv", "--treatment", "a", "--outcome", "y")


@pytest.fixture
def run_with(run):
    random = np.random.default_rng(0)
    people = {"sex": ["F", "M"] * 100, "a": random.integers(2, size=200), "y": random.normal(size=200)}
    pd.DataFrame(people).to_csv("people.csv", index=False)

    def run_with(text, *arguments):
        Path("options.toml").write_text(text, encoding="utf-8")
        return run(*arguments, "--config", "options.toml")

    return run_with


@pytest.mark.parametrize(
    ("text", "arguments", "warning"),
    [
        ('exclude = ["sex"]\nwashout = 5', ESTIMATE, "ignores 'exclude', 'washout'. Only sdld prepare"),
        ("treated = 0\nmax-depth = 2", PREPARE, "sdld prepare ignores 'treated', 'max_depth'"),
        ("at = [1]", ESTIMATE, "ignores 'at'. Only sdld landmarks"),
        ("bootstrap = 50", ESTIMATE, "add --bootstrap 50"),
    ],
)
def test_an_ignored_key_gives_a_warning_and_the_same_answer(run_with, text, arguments, warning):
    done = run_with(text, *arguments)
    assert (done.code, done.out) == (0, run_with("", *arguments).out)
    assert warning in done.err


@pytest.mark.slow
def test_predict_says_that_it_keeps_everyone(run_with):
    shared = "where = \"sex == 'F'\"\nmax_depth = 0\nout = 'found'"
    assert "ignores" not in run_with(shared, "fit", *ESTIMATE[1:]).err
    done = run_with(shared, "predict", "found", "people.csv")
    assert len(done.out.splitlines()) == 201
    assert "ignores 'where'. It uses every row" in done.err


def test_keys_for_other_analyses_give_no_warning(run_with):
    done = run_with("max_depth = 2\nn_trees = 80\nout = 'found'\nbootstrap = 9", *ESTIMATE, "--bootstrap", 40)
    assert done.code == 0
    assert "ignores" not in done.err


@pytest.mark.parametrize(
    "command",
    ["estimate", "fit", "trajectories", "stability", "forest", "landmarks", "crosscheck", "predict none"],
)
def test_the_file_that_prepare_writes_gives_no_warning(run, run_with, command):
    assert run_with("where = \"sex != 'M'\"", *PREPARE).code == 0
    done = run(*command.split(), "none.csv", "--config", "cohort/study.toml")
    assert done.err.startswith("Error:")
    assert "none" in done.err


@pytest.mark.parametrize(
    "text",
    [
        r'sources.died = {file = "C:\Users\me\died.csv"}',
        r'sources.died = {file = "C:\temp\records.csv"}',
        r'people = "D:\data\people.csv"',
        r'people = "D:\files\new.csv"',
    ],
)
def test_backslashes_in_double_quotes_are_explained(run_with, text):
    done = run_with(text, *PREPARE)
    assert done.code == 2
    assert "Put a Windows path in single quotes" in done.err
    assert "no such file" in run_with(text.replace('"', "'"), *PREPARE).err


def test_deep_brackets_are_refused(run_with):
    assert "nested too deeply" in run_with("note = " + "[" * 5000 + "]" * 5000, *ESTIMATE).err


def test_quotes_that_a_shell_dropped_are_explained(run_with):
    assert "\"sex == 'M'\"" in run_with("", *ESTIMATE, "--where", "sex == M").err
    assert "{file = 'deaths.csv'" in run_with("", *PREPARE, "--sources", "died = {file = d.csv}").err

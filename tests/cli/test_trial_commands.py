"""A trial from the shell."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from validation.studies.trials import simulate_trial

ESTIMATE = "estimate trial.csv --treatment arm,taken --censoring lost --outcome score --randomised"
PREPARE = "prepare visits.csv --person id --time day --treatment arm --outcome y --out cohort"


@pytest.mark.parametrize(
    ("labels", "calls", "lists"),
    [
        ((1, 0), ("assigned(1)", "assigned(0)"), ("1,natural", "0,natural")),
        (("yes", "no"), ("assigned(yes)", "assigned(0)"), ("1,natural", "0,natural")),
        (("new", "old"), ("assigned(new)", " assigned( 'old' )"), ("new,natural", "old,natural")),
        (("a, b (c)", "é"), ("assigned(a, b (c))", 'assigned("é")'), ('"a, b (c)",natural', "é,natural")),
    ],
)
def test_assigned_is_the_list_that_it_stands_for(run, labels, calls, lists):
    frame = simulate_trial(400, 0)
    frame[["arm", "taken"]] = np.where(frame[["arm", "taken"]], *labels)
    frame.to_csv("trial.csv", index=False)
    short, long = (run(*ESTIMATE.split(), "--treated", new, "--control", old) for new, old in (calls, lists))
    assert short.out.startswith("Intention-to-treat effect of assignment to "), short.err
    assert short.out == long.out


@pytest.fixture
def visits(run):
    person, day = np.divmod(np.arange(300), 3)
    y = np.random.default_rng(0).normal(size=300)
    pd.DataFrame({"id": person, "day": 100 * day, "arm": person % 2, "y": y}).to_csv(
        "visits.csv", index=False
    )


@pytest.mark.usefixtures("visits")
def test_prepare_carries_randomisation_to_a_config_file_that_takes_assigned(run):
    assert not run(*PREPARE.split(), "--window", 100, "--periods", 2, "--randomised").code
    config = Path("cohort/study.toml")
    text = config.read_text("utf-8")
    assert "randomised = true" in text
    config.write_text('treated = "assigned(1)"\ncontrol = "assigned(0)"\n' + text, "utf-8")
    assert tomllib.loads(config.read_text("utf-8"))["randomised"]
    said = " ".join(run("estimate", "cohort/cohort.csv", "--config", config).out.split())
    assert said.startswith("Intention-to-treat effect of assignment to treatment minus assignment to control")


@pytest.mark.usefixtures("visits")
def test_a_blank_among_the_windows_is_refused(run):
    assert (
        "takes numbers separated by commas, not '100,,100'"
        in run(*PREPARE.split(), "--window", "100,,100").err
    )

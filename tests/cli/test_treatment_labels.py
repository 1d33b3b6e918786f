"""A treatment with two labels, which --treated and --control name. The data are simulated."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdld

ESTIMATE = ("estimate", "people.csv", "--treatment", "arm", "--outcome", "died", "--baseline", "age")


def write(treated, control, **columns):
    """Write a row a person, in no time order. Treatment raises the risk by 0.2."""
    random, n = np.random.default_rng(0), 2000
    age = random.random(n)
    given = random.random(n) < 0.2 + 0.6 * age
    died = np.where(random.random(n) < 0.1 + 0.4 * age + 0.2 * given, "Yes", "No")
    frame = pd.DataFrame({"died": died, "arm": np.where(given, treated, control), "age": age, "remark": None})
    frame.assign(**columns).to_csv("people.csv", index=False)


def effect(run, *flags):
    done = run(*ESTIMATE, *flags, "--json")
    assert done.code == 0, done.err
    return json.loads(done.out)["ATE"]


@pytest.mark.parametrize(
    "labels",
    [
        ("drug", "no drug"),
        ("A", "B"),
        (2, 1),
        (1, 2),
        (0, 2),
        ("T", "C"),
        ("Yes", "No"),
        ("5 mg, daily", "age"),
    ],
)
def test_the_named_label_is_the_treatment(run, labels):
    write(1, 0)
    expected = effect(run)
    assert abs(expected["estimate"] - 0.2) < 3 * expected["std_error"]
    write(*labels)
    assert effect(run, "--treated", labels[0], "--control", labels[1]) == expected
    reverse = effect(run, "--treated", labels[1], "--control", labels[0])
    assert reverse["estimate"] == pytest.approx(-expected["estimate"])


@pytest.mark.parametrize(
    ("labels", "flags"),
    [
        (("drug", "no drug"), []),
        (("drug", "no drug"), ["--treated", "drug"]),
        (("drug", "no drug"), ["--treated", "drug", "--control", "none"]),
        (("drug", "no drug"), ["--treated", "drug", "--control", "drug"]),
        (("drug", "no drug"), ["--treated", 1, "--control", 0]),
        (("Yes", "No"), ["--treated", "No"]),
        ((2, 1), []),
        ((2, 1), ["--treated", 1]),
        ((2, 0), ["--treated", 2]),
    ],
)
def test_it_asks_until_both_labels_are_named(run, labels, flags):
    write(*labels)
    done = run(*ESTIMATE, *flags)
    assert (done.code, done.out) == (2, "")
    assert "Which of them is the treatment? Name that label in --treated" in done.err


@pytest.mark.parametrize("arms", [("a", "b", "c", "c"), (2, 0, 1, 1), ("C", "F", "N", "N")])
def test_a_third_label_joins_neither_arm(run, arms):
    write(1, 0, arm=arms * 500)
    done = run(*ESTIMATE, "--treated", arms[0], "--control", arms[1])
    assert done.code == 2
    assert "only where there are two" in done.err


def test_regimes_keep_their_meaning_beside_a_yes_no_treatment(run):
    write("Yes", "No", Yes=0, No=1)
    usual = effect(run)["estimate"]
    assert effect(run, "--treated", 0, "--control", 1)["estimate"] == pytest.approx(-usual)
    assert effect(run, "--treated", "Yes", "--control", "No")["estimate"] == pytest.approx(-usual)  # columns
    assert "Did you mean 'Yes'" in run(*ESTIMATE, "--treated", "Yess", "--control", 0).err


def test_labels_in_a_config_reach_the_result_and_cannot_be_swapped_later(run):
    write("drug", "no drug")
    Path("study.toml").write_text('treated = "drug"\ncontrol = "no drug"\n')
    options = (*ESTIMATE[1:], "--config", "study.toml")
    assert run("fit", *options, "--max-depth", 1, "--out", "fit").code == 0
    assert (
        "treated (1) means 'drug' and untreated (0) means 'no drug'" in sdld.load("fit/result.json").summary()
    )
    again = ("trajectories", *options, "--result", "fit")
    assert run(*again).code == 0
    assert run(*again, "--treated", "no drug", "--control", "drug").code == 2


def test_labels_serve_every_period_and_may_be_missing_after_dropout(run, frame):
    words = [
        "estimate",
        "wide.csv",
        "--treatment",
        "A0,A1",
        "--censoring",
        "C0,C1",
        "--outcome",
        "Y1,Y2",
        "--json",
    ]
    frame.to_csv("wide.csv", index=False)
    expected = json.loads(run(*words).out)
    assert frame["A1"].isna().any()
    labelled = {name: frame[name].map({1: "new", 0: "usual"}) for name in ("A0", "A1")}
    frame.assign(**labelled).to_csv("wide.csv", index=False)
    assert json.loads(run(*words, "--treated", "new", "--control", "usual").out) == expected

"""A treatment with labels, which --treated and --control name. The data are simulated."""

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


ASKS = "Which of them is the treatment? Name it in --treated, and the one to compare it with in --control."


@pytest.mark.parametrize(
    ("labels", "flags", "said"),
    [
        (("drug", "no drug"), [], ASKS),
        (("drug", "no drug"), ["--treated", "drug"], ASKS),
        (("drug", "no drug"), ["--treated", "drug", "--control", "none"], "--control names 'none'"),
        (("drug", "no drug"), ["--treated", "drug", "--control", "drug"], "the same regime"),
        (("drug", "no drug"), ["--treated", 1, "--control", 0], "one of the labels 'drug', 'no drug'"),
        (("Yes", "No"), ["--treated", "No"], "the same regime"),
        ((2, 1), [], ASKS),
        ((2, 1), ["--treated", 1], ASKS),
        ((2, 0), ["--treated", 2], ASKS),
    ],
)
def test_it_asks_until_both_labels_are_named(run, labels, flags, said):
    write(*labels)
    done = run(*ESTIMATE, *flags)
    assert (done.code, done.out) == (2, "")
    assert said in done.err


@pytest.mark.parametrize("flags", [[], ["--treated", 1], ["--control", 0]])
def test_one_and_zero_among_several_labels_are_no_default(run, flags):
    write(1, 0, arm=[0, 1, 2, 3] * 500)
    assert ASKS in run(*ESTIMATE, *flags).err


def in_python(treated, control, **options):
    study = sdld.Study(sdld.read_table("people.csv"), treatment="arm", outcome="died", baseline="age")
    return sdld.estimate(study, treated, control, **options).to_frame().loc["ATE"].to_dict()


@pytest.mark.parametrize("arms", [("a", "b", "c", "c"), (1, 0, 2, 3), ("age", "5 mg, daily", "None", "None")])
def test_a_third_label_joins_neither_arm(run, arms):
    write(1, 0, arm=arms * 500)
    assert effect(run, "--treated", arms[0], "--control", arms[1]) == in_python(*arms[:2])


def test_a_column_or_a_label_named_natural_keeps_its_meaning(run):
    write(1, 0)
    usual, against_observed = effect(run), effect(run, "--control", "natural")
    assert against_observed == in_python(1, "natural")
    write(1, 0, natural=0)
    assert effect(run, "--control", "natural") == usual
    assert "write 'natural()'" in run(*ESTIMATE, "--control", "natural").err
    assert effect(run, "--control", "natural()") == against_observed
    write("induced", "natural")
    assert effect(run, "--treated", "induced", "--control", "natural") == usual


def test_a_label_with_accents_in_an_ascii_locale(run):
    write("élevé", "none")
    undecoded = "élevé".encode().decode("ascii", "surrogateescape")
    flags = ("--keep-labels", "--control", "none", "--treated")
    assert effect(run, *flags, undecoded) == effect(run, *flags, "élevé")


def test_two_labels_serve_other_regimes(run):
    write(1, 0)
    expected = effect(run, "--treated", "start_when(age > 0.5)", "--control", "natural")
    write("drug", "no drug")
    start = "start_when(age > 0.5, treatment=drug, before=no drug)"
    assert effect(run, "--treated", start, "--control", "natural") == pytest.approx(expected)


@pytest.mark.parametrize("keep", [[], ["--keep-labels"]])
def test_known_chances_go_by_label(run, keep):
    write(1, 0, half=0.4)
    expected = effect(run, "--probability", "arm=0.4")
    write(">=5", "none", half=0.4)
    flags = ["--treated", ">=5", "--control", "none", *keep, "--probability", "arm[none]=0.6"]
    assert effect(run, *flags, "--probability", "arm[>=5]=half") == pytest.approx(expected)
    assert run(*ESTIMATE, *flags, "--probability", "arm[>=5]=0.5").code == 2
    assert keep or effect(run, *flags) == pytest.approx(expected)


def test_a_result_says_how_its_labels_were_coded(run):
    write("drug", "no drug")
    labels = ("--treated", "drug", "--control", "no drug")
    again = ("trajectories", *ESTIMATE[1:], "--result", "fit")
    assert run("fit", *ESTIMATE[1:], *labels, "--max-depth", 0, "--out", "fit").code == 0
    assert "that result has 1 and 0. Name the labels" in run(*again).err
    assert run("fit", *ESTIMATE[1:], *labels, "--keep-labels", "--max-depth", 0, "--out", "fit").code == 0
    assert run(*again).out == run(*again, *labels).out != ""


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
    assert "treated (1) means 'drug' and untreated (0) means 'no drug'" in sdld.load(
        "fit/result.json"
    ).summary(details=True)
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

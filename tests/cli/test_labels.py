"""--label and --time-unit, and their keys in a config file. The data are simulated."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import sdld
from sdld.cli.values import as_entry, split_entry

ESTIMATE = ("estimate", "people.csv", "--treatment", "arm", "--outcome", "y")
PREPARE = (
    "prepare visits.csv --person id --time date --treatment drug --outcome weight --window 10 --periods 2"
)


@pytest.fixture
def studied(run, monkeypatch):
    """Run a command, and return the vocabulary and the table of the study that it estimates from."""
    studies, estimate = [], sdld.estimate
    monkeypatch.setattr(
        sdld, "estimate", lambda study, **more: studies.append(study) or estimate(study, **more)
    )

    def studied(*arguments, warning=""):
        done = run(*arguments)
        assert done.code == 0, done.err
        assert warning in done.err if warning else "label" not in done.err
        return studies[-1].internal

    return studied


def write(arms=(0, 1)):
    random, n = np.random.default_rng(0), 200
    frame = pd.DataFrame({"age": random.normal(size=n), "site": random.integers(3, size=n)})
    frame = frame.assign(arm=random.choice(arms, n), y=random.normal(size=n))
    frame.to_csv("people.csv", index=False)
    return frame


def write_visits():
    random, n = np.random.default_rng(0), 450
    columns = {
        "id": np.arange(n) // 3,
        "date": np.tile(["2020-01-01", "2020-01-11", "2020-01-21"], n // 3),
        "-a=b": np.repeat(random.choice(["+ve", "x]=y"], n // 3), 3),
        "drug": random.choice(["dtg", "efv"], n),
        "weight": random.normal(size=n),
        "unused": 0,
    }
    pd.DataFrame(columns).to_csv("visits.csv", index=False)


def config(text):
    Path("options.toml").write_text(text, "utf-8")
    return "--config", "options.toml"


@pytest.mark.parametrize("key", ["Y", "a=b", "dose[>=5]", '"x"', "a[b", "a[x]=y]", "a, b"])
@pytest.mark.parametrize("text", ["Weight [kg]", 'p]=1, "q"'])
def test_an_entry_comes_apart_as_it_was_put_together(key, text):
    assert split_entry(as_entry(key, text)) == (key, text)


def test_flags(studied):
    write()
    labels = ("y=Weight, net (kg)", "arm[1] = a=b", "site=Site", "site[2]=Lake", "age=Age")
    flags = [word for label in labels for word in ("--label", label)]
    found = studied(*ESTIMATE, *flags, "--ignore", "site", "--times", "2", "--time-unit", "years").vocabulary
    assert found.columns == {"y": "Weight, net (kg)", "age": "Age"}
    assert (found.values, found.time_unit) == ({"arm": {"1": "a=b"}}, "years")


@pytest.mark.parametrize(
    "text",
    [
        'label = ["y=Weight, net", "arm[1]=drug", "age=Old"]',
        '[labels]\ny = "Weight, net"\n"arm[1]" = "drug"\nage = "Old"',
        '[label]\ny = "Weight, net"\narm = {1 = "drug"}',
        'label = ["y=Old", "arm[1]=drug"]\n[labels]\ny = "Weight, net"',
    ],
)
def test_flags_add_to_the_labels_of_a_config_file(studied, text):
    write()
    found = studied(*ESTIMATE, *config(text), "--label", "age=Age").vocabulary
    assert (found.columns, found.values) == ({"y": "Weight, net", "age": "Age"}, {"arm": {"1": "drug"}})


def test_a_config_files_unit_goes_with_its_times(studied):
    write()
    options = (*ESTIMATE, *config('times = [730]\ntime_unit = "days"'))
    assert studied(*options).vocabulary.time_unit == "days"
    assert studied(*options, "--times", "2").vocabulary.time_unit is None
    assert studied(*options, "--time-unit", "years", "--times", "2").vocabulary.time_unit == "years"


@pytest.mark.parametrize(
    ("treated", "control", "labels", "expected"),
    [
        ("RHC", "none", [], {"1": "RHC", "0": "none"}),
        ("none", "RHC", ["arm[RHC]=catheter"], {"1": "none", "0": "catheter"}),
        ("RHC", "none", ["arm[1]=catheter"], {"1": "catheter", "0": "none"}),
        (2, 1, ["arm[1]=placebo", "arm[2]=drug"], {"1": "drug", "0": "placebo"}),
        ("No", "Yes", [], {"1": "No", "0": "Yes"}),
        ("Yes", "No", [], None),
    ],
)
def test_the_arms_labels_follow_the_recoding(studied, treated, control, labels, expected):
    frame = write([treated, control])
    flags = [word for label in labels for word in ("--label", label)]
    study = studied(*ESTIMATE, "--treated", treated, "--control", control, *flags)
    assert study.vocabulary.values.get("arm") == expected
    assert list(study.frame["arm"] == 1) == list(frame["arm"] == treated)


def test_a_files_labels_survive_filtering_and_recoding(studied):
    values = {"arm": {0: "placebo", 1: "drug"}}
    pyreadstat.write_dta(write(), "people.csv", column_labels={"y": "Weight"}, variable_value_labels=values)
    flags = ("--where", "age > -1", "--categorical", "site", "--ignore", "age")
    found = studied(*ESTIMATE, *flags).vocabulary
    assert (found.columns, found.values) == ({"y": "Weight"}, {"arm": {"0": "placebo", "1": "drug"}})
    found = studied(*ESTIMATE, *flags, "--treated", "no", "--control", "yes").vocabulary
    assert found.values == {"arm": {"1": "placebo", "0": "drug"}}


def test_prepare_hands_its_words_on(run, studied):
    write_visits()
    text = 'Weight "net" \\ \x7f, é (kg)'
    labels = (f"weight={text}", "drug[efv]=efavirenz", '"-a=b"=Test', '"-a=b[+ve]"=positive')
    done = run(*PREPARE.split(), "--baseline=-a=b", "--out", ".", *(f"--label={label}" for label in labels))
    assert done.code == 0, done.err
    assert tomllib.loads(Path("study.toml").read_text("utf-8"))["times"] == [10, 20]
    estimate = ("estimate", "cohort.csv", "--config", "study.toml", "--treated", "dtg", "--control", "efv")
    found = studied(*estimate).vocabulary
    assert (found.label("weight_2"), found.label("-a=b"), found.time_unit) == (text, "Test", "days")
    arms = {"1": "dtg", "0": "efavirenz"}
    assert found.values == {"-a=b": {"+ve": "positive"}, "drug_0": arms, "drug_1": arms}
    assert studied(*estimate, "--label", "drug_1[efv]=old").vocabulary.value("drug_0", 0) == "old"


def test_another_outcome_can_be_typed_beside_what_prepare_wrote(run, studied):
    write_visits()
    assert run(*PREPARE.split(), "--out", ".").code == 0
    estimate = ("estimate", "cohort.csv", "--config", "study.toml", "--treated", "dtg", "--control", "efv")
    study = studied(*estimate, "--outcome", "weight_2")
    assert (study.cohort.times, study.vocabulary.time_unit) == ((20,), "days")
    pd.read_csv("cohort.csv").eval("gain = weight_2 - weight_0").to_csv("cohort.csv", index=False)
    study = studied(*estimate, "--outcome", "gain", "--ignore", "weight_2")
    assert (study.cohort.times, study.vocabulary.time_unit) == (None, None)


def test_one_config_file_serves_prepare_and_the_analysis(run, studied):
    write_visits()
    shared = config('[labels]\nweight = "Weight"\nweight_0 = "First"\n"drug[dtg]" = "new"\nunused = "Unused"')
    assert run(*PREPARE.split(), *shared, "--out", ".").code == 0
    roles = (
        "--person id --treatment drug_0,drug_1 --censoring dropout_0,dropout_1 --outcome weight_1,weight_2"
    )
    estimate = f"estimate cohort.csv {roles} --treated efv --control dtg".split()
    found = studied(*estimate, *shared, warning="The label of 'unused' is not used").vocabulary
    assert found.columns == {"weight_0": "First", "weight_1": "Weight", "weight_2": "Weight"}
    assert found.values["drug_1"] == {"1": "efv", "0": "new"}


@pytest.mark.parametrize(
    ("flags", "text", "message"),
    [
        (["--label", "Weight"], "", "--label takes each column or value once"),
        (["--label", "y=A", "--label", "y=B"], "", "--label takes each column or value once"),
        (["--label", "y="], "", "The label of 'y' must be some text"),
        (["--label", "agee=Age"], "", "--label names 'agee', which is not a column. Did you mean 'age'?"),
        (["--label", "arm[1]=old", "--label", "arm[0]=new"], "", "One arm of 'arm' has the labels"),
        (["--time-unit", "days"], "", "--time-unit is the unit of --times."),
        ([], "[labels]\ny = 3", "The label of 'y' must be some text, not 3"),
        ([], '[labels]\ny = "Weight"\nseed = 3', "'seed' follows the table of labels"),
    ],
)
def test_refusals(run, flags, text, message):
    write([1, 2])
    done = run(*ESTIMATE, "--treated", 2, "--control", 1, *flags, *config(text))
    assert (done.code, message in done.err) == (2, True), done.err


def test_prepare_spells_its_refusals_as_flags(run):
    write_visits()
    assert "--label names 'wt'" in run(*PREPARE.split(), "--out", ".", "--label", "wt=Weight").err
    assert "--time-unit names the unit" in run(*PREPARE.split(), "--out", ".", "--time-unit", "years").err


def test_predict_knows_a_label_whose_accents_are_stored_apart(run):
    frame = write()
    frame["site"] = np.where(frame["site"] == 0, "Zu\u0308rich", "Bern")
    study = sdld.Study(frame, treatment="arm", outcome="y")
    sdld.evaluate(study, ["site == 'Bern'", "site != 'Bern'"], estimation=0).save("result.json")
    printed = []
    for spelling in ("Zu\u0308rich", "Z\u00fcrich"):
        Path("new.csv").write_text(f"age,site\n1,{spelling}\n1,Bern\n", "utf-8")
        printed.append(run("predict", "result.json", "new.csv"))
    assert printed[0] == printed[1]
    assert (printed[0].code, printed[0].err) == (0, "")

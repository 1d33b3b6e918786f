"""The user's words for a study's columns, values and time. The data are simulated."""

import pickle
import unicodedata
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld.columns.values import level_numbers
from sdld.data.vocabulary import Vocabulary, flat_labels, split_key, with_labels


@pytest.fixture
def frame():
    random, n = np.random.default_rng(0), 200
    columns = {"age": random.normal(size=n), "site": random.choice(["n", "s", "w"], n)}
    for period in (0, 1):
        columns |= {f"A{period}": random.integers(2, size=n), f"Y{period + 1}": random.normal(size=n)}
    return pd.DataFrame(columns)


def study(frame, **options):
    return sdld.Study(frame, treatment=["A0", "A1"], outcome=["Y1", "Y2"], **options)


def words(frame, **options):
    return study(frame, **options).internal.vocabulary


@pytest.mark.parametrize(
    ("text", "noun", "unit"),
    [
        ("Weight (kg)", "Weight", "kg"),
        ("eGFR (mL/min/1.73 m2)", "eGFR", "mL/min/1.73 m2"),
        ("Viral load (log10 copies/mL)", "Viral load", "log10 copies/mL"),
        ("Pain [NRS points]", "Pain", "NRS points"),
        ("Weight (imputed)", "Weight (imputed)", ""),
        ("(kg)", "(kg)", ""),
    ],
)
def test_a_unit_ends_a_label(text, noun, unit):
    vocabulary = Vocabulary({"Y": text})
    assert (vocabulary.noun("Y"), vocabulary.unit("Y")) == (noun, unit)
    assert vocabulary.label("Y") == (f"{noun} ({unit})" if unit else noun)


def test_what_has_no_label_keeps_its_name():
    vocabulary = Vocabulary(values={"A": {"1": "drug"}})
    assert (vocabulary.label("dose (mg)"), vocabulary.unit("dose (mg)")) == ("dose (mg)", "")
    assert [vocabulary.value("A", 1), vocabulary.value("A", 0), vocabulary.value("B", 1)] == [
        "drug",
        "0",
        "1",
    ]


def test_columns_that_would_read_alike_get_their_names():
    vocabulary = Vocabulary({"w0": "Weight (kg)", "w1": "Weight (kg)", "x": "age", "h": "Height (cm)"})
    among = vocabulary.among(["w0", "w1", "x", "age", "h"])
    assert [among.label(name) for name in ("w0", "w1", "x", "age", "h")] == [
        *("Weight (w0) (kg)", "Weight (w1) (kg)", "age (x)", "age", "Height (cm)")
    ]
    assert vocabulary.among(["w0", "h"]).label("w0") == "Weight (kg)"


def test_keys():
    assert flat_labels({"A": {1.0: " new\n drug "}, 3: "x"}) == {"A[1]": "new drug", "3": "x"}
    columns = ["x", "x[1]", "dose [mg]"]
    found = [split_key(key, columns) for key in ("x[1]", "x[0]", "dose [mg][[5, 9]]", "y[1]")]
    assert found == [("x[1]", None), ("x", "0"), ("dose [mg]", "[5, 9]"), None]


def test_stated_labels_win_and_an_arm_has_one_name(frame):
    frame.attrs["labels"] = {"age": "Age", "Y2": "Old", "A1[1]": "old", "A1[0]": "placebo", "gone": "Gone"}
    found = words(frame, labels={"Y2": "Weight", "A0": {True: "drug"}, "site[n]": "north"})
    arms = {"1": "drug", "0": "placebo"}
    assert found == Vocabulary(
        {"age": "Age", "Y2": "Weight"}, {"A0": arms, "A1": arms, "site": {"n": "north"}}
    )


def test_an_arm_that_a_file_names_differently_in_two_periods_gets_no_name(frame):
    frame.attrs["labels"] = {"A0[1]": "induction", "A1[1]": "maintenance", "A0[0]": "none", "A1[0]": "none"}
    assert words(frame).values == {"A0": {"0": "none"}, "A1": {"0": "none"}}


@pytest.mark.parametrize("carried", [["a", "list"], {"age": 3}, {"site[n]": "s"}])
def test_carried_labels_that_are_of_no_use_are_ignored(frame, carried):
    frame.attrs["labels"] = carried
    assert words(frame) == Vocabulary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": ["Weight"]}, "maps a column to its label"),
        ({"labels": {"Y2": " "}}, "must be some text"),
        ({"labels": {"y2": "Weight"}}, "names 'y2', which is not a column. Did you mean 'Y2'"),
        ({"labels": {"A0[1]": "drug", "A0[0]": "drug"}}, "Several values of 'A0'"),
        ({"labels": {"A0[1]": "drug", "A1[1]": "placebo"}}, "same name in every period"),
        ({"time_unit": "days"}, "is the unit of times="),
        ({"time_unit": 7, "times": [1, 2]}, "must be a word"),
    ],
)
def test_refusals(frame, options, message):
    with pytest.raises(sdld.DataError, match=message):
        study(frame, **options)


def test_the_label_of_a_value_that_is_not_there_is_pointed_out(frame):
    with pytest.warns(sdld.DataWarning, match="'e' is not one of the categories of 'site'"):
        assert words(frame, labels={"site[e]": "east"}).values == {}


def test_words_leave_the_fingerprint_alone(frame):
    labelled = study(frame, labels={"A0[1]": "drug", "age": "Age"}, times=[1, 2], time_unit="years")
    assert labelled.internal.fingerprint() == study(frame).internal.fingerprint()
    assert labelled.internal.vocabulary.time_unit == "years"


def test_a_table_and_its_copies_each_have_their_own_labels(frame):
    labelled = with_labels(frame, {"age": "Age"})
    part = labelled[labelled["age"] > 0]
    part.attrs["labels"]["age"] = "Other"
    assert (frame.attrs, labelled.attrs) == ({}, {"labels": {"age": "Age"}})
    assert with_labels(labelled, {}).attrs == {}
    assert b"sdld" not in pickle.dumps(labelled)


def test_pandas_does_not_copy_labels_one_by_one(frame):
    class Counted(str):
        copies = 0

        def __deepcopy__(self, memo):
            Counted.copies += 1
            return self

    assert deepcopy(with_labels(frame, {"age": Counted("Age")})["age"].attrs) == {"labels": {"age": "Age"}}
    assert Counted.copies == 0


def test_levels_match_whichever_way_their_accents_are_stored():
    composed, apart = (unicodedata.normalize(form, "Zürich") for form in ("NFC", "NFD"))
    values = pd.Series([apart, composed, "Zurich"])
    for level in (composed, apart):
        np.testing.assert_array_equal(level_numbers(values, ["Bern", level]), [1, 1, np.nan])
    np.testing.assert_array_equal(level_numbers(values, [composed, apart]), [1, 0, np.nan])

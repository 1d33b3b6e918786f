"""The labels that statistical files give their columns."""

from pathlib import Path

import pandas as pd
import pyreadstat
import pytest

from sdld.files import read_table

TABLE = pd.DataFrame({"wt": [70.5, 81, 64], "rx": [0, 1, 1], "grade": [2, 1, 2], "age": [61, 47, 35]})
OF_COLUMNS = {"wt": "Weight (kg)", "rx": "Médicament"}
OF_ARMS = {"rx[0]": "placebo", "rx[1]": "drug"}
FORMATS = pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])


@pytest.fixture
def path(tmp_path):
    return str(tmp_path / "table")


@FORMATS
def test_stata_and_spss(write, path):
    values = {"rx": {1: "drug", 0: "placebo"}, "grade": {1: "low", 2: "high"}}
    write(TABLE, path, column_labels=OF_COLUMNS | {"age": "AGE"}, variable_value_labels=values)
    assert read_table(path).attrs == {"labels": OF_COLUMNS | OF_ARMS}
    assert read_table(path, text=["rx"]).attrs == {"labels": OF_COLUMNS}


def test_sas_transport(path):
    pyreadstat.write_xport(TABLE, path, column_labels={"wt": " Weight  (kg)"})
    assert read_table(path).attrs == {"labels": {"wt": "Weight (kg)"}}


def test_r():
    assert read_table(Path(__file__).parent / "samples" / "labelled.rds").attrs == {
        "labels": OF_COLUMNS | OF_ARMS
    }


@FORMATS
def test_codes_that_became_categories_keep_no_labels(write, path):
    write(TABLE, path, variable_value_labels={"rx": {0: "yes", 1: "no"}})
    frame = read_table(path)
    assert (list(frame["rx"]), frame.attrs) == (["yes", "no", "no"], {})


@FORMATS
def test_a_file_without_labels_sets_no_attribute(write, path):
    write(TABLE, path)
    assert read_table(path).attrs == {}

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import sdld
from validation.designs import Design

RULES = ["site in {côte, NA} and âge < 50", "site in {côte, NA} and âge >= 50", "site in {lake, north}"]
# Each column as its class and its values, numbers by their bits.
DUMP = """
x <- readRDS(commandArgs(TRUE))
stopifnot(identical(class(x), "list"))
column <- function(v) {
  values <- if (is.double(v)) ifelse(is.na(v) & !is.nan(v), NA, sprintf("%a", v)) else as.vector(v)
  list(class = class(v), values = I(values))
}
for (table in Filter(is.data.frame, x)) stopifnot(lengths(table) == nrow(table), .row_names_info(table) <= 0)
shown <- c(lapply(Filter(is.data.frame, x), lapply, column), x[c("settings", "summary")])
shown$partition <- column(x$partition)
writeLines(jsonlite::toJSON(shown, auto_unbox = TRUE, null = "null", digits = NA), useBytes = TRUE)
"""


@pytest.fixture(scope="module")
def study():
    frame = Design().frame(1200, 1).rename(columns={"age": "âge"})
    return sdld.Study(frame.replace({"site": {"coast": "côte", "hills": "NA"}}), **Design().roles)


@pytest.fixture(scope="module")
def given(study):
    return sdld.evaluate(study, RULES, estimator=sdld.TMLE(formulas={"A0": "L0"}), estimation=0.7, seed=2**70)


def read_in_r(result, folder):
    result.save(folder / "result.rds")
    (folder / "dump.R").write_text(DUMP)
    done = subprocess.run(
        ["Rscript", "dump.R", "result.rds"], cwd=folder, capture_output=True, encoding="utf-8"
    )
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


def assert_same(found, table):
    assert list(found) == list(table.columns)
    for name, column in table.items():
        kind, values = found[name]["class"], found[name]["values"]
        assert kind == {"f": "numeric", "i": "integer"}.get(column.dtype.kind, "character"), name
        if kind == "numeric":
            np.testing.assert_array_equal([float.fromhex(v) if v else np.nan for v in values], column)
            assert "NaN" not in values
        else:
            assert values == column.tolist()


@pytest.mark.r
def test_r_reads_every_number_exactly(given, tmp_path):
    found = read_in_r(given, tmp_path)
    for name in ("subgroups", "nodes", "comparisons", "trajectories", "truncation"):
        assert_same(found[name], getattr(given, name).reset_index())
    assert_same(found["pruning"], given.pruning)
    assert found["splits"]["shown"]["values"] == [None, "50"]
    assert found["split_levels"]["level"]["values"] == ["côte", "lake", "NA", "north"]
    assert found["split_levels"]["left"] == {"class": "logical", "values": [True, False, True, False]}
    assert found["partition"] == {"class": "factor", "values": list(given.partition)}
    assert found["settings"]["estimator_options"] == given.settings["estimator_options"]
    assert found["settings"]["seed"] == str(2**70)
    assert found["summary"] == given.summary(details=True).splitlines()


@pytest.mark.r
def test_r_reads_empty_tables_and_withheld_effects(study, tmp_path):
    result = sdld.discover(study, max_depth=0, estimation=0)
    found = read_in_r(result, tmp_path)
    assert_same(found["subgroups"], result.subgroups.reset_index())
    assert found["splits"]["variable"] == {"class": "character", "values": []}


@pytest.mark.r
def test_r_reads_ratios_competing_events_and_the_side_of_missing_values(tmp_path):
    result = sdld.load(Path(__file__).parents[1] / "results" / "result-v4.json")
    found = read_in_r(result, tmp_path)
    for name in ("subgroups", "nodes", "comparisons", "trajectories"):
        assert_same(found[name], getattr(result, name).reset_index())
    assert found["splits"]["missing"]["values"] == ["left"]
    assert found["settings"]["contrast"] == "ratio"
    assert [column["values"] for column in found["events"].values()] == [[673], [410], [673], [332]]


def test_the_file_is_written_and_read_without_r(given, tmp_path):
    given.save(tmp_path / "new" / "result.rds")
    table = sdld.read_table(tmp_path / "new" / "result.rds", table="subgroups")
    assert table["estimate"].tolist() == given.subgroups["estimate"].tolist()
    assert table["rule"].tolist() == RULES


def test_a_failure_leaves_the_earlier_file(given, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "result.rds").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(sdld.DataError, match="No space left"):
        given.save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
    for blocked in (tmp_path, path / "below.rds"):
        with pytest.raises(sdld.DataError, match="Cannot write"):
            given.save(blocked)

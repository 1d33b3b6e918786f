"""Every layout goes from files and a config to the study that Python makes."""

import gzip
import json
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import pytest

import sdld
from validation.registry import Registry

COHORT = ("cohort/cohort.csv", "--config", "cohort/study.toml")


def write(table, options):
    table.to_csv("records.csv", index=False)
    lines = [f"{key} = {json.dumps(value)}" for key, value in options.items() if key != "sources"]
    for name, source in options.get("sources", {}).items():
        given = {key: value for key, value in asdict(source).items() if key != "table" and value is not None}
        if source.table is not table:
            source.table.to_csv(given.setdefault("file", f"{name}.csv"), index=False)
        lines += [f"[sources.{name}]", *(f"{key} = {json.dumps(value)}" for key, value in given.items())]
    Path("prepare.toml").write_text("\n".join(lines), "utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["intervals", "people", "tables"])
def test_prepare_then_estimate_is_the_python_route(run, layout):
    table, options = Registry(dropout=0.8, periods=2, window=700).export(layout, 800, 0)
    options["where"] = [
        "female %in% c(0, 1)",
        "female + id %in% c(3, 4) < 2" if layout != "tables" else "female < 2",
    ]
    write(table, options)
    assert run("prepare", "records.csv", "--config", "prepare.toml", "--out", "cohort").code == 0
    found = json.loads(run("estimate", *COHORT, "--treated", "start_within(2)", "--json").out)["ATE"][
        "estimate"
    ]
    study = sdld.prepare(table, **options)
    assert study.roles["interim"]
    with pytest.warns(sdld.DataWarning):
        assert found == pytest.approx(
            sdld.estimate(study, sdld.start_within(2)).to_frame().loc["ATE", "estimate"], abs=1e-9
        )


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("died = {file = 'gone.csv', time = 'date'}", "gone.csv"),
        ("died = {tiem = 'date'}", "Did you mean 'time'"),
        ("died = 3", "must be a table of options"),
        ("died: deaths.csv", "--sources takes TOML"),
    ],
)
def test_a_bad_source_is_refused(run, source, message):
    pd.DataFrame({"id": [1, 2], "a": [0, 1]}).to_csv("records.csv", index=False)
    words = [
        "prepare",
        "records.csv",
        "--person",
        "id",
        "--treatment",
        "a",
        "--outcome",
        "died",
        "--out",
        "cohort",
    ]
    done = run(*words, "--sources", source)
    assert (done.code, message in done.err) == (2, True)


def test_where_picks_the_rows_of_an_analysis_and_is_counted_in_the_report(run):
    data = sdld.datasets.simulate_paper(1500)
    data.frame.to_csv("all.csv", index=False)
    (some := data.frame.query("X1 > -1")).to_csv("some.csv", index=False)
    roles = ["--treatment", "A0,A1", "--censoring", "C0,C1", "--outcome", "Y1,Y2"]
    chosen = ("all.csv", *roles, "--where", "X1 > -1")
    assert run("estimate", *chosen, "--json").out == run("estimate", "some.csv", *roles, "--json").out
    run("fit", *chosen, "--max-depth", 0, "--out", "fit")
    page = Path("fit/report.html").read_text("utf-8")
    assert all(shown in page for shown in ("With X1 &gt; -1", "1,500", f"{len(some):,}"))
    assert (
        "chooses people by 'Y1'" in run("estimate", "all.csv", *roles, "--where", "is.na(Y1) | Y1 > -9").err
    )
    assert "--where names 'X9'" in run("estimate", "all.csv", *roles, "--where", "X9 > 0").err


def test_the_manuals_omop_config_runs(run):
    manual = (Path(__file__).parents[2] / "docs" / "sources.md").read_text("utf-8")
    Path("omop.toml").write_text(manual.split("```toml")[1].split("```")[0], "utf-8")
    tables = {
        "PERSON": "birth_datetime,gender_source_value; 1,1970-01-01,F; 2,1980-01-01,M; 3,2009-01-01,F; 4,1950-01-01,M",
        "OBSERVATION_PERIOD": "observation_period_start_date,observation_period_end_date"
        + "".join(f"; {who},2000-01-01,2020-01-01" for who in range(1, 5)),
        "DRUG_EXPOSURE": "drug_concept_id,drug_exposure_start_date,drug_exposure_end_date"
        "; 1,19078106,2009-11-01,2009-12-15; 2,111,2009-11-01,2011-01-01",
        "MEASUREMENT": "measurement_concept_id,measurement_date,value_as_number; 2,999,2005-01-01,500"
        + "".join(
            f"; {who},3004249,{year}-01-01,{year - 1880 + who}"
            for who in range(1, 5)
            for year in (2010, 2011)
        ),
        "DEATH": "death_date; 4,2011-06-01",
    }
    for name, text in tables.items():
        Path(f"{name}.csv.gz").write_bytes(gzip.compress(f"person_id,{text}".replace("; ", "\n").encode()))
    assert run("prepare", "PERSON.csv.gz", "--config", "omop.toml", "--out", "cohort").code == 0
    cohort = pd.read_csv("cohort/cohort.csv", index_col="person_id").round().fillna(-1)
    expected = {1: [40, 131, 1, 132], 2: [30, 132, 0, 133], 4: [60, 134, 0, -1]}
    assert cohort[["age", "sbp_0", "drug_0", "sbp_1"]].T.to_dict("list") == expected

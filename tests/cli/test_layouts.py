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


def prepare_omop(run, recipe, case, **tables):
    """Run a recipe of the manual. Person 4 has two observation periods, and nobody has a date of birth."""
    manual = (Path(__file__).parents[2] / "docs" / "preparing-recipes.md").read_text("utf-8")
    Path("omop.toml").write_text(manual.split("```toml")[recipe].split("```")[0], "utf-8")
    tables |= {
        "PERSON": "year_of_birth,birth_datetime,gender_concept_id"
        "; 1,1970,,8532; 2,1980,,8507; 3,2009,,8532; 4,1950,,8507",
        "OBSERVATION_PERIOD": "observation_period_start_date,observation_period_end_date; 4,1990-01-01,1995-01-01"
        + "".join(f"; {who},2000-01-01,2020-01-01" for who in range(1, 5)),
    }
    for name, text in tables.items():
        header, *rows = f"person_id,{text}".split("; ")
        Path(f"{name}.csv.gz").write_bytes(gzip.compress("\n".join([case(header), *rows]).encode()))
    done = run("prepare", "PERSON.csv.gz", "--config", "omop.toml", "--out", "cohort")
    assert done.code == 0, done.err
    return pd.read_csv("cohort/cohort.csv", index_col="person_id")


@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_the_manuals_omop_recipe_for_a_measured_outcome(run, case):
    cohort = prepare_omop(
        run,
        1,
        case,
        DRUG_EXPOSURE="drug_concept_id,drug_exposure_start_date,drug_exposure_end_date"
        "; 1,19078106,2009-11-01,2009-12-15; 2,111,2009-11-01,2011-01-01",
        MEASUREMENT="measurement_concept_id,measurement_date,value_as_number; 2,999,2005-01-01,500"
        "; 1,3004249,1999-01-01,180; 1,3004249,2005-01-01,; 2,3004249,2010-01-01,136"
        + "".join(
            f"; {who},3004249,{year}-01-01,{year - 1880 + who}"
            for who in range(1, 5)
            for year in (2010, 2011)
        ),
        DEATH="death_date; 4,2011-06-01",
    )
    expected = {1: [40, 131, 1, 132], 2: [30, 134, 0, 133], 4: [60, 134, 0, -1]}
    assert cohort[["age", "sbp_0", "drug_0", "sbp_1"]].round().fillna(-1).T.to_dict("list") == expected
    rows = pd.read_csv("cohort/accounting.csv").query("source == 'sbp'").set_index("reason")["rows"]
    assert rows.to_dict() == {"not selected": 1, "no value": 1, "person excluded": 2, "used": 8}


@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_the_manuals_omop_recipe_for_two_drugs(run, case):
    starts = [(1, 1118084), (2, 1124300), (3, 1118084), (3, 1124300), (4, 1124300), (4, 5)]
    cohort = prepare_omop(
        run,
        2,
        case,
        DRUG_ERA="drug_concept_id,drug_era_start_date,drug_era_end_date"
        + "".join(f"; {who},{drug},2012-03-01,2012-03-01" for who, drug in starts),
        CONDITION_ERA="condition_concept_id,condition_era_start_date"
        "; 1,192671,2012-08-28; 2,192671,2012-08-29; 4,7,2012-04-01",
    )
    expected = {1: ["celecoxib", 1], 2: ["diclofenac", 0], 4: ["diclofenac", 0]}
    assert cohort[["drug_0", "bleed_1"]].T.to_dict("list") == expected
    assert pd.read_csv("cohort/flow.csv").query("excluded > 0")["step"].item().startswith("With drug %in%")


SOURCES = """
person = "id"
treatment = "arm"
outcome = "died"
observation = "seen"
time_zero = "start"
window = 1
periods = 2
sources.seen = {time = "start", stop = "end"}
sources.died = {file = "deaths", time = "at"}
"""


@pytest.mark.parametrize("zone", ["UTC", "Asia/Tokyo", "America/New_York"])
@pytest.mark.parametrize("people_as", ["to_csv", "to_parquet"])
@pytest.mark.parametrize("deaths_as", ["to_csv", "to_parquet"])
def test_files_in_different_zones_are_compared_as_instants(run, zone, people_as, deaths_as):
    start, hour = pd.Timestamp("2020-01-10 08:00", tz="America/New_York"), pd.Timedelta("1h")
    people = pd.DataFrame({"id": range(4), "arm": [0, 1] * 2, "start": start, "end": start + 72 * hour})
    deaths = pd.DataFrame(
        {"id": [0, 1], "at": pd.Series([start + 23 * hour, start + 25 * hour]).dt.tz_convert(zone)}
    )
    getattr(people, people_as)("people", index=False)
    getattr(deaths, deaths_as)("deaths", index=False)
    Path("prepare.toml").write_text(SOURCES, "utf-8")
    assert run("prepare", "people", "--config", "prepare.toml", "--out", ".").code == 0
    follow_up = pd.read_csv("follow_up.csv")
    assert (24 * follow_up["time"]).round().tolist() == [23, 25, 48, 48]
    assert set(follow_up["time_zero"]) == {"2020-01-10 08:00:00"}


def test_a_refusal_names_the_source_and_its_file(run):
    Path("people").write_text(
        "id,arm,start,end\n1,0,2020-01-01,2021-01-01\n2,1,2020-01-01,2021-01-01\n", "utf-8"
    )
    Path("deaths").write_text("id,at\n1,2020-02-01\n2,2020-02-31\n", "utf-8")
    Path("prepare.toml").write_text(SOURCES, "utf-8")
    done = run("prepare", "people", "--config", "prepare.toml", "--out", ".")
    assert "Error: In source 'died' (deaths): Column 'at' has '2020-02-31'" in done.err


def test_decimal_commas_in_a_source_whose_other_rows_are_text(run):
    Path("people.csv").write_text("id;arm;y\n1;0;1,5\n2;1;2,5\n3;1;0,5\n", "utf-8")
    Path("labs.csv").write_text("id;test;value\n1;a1c;6,5\n2;a1c;7,25\n3;a1c;8\n3;hiv;negativ\n", "utf-8")
    source = "a1c = {file = 'labs.csv', value = 'value', where = 'test == \"a1c\"'}"
    roles = ["--person", "id", "--treatment", "arm", "--outcome", "y", "--baseline", "a1c", "--decimal", ","]
    assert run("prepare", "people.csv", *roles, "--sources", source, "--out", ".").code == 0
    assert pd.read_csv("cohort.csv")["a1c"].tolist() == [6.5, 7.25, 8]

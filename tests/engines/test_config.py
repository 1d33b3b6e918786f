"""The manual's study of two drugs, from a config file alone, wherever its tables are."""

import os
import runpy
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import csv

ROOT = Path(__file__).parents[2]
RECIPE = (ROOT / "docs" / "preparing-recipes.md").read_text("utf-8").split("```toml")[2].split("```")[0]
NAMES = ("PERSON", "OBSERVATION_PERIOD", "DRUG_ERA", "CONDITION_ERA")
run = runpy.run_path(str(ROOT / "tests" / "cli" / "conftest.py"))["run"]


@pytest.fixture(params=["simulated", "GiBleed"])
def omop(request):
    """OMOP tables. GiBleed's are OHDSI's, and are used if SDLD_GIBLEED names a folder of them."""
    if request.param == "GiBleed":
        if not (folder := os.environ.get("SDLD_GIBLEED")):
            pytest.skip("set SDLD_GIBLEED to a folder with PERSON.csv.gz and the other tables")
        return {name: csv.read_csv(Path(folder, f"{name}.csv.gz")) for name in NAMES}
    random, ids = np.random.default_rng(0), 2**62 + np.arange(200)

    def days(count, first, last):
        return np.datetime64("2010-01-01") + random.integers(first, last, count)

    starts = days(300, 100, 900)
    columns = (
        {
            "YEAR_OF_BIRTH": random.integers(1940, 1990, 200),
            "GENDER_CONCEPT_ID": random.choice([8507, 8532], 200),
        },
        {
            "OBSERVATION_PERIOD_START_DATE": days(200, -300, 0),
            "OBSERVATION_PERIOD_END_DATE": days(200, 700, 2000),
        },
        {
            "PERSON_ID": random.choice(ids, 300),
            "DRUG_CONCEPT_ID": random.choice([1118084, 1124300, 5], 300),
            "DRUG_ERA_START_DATE": starts,
            "DRUG_ERA_END_DATE": starts + 30,
        },
        {
            "CONDITION_CONCEPT_ID": random.choice([192671, 7], 200),
            "CONDITION_ERA_START_DATE": days(200, 300, 1200),
        },
    )
    return {name: pa.table({"PERSON_ID": ids} | each) for name, each in zip(NAMES, columns, strict=True)}


def written(run, config, *arguments):
    Path("prepare.toml").write_text(config, "utf-8")
    done = run("prepare", *arguments, "--config", "prepare.toml", "--out", "out")
    assert done.code == 0, done.err
    return {"messages": done.out + done.err} | {
        each.name: each.read_text("utf-8") for each in Path("out").iterdir()
    }


def from_csv(run, omop):
    for name, table in omop.items():
        with pa.CompressedOutputStream(f"{name}.csv.gz", "gzip") as stream:
            csv.write_csv(table, stream)
    return written(run, RECIPE, "PERSON.csv.gz")


def in_database(address, schema):
    tables = RECIPE.replace("file = ", "table = ").replace(".csv.gz", "")
    return f"database = '{address}'\nschema = '{schema}'\ntable = 'person'\n{tables}"


@pytest.mark.slow
def test_files_and_duckdb_give_the_same_cohort(run, omop, request):
    expected = from_csv(run, omop)
    with duckdb.connect("omop.duckdb") as owner:
        owner.execute("CREATE SCHEMA cdm")
        for name, table in omop.items():
            owner.from_arrow(table).create(f"cdm.{name}")
            pq.write_table(table, f"{name}.parquet", row_group_size=len(table) // 3)
            pq.write_to_dataset(table, f"{name}.folder", max_rows_per_file=len(table) // 3, row_group_size=50)
    assert written(run, in_database("omop.duckdb", "cdm")) == expected
    assert written(run, RECIPE.replace(".csv.gz", ".parquet"), "PERSON.parquet") == expected
    request.getfixturevalue("in_pieces")
    request.getfixturevalue("monkeypatch").setattr("sdld.engines.delimited.BLOCK", 2**12)
    for ending in (".csv.gz", ".parquet", ".folder"):
        assert written(run, RECIPE.replace(".csv.gz", ending), f"PERSON{ending}") == expected


@pytest.mark.postgres
def test_postgresql_gives_the_same_cohort(run, omop, postgres):
    schema = f"cdm_{len(omop['PERSON'])}"
    for name, table in omop.items():
        postgres.put(table.rename_columns(list(map(str.lower, table.column_names))), name.lower(), schema)
    assert written(run, in_database(postgres.address, schema)) == from_csv(run, omop)


@pytest.fixture
def small(run):
    """Run `sdld prepare` beside a DuckDB file and a CSV file."""
    with duckdb.connect("a.duckdb") as owner:
        owner.execute(
            "CREATE TABLE main AS SELECT range AS id, range % 2 AS a, range * range AS y FROM range(6)"
        )
        owner.execute("CREATE TABLE more AS SELECT range AS id, range + 40 AS age FROM range(6)")
        owner.execute("COPY main TO 'main.csv'")
    roles = ("--person", "id", "--treatment", "a", "--outcome", "y", "--out", "out")
    return lambda *arguments: run("prepare", *roles, *arguments)


@pytest.mark.parametrize(
    "arguments",
    [
        ("--database", "a.duckdb", "--table", "main", "--people-table", "more"),
        ("main.csv", "--database", "a.duckdb", "--people-table", "more"),
        ("main.csv", "--sources", "age = {database = 'a.duckdb', table = 'more', value = 'age'}"),
    ],
)
def test_files_and_tables_mix(small, arguments):
    assert small(*arguments, "--baseline", "age").code == 0
    assert Path("out/cohort.csv").read_text("utf-8").splitlines()[-1].startswith("5,45,1,")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "Name the main table"),
        (("--database", "a.duckdb"), "Name the main table"),
        (("--database", "b.duckdb", "--table", "main"), "'b.duckdb' is no such file"),
        (("--database", "main.csv", "--table", "main"), "must be a DuckDB file"),
        (("--database", "a.duckdb", "--table", "mian"), "Did you mean 'main'"),
        (("--database", "a.duckdb", "--table", "main", "--schema", "cdm"), "no schema 'cdm'"),
        (("--database", "a.duckdb", "--table", "main", "--decimal", ","), "--decimal applies to files"),
        (("main.csv", "--database", "a.duckdb"), "No table is read from --database"),
        (("main.csv", "--schema", "cdm"), "No table is read from --database"),
        (("main.csv", "--sources", "x = {database = 'a.duckdb', value = 'y'}"), "go with a table"),
        (
            ("main.csv", "--sources", "x = {database = 'a.duckdb', table = 'more', text = 'id'}"),
            "'text' does not",
        ),
    ],
)
def test_refusals(small, arguments, message):
    done = small(*arguments)
    assert (done.code, message in done.err) == (2, True), done.err


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://me:hunter2@127.0.0.1/db",
        "postgresql://me:hunter2/@x@127.0.0.1/db",
        "postgresql://me@127.0.0.1/db?pass%77ord=hunter2",
        "host=127.0.0.1 password = hunter2",
        "me:hunter2@127.0.0.1/db",
        "snowflake://me@127.0.0.1/db?token=hunter2",
    ],
)
def test_a_password_in_an_address_is_refused_and_not_repeated(small, address, monkeypatch):
    monkeypatch.setattr("sdld.engines.databases.import_extra", lambda *_: pytest.fail("It began to connect."))
    attempts = [
        ("--database", address, "--table", "main"),
        ("main.csv", "--sources", f"x = {{database = '{address}', table = 'more'}}"),
        ("main.csv", "--sources", f"x = {{database = ['{address}'], table = 'more'}}"),
    ]
    if "://" in address:
        attempts += [(address,), ("main.csv", "--sources", f"x = {{file = '{address}'}}")]
    for arguments in attempts:
        done = small(*arguments)
        assert (done.code, "hunter2" in done.out + done.err) == (2, False), done.err


@pytest.mark.postgres
def test_a_wrong_password_is_not_repeated(small, postgres, monkeypatch):
    monkeypatch.setenv("PGPASSWORD", "hunter2")
    done = small("--database", postgres.address, "--table", "main")
    assert (done.code, "authentication failed" in done.err, "hunter2" in done.err) == (2, True, False)


@pytest.mark.slow
def test_the_manual_leads_from_a_database_to_a_report(run):
    page = (ROOT / "docs" / "databases.md").read_text("utf-8")
    code, config, commands = (
        page.split(f"```{kind}\n")[1].split("```")[0] for kind in ("python", "toml", "sh")
    )
    exec(code, {})
    Path("clinic.toml").write_text(config, "utf-8")
    for command in commands.splitlines():
        assert run(*command.split()[1:]).code == 0
    assert "viral_load" in Path("results/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "lists",
    [
        "codes.age = [41, 42, 43, 45]",
        "codes.age = {table = 'wanted'}",
        "codes.age = 'wanted.csv'",
        "codes.age = [7], descendants = {table = 'ancestry'}",
        "codes.age = [7], descendants = 'ancestry.csv'",
    ],
)
def test_code_lists_and_descendants_come_from_files_or_tables(small, in_pieces, lists):
    with duckdb.connect("a.duckdb") as owner:
        owner.execute(
            """CREATE TABLE wanted AS SELECT unnest([41, 42, 43, 45]) AS concept_id;
            CREATE TABLE ancestry AS SELECT 7 AS ancestor_concept_id, concept_id AS descendant_concept_id FROM wanted;
            INSERT INTO ancestry VALUES (8, 44); COPY wanted TO 'wanted.csv'; COPY ancestry TO 'ancestry.csv'"""
        )
    source = f"x = {{table = 'more', value = 'age', {lists}}}"
    done = small("--database", "a.duckdb", "--table", "main", "--sources", source, "--where", "x > 0")
    assert done.code == 0, done.err
    assert [line[0] for line in Path("out/cohort.csv").read_text("utf-8").splitlines()[1:]] == list("1235")

"""What goes to an engine, what comes back, and what a database must not be able to change or to leak."""

import pickle
import traceback
from dataclasses import replace
from datetime import UTC, date, datetime
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import sdld
from sdld.engines.databases import connect
from sdld.engines.opening import open_table
from sdld.formulas.conditions import read_where
from sdld.records.selection import select
from validation.registry import Registry

AWKWARD = ['x"; DROP TABLE t; --', "it's", "a.b", "*", "^a.*$", "100%s", "a\\", "ünï {0}", "c0", "select"]


def fetched(table, columns, where):
    """Return a selection, and the rows that the engine sent for it."""
    opened, sent = open_table(table), []
    rows = opened.rows
    opened.rows = lambda *arguments: sent.append(rows(*arguments)) or sent[-1]
    return select(opened, columns, read_where(where), "s"), sent[0][0]


MANY = pa.table(
    {
        "id": range(1000),
        "concept": np.arange(1000) % 100 * 7,
        "code": [f" E{k % 100:02}" for k in range(1000)],
        "value": np.arange(1000) / 10,
        "day": np.datetime64("2020-01-01") + np.arange(1000),
        "unused": ["x"] * 1000,
    }
)
PUSHED = {
    "concept == 7": 10,
    "!(concept != 7 & concept != 14)": 20,
    "concept == 7 & id + 1 > 0": 10,
    "startsWith(code, 'E1') | concept %in% c(0, -1)": 110,
    "code = E07": 10,
    "value > 99.05": 9,
    "day < '2020-01-04'": 3,
}


@pytest.mark.parametrize("where", PUSHED)
def test_only_the_wanted_rows_and_columns_leave_a_lazy_table(lazy, where):
    found, sent = fetched(lazy(MANY), ["id"], where)
    assert (len(sent), len(found.rows), found.others) == (PUSHED[where], PUSHED[where], 1000 - PUSHED[where])
    assert "unused" not in sent


@pytest.mark.parametrize("where", PUSHED)
def test_only_the_wanted_rows_leave_a_file(in_pieces, as_parquet, where):
    found, sent = fetched(as_parquet(MANY, 100), ["id"], where)
    assert len(sent) == len(found.rows) == PUSHED[where]


@pytest.mark.slow
def test_long_lists_of_codes_go_to_the_engine(lazy):
    table = lazy(MANY)
    for where in (
        f"concept %in% c({', '.join(map(str, range(690, 30_690)))})",
        f"code %in% c({', '.join(repr(f'E{k}') for k in range(99, 30_099))})",
        " | ".join(f"concept == {k}" for k in range(690, 1190)),
    ):
        assert len(fetched(table, ["id"], where)[1]) == 10


def test_awkward_names_and_values_stay_text(lazy):
    table = lazy(pa.table({"id": range(len(AWKWARD)), **dict.fromkeys(AWKWARD, AWKWARD)}))
    for place, text in enumerate(AWKWARD):
        quote = '"' if "'" in text else "'"
        found = select(table, ["id", text], read_where(f"`{text}` == {quote}{text}{quote}"), "s")
        assert found.rows.to_numpy().tolist() == [[place, text]]


@pytest.mark.parametrize(("other", "kept"), [(1.5, [1, 2]), (0.1, [2])])
def test_single_precision_is_judged_by_the_whole_column(lazy, other, kept):
    """5.6999998 stands for 5.7 only if single precision holds every value, even of the rows that are left out."""
    table = lazy(pa.table({"id": [1, 2, 3], "x": [float(np.float32(5.7)), 6, other]}))
    assert sorted(select(table, ["id"], read_where("x >= 5.7"), "s").rows["id"]) == kept


def test_values_come_back_exactly(lazy):
    values = {
        "id": pa.array([2**63 - 1, None, 2**63 - 2]),
        "unsigned": pa.array([2**64 - 1, 2**64 - 2, None], pa.uint64()),
        "double": [0.1 + 0.2, 1e-300, 1 / 3],
        "day": [date(1, 1, 1), date(2020, 3, 1), date(9999, 12, 31)],
        "zoned": [datetime(2020, 3, 1, 23, 30, tzinfo=UTC)] * 3,
    }
    rows = select(lazy(pa.table(values)), list(values), [], "s").rows.sort_values("day")
    assert rows["id"].tolist() == [2**63 - 1, None, 2**63 - 2]
    assert rows["unsigned"].tolist() == [2**64 - 1, 2**64 - 2, None]
    assert rows["double"].tolist() == values["double"]
    assert rows["day"].dt.year.tolist() == [1, 2020, 9999]
    assert rows["zoned"].dt.day.tolist() == [1, 1, 1]


@pytest.mark.parametrize("collation", ["NOCASE", "NOACCENT"])
@pytest.mark.parametrize("spellings", [("Ea", "ea", "Eá"), ("Eá", "ea", "Ea")])
def test_a_collation_hides_no_spelling(collation, spellings):
    with duckdb.connect() as connection:
        connection.execute(f"CREATE TABLE t (id INT, code VARCHAR COLLATE {collation})")
        connection.executemany("INSERT INTO t VALUES (?, ?)", list(enumerate([*spellings, "x"])))
        for code in spellings:
            assert select(connection.table("t"), ["code"], read_where(f"code == '{code}'"), "s").others == 3
            assert select(connection.table("t"), ["code"], read_where(f"code != '{code}'"), "s").others == 1


@pytest.mark.postgres
def test_the_types_and_collations_of_postgresql(postgres):
    postgres.owner.execute(
        """CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
        CREATE EXTENSION citext; CREATE TYPE side AS ENUM ('left', 'right');
        CREATE TABLE kinds (id uuid, n numeric, money numeric(9, 2), padded char(5), loose text COLLATE loose,
            folded citext, side side, unused point, doc jsonb);
        INSERT INTO kinds VALUES
            ('00000000-0000-0000-0000-000000000001', 0.12345678901234567, 1.5, 'a', 'Ea', 'Ea', 'left', NULL, NULL),
            ('00000000-0000-0000-0000-000000000002', 'NaN', 'NaN', 'b', 'ea', 'ea', 'right', '(1, 2)', '{}');
        CREATE MATERIALIZED VIEW stored AS SELECT * FROM kinds"""
    )
    with connect(postgres.address) as database:
        table = database.table("stored", None)
        for where in (
            "n > 0.1",
            "!is.na(money)",
            "padded == 'a'",
            "loose != 'ea'",
            "folded != 'ea'",
            "side == 'left'",
        ):
            found = select(table, ["id", "n"], read_where(where), "s").rows
            assert found.to_numpy().tolist() == [
                ["00000000-0000-0000-0000-000000000001", 0.12345678901234567]
            ]
        assert len(fetched(table, ["id"], "padded == 'a'")[1]) == 1
        for where in ("loose != 'Ea'", "folded != 'Ea'", "is.na(n)"):
            assert select(table, ["padded"], read_where(where), "s").rows["padded"].tolist() == ["b    "]


def arrow(frame):
    return pa.Table.from_pandas(frame, preserve_index=False)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
@pytest.mark.parametrize("layout", ["people", "intervals", "visits", "tables"])
def test_every_layout_gives_the_same_study(lazy, layout):
    table, options = Registry().export(layout, 300, 0)
    expected = sdld.prepare(table, **options)

    def stored(frame):
        return lazy(arrow(frame.sample(frac=1, random_state=0)))

    sources = {
        name: replace(each, table=stored(each.table)) for name, each in options.get("sources", {}).items()
    }
    people = None if options.get("people") is None else stored(options["people"])
    found = sdld.prepare(stored(table), **options | {"sources": sources, "people": people})
    pd.testing.assert_frame_equal(found.frame, expected.frame)
    pd.testing.assert_frame_equal(found.accounting, expected.accounting)
    assert found.notes == expected.notes


PEOPLE = pa.table(
    {"id": range(4), "a": [0, 1, 0, 1], "y": [1.0, 2, 4, 3], "age": [5, 6, 8, 7], "unused": [0] * 4}
)
ROLES = {"person": "id", "treatment": "a", "outcome": "y"}


def test_only_the_named_columns_of_the_first_tables_are_read():
    with duckdb.connect() as connection:
        table = connection.from_arrow(PEOPLE).project("id, a, y, age, error('read') AS unused")
        assert (
            len(
                sdld.prepare(
                    table.project("id, a, y, unused"),
                    people=table.project("id, age, unused"),
                    baseline="age",
                    **ROLES,
                ).frame
            )
            == 4
        )
        with pytest.raises(sdld.DataError, match="Did you mean 'age'"):
            sdld.prepare(table, baseline="agee", **ROLES)
        with pytest.raises(sdld.DataError, match=r"cannot be read \(Invalid Input Error: read"):
            sdld.prepare(table, baseline="unused", **ROLES)


def test_nothing_rests_on_the_order_of_rows(lazy):
    with pytest.raises(sdld.DataError, match="no order"):
        sdld.prepare(lazy(PEOPLE), treatment="a", outcome="y")
    tied = pa.table({"id": [0, 1, 2, 3, 3], "day": [0] * 5, "x": [1, 2, 3, 4, 5]})
    options = {"baseline": "x", "window": 1, "periods": 1, **ROLES}
    sources = {"x": sdld.Source(lazy(tied), time="day", value="x")}
    with pytest.raises(sdld.DataError, match=r"1 row \('id 3'\). A database or a folder has no order"):
        sdld.prepare(PEOPLE, sources=sources, ties="last", **options)
    assert sdld.prepare(PEOPLE, sources=sources, ties="combine", **options).frame["x"].tolist() == [
        1,
        2,
        3,
        4.5,
    ]


def test_the_connection_to_a_duckdb_file_only_reads(tmp_path):
    with duckdb.connect(path := str(tmp_path / "records.duckdb")) as owner:
        owner.execute('CREATE SCHEMA "s.""x"')
        for name in AWKWARD:
            quoted = name.replace('"', '""')
            owner.execute(f'CREATE TABLE "s.""x"."{quoted}" AS SELECT ? AS id', [name])
    with connect(path) as database:
        for name in AWKWARD:
            assert select(database.table(name, 's."x'), ["id"], [], "s").rows["id"].tolist() == [name]
        with pytest.raises(sdld.DataError, match="no table 'select'. If it is in another schema"):
            database.table("select", None)
        with pytest.raises(duckdb.Error, match="read-only"):
            database.connection.execute("CREATE TABLE t (id INT)")


@pytest.mark.postgres
def test_the_connection_to_postgresql_only_reads_and_sees_one_moment(postgres):
    import psycopg

    for name in AWKWARD:
        postgres.put(pa.table({"id": [name]}), name, 's."x')
    with connect(postgres.address) as database:
        for name in AWKWARD:
            assert select(database.table(name, 's."x'), ["id"], [], "s").rows["id"].tolist() == [name]
        postgres.owner.execute('DELETE FROM "s.""x".c0')
        assert len(select(database.table("c0", 's."x'), ["id"], [], "s").rows) == 1
        for _ in ("in the transaction", "after it"):
            with pytest.raises(psycopg.errors.ReadOnlySqlTransaction):
                database.connection.execute("CREATE TABLE t (id int)")
            database.connection.execute("ROLLBACK")


@pytest.mark.postgres
def test_a_password_stays_out_of_a_study_and_its_refusals(postgres):
    import ibis

    place = {"host": "127.0.0.1", "port": postgres.port, "user": "analyst", "database": "postgres"}
    backend = ibis.postgres.connect(password=postgres.password, **place)
    table = backend.table(postgres.put(PEOPLE))
    source = sdld.Source(table, value="age")
    study = sdld.prepare(table, baseline="years", sources={"years": source}, **ROLES)
    backend.disconnect()
    with pytest.raises(sdld.DataError, match="cannot be read") as refusal:
        sdld.prepare(table, **ROLES)
    said = [repr(source), repr(study), *traceback.format_exception(refusal.value)]
    assert postgres.password.encode() not in pickle.dumps([study, said])


def test_a_decimal_identifier_keeps_its_digits(lazy):
    ids = [10**19 + k for k in range(4)]
    table = PEOPLE.set_column(0, "id", pa.array(map(Decimal, ids), pa.decimal128(38, 0)))
    assert sdld.prepare(lazy(table), **ROLES).frame["id"].tolist() == ids


def test_code_lists_and_descendants_can_be_lazy(lazy):
    codes = {"age": lazy(pa.table({"code": [1, 5]}))}
    pairs = lazy(pa.table({"ancestor_concept_id": [1, 1, 2], "descendant_concept_id": [6, 8, 7]}))
    source = sdld.Source(lazy(PEOPLE), value="age", codes=codes, descendants=pairs)
    assert sdld.prepare(PEOPLE, sources={"x": source}, where="x > 0", **ROLES).frame["id"].tolist() == [
        0,
        1,
        2,
    ]

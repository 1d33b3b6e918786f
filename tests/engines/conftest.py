"""One table in every engine, and a PostgreSQL server of the tests' own."""

import os
import shutil
import socket
import subprocess
import tempfile
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sdld.engines import delimited, opening

PASSWORD = "s3cret:of@the/tests"
_NUMBERS = count()


@pytest.fixture
def in_pieces(monkeypatch):
    """Read even the smallest file as a large one, in many pieces."""
    monkeypatch.setitem(opening.SMALL, "bytes of text", 16)
    monkeypatch.setitem(opening.SMALL, "cells of Parquet", 0)
    monkeypatch.setattr(delimited, "BLOCK", 64)


@pytest.fixture(scope="session")
def server():
    """A server on loopback that asks for a password, and whose sessions are 14 hours ahead of UTC."""
    import psycopg

    programs = max(Path("/usr/lib/postgresql").glob("*/bin/initdb")).parent
    user = "postgres" if os.geteuid() == 0 else None  # It refuses to run as root.
    with tempfile.TemporaryDirectory() as folder, socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
        free.close()
        Path(folder, "password").write_text(PASSWORD, "utf-8")
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            command = [programs / program, "-D", f"{folder}/data", *arguments]
            subprocess.run(command, check=True, user=user, cwd=folder, stdout=subprocess.DEVNULL)

        run(
            "initdb",
            "-U",
            "analyst",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
            "-E",
            "UTF8",
            "--locale=C.UTF-8",
            "-N",
        )
        settings = {
            "listen_addresses": "127.0.0.1",
            "port": port,
            "unix_socket_directories": folder,
            "fsync": "off",
            "timezone": "Pacific/Kiritimati",
            "datestyle": "German",
            "extra_float_digits": -10,
            "standard_conforming_strings": "off",
        }
        run(
            "pg_ctl",
            "-w",
            "-l",
            "log",
            "-o",
            " ".join(f"-c {key}={settings[key]}" for key in settings),
            "start",
        )
        address = f"postgresql://analyst@127.0.0.1:{port}/postgres"
        try:
            with psycopg.connect(address, password=PASSWORD, autocommit=True) as owner:
                yield SimpleNamespace(address=address, owner=owner, password=PASSWORD, port=port)
        finally:
            run("pg_ctl", "-m", "immediate", "stop")


@pytest.fixture
def postgres(server, monkeypatch):
    """The server, with its password in the environment. `put` stores an Arrow table and returns its name."""
    from psycopg import sql

    monkeypatch.setenv("PGPASSWORD", PASSWORD)

    def kind(field):
        if pa.types.is_timestamp(field.type):
            return "timestamptz" if field.type.tz else "timestamp"
        if pa.types.is_decimal(field.type):
            return "numeric"
        known = {
            "int8": "int2",
            "int64": "int8",
            "uint64": "numeric(20)",
            "float": "real",
            "double": "float8",
        }
        return (known | {"bool": "boolean", "date32[day]": "date"}).get(str(field.type), "text")

    def put(table, name=None, schema="public"):
        name = name or f"table_{next(_NUMBERS)}"
        target = sql.Identifier(schema, name)
        columns = (
            sql.SQL("{} {}").format(sql.Identifier(each.name), sql.SQL(kind(each))) for each in table.schema
        )
        server.owner.execute(sql.SQL("CREATE SCHEMA IF NOT EXISTS {}").format(sql.Identifier(schema)))
        server.owner.execute(sql.SQL("CREATE TABLE {} ({})").format(target, sql.SQL(",").join(columns)))
        with server.owner.cursor().copy(sql.SQL("COPY {} FROM STDIN").format(target)) as copy:
            for row in zip(*(column.to_pylist() for column in table.columns), strict=True):
                copy.write_row(row)
        return name

    return SimpleNamespace(**vars(server), put=put)


@pytest.fixture(
    params=[
        "duckdb",
        "polars",
        pytest.param("ibis", marks=pytest.mark.postgres),
        pytest.param("postgres", marks=pytest.mark.postgres),
    ]
)
def lazy(request):
    """A function that returns an Arrow table as a lazy table of each engine."""
    if request.param == "polars":
        import polars as pl

        yield lambda table: pl.from_arrow(table).lazy()
    elif request.param == "postgres":
        from sdld.engines.databases import connect

        postgres, opened = request.getfixturevalue("postgres"), []

        def stored(table):
            name = postgres.put(table)
            opened.append(connect(postgres.address))
            found = opened[-1].__enter__().table(name, None)
            while len(opened) > 6:
                opened.pop(0).__exit__(None, None, None)
            return found

        yield stored
        for each in opened:
            each.__exit__(None, None, None)
    else:
        import duckdb

        with duckdb.connect() as connection:
            connection.execute("SET TimeZone = 'Pacific/Kiritimati'")

            def stored(table):
                name = f"table_{next(_NUMBERS)}"
                connection.from_arrow(table).create(name)
                if request.param == "duckdb":
                    return connection.table(name)
                import ibis

                return ibis.duckdb.from_connection(connection).table(name)

            yield stored


@pytest.fixture
def as_parquet(tmp_path):
    def write(table, rows=3):
        pq.write_table(table, path := tmp_path / f"{next(_NUMBERS)}.parquet", row_group_size=rows)
        return path

    return write

"""Connections that only read, to the databases that a config file can name."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from sdld.engines.lazy import LazyTable, refusing_failure
from sdld.errors import DataError, suggestion
from sdld.extras import import_extra
from sdld.storage.paths import user_path

_DUCKDB_TABLES = """SELECT table_schema, table_name, table_schema = current_schema() FROM information_schema.tables
    WHERE table_catalog = current_database()"""
_POSTGRES_TABLES = """SELECT nspname, relname, pg_table_is_visible(c.oid) FROM pg_class c
    JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname NOT IN ('pg_catalog', 'information_schema')"""
# One transaction shows every table as it was at one moment. Fewer digits would round the floats.
_POSTGRES_SESSION = """SET default_transaction_read_only = on; SET standard_conforming_strings = on;
    SET extra_float_digits = 3; SET DateStyle = ISO; SET TimeZone = UTC"""


class Database:
    """An open database. A name that the user gives only picks among those that the database lists."""

    def __init__(self, connection: Any, is_postgres: bool) -> None:
        self.connection = connection
        self._is_postgres = is_postgres

    def table(self, name: str, schema: str | None) -> LazyTable:
        """Return a table or a view."""
        with refusing_failure(f"Table {name!r}"):
            listed = self.connection.execute(
                _POSTGRES_TABLES if self._is_postgres else _DUCKDB_TABLES
            ).fetchall()
            if schema is not None:
                schema = _listed("schema", schema, sorted({each for each, _, _ in listed}), "")
            homes = {
                table: home
                for home, table, is_default in listed
                if home == schema or (is_default and not schema)
            }
            name = _listed(
                "table", name, sorted(homes), "" if schema else " If it is in another schema, name that."
            )
            if not self._is_postgres:
                return LazyTable(self.connection.sql(f"FROM {_quoted(homes[name])}.{_quoted(name)}"), name)
            ibis = import_extra("ibis", "ibis-framework[postgres]>=12", "postgres")
            backend = ibis.postgres.from_connection(self.connection)
            columns = backend.get_schema(name, database=homes[name])
            place = ibis.expr.operations.Namespace(database=homes[name])
            return LazyTable(
                ibis.expr.operations.DatabaseTable(name, columns, backend, place).to_expr(), name
            )


def _listed(kind: str, name: str, names: list[str], remedy: str) -> str:
    alike = [name] if name in names else [each for each in names if each.casefold() == name.casefold()]
    if len(alike) != 1:
        hint = f" {suggestion(name, names)}" if names else ""
        raise DataError(f"The database has no {kind} {name!r}.{hint}{remedy}")
    return alike[0]


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _is_duckdb(path: Path) -> bool:
    """DuckDB would open other kinds of file too, through extensions."""
    with suppress(OSError, ValueError), path.open("rb") as file:
        return file.read(12).endswith(b"DUCK")
    return False


@contextmanager
def connect(address: str) -> Iterator[Database]:
    """Open a DuckDB file or a postgresql:// address. No refusal repeats an address that could hold a password."""
    rest = address.partition("://")[2]
    if re.search(r"(password|pwd)\s*=", unquote(address), re.IGNORECASE) or re.search(
        ":.*@", rest, re.DOTALL
    ):
        raise DataError(
            "The address of the database has a password, which must not be kept in a file or a shell's history. "
            "Leave it out, and put it in the environment variable PGPASSWORD or in the file ~/.pgpass."
        )
    if is_postgres := address.startswith(("postgresql://", "postgres://")):
        import_extra("ibis", "ibis-framework[postgres]>=12", "postgres")
        psycopg = import_extra("psycopg", "psycopg[binary]>=3.2", "postgres")
        with refusing_failure("The database"):
            connection = psycopg.connect(address, autocommit=True, client_encoding="utf8")
            connection.execute(_POSTGRES_SESSION)
            connection.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
    elif rest or not _is_duckdb(path := user_path(address)):
        found = "is neither" if rest or re.search("[@=]", address) else f"{address!r} is no such file"
        raise DataError(
            f"The database must be a DuckDB file, or an address such as postgresql://user@host/name, but {found}. "
            "For other databases, give an Ibis table to sdld.prepare in Python."
        )
    else:
        duckdb = import_extra("duckdb", "duckdb>=1.5", "duckdb")
        with refusing_failure("The database"):
            config = {"autoinstall_known_extensions": False}
            connection = duckdb.connect(str(path.absolute()), read_only=True, config=config)
    with closing(connection):
        yield Database(connection, is_postgres)

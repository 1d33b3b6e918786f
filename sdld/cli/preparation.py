"""What `sdld prepare` reads: from files and options to a prepared study."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import asdict, fields
from functools import cache
from pathlib import Path
from typing import Any

from sdld.cli.config import check_path, read_toml
from sdld.cli.labels import read_labels
from sdld.cli.options import FileOptions
from sdld.cli.values import by_column, read_code, split_list, split_with_gaps
from sdld.engines.databases import connect
from sdld.engines.opening import File, column_names, in_either_case, open_table, read_all
from sdld.errors import DataError, listing, suggestion
from sdld.records import PreparedStudy, Source, prepare
from sdld.storage.paths import user_path

_OF_THE_SOURCE = [option.name for option in fields(Source) if option.name != "table"]
_OF_THE_FILE = [option.name for option in fields(FileOptions)]
_OF_THE_PLACE = ["file", "database", "schema", *_OF_THE_FILE]
_RECODE = re.compile(r'\s*(?:"(?P<quoted>[^"]+)"|(?P<name>[^:]+?))\s*:(?P<old>.+)->(?P<new>.*)')


def read_sources(texts: list[str]) -> dict[str, dict[str, Any]]:
    """Return each source's options. One that names no file or table reads the first table."""
    sources = read_toml(
        "\n".join(texts),
        "--sources takes TOML",
        "Put single quotes inside double ones, as in --sources \"died = {file = 'deaths.csv', time = 'date'}\".",
    )
    for name, options in sources.items():
        if not isinstance(options, dict):
            raise DataError(f"Source {name!r} must be a table of options, such as file and time.")
        _check_place(name, options, ["file", *_OF_THE_SOURCE, *_OF_THE_PLACE[1:]])
        for holder, key in _further_tables(options):
            holder[key] = {"file": holder[key]} if isinstance(holder[key], str) else holder[key]
            _check_place(name, holder[key], _OF_THE_PLACE)
            if not holder[key].keys() & {"file", "table"}:
                raise DataError(
                    f"In source {name!r}, {key!r} needs a file or a table, as in {{table = 'codes'}}."
                )
    return sources


def files_of_sources(sources: dict[str, dict[str, Any]]) -> list[Path]:
    """Return the files that some sources read."""
    further = [holder[key] for options in sources.values() for holder, key in _further_tables(options)]
    return [place["file"] for place in [*sources.values(), *further] if "file" in place]


def _further_tables(options: dict[str, Any]) -> list[tuple[dict[str, Any], str]]:
    """Return where a source's options name a code list or the descendants as a file or a table."""
    codes = options["codes"] if isinstance(options.get("codes"), dict) else {}
    entries = [*((codes, column) for column in codes), (options, "descendants")]
    return [(holder, key) for holder, key in entries if isinstance(holder.get(key), str | dict)]


def _check_place(name: str, options: dict[str, Any], known: list[str]) -> None:
    for key, value in options.items():
        if key not in known:
            raise DataError(f"In source {name!r}, {key!r} is no option. {suggestion(key, known)}")
        if key == "text":
            options[key] = [str(each) for each in (value if isinstance(value, list) else [value])]
        elif key in _OF_THE_PLACE and not isinstance(value, str):
            shown = "" if key == "database" else f", not {value!r}"  # It might hold a password.
            raise DataError(f"In source {name!r}, {key} must be text in quotes{shown}.")
    if options.keys() & {"database", "schema"} and ("file" in options or "table" not in options):
        raise DataError(f"In source {name!r}, database and schema go with a table, and without a file.")
    if "file" in options:
        check_path(options["file"], f"In source {name!r}, file")
        options["file"] = user_path(options["file"])


class _Tables(ExitStack):
    """The files and the tables of databases that a command names. Each is opened once."""

    def __init__(
        self, file: FileOptions, database: dict[str, str | None], mixed: list[Any], codes: list[Any]
    ) -> None:
        super().__init__()
        self._reading = asdict(file) | {"table": None}
        self._database = database
        self._mixed, self._codes = in_either_case(mixed), in_either_case(codes)
        self._files: dict[str, File] = {}
        self._connect = cache(lambda address: self.enter_context(connect(address)))
        self._uses_database = False

    def at(self, place: dict[str, Any], what: str, text: Sequence[Any] = ()) -> Any:
        """Return the table in a place, or None if that names none. Of a file, `text` is kept as written."""
        if place.get("file") is not None:
            own = self._reading | {key: place[key] for key in _OF_THE_FILE if key in place}
            own["text"] = in_either_case([*split_list(own["text"]), *text])
            file = File(place["file"], own, self._mixed, self._codes)
            file = self._files.setdefault(repr(file), file)
            open_table(file)  # A fault in a file is named before any in the options.
            return file
        address = place.get("database", self._database["database"])
        if address is None and "schema" in place:
            raise DataError(f"{what} has a schema, but no database. Name one.")
        if address is None or place.get("table") is None:
            return None
        if idle := [key for key in _OF_THE_FILE if key in place and key != "table"]:
            raise DataError(
                f"{what} is in a database, to which {listing(idle)} does not apply. Leave it out."
            )
        schema = place.get("schema", None if "database" in place else self._database["schema"])
        self._uses_database |= "database" not in place
        return self._connect(address).table(place["table"], schema)

    def refuse_idle_options(self) -> None:
        """Refuse what applies to none of the tables."""
        if any(self._database.values()) and not self._uses_database:
            raise DataError(
                "No table is read from --database. Name one with table, or leave out it and --schema."
            )
        idle = [key for key, value in self._reading.items() if value and key != "date_order"]
        if idle and not self._files:
            raise DataError(f"--{idle[0]} applies to files, but every table is in a database. Leave it out.")


def prepare_files(
    path: Path | None,
    file: FileOptions,
    database: dict[str, str | None],
    given: dict[str, Any],
    sources: dict[str, dict[str, Any]],
) -> PreparedStudy:
    """Read the tables and prepare them. `database` has the options --database and --schema."""
    arguments = given | _with_forms_of_their_own(given)
    arguments["date_order"] = file.date_order
    if "nonstarters" not in given:  # A config file may have it for the analyses.
        arguments.pop("seed", None)
    values = [options.get("value") for options in (given, *sources.values())]
    codes = [given.get("person"), given.get("cluster"), *given.get("categorical", [])]
    codes += [
        column for each in sources.values() if isinstance(each.get("codes"), dict) for column in each["codes"]
    ]
    with _Tables(file, database, [*values, *arguments["recode"]], codes) as tables:
        if (first := tables.at({"file": path, "table": file.table}, "The main table")) is None:
            raise DataError("Name the main table: a file, or --database and --table.")
        visits = open_table(first)
        sheet = arguments.pop("people_table", None)
        arguments["people"] = tables.at({"file": given.get("people"), "table": sheet}, "The table of people")
        if arguments["people"] is None and sheet is not None:
            raise DataError("--people-table picks a sheet of the file in --people. Give that too.")
        if "duration" in given and given["duration"] not in column_names(visits):
            with suppress(ValueError):
                arguments["duration"] = float(given["duration"])
        arguments["sources"] = {}
        for name, options in sources.items():
            what = f"Source {name!r}"
            table = tables.at(options, what, [options.get("person")])
            for holder, key in _further_tables(options):
                headers = [] if holder is options else [key, key.title(), "concept_id", "code", "Code"]
                if (further := tables.at(holder[key], f"{key!r} of source {name!r}", headers)) is None:
                    raise DataError(f"In source {name!r}, {key!r} names a table, but no database. Name one.")
                holder[key] = further if holder is options else read_all(further)
            own = {key: options[key] for key in _OF_THE_SOURCE if key in options}
            arguments["sources"][name] = Source(visits if table is None else table, **own)
        tables.refuse_idle_options()
        return prepare(visits, **arguments)


def _with_forms_of_their_own(given: dict[str, Any]) -> dict[str, Any]:
    """Read the options for which their kind is not enough."""
    bands = by_column(given.get("bands"), "--bands", "viral_load=1000,10000")
    ordered = by_column(given.get("ordered"), "--ordered", "stage=I,II,III")
    read = {
        "window": _numbers(given["window"], "--window") if "window" in given else None,
        "bands": {name: _numbers(cuts, "--bands") for name, cuts in bands.items()},
        "ordered": {name: split_list([levels]) for name, levels in ordered.items()},
        "recode": _recodings(given.get("recode")),
        "labels": read_labels(*given["labels"]),
    }
    if (word := ",".join(given.get("carry_forward", [])).lower()) in ("true", "false"):
        return read | {"carry_forward": word == "true"}
    return read


def _numbers(listed: str, option: str) -> list[float]:
    texts = split_with_gaps([listed])
    try:
        return [float(text) for text in texts]
    except ValueError:
        raise DataError(f"{option} takes numbers separated by commas, not {','.join(texts)!r}.") from None


def _recodings(texts: list[str] | None) -> dict[str, dict[str | None, str | None]]:
    recode: dict[str, dict[str | None, str | None]] = {}
    for text in texts or []:
        if not (rule := _RECODE.fullmatch(text)):
            raise DataError(f"--recode takes 'COLUMN: OLD, OLD -> NEW', not {text!r}.")
        changes = recode.setdefault(rule["quoted"] or rule["name"], {})
        new = rule["new"].strip().strip('"')
        for old in split_list([rule["old"].strip()]):
            if read_code(old) in changes:
                raise DataError(f"--recode lists {old!r} twice for one column. Give it one new value.")
            changes[read_code(old)] = read_code(new)
    return recode

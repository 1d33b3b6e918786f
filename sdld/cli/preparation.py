"""What `sdld prepare` reads: from files and options to a prepared study."""

from __future__ import annotations

import re
import warnings
from contextlib import suppress
from dataclasses import asdict, fields
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from sdld.cli.config import check_path, read_toml
from sdld.cli.labels import read_labels
from sdld.cli.options import FileOptions
from sdld.cli.values import by_column, read_code, split_list, split_with_gaps
from sdld.errors import DataError, DataWarning, suggestion
from sdld.files.numbers import KeptBounds, KeptPoint
from sdld.files.table import read_file
from sdld.records import PreparedStudy, Source, prepare
from sdld.records.selection import FILE
from sdld.storage.paths import user_path

_OF_THE_SOURCE = [option.name for option in fields(Source) if option.name != "table"]
_OF_THE_FILE = [option.name for option in fields(FileOptions)]
_RECODE = re.compile(r'\s*(?:"(?P<quoted>[^"]+)"|(?P<name>[^:]+?))\s*:(?P<old>.+)->(?P<new>.*)')
_DECIMAL_COMMA = r"[-+]?(?:\d{1,3}(?:\.\d{3})+|\d+)(?:,\d+)?"


def read_sources(texts: list[str]) -> dict[str, dict[str, Any]]:
    """Return each source's options. One without a file reads the first table."""
    sources = read_toml(
        "\n".join(texts),
        "--sources takes TOML",
        "Put single quotes inside double ones, as in --sources \"died = {file = 'deaths.csv', time = 'date'}\".",
    )
    known = ["file", *_OF_THE_SOURCE, *_OF_THE_FILE]
    for name, options in sources.items():
        if not isinstance(options, dict):
            raise DataError(f"Source {name!r} must be a table of options, such as file and time.")
        for key, value in options.items():
            if key not in known:
                raise DataError(f"In source {name!r}, {key!r} is no option. {suggestion(key, known)}")
            if key == "text":
                options[key] = [str(each) for each in (value if isinstance(value, list) else [value])]
            elif key in ("file", *_OF_THE_FILE) and not isinstance(value, str):
                raise DataError(f"In source {name!r}, {key} must be text in quotes, not {value!r}.")
        if "file" in options:
            check_path(options["file"], f"In source {name!r}, file")
            options["file"] = user_path(options["file"])
    return sources


def prepare_files(
    path: Path, file: FileOptions, given: dict[str, Any], sources: dict[str, dict[str, Any]]
) -> PreparedStudy:
    """Read the tables and prepare them."""
    arguments = given | _with_forms_of_their_own(given)
    arguments["date_order"] = file.date_order
    reading = asdict(file)
    values = [options.get("value") for options in (given, *sources.values())]
    mixed = [*values, *arguments["recode"]]
    text = [given.get("person"), given.get("cluster"), *given.get("categorical", [])]
    read = partial(read_mixed, mixed=in_either_case(mixed), text=in_either_case(text))
    visits = read(path, reading)
    sheet = arguments.pop("people_table", None)
    if "people" in given:
        arguments["people"] = read(given["people"], reading | {"table": sheet})
    elif sheet is not None:
        raise DataError("--people-table picks a sheet of the file in --people. Give that too.")
    if "duration" in given and given["duration"] not in visits:
        with suppress(ValueError):
            arguments["duration"] = float(given["duration"])
    tables: dict[str, pd.DataFrame] = {}
    arguments["sources"] = {}
    for name, options in sources.items():
        table = visits
        if "file" in options:
            own = reading | {"table": None} | {key: options[key] for key in _OF_THE_FILE if key in options}
            own["text"] = [*(own["text"] or []), *in_either_case([options.get("person")])]
            if (key := repr((options["file"], own))) not in tables:
                tables[key] = read(options["file"], own)
                tables[key].attrs[FILE] = options["file"].name
            table = tables[key]
        arguments["sources"][name] = Source(
            table, **{key: options[key] for key in _OF_THE_SOURCE if key in options}
        )
    return prepare(visits, **arguments)


def in_either_case(names: list[Any]) -> list[str]:
    """Add each name in upper case. A table may answer to it so (`as_named`), which shows only once it is read."""
    return [each for name in names if isinstance(name, str) for each in (name, name.upper())]


def read_mixed(path: Path, reading: dict[str, Any], mixed: list[str], text: list[str]) -> pd.DataFrame:
    """Read a table. Columns of values and recoded ones are `mixed`: they may have both numbers and labels."""
    options: dict[str, Any] = {**reading, "text": [*text, *in_either_case(split_list(reading["text"]))]}
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            table = read_file(path, **options, keeps_zones=True)
    finally:  # Warnings that came before a refusal are still given.
        _pass_on(caught, mixed, reading["decimal"])
    if reading["decimal"] == ",":
        for name in table.columns.intersection(mixed).difference(split_list(reading["text"])):
            table[name] = _with_decimal_points(table[name])
    return table.set_axis(range(1, len(table) + 1))  # Messages count rows from 1.


def _pass_on(caught: list[warnings.WarningMessage], mixed: list[str], decimal: str | None) -> None:
    """Repeat the warnings, except that a mixed column stays text. What recoding leaves is refused later."""
    for each in caught:
        about = each.message.about if isinstance(each.message, DataWarning) else None
        if not (isinstance(about, KeptBounds | KeptPoint) and about.column in mixed):
            warnings.warn(each.message, stacklevel=2)
        elif isinstance(about, KeptPoint) and decimal != ",":
            raise DataError(
                f"{about.seen}, but the file seems to have decimal commas. "
                "Give --decimal , to read it as thousands."
            )


def _with_decimal_points(column: pd.Series) -> pd.Series:
    if not pd.api.types.is_string_dtype(column.dropna()):
        return column
    number = column.str.fullmatch(_DECIMAL_COMMA, na=False)
    return column.mask(number, column.str.replace(".", "", regex=False).str.replace(",", "."))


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

"""From files and options to a prepared study."""

from __future__ import annotations

import re
import warnings
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from sdld.cli.config import split_list
from sdld.cli.file_options import FileOptions
from sdld.cli.labels import read_labels
from sdld.cli.sources import OF_THE_FILE, OF_THE_SOURCE, read_sources
from sdld.cli.visit_options import VisitOptions
from sdld.errors import DataError, DataWarning
from sdld.files.numbers import KeptBounds, KeptPoint
from sdld.files.table import read_file
from sdld.records import PreparedStudy, Source, prepare
from sdld.records.source_tables import FILE

_LISTS = ("baseline", "time_varying", "exclude", "censor_before", "categorical")
_CODES = ("event_code", "competing_code", "censored_code")
_RECODE = re.compile(r'\s*(?:"(?P<quoted>[^"]+)"|(?P<name>[^:]+?))\s*:(?P<old>.+)->(?P<new>.*)')
_DECIMAL_COMMA = r"[-+]?(?:\d{1,3}(?:\.\d{3})+|\d+)(?:,\d+)?"


def prepare_files(path: Path, file: FileOptions, rules: VisitOptions) -> PreparedStudy:
    """Read the tables and prepare them."""
    arguments = _arguments(rules)
    reading = asdict(file)
    arguments["date_order"] = reading.get("date_order")
    sources = read_sources(rules.sources)
    mixed = [rules.value, *arguments["recode"], *(options.get("value") for options in sources.values())]
    text = [rules.person, rules.cluster, *arguments["categorical"]]
    read = partial(read_mixed, mixed=_in_either_case(mixed), text=_in_either_case(text))
    visits = read(path, reading)
    if rules.people is not None:
        arguments["people"] = read(rules.people, reading | {"table": rules.people_table})
    elif rules.people_table is not None:
        raise DataError("--people-table picks a sheet of the file in --people. Give that too.")
    if rules.duration is not None and rules.duration not in visits:
        with suppress(ValueError):
            arguments["duration"] = float(rules.duration)
    tables: dict[str, pd.DataFrame] = {}
    arguments["sources"] = {}
    for name, options in sources.items():
        table = visits
        if "file" in options:
            own = reading | {"table": None} | {key: options[key] for key in OF_THE_FILE if key in options}
            own["text"] = [*(own["text"] or []), *_in_either_case([options.get("person")])]
            if (key := repr((options["file"], own))) not in tables:
                tables[key] = read(options["file"], own)
                tables[key].attrs[FILE] = options["file"].name
            table = tables[key]
        arguments["sources"][name] = Source(
            table, **{key: options[key] for key in OF_THE_SOURCE if key in options}
        )
    return prepare(visits, **arguments)


def _in_either_case(names: list[Any]) -> list[str]:
    """A table in upper case answers to names in lower case."""
    return [each for name in names if isinstance(name, str) for each in (name, name.upper())]


def read_mixed(path: Path, reading: dict[str, Any], mixed: list[str], text: list[str]) -> pd.DataFrame:
    """Read a table. Columns of values and recoded ones are `mixed`: they may have both numbers and labels."""
    options: dict[str, Any] = {**reading, "text": [*text, *_in_either_case(split_list(reading["text"]))]}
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


def _arguments(rules: VisitOptions) -> dict[str, Any]:
    given = {name: value for name, value in asdict(rules).items() if value is not None}
    given.pop("people_table", None)
    given.pop("label", None)
    given |= {name: split_list(getattr(rules, name)) for name in _LISTS}
    given |= {name: split_list(given[name]) for name in (*_CODES, "waves") if name in given}
    given |= {name: list(map(_code, given[name])) for name in _CODES if name in given}
    given |= {
        name: _one_column(given[name], name)
        for name in ("treatment", "outcome", "competing")
        if name in given
    }
    bands = _by_column(rules.bands, "--bands", "viral_load=1000,10000")
    given |= {
        "window": None if rules.window is None else _numbers(split_list([rules.window]), "--window"),
        "bands": {name: _numbers(cuts, "--bands") for name, cuts in bands.items()},
        "ordered": _by_column(rules.ordered, "--ordered", "stage=I,II,III"),
        "recode": _recodings(rules.recode),
        "labels": read_labels(rules.label),
    }
    if rules.carry_forward:
        names = split_list(rules.carry_forward)
        given["carry_forward"] = {"true": True, "false": False}.get(",".join(names).lower(), names)
    return given


def _code(text: str) -> str | None:
    return None if text in ("", "NA") else text


def _one_column(texts: list[str], argument: str) -> str:
    if len(names := split_list(texts)) != 1:
        raise DataError(f"--{argument} takes one column of the records, not {len(names)}.")
    return names[0]


def _numbers(texts: list[str], option: str) -> list[float]:
    try:
        return [float(text) for text in texts]
    except ValueError:
        raise DataError(f"{option} takes numbers separated by commas, not {','.join(texts)!r}.") from None


def _by_column(texts: list[str] | None, option: str, example: str) -> dict[str, list[str]]:
    entries = {}
    for text in texts or []:
        name, equals, values = (part.strip() for part in text.partition("="))
        if not equals or name in entries:
            raise DataError(f"{option} takes each column once, as in {example}; not {text!r}.")
        entries[name] = split_list([values])
    return entries


def _recodings(texts: list[str] | None) -> dict[str, dict[str | None, str | None]]:
    recode: dict[str, dict[str | None, str | None]] = {}
    for text in texts or []:
        if not (rule := _RECODE.fullmatch(text)):
            raise DataError(f"--recode takes 'COLUMN: OLD, OLD -> NEW', not {text!r}.")
        changes = recode.setdefault(rule["quoted"] or rule["name"], {})
        new = rule["new"].strip().strip('"')
        for old in split_list([rule["old"].strip()]):
            if _code(old) in changes:
                raise DataError(f"--recode lists {old!r} twice for one column. Give it one new value.")
            changes[_code(old)] = _code(new)
    return recode

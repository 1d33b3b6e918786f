"""What `sdld prepare` does: from files and options to a prepared study, and from that to files."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdld.cli.config import PREPARED, as_toml, check_path, read_toml
from sdld.cli.labels import read_labels
from sdld.cli.options import FileOptions
from sdld.cli.outputs import write_folder
from sdld.cli.provenance import conversion_entries, note_entry
from sdld.cli.values import as_entry, by_column, join_list, quoted, read_code, split_list, split_with_gaps
from sdld.columns.escaping import escaped
from sdld.errors import DataError, DataWarning, listing, suggestion
from sdld.files.numbers import KeptBounds, KeptPoint
from sdld.files.spreadsheets import as_csv
from sdld.files.table import read_file
from sdld.records import PreparedStudy, Source, prepare
from sdld.records.source_tables import FILE
from sdld.storage.paths import user_path

_OF_THE_SOURCE = [option.name for option in fields(Source) if option.name != "table"]
_OF_THE_FILE = [option.name for option in fields(FileOptions)]
_RECODE = re.compile(r'\s*(?:"(?P<quoted>[^"]+)"|(?P<name>[^:]+?))\s*:(?P<old>.+)->(?P<new>.*)')
_DECIMAL_COMMA = r"[-+]?(?:\d{1,3}(?:\.\d{3})+|\d+)(?:,\d+)?"
_TABLES = ("flow", "accounting", "follow_up", "missingness", "before_after")
FILES = ("cohort.csv", "study.toml", *(f"{name}.csv" for name in _TABLES))
_BY_PERIOD = ("treatment", "censoring", "competing", "outcome", "interim")
_APOSTROPHE = re.compile(r"'\s*[-=+@]")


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


def write_cohort(study: PreparedStudy, out: Path) -> None:
    """Write the cohort, the options with which to analyse it, and its tables: all of them or none."""
    follow_up = study.follow_up.reset_index()
    tables = study.flow, study.accounting, follow_up, study.missingness, study.before_after
    cohort = _cohort_csv(study.frame)
    texts = (cohort, _study_toml(study, bool(_APOSTROPHE.search(cohort))), *map(as_csv, tables))
    write_folder(out, dict(zip(FILES, texts, strict=True)))


def _cohort_csv(frame: pd.DataFrame) -> str:
    """Return the cohort as CSV, several times sooner than `as_csv`, by spelling each distinct value only once."""
    header = join_list(map(escaped, frame.columns))
    rows = zip(*(_fields(frame[name]) for name in frame.columns), strict=True)
    return "\n".join([header, *map(",".join, rows), ""])


def _fields(column: pd.Series) -> list[str]:
    codes, distinct = pd.factorize(column)
    if pd.api.types.is_numeric_dtype(column):
        texts = [repr(number).removesuffix(".0") for number in distinct.tolist()]
    else:
        texts = [quoted(escaped(text)) for text in pd.Series(distinct).astype(str)]
    return np.array([*texts, ""], dtype=object)[codes].tolist()


def _study_toml(study: PreparedStudy, is_escaped: bool) -> str:
    timing = {"times": list(study.times or ()), "time_unit": study.internal.vocabulary.time_unit}
    roles: dict[str, Any] = study.roles | {key: value for key, value in timing.items() if value}
    labelled = study.frame.drop(columns=roles["censoring"]).select_dtypes("category")
    levels = {name: [str(level) for level in labelled[name].cat.categories] for name in labelled.columns}
    ordered = [name for name in levels if labelled[name].cat.ordered]
    for name, labels in levels.items():
        _check_levels(name, labels, name in ordered)
    options: dict[str, Any] = {
        **({"escaped": True} if is_escaped else {}),
        **{key: roles[key] for key in ("person", "weights", "cluster") if key in roles},
        **{key: roles.get(key, []) for key in _BY_PERIOD},
        **{key: roles[key] for key in ("times", "time_unit", "missing", "randomised") if key in roles},
        **({"follow_up": "follow_up.csv"} if study.internal.exact_times else {}),
        "survival": roles["survival"],
        "standardize": roles["standardize"],
        "categorical": [name for name in levels if name not in ordered],
        "ordered": [f"{name}={join_list(levels[name])}" for name in ordered],
        "label": list(_label_entries(study)),
        "flow": [f"{step}={left}" for step, left in roles["flow"].items()],
        "conversion": list(conversion_entries(study.internal.conversions or ())),
    }
    lines = [f"{PREPARED} Use it with: sdld fit cohort.csv --config study.toml"]
    lines += [f"{key} = {_toml(value)}" for key, value in options.items() if value != []]
    # Even if there are none: without this key, a `note` that the user adds would pass for an earlier release's.
    lines.append(f"prepared_note = {_toml(list(map(note_entry, study.internal.notes)))}")
    return "\n".join(lines) + "\n"


def _label_entries(study: PreparedStudy) -> Iterator[str]:
    """Yield the labels as entries of a list. After a table, any option that a user appends would belong to it."""
    words = study.internal.vocabulary
    for name in (column.name for column in study.internal.cohort.columns):
        if name in words.columns:
            yield as_entry(name, words.columns[name])
        for value, text in words.values.get(name, {}).items():
            yield as_entry(f"{name}[{value}]", text)


def _check_levels(name: str, labels: list[str], ordered: bool) -> None:
    """Refuse what would come back from the files as something else."""
    if ordered and "=" in name:
        raise DataError(
            f"study.toml cannot give the order of {name!r}, which has '=' in its name. Rename it."
        )
    numbers = pd.to_numeric(pd.Series(labels), errors="coerce")
    if numbers.notna().all() and (twins := numbers.duplicated(keep=False).to_numpy()).any():
        raise DataError(
            f"Column {name!r} has the labels {listing(pd.Series(labels)[twins])}, which cohort.csv would "
            "turn into one number. Use --recode to merge them, or to give one a name with letters."
        )


def _toml(value: object) -> str:
    """Return a value in TOML, with a line for each entry of a long list."""
    line = as_toml(value, bare_keys=True)
    if isinstance(value, list) and len(line) > 90:
        return "[\n" + "".join(f"    {_toml(entry)},\n" for entry in value) + "]"
    return line

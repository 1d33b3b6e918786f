"""The files in which `sdld prepare` hands a study on."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdld.cli.config import PREPARED, as_toml
from sdld.cli.outputs import write_folder
from sdld.cli.provenance import conversion_entries, note_entry
from sdld.cli.values import as_entry, join_list, quoted
from sdld.columns.escaping import escaped
from sdld.errors import DataError, listing
from sdld.files.spreadsheets import as_csv
from sdld.records import PreparedStudy

_TABLES = ("flow", "accounting", "follow_up", "missingness", "before_after")
FILES = ("cohort.csv", "study.toml", *(f"{name}.csv" for name in _TABLES))
_BY_PERIOD = ("treatment", "censoring", "competing", "outcome", "interim")
_ROWS_AT_ONCE = 200_000  # Each field is an object while it is joined, and takes ten times its text.
_APOSTROPHE = re.compile(r"'\s*[-=+@]")


def write_cohort(study: PreparedStudy, out: Path) -> None:
    """Write the cohort, the options with which to analyse it, and its tables: all of them or none."""
    follow_up = study.follow_up.reset_index()
    tables = study.flow, study.accounting, follow_up, study.missingness, study.before_after
    cohort = _cohort_csv(study.frame)
    texts = (cohort, _study_toml(study, bool(_APOSTROPHE.search(cohort))), *map(as_csv, tables))
    write_folder(out, dict(zip(FILES, texts, strict=True)))


def _cohort_csv(frame: pd.DataFrame) -> str:
    """Return the cohort as CSV, several times sooner than `as_csv`, by spelling each distinct value only once."""
    texts = [join_list(map(escaped, frame.columns))]
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        part = frame.iloc[start : start + _ROWS_AT_ONCE]
        rows = zip(*(_fields(part[name]) for name in part.columns), strict=True)
        texts.append("\n".join(map(",".join, rows)))
    return "\n".join([*texts, ""])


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
        **{key: roles[key] for key in ("person", "trial", "weights", "cluster") if key in roles},
        **{key: roles.get(key, []) for key in _BY_PERIOD},
        **{key: roles[key] for key in ("times", "time_unit", "missing", "randomised") if key in roles},
        **({"follow_up": "follow_up.csv"} if study.internal.exact_times else {}),
        "survival": roles["survival"],
        "standardize": roles["standardize"],
        "categorical": [name for name in levels if name not in ordered],
        "ordered": [f"{name}={join_list(levels[name])}" for name in ordered],
        "label": list(_label_entries(study)),
        "flow": [f"{step}={'/'.join(map(str, np.atleast_1d(left)))}" for step, left in roles["flow"].items()],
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

"""The rows of a source that meet its conditions and have one of its listed codes."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from sdld.columns.values import is_missing, label, map_values
from sdld.engines.lazy import is_lazy
from sdld.engines.opening import File, in_either_case, read_all
from sdld.errors import DataError, listing, warn
from sdld.files.table import read_table
from sdld.formulas.conditions import Condition, read_where
from sdld.formulas.expressions import INEXACT
from sdld.formulas.syntax import Call, Name, number_in
from sdld.records.selection import Selection, select
from sdld.records.sources import Source
from sdld.storage.paths import user_path

_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]*")
_ANCESTOR, _DESCENDANT = "ancestor_concept_id", "descendant_concept_id"


def select_rows(name: str, source: Source, columns: Sequence[str]) -> Selection:
    """Return some columns of the rows that a source asks for."""
    lists = {column: _read_list(given, column, name) for column, given in (source.codes or {}).items()}
    if source.descendants is not None:
        lists = _with_descendants(lists, source.descendants, name)
    conditions = [*read_where(source.where), *(_among(*each) for each in lists.items())]
    table = source.table
    if isinstance(table, File) and (texts := [each for each in lists if not _are_numbers(lists[each])]):
        text = [*table.reading.get("text", []), *in_either_case(texts)]
        table = replace(table, reading={**table.reading, "text": text}) if table.restores_integers else table
    selected = select(table, list(dict.fromkeys([*columns, *lists])), conditions, name)
    rows = selected.rows
    for column in lists.keys() & selected.spellings.keys():
        # A condition reads a column of digits as numbers, but 0389 and 389 are two diagnoses.
        rows = rows[_is_listed(rows[column], lists[column])]
        unlisted = {label(each) for each in selected.spellings[column].dropna().unique()} - lists[column]
        if twins := sorted(each for each in unlisted if _without_zeros(each) in lists[column]):
            found = (
                f"In source {name!r}, {column!r} has codes such as {listing(twins)}, which equal listed ones only as "
                "numbers. If they are meant, list them as text, with all their zeros."
            )
            if rows.empty:
                raise DataError(found)
            warn(found + " Their rows were not used.")
    if rows.empty:
        raise DataError(f"No row of source {name!r} has one of its codes as they are written. Check them.")
    return replace(
        selected, rows=rows[list(columns)], others=selected.others + len(selected.rows) - len(rows)
    )


def _without_zeros(code: str) -> str:
    """Return a code as it stands once it has been a number."""
    if not re.fullmatch(r"[0-9]+(\.[0-9]*)?", code):
        return code
    whole, _, part = code.partition(".")
    return f"{whole.lstrip('0') or 0}.{part.rstrip('0')}".removesuffix(".")


def _are_numbers(codes: set[str]) -> bool:
    return all(map(_WHOLE_NUMBER.fullmatch, codes))


def _read_list(given: Any, column: str, name: str) -> set[str]:
    """Return the codes of a list, a table or a file, as text."""
    what = f"In source {name!r}, the code list for {column!r}"
    headers = [
        spell(each) for each in (column, "concept_id", "code") for spell in (str, str.upper, str.title)
    ]
    if isinstance(given, str | os.PathLike):
        if not (path := user_path(given)).is_file():
            raise DataError(f"{what} is {os.fspath(given)!r}, which is no file. Put a single code in a list.")
        given = read_table(path, text=headers)
    if is_lazy(given) or hasattr(given, "columns"):
        table = read_all(given)
        # To take any single column would lose the first code of a file without a header.
        if (header := next((each for each in headers if each in table), None)) is None:
            raise DataError(
                f"{what} needs a column named {column!r}, 'concept_id' or 'code', but has {listing(table.columns)}."
            )
        given = table[header]
    elif hasattr(given, "as_table"):  # A column of Ibis.
        given = read_all(given.as_table()).iloc[:, 0]
    codes = pd.Series(list(given) if is_list_like(given) else [given], dtype=object, name=column)
    if (codes := codes[~is_missing(codes)]).empty:
        raise DataError(f"{what} is empty. Give it codes, or leave it out.")
    if any(isinstance(code, float | np.floating) and abs(float(code)) >= INEXACT for code in codes):
        raise DataError(f"{what} has floating-point numbers that have lost digits. Give them as text.")
    return set(map(label, codes))


def _with_descendants(lists: dict[str, set[str]], ancestry: Any, name: str) -> dict[str, set[str]]:
    """Add the descendants in OMOP's CONCEPT_ANCESTOR, which lists those of every generation."""
    concepts = set(filter(_WHOLE_NUMBER.fullmatch, set().union(*lists.values())))
    if not concepts:
        raise DataError(f"In source {name!r}, descendants needs codes that are OMOP's concept identifiers.")
    condition = _among(_ANCESTOR, concepts)
    pairs = select(ancestry, [_ANCESTOR, _DESCENDANT], [condition], f"{name}.descendants").rows.dropna()
    return {
        column: codes | set(map(label, pairs[_DESCENDANT][_is_listed(pairs[_ANCESTOR], codes)]))
        for column, codes in lists.items()
    }


def _among(column: str, codes: set[str]) -> Condition:
    """Return `column %in% c(...)`. It is built as a tree, so that no code is ever read as syntax."""
    are_numbers = _are_numbers(codes)
    items = tuple(number_in(code) if are_numbers else code for code in sorted(codes))
    text = f"{column} among the {len(codes):,} listed code{'' if len(codes) == 1 else 's'}"
    return Condition(text, Call("%in%", (Name(column), Call("c", items))), "codes")


def _is_listed(column: pd.Series, codes: set[str]) -> Any:
    return map_values(column, lambda code: label(code) in codes, missing=False)

"""Reading a column of the records as numbers, as 0/1 or as labels, with NaN for what is missing."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Floats
from sdld.columns.values import (
    NUMBER_LIKE,
    is_missing,
    is_numeric,
    label,
    number_label,
    read_numbers,
    refuse_dates,
    refuse_values,
    yes_no,
)
from sdld.data.conversion import MISSING, banded, coded, replaced
from sdld.data.vocabulary import carried_labels, split_key, with_labels
from sdld.errors import DataError, listing, some_rows, warn
from sdld.messages import naming
from sdld.records.options import PrepareOptions

JOINT = " + "  # Between the labels of values at one time.
MOST_CODES = 10  # More numbers than this look like measurements.


@dataclass(frozen=True)
class Levels:
    """The labels of a covariate whose values are their positions. The first is always "missing"."""

    names: tuple[str, ...]
    ordered: bool


def as_named(table: pd.DataFrame, names: Collection[object]) -> pd.DataFrame:
    """Return a table whose names are all in upper case, as databases export them, with some `names` in lower case."""
    if any(column != column.upper() for column in table.columns):
        return table
    lower = {each: each.lower() for each in table.columns if each.lower() in names and each not in names}
    labels = {}
    for key, text in carried_labels(table).items():
        column = (split_key(key, lower) or [""])[0]
        labels[lower.get(column, "") + key[len(column) :]] = text
    return with_labels(
        table.set_axis([lower.get(each, each) for each in table.columns], axis="columns"), labels
    )


def changes_to(column: pd.Series, options: PrepareOptions) -> dict[str, object]:
    """Return what `recode` lists for a column. In one of numbers, a config file's 2.0 is 2."""
    changes = options.recode.get(str(column.name), {})
    if not changes or not is_numeric(column):
        return changes
    return {number_label(old) or old: new for old, new in changes.items()}


def recoded(column: pd.Series, options: PrepareOptions) -> pd.Series:
    """Replace the values that `recode` lists for a column."""
    if not (changes := changes_to(column, options)):
        return column
    names = coded(column)[2]
    if absent := [old for old in changes if old not in names]:
        warn(f"recode lists {listing(absent)} for {column.name!r}, whose values are {listing(names, 12)}.")
    return replaced(column, changes)


def read_treatment(column: pd.Series, options: PrepareOptions) -> tuple[Floats, Levels | None]:
    """Read the treatment as 0/1, or as positions among its labels."""
    is_other = np.isnan(values := yes_no(column)) & ~is_missing(column)
    if not is_other.any():
        return values, None
    # Yes and no beside other words are a slip, or a recoding that was left unfinished.
    others = pd.Series([part for each in column[is_other].unique() for part in label(each).split(JOINT)])
    is_coded = not pd.to_numeric(others, errors="coerce").isna().any()
    bits = {label(value) for value in column[~np.isnan(values)].unique()}
    is_initial = len(bits) == 1 and min(bits).isalpha() and len(min(bits)) == 1  # T for treated, beside C.
    is_mixed = bool(bits) and not is_initial and (not is_coded or str(column.name) in options.recode)
    if is_mixed or column.nunique() < 2:
        return read_flag(column, " To keep several treatments, give each a label other than yes or no."), None
    return _labelled(column, None, ordered=False)


def read_flag(column: pd.Series, remedy: str = "") -> Floats:
    """Read a yes/no column as 0/1."""
    values = yes_no(column)
    how = naming(
        "Which value means yes, such as treated or having the event? Use `recode=` to turn that into 1, and each "
        "other value into 0 or missing."
    )
    is_odd = np.isnan(values) & ~is_missing(column)
    refuse_values(column, is_odd, "must be 0/1, yes/no or true/false", how + remedy, 12)
    return values


def read_measurement(column: pd.Series) -> Floats:
    """Read a column that must hold numbers, or yes and no."""
    return read_numbers(
        column, naming("Use `recode=` to turn each such value into a number, or into missing.")
    )


def read_covariate(column: pd.Series, options: PrepareOptions, original: Any) -> tuple[Floats, Levels | None]:
    """Read a covariate as numbers, or as positions among its levels. `original` is its dtype as given."""
    name = str(column.name)
    if name in options.bands:
        places, names = banded(read_measurement(column), options.bands[name])
        return places, Levels(names, ordered=True)
    if (order := level_order(name, options, original)) is not None:
        return _labelled(column, order, ordered=True)
    refuse_dates(column)
    if name in options.categorical:
        return _labelled(column, None, ordered=False)
    if isinstance(original, pd.CategoricalDtype):
        if (count := column.nunique()) > MOST_CODES and means_numbers(column):
            warn(
                f"Covariate {name!r} is a factor or categorical, so each of its {count:,} values is a level of "
                "its own. "
                + naming("If they are measurements, make them numbers. If not, name it in `categorical=`.")
            )
    elif is_numeric(column) or means_numbers(column):
        remedy = naming(
            "Use `recode=` to turn each such value into a number, or name the column in `categorical=`."
        )
        return read_numbers(column, remedy), None
    return _labelled(column, None, ordered=False)


def level_order(name: str, options: PrepareOptions, original: Any) -> list[str] | None:
    """Return the levels of an ordered covariate after recoding, lowest first. `original` is its dtype as given."""
    if name in options.ordered or name in options.bands or not getattr(original, "ordered", False):
        return options.ordered.get(name)
    changes = options.recode.get(name, {})
    order = (changes.get(label(level), level) for level in original.categories)
    return [label(level) for level in order if pd.notna(level)]


def means_numbers(column: pd.Series) -> bool:
    """Tell yes/no, and a measurement that a value such as "<50" turned into text, from labels."""
    distinct = pd.Series(column.unique(), dtype=object)
    distinct = distinct[~is_missing(distinct)]
    numbers = sum(bool(NUMBER_LIKE.fullmatch(label(value))) for value in distinct)
    letters = {label(value).lower() for value in distinct}
    has_initials = letters & {"y", "n"} and letters & {"t", "f"}  # Beside Y and N, F is former and not false.
    return 2 * numbers >= len(distinct) or not (has_initials or np.isnan(yes_no(distinct)).any())


def _labelled(column: pd.Series, order: list[str] | None, ordered: bool) -> tuple[Floats, Levels]:
    codes, distinct = pd.factorize(column)
    labels = [label(value) for value in distinct]
    names = tuple(dict.fromkeys([MISSING, *(sorted(filter(None, labels)) if order is None else order)]))
    # A value spelled "missing" is missing like any other: it is counted, and carried over.
    position = {name: float(place) for place, name in enumerate(names)} | dict.fromkeys(["", MISSING], np.nan)
    if unlisted := [code for code, name in enumerate(labels) if name not in position]:
        raise DataError(
            f"Column {column.name!r} has {listing(labels[code] for code in unlisted)} in "
            f"{some_rows(column.index[np.isin(codes, unlisted)])}. "
            + naming("List every level in `ordered=`.")
        )
    return np.array([*(position[name] for name in labels), np.nan])[codes], Levels(names, ordered)

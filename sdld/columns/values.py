"""Reading one column as numbers, as 0/1 or as categories.

Each function is given only the rows that matter, under the labels by which a refusal names them.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd
from pandas.api import types

from sdld.arrays import Floats, Mask
from sdld.errors import DataError, listing, some_rows, warn
from sdld.messages import advice, naming

MAX_LEVELS = 200
_YES_NO = dict.fromkeys(["1", "1.0", "true", "t", "yes", "y"], 1.0) | dict.fromkeys(
    ["0", "0.0", "false", "f", "no", "n"], 0.0
)
_NUMBER_LIKE = re.compile(r"[<>]?=?\s*[-+]?[\d.,]*\d(e[-+]?\d+)?\s*%?", re.IGNORECASE)


def label(value: object) -> str:
    """Return a category's name, the same whether a code arrives as 2, 2.0 or "2"."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value).strip()


def level_numbers(column: pd.Series, levels: Sequence[str]) -> Floats:
    """Return each value's place among some levels, or NaN.

    A label that is not found as it stands may match in another spelling: 2.0 for 2, TRUE for yes, or an accent that
    is stored apart from its letter.
    """
    codes, distinct = pd.factorize(column)
    exact = {level: float(position) for position, level in enumerate(levels)}
    meanings = [_meaning(level) for level in levels]
    found = []
    for name in map(label, distinct):
        meaning = _meaning(name)
        alike = [position for position, other in enumerate(meanings) if other == meaning]
        found.append(exact.get(name, alike[0] if len(alike) == 1 else np.nan))
    return np.array([*found, np.nan])[codes]


def _meaning(name: str) -> float | str:
    number = _YES_NO.get(name.casefold(), _number(name))
    if abs(number) >= 2**53 and re.fullmatch(r"[-+]?[0-9]+", name):
        return int(name)  # As a float it would equal its neighbours.
    return unicodedata.normalize("NFC", name) if np.isnan(number) else number


def is_missing(column: pd.Series) -> Mask:
    """Mark every kind of missing value, blank text included."""
    if types.is_numeric_dtype(column) and not types.is_complex_dtype(column):
        return np.isnan(column.to_numpy(dtype=float, na_value=np.nan))
    if isinstance(column.dtype, pd.CategoricalDtype):
        return np.array([*(not label(value) for value in column.cat.categories), True])[column.cat.codes]
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, RuntimeError) as error:
        raise DataError(
            f"Column {column.name!r} holds lists or the like. Give each row one value."
        ) from error
    return np.array([*(not label(value) for value in distinct), True])[codes]


def is_numeric(column: pd.Series) -> bool:
    """Tell whether a column holds numbers, as opposed to labels, booleans or dates."""
    if column.dtype == object:
        return types.infer_dtype(column) in ("integer", "floating", "mixed-integer-float", "decimal", "empty")
    return types.is_any_real_numeric_dtype(column)


def yes_no(column: pd.Series) -> Floats:
    """Return 1 and 0 for any common spelling of yes and no, and NaN for anything else."""
    if types.is_any_real_numeric_dtype(column):
        numbers = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
        numbers[(numbers != 0) & (numbers != 1) & ~np.isnan(numbers)] = np.nan
        return numbers
    codes, distinct = pd.factorize(column)
    return np.array([*(_YES_NO.get(label(value).casefold(), np.nan) for value in distinct), np.nan])[codes]


def offending(column: pd.Series, is_odd: Mask, most: int = 5) -> str:
    """Name some values and their rows for a refusal, as in "'x', 'y' in 3 rows (4, 8, 9)"."""
    return f"{listing(column[is_odd].unique(), most)} in {some_rows(column.index[is_odd])}"


def read_numbers(column: pd.Series, remedy: str) -> Floats:
    """Read a column that must hold finite numbers; missing values come back as NaN."""
    if is_numeric(column) or types.is_bool_dtype(column):
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        missing = is_missing(column)
        numbers = yes_no(column)
        if np.isnan(numbers[~missing]).any():
            codes, distinct = pd.factorize(column)
            numbers = np.array([*map(_number, distinct), np.nan])[codes]
        if (odd := np.isnan(numbers) & ~missing).any():
            raise DataError(
                f"Column {column.name!r} must hold numbers, but has {offending(column, odd)}. " + remedy
            )
    if (infinite := np.isinf(numbers)).any():
        raise DataError(
            f"Column {column.name!r} is infinite in {some_rows(column.index[infinite])}. "
            "Correct those values or leave those people out."
        )
    return numbers


def _number(value: object) -> float:
    try:
        return float(value if isinstance(value, Real) else str(value))
    except ValueError:
        return np.nan


def read_covariate(column: pd.Series) -> tuple[Floats, tuple[str, ...] | None]:
    """Read a covariate as numbers, or as level numbers with the levels' names."""
    if is_numeric(column):
        return read_numbers(column, ""), None
    if column.dtype.kind in "Mmc" or types.infer_dtype(column) in ("date", "datetime", "period", "time"):
        raise DataError(
            f"Column {column.name!r} holds values of type {column.dtype}, which no model can use. "
            "Turn dates and times into a number, such as days since enrolment, or leave the column out."
        )
    codes, distinct = pd.factorize(column)
    labels = [label(value) for value in distinct]
    present = set(labels)
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = [name for name in dict.fromkeys(map(label, column.dtype.categories)) if name in present]
    else:
        _refuse_numbers_as_text(column, labels)
        levels = sorted(present, key=natural_order)
    _check_levels(column, levels)
    number = {name: float(position) for position, name in enumerate(levels)}
    return np.array([number[name] for name in labels])[codes], tuple(levels)


def natural_order(name: object) -> tuple[list[str | int], str]:
    """Sort site2 before site10, and ignore case as R does."""
    parts = re.split(r"([0-9]+)", label(name).casefold())
    return [int(part) if position % 2 else part for position, part in enumerate(parts)], label(name)


def _refuse_numbers_as_text(column: pd.Series, labels: list[str]) -> None:
    """Catch a measurement that one stray value such as "<50" turned into text."""
    numbers = [name for name in labels if _NUMBER_LIKE.fullmatch(name)]
    gaps = {".", "NA", "NaN", "nan", "N/A"}.intersection(labels)
    if (len(numbers) <= 10 and not gaps) or len(numbers) < len(labels) / 2:
        return
    odd = np.isnan(np.array([_number(value) for value in column]))
    cause = f", because of {offending(column, odd)}" if odd.any() else ""
    raise DataError(
        f"Column {column.name!r} looks like numbers but is text{cause}. Make every value a number; or, "
        "if they are category codes, make the column categorical; or, if it identifies people, "
        + advice("identifier", naming("name it in `person=`"))
        + "."
    )


def _check_levels(column: pd.Series, levels: list[str]) -> None:
    if len(levels) > MAX_LEVELS or len(levels) > max(10, len(column) / 2):
        raise DataError(
            f"Column {column.name!r} has {len(levels):,} different labels in {len(column):,} rows "
            f"({listing(levels, 3)}): too many for a covariate. If it identifies people or sites, "
            + advice("identifier or cluster", naming("name it in `person=` or `cluster=`"))
            + f", which does not adjust for it. Otherwise group its labels (at most {MAX_LEVELS}) or leave it out."
        )
    folded = pd.Series([name.casefold().strip(" .") for name in levels])
    if (twins := folded.duplicated(keep=False).to_numpy()).any():
        warn(
            f"Column {column.name!r} has labels that differ only in case or a full stop "
            f"({listing(np.array(levels)[twins])}). They are treated as different categories."
        )

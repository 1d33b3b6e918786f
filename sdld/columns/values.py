"""Reading one column as numbers, as 0/1 or as categories.

Each function is given only the rows that matter, under the labels by which a refusal names them.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api import types

from sdld.arrays import Floats, Mask
from sdld.errors import DataError, listing, some_rows, warn
from sdld.messages import advice, naming

MAX_LEVELS = 200
NAME_THE_PERSON = advice("identifier", naming("name it in `person=`"))
_YES_NO = dict.fromkeys(["1", "1.0", "true", "t", "yes", "y"], 1.0) | dict.fromkeys(
    ["0", "0.0", "false", "f", "no", "n"], 0.0
)
NUMBER_LIKE = re.compile(r"[<>≤≥]?=?\s*[-+]?[\d.,]*\d(e[-+]?\d+)?\s*%?", re.IGNORECASE)


def label(value: object) -> str:
    """Return a category's name, the same whether a code arrives as 2, 2.0 or "2"."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value).strip()


def map_values(column: pd.Series, read: Callable[[Any], Any], missing: Any = np.nan) -> NDArray[Any]:
    """Return what `read` makes of each row's value. It is called once for each distinct one."""
    codes, distinct = pd.factorize(column)
    return np.array([*map(read, distinct), missing])[codes]


def level_numbers(column: pd.Series, levels: Sequence[str]) -> Floats:
    """Return each value's place among some levels, or NaN.

    A label that is not found as it stands may match in another spelling: 2.0 for 2, TRUE for yes, or an accent that
    is stored apart from its letter.
    """
    exact = {level: float(position) for position, level in enumerate(levels)}
    meanings = [_meaning(level) for level in levels]

    def place(value: object) -> float:
        meaning = _meaning(name := label(value))
        alike = [position for position, other in enumerate(meanings) if other == meaning]
        return exact.get(name, alike[0] if len(alike) == 1 else np.nan)

    return map_values(column, place)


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
        return map_values(column, lambda value: not label(value), missing=True)
    except (TypeError, RuntimeError) as error:
        raise DataError(
            f"Column {column.name!r} holds lists or the like. Give each row one value."
        ) from error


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
    return map_values(column, lambda value: _YES_NO.get(label(value).casefold(), np.nan))


def is_yes_no(column: pd.Series) -> bool:
    """Tell whether each value that is not missing says yes or no."""
    return bool((is_missing(column) | ~np.isnan(yes_no(column))).all())


def is_answer(value: object) -> bool:
    """Tell whether one value is a spelling of yes or no."""
    return label(value).casefold() in _YES_NO


def refuse_rows(fault: str, marked: Mask, labels: pd.Index, remedy: str) -> None:
    """If any of the rows with these `labels` is marked, say "`fault` in 3 rows (4, 8, 9). `remedy`"."""
    if marked.any():
        raise DataError(fault + f" in {some_rows(labels[marked])}. " + remedy)


def offending(column: pd.Series, is_odd: Mask, most: int = 5) -> str:
    """Name some values and their rows for a refusal, as in "'x', 'y' in 3 rows (4, 8, 9)"."""
    return f"{listing(column[is_odd].unique(), most)} in {some_rows(column.index[is_odd])}"


def refuse_values(column: pd.Series, is_odd: Mask, claim: str, remedy: str, most: int = 5) -> None:
    """Refuse any values of a column that go against a `claim` about it, such as "must hold numbers"."""
    if is_odd.any():
        raise DataError(
            f"Column {column.name!r} {claim}, but has {offending(column, is_odd, most)}. " + remedy
        )


def refuse_dates(column: pd.Series) -> None:
    """Refuse a covariate that holds dates or the like."""
    if column.dtype.kind in "Mmc" or types.infer_dtype(column) in ("date", "datetime", "period", "time"):
        raise DataError(
            f"Column {column.name!r} holds values of type {column.dtype}, which no model can use. Turn dates "
            "and times into a number, such as an age or days since enrolment, or leave the column out."
        )


def read_numbers(column: pd.Series, remedy: str) -> Floats:
    """Read a column that must hold finite numbers; missing values come back as NaN."""
    if is_numeric(column) or types.is_bool_dtype(column):
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        missing = is_missing(column)
        numbers = yes_no(column)
        if np.isnan(numbers[~missing]).any():
            numbers = map_values(column, _number)
        refuse_values(column, np.isnan(numbers) & ~missing, "must hold numbers", remedy)
    remedy = "Correct those values or leave those people out."
    refuse_rows(f"Column {column.name!r} is infinite", np.isinf(numbers), column.index, remedy)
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
    refuse_dates(column)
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


def number_label(name: str) -> str | None:
    """Return a number's usual label. A long code has none, as it would share it with its neighbours."""
    return label(number) if abs(number := _number(name)) < 2**53 else None


def natural_order(name: object) -> tuple[list[str | int], str]:
    """Sort site2 before site10, and ignore case as R does."""
    parts = re.split(r"([0-9]+)", label(name).casefold())
    return [int(part) if position % 2 else part for position, part in enumerate(parts)], label(name)


def _refuse_numbers_as_text(column: pd.Series, labels: list[str]) -> None:
    """Catch a measurement that one stray value such as "<50" turned into text."""
    numbers = [name for name in labels if NUMBER_LIKE.fullmatch(name)]
    gaps = {".", "NA", "NaN", "nan", "N/A"}.intersection(labels)
    if (len(numbers) <= 10 and not gaps) or len(numbers) < len(labels) / 2:
        return
    odd = np.isnan(np.array([_number(value) for value in column]))
    cause = f", because of {offending(column, odd)}" if odd.any() else ""
    raise DataError(
        f"Column {column.name!r} looks like numbers but is text{cause}. Make every value a number; or, "
        "if they are category codes, make the column categorical; or, if it identifies people, "
        + NAME_THE_PERSON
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


def fits_single_precision(numbers: Floats) -> bool:
    """Tell whether single precision holds all of them exactly."""
    with np.errstate(over="ignore"):
        return np.array_equal(numbers.astype(np.float32), numbers, equal_nan=True)


def as_entered(numbers: Floats) -> Floats:
    """Return 5.7 for its single-precision form 5.6999998, which would fall short of a cut or an edge at 5.7.

    A column with any number that single precision cannot hold is left as it is.
    """
    if not (fractional := numbers > np.floor(numbers)).any() or not fits_single_precision(numbers):
        return numbers
    single = numbers.astype(np.float32)
    distinct, places = np.unique(single, return_inverse=True)
    short = np.array([float(f"{number:.6g}") for number in distinct.tolist()])[places]
    return np.where(fractional & (short.astype(np.float32) == single), short, numbers)

"""The user's words for a study's columns, their values and its time."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sdld.columns.values import is_answer, label, level_numbers
from sdld.data.cohort import Cohort, Column
from sdld.data.timeline import Role
from sdld.errors import DataError, listing, repeated, suggestion, warn
from sdld.messages import literal, naming
from sdld.privacy.kinds import Label, Own

# The key in `DataFrame.attrs` under which a table carries its labels, in the form that `flat_labels` returns.
ATTRIBUTE = "labels"
# Likewise for the time of each outcome column, and their unit. In its roles they would tie a table to those columns.
_TIMES = "sdld_times"
# What a competing event is called until it has a label.
COMPETING_EVENT = "the competing event"
_BITS = ("0", "1")
# Of "sex" or "smoking status", nobody can tell what 1 means. A label such as "sex (1 = male)" says it itself.
_CATEGORY = re.compile(
    r"(?i)sex|gender|race|ethnicity|.*\b(group|type|status|site|arm|side|class|stage)|.*\b[01] ?[=:].*"
)
_UNIT = (
    r"(?:[kmµμunpdc]?(?:g|l|m|mol|eq|pa|i?u|s)|m[2²]|mm[3³]|mm ?hg|cm ?h2o|lbs?|oz|pounds|inches|°?[cf]|%|[$€£]|usd"
    r"|eur|gbp|dollars|euros|h|min|minutes|hours|days?|weeks?|months?|years?|points|bpm|beats|cells|copies|kcal|units)"
)
# Round brackets also hold remarks, as in "Weight (imputed)", so they count only if they hold a known unit.
_ENDS_IN_UNIT = re.compile(
    rf"(.*\S)\s+(?:\(((?:log(?:10)? )?{_UNIT}(?:(?: ?/ ?| per )(?:[\d.]+ ?)?{_UNIT})*)\)|\[([^][]+)\])",
    re.IGNORECASE | re.DOTALL,
)


@dataclass(frozen=True)
class Vocabulary:
    """Labels by column, and by column and value. They are for display, and nothing is computed from them."""

    columns: Own[dict[str, str]] = field(default_factory=dict)
    values: Label[dict[str, dict[str, str]]] = field(default_factory=dict)
    time_unit: Own[str | None] = None

    def label(self, column: str) -> str:
        """Return a column's label with its unit in round brackets, or else its name."""
        unit = self.unit(column)
        return self.noun(column) + (f" ({unit})" if unit else "")

    def noun(self, column: str) -> str:
        """Return the same without the unit."""
        text = self.columns.get(column, column)
        parts = _ENDS_IN_UNIT.fullmatch(text) if column in self.columns else None
        return parts[1] if parts else text

    def unit(self, column: str) -> str:
        """Return the unit that ends a column's label, or nothing."""
        parts = _ENDS_IN_UNIT.fullmatch(self.columns.get(column, ""))
        return (parts[2] or parts[3]) if parts else ""

    def value(self, column: str, level: object) -> str:
        """Return the label of a column's value, or else the value."""
        return self.values.get(column, {}).get(str(level), str(level))

    def answer(self, column: str, bit: object) -> str:
        """Return the same for a column of 0 and 1. If its label names a condition, they are "no" and "yes"."""
        is_condition = column in self.columns and not _CATEGORY.fullmatch(self.columns[column])
        if is_condition and column not in self.values:
            return {"0": "no", "1": "yes"}.get(str(bit), str(bit))
        return self.value(column, bit)

    def among(self, columns: Collection[str]) -> Vocabulary:
        """Return the labels of some columns. Those that would read alike get their names added."""
        times_used = Counter(map(self.noun, columns))
        distinct = {
            name: self.columns[name]
            if times_used[self.noun(name)] == 1
            else f"{self.noun(name)} ({name})" + (f" [{unit}]" if (unit := self.unit(name)) else "")
            for name in columns
            if name in self.columns
        }
        return Vocabulary(distinct, self.values, self.time_unit)


def flat_labels(labels: Any) -> dict[str, str]:
    """Check the form of `labels=`, and return it with the key "column[value]" for each value's label."""
    if labels is None:
        return {}
    if not isinstance(labels, Mapping | pd.Series):
        raise DataError(
            naming("`labels=` maps a column to its label, as in ") + literal({"Y2": "Weight (kg)"}) + "."
        )
    flat = {}
    for key, given in labels.items():
        is_nested = isinstance(given, Mapping)
        entries = (
            {f"{key}[{label(v)}]": text for v, text in given.items()} if is_nested else {str(key): given}
        )
        for name, text in entries.items():
            if not isinstance(text, str) or not text.strip():
                raise DataError(f"The label of {name!r} must be some text, not {text!r}.")
            flat[name] = " ".join(text.split())
    return flat


class _Carried(dict[str, str]):
    """Labels that are quick to copy. pandas makes a deep copy of a table's attributes for each column it returns."""

    def __deepcopy__(self, memo: object) -> _Carried:
        return _Carried(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)  # A pickled table must open without this package.


def with_labels(table: pd.DataFrame, labels: Mapping[str, str]) -> pd.DataFrame:
    """Return the table with just these labels in its attributes. The original keeps its own."""
    table = table.copy(deep=False)
    table.attrs.pop(ATTRIBUTE, None)
    if labels:
        table.attrs[ATTRIBUTE] = _Carried(labels)
    return table


def carried_labels(table: pd.DataFrame) -> dict[str, str]:
    """Return the labels that a table carries. Other libraries use its attributes too, so anything else is ignored."""
    try:
        return flat_labels(table.attrs.get(ATTRIBUTE))
    except DataError:
        return {}


def with_times(table: pd.DataFrame, times: Mapping[str, float], unit: str | None) -> pd.DataFrame:
    """Return the table with the time of each outcome column in its attributes."""
    table = table.copy(deep=False)
    table.attrs[_TIMES] = {"times": dict(times), "unit": unit}
    return table


def carried_times(table: pd.DataFrame, outcomes: Sequence[str]) -> tuple[list[float] | None, str | None]:
    """Return the times that a table carries and their unit, if it has one for each of these outcome columns."""
    carried = table.attrs.get(_TIMES, {"times": {}})
    times = [carried["times"].get(name) for name in outcomes]
    return (None, None) if None in times or sorted(times) != times else (times, carried["unit"])


def split_key(key: str, columns: Collection[str]) -> tuple[str, str | None] | None:
    """Return the column that a key of `flat_labels` names, with any value; None if it names no column."""
    if key in columns:
        return key, None
    openings = (place for place, letter in enumerate(key) if letter == "[" and key.endswith("]"))
    return next(((key[:place], key[place + 1 : -1]) for place in openings if key[:place] in columns), None)


def unknown_label(key: str, known: Iterable[str], treatment: str = "A0") -> DataError:
    """Return the refusal of a key that names nothing."""
    return DataError(
        naming("`labels=`") + f" names {key!r}, which is not a column. {suggestion(key, known)} "
        f"To label a value or an arm, name its column too, as in '{treatment}[1]'."
    )


def find_level(value: str, levels: Sequence[str]) -> str | None:
    """Return the level that a key's value names, in whichever spelling."""
    number = level_numbers(pd.Series([value]), levels)[0]
    return None if np.isnan(number) else levels[int(number)]


def is_word(text: str) -> bool:
    """Tell whether a value or its label can stand for itself in a sentence, as "dead" can and 2 or "yes" cannot."""
    return any(map(str.isalpha, text)) and not is_answer(text)


def checked_time_unit(time_unit: object) -> str | None:
    """Return the option, or refuse it."""
    if time_unit is not None and not (isinstance(time_unit, str) and time_unit.strip()):
        raise DataError(naming("`time_unit=` must be a word such as 'days'") + f", not {time_unit!r}.")
    return None if time_unit is None else " ".join(time_unit.split())


def read_vocabulary(cohort: Cohort, table: pd.DataFrame, labels: Any, time_unit: object) -> Vocabulary:
    """Return the labels of a study's columns: those that were given, and otherwise those that its table carries."""
    stated = flat_labels(labels)
    names = set(table.columns)
    for key in stated:
        if split_key(key, names) is None:
            raise unknown_label(key, table.columns)
    if (unit := checked_time_unit(time_unit)) and cohort.times is None:
        raise DataError(
            naming("`time_unit=` is the unit of `times=`. Give the time of each outcome column too.")
        )
    own = {column.name: column for column in cohort.columns if column.made_for is None}
    columns: dict[str, str] = {}
    values: dict[str, dict[str, str]] = {}
    for given, is_stated in ((carried_labels(table), False), (stated, True)):
        columns |= {name: text for name, text in given.items() if name in own}
        for (name, level), texts in _of_values(cohort, own, given, names, is_stated).items():
            if len(texts) == 1:
                values.setdefault(name, {})[level] = texts[0]
            elif is_stated:
                why = ": an arm has the same name in every period" if own[name].role is Role.TREATMENT else ""
                raise DataError(
                    f"The value {level!r} of {name!r} has the labels {listing(texts)}. Give it one{why}."
                )
    return Vocabulary(columns, dict(_told_apart(values, own, stated)), unit)


def _of_values(
    cohort: Cohort,
    own: Mapping[str, Column],
    labels: Mapping[str, str],
    names: Collection[str],
    is_stated: bool,
) -> dict[tuple[str, str], list[str]]:
    """Return the different labels that each value of each column was given."""
    found: dict[tuple[str, str], list[str]] = {}
    for key, text in labels.items():
        name, value = split_key(key, names) or ("", None)
        if value is None or (column := own.get(name)) is None:
            continue
        if (level := find_level(value, column.levels or (_BITS if column.is_binary else ()))) is not None:
            # An arm has one name in every period.
            for each in cohort.with_role(Role.TREATMENT) if column.role is Role.TREATMENT else [column]:
                if text not in (texts := found.setdefault((each.name, level), [])):
                    texts.append(text)
        elif is_stated and column.role in (Role.COVARIATE, Role.TREATMENT):
            warn(
                f"The label {text!r} is not used: {value!r} is not one of the categories of {name!r}. "
                "Correct the value, or make the column categorical."
            )
    return found


def _told_apart(
    values: Mapping[str, dict[str, str]], columns: Mapping[str, Column], stated: Mapping[str, str]
) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield the columns whose values all read differently. A rule with two that read alike would be wrong."""
    for name, labels in values.items():
        twins = repeated(labels.get(level, level) for level in columns[name].levels or _BITS)
        if not twins:
            yield name, labels
        elif set(twins) & set(stated.values()):
            raise DataError(f"Several values of {name!r} have the label {listing(twins)}. Give each its own.")

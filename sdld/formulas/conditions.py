"""Conditions on the data, such as ``age >= 18 & sex == 'F'``. They are read as R would, and never executed.

A text that means nothing to R may be a rule as results print it, such as ``age >= 18 and sex = F``.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from sdld.arrays import Floats, Mask
from sdld.columns.frames import require_columns
from sdld.columns.values import NUMBER_LIKE, as_entered, is_missing, is_numeric, label, read_numbers
from sdld.data.cohort import Column
from sdld.data.timeline import Role
from sdld.errors import DataError, listing, some_rows, warn
from sdld.formulas import rules
from sdld.formulas.expressions import (
    INEXACT,
    LOGICAL,
    Functions,
    Lookup,
    Value,
    comparable,
    evaluate,
    numbers_of,
)
from sdld.formulas.syntax import (
    COMPARISONS,
    Call,
    Expression,
    Name,
    calls_in,
    expression_of,
    number_in,
    quoted,
)
from sdld.formulas.variables import CONSTANTS, lookup_in
from sdld.messages import Note, caution, column_names, mention, naming
from sdld.sentences import Words

# How a flow names the step that leaves out those for whom a condition is unknown.
UNJUDGED = "With the values to judge"
_MATCHING = ("==", "!=", "%in%", "startsWith")
_ON_NUMBERS = ("<", "<=", ">", ">=", "+", "-", "*", "/", "^")
_DATE = r"\d{4}-\d\d-\d\d"


@dataclass(frozen=True)
class Condition:
    """A condition as it was written and as it was read. `argument` is where it was given.

    It has no `expression` if it can only be a rule, whose reading must wait for the columns and their labels.
    """

    text: str
    expression: Expression | None
    argument: str

    @staticmethod
    def read(text: object, argument: str) -> Condition:
        """Check the form of a condition."""
        if not isinstance(text, str):
            raise DataError(argument + f" takes a condition as text, such as 'age >= 18', not {text!r}.")
        try:
            return Condition(text.strip(), expression_of(text), argument)
        except ValueError as error:
            if rules.has_form_of_rule(text.strip()):
                return Condition(text.strip(), None, argument)
            raise DataError(f"The condition {text!r} cannot be read: {error}.") from error

    def names(self, known: list[str]) -> list[str]:
        """Return the names that it reads. TRUE and its like count only if they are among the `known` names."""
        if self.is_rule(known):
            return rules.names_in_rule(self.text, known)
        self._warn_if_computed(known)  # Only here are all of a table's names at hand.
        found = dict.fromkeys(_names(self.expression))
        return [name for name in found if name in known or name not in CONSTANTS]

    def matches(self, name: str) -> bool:
        """Tell whether it matches a name with codes or labels, as in dx == 'E11'."""
        if self.expression is None:
            found = rules.possible_names(self.text)
            return any(each == name and operator in ("=", "==", "!=", "in") for _, each, operator in found)
        return any(True for _ in self._beside(name, _MATCHING))

    def quotes_numbers(self, name: str) -> bool:
        """Tell whether it matches a name with digits in quotes, as in dx == '250.10'."""
        return any(
            isinstance(each, str) and NUMBER_LIKE.fullmatch(each) for each in self._beside(name, _MATCHING)
        )

    def parts(self) -> list[Condition]:
        """Return the conditions that & joins. Each keeps the whole text, for its messages."""
        if isinstance(call := self.expression, Call) and call.function in ("&", "("):
            return [part for each in call.arguments for part in replace(self, expression=each).parts()]
        return [self]

    def cut_points(self, name: str) -> list[float] | None:
        """Return the numbers that it compares a name with; None if it does anything else with it but `is.na`."""
        calls = [call for call in self._calls() if Name(name) in call.arguments]
        if not calls or any(call.function not in (*COMPARISONS, "%in%", "is.na") for call in calls):
            return None
        others = (each for call in calls for each in call.arguments if each != Name(name))
        try:
            values = [evaluate(each, lookup_in([], np.asarray), _FUNCTIONS) for each in others]
        except ValueError:
            return None
        return [x for value in values if not value.has_labels for x in numbers_of(value).ravel().tolist()]

    def truth(self, lookup: Lookup, size: int) -> Floats:
        """Return 1 where it holds, 0 where it does not, and NaN where a missing value leaves that open."""
        known = {}
        if self.expression is None:
            names = [name for _, name, _ in rules.possible_names(self.text)]
        else:
            names = [*_names(self.expression), *filter(None, [rules.name_cut_by(self.text)])]
        for name in dict.fromkeys(names):
            with suppress(ValueError):
                known[name] = lookup(name)
        if self.expression is None or self.is_rule(known):
            return self._truth_of_rule(known, lookup, size)
        self._warn_if_computed(known)
        try:
            _check_lists(self.expression)
            value = evaluate(self.expression, lookup, _FUNCTIONS)
            if value.kind != "logical" and not np.isin(np.nan_to_num(numbers_of(value)), (0, 1)).all():
                raise ValueError(
                    "it is a number, and not true or false. Compare it with something, as in cd4 < 350"
                )
        except (ValueError, RecursionError) as error:
            raise self._refusal(f"{error}.") from error
        return np.broadcast_to(value.numbers, size).astype(float)

    def truth_of(self, values: dict[str, Value], size: int) -> Floats:
        """Return `truth`, given the value of each of its `names`."""
        try:
            return self.truth(lambda name: values.get(name) or lookup_in([], np.asarray)(name), size)
        except DataError:
            self._check_quotes(values)
            raise

    def truth_in(
        self, table: pd.DataFrame, columns: Sequence[str] = (), distinct: Mapping[str, pd.Series] = {}
    ) -> Floats:
        """Return `truth` for each row of a table.

        If it is part of a larger one, give all `columns` of that, and the `distinct` values of any whose meaning
        depends on the other rows.
        """
        columns = columns or list(table.columns)
        names = self.names(list(columns))
        values = {name: self._value_among(table[name], distinct.get(name)) for name in names if name in table}
        try:
            return self.truth_of(values, len(table))
        except DataError:
            self._check_quotes(values)
            require_columns(columns, names, self.argument)
            raise

    def _value_among(self, column: pd.Series, others: pd.Series | None) -> Value:
        if others is None:
            return self.value_of(column)
        value = self.value_of(pd.concat([column, others]) if len(column) else others, has_rows=False)
        return replace(value, numbers=value.numbers[: len(column)])

    def value_of(self, column: pd.Series, has_rows: bool = True) -> Value:
        """Return a column as this condition sees it. Text that spells numbers or dates can serve as those.

        Distinct values do not have rows that a refusal could name.
        """
        if column.dtype.kind == "M" or types.infer_dtype(column) in ("date", "datetime"):
            return _days(column)
        name = str(column.name)
        as_text = any(isinstance(each, str) for each in self._beside(name, _MATCHING))
        if self.expression is None:  # A rule puts no quotes round its labels.
            as_text = self.matches(name) and not is_numeric(column)
        if is_numeric(column) or types.infer_dtype(column) == "boolean":
            numbers = as_entered(column.to_numpy(dtype=float, na_value=np.nan))
            if (codes := _long_codes(column, numbers)) is not None:
                return replace(codes, kind="factor") if as_text else codes
            if as_text and is_numeric(column):
                raise self._read_as_numbers(name)
            return Value(numbers)
        places, distinct = pd.factorize(column)
        if as_text and any(
            isinstance(each, float | np.floating) and abs(float(each)) >= INEXACT for each in distinct
        ):
            raise self._read_as_numbers(name)
        merged, levels = pd.factorize(np.array([label(value) or None for value in distinct], dtype=object))
        places = np.append(merged, -1)[places]
        if not as_text:
            with suppress(DataError):
                numbers = np.append(read_numbers(pd.Series(levels), ""), np.nan)[places]
                return _long_codes(column, numbers) or Value(numbers)
            if all(re.fullmatch(_DATE, level) for level in levels):
                with suppress(ValueError):
                    return _days(np.array([*levels, "NaT"], dtype="datetime64[s]")[places])
            self._check_cells(column, has_rows)
        return Value(np.where(places < 0, np.nan, places), "factor", tuple(levels))

    def flow_steps(self, truth: Floats) -> Iterator[tuple[Mask, str, str]]:
        """Yield who passes each of its steps in a flow, the step's name, and the reason for those who do not."""
        yield ~np.isnan(truth), f"{UNJUDGED} {self.text}", f"{self.text} unknown"
        yield truth == 1, f"With {self.text}", f"not {self.text}"

    def chosen_on_the_future(self, later: Collection[str]) -> Iterator[Note]:
        """Point out a condition on columns that are known only after treatment starts."""
        if names := [name for name in self.names(list(later)) if name in later]:
            yield caution(
                "The condition {condition} chooses people by {names}, from after treatment starts. Treatment "
                "can affect who is chosen, which biases the effect.",
                "Choose by what is known at baseline.",
                condition=Words(repr(self.text)),
                names=column_names(names),
            )

    def is_rule(self, known: Collection[str]) -> bool:
        """Tell whether it is a rule. If it can be read both ways among the `known` names, R's reading stands."""
        names = set(_names(self.expression))
        if names and names <= set(known):
            return False
        return self.expression is None or self.text == rules.EVERYONE or rules.name_cut_by(self.text) in known

    def _warn_if_computed(self, known: Collection[str]) -> None:
        """Point out that R's reading of "a-b < 3" passes over a column named "a-b"."""
        if (cut := rules.name_cut_by(self.text)) in known and cut not in set(_names(self.expression)):
            warn(
                f"In {self.text!r}, {cut} is worked out from other columns. For the column of that name, write `{cut}`."
            )

    def _truth_of_rule(self, known: dict[str, Value], lookup: Lookup, size: int) -> Floats:
        try:
            clauses = rules.read_rule(self.text, [self._as_column(*each, size) for each in known.items()])
        except DataError:
            try:  # If a name is unknown, the lookup can say more about it.
                for name in self.names(list(known)):
                    lookup(name)
            except ValueError as error:
                raise self._refusal(f"{error}.") from error
            raise
        return rules.truth_of(clauses, size)

    def _as_column(self, name: str, value: Value, size: int) -> Column:
        if value.kind == "date":
            raise self._refusal(
                f"{name!r} holds dates, which need R's syntax, as in {quoted(name)} >= '2015-01-31' & sex == 'F'."
            )
        has_levels = value.has_labels or (value.kind == "code" and self.matches(name))
        numbers = np.broadcast_to(value.numbers if has_levels else numbers_of(value), size)
        missing = np.isnan(numbers)
        levels = value.levels if has_levels else None
        return Column(
            name, Role.COVARIATE, 0, 0, np.where(missing, 0, numbers), range(0), levels, missing=missing
        )

    def _calls(self) -> list[Call]:
        return [] if self.expression is None else [call for _, call in calls_in(self.expression)]

    def _beside(self, name: str, functions: tuple[str, ...]) -> Iterator[Expression]:
        """Yield the arguments of each call of some functions that takes a name. A list gives its items."""
        for call in self._calls():
            if call.function in functions and Name(name) in call.arguments:
                for each in call.arguments:
                    yield from each.arguments if isinstance(each, Call) and each.function == "c" else [each]

    def _check_cells(self, column: pd.Series, has_rows: bool) -> None:
        """Name the cells that keep a column of text from serving as the numbers or dates that are asked of it."""
        if not (beside := list(self._beside(str(column.name), _ON_NUMBERS))):
            return
        is_dated = any(isinstance(each, str) and re.fullmatch(_DATE, each) for each in beside)
        texts = column[~is_missing(column)].astype(object).map(label)
        read = (
            pd.to_datetime(texts, format="%Y-%m-%d", errors="coerce")
            if is_dated
            else pd.to_numeric(texts, errors="coerce")
        )
        if len(odd := texts[read.isna()]):
            rows = f" in {some_rows(odd.index)}" if has_rows else ""
            raise self._refusal(
                f"it needs {'dates such as 2015-01-31' if is_dated else 'numbers'} in {column.name!r}, which has "
                f"{listing(odd.unique())}{rows}. Correct those cells; or, if they are "
                "labels, match them in quotes with == or %in%."
            )

    def _check_quotes(self, values: dict[str, Value]) -> None:
        """Explain a failure that comes from a label without quotes, as in sex == F."""
        for name, value in values.items():
            bare = (each.text for each in self._beside(name, _MATCHING) if isinstance(each, Name))
            if word := next((word for word in bare if word in value.levels and word not in values), None):
                raise self._refusal(
                    f"{word} is a label of {name!r}, and needs quotes. In a shell, put single quotes inside double "
                    f"ones, as in \"{quoted(name)} == '{word}'\", since Windows PowerShell drops inner double quotes."
                )

    def _read_as_numbers(self, name: str) -> DataError:
        return self._refusal(
            f"{name!r} was read as numbers, so it cannot be matched with text in quotes. If it holds codes, whose "
            "zeros and last digits matter, keep it as text by reading its file with "
            + mention("text", [name])
            + f" (in a source of a config file, text = [{name!r}]). Otherwise compare it with numbers, without quotes."
        )

    def _refusal(self, reason: str) -> DataError:
        return DataError(f"The condition {self.text!r} in " + self.argument + " cannot be used: " + reason)


def _long_codes(column: pd.Series, numbers: Floats) -> Value | None:
    """Return a column exactly, if some of its `numbers` have over 15 digits and it still has all of those digits."""
    if column.dtype.kind == "f" or not (np.abs(numbers) >= 1e15).any():
        return None
    places, distinct = pd.factorize(column.astype(object).where(~np.isnan(numbers)))
    codes = [
        float(each) if isinstance(each, float | np.floating) else number_in(label(each)) for each in distinct
    ]
    if any(isinstance(code, float) and abs(code) >= INEXACT for code in codes):
        return None
    rank = {code: place for place, code in enumerate(sorted(set(codes)))}
    return Value(np.array([*(rank[code] for code in codes), np.nan])[places], "code", tuple(map(label, rank)))


def _days(dates: Any) -> Value:
    moments = pd.DatetimeIndex(dates).tz_localize(None).to_numpy()
    return Value(np.floor((moments - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")), "date")


def _names(expression: Expression | None) -> Iterator[str]:
    if isinstance(expression, Name):
        yield expression.text
    elif isinstance(expression, Call):
        for argument in expression.arguments:
            yield from _names(argument)


def _check_lists(expression: Expression, may_be_list: bool = False) -> None:
    """Refuse arm == c(1, 2), which R would compare with 1 and 2 in turn."""
    if isinstance(expression, Call):
        if expression.function == "c" and not may_be_list:
            raise ValueError("c() goes after %in%, as in code %in% c(1, 2)")
        for place, argument in enumerate(expression.arguments):
            _check_lists(argument, expression.function == "%in%" and place == 1)


def _combine(*values: Value) -> Value:
    """Return R's c() of constants. Its second axis tells it from a column."""
    if not values or any(np.ndim(value.numbers) for value in values):
        raise ValueError("c() takes numbers, or labels in quotes")
    if not any(value.has_labels or value.kind == "code" for value in values):
        return Value(np.array([[value.numbers] for value in values]))
    texts = (v.levels[0] if v.has_labels or v.kind == "code" else label(float(v.numbers)) for v in values)
    places = np.arange(len(values), dtype=float)[:, None]
    return Value(places, "text" if any(value.has_labels for value in values) else "code", tuple(texts))


def _among(left: Value, right: Value) -> Value:
    if np.ndim(right.numbers) == 1 or left.kind == "date":
        raise ValueError("%in% takes a column and a list, as in code %in% c(1, 2)")
    if not left.has_labels:
        return _marked(np.isin(*comparable(left, right, matching=True)))
    wanted = set(right.levels or map(label, right.numbers.ravel()))
    if wanted.isdisjoint(left.levels):
        raise ValueError(f"nobody has any of the labels {listing(sorted(wanted))}")
    folded = {level.casefold() for level in left.levels}
    if slips := [name for name in sorted(wanted - set(left.levels)) if name.casefold() in folded]:
        raise ValueError(f"the data spell {listing(slips)} in another letter case")
    return _marked(np.isin(left.numbers, [k for k, level in enumerate(left.levels) if level in wanted]))


def _starts_with(codes: Value, start: Value) -> Value:
    if not (codes.has_labels and start.has_labels) or np.ndim(start.numbers):
        raise ValueError("startsWith() takes a column of text and a beginning, as in startsWith(code, 'E11')")
    places = [place for place, level in enumerate(codes.levels) if level.startswith(start.levels[0])]
    return _marked(np.where(np.isnan(codes.numbers), np.nan, np.isin(codes.numbers, places)))


def _marked(truth: Floats | Mask) -> Value:
    return Value(np.asarray(truth, dtype=float), "logical", LOGICAL)


_FUNCTIONS: Functions = {
    "c": (_combine, None),
    "%in%": (_among, 2),
    "is.na": (lambda value: _marked(np.isnan(value.numbers)), 1),
    "startsWith": (_starts_with, 2),
}


def read_where(where: Any) -> list[Condition]:
    """Return one condition, several or None as a list."""
    texts = where if isinstance(where, list | tuple) else [] if where is None else [where]
    return [Condition.read(text, naming("`where=`")) for text in texts]

"""Rules as results print them, such as "age < 50 and site in {a, b}". The text is data and is never executed.

Results print names and labels bare, with any spaces, signs and "and" that they hold. So a rule is read
against the study's own names and labels, and refused if that can be done in two ways.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from math import isfinite

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Mask
from sdld.columns.values import yes_no
from sdld.data.cohort import Column
from sdld.data.rare import places_among
from sdld.errors import DataError, listing, suggestion

_OPERATOR = re.compile(r"\s*(<=|>=|==|!=|<|>|=)\s*|\s+(in(?=\s*\{)|is(?=\s))\s*")
_OR_MISSING = re.compile(r"\s*\(or missing\)\s*\Z")
_AND = re.compile(r"\s+and\s+|\s*&\s*")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
# What a rule can have, and R's syntax cannot.
_MARK = re.compile(r"\sand\s|(?<![<>=!])=(?!=)|\sin\s*\{|\sis\s+(not\s+)?missing|\(or missing\)")
# A longer stretch is no name, and what R's syntax finds wrong with it says more.
_ONE_CUT = re.compile(rf"(?!.*(?:&&|\|\|))(?P<name>.{{1,300}}) [<>]=? {_NUMBER.pattern}", re.DOTALL)
_COMPARE = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_FORM = (
    "Write conditions such as age < 50, sex = female or site in {a, b}, joined by 'and'; or write all of it in "
    "R's syntax, as in age < 50 & sex == 'female'."
)
EVERYONE = "everyone"
# Without a limit, the names that a long rule could hold would fill the memory.
_MOST_OPERATORS_IN_NAME = 5


@dataclass(frozen=True)
class Clause:
    """A column against some numbers, or level numbers. The operator is <, <=, >, >=, != or in.

    "x is missing" is in no values, `or_missing`; "x is not missing" is != none.
    """

    column: Column
    operator: str
    values: tuple[float, ...]
    or_missing: bool = False

    def holds(self, values: Floats) -> Mask:
        """Mark the values that meet it. None of them may be missing."""
        if self.operator in _COMPARE:
            return _COMPARE[self.operator](values, self.values[0])
        return np.isin(values, self.values) == (self.operator == "in")

    def truth(self) -> Floats:
        """Return 1 for those who meet it and 0 for others. A missing value gives NaN, unless it has a place."""
        if_missing = self.or_missing if self.or_missing or not self.values else np.nan
        return np.where(np.isnan(self.column.unfilled), float(if_missing), self.holds(self.column.values))


def truth_of(clauses: Sequence[Clause], size: int) -> Floats:
    """Return 1 for those who meet all of some clauses, 0 for those who fail any, and otherwise NaN."""
    truths = np.array([np.ones(size), *(clause.truth() for clause in clauses)])
    return np.where((truths == 0).any(axis=0), 0, truths.min(axis=0))


def has_form_of_rule(text: str) -> bool:
    """Tell whether some columns could make a text a rule."""
    return bool(_MARK.search(text) or name_cut_by(text))


def name_cut_by(text: str) -> str | None:
    """Return the name in a rule of one cut. R's syntax may see arithmetic there, as in "BMI (kg/m2) < 25"."""
    return match["name"] if (match := _ONE_CUT.fullmatch(text)) else None


def possible_names(rule: str) -> Iterator[tuple[int, str, str]]:
    """Yield each stretch of a rule that could be a name, with where it starts and the operator after it."""
    for start in (0, *(match.end() for match in _AND.finditer(rule))):
        for match in islice(_OPERATOR.finditer(rule, start), 1 + _MOST_OPERATORS_IN_NAME):
            if name := rule[start : match.start()].strip():
                yield start, re.sub(r"\A`(.+)`\Z", r"\1", name), match[1] or match[2]


def names_in_rule(rule: str, known: Collection[str]) -> list[str]:
    """Return the `known` names that a rule may read, and its likeliest name wherever none of those stands."""
    found = [(start, name) for start, name, _ in possible_names(rule) if name in known]
    for start, name, _ in possible_names(rule):
        is_taken = any(other <= start < other + len(taken) for other, taken in found)
        if not is_taken and not _AND.search(name):
            found.append((start, name))
    return list(dict.fromkeys(name for _, name in sorted(found)))


def read_rule(rule: str, columns: Sequence[Column]) -> tuple[Clause, ...]:
    """Return the clauses of a rule, which must all hold."""
    if rule.strip() == EVERYONE:
        return ()
    reader = _Reader(columns)
    readings = list(islice(reader.rules(rule.strip()), 2))
    if not readings:
        raise DataError(f"The rule {rule!r} cannot be read: {reader.problem}")
    if len(set(readings)) > 1:
        raise DataError(
            f"The rule {rule!r} can be read in two ways. Put its labels in quotes and its names in backticks."
        )
    return readings[0]


def not_baseline(name: str, columns: Sequence[Column]) -> str:
    """Say that a name cannot define subgroups."""
    known = [column.name for column in columns]
    return (
        f"{name!r} is not a baseline column, and only those can define subgroups. {suggestion(name, known)}"
    )


class _Reader:
    """Tries every reading. `problem` is that of the attempt that came closest to the end."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self._columns = columns
        self._unread = float("inf")
        self.problem = _FORM

    def rules(self, text: str) -> Iterator[tuple[Clause, ...]]:
        for column, operator, rest in self._openings(text):
            ends = [(match.start(), match.end()) for match in _AND.finditer(rest)]
            for end, resume in (*ends, (len(rest), None)):
                try:
                    clause = _clause(column, operator, rest[:end])
                except ValueError as error:
                    self._note(rest, str(error))
                    continue
                for others in [()] if resume is None else self.rules(rest[resume:]):
                    yield (clause, *others)

    def _openings(self, text: str) -> list[tuple[Column, str, str]]:
        """Return each way to read a name and an operator, with the text that is left."""
        found = [
            (column, match[1] or match[2], text[match.end() :])
            for column in self._columns
            for name in (column.name, f"`{column.name}`")
            if text.startswith(name) and (match := _OPERATOR.match(text, len(name)))
        ]
        if not found and (match := _OPERATOR.search(text)):
            self._note(text, not_baseline(text[: match.start()].strip("`"), self._columns))
        elif not found:
            self._note(text, f"{text!r} is no condition. {_FORM}")
        return found

    def _note(self, unread: str, problem: str) -> None:
        if len(unread) < self._unread:
            self._unread = len(unread)
            self.problem = problem


def _clause(column: Column, operator: str, text: str) -> Clause:
    if operator == "is":
        if (words := text.split()) not in (["missing"], ["not", "missing"]):
            raise ValueError(f"'is' must be followed by 'missing' or 'not missing'. {_FORM}")
        return Clause(column, "!=", ()) if words[0] == "not" else Clause(column, "in", (), True)
    if (ending := _OR_MISSING.search(text)) and text not in (column.levels or ()):
        return replace(_clause(column, operator, text[: ending.start()]), or_missing=True)
    if operator[0] in "<>" and column.levels is not None and not column.ordered:
        raise ValueError(
            f"{column.name!r} has categories without an order ({listing(column.levels)}). Use = or in {{...}}."
        )
    if operator == "in" and not text.endswith("}"):
        raise ValueError(f"the values of {column.name!r} must end with a brace. {_FORM}")
    texts = _members(text[1:-1], column.levels or ()) if operator == "in" else [text]
    values = tuple(_value(column, each.strip()) for each in texts)
    return Clause(column, "in" if operator in ("=", "==") else operator, values)


def _members(text: str, levels: Sequence[str]) -> list[str]:
    """Split at the commas that are not inside a quoted label."""
    labels = sorted((level for level in levels if "," in level), key=len, reverse=True)
    quoted = [re.escape(f"{quote}{level}{quote}") for level in labels for quote in "\"'"]
    return re.findall(rf"(?:^|,)\s*({'|'.join([*quoted, '[^,]*'])})\s*(?=,|\Z)", text)


def _value(column: Column, text: str) -> float:
    if column.levels is None:
        number = float(text) if _NUMBER.fullmatch(text) else float("nan")
        if not isfinite(number) and set(column.values) <= {0, 1}:
            number = float(yes_no(pd.Series([text]))[0])
        if not isfinite(number):
            raise ValueError(f"{column.name!r} holds numbers, and {text!r} is not one. {_FORM}")
        return number
    if text not in column.levels and len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        text = text[1:-1]
    number = float(places_among(pd.Series([text]), column.levels)[0])
    if not isfinite(number):
        raise ValueError(
            f"nobody has the label {text!r} in {column.name!r}. {suggestion(text, column.levels)}"
        )
    return number

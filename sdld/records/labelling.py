"""From the labels of the records' variables to those of the cohort's columns."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from sdld.data.vocabulary import COMPETING_EVENT, split_key
from sdld.errors import DataError, suggestion
from sdld.messages import naming
from sdld.records.options import PrepareOptions
from sdld.records.tables import Records
from sdld.records.value_names import ValueNames, name_values
from sdld.records.widening import WideTable, stem

# Such a label describes how a column is coded, and does not name its event.
_ABOUT_CODING = re.compile(r"censor|status|indicator|\b[01] ?[=:]", re.IGNORECASE)


@dataclass
class _Words:
    """The label of one variable, and those of its values."""

    label: str | None = None
    values: dict[str, str] = field(default_factory=dict)


def cohort_labels(records: Records, options: PrepareOptions, table: WideTable) -> dict[str, str]:
    """Return the labels of the cohort's columns and their values, in the form of `flat_labels`."""
    stated, of_columns = _stated(records, options, table)
    carried = _Carried(records, options)
    has_role = {*table.roles["treatment"], *table.roles["outcome"]}
    labels: dict[str, str] = {}
    named_events = set()  # Their own name is a label too, as in "the risk of stroke".
    for name, columns in table.columns_of.items():
        own = stated.get(name, _Words())
        found = carried.of(name)
        values = name_values(name, records, options, table.frame[columns[0]], found.values, own.values)
        inherited = None if values.is_reversed else found.label
        if options.survival and name in (options.outcome, options.competing):
            labels |= _events(name, own.label, inherited, values, options, table)
            continue
        if name == options.outcome and values.is_dichotomized:
            if values.says_yes(["1"]):
                named_events.update(columns)
            else:
                inherited = values.name_of(stem(name), ["1"])
        for column in columns:
            if column in has_role:
                default = stem(name)
            else:  # Waves whose labels differ are covariates all the same, and each keeps its own.
                default = carried.of_wave(column) if name in options.waves and not values.is_reversed else ""
            if text := own.label or inherited or default:
                labels[column] = text
            labels |= {f"{column}[{value}]": text for value, text in values.labels.items()}
    return {key: text for key, text in (labels | of_columns).items() if text != key or key in named_events}


def _events(
    name: str,
    stated: str | None,
    inherited: str | None,
    values: ValueNames,
    options: PrepareOptions,
    table: WideTable,
) -> Iterator[tuple[str, str]]:
    """Yield the label of each column of an event. A status is named after the event that it was cut down to."""
    is_outcome = name == options.outcome
    codes = options.event_code if is_outcome else []
    is_cut = (codes or values.is_dichotomized) and not values.says_yes(codes or ["1"])
    if is_cut or _ABOUT_CODING.search(inherited or ""):
        inherited = None
    event = stated or values.name_of(stem(name), codes or ["1"]) or inherited or stem(name)
    for column in table.roles["outcome" if is_outcome else "competing"]:
        yield column, event
    if is_outcome and options.competing_code:
        for column in table.roles["competing"]:
            yield column, values.name_of(stem(name), options.competing_code) or COMPETING_EVENT


def _stated(
    records: Records, options: PrepareOptions, table: WideTable
) -> tuple[dict[str, _Words], dict[str, str]]:
    """Return the user's labels by variable, and those that are for single columns of the cohort."""
    variable_of = {column: name for name, columns in table.columns_of.items() for column in columns}
    known = dict.fromkeys([*records.names, *table.frame.columns])
    by_variable: dict[str, _Words] = {}
    of_columns = {}
    for key, text in options.labels.items():
        if (parts := split_key(key, known)) is None:
            raise DataError(
                naming("`labels=`")
                + f" names {key!r}, which is not in the records. {suggestion(key, known)} "
                f"To label a value or an arm, name its variable too, as in '{options.treatment}[1]'."
            )
        name, value = parts
        if value is not None:
            values = by_variable.setdefault(variable_of.get(name, name), _Words()).values
            if values.setdefault(value, text) != text:
                raise DataError(
                    f"{key!r} is labelled {text!r}, but in another window that value is {values[value]!r}. "
                    "A value has one label in every window."
                )
        elif name in table.columns_of:
            by_variable.setdefault(name, _Words()).label = text
        elif name in table.frame.columns:
            of_columns[name] = text
    return by_variable, of_columns


class _Carried:
    """The labels that the tables of the records carry."""

    def __init__(self, records: Records, options: PrepareOptions) -> None:
        self._options = options
        self._records = records
        self._columns = _by_column(records.carried, set(records.names))

    def of(self, name: str) -> _Words:
        """Return those of a variable. The waves of a pattern must agree."""
        if name in self._options.sources:
            return self._of_source(name)
        columns = filter(None, self._options.waves.get(name, [name]))
        first, *others = (self._columns.get(column, _Words()) for column in columns)
        return _Words(
            first.label if all(other.label == first.label for other in others) else None,
            first.values if all(other.values == first.values for other in others) else {},
        )

    def of_wave(self, column: str) -> str:
        """Return the label of one column of a pattern."""
        return self._columns.get(column, _Words()).label or ""

    def _of_source(self, name: str) -> _Words:
        table = self._records.source(name)
        if (column := table.source.value) is None:
            return _Words()
        words = _by_column(table.carried, [column]).get(column, _Words())
        if table.has_intervals:  # 0 then also stands for the time without a record.
            words.values.pop("0", None)
        # Where a condition picks one variable's rows, the column's label is about them all, as "Result" is.
        return _Words(None if table.source.where else words.label, words.values)


def _by_column(labels: dict[str, str], columns: Collection[str]) -> dict[str, _Words]:
    found: dict[str, _Words] = {}
    for key, text in labels.items():
        match split_key(key, columns):
            case (name, None):
                found.setdefault(name, _Words()).label = text
            case (name, str(value)):
                found.setdefault(name, _Words()).values[value] = text
    return found

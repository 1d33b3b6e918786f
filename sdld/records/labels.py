"""From the labels of the records' variables and values to those of the cohort's columns, through `recode`."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sdld.columns.values import is_missing, label, yes_no
from sdld.data.rare import FEWEST
from sdld.data.vocabulary import COMPETING_EVENT, find_level, is_word, split_key, unknown_label
from sdld.errors import DataError, listing, repeated, warn
from sdld.messages import naming
from sdld.records.columns import changes_to
from sdld.records.options import PrepareOptions
from sdld.records.series import Timed
from sdld.records.tables import Records
from sdld.records.wide_table import WideTable, stem

# Such a label describes how a column is coded, and does not name its event.
_ABOUT_CODING = re.compile(r"censor|status|indicator|\b[01] ?[=:]", re.IGNORECASE)
# Values that only answer the question that their variable asks, with or without a number, as in "1_yes".
_ANSWER = r"(?i)[\W\d_]*({})[\W\d_]*"
_YES = re.compile(_ANSWER.format(r"y|yes|true|present|positive|pos|\+ve|event|case|occurred|ever"))
_NO = re.compile(_ANSWER.format("n|no|false|absent|negative|neg|-ve|none|no[ _]event|never"))
# Variables whose name does not say what happened, so that the value has to.
_SAYS_NOTHING = re.compile(r"status|outcome|event|state|cause|result|endpoint|cens|^y?\d*$", re.IGNORECASE)


@dataclass
class _Words:
    """The label of one variable, and those of its values."""

    label: str | None = None
    values: dict[str, str] = field(default_factory=dict)


def cohort_labels(records: Records, table: WideTable) -> dict[str, str]:
    """Return the labels of the cohort's columns and their values, in the form of `flat_labels`."""
    options = records.options
    stated, of_columns = _stated(records, table)
    carried = _by_column(records.carried, set(records.names))
    has_role = {*table.roles["treatment"], *table.roles["outcome"]}
    labels: dict[str, str] = {}
    named_events = set()  # Their own name is a label too, as in "the risk of stroke".
    for name, columns in table.columns_of.items():
        own = stated.get(name, _Words())
        found = _carried(name, records, carried)
        values = _name_values(name, records, table.frame[columns[0]], found.values, own.values)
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
            default = stem(name) if column in has_role else None
            if column not in has_role and name in options.waves and not values.is_reversed:
                # Waves whose labels differ are covariates all the same, and each keeps its own.
                default = carried.get(column, _Words()).label
            if text := own.label or inherited or default:
                labels[column] = text
            labels |= {f"{column}[{value}]": text for value, text in values.labels.items()}
    return {key: text for key, text in (labels | of_columns).items() if text != key or key in named_events}


def _events(
    name: str,
    stated: str | None,
    inherited: str | None,
    values: _ValueNames,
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


def _stated(records: Records, table: WideTable) -> tuple[dict[str, _Words], dict[str, str]]:
    """Return the user's labels by variable, and those that are for single columns of the cohort."""
    variable_of = {column: name for name, columns in table.columns_of.items() for column in columns}
    known = dict.fromkeys([*records.names, *table.frame.columns])
    by_variable: dict[str, _Words] = {}
    of_columns = {}
    for key, text in records.options.labels.items():
        if (parts := split_key(key, known)) is None:
            raise unknown_label(key, known, records.options.treatment)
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


def _carried(name: str, records: Records, of_column: dict[str, _Words]) -> _Words:
    """Return the labels that the tables carry for a variable. The waves of a pattern must agree."""
    if (table := records.sources.get(name)) is None:
        columns = records.options.waves.get(name, [name])
        first, *others = (of_column.get(each, _Words()) for each in columns if each)
        return _Words(
            first.label if all(other.label == first.label for other in others) else None,
            first.values if all(other.values == first.values for other in others) else {},
        )
    if (column := table.source.value) is None:
        return _Words()
    words = _by_column(table.carried, [column]).get(column, _Words())
    if table.has_intervals:  # 0 then also stands for the time without a record.
        words.values.pop("0", None)
    # Where a condition picks one variable's rows, the column's label is about them all, as "Result" is.
    return _Words(None if table.source.where or table.source.codes else words.label, words.values)


def _by_column(labels: dict[str, str], columns: Collection[str]) -> dict[str, _Words]:
    found: dict[str, _Words] = {}
    for key, text in labels.items():
        match split_key(key, columns):
            case (name, None):
                found.setdefault(name, _Words()).label = text
            case (name, str(value)):
                found.setdefault(name, _Words()).values[value] = text
    return found


@dataclass(frozen=True)
class _ValueNames:
    """The `labels` of a variable's recoded values.

    It `is_reversed` if recoding swapped a yes and a no, and `is_dichotomized` if it made 0/1 of other values.
    It `is_labelled` if the user or their file gave labels to its values.
    """

    labels: dict[str, str] = field(default_factory=dict)
    is_reversed: bool = False
    is_dichotomized: bool = False
    is_labelled: bool = False

    def name_of(self, variable: str, codes: Sequence[str]) -> str | None:
        """Return a name for a variable's having one of some values, if there is a word for each and it adds anything.

        "dead" names a status, but "yes" names nothing, and "severe" needs its variable.
        """
        if (name := _either(self._words(codes))) is None or self.says_yes(codes):
            return None
        is_bare = self.is_dichotomized and not self.is_labelled and not _SAYS_NOTHING.search(variable)
        return f"{variable} = {name}" if is_bare or _NO.fullmatch(name) else name

    def says_yes(self, codes: Sequence[str]) -> bool:
        """Tell whether some values only mean yes, so that the variable's own name or label is that of the event."""
        return all(_YES.fullmatch(word) for text in self._words(codes) for word in text.split(" or "))

    def _words(self, codes: Sequence[str]) -> list[str]:
        return [self.labels.get(find_level(code, list(self.labels)) or "", code) for code in codes]


def _name_values(
    name: str, records: Records, in_cohort: pd.Series, carried: Mapping[str, str], stated: Mapping[str, str]
) -> _ValueNames:
    """Return the labels of a variable's values. `in_cohort` is one of its columns, which shows any bands."""
    options = records.options
    if not (carried or stated or name in options.recode):
        return _ValueNames()
    if name in options.bands:
        becomes = {str(band): str(band) for band in in_cohort.cat.categories}
        carried = {}
    else:
        given = records.column(name, "labels")
        becomes = _new_values(given, changes_to(given, options))
    levels = list(dict.fromkeys(becomes.values()))
    of_old, of_new = _sorted_out(name, stated, becomes, levels)
    known = {find_level(value, list(becomes)): text for value, text in carried.items()} | of_old
    merged: dict[str, list[str]] = {}
    for old, new in becomes.items():
        merged.setdefault(new, []).append(old)
    labels = {}
    for new, olds in merged.items():
        if olds == [new] or (len(olds) == 1 and olds[0] in of_old):
            text = known.get(olds[0])
        elif new in ("0", "1") or all(old in of_old for old in olds):
            text = _joint_label([known.get(old, old) for old in olds], _are_rare(name, olds, records))
        else:  # The new value is the user's word for them.
            text = None
        if text := of_new.get(new, text):
            labels[new] = text
    shown = (labels.get(level, level) for level in levels)
    if twins := [text for text in repeated(shown) if text in stated.values()]:
        raise DataError(f"Several values of {name!r} have the label {listing(twins)}. Give each its own.")
    before, after = (yes_no(pd.Series(list(side), dtype=object)) for side in (becomes, becomes.values()))
    is_dichotomized = set(levels) <= {"0", "1"} and (before != after).any()
    return _ValueNames(
        labels, bool((before == 1 - after).any()), bool(is_dichotomized), bool(known or of_new)
    )


def _joint_label(texts: list[str], are_rare: Iterable[bool]) -> str | None:
    """Return the label of values that became one. Results keep it, so it names none that few people have."""
    if _either(texts) is None:
        return None
    named = [text for text, is_rare in zip(texts, are_rare, strict=True) if not is_rare]
    if not named:
        return None
    return _either(named if len(named) == len(texts) else [*named, "rare labels"])


def _are_rare(name: str, values: list[str], records: Records) -> Iterator[bool]:
    """Tell of each of some values whether fewer than `FEWEST` people have it in the records."""
    codes, distinct = pd.factorize(records.column(name, "labels"))
    names = np.array([*map(label, distinct), ""], dtype=object)
    for value in values:
        has_it = (names == value)[codes]
        if (source := records.sources.get(name)) is not None:
            people = source.table[source.source.person or records.ids.name]
            # A last entry stands for the time without a record, and points to nobody.
            yield not has_it[len(people) :].any() and people[has_it[: len(people)]].nunique() < FEWEST
        elif isinstance(found := records.variable(name, np.where(has_it, 1.0, np.nan)), Timed):
            yield len(np.unique(found.moments.owner[found.values == 1])) < FEWEST
        else:
            yield int((found == 1).any(axis=1).sum()) < FEWEST


def _new_values(column: pd.Series, changes: Mapping[str, object]) -> dict[str, str]:
    """Return what each value of a column becomes, with 1 and 0 for yes and no if there is nothing else."""
    olds = [label(value) for value in column[~is_missing(column)].unique()]
    order = {old: place for place, old in enumerate(changes)}
    olds.sort(key=lambda old: order.get(old, -1))  # A joint label must not depend on the order of the rows.
    news = pd.Series([changes.get(old, old) for old in olds], olds, dtype=object)
    news = news[~is_missing(news)]
    bits = yes_no(news)
    return dict(zip(news.index, map(label, news if np.isnan(bits).any() else bits), strict=True))


def _sorted_out(
    name: str, stated: Mapping[str, str], becomes: Mapping[str, str], levels: list[str]
) -> tuple[dict[str, str], dict[str, str]]:
    """Return the stated labels of values from before recoding, and of those from after, which are tried first."""
    of_old, of_new, doubtful = {}, {}, []
    for value, text in stated.items():
        old, new = find_level(value, list(becomes)), find_level(value, levels)
        if new is not None:
            of_new[new] = text
            if old is not None and becomes[old] != new:
                doubtful.append(value)
        elif old is not None:
            of_old[old] = text
        else:
            warn(
                f"The label {text!r} is not used: {name!r} is never {value!r}. Its values are {listing(levels)}."
            )
    if doubtful and of_old:
        raise DataError(
            f"The labels of {name!r} name {listing(of_old)}, from before recoding, and {listing(doubtful)}, which "
            "means one thing before and another after. "
            + naming("In `labels=`, name the values that `recode=` gives.")
        )
    if doubtful and len(doubtful) == len(of_new):
        warn(
            f"In the labels of {name!r}, {listing(doubtful)} was taken as it stands after recoding, which changes "
            "its meaning. Check that the labels are the right way round."
        )
    return of_old, of_new


def _either(texts: Iterable[str]) -> str | None:
    distinct = list(dict.fromkeys(texts))
    return " or ".join(distinct) if all(map(is_word, distinct)) else None

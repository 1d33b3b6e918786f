"""How `prepare` turns the values of the records into those of a cohort, in a form that can be saved and repeated."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Ints, Mask
from sdld.columns.values import (
    as_entered,
    is_answer,
    label,
    level_numbers,
    number_label,
    read_numbers,
    yes_no,
)
from sdld.data.cohort import Column
from sdld.data.rare import aliases_for, is_alias, places_among, salts_of, spellings
from sdld.errors import DataError, listing, warn
from sdld.messages import naming
from sdld.privacy.kinds import Label, Own

MISSING = "missing"
NO_VALUE = "<NA>"


def code_name(value: Any) -> str:
    """Return the name by which options refer to a value, which may be a missing one."""
    return NO_VALUE if pd.api.types.is_scalar(value) and pd.isna(value) else label(value) or NO_VALUE


def coded(column: pd.Series) -> tuple[Ints, list[object], list[str]]:
    """Return each row's place among the distinct values, those values, and the names by which options refer to them."""
    codes, distinct = pd.factorize(column)
    values = [*distinct, None] if (codes < 0).any() else list(distinct)
    return codes, values, list(map(code_name, values))


def replaced(column: pd.Series, changes: Mapping[str, object]) -> pd.Series:
    """Replace the values whose names `changes` lists, and leave the others as they are."""
    codes, values, names = coded(column)
    new = [changes.get(name, value) for name, value in zip(names, values, strict=True)]
    return pd.Series(np.array(new, dtype=object)[codes], column.index, name=column.name, dtype=object)


def banded(numbers: Floats, cuts: Sequence[float] | Floats) -> tuple[Floats, tuple[str, ...]]:
    """Return each number's place among the bands, or NaN, and the bands' names. The first is "missing"."""
    # In words, because "<1000" in a file reads as a measurement below a detection limit.
    ends = [label(cut) for cut in cuts]
    between = [f"{low} to under {high}" for low, high in pairwise(ends)]
    places = 1.0 + np.searchsorted(cuts, as_entered(numbers), side="right")
    names = (MISSING, f"under {ends[0]}", *between, f"{ends[-1]} or more")
    return np.where(np.isnan(numbers), np.nan, places), names


@dataclass(frozen=True)
class Conversion:
    """How one column of a cohort was made of a variable of the records.

    Attributes
    ----------
    recode
        The new label of each old one, or None for a missing value. In a result, either can be an alias.
    cuts
        Where each band but the first starts.
    gaps
        What a column of labels has where a value is missing: the level "missing", or a blank. None for other columns.
    is_carried
        Whether a gap takes the value of the variable's column before it.
    is_categorical
        Whether its numbers are codes, which are read from a file as they are written.
    arms
        The treatment's labels that the command then turned into 1 and 0, if it did.
    needs_aliases
        Whether an alias stands for an old number which, without its entry, would pass for a value of the cohort.
    """

    column: Own[str]
    variable: Own[str]
    recode: Label[dict[str, str | None]] = field(default_factory=dict)
    cuts: Own[tuple[float, ...]] = ()
    gaps: Literal["level", "blank"] | None = None
    is_carried: bool = False
    is_categorical: bool = False
    arms: Own[tuple[str, ...]] = ()
    needs_aliases: bool = False

    @property
    def is_lost(self) -> bool:
        """Whether suppression has taken out entries without which it would give wrong values."""
        return self.needs_aliases and not salts_of(self.recode)

    def convert(self, raw: pd.Series) -> pd.Series:
        """Return values of the records as the cohort has them, with gaps still missing."""
        if self.is_lost:
            raise DataError(
                f"This result is suppressed, so it does not keep all the values of {self.variable!r} that were "
                "recoded. Use the result with the exact counts; or prepare the values yourself, and pass "
                + naming("`raw=False`.")
            )
        values = raw
        if self.recode:
            changes = self._changes(raw)
            self._warn_of_other_spellings(raw, changes)
            values = replaced(raw, changes)
        if self.cuts:
            remedy = naming("With `raw=True`, give the measurements and not their bands.")
            places, names = banded(read_numbers(values, remedy), self.cuts)
            bands = np.array([*names, None], dtype=object)[np.nan_to_num(places, nan=-1).astype(int)]
            return pd.Series(bands, raw.index, name=raw.name, dtype=object)
        if self.arms:
            places = level_numbers(values, self.arms)
            return values.astype(object).where(np.isnan(places), 1 - places)
        return replaced(values, {MISSING: None}) if self.gaps else values

    def doubts(self, given: pd.Series) -> tuple[Mask, Mask]:
        """Mark the values that can only be the records', and those that recoding gives another meaning."""
        codes, _, names = coded(given)
        changes = self._changes(given)
        results = {*filter(None, self.recode.values()), *([MISSING] if self.gaps == "level" else [])}
        kinds = []
        for name in names:
            meant = None if name == NO_VALUE else name
            is_changed = changes.get(name, meant) != meant and not _is_among(name, [changes[name]])
            if self.cuts:
                kinds.append((is_changed or number_label(name) is not None, False))
            else:
                is_result = is_changed and _is_among(name, results)
                kinds.append((is_changed and not is_result, is_result))
        is_raw, is_either = np.array(kinds, dtype=bool).reshape(-1, 2)[codes].T
        return is_raw, is_either

    def to_be_saved(self, column: Column, rare: Sequence[str]) -> Conversion:
        """Return it with aliases for the column's `rare` labels, and for each old value that could be a rare one.

        A cohort does not show how many people had an old value, so only a plain code or a common label is spelled out.
        """
        if not self.recode:
            return self
        common = set(column.levels or ()).difference(rare)
        hidden = [old for old in self.recode if old not in common and not _is_plain_code(old)]
        olds = aliases_for(column, hidden)
        is_labelled = column.levels is not None and not self.cuts
        news = aliases_for(column, {*filter(None, self.recode.values())} - common if is_labelled else ())
        recode = {olds.get(old, old): new and news.get(new, new) for old, new in self.recode.items()}
        # A label that is no longer listed is unknown to the tree too, but a number would be taken as it stands.
        numbers = pd.to_numeric(pd.Series(hidden, dtype=object), errors="coerce").dropna()
        if is_labelled:
            numbers = numbers[~np.isnan(level_numbers(numbers, sorted(common)))]
        return replace(self, recode=recode, needs_aliases=not numbers.empty)

    def without_aliases(self) -> Conversion:
        """Return it with nothing against which a guess at a label could be checked."""
        # A value that became a rare label must not pass for the label that it is spelled like.
        recode = {
            old: f"(not {old})" if new and is_alias(new) else new
            for old, new in self.recode.items()
            if not is_alias(old)
        }
        return replace(self, recode=recode)

    def _changes(self, given: pd.Series) -> dict[str, str | None]:
        """Return the new label of each of some values that is listed, as it stands or as the same number."""
        salts = salts_of(self.recode)
        changes = {}
        for name in coded(given)[2]:
            forms = [*spellings(name, salts), *spellings(number_label(name) or name, salts)]
            if listed := [form for form in forms if form in self.recode]:
                changes[name] = self.recode[listed[0]]
        return changes

    def _warn_of_other_spellings(self, raw: pd.Series, changes: Mapping[str, object]) -> None:
        """Point out a TRUE where "yes" is recoded. Beside Y and N, though, F is former and not false."""
        answers = [old for old in self.recode if is_answer(old) and not _is_among(old, [self.recode[old]])]
        names = dict.fromkeys(map(label, raw[~np.isnan(yes_no(raw))].unique()))
        for name in (name for name in names if name not in changes):
            if alike := [old for old in answers if _is_among(name, [old]) and not _are_initials(name, old)]:
                warn(
                    f"In {raw.name!r}, {name!r} was left as it is, although {listing(alike)} is recoded. If they "
                    "mean the same, spell it as the study's records do."
                )


def saved_conversions(
    conversions: Iterable[Conversion] | None, columns: Iterable[Column], rare: Mapping[str, Sequence[str]]
) -> tuple[Conversion, ...] | None:
    """Return the conversions of some columns, in which no rare label is spelled out."""
    if conversions is None:
        return None
    by_name = {column.name: column for column in columns}
    return tuple(
        each.to_be_saved(by_name[each.column], rare.get(each.column, ()))
        for each in conversions
        if each.column in by_name
    )


def with_number_spellings(recode: Mapping[str, str | None], levels: Iterable[str]) -> dict[str, str | None]:
    """Return a recoding that lists 2 if it lists "2.0", and that keeps the level 2 if only "02" is recoded."""
    numbers = {number: new for old, new in recode.items() if (number := number_label(old))}
    kept = {
        level: level for level in levels if number_label(level) in numbers and level not in recode.values()
    }
    return {**numbers, **kept, **recode}


def _is_among(name: str, labels: Iterable[str | None]) -> bool:
    value = pd.Series([name], dtype=object)
    return any(not np.isnan(places_among(value, [each])[0]) for each in labels if each is not None)


def _are_initials(*names: str) -> bool:
    return len({name.lower() for name in names if len(name) == 1 and name.isalpha()}) == len(names)


def _is_plain_code(name: str) -> bool:
    """Tell whether a value says nothing by itself: a gap, yes or no, one character, or a code like -1 or 999."""
    digits = name.removeprefix("-")
    return name == NO_VALUE or len(digits) <= 1 or set(digits) == {"9"} or is_answer(name)

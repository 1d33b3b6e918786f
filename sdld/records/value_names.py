"""What a variable's values are called once `recode` has changed them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sdld.data.values import is_missing, label, yes_no
from sdld.data.vocabulary import find_level, is_word
from sdld.records.options import Rules
from sdld.records.tables import Records
from sdld.runtime.errors import DataError, listing, warn
from sdld.runtime.messages import naming


@dataclass(frozen=True)
class ValueNames:
    """The `labels` of a variable's recoded values.

    It `is_reversed` if recoding swapped a yes and a no, and `is_dichotomized` if it made 0/1 of other values.
    """

    labels: dict[str, str] = field(default_factory=dict)
    is_reversed: bool = False
    is_dichotomized: bool = False

    def name_of(self, codes: Iterable[str]) -> str | None:
        """Return one name for some values, if there is a word for each."""
        return _either(self.labels.get(find_level(code, list(self.labels)) or "", code) for code in codes)


def name_values(
    name: str,
    records: Records,
    rules: Rules,
    in_cohort: pd.Series,
    carried: Mapping[str, str],
    stated: Mapping[str, str],
) -> ValueNames:
    """Return the labels of a variable's values. `in_cohort` is one of its columns, which shows any bands."""
    if not (carried or stated or name in rules.recode):
        return ValueNames()
    if name in rules.bands:
        becomes = {str(band): str(band) for band in in_cohort.cat.categories}
        carried = {}
    else:
        becomes = _new_values(records.column(name, "labels"), rules.recode.get(name, {}))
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
            text = _either(known.get(old, old) for old in olds)
        else:  # The new value is the user's word for them.
            text = None
        if text := of_new.get(new, text):
            labels[new] = text
    _refuse_twins(name, [labels.get(level, level) for level in levels], stated)
    before, after = (yes_no(pd.Series(list(side), dtype=object)) for side in (becomes, becomes.values()))
    is_dichotomized = set(levels) <= {"0", "1"} and (before != after).any()
    return ValueNames(labels, bool((before == 1 - after).any()), bool(is_dichotomized))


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


def _refuse_twins(name: str, shown: list[str], stated: Mapping[str, str]) -> None:
    if twins := [text for text, count in Counter(shown).items() if count > 1 and text in stated.values()]:
        raise DataError(f"Several values of {name!r} have the label {listing(twins)}. Give each its own.")


def _either(texts: Iterable[str]) -> str | None:
    distinct = list(dict.fromkeys(texts))
    return " or ".join(distinct) if all(map(is_word, distinct)) else None

"""Labels that so few people have that naming them could point to a person, and the aliases that stand for them.

An alias is a salt and a digest of the label. It lets a saved tree recognise the label in new data without spelling it
out. It is no secret: whoever has the alias and guesses the label can check the guess.
"""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Ints
from sdld.columns.escaping import other_spelling
from sdld.columns.values import label, level_numbers
from sdld.data.cohort import Cohort, Column
from sdld.data.timeline import Role

# Nothing that is saved names a label, or gives a mean, that fewer people stand behind.
FEWEST = 5
RARE = "(rare labels)"
_ALIAS = re.compile(r"rare:([0-9a-f]{6})[0-9a-f]{10}")


def rare_labels(cohort: Cohort) -> dict[str, tuple[str, ...]]:
    """Return the rare labels of each column that has any. A treatment's are counted over all periods."""
    found = {}
    for column in cohort.columns:
        if column.levels is not None:
            alike = cohort.with_role(Role.TREATMENT) if column.role is Role.TREATMENT else [column]
            counts = people_by_level(cohort, alike)
            if rare := tuple(level for level, n in zip(column.levels, counts, strict=True) if n < FEWEST):
                found[column.name] = rare
    return found


def people_by_level(cohort: Cohort, columns: Sequence[Column]) -> Ints:
    """Count the people who have each label, in any of some columns that share their labels."""
    pairs = []
    for each in columns:
        rows = np.flatnonzero(cohort.at_risk(each.position) & ~np.isnan(each.unfilled))
        people = rows if cohort.person is None else cohort.person[rows]
        pairs.append(each.values[rows].astype(np.intp) * len(cohort) + people)
    distinct = pairs[0] if len(pairs) == 1 and cohort.person is None else np.unique(np.concatenate(pairs))
    return np.bincount(distinct // len(cohort), minlength=len(columns[0].levels or ()))


def aliases_for(column: Column, labels: Iterable[str]) -> dict[str, str]:
    """Return an alias for each of some of a column's labels. The same column always gives the same ones."""
    counts = [] if column.levels is None else np.bincount(column.values.astype(np.intp)).tolist()
    salt = hashlib.sha256(json.dumps([column.name, column.levels, counts]).encode()).hexdigest()[:6]
    return {each: _alias(salt, each) for each in labels}


def blank_alias(number: int) -> str:
    """Return an alias that stands for no label, so that no guess can be checked against it."""
    return f"rare:{number:016x}"


def is_alias(level: str) -> bool:
    """Tell an alias from a label."""
    return _ALIAS.fullmatch(level) is not None


def places_among(column: pd.Series, levels: Sequence[str]) -> Floats:
    """Return `level_numbers`, where a value or a level may be an alias, or have the apostrophe of a CSV file."""
    numbers = level_numbers(column, levels)
    if not (unplaced := np.isnan(numbers)).any():
        return numbers
    codes, distinct = pd.factorize(column[unplaced])
    names = [label(value) for value in distinct]
    salts = salts_of([*names, *levels])
    places = {level: float(place) for place, level in enumerate(levels)}
    places |= {_alias(salt, level): place for level, place in places.items() for salt in salts}
    forms = ([*spellings(name, salts), *spellings(other_spelling(name), salts)] for name in names)
    found = [next((places[each] for each in own if each in places), np.nan) for own in forms]
    numbers[unplaced] = np.array([*found, np.nan])[codes]
    return numbers


def salts_of(labels: Iterable[str]) -> set[str]:
    """Return the salts of those labels that are aliases."""
    return {parts[1] for each in labels if (parts := _ALIAS.fullmatch(each))}


def spellings(name: str, salts: Iterable[str]) -> list[str]:
    """Return a label, and its alias under each salt."""
    return [name, *(_alias(salt, name) for salt in salts)]


def _alias(salt: str, level: str) -> str:
    # MD5 is the one digest that base R has, and the R package must recognise labels too.
    digest = hashlib.md5((salt + level).encode(errors="surrogatepass"), usedforsecurity=False)
    return f"rare:{salt}{digest.hexdigest()[:10]}"

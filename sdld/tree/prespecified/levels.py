"""Variables as a user names them for a subgroup analysis, and the people at each of their levels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Mask
from sdld.columns.values import as_entered, label
from sdld.data.cohort import Cohort, Column
from sdld.data.rare import FEWEST, RARE
from sdld.errors import DataError
from sdld.formulas.conditions import Condition
from sdld.formulas.rules import Clause, not_baseline, truth_of
from sdld.messages import literal, mention
from sdld.tree.prespecified.reading import as_given, read_subgroup, warn_of_single_precision

MISSING = "missing"
_MOST_VALUES = 10
_SIDES = {"<": ("<", ">="), ">=": ("<", ">="), "<=": ("<=", ">"), ">": ("<=", ">")}


class Division(NamedTuple):
    """An entry of `by`, and who is at each of its levels. The first three are as in a saved `Variable`."""

    name: str
    kind: Literal["labels", "binary", "cut", "condition"]
    column: str | None
    levels: dict[str, Mask]

    @property
    def is_compared(self) -> list[bool]:
        """For each level, whether it is one value of the variable, and not a mixture of several."""
        return [name not in (MISSING, RARE) for name in self.levels]


def read_divisions(cohort: Cohort, by: object, observed: Cohort) -> list[Division]:
    """Check the option, and divide the people by each of its entries. `observed` is the cohort before imputation."""
    entries = [by] if isinstance(by, str) else by
    if not isinstance(entries, list | tuple | np.ndarray | pd.Index | pd.Series) or not (
        len(entries) and all(isinstance(each, str) and each.strip() for each in entries)
    ):
        raise DataError(
            mention("by")
            + " takes baseline columns or conditions, as in "
            + literal(["sex", "age >= 65"])
            + ", not "
            + literal(by)
            + "."
        )
    found: dict[frozenset[bytes], Division] = {}
    for entry in entries:
        division = _divide(cohort, str(entry), observed)
        levels = {name: who for name, who in division.levels.items() if who.any()}
        if len(levels.keys() - {MISSING}) < 2:
            raise DataError(
                f"{division.name!r} does not divide the people: among those with a value, it is the same for all, or "
                "all its values are rare. Check its numbers and units, or leave it out."
            )
        if same := found.get(key := frozenset(who.tobytes() for who in levels.values())):
            raise DataError(
                f"{same.name!r} and {division.name!r} divide the people in the same way, so one test would count "
                "twice. Leave one out."
            )
        found[key] = division._replace(levels=levels)
    return list(found.values())


def _divide(cohort: Cohort, entry: str, observed: Cohort) -> Division:
    columns = cohort.splittable
    name = entry if entry in cohort.covariates else entry.strip()
    if name in cohort.covariates:
        column = cohort.by_model[name]
        return Division(name, "binary" if column.is_binary else "labels", name, _by_value(observed, column))
    if name.isidentifier() or name in cohort.by_model:
        raise DataError(not_baseline(name, columns))
    read = read_subgroup(name, columns, "by")
    if isinstance(read, Condition):
        named = read.names([column.name for column in columns])
        truth = read.truth_in(as_given([cohort.by_model[each] for each in named]))
        return Division(name, "condition", None, _by_truth(truth, "no", "yes"))
    warn_of_single_precision(read)
    truth = truth_of(read, len(cohort))
    if not _is_cut(read):
        return Division(name, "condition", None, _by_truth(truth, "no", "yes"))
    (cut,) = read
    number = np.format_float_positional(cut.values[0], trim="-")
    sides = (f"{operator} {number}" for operator in _SIDES[cut.operator])
    is_above = truth if cut.operator[0] == ">" else 1 - truth
    return Division(name, "cut", cut.column.name, _by_truth(is_above, *sides))


def _is_cut(clauses: Sequence[Clause]) -> bool:
    return len(clauses) == 1 and all(
        each.operator in _SIDES and each.column.levels is None and not each.or_missing for each in clauses
    )


def _by_truth(truth: Floats, false: str, true: str) -> dict[str, Mask]:
    return {false: truth == 0, true: truth == 1, MISSING: np.isnan(truth)}


def _by_value(observed: Cohort, column: Column) -> dict[str, Mask]:
    """Give each value a level. Rare ones share one, as they may not be named."""
    values, known = (as_entered(each.unfilled) for each in (column, observed.by_model[column.name]))
    missing = np.isnan(values)
    distinct = np.unique(values[~missing])
    if column.levels is None and len(distinct) > _MOST_VALUES:
        cut = f"{column.name} >= {float(f'{np.median(distinct):.2g}'):g}"
        raise DataError(
            f"{column.name!r} holds more than {_MOST_VALUES} different numbers, so it has no levels of its own. Give "
            f"a condition, such as {cut!r}. For several bands, or if the numbers are codes, make it categorical."
        )
    levels, rare = {}, np.zeros_like(missing)
    for value in distinct:
        who = values == value
        name = label(value) if column.levels is None else column.levels[int(value)]
        if name == MISSING:  # As `prepare` labels them.
            missing |= who
        elif observed.count_people(known == value) < FEWEST and not column.is_binary:
            rare |= who
        else:
            levels[name] = who
    return levels | {RARE: rare, MISSING: missing}

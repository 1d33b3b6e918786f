"""Treatment regimes, however they were given, as the treatment of each person in each period."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sdld.data.arrays import Floats, Ints, Mask
from sdld.data.cohort import Column
from sdld.data.errors import DataError, listing, some_rows
from sdld.data.frames import aligned, aligned_column
from sdld.data.study import Study
from sdld.data.timeline import Role
from sdld.data.values import yes_no

Rule = Callable[[pd.DataFrame, int], ArrayLike]
RegimeLike = int | Sequence[int] | ArrayLike | pd.DataFrame | Rule


@dataclass(frozen=True, eq=False)
class Regime:
    """What a regime prescribes, and who followed it.

    Attributes
    ----------
    name
        "treated" or "control".
    treatments : (periods, people)
        0 where a person left before the prescription could matter.
    deviates : (people,)
        The position of the first treatment that departs from the regime, else the column count.
    followers : (people,)
        Who followed it until their final outcome was known, with a positive weight.
    """

    name: str
    description: str
    treatments: Floats
    deviates: Ints
    followers: Mask


def read_regimes(study: Study, treated: RegimeLike, control: RegimeLike | None) -> tuple[Regime, ...]:
    """Return the treated regime, and the control regime if there is one."""
    if not isinstance(study, Study):
        raise DataError(
            f"Expected an sdld.Study, not {type(study).__name__}. "
            "Make one with sdld.Study(frame, treatment=[...], outcome=[...])."
        )
    first = read_regime(study, treated, "treated")
    if control is None:
        return (first,)
    second = read_regime(study, control, "control")
    if np.array_equal(first.treatments, second.treatments):
        raise DataError(f"treated and control are the same regime ({first.description}). Make them differ.")
    return first, second


def read_regime(study: Study, given: Any, argument: str) -> Regime:
    """Check one regime and find its followers."""
    cohort = study._cohort
    columns = cohort.with_role(Role.TREATMENT)
    description, table = _as_table(study, given, argument)
    treatments = np.zeros((len(columns), len(cohort)))
    deviates = np.full(len(cohort), len(cohort.columns), dtype=np.intp)
    for period, column in enumerate(columns):
        needed = cohort.at_risk(cohort.history_ends(column.position))
        if table is None:
            values = apply_rule(given, study._history(column.position, needed, treatments), period, argument)
        else:
            values = table.iloc[:, period][needed] if len(table) > 1 else table.iloc[:, period]
        treatments[period, needed] = _zero_or_one(values, study._labels[needed], column, argument)
        departs = cohort.at_risk(column.position) & (column.values != treatments[period])
        deviates[departs & (deviates > column.position)] = column.position
    followers = (deviates == len(cohort.columns)) & cohort.observed
    if cohort.weights is not None:
        followers &= cohort.weights > 0
    return Regime(argument, description, treatments, deviates, followers)


def apply_rule(rule: Callable[..., Any], history: pd.DataFrame, when: int | str, argument: str) -> pd.Series:
    """Call a user's function on a history, and return its value for each person."""
    try:
        values = rule(history, when)
    except KeyError as error:
        raise DataError(
            f"The rule in {argument} asked for {error} when called with {when!r}. It sees only what is known "
            f"by then: {listing(history.columns, 30)}."
        ) from error
    except TypeError as error:
        if error.__traceback__ is not None and error.__traceback__.tb_next is not None:
            raise  # from inside the user's function
        raise DataError(
            f"The rule in {argument} must take two arguments: the history, and {when!r}."
        ) from error
    if np.ndim(values) == 0:
        values = np.full(len(history), np.nan if values is None else values)
    return aligned_column(values, history.index, f"the rule in {argument}")


def _as_table(study: Study, given: Any, argument: str) -> tuple[str, pd.DataFrame | None]:
    """Return a description, and a column a period with one row or a row a person; None for a rule."""
    if callable(given):
        name = getattr(given, "__name__", "")
        return (f"the rule {name}" if name.isidentifier() else "a rule on the history"), None
    try:
        shape = np.shape(given)
    except ValueError:
        shape = (0,)
    if shape in ((), (study.periods,)):
        static = np.broadcast_to(np.asarray(given, dtype=object), study.periods)
        return _describe(yes_no(pd.Series(static))), pd.DataFrame([static])
    if shape == (len(study), study.periods) or (study.periods == 1 and shape == (len(study),)):
        table = aligned(given, study._index, argument)
        if set(table.columns) == set(study.treatment):
            table = table[list(study.treatment)]
        return "a regime given for each person", table
    raise DataError(
        f"{argument} must be 0 or 1, a value for each of the {study.periods} periods, an array of "
        f"{len(study):,} people by {study.periods} periods, or a function of (history, period); "
        f"it has the shape {shape}."
    )


def _describe(static: Floats) -> str:
    if len(static) == 1:
        return "treated" if static[0] else "untreated"
    if (static == static[0]).all():
        return "always treated" if static[0] else "never treated"
    return f"the regime ({', '.join(f'{value:g}' for value in static)})"


def _zero_or_one(values: pd.Series, labels: pd.Index, column: Column, argument: str) -> Floats:
    bits = yes_no(values)
    if (odd := np.isnan(bits)).any():
        where = f" in {some_rows(labels[odd])}" if len(values) == len(labels) else ""
        raise DataError(
            f"{argument} sets {column.name!r} to {listing(values[odd].unique())}{where}. "
            "A regime must give 0 or 1 for everyone still at risk."
        )
    return bits

"""`abar`, `rule` and `regimes` as native regimes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sdld.columns.frames import in_order, refuse_repeats
from sdld.compat.inputs import Table
from sdld.errors import DataError
from sdld.estimands.regimes import Regime, read_regime


def shape_of(given: Any) -> tuple[int, ...] | None:
    """Return the shape of an array or of nested lists; None if they are ragged."""
    try:
        return np.shape(given)
    except ValueError:
        return None


def contrast(table: Table, abar: Any, rule: Any) -> dict[str, Regime]:
    """Return the treatment regime, and the control regime if there is one."""
    if abar is not None and rule is not None:
        raise DataError("abar and rule both state the regime. Give one of them.")
    if not table.nodes.A:
        return {"treatment": _without_treatments(table, rule if abar is None else abar, "abar")}
    if abar is None and rule is None:
        raise DataError("State the regime with abar=, as in abar=[1, 1], or with rule=.")
    argument, given = ("abar", abar) if rule is None else ("rule", rule)
    parts = _one_or_two(table, given, argument)
    if any(callable(part) != (argument == "rule") for part in parts):
        raise DataError("abar takes values and rule takes functions of a row. Use the other argument.")
    regimes = {
        name: _regime(table, part, argument if len(parts) == 1 else f"{argument}[{name!r}]")
        for name, part in zip(("treatment", "control"), parts, strict=False)
    }
    if len(parts) == 2 and np.array_equal(regimes["treatment"].treatments, regimes["control"].treatments):
        raise DataError(f"The two regimes in {argument} are the same. Make them differ, or give one.")
    return regimes


def _one_or_two(table: Table, given: Any, argument: str) -> list[Any]:
    """Tell a pair of regimes from one regime, which in Python may be a list too."""
    periods = len(table.nodes.A)
    if isinstance(given, Mapping) and set(given) != set(table.nodes.A):
        if set(given) == {"treatment", "control"}:
            return [given["treatment"], given["control"]]
        raise DataError(
            f"A dict in {argument} has the two keys 'treatment' and 'control', not {list(given)}."
        )
    if not isinstance(given, list | tuple) or len(given) != 2:
        return [given]
    is_one = shape_of(given) in ((periods,), (len(table.frame), periods)) and not any(map(callable, given))
    return [given] if is_one else list(given)


def several(table: Table, given: Any) -> dict[Any, Regime]:
    """Return the regimes of a marginal structural model, by name or by number from 1."""
    if not table.nodes.A:
        return {1: _without_treatments(table, given, "regimes")}
    people = len(table.frame)
    periods = len(table.nodes.A)
    if len(shape := shape_of(given) or ()) == 3 and shape[:2] == (people, periods):
        given = list(np.moveaxis(np.asarray(given), 2, 0))
    elif shape == (people, periods) or (len(shape) == 3 and shape[1:] != (people, periods)):
        given = None
    if isinstance(given, pd.DataFrame):
        refuse_repeats(given.index, "The index of regimes")
        given = {
            name: row.to_numpy() for name, row in in_order(given, table.nodes.A, "regimes", 1).iterrows()
        }
    if isinstance(given, Sequence | np.ndarray) and not isinstance(given, str):
        given = dict(enumerate(given, start=1))
    if not isinstance(given, Mapping) or not given:
        raise DataError(
            f"regimes must be an array of {people:,} people by {periods} Anodes by regimes, or a list with a "
            "regime in each place: a value for each of Anodes, an array of people by Anodes, or a rule."
        )
    return {name: _regime(table, part, f"regime {name!r}") for name, part in given.items()}


def _without_treatments(table: Table, given: Any, argument: str) -> Regime:
    if given is not None and np.size(given):
        raise DataError(f"Without Anodes there is nothing for a regime to set. Pass {argument}=None.")
    return read_regime(table.scaled, 1, "no treatment")


def _regime(table: Table, given: Any, argument: str) -> Regime:
    people = len(table.frame)
    periods = len(table.nodes.A)
    if callable(given):
        given = _by_row(table, given, argument)
    shapes = [(periods,), (people, periods), *([(), (people,)] if periods == 1 else [])]
    if shape_of(given) not in shapes and not (
        isinstance(given, Mapping) and set(given) == set(table.nodes.A)
    ):
        raise DataError(
            f"{argument} needs a value for each of the {periods} Anodes, or an array of {people:,} people by "
            f"{periods}; it has the shape {shape_of(given)}. For two regimes, write "
            "{'treatment': ..., 'control': ...}."
        )
    return read_regime(table.scaled, given, argument)


def _by_row(table: Table, rule: Callable[[pd.Series], Any], argument: str) -> pd.DataFrame:
    """Apply a rule to each row of the data as they were given."""
    names = table.nodes.A
    rows = []
    for label, row in table.frame.astype(object).mask(table.frame.isna(), pd.NA).iterrows():
        try:
            values = rule(row)  # As in R, a comparison with a value lost to dropout is missing, not False.
        except TypeError:
            values = rule(row.mask(row.isna(), np.nan))
        if isinstance(values, Mapping) and set(values) == set(names):
            values = [values[name] for name in names]
        rows.append(np.ravel(np.array(in_order(values, names, f"What {argument} gives", -1), dtype=object)))
        if len(rows[-1]) != len(names):
            raise DataError(
                f"{argument} gave {len(rows[-1])} values for row {label!r}. It must give one for each of the "
                f"{len(names)} Anodes."
            )
    return pd.DataFrame(rows, table.frame.index, names)

"""Calling the user's deterministic g and Q functions as R does, with names for its column numbers."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Ints, Mask
from sdld.columns.frames import aligned_column
from sdld.columns.values import is_missing, is_numeric, read_numbers, yes_no
from sdld.compat.arguments import Arguments
from sdld.compat.helpers import BinaryToCensoring
from sdld.compat.nodes import Nodes
from sdld.errors import DataError, some_rows

G_FUNCTION = "deterministic_g_function"
Q_FUNCTION = "deterministic_Q_function"


def cleaned(
    frame: pd.DataFrame, nodes: Nodes, call: Arguments, limits: tuple[float, float], clip: bool = True
) -> tuple[pd.DataFrame, Ints]:
    """Return the data as functions see them, and the last column before the Q function settles each person.

    Nothing follows dropout. Only outcomes follow an event or a settled outcome.
    """
    data = _standard(frame, nodes, limits, clip)
    columns = nodes.columns
    last_seen = np.full(len(data), len(columns), dtype=np.intp)
    dropped, dead = np.zeros((2, len(data)), dtype=bool)
    for place, name in enumerate(columns):
        active = ~dropped & ~dead & (last_seen == len(columns))
        if call.deterministic_Q_function is not None and place and name not in nodes.baseline:
            marked, _ = ask(call.deterministic_Q_function, Q_FUNCTION, data, name, nodes, True)
            last_seen[active & marked] = place - 1
            active &= ~marked
        if name in nodes.Y:
            data[name] = data[name].mask(dropped).mask(dead, 1.0)
            dead |= (data[name] == 1).to_numpy() & bool(call.survivalOutcome)
        elif not active.all():
            data[name] = data[name].where(active)
        if name in nodes.C:
            dropped |= (data[name] == "censored").to_numpy()
    return data, last_seen


def _standard(frame: pd.DataFrame, nodes: Nodes, limits: tuple[float, float], clip: bool) -> pd.DataFrame:
    """Return treatments as numbers, censoring as labels, and outcomes rescaled."""
    data = frame[nodes.columns].copy()
    for name in nodes.A:
        data[name] = yes_no(data[name])
    for name in nodes.C:
        column = data[name]
        stays = column if is_numeric(column.dropna()) else column.eq("uncensored").mask(is_missing(column))
        data[name] = BinaryToCensoring(is_uncensored=stays)
    for name in nodes.Y:
        values = (read_numbers(data[name], "Code a yes/no outcome as 1 and 0.") - limits[0]) / np.ptp(limits)
        data[name] = values.clip(0, 1) if clip else values
    return data


def ask(
    function: Callable[..., Any], argument: str, data: pd.DataFrame, node: str, nodes: Nodes, *for_g: bool
) -> tuple[Mask, Floats]:
    """Return whom a function marks at a node, and their values; NaN for the others."""
    key = "prob1" if argument == G_FUNCTION else "Q_value"
    given = (data.copy(), node, nodes.as_dict(), *for_g)
    try:
        inspect.signature(function).bind(*given)
    except TypeError:
        expected = "data, current_node, nodes" + ", called_from_estimate_g" * len(for_g)
        raise DataError(f"{argument} must be a function of ({expected}), not {function!r}.") from None
    answer = function(*given)
    values = np.full(len(data), np.nan)
    if answer is None:
        return np.zeros(len(data), dtype=bool), values
    parts = (
        {str(name).replace(".", "_"): part for name, part in answer.items()}
        if isinstance(answer, Mapping)
        else {}
    )
    if set(parts) | ({key} if any(for_g) else set()) != {"is_deterministic", key}:
        raise DataError(f"{argument} must return None, or a dict with 'is_deterministic' and {key!r}.")
    marks = aligned_column(parts["is_deterministic"], data.index, f"is_deterministic from {argument}")
    if (np.isnan(bits := yes_no(marks)) & ~is_missing(marks)).any():
        raise DataError(f"is_deterministic from {argument} must be True or False for each person.")
    marked = bits == 1
    if not any(for_g):
        values[marked] = _values(parts[key], data.index, marked, f"{key} from {argument} at {node!r}")
    return marked, values


def _values(given: Any, index: pd.Index, marked: Mask, what: str) -> Floats:
    """Read one value for all, one for each marked person, or one for each person."""
    if np.size(given) == 1:
        values = read_numbers(pd.Series(np.ravel(given), name=what), "Give numbers.").repeat(marked.sum())
    elif np.size(given) == marked.sum():
        values = read_numbers(aligned_column(given, index[marked], what), "Give numbers.")
    elif np.size(given) == len(index):
        values = read_numbers(aligned_column(given, index, what), "Give numbers.")[marked]
    else:
        raise DataError(f"{what} has {np.size(given):,} values. Give one, or one for each person marked.")
    if (outside := ~((values >= 0) & (values <= 1))).any():
        raise DataError(
            f"{what} is missing or outside [0, 1] in {some_rows(index[marked][outside])}. Give a "
            "probability, or an outcome rescaled to 0 to 1 as in the data that the function is given."
        )
    return values

"""`Qform` and `gform` as the engine's formulas and given chances."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Floats
from sdld.columns.frames import aligned, in_order
from sdld.compat.inputs import Table
from sdld.compat.regimes import shape_of
from sdld.errors import DataError, listing, some_rows, warn
from sdld.estimands.regimes import Regime
from sdld.estimators.known_chances import check_chances
from sdld.formulas.models import split_formula


def is_numeric_gform(gform: Any) -> bool:
    """Tell probabilities from formulas."""
    if gform is None or isinstance(gform, str | Mapping):
        return False
    return shape_of(gform) is None or not all(
        isinstance(item, str) for item in np.asarray(gform, dtype=object).flat
    )


def outcome_formulas(table: Table) -> dict[str, str]:
    """Return `Qform` by the first node of each block."""
    given = table.call.Qform
    nodes = table.nodes
    if given is None:
        return {}
    if not isinstance(given, Mapping | pd.Series):
        raise DataError(
            f"Qform maps each of {listing(nodes.LY, 12)} to a formula such as 'Q.kplus1 ~ A0 + W'."
        )
    formulas = {str(name): text for name, text in given.items()}
    if inside := [name for name in formulas if name in nodes.L + nodes.Y and name not in nodes.LY]:
        warn(f"Qform for {listing(inside)} is dropped, as in R: only the first node of a block has a model.")
    formulas = {name: text for name, text in formulas.items() if name not in inside}
    if set(formulas) != set(nodes.LY):
        raise DataError(
            f"Qform needs a formula for the first node of each block, {listing(nodes.LY, 12)}, but has "
            f"{listing(formulas, 12) or 'none'}. Write 'Q.kplus1 ~ .' for a block's default terms."
        )
    for name, text in formulas.items():
        _check_response(text, "Q.kplus1", f"Qform for {name!r}")
    return formulas


def treatment_formulas(table: Table) -> dict[str, str]:
    """Return `gform` by node."""
    given = table.call.gform
    names = table.nodes.AC
    if given is None or is_numeric_gform(given):
        return {}
    texts = (
        [given] if isinstance(given, str) else list(given.values() if isinstance(given, Mapping) else given)
    )
    if isinstance(given, Mapping) and set(given) == set(names):
        texts = [given[name] for name in names]
    if len(texts) != len(names):
        raise DataError(
            f"gform has {len(texts)} formulas and needs {len(names)}: {listing(names, 12)}, in order."
        )
    for name, text in zip(names, texts, strict=True):
        _check_response(text, name, f"gform for {name!r}")
    return dict(zip(names, texts, strict=True))


def _check_response(text: Any, response: str, what: str) -> None:
    if not isinstance(text, str) or split_formula(text)[0] != response:
        raise DataError(f"{what} must be text that starts with '{response} ~', not {text!r}.")


def numeric_chances(table: Table, regimes: Sequence[Regime], is_robust: bool) -> dict[int, Floats]:
    """Return a numeric `gform` by position, for `KnownChances`, with no row for what was observed."""
    if table.call.deterministic_g_function is not None:
        raise DataError("A numeric gform states every chance. Put deterministic_g_function's values into it.")
    cohort = table.cohort
    given = {}
    for name, stated in zip(table.nodes.AC, _as_array(table, len(regimes), is_robust), strict=True):
        column = cohort.columns[table.positions[name]]
        at_risk = cohort.at_risk(column.position)
        needed = at_risk | (is_robust & ~cohort.observed)
        if (missing := np.isnan(stated).any(axis=0) & needed).any():
            raise DataError(
                f"gform for {name!r} is missing in {some_rows(table.frame.index[missing])}. Give a value for "
                f"everyone at risk{', and after dropout too unless variance_method is ic' * is_robust}."
            )
        for regime, chances in zip(regimes, stated, strict=True):
            observed = np.where(at_risk & (regime.deviates > column.position), chances, np.nan)
            check_chances(
                table.scaled, column, np.array([observed, np.where(needed, chances, np.nan)]), "gform"
            )
        given[column.position] = np.vstack([np.full(len(cohort), np.nan), stated])
    return given


def _as_array(table: Table, regimes: int, is_robust: bool) -> Floats:
    """Return the chances as (nodes, regimes, people)."""
    given = table.call.gform
    names = table.nodes.AC
    people = len(table.frame)
    shape = shape_of(given)
    if shape not in [(people, len(names)), (people, len(names), regimes), *([(people,)] * (len(names) == 1))]:
        raise DataError(
            f"A numeric gform has {people:,} rows, a column for each of {listing(names, 12)}, and perhaps a "
            f"layer for each of the {regimes} regimes; this one has the shape {shape}."
        )
    if len(shape) < 3:
        if is_robust and regimes > 1:
            raise DataError(
                "A robust variance needs the chances under each regime's own treatments. Give gform a third "
                "dimension with a layer a regime, or use variance_method='ic'."
            )
        frame = in_order(aligned(given, table.frame.index, "gform"), names, "gform", 1)
        given = frame.astype(object).where(frame.notna(), np.nan)
    try:
        chances = np.asarray(given, dtype=float).reshape(people, len(names), -1)
    except (TypeError, ValueError):
        raise DataError("gform must hold formulas alone, or probabilities alone.") from None
    return np.broadcast_to(chances, (people, len(names), regimes)).transpose(1, 2, 0)

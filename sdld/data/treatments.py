"""How treatments are coded. Nothing outside this file assumes that a treatment is 0 or 1.

A code is the number that stands for a treatment in a column's values and in a regime. A yes/no treatment is
its own code, and its model predicts the chance of 1. Labels are numbered from the commonest, over all periods.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdld.arrays import Floats, Mask
from sdld.columns.values import MAX_LEVELS, label, level_numbers, natural_order, yes_no
from sdld.errors import DataError, listing

NATURAL = "natural"
# What a regime gives in one period: 0, 1, a label or "natural".
Treatment = int | str
Levels = tuple[str, ...] | None

_ONCE = ("untreated", "treated")
_THROUGHOUT = ("never treated", "always treated")


def read_treatments(columns: Sequence[pd.Series]) -> tuple[list[Floats], Levels]:
    """Return each period's codes, and the labels unless all say yes or no."""
    bits = [yes_no(column) for column in columns]
    if not any(np.isnan(each).any() for each in bits):
        return bits, None
    factorized = [pd.factorize(column) for column in columns]
    counts = Counter[str]()
    for codes, distinct in factorized:
        for value, count in zip(distinct, np.bincount(codes).tolist(), strict=True):
            counts[label(value)] += count
    levels = sorted(counts, key=lambda level: (-counts[level], natural_order(level)))
    _check_labels(columns, levels)
    number = {level: float(code) for code, level in enumerate(levels)}
    coded = [np.array([number[label(value)] for value in distinct])[codes] for codes, distinct in factorized]
    return coded, tuple(levels)


def _check_labels(columns: Sequence[pd.Series], levels: list[str]) -> None:
    treatment = f"Treatment {listing(column.name for column in columns)}"
    if len(levels) < 2:
        raise DataError(f"{treatment} has only the label {levels[0]!r}, so there is nothing to compare.")
    if len(levels) > min(MAX_LEVELS, max(10, len(columns[0]) / 10)):
        raise DataError(
            f"{treatment} has {len(levels):,} different values ({listing(levels, 3)}). Each would be a treatment "
            "of its own. If they are doses, group them into a few levels."
        )
    meanings = pd.Series([level.casefold().strip(" .") for level in levels])
    meanings = meanings.where(np.isnan(bits := yes_no(meanings)), pd.Series(bits).astype(str))
    if (twins := meanings.duplicated(keep=False).to_numpy()).any():
        raise DataError(
            f"{treatment} has labels that seem to mean the same ({listing(np.array(levels)[twins])}), among "
            f"{listing(levels, 12)}. Give each treatment one spelling."
        )


def codes_of(values: pd.Series, levels: Levels) -> Floats:
    """Return the codes of the treatments that a regime states; NaN for a value that is no treatment."""
    return yes_no(values) if levels is None else level_numbers(values, levels)


def is_natural(values: pd.Series, levels: Levels) -> Mask:
    """Mark where a regime leaves the treatment as observed."""
    if pd.api.types.is_numeric_dtype(values):
        return np.zeros(len(values), dtype=bool)
    marked = values.isin([NATURAL]).to_numpy(dtype=bool)
    if marked.any() and NATURAL in (levels or ()):
        raise DataError(
            "In a regime 'natural' leaves the treatment as observed, but it is also one of the treatment's "
            "labels. Give that treatment another label."
        )
    return marked


def choices(levels: Levels) -> str:
    """Say what a regime may give."""
    return (
        "0 or 1" if levels is None else f"one of the labels {listing(sorted(levels, key=natural_order), 12)}"
    )


def describe_static(treatments: tuple[Treatment, ...]) -> str:
    """Name a regime that gives everyone the same treatments."""
    first = treatments[0]
    if len(set(treatments)) > 1:
        return f"the regime {treatments}"
    if first == NATURAL:
        return "the natural course"
    if isinstance(first, str):
        return f"treatment {first!r}" if len(treatments) == 1 else f"treatment {first!r} throughout"
    return (_ONCE if len(treatments) == 1 else _THROUGHOUT)[bool(first)]


def is_constant(description: str) -> bool:
    """Tell whether a regime's description, as results save it, is that of yes or no throughout."""
    return description in _ONCE + _THROUGHOUT


def as_shown(codes: Floats, levels: Levels) -> NDArray[Any]:
    """Return treatments as the user knows them."""
    return codes.astype(int) if levels is None else np.array(levels, dtype=object)[codes.astype(int)]


def as_bytes(codes: Floats) -> bytes:
    """Return treatments for a checksum. Saved checkpoints depend on these bytes."""
    return codes.astype(np.uint8).tobytes()


def main_effects(codes: Floats, levels: Levels) -> Floats:
    """Return a treatment's rows of a design, as (terms, people)."""
    return codes[None] if levels is None else (codes == np.arange(1, len(levels))[:, None]).astype(float)


def contrasted_effects(codes: Floats, levels: Levels, prescribed: Floats) -> Floats:
    """Return the terms that covariates interact with. Labels that are not `prescribed` share one reference."""
    if levels is None or len(prescribed) == len(levels):
        return main_effects(codes, levels)
    return (codes == prescribed[:, None]).astype(float)


def chance_of(codes: Floats, predicted: Floats, levels: Levels = None) -> Floats:
    """Return the chance of some treatments, given that of 1; or with labels, given their own."""
    return np.abs(predicted - (1 - codes)) if levels is None else predicted


def chance_of_labels(codes: Floats, predicted: Sequence[Floats]) -> Floats:
    """Return the chance of some labels, given each code's chance among those who took no lower one."""
    factors = [
        np.select([codes == code, codes > code], [each, 1 - each], 1.0) for code, each in enumerate(predicted)
    ]
    return np.prod(factors, axis=0)


def predicted_if_certain(codes: Floats, levels: Levels) -> Floats:
    """Return the prediction for which `chance_of` is 1."""
    return codes if levels is None else np.ones(len(codes))


def predicted_if_maintained(previous: Floats, rule: str) -> Floats:
    """Return the prediction that "maintain_treatment" or "maintain_control" makes certain; NaN elsewhere."""
    return np.where(previous == (rule == "maintain_treatment"), previous, np.nan)

"""How far two sets of answers are apart, quantity by quantity."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from validation.parity.answers import Answers

_ERRORS, _RELATIVE, _EXACT = "standard errors", "relative, or absolute below 1", "exact"
# The unit of each quantity's difference, and the largest that is accepted.
TOLERANCES = {
    "mean": (_ERRORS, 1e-6),
    "effect": (_ERRORS, 1e-6),
    "standard error": (_ERRORS, 1e-6),
    "influence value": ("their standard deviation", 1e-5),
    "cumulative g": ("absolute", 1e-6),
    "coefficient": (_RELATIVE, 1e-5),
    "terms": (_EXACT, 0),
    "allowed candidates": (_EXACT, 0),
    "candidate statistic": (_RELATIVE, 1e-6),
    "tree shape": (_EXACT, 0),
    "tree effect": (_RELATIVE, 1e-6),
    "tree statistic": (_RELATIVE, 1e-6),
    "nested trees": (_EXACT, 0),
    "critical penalty": (_RELATIVE, 1e-6),
    "validation complexity": (_RELATIVE, 1e-6),
    "selection": (_EXACT, 0),
}


def differences(ours: Answers, theirs: Answers) -> dict[str, tuple[float, int]]:
    """Return each quantity's largest difference and its number of values. What only one side has is infinite."""
    errors = theirs.get("standard error", theirs.get("scale", np.array([])))
    found: dict[str, tuple[float, int]] = {}
    for key in sorted((ours.keys() | theirs.keys()) - {"scale"}):
        quantity, gap = key.split("/")[0], np.inf
        if key in ours and key in theirs and ours[key].shape == theirs[key].shape:
            gap = _gap(quantity, ours[key], theirs[key], errors)
        largest, count = found.get(quantity, (0.0, 0))
        found[quantity] = (max(largest, gap), count + np.size(theirs.get(key, ())))
    return found


def failures(found: Mapping[str, tuple[float, int]]) -> dict[str, float]:
    """Return the differences that exceed their tolerance."""
    return {quantity: gap for quantity, (gap, _) in found.items() if not gap <= TOLERANCES[quantity][1]}


def table(by_case: Mapping[str, Mapping[str, tuple[float, int]]]) -> pd.DataFrame:
    """Return a row a quantity, with its largest difference over some cases."""
    rows = []
    for quantity, (unit, tolerance) in TOLERANCES.items():
        found = {case: each[quantity] for case, each in by_case.items() if quantity in each}
        if found:
            largest = max(gap for gap, _ in found.values())
            values = sum(count for _, count in found.values())
            rows.append(
                (quantity, f"{values:,}", f"{largest:.1e}" if largest else "0", f"{tolerance:g}", unit)
            )
    return pd.DataFrame(rows, columns=["Quantity", "Values", "Largest difference", "Tolerance", "Unit"])


def _gap(quantity: str, ours: np.ndarray, theirs: np.ndarray, errors: np.ndarray) -> float:
    unit = TOLERANCES[quantity][0]
    if unit == _EXACT:
        return 0.0 if np.array_equal(ours, theirs) else np.inf
    if not np.array_equal(np.isnan(ours), np.isnan(theirs)):
        return np.inf
    if unit == _ERRORS:
        scale = errors[2:] if quantity == "effect" else errors[: len(theirs)]
    elif quantity == "influence value":
        scale = theirs.std(axis=1, keepdims=True)
    else:
        scale = np.maximum(np.abs(theirs), 1) if unit == _RELATIVE else 1.0
    gaps = (np.abs(ours - theirs) / scale)[~np.isnan(theirs)]
    return float(np.nan_to_num(gaps, nan=np.inf, posinf=np.inf).max(initial=0))

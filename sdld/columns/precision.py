"""Decimals that were stored in single precision, which is Stata's default."""

from __future__ import annotations

import numpy as np

from sdld.arrays import Floats


def as_entered(numbers: Floats) -> Floats:
    """Return 5.7 for its single-precision form 5.6999998, which would fall short of a cut or an edge at 5.7.

    A column with any number that single precision cannot hold is left as it is.
    """
    if not (fractional := numbers > np.floor(numbers)).any():
        return numbers
    with np.errstate(over="ignore"):
        single = numbers.astype(np.float32)
    if not np.array_equal(single, numbers, equal_nan=True):
        return numbers
    distinct, places = np.unique(single, return_inverse=True)
    short = np.array([float(f"{number:.6g}") for number in distinct.tolist()])[places]
    return np.where(fractional & (short.astype(np.float32) == single), short, numbers)

"""Names for the array types used throughout, and the one count that every layer makes of them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]


def count_distinct(numbers: Ints) -> int:
    """Count the distinct person or cluster numbers, without sorting them."""
    return int(np.count_nonzero(np.bincount(numbers)))

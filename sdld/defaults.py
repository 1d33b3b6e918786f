"""The defaults that the analyses share. Those of `prepare`, the tree and the forest stand in `options`."""

from __future__ import annotations

from typing import Any, Final


# The released signatures show plain defaults such as 1 and "validation", so None cannot stand for these two marks.
class ByMethod:
    """Marks a default of the method "paper". The method "crossfit" has its own, unless a caller gives this value."""


class _Text(ByMethod, str):
    pass


class Unstated(int):
    """A default regime. Where 0 and 1 are two of several labels, it must not pass for the caller's choice."""


class _Pair(ByMethod, tuple[float, float]):
    pass


TREATED: Final = Unstated(1)
CONTROL: Final = Unstated(0)
CONTRAST: Final = "difference"
POPULATION: Final = "everyone"
MISSING: Final = "refuse"
IMPUTATIONS: Final = 20
METHOD: Final = "paper"
ESTIMATOR: Final = "tmle"
G_BOUNDS: Final = _Pair((0.01, 1.0))
VARIANCE: Final = "ic"
STANDARDIZE: Final = False
SELECTION: Final[Any] = _Text("validation")

BOOTSTRAP: Final = 0
FOREST_METHOD: Final = "crossfit"
MIN_CELL: Final = 5
REPEATS: Final = 1000
SEED: Final = 0
N_JOBS: Final = 1
# Of a check against R.
TOLERANCE: Final = 1e-5

# Limits on counts, far above real use, so that a slip of the keyboard is refused and does not run for ever.
MOST_DRAWS: Final = 1_000_000
MOST_TREES: Final = 100_000
MOST_DIVISIONS: Final = 100_000
MOST_CROSS_FITS: Final = 1_000
MOST_IMPUTATIONS: Final = 1_000
MOST_FOLDS: Final = 1_000
MOST_SIMULATED: Final = 100_000_000
MOST_JOBS: Final = 1_024
MOST_FORMULA_TERMS: Final = 10_000

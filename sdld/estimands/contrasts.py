"""Contrasts: how the regimes' means become one number. Nothing outside this file subtracts two means.

The regimes are the first axis of `means`, so a contrast also serves for many bootstrap draws at once.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from scipy.special import logit

from sdld.arrays import Floats
from sdld.data.cohort import Target

_FURTHEST = 0.98  # Half the departure of a subgroup with 99 times the overall ratio.


class Contrast(ABC):
    """A function of the means. Its intervals are symmetric on its own scale, which for a ratio is the log."""

    is_ratio: ClassVar[bool] = False

    @abstractmethod
    def value(self, means: Floats) -> Floats:
        """Return the contrast, on its own scale."""

    @abstractmethod
    def gradient(self, means: Floats) -> Floats:
        """Return the derivative of `value` by each mean."""

    def influence(self, means: Floats, influence: Floats) -> Floats:
        """Return the contrast's influence values from those of the means, by the delta method."""
        return self.gradient(means) @ influence

    def is_defined(self, means: Floats) -> bool:
        """Tell whether some means have this contrast."""
        return True

    def slopes(self, means: Floats, influence: Floats, weights: Floats) -> Floats:
        """Return by how much each person's influence value moves with the contrast in their own subgroup.

        So a subgroup's contrast, less that of all, is about its sum of influence values over its sum of these.
        """
        return weights

    def shift(self, departure: Floats) -> Floats:
        """Return exactly that difference of contrasts, from the ratio of those two sums."""
        return departure

    def shift_error(self, departure: Floats, error: Floats) -> Floats:
        """Return the standard error of `shift` by the delta method; NaN where that is only a bound."""
        return error

    def limits(self, low: float, high: float) -> tuple[float, float]:
        """Return the values that the contrast can take, if every mean lies in a range."""
        return -np.inf, np.inf


@dataclass(frozen=True)
class Mean(Contrast):
    """One regime's mean."""

    regime: int

    def value(self, means: Floats) -> Floats:
        return means[self.regime]

    def gradient(self, means: Floats) -> Floats:
        return np.eye(len(means))[self.regime]

    def limits(self, low: float, high: float) -> tuple[float, float]:
        return low, high


@dataclass(frozen=True)
class Difference(Contrast):
    """The first regime's mean minus the second's: the paper's delta(w)."""

    def value(self, means: Floats) -> Floats:
        return means[0] - means[1]

    def gradient(self, means: Floats) -> Floats:
        return np.array([1.0, -1.0])

    def influence(self, means: Floats, influence: Floats) -> Floats:
        return self.value(influence)

    def limits(self, low: float, high: float) -> tuple[float, float]:
        return low - high, high - low


@dataclass(frozen=True)
class RiskRatio(Contrast):
    """The difference of the logarithms of two risks."""

    is_ratio = True

    def value(self, means: Floats) -> Floats:
        return DIFFERENCE.value(np.log(means))

    def gradient(self, means: Floats) -> Floats:
        return DIFFERENCE.gradient(means) / means

    def is_defined(self, means: Floats) -> bool:
        return bool((means > 0).all())

    def slopes(self, means: Floats, influence: Floats, weights: Floats) -> Floats:
        # A person counts in proportion to their own risk, averaged over the regimes.
        return weights + (1 / means) @ influence / 2

    def shift(self, departure: Floats) -> Floats:
        # A subgroup with r times the overall ratio departs by 2 (r - 1) / (r + 1). Noise can take that past 2.
        return 2 * np.arctanh(np.clip(departure / 2, -_FURTHEST, _FURTHEST))

    def shift_error(self, departure: Floats, error: Floats) -> Floats:
        return error / np.where(np.abs(departure / 2) < _FURTHEST, 1 - (departure / 2) ** 2, np.nan)


@dataclass(frozen=True)
class OddsRatio(Contrast):
    """The difference of the logits of two risks."""

    is_ratio = True

    def value(self, means: Floats) -> Floats:
        return DIFFERENCE.value(logit(means))

    def gradient(self, means: Floats) -> Floats:
        return DIFFERENCE.gradient(means) / (means * (1 - means))


DIFFERENCE = Difference()
MEANS = {"treatment": Mean(0), "control": Mean(1)}
_OF_ONE_TARGET: dict[str, Contrast] = {**MEANS, "ATE": DIFFERENCE, "RR": RiskRatio(), "OR": OddsRatio()}

# What each target's measures are called in a table of results, in the order of its rows.
ROWS: dict[Target, dict[str, str]] = {
    "outcome": {name: name for name in _OF_ONE_TARGET},
    "time": {"treatment": "RMST_treatment", "control": "RMST_control", "ATE": "RMST_difference"},
    "competing": {name: f"competing_{name}" for name in (*MEANS, "ATE", "RR")},
}
MEASURES = {row: _OF_ONE_TARGET[name] for rows in ROWS.values() for name, row in rows.items()}

# The option `contrast`: the target and the measure that it makes the effect.
Scale = Literal["difference", "ratio", "rmst"]
SCALES: dict[Scale, tuple[Target, str]] = {
    "difference": ("outcome", "ATE"),
    "ratio": ("outcome", "RR"),
    "rmst": ("time", "ATE"),
}


def rows_of(scale: Scale) -> tuple[str, str, str]:
    """Return the rows of the two means that a scale compares, and that of its effect."""
    target, effect = SCALES[scale]
    return ROWS[target]["treatment"], ROWS[target]["control"], ROWS[target][effect]


def has_long_steps(times: Sequence[float]) -> bool:
    """Tell whether any step between the times of the outcomes is too long for a restricted mean."""
    return bool(np.diff(times, prepend=0).max() > 0.1001 * times[-1])


def measures_for(regimes: int, ratios: bool) -> dict[str, Contrast]:
    """Return what is reported of one regime, or of two."""
    if regimes == 1:
        return {"treatment": MEANS["treatment"]}
    return {name: contrast for name, contrast in _OF_ONE_TARGET.items() if ratios or not contrast.is_ratio}

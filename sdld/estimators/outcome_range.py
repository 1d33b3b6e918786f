"""The range of an outcome, whose ends the models take as 0 and 1."""

from __future__ import annotations

import numpy as np

from sdld.arrays import Floats
from sdld.data.cohort import Cohort
from sdld.errors import DataError, warn
from sdld.messages import mention


def range_seen(outcomes: Floats) -> tuple[float, float]:
    """Return the values that models take as 0 and 1, unless the outcome's range is given."""
    low, high = float(np.fmin.reduce(outcomes, None)), float(np.fmax.reduce(outcomes, None))
    return (0.0, 1.0) if low >= 0 and high <= 1 else (low, high)


def share_of_range(cohort: Cohort, outcome_range: tuple[float, float] | None) -> float:
    """Return how much of its range the outcome fills, among the people with a positive weight."""
    outcomes = cohort.outcomes if cohort.weights is None else cohort.outcomes[:, cohort.weights > 0]
    low, high = outcome_range or range_seen(outcomes)
    ends = np.clip([np.fmin.reduce(outcomes, None), np.fmax.reduce(outcomes, None)], low, high)
    return float(ends[1] - ends[0]) / (high - low or 1.0)


def check_range(cohort: Cohort, outcome_range: tuple[float, float] | None, option: str) -> int:
    """Refuse a range that cannot be the outcome's, and warn of one that fits it badly. Count the values outside it."""
    if cohort.has_risks and outcome_range not in (None, (0, 1)):
        raise DataError(f"A {cohort.outcome_type} outcome has the range 0 to 1. Leave out " + option + ".")
    is_narrow = 0 < share_of_range(cohort, outcome_range) < 0.01
    if is_narrow and outcome_range is None:
        warn(
            "The outcome lies within [0, 1], so it is not rescaled, but varies too little to be modelled "
            "well there. Use larger units, or give " + option + "."
        )
    elif is_narrow:
        finding = "The outcome fills under 1% of " + option + ", so it varies too little to be modelled well."
        warn(finding + " Give a narrower " + option + ", or leave it out.")
    low, high = outcome_range or (-np.inf, np.inf)
    if outside := int(np.count_nonzero((cohort.outcomes < low) | (cohort.outcomes > high))):
        truncation = f" [{low:g}, {high:g}] and were truncated to it."
        warn(f"{outside:,} outcome values lie outside " + option + truncation)
    return outside


def truncated(cohort: Cohort, outcome_range: tuple[float, float] | None) -> Cohort:
    """Truncate every outcome to its stated range, also where it serves as a covariate."""
    outside = check_range(cohort, outcome_range, mention("outcome_range"))
    if outcome_range is None or not outside:
        return cohort
    return cohort.with_outcomes(np.clip(cohort.outcomes, *outcome_range))

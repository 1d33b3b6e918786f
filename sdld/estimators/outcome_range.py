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


def check_range(cohort: Cohort, outcome_range: tuple[float, float] | None, option: str) -> None:
    """Refuse a range that cannot be the outcome's, and warn of one that fits it badly."""
    if cohort.outcome_type != "continuous" and outcome_range not in (None, (0, 1)):
        raise DataError(f"A {cohort.outcome_type} outcome has the range 0 to 1. Leave out " + option + ".")
    if 0 < share_of_range(cohort, outcome_range) < 0.01:
        if outcome_range is None:
            warn(
                "The outcome lies within [0, 1], so it is not rescaled, but varies too little to be modelled "
                "well there. Use larger units, or give " + option + "."
            )
        else:
            finding = (
                "The outcome fills under 1% of " + option + ", so it varies too little to be modelled well."
            )
            warn(finding + " Give a narrower " + option + ", or leave it out.")
    if outcome_range is not None and (outside := _count_outside(cohort, outcome_range)):
        warn(
            f"{outside:,} outcome values lie outside "
            + option
            + f" [{outcome_range[0]:g}, {outcome_range[1]:g}] and were truncated to it."
        )


def truncated(cohort: Cohort, outcome_range: tuple[float, float] | None) -> Cohort:
    """Truncate every outcome to its stated range, also where it serves as a covariate."""
    check_range(cohort, outcome_range, mention("outcome_range"))
    if outcome_range is None or not _count_outside(cohort, outcome_range):
        return cohort
    return cohort.with_outcomes(np.clip(cohort.outcomes, *outcome_range))


def _count_outside(cohort: Cohort, outcome_range: tuple[float, float]) -> int:
    return int(np.count_nonzero((cohort.outcomes < outcome_range[0]) | (cohort.outcomes > outcome_range[1])))

"""The numbers behind a simulated run's verdicts.

Many runs answer only yes or no, as to whether an interval covers, and a few such answers stay the same after most
changes to an estimator. So a run also names the estimates and statistics that it judged. They reach no table, and
serve only to tell whether a study has moved.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from sdld.results.intervals import Interval

_watchers: list[list[float]] = []


def watch(*values: ArrayLike) -> None:
    """Hand numbers to whoever is watching."""
    for seen in _watchers:
        for each in values:
            seen.extend(np.asarray(each, dtype=float).ravel().tolist())


def watch_p_values(values: ArrayLike) -> None:
    """Watch p-values at a tenth of their size. They count random draws, and rounding can move a draw across."""
    watch(np.asarray(values, dtype=float) / 10)


def covers(interval: Interval, truth: float) -> bool:
    """Tell whether an interval holds the truth, and watch both."""
    watch(interval.ci_low, interval.ci_high, truth)
    return interval.ci_low <= truth <= interval.ci_high


@contextmanager
def watching() -> Iterator[list[float]]:
    """Yield a list that receives what is watched."""
    _watchers.append([])
    try:
        yield _watchers[-1]
    finally:
        _watchers.pop()

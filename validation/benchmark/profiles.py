"""Where the time goes, and how far that is from what the arithmetic needs."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import sdld
from sdld.estimators import linear, regression, targeting
from sdld.estimators.comparison import Comparison
from sdld.runtime.threads import one_blas_thread
from validation.benchmark.scale import cohort, seconds
from validation.benchmark.speed import small_works

_KERNEL = [
    (regression, "fit_logit"),
    (regression, "refit_logit"),
    (targeting, "fit_logit"),
    (targeting, "fit_intercept"),
]


@contextmanager
def _timed(
    *places: tuple[Any, str], size: Callable[..., int] = lambda *_: 0
) -> Iterator[list[tuple[int, float]]]:
    """Collect the size and the seconds of each call of some functions."""
    calls: list[tuple[int, float]] = []

    def timer(function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any, **options: Any) -> Any:
            start, result = time.perf_counter(), function(*arguments, **options)
            calls.append((size(*arguments), time.perf_counter() - start))
            return result

        return timed

    with ExitStack() as stack:
        for owner, name in places:
            stack.enter_context(patch.object(owner, name, timer(getattr(owner, name))))
        yield calls


def profile() -> pd.DataFrame:
    """The shares of the time."""
    rows = []
    for name, work in {**small_works(), "One TMLE fit, the cohort": partial(sdld.estimate, cohort())}.items():
        work()
        with (
            _timed((linear, "_gram")) as grams,
            _timed(*_KERNEL) as glms,
            _timed((Comparison, "fit")) as fits,
        ):
            total = seconds(work, 1)
        nested = [sum(spent for _, spent in calls) for calls in (grams, glms, fits)]
        rows.append((name, len(fits), *(f"{part / total:.0%}" for part in np.diff([0, *nested, total]))))
    parts = ["Cross-products", "Rest of the GLMs", "Rest of the fits", "Outside fits"]
    return pd.DataFrame(rows, columns=["Work", "Fits", *parts])


def floor() -> pd.DataFrame:
    """The cohort's fit, against the arithmetic of its cross-products at the rate of a large matrix product."""
    square = np.random.default_rng(0).random((2000, 2000))
    with one_blas_thread():
        rate = 2 * len(square) ** 3 / seconds(lambda: square @ square, 3)
    fit = partial(sdld.estimate, cohort())
    with _timed((linear, "_gram"), size=lambda design, *_: design.size * (len(design) + 1)) as grams:
        fit()
    operations, total = sum(size for size, _ in grams), seconds(fit, 3)
    return pd.DataFrame(
        {
            "Rate": [f"{rate / 1e9:.0f} GFLOP/s"],
            "Cross-products": [f"{len(grams)}, {operations / 1e9:.1f} GFLOP"],
            "Floor": [f"{operations / rate:.2f} s"],
            "Whole fit": [f"{total * rate / operations:.1f} times the floor"],
        }
    )

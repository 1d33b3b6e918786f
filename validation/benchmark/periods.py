"""Time as the number of periods grows."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

import sdld
from validation.benchmark.scale import seconds


def long_study(periods: int, people: int = 3000) -> sdld.Study:
    """Simulate survival with five baseline covariates and one in each period. Treatment harms those with x0 > 0.

    The totals of events, dropouts and switches are about the same whatever the number of periods.
    """
    random = np.random.default_rng(0)
    columns = {f"x{k}": random.normal(size=people) for k in range(5)}
    treated, had, lost = random.random(people) < 0.5, np.zeros(people, bool), np.zeros(people, bool)

    def happens(rate: float | np.ndarray) -> np.ndarray:
        return random.random(people) < rate / periods

    for k in range(periods):
        columns[f"L{k}"] = random.normal(size=people) + 0.3 * columns["x0"]
        treated = treated ^ happens(0.3)
        lost = lost | (~had & happens(0.2))
        had = had | (~lost & happens(0.25 + 0.4 * treated * (columns["x0"] > 0)))
        columns |= {f"A{k}": treated, f"C{k}": 1 * lost, f"Y{k}": np.where(lost, np.nan, had)}
    names = {"treatment": "A", "censoring": "C", "outcome": "Y"}
    roles = {role: [f"{letter}{k}" for k in range(periods)] for role, letter in names.items()}
    return sdld.Study(pd.DataFrame(columns), **roles, censored=1, survival=True)


def periods() -> pd.DataFrame:
    """A whole analysis of 3,000 people against one fit, with curves at every time and at every twelfth."""
    rows = []
    for method in ("paper", "crossfit"):
        for count in (12, 24, 60):
            study = long_study(count)
            fit = seconds(partial(sdld.estimate, study, method=method), 2)
            analysis = partial(sdld.discover, study, method=method, progress=False)
            every, few = (
                seconds(partial(analysis, curve_times=at), 1) for at in (None, study.outcome[11::12])
            )
            times = (f"{each:.3g} s ({each / fit:.1f} fits)" for each in (every, few))
            rows.append((method, count, f"{fit:.2g} s", *times))
    return pd.DataFrame(
        rows, columns=["Method", "Periods", "One fit", "Whole analysis", "With yearly curves"]
    )


def many_landmarks() -> pd.DataFrame:
    """The subgroups at every landmark of those studies."""
    rows = []
    for method in ("paper", "crossfit"):
        short, long = (
            seconds(partial(sdld.landmarks, long_study(count), method=method, progress=False), 2)
            for count in (6, 12)
        )
        rows.append((method, f"{short:.2g} s", f"{long:.2g} s", f"{long / short:.1f}"))
    return pd.DataFrame(rows, columns=["Method", "6 periods", "12 periods", "Ratio"])

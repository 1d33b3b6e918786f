"""Simulated cohorts in which main-effect models are wrong. Everyone's effect is 1, so any split is false."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

import sdld

# How a marker is recorded, and how it acts, as functions of a standard normal value.
SHAPES: dict[str, tuple[Callable[[np.ndarray], np.ndarray], Callable[[np.ndarray], np.ndarray]]] = {
    "straight": (lambda z: z, lambda z: z),
    "U-shaped": (lambda z: 26 + 4 * z, lambda z: 0.6 * (z**2 - 1)),
    "threshold": (lambda z: 120 + 15 * z, lambda z: 2 * np.maximum(z - 0.5, 0)),
    "logarithmic": (lambda z: np.exp(2 + 1.3 * z), lambda z: z),
}


def curved_study(shape: str, n: int, seed: int) -> sdld.Study:
    """Draw two periods, in each of which a marker drives treatment, dropout and the outcome."""
    recorded, acts = SHAPES[shape]
    random = np.random.default_rng(seed)
    columns = {"age": random.normal(60, 10, n), "smoker": random.integers(2, size=n)}
    z, outcome, gone = random.normal(size=n), np.zeros(n), np.zeros(n, dtype=bool)
    for period in range(2):
        treated = random.random(n) < expit(0.6 * acts(z) + 0.4 * columns["smoker"] - 0.4)
        leaves = random.random(n) < expit(0.3 * acts(z) - 3)
        drawn = {f"marker{period}": recorded(z), f"A{period}": treated * 1.0, f"C{period}": leaves * 1.0}
        columns |= {name: np.where(gone, np.nan, values) for name, values in drawn.items()}
        outcome += 0.5 * treated + 0.5 * acts(z)
        gone |= leaves
        z = 0.6 * z + 0.8 * random.normal(size=n)
    columns["Y"] = np.where(gone, np.nan, outcome + 0.02 * columns["age"] + random.normal(size=n))
    return sdld.Study(
        pd.DataFrame(columns), treatment=["A0", "A1"], censoring=["C0", "C1"], outcome="Y", censored=1
    )

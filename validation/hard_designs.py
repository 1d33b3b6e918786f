"""Simulated cohorts that are ordinary in practice and hard for main-effect models."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import sdld


def frailty(n: int = 20_000, seed: int = 0) -> sdld.Study:
    """Frailty rises with age above the mean, and drives both treatment and outcome. Everyone's effect is 1."""
    random = np.random.default_rng(seed)
    age, bmi, lab = random.normal(size=(3, n))
    columns = {
        "age": age,
        "bmi": bmi,
        "female": _flip(random, np.zeros(n)),
        "noise": random.normal(size=n),
        "lab": lab,
    }
    frail = np.maximum(age, 0) ** 2 - 0.5
    treated = np.zeros(n)
    gained = np.zeros(n)
    for period in range(2):
        treated = columns[f"A{period}"] = _flip(random, -0.7 + 0.4 * frail + 0.4 * lab + 1.5 * treated)
        columns[f"C{period}"] = _flip(random, -3 + 0.2 * lab)
        lab = 0.6 * lab + 0.8 * random.normal(size=n)
        gained = gained + treated / 2
        columns[f"Y{period + 1}"] = gained + frail + 0.5 * lab + 0.3 * bmi + random.normal(size=n)
        columns |= {"L1": lab} if period == 0 else {}
    return _study(columns)


def skewed(n: int = 20_000, seed: int = 0) -> sdld.Study:
    """A laboratory value acts through its logarithm, and steers treatment mostly in diabetes. The effect is 1."""
    random = np.random.default_rng(seed)
    age, log = random.normal(size=(2, n))
    diabetes = _flip(random, np.full(n, -0.5))
    columns = {
        "age": 50 + 12 * age,
        "diabetes": diabetes,
        "female": _flip(random, np.zeros(n)),
        "crp": np.exp(1 + 1.2 * log),
    }
    treated = np.zeros(n)
    gained = np.zeros(n)
    for period in range(2):
        pull = -0.6 + 0.2 * age + (0.1 + 0.7 * diabetes) * log + 1.5 * treated
        treated = columns[f"A{period}"] = _flip(random, pull)
        columns[f"C{period}"] = _flip(random, -3 + 0.2 * log)
        gained = gained + treated / 2 + 0.5 * log
        columns[f"Y{period + 1}"] = gained + 0.3 * age + random.normal(size=n)
        log = 0.7 * log + 0.7 * random.normal(size=n)
        columns |= {"L1": np.exp(1 + 1.2 * log)} if period == 0 else {}
    return _study(columns)


def lagged(n: int = 4000, seed: int = 0) -> sdld.Study:
    """A U-shape in the second of three periods drives the later treatments and the outcome. There is no effect."""
    random = np.random.default_rng(seed)
    x, first, second = random.normal(size=(3, n))
    treated = [_flip(random, 0.7 * (first**2 - 1) * (period > 0)) for period in range(3)]
    columns = {"x": x, "A0": treated[0], "L1": first, "A1": treated[1], "L2": second, "A2": treated[2]}
    frame = pd.DataFrame(columns).assign(Y=0.7 * first**2 + random.normal(size=n))
    return sdld.Study(frame, treatment=["A0", "A1", "A2"], outcome="Y")


def wide(
    n: int = 50_000,
    seed: int = 0,
    modifier: float = -2.0,
    codes: int = 200,
    labs: int = 0,
    commonest: float = 0.2,
) -> sdld.Study:
    """The paper's design behind rare diagnosis codes and continuous laboratory values that mean nothing."""
    data = sdld.datasets.simulate_paper(n, seed=seed, modifier=modifier)
    random = np.random.default_rng([seed, 1])
    has_code = random.random((n, codes)) < random.uniform(commonest / 40, commonest, codes)
    parts = [
        pd.DataFrame(has_code.astype(float)).add_prefix("dx"),
        pd.DataFrame(random.normal(size=(n, labs))).add_prefix("lab"),
    ]
    return sdld.Study(pd.concat([*parts, data.frame], axis=1), **data.roles)


def monthly(
    n: int, seed: int, survival: bool, periods: int = 13, regime: int | None = None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return a long study's table and roles; with a `regime`, had everyone followed it and stayed.

    A marker responds to treatment and steers it. Age confounds through a curve and, in diabetes, through a step.
    The season confounds too, and acts on the outcome in periods 6 to 8 alone, so later times are a poor guide to those.
    """
    random = np.random.default_rng(seed)
    age, season, marker = random.normal(size=(3, n))
    diabetes = _flip(random, np.zeros(n))
    columns = {"age": age, "season": season, "diabetes": diabetes}
    frail = 0.3 * (age**2 - 1).clip(max=3) + 0.8 * diabetes * (age > 0)
    treated, event, lost = np.zeros((3, n))
    for period in range(1, periods + 1):
        columns[f"L{period}"] = marker
        pull = 0.4 * (marker + frail + season) + (8 * treated - 4 if period > 1 else 0)
        treated = columns[f"A{period}"] = _flip(random, pull) if regime is None else np.full(n, float(regime))
        leaves = _flip(random, -4.5 + 0.3 * marker) * (regime is None)
        lost = columns[f"C{period}"] = np.maximum(lost, leaves * (1 - event))
        level = 0.5 * marker + frail + 0.6 * season * (6 <= period <= 8) - 0.3 * treated
        outcome = _flip(random, level - 4) if survival else level + random.normal(size=n)
        event = np.maximum(event, outcome * (1 - lost) * survival)
        columns[f"Y{period}"] = np.where(lost, np.nan, event if survival else outcome)
        marker = 0.7 * marker - 0.2 * treated + 0.7 * random.normal(size=n)
    letters = {"treatment": "A", "censoring": "C", "outcome": "Y"}
    roles = {role: [f"{letter}{k + 1}" for k in range(periods)] for role, letter in letters.items()}
    return pd.DataFrame(columns), {**roles, "censored": 1, "survival": survival}


def _flip(random: np.random.Generator, logits: np.ndarray) -> np.ndarray:
    return (random.random(len(logits)) < expit(logits)).astype(float)


def _study(columns: dict[str, np.ndarray]) -> sdld.Study:
    """Return two periods as a study, which ignores whatever follows a dropout."""
    roles = {"treatment": ["A0", "A1"], "censoring": ["C0", "C1"], "outcome": ["Y1", "Y2"]}
    return sdld.Study(pd.DataFrame(columns), **roles, censored=1)

"""Simulated cohorts whose covariates are missing at random, by the outcome among other things."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import expit

import sdld


def with_gaps(frame: pd.DataFrame, columns: str, seed: int) -> pd.DataFrame:
    """Take about 30% of the values out of the columns that match a pattern.

    The chance depends on the last column, which is the outcome, more so after treatment `A0`; and on age.
    """
    random = np.random.default_rng([seed, 1])
    outcome, age = (
        ((each - each.mean()) / each.std()).fillna(0) for each in (frame.iloc[:, -1], frame["age"])
    )
    chance = expit(-1.1 + outcome * (0.3 + 0.6 * frame["A0"]) + 0.3 * age)
    names = frame.filter(regex=columns)
    return frame.assign(**{name: frame[name].mask(random.random(len(frame)) < chance) for name in names})


@dataclass(frozen=True, kw_only=True)
class Incomplete:
    """A design in which `frailty`, `stage` and the later `marker` are confounders, and have gaps.

    Attributes
    ----------
    modifier
        The covariate above whose middle each period's treatment adds `gap` more, on the outcome's linear scale.
    skewed
        Whether frailty is log-normal, and acts through its logarithm, which the imputation models do not know.
    """

    outcome: Literal["continuous", "binary", "survival"] = "continuous"
    periods: int = 1
    modifier: Literal["frailty", "age", "stage"] = "frailty"
    gap: float = 0.0
    effect: float = 0.5
    skewed: bool = False

    @property
    def roles(self) -> dict[str, Any]:
        """The arguments of `sdld.Study`."""
        periods = range(self.periods)
        return {
            "treatment": [f"A{k}" for k in periods],
            "censoring": [f"C{k}" for k in periods],
            "censored": 1,
            "outcome": [f"Y{k + 1}" for k in periods if self.outcome == "survival" or k == periods[-1]],
            "survival": self.outcome == "survival",
        }

    def full(self, n: int, seed: int, always: int | None = None) -> pd.DataFrame:
        """Draw a cohort without gaps. With `always`, everyone gets that treatment throughout, and stays."""
        random = np.random.default_rng(seed)
        age, own, noise = random.normal(size=(3, n))
        frailty = 0.4 * age + np.sqrt(0.84) * own
        stage = np.digitize(0.5 * frailty + random.logistic(size=n), [-0.7, 0.7])
        columns: dict[str, Any] = {
            "age": 60 + 10 * age,
            "frailty": np.exp(0.5 * frailty) if self.skewed else frailty,
            "stage": np.array(["I", "II", "III"])[stage],
            "weight": 75 + 12 * noise,
        }
        is_above = {"frailty": frailty > 0, "age": age > 0, "stage": stage == 2}[self.modifier]
        risk = 0.7 * frailty + 0.3 * age + 0.3 * (stage - 1)
        gone, dead, treated = np.zeros((3, n), dtype=bool)
        marker, gain = np.zeros((2, n))
        for k in range(self.periods):
            if k:
                marker = 0.5 * frailty - 0.3 * treated + random.normal(scale=0.8, size=n)
                columns[f"marker{k}"] = np.where(gone | dead, np.nan, marker)
            pull = 0.6 * risk + 0.4 * marker + (2 * treated - 1) * (k > 0)
            treated = random.random(n) < (expit(pull) if always is None else always)
            columns[f"A{k}"] = np.where(gone | dead, np.nan, treated)
            leaves = (random.random(n) < expit(-2.6 + 0.4 * frailty + 0.3 * marker)) & (always is None)
            columns[f"C{k}"] = np.where(gone | dead, np.nan, leaves)
            gone |= leaves & ~dead
            gain = treated * (self.effect + self.gap * is_above) + gain * (self.outcome != "survival")
            signal = risk + 0.5 * marker + gain
            if f"Y{k + 1}" not in self.roles["outcome"]:
                continue
            if self.outcome == "continuous":
                columns[f"Y{k + 1}"] = np.where(gone, np.nan, signal + random.normal(size=n))
            else:
                dead |= ~gone & (random.random(n) < expit(signal - 1))
                columns[f"Y{k + 1}"] = np.where(gone, np.nan, dead)
        return pd.DataFrame(columns)

    def frame(self, n: int, seed: int) -> pd.DataFrame:
        """Draw a cohort, with its gaps."""
        return with_gaps(self.full(n, seed), "frailty|stage|marker", seed)

    def study(self, n: int, seed: int, **arguments: Any) -> sdld.Study:
        """Draw a cohort with gaps as a `Study`."""
        return sdld.Study(self.frame(n, seed), **self.roles, **arguments)


@cache
def true_effects(design: Incomplete, n: int = 1_000_000) -> pd.DataFrame:
    """Return simulated people's baseline, and as `effect` their outcome if always minus never treated."""
    treated, control = (design.full(n, 0, always) for always in (1, 0))
    return treated.loc[:, :"weight"].assign(effect=treated.iloc[:, -1] - control.iloc[:, -1])

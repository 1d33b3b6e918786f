"""A family of simulated cohorts with time-varying confounding and informative dropout."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import expit

import sdld

SITES = ("coast", "hills", "lake", "north")


@dataclass(frozen=True, kw_only=True)
class Design:
    """A data-generating process. Main-effects models are right for treatment and dropout.

    Attributes
    ----------
    modifier
        What each period's treatment adds for women, on the outcome's linear scale.
    effect, mediated
        What treatment adds to that scale for everyone, and to the next period's covariate.
    confounding
        How strongly covariates drive treatment; above about 1.5 positivity is poor.
    uptake, dropout, baseline_risk
        Logits of the chance of treatment, of dropout, and of a binary outcome or event, in a period.
    noise
        Further baseline covariates, which affect nothing.
    """

    outcome: Literal["continuous", "binary", "survival"] = "continuous"
    periods: int = 2
    effect: float = 0.3
    modifier: float = 0.0
    confounding: float = 0.5
    dropout: float | None = -2.5
    baseline_risk: float = -1.2
    noise: int = 0
    uptake: float = 0.0
    mediated: float = 0.4

    @property
    def roles(self) -> dict[str, Any]:
        """The arguments of `sdld.Study`."""
        periods = range(self.periods)
        return {
            "treatment": [f"A{k}" for k in periods],
            "censoring": [] if self.dropout is None else [f"C{k}" for k in periods],
            "outcome": [f"Y{k + 1}" for k in periods if self.outcome != "binary" or k == periods[-1]],
            "survival": self.outcome == "survival",
        }

    def frame(self, n: int, seed: int, always: int | None = None) -> pd.DataFrame:
        """Draw a cohort; with `always`, everyone gets that treatment throughout."""
        random = np.random.default_rng(seed)
        age, level = random.normal(size=(2, n))
        woman, site = random.random(n) < 0.5, random.integers(len(SITES), size=n)
        columns: dict[str, Any] = {
            "age": 50 + 10 * age,
            "sex": np.where(woman, "female", "male"),
            "site": np.array(SITES)[site],
            **{f"noise{k}": random.normal(size=n) for k in range(self.noise)},
            "L0": level,
        }
        gone, dead, treated = np.zeros((3, n), dtype=bool)

        def record(name: str, values: np.ndarray) -> None:
            columns[name] = pd.Series(values).mask(gone | dead)

        for k in range(self.periods):
            pull = self.uptake + self.confounding * (level + 0.5 * age) + (2 * treated - 1) * (k > 0)
            treated = random.random(n) < (expit(pull) if always is None else always)
            record(f"A{k}", treated * 1.0)
            if self.dropout is not None:
                leaves = random.random(n) < expit(self.dropout + 0.4 * level - 0.3 * treated)
                record(f"C{k}", np.where(leaves, "censored", "uncensored"))
                gone |= leaves & ~dead
            signal = 0.6 * level + 0.3 * age + 0.1 * site + treated * (self.effect + self.modifier * woman)
            if self.outcome == "continuous":
                record(f"Y{k + 1}", 60 + 5 * (signal + random.normal(size=n)))
            elif f"Y{k + 1}" in self.roles["outcome"]:
                dead |= ~gone & (random.random(n) < expit(self.baseline_risk + signal))
                columns[f"Y{k + 1}"] = np.where(gone, np.nan, dead)
            if k + 1 < self.periods:
                level = 0.6 * level + self.mediated * treated + random.normal(scale=0.7, size=n)
                record(f"L{k + 1}", level)
        return pd.DataFrame(columns)

    def study(self, n: int, seed: int, **arguments: Any) -> sdld.Study:
        """Draw a cohort as a `Study`."""
        return sdld.Study(self.frame(n, seed), **self.roles, **arguments)

    def true_effects(self, n: int = 1_000_000) -> pd.DataFrame:
        """Return simulated people's baseline, and as `effect` their outcome if always minus never treated."""
        treated, control = (replace(self, dropout=None).frame(n, 0, always) for always in (1, 0))
        return treated.loc[:, :"L0"].assign(effect=treated.iloc[:, -1] - control.iloc[:, -1])

"""Simulated cohorts in which each person's true effect is known."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

import sdld
from sdld.arrays import Floats
from sdld.estimands.contrasts import Scale

_WARDS = 100


def smooth(x: Floats) -> Floats:
    """An effect that varies smoothly with three covariates, two of which act together."""
    return 2 * expit(2 * x[2]) * expit(2 * x[3]) + 0.25 * x[4]


def step(x: Floats) -> Floats:
    """An effect with three values."""
    return np.where(x[2] > 0.5, 1.5, np.where(x[5] > 0, 0.5, 0.0))


def constant(x: Floats) -> Floats:
    """The same effect for everyone."""
    return np.full(x.shape[1], 0.5)


def nothing(x: Floats) -> Floats:
    """No effect, which is the same for everyone on every scale."""
    return np.zeros(x.shape[1])


class Drawn(NamedTuple):
    """A study, the table that it was made of, and the true effects; for a ratio, their logarithms."""

    study: sdld.Study
    frame: pd.DataFrame
    effects: Floats


@dataclass(frozen=True)
class Personal:
    """A laboratory value drives treatment, dropout and the outcome. Each period gives its share of the effect.

    Attributes
    ----------
    noise
        The number of covariates, beyond the first eight, that affect nothing.
    survival
        Whether the outcome is an event, whose log odds in each period treatment lowers by `effect`.
    untidy
        Whether there are sampling weights, wards that share a part of the outcome and of the effect, a site
        with 12 labels that matters only to the outcome, and gaps in a covariate that affects nothing.
    """

    effect: Callable[[Floats], Floats] = smooth
    periods: int = 3
    people: int = 10_000
    noise: int = 0
    survival: bool = False
    untidy: bool = False
    contrast: Scale = "difference"

    def draw(self, seed: int) -> Drawn:
        """Return a new cohort. `Study` ignores whatever follows a dropout."""
        random = np.random.default_rng([seed, 16])
        n = self.people
        x = random.normal(size=(8 + self.noise, n))
        columns: dict[str, Any] = {f"W{number}": values for number, values in enumerate(x)}
        roles: dict[str, Any] = {"censored": 1, "survival": self.survival}
        level, effect = 0.4 * x[1], self.effect(x)
        own_effect = effect
        if self.untidy:
            ward, site = random.integers(_WARDS, size=n), random.integers(12, size=n)
            level = level + random.normal(0, 0.5, _WARDS)[ward] + 0.1 * site
            own_effect = effect + random.normal(0, 0.3, _WARDS)[ward]
            columns |= {
                "site": np.char.add("site ", site.astype(str)),
                "W7": np.where(x[6] > 0.8, np.nan, x[7]),
            }
            roles |= {"cluster": ward, "weights": random.gamma(4, size=n), "missing": "indicator"}
        lab, treated, gained, had_event = x[0], np.zeros(n), np.zeros(n), np.zeros(n, dtype=bool)
        for period in range(self.periods):
            treated = 1.0 * (random.random(n) < expit(-0.8 + 0.5 * lab + 0.3 * x[2] + 1.8 * treated))
            columns[f"A{period}"] = treated
            if self.periods > 1:
                columns[f"C{period}"] = 1.0 * (random.random(n) < expit(-3 + 0.2 * lab))
            lab = _next_lab(lab, random)
            if self.survival:
                had_event = had_event | (random.random(n) < _hazard(lab, level, treated * own_effect))
                columns[f"Y{period + 1}"] = 1.0 * had_event
            else:
                gained = gained + treated * own_effect / self.periods
                columns[f"Y{period + 1}"] = gained + 0.8 * lab + level + random.normal(size=n)
            if period + 1 < self.periods:
                columns[f"L{period + 1}"] = lab
        for role, letter in {"treatment": "A", "censoring": "C", "outcome": "Y"}.items():
            roles[role] = [name for name in columns if name[0] == letter]
        if self.periods == 1:
            del roles["censored"]
        frame = pd.DataFrame(columns)
        truth = self._true_contrast(x[0], level, effect, random) if self.survival else effect
        return Drawn(sdld.Study(frame, **roles), frame, truth)

    def _true_contrast(
        self, lab: Floats, level: Floats, effect: Floats, random: np.random.Generator
    ) -> Floats:
        """Average each person's two risks over 200 courses of their laboratory value."""
        labs = np.tile(lab, (200, 1))
        free = np.ones((2, *labs.shape))
        for _ in range(self.periods):
            labs = _next_lab(labs, random)
            free *= [1 - _hazard(labs, level, treated * effect) for treated in (1, 0)]
        risks = 1 - free.mean(axis=1)
        return np.subtract(*(np.log(risks) if self.contrast == "ratio" else risks))


def _next_lab(lab: Floats, random: np.random.Generator) -> Floats:
    return 0.6 * lab + 0.8 * random.normal(size=lab.shape)


def _hazard(lab: Floats, level: Floats, benefit: Floats) -> Floats:
    return expit(-1.8 + 0.4 * lab + level - benefit)

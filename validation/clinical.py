"""A simulated cohort with several drugs, dropout, a competing event and gaps, whose truth under any plan is known."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

import sdld
from sdld.arrays import Floats

TIMES = (90.0, 180.0, 365.0)
DRUGS = ("none", "old", "new")
# Given the period, the marker, the treatments taken so far and the one that would be taken, returns the one to take.
Plan = Callable[[int, Floats, list[Floats], Floats], Any]


@dataclass(frozen=True)
class Clinical:
    """Three periods. A low marker leads to treatment and to both events, and treatment raises the marker.

    Attributes
    ----------
    drugs
        Whether the treatment is one of `DRUGS`, and not 0 or 1.
    effect
        The size of every effect of treatment. With 0 it has none.
    modifier
        What treatment adds to the log odds of the event in women.
    gaps
        Whether age and the marker are often not recorded. Nobody then acts on them, and the gaps are informative.
    once
        Whether there is only a first treatment column, whose treatment people keep.
    """

    drugs: bool = False
    competing: bool = True
    effect: float = 1.0
    modifier: float = 0.0
    gaps: bool = False
    once: bool = False

    @property
    def roles(self) -> dict[str, Any]:
        """The arguments of `Study`."""
        columns = {name: [f"{letter}{k}" for k in (1, 2, 3)] for name, letter in _LETTERS.items()}
        return {
            "treatment": ["A1"] if self.once else columns["treatment"],
            "censoring": columns["censoring"],
            "competing": columns["competing"] if self.competing else None,
            "outcome": columns["outcome"],
            "censored": 1,
            "survival": True,
            "times": TIMES,
            "missing": "indicator" if self.gaps else "refuse",
        }

    def study(self, people: int, seed: int) -> sdld.Study:
        """Return a study of the cohort as it was observed."""
        return sdld.Study(self.frame(people, seed), **self.roles)

    def frame(self, people: int, seed: int, plan: Plan | None = None) -> pd.DataFrame:
        """Return the cohort as it was observed; or under a plan, without dropout."""
        random = np.random.default_rng(seed)
        age, noise = random.normal(size=(2, people))
        female = random.integers(2, size=people)
        marker = 0.8 * random.normal(size=people) - 0.4 * age
        has_age = self._recorded(random, 0.6 * age + 1.2)
        columns: dict[str, Any] = {"age": np.where(has_age, age, np.nan), "female": female, "noise": noise}
        taken: list[Floats] = []
        event, died, left = np.zeros((3, people), dtype=bool)
        for k in (1, 2, 3):
            present = ~(event | died | left)
            has_marker = self._recorded(random, 1.2 - 0.6 * marker)
            columns[f"marker_{k}"] = np.where(present & has_marker, marker, np.nan)
            need = 0.3 * age * has_age - 0.5 * marker * has_marker + 0.3 * ~has_marker
            own = self._choose(random, need, taken)
            if self.once and taken:
                taken.append(taken[0])
            else:
                taken.append(
                    own if plan is None else np.broadcast_to(plan(k - 1, marker, taken, own), people)
                )
                shown = np.array(DRUGS, dtype=object)[taken[-1].astype(int)] if self.drugs else taken[-1]
                columns[f"A{k}"] = np.where(present, shown, None if self.drugs else np.nan)
            dose = self.effect * (taken[-1] / 2 if self.drugs else taken[-1])
            leaves, dies, falls_ill = random.random((3, people))
            left |= present & (leaves < expit(-2.6 + need - 0.3 * (taken[-1] > 0))) & (plan is None)
            columns[f"C{k}"] = left.astype(int)
            if self.competing:
                died |= present & ~left & (dies < expit(-3 + 0.5 * age - 0.3 * marker + 0.5 * dose))
                columns[f"D{k}"] = np.where(left, np.nan, died)
            odds = -2 + 0.3 * age - 0.6 * marker - 0.4 * dose + self.modifier * female * dose
            event |= present & ~left & ~died & (falls_ill < expit(odds))
            columns[f"Y{k}"] = np.where(left, np.nan, event)
            marker = 0.7 * marker + 0.4 * dose - 0.2 + 0.6 * random.normal(size=people)
        return pd.DataFrame(columns)

    def truth(self, plan: Plan, women: bool = False, people: int = 2_000_000) -> dict[str, Floats]:
        """Return the risks of both events at each time under a plan, and the restricted mean time free of both."""
        return _truths(self, plan, people)[women]

    def _recorded(self, random: np.random.Generator, odds: Floats) -> Any:
        return (random.random(len(odds)) < expit(odds)) | (not self.gaps)

    def _choose(self, random: np.random.Generator, need: Floats, taken: list[Floats]) -> Floats:
        """Draw a treatment. People tend to keep their last one."""
        odds = np.outer([0, 1, 0.5] if self.drugs else [0, 1], need)
        if taken:
            odds += 1.5 * (np.arange(len(odds))[:, None] == taken[-1])
        return (
            (random.random(len(need)) > softmax(odds, axis=0).cumsum(axis=0)[:-1]).sum(axis=0).astype(float)
        )


_LETTERS = {"treatment": "A", "censoring": "C", "competing": "D", "outcome": "Y"}


@cache
def _truths(design: Clinical, plan: Plan, people: int) -> list[dict[str, Floats]]:
    """Return the truth for everyone, and for women."""
    everyone, found = design.frame(people, 10**6, plan), []
    for frame in (everyone, everyone[everyone["female"] == 1]):
        risks = frame[["Y1", "Y2", "Y3"]].to_numpy().mean(axis=0)
        deaths = frame[["D1", "D2", "D3"]].to_numpy().mean(axis=0) if design.competing else 0 * risks
        lived = np.cumsum(np.append(1, (1 - risks - deaths)[:-1]) * np.diff(TIMES, prepend=0))
        found.append({"outcome": risks, "competing": deaths, "time": lived})
    return found


@cache  # Equal plans then share their truth.
def fixed(*treatments: float | None) -> Plan:
    """Return the plan with these treatments, where None leaves people to their own."""
    return lambda k, marker, taken, own: own if treatments[k] is None else np.full(len(own), treatments[k])


def within_two(k: int, marker: Floats, taken: list[Floats], own: Floats) -> Floats:
    """Choose freely at first, and be treated from then on."""
    return own if k == 0 else np.ones(len(own))


def when_low(k: int, marker: Floats, taken: list[Floats], own: Floats) -> Floats:
    """Be treated from the first marker below 0."""
    return ((marker < 0) | (k > 0 and taken[-1] == 1)).astype(float)


def one_ratio(people: int, seed: int, among_women: float = 0.5) -> sdld.Study:
    """Return a study of one treatment that halves the risk, which runs from 5% to 55% with the covariate risk."""
    random = np.random.default_rng(seed)
    risk, noise = random.normal(size=(2, people))
    female = random.integers(2, size=people)
    treated = random.random(people) < expit(0.6 * risk - 0.3 * noise)
    chance = (0.05 + 0.5 * expit(2 * risk)) * np.where(treated, np.where(female, among_women, 0.5), 1)
    columns = {
        "risk": risk,
        "noise": noise,
        "female": female,
        "A": treated,
        "Y": random.random(people) < chance,
    }
    return sdld.Study(pd.DataFrame(columns), treatment="A", outcome="Y")

"""Simulated cohorts with the confounding of real records: interactions, changes, clinics and contraindications.

Each has two treatment decisions, a blood pressure that treatment lowers, and dropout.
The models were revised after trials on two of four risk factors and on thin older women, and the overlap population
after one on `BARRED`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import sdld
from sdld.arrays import Floats

# Each treatment adds 0.3 to the outcome, and the first takes away 0.1 through the blood pressure.
EFFECT = 0.5
# What a history adds to the log odds of treatment, and to the outcome.
Confounding = Callable[[pd.DataFrame], tuple[Floats, Floats]]


def _smoking(people: pd.DataFrame) -> tuple[Floats, Floats]:
    obese = people["smoker"] * (people["bmi"] - 28) / 5
    return 0.9 * obese, 0.8 * obese


def _both_high(people: pd.DataFrame) -> tuple[Floats, Floats]:
    lesser = np.minimum((people["age"] - 62) / 12, (people["bmi"] - 28) / 5) + 0.5
    return 0.9 * lesser, lesser


def _weight_loss(people: pd.DataFrame) -> tuple[Floats, Floats]:
    loss = np.clip(people["bmi_last_year"] - people["bmi"] - 0.5, 0, 2)
    return -1.0 * loss, 0.7 * loss


def _two_of_four(people: pd.DataFrame) -> tuple[Floats, Floats]:
    has_two = people[["smoker", "diabetes", "stroke", "female"]].sum(axis=1) >= 2
    return 1.8 * has_two - 0.7, 1.0 * has_two


def _three_ways(people: pd.DataFrame) -> tuple[Floats, Floats]:
    is_frail = (people["age"] > 62) * people["female"] * (people["bmi"] < 28)
    return -1.5 * is_frail, 1.2 * is_frail


def _risk_score(people: pd.DataFrame) -> tuple[Floats, Floats]:
    points = 1.0 * (people["age"] >= 65) + (people["age"] >= 75) + (people["bmi"] >= 30)
    points += people["diabetes"] + 2 * people["stroke"]
    return 1.8 * (points >= 2) - 0.7, 0.2 * points + 0.6 * (points >= 2)


def _either_rule(people: pd.DataFrame) -> tuple[Floats, Floats]:
    is_eligible = people.eval("(bmi > 30 and age < 70) or (bmi > 25 and diabetes == 1 and smoker == 0)")
    return 1.6 * is_eligible - 0.5, 0.9 * is_eligible


def _by_clinic(people: pd.DataFrame) -> tuple[Floats, Floats]:
    return people["habit"], people["case_mix"]


def _contraindicated(people: pd.DataFrame) -> tuple[Floats, Floats]:
    is_barred = (people["age"] > 68) & (people["bmi"] < 28)
    return 1.2 * people["smoker"] - 0.4 - 60.0 * is_barred, is_barred * (people["age"] - 60) / 10


@dataclass(frozen=True)
class Confounded:
    """One design. With `clinics`, the clinic is both a covariate and the cluster.

    The effect is `EFFECT`, plus the `modifier` in smokers. A binary outcome has no effect in anyone.
    """

    confounding: Confounding
    clinics: int = 0
    is_binary: bool = False
    modifier: float = 0.0

    @property
    def effect(self) -> float:
        return 0.0 if self.is_binary else EFFECT

    def study(self, seed: int, people: int = 4000) -> sdld.Study:
        random = np.random.default_rng([seed, 25])
        normal = partial(random.normal, size=people)
        flip = lambda logit: 1.0 * (random.random(people) < expit(logit))  # noqa: E731
        bmi = normal(28, 5).clip(12)
        frame = pd.DataFrame({"age": normal(62, 12), "bmi_last_year": bmi + normal(0, 1.5), "bmi": bmi})
        frame = frame.assign(female=flip(0), smoker=flip(-0.6), diabetes=flip(-1), stroke=flip(-1.5))
        hidden = {}
        if self.clinics:
            clinic = random.integers(self.clinics, size=people)
            habit, other = random.normal(0, 0.6, (2, self.clinics))
            hidden = {"habit": habit[clinic], "case_mix": (0.6 * habit + 0.4 * other)[clinic]}
            frame["clinic"] = [f"clinic {number}" for number in clinic]
        pull, burden = self.confounding(frame.assign(**hidden))
        dose = 0.0 if self.is_binary else 1.0
        first = frame["pressure0"] = normal() + 0.01 * (frame["age"] - 62)
        frame["A0"] = flip(-0.2 + pull + 0.4 * first)
        frame["C0"] = flip(-2.8 + 0.3 * first)
        second = frame["pressure1"] = 0.7 * first - 0.25 * dose * frame["A0"] + normal(0, 0.7)
        frame["A1"] = flip(-1.3 + 2.6 * frame["A0"] + 0.5 * pull + 0.4 * second)
        frame["C1"] = flip(-2.8 + 0.3 * second)
        gain = dose * (0.3 + self.modifier / 2 * frame["smoker"]) * (frame["A0"] + frame["A1"])
        mean = gain + burden + 0.4 * second + 0.02 * (frame["age"] - 62)
        frame["Y"] = flip(mean - 1.2) if self.is_binary else mean + normal()
        cluster = frame["clinic"].to_numpy() if self.clinics else None
        return sdld.Study(
            frame, treatment=["A0", "A1"], censoring=["C0", "C1"], outcome="Y", censored=1, cluster=cluster
        )


DESIGNS = {
    "Obesity matters in smokers": Confounded(_smoking),
    "Age and weight, both high": Confounded(_both_high),
    "Weight lost since last year": Confounded(_weight_loss),
    "Two of four risk factors": Confounded(_two_of_four),
    "Two of four, binary outcome": Confounded(_two_of_four, is_binary=True),
    "Thin older women": Confounded(_three_ways),
    "A threshold on a risk score": Confounded(_risk_score),
    "Either of two eligibility rules": Confounded(_either_rule),
    "12 clinics": Confounded(_by_clinic, clinics=12),
    "100 clinics": Confounded(_by_clinic, clinics=100),
}
# Thin people over 68 are never treated. Smokers gain more, and are treated more often.
BARRED = Confounded(_contraindicated, modifier=0.6)

"""The simulated clinic's people, and what happens to them in each window."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from sdld.arrays import Floats, Mask

PERIODS = 4
EFFECT = {"female": 3.5, "male": 1.0}
MALE_SHARE = 0.333
ADULT = 18
AGE_SHAPE = 4.8
AGE_SCALE = 5.0
FERTILE_UNTIL = 45
PREGNANCY = 0.025

# Gains last, and treatment changes nothing else that affects weight, so the effect is their sum.
_SHARE_OF_EFFECT = (0.55, 0.2, 0.15, 0.1)
_DROPOUT = (-2.1, -2.52, -2.6, -2.8)
_STARTING = (0.0, -4.4, -3.6, -2.45)
_CONTINUING = (0.0, 0.45, -0.05, -0.3)
_PAPER_SHARE = 0.08
_GAP = 0.03


@dataclass(frozen=True)
class Course:
    """Arrays of windows by people. `tested` marks a new viral load; otherwise it is the last one known."""

    seen: Mask
    treated: Mask
    pregnant: Mask
    tuberculosis: Mask
    tested: Mask
    viral_load: Floats
    weight: Floats
    gain: Floats


def draw_people(n: int, random: np.random.Generator) -> pd.DataFrame:
    """Return what stays the same for each person, and their weight at time zero."""
    male = random.random(n) < MALE_SHARE
    new = random.random(n) < 0.29
    age = ADULT + random.gamma(AGE_SHAPE, AGE_SCALE, n)
    years_on_art = np.where(new, 0.0, np.minimum(random.gamma(3, 1.9, n), age - 10))
    height = random.normal(162 + 11 * male, 7.5)
    return pd.DataFrame(
        {
            "male": male,
            "age": age,
            "years_on_art": years_on_art,
            "newly_enrolled": new,
            "height": height,
            "weight": (height / 100) ** 2 * (9 + random.gamma(14, 1.0 - 0.09 * male)),
            "systolic_bp": random.normal(102 + 0.4 * age, 15),
            "married": random.random(n) < 0.5 + 0.25 * male,
            "insured": random.random(n) < 0.2,
        }
    )


def draw_course(people: pd.DataFrame, treated_share: float, random: np.random.Generator) -> Course:
    """Follow everyone through the windows. Treatment and dropout depend only on what has been recorded."""
    n = len(people)
    male, age, new = (people[name].to_numpy() for name in ("male", "age", "newly_enrolled"))
    seen, treated, pregnant, tuberculosis, tested = np.zeros((5, PERIODS + 1, n), dtype=bool)
    viral_load, weight, gain = np.full((3, PERIODS + 1, n), np.nan)
    weight[0] = people["weight"]
    present = np.ones(n, dtype=bool)
    failing = random.random(n) < 0.1
    known_weight = weight[0]

    def happens(chance: Floats | float) -> Mask:
        return np.less(random.random(n), chance)

    for k in range(PERIODS + 1):
        # At k = 0, index k - 1 is the last window, which still holds zeros and NaN.
        # Only the untreated skip windows. Among the treated a gap would confound: it would both keep them
        # on the drug and hide their latest gain.
        seen[k] = present & ~happens(_GAP * (0 < k < PERIODS) * ~treated[k - 1])
        pregnant[k] = seen[k] & ~male & (age < FERTILE_UNTIL) & happens(PREGNANCY if k == 0 else 0.015)
        tuberculosis[k] = np.where(seen[k], happens(0.02 + 0.45 * tuberculosis[k - 1]), tuberculosis[k - 1])
        tested[k] = seen[k] & happens(0.43 if k == 0 else 0.72)
        copies = 10 ** np.where(failing & happens(0.8), random.normal(4, 0.6, n), random.normal(1.9, 0.6, n))
        viral_load[k] = np.where(tested[k], copies.round(), viral_load[k - 1])
        known_weight = np.where(seen[k], weight[k], known_weight)
        if k == PERIODS:
            treated[k] = treated[k - 1]
            break

        illness = 1.0 * (viral_load[k] >= 1000) + tuberculosis[k]
        lightness = (62 - known_weight) / 12
        leaning = 0.3 * illness + 0.15 * lightness + 0.1 * (male - MALE_SHARE) + 0.01 * (age - 42)
        chance = expit(_treatment_logit(k, treated[k - 1], treated_share) + leaning * (1 if k == 0 else 0.3))
        treated[k] = np.where(seen[k], happens(chance), treated[k - 1])
        leaving = 0.5 * illness + 0.2 * lightness + 0.4 * new + 0.15 * treated[k] - 0.01 * (age - 42)
        present &= ~happens(expit(_DROPOUT[k] + leaving))

        gain[k] = _SHARE_OF_EFFECT[k] * np.where(male, EFFECT["male"], EFFECT["female"]) * treated[k]
        weight[k + 1] = weight[k] + gain[k] + random.normal(0.35 + 0.2 * new - 1.2 * illness, 1.3)
    return Course(seen, treated, pregnant, tuberculosis, tested, viral_load, weight, np.nan_to_num(gain))


def _treatment_logit(window: int, treated_before: Mask, treated_share: float) -> Floats:
    if window == 0:
        return np.full(len(treated_before), logit(treated_share))
    enthusiasm = logit(treated_share) - logit(_PAPER_SHARE)
    return np.where(treated_before, _CONTINUING[window] + enthusiasm, _STARTING[window])

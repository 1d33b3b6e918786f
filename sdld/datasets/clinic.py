"""Simulated records of an HIV clinic, shaped like the cohort of Yang et al. (2022), Section 4."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, gammainc, logit

from sdld import defaults
from sdld.arrays import Floats, Ints, Mask
from sdld.data.vocabulary import with_labels
from sdld.datasets.dataset import VisitSimulation
from sdld.errors import DataError, whole_number

_LABELS = {
    "dtg": "drug",
    "dtg[1]": "the new drug",
    "dtg[0]": "the standard drug",
    "weight": "weight (kg)",
    "age": "age (years)",
    "age_at_art_start": "age at the start of therapy (years)",
    "years_on_art": "time on therapy (years)",
    "newly_enrolled": "newly enrolled",
    "viral_load": "viral load (copies/mL)",
    "systolic_bp": "systolic blood pressure (mmHg)",
    "diastolic_bp": "diastolic blood pressure (mmHg)",
    "height": "height (cm)",
    "active_tb": "active tuberculosis",
    "tb_treatment": "tuberculosis treatment",
    "cd4": "CD4 count (cells/µL)",
    "married": "married",
    "insured": "insured",
}
_LABELS |= {
    f"{name}[{code}]": word
    for name in ("newly_enrolled", "active_tb", "tb_treatment", "married", "insured")
    for code, word in enumerate(("no", "yes"))
}
_PERIODS = 4
_EFFECT = {"female": 3.5, "male": 1.0}
_MALE_SHARE = 0.333
_ADULT = 18
_AGE_SHAPE = 4.8
_AGE_SCALE = 5.0
_FERTILE_UNTIL = 45
_PREGNANCY = 0.025

# Gains last, and treatment changes nothing else that affects weight, so the effect is their sum.
_SHARE_OF_EFFECT = (0.55, 0.2, 0.15, 0.1)
_DROPOUT = (-2.1, -2.52, -2.6, -2.8)
_STARTING = (0.0, -4.4, -3.6, -2.45)
_CONTINUING = (0.0, 0.45, -0.05, -0.3)
_PAPER_SHARE = 0.08
_GAP = 0.03
_START = "2016-07-01"
_WINDOW = 200
_MORE_VISITS = 2.45  # in a window with any, beyond the first


def simulate_clinic(n: int = 12_000, *, seed: int = 0, treated_share: float = 0.08) -> VisitSimulation:
    """Simulate the visit records of an HIV clinic, in which a new drug (`dtg`) makes people gain weight.

    The table has one row for each visit. Visits are irregular, some windows have none, and some values are not
    recorded. Weight, viral load and tuberculosis affect both treatment and dropout. Compared with never being
    treated, being treated throughout four windows of 200 days adds 3.5 kg for women and 1 kg for men. No row
    describes a real person, and the effects are made up.

    Parameters
    ----------
    n
        The number of people, who have about 14 visits each. The paper's cohort had 84,445 people.
    seed
        The random seed.
    treated_share
        The approximate share of people who are treated in window 0. With a larger share, more people also stay on
        treatment. The default is the share in the paper, and 0.6% of people are then always treated. With 0.4,
        about 17% are.

    Examples
    --------
    >>> import sdld
    >>> data = sdld.datasets.simulate_clinic(2000, treated_share=0.4)
    >>> study = data.study()
    >>> study.periods, len(study.baseline), round(data.true_ate, 2)
    (4, 14, 2.66)
    >>> sorted(set(data.true_effect(study.frame)))
    [1.0, 3.5]
    """
    n = whole_number(n, "n", 2, defaults.MOST_SIMULATED)
    random = np.random.default_rng(whole_number(seed, "seed", 0))
    if not (isinstance(treated_share, Real) and 0 < treated_share < 1):
        raise DataError(f"treated_share must be a number between 0 and 1, not {treated_share!r}.")
    people = _draw_people(n, random)
    visits = _record_visits(people, _draw_course(people, treated_share, random), random)
    return VisitSimulation(
        with_labels(visits, _LABELS),
        _roles(),
        f"Simulated visits of {n:,} people to an HIV clinic like that of Yang et al. (2022). None is real.",
        _true_ate(),
        _true_effect,
    )


def _roles() -> dict[str, Any]:
    return {
        "person": "patient",
        "time": "date",
        "treatment": "dtg",
        "outcome": "weight",
        "baseline": ["sex", "age", "age_at_art_start", "years_on_art", "newly_enrolled"],
        "time_varying": [
            *("viral_load", "systolic_bp", "diastolic_bp", "height"),
            *("active_tb", "tb_treatment", "married", "insured"),
        ],
        "window": _WINDOW,
        "periods": _PERIODS,
        "time_zero": _START,
        "baseline_at": "last",  # As in the paper.
        "censor_before": ["pregnant"],
        "bands": {"viral_load": [1000, 10_000]},
    }


def _true_ate() -> float:
    """Return the effect in the prepared cohort, which has no women who were pregnant at baseline."""
    fertile = gammainc(_AGE_SHAPE, (_FERTILE_UNTIL - _ADULT) / _AGE_SCALE)
    women = (1 - _MALE_SHARE) * (1 - fertile * _PREGNANCY)
    men = _MALE_SHARE
    return float((women * _EFFECT["female"] + men * _EFFECT["male"]) / (women + men))


def _true_effect(frame: pd.DataFrame) -> pd.Series:
    return frame["sex"].astype(object).map(_EFFECT).astype(float).rename("true_effect")


@dataclass(frozen=True)
class _Course:
    """Arrays of windows by people. `tested` marks a new viral load; otherwise it is the last one known."""

    seen: Mask
    treated: Mask
    pregnant: Mask
    tuberculosis: Mask
    tested: Mask
    viral_load: Floats
    weight: Floats
    gain: Floats


def _draw_people(n: int, random: np.random.Generator) -> pd.DataFrame:
    """Return what stays the same for each person, and their weight at time zero."""
    male = random.random(n) < _MALE_SHARE
    new = random.random(n) < 0.29
    age = _ADULT + random.gamma(_AGE_SHAPE, _AGE_SCALE, n)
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


def _draw_course(people: pd.DataFrame, treated_share: float, random: np.random.Generator) -> _Course:
    """Follow everyone through the windows. Treatment and dropout depend only on what has been recorded."""
    n = len(people)
    male, age, new = (people[name].to_numpy() for name in ("male", "age", "newly_enrolled"))
    seen, treated, pregnant, tuberculosis, tested = np.zeros((5, _PERIODS + 1, n), dtype=bool)
    viral_load, weight, gain = np.full((3, _PERIODS + 1, n), np.nan)
    weight[0] = people["weight"]
    present = np.ones(n, dtype=bool)
    failing = random.random(n) < 0.1
    known_weight = weight[0]

    def happens(chance: Floats | float) -> Mask:
        return np.less(random.random(n), chance)

    for k in range(_PERIODS + 1):
        # At k = 0, index k - 1 is the last window, which still holds zeros and NaN.
        # Only the untreated skip windows. Among the treated a gap would confound: it would both keep them
        # on the drug and hide their latest gain.
        seen[k] = present & ~happens(_GAP * (0 < k < _PERIODS) * ~treated[k - 1])
        pregnant[k] = seen[k] & ~male & (age < _FERTILE_UNTIL) & happens(_PREGNANCY if k == 0 else 0.015)
        tuberculosis[k] = np.where(seen[k], happens(0.02 + 0.45 * tuberculosis[k - 1]), tuberculosis[k - 1])
        tested[k] = seen[k] & happens(0.43 if k == 0 else 0.72)
        copies = 10 ** np.where(failing & happens(0.8), random.normal(4, 0.6, n), random.normal(1.9, 0.6, n))
        viral_load[k] = np.where(tested[k], copies.round(), viral_load[k - 1])
        known_weight = np.where(seen[k], weight[k], known_weight)
        if k == _PERIODS:
            treated[k] = treated[k - 1]
            break

        illness = 1.0 * (viral_load[k] >= 1000) + tuberculosis[k]
        lightness = (62 - known_weight) / 12
        leaning = 0.3 * illness + 0.15 * lightness + 0.1 * (male - _MALE_SHARE) + 0.01 * (age - 42)
        chance = expit(_treatment_logit(k, treated[k - 1], treated_share) + leaning * (1 if k == 0 else 0.3))
        treated[k] = np.where(seen[k], happens(chance), treated[k - 1])
        leaving = 0.5 * illness + 0.2 * lightness + 0.4 * new + 0.15 * treated[k] - 0.01 * (age - 42)
        present &= ~happens(expit(_DROPOUT[k] + leaving))

        gain[k] = _SHARE_OF_EFFECT[k] * np.where(male, _EFFECT["male"], _EFFECT["female"]) * treated[k]
        weight[k + 1] = weight[k] + gain[k] + random.normal(0.35 + 0.2 * new - 1.2 * illness, 1.3)
    return _Course(seen, treated, pregnant, tuberculosis, tested, viral_load, weight, np.nan_to_num(gain))


def _treatment_logit(window: int, treated_before: Mask, treated_share: float) -> Floats:
    if window == 0:
        return np.full(len(treated_before), logit(treated_share))
    enthusiasm = logit(treated_share) - logit(_PAPER_SHARE)
    return np.where(treated_before, _CONTINUING[window] + enthusiasm, _STARTING[window])


def _record_visits(people: pd.DataFrame, course: _Course, random: np.random.Generator) -> pd.DataFrame:
    """Return what the clinic writes down: a row a visit, sorted by patient and date."""
    visits = _Visits(people, course, random)
    table = pd.DataFrame(visits.fixed() | visits.treatment_and_weight() | visits.covariates())
    return pd.concat([_earlier_visits(table, random), table]).sort_values(
        ["patient", "date"], ignore_index=True
    )


class _Visits:
    """Arrays with an entry a visit: its person, its window, and its rank among the window's visits."""

    def __init__(self, people: pd.DataFrame, course: _Course, random: np.random.Generator) -> None:
        self._people = people
        self._course = course
        self._random = random
        person, window = np.nonzero(course.seen.T)
        count = 1 + np.minimum(random.poisson(_MORE_VISITS, len(person)), 12)
        self._person, self._window, self._count = (np.repeat(x, count) for x in (person, window, count))
        self._rank = np.arange(count.sum()) - np.repeat(count.cumsum() - count, count)
        self._decision = np.repeat(random.integers(count), count)

    def fixed(self) -> dict[str, Any]:
        age = self._of("age").round(1)
        years = self._of("years_on_art").round(1)
        return {
            "patient": self._person + 1,
            "date": np.datetime64(_START, "s") + self._days() * np.timedelta64(1, "D"),
            "sex": np.array(["female", "male"], dtype=object)[self._of("male").astype(int)],
            "age": age,
            "age_at_art_start": np.floor(age - years),
            "years_on_art": years,
            "newly_enrolled": self._of("newly_enrolled").astype(int),
        }

    def treatment_and_weight(self) -> dict[str, Any]:
        course = self._course
        at_decision = self._rank == self._decision
        now = self._in_window(course.treated)
        before = (self._window > 0) & course.treated[self._window - 1, self._person]
        treated = np.where(self._rank < self._decision, before, now)
        # Weight starts to rise straight after a switch, which is why later visits must not be adjusted for.
        has_history = (self._window > 0) | (self._decision > 0) | ~self._of("newly_enrolled")
        rising = now & ~before & has_history & (self._rank > self._decision)
        weight = self._in_window(course.weight) + 0.5 * rising * self._in_window(course.gain)
        # The visit before a switch has its treatment written down too, or the switch could go unseen.
        optional = ~at_decision & (self._rank > 0)
        weight = self._gaps(self._measured(weight, 0.3, 1), 0.05 * ~at_decision, never=0.005)
        return {"dtg": self._gaps(treated, 0.05 * optional), "weight": weight}

    def covariates(self) -> dict[str, Any]:
        course = self._course
        systolic = self._of("systolic_bp")
        tuberculosis = self._in_window(course.tuberculosis)
        tested = self._in_window(course.tested) & (self._rank == 0)
        cd4 = np.exp(self._random.normal(6, 0.5, len(tested))).round()
        return {
            "viral_load": np.where(tested, self._in_window(course.viral_load), np.nan),
            "systolic_bp": self._gaps(self._measured(systolic + 0.7 * self._window, 10), 0.06),
            "diastolic_bp": self._gaps(self._measured(20 + 0.45 * systolic, 9), 0.06),
            "height": self._gaps(self._measured(self._of("height"), 1), 0.12),
            "active_tb": tuberculosis.astype(int),
            "tb_treatment": self._gaps(tuberculosis & self._sometimes(0.65), 0.005),
            "married": self._gaps(self._of("married") ^ self._sometimes(0.03), 0.1),
            "insured": self._gaps(self._of("insured") ^ self._sometimes(0.02 + 0.025 * self._window), 0.15),
            "pregnant": self._in_window(course.pregnant).astype(int),
            "cd4": self._gaps(cd4, 0.975),
        }

    def _days(self) -> Ints:
        """Spread each window's visits over it. Those who join or come back late start their own clock."""
        random = self._random
        n = len(self._people)
        new = self._people["newly_enrolled"].to_numpy()
        returns = ~new & (random.random(n) < 0.02)
        zero = np.select([new, returns], [random.integers(0, 730, n), random.integers(_WINDOW, 600, n)], 0)
        slot = _WINDOW // self._count
        day = _WINDOW * self._window + slot * self._rank + random.integers(slot)
        starts_clock = (new | returns)[self._person] & (self._window == 0) & (self._rank == 0)
        return zero[self._person] + np.where(starts_clock, 0, day)

    def _of(self, name: str) -> Any:
        return self._people[name].to_numpy()[self._person]

    def _in_window(self, values: Any) -> Any:
        return values[self._window, self._person]

    def _sometimes(self, chance: Any) -> Any:
        """Mark whole windows at random."""
        return self._in_window(self._random.random(self._course.seen.shape)) < chance

    def _measured(self, values: Floats, error: float, decimals: int = 0) -> Floats:
        return self._random.normal(values, error).round(decimals)

    def _gaps(self, values: Any, chance: Any, never: float = 0.0) -> Floats:
        """Leave a value out at some visits, and at all visits of a few people."""
        unrecorded = (self._random.random(len(self._people)) < never)[self._person]
        return np.where(unrecorded | (self._random.random(len(values)) < chance), np.nan, values)


def _earlier_visits(table: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Return a visit before the study's start for each person who was enrolled by then."""
    earlier = table[table["newly_enrolled"] == 0].drop_duplicates("patient")
    days = random.integers(1, _WINDOW, len(earlier)) * np.timedelta64(1, "D")
    return earlier.assign(date=np.datetime64(_START, "s") - days, dtg=0.0, pregnant=0, viral_load=np.nan)

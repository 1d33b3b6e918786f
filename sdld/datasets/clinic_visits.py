"""What the simulated clinic writes down at each visit."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Ints
from sdld.datasets.clinic_course import Course

START = "2016-07-01"
WINDOW = 200
_MORE_VISITS = 2.45  # in a window with any, beyond the first


def record_visits(people: pd.DataFrame, course: Course, random: np.random.Generator) -> pd.DataFrame:
    """Return a row a visit, sorted by patient and date."""
    visits = _Visits(people, course, random)
    table = pd.DataFrame(visits.fixed() | visits.treatment_and_weight() | visits.covariates())
    return pd.concat([_earlier_visits(table, random), table]).sort_values(
        ["patient", "date"], ignore_index=True
    )


class _Visits:
    """Arrays with an entry a visit: its person, its window, and its rank among the window's visits."""

    def __init__(self, people: pd.DataFrame, course: Course, random: np.random.Generator) -> None:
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
            "date": np.datetime64(START, "s") + self._days() * np.timedelta64(1, "D"),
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
        zero = np.select([new, returns], [random.integers(0, 730, n), random.integers(WINDOW, 600, n)], 0)
        slot = WINDOW // self._count
        day = WINDOW * self._window + slot * self._rank + random.integers(slot)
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
    days = random.integers(1, WINDOW, len(earlier)) * np.timedelta64(1, "D")
    return earlier.assign(date=np.datetime64(START, "s") - days, dtg=0.0, pregnant=0, viral_load=np.nan)

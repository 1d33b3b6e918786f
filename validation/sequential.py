"""Simulated records of people who may start a drug at any time, and the true effects in their person-trials."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import sdld
from sdld.arrays import Floats

WINDOW = 30
BASELINE, TIME_VARYING = ["age", "sex", "diabetes"], ["severity", "pulse"]
# Everyone's arrays at one time, by name.
State = dict[str, Any]


@dataclass(frozen=True)
class Starters:
    """A population in which severity makes people start, stop, drop out and have the event, and the drug lowers it.

    An unrecorded frailty raises the hazard, so a person's trials are alike beyond their covariates. Pulse is noise.

    Attributes
    ----------
    start
        The log odds that a typical person starts within a window.
    effect, in_diabetes
        The size of the drug's effects, and how much the log hazard or the measured outcome then falls with diabetes.
    is_measured
        Whether the outcome is a measurement, and not an event. Its effect is then constant but for `in_diabetes`.
    is_claims
        Whether fills, tests, events and dropout fall on any day. Otherwise each window has one row.
    run_in
        The windows of records before the first trial.
    """

    trials: int = 8
    periods: int = 4
    start: float = -2.6
    hazard: float = -3.4
    effect: float = 1.0
    in_diabetes: float = 1.5
    is_measured: bool = False
    is_claims: bool = False
    run_in: int = 0

    @property
    def _step(self) -> int:
        return 1 if self.is_claims else WINDOW

    def records(self, people: int, seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
        """Return a table, and the other arguments of `prepare` but for `trials`."""
        days, fills, tests = [], [], []
        ends, events = np.zeros((2, people))
        for day, now in self._course(
            people, self.run_in + self.trials + self.periods - 1, np.random.default_rng(seed)
        ):
            here = now["is_followed"]
            ends[here], events[here] = day + self._step, now["has_event"][here]
            if self.is_claims:
                fills.append(_rows(now, here & now["fills"], day, []))
                tests.append(_rows(now, here & now["is_tested"], day, TIME_VARYING))
            else:
                days.append(_rows(now, here, day, [*TIME_VARYING, "drug", "outcome"]))
        table = pd.DataFrame({name: now[name] for name in ("id", *BASELINE)})
        options = {
            "person": "id",
            "treatment": "drug",
            "outcome": "outcome",
            "time_zero": self.run_in * WINDOW,
            "window": WINDOW,
        }
        options |= {"periods": self.periods, "baseline": BASELINE, "time_varying": TIME_VARYING}
        if not self.is_claims:
            options |= {"time": "day", "duration": WINDOW, "people": table}
            return _table(days), options | ({"repeated_outcome": False} if self.is_measured else {})
        sources = {name: sdld.Source(_table(tests), time="day", value=name) for name in TIME_VARYING}
        sources["drug"] = sdld.Source(_table(fills), time="day", duration=WINDOW)
        return table.assign(outcome=events, end=ends), options | {"event_time": "end", "sources": sources}

    def study(self, people: int, seed: int, **options: Any) -> sdld.PreparedStudy:
        """Return the sequential trials of some people."""
        table, roles = self.records(people, seed)
        return sdld.prepare(table, **roles, trials=self.trials, **options)

    def truth(self, is_assigned: bool, people: int = 30_000) -> pd.DataFrame:
        """Return the eligible person-trials of many people, with the mean outcomes `treated` and `control`.

        Each is followed from its own state, with no dropout, always on the drug and never on it; or if `is_assigned`,
        so in the first window and then as the person would choose.
        """
        parts = []
        for day, now in self._course(people, self.run_in + self.trials, np.random.default_rng(2**40)):
            if day % WINDOW or day < self.run_in * WINDOW:
                continue
            # Whoever first filled since the last start is a starter now.
            is_eligible = now["is_followed"] & (now["first_fill"] > day - WINDOW)
            state = {name: values[is_eligible] for name, values in now.items()}
            seen = {name: state[name] for name in BASELINE} | {"trial": day // WINDOW - self.run_in}
            seen |= {f"{name}_0": state[name] for name in TIME_VARYING}
            means = {
                name: self._mean(dict(state), day, drug, is_assigned)
                for name, drug in (("treated", True), ("control", False))
            }
            parts.append(pd.DataFrame(seen | means))
        return pd.concat(parts, ignore_index=True)

    def _mean(self, now: State, start: int, drug: bool, is_assigned: bool) -> Floats:
        """Return each person's risk or expected measurement along one drawn path of severity and treatment."""
        random, spared = np.random.default_rng([2**41, start]), 1.0
        for day in range(start, start + self.periods * WINDOW, self._step):
            if day > start:
                self._test(now, random)
                self._choose(now, day, random)
            if not is_assigned or day < start + WINDOW:
                now["drug"] = np.full(len(now["id"]), drug)
            spared = spared * (1 - self._hazard(now))
        return self._measurement(now) if self.is_measured else 1 - spared

    def _course(self, people: int, windows: int, random: np.random.Generator) -> Iterator[tuple[int, State]]:
        """Yield everyone's state on each day on which it can change, and whether an event ends that step."""
        now: State = {"id": np.arange(people), "age": random.normal(60, 10, people).round()}
        now |= {"sex": random.integers(2, size=people), "diabetes": 1 * (random.random(people) < 0.4)}
        now |= {name: random.normal(size=people) for name in ("frailty", *TIME_VARYING)}
        now |= {"drug": np.zeros(people, dtype=bool), "supplied_to": np.full(people, -1)}
        now["first_fill"] = np.full(people, np.inf)
        now |= dict.fromkeys(("is_followed", "is_tested"), np.ones(people, dtype=bool))
        for day in range(0, windows * WINDOW, self._step):
            if day:
                self._test(now, random)
            is_new = now["first_fill"] == np.inf
            self._choose(now, day, random)
            now["first_fill"] = np.where(is_new & now["fills"], day, now["first_fill"])
            now["has_event"] = random.random(people) < self._hazard(now)
            now["outcome"] = 1.0 * now["has_event"]
            if self.is_measured:
                now["outcome"] = self._measurement(now) + random.normal(0, 0.5, people)
            yield day, now
            leaves = random.random(people) < self._scaled(
                expit(-3.7 + 0.4 * now["severity"] - 0.3 * now["drug"])
            )
            now["is_followed"] = now["is_followed"] & ~now["has_event"] & ~leaves

    def _test(self, now: State, random: np.random.Generator) -> None:
        """Move severity and pulse, about once a window."""
        people = len(now["id"])
        now["is_tested"] = random.random(people) < self._scaled(1.0)
        for name, fall in (("severity", 0.3 * self.effect * now["drug"]), ("pulse", 0)):
            moved = 0.8 * now[name] - fall + random.normal(0, 0.6, people)
            now[name] = np.where(now["is_tested"], moved, now[name])

    def _choose(self, now: State, day: int, random: np.random.Generator) -> None:
        """Let people start, and refill or stop when their supply ends."""
        need = 0.4 * now["severity"] + 0.015 * (now["age"] - 60) + 0.2 * now["diabetes"]
        is_due = now["drug"] & (now["supplied_to"] <= day)
        chance = np.where(is_due, expit(2.2 + need), ~now["drug"] * self._scaled(expit(self.start + need)))
        now["fills"] = random.random(len(need)) < chance
        now["supplied_to"] = np.where(now["fills"], day + WINDOW, now["supplied_to"])
        now["drug"] = now["supplied_to"] > day

    def _score(self, now: State) -> Floats:
        own = 0.5 * now["severity"] + 0.02 * (now["age"] - 60) + 0.8 * now["diabetes"] + 0.5 * now["frailty"]
        return own - self.effect * self.in_diabetes * now["diabetes"] * now["drug"]

    def _hazard(self, now: State) -> Floats | float:
        return 0.0 if self.is_measured else self._scaled(expit(self.hazard + self._score(now)))

    def _measurement(self, now: State) -> Floats:
        return 10 + self._score(now) - 0.3 * self.effect * now["drug"]

    def _scaled(self, chance: Any) -> Any:
        """Return a chance in a window as one in a step."""
        return chance * self._step / WINDOW


def _rows(now: State, who: Any, day: int, names: list[str]) -> State:
    return {"id": now["id"][who], "day": np.full(who.sum(), day)} | {name: now[name][who] for name in names}


def _table(parts: list[State]) -> pd.DataFrame:
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})

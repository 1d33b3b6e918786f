"""The rules that all layouts share: time zero, eligibility, and what can end follow-up."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from validation.records.variables import EVER, MOMENTS, History, Records, before, meets, moments

UNTREATED = {0, "none", None}
End = tuple[float, str, str]  # Its moment, its status and its rule.


@dataclass
class Course:
    """What becomes of one person. `values` has their values by variable and window, before any imputation."""

    status: str = "complete"
    rule: str = "complete"  # The rule that excluded them or ended their follow-up.
    time_zero: float = 0
    time: float = 0
    window: int | None = None
    values: dict[tuple[str, int], Any] = field(default_factory=dict)
    carried: set[tuple[str, int]] = field(default_factory=set)


class Excluded(Exception):
    """The person is not in the cohort, by the rule that is named."""


def require(condition: object, rule: str) -> None:
    """Exclude the person by this rule unless the condition holds."""
    if not condition:
        raise Excluded(rule)


def earliest(ends: list[End]) -> End:
    """Return the end that comes first. A row without a status still supplies its treatment, so it comes last."""
    order = ["event", "competing", "censored"]
    return min(ends, key=lambda end: (end[0], order.index(end[1]), end[2] == "no status in a row"))


def joined(spans: list[tuple[int, int]], gap: int) -> list[tuple[int, int]]:
    """Join the spans that overlap or are within `gap` of each other."""
    periods: list[tuple[int, int]] = []
    for start, end in sorted(spans):
        if periods and start <= periods[-1][1] + gap:
            periods[-1] = (periods[-1][0], max(periods[-1][1], end))
        else:
            periods.append((start, end))
    return periods


def window_lengths(options: dict[str, Any], count: int) -> list[int]:
    """Return the lengths that the options list, or else `count` equal ones."""
    window = options.get("window", options.get("duration", 1))
    return window if isinstance(window, list) else [window] * count


def is_survival(options: dict[str, Any]) -> bool:
    """Say whether the outcome is an event."""
    source = options.get("sources", {}).get(options["outcome"])
    events = source is not None and "value" not in source
    return options.get("survival", events or "event_time" in options or "event_code" in options)


class Person(Records, ABC):
    """One person, whom `follow` takes from time zero to the end of follow-up."""

    def __init__(self, history: History, person: int, trial: int = 0) -> None:
        super().__init__(history, person)
        self.trial, self.has_trials = trial, "trials" in self.options
        self.course, self.option, self.variable = Course(), self.options.get, cache(self.variable)
        self.treatment, self.outcome = self.options["treatment"], self.options["outcome"]
        self.periods, self.survival = self.option("periods", 1), is_survival(self.options)
        self.repeated = self.option("repeated_outcome", True)

    @abstractmethod
    def follow(self) -> None:
        """Fill in `course` by the rules of one layout."""

    def finish(self, time: float, status: str, rule: str, window: int | None) -> None:
        course = self.course
        course.time, course.status, course.rule, course.window = time, status, rule, window

    def reported(self, ends: list[End], last: float) -> End:
        """Return the earliest end. With a measured outcome, the end of observation comes first in its window."""
        return ends[0] if not self.survival and ends[0][0] <= last else earliest(ends)

    def is_carried(self, name: str) -> bool:
        carry = self.option("carry_forward", True)
        return carry if isinstance(carry, bool) else name in carry

    def take(self, name: str, window: int, first: float, last: float, since: float | None) -> bool:
        """Note a window's last value from `first` to `last`, or else one carried from as far back as `since`."""
        variable = self.variable(name)
        value = variable.latest(last, first if variable.kind == "measured" else last)
        if value is None and since is not None and self.is_carried(name):
            value = variable.latest(last, since)
            self.course.carried.add((name, window))
        if value is not None or name not in (self.treatment, self.outcome):
            self.course.values[name, window] = value
        return value is not None

    def take_covariates(self, window: int, first: float, cutoff: float, aged: float, since: float) -> None:
        """Note the time-varying covariates up to `cutoff`, and any age at the moment `aged`."""
        for name in self.option("time_varying", []):
            self.take(name, window, first, aged if self.variable(name).kind == "age" else cutoff, since)

    def take_baseline(self, last: float, cutoff: float, aged: float) -> None:
        """Note the baseline covariates, and apply the criteria to window 0, which ends at `last`."""

        def value(name: str) -> Any:
            return self.variable(name).latest(aged if self.variable(name).kind == "age" else cutoff)

        self.course.values |= {(name, 0): value(name) for name in self.option("baseline", [])}
        require(all(meets(condition, value) for condition in self.option("where", [])), "where")
        for option in ("exclude", "censor_before"):
            require(all(moment > last for moment in self.yeses(option)), option)

    def yeses(self, option: str) -> list[float]:
        """Return the moments from time zero on at which a variable that the option names is a yes."""
        flags = [self.variable(name).values for name in self.option(option, [])]
        return [t for t in moments(self.course.time_zero, MOMENTS[-1]) for flag in flags if flag.get(t) == 1]

    def switches(self, first: float, last: float) -> list[float]:
        treatment = self.variable(self.treatment)
        treated = [t for t in moments(first, last) if t in treatment.values]
        return [t for t in treated if treatment.latest(before(t)) not in (None, treatment.values[t])]

    def observed(self) -> list[tuple[int, int]]:
        """Return the start and the end of each unbroken period of observation."""
        if "observation" not in self.options:
            return [(EVER, MOMENTS[-1])]
        name = self.options["observation"]
        bridge = max(self.sources[name].get("gap", 0), self.history.dates)
        return joined([span[:2] for span in self.spans(name)], bridge)

    def taken(self, first: float, last: float) -> list[Any]:
        """Return the treatment at each moment. Any prescription counts, even if another drug followed it."""
        source = self.sources.get(self.treatment, {})
        if "stop" in source or "duration" in source:
            return list(map(self.prescriptions(self.treatment, any_drug=True).latest, moments(first, last)))
        return list(map(self.variable(self.treatment).latest, moments(first, last)))

    def is_observed(self, first: float, last: float) -> bool:
        return any(start <= first and last < end for start, end in self.observed())

    def can_enter(self, zero: float) -> bool:
        """Say whether the person is observed at `zero`, and was observed and untreated in the washout."""
        first = zero - self.option("washout", 0)
        taken = self.taken(
            EVER if self.sources.get(self.treatment, {}).get("first_use") else first, before(zero)
        )
        return self.is_observed(first, zero) and set(taken) <= UNTREATED and taken[-1:] != [None]

    def start_of_trial(self, zero: float) -> float:
        """Return the start of this trial, given the person's own time zero."""
        return zero + self.trial * window_lengths(self.options, 1)[0]

    def decided(self) -> float:
        """Return the moment at which the treatment at the start was decided."""
        return self.course.time_zero

    def given_zero(self) -> float | None:
        """Return the time zero that the options give this person, or None if they give none."""
        if condition := self.option("time_zero_when"):
            named = [self.variable(clause.split()[0]) for clause in condition.split(" & ")]
            for t in MOMENTS[1:]:
                lapses = any(v.kind == "state" and v.values[t] != v.values[before(t)] for v in named)
                looks = lapses or any(t in v.recorded for v in named)
                if (
                    looks
                    and meets(condition, lambda n, t=t: self.variable(n).latest(t))
                    and self.can_enter(t)
                ):
                    return t
            raise Excluded("never eligible")
        zero = self.option("time_zero")
        if isinstance(zero, str):
            zero = self.single(zero)
            require(zero is not None, "no time zero")
        return zero

    def single(self, name: str | None) -> Any:
        """Return the value of a column that has one value for each person."""
        return next((row[name] for row in self.rows("people") + self.main if name in row), None)

    def status_of(self, code: Any, competing: Any = None) -> str:
        if code == self.option("event_code", 1):
            return "event"
        return "competing" if competing or code == self.option("competing_code", "no code") else "censored"

    def ends(self) -> list[End]:
        """Return everything that could end follow-up, starting with the end of observation."""
        zero = self.course.time_zero
        judged = zero if set(self.taken(zero, zero)) <= UNTREATED else self.decided()
        can_enter = self.is_observed(zero, zero) and (not self.option("washout") or self.can_enter(judged))
        require(can_enter, "not observed or not washed out")
        if self.has_trials and "washout" not in self.options:
            require(set(self.taken(EVER, before(judged))) <= UNTREATED, "treated already")
        ends = [
            (end, "censored", "observation ended") for start, end in self.observed() if start <= zero < end
        ]
        ends += [(moment, "censored", "censor_before") for moment in self.yeses("censor_before")[:1]]
        if "event_time" in self.options:
            require(self.single(self.outcome) is not None, "no status")
            status = self.status_of(self.single(self.outcome), self.single(self.option("competing")))
            require(not self.trial or self.single(self.options["event_time"]) != zero, "ended at the start")
            ends.append((self.single(self.options["event_time"]), status, "event time"))
        for name, kind in ((self.outcome, "event"), (self.option("competing"), "competing")):
            for row in self.selected(name) if self.survival and name in self.sources else []:
                source = self.sources[name]
                if row["day"] > zero:
                    status = self.status_of(row[source["value"]]) if "value" in source else kind
                    ends.append((row["day"], status, "record in a source"))
                else:
                    require("within" in source and zero - row["day"] > source["within"], "earlier event")
        return ends

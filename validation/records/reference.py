"""Follow one person at a time and one day at a time, by the rules in docs/visits.md.

Nothing here comes from sdld, and it must stay that way: a fault that both share would pass unseen.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache
from itertools import accumulate
from typing import Any

from validation.records.variables import EVER, MOMENTS, History, Records, after, before, meets, moments

End = tuple[float, str, str]  # Its moment, its status and its rule.
PRECEDENCE = ["event", "competing", "censored"]


@dataclass
class Course:
    """What becomes of one person. `values` has their values by variable and window, before any imputation."""

    status: str = "complete"
    rule: str = "complete"  # The rule that excluded them or ended their follow-up.
    time_zero: int | None = None
    time: int | None = None
    window: int | None = None
    values: dict[tuple[str, int], Any] = field(default_factory=dict)
    carried: set[tuple[str, int]] = field(default_factory=set)


class Excluded(Exception):
    """The person is not in the cohort, by the rule that is named."""


def require(condition: object, rule: str) -> None:
    if not condition:
        raise Excluded(rule)


class Person(Records):
    """The rules that all layouts share."""

    def __init__(self, history: History, person: int) -> None:
        super().__init__(history, person)
        self.course, self.get, self.variable = Course(), self.options.get, cache(self.variable)
        self.treatment, self.outcome = self.options["treatment"], self.options["outcome"]
        self.periods, self.survival = self.get("periods", 1), is_survival(self.options)
        self.repeated = self.get("repeated_outcome", True)
        self.zero = 0

    def is_carried(self, name: str) -> bool:
        carry = self.get("carry_forward", True)
        return carry if isinstance(carry, bool) else name in carry

    def take(self, name: str, window: int, first: int, last: int, since: float | None) -> bool:
        """Note a window's last value from `first` to `last`, or else one carried from as far back as `since`."""
        value = self.variable(name).latest(last, last if self.is_lasting(name) else first)
        if value is None and since is not None and self.is_carried(name):
            value = self.variable(name).latest(last, since)
            self.course.carried.add((name, window))
        self.course.values[name, window] = value
        return value is not None

    def is_lasting(self, name: str) -> bool:
        return self.variable(name).kind != "measured"

    def switches(self, first: int, last: int) -> list[int]:
        treatment = self.variable(self.treatment)
        days = [day for day in moments(first, last) if day in treatment.values]
        return [day for day in days if treatment.latest(before(day)) not in (None, treatment.values[day])]

    def first_yes(self, names: list[str], first: int) -> int | None:
        days = moments(first, MOMENTS[-1])
        return next((day for day in days for name in names if self.variable(name).values.get(day) == 1), None)

    def observed(self) -> list[tuple[int, int]]:
        """Return the start and the end of each unbroken period of observation."""
        if "observation" not in self.options:
            return [(EVER, MOMENTS[-1])]
        name = self.options["observation"]
        bridge = max(self.sources[name].get("gap", 0), self.history.dates)
        return joined([span[:2] for span in self.spans(name)], bridge)

    def is_washed_out(self, day: int) -> bool:
        first = day - self.get("washout", 0)
        taken = [self.variable(self.treatment).latest(d) for d in moments(first, day)[:-1]]
        observed = any(start <= first and day < end for start, end in self.observed())
        return observed and set(taken) <= {0, "none", None} and taken[-1:] != [None]

    def given_zero(self) -> int | None:
        """Return the time zero that the options give this person, or None if they give none."""
        if "time_zero_when" in self.options:
            condition = self.options["time_zero_when"]
            named = [self.variable(clause.split()[0]) for clause in condition.split(" & ")]
            for day in MOMENTS[1:]:
                lapses = any(v.kind == "state" and v.latest(day) != v.latest(before(day)) for v in named)
                looks = lapses or any(day in v.recorded for v in named)
                holds = looks and meets(
                    condition,
                    lambda name, day=day: self.variable(name).latest(
                        day, day if self.variable(name).kind == "rows" else EVER
                    ),
                )  # STEER
                if holds and self.is_washed_out(day):
                    return day
            raise Excluded("never eligible")
        zero = self.get("time_zero")
        if isinstance(zero, str):
            zero = self.single(zero)
            require(zero is not None, "no time zero")
        return zero

    def single(self, name: str) -> Any:
        """Return the value of a column that has one value for each person."""
        rows = [row for row in self.rows("people") + self.main if row.get(name) is not None]
        return self.recoded(name, rows[0][name]) if rows else None

    def status_of(self, code: Any) -> str | None:
        if code == self.get("event_code", 1):
            return "event"
        return (
            "competing" if "competing_code" in self.options and code == self.get("competing_code") else None
        )

    def source_events(self, name: str, status: str) -> list[End]:
        source, ends = self.sources[name], []
        for row in self.selected(name):
            kind = (self.status_of(row[source["value"]]) or "censored") if "value" in source else status
            if row["day"] > self.zero:
                ends.append((row["day"], kind, "record in a source"))
            elif kind != "censored":  # STEER
                require(self.zero - row["day"] > source.get("within", len(MOMENTS)), "earlier event")
        return ends

    def ends(self) -> list[End]:
        """Return the day, the status and the rule of everything that could end follow-up."""
        covering = [end for start, end in self.observed() if start <= self.zero < end]
        require(covering, "not observed")
        require(self.is_washed_out(self.zero), "washout")
        ends = [(covering[0], "censored", "observation ended")]
        if "event_time" in self.options:
            require(self.single(self.outcome) is not None, "no status")
            competing = "competing" in self.options and self.single(self.options["competing"]) == 1
            status = self.status_of(self.single(self.outcome)) or ("competing" if competing else "censored")
            ends.append((self.single(self.options["event_time"]), status, "event time"))
        for name, status in ((self.outcome, "event"), (self.get("competing"), "competing")):
            if self.survival and name in self.sources:
                ends += self.source_events(name, status)
        return ends

    def moment(self, name: str, cutoff: int, last: int) -> int:
        return cutoff

    def check_eligibility(self, first: int, last: int, cutoff: int) -> None:
        """Take the baseline covariates, and apply the criteria to window 0, which runs from `first` to `last`."""

        def at_baseline(name: str) -> Any:
            return self.variable(name).latest(self.moment(name, cutoff, last))

        for name in self.get("baseline", []):
            self.course.values[name, 0] = at_baseline(name)
        require(all(meets(condition, at_baseline) for condition in self.get("where", [])), "where")
        for option in ("exclude", "censor_before"):
            day = self.first_yes(self.get(option, []), first)
            require(day is None or day > last, option)

    def finish(self, time: int, status: str, rule: str, window: int | None) -> None:
        self.course.time, self.course.status, self.course.rule, self.course.window = (
            time,
            status,
            rule,
            window,
        )

    def follow(self) -> None:
        raise NotImplementedError


class Visits(Person):
    """The rules for visits, and for one row per measurement."""

    def find_zero(self, length: int) -> int:
        visits, given = sorted(row["day"] for row in self.main), self.given_zero()
        common = isinstance(self.get("time_zero"), int)
        late_entry = self.get("late_entry", "first_visit" if common else None)
        zero = visits[0] if given is None or (late_entry == "first_visit" and visits[0] > given) else given
        require(late_entry != "exclude" or visits[0] < zero + length, "late entry")
        needed = [self.treatment] + [self.outcome] * (self.repeated and not self.survival)

        def lacks(name: str) -> bool:
            last = before(zero + length)
            return (
                self.variable(name).latest(
                    last if name == self.treatment else self.cutoff(0, zero, last), zero
                )
                is None
            )

        def first_record(name: str) -> int:
            return min((day for day in self.variable(name).values if day >= zero), default=zero)

        pinned = (
            "time_zero_when" in self.options
            or "washout" in self.options
            or self.get("baseline_at") == "first"
        )
        if self.get("reanchor", True) and not pinned and any(lacks(name) for name in needed):
            zero = min((day for day in visits if day >= zero), default=zero)
            if self.outcome in needed and lacks(self.outcome):
                zero = first_record(self.outcome)
            if lacks(self.treatment):
                zero = max(zero, first_record(self.treatment) - length + 1)
        require(not any(lacks(name) for name in needed), "nothing at baseline")
        require(visits[-1] >= zero, "no visit from time zero on")
        return zero

    def moment(self, name: str, cutoff: int, last: int) -> int:
        return after(last) if self.variable(name).kind == "age" else cutoff

    def cutoff(self, window: int, first: int, last: int) -> int:
        """Return the last day whose values precede the window's treatment."""
        treated = [day for day in moments(first, last) if day in self.variable(self.treatment).values]
        if self.switches(first, last) or not treated:
            return max(self.switches(first, last), default=last)
        if window > 0 or self.get("baseline_at") != "first":
            return treated[-1]
        visits = [row["day"] for row in self.main if first <= row["day"] <= last]
        return min(visits, default=first) if self.is_lasting(self.treatment) else treated[0]

    def follow(self) -> None:
        lengths = window_lengths(self.options, self.periods + 1)
        self.zero = self.course.time_zero = zero = self.find_zero(lengths[0])
        edges = list(accumulate(lengths, initial=zero))
        ends, flagged = self.ends(), self.first_yes(self.get("censor_before", []), zero)
        if flagged is not None:
            ends.append((flagged, "censored", "censor_before"))
        day, status, rule = earliest(ends)
        seen = [row["day"] for row in self.main] + (
            [] if self.survival else self.variable(self.outcome).recorded
        )
        for k in range(self.periods + 1):
            first, last, final = edges[k], before(edges[k + 1]), k == self.periods
            cutoff, elapsed = last if final else self.cutoff(k, first, last), first - edges[1]
            if k > 0 and not self.survival and max(seen) < first:
                return self.finish(elapsed, "censored", "no later visit", k)
            if day <= last:
                require(k > 0, "ended in window 0")
                return self.finish(day - edges[1], status, rule, k)
            known = dict(self.course.values)
            if not self.survival and (self.repeated or final):
                carry = self.repeated and (not final or self.get("carry_final_outcome", True))
                if not self.take(self.outcome, k, first, cutoff, zero if carry else None):
                    self.course.values = known
                    return self.finish(elapsed, "censored", "no outcome", k)
            if final:
                break
            if not self.take(self.treatment, k, first, last, zero):
                self.course.values = known
                return self.finish(
                    after(last) - edges[1] if self.survival else elapsed, "censored", "no treatment", k
                )
            for name in self.get("time_varying", []):
                self.take(name, k, first, self.moment(name, cutoff, last), zero)
            if k == 0:
                self.check_eligibility(first, last, cutoff)
        return self.finish(edges[-1] - edges[1], "complete", "complete", None)


class Periods(Person):
    """The rules for one row per person, and for start and stop times."""

    def observed(self) -> list[tuple[int, int]]:
        if "time" not in self.options or "observation" in self.options:
            return super().observed()
        return joined([row[:2] for row in self.intervals()], self.get("gap", 0))

    def find_zero(self) -> int:
        given = self.given_zero()
        if "time" not in self.options:
            return given or 0
        first = self.intervals()[0][0]
        require(given is None or first <= given or self.get("late_entry") == "first_visit", "late entry")
        return first if given is None else max(first, given)

    def ends(self) -> list[End]:
        ends = super().ends()
        if "time" in self.options and "event_time" in self.options and "observation" not in self.options:
            return ends[1:]
        if "time" in self.options and "event_time" not in self.options and self.survival:
            for start, end, row in self.intervals() if self.outcome not in self.sources else []:
                status = self.status_of(row[self.outcome]) or (
                    "competing" if row.get(self.get("competing")) else None
                )
                if status:
                    require(end > self.zero, "earlier event")
                    ends.append((end, status, "row with an event"))
                elif row[self.outcome] is None and end > self.zero:
                    ends.append((max(start, self.zero), "censored", "no status in a row"))
        return ends

    def follow(self) -> None:
        self.zero = self.course.time_zero = zero = self.find_zero()
        edges = list(accumulate(window_lengths(self.options, self.periods), initial=zero))
        ends, flagged = self.ends(), self.first_yes(self.get("censor_before", []), after(zero))
        if flagged is not None:
            ends.append((flagged, "censored", "censor_before"))
        day, status, rule = earliest(ends)
        require(day >= zero, "ended before time zero")
        point = self.variable(self.treatment).kind == "fixed"
        measured = not self.survival
        if measured and self.repeated and self.outcome in self.sources:
            require(self.take(self.outcome, 0, EVER, zero, None), "nothing at baseline")
        for k in range(self.periods):
            start, end = edges[k], edges[k + 1]
            previous = after(edges[k - 1]) if k else EVER
            if k > 0 and day == start and not point and rule != "no status in a row":
                return self.finish(day - zero, status, rule, k)
            if (k == 0 or not point) and not self.take(
                self.treatment, k, previous, start, EVER if k else None
            ):
                require(k > 0, "nothing at baseline")
                del self.course.values[self.treatment, k]
                return self.finish(start - zero, "censored", "no treatment", k)
            cutoff = max(self.switches(previous, start), default=start) if k else start
            for name in self.get("time_varying", []):
                self.take(name, k, previous, cutoff, EVER)
            if k == 0:
                self.check_eligibility(zero, zero, zero)
            if day < end or (day == end and status != "censored"):
                if point and self.survival and status == "censored" and k + 1 < self.periods:
                    for name in self.get(
                        "time_varying", []
                    ):  # Exact times may round the censoring up to here.
                        self.take(name, k + 1, after(start), end, EVER)
                return self.finish(day - zero, status, rule, k + 1)
            final = k == self.periods - 1
            if measured and (self.repeated or final):
                cutoff = end if final else max(self.switches(after(start), end), default=end)
                if not self.take(self.outcome, k + 1, after(start), cutoff, None if final else EVER):
                    del self.course.values[self.outcome, k + 1]
                    return self.finish(start - zero, "censored", "no outcome", k + 1)
        return self.finish(edges[-1] - zero, "complete", "complete", None)


class Waves(Person):
    """The rules for repeated measures in columns, and for one row per person with a measured outcome."""

    def follow(self) -> None:
        row, values = self.main[0], self.course.values
        count = self.get("periods", sum(name[0] == "y" for name in row))
        edges = list(accumulate(window_lengths(self.options, count), initial=0))
        point = "*" not in self.treatment

        def cell(name: str, wave: int) -> Any:
            return self.recoded(name, row.get(name.replace("*", str(wave))))

        def take(name: str, window: int, wave: int, carry: bool = True) -> bool:
            known = [cell(name, each) for each in range(wave, 0, -1) if cell(name, each) is not None]
            values[name, window] = cell(name, wave)
            if cell(name, wave) is None and known and carry and self.is_carried(name):
                values[name, window] = known[0]
                self.course.carried.add((name, window))
            return values[name, window] is not None

        def is_seen(names: list[str], wave: int) -> bool:
            return any(cell(name, later) is not None for name in names for later in range(wave, 9))

        self.course.time_zero = 0
        for k in range(count):
            if k > 0 and not point and not is_seen([self.treatment, self.outcome], k + 1):
                return self.finish(edges[k], "censored", "no later wave", None)
            if (k == 0 or not point) and not take(self.treatment, k, k + 1):
                require(k > 0, "nothing at baseline")
                del values[self.treatment, k]
                return self.finish(edges[k], "censored", "no treatment", None)
            for name in self.get("time_varying", []) if k > 0 or not point else []:
                take(name, k, k + 1 - point)
            if k == 0:
                self.check_eligibility(0, 0, 0)
            if self.survival:
                for status, name in (("event", self.outcome), ("competing", self.get("competing"))):
                    if name and cell(name, k + 1) == 1:
                        return self.finish(edges[k + 1], status, "wave with an event", k + 1)
                gap = cell(self.outcome, k + 1) is None and not self.is_carried(self.outcome)
                if gap or not is_seen([self.outcome], k + 1):
                    return self.finish(edges[k], "censored", "no outcome", k + 1)
            elif not is_seen(
                [self.outcome] + [self.treatment] * (not point),
                k + 1 + (not point) * (cell(self.outcome, k + 1) is None),
            ) or not take(self.outcome, k + 1, k + 1, carry=k + 1 < count):
                values.pop((self.outcome, k + 1), None)
                return self.finish(edges[k], "censored", "no outcome", None)
        return self.finish(edges[-1], "complete", "complete", None)


def earliest(ends: list[End]) -> End:
    """Return the end that comes first. A row without a status still supplies its treatment, so it comes last."""
    return min(ends, key=lambda end: (end[0], PRECEDENCE.index(end[1]), end[2] == "no status in a row"))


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
    window = options.get("window", options.get("duration", 1))
    return window if isinstance(window, list) else [window] * count


def is_survival(options: dict[str, Any]) -> bool:
    source = options.get("sources", {}).get(options["outcome"])
    events = source is not None and "value" not in source
    return options.get("survival", events or "event_time" in options or "event_code" in options)


def layout(options: dict[str, Any]) -> type[Person]:
    if "time" in options:
        return Periods if "stop" in options or "duration" in options else Visits
    timed = "event_time" in options or options["outcome"] in options.get("sources", {})
    return Periods if timed else Waves


def variables(options: dict[str, Any]) -> list[str]:
    """Return the treatment, the covariates and a measured outcome, unless they are patterns."""
    names = [options["treatment"], *options.get("baseline", []), *options.get("time_varying", [])]
    return [name for name in names + [options["outcome"]] * (not is_survival(options)) if "*" not in name]


def courses(history: History) -> dict[int, Course]:
    """Return what becomes of everyone in the main table or the table of people."""
    found = {}
    for identifier in sorted(
        {row["id"] for row in history.tables["main"] + history.tables.get("people", [])}
    ):
        person = layout(history.options)(history, identifier)
        for name in variables(history.options):
            person.variable(name)  # Ties are refused even among people who are excluded.
        try:
            require(
                person.main and (person.rows("people") or "people" not in history.options), "one table only"
            )
            person.follow()
            found[identifier] = person.course
        except Excluded as exclusion:
            found[identifier] = Course("excluded", str(exclusion))
    return found

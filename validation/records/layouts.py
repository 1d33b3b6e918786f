"""The rules of each layout, which follow one person window by window."""

from __future__ import annotations

from itertools import accumulate
from typing import Any

from validation.records.person import End, Person, earliest, joined, require, window_lengths
from validation.records.variables import EVER, after, before, moments


class Visits(Person):
    """The rules for visits, and for one row per measurement."""

    def cutoff(self, window: int, first: float, last: float) -> float:
        """Return the last moment whose values precede the window's treatment."""
        treatment, switches = self.variable(self.treatment), self.switches(first, last)
        treated = [t for t in moments(first, last) if t in treatment.values]
        if switches or not treated:
            return max(switches, default=last)
        if window > 0 or self.option("baseline_at") != "first":
            return treated[-1]
        visits = [row["day"] for row in self.main if first <= row["day"] <= last]
        return treated[0] if treatment.kind == "measured" else min(visits, default=last)

    def find_zero(self, length: int) -> float:
        visits, zero = sorted(row["day"] for row in self.main), self.given_zero()
        common = isinstance(self.option("time_zero"), int)
        late_entry = self.option(
            "late_entry", "exclude" if self.has_trials else "first_visit" if common else None
        )
        if zero is None or (late_entry == "first_visit" and visits[0] > zero):
            zero = visits[0]
        require(self.option("late_entry") != "exclude" or visits[0] < zero + length, "late entry")
        zero = self.start_of_trial(zero)
        require(late_entry != "exclude" or visits[0] < zero + length, "late entry")
        needed = [self.treatment, self.outcome] if self.repeated and not self.survival else [self.treatment]

        def lacks(name: str) -> bool:
            last = before(zero + length)
            last = last if name == self.treatment else self.cutoff(0, zero, last)
            return name in needed and self.variable(name).latest(last, zero) is None

        def first_record(name: str) -> float:
            return min((t for t in self.variable(name).values if t >= zero), default=zero)

        pinned = {"time_zero_when", "washout", "trials"} & set(self.options) or self.option(
            "baseline_at"
        ) == "first"
        if self.option("reanchor", True) and not pinned and any(map(lacks, needed)):
            zero = min((day for day in visits if day >= zero), default=zero)
            if lacks(self.outcome):
                zero = first_record(self.outcome)
            if lacks(self.treatment):
                zero = max(zero, first_record(self.treatment) - length + 1)
        require(not any(map(lacks, needed)), "nothing at baseline")
        require(visits[-1] >= zero, "no visit from time zero on")
        return zero

    def follow(self) -> None:
        lengths = window_lengths(self.options, self.periods + 1)
        zero = self.course.time_zero = self.find_zero(lengths[0])
        edges = list(accumulate(lengths, initial=zero))
        ends = self.ends()
        require(earliest(ends)[0] >= edges[1], "ended in window 0")
        for k in range(self.periods + 1):
            first, last, final = edges[k], before(edges[k + 1]), k == self.periods
            cutoff = last if final else self.cutoff(k, first, last)
            end, status, rule = self.reported(ends, last)
            if k > 0 and not self.survival and (end > last or rule == "censor_before"):
                seen = [row["day"] for row in self.main] + self.variable(self.outcome).recorded
                if max(seen) < first:
                    return self.finish(first - edges[1], "censored", "no later visit", k)
            if end <= last:
                return self.finish(end - edges[1], status, rule, k)
            if not final and not self.take(self.treatment, k, first, last, zero):
                lost = edges[k + 1] if self.survival else first
                return self.finish(lost - edges[1], "censored", "no treatment", k)
            if not self.survival and (self.repeated or final):
                carry = self.repeated and (not final or self.option("carry_final_outcome", True))
                if not self.take(self.outcome, k, first, cutoff, zero if carry else None):
                    self.course.values.pop((self.treatment, k), None)
                    return self.finish(first - edges[1], "censored", "no outcome", k)
            if not final:
                self.take_covariates(k, first, cutoff, edges[k + 1], zero)
            if k == 0:
                self.take_baseline(last, cutoff, edges[1])
        return self.finish(edges[-1] - edges[1], "complete", "complete", None)


class Periods(Person):
    """The rules for start and stop times, and for one row per person with an event time or with sources."""

    def observed(self) -> list[tuple[int, int]]:
        if "time" not in self.options:
            return super().observed()
        return joined([row[:2] for row in self.intervals()], self.option("gap", 0))

    def find_zero(self) -> float:
        given = self.given_zero()
        if "time" not in self.options:
            return self.start_of_trial(given or 0)
        first = self.intervals()[0][0]
        if given is None or self.option("late_entry") == "first_visit":
            given = first if given is None else max(first, given)
        require(first <= given or self.option("late_entry") != "exclude", "late entry")
        require(first <= self.start_of_trial(given), "late entry")
        return self.start_of_trial(given)

    def decided(self) -> float:
        """Return the last switch since the previous trial's start, or else this one's start."""
        zero = self.course.time_zero
        previous = zero - window_lengths(self.options, 1)[0]
        looks_back = self.trial or (self.has_trials and isinstance(self.option("time_zero"), int))
        return max(self.switches(after(previous), zero) if looks_back else [], default=zero)

    def ends(self) -> list[End]:
        ends, zero = super().ends(), self.course.time_zero
        if "time" in self.options and "event_time" in self.options:
            return ends[1:]
        if "time" in self.options and self.survival and self.outcome not in self.sources:
            for start, end, row in self.intervals():
                status = self.status_of(row[self.outcome], row.get(self.option("competing")))
                if status != "censored":
                    require(end > zero, "earlier event")
                    ends.append((end, status, "row with an event"))
                elif row[self.outcome] is None and end > zero:
                    ends.append((max(start, zero), "censored", "no status in a row"))
        return ends

    def follow(self) -> None:
        zero = self.course.time_zero = self.find_zero()
        edges = list(accumulate(window_lengths(self.options, self.periods), initial=zero))
        ends = self.ends()
        require(earliest(ends)[0] >= zero, "ended before time zero")
        require(self.take(self.treatment, 0, EVER, zero, None), "nothing at baseline")
        if not self.survival and self.repeated and (self.outcome in self.sources or self.has_trials):
            require(self.take(self.outcome, 0, EVER, zero, None), "nothing at baseline")
        self.take_baseline(zero, zero, zero)
        self.take_covariates(0, EVER, zero, zero, EVER)
        point = self.variable(self.treatment).kind == "fixed"
        exact = self.survival and self.option("exact_times", True)
        for k in range(1, self.periods + 1):
            start, first, last, final = edges[k - 1], after(edges[k - 1]), edges[k], k == self.periods
            cutoff = last if final else max(self.switches(first, last), default=last)
            if not self.survival and start < ends[0][0] < last <= ends[0][0] + self.option("gap", 0):
                ends[0] = (last, *ends[0][1:])  # The last row completes the period.
            end, status, rule = self.reported(ends, before(last))
            if point and self.survival and not final and (status == "censored" or end > last):
                self.take_covariates(
                    k, first, cutoff, last, EVER
                )  # Exact times may round censoring up to here.
            if end < last or (end == last and (status != "censored" or (point and exact and not final))):
                return self.finish(end - zero, status, rule, k)
            measured = not self.survival and (self.repeated or final)
            if measured and not self.take(self.outcome, k, first, cutoff, None if final else EVER):
                return self.finish(start - zero, "censored", "no outcome", k)
            if not final and not point:
                if end <= last and rule != "no status in a row":
                    return self.finish(end - zero, status, rule, k)
                if not self.take(self.treatment, k, first, last, EVER):
                    return self.finish(last - zero, "censored", "no treatment", k)
            if not final:
                self.take_covariates(k, first, cutoff, last, EVER)
        return self.finish(edges[-1] - zero, "complete", "complete", None)


class Waves(Person):
    """The rules for repeated measures in columns, and for one row per person with a measured outcome."""

    def cell(self, name: str, wave: int) -> Any:
        return self.recoded(name, self.main[0].get(name.replace("*", str(wave))))

    def take_wave(self, name: str, window: int, wave: int, carry: bool = True) -> bool:
        waves = range(wave, 0, -1) if carry and self.is_carried(name) else [wave]
        value = next((self.cell(name, w) for w in waves if self.cell(name, w) is not None), None)
        if self.cell(name, wave) is None:
            self.course.carried.add((name, window))
        if value is not None or name not in (self.treatment, self.outcome):
            self.course.values[name, window] = value
        return value is not None

    def last_outcome(self, waves: range) -> int:
        """Return the last wave up to which the outcome is known. A competing event makes it known too."""
        competing = self.option("competing", "")
        known = [w for w in waves if self.cell(self.outcome, w) is not None or self.cell(competing, w) == 1]
        if self.survival and not self.is_carried(self.outcome):
            return min((w - 1 for w in waves if w not in known), default=waves[-1])
        return max(known, default=0)

    def follow(self) -> None:
        count = self.option("periods", sum(name.startswith(self.outcome.strip("*")) for name in self.main[0]))
        waves, point = range(1, count + 1), "*" not in self.treatment
        edges = list(accumulate(window_lengths(self.options, count), initial=0))
        require(self.take_wave(self.treatment, 0, 1), "nothing at baseline")
        self.take_baseline(0, 0, 0)
        treated = [1] if point else [w for w in waves if self.cell(self.treatment, w) is not None]
        last = max(self.last_outcome(waves), 0 if self.survival else treated[-1] - 1)
        for k, wave in enumerate(waves):
            if k > 0 and not point:
                if wave > last and wave not in treated:
                    return self.finish(edges[k], "censored", "no later wave", None)
                if not self.take_wave(self.treatment, k, wave):
                    return self.finish(edges[k], "censored", "no treatment", None)
            for name in self.option("time_varying", []) if k > 0 or not point else []:
                self.take_wave(name, k, k if point else wave)
            if wave > last or not (self.survival or self.take_wave(self.outcome, wave, wave, wave < count)):
                return self.finish(edges[k], "censored", "no outcome", None)
            outcome, competing = self.cell(self.outcome, wave), self.cell(self.option("competing", ""), wave)
            if self.survival and 1 in (outcome, competing):
                return self.finish(
                    edges[wave], self.status_of(outcome, competing), "wave with an event", wave
                )
        return self.finish(edges[-1], "complete", "complete", None)


def layout(options: dict[str, Any]) -> type[Person]:
    """Return the rules that the options select."""
    if "time" in options:
        return Periods if "stop" in options or "duration" in options else Visits
    return Periods if "event_time" in options or options["outcome"] in options.get("sources", {}) else Waves

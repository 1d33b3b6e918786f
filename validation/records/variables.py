"""What one person's records say about each variable at each moment, by the rules in docs/preparing-rules.md."""

from __future__ import annotations

import operator
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, timedelta
from statistics import fmean
from typing import Any

Row = dict[str, Any]
ORIGIN = date(2021, 2, 24)  # Day 0, which is close to the birthdays of people born on 29 February.
INSTANT = 2**-30  # A record can lapse just after midnight, so each day has two moments.
MOMENTS = [day + offset for day in range(-10, 32) for offset in (0, INSTANT)]
EVER = MOMENTS[0]
COMPARISONS = {">=": operator.ge, "<": operator.lt, "==": operator.eq, "!=": operator.ne}


def moments(first: float, last: float) -> list[float]:
    """Return the moments from `first` to `last`, both included."""
    return MOMENTS[bisect_left(MOMENTS, first) : bisect_right(MOMENTS, last)]


def before(moment: float) -> float:
    """Return the previous moment."""
    return MOMENTS[bisect_left(MOMENTS, moment) - 1]


def after(moment: float) -> float:
    """Return the next moment."""
    return MOMENTS[bisect_right(MOMENTS, moment)]


@dataclass
class History:
    """Tables as lists of rows, and the options of `prepare`.

    The main table is named "main". The option `people` names its table, and each source is a dict of the arguments
    of `Source` that names its table too. Times are day numbers, which stand for dates if `dates` is true.
    """

    tables: dict[str, list[Row]] = field(repr=False)  # Hypothesis warns of a long repr.
    options: dict[str, Any]
    dates: bool = False


class Refusal(Exception):
    """The manual says that these records are refused, with a message that has these words."""


@dataclass
class Variable:
    """One person's values of a variable by moment, and the days of its records."""

    kind: str  # It is "measured" at times, held by "rows", a "state" at every moment, an "age", or "fixed".
    values: dict[float, Any]
    recorded: list[int] = field(default_factory=list)
    within: int | None = None

    def latest(self, day: float, since: float = EVER) -> Any:
        """Return the last value from `since` up to `day`, unless it has expired."""
        if self.within is not None:
            since = max(since, day - self.within)
        return next((self.values[d] for d in reversed(moments(since, day)) if d in self.values), None)


def meets(condition: str, value_of: Callable[[str], Any]) -> bool:
    """Say whether a condition such as "x >= 3 & g == 'p'" is known to hold."""
    for clause in condition.split(" & "):
        name, sign, literal = clause.split()
        other = literal.strip("'") if "'" in literal else float(literal)
        if value_of(name) is None or not COMPARISONS[sign](value_of(name), other):
            return False
    return True


def years_between(birth: int, day: int) -> float:
    """Return the days divided by 365.25, moved where need be to agree with the number of birthdays."""
    years = (day - birth) / 365.25
    born, today = ORIGIN + timedelta(birth), ORIGIN + timedelta(day)
    birthday = (2, 28) if (born.month, born.day) == (2, 29) and today.year % 4 else (born.month, born.day)
    birthdays = today.year - born.year - ((today.month, today.day) < birthday)
    return min(max(years, birthdays), birthdays + 1 - 1e-9)


class Records:
    """One person's rows in every table."""

    def __init__(self, history: History, person: int) -> None:
        self.history, self.person, self.options = history, person, history.options
        self.sources: dict[str, Row] = self.options.get("sources", {})
        self.main = self.rows("main")

    def rows(self, table: str) -> list[Row]:
        return [row for row in self.history.tables.get(table, []) if row["id"] == self.person]

    def selected(self, name: str) -> list[Row]:
        source = self.sources[name]
        rows = self.rows(source["table"])
        return [row for row in rows if "where" not in source or meets(source["where"], row.get)]

    def recoded(self, name: str, value: Any) -> Any:
        return self.options.get("recode", {}).get(name, {}).get(value, value)

    def untied(self, name: str, values: list[Any]) -> Any:
        """Return the one value that stands for a variable's values at the same time."""
        values = [value for value in values if value is not None]
        ties = self.options.get("ties", "refuse")
        if len(set(values)) <= 1:
            return values[0] if values else None
        if name in [*self.options.get("exclude", []), *self.options.get("censor_before", [])]:
            return 1
        if ties == "refuse":
            raise Refusal("ties")
        if ties != "combine":
            return values[0 if ties == "first" else -1]
        if name in self.options.get("ordered", {}):
            return max(values, key=self.options["ordered"][name].index)
        if isinstance(values[0], str) or name in self.options.get("categorical", []):
            return " + ".join(str(value) for value in sorted(set(values)))
        return 1 if set(values) == {0, 1} else fmean(values)

    def measured(self, name: str, pairs: list[tuple[int, Any]], within: int | None = None) -> Variable:
        values = {d: self.untied(name, [self.recoded(name, v) for t, v in pairs if t == d]) for d, _ in pairs}
        values = {day: value for day, value in values.items() if value is not None}
        recorded = list(values) if name in self.sources else [day for day, _ in pairs]
        return Variable("measured", values, recorded, within)

    def fixed(self, name: str, values: list[Any]) -> Variable:
        value = self.untied(name, [self.recoded(name, value) for value in values])
        return Variable("fixed", {} if value is None else dict.fromkeys(MOMENTS, value))

    def intervals(self) -> list[tuple[int, int, Row]]:
        """Return the start, the end and the values of each row of a main table with start and stop times."""
        length = self.options.get("duration")
        rows = sorted(self.main, key=lambda row: row["day"])
        return [(r["day"], r["day"] + r.get(length, length) if length else r["stop"], r) for r in rows]

    def spans(self, name: str) -> list[tuple[int, int, bool, Row]]:
        """Return each record's start and end, whether that end is a last day covered, and its row."""
        source, spans = self.sources[name], []
        for row in self.selected(name):
            stop, length = row.get(source.get("stop")), source.get("duration")
            if stop is None and length is not None:
                spans.append((row["day"], row["day"] + row.get(length, length), False, row))
            else:
                until = source.get("until", MOMENTS[-1])
                has_begun = row["day"] < until + (
                    self.history.dates and name != self.options.get("observation")
                )
                end = until if stop is None or (has_begun and stop > until) else stop
                spans.append((row["day"], end, self.history.dates, row))
        return spans

    def prescriptions(self, name: str) -> Variable:
        """Return what is in force at each moment. A record of another drug ends the previous one for good."""
        source, spans = self.sources[name], self.spans(name)
        drug, last_day, values = None, EVER - 1, {}
        for day in MOMENTS:
            today = [span for span in spans if span[0] == day]
            drugs = [self.recoded(name, row.get(source.get("value"), 1)) for *_, row in today]
            if today:
                new = self.untied(name, drugs)
                ends = [
                    max(day, before(end + inclusive + source.get("gap", 0)))
                    for (_, end, inclusive, _), each in zip(today, drugs, strict=True)
                    if each == new or self.options.get("ties") == "combine"
                ]
                drug, last_day = new, max(*ends, last_day if new == drug else day)
            values[day] = drug if day <= last_day else "none" if "value" in source else 0
        return Variable("state", values, [span[0] for span in spans])

    def from_source(self, name: str) -> Variable:
        source, rows = self.sources[name], self.selected(name)
        within = source.get("within")
        if "time" not in source:
            return self.fixed(name, [row[source["value"]] for row in rows])
        if "stop" in source or "duration" in source:
            return self.prescriptions(name)
        if "value" in source:
            return self.measured(name, [(row["day"], row[source["value"]]) for row in rows], within)
        days = [row["day"] for row in rows if row["day"] is not None]
        last = {day: max(d for d in days if d <= day) for day in MOMENTS if days and min(days) <= day}
        if source.get("years_since"):
            return Variable("age", {d: years_between(last[d], int(d // 1)) for d in last}, days)
        holds = {day: int(day in last and (within is None or day - last[day] <= within)) for day in MOMENTS}
        return Variable("state", holds, days)

    def variable(self, name: str) -> Variable:
        """Return the variable of this name, from whichever table holds it."""
        if name in self.sources:
            return self.from_source(name)
        if "people" in self.options and name in self.history.tables["people"][0]:
            return self.fixed(name, [row[name] for row in self.rows("people")])
        if "time" not in self.options:
            return self.fixed(name, [row[name] for row in self.main])
        if "variable" in self.options:
            pairs = [(row["day"], row["value"] if row["variable"] == name else None) for row in self.main]
            return self.measured(name, pairs)
        if "stop" not in self.options and "duration" not in self.options:
            return self.measured(name, [(row["day"], row[name]) for row in self.main])
        if name == self.options["outcome"]:
            return self.measured(name, [(end, row[name]) for _, end, row in self.intervals()])
        values, rows = {}, self.intervals()
        for (start, end, row), following in zip(rows, [*rows[1:], None], strict=False):
            bridged = following and following[0] <= end + self.options.get("gap", 0)
            if self.recoded(name, row[name]) is not None:
                covered = moments(start, before(following[0] if bridged else end))
                values |= dict.fromkeys(covered, self.recoded(name, row[name]))
        return Variable("rows", values, [start for start, _, _ in rows])

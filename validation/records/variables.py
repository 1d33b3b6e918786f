"""What one person's records say about each variable at each moment, by the rules in docs/preparing-rules.md."""

from __future__ import annotations

import operator
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from math import inf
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
    within: float = inf
    by_days: bool = False  # `within` counts calendar days.

    def latest(self, day: float, since: float = EVER) -> Any:
        """Return the last value from `since` up to `day`, unless it has expired."""
        since = max(since, (day // 1 if self.by_days else day) - self.within)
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


def decimal_year(day: int) -> float:
    """Return the year of a day, plus the share of that year's days that came before it."""
    today = ORIGIN + timedelta(day)
    return today.year + (today.timetuple().tm_yday - 1) / date(today.year, 12, 31).timetuple().tm_yday


def is_selected(row: Row, source: Row) -> bool:
    """Say whether a row meets a source's condition, and has a listed code or a descendant of one."""
    pairs = source.get("descendants", [])
    for column, codes in source.get("codes", {}).items():
        ancestors = [p["ancestor_concept_id"] for p in pairs if p["descendant_concept_id"] == row[column]]
        if not any(code in codes for code in [row[column], *ancestors]):
            return False
    return "where" not in source or meets(source["where"], row.get)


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
        return [row for row in rows if is_selected(row, source)]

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

    def measured(self, name: str, pairs: list[tuple[int, Any]]) -> Variable:
        values = {d: self.untied(name, [self.recoded(name, v) for t, v in pairs if t == d]) for d, _ in pairs}
        values = {day: value for day, value in values.items() if value is not None}
        recorded = list(values) if name in self.sources else [day for day, _ in pairs]
        return Variable("measured", values, recorded)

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

    def stockpiled(self, name: str) -> list[tuple[int, int, bool, Row]]:
        """Return the `spans`, each ending when its drug runs out. A day's supply is taken each day."""
        source, fills, spans = self.sources[name], self.spans(name), []
        stock: Counter[Any] = Counter()
        last = source["until"] + self.history.dates if "until" in source else inf
        for day in MOMENTS[::2]:
            today = [(span[3].get(source.get("value")), span) for span in fills if span[0] == day]
            if today:
                stock = Counter({drug: stock[drug] for drug, _ in today})
            for drug, (start, end, inclusive, row) in today:
                stock[drug] += end + inclusive - start
                spans.append((start, max(end + inclusive, min(start + stock[drug], last)), False, row))
            stock = Counter({drug: max(left - 1, 0) for drug, left in stock.items()})
        return spans

    def prescriptions(self, name: str, *, any_drug: bool = False) -> Variable:
        """Return what is in force at each moment. A record of another drug ends the previous one for good."""
        source = self.sources[name]
        spans = self.stockpiled(name) if source.get("stockpile") else self.spans(name)
        drug, last_day, values = None, EVER - 1, {}
        for day in MOMENTS:
            today = [span for span in spans if span[0] == day]
            drugs = [
                1 if any_drug else self.recoded(name, row.get(source.get("value"), 1)) for *_, row in today
            ]
            if today:
                new = self.untied(name, drugs)
                ends = [
                    max(day, before(end + inclusive + source.get("gap", 0)))
                    for (_, end, inclusive, _), each in zip(today, drugs, strict=True)
                    if each == new or self.options.get("ties") == "combine"
                ]
                drug, last_day = new, max(*ends, last_day if new == drug else day)
            values[day] = drug if day <= last_day else "none" if "value" in source else 0
        if lag := source.get("lag"):
            idle = values[EVER]

            def lagged(t: float) -> Any:
                then = [t // 1 - lag + INSTANT, t // 1 - lag] if self.history.dates else [t - lag]
                return next((values[each] for each in then if values.get(each, idle) != idle), idle)

            values = {t: lagged(t) for t in MOMENTS}
        return Variable("state", values, [span[0] for span in spans])

    def from_source(self, name: str) -> Variable:
        if (source := self.sources[name]).get("calendar"):
            return Variable("age", {t: decimal_year(int(t // 1)) for t in MOMENTS})
        rows, within, lag = self.selected(name), source.get("within", inf), source.get("lag", 0)
        by_days = self.history.dates and lag > 0
        if "time" not in source:
            return self.fixed(name, [row[source["value"]] for row in rows])
        if "stop" in source or "duration" in source:
            return self.prescriptions(name)
        if "value" in source:
            pairs = [(row["day"] + lag, row[source["value"]]) for row in rows]
            # An instant adds nothing to its age. Only with visits does a day's second moment stand for its end.
            by_days |= "time" not in self.options or bool({"stop", "duration"} & set(self.options))
            return replace(self.measured(name, pairs), within=within - lag, by_days=by_days)
        days = [row["day"] for row in rows if row["day"] is not None]
        last = {day: max(d for d in days if d <= day) for day in MOMENTS if days and min(days) <= day}
        if source.get("years_since"):
            return Variable("age", {d: years_between(last[d], int(d // 1)) for d in last}, days)
        counts = {t: sum(lag <= (t // 1 if by_days else t) - day <= within for day in days) for t in MOMENTS}
        return Variable(
            "state", {t: n if source.get("count") else min(n, 1) for t, n in counts.items()}, days
        )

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

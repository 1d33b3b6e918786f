"""Hypothesis strategies for small cohorts, and the call of `prepare` on them.

Few days and few values are drawn, so that ties and boundaries are common. Each cohort also has some plain people
who are eligible and followed to the end, so that it is seldom refused as a whole.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from datetime import timedelta
from functools import cache
from typing import Any

import pandas as pd
from hypothesis import strategies as st

import sdld
from validation.records.variables import ORIGIN, History, Row

LAYOUTS = ("visits", "measurements", "intervals", "people", "waves")
PLAIN = (101, 102, 103, 104)
LAST = 18  # Plain people are followed to this day, which is after every window.
TIMES = ("day", "stop", "entry", "ended")
START = (0, 0, 0, 1, 2, 3, -1, -2, -4)
DAY = (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, -1, -2, -3)
NUMBER = (3.0, 2.0, 4.0, 7.5, 5.0, None, None)
RARE = (0,) * 10 + (None, 1)
BIRTH = (-14610, -7666, -7665, -7668, -7671, -7674, -7675, -7301, None)  # Most turn 21 near day 0.
COLUMNS = {"x": NUMBER, "b": NUMBER, "g": ("p", "q", "r", None), "f": (0, 1, None), "out": RARE, "preg": RARE}


@cache
def _sampled(values: tuple[Any, ...]) -> st.SearchStrategy[int]:
    return st.integers(0, len(values) - 1)


class Builder:
    """Draws the options first, and then the tables that they name."""

    def __init__(self, draw: st.DrawFn, layout: str) -> None:
        self.draw, self.layout = draw, layout
        self.visits = layout in ("visits", "measurements")
        self.options: dict[str, Any] = {"person": "id", "treatment": "a", "outcome": "y"}
        self.tables: dict[str, list[Row]] = {}
        self.sources: dict[str, Row] = {}
        self.columns: dict[str, tuple[Any, ...]] = {}  # These change from row to row of the main table.
        self.singles: dict[str, tuple[Any, ...]] = {}  # These have one value for each person.
        self.dates = layout != "waves" and self.pick(False, True)
        self.arms = self.pick((0, 1), (0, 1), ("none", "new", "old"))
        self.everyone = range(1, self.pick(1, 8, 10, 12, 12) + 1)
        self.first = 0  # The plain people's first day.

    def pick(self, *values: Any) -> Any:
        """Draw one of the values. The first is the simplest, to which an example shrinks."""
        return values[self.draw(_sampled(values))]

    def one_in(self, n: int) -> bool:
        return self.pick(*[False] * (n - 1), True)

    def maybe(self, target: dict[str, Any], name: str, *values: Any, one_in: int = 2) -> None:
        if self.one_in(one_in):
            target[name] = self.pick(*values)

    def add(self, option: str, name: str) -> None:
        self.options.setdefault(option, []).append(name)

    def plain(self, name: str, person: int, day: int) -> Any:
        """Return a plain person's value: they become eligible on day 0, and some start treatment then."""
        if name == "a":
            return self.arms[person % len(self.arms)] if day >= 0 else self.arms[0]
        if name == "y" and self.outcomes != NUMBER:
            last = "y" in self.singles or day == LAST - 1
            return person % (4 if "event_code" in self.options else 2) if last else 0
        if name in ("x", "b", "y", "lab"):
            return 4.0 + person % 4 + day / 4 if day >= 0 else 2.0
        known = {"g": "pqr"[person % 3], "f": person % 2, "ended": LAST, "site": 2 + person % 3}
        return known.get(name, 0)

    def source(
        self, name: str, most: int, columns: dict[str, tuple[Any, ...]], plain: list[Row], **given: Any
    ) -> None:
        """Draw up to `most` records for each person, and for one who is in no other table."""
        rows = [
            {"id": person} | {column: self.pick(*values) for column, values in columns.items()}
            for person in [*self.everyone, 99]
            for _ in range(self.pick(*range(most + 1), most))
        ]
        self.tables[name], self.sources[name] = rows + plain, {"table": name, "time": "day"} | given
        if self.one_in(5):
            self.tables[name] = [
                row | {"code": 1 if row["id"] in PLAIN else self.pick(1, 1, 2, None)} for row in rows + plain
            ]
            self.sources[name]["where"] = "code == 1"

    def measurements(self, name: str, values: tuple[Any, ...], most: int) -> None:
        plain = [
            {"id": i, "day": d, "value": self.plain(name, i, d)}
            for i in PLAIN
            for d in range(self.first, LAST)
        ]
        self.source(name, most, {"day": (0, -1, *DAY), "value": values}, plain, value="value")

    def diagnoses(self, name: str, days: tuple[int, ...] = DAY) -> None:
        self.source(name, self.pick(1, 2), {"day": days}, [{"id": PLAIN[0], "day": LAST}])

    def prescriptions(self, name: str, labels: bool) -> None:
        plain = [{"id": i, "day": 0, "supply": LAST, "drug": self.arms[i % len(self.arms)]} for i in PLAIN]
        plain = [row for row in plain if row["drug"] != self.arms[0]]
        if name != "a":
            plain = [plain[0] | {"day": 1}]
        columns = {"day": (0, *DAY), "supply": (3, 0, 1, 2, 4, 9), "drug": ("new", "old")}
        self.source(name, 3, columns, plain, **({"value": "drug"} if labels else {}))
        source, ends = self.sources[name], self.pick(["duration"], ["stop"], ["stop", "duration"])
        if "duration" in ends:
            source["duration"] = "supply"
        if "stop" in ends:
            source["stop"] = "stop"
            self.maybe(source, "until", 8, 12, one_in=3) if len(ends) == 1 else None
            for row in self.tables[name]:
                open_ended = row["id"] not in PLAIN and (
                    len(ends) == 2 or row["day"] <= source.get("until", -99)
                )
                row["stop"] = None if open_ended and self.one_in(3) else row["day"] + row["supply"]
        self.maybe(source, "gap", 1, 2)

    def observation(self) -> None:
        rows = [{"id": i, "day": -6, "stop": LAST} for i in PLAIN]
        for person in self.everyone:
            day = self.pick(-6, -6, -4, -2, 0, 1)
            for _ in range(self.pick(1, 1, 2, 2, 3, 0)):
                rows.append(
                    {"id": person, "day": day, "stop": min(day + self.pick(20, 0, 4, 6, 8, 9, 10, 12), LAST)}
                )
                day = rows[-1]["stop"] + self.pick(0, 1, 1, 2, 3, -1)
                day = min(max(day, -6), LAST)
        self.tables["seen"], self.sources["seen"] = rows, {"table": "seen", "time": "day", "stop": "stop"}
        self.maybe(self.sources["seen"], "gap", 1, 2, one_in=3)
        self.options["observation"] = "seen"

    def choose_design(self) -> None:
        options = self.options
        options["periods"] = self.pick(1, 2, 2, 3)
        lengths = [self.pick(3, 1, 2, 4) for _ in range(options["periods"] + self.visits)]
        options["window"] = self.pick(max(lengths[0], 2), 3, lengths)
        zero = self.pick(None, None, 0, "entry", "when")
        if zero is None and self.layout == "people" and self.dates:
            zero = 0
        if zero == "entry":
            self.singles["entry"] = (*START, None)
        if zero in (0, "entry"):
            options["time_zero"] = zero
            if self.layout != "people":
                self.maybe(options, "late_entry", "first_visit", "exclude")
        self.when = zero == "when"
        if zero is not None:
            self.first = -4
            self.maybe(options, "washout", 1, 2, 3, one_in=4)
        if self.visits:
            self.maybe(options, "reanchor", False, one_in=4)
            self.maybe(options, "baseline_at", "first", "first", "last", one_in=3)
        self.maybe(options, "carry_forward", False, ["a"], ["y"], one_in=3)
        options["ties"] = self.pick("last", "first", *["combine"] * 3, "refuse")

    def choose_outcome(self) -> None:
        options, self.outcomes = self.options, (0, 1)
        kinds = ["event time", "event time", "event source", "measured source"]
        kinds += ["measured"] * 3 * (self.layout != "people") + ["event rows"] * 3 * (
            self.layout == "intervals"
        )
        kind = self.pick(*kinds)
        codes = self.pick("plain", "competing", "coded")
        self.outcomes = NUMBER if "measured" in kind else (0, 0, 1, 2, 3) if codes == "coded" else (0, 0, 1)
        if "measured" in kind:
            self.maybe(options, "repeated_outcome", False, one_in=4)
            if self.visits:
                self.maybe(options, "carry_final_outcome", False)
        else:
            self.maybe(options, "exact_times", True, True, False)
            if codes == "coded":
                options |= {"event_code": 1, "competing_code": 2, "censored_code": [0, 3]}
            if codes == "competing":
                options["competing"] = "died"
        if kind == "measured":
            self.columns["y"] = NUMBER
        elif kind == "measured source":
            self.measurements("y", NUMBER, 6)
        elif kind == "event rows":
            options["survival"] = True
            self.columns["y"] = (0,) * 6 + self.outcomes + (None,)
            self.columns |= {"died": RARE} if codes == "competing" else {}
        elif kind == "event time":
            options["event_time"] = "ended"
            self.singles |= {"ended": (LAST, LAST, *DAY), "y": (*self.outcomes * 3, None)}
            self.singles |= {"died": (0, 1, None)} if codes == "competing" else {}
        elif codes == "coded":
            plain = [{"id": i, "day": LAST, "value": i % 4} for i in PLAIN]
            self.source("y", 2, {"day": DAY, "value": (1, 2, 3)}, plain, value="value")
        else:
            self.diagnoses("y")
            self.maybe(self.sources["y"], "within", 1, 2, one_in=3)
            if codes == "competing":
                self.diagnoses("died")

    def choose_treatment(self) -> None:
        kind = self.pick("column", "column", "column", "prescriptions", "prescriptions", "measured")
        if kind == "prescriptions":
            self.prescriptions("a", labels=len(self.arms) == 3)
        elif kind == "measured":
            self.measurements("a", (*self.arms, None), 4)
        elif self.layout == "people":
            self.singles["a"] = (*self.arms * 3, None)
            self.options.pop("washout", None)
        else:
            self.columns["a"] = (*self.arms * 2, None)

    def choose_covariates(self) -> None:
        own = self.singles if self.layout == "people" else self.columns
        for name in ("x", "g", "f"):
            if name == "x" or self.one_in(3):
                own[name] = COLUMNS[name]
                self.add(
                    "baseline"
                    if self.layout == "people"
                    else self.pick("time_varying", "time_varying", "baseline"),
                    name,
                )
        if self.one_in(3):
            self.singles["b"] = NUMBER
            self.add("baseline", "b")
        for name in ("lab", "dx", "rx", "age"):
            if (name == "lab" and self.when and self.layout == "people") or (
                self.one_in(4) and (name != "age" or self.dates)
            ):
                self.add(self.pick("time_varying", "baseline"), name)
                if name == "lab":
                    self.measurements(name, NUMBER, 4)
                elif name == "dx":
                    self.diagnoses(name)
                elif name == "rx":
                    self.prescriptions(name, labels=False)
                else:
                    self.source(
                        name,
                        1,
                        {"day": BIRTH},
                        [{"id": i, "day": -100 * i} for i in PLAIN],
                        years_since=True,
                    )
                if name in ("lab", "dx"):
                    self.maybe(self.sources[name], "within", 1, 2, 4)
        for option, name in (("exclude", "out"), ("censor_before", "preg")):
            if self.one_in(3):
                self.add(option, name)
                if self.one_in(2) or (self.layout == "people" and name == "preg"):
                    self.diagnoses(name)
                else:
                    own[name] = RARE

    def choose_conditions(self) -> None:
        named = {*self.options.get("baseline", []), *self.options.get("time_varying", [])}
        criteria = {
            "x": "x >= 3",
            "b": "b >= 3",
            "lab": "lab >= 3",
            "dx": "dx == 0",
            "rx": "rx == 0",
            "age": "age >= 21",
        }
        for name in sorted(named & set(criteria)):
            if self.one_in(4):
                self.add("where", criteria[name])
        if self.layout != "waves" and self.when:
            first = criteria["lab" if "lab" in named else "x"]
            others = [f"{first} & {criteria[name]}" for name in ("rx", "age") if name in named]
            if "a" not in self.singles:
                others.append("a == 1" if len(self.arms) == 2 else "a != 'none'")
            self.options["time_zero_when"] = self.pick(first, *others)

    def choose_coding(self) -> None:
        options, x = self.options, "x*" if self.layout == "waves" else "x"
        filling = self.pick(
            {"max_missing": 1}, {"max_missing": 1}, {"missing": "indicator"}, {"max_missing": 0.25}, {}
        )
        options |= filling
        self.maybe(options, "bands", {x: [3, 5]}, one_in=5)
        self.maybe(options, "recode", {x: {7.5: 3.0, 2.0: None}}, one_in=5)
        if "g" in self.columns | self.singles:
            self.maybe(options, "ordered", {"g": ["q", "p", "r"]})
        if isinstance(options.get("carry_forward"), list):
            kept = [name for name in options["carry_forward"] if name == "a" or self.outcomes == NUMBER]
            options["carry_forward"] = kept + options.get("time_varying", [])[:1] or False

    def cells(self, columns: dict[str, tuple[Any, ...]], person: int, day: int) -> Row:
        if person in PLAIN:
            return {name: self.plain(name, person, day) for name in columns}
        return {name: self.pick(*values) for name, values in columns.items()}

    def visit_rows(self, person: int) -> list[Row]:
        days = range(self.first, LAST) if person in PLAIN else [self.pick(*START)]
        days = [
            *days,
            *(self.pick(*DAY) for _ in range(0 if person in PLAIN else self.pick(0, 2, 3, 4, 5, 6))),
        ]
        if self.options["ties"] == "refuse":
            days = list(dict.fromkeys(days))
        return [{"id": person, "day": day} | self.cells(self.columns, person, day) for day in days]

    def interval_rows(self, person: int) -> list[Row]:
        rows, day, plain = [], self.first if person in PLAIN else self.pick(*START), person in PLAIN
        for _ in range(LAST - self.first if plain else self.pick(1, 2, 3, 4, 5)):
            length = 1 if plain else self.pick(3, 1, 1, 2, 2, 4)
            rows.append(
                {"id": person, "day": day, "stop": day + length, "length": length}
                | self.cells(self.columns, person, day)
            )
            day += length + (0 if plain else self.pick(0, 0, 0, 0, 0, 0, 1, 2))
        return rows

    def timed(self) -> None:
        """Draw the options and the main table of any layout but waves."""
        options, people = self.options, [*self.everyone, *PLAIN]
        for step in (self.choose_design, self.choose_outcome, self.choose_treatment, self.choose_covariates):
            step()
        needed = (
            self.sources
            and self.layout != "intervals"
            and ("event_time" not in options or "washout" in options)
        )
        if (
            (needed and not (self.visits and self.outcomes == NUMBER and "washout" not in options))
            or (self.visits and "washout" in options)
            or (self.layout != "intervals" and self.one_in(6))
        ):
            self.observation()
        singles = {person: self.cells(self.singles, person, 0) for person in people}
        if self.layout == "people":
            rows = [{"id": person} for person in people]
        else:
            options["time"] = "day"
            rows = [
                row for i in people for row in (self.visit_rows if self.visits else self.interval_rows)(i)
            ]
        if self.layout == "intervals":
            options |= self.pick({"stop": "stop"}, {"duration": "length"})
            self.maybe(options, "gap", 1, 2, one_in=3)
        if self.layout == "measurements":
            options |= {"variable": "variable", "value": "value"}
            rows = [
                {"id": row["id"], "day": row["day"], "variable": name, "value": row[name]}
                for row in rows
                for name in self.columns
                if row[name] is not None or name == "x"
            ]
        if self.singles and self.layout != "people" and (self.layout == "measurements" or self.one_in(2)):
            options["people"] = "people"
            self.tables["people"] = [{"id": i} | singles[i] for i in people if i != 7]
            self.tables["main"] = [row for row in rows if row["id"] != 8]
        else:
            self.tables["main"] = [row | singles[row["id"]] for row in rows]

    def waves(self) -> None:
        options, count = self.options, self.pick(2, 3, 1)
        survival = count > 1 and self.one_in(2)
        self.outcomes = (0, 0, 0, 1, None) if survival else NUMBER
        self.singles["b"] = NUMBER
        options["baseline"] = ["b"]
        patterns = {"a": (*self.arms * 2, None), "y": self.outcomes, "x": NUMBER}
        if count == 1:
            self.singles |= patterns
            patterns = {}
            options["baseline"].append("x")
        else:
            options |= {"treatment": "a*", "outcome": "y*", "time_varying": ["x*"]}
            if self.one_in(3):
                options["treatment"], self.singles["a"] = "a", patterns.pop("a")
            self.maybe(options, "window", 3, one_in=2)
            self.maybe(options, "periods", 2, one_in=4)
            self.maybe(options, "carry_forward", False, one_in=3)
        if survival:
            options["survival"] = True
            if self.one_in(2):
                options["competing"], patterns["died"] = "died*", (0, 0, 0, 1, None)
        if self.one_in(4):
            options["exclude"], self.singles["out"] = ["out"], RARE
        self.tables["main"] = [
            {"id": person}
            | self.cells(self.singles, person, 0)
            | {
                f"{name}{k}": v
                for k in range(1, count + 1)
                for name, v in self.cells(patterns, person, k).items()
            }
            for person in [*self.everyone, *PLAIN]
        ]

    def history(self) -> History:
        if self.layout == "waves":
            self.waves()
        else:
            self.timed()
        self.choose_conditions()
        if self.layout != "waves" or "time_varying" in self.options:
            self.choose_coding()
        else:
            self.options["max_missing"] = 1
        return History(
            self.tables, self.options | ({"sources": self.sources} if self.sources else {}), self.dates
        )




@st.composite
def histories(draw: st.DrawFn, layouts: Sequence[str] = LAYOUTS) -> History:
    """Draw a cohort's records in one of these layouts, with the options that prepare them."""
    return Builder(draw, draw(st.sampled_from(layouts))).history()


def run_prepare(history: History) -> sdld.PreparedStudy:
    """Call `prepare` on a history, without its warnings about the data."""

    def moment(day: Any) -> Any:
        return ORIGIN + timedelta(day) if history.dates and isinstance(day, int) else day

    def frame(name: str) -> pd.DataFrame:
        table = pd.DataFrame(history.tables[name])
        for column in table.columns.intersection(TIMES) if history.dates else []:
            table[column] = pd.Timestamp(ORIGIN) + pd.to_timedelta(table[column].astype(float), unit="D")
        return table

    def source(table: str, **arguments: Any) -> sdld.Source:
        until = {"until": moment(arguments["until"])} if "until" in arguments else {}
        return sdld.Source(frame(table), **(arguments | until))

    options = dict(history.options)
    if "people" in options:
        options["people"] = frame(options["people"])
    if "sources" in options:
        options["sources"] = {name: source(**arguments) for name, arguments in options["sources"].items()}
    if "time_zero" in options:
        options["time_zero"] = moment(options["time_zero"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sdld.DataWarning)
        return sdld.prepare(frame("main"), **options)

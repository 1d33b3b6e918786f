"""A Hypothesis strategy for small cohorts in every layout, and the call of `prepare` on them."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from datetime import timedelta
from random import Random
from typing import Any

import pandas as pd
from hypothesis import strategies as st

import sdld
from validation.records.tables import DAY, LAST, NUMBER, PLAIN, RARE, START, Tables
from validation.records.variables import ORIGIN, History

LAYOUTS = ("visits", "measurements", "intervals", "people", "waves")
TIMES = ("day", "stop", "entry", "ended")  # The columns that hold times.
COVARIATES = {"x": NUMBER, "g": ("p", "q", "r", None), "f": (0, 1, None), "site": (2, 3, 4, None)}
CRITERIA = ("x >= 3", "b >= 3", "lab >= 3", "dx == 0", "rx == 0", "age >= 21", "n < 2", "year < 2021.16")


class Builder(Tables):
    """Draws the options, and the tables that they name."""

    def __init__(self, random: Random, layout: str, trials: bool = False) -> None:
        super().__init__(random)
        self.trials = trials
        self.layout, self.visits = layout, layout in ("visits", "measurements")
        self.dates = layout != "waves" and self.one_in(2)
        self.conditional = False  # A condition sets time zero.

    def add(self, option: str, name: str) -> None:
        self.options.setdefault(option, []).append(name)

    def choose_design(self) -> None:
        options = self.options
        options["periods"] = self.pick(1, 2, 2, 3)
        lengths = [self.pick(3, 1, 2, 4) for _ in range(options["periods"] + self.visits)]
        options["window"] = self.pick(3, 2, 4, lengths, lengths)
        zero = self.pick(0 if self.layout == "people" and self.dates else None, 0, "entry", "condition")
        self.conditional = zero == "condition"
        if zero == "entry":
            self.singles["entry"] = (*START, None)
        if zero in (0, "entry"):
            options["time_zero"] = zero
            if self.layout != "people":
                self.maybe(options, "late_entry", "first_visit", "exclude")
        if zero is not None:
            self.first = -4
            self.maybe(options, "washout", 1, 2, 3, one_in=4)
        if self.trials:
            options |= {"trials": self.pick(1, 2, 3, 3, 4), "window": self.pick(3, 2, 4)}
            self.maybe(options, "washout", 0, one_in=3)
        if self.visits:
            self.maybe(options, "reanchor", False, one_in=4)
            self.maybe(options, "baseline_at", "first", "first", "last", one_in=3)
        options["ties"] = self.pick("refuse", *["first", "last", "combine", "combine"] * 2)

    def choose_measurement(self) -> None:
        self.maybe(self.options, "repeated_outcome", False, one_in=4)
        if self.visits:
            self.maybe(self.options, "carry_final_outcome", False)
        if self.layout == "people" or self.one_in(3):
            self.measurements("y", NUMBER, 6)
        else:
            self.columns["y"] = NUMBER
            if self.trials and self.layout == "intervals" and self.first == 0:
                # Nobody has an outcome by their first row, so the plain people must be able to enter later.
                self.options |= {"washout": 0, "trials": 3}

    def choose_event(self) -> None:
        options, self.measured = self.options, False
        self.maybe(options, "exact_times", True, True, False)
        coded = {"event_code": 1, "competing_code": 2, "censored_code": [0, 3]}
        options |= self.pick({}, {"competing": "died"}, coded, coded)
        statuses = (0, 0, 1, 2, 3) if "event_code" in options else (0, 0, 1)
        kind = self.pick("event time", "source", *["rows"] * 2 * (self.layout == "intervals"))
        if kind == "rows":
            options["survival"] = True
            self.columns["y"] = (*[0] * 6, *statuses, None)
            self.columns |= {"died": RARE} if "competing" in options else {}
        elif kind == "event time":
            options["event_time"] = "ended"
            self.singles |= {"ended": (LAST, LAST, *DAY, *range(3, 10)), "y": (*statuses * 3, None)}
            self.singles |= {"died": (0, 1, None)} if "competing" in options else {}
        elif "event_code" in options:
            plain = [{"id": i, "day": LAST, "value": i % 4} for i in PLAIN]
            self.source("y", 2, {"day": (*DAY, *range(1, 9)), "value": (1, 2, 3)}, plain, value="value")
        else:
            self.diagnoses("y")
            self.maybe(self.sources["y"], "within", 1, 2, one_in=3)
            if "competing" in options:
                self.diagnoses("died")

    def choose_treatment(self) -> None:
        columns = 0 if self.trials and self.layout == "people" else 3
        kind = self.pick(*["column"] * columns, "prescriptions", "prescriptions", "measurements")
        if kind == "prescriptions":
            self.prescriptions("a")
        elif kind == "measurements":
            self.measurements("a", (*self.arms, None), 4)
        elif self.layout == "people":
            self.singles["a"] = (*self.arms * 3, None)
            self.options.pop("washout", None)
        else:
            self.columns["a"] = (*self.arms * 2, *self.arms[:1] * 4 * self.trials, None)
        if "a" in self.sources and self.options.get("washout"):
            self.maybe(self.sources["a"], "first_use", True)

    def choose_columns(self) -> None:
        own = self.singles if self.layout == "people" else self.columns
        for name, values in COVARIATES.items():
            if name == "x" or self.one_in(4):
                own[name] = values
                self.add("baseline" if own is self.singles or self.one_in(3) else "time_varying", name)
        for option, name in (("exclude", "out"), ("censor_before", "preg")):
            if self.one_in(3 if option == "exclude" else 2):
                self.add(option, name)
                if self.one_in(2) or (own is self.singles and option == "censor_before"):
                    self.diagnoses(name)
                    if option == "exclude":
                        self.maybe(self.sources[name], "lag", 1, 2)
                else:
                    (self.singles if option == "exclude" and self.one_in(3) else own)[name] = RARE
        if self.one_in(3):
            self.add("baseline", "b")
            if self.one_in(3):
                self.source(
                    "b", 1, {"value": NUMBER}, [{"id": i, "value": i / 9} for i in PLAIN], value="value"
                )
            else:
                self.singles["b"] = NUMBER

    def choose_sources(self) -> None:
        if self.one_in(4) or (self.conditional and self.layout == "people"):
            self.measurements("lab", NUMBER, 4)
        kinds = dict.fromkeys(("dx", "n"), self.diagnoses) | dict.fromkeys(
            ("rx", "pills"), self.prescriptions
        )
        if self.dates:
            kinds |= {
                "age": self.births,
                "year": lambda name: self.sources.update({name: {"calendar": True}}),
            }
        for name, add in kinds.items():
            if self.one_in(4):
                add(name)
        for name in (name for name in ("lab", *kinds) if name in self.sources):
            source = self.sources[name]
            self.add(self.pick("time_varying", "baseline"), name)
            source |= {"count": True} if name == "n" else {}
            if name in ("lab", "dx", "n"):
                self.maybe(source, "within", 1, 2, 4)
            if name not in ("age", "year"):
                self.maybe(source, "lag", 1, min(2, source.get("within", 2)))
        for row in self.tables.get("lab", []):  # The plain people's values must count on time.
            row["day"] -= self.sources["lab"].get("lag", 0) if row["id"] in PLAIN else 0
        timed = "event_time" in self.options or (self.visits and self.measured)
        if self.layout != "intervals" and (not timed or "washout" in self.options or self.one_in(4)):
            self.observation()

    def draw_main_table(self) -> None:
        options, people = self.options, [*self.drawn, *PLAIN]
        singles = {person: self.cells(self.singles, person, 0) for person in people}
        if self.layout == "people":
            rows = [{"id": person} for person in people]
        elif self.layout == "intervals":
            options |= {"time": "day"} | self.pick({"stop": "stop"}, {"duration": "length"}, {"duration": 1})
            self.maybe(options, "gap", 1, 2, one_in=3)
            rows = [row for person in people for row in self.interval_rows(person)]
        else:
            options["time"] = "day"
            rows = [row for person in people for row in self.visit_rows(person)]
        if self.layout == "measurements":
            options |= {"variable": "variable", "value": "value"}
            rows = [
                {"id": row["id"], "day": row["day"], "variable": name, "value": row[name]}
                for row in rows
                for name in self.columns
                if row[name] is not None or name == "x"
            ]
        if self.singles and self.layout != "people" and (self.layout == "measurements" or self.one_in(2)):
            options["people"] = "people"  # Persons 7 and 8 are each in only one of the two tables.
            self.tables["people"] = [{"id": person} | singles[person] for person in people if person != 7]
            self.tables["main"] = [row for row in rows if row["id"] != 8]
        else:
            self.tables["main"] = [row | singles[row["id"]] for row in rows]

    def draw_waves(self) -> None:
        """Draw repeated measures in columns or, with a single wave, one row per person with a measured outcome."""
        options, count = self.options, self.pick(2, 3, 3, 1)
        self.measured = count == 1 or not self.one_in(2)
        self.singles["b"], options["baseline"] = NUMBER, ["b"]
        patterns = {
            "a": (*self.arms * 2, None),
            "y": NUMBER if self.measured else (0, 0, 0, 1, None),
            "x": NUMBER,
        }
        if count == 1:
            self.singles, patterns = self.singles | patterns, {}
            self.add("baseline", "x")
        else:
            options |= {"treatment": "a*", "outcome": "y*", "time_varying": ["x*"]}
            if self.one_in(3):
                options["treatment"], self.singles["a"] = "a", patterns.pop("a")
            self.maybe(options, "window", 3)
            self.maybe(options, "periods", 2, one_in=4)
        if not self.measured:
            options["survival"] = True
            if self.one_in(2):
                options["competing"], patterns["died"] = "died*", (0, 0, 0, 1, None)
        if self.one_in(4):
            options["exclude"], self.singles["out"] = ["out"], RARE
        rows = self.tables["main"] = [
            {"id": i} | self.cells(self.singles, i, 0) for i in [*self.drawn, *PLAIN]
        ]
        for row in rows:
            for wave in range(1, count + 1):
                row |= {f"{name}{wave}": v for name, v in self.cells(patterns, row["id"], wave).items()}

    def choose_conditions(self) -> None:
        named = self.options.get("baseline", []) + self.options.get("time_varying", [])
        criteria = [criterion for criterion in CRITERIA if criterion.split()[0] in named]
        for criterion in criteria:
            if self.one_in(4):
                self.add("where", criterion)
        if self.conditional:
            first = "lab >= 3" if "lab" in named else "x >= 3"
            others = [f"{first} & {criterion}" for criterion in criteria if criterion in CRITERIA[3:]]
            if "a" not in self.singles:
                others.append("a == 1" if len(self.arms) == 2 else "a != 'none'")
            self.options["time_zero_when"] = self.pick(first, *others)

    def choose_coding(self) -> None:
        options, varying = self.options, self.options.get("time_varying", [])
        keep, x = {"max_missing": 1}, "x*" if "x*" in varying else "x"
        options |= self.pick(keep, keep, keep, {"missing": "indicator"}, {"max_missing": 0.25}, {})
        if "missing" not in options and options.get("ties") != "refuse":  # Two refusals would have no order.
            self.maybe(options, "impute", False, one_in=15)
        self.maybe(options, "bands", {x: [3, 5]}, one_in=5)
        for name, cuts in (("n", [1, 3]), ("age", [21]), ("year", [2021.152])):
            if name in self.sources and self.one_in(3):
                options.setdefault("bands", {})[name] = cuts
        recodes = [{x: {7.5: 3.0, 2.0: None}}]
        if len(self.arms) == 3 and self.layout != "waves" and not self.conditional:
            recodes.append({"a": {"old": "new"}})
        self.maybe(options, "recode", *recodes, one_in=4)
        if "g" in self.columns | self.singles:
            self.maybe(options, "ordered", {"g": ["q", "p", "r"]})
        if "site" in self.columns | self.singles:
            options["categorical"] = ["site"]
        if self.layout != "waves" or varying:
            some = [options["treatment"], *([options["outcome"]] if self.measured else [])]
            self.maybe(options, "carry_forward", False, False, *([name, *varying[:1]] for name in some))

    def history(self) -> History:
        if self.layout == "waves":
            self.draw_waves()
        else:
            self.choose_design()
            self.pick(self.choose_measurement, self.choose_event, self.choose_event)()
            self.choose_treatment()
            self.choose_columns()
            self.choose_sources()
            self.draw_main_table()
        self.choose_conditions()
        self.choose_coding()
        return History(
            self.tables, self.options | ({"sources": self.sources} if self.sources else {}), self.dates
        )


def histories(layouts: Sequence[str] = LAYOUTS, *, trials: bool = False) -> st.SearchStrategy[History]:
    """Draw a cohort's records in one of these layouts, with the options that prepare them.

    Hypothesis draws only a seed. If it draws every cell, it spends most examples on slight changes to a few sets of
    options, and each takes as long as `prepare`. To shrink an example, use `search.smallest`.
    """
    layouts = [layout for layout in layouts if layout != "waves" or not trials]
    return st.randoms(use_true_random=True).map(
        lambda random: Builder(random, random.choice(layouts), trials).history()
    )


def run_prepare(history: History) -> sdld.PreparedStudy:
    """Call `prepare` on a history, without its warnings about the data."""

    def moment(day: Any) -> Any:
        return ORIGIN + timedelta(day) if history.dates and isinstance(day, int) else day

    def frame(name: str) -> pd.DataFrame:
        table = pd.DataFrame(history.tables[name])
        for column in table.columns.intersection(TIMES) if history.dates else []:
            table[column] = pd.Timestamp(ORIGIN) + pd.to_timedelta(table[column].astype(float), unit="D")
        return table

    def source(table: str | None = None, until: int | None = None, **arguments: Any) -> sdld.Source:
        if "descendants" in arguments:
            arguments["descendants"] = pd.DataFrame(arguments["descendants"])
        return sdld.Source(table and frame(table), until=moment(until), **arguments)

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

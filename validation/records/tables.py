"""Draw the rows of a small cohort's tables.

Few days and few values are drawn, so that ties and boundaries are common. Each cohort also has some plain people
who are eligible and followed to the end, so that it is not refused as a whole.
"""

from __future__ import annotations

from random import Random
from typing import Any

from validation.records.variables import Row

Choices = dict[str, tuple[Any, ...]]  # The values that each column can take.

PLAIN = (101, 102, 103, 104)
STRANGER = 99  # This person has records in the sources, but is in no other table.
LAST = 18  # Plain people are followed to this day, which is after every window.
START = (0, 0, 0, 0, 1, 2, 3, -1, -2, -4)
DAY = (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, -1, -2, -3)
NUMBER = (3.0, 2.0, 4.0, 7.5, 5.0, 6.0, None, None)
RARE = (0,) * 10 + (None, 1)
BIRTH = (-14610, -7666, -7665, -7668, -7671, -7674, -7675, -7301, None)  # Most turn 21 near day 0.
CODE_LISTS = (  # The codes that records have, and those that are listed.
    ((10, 10, 11, 12, 20, 21, 30, None), [10, 20]),
    (("0389", "0389", "389", "00389", "25", None), ["0389", "25"]),
    (("389", "389", "0389", "389.0", None), ["389"]),
    (("E11", "E11", "E11.9", "a') | c('", None), ["E11", "a') | c('"]),
    ((2**62 + 1, 2**62 + 1, 2**62, 7), [2**62 + 1, 7]),
)
ANCESTRY = [
    {"ancestor_concept_id": ancestor, "descendant_concept_id": descendant}
    for ancestor, descendant in ((10, 10), (10, 11), (10, 12), (11, 12), (30, 10), (30, 21))
]


class Tables:
    """The tables and the options of one cohort, while they are being drawn."""

    def __init__(self, random: Random) -> None:
        self.random = random
        self.options: dict[str, Any] = {"person": "id", "treatment": "a", "outcome": "y"}
        self.tables: dict[str, list[Row]] = {}
        self.sources: dict[str, Row] = {}
        self.columns: Choices = {}  # These change from row to row of the main table.
        self.singles: Choices = {}  # These have one value for each person.
        self.arms = self.pick((0, 1), (0, 1), ("none", "new", "old"))
        self.measured = True  # The outcome is a measurement, not an event.
        self.first = 0  # The plain people's first day.
        self.drawn = range(1, 19)

    def pick(self, *values: Any) -> Any:
        return self.random.choice(values)

    def one_in(self, n: int) -> bool:
        return self.random.randrange(n) == 0

    def maybe(self, target: dict[str, Any], name: str, *values: Any, one_in: int = 2) -> None:
        if self.one_in(one_in):
            target[name] = self.pick(*values)

    def plain(self, name: str, person: int, day: int) -> Any:
        """Return a plain person's value. They become eligible on day 0, and some start treatment then."""
        if name == "a":
            return self.arms[person % len(self.arms) if day >= 0 else 0]
        if name == "y" and not self.measured:
            last = "y" in self.singles or day == LAST - 1
            return person % (4 if "event_code" in self.options else 2) if last else 0
        if name in ("x", "b", "y", "lab"):
            return 4.0 + person % 4 + day / 4 if day >= 0 else 2.5
        return {"g": "pqr"[person % 3], "f": person % 2, "site": 2 + person % 3, "ended": LAST}.get(name, 0)

    def cells(self, columns: Choices, person: int, day: int) -> Row:
        if person in PLAIN:
            return {name: self.plain(name, person, day) for name in columns}
        return {name: self.pick(*values) for name, values in columns.items()}

    def visit_rows(self, person: int) -> list[Row]:
        if person in PLAIN:
            days = list(range(self.first, LAST))
        else:
            days = [self.pick(*START)] + [self.pick(*DAY) for _ in range(self.pick(0, 2, 3, 4, 5, 6))]
        if self.options["ties"] == "refuse":
            days = list(dict.fromkeys(days))
        return [{"id": person, "day": day} | self.cells(self.columns, person, day) for day in days]

    def interval_rows(self, person: int) -> list[Row]:
        plain, common = person in PLAIN, self.options.get("duration") == 1
        rows, day = [], self.first if plain else self.pick(*START)
        for _ in range(LAST - self.first if plain else self.pick(1, 2, 3, 4, 5) + 3 * common):
            length = 1 if plain or common else self.pick(3, 1, 1, 2, 2, 4)
            row = {"id": person, "day": day, "stop": day + length, "length": length}
            rows.append(row | self.cells(self.columns, person, day))
            day += length + (0 if plain else self.pick(0, 0, 0, 0, 0, 0, 1, 2))
        return rows

    def source(self, name: str, most: int, columns: Choices, plain: list[Row], **arguments: Any) -> None:
        """Draw up to `most` records for each person, and perhaps a condition that selects some of them."""
        rows = [
            {"id": person} | self.cells(columns, person, 0)
            for person in [*self.drawn, STRANGER]
            for _ in range(self.pick(*range(most + 1), most))
        ]
        self.sources[name] = {"table": name} | ({"time": "day"} if "day" in columns else {}) | arguments
        if self.one_in(5):
            rows = [row | {"code": self.pick(1, 1, 2, None)} for row in rows]
            plain = [row | {"code": 1} for row in plain]
            self.sources[name]["where"] = "code == 1"
        if self.one_in(5):
            pool, listed = self.pick(*CODE_LISTS)
            rows = [row | {"concept": self.pick(*pool)} for row in rows]
            plain = [row | {"concept": listed[0]} for row in plain]
            self.sources[name]["codes"] = {"concept": listed}
            if listed[0] == 10:
                self.maybe(self.sources[name], "descendants", ANCESTRY)
        self.tables[name] = rows + plain

    def measurements(self, name: str, values: tuple[Any, ...], most: int) -> None:
        days = range(self.first, LAST)
        plain = [{"id": i, "day": day, "value": self.plain(name, i, day)} for i in PLAIN for day in days]
        self.source(name, most, {"day": (0, 0, 0, -1, -1, *DAY), "value": values}, plain, value="value")

    def diagnoses(self, name: str) -> None:
        self.source(
            name, 6 if name == "n" else self.pick(1, 2), {"day": DAY}, [{"id": PLAIN[0], "day": LAST}]
        )

    def births(self, name: str) -> None:
        plain = [{"id": i, "day": -100 * i} for i in PLAIN]
        self.source(name, 1, {"day": BIRTH}, plain, years_since=True)

    def prescriptions(self, name: str) -> None:
        days = range(0, LAST, 3) if name == "a" else [LAST]
        plain = [{"id": i, "day": d, "supply": 3, "drug": self.plain("a", i, 0)} for i in PLAIN for d in days]
        columns = {"day": (0, *DAY), "supply": (3, 0, 1, 2, 4, 9), "drug": ("new", "old")}
        stockpile = self.one_in(3)
        self.source(name, 3 + 2 * stockpile, columns, [row for row in plain if row["drug"] != self.arms[0]])
        source = self.sources[name]
        source |= self.pick(
            {"duration": "supply"},
            {"duration": 3},
            {"stop": "stop"},
            {"stop": "stop", "duration": "supply"},
            {"stop": "stop", "until": 12},
        )
        if len(self.arms) == 3 and name != "rx":
            source["value"] = "drug"
        source |= {"stockpile": True} if stockpile else {}
        self.maybe(source, "gap", 1, 2)
        for row in self.tables[name] if "stop" in source else []:
            open_ended = row["id"] not in PLAIN and {"duration", "until"} & set(source) and self.one_in(3)
            row["stop"] = None if open_ended else row["day"] + row["supply"]

    def observation(self) -> None:
        source = self.sources["seen"] = {"table": "seen", "time": "day", "stop": "stop"}
        self.maybe(source, "gap", 1, 2, one_in=3)
        self.maybe(source, "until", LAST - 1, one_in=4)
        rows = self.tables["seen"] = [{"id": i, "day": -6, "stop": LAST} for i in PLAIN]
        for person in self.drawn:
            day = self.pick(-6, -6, -6, -4, -4, -2, 0, 1)
            for _ in range(self.pick(1, 1, 1, 2, 2, 2, 3, 3, 0)):
                stop = min(day + self.pick(0, 4, 6, 8, 9, 10, 11, 12, 14, 24), LAST)
                open_ended = day <= source.get("until", -LAST) and self.one_in(3)
                rows.append({"id": person, "day": day, "stop": None if open_ended else stop})
                day = min(stop + self.pick(0, 1, 1, 2, 3, -1), LAST)
        self.options["observation"] = "seen"

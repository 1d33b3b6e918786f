"""A naive `prepare`, which follows one person at a time and one day at a time by the rules in docs/preparing-rules.md.

This module, `layouts`, `person` and `variables` take nothing from sdld, since a fault that both sides share
would pass unseen.
"""

from __future__ import annotations

from collections import Counter
from statistics import fmean
from typing import Any

from validation.records.layouts import Periods, Visits, layout
from validation.records.person import Course, Excluded, is_survival, require, window_lengths
from validation.records.variables import History, Refusal, Row, is_selected

Key = tuple[int, int | None]  # The person and the trial, which is None without trials or for someone in none.
Courses = dict[Key, Course]


def courses(history: History) -> Courses:
    """Return what becomes of everyone in the main table or the table of people."""
    options, tables, found = history.options, history.tables, {}
    names = [options["treatment"], *options.get("baseline", []), *options.get("time_varying", [])]
    names += [] if is_survival(options) else [options["outcome"]]
    for identifier in sorted({row["id"] for row in tables["main"] + tables.get("people", [])}):
        person = layout(options)(history, identifier)
        for name in (name for name in names if "*" not in name):
            person.variable(name)  # Ties are refused even among people who are excluded.
        entered, rule = {}, ""
        for trial in range(options.get("trials", 1)):
            person = layout(options)(history, identifier, trial)
            try:
                require(person.main and (person.rows("people") or "people" not in options), "one table only")
                person.follow()
                entered[identifier, trial if "trials" in options else None] = person.course
            except Excluded as exclusion:
                rule = str(exclusion)
        found |= entered or {(identifier, None): Course("excluded", rule)}
    return found


def band(value: float | None, cuts: list[float]) -> str:
    """Return the label of the band that holds a value."""
    if value is None:
        return "missing"
    below, above = [cut for cut in cuts if cut <= value], [cut for cut in cuts if cut > value]
    if below and above:
        return f"{below[-1]} to under {above[0]}"
    return f"under {above[0]}" if above else f"{below[-1]} or more"


def covariate(name: str, cohort: Courses, options: dict[str, Any]) -> dict[tuple[Key, int], Any]:
    """Return a covariate's banded or imputed values by person and window. One that is dropped has none."""
    values = {(i, k): v for i, course in cohort.items() for (n, k), v in course.values.items() if n == name}
    if name in options.get("bands", {}):
        return {key: band(value, options["bands"][name]) for key, value in values.items()}
    known = {value for value in values.values() if value is not None}
    factor = name in options.get("categorical", []) or any(isinstance(value, str) for value in known)
    windows = {k: {i: v for (i, each), v in values.items() if each == k} for k in {k for _, k in values}}
    worst = max((fmean(v is None for v in window.values()) for window in windows.values()), default=0)
    if worst == 1 or ("missing" not in options and worst > options.get("max_missing", 0.1)):
        return {}
    if worst == 0 or "missing" in options:
        return values
    if not options.get("impute", True):
        raise Refusal("impute")
    for k, window in windows.items():
        measured = [v for i, v in window.items() if v is not None and (name, k) not in cohort[i].carried]
        for i in (i for i, value in window.items() if value is None):
            values[i, k] = "missing" if factor else 0 if known <= {0, 1} else fmean(measured)
    return values


def fate(row: Row, source: Row, everyone: Courses, options: dict[str, Any]) -> str:
    """Return what becomes of a row of a source, or of the main table or the table of people if `source` is empty."""
    own = [course for (person, _), course in everyone.items() if person == row["id"]]
    if not is_selected(row, source):
        return "not selected"
    if not own:
        return "matches nobody"
    measurement = "value" in source and "time" in source and not {"stop", "duration"} & set(source)
    if (measurement and row[source["value"]] is None) or (source.get("years_since") and row["day"] is None):
        return "no value"
    if own[0].status == "excluded":
        return "person excluded"
    visits = layout(options) is Visits
    for course in own:
        end = course.time_zero + course.time + (window_lengths(options, 1)[0] if visits else 0)
        too_late = course.status == "complete" if visits else layout(options) is Periods and not source
        if "day" not in row or row["day"] < end or (row["day"] == end and not too_late):
            return "used"
    return "after follow-up"


def accounting(history: History, everyone: Courses) -> Counter[tuple[str, str]]:
    """Count the rows of each table by what becomes of them."""
    tables = [("main table", "main", {}), ("table of people", "people", {})]
    tables += [
        (name, source.get("table"), source) for name, source in history.options.get("sources", {}).items()
    ]
    return Counter(
        (name, fate(row, source, everyone, history.options))
        for name, table, source in tables
        for row in history.tables.get(table, [])
    )

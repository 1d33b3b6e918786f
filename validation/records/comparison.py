"""Lay the reference's answers out as a study does, and list where `prepare` differs from them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate
from statistics import fmean
from typing import Any

import pandas as pd

import sdld
from validation.records.histories import run_prepare
from validation.records.reference import Course, Visits, Waves, courses, is_survival, layout, window_lengths
from validation.records.variables import ORIGIN, History, Refusal

Cohort = dict[int, Course]


def STEER(name, course, found, options):
    if course.status != "censored" or found["status"] != "censored":
        return False
    return (name == "time" and not is_survival(options) and found["time"] < course.time) or (
        name == "window" and is_survival(options) and found["window"] == course.window + 1
    )


def same(found: Any, expected: Any) -> bool:
    if pd.isna(found) or expected is None:
        return pd.isna(found) and expected is None
    if isinstance(found, str) or isinstance(expected, str):
        return found == expected
    return abs(found - expected) < 1e-6


def band(value: float | None, cuts: list[float]) -> str:
    if value is None:
        return "missing"
    below, above = [cut for cut in cuts if cut <= value], [cut for cut in cuts if cut > value]
    if below and above:
        return f"{below[-1]} to under {above[0]}"
    return f"under {above[0]}" if above else f"{below[-1]} or more"


def covariate(name: str, cohort: Cohort, options: dict[str, Any]) -> dict[tuple[int, int], Any]:
    """Return a covariate's values by person and window, once they are banded or imputed. A dropped one has none."""
    values = {(i, k): v for i, course in cohort.items() for (n, k), v in course.values.items() if n == name}
    if name in options.get("bands", {}):
        return {key: band(value, options["bands"][name]) for key, value in values.items()}
    known = {value for value in values.values() if value is not None}
    for k in {k for _, k in values}:
        window = {i: value for (i, each), value in values.items() if each == k}
        missing = [i for i, value in window.items() if value is None]
        if len(missing) == len(window):
            return {}
        if "missing" in options:
            continue
        if len(missing) / len(window) > options.get("max_missing", 0.1):
            return {}
        if any(isinstance(value, str) for value in known):
            filled = "missing"
        elif known <= {0, 1}:
            filled = 0
        else:
            filled = fmean(
                v for i, v in window.items() if v is not None and (name, k) not in cohort[i].carried
            )
        values |= {(i, k): filled for i in missing}
    return values


def column_of(name: str, window: int, options: dict[str, Any], frame: pd.DataFrame) -> str:
    if "*" in name:
        later = name == options["treatment"] or (name != options["outcome"] and "*" in options["treatment"])
        return name.replace("*", str(window + later))
    return name if name in frame else f"{name}_{window}"


def event_cells(course: Course, study: sdld.PreparedStudy, options: dict[str, Any]) -> dict[str, Any]:
    """Return a person's event and competing columns, at each step that they are followed through."""
    visits, cells = layout(options) is Visits, {}
    lengths = window_lengths(options, len(study.outcome) + visits)[visits:]
    edges = list(accumulate(lengths))
    times = list(study.times or edges)
    exact = options.get("exact_times", not visits)
    for step, (start, end) in enumerate(zip([0, *times], times, strict=False)):
        if course.status == "censored" and (course.time < (start + end) / 2 if exact else course.time < end):
            break
        happened = course.time < end if visits and end in edges else course.time <= end
        cells[study.outcome[step]] = int(happened and course.status == "event")
        if study.competing:
            cells[study.competing[step]] = int(happened and course.status == "competing")
    return cells


def differences(history: History, everyone: Cohort, study: sdld.PreparedStudy) -> Iterator[tuple[Any, str]]:
    """Yield the person and a description of each difference."""
    options, follow_up, frame = history.options, study.follow_up.to_dict("index"), study.frame.set_index("id")
    cohort = {i: course for i, course in everyone.items() if course.status != "excluded"}
    if list(follow_up) != list(everyone):
        yield None, f"follow_up lists {list(follow_up)}"
    for i, course in everyone.items():
        found = follow_up[i]
        if history.dates and pd.notna(found["time_zero"]):
            found["time_zero"] = (found["time_zero"] - pd.Timestamp(ORIGIN)) / pd.Timedelta(days=1)
        names = ["status"] if i not in cohort else ["status", "time_zero", "time", "window"]
        for name in names[: 3 if layout(options) is Waves and course.status == "censored" else 4]:
            if STEER(name, course, found, options):
                continue
            if not same(found[name], getattr(course, name)):
                yield (
                    i,
                    f"{name} is {found[name]} ({found['reason']}), not {getattr(course, name)} ({course.rule})",
                )
    if list(frame.index) != list(cohort):
        yield None, f"the cohort is {list(frame.index)}"
        return
    cells = {
        i: event_cells(course, study, options) if is_survival(options) else {} for i, course in cohort.items()
    }
    if is_survival(options):
        periods = [column for column in study.outcome if column not in study.roles.get("interim", [])]
        for i, course in cohort.items():
            reached = sum(column in cells[i] for column in periods)
            cohort[i] = replace(
                course, values={key: v for key, v in course.values.items() if key[1] <= reached}
            )
    for name in options.get("baseline", []) + options.get("time_varying", []):
        for (i, k), value in covariate(name, cohort, options).items():
            cells[i][column_of(name, k, options, frame)] = value
    for i, row in frame.to_dict("index").items():
        course, expected = cohort[i], cells[i]
        for (name, k), value in course.values.items():
            if name in (options["treatment"], options["outcome"]):
                expected[column_of(name, k, options, frame)] = value
        yield from ((i, f"there is no column {column}") for column in expected if column not in row)
        ended, columns = False, list(row)
        for position, column in enumerate(columns):
            if column in study.censoring:
                following = next(each for each in columns[position:] if each not in study.censoring)
                deferred = columns[position + 1] != following and row[column] == "uncensored"
                followed = following in expected or deferred
                expected[column] = None if ended else "uncensored" if followed else "censored"
            elif column not in expected and not ended:
                yield i, f"{column} is {row[column]}, though the reference has no such value"
            if not same(row[column], expected.get(column)):
                yield i, f"{column} is {row[column]}, not {expected.get(column)}"
            event = column in (*study.outcome, *study.competing) and is_survival(options)
            ended = ended or expected.get(column) == "censored" or (event and expected.get(column) == 1)


def compare(history: History, tally: Counter[str]) -> list[tuple[Any, str]]:
    """Return the differences between `prepare` and the reference, and count what was compared in `tally`."""
    tally["examples"] += 1
    try:
        everyone, refusal = courses(history), None
    except Refusal as error:
        everyone, refusal = {}, str(error)
    try:
        study = run_prepare(history)
    except sdld.DataError as error:
        tally["refused"] += 1
        return [] if refusal and refusal in str(error) else [(None, f"refused: {error}")]
    if refusal:
        return [(None, f"not refused for {refusal}")]
    tally["compared"] += 1
    tally["people"] += len(everyone)
    tally.update(f"{layout(history.options).__name__}: {c.status}, {c.rule}" for c in everyone.values())
    return list(differences(history, everyone, study))

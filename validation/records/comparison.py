"""Lay the reference's answers out as a study does, and list where `prepare` differs from them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate
from typing import Any

import pandas as pd

import sdld
from validation.records.histories import run_prepare
from validation.records.layouts import Visits, Waves, layout
from validation.records.person import Course, is_survival, window_lengths
from validation.records.reference import Courses, Key, accounting, courses, covariate
from validation.records.variables import ORIGIN, History, Refusal, Row

Difference = tuple[Key | None, str]  # The person and the trial, if it concerns one, and what differs.


def same(found: Any, expected: Any) -> bool:
    """Say whether a cell of the study is the reference's value, where None stands for a missing one."""
    if pd.isna(found) or expected is None:
        return pd.isna(found) and expected is None
    if isinstance(found, str) or isinstance(expected, str):
        return str(found) == str(expected)
    return abs(found - expected) < 1e-6


def by_key(table: pd.DataFrame) -> dict[Key, Row]:
    """Return the rows of one of a study's tables, by person and trial."""
    rows = table.to_dict("records")
    keys = [(row.pop("id"), None if pd.isna(trial := row.pop("trial", None)) else int(trial)) for row in rows]
    assert len(set(keys)) == len(keys), "Someone is listed twice."
    return dict(zip(keys, rows, strict=True))


def in_follow_up(history: History, everyone: Courses, study: sdld.PreparedStudy) -> Iterator[Difference]:
    """Compare each person's status, and the time zero and end of follow-up of those in the cohort."""
    follow_up = by_key(study.follow_up.reset_index())
    if list(follow_up) != list(everyone):
        yield from ((i, f"is only in follow_up, as {follow_up[i]}") for i in follow_up if i not in everyone)
        yield from (
            (i, f"is only in the reference: {everyone[i].rule}") for i in everyone if i not in follow_up
        )
        yield None, "follow_up has other rows, or another order"
        return
    for i, course in everyone.items():
        found, names = follow_up[i], ["status"]
        if course.status != "excluded":
            names += ["time_zero", "time"]
            if history.dates:
                found["time_zero"] = (found["time_zero"] - pd.Timestamp(ORIGIN)) / pd.Timedelta(days=1)
            if layout(history.options) is not Waves or course.status != "censored":
                names.append("window")  # The manual does not number the windows between waves.
        for name in names:
            if not same(found[name], expected := getattr(course, name)):
                yield i, f"{name} is {found[name]} ({found['reason']}), not {expected} ({course.rule})"


def event_cells(course: Course, study: sdld.PreparedStudy, options: dict[str, Any]) -> Row:
    """Return a person's event and competing columns, at each step that they are followed through."""
    visits, cells = layout(options) is Visits, {}
    edges = list(accumulate(window_lengths(options, len(study.outcome) + 1)[1 if visits else 0 :]))
    times = list(study.times or edges)[: len(study.outcome)]
    for step, (start, end) in enumerate(zip([0, *times], times, strict=False)):
        needed = (start + end) / 2 if options.get("exact_times", not visits) else end
        if course.status == "censored" and course.time < needed:
            break
        happened = course.time < end if visits and end in edges else course.time <= end
        cells[study.outcome[step]] = int(happened and course.status == "event")
        if study.competing:
            cells[study.competing[step]] = int(happened and course.status == "competing")
    return cells


def expected_rows(options: dict[str, Any], everyone: Courses, study: sdld.PreparedStudy) -> dict[Key, Row]:
    """Return the cells of the cohort that have a value or a gap left by `missing`, apart from censoring."""
    cohort = {i: course for i, course in everyone.items() if course.status != "excluded"}
    rows: dict[Key, Row] = {i: {} for i in cohort}
    columns = set(study.frame.columns)

    def column(name: str, window: int) -> str:
        if "*" not in name:
            return name if name in columns else f"{name}_{window}"
        precedes = name != options["outcome"] and "*" in options["treatment"]
        return name.replace("*", str(window + 1 if precedes else window))

    periods = [name for name in study.outcome if name not in study.roles.get("interim", [])]
    for i, course in cohort.items():
        if is_survival(options):
            rows[i] = event_cells(course, study, options)
            reached = sum(name in rows[i] for name in periods)
            cohort[i] = replace(
                course, values={key: v for key, v in course.values.items() if key[1] <= reached}
            )
        for (name, k), value in cohort[i].values.items():
            if name in (options["treatment"], options["outcome"]):
                rows[i][column(name, k)] = value
    for name in options.get("baseline", []) + options.get("time_varying", []):
        for (i, k), value in covariate(name, cohort, options).items():
            rows[i][column(name, k)] = value
    return rows


def in_row(found: Row, expected: Row, censoring: set[str], events: set[str]) -> Iterator[str]:
    """Compare a row in time order. A person is censored just before the first cell that they lack."""
    yield from (f"there is no column {name}" for name in expected if name not in found)
    ended, columns = False, list(found)
    for position, name in enumerate(columns):
        value = expected.get(name)
        if name in censoring and not ended:
            following = next(later for later in columns[position:] if later not in censoring)
            left_to_next = columns[position + 1] in censoring and found[name] == "uncensored"
            value = "uncensored" if following in expected or left_to_next else "censored"
        if not same(found[name], value) or not (ended or name in expected or name in censoring):
            yield f"{name} is {found[name]}, not {value}"
        ended = ended or value == "censored" or (name in events and value == 1)


def differences(history: History, everyone: Courses, study: sdld.PreparedStudy) -> Iterator[Difference]:
    """Compare the follow-up, the cohort's table and the count of rows."""
    yield from in_follow_up(history, everyone, study)
    found, expected = (by_key(study.frame), expected_rows(history.options, everyone, study))
    if list(found) != list(expected):
        yield None, f"the cohort is {list(found)}, not {list(expected)}"
        return
    events = {*study.outcome, *study.competing} if is_survival(history.options) else set()
    for i in found:
        yield from ((i, text) for text in in_row(found[i], expected[i], set(study.censoring), events))
    counted = Counter({(source, reason): rows for source, reason, rows in study.accounting.to_numpy()})
    if counted != (fates := accounting(history, everyone)):
        yield None, f"accounting has {dict(counted - fates)} for {dict(fates - counted)}"


def compare(history: History, tally: Counter[str]) -> list[Difference]:
    """Return the differences between `prepare` and the reference, and count what was compared in `tally`.

    A refusal is a difference too, unless the reference refuses the records for the same reason.
    """
    tally["examples"] += 1
    try:
        study, message = run_prepare(history), ""
    except sdld.DataError as error:
        study, message = None, str(error)
    try:
        everyone = courses(history)
        if study is None:
            for name in history.options.get("baseline", []) + history.options.get("time_varying", []):
                covariate(name, everyone, history.options)
            return [(None, f"refused: {message}")]
        found = list(differences(history, everyone, study))
    except Refusal as refusal:
        tally["refused"] += 1
        return [] if str(refusal) in message else [(None, f"not refused for {refusal}: {message}")]
    tally.update(compared=1, people=len(everyone))
    tally.update(f"{layout(history.options).__name__}: {c.status}, {c.rule}" for c in everyone.values())
    tally.update(f"trial: {trial}" for _, trial in everyone if trial is not None)
    sources = history.options.get("sources", {}).values()
    tally.update(
        {f"option: {name}" for name in history.options} | {f"source: {name}" for s in sources for name in s}
    )
    tally.update({f"rows: {reason}" for _, reason in accounting(history, everyone)})
    return found

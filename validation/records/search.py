"""Let Hypothesis search for records on which `prepare` and the reference differ."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd
from hypothesis import HealthCheck, Phase, given, settings

from validation.records.comparison import compare
from validation.records.histories import histories
from validation.records.tables import PLAIN
from validation.records.variables import History, Row


def smallest(history: History, fails: Callable[[History], object]) -> History:
    """Remove people, and then single rows, as long as the history `fails`. The plain people always stay."""

    def without(removed: list[Row]) -> History:
        gone = {id(row) for row in removed}
        tables = {name: [row for row in rows if id(row) not in gone] for name, rows in history.tables.items()}
        return replace(history, tables=tables)

    def drawn() -> list[Row]:
        return [row for rows in history.tables.values() for row in rows if row["id"] not in PLAIN]

    for person in sorted({row["id"] for row in drawn()}):
        if fails(smaller := without([row for row in drawn() if row["id"] == person])):
            history = smaller
    for row in drawn():
        if fails(smaller := without([row])):
            history = smaller
    return history


def describe(history: History) -> str:
    """Return the differences and the records as text. Plain people's rows are left out unless they differ."""
    found = compare(history, Counter())
    lines = [text if key is None else f"Person {key[0]}, trial {key[1]}: {text}" for key, text in found]
    lines.append(f"Options, with {'dates' if history.dates else 'day numbers'}: {history.options}")
    hidden = set(PLAIN) - {key[0] for key, _ in found if key}
    for name, table in history.tables.items():
        if rows := [row for row in table if row["id"] not in hidden]:
            lines += [f"Table {name}:", pd.DataFrame(rows).to_string(index=False)]
    return "\n".join(lines)


def search(layouts: Sequence[str], examples: int, *, trials: bool = False) -> Counter[str]:
    """Compare this many cohorts, and count what they reached. A difference raises an `AssertionError`.

    Hypothesis's current profile decides whether the seeds are fixed or fresh.
    """
    tally: Counter[str] = Counter()

    @settings(
        max_examples=examples,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    @given(histories(layouts, trials=trials))
    def agree(history: History) -> None:
        if compare(history, tally):
            raise AssertionError(describe(smallest(history, lambda smaller: compare(smaller, Counter()))))

    agree()
    return tally

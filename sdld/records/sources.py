"""Variables that come from further tables: prescriptions, measurements, diagnoses, deaths and people."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import date
from typing import Any


@dataclass(frozen=True, eq=False, repr=False)
class Source:
    """A variable that `prepare` takes from a table other than its main one.

    The arguments that you give say what kind of variable it is.

    - With `time` and `value`, it is a measurement.
    - With `time`, and `stop` or `duration`, it is 1 while a record such as a prescription is in force, and 0 at
      other times. If you also give `value`, it takes the record's value instead of 1, and at other times it is 0,
      or "none" for labels.
    - With `time` alone, it is 0 before the first record and 1 from then on, as for a diagnosis or a death.
    - With `value` alone, it has a single value for each person.

    Parameters
    ----------
    table
        A pandas or Polars table. Rows of people who are not in the main table are counted, but not used.
    time, value
        The columns with each record's time and its value.
    stop, duration
        `stop` is the column that holds each record's end, where a date counts as the record's last day. `duration`
        is its length, as a number or as a column such as days' supply. If you give both, the length is used where
        the end is missing.
    until
        The last day of the data, as a date or a number. It is the end of records that have none, as for people who
        are still enrolled, and of those with a later `stop`, such as 9999-12-31.
    gap
        How long a record stays in force after its end, so that a late refill does not count as an interruption.
    within
        How long a diagnosis or a measurement remains valid. By default it never expires.
    years_since
        Make the variable the number of years since the last record. For a date or a year of birth, this gives the
        age.
    where
        One or more conditions, such as "concept_id %in% c(1, 2)". Only the rows that meet them are read.
    person
        The column that identifies people, if its name differs from that in the main table.

    Examples
    --------
    >>> import pandas as pd
    >>> import sdld
    >>> fills = pd.DataFrame({"id": [1, 1], "day": [0, 35], "supply": [30, 30]})
    >>> sdld.Source(fills, time="day", duration="supply", gap=14)
    Source(..., time='day', duration='supply', gap=14)
    """

    table: Any
    _: KW_ONLY
    time: str | None = None
    value: str | None = None
    stop: str | None = None
    duration: str | float | None = None
    until: str | float | date | None = None
    gap: float | None = None
    within: float | None = None
    years_since: bool = False
    where: str | Sequence[str] | None = None
    person: str | None = None

    def __repr__(self) -> str:
        given = {name: value for name, value in vars(self).items() if name != "table"}
        shown = (
            f", {name}={value!r}" for name, value in given.items() if value is not None and value is not False
        )
        return f"Source(...{''.join(shown)})"

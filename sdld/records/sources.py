"""Variables that come from further tables: prescriptions, measurements, diagnoses, deaths and people."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import date
from typing import Any

import numpy as np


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
    - With `time` and `count`, it is the number of records so far, and with `time` and `years_since` an age.
    - With `calendar` alone, it is the calendar time.

    Parameters
    ----------
    table
        A pandas or Polars table; the path of a file, or of a folder of Parquet files; or a lazy table of DuckDB,
        Polars, Ibis or Spark. Of a large file or a lazy table, only the rows and columns that are needed are read.
        Rows of people who are not in the main table are counted, but not used.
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
    stockpile
        Let an early refill start when the earlier supply of the same `value` runs out, so that supplies add up.
    first_use
        For the treatment, with a `washout`: demand that people were never treated before time zero, however long ago.
    within
        How long a diagnosis or a measurement remains valid, or is counted. By default it never expires.
    lag
        How old a record must be before it counts. ``within=365, lag=1`` gives days -365 to -1, which leaves out the
        index day. With dates, a whole lag makes both count calendar days, whatever the times of day.
    count
        Make the variable the number of records.
    years_since
        Make the variable the number of years since the last record. For a date or a year of birth, this gives the
        age.
    calendar
        Make the variable the date as a decimal year, such as 2015.5. It needs no table.
    where
        One or more conditions, such as "concept_id %in% c(1, 2)". Only the rows that meet them are read.
    codes
        A code list for each column named, as in ``{"icd10": ["E11.9", "E11.65"]}``. Only the rows with one of those
        codes are read. A list can also be a table or a file, with a column of that name, "concept_id" or "code".
    descendants
        OMOP's CONCEPT_ANCESTOR, as a table or a file. The descendants of the `codes` then count too.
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

    table: Any = None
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
    count: bool = False
    lag: float | None = None
    stockpile: bool = False
    first_use: bool = False
    calendar: bool = False
    codes: Mapping[str, Any] | None = None
    descendants: Any = None

    def __repr__(self) -> str:
        shown = (
            f", {name}={'...' if name in ('codes', 'descendants') else repr(value)}"
            for name, value in given_options(self).items()
        )
        return f"Source(...{''.join(shown)})"


def given_options(source: Source) -> dict[str, Any]:
    """Return the options that a source was given."""
    options = {name: value for name, value in vars(source).items() if name != "table"}
    return {
        name: value
        for name, value in options.items()
        if not any(value is each for each in (None, False, np.False_))
    }

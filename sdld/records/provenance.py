"""What a prepared study remembers of its records, beyond the columns of its table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import pandas as pd

from sdld.columns.values import label
from sdld.data.cohort import Column
from sdld.data.conversion import Conversion, with_number_spellings
from sdld.data.encoded import EncodedStudy
from sdld.data.exact_times import ExactTimes
from sdld.records.options import PrepareOptions
from sdld.records.prepared import PreparedStudy


def with_provenance(
    study: PreparedStudy, options: PrepareOptions, columns_of: Mapping[str, Sequence[str]]
) -> EncodedStudy:
    """Return a study's inside, with how its values were converted and when each person's follow-up ended."""
    cohort = study.internal.cohort
    columns = {column.name: column for column in cohort.columns}
    people = study.follow_up
    times = people["time"].to_numpy(dtype=float)[(people["status"] != "excluded").to_numpy()]
    conversions = (
        each
        for variable, names in columns_of.items()
        for each in _conversions(variable, [columns[name] for name in names], options)
    )
    return replace(study.internal, conversions=tuple(conversions), exact_times=ExactTimes.of(cohort, times))


def _conversions(variable: str, columns: Sequence[Column], options: PrepareOptions) -> Iterator[Conversion]:
    if variable == options.outcome and (options.event_code or options.competing_code):
        return  # The events that were cut from a coded status are no variable of the records.
    levels = dict.fromkeys(level for column in columns for level in column.levels or ())
    listed = options.recode.get(variable, {})
    recode = {old: None if pd.isna([new])[0] else label(new) or None for old, new in listed.items()}
    gaps: Literal["level", "blank"] | None = None
    if levels:
        is_filled = variable in options.covariates and (
            variable in options.bands or options.missing != "indicator"
        )
        gaps = "level" if is_filled else "blank"
    is_measured = variable in options.time_varying or (variable == options.outcome and not options.survival)
    first = Conversion(
        columns[0].name,
        variable,
        recode=with_number_spellings(recode, levels),
        cuts=tuple(map(float, options.bands.get(variable, ()))),
        gaps=gaps,
        is_carried=is_measured and variable in options.carry_forward,
        is_categorical=variable in options.categorical,
    )
    yield from (replace(first, column=column.name) for column in columns)

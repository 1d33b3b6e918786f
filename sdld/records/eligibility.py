"""Who enters the cohort, and why and when the others leave."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Mask
from sdld.errors import DataError
from sdld.formulas.conditions import Condition
from sdld.records.endings import Endings, first_yes
from sdld.records.options import PrepareOptions
from sdld.records.series import Bounds, just_after, just_before
from sdld.records.tables import Records
from sdld.records.time_zero import Entry, washed_out
from sdld.records.windows import Variable, Windows
from sdld.study.eligibility import eligibility_steps


class Roster:
    """People leave for the first reason that applies. `flow` has the number left after each exclusion.

    `excluded_for_lack_of` marks, for each variable that is needed at baseline, who left because they had no value.
    """

    def __init__(self, people: int) -> None:
        self.present = np.ones(people, dtype=bool)
        self.flow = {"In the records": people}
        self.excluded_for_lack_of: dict[str, Mask] = {}
        self._exits: list[tuple[str, str | None, int | None]] = [("complete", None, None)]
        self._exit = np.zeros(people, dtype=np.intp)

    def require(self, criterion: Criterion) -> None:
        """Exclude those who do not meet a criterion. One that the design states is a step even if all meet it."""
        excluded = self.leave(~criterion.met, "excluded", criterion.reason, 0)
        if criterion.needs is not None:
            self.excluded_for_lack_of[criterion.needs] = excluded
        if excluded.any() or (criterion.is_stated and criterion.step not in self.flow):
            self.flow[criterion.step] = int(self.present.sum())
        if self.present.sum() < 2:
            steps = "; ".join(f"{name}: {left:,}" for name, left in self.flow.items())
            raise DataError(f"Too few people are left for a cohort ({steps}). Check the last of these steps.")

    def leave(self, who: Mask, status: str, reason: str, window: int) -> Mask:
        """Record the exit of those who are still present, and return them."""
        leaving = who & self.present
        if leaving.any():
            self._exit[leaving] = len(self._exits)
            self._exits.append((status, reason, window))
            self.present = self.present & ~leaving
        return leaving

    @property
    def reasons_after_baseline(self) -> list[str | None]:
        """Each reason for which someone in the cohort has left."""
        return list(dict.fromkeys(reason for _, reason, window in self._exits if window))

    def to_frame(self) -> pd.DataFrame:
        """Return how each person's follow-up ended, why, and in or before which window."""
        exits = pd.DataFrame(self._exits, columns=["status", "reason", "window"])
        return exits.astype({"window": "Int64"}).take(self._exit).reset_index(drop=True)


class Criterion(NamedTuple):
    """Who meets a criterion, its step in the flow, and the reason given for those who do not.

    It `is_stated` if it is part of the design, rather than a need for complete data. It `needs` a variable if
    it asks for that variable's value at baseline.
    """

    met: Mask
    step: str
    reason: str
    is_stated: bool = False
    needs: str | None = None


def enrol(
    records: Records,
    windows: Windows,
    options: PrepareOptions,
    entry: Entry,
    baseline: dict[str, Variable],
    endings: Endings,
) -> Roster:
    """Apply the criteria in turn. `baseline` has the treatment, and the outcome if window 0 needs it."""
    roster = Roster(len(records))
    for criterion in chain(
        _with_records(records, windows, options, entry),
        _as_asked(records, windows, options, endings),
        _with_a_baseline(windows, options, baseline, endings),
    ):
        roster.require(criterion)
    return roster


def _with_records(
    records: Records, windows: Windows, options: PrepareOptions, entry: Entry
) -> Iterator[Criterion]:
    yield Criterion(records.listed, "In the table of people", "not in the table of people")
    row = "visit" if options.by_visits else "row"
    yield Criterion(records.has_rows, f"With a {row}", f"no {row}")
    for condition, truth in records.judged.items():
        yield from _meeting(condition, truth)
    has_zero = ~np.isnan(windows.zero)
    if (when := options.time_zero_when) is not None:
        yield next(_meeting(when, np.where(entry.is_unknown, np.nan, has_zero)))
        yield Criterion(has_zero, f"With {when.text} at some time", f"never {when.text}", True)
    yield Criterion(has_zero, "With a time zero", "no time zero")
    if options.excludes_late:
        by = "the end of window 0" if options.by_visits else "time zero"
        yield Criterion(~entry.late, f"First seen by {by}", "late entry", options.late_entry is not None)
    if options.by_visits and records.visits is not None:
        later = windows.spans(records.visits)[0][:, 0] < records.visits.first[1:]
        yield Criterion(later, "With a visit from time zero on", "no visit from time zero on")
    if records.observed is not None:
        before, after = (
            records.observed.cover(Bounds.by_person(side(windows.zero))) for side in (just_before, just_after)
        )
        is_stated = options.observation is not None
        yield Criterion(before | after, "Observed at time zero", "not observed at time zero", is_stated)
        yield Criterion(after, "Observed beyond time zero", "observation ends at time zero")


def _as_asked(
    records: Records, windows: Windows, options: PrepareOptions, endings: Endings
) -> Iterator[Criterion]:
    if options.washout is not None:
        observed, known, untreated = washed_out(np.arange(len(records)), windows.zero, records, options)
        yield Criterion(
            observed, f"Observed for a washout of {options.washout:g}", "not observed for the washout", True
        )
        before = "recorded before time zero"
        yield Criterion(known, f"With {options.treatment} {before}", f"{options.treatment} not {before}")
        yield Criterion(
            untreated,
            f"Without {options.treatment} in the washout",
            f"{options.treatment} in the washout",
            True,
        )
    for condition in options.where:
        if condition not in records.judged:
            yield from _meeting(condition, _at_baseline(condition, records, windows))
    flags = [
        (name, first_yes(records.flag(name, "exclude", timed=False), windows, options))
        for name in options.exclude
    ]
    flags += [(loss.reason, loss.times) for loss in endings.losses if loss.cause == "flag"]
    for name, times in flags:
        yield Criterion(
            times > options.edges[1], f"Not marked {name} at baseline", f"{name} at baseline", True
        )


def _with_a_baseline(
    windows: Windows, options: PrepareOptions, baseline: dict[str, Variable], endings: Endings
) -> Iterator[Criterion]:
    for name, variable in baseline.items():
        recorded = ~np.isnan(windows.measured(variable)[:, 0])
        when = "recorded at baseline"
        yield Criterion(recorded, f"With {name} {when}", f"{name} not {when}", needs=name)
    start = "window 0" if options.by_visits else "time zero"
    yield Criterion(endings.is_known, f"With {options.outcome} known", f"{options.outcome} unknown")
    is_free = endings.event > options.edges[1]
    yield Criterion(is_free, "Free of the event at baseline", f"event by {start}", bool(options.survival))
    followed = f"Followed {'to the end of' if options.by_visits else 'from'} {start}"
    yield Criterion(endings.first_loss > options.edges[1], followed, f"follow-up ended by {start}")


def _meeting(condition: Condition, truth: Floats) -> Iterator[Criterion]:
    judged, met = eligibility_steps(condition, truth)
    yield Criterion(*judged)
    yield Criterion(*met, True)


def _at_baseline(condition: Condition, records: Records, windows: Windows) -> Floats:
    read = {name: records.seen_by(condition, name) for name in condition.names(records.names)}
    values = {name: replace(value, numbers=windows.at_baseline(each)) for name, (value, each) in read.items()}
    return condition.truth_of(values, len(records))

"""Who enters the cohort, and why and when the others leave."""

from __future__ import annotations

from dataclasses import replace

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


class Roster:
    """People leave for the first reason that applies. `flow` has the number left after each exclusion.

    `excluded_for_lack_of` marks, for each variable that is needed at baseline, who left because they had no value.
    `unplanned` marks, by reason, who was excluded for a lack of data or for what happened from time zero on.
    """

    def __init__(self, people: int) -> None:
        self.present = np.ones(people, dtype=bool)
        self.flow = {"In the records": people}
        self.excluded_for_lack_of: dict[str, Mask] = {}
        self.unplanned: dict[str, Mask] = {}
        self._exits: list[tuple[str, str | None, int | None]] = [("complete", None, None)]
        self._exit = np.zeros(people, dtype=np.intp)

    def require(
        self, met: Mask, step: str, reason: str, *, is_stated: bool = False, is_later: Mask | bool = False
    ) -> Mask:
        """Exclude those who have not `met` a criterion, for a `reason`, and return them.

        A criterion `is_stated` if it is part of the design, rather than a need for complete data. It is then a
        `step` of the flow even if all meet it. `is_later` marks those who fail it only after time zero.
        """
        excluded = self.leave(~met, "excluded", reason, 0)
        if (unplanned := excluded & (is_later if is_stated else True)).any():
            self.unplanned[reason] = unplanned | self.unplanned.get(reason, False)
        if excluded.any() or (is_stated and step not in self.flow):
            while step in list(self.flow)[:-1]:  # The earlier step must keep its count.
                step += " (again)"
            self.flow[step] = int(self.present.sum())
        if self.present.sum() < 2:
            steps = "; ".join(f"{name}: {left:,}" for name, left in self.flow.items())
            raise DataError(f"Too few people are left for a cohort ({steps}). Check the last of these steps.")
        return excluded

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


def enrol(
    records: Records, windows: Windows, entry: Entry, baseline: dict[str, Variable], endings: Endings
) -> Roster:
    """Apply the criteria in turn. `baseline` has the treatment, and the outcome if window 0 needs it."""
    roster = Roster(len(records))
    _require_records(roster, records, windows, entry)
    _require_as_asked(roster, records, windows, endings)
    for name, variable in baseline.items():
        recorded = ~np.isnan(windows.measured(variable)[:, 0])
        step, reason = f"With {name} recorded at baseline", f"{name} not recorded at baseline"
        roster.excluded_for_lack_of[name] = roster.require(recorded, step, reason)
    _require_at_risk(roster, endings, records.options)
    return roster


def _require_records(roster: Roster, records: Records, windows: Windows, entry: Entry) -> None:
    options = records.options
    roster.require(records.listed, "In the table of people", "not in the table of people")
    row = "visit" if options.by_visits else "row"
    roster.require(records.has_rows, f"With a {row}", f"no {row}")
    for condition, truth in records.judged.items():
        _require_condition(roster, condition, truth)
    has_zero = ~np.isnan(windows.zero)
    if (when := options.time_zero_when) is not None:
        roster.require(*next(when.flow_steps(np.where(entry.is_unknown, np.nan, has_zero))))
        roster.require(has_zero, f"With {when.text} at some time", f"never {when.text}", is_stated=True)
    roster.require(has_zero, "With a time zero", "no time zero")
    if options.excludes_late:
        step = f"First seen by {'the end of window 0' if options.by_visits else 'time zero'}"
        roster.require(~entry.late, step, "late entry", is_stated=options.late_entry is not None)
    if options.by_visits and records.visits is not None:
        later = windows.spans(records.visits)[0][:, 0] < records.visits.first[1:]
        roster.require(later, "With a visit from time zero on", "no visit from time zero on")
    if records.observed is not None:
        before = records.observed.cover(Bounds.by_person(just_before(windows.zero)))
        after = records.observed.cover(Bounds.by_person(just_after(windows.zero)))
        step, reason = "Observed at time zero", "not observed at time zero"
        roster.require(before | after, step, reason, is_stated=options.observation is not None)
        roster.require(after, "Observed beyond time zero", "observation ends at time zero")


def _require_as_asked(roster: Roster, records: Records, windows: Windows, endings: Endings) -> None:
    options = records.options
    if options.washout is not None:
        observed, known, untreated = washed_out(np.arange(len(records)), windows.zero, records)
        name, step = options.treatment, f"Observed for a washout of {options.washout:g}"
        roster.require(observed, step, "not observed for the washout", is_stated=True)
        before = "recorded before time zero"
        roster.require(known, f"With {name} {before}", f"{name} not {before}")
        when = "at any earlier time" if options.needs_first_use else "in the washout"
        roster.require(untreated, f"Without {name} {when}", f"{name} {when}", is_stated=True)
    for condition in options.where:
        if condition not in records.judged:
            _require_condition(roster, condition, _at_baseline(condition, records, windows))
    marked = {name: records.flag(name, "exclude", timed=False) for name in options.exclude}
    flags = [(name, first_yes(flag, windows, options)) for name, flag in marked.items()]
    flags += [(loss.reason, loss.times) for loss in endings.losses if loss.cause == "flag"]
    for name, times in flags:
        is_unmarked = times > options.edges[1]
        roster.require(
            is_unmarked,
            f"Not marked {name} at baseline",
            f"{name} at baseline",
            is_stated=True,
            is_later=name not in marked,
        )


def _require_at_risk(roster: Roster, endings: Endings, options: PrepareOptions) -> None:
    start = "window 0" if options.by_visits else "time zero"
    roster.require(endings.is_known, f"With {options.outcome} known", f"{options.outcome} unknown")
    is_free, is_stated = endings.event > options.edges[1], bool(options.survival)
    roster.require(
        is_free,
        "Free of the event at baseline",
        f"event by {start}",
        is_stated=is_stated,
        is_later=endings.event >= 0,
    )
    followed = f"Followed {'to the end of' if options.by_visits else 'from'} {start}"
    roster.require(endings.first_loss > options.edges[1], followed, f"follow-up ended by {start}")


def _require_condition(roster: Roster, condition: Condition, truth: Floats) -> None:
    judged, met = condition.flow_steps(truth)
    roster.require(*judged)
    roster.require(*met, is_stated=True)


def _at_baseline(condition: Condition, records: Records, windows: Windows) -> Floats:
    read = {name: records.seen_by(condition, name) for name in condition.names(records.names)}
    values = {name: replace(value, numbers=windows.at_baseline(each)) for name, (value, each) in read.items()}
    return condition.truth_of(values, len(records))

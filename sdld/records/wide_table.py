"""The table with a row a person, its columns in time order."""

from __future__ import annotations

import re
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Ints, Mask
from sdld.columns.values import read_numbers
from sdld.data.vocabulary import with_times
from sdld.errors import DataError
from sdld.messages import naming
from sdld.records.batches import Members
from sdld.records.columns import Levels
from sdld.records.follow_up import FollowUp, Step
from sdld.records.missingness import Track
from sdld.records.options import TRIAL
from sdld.records.series import DECIMALS
from sdld.records.tables import Records

_CENSORING = ("censored", "uncensored")
_WEIGHT = "sampling_weight"
_NOT_DAYS = re.compile(
    r"(sec(ond)?|min(ute)?|h(our|r)?|w(eek|k)?|mo(nth)?|quarter|y(ear|r)?)s?", re.IGNORECASE
)


class WideTable:
    """Builds `frame`, and in `roles` the arguments that make it a `Study`. An event has no track.

    `columns_of` has the columns that were made of each variable.
    """

    def __init__(self, records: Records, members: Members, follow_up: FollowUp, tracks: list[Track]) -> None:
        self._follow_up = follow_up
        self._options = options = records.options
        self._tracks = {track.name: track for track in tracks}
        self._is_survival = bool(options.survival)
        self._columns: dict[str, Any] = {}
        self.columns_of: dict[str, list[str]] = {}
        person: Any = records.ids.name
        self.roles: dict[str, Any] = {"person": person, "treatment": [], "censoring": [], "outcome": []}
        self._add_baseline(records, members)
        for window, steps in groupby(follow_up.steps, lambda step: step.window):
            self._add_period(window - 1, list(steps))
        if self._columns[person].dtype == object:  # Only people outside the cohort may have another type.
            self._columns[person] = pd.Series(self._columns[person]).infer_objects()
        self.frame = pd.DataFrame(self._columns, copy=False)
        self.roles |= {"survival": self._is_survival, "standardize": options.standardize}
        if options.randomised:
            self.roles["randomised"] = True
        if options.missing == "indicator":
            self.roles["missing"] = options.missing
        if options.states_times:
            measured = self._tracks.get(options.outcome)
            ends = [step.end for step in follow_up.steps if measured is None or measured.columns[step.window]]
            self.roles["times"] = (np.array(ends) - options.edges[1]).round(DECIMALS).tolist()
        if unit := _time_unit(records):
            self.roles["time_unit"] = unit
        if options.by_visits and not self._is_survival and "times" in self.roles:
            times = dict(zip(self.roles["outcome"], self.roles.pop("times"), strict=True))
            self.frame = with_times(self.frame, times, self.roles.pop("time_unit", None))

    def _add_baseline(self, records: Records, members: Members) -> None:
        options = self._options
        self._add(str(records.ids.name), records.ids.to_numpy()[members.owner])
        for argument in ("weights", "cluster"):
            if (name := getattr(options, argument)) is not None:
                self._add(name, records.labels(name, argument).to_numpy()[members.owner])
                self.roles[argument] = name
        if options.nonstarters is not None:
            weights = np.where(members.is_starter, 1, 1 / options.nonstarters)
            if options.weights is not None:
                given = pd.Series(
                    self._columns.pop(options.weights), records.ids[members.owner], name=options.weights
                )
                weights *= read_numbers(given, "Weights are numbers, 0 or more.")
            self._add(_WEIGHT, weights)
            self.roles["weights"] = _WEIGHT
        if options.trials is not None:
            self._add(TRIAL, members.trial.astype(np.int64))
            self.roles["trial"] = TRIAL
        for name in [*options.baseline, options.outcome, *options.time_varying]:
            self._add_track(name, 0)

    def _add_period(self, period: int, steps: list[Step]) -> None:
        options = self._options
        window = period + 1
        self._add_track(options.treatment, period, "treatment")
        for number, step in enumerate(steps):
            if (step.entering & ~step.reached).any() or self._needs_censoring_column(step):
                name = f"dropout_{period}.{number}" if number else f"dropout_{period}"
                self._add_censoring(name, step.entering, step.reached)
            if self._is_survival:
                self._add_events(step, str(window) if step.is_last else f"{period}.{number + 1}")
        self._add_track(options.outcome, window, "outcome")
        if window == options.periods:
            return
        event_free = step.reached & ~step.event & ~step.competing
        if (event_free & ~self._follow_up.active[:, window]).any():
            self._add_censoring(f"missed_{window}", event_free, self._follow_up.active[:, window])
        for name in options.time_varying:
            self._add_track(name, window)

    def _needs_censoring_column(self, step: Step) -> bool:
        """Tell whether a step without dropout has a column for it all the same, so that `Study` sees the order."""
        if self._options.by_visits and not self._options.follows_exact_times:
            return True
        if [*self._columns][-1] in self.roles["treatment"]:
            return False
        return not self._is_survival or (step is self._follow_up.steps[-1] and bool(self.roles["censoring"]))

    def _add_events(self, step: Step, suffix: str) -> None:
        options = self._options
        is_known = step.reached | step.event | step.competing
        if options.competing is not None or options.competing_code:
            name = f"{stem(options.competing or 'competing')}_{suffix}"
            self._add(name, np.where(is_known, step.competing, np.nan), "competing")
            self.columns_of.setdefault(options.competing or options.outcome, []).append(name)
        name = f"{stem(options.outcome)}_{suffix}"
        self._add(name, np.where(is_known, step.event, np.nan), "outcome")
        self.columns_of.setdefault(options.outcome, []).append(name)
        if not step.is_last:
            self.roles.setdefault("interim", []).append(name)

    def _add_track(self, name: str, window: int, role: str | None = None) -> None:
        track = self._tracks.get(name)
        if track is None or track.filled is None or (column := track.columns[window]) is None:
            return
        self.columns_of.setdefault(name, []).append(column)
        values = track.filled[:, window]
        if track.levels is None:
            self._add(column, values.copy(), role)
        elif role == "treatment":
            self._add_labels(column, track.levels.names, np.nan_to_num(values, nan=-1).astype(int), role)
        else:
            self._add(column, _categorical(values, track.levels))

    def _add_censoring(self, name: str, at_risk: Mask, stays: Mask) -> None:
        codes = stays.astype(np.int8) - ~at_risk
        if self._options.by_visits and not self._options.follows_exact_times:
            self._add_labels(name, _CENSORING, codes.astype(int), "censoring")
        else:  # Steps make many such columns, and `Study` reads categories several times sooner than text.
            self._add(name, pd.Categorical.from_codes(codes, pd.Index(_CENSORING)), "censoring")

    def _add_labels(self, name: str, labels: tuple[str, ...], codes: Ints, role: str) -> None:
        self._add(name, pd.Series([*labels, None]).array.take(codes), role)

    def _add(self, name: str, values: Any, role: str | None = None) -> None:
        if name in self._columns:
            raise DataError(
                f"The cohort would have two columns named {name!r}, as a window's number is added to "
                "each name that varies in time. Rename a column of the records."
            )
        self._columns[name] = values
        if role is not None:
            self.roles.setdefault(role, []).append(name)


def _time_unit(records: Records) -> str | None:
    options = records.options
    if options.time_unit is None:
        return "days" if options.states_times and records.counts_days else None
    if not options.has_window:
        raise DataError(naming("`time_unit=` is the unit of `window=`. Give the length of a period too."))
    if not options.states_times:
        raise DataError(
            naming(
                "Events beside visits have times only with `exact_times=True`. Pass that, or no `time_unit=`."
            )
        )
    if records.counts_days and _NOT_DAYS.fullmatch(options.time_unit):
        raise DataError(
            f"The times in {records.clock.name!r} are counted in days, and not in {options.time_unit!r}. "
            + naming("`time_unit=` names the unit and converts nothing, so leave it out.")
        )
    return options.time_unit


def stem(name: str) -> str:
    """Return a variable's name, without the star of a pattern."""
    return name.replace("*", "").strip("._ ") if "*" in name else name


def _categorical(values: Floats, levels: Levels) -> pd.Categorical[str]:
    codes = np.nan_to_num(values, nan=-1).astype(int)
    column = pd.Categorical.from_codes(codes, pd.Index(levels.names), ordered=levels.ordered)
    if levels.ordered:
        return column
    # The order that these labels take when they are read from a file, so that both routes agree.
    column = column.remove_unused_categories()
    names = sorted(column.categories)
    numeric = pd.to_numeric(pd.Series(names), errors="coerce").notna().all()
    return column.reorder_categories(sorted(names, key=float) if numeric else names)

"""A study that remembers how it was made from records."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sdld.columns.values import label
from sdld.data.cohort import Column
from sdld.data.conversion import Conversion, with_number_spellings
from sdld.data.encoded import EncodedStudy, ExactTimes
from sdld.errors import warn
from sdld.messages import Note, own_note
from sdld.records.options import TRIAL, PrepareOptions
from sdld.study.study import Study


class PreparedStudy(Study):
    """A `Study` made by `prepare`, with its table and an account of what was left out or filled in.

    Every table is a copy: changing it does not change the study.

    Examples
    --------
    >>> import sdld
    >>> study = sdld.datasets.simulate_clinic(1000).study()
    >>> list(study.flow.columns), int(study.flow["remaining"].iloc[0])
    (['step', 'excluded', 'remaining'], 1000)
    >>> len(sdld.Study(study.frame.drop(columns="age"), **study.roles).baseline)
    13
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        roles: dict[str, Any],
        *,
        follow_up: pd.DataFrame,
        missingness: pd.DataFrame,
        before_after: pd.DataFrame,
        notes: Sequence[str | Note],
        remarks: Sequence[str | Note] = (),
        accounting: pd.DataFrame | None = None,
    ) -> None:
        super().__init__(frame, **roles)
        self._wide = frame
        self._roles = roles
        self._follow_up = follow_up
        self._missingness = missingness
        self._before_after = before_after
        self._accounting = pd.DataFrame(accounting, columns=["source", "reason", "rows"])
        cautions = [own_note(each)._replace(is_caution=True) for each in notes]
        self.internal = self.internal.with_notes([*cautions, *map(own_note, remarks)])
        for each in cautions:
            warn(each.message)

    def __repr__(self) -> str:
        people, has_trials = self._follow_up, TRIAL in self._roles
        values = self._missingness[~self._missingness["dropped"]]
        lines = [f"Prepared from the records of {people.index.nunique():,} people"]
        for status, unit in (("excluded", "people who entered no trial: "), ("censored", "person-trials: ")):
            reasons = people["reason"][people["status"] == status].value_counts()
            counts = ", ".join(f"{reason} ({count:,})" for reason, count in sorted(reasons.items()) if count)
            counts = unit + counts if has_trials and counts else counts
            lines.append(f"  {status + ':':<14}{counts or 'none'}")
        cohort = people[people["status"] != "excluded"]
        moved = "" if has_trials else f"; moved for {cohort['reanchored'].sum():,}"
        lines.append(f"  {'time zero:':<14}{_span(cohort['time_zero'])}{moved}")
        if steps := len(self._roles.get("interim", ())):
            lines.append(f"  {'exact times:':<14}followed in {steps + self.periods} steps")
        n, carried, missing = (values[name].sum() for name in ("n", "carried", "missing"))
        gaps = f"{carried:,} carried forward and {missing:,} imputed or marked as missing"
        lines.append(f"  {'values:':<14}{n:,}, of which {gaps}")
        if len(rows := self._accounting.groupby("reason", sort=False)["rows"].sum()):
            others = "".join(f"; {reason} ({count:,})" for reason, count in rows.drop("used").items())
            lines.append(f"  {'rows:':<14}{rows['used']:,} of {rows.sum():,} used{others}")
        if len(late := people["status"][people["late_entry"] & ~people.index.duplicated()]):
            kept = (late != "excluded").sum()
            fate = f"{kept:,} are in the cohort, with a later time zero" if kept else "none is in the cohort"
            lines.append(f"  {'late entry:':<14}{len(late):,} first seen after time zero; {fate}")
        return "\n".join([*lines, super().__repr__()])

    @property
    def frame(self) -> pd.DataFrame:
        """The wide table, with one row for each person, sorted by identifier, and with its columns in time order.

        With `trials`, it has a row for each person-trial. Its labels are in ``attrs["labels"]``, where `Study`
        finds them.
        """
        return self._wide.copy()

    @property
    def roles(self) -> dict[str, Any]:
        """The arguments that recreate this study when you call ``Study(frame, **roles)``."""
        return deepcopy(self._roles)

    @property
    def flow(self) -> pd.DataFrame:
        """The cohort's flow, with one row for the start and one for each eligibility criterion.

        The columns are step, excluded and remaining. A step for missing data is listed only if it excluded someone.
        With `trials`, the excluded are person-trials, and the columns person_trials and people have those remaining.
        """
        steps = self._roles["flow"]
        remaining, *people = np.array(list(steps.values())).reshape(len(steps), -1).T
        excluded = -np.diff(remaining, prepend=remaining[0])
        left = {"person_trials": remaining, "people": people[0]} if people else {"remaining": remaining}
        return pd.DataFrame({"step": list(steps), "excluded": excluded, **left})

    @property
    def accounting(self) -> pd.DataFrame:
        """How many rows of each table were used, and why the others were not.

        The columns are source, reason and rows. The source is "main table", "table of people" or the name of a
        source, and its rows add up to the length of that table. The reason is the first that applies of "not
        selected", "matches nobody", "no value", "person excluded", "after follow-up" and "used".
        """
        return self._accounting.copy()

    @property
    def follow_up(self) -> pd.DataFrame:
        """Each person's time zero and how their follow-up ended, for everyone in the records, indexed by identifier.

        The columns are time_zero, reanchored, status, reason, window, late_entry and time. The status is "excluded",
        "censored", "event", "competing" or "complete", and window is the window in which the reason arose. A late
        entrant was first seen after the time zero that you gave, and so either got a later one or was excluded. The
        time is the length of follow-up from the end of window 0, before it is rounded to windows or steps.

        With `trials`, there is a row for each person-trial, and a column `trial`. Someone who entered no trial has
        one row, from the first trial in which they met the most criteria.
        """
        coded = self._follow_up.select_dtypes("category")
        return self._follow_up.assign(**{name: _as_text(coded[name]) for name in coded.columns})

    @property
    def missingness(self) -> pd.DataFrame:
        """The numbers of measured, carried and missing values, with one row for each variable and window.

        Of the `n` people or person-trials still followed, `measured` have a value from that window, `carried` have one
        from an earlier window, and `missing` have neither. `share_missing` is the share who have neither, and
        `dropped` says whether the variable was dropped.
        """
        return self._missingness.copy()

    @property
    def before_after(self) -> pd.DataFrame:
        """Each variable's n, mean and sd, before and after its missing values were filled in.

        There is one row for each variable, window and level. In a row with a level, n is the number of people with
        that level, and the mean is their share.
        """
        return self._before_after.copy()


def _as_text(column: pd.Series) -> Any:
    column = column.cat.remove_unused_categories()
    return pd.Series([*column.cat.categories, None]).array.take(column.cat.codes.to_numpy())


def _span(times: pd.Series) -> str:
    form = "%Y-%m-%d" if times.dtype.kind == "M" else "g"
    first, last = (format(time, form) for time in (times.min(), times.max()))
    return f"at {first}" if first == last else f"from {first} to {last}"


def with_provenance(
    study: PreparedStudy, options: PrepareOptions, columns_of: Mapping[str, Sequence[str]]
) -> EncodedStudy:
    """Return a study's inside, with how its values were converted and when each person's follow-up ended."""
    cohort = study.internal.cohort
    columns = {column.name: column for column in cohort.columns}
    people = study._follow_up  # noqa: SLF001  (The public copy spells out every reason.)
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
    is_filled = variable in options.bands or (
        variable in options.covariates and options.missing != "indicator"
    )
    is_measured = variable in options.time_varying or (variable == options.outcome and not options.survival)
    first = Conversion(
        columns[0].name,
        variable,
        recode=with_number_spellings(recode, levels),
        cuts=tuple(map(float, options.bands.get(variable, ()))),
        gaps=("level" if is_filled else "blank") if levels else None,
        is_carried=is_measured and variable in options.carry_forward,
        is_categorical=variable in options.categorical,
    )
    yield from (replace(first, column=column.name) for column in columns)

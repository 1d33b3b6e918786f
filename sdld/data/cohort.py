"""The encoded study: arrays, and who is at risk when. Estimators ask here and never work it out again."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from operator import attrgetter
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from sdld.arrays import Floats, Ints, Mask, count_distinct
from sdld.data.timeline import Role
from sdld.privacy.counts import Tally
from sdld.sentences import People

OutcomeType = Literal["continuous", "binary", "survival"]
# What a cohort's outcomes are: the study's own, the competing event, or the time until either.
Target = Literal["outcome", "competing", "time"]
Population = Literal["everyone", "treated", "overlap"]


def repeated_people(identifiers: Ints | pd.Index) -> Ints | None:
    """Return each row's person as a number from 0, or None if nobody has several rows."""
    codes, distinct = pd.factorize(identifiers)
    return None if len(distinct) == len(codes) else codes


@dataclass(frozen=True, eq=False)
class Column:
    """One column of the study.

    `values` holds numbers, or level numbers where there are `levels`; for a censoring column, 1 for still
    observed. It is 0 for people no longer at risk, and an event takes one byte. `terms` are the column's rows
    of the design.

    Attributes
    ----------
    period
        The number of treatment columns before it; for a censoring column, that of the treatment it goes with.
    missing
        Whose value was missing, and is filled in.
    made_for
        If the user's table has no such column, the name of the one that it serves.
    natural
        In the study of one regime, whose treatment that regime leaves as observed.
    is_imputed
        Whether some of its values come from one of several imputations.
    """

    name: str
    role: Role
    position: int
    period: int
    values: Floats
    terms: range
    levels: tuple[str, ...] | None = None
    ordered: bool = False
    missing: Mask | None = None
    made_for: str | None = None
    natural: Mask | None = None
    is_imputed: bool = False

    @property
    def unfilled(self) -> Floats:
        """The values, with NaN where one was missing."""
        values = np.asarray(self.values, dtype=np.float64)
        return values if self.missing is None else np.where(self.missing, np.nan, values)

    @property
    def model_names(self) -> tuple[str, ...]:
        """The names of its models. A treatment with labels has one for each but the last."""
        if self.role is Role.TREATMENT and self.levels is not None:
            return tuple(f"{self.name}[{level}]" for level in self.levels[:-1])
        return (self.name,)

    @cached_property
    def is_intervened_on(self) -> bool:
        """Whether a regime sets this column, so that it has a factor in g."""
        return self.role in (Role.TREATMENT, Role.CENSORING)

    @cached_property
    def ranked(self) -> tuple[Floats, NDArray[np.unsignedinteger[Any]]]:
        """The distinct values in order, and each person's place among them. No node has to sort again."""
        if self.is_binary:
            return np.array([0.0, 1.0]), self.values.astype(np.uint8)
        distinct, places = np.unique(self.values, return_inverse=True)
        return distinct, places.astype(np.min_scalar_type(len(distinct)))

    @cached_property
    def is_binary(self) -> bool:
        """Whether it holds numbers that are all 0 or 1."""
        return self.levels is None and bool(((self.values == 0) | (self.values == 1)).all())


@dataclass(frozen=True, eq=False)
class Cohort:
    """A checked study as arrays.

    Attributes
    ----------
    columns
        In time order.
    design : (terms, people)
        The intercept, then each column's main effects in time order, so that every default model uses
        the first so many rows.
    outcomes : (outcome columns, people)
        NaN after dropout, 1 after a survival event and 0 after a competing one. Estimators read here what
        those who left end with.
    last_seen : (people,)
        The position of the column at which a person drops out or has an event, else the column count.
    cluster : (people,)
        Cluster numbers from 0.
    competing : (outcome columns, people)
        Like `outcomes`, for the competing event.
    times
        The time of each outcome column.
    stated_periods
        As in `Timeline`.
    earlier_steps
        At a landmark, for each baseline column, the treatment and censoring columns that the whole study had up
        to it. Columns with the same count were measured together.
    members : (people,)
        If effects are for the treated alone, whose first treatment is that of the first regime.
    person : (people,)
        If some people have several rows, each row's person, as a number from 0.
    is_randomised
        Whether the first treatment was assigned at random.
    trial
        If the rows are person-trials, the name of the baseline column that numbers the trials.
    """

    columns: tuple[Column, ...]
    design: Floats
    term_names: tuple[str, ...]
    outcomes: Floats
    outcome_type: OutcomeType
    last_seen: Ints
    weights: Floats | None = None
    cluster: Ints | None = None
    competing: Floats | None = None
    times: tuple[float, ...] | None = None
    target: Target = "outcome"
    stated_periods: Mapping[str, int] = field(default_factory=dict)
    earlier_steps: Mapping[str, int] = field(default_factory=dict)
    is_standardized: bool = False
    members: Mask | None = None
    person: Ints | None = None
    is_randomised: bool = False
    trial: str | None = None

    def __len__(self) -> int:
        return len(self.last_seen)

    @property
    def units(self) -> Ints:
        """Each person's cluster, or their own row number if there are no clusters."""
        return np.arange(len(self)) if self.cluster is None else self.cluster

    @property
    def trials(self) -> int:
        """The number of trials that have a row, or 0."""
        return len(np.unique(self.covariates[self.trial])) if self.trial else 0

    def count_people(self, rows: Ints | Mask) -> int:
        """Count the people behind some rows, as every rule of privacy must."""
        if self.person is None:
            return self._count_rows(rows)
        return count_distinct(self.person[rows])

    def _count_rows(self, rows: Ints | Mask) -> int:
        return int(np.count_nonzero(rows)) if rows.dtype == bool else len(rows)

    def count(self, rows: Ints | Mask | None = None) -> int:
        """Count some rows, by default all, for a result. If they are person-trials, that is a `Tally`."""
        rows = np.arange(len(self)) if rows is None else rows
        return (
            Tally(self._count_rows(rows), self.count_people(rows)) if self.trial else self._count_rows(rows)
        )

    def count_over_time(self, rows: Ints, marks: Iterable[Mask]) -> tuple[int, ...]:
        """Count those of some rows that are marked at each time, with the people who changed since the time before."""
        counts, before = [], np.zeros(len(rows), dtype=bool)
        for marked in marks:
            counts.append(count := self.count(rows[marked]))
            if isinstance(count, Tally):
                count.latest, before = self.count_people(rows[marked != before]), marked
        return tuple(counts)

    def in_words(self, rows: Ints | Mask | None = None) -> People:
        """Count some rows for a sentence, as "300 people" or "9,203 person-trials of 300 people"."""
        return People(self.count(rows), "person-trial" if self.trial else "person")

    @cached_property
    def cluster_column(self) -> str | None:
        """The name of a baseline factor whose labels each belong to one cluster, for nine people in ten."""
        for column in self.baseline if self.cluster is not None else ():
            if column.levels is not None:
                counts: Any = sparse.csr_array(
                    (np.ones(len(self)), (column.values.astype(np.intp), self.units))
                )
                if counts.max(axis=1).sum() >= 0.9 * len(self):
                    return column.name
        return None

    def with_role(self, role: Role) -> tuple[Column, ...]:
        """Return the columns that have a role."""
        return tuple(column for column in self.columns if column.role is role)

    @cached_property
    def baseline(self) -> tuple[Column, ...]:
        """The columns before any treatment or censoring."""
        return self.columns[: self.intervened_on[0].position]

    @cached_property
    def intervened_on(self) -> tuple[Column, ...]:
        """The treatment and censoring columns."""
        return tuple(column for column in self.columns if column.is_intervened_on)

    @cached_property
    def covariates(self) -> dict[str, Floats]:
        """The user's baseline values by name, as a tree reads them."""
        return {column.name: column.unfilled for column in self.splittable}

    @cached_property
    def splittable(self) -> tuple[Column, ...]:
        """The baseline columns of the user's table."""
        return tuple(column for column in self.baseline if column.made_for is None)

    @cached_property
    def by_model(self) -> dict[str, Column]:
        """The columns by their own names and by those of their models."""
        return {name: column for column in self.columns for name in (column.name, *column.model_names)}

    @cached_property
    def period_of(self) -> dict[str, int]:
        """Each column's `period`, when those without a treatment column count too.

        Unless they were stated, such a period leads from one outcome to the next, past a censoring column or
        with a survival outcome.
        """
        periods: dict[str, int] = {}
        if self.stated_periods:
            stated = 0
            for column in reversed(self.columns[len(self.baseline) :]):
                # One that sdld placed goes with the next.
                stated = self.stated_periods.get(column.name, stated)
                periods[column.name] = stated + (not column.is_intervened_on)
            return periods | {column.name: 0 for column in self.baseline}
        untreated = 0
        start = 0
        for outcome in self.with_role(Role.OUTCOME):
            stretch = self.columns[start : outcome.position + 1]
            roles = {column.role for column in stretch}
            follows_a_period = start and self.columns[start - 1].period
            is_later = Role.CENSORING in roles or self.has_events_in_time
            untreated += bool(follows_a_period and is_later and Role.TREATMENT not in roles)
            periods |= {column.name: column.period + untreated for column in stretch}
            start = outcome.position + 1
        return periods

    @property
    def has_interim_outcomes(self) -> bool:
        """Whether a stated period has several outcome columns."""
        periods = [self.stated_periods.get(column.name) for column in self.with_role(Role.OUTCOME)]
        return bool(self.stated_periods) and len(set(periods)) < len(periods)

    @property
    def has_risks(self) -> bool:
        """Whether the outcome's mean is a risk."""
        return self.outcome_type != "continuous"

    @property
    def has_events_in_time(self) -> bool:
        """Whether an event ends a person's follow-up."""
        return self.outcome_type == "survival" or self.target == "time"

    @cached_property
    def blocks(self) -> tuple[tuple[Column, ...], ...]:
        """Each unbroken run of covariates and outcomes after baseline. A block has one outcome model."""
        blocks: list[list[Column]] = []
        for column in self.columns[len(self.baseline) :]:
            if not column.is_intervened_on:
                if self.columns[column.position - 1].is_intervened_on:
                    blocks.append([])
                blocks[-1].append(column)
        return tuple(map(tuple, blocks))

    @cached_property
    def block_starts(self) -> tuple[Column, ...]:
        """The first column of each block, by which its outcome model goes."""
        return tuple(block[0] for block in self.blocks)

    @cached_property
    def regressed(self) -> tuple[Column, ...]:
        """The `block_starts` that need a regression.

        If all that leads up to a block is left as observed, it is one with the block before. A restricted
        time is known once its last period begins.
        """
        needed = [
            start
            for start in self.block_starts
            if any(map(self._is_set, self.columns[self.history_ends(start.position) : start.position]))
        ]
        if self.target != "time":
            return tuple(needed)
        return tuple(start for start in needed if start.position <= self.with_role(Role.OUTCOME)[-2].position)

    def _is_set(self, column: Column) -> bool:
        return column.natural is None or not column.natural[self.at_risk(column.position)].all()

    @cached_property
    def observed(self) -> Mask:
        """Whose final outcome is known."""
        return ~np.isnan(self.outcomes[-1])

    @cached_property
    def events(self) -> Floats | None:
        """The final outcome as 0, 1 and NaN, if it has only two values, however they are coded."""
        if self.target == "time" and self.times is not None:
            return np.where(self.observed, self.outcomes[-1] < self.times[-1], np.nan)
        known = self.outcomes[-1, self.observed]
        high = known.max(initial=-np.inf)
        if self.outcome_type != "continuous":
            return self.outcomes[-1]
        if not len(known) or len(np.unique(known[:100])) > 2 or len(np.unique(known)) != 2:
            return None
        return np.where(self.observed, self.outcomes[-1] == high, np.nan)

    def at_risk(self, position: int) -> Mask:
        """Mark who reaches a column uncensored and event-free."""
        return self.last_seen >= position

    def with_outcomes(self, outcomes: Floats) -> Cohort:
        """Return the cohort with other values of a continuous outcome, also where they serve as covariates."""
        design = self.design.copy()
        columns = list(self.columns)
        for column, values in zip(self.with_role(Role.OUTCOME), outcomes, strict=True):
            design[column.terms.start] = np.nan_to_num(values)
            columns[column.position] = replace(column, values=design[column.terms.start])
        return replace(self, columns=tuple(columns), design=design, outcomes=outcomes)

    def history_ends(self, position: int) -> int:
        """Return the position just past the last covariate or outcome before a column.

        Whoever is at risk there has every value that the column's model needs, once a regime
        supplies the treatments.
        """
        return self._history_ends[min(position, len(self.columns))]

    @cached_property
    def _history_ends(self) -> list[int]:
        return list(
            accumulate((0 if c.is_intervened_on else c.position + 1 for c in self.columns), max, initial=0)
        )

    def interventions_before(self, position: int) -> int:
        """Count the treatment and censoring columns before a position."""
        return bisect_left(self.intervened_on, position, key=attrgetter("position"))

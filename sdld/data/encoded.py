"""A study as the rest of the package sees it."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdld.arrays import Floats, Ints, Mask
from sdld.columns.values import label
from sdld.data.cohort import Cohort, Column, Population, Target, repeated_people
from sdld.data.conversion import Conversion
from sdld.data.dropout import DropoutCoding
from sdld.data.timeline import Role
from sdld.data.treatments import Levels, as_shown
from sdld.data.vocabulary import Vocabulary
from sdld.messages import Note


@dataclass(frozen=True, eq=False)
class ExactTimes:
    """Each person's time to an event or to censoring, and the time of each outcome column on the same clock.

    That clock is the whole study's, even at a landmark, so that no subtraction can break a tie.
    """

    people: Floats
    outcomes: dict[str, float]

    @classmethod
    def of(cls, cohort: Cohort, people: Floats) -> ExactTimes | None:
        """Return a whole study's, or None unless its outcome is an event and has times."""
        if cohort.outcome_type != "survival" or cohort.times is None:
            return None
        names = (column.name for column in cohort.with_role(Role.OUTCOME))
        return cls(people, dict(zip(names, cohort.times, strict=True)))

    def among(self, rows: Ints) -> ExactTimes:
        """Return those of some people."""
        return replace(self, people=self.people[rows])

    def contradicted_by(self, cohort: Cohort) -> Mask:
        """Mark who has no time, or one that no rounding would make the step in which they leave the cohort."""
        outcomes = cohort.with_role(Role.OUTCOME)
        passed = np.searchsorted([column.position for column in outcomes], cohort.last_seen)
        events = [column.position for column in (*outcomes, *cohort.with_role(Role.COMPETING))]
        edges = np.array([0, *self.outcomes.values(), np.inf])
        earliest = edges[np.where(np.isin(cohort.last_seen, events), passed, np.maximum(passed - 1, 0))]
        return ~((self.people >= earliest) & (self.people <= edges[passed + 1]))


@dataclass(frozen=True, eq=False)
class Origin:
    """Where the people of a landmark stand in the whole study: their `rows`, and everyone's `Cohort.units`."""

    landmark: int
    rows: Ints
    units: Ints


@dataclass(frozen=True, eq=False)
class Whole:
    """The study that was given, if only its `members` are analysed."""

    members: Mask
    index: pd.Index
    fingerprint: str


@dataclass(frozen=True, eq=False)
class Imputations:
    """How often a study's missing covariates are imputed, and the user's own tables of those columns, if `given`."""

    count: int
    given: tuple[pd.DataFrame, ...] = ()


@dataclass(frozen=True, eq=False)
class EncodedStudy:
    """The arrays of a `Study`, and what ties them to the user's table.

    Attributes
    ----------
    frame
        The columns that have a role, as they were given, under the labels by which refusals name rows.
    index
        The index of the user's table, which tables with a row a person keep.
    origin
        None unless this is the study of a landmark after the first, or of a part of the `whole`.
    recoded
        The treatment's labels that the command turned into 1 and 0, if it did.
    conversions, exact_times
        What `prepare` knew beyond the table, or None. No estimate depends on them, and nor does the fingerprint.
    imputations
        If there are any, the cohort's gaps hold mere placeholders, and only its `completions` can be fitted.
    """

    cohort: Cohort
    frame: pd.DataFrame
    index: pd.Index
    coding: DropoutCoding
    flow: tuple[tuple[str, int], ...] = ()
    notes: tuple[Note, ...] = ()
    origin: Origin | None = None
    recoded: tuple[str, ...] = ()
    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    population: Population = "everyone"
    whole: Whole | None = None
    conversions: tuple[Conversion, ...] | None = None
    exact_times: ExactTimes | None = None
    imputations: Imputations | None = None

    def __len__(self) -> int:
        return len(self.cohort)

    @property
    def landmark(self) -> int:
        """The number of the whole study's treatment columns that are part of this one's baseline."""
        return 0 if self.origin is None else self.origin.landmark

    @property
    def labels(self) -> pd.Index:
        """The labels by which refusals name rows."""
        return self.frame.index

    @property
    def as_if_complete(self) -> EncodedStudy:
        """The study without the gaps that will be imputed, for reading rules. Its values there mean nothing."""
        if self.imputations is None:
            return self
        indicated = {column.made_for for column in self.cohort.columns}
        columns = (
            each if each.name in indicated else replace(each, missing=None) for each in self.cohort.columns
        )
        return replace(self, cohort=replace(self.cohort, columns=tuple(columns)))

    def names(self, role: Role) -> tuple[str, ...]:
        """Return the names of the columns that have a role."""
        return tuple(column.name for column in self.cohort.with_role(role))

    @property
    def baseline(self) -> tuple[str, ...]:
        """The names of the user's columns before any treatment or censoring."""
        return tuple(column.name for column in self.cohort.splittable)

    @property
    def time_varying(self) -> tuple[str, ...]:
        """The names of the user's covariates after baseline."""
        later = self.cohort.columns[len(self.cohort.baseline) :]
        return tuple(c.name for c in later if c.role is Role.COVARIATE and c.made_for is None)

    @property
    def decisions(self) -> int:
        """The number of treatment columns."""
        return len(self.cohort.with_role(Role.TREATMENT))

    @property
    def periods(self) -> int:
        """The number of periods, with or without a treatment column."""
        return self.cohort.period_of[self.cohort.columns[-1].name]

    @property
    def treatment_levels(self) -> Levels:
        """The treatment's labels, unless it is yes or no."""
        return self.cohort.with_role(Role.TREATMENT)[0].levels

    def history(self, position: int, rows: Mask, treatments: Floats | None = None) -> pd.DataFrame:
        """Return what is known before a column, for a user's rule, with a regime's treatments if given."""
        history: dict[str, Any] = {}
        for column in self.cohort.columns[:position]:
            if column.role is Role.TREATMENT:
                codes = column.values if treatments is None else treatments[column.period]
                history[column.name] = self._as_given(codes[rows])
            elif column.levels is not None:
                history[column.name] = self.frame[column.name].array[rows]
            elif column.role is not Role.CENSORING and column.made_for is None:
                history[column.name] = column.unfilled[rows]
        return pd.DataFrame(history, index=self.index[rows])

    def _as_given(self, codes: Floats) -> NDArray[Any]:
        """Return treatments as the user's table has them, so that a rule can compare an arm with 2 or with "high"."""
        if (levels := self.treatment_levels) is None:
            return as_shown(codes, None)
        values = (
            value for name in self.names(Role.TREATMENT) for value in self.frame[name].dropna().unique()
        )
        given = {label(value): value for value in values}
        return pd.Series([given[level] for level in levels]).to_numpy()[codes.astype(int)]

    def until(self, outcome: Column) -> EncodedStudy:
        """Return the study as if it ended with an outcome column."""
        cohort = self.cohort
        kept = slice(self.names(Role.OUTCOME).index(outcome.name) + 1)
        shorter = replace(
            cohort,
            columns=cohort.columns[: outcome.position + 1],
            design=cohort.design[: outcome.terms.stop],
            term_names=cohort.term_names[: outcome.terms.stop],
            outcomes=cohort.outcomes[kept],
            last_seen=np.minimum(cohort.last_seen, outcome.position + 1),
            competing=None if cohort.competing is None else cohort.competing[kept],
            times=cohort.times and cohort.times[kept],
        )
        return replace(self, cohort=shorter)

    def aimed_at(self, target: Target) -> EncodedStudy:
        """Return the study with the competing event as its outcome, or the time until either event.

        That time is the one of the event's column, and at each outcome column it is at most that column's.
        """
        cohort = self.cohort
        if target == "outcome":
            return self
        if target == "competing":
            assert cohort.competing is not None
            return replace(self, cohort=replace(cohort, outcomes=cohort.competing, target=target))
        assert cohort.times is not None
        free = 1 - cohort.outcomes - (0 if cohort.competing is None else cohort.competing)
        lived = np.vstack([np.ones(len(cohort)), free[:-1]]) > 0
        times = np.where(np.isnan(free), np.nan, np.array(cohort.times)[lived.cumsum(axis=0) - 1])
        return replace(self, cohort=replace(cohort, outcomes=times, outcome_type="continuous", target=target))

    def rescaled(self, low: float, high: float) -> EncodedStudy:
        """Return the study with its outcomes truncated to a range, and that range made 0 to 1."""
        if self.cohort.outcome_type == "survival":
            return self
        outcomes = ((self.cohort.outcomes - low) / (high - low)).clip(0, 1)
        return replace(self, cohort=self.cohort.with_outcomes(outcomes))

    def settled_at(self, positions: Ints) -> EncodedStudy:
        """Return the study in which people leave the risk set at these columns, if they have not before."""
        last_seen = np.minimum(self.cohort.last_seen, positions)
        return replace(self, cohort=replace(self.cohort, last_seen=last_seen))

    def narrowed(
        self,
        rows: Ints,
        cohort: Cohort,
        frame: pd.DataFrame,
        steps: Iterable[tuple[str, Mask]],
        later: int = 0,
    ) -> EncodedStudy:
        """Return the study of some rows, given their cohort and the `steps` that chose them, with whom each leaves.

        It starts so many landmarks `later`.
        """
        whole = self.cohort
        origin = self.origin or Origin(0, np.arange(len(self)), whole.units)
        cohort = replace(  # Clusters and people are numbered anew.
            cohort,
            weights=None if whole.weights is None else whole.weights[rows],
            cluster=None if whole.cluster is None else pd.factorize(whole.cluster[rows])[0],
            person=None if whole.person is None else repeated_people(whole.person[rows]),
            trial=whole.trial,
        )
        counts = ((step, whole.count(left)) for step, left in steps)
        return replace(
            self,
            cohort=cohort,
            frame=frame,
            index=self.index[rows],
            flow=(*(self.flow or [("In the study", whole.count())]), *counts),
            origin=Origin(origin.landmark + later, origin.rows[rows], origin.units),
            exact_times=self.exact_times and self.exact_times.among(rows),
        )

    def with_notes(self, first: Sequence[Note]) -> EncodedStudy:
        """Return the study with further notes before its own."""
        return replace(self, notes=(*first, *self.notes))

    def fingerprint(self) -> str:
        """Return a hash of all that an analysis can see, whatever types the table used for it."""
        return self._fingerprint

    @cached_property
    def _fingerprint(self) -> str:
        if self.whole is not None:
            return self.whole.fingerprint
        cohort = self.cohort
        layout = [cohort.outcome_type, *((c.name, c.role, c.levels, c.ordered) for c in cohort.columns)]
        digest = hashlib.sha256(json.dumps(layout).encode())
        for values in (*(column.values for column in cohort.columns), cohort.weights, cohort.cluster):
            digest.update(b"-" if values is None else (values + 0.0).astype("<f8").tobytes())
        if cohort.person is not None:  # Saved results have the fingerprints of studies without it.
            digest.update(cohort.person.astype("<i8").tobytes())
        if cohort.trial is not None:
            digest.update(cohort.trial.encode())
        if self.imputations is not None:
            digest.update(str(self.imputations.count).encode())
            for column in (column for column in cohort.columns if column.missing is not None):
                digest.update((gaps := np.isnan(column.unfilled)).tobytes())
                for table in (table for table in self.imputations.given if column.name in table):
                    digest.update(json.dumps([*map(label, table[column.name][gaps])]).encode())
        return digest.hexdigest()


def restricted(study: EncodedStudy, is_member: Mask, criterion: str) -> EncodedStudy:
    """Return the study of some people, with the `criterion` that they meet as the last step of its flow."""
    rows = np.flatnonzero(is_member)
    cohort = replace(
        with_rows(study.cohort, rows, "design", "outcomes", "last_seen", "competing"),
        columns=tuple(with_rows(column, rows, "values", "missing") for column in study.cohort.columns),
    )
    members = study.narrowed(rows, cohort, study.frame.iloc[rows], [(criterion, is_member)])
    return replace(members, whole=Whole(is_member, study.index, study.fingerprint()))


def with_rows(holder: Any, rows: Ints, *names: str) -> Any:
    """Return a copy in which some arrays, whose last axis is the people, have only these rows."""
    arrays = {name: getattr(holder, name) for name in names}
    return replace(
        holder, **{name: each.take(rows, axis=-1) for name, each in arrays.items() if each is not None}
    )

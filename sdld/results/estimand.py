"""What was asked of which data: the part of a result that every summary opens with."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from math import ceil
from typing import Any

import numpy as np

from sdld.columns.values import natural_order
from sdld.data.cohort import OutcomeType, Population
from sdld.data.conversion import Conversion, saved_conversions
from sdld.data.rare import rare_labels
from sdld.data.timeline import Role
from sdld.data.treatments import Treatment
from sdld.data.vocabulary import COMPETING_EVENT, Vocabulary
from sdld.estimands.contrasts import Scale
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Method
from sdld.estimators.options import saved_options
from sdld.messages import Note, own_note
from sdld.privacy.counts import Tally
from sdld.privacy.kinds import Count, Label, Own, Public


@dataclass(frozen=True)
class Estimand:
    """A comparison in words and counts. It holds no row of the data.

    Attributes
    ----------
    excluded
        Those whom each step of the `flow` after the first leaves out; None if that is not known.
    persons, most_rows
        If people can have several rows, which `people` counts: their number, and the most rows that one has.
    trial, trials
        If the rows are person-trials, the column that numbers the trials, and how many there are. Then `people` is
        a `Tally` in place of `persons`, and there are `clusters` only if they are not the people themselves.
    starts
        The text of each regime that `start_within` or `start_when` made.
    periods
        Their number, with those that have no treatment column; None if that is not known.
    levels
        The treatment's labels, unless it is yes or no. One entry stands for all the rare ones.
    landmark
        The number of earlier treatment columns, if the study is a landmark's.
    conversions
        How `prepare` made the baseline columns; None if that is not known.
    imputations, was_completed
        Their number, if the results are pooled over multiple imputations; and whether they are the user's own.
    """

    people: Count[int]
    clusters: Count[int | None]
    weighted: bool
    time_order: Own[tuple[str, ...]]
    baseline: Own[tuple[str, ...]]
    treatment: Own[tuple[str, ...]]
    censoring: Own[tuple[str, ...]]
    time_varying: Own[tuple[str, ...]]
    outcome: Own[tuple[str, ...]]
    outcome_type: OutcomeType
    regimes: Own[tuple[str, ...]]
    static_regimes: Own[tuple[tuple[Treatment, ...] | None, ...]]
    estimator: Public[str]
    options: Own[dict[str, Any]]
    notes: tuple[Note, ...]
    flow: tuple[tuple[Own[str], Count[int]], ...]
    excluded: Count[tuple[int | None, ...]]
    method: Method = "paper"
    contrast: Scale = "difference"
    competing: Own[tuple[str, ...]] = ()
    times: Own[tuple[float, ...] | None] = None
    periods: Public[int | None] = None
    levels: Label[tuple[str, ...] | None] = None
    starts: Own[tuple[str | None, ...]] = (None, None)
    landmark: Public[int] = 0
    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    population: Population = "everyone"
    conversions: tuple[Conversion, ...] | None = None
    persons: Count[int | None] = None
    most_rows: Public[int] = 1
    is_randomised: bool = False
    imputations: Public[int] = 0
    was_completed: bool = False
    trial: Own[str | None] = None
    trials: Public[int] = 0

    @cached_property
    def baseline_words(self) -> Vocabulary:
        """The words for rules and tables of the baseline covariates."""
        return self.vocabulary.among(self.baseline)

    @property
    def is_ratio(self) -> bool:
        """Whether effects are ratios, so that 1 means none."""
        return self.contrast == "ratio"

    @property
    def has_risks(self) -> bool:
        """Whether the outcome's mean is a risk."""
        return self.outcome_type != "continuous"

    @property
    def no_effect(self) -> int:
        """The effect's value if the regimes do not differ."""
        return 1 if self.is_ratio else 0

    @property
    def is_cross_fitted(self) -> bool:
        """Whether the method was "crossfit"."""
        return self.method == "crossfit"

    @property
    def has_folds(self) -> bool:
        """Whether any model was cross-fitted, by that method or as a learner."""
        return self.is_cross_fitted or any(
            each for name, each in self.options.items() if name.endswith("learner")
        )

    @property
    def counted(self) -> str:
        """What the counts are of."""
        return "person-trials" if self.trial else "people" if self.persons is None else "rows"

    @property
    def entrants(self) -> str:
        """What a sentence calls those who enter the study."""
        return "person-trials" if self.trial else "people"

    @property
    def size_headings(self) -> list[str]:
        """The headings of a group's size. With trials, its people have a column too."""
        return [self.counted.capitalize(), *(["People"] if self.trial else [])]

    def headed(self, heading: str) -> str:
        """Return the heading of some counts, which says so if they are of person-trials."""
        return f"{heading} (person-trials)" if self.trial else heading

    @property
    def event(self) -> str:
        """The name of the event."""
        return self.noun(self.outcome) or "the event"

    @property
    def competing_event(self) -> str:
        """The name of the competing event."""
        return self.noun(self.competing) or COMPETING_EVENT

    def noun(self, columns: tuple[str, ...]) -> str | None:
        """Return the label of the last of some columns, without its unit, if it has one."""
        words = self.vocabulary
        return words.noun(columns[-1]) if columns and columns[-1] in words.columns else None

    def rests_on(self, _: object) -> tuple[int, ...]:
        """Count nobody, as the people behind a figure in the notes are not known."""
        return (0,)

    @classmethod
    def of(cls, comparison: Comparison) -> Estimand:
        """Describe a comparison. Its rare labels are still to be taken out."""
        study = comparison.study
        cohort = study.cohort
        starts = [(regime.start, regime.name) for regime in comparison.regimes if regime.start]
        rows = None if cohort.person is None else np.bincount(cohort.person)
        people, clusters = cohort.count(), None if cohort.cluster is None else int(cohort.cluster.max()) + 1
        # Those whom the flow leaves out can have had more rows than anyone who is left.
        offered = [ceil(n / n.people) for _, n in study.flow if isinstance(n, Tally) and n.people]
        return cls(
            people=people,
            clusters=None if isinstance(people, Tally) and clusters == people.people else clusters,
            weighted=cohort.weights is not None,
            time_order=tuple(column.name for column in cohort.columns),
            baseline=study.baseline,
            treatment=study.names(Role.TREATMENT),
            censoring=study.names(Role.CENSORING),
            time_varying=study.time_varying,
            outcome=study.names(Role.OUTCOME),
            outcome_type=cohort.outcome_type,
            regimes=tuple(regime.description for regime in comparison.regimes),
            static_regimes=tuple(regime.static for regime in comparison.regimes),
            estimator=comparison.algorithm.name,
            options=saved_options(comparison.estimator),
            notes=(
                *study.notes,
                *(
                    own_note(each)
                    for start, name in starts
                    for each in start.readings(study.as_if_complete.cohort, name)
                ),
            ),
            flow=study.flow,
            excluded=tuple(before - after for (_, before), (_, after) in pairwise(study.flow)),
            method=comparison.algorithm.method,
            contrast=comparison.scale,
            competing=study.names(Role.COMPETING),
            times=cohort.times,
            periods=study.periods,
            levels=tuple(sorted(study.treatment_levels or (), key=natural_order)) or None,
            starts=tuple(repr(regime.start) if regime.start else None for regime in comparison.regimes),
            landmark=study.landmark,
            vocabulary=study.vocabulary,
            population=study.population,
            conversions=saved_conversions(study.conversions, cohort.splittable, rare_labels(cohort)),
            persons=None if rows is None or cohort.trial else int(np.count_nonzero(rows)),
            most_rows=max(1 if rows is None else int(rows.max()), cohort.trials, *offered),
            trial=cohort.trial,
            trials=cohort.trials,
            imputations=0 if study.imputations is None else study.imputations.count,
            was_completed=bool(study.imputations and study.imputations.given),
            is_randomised=cohort.is_randomised,
        )

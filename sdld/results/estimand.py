"""What was asked of which data: the part of a result that every summary opens with."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from sdld.columns.values import natural_order
from sdld.data.cohort import OutcomeType, Population
from sdld.data.conversion import Conversion, saved_conversions
from sdld.data.rare import RARE
from sdld.data.timeline import Role
from sdld.data.treatments import Treatment
from sdld.data.vocabulary import Vocabulary
from sdld.estimands.contrasts import Scale
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Method
from sdld.estimators.options import saved_options
from sdld.results.rare_labels import RareLabels


@dataclass(frozen=True)
class Estimand:
    """A comparison in words and counts. It holds no row of the data.

    Attributes
    ----------
    starts
        The text of each regime that `start_within` or `start_when` made.
    periods
        Their number, with those that have no treatment column; None in a result saved before they counted.
    levels
        The treatment's labels, unless it is yes or no. One entry stands for all the rare ones.
    landmark
        The number of earlier treatment columns, if the study is a landmark's.
    conversions
        How `prepare` made the baseline columns; None if that is not known.
    """

    people: int
    clusters: int | None
    weighted: bool
    time_order: tuple[str, ...]
    baseline: tuple[str, ...]
    treatment: tuple[str, ...]
    censoring: tuple[str, ...]
    time_varying: tuple[str, ...]
    outcome: tuple[str, ...]
    outcome_type: OutcomeType
    regimes: tuple[str, ...]
    static_regimes: tuple[tuple[Treatment, ...] | None, ...]
    estimator: str
    options: dict[str, Any]
    notes: tuple[str, ...]
    flow: tuple[tuple[str, int], ...]
    method: Method = "paper"
    contrast: Scale = "difference"
    competing: tuple[str, ...] = ()
    times: tuple[float, ...] | None = None
    periods: int | None = None
    levels: tuple[str, ...] | None = None
    starts: tuple[str | None, ...] = (None, None)
    landmark: int = 0
    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    population: Population = "everyone"
    conversions: tuple[Conversion, ...] | None = None

    def __post_init__(self) -> None:
        if self.method == "crossfit" and "interactions" not in self.options:  # It was saved by version 0.1.0.
            object.__setattr__(self, "options", self.options | {"interactions": False, "repeats": 1})

    @cached_property
    def baseline_words(self) -> Vocabulary:
        """The words for rules and tables of the baseline covariates."""
        return self.vocabulary.among(self.baseline)

    @property
    def is_ratio(self) -> bool:
        """Whether effects are ratios, so that 1 means none."""
        return self.contrast == "ratio"

    @classmethod
    def of(cls, comparison: Comparison) -> Estimand:
        """Describe a comparison."""
        study = comparison.study
        cohort = study.cohort
        starts = [(regime.start, regime.name) for regime in comparison.regimes if regime.start]
        rare = RareLabels(cohort)
        hidden = _rare_treatments(comparison, rare)
        levels = sorted(set(study.treatment_levels or ()) - hidden, key=natural_order) + [RARE] * bool(hidden)
        notes = (
            *("".join(map(str, each.message.parts)) for each in study.notes),
            *(str(note.message) for start, name in starts for note in start.readings(cohort, name)),
        )
        return cls(
            people=len(study),
            clusters=None if cohort.cluster is None else int(cohort.cluster.max()) + 1,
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
            notes=tuple(rare.unquoted(note, hidden) for note in notes),
            flow=study.flow,
            method=comparison.algorithm.method,
            contrast=comparison.scale,
            competing=study.names(Role.COMPETING),
            times=cohort.times,
            periods=study.periods,
            levels=tuple(levels) or None,
            starts=tuple(repr(regime.start) if regime.start else None for regime in comparison.regimes),
            landmark=study.landmark,
            vocabulary=_without_rare_values(study.vocabulary, rare),
            population=study.population,
            conversions=saved_conversions(study.conversions, cohort.splittable, rare.by_column),
        )


def _rare_treatments(comparison: Comparison, rare: RareLabels) -> set[str]:
    """Return the treatment's rare labels, but for any that the user named in a regime."""
    named = " ".join(regime.description for regime in comparison.regimes)
    labels = rare.by_column.get(comparison.study.names(Role.TREATMENT)[0], ())
    return {label for label in labels if repr(label) not in named}


def _without_rare_values(vocabulary: Vocabulary, rare: RareLabels) -> Vocabulary:
    values = {
        column: {level: text for level, text in own.items() if level not in rare.by_column.get(column, ())}
        for column, own in vocabulary.values.items()
    }
    return replace(vocabulary, values=values)

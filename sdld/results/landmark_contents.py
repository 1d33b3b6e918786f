"""All that `landmarks` found."""

from __future__ import annotations

from dataclasses import dataclass

from sdld.data.conversion import Conversion
from sdld.privacy.kinds import Count, Own, Public
from sdld.results.contents import TreeFindings
from sdld.results.estimand import Estimand
from sdld.sentences import Sentence
from sdld.study.course import Course


@dataclass(frozen=True, eq=False)
class Landmark:
    """One landmark: its treatment column, its time if known, the people at risk, and its result or why it has none."""

    number: Public[int]
    treatment: Own[str]
    time: Public[float | None]
    people: Count[int]
    result: TreeFindings | None = None
    refusal: Sentence = ()


@dataclass(frozen=True, eq=False)
class LandmarkFindings:
    """One run of `landmarks`, of which at least one has a result. The `estimand` is that of the whole study."""

    estimand: Estimand
    landmarks: tuple[Landmark, ...]
    course: Course
    min_cell: Public[int | None] = None

    @property
    def results(self) -> dict[int, TreeFindings]:
        """The results, by the numbers of their landmarks."""
        return {each.number: each.result for each in self.landmarks if each.result is not None}

    @property
    def first(self) -> TreeFindings:
        """The earliest result, for the settings that all have in common."""
        return next(iter(self.results.values()))

    @property
    def conversions(self) -> tuple[Conversion, ...] | None:
        """As for a result."""
        return self.course.conversions

    @property
    def label_columns(self) -> list[str]:
        """As for a result, with the treatments whose labels are turned into 1 and 0."""
        split = [name for result in self.results.values() for name in result.label_columns]
        return [*split, *(self.course.treatment if self.course.recoded else ())]

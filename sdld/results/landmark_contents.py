"""Everything that `Landmarks` knows, and its saved form.

A change to these classes, or to those of a result, changes the format: raise `FORMAT_VERSION`, migrate older
documents in `from_saved`, and add a sample of the new version to the tests.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any

from sdld.data.conversion import Conversion
from sdld.results import json_format
from sdld.results.contents import TreeFindings
from sdld.results.estimand import Estimand
from sdld.storage.json_files import as_document
from sdld.study.course import Course

FORMAT_VERSION = 4  # Versions 2 to 4 only add fields.


@dataclass(frozen=True, eq=False)
class Landmark:
    """One landmark: its treatment column, its time if known, the people at risk, and its result or why it has none."""

    number: int
    treatment: str
    time: float | None
    people: int
    result: TreeFindings | None = None
    refusal: str = ""


@dataclass(frozen=True, eq=False)
class LandmarkFindings:
    """One run of `landmarks`, of which at least one has a result. The `estimand` is that of the whole study."""

    estimand: Estimand
    landmarks: tuple[Landmark, ...]
    course: Course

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


def as_json_document(contents: LandmarkFindings) -> str:
    """Return the text of the file."""
    landmarks = [
        asdict(replace(each, result=None)) | {"result": each.result and json_format.as_saved(each.result)}
        for each in contents.landmarks
    ]
    body = asdict(replace(contents, landmarks=())) | {"landmarks": landmarks}
    return as_document("landmarks", FORMAT_VERSION, body)


def from_saved(saved: Any) -> LandmarkFindings:
    """Return what a file's body holds. A part that does not fit raises a built-in error."""
    from pydantic import TypeAdapter

    landmarks = [
        each | {"result": each["result"] and json_format.from_saved(each["result"])}
        for each in saved["landmarks"]
    ]
    return TypeAdapter(LandmarkFindings).validate_python(saved | {"landmarks": landmarks})

"""Keeping a study's rare labels out of what is saved and reported."""

from __future__ import annotations

import re
from typing import Any, TypeVar

from sdld.data.cohort import Cohort
from sdld.data.conversion import Conversion
from sdld.data.rare import RARE, aliases_for, rare_labels
from sdld.data.timeline import Role
from sdld.data.vocabulary import Vocabulary
from sdld.errors import listing, without_row_labels
from sdld.privacy.kinds import Kind
from sdld.privacy.walk import Place, rewritten
from sdld.results.diagnostics import Balance, ModelTable
from sdld.results.estimand import Estimand
from sdld.sentences import RareLabel
from sdld.tree.splits import Grouping

_Record = TypeVar("_Record")


def without_rare_labels(record: _Record, cohort: Cohort) -> _Record:
    """Return what was found in a cohort, with no label that few of its people have."""
    rare = _RareLabels(cohort)
    return rewritten(record, {Kind.LABEL: rare.label, Kind.TERMS: rare.terms, Kind.UNVETTED: rare.text})


class _RareLabels:
    def __init__(self, cohort: Cohort) -> None:
        self._cohort = cohort
        self._rare = rare_labels(cohort)
        # A term or a model, as in site[north] or factor(site)[north].
        terms = (
            rf"(?<![\w.]){re.escape(name)}`?(?:(?:,[^()]*)?\))?\[(?:{'|'.join(map(re.escape, labels))})\]"
            for name, labels in self._rare.items()
        )
        self._term = re.compile("|".join(terms) or "(?!)")

    def label(self, value: Any, place: Place) -> Any:
        match record := place.records[0]:
            case Grouping():  # An alias lets the tree recognise the label in new data.
                aliases = aliases_for(
                    self._cohort.by_model[record.variable], self._rare.get(record.variable, ())
                )
                return tuple(aliases.get(each, each) for each in value)
            case Conversion():  # Its labels are those of the records, and `saved_conversions` has aliased them.
                return value
            case RareLabel():
                return None
            case Estimand():
                named = [each for each in value if self._is_named(record.treatment[0], each, record)]
                return tuple(named if len(named) == len(value) else [*named, RARE])
            case Vocabulary():
                estimand = place.records[1]
                return {
                    column: {
                        level: text for level, text in own.items() if self._is_named(column, level, estimand)
                    }
                    for column, own in value.items()
                }
        return RARE if value in self._rare.get(getattr(record, "column", place.key), ()) else value

    def _is_named(self, name: str, label: str, estimand: Estimand) -> bool:
        """Tell whether enough people have a label, or the user named it in a regime."""
        if (column := self._cohort.by_model.get(name)) is None or column.levels is None:
            return column is not None
        if column.role is Role.TREATMENT and any(repr(label) in each for each in estimand.regimes):
            return True
        return label in column.levels and label not in self._rare.get(name, ())

    def terms(self, rows: tuple[Balance | ModelTable, ...], _: Place) -> tuple[Balance | ModelTable, ...]:
        """Leave out the rows of their indicators, which would describe the few people who have them."""
        return tuple(
            row if isinstance(row, Balance) else self._without_terms(row)
            for row in rows
            if not self._term.search(row.term if isinstance(row, Balance) else row.model)
        )

    def _without_terms(self, model: ModelTable) -> ModelTable:
        kept = [place for place, term in enumerate(model.terms) if not self._term.search(term)]
        columns: list[Any] = [tuple(column[place] for place in kept) for column in model[3:6]]
        return model._replace(terms=columns[0], coefficients=columns[1], std_errors=columns[2])

    def text(self, text: str, _: Place) -> str:
        """Take them, and the labels of rows, out of an error's message."""
        text = self._term.sub(RARE, without_row_labels(text))
        for label in (
            each for own in self._rare.values() for each in own if each not in self._cohort.by_model
        ):
            text = text.replace(listing([label]), str(RareLabel(None)))
        return text

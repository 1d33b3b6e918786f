"""Keeping a study's rare labels out of what is saved and reported."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

from sdld.data.cohort import Cohort
from sdld.data.rare import RARE, aliases_for, rare_labels
from sdld.errors import listing
from sdld.results.diagnostics import DiagnosticTables
from sdld.tree.tree import Node

_Value = TypeVar("_Value")


class RareLabels:
    """A study's rare labels, and each place from which they are taken out."""

    def __init__(self, cohort: Cohort) -> None:
        self._cohort = cohort
        self.by_column = rare_labels(cohort)
        # A term or a model, as in site[north] or factor(site)[north].
        terms = (
            rf"(?<![\w.]){re.escape(name)}`?(?:(?:,[^()]*)?\))?\[(?:{'|'.join(map(re.escape, labels))})\]"
            for name, labels in self.by_column.items()
        )
        self._term = re.compile("|".join(terms) or "(?!)")

    def aliased(self, tree: Node) -> Node:
        """Return a tree in which aliases stand for them."""
        columns = self._cohort.by_model
        aliases = {name: aliases_for(columns[name], labels) for name, labels in self.by_column.items()}
        return tree.relabelled(lambda split, level: aliases.get(split.variable, {}).get(level, level))

    def without_their_terms(self, checks: DiagnosticTables) -> DiagnosticTables:
        """Leave out the rows of their indicators, which would describe the few people who have them."""
        models = []
        for model in checks.models:
            kept = [place for place, term in enumerate(model.terms) if not self._term.search(term)]
            columns: dict[str, Any] = {
                name: tuple(getattr(model, name)[place] for place in kept)
                for name in ("terms", "coefficients", "std_errors")
            }
            if not self._term.search(model.model):
                models.append(model._replace(**columns))
        balance = tuple(row for row in checks.balance if not self._term.search(row.term))
        return replace(checks, balance=balance, models=tuple(models))

    def unnamed_in_terms(self, value: _Value) -> _Value:
        """Return any part of a result, with no message naming the term or the model of one."""
        if not self.by_column:
            return value
        return _with_texts(value, lambda text: self._term.sub(RARE, text))

    def unquoted(self, message: str, labels: Iterable[str]) -> str:
        """Return a message without some labels, as `listing` quotes them."""
        for label in labels:
            if label not in self._cohort.by_model:
                message = message.replace(listing([label]), "a rare label")
        return message


def _with_texts(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, str):
        return value if (text := change(value)) == value else text
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **{f.name: _with_texts(getattr(value, f.name), change) for f in fields(value)})
    if isinstance(value, dict):
        return {key: _with_texts(each, change) for key, each in value.items()}
    if isinstance(value, tuple):
        changed = [_with_texts(each, change) for each in value]
        return type(value)(*changed) if hasattr(value, "_fields") else tuple(changed)
    return value

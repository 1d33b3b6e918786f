"""Choosing people by conditions, and counting them for the cohort's flow."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from sdld.arrays import Floats, Mask
from sdld.formulas.conditions import Condition
from sdld.messages import Note, caution, column_names, naming
from sdld.sentences import Words


def read_where(where: Any) -> list[Condition]:
    """Return one condition, several or None as a list."""
    texts = where if isinstance(where, list | tuple) else [] if where is None else [where]
    return [Condition.read(text, naming("`where=`")) for text in texts]


def eligibility_steps(condition: Condition, truth: Floats) -> Iterator[tuple[Mask, str, str]]:
    """Yield who passes each of a condition's steps, the step's name, and the reason for those who do not."""
    yield ~np.isnan(truth), f"With the values to judge {condition.text}", f"{condition.text} unknown"
    yield truth == 1, f"With {condition.text}", f"not {condition.text}"


def chosen_on_the_future(condition: Condition, later: Collection[str]) -> Iterator[Note]:
    """Point out a condition on columns that are known only after treatment starts."""
    if names := [name for name in condition.names(list(later)) if name in later]:
        yield caution(
            "The condition {condition} chooses people by {names}, from after treatment starts. Treatment can affect "
            "who is chosen, which biases the effect.",
            "Choose by what is known at baseline.",
            condition=Words(repr(condition.text)),
            names=column_names(names),
        )

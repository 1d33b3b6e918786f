"""The part that each row plays in an analysis."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdld.arrays import Ints

PARTS = {"b": "building", "v": "validation", "e": "estimation"}


@dataclass(frozen=True, eq=False)
class Partition:
    """A letter of `PARTS` for each row."""

    parts: str

    @cached_property
    def building(self) -> Ints:
        """The rows that a tree is grown or described on: all of them, if all are estimation rows."""
        return self._rows("b" if "b" in self.parts else "e")

    @cached_property
    def validation(self) -> Ints:
        """The rows that choose among the pruned trees."""
        return self._rows("v")

    @cached_property
    def estimation(self) -> Ints:
        """The rows that the reported effects come from."""
        return self._rows("e")

    @cached_property
    def discovery(self) -> Ints:
        """The building and validation rows."""
        return np.union1d(self.building, self.validation)

    def _rows(self, letter: str) -> Ints:
        return np.flatnonzero(np.frombuffer(self.parts.encode(), dtype=np.uint8) == ord(letter))

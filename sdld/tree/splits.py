"""A split of one baseline covariate, and rules made of splits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdld.data.arrays import Floats, Mask
from sdld.data.cohort import Column


@dataclass(frozen=True)
class Cut:
    """Values below `cut` go left. `shown` is the cut as rules print it; None for a 0/1 covariate."""

    variable: str
    cut: float
    shown: str | None

    @classmethod
    def between(cls, column: Column, below: float, above: float) -> Cut:
        """Cut midway between two neighbouring values."""
        cut = max(below / 2 + above / 2, float(np.nextafter(below, above)))
        values = column.values
        if ((values == 0) | (values == 1)).all():
            return cls(column.name, cut, None)
        # Print as few digits as sort everyone in the study the way that the exact cut does.
        below, above = values[values < cut].max(), values[values >= cut].min()
        texts = (
            np.format_float_positional(cut, digits, fractional=False, trim="-") for digits in range(4, 18)
        )
        return cls(column.name, cut, next(text for text in texts if below < float(text) <= above))

    def goes_left(self, values: Floats) -> Mask:
        """Mark the values on the left side."""
        return values < self.cut


@dataclass(frozen=True)
class Grouping:
    """The `levels` that are in `left` go left."""

    variable: str
    levels: tuple[str, ...]
    left: tuple[str, ...]

    def goes_left(self, values: Floats) -> Mask:
        """Mark the level numbers on the left side."""
        return np.isin(values, [self.levels.index(level) for level in self.left])


Split = Cut | Grouping
# A split, and whether its left side is taken.
Step = tuple[Split, bool]


def describe(path: Sequence[Step]) -> str:
    """Return the rule for a node, without the conditions that later ones imply."""
    conditions = []
    for variable in dict.fromkeys(split.variable for split, _ in path):
        steps = [(split, left) for split, left in path if split.variable == variable]
        groupings = [(split, left) for split, left in steps if isinstance(split, Grouping)]
        if groupings:
            levels = [
                level
                for level in groupings[0][0].levels
                if all((level in split.left) == left for split, left in groupings)
            ]
            names = ", ".join(f'"{level}"' if set(level) & set(",{}") else level for level in levels)
            conditions.append(f"{variable} = {names}" if len(levels) == 1 else f"{variable} in {{{names}}}")
        tightest = {left: split for split, left in steps if isinstance(split, Cut)}
        for left, split in sorted(tightest.items()):
            side = (
                f"= {0 if left else 1}" if split.shown is None else f"{'<' if left else '>='} {split.shown}"
            )
            conditions.append(f"{variable} {side}")
    return " and ".join(conditions) or "everyone"

"""A split of one baseline covariate, and rules made of splits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from sdld.arrays import Floats, Mask
from sdld.columns.values import as_entered, fits_single_precision
from sdld.data.cohort import Column
from sdld.data.rare import is_alias
from sdld.data.vocabulary import Vocabulary
from sdld.privacy.kinds import Label, Own, Public

# Where a split sends missing values; None if it cannot say.
Side = Literal["left", "right"] | None
# Stands for a value that a split cannot place, such as a new label.
UNKNOWN = np.inf


@dataclass(frozen=True)
class Cut:
    """Values below `cut` go left. `shown` is the cut as rules print it; None for a 0/1 covariate."""

    variable: Own[str]
    cut: Public[float]
    shown: Public[str | None]
    missing: Side = None

    @classmethod
    def between(cls, column: Column, below: float, above: float) -> Cut:
        """Cut midway between two neighbouring values."""
        cut = max(below / 2 + above / 2, float(np.nextafter(below, above)))
        values = column.values
        if ((values == 0) | (values == 1)).all():
            return cls(column.name, cut, None)
        # Print as few digits as sort everyone in the study the way that the exact cut does.
        below, above = values[values < cut].max(), values[values >= cut].min()
        if fits_single_precision(known := column.unfilled):
            # That must hold of 100.2 both as it is stored, 100.199997, and as it was entered.
            nearest = [known[known < cut].max(initial=-np.inf), known[known >= cut].min(initial=np.inf)]
            low, high = as_entered(np.array(nearest))
            below, above = max(below, low), min(above, high)
        texts = (
            np.format_float_positional(cut, digits, fractional=False, trim="-") for digits in range(4, 18)
        )
        split = cls(column.name, cut, shown := next(text for text in texts if below < float(text) <= above))
        # Midway between 0.1 and 0.2 comes out as the next number after 0.15, which would mean "<= 0.15".
        return cls(column.name, float(shown), shown) if split.is_closed else split

    @property
    def is_closed(self) -> bool:
        """Whether `shown` is the last number that goes left, so that the rule is "x <= shown"."""
        return self.shown is not None and float(self.shown) == float(np.nextafter(self.cut, -np.inf))

    def side(self, left: bool) -> str:
        """Return one side's condition, without the variable."""
        if self.shown is None:
            return f"= {0 if left else 1}"
        below, above = ("<=", ">") if self.is_closed else ("<", ">=")
        return f"{below if left else above} {self.shown}"

    def goes_left(self, values: Floats) -> Mask:
        """Mark the values on the left side."""
        return ~(values >= self.cut) if self.missing == "left" else values < self.cut


@dataclass(frozen=True)
class Grouping:
    """The `levels` that are in `left` go left."""

    variable: Own[str]
    levels: Label[tuple[str, ...]]
    left: Label[tuple[str, ...]]
    missing: Side = None

    def goes_left(self, values: Floats) -> Mask:
        """Mark the level numbers on the left side."""
        left = np.isin(values, [self.levels.index(level) for level in self.left])
        return left | np.isnan(values) if self.missing == "left" else left


@dataclass(frozen=True)
class Missingness:
    """Missing values go right, and all others left."""

    variable: Own[str]
    missing: Literal["right"]
    # Otherwise an older pydantic loads a saved `Grouping` as this class, and drops its levels.
    __pydantic_config__: ClassVar = {"extra": "forbid"}

    def goes_left(self, values: Floats) -> Mask:
        """Mark the values that are not missing."""
        return ~np.isnan(values)


Split = Cut | Grouping | Missingness
# A split, and whether its left side is taken.
Step = tuple[Split, bool]


def can_place(split: Split, values: Floats) -> Mask:
    """Mark the values that a split sends to either side."""
    return values != UNKNOWN if split.missing else np.isfinite(values)


def takes_missing(step: Step) -> bool:
    """Tell whether missing values take a step."""
    split, left = step
    return split.missing == ("left" if left else "right")


def describe(path: Sequence[Step], words: Vocabulary | None = None) -> str:
    """Return the rule for a node, without the conditions that later ones imply.

    Without `words` it is in the table's own names, and `evaluate` reads it back. With them it is for a reader.
    """
    conditions = []
    for variable in dict.fromkeys(split.variable for split, _ in path):
        name = variable if words is None else words.noun(variable)
        steps = [(split, left) for split, left in path if split.variable == variable]
        has_missing = all(map(takes_missing, steps))
        if any(isinstance(split, Missingness) and not left for split, left in steps):
            conditions.append(f"{name} is missing")
        else:
            found = [f"{name} {each}" + " (or missing)" * has_missing for each in _on_values(steps, words)]
            conditions += found or [f"{name} is not missing"]
    return " and ".join(conditions) or "everyone"


def _on_values(steps: Sequence[Step], words: Vocabulary | None) -> Iterator[str]:
    if groupings := [(split, left) for split, left in steps if isinstance(split, Grouping)]:
        first = groupings[0][0]
        levels = [
            level for level in first.levels if all((level in split.left) == left for split, left in groupings)
        ]
        names = levels if words is None else _for_a_reader(first, levels, words)
        listed = ", ".join(f'"{name}"' if set(name) & set(",{}") else name for name in names)
        yield f"= {listed}" if len(levels) == 1 else f"in {{{listed}}}"
    tightest = {left: split for split, left in steps if isinstance(split, Cut)}
    for left, split in sorted(tightest.items()):
        if words is None:
            yield split.side(left)
        elif split.shown is None:
            yield f"= {words.answer(split.variable, 0 if left else 1)}"
        else:
            yield with_unit(split.side(left), words.unit(split.variable))


def _for_a_reader(split: Grouping, levels: Sequence[str], words: Vocabulary) -> list[str]:
    names = [words.value(split.variable, level) for level in levels if not is_alias(level)]
    if not (rare := len(levels) - len(names)):
        return names
    return [*names, "rare labels" if rare == sum(map(is_alias, split.levels)) else "some rare labels"]


def with_unit(number: str, unit: str) -> str:
    """Return "50 kg" or "50%"."""
    return f"{number}{' ' * (unit not in ('', '%'))}{unit}"

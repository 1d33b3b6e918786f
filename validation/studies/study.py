"""A simulation study: a table whose rows are measured one case at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from inspect import getdoc
from typing import Any, Protocol

import numpy as np

Function = Callable[..., Any]
Rows = Iterator[Sequence[object]]
# How far a run's numbers may differ on another processor, both absolutely and relatively. A GLM stops when it is
# close enough. The cross-fitted models work in single precision, and a forest's trees then split elsewhere.
DOUBLE, SINGLE, FOREST = 1e-5, 2e-3, 1e-2


class Run(Protocol):
    """Returns function(*arguments, seed) for the seeds 0, 1, ..., as rows of numbers.

    A `stand_in` takes the place of a very slow function when only the first seeds are repeated.
    """

    def __call__(
        self, runs: int, function: Function, *arguments: Any, stand_in: Function | None = None
    ) -> np.ndarray: ...


class UnavailableError(Exception):
    """A run needs data that this machine lacks."""


@dataclass(frozen=True)
class Study:
    """A table's columns, and its cases by name. `write_up(run, *case)` yields a case's rows.

    `rounding` is how far a run's numbers may move before the study counts as moved.
    """

    write_up: Callable[..., Rows]
    columns: tuple[str, ...]
    cases: dict[str, tuple[Any, ...]]
    transposed: bool
    rounding: float

    @property
    def name(self) -> str:
        return self.write_up.__name__

    @property
    def method(self) -> str:
        return getdoc(self.write_up) or ""

    def rows(self, run: Run, case: str) -> list[list[str]]:
        """Measure one case."""
        return [list(map(str, row)) for row in self.write_up(run, *self.cases[case])]


def tabulates(
    *columns: str, cases: Iterable[Any] = ((),), transposed: bool = False, rounding: float = DOUBLE
) -> Callable[[Callable[..., Rows]], Study]:
    """Make a study of the function that writes up a case. A case is one argument, or a tuple of them."""
    tuples = [case if isinstance(case, tuple) else (case,) for case in cases]
    named = {", ".join(map(str, case)) or "all": case for case in tuples}
    return lambda write_up: Study(write_up, columns, named, transposed, rounding)


def share(values: np.ndarray) -> str:
    """Format a share with its Monte Carlo error."""
    return f"{values.mean():.1%} ± {100 * values.std() / np.sqrt(len(values)):.1f}"


def mean(values: np.ndarray, decimals: int = 3) -> str:
    """Format a mean with its Monte Carlo error."""
    return f"{values.mean():z.{decimals}f} ± {values.std(ddof=1) / np.sqrt(len(values)):.{decimals}f}"


def given_by(study: str) -> str:
    """Fill a cell whose figure another study measures, so that no figure has two values."""
    return f"See `{study}`"

"""The options that estimators share, and their checks."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from math import log, sqrt
from numbers import Real
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sdld import defaults
from sdld.data.cohort import Cohort
from sdld.data.timeline import Role
from sdld.errors import DataError, one_of, whole_number
from sdld.estimators.interface import Algorithm
from sdld.messages import mention

_Kind = TypeVar("_Kind", bound="Estimator")
Deterministic = (
    Literal["maintain_treatment", "maintain_control"] | Callable[[pd.DataFrame, str], ArrayLike | None]
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimator(ABC):
    """The base of `TMLE`, `IPW` and `GComputation`, with the options of them all."""

    outcome_range: tuple[float, float] | None = None
    stratify: bool = False
    formulas: Mapping[str, str] | None = None
    history: int | None = None

    def __post_init__(self) -> None:
        if self.outcome_range is not None:
            self._store("outcome_range", checked_interval(self.outcome_range, mention("outcome_range")))
        self._store("stratify", checked_flag(self.stratify, "stratify"))
        if self.history is not None:
            self._store("history", whole_number(self.history, "history", 1))
        if self.formulas is not None:
            if not isinstance(self.formulas, Mapping) or not all(
                isinstance(text, str) for pair in self.formulas.items() for text in pair
            ):
                raise DataError("formulas maps a column to the text of its model, as in {'A1': 'age + A0'}.")
            self._store("formulas", dict(self.formulas))

    def __repr__(self) -> str:
        given = {option.name: _saved(getattr(self, option.name)) for option in fields(self) if option.repr}
        given |= saved_options(self)
        usual = {option.name: _saved(option.default) for option in fields(self)}
        changed = (f"{name}={value!r}" for name, value in given.items() if value != usual[name])
        return f"{type(self).__name__}({', '.join(changed)})"

    @property
    @abstractmethod
    def internal(self) -> Algorithm:
        """How the package runs this estimator. It is not public."""

    def _store(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WeightingEstimator(Estimator):
    """Options of the estimators that model treatment and dropout."""

    g_bounds: tuple[float, float] | Literal["adaptive"] = defaults.G_BOUNDS
    probabilities: Mapping[str, ArrayLike] | ArrayLike | pd.DataFrame | None = None
    deterministic: Deterministic | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.g_bounds, str):
            one_of(self.g_bounds, mention("g_bounds"), ("adaptive",))
        elif not isinstance(self.g_bounds, defaults.ByMethod):
            low, high = checked_interval(self.g_bounds, mention("g_bounds"))
            if low < 0 or high > 1:
                raise DataError(
                    mention("g_bounds")
                    + f" are probabilities and must lie within [0, 1], not {self.g_bounds}."
                )
            self._store("g_bounds", (low, high))
        if self.deterministic is not None and not callable(self.deterministic):
            one_of(self.deterministic, "deterministic", ("maintain_treatment", "maintain_control"))


def bounds_on_g(estimator: WeightingEstimator, people: int) -> tuple[float, float]:
    """Return the bounds on g for a fit of some size; the adaptive one is from Gruber et al. (2022)."""
    if estimator.g_bounds == "adaptive":
        return min(5 / (sqrt(people) * log(max(people, 2))), 0.5), 1.0
    return estimator.g_bounds


def for_trials(estimator: Estimator, cohort: Cohort) -> Estimator:
    """Return the estimator with the default bound on g of sequential trials, unless its user gave one.

    Few start in any one trial, so the usual bound would cut most starters' weights, and the intervals with them. It
    suits a study in which half are treated, and here falls in proportion to the share who start.
    """
    if cohort.trial is None or not isinstance(getattr(estimator, "g_bounds", None), defaults.ByMethod):
        return estimator
    first = cohort.with_role(Role.TREATMENT)[0]
    weights = cohort.at_risk(first.position) * (1.0 if cohort.weights is None else cohort.weights)
    taken = np.bincount(first.values.astype(np.intp), weights)
    low, high = defaults.G_BOUNDS
    low *= min(2 * (1 - taken.max() / taken.sum()), 1) or 1
    return recast(estimator, type(estimator), g_bounds=(float(f"{low:.2g}"), high))


def recast(estimator: Estimator, kind: type[_Kind], **changes: Any) -> _Kind:
    """Return an estimator with another's options, as far as they go. A robust variance stays with its own kind."""
    names = {option.name for option in fields(kind)} - (
        set() if isinstance(estimator, kind) else {"variance"}
    )
    return kind(**{name: value for name, value in vars(estimator).items() if name in names} | changes)


def saved_options(estimator: Estimator) -> dict[str, Any]:
    """Return the options in a form that can be saved: JSON, and no person's values."""
    options = {
        option.name: _saved(getattr(estimator, option.name)) for option in fields(estimator) if option.compare
    }
    if options.get("probabilities") is not None:
        options["probabilities"] = "given"
    return options


def unsaved(options: Mapping[str, Any]) -> list[str]:
    """Name those of some `saved_options` that only hint at their values: learners, functions and probabilities."""
    given = {name: value for name, value in options.items() if value}
    return [name for name in given if name.endswith("learner") or given[name] in ("given", "a function")]


def checked_flag(given: object, name: str) -> bool:
    """Return an option that must be True or False, or refuse it."""
    if not isinstance(given, bool | np.bool_):
        raise DataError(name + f" must be True or False, not {given!r}.")
    return bool(given)


def checked_interval(given: Any, name: str) -> tuple[float, float]:
    """Return an option that must be two numbers in order, or refuse it."""
    ends = list(given) if isinstance(given, tuple | list | np.ndarray | pd.Series) else []
    is_pair = len(ends) == 2 and all(isinstance(end, Real) for end in ends)
    if not (is_pair and -np.inf < ends[0] < ends[1] < np.inf):
        raise DataError(name + f" must be two finite numbers, the lower first, not {given!r}.")
    return float(ends[0]), float(ends[1])


def _saved(value: Any) -> Any:
    if hasattr(value, "fit"):
        return re.sub(r" at 0x\w+", "", " ".join(repr(value).split()))
    return "a function" if callable(value) else list(value) if isinstance(value, tuple) else value

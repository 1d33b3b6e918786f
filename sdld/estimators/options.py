"""The options that estimators share, and their checks."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sdld.data.errors import DataError, one_of, whole_number
from sdld.estimators.interface import Estimator

Deterministic = (
    Literal["maintain_treatment", "maintain_control"] | Callable[[pd.DataFrame, str], ArrayLike | None]
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ModelOptions(Estimator):
    """Options of every estimator."""

    outcome_range: tuple[float, float] | None = None
    stratify: bool = False
    formulas: Mapping[str, str] | None = None
    history: int | None = None

    def __post_init__(self) -> None:
        if self.outcome_range is not None:
            self._store("outcome_range", _interval(self.outcome_range, "outcome_range"))
        if not isinstance(self.stratify, bool | np.bool_):
            raise DataError(f"stratify must be True or False, not {self.stratify!r}.")
        self._store("stratify", bool(self.stratify))
        if self.history is not None:
            self._store("history", whole_number(self.history, "history", 1))
        if self.formulas is not None:
            if not isinstance(self.formulas, Mapping) or not all(
                isinstance(text, str) for pair in self.formulas.items() for text in pair
            ):
                raise DataError("formulas maps a column to the text of its model, as in {'A1': 'age + A0'}.")
            self._store("formulas", dict(self.formulas))

    def __repr__(self) -> str:
        defaults = {option.name: _saved(option.default) for option in fields(self)}
        changed = (f"{name}={value!r}" for name, value in self._settings().items() if value != defaults[name])
        return f"{type(self).__name__}({', '.join(changed)})"

    def _settings(self) -> dict[str, Any]:
        settings = {option.name: _saved(getattr(self, option.name)) for option in fields(self)}
        if settings.get("probabilities") is not None:
            settings["probabilities"] = "given"
        return settings

    def _store(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WeightingOptions(ModelOptions):
    """Options of the estimators that model treatment and dropout."""

    g_bounds: tuple[float, float] = (0.01, 1.0)
    probabilities: Mapping[str, ArrayLike] | ArrayLike | pd.DataFrame | None = None
    deterministic: Deterministic | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store("g_bounds", _interval(self.g_bounds, "g_bounds"))
        if self.g_bounds[0] < 0 or self.g_bounds[1] > 1:
            raise DataError(f"g_bounds are probabilities and must lie within [0, 1], not {self.g_bounds}.")
        if self.deterministic is not None and not callable(self.deterministic):
            one_of(self.deterministic, "deterministic", ("maintain_treatment", "maintain_control"))


def _interval(given: Any, name: str) -> tuple[float, float]:
    ends = list(given) if isinstance(given, tuple | list | np.ndarray | pd.Series) else []
    if (
        len(ends) != 2
        or not all(isinstance(end, Real) for end in ends)
        or not -np.inf < ends[0] < ends[1] < np.inf
    ):
        raise DataError(f"{name} must be two finite numbers, the lower first, not {given!r}.")
    return float(ends[0]), float(ends[1])


def _saved(value: Any) -> Any:
    return "a function" if callable(value) else list(value) if isinstance(value, tuple) else value

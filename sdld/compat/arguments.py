"""The arguments that `ltmle` and `ltmle_msm` share, and messages in their words."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from sdld.data.errors import DataError, one_of, warn
from sdld.estimators.comparison import one_blas_thread
from sdld.estimators.interface import NotEstimableError

_IN_R = {
    "survival=": "survivalOutcome=",
    "survival must": "survivalOutcome must",
    "outcome_range": "Yrange",
    "g_bounds": "gbounds",
    "outcome_learner": "SL_library's learner",
    "treatment_learner": "SL_library's learner",
    "weights=": "observation_weights=",
    "name it in person= or cluster=": "take it out of the data, or pass it as id=",
    "name it in person=": "take it out of the data",
    "cluster=": "id=",
    "censored= is the value that marks dropout": "1 means uncensored in Cnodes",
    "0 is really the value that marks dropout (censored=)": "1 means uncensored in Cnodes",
}


class _Default(str):
    """A default that can be told from the same text typed by the caller."""


DEFAULT_VARIANCE: str = _Default("tmle")


@dataclass(frozen=True, kw_only=True, eq=False)
class Arguments:
    """A call, under R's names."""

    data: Any
    Anodes: Any
    Cnodes: Any
    Lnodes: Any
    Ynodes: Any
    survivalOutcome: bool | None
    Qform: Any
    gform: Any
    gbounds: Any
    Yrange: Any
    deterministic_g_function: Any
    deterministic_Q_function: Any
    stratify: bool
    SL_library: Any
    SL_cvControl: Any
    gcomp: bool
    iptw_only: bool
    variance_method: str
    observation_weights: Any
    id: Any

    @classmethod
    def among(cls, given: Mapping[str, Any]) -> Arguments:
        """Pick the shared arguments out of a function's own."""
        return cls(**{argument.name: given[argument.name] for argument in fields(cls)})

    def __post_init__(self) -> None:
        for name in ("stratify", "gcomp", "iptw_only"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise DataError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        one_of(self.variance_method, "variance_method", ("tmle", "iptw", "ic"))
        if self.gcomp and self.iptw_only:
            raise DataError("gcomp=True asks for an estimate that iptw_only=True leaves out. Choose one.")
        if self.iptw_only and self.Qform is not None:
            warn("Qform plays no part with iptw_only=True, which fits no outcome model.")


@contextmanager
def in_r_terms() -> Iterator[None]:
    """Run the engine, and name R's arguments in whatever it refuses."""
    try:
        with one_blas_thread():
            yield
    except NotEstimableError as reason:
        raise DataError(
            f"No estimate is possible: {reason}. Choose regimes that more people follow, or simpler models."
        ) from None
    except DataError as error:
        error.args = (re.sub("|".join(map(re.escape, _IN_R)), lambda found: _IN_R[found[0]], str(error)),)
        raise

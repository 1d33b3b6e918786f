"""The arguments that `ltmle` and `ltmle_msm` share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from sdld.errors import DataError, one_of, warn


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
        for name in (
            "stratify",
            "gcomp",
            "iptw_only",
            *["survivalOutcome"] * (self.survivalOutcome is not None),
        ):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise DataError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        one_of(self.variance_method, "variance_method", ("tmle", "iptw", "ic"))
        if self.gcomp and self.iptw_only:
            raise DataError("gcomp=True asks for an estimate that iptw_only=True leaves out. Choose one.")
        if self.iptw_only and self.Qform is not None:
            warn("Qform plays no part with iptw_only=True, which fits no outcome model.")

    def for_keeping(self) -> Arguments:
        """Return the call without what a finished fit no longer reads, such as the caller's functions."""
        read = (
            "survivalOutcome",
            "stratify",
            "gcomp",
            "iptw_only",
            "variance_method",
            "observation_weights",
            "id",
        )
        dropped: dict[str, Any] = {each.name: None for each in fields(self) if each.name not in read}
        return replace(self, **dropped)

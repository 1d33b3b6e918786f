"""Finishing a run that an earlier release began, by the rules and the models of that release."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

from sdld.errors import warn
from sdld.estimators.tmle import TMLE
from sdld.runtime.checkpoint import ByEarlierRule, OtherWorkError

_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")
_REFITTED = (
    "refitted children of any size, which finds false subgroups where there are many covariates. It was finished by "
    "that rule"
)
_ADDITIVE = "had no interactions in its cross-fitted models. It was finished with those models"


def resumes_earlier_checkpoints(analysis: Callable[_Arguments, _Answer]) -> Callable[_Arguments, _Answer]:
    """If an analysis does not fit its `checkpoint`, run it again as an earlier release would have."""
    parameters = signature(analysis).parameters

    @wraps(analysis)
    def run(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Answer:
        try:
            return analysis(*arguments, **options)
        except OtherWorkError as error:
            estimator: Any = options.get("estimator") or TMLE()
            if options.get("method", parameters["method"].default) == "crossfit":
                options["estimator"], how = replace(estimator, interactions=False), _ADDITIVE
            elif analysis.__name__ in ("discover", "stability"):
                options["checkpoint"], how = ByEarlierRule(error.path), _REFITTED
            else:
                raise
        answer = analysis(*arguments, **options)
        warn(
            f"The checkpoint was begun by an sdld that {how}. For today's, give another file for the checkpoint."
        )
        return answer

    return run

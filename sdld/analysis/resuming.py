"""Finishing a run that an earlier release began, by the rules and the models of that release."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

from sdld.analysis.options import TreeOptions
from sdld.errors import warn
from sdld.estimators.interface import Method
from sdld.estimators.tmle import TMLE
from sdld.runtime.checkpoint import OtherWorkError

_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")
_REMEDY = "For today's, give another file for the checkpoint."


def resumes_earlier_checkpoints(analysis: Callable[_Arguments, _Answer]) -> Callable[_Arguments, _Answer]:
    """If a cross-fitted analysis does not fit its `checkpoint`, run it again with an earlier release's models."""
    parameters = signature(analysis).parameters

    @wraps(analysis)
    def run(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Answer:
        try:
            return analysis(*arguments, **options)
        except OtherWorkError:
            if options.get("method", parameters["method"].default) != "crossfit":
                raise
        estimator: Any = options.get("estimator") or TMLE()
        options["estimator"] = replace(estimator, interactions=False)
        answer = analysis(*arguments, **options)
        warn(
            "The checkpoint was begun by an sdld that had no interactions in its cross-fitted models. It was "
            f"finished with those models. {_REMEDY}"
        )
        return answer

    return run


def by_either_rule(search: Callable[[TreeOptions], _Answer], options: TreeOptions, method: Method) -> _Answer:
    """If a search by the paper's method does not fit its checkpoint, run it again refitting every child."""
    try:
        return search(options)
    except OtherWorkError:
        if method == "crossfit":
            raise
    answer = search(replace(options, always_refit=True))
    warn(
        "The checkpoint was begun by an sdld that refitted children of any size, which finds false subgroups where "
        f"there are many covariates. It was finished by that rule. {_REMEDY}"
    )
    return answer

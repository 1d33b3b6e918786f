"""Handing weights to a learner, so that every part of it that fits or scores a model gets them.

scikit-learn's metadata routing does that for any nesting of pipelines, searches and ensembles. Without it, a search
around a pipeline would fit its candidates with the weights, and then score them without.
"""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from typing import Any

from sdld.arrays import Floats


def takes_weights(learner: Any) -> bool:
    """Tell whether every model inside a learner takes weights. Its transformers need not."""
    if inner := _models_in(learner):
        return all(map(takes_weights, inner))
    return "sample_weight" in inspect.signature(learner.fit).parameters


def fit_with_weights(learner: Any, features: Floats, response: Floats, weights: Floats) -> None:
    """Fit a learner that `takes_weights`. It must be a copy, as this changes its settings."""
    from sklearn import config_context

    if not any(map(_is_search, _parts(learner))):
        with config_context(enable_metadata_routing=False):
            learner.fit(features, response, **{_keyword(learner): weights})
        return
    with config_context(enable_metadata_routing=True):
        for part in _parts(learner):
            _request_weights(part)
        learner.fit(features, response, sample_weight=weights)


def _models_in(learner: Any) -> list[Any]:
    """Return the learners that a pipeline, a search or an ensemble hands its weights to."""
    if hasattr(learner, "steps"):
        return [learner.steps[-1][1]]
    if isinstance(named := getattr(learner, "estimators", None), list):
        return [each for _, each in named if each != "drop"]
    parameters = inspect.signature(learner.fit).parameters
    passes_on = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    inner = (getattr(learner, name, None) for name in ("estimator", "regressor"))
    return [
        each for each in inner if hasattr(each, "fit") and passes_on and "sample_weight" not in parameters
    ]


def _keyword(learner: Any) -> str:
    if hasattr(learner, "steps"):
        step, last = learner.steps[-1]
        return f"{step}__{_keyword(last)}"
    inner = [] if hasattr(learner, "estimators") else _models_in(learner)
    return _keyword(inner[0]) if inner else "sample_weight"


def _parts(learner: Any) -> Iterator[Any]:
    """Yield a learner and every estimator in it, with those that a search will try."""
    yield learner
    settings = learner.get_params(deep=True).values() if hasattr(learner, "get_params") else ()
    yield from (each for each in settings if hasattr(each, "fit"))
    for search in (each for each in (learner, *settings) if _is_search(each)):
        grids = getattr(search, "param_grid", None) or search.param_distributions
        for grid in [grids] if isinstance(grids, dict) else grids:
            tried = (each for values in grid.values() if isinstance(values, list | tuple) for each in values)
            yield from (part for each in tried if hasattr(each, "fit") for part in _parts(each))


def _is_search(learner: Any) -> bool:
    return hasattr(learner, "param_grid") or hasattr(learner, "param_distributions")


def _request_weights(part: Any) -> None:
    from sklearn.metrics import get_scorer

    for method in ("fit", "score"):
        request = getattr(part, f"set_{method}_request", None)
        if request is not None and "sample_weight" in inspect.signature(request).parameters:
            request(sample_weight=hasattr(type(part), "predict"))  # A transformer is fitted without them.
    if _is_search(part) and part.scoring is not None:

        def weighted(scoring: Any) -> Any:
            scorer = get_scorer(scoring)
            if not hasattr(scorer, "set_score_request"):
                raise ValueError("its scoring function cannot be given weights. Make it with make_scorer")
            return scorer.set_score_request(sample_weight=True)

        several = part.scoring if isinstance(part.scoring, dict | list | tuple | set) else None
        part.scoring = (
            weighted(part.scoring)
            if several is None
            else {name: weighted(several[name] if isinstance(several, dict) else name) for name in several}
        )

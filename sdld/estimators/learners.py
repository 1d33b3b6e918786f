"""Learners in the style of scikit-learn, for responses between 0 and 1."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np
from scipy.optimize import nnls

from sdld import defaults
from sdld.arrays import Floats, Ints, Mask
from sdld.errors import DataError, whole_number
from sdld.messages import advice

# What a learner is trained on: features, response, and any weights and cluster numbers.
_People = tuple[Floats, Floats, Floats | None, Ints | None]


@dataclass(eq=False)
class Stack:
    """A weighted average of learners, like R's SuperLearner with its default method.

    The weights are the non-negative least-squares fit to the learners' cross-validated predictions,
    scaled to sum to 1. After fitting they are in `weights_`.

    Parameters
    ----------
    learners
        The classifiers or regressors to combine.
    folds
        The number of folds for that cross-validation. Each of a study's clusters stays within one fold.

    Examples
    --------
    >>> import sdld
    >>> from sklearn.linear_model import LinearRegression
    >>> from sklearn.tree import DecisionTreeRegressor
    >>> stack = sdld.Stack([LinearRegression(), DecisionTreeRegressor(max_depth=3)])
    >>> study = sdld.datasets.simulate_paper(1000).study()
    >>> "cross-fitted" in sdld.estimate(study, estimator=sdld.TMLE(outcome_learner=stack)).summary()
    True
    """

    learners: Sequence[Any]
    folds: int = field(default=5, kw_only=True)
    _seed = 0

    def __post_init__(self) -> None:
        whole_number(self.folds, "folds", 2, defaults.MOST_FOLDS)
        if not isinstance(self.learners, list | tuple) or not self.learners:
            raise DataError("Stack takes a list of at least one learner.")

    def fit(
        self,
        features: Floats,
        response: Floats,
        sample_weight: Floats | None = None,
        groups: Ints | None = None,
    ) -> Stack:
        """Choose the weights, and then train each learner that has a positive weight on all rows.

        Rows with the same label in `groups`, such as the members of a cluster, stay in the same fold.
        """
        features = np.asarray(features, dtype=float)
        response = np.asarray(response, dtype=float)
        people = (features, response, sample_weight, groups)
        fold = draw_folds(np.arange(len(response)) if groups is None else groups, self.folds, self._seed)
        predictions = np.zeros((len(response), len(self.learners)))
        for held_out in np.unique(fold):
            kept = fold != held_out
            for number, learner in enumerate(self.learners):
                trained = train(learner, *take(people, kept), self._seed)
                predictions[~kept, number] = predict(trained, features[~kept])
        root = np.sqrt(np.ones(len(response)) if sample_weight is None else sample_weight)
        found = nnls(predictions * root[:, None], response * root)[0]
        self.weights_ = found / found.sum() if found.any() else np.full(len(found), 1 / len(found))
        self._trained = [
            (weight, train(learner, *people, self._seed))
            for weight, learner in zip(self.weights_, self.learners, strict=True)
            if weight
        ]
        return self

    def predict(self, features: Floats) -> Floats:
        """Return the weighted average of the learners' predictions."""
        return np.sum([weight * predict(trained, features) for weight, trained in self._trained], axis=0)


def check_learner(learner: Any, argument: str, *, fractions: bool, weighted: bool) -> None:
    """Refuse, before any fitting, a learner that cannot do the work."""
    if isinstance(learner, Stack):
        for each in learner.learners:
            check_learner(each, argument, fractions=fractions, weighted=weighted)
        return
    # A stacking model shows its predict only once it is fitted, but its class always has one.
    predicts = hasattr(learner, "predict") or hasattr(type(learner), "predict")
    if isinstance(learner, type) or not (hasattr(learner, "fit") and predicts):
        raise DataError(
            f"{argument} must be an object with fit and predict, as in scikit-learn, not {learner!r}."
        )
    name = type(learner).__name__
    classifies = _gives_probabilities(learner)
    tagged = hasattr(learner, "__sklearn_tags__") or hasattr(learner, "_get_tags")  # The second before 1.6.
    if not classifies and tagged and import_module("sklearn.base").is_classifier(learner):
        raise DataError(f"{argument} {name} gives classes but no probabilities. Use one with predict_proba.")
    if (weighted or (fractions and classifies)) and not takes_weights(learner):
        why = (
            advice("needs weights", "weights and bootstrap draws need it")
            if weighted
            else "a classifier learns fractions through weights"
        )
        raise DataError(
            f"{argument} {name} takes no sample_weight, but " + why + ". Use a learner that does."
        )


def draw_folds(units: Ints, folds: int, seed: int) -> Ints:
    """Return each row's fold, which is the same for all rows of a unit."""
    distinct, unit = np.unique(units, return_inverse=True)
    return np.random.default_rng(seed).permutation(len(distinct))[unit] % folds


def take(people: _People, kept: Mask) -> _People:
    """Return some of the training rows."""
    features, response, weights, groups = people
    return (
        features[kept],
        response[kept],
        None if weights is None else np.asarray(weights)[kept],
        None if groups is None else np.asarray(groups)[kept],
    )


def train(
    learner: Any,
    features: Floats,
    response: Floats,
    weights: Floats | None,
    groups: Ints | None = None,
    seed: int = 0,
) -> Any:
    """Return a trained copy of a learner; or a number, if the response is constant."""
    if not len(response):
        raise ValueError("a fold leaves nobody to train on")
    if response.min() == response.max():
        return float(response[0])
    trained = _fresh(learner, seed)
    if isinstance(trained, Stack):
        return trained.fit(features, response, weights, groups)
    if _gives_probabilities(trained):
        if not np.isin(response, (0, 1)).all():
            # A fraction y counts as a 1 with weight y and a 0 with weight 1 - y, which has the same log loss.
            shares = np.concatenate([response, 1 - response])
            weights = shares if weights is None else shares * np.tile(weights, 2)
            features = np.vstack([features, features])
            response = np.repeat([1, 0], len(response))
            groups = None if groups is None else np.tile(groups, 2)
        response = response.astype(int)
    if groups is not None:
        _tune_by_cluster(trained, groups, seed)
    if weights is None:
        trained.fit(features, response)
    else:
        fit_with_weights(trained, features, response, weights)
    return trained


def predict(trained: Any, features: Floats) -> Floats:
    """Return what `train`'s result expects, within [0, 1]."""
    if isinstance(trained, float):
        return np.full(len(features), trained)
    if hasattr(trained, "predict_proba"):
        return np.asarray(trained.predict_proba(features))[:, 1]
    return np.ravel(trained.predict(features)).clip(0, 1)


def _fresh(learner: Any, seed: int) -> Any:
    """Copy a learner, and seed whatever in it is random, so that a rerun gives the same answer."""
    if isinstance(learner, Stack):
        stack = copy.copy(learner)
        stack._seed = seed  # noqa: SLF001  (this module's own class)
        return stack
    if not hasattr(learner, "get_params"):
        return copy.deepcopy(learner)
    fresh = import_module("sklearn.base").clone(learner)
    unseeded = [
        name for name, value in fresh.get_params().items() if name.endswith("random_state") and value is None
    ]
    return fresh.set_params(**dict.fromkeys(unseeded, seed % 2**32))


def _tune_by_cluster(learner: Any, groups: Ints, seed: int) -> None:
    """Give a learner that tunes itself by cross-validation, such as GridSearchCV, folds of whole clusters."""
    learner = learner.steps[-1][1] if hasattr(learner, "steps") else learner
    folds = learner.get_params(deep=False).get("cv", "") if hasattr(learner, "get_params") else ""
    if folds is None or isinstance(folds, int):
        fold = draw_folds(groups, folds or 5, seed)
        learner.set_params(
            cv=[(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in np.unique(fold)]
        )


def _gives_probabilities(learner: Any) -> bool:
    """A stacking classifier without a final estimator ends in a logistic regression, but says so only once fitted."""
    last = learner.steps[-1][1] if hasattr(learner, "steps") else learner
    is_stacked = getattr(last, "final_estimator", "") is None and hasattr(type(last), "predict_proba")
    return is_stacked or hasattr(learner, "predict_proba")


def takes_weights(learner: Any) -> bool:
    """Tell whether every model inside a learner takes weights. Its transformers need not."""
    if inner := _models_in(learner):
        return all(map(takes_weights, inner))
    return "sample_weight" in inspect.signature(learner.fit).parameters


def fit_with_weights(learner: Any, features: Floats, response: Floats, weights: Floats) -> None:
    """Fit a learner that `takes_weights`. It must be a copy, as this changes its settings.

    Every part that fits or scores a model must get the weights, as scikit-learn's metadata routing ensures for any
    nesting. Without it, a search around a pipeline would fit its candidates with them, and then score them without.
    """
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

"""Learners in the style of scikit-learn, for responses between 0 and 1."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np
from scipy.optimize import nnls

from sdld import defaults
from sdld.arrays import Floats, Ints, Mask
from sdld.errors import DataError, whole_number
from sdld.estimators.learner_weights import fit_with_weights, takes_weights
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
            weights = np.concatenate([response, 1 - response]) * (
                1 if weights is None else np.tile(weights, 2)
            )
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

"""SuperLearner's names as scikit-learn-style learners."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from itertools import combinations
from typing import Any

import numpy as np

from sdld import defaults
from sdld.arrays import Floats
from sdld.errors import DataError, suggestion, warn, whole_number
from sdld.estimators.glm import expit, fit_logit
from sdld.estimators.learners import Stack, check_learner

_DEFAULT = ["SL.glm", "SL.bayesglm", "SL.step"]
_FOLDS = 10


@dataclass(eq=False)
class Logit:
    """The engine's GLM as a learner, on terms up to an order: 0 for the mean, 2 for all pairs."""

    order: int

    def fit(self, features: Floats, response: Floats, sample_weight: Floats | None = None) -> Logit:
        """Fit the coefficients."""
        weights = np.ones(len(response)) if sample_weight is None else sample_weight
        self._coefficients = fit_logit(self._design(features), response, weights).coefficients
        return self

    def predict(self, features: Floats) -> Floats:
        """Return the fitted means."""
        return expit(self._coefficients @ self._design(features))

    def _design(self, features: Floats) -> Floats:
        terms = (
            term for size in range(self.order + 1) for term in combinations(range(features.shape[1]), size)
        )
        return np.array([features[:, list(term)].prod(axis=1) for term in terms])


def _made(name: str, **options: Any) -> Any:
    module, kind = name.split(".")
    return getattr(import_module(f"sklearn.{module}"), kind)(**options)


def _scaled(*steps: Any) -> Any:
    named = [(f"step{k}", step) for k, step in enumerate([_made("preprocessing.StandardScaler"), *steps])]
    return _made("pipeline.Pipeline", steps=named)


def _shrunk_logit() -> Any:
    return _made("linear_model.LogisticRegression", max_iter=1000)


_LEARNERS: dict[str, Callable[[], Any]] = {
    name: make
    for names, make in {
        "SL.mean": lambda: Logit(0),
        "SL.glm SL.speedglm": lambda: Logit(1),
        "SL.glm.interaction SL.step.interaction": lambda: Logit(2),
        "SL.lm SL.speedlm": lambda: _made("linear_model.LinearRegression"),
        "SL.bayesglm": lambda: _scaled(_shrunk_logit()),
        "SL.ridge": lambda: _scaled(_made("linear_model.RidgeCV")),
        "SL.glmnet SL.step SL.stepAIC SL.step.forward": lambda: _scaled(
            _made("linear_model.LassoCV", max_iter=10_000, tol=1e-3)
        ),
        "SL.gam SL.earth SL.polymars": lambda: _scaled(
            _made("preprocessing.SplineTransformer"), _shrunk_logit()
        ),
        "SL.rpart SL.rpartPrune": lambda: _made(
            "tree.DecisionTreeRegressor", max_depth=5, min_samples_leaf=20
        ),
        "SL.randomForest SL.ranger": lambda: _made(
            "ensemble.RandomForestRegressor", max_features=1 / 3, min_samples_leaf=5
        ),
        "SL.xgboost SL.gbm": lambda: _made("ensemble.HistGradientBoostingRegressor", max_depth=3),
    }.items()
    for name in names.split()
}


def learners(library: Any, control: Any, needed: str, weighted: bool) -> dict[str, Any]:
    """Return the learner options of `TMLE`. `needed` holds Q, g or both: the models that will be fitted."""
    if isinstance(library, Mapping) and set(library) != {"Q", "g"}:
        raise DataError(f"A dict in SL_library has the two keys 'Q' and 'g', not {list(library)}.")
    by_part = library if isinstance(library, Mapping) else {"Q": library, "g": library}
    folds = _folds(control)
    entries = {part: _entries(by_part[part]) for part in "Qg"}
    built = {part: [_learner(entry) for entry in entries[part]] for part in "Qg"}
    chosen = {
        part: Stack(each, folds=folds) if len(each) > 1 else each[0] for part, each in built.items() if each
    }
    if idle := [part for part in chosen if part not in needed and (by_part is library or not needed)]:
        warn(f"SL_library plays no part for {' and '.join(idle)}, for which this call fits no model.")
    chosen = {part: learner for part, learner in chosen.items() if part in needed}
    for part, learner in chosen.items():
        check_learner(learner, "SL_library's learner", fractions=part == "Q", weighted=weighted)
    if control and not any(isinstance(learner, Stack) for learner in chosen.values()):
        warn("SL_cvControl plays no part unless SL_library has several learners to weigh.")
    if chosen:
        warn(
            "SL_library runs cross-fitted Python counterparts of SuperLearner's learners, so the numbers "
            "will differ from R's."
        )
    return {
        "outcome_learner": chosen.get("Q"),
        "treatment_learner": chosen.get("g"),
        "censoring_learner": chosen.get("g"),
    }


def _entries(library: Any) -> list[Any]:
    entries = list(library) if isinstance(library, list | tuple | np.ndarray) else [library]
    if not entries:
        raise DataError("SL_library is empty. Use 'glm', or name some learners.")
    return [] if entries in ([None], ["glm"]) else _DEFAULT if entries == ["default"] else entries


def _learner(entry: Any) -> Any:
    if isinstance(entry, list | tuple):
        if not entry or list(entry[1:]) not in ([], ["All"]):
            raise DataError(
                f"SL_library has {entry!r}, but screening algorithms have no counterpart here. Name the "
                "learner alone, or pass a scikit-learn pipeline that selects features."
            )
        return _learner(entry[0])
    if not isinstance(entry, str):
        check_learner(entry, "Each entry of SL_library", fractions=False, weighted=False)
        return entry
    if entry not in _LEARNERS:
        raise DataError(
            f"SL_library has {entry!r}, which has no counterpart here. {suggestion(entry, _LEARNERS)} "
            "Any scikit-learn learner can also stand in the list."
        )
    return _LEARNERS[entry]()


def _folds(control: Any) -> int:
    fixed = {"stratifyCV": False, "shuffle": True}
    if not isinstance(control := control or {}, Mapping) or any(
        name != "V" and (name, value) not in fixed.items() for name, value in control.items()
    ):
        raise DataError(
            f"SL_cvControl can only set the number of folds, as in {{'V': 5}}, not {control!r}. "
            "Folds are always shuffled and never stratified."
        )
    return whole_number(control.get("V", _FOLDS), "V in SL_cvControl", 2, defaults.MOST_FOLDS)

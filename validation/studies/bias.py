"""Bias when models are wrong: TMLE's double robustness, and what learners remove."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit

import sdld
from validation.designs import Design
from validation.studies.study import Rows, Run, mean, share, tabulates
from validation.watching import watch

_DESIGN = Design(confounding=0.7)
# The last treatment adds 5 * 0.3, and the first 5 * 0.6 * 0.4 through L1.
_TRUTH = 2.7
_WRONG_Q, _WRONG_G = {"Y1": "A0", "Y2": "A0 + A1"}, {"A0": "1", "C0": "1", "A1": "A0", "C1": "1"}
MODELS = {
    "TMLE, all models right": sdld.TMLE(),
    "TMLE, outcome models wrong": sdld.TMLE(formulas=_WRONG_Q),
    "TMLE, treatment and dropout models wrong": sdld.TMLE(formulas=_WRONG_G),
    "TMLE, both wrong": sdld.TMLE(formulas=_WRONG_Q | _WRONG_G),
    "G-computation, outcome models wrong": sdld.GComputation(formulas=_WRONG_Q),
    "IPW, treatment and dropout models wrong": sdld.IPW(formulas=_WRONG_G),
}


def _errors(study: sdld.Study, estimators: dict, truth: float) -> list[list[float]]:
    rows = [sdld.estimate(study, estimator=each).to_frame().loc["ATE"] for each in estimators.values()]
    watch([row["std_error"] for row in rows])
    return [[row["estimate"] - truth, row["ci_low"] <= truth <= row["ci_high"]] for row in rows]


def _rows(names: dict, found: np.ndarray) -> Rows:
    for name, (error, covered) in zip(names, found.transpose(1, 2, 0), strict=True):
        yield name, len(found), mean(error), share(covered)


def with_wrong_models(seed: int) -> list[list[float]]:
    """Return each estimator's error and coverage. A wrong model leaves out every covariate."""
    return _errors(_DESIGN.study(4000, seed), MODELS, _TRUTH)


@tabulates("Estimator", "Runs", "Bias", "Coverage")
def robustness(run: Run) -> Rows:
    """Double robustness."""
    return _rows(MODELS, run(500, with_wrong_models))


def curved_study(n: int, seed: int) -> sdld.Study:
    """Simulate confounding through squares and absolute values. Always against never treated adds 2."""
    random = np.random.default_rng(seed)
    age, level = random.uniform(-2, 2, size=(2, n))
    a0 = random.random(n) < expit(0.7 * age**2 - 1)
    later = 0.5 * level + random.uniform(-1, 1, n)
    a1 = random.random(n) < expit(1.2 * np.abs(later) - 1.3 + a0)
    y = 1.0 * a0 + a1 + age**2 + 2 * np.abs(later) + random.normal(size=n)
    frame = pd.DataFrame({"age": age, "L0": level, "A0": a0, "L1": later, "A1": a1, "Y": y})
    return sdld.Study(frame, treatment=["A0", "A1"], outcome="Y")


def _learners() -> dict[str, sdld.TMLE]:
    from sklearn.ensemble import HistGradientBoostingRegressor
    from sklearn.linear_model import LinearRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import SplineTransformer

    boosting = HistGradientBoostingRegressor(max_iter=40, max_depth=3, learning_rate=0.2, min_samples_leaf=50)
    stack = sdld.Stack([LinearRegression(), make_pipeline(SplineTransformer(), LinearRegression())], folds=3)
    return {
        "TMLE, main effects": sdld.TMLE(),
        "TMLE, boosting": sdld.TMLE(outcome_learner=boosting, treatment_learner=boosting),
        "TMLE, a stack of lines and splines": sdld.TMLE(outcome_learner=stack, treatment_learner=stack),
    }


def with_learners(seed: int) -> list[list[float]]:
    """Return each estimator's error and coverage under curved confounding."""
    return _errors(curved_study(3000, seed), _learners(), 2.0)


@tabulates("Estimator", "Runs", "Bias", "Coverage")
def learners(run: Run) -> Rows:
    """Learners against main effects."""
    return _rows(_learners(), run(50, with_learners))

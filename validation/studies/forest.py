"""The forest at its default options, against each person's true effect."""

from __future__ import annotations

import numpy as np
import pandas as pd

import sdld
from sdld.arrays import Floats
from sdld.results.forest_findings import missed_groups
from validation.personal import Personal, constant, nothing, step
from validation.studies import covariates
from validation.studies.study import FOREST, Function, Rows, Run, mean, share, tabulates
from validation.watching import watch

VARYING = {
    "Smooth": Personal(),
    "Smooth, one period": Personal(periods=1),
    "Steps": Personal(step),
    "50 noise covariates": Personal(noise=50),
    "Clusters, weights, labels and gaps": Personal(untidy=True),
    "Survival, risk difference": Personal(survival=True),
    "Survival, log risk ratio": Personal(survival=True, contrast="ratio"),
}
ALIKE = {
    "Three periods": Personal(constant, people=3000),
    "Clusters, weights, labels and gaps": Personal(constant, people=3000, untidy=True),
    "Survival, log risk ratio": Personal(nothing, people=3000, survival=True, contrast="ratio"),
    "RHC, with a coin flip": None,
}


def _logged(values: pd.DataFrame | pd.Series, design: Personal | None) -> Floats:
    return np.log(values.to_numpy()) if design and design.contrast == "ratio" else values.to_numpy()


def _size(errors: Floats) -> float:
    return float(np.sqrt(np.nanmean(errors**2)))


def _first(count: int, function: Function) -> Function:
    """Return a stand-in that keeps only a run's first answers. The tests that follow them vary with the processor."""
    return lambda *arguments: [each * (place < count) for place, each in enumerate(function(*arguments))]


def forest_errors(name: str, seed: int) -> list[float]:
    """Return the errors of a constant, the tree and the forest; coverage; the intervals' width; and the slope.

    Someone without a prediction counts as not covered.
    """
    design = VARYING[name]
    study, frame, truth = design.draw(seed)
    options = {"contrast": design.contrast, "method": "crossfit", "seed": seed, "progress": False}
    forest = sdld.forest(study, **options)
    tree = _logged(sdld.discover(study, estimation="all", **options).predict(frame)["estimate"], design)
    estimate, low, high = _logged(forest.predict()[["estimate", "ci_low", "ci_high"]], design).T
    errors = (truth.std(), _size(tree - truth), _size(estimate - truth))
    watch(forest.overall[["estimate", "std_error"]], errors[1])
    slope, p_value = forest.calibration[["estimate", "p_value"]]
    return [
        *errors,
        np.mean((low <= truth) & (truth <= high)),
        np.nanmean(high - low) / 2,
        slope,
        p_value <= 0.05,
    ]


@tabulates(
    "Design",
    "A constant",
    "Tree",
    "Forest",
    "Coverage",
    "Half-width",
    "Median slope",
    "Confirmed",
    cases=VARYING,
    rounding=FOREST,
)
def forest(run: Run, name: str) -> Rows:
    """Root mean squared errors and coverage out of bag, over 20 cohorts of 10,000 people."""
    flat, tree, ours, covered, reach, slope, confirmed = run(
        20, forest_errors, name, stand_in=_first(5, forest_errors)
    ).T
    errors = (f"{flat.mean():.3f}", f"{tree.mean():.3f}", mean(ours))
    intervals = (f"{covered.mean():.1%}", f"{reach.mean():.2f}")
    yield name, *errors, *intervals, f"{np.median(slope):.2f}", f"{confirmed.mean():.0%}"


def false_forest(name: str, seed: int) -> list[float]:
    """Return the predictions' distance from everyone's effect, that effect's error, and which tests reject."""
    design = ALIKE[name]
    study = covariates.draw(covariates.RHC, 0, seed) if design is None else design.draw(seed).study
    contrast = design.contrast if design else "difference"
    forest = sdld.forest(study, contrast=contrast, seed=seed, progress=False)
    everyone = forest.overall.loc[["RR" if contrast == "ratio" else "ATE"]]
    distance = _size(_logged(forest.predict()["estimate"], design) - _logged(everyone["estimate"], design))
    p_values = np.array([forest.calibration["p_value"], *forest.rate["p_value"]])
    watch(forest.overall[["estimate", "std_error"]])
    is_missed = any(missed_groups(forest.internal))
    return [distance, everyone["std_error"].item(), *(p_values <= 0.05), is_missed]


@tabulates(
    "Design",
    "Distance",
    "Standard error",
    "Calibration",
    "AUTOC",
    "QINI",
    "A group missed",
    cases=ALIKE,
    rounding=FOREST,
)
def forest_level(run: Run, name: str) -> Rows:
    """Where everyone has the same effect, over 300 runs (100 on RHC): the predictions and the tests."""
    distance, error, *rejects = run(
        300 if ALIKE[name] else 100, false_forest, name, stand_in=_first(2, false_forest)
    ).T
    yield name, f"{distance.mean():.3f}", f"{error.mean():.3f}", *map(share, rejects)

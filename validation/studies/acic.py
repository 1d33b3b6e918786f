"""The first replicate of each of the 77 settings of the ACIC 2016 data challenge (Dorie et al. 2019).

The data are not part of sdld. SDLD_ACIC names a folder with two tables. `covariates.csv.gz` has the 58 covariates.
`outcomes.csv.gz` has, for each setting and person in that order, `setting`, `treated`, the potential outcomes `y0`
and `y1`, the conditional `effect` and the `propensity`. A run's seed chooses its setting.
"""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import sdld
from validation.studies.confounding import recommended, verdicts
from validation.studies.study import FOREST, SINGLE, Rows, Run, UnavailableError, tabulates
from validation.watching import covers, watch

SETTINGS = 77
_CONSTANT = 3.0


@cache
def _tables() -> tuple[pd.DataFrame, pd.DataFrame]:
    if "SDLD_ACIC" not in os.environ:
        raise UnavailableError("SDLD_ACIC must be the folder of a copy of the ACIC data")
    folder = Path(os.environ["SDLD_ACIC"])
    return pd.read_csv(folder / "covariates.csv.gz"), pd.read_csv(folder / "outcomes.csv.gz")


def _setting(number: int, is_constant: bool = False) -> tuple[sdld.Study, pd.DataFrame, float]:
    """Return a setting's study, its truth, and the outcome's standard deviation."""
    covariates, outcomes = _tables()
    truth = outcomes[outcomes["setting"] == number + 1].reset_index(drop=True)
    outcome = (truth["y0"] + _CONSTANT if is_constant else truth["y1"]).where(
        truth["treated"] == 1, truth["y0"]
    )
    study = sdld.Study(covariates.assign(A=truth["treated"], Y=outcome), treatment="A", outcome="Y")
    return study, truth, outcome.std()


def in_the_treated(seed: int) -> list[float]:
    """Return the error against the challenge's target, whether it is covered, and the interval's width."""
    study, truth, spread = _setting(seed)
    target = truth.eval("y1 - y0")[truth["treated"] == 1].mean()
    effect = sdld.estimate(study, method="crossfit", population="treated").internal.overall.measures["ATE"]
    return [
        (effect.estimate - target) / spread,
        covers(effect, target),
        (effect.ci_high - effect.ci_low) / spread,
    ]


@tabulates("Settings", "RMSE", "Coverage", "Width", rounding=SINGLE)
def acic(run: Run) -> Rows:
    """The effect in the treated, in standard deviations of the outcome."""
    found = run(SETTINGS, in_the_treated)
    # The models' constants were chosen on these settings.
    is_tuned = np.isin(
        np.arange(1, len(found) + 1), (1, 5, 9, 13, 16, 17, 22, 29, 36, 43, 50, 57, 64, 69, 73, 76)
    )
    for name, rows in (("All", found), ("Those not used in development", found[~is_tuned])):
        error, covered, width = rows.T
        yield (
            f"{name} ({len(rows)})",
            f"{np.sqrt(np.mean(error**2)):.4f}",
            f"{covered.mean():.0%}",
            f"{width.mean():.3f}",
        )


def with_constant_effect(population: str, seed: int) -> list[float]:
    """Tell whether a twentieth of the people had no chance of one treatment, and give the verdicts."""
    study, truth, _ = _setting(seed, is_constant=True)
    result = recommended(study, 0, population=population)
    lacks_overlap = (~truth["propensity"].between(0.005, 0.995)).mean() >= 0.05
    return [lacks_overlap, *verdicts(result), covers(result.internal.overall.measures["ATE"], _CONSTANT)]


@tabulates(
    *("Population", "Settings", "Runs", "False trees", "Stated", "Caution of bias", "Covered"),
    cases=("everyone", "overlap"),
    rounding=SINGLE,
)
def acic_subgroups(run: Run, population: str) -> Rows:
    """The numbers of settings with each verdict, when everyone's effect is made the same."""
    found = run(SETTINGS, with_constant_effect, population)
    for lacks_overlap, name in enumerate(("With overlap", "Without")):
        rows = found[found[:, 0] == lacks_overlap]
        yield population, name, len(rows), *rows[:, 1:].sum(axis=0).astype(int)


def each_persons_error(seed: int) -> list[float]:
    """Return the forest's root mean squared error, and its coverage, in every seventh setting."""
    study, truth, spread = _setting(7 * seed)
    forest = sdld.forest(study, estimation=0, progress=False)
    watch(forest.overall["estimate"])
    found = forest.predict()
    errors = found["estimate"] - truth["effect"]
    return [
        np.sqrt(np.mean(errors**2)) / spread,
        truth["effect"].between(found["ci_low"], found["ci_high"]).mean(),
    ]


@tabulates("Settings", "Mean RMSE", "Coverage", rounding=FOREST)
def acic_forest(run: Run) -> Rows:
    """Each person's effect, out of bag, in standard deviations of the outcome."""
    error, covered = run(11, each_persons_error).T
    yield "1, 8, ..., 71", f"{error.mean():.3f}", f"{covered.mean():.0%}"

"""The intervals that a report gives beside its main ones, on real covariates with a coin flip as the outcome."""

from __future__ import annotations

from functools import partial

import numpy as np

import sdld
from sdld.results.sensitivity import choices_of
from validation.studies import covariates, landmarks
from validation.studies.study import SINGLE, Rows, Run, share, tabulates
from validation.watching import covers

# How to draw each cohort, and a rule that divides it in two.
COHORTS = {
    covariates.RHC: (partial(covariates.draw, covariates.RHC, 0), "sex = Female"),
    "Survey": (landmarks.nlswork_with_coin_flips, "age < 33"),
}
ANALYSES = (
    *("As reported", "Cross-fitted flexible models", "Inverse probability weighting", "G-computation"),
    *("Weights capped at 1,000", "Weights capped at 20", "One period of history"),
    *("Crude difference", "Crude ratio"),
)


def covers_no_effect(cohort: str, seed: int) -> list[list[float]]:
    """Tell for each analysis whether its intervals cover, in everyone and in two subgroups; NaN if it is not made."""
    draw, rule = COHORTS[cohort]
    study = draw(seed)
    result = sdld.evaluate(study, rule, seed=seed, progress=False)
    contents = sdld.sensitivity(study, result, progress=False).internal
    intervals = {
        choice.name: [(choice.effects[node].effect, 0) for node in contents.groups]
        for choice in choices_of(contents)
    }
    crude = [contents.description.shown[node].crude for node in contents.groups]
    intervals["Crude difference"] = [(each["ATE"], 0) for each in crude]
    intervals["Crude ratio"] = [(each["RR"], 1) for each in crude]
    covered = {name: [covers(*each) for each in own] for name, own in intervals.items()}
    return [covered.get(name, [np.nan] * 3) for name in ANALYSES]


@tabulates("Analysis", *ANALYSES, cases=COHORTS, transposed=True, rounding=SINGLE)
def other_choices(run: Run, cohort: str) -> Rows:
    """The coverage of the default sensitivity analyses and of the crude results, over 400 runs."""
    covered = run(400, covers_no_effect, cohort)
    for who, own in (("everyone", covered[..., 0]), ("subgroups", covered[..., 1:].mean(axis=-1))):
        yield f"{cohort}, {who}", *("" if np.isnan(each).all() else share(each) for each in own.T)

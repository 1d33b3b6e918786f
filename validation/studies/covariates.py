"""False trees, power and honest intervals at the default options, by the number of covariates."""

from __future__ import annotations

import os
from functools import cache

import numpy as np
import pandas as pd

import sdld
from validation import shortcuts
from validation.designs import Design
from validation.studies.study import Rows, Run, UnavailableError, share, tabulates
from validation.watching import watch

RHC = "RHC"
COHORTS = (5, 20, 50, 200, RHC)  # The simulated ones go by their numbers of covariates.
PEOPLE = 6000
# What treatment adds for women, in a modest and in a strong modifier: on `Design`'s scale, and as a risk.
_MODIFIERS, _RISK_DIFFERENCES = (0.0, 0.4, 0.8), (0.0, 0.15, 0.3)
# The columns of the published table that are no confounders, or are mostly missing.
_NOT_CONFOUNDERS = "X ptid sadmdte dschdte dthdte lstctdte death t3d30 dth30 swang1 adld3p urin1"


def draw(cohort: int | str, strength: int, seed: int) -> sdld.Study:
    """Draw a study in which sex is the only modifier, or with strength 0 none is."""
    if isinstance(cohort, int):  # Age, sex, site and L0 come first.
        return Design(noise=cohort - 4, modifier=_MODIFIERS[strength]).study(PEOPLE, seed)
    frame = rhc()
    risk = 0.3 + _RISK_DIFFERENCES[strength] * frame["A"] * ((frame["sex"] == "Female") - 0.5)
    return sdld.Study(
        frame.assign(Y=np.random.default_rng(seed).binomial(1, risk)), treatment="A", outcome="Y"
    )


@cache
def rhc() -> pd.DataFrame:
    """Return the confounders and the treatment of Connors et al. (1996)."""
    if "SDLD_RHC" not in os.environ:
        raise UnavailableError("SDLD_RHC must be the path of a copy of the RHC data")
    table = pd.read_csv(os.environ["SDLD_RHC"])
    confounders = table.drop(columns=_NOT_CONFOUNDERS.split(), errors="ignore").fillna({"cat2": "none"})
    return confounders.filter(regex="^(?!Unnamed)").assign(A=(table["swang1"] == "RHC") * 1)


def first_splits(cohort: int | str, strength: int, seed: int) -> list[float]:
    """Tell whether a tree is selected, and whether it starts with sex: by validation, then by the test."""
    study = draw(cohort, strength, seed)
    _, tree = shortcuts.trees(study, seed)
    test = shortcuts.root_test(study, seed)
    passes = test is not None and test.p_value <= 0.05
    return [
        bool(tree.split),
        bool(tree.split) and tree.split.variable == "sex",
        passes,
        passes and test.variable == "sex",
    ]


def p_value(cohort: int | str, seed: int) -> float:
    """Return the root's p-value where nobody's effect differs."""
    return shortcuts.root_test(draw(cohort, 0, seed), seed).p_value


@tabulates("Covariates", "Selection", "False trees (runs)", "Power, modest", "Power, strong", cases=COHORTS)
def covariates(run: Run, cohort: int | str) -> Rows:
    """False trees and power at the default options. In two designs the test's false trees have more runs."""
    null, *found = (
        run(200 if strength == 0 else 50, first_splits, cohort, strength) for strength in range(3)
    )
    by_test = run(2000, p_value, cohort) <= 0.05 if cohort in (5, RHC) else null[:, 2]
    for name, false, column in (("validation", null[:, 0], 1), ("test", by_test, 3)):
        yield cohort, name, f"{share(false)} ({len(false):,})", *(share(each[:, column]) for each in found)


def in_small_leaves(cohort: int | str, seed: int) -> list[float]:
    """Estimate four fixed leaves with the same effect. Tell whether a pair differs, and how many intervals cover."""
    study = draw(cohort, 0, seed)
    sexes, age, truth = (
        (("Female", "Male"), 64, 0.0) if cohort == RHC else (("female", "male"), 50, _true_effect())
    )
    rules = [f"sex = {sex} and age {side} {age}" for sex in sexes for side in ("<", ">=")]
    result = sdld.evaluate(study, rules, seed=seed)
    leaves = result.subgroups
    missed = (leaves["estimate"] - truth).abs()
    inflation = [result.internal.estimates[leaf].inflation for leaf in leaves.index]
    watch(missed, leaves["std_error"], inflation, result.comparisons["p_adjusted"])
    return [
        (result.comparisons["p_adjusted"] < 0.05).any(),
        (missed < 1.96 * leaves["std_error"]).mean(),
        (missed < 1.96 * leaves["std_error"] / inflation).mean(),
        (leaves["note"] != "").mean(),
    ]


def _true_effect() -> float:
    """Return `Design`'s effect: that of the last treatment, and of the first through the covariate."""
    design = Design()
    return 5 * (design.effect + 0.6 * design.mediated)


@tabulates(
    "Covariates",
    "Runs",
    "Coverage, uncorrected",
    "Coverage",
    "A pair differs (Holm)",
    "Marked unreliable",
    cases=COHORTS,
)
def small_leaves(run: Run, cohort: int | str) -> Rows:
    """Honest intervals in leaves of about 600 people."""
    differ, covered, plain, flagged = run(50 if cohort == 200 else 200, in_small_leaves, cohort).T
    yield cohort, len(differ), share(plain), share(covered), share(differ), f"{flagged.mean():.0%}"

"""The recommended call under the confounding that real records have, judged by the conclusion that it prints."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

import sdld
from sdld.results.evidence import may_be_biased, why_unconfirmed
from validation import shortcuts
from validation.confounded import BARRED, DESIGNS, EFFECT
from validation.designs import Design
from validation.studies.study import SINGLE, Rows, Run, mean, share, tabulates
from validation.watching import covers, watch

RUNS = 200
_Z = 1.96


def recommended(study: sdld.Study, seed: int, **options: Any) -> sdld.Result:
    """Make the call that the manual recommends for real records."""
    return sdld.discover(study, method="crossfit", estimation="all", seed=seed, progress=False, **options)


def verdicts(result: sdld.Result) -> list[bool]:
    """Tell whether a result has subgroups, whether it says that they differ, and whether it cautions of bias."""
    contents = result.internal
    has_tree = len(contents.estimates) > 1
    return [has_tree, has_tree and why_unconfirmed(contents) is None, may_be_biased(contents)]


def confounded_run(name: str, seed: int) -> list[float]:
    """Return the additive models' error; the default's, its coverage and the verdicts; and counts of leaves.

    Those are all the leaves, and the covered ones without and with allowance for the search.
    """
    design = DESIGNS[name]
    study = design.study(seed)
    additive = shortcuts.overall(study, seed, "crossfit", sdld.TMLE(interactions=False))
    result = recommended(study, seed)
    effect = result.internal.overall.measures["ATE"]
    errors = [each.estimate - design.effect for each in (additive, effect)]
    leaves = [result.internal.estimates[node].effect for node in result.subgroups.index]
    naive = sum(abs(each.estimate - design.effect) <= _Z * each.std_error for each in leaves)
    adjusted = sum(covers(each, design.effect) for each in leaves)
    return [*errors, covers(effect, design.effect), *verdicts(result), len(leaves), naive, adjusted]


@tabulates(
    *("Design", "Bias, additive models", "Bias", "Coverage", "False trees", "Stated", "Caution of bias"),
    cases=DESIGNS,
    rounding=SINGLE,
)
def confounding(run: Run, name: str) -> Rows:
    """Everyone has the same effect, over 200 cohorts of 4,000 people."""
    additive, error, *shares = run(RUNS, confounded_run, name).T[:-3]
    yield name, f"{additive.mean():z.3f}", mean(error), *map(share, shares)


def population_run(population: str, seed: int) -> list[float]:
    """Return the error against that population's own effect, its coverage, the caution, and the population's share."""
    study = BARRED.study(seed)
    fitted = sdld.estimate(study, method="crossfit", population=population, seed=seed)
    effect, people = fitted.internal, study.internal.frame.loc[fitted.influence.index]
    smokers = people["smoker"][people["A0"] == 1] if population == "treated" else people["smoker"]
    truth = EFFECT + BARRED.modifier * smokers.mean()
    found = effect.overall.measures["ATE"]
    is_cautioned = any(each.is_bias for each in effect.overall.cautions)
    return [found.estimate - truth, covers(found, truth), is_cautioned, len(smokers) / len(study)]


@tabulates(
    *("Population", "Share of the people", "Bias", "Coverage", "Caution of bias"),
    cases=("everyone", "overlap", "treated"),
    rounding=SINGLE,
)
def populations(run: Run, population: str) -> Rows:
    """A contraindication in two covariates, over 200 cohorts of 4,000 people."""
    error, covered, cautioned, size = run(RUNS, population_run, population).T
    yield population, f"{size.mean():.0%}", mean(error), share(covered), share(cautioned)


def spread_over_seeds(people: int, seed: int) -> list[float]:
    """Return how far an estimate varies over 8 seeds, in standard errors: with one cross-fit, and by default."""
    study = replace(Design(), periods=1, confounding=0.0, noise=3).study(people, seed)
    spreads = []
    for estimator in (sdld.TMLE(repeats=1), sdld.TMLE()):
        effects = [shortcuts.overall(study, folds, "crossfit", estimator) for folds in range(8)]
        watch(estimates := [each.estimate for each in effects])
        spreads.append(np.std(estimates, ddof=1) / np.mean([each.std_error for each in effects]))
    return spreads


@tabulates("People", "One cross-fit", "By default", cases=(130, 500), rounding=SINGLE)
def seeds(run: Run, people: int) -> Rows:
    """The standard deviation of an estimate over seeds, in standard errors, averaged over 10 simulated trials."""
    yield people, *(mean(each, 2) for each in run(10, spread_over_seeds, people).T)

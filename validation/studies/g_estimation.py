"""Why the search does not use the scores of a structural nested mean model.

Those learn from every change of treatment, and not from followers alone. But they test whether a period's
effect varies among the histories that people had, which is not whether the regimes' contrast varies.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy

import numpy as np
import pandas as pd
from scipy.special import expit

import sdld
from sdld.analysis.options import TreeOptions, compare
from sdld.arrays import Floats
from sdld.data.cohort import Cohort
from sdld.data.timeline import Role
from sdld.estimators.comparison import Scores
from sdld.estimators.glm import fit_logit
from sdld.estimators.interface import Fit
from sdld.tree.tree import Node
from validation import shortcuts
from validation.studies.study import SINGLE, Rows, Run, share, tabulates
from validation.watching import watch

# What treatment adds to the outcome, from the two treatments and the covariate between them.
EFFECTS: dict[str, Callable[[Floats, Floats, Floats], Floats]] = {
    "The periods' effects add up": lambda first, second, between: first + second,
    "Treatment works only if it is kept up": lambda first, second, between: 2 * first * second,
    "The second period's effect depends on a covariate that the first raises": (
        lambda first, second, between: second * (1 + between)
    ),
}


def _draw(design: str, seed: int) -> sdld.Study:
    """Draw 6,000 people whose age drives treatment. Always against never treated is the same at every age."""
    random = np.random.default_rng(seed)
    age, other, noise = random.normal(size=(3, 6000))
    first = 1.0 * (random.random(6000) < expit(0.8 * age))
    between = first + random.normal(size=6000)
    second = 1.0 * (random.random(6000) < expit(0.4 * age + 0.4 * between - 0.2))
    outcome = EFFECTS[design](first, second, between) + 0.5 * (age + between) + noise
    columns = {"age": age, "other": other, "A0": first, "L1": between, "A1": second, "Y": outcome}
    return sdld.Study(pd.DataFrame(columns), treatment=["A0", "A1"], outcome="Y")


def _blip_scores(cohort: Cohort) -> tuple[Floats, Floats]:
    """Return each person's score for a change in all periods' effects, and its weight. The models are GLMs."""
    scores, weights = np.zeros((2, len(cohort)))
    known = cohort.observed
    untreated = cohort.outcomes[-1, known]
    for column in reversed(cohort.with_role(Role.TREATMENT)):
        history = cohort.design[: column.terms.start, known]
        taken = column.values[known]
        surprise = taken - expit(fit_logit(history, taken, np.ones(len(taken))).coefficients @ history)
        residual = untreated - np.linalg.lstsq(history.T, untreated, rcond=None)[0] @ history
        blip = surprise @ residual / (surprise @ surprise)
        residual -= blip * surprise
        scores[known] += surprise * residual / residual.var()
        weights[known] += surprise**2 / residual.var()
        untreated = untreated - blip * taken
    return scores, weights


def _by_blips(study: sdld.Study, seed: int) -> Node:
    comparison = copy(compare(study, 1, 0, None, seed, "crossfit"))
    scores, weights = _blip_scores(comparison.cohort)
    watch(scores.std(), weights.mean())
    comparison.row_weights = weights
    fit = Fit(np.zeros(2), np.array([scores, -scores]) / 2, (0, 1))
    comparison.fitter = Scores(comparison.everyone, fit, weights)
    return shortcuts.watched_trees(comparison, TreeOptions(selection="test", estimation="all"))[1]


def false_by_each_score(design: str, seed: int) -> list[bool]:
    """Tell whether there is a tree by TMLE's scores, and by those of g-estimation."""
    study = _draw(design, seed)
    _, tree = shortcuts.trees(study, seed, method="crossfit", estimation="all", max_depth=1)
    return [tree.split is not None, _by_blips(study, seed).split is not None]


def right_by_blips(seed: int) -> bool:
    """Tell whether g-estimation's scores give the right tree on the paper's design, with a modifier of -0.25."""
    tree = _by_blips(sdld.datasets.simulate_paper(seed=seed, modifier=-0.25).study(), seed)
    return [node.split.variable for node in tree.internal_nodes()] == ["X2"]


@tabulates("", "TMLE's scores", "G-estimation's scores", cases=[*EFFECTS, "Power"], rounding=SINGLE)
def g_estimation(run: Run, design: str) -> Rows:
    """False trees by two kinds of score, on all rows, and the right trees that g-estimation would give."""
    if design in EFFECTS:
        false = run(400, false_by_each_score, design)
        yield f"False trees: {design[0].lower()}{design[1:]}", *map(share, false.T)
    else:
        yield "Right trees: the paper's design, modifier -0.25", "", share(run(400, right_by_blips))

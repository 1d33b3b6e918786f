"""The method "crossfit" at its default options, beside the paper's method."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

import sdld
from sdld.analysis.options import TreeOptions, compare
from sdld.analysis.partition import divide
from sdld.inference.fits import supported_measures
from sdld.inference.node_effects import fit_nodes
from sdld.runtime.progress import no_progress
from sdld.tree.tree import Node
from validation import hard_designs, shortcuts
from validation.confounded import DESIGNS
from validation.curved import curved_study
from validation.studies import confounding, covariates, false_trees
from validation.studies.study import SINGLE, Rows, Run, given_by, mean, share, tabulates
from validation.watching import covers

RUNS = 400
Draw = Callable[[int], sdld.Study]


def _from_false_trees(name: str) -> Draw:
    def draw(seed: int) -> sdld.Study:
        frame, roles = false_trees.DESIGNS[name](seed)
        return sdld.Study(frame, **roles)

    return draw


# Designs in which everyone has the same effect, and that effect.
ALIKE: dict[str, tuple[Draw, float]] = {
    "Frailty, curved in age": (lambda seed: hard_designs.frailty(seed=seed), 1.0),
    "A skewed laboratory value": (lambda seed: hard_designs.skewed(seed=seed), 1.0),
    "A U-shaped marker": (lambda seed: curved_study("U-shaped", 6000, seed), 1.0),
    "RHC, with a coin flip": (lambda seed: covariates.draw(covariates.RHC, 0, seed), 0.0),
    "The paper's, no modifier": (_from_false_trees("The paper's, no modifier"), 1.0),
    "Survival": (_from_false_trees("Survival"), 0.0),
    "Rare binary outcome": (_from_false_trees("Rare binary outcome"), 0.0),
    "100 clusters": (_from_false_trees("100 clusters"), 2.7),
    "200 diagnosis codes": (lambda seed: hard_designs.wide(10_000, seed, modifier=0), 1.0),
    "About 517 followers of 84,445": (_from_false_trees("About 517 followers of 84,445"), 2.7),
    "A curve from an earlier period": (lambda seed: hard_designs.lagged(seed=seed), 0.0),
}
# The studies that count the false trees of the paper's method on the same design, over more runs.
_TESTED_IN = {"RHC, with a coin flip": "covariates", "The paper's, no modifier": "false_trees"}
_COMPARED = [
    (design, method)
    for number, design in enumerate(ALIKE)
    for method in (("crossfit", "paper") if number < 5 else ("crossfit",))
]
MODIFIERS = {"None": 0.0, "Borderline": -0.15, "Modest": -0.25, "Strong": -2.0}


def _leaves(tree: Node) -> list[int]:
    return [node.number for node, _ in tree.walk() if not node.children]


def alike_by_crossfit(design: str, seed: int) -> list[float]:
    """Return the overall error, whether it is covered, the leaves, and how many of their intervals cover."""
    draw, truth = ALIKE[design]
    tree, naive, adjusted = shortcuts.on_all_rows(draw(seed), seed)
    overall = naive.estimates[1].effect
    covered = [
        sum(covers(fits.estimates[k].effect, truth) for k in _leaves(tree)) for fits in (naive, adjusted)
    ]
    return [overall.estimate - truth, covers(overall, truth), len(_leaves(tree)), *covered]


def alike_by_paper(design: str, seed: int) -> list[float]:
    """Return the overall error, whether it is covered, and whether the test finds a tree."""
    draw, truth = ALIKE[design]
    study = draw(seed)
    overall = shortcuts.overall(study, seed, "paper")
    test = shortcuts.root_test(study, seed)
    return [overall.estimate - truth, covers(overall, truth), test is not None and test.p_value <= 0.05]


@tabulates("Design", "Method", "False trees", "Bias", "Coverage", cases=_COMPARED, rounding=SINGLE)
def no_modifier(run: Run, design: str, method: str) -> Rows:
    """False trees by test, and the overall effect's bias and coverage, under both methods."""
    if method == "crossfit":
        error, covered, leaves, *_ = run(RUNS, alike_by_crossfit, design).T
        false = share(leaves > 1)
    else:
        error, covered, found = run(RUNS, alike_by_paper, design).T
        false = given_by(_TESTED_IN[design]) if design in _TESTED_IN else share(found)
    yield design, method, false, mean(error), share(covered)


@cache
def _population() -> pd.DataFrame:
    return sdld.datasets.simulate_paper(400_000, seed=10**6).frame.loc[:, "X1":"X5"]


def after_search(modifier: float, seed: int) -> list[float]:
    """Return, for a tree on all rows: whether it is right, its leaves, how many are covered, and their widths."""
    data = sdld.datasets.simulate_paper(seed=seed, modifier=modifier)
    tree, naive, adjusted = shortcuts.on_all_rows(data.study(), seed)
    people = _population()
    effects = data.true_effect(people).to_numpy()
    reached = tree.route({name: people[name].to_numpy() for name in people}, np.arange(len(people)))
    truth = {node.number: effects[rows].mean() for node, rows in reached}
    leaves = _leaves(tree)
    # The same leaves, estimated on as many rows as are set aside by default.
    comparison = naive.comparison
    honest = fit_nodes(comparison, tree, divide(comparison, TreeOptions()).estimation, no_progress)
    widths = [
        np.nanmean([fits.estimates[k].effect.ci_high - fits.estimates[k].effect.ci_low for k in leaves])
        for fits in (adjusted, honest)
    ]
    return [
        [node.split.variable for node in tree.internal_nodes()] == ["X2"],
        len(leaves),
        *(sum(covers(fits.estimates[k].effect, truth[k]) for k in leaves) for fits in (naive, adjusted)),
        *widths,
        covers(naive.estimates[1].effect, data.true_ate),
    ]


@tabulates(
    *("Modifier", "Runs", "Any split", "Right tree"),
    *("Coverage, all leaves", "Given a split", "The same, unadjusted", "Width, of the honest"),
    cases=MODIFIERS,
    rounding=SINGLE,
)
def all_rows(run: Run, name: str) -> Rows:
    """Right trees, and the coverage of the leaves, with estimation="all" on the paper's design."""
    if MODIFIERS[name]:
        right, leaves, naive, adjusted, width, honest, _ = run(RUNS, after_search, MODIFIERS[name]).T
        found, relative = share(right), f"{width[leaves > 1].mean() / honest[leaves > 1].mean():.0%}"
    else:
        pooled = [run(confounding.RUNS, confounding.confounded_run, each) for each in DESIGNS]
        leaves, naive, adjusted = np.vstack(pooled).T[-3:]
        found = relative = ""
    split = leaves > 1
    pairs = ((adjusted, leaves), (adjusted[split], leaves[split]), (naive[split], leaves[split]))
    coverage = (f"{covered.sum() / total.sum():.1%}" for covered, total in pairs)
    yield name, f"{len(leaves):,}", share(split), found, *coverage, relative


def right_with_rows_set_aside(seed: int) -> list[float]:
    """Tell whether the defaults find the modest modifier, and whether the paper's method covers everyone's effect."""
    data = sdld.datasets.simulate_paper(seed=seed, modifier=MODIFIERS["Modest"])
    _, tree = shortcuts.trees(data.study(), seed, method="crossfit")
    covered = covers(shortcuts.overall(data.study(), seed, "paper"), data.true_ate)
    return [[node.split.variable for node in tree.internal_nodes()] == ["X2"], covered]


@tabulates("Measure", "Share", rounding=SINGLE)
def modest_modifier(run: Run) -> Rows:
    """The paper's design with a modifier of -0.25: right trees, and the coverage of everyone's effect."""
    right, by_paper = run(RUNS, right_with_rows_set_aside).T
    yield "Right tree, crossfit", share(right)
    yield "Overall coverage, crossfit", share(run(RUNS, after_search, MODIFIERS["Modest"])[:, -1])
    yield "Overall coverage, paper", share(by_paper)


_EARLIER = ["Y7", "Y9"]


@cache
def _true_curve(survival: bool) -> pd.Series:
    treated, control = (
        hard_designs.monthly(1_000_000, 0, survival, 9, regime)[0][_EARLIER].mean() for regime in (1, 0)
    )
    return treated - control


def earlier_times(survival: bool, seed: int) -> list[float]:
    """Return the error, its standard error and the cover at two times: each fitted alone, then with its neighbours."""
    found = []
    for periods in (
        9,
        13,
    ):  # The same people, in a study that is too short for times to share, and in one that is not.
        frame, roles = hard_designs.monthly(2000, seed, survival, periods)
        whole = compare(sdld.Study(frame, **roles), 1, 0, None, seed, "crossfit")
        for name, truth in _true_curve(survival).items():
            until = whole.until(whole.cohort.by_model[name])
            effect = supported_measures(until, until.everyone, until.fit(until.everyone))["ATE"]
            found += [effect.estimate - truth, effect.std_error, covers(effect, truth)]
    return found


@tabulates(
    *("Outcome", "Time", "Fitted", "Bias", "Standard deviation", "Mean standard error", "Coverage"),
    cases=["Survival", "Continuous"],
    rounding=SINGLE,
)
def long_curves(run: Run, outcome: str) -> Rows:
    """The effect at two earlier times of 13, in 100 simulated cohorts of 2,000, against a million under each regime."""
    found = run(100, earlier_times, outcome == "Survival").T.reshape(2, len(_EARLIER), 3, -1)
    for place, name in enumerate(_EARLIER):
        for fitted, (error, std_error, covered) in zip(("Alone", "Together"), found[:, place], strict=True):
            spread = (f"{error.std(ddof=1):.4f}", f"{std_error.mean():.4f}")
            yield outcome, name[1:], fitted, mean(error, 4), *spread, share(covered)

"""The method "crossfit" at its default options, beside the paper's method."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

import sdld
from sdld.analysis.dividing import divide
from sdld.analysis.options import TreeOptions
from sdld.inference.honest import fit_nodes
from sdld.results.intervals import Interval
from sdld.runtime.progress import no_progress
from sdld.tree.tree import Node
from validation import hard_designs, shortcuts
from validation.curved import curved_study
from validation.studies import covariates, false_trees
from validation.studies.runner import Runner, given_by, mean, share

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
MODIFIERS = {"None": 0.0, "Borderline": -0.15, "Modest": -0.25, "Strong": -2.0}


def _leaves(tree: Node) -> list[int]:
    return [node.number for node, _ in tree.walk() if not node.children]


def _covers(interval: Interval, truth: float) -> bool:
    return interval.ci_low <= truth <= interval.ci_high


def alike_by_crossfit(design: int, seed: int) -> list[float]:
    """Return the overall error, whether it is covered, the leaves, and how many of their intervals cover."""
    draw, truth = list(ALIKE.values())[design]
    tree, naive, adjusted = shortcuts.on_all_rows(draw(seed), seed)
    overall = naive.estimates[1].effect
    covered = [
        sum(_covers(fits.estimates[k].effect, truth) for k in _leaves(tree)) for fits in (naive, adjusted)
    ]
    return [overall.estimate - truth, _covers(overall, truth), len(_leaves(tree)), *covered]


def alike_by_paper(design: int, seed: int) -> list[float]:
    """Return the overall error, whether it is covered, and whether the test finds a tree."""
    draw, truth = list(ALIKE.values())[design]
    study = draw(seed)
    overall = shortcuts.overall(study, seed, "paper")
    test = shortcuts.root_test(study, seed)
    return [overall.estimate - truth, _covers(overall, truth), test is not None and test.p_value <= 0.05]


def _designs() -> list[tuple[int, str]]:
    return [(k, name) for k, name in enumerate(ALIKE) if "RHC" not in name or "SDLD_RHC" in os.environ]


def no_modifier(run: Runner) -> pd.DataFrame:
    """False trees by test, and the overall effect's bias and coverage, under both methods."""
    rows = []
    for number, name in _designs():
        error, covered, leaves, *_ = run(RUNS, alike_by_crossfit, number).T
        rows.append((name, "crossfit", share(leaves > 1), mean(error), share(covered)))
        if number < 5:
            error, covered, found = run(RUNS, alike_by_paper, number).T
            false = given_by(_TESTED_IN[name]) if name in _TESTED_IN else share(found)
            rows.append((name, "paper", false, mean(error), share(covered)))
    return pd.DataFrame(rows, columns=["Design", "Method", "False trees", "Bias", "Coverage"])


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
        *(sum(_covers(fits.estimates[k].effect, truth[k]) for k in leaves) for fits in (naive, adjusted)),
        *widths,
        _covers(naive.estimates[1].effect, data.true_ate),
    ]


def all_rows(run: Runner) -> pd.DataFrame:
    """Right trees, and the coverage of the leaves, with estimation="all" on the paper's design."""
    rows = []
    for name, modifier in MODIFIERS.items():
        if modifier:
            right, leaves, naive, adjusted, width, honest, _ = run(RUNS, after_search, modifier).T
            found = (share(right), f"{width[leaves > 1].mean() / honest[leaves > 1].mean():.0%}")
        else:
            leaves, naive, adjusted = np.vstack([run(RUNS, alike_by_crossfit, k) for k, _ in _designs()]).T[
                2:
            ]
            found = ("", "")
        split = leaves > 1
        coverage = [
            each.sum() / total.sum()
            for each, total in (
                (adjusted, leaves),
                (adjusted[split], leaves[split]),
                (naive[split], leaves[split]),
            )
        ]
        rows.append(
            (
                name,
                f"{len(leaves):,}",
                share(split),
                found[0],
                *(f"{each:.1%}" for each in coverage),
                found[1],
            )
        )
    columns = ["Coverage, all leaves", "Given a split", "The same, unadjusted", "Width, of the honest"]
    return pd.DataFrame(rows, columns=["Modifier", "Runs", "Any split", "Right tree", *columns])


def right_with_rows_set_aside(seed: int) -> list[float]:
    """Tell whether the defaults find the modest modifier, and whether the paper's method covers everyone's effect."""
    data = sdld.datasets.simulate_paper(seed=seed, modifier=MODIFIERS["Modest"])
    _, tree = shortcuts.trees(data.study(), seed, method="crossfit")
    covered = _covers(shortcuts.overall(data.study(), seed, "paper"), data.true_ate)
    return [[node.split.variable for node in tree.internal_nodes()] == ["X2"], covered]


def modest_modifier(run: Runner) -> pd.DataFrame:
    """The paper's design with a modifier of -0.25: right trees, and the coverage of everyone's effect."""
    right, by_paper = run(RUNS, right_with_rows_set_aside).T
    by_crossfit = run(RUNS, after_search, MODIFIERS["Modest"])[:, -1]
    rows = [
        ("Right tree, crossfit", share(right)),
        ("Overall coverage, crossfit", share(by_crossfit)),
        ("Overall coverage, paper", share(by_paper)),
    ]
    return pd.DataFrame(rows, columns=["Measure", "Share"])

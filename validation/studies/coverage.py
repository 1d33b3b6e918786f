"""Whether honest 95% intervals cover the true effect in the nodes of the tree that was found."""

from __future__ import annotations

from functools import cache

import numpy as np

import sdld
from sdld.analysis.options import TreeOptions, compare
from sdld.analysis.partition import divide
from sdld.inference.node_effects import fit_nodes
from sdld.runtime.progress import no_progress
from sdld.runtime.workers import Workers
from validation import shortcuts
from validation.designs import Design
from validation.studies.study import Rows, Run, share, tabulates
from validation.watching import covers

GOOD = Design(modifier=1.0)
# The root has both sexes, so its outcome models are right only with the interaction.
_RIGHT = {"Y1": ". + A0:sex", "Y2": ". + (A0 + A1):sex"}
ESTIMATORS = {
    "good": {
        "TMLE": sdld.TMLE(formulas=_RIGHT),
        "IPW": sdld.IPW(),
        "IPW, sandwich": sdld.IPW(variance="sandwich"),
        "G-computation": sdld.GComputation(formulas=_RIGHT),
    },
    "paper": {
        "TMLE": sdld.TMLE(),
        "TMLE, g within [0.025, 0.975]": sdld.TMLE(g_bounds=(0.025, 0.975)),
        "TMLE, adaptive bounds": sdld.TMLE(g_bounds="adaptive"),
        "IPW": sdld.IPW(),
        "IPW, sandwich": sdld.IPW(variance="sandwich"),
    },
    "bootstrap": {"TMLE, bootstrap of 199": sdld.TMLE()},
}


@cache
def _population(design: str) -> sdld.Study:
    """Return a million people's baseline, with each one's true effect as the outcome."""
    if design == "good":
        people = GOOD.true_effects()
        people["effect"] = people.groupby("sex")["effect"].transform("mean")
    else:
        data = sdld.datasets.simulate_paper(1_000_000, seed=10**6)
        people = data.frame.loc[:, :"X5"].assign(effect=data.true_effect(data.frame))
    people.insert(people.shape[1] - 1, "A", 0)
    return sdld.Study(people, treatment="A", outcome="effect")


def covered(design: str, seed: int) -> list[list[float]]:
    """Return, for each estimator, whether the root and each side of the best split are covered."""
    study = GOOD.study(4000, seed) if design == "good" else sdld.datasets.simulate_paper(seed=seed).study()
    tree, _ = shortcuts.trees(study, seed, max_depth=1)
    rows = divide(compare(study, 1, 0, None, seed), TreeOptions()).estimation
    population = _population("good" if design == "good" else "paper").internal.cohort
    reached = tree.route(population.covariates, np.arange(len(population)))
    truth = {node.number: population.outcomes[0, here].mean() for node, here in reached}
    found = []
    for estimator in ESTIMATORS[design].values():
        honest = fit_nodes(compare(study, 1, 0, estimator, seed), tree, rows, no_progress)
        estimates = (
            honest.resampled(199, Workers(), no_progress) if design == "bootstrap" else honest.estimates
        )
        found.append([covers(each.effect, truth[k]) for k, each in estimates.items()])
    return found


@tabulates("Design", "Estimator", "Runs", "Root", "Left leaf", "Right leaf", cases=ESTIMATORS)
def coverage(run: Run, design: str) -> Rows:
    """Coverage with good positivity, and on the paper's design, where it is poor."""
    found = run({"good": 1000, "paper": 500, "bootstrap": 300}[design], covered, design)
    title = "Good positivity" if design == "good" else "The paper's"
    for name, nodes in zip(ESTIMATORS[design], found.transpose(1, 2, 0), strict=True):
        yield title, name, f"{len(found):,}", *map(share, nodes)

"""How close the screen comes to the exhaustive search, at the root, for each estimator."""

from __future__ import annotations

from itertools import product

import pandas as pd

import sdld
from validation.designs import Design
from validation.studies.runner import Runner

ESTIMATORS = {"TMLE": sdld.TMLE(), "IPW": sdld.IPW(), "g-computation": sdld.GComputation()}
DESIGNS = ("paper", "paper, no modifier", "survival")


def share_of_maximum(design: str, estimator: str, seed: int, n: int = 3000, decimals: int = 1) -> float:
    """Return the screen's statistic as a share of the exhaustive one."""
    if design == "survival":
        source = Design(outcome="survival", modifier=0.7, confounding=1.2, noise=2)
        frame, roles = source.frame(n, seed).round({"age": 0}), source.roles
    else:
        data = sdld.datasets.simulate_paper(n, seed=seed, modifier=-2 * (design == "paper"))
        frame, roles = data.frame, data.roles
    study = sdld.Study(frame.round(dict.fromkeys(frame.loc[:, :"A0"], decimals)), **roles)
    screen, exhaustive = (
        sdld.discover(study, estimator=ESTIMATORS[estimator], estimation=0, max_depth=1, search=search)
        .initial_tree.splits["statistic"]
        .item()
        for search in ("screen", "exhaustive")
    )
    return screen / exhaustive


def screen(run: Runner) -> pd.DataFrame:
    """The screen against the exhaustive search."""
    rows = []
    for design, estimator in product(DESIGNS, ESTIMATORS):
        shares = run(10, share_of_maximum, design, estimator)
        found = f"{(shares == 1).sum()} of {len(shares)}"
        rows.append((design, estimator, found, f"{shares.mean():.1%}", f"{shares.min():.1%}"))
    return pd.DataFrame(rows, columns=["Design", "Estimator", "Same split", "Mean share", "Least share"])

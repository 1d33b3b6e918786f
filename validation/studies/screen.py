"""How close the screen comes to the exhaustive search, at the root, for each estimator."""

from __future__ import annotations

from itertools import product

import pandas as pd

import sdld
from validation.designs import Design
from validation.studies.runner import Runner

ESTIMATORS = {"TMLE": sdld.TMLE(), "IPW": sdld.IPW(), "g-computation": sdld.GComputation()}
DESIGNS = ("paper", "paper, no modifier", "survival")


def share_of_maximum(design: str, estimator: str, rounded: bool, seed: int, n: int | None = None) -> float:
    """Return the screen's statistic as a share of the exhaustive one. Rounding leaves about 50 cuts a covariate."""
    n = n or (3000 if rounded else 1500)
    if design == "survival":
        source = Design(outcome="survival", modifier=0.7, confounding=1.2, noise=2)
        frame, roles = source.frame(n, seed), source.roles
    else:
        data = sdld.datasets.simulate_paper(n, seed=seed, modifier=-2 * (design == "paper"))
        frame, roles = data.frame, data.roles
    if rounded:
        frame = frame.round(dict.fromkeys(frame.loc[:, :"A0"], 1) | {"age": 0})
    study = sdld.Study(frame, **roles)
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
    for rounded, design, estimator in [
        *product([True], DESIGNS, ESTIMATORS),
        *product([False], DESIGNS[:2], ["TMLE"]),
    ]:
        shares = run(40 if rounded else 25, share_of_maximum, design, estimator, rounded)
        lost = 1 - shares[shares != 1]
        losses = [f"{lost.mean():.1%}", f"{lost.max():.1%}"] if len(lost) else ["", ""]
        found = f"{len(shares) - len(lost)} of {len(shares)}"
        rows.append((design, "rounded" if rounded else "continuous", estimator, found, *losses))
    return pd.DataFrame(
        rows, columns=["Design", "Covariates", "Estimator", "Same split", "Mean loss", "Worst loss"]
    )

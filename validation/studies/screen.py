"""How close the screen comes to the exhaustive search, at the root, for each estimator."""

from __future__ import annotations

import pandas as pd
from joblib import Parallel, delayed

import sdld
from validation.designs import Design

ESTIMATORS = {"TMLE": sdld.TMLE(), "IPW": sdld.IPW(), "g-computation": sdld.GComputation()}
DESIGNS = ("paper", "paper, no modifier", "survival")


def share_of_maximum(design: str, estimator: str, seed: int, n: int = 3000, decimals: int = 2) -> float:
    """Return the screen's statistic as a share of the exhaustive one."""
    if design == "survival":
        source = Design(outcome="survival", modifier=0.7, confounding=1.2, noise=2)
        frame, roles = source.frame(n, seed).round({"age": 1}), source.roles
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


def run(runs: int = 20) -> pd.DataFrame:
    """Return, by design and estimator, how often the splits agree and how much is given up."""
    cells = [
        (design, estimator, seed) for design in DESIGNS for estimator in ESTIMATORS for seed in range(runs)
    ]
    shares = pd.Series(
        Parallel(-1)(delayed(share_of_maximum)(*cell) for cell in cells),
        pd.MultiIndex.from_tuples(cells, names=["design", "estimator", "seed"]),
    )
    return shares.groupby(["design", "estimator"], sort=False).agg(
        same_split=lambda share: (share == 1).mean(), mean_share="mean", least_share="min"
    )


if __name__ == "__main__":
    print(run().round(3).to_string())

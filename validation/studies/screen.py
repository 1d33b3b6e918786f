"""How close the screen comes to the exhaustive search, at the root, for each estimator."""

from __future__ import annotations

from functools import partial
from itertools import product

import sdld
from validation.designs import Design
from validation.studies.study import Rows, Run, tabulates
from validation.watching import watch

ESTIMATORS = {"TMLE": sdld.TMLE(), "IPW": sdld.IPW(), "g-computation": sdld.GComputation()}
DESIGNS = ("paper", "paper, no modifier", "survival")
CASES = [*product(DESIGNS, ["rounded"], ESTIMATORS), *product(DESIGNS[:2], ["continuous"], ["TMLE"])]


def best_statistic(
    search: str, design: str, estimator: str, rounded: bool, seed: int, n: int | None = None
) -> float:
    """Return the statistic of the first split. Rounding leaves about 50 cuts a covariate."""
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
    found = sdld.discover(study, estimator=ESTIMATORS[estimator], estimation=0, max_depth=1, search=search)
    return found.initial_tree.splits["statistic"].item()


def share_of_maximum(design: str, estimator: str, rounded: bool, seed: int, n: int | None = None) -> float:
    """Return the screen's statistic as a share of the exhaustive one."""
    screen, exhaustive = (
        best_statistic(each, design, estimator, rounded, seed, n) for each in ("screen", "exhaustive")
    )
    watch(screen, exhaustive)
    return screen / exhaustive


@tabulates("Design", "Covariates", "Estimator", "Same split", "Mean loss", "Worst loss", cases=CASES)
def screen(run: Run, design: str, covariates: str, estimator: str) -> Rows:
    """The screen against the exhaustive search."""
    rounded = covariates == "rounded"
    # Trying every continuous cut takes minutes, and the rounded cases show whether that search has moved.
    stand_in = None if rounded else partial(best_statistic, "screen")
    shares = run(40 if rounded else 25, share_of_maximum, design, estimator, rounded, stand_in=stand_in)
    lost = 1 - shares[shares != 1]
    losses = [f"{lost.mean():.1%}", f"{lost.max():.1%}"] if len(lost) else ["", ""]
    yield design, covariates, estimator, f"{len(shares) - len(lost)} of {len(shares)}", *losses

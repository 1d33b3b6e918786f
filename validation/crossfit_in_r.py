"""Hold the method "crossfit" to the reference in plain R, over simulated cases. It needs R, but not ltmle."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import sdld
from sdld.r.crossfit import RANDOM
from validation.clinical import Clinical
from validation.designs import Design
from validation.markdown import as_markdown
from validation.sequential import Starters
from validation.stored import store_table

Draw = Callable[[int], sdld.Study]
PEOPLE = 1600
_CLUSTERED = {"cluster": np.arange(PEOPLE) // 8, "weights": np.arange(PEOPLE) % 4}
_BINARY = Design(outcome="binary", periods=1, modifier=1.5, baseline_risk=-0.8)


def mixed(design: Design, people: int = PEOPLE, gaps: bool = False, **arguments: Any) -> Draw:
    """Return a design with more kinds of covariate: an ordered one, one with 12 labels, and a copy that ties.

    With `gaps` a fifth of most covariates is missing, and women's age more often.
    """

    def draw(seed: int) -> sdld.Study:
        frame, random = design.frame(people, seed), np.random.default_rng([seed, 1])
        is_woman = (frame["sex"] == "female").to_numpy()
        frame.insert(0, "ward", [f"w{k}" for k in random.integers(7, size=people) + 5 * is_woman])
        frame.insert(0, "stage", pd.Categorical(random.integers(5, size=people), ordered=True))
        frame.insert(0, "months", 12 * frame["age"])
        for name in ("age", "sex", "site", "stage", "ward") if gaps else ():
            frame[name] = frame[name].mask(random.random(people) < 0.2 + 0.4 * (name == "age") * is_woman)
        return sdld.Study(frame, **design.roles, missing="indicator", **arguments)

    return draw


def _plain(design: Any, people: int = PEOPLE, **arguments: Any) -> Draw:
    return lambda seed: design.study(people, seed, **arguments)


_ONE_PERIOD = Design(periods=1, modifier=1.0)
_TRIALS = _plain(Starters(trials=4, periods=2, start=-1.5, hazard=-2.5, is_measured=True), 900)
_ALL, _VALIDATED = {"estimation": "all"}, {"selection": "validation", "max_depth": 3}
# Without sex the tree must use the covariates that stand in for it.
_PROXIES = {"split_on": ["months", "stage", "ward", "age", "site"]}
CASES: dict[str, tuple[Draw, dict[str, Any]]] = {
    "three periods": (mixed(Design(periods=3, modifier=1.0)), {}),
    "no modifier, with repeats": (_plain(Design(periods=1), 700), _ALL),
    # In noise a split is often weaker than those below it, so that whole branches are pruned.
    "noise, in a deep tree": (
        _plain(Design(periods=1, noise=3), **_CLUSTERED),
        {"selection": "validation", "min_leaf": 40, "min_followers": 10},
    ),
    "a numeric modifier": (lambda seed: sdld.datasets.simulate_paper(PEOPLE, seed=seed).study(), _ALL),
    "many labels": (mixed(_ONE_PERIOD), _ALL | _PROXIES),
    "missing values": (mixed(_ONE_PERIOD, gaps=True), _PROXIES | {"alpha": 0.5}),
    "missing values, validated": (mixed(_ONE_PERIOD, gaps=True), _VALIDATED | _PROXIES),
    "weights and clusters": (mixed(Design(modifier=1.0), **_CLUSTERED), _ALL),
    "weights and clusters, validated": (mixed(_ONE_PERIOD, **_CLUSTERED), _VALIDATED),
    "ratio": (mixed(_BINARY), _ALL | {"contrast": "ratio", "alpha": 0.5}),
    "ratio, exhaustive": (
        _plain(_BINARY, **_CLUSTERED),
        _VALIDATED | {"contrast": "ratio", "search": "exhaustive", "cuts": "round"},
    ),
    "thresholds": (mixed(_ONE_PERIOD), _VALIDATED | {"cuts": {"age": [40, 45, 50, 60], "L0": [0]}}),
    "randomised": (
        mixed(replace(_ONE_PERIOD, confounding=0), 600, True, randomised=True),
        _ALL | {"alpha": 0.3},
    ),
    "competing events": (_plain(Clinical(modifier=1.5, gaps=True)), _ALL | {"contrast": "rmst"}),
    "grace period": (_plain(Clinical(modifier=1.5)), _VALIDATED | {"treated": sdld.start_within(2)}),
    "sequential trials": (_TRIALS, _ALL),
    "sequential trials, validated": (_TRIALS, _VALIDATED | {"max_depth": 2}),
    "the treated": (
        _plain(Design(modifier=1.0, confounding=1.5), **_CLUSTERED),
        _ALL | {"population": "treated"},
    ),
    "the treated, ratio": (mixed(_BINARY), _VALIDATED | {"population": "treated", "contrast": "ratio"}),
    "the overlap": (_plain(replace(_ONE_PERIOD, confounding=2.5)), _ALL | {"population": "overlap"}),
}
_RELATIVE = "relative, or absolute below 1"
# The rows of the table: their unit, and the quantities in them. Any other quantity is an estimate or its error.
_KINDS = {
    "Estimates and standard errors": ("standard errors", ["build_effect"]),
    "Scores and their weights": ("standard deviations", ["treated score", "control score", "score weight"]),
    "Allowed candidates": ("exact", ["candidates"]),
    "Candidates' scores, the worst in a node": (_RELATIVE, ["candidate score"]),
    "Test statistics": (_RELATIVE, ["test statistic"]),
    "Chosen covariates and splits": (_RELATIVE, ["best covariate", "best split", "statistic"]),
    "Rules, leaves and the overlap's members": (
        "exact",
        ["misplaced rows", "is split", "is tested", "members"],
    ),
    "P-values": ("Monte Carlo standard errors", ["p_value"]),
    "Means of the null distributions": ("Monte Carlo standard errors", ["null mean"]),
    "Pruning and selection": (
        _RELATIVE,
        ["n_splits", "critical_penalty", "validation_complexity", "selected splits"],
    ),
}


def check(name: str, seed: int = 0) -> sdld.r.Crosscheck:
    """Analyse a case, and check the result in R."""
    draw, options = CASES[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sdld.DataWarning)
        study = draw(seed)
        return sdld.r.crosscheck(sdld.discover(study, method="crossfit", seed=seed, **options), study)


def summarise(compared: pd.DataFrame) -> pd.DataFrame:
    """Return the largest difference in each kind of quantity."""
    kind_of = {quantity: kind for kind, (_, quantities) in _KINDS.items() for quantity in quantities}
    kinds = compared["quantity"].map(kind_of).fillna(next(iter(_KINDS)))
    rows = []
    for kind, (unit, quantities) in _KINDS.items():
        own = compared[kinds == kind]
        style = ".1f" if quantities[0] in RANDOM else "g" if unit == "exact" else ".1e"
        values = own["r"].sum() if quantities == ["candidates"] else len(own)
        rows.append(
            (kind, f"{values:,.0f}", f"{own['difference'].max():{style}}", unit, (~own["agrees"]).sum())
        )
    return pd.DataFrame(rows, columns=["Quantity", "Values", "Largest difference", "Unit", "Disagreements"])


def main() -> int:
    """Run the cases. The status is 1 if R disagrees with any."""
    parser = argparse.ArgumentParser(prog="python -m validation.crossfit_in_r", description=__doc__)
    parser.add_argument(
        "--seeds", type=int, default=10, metavar="N", help="the number of cohorts for each case"
    )
    parser.add_argument("--store", action="store_true", help="replace the stored result")
    arguments = parser.parse_args()
    checks = {(name, seed): check(name, seed) for name in CASES for seed in range(arguments.seeds)}
    compared = pd.concat({key: each.table for key, each in checks.items()})
    table, method = summarise(compared), f"{len(CASES)} cases, each with {arguments.seeds} seeds"
    print(f"{method}\n\n{as_markdown(table)}\n")
    if arguments.store:
        store_table(
            "crossfit_in_r", table, f"{parser.prog} --store", method, next(iter(checks.values())).versions
        )
    wrong = compared[~compared["agrees"]]
    print(wrong.to_string() if len(wrong) else "R agrees with every number.")
    return int(bool(len(wrong)))


if __name__ == "__main__":
    sys.exit(main())

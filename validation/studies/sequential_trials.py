"""Sequential trials, as `prepare` makes them: coverage, false trees and power."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import sdld
from sdld.analysis.options import TreeOptions, compare
from sdld.analysis.partition import divide
from sdld.arrays import Floats
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Method
from sdld.inference.fits import supported_measures
from sdld.inference.interaction import estimate_levels
from sdld.inference.node_effects import fit_nodes
from sdld.results.intervals import symmetric
from sdld.runtime.progress import no_progress
from sdld.runtime.workers import Workers
from validation import shortcuts
from validation.sequential import Starters
from validation.studies.study import SINGLE, Rows, Run, UnavailableError, mean, share, tabulates
from validation.watching import covers

_USUAL = Starters(trials=10, periods=3, start=-2.8, hazard=-3.0)
ASSIGNED, SAMPLED, BY_HAND = "Intention to treat", "Rare starters, `nonstarters=0.1`", "Rows taken for people"
DESIGNS = {
    "Per protocol": _USUAL,
    ASSIGNED: _USUAL,
    SAMPLED: replace(_USUAL, start=-4.4),
    "A measured outcome": replace(_USUAL, is_measured=True, in_diabetes=0.5),
    "Claims": replace(_USUAL, is_claims=True, run_in=1),
    "Claims, no earlier records": replace(_USUAL, is_claims=True),
    BY_HAND: _USUAL,
}
METHODS = ("paper", "crossfit")
# The example records of SEQTaRget and of TrialEmulation, with their columns.
EXAMPLES: dict[str, dict[str, Any]] = {
    "SEQdata": {"person": "ID", "time": "time", "treatment": "tx_init", "baseline": ["sex"]}
    | {"time_varying": ["N", "L", "P"]},
    "trial_example": {"person": "id", "time": "period", "treatment": "treatment", "baseline": ["nvarC"]}
    | {"time_varying": ["catvarA", "catvarB", "catvarC", "nvarA", "nvarB"]},
}
_HAZARD, _PERIODS = 0.03, 3
# The seeds that grow a tree, which takes longer than all else in a run.
_SEARCHED = 60


def _design(name: str, has_modifier: bool) -> Starters:
    """Without a modifier the drug does nothing to an event, as a risk difference would vary with the risk."""
    design = DESIGNS[name]
    return design if has_modifier else replace(design, in_diabetes=0, effect=1.0 * design.is_measured)


class Truth(NamedTuple):
    """The true means of all person-trials and of those at low and high severity; and the rows behind them."""

    effect: float
    control: float
    halves: list[float]
    rows: dict[str, Floats]


@cache
def _truth(name: str, has_modifier: bool) -> Truth:
    design = _design(name, has_modifier)
    found = design.truth(name == ASSIGNED, 30_000 if design.is_claims else 60_000)
    found["effect"] = found["treated"] - found["control"]
    halves = found.groupby(found["severity_0"] > 0)["effect"].mean().tolist()
    rows = {column: values.to_numpy(dtype=float) for column, values in found.items()}
    return Truth(found["effect"].mean(), found["control"].mean(), halves, rows)


def as_if_people(study: sdld.PreparedStudy) -> sdld.Study:
    """Return the same rows as a study that does not know whose they are."""
    roles = {name: value for name, value in study.roles.items() if name not in ("person", "trial", "flow")}
    return sdld.Study(study.frame.drop(columns=study.roles["person"]), **roles)


def _overall(comparison: Comparison, effect: float, control: float) -> list[float]:
    """Return the effect's error, and whether it and the control regime's mean are covered."""
    found = supported_measures(comparison, comparison.everyone, comparison.fit(comparison.everyone))
    return [found["ATE"].estimate - effect, covers(found["ATE"], effect), covers(found["control"], control)]


def _halves_covered(comparison: Comparison, truths: list[float]) -> list[float]:
    """Tell how often the effects at low and high severity are covered, and whether their difference is.

    Severity changes between a person's trials, so most people are in both subgroups.
    """
    is_high = comparison.cohort.covariates["severity_0"] > 0
    levels = [np.flatnonzero(~is_high), np.flatnonzero(is_high)]
    [found] = estimate_levels(comparison, [levels], 0, Workers(), no_progress)
    low, high = (each.effect for each in found.estimates)
    error = np.sqrt([1, -1] @ found.covariance @ [1, -1])
    gap = symmetric(high.estimate - low.estimate, error, min(each.units for each in found.estimates))
    return [(covers(low, truths[0]) + covers(high, truths[1])) / 2, covers(gap, truths[1] - truths[0])]


def _is_significant(comparison: Comparison) -> bool:
    test = shortcuts.first_test(comparison)
    return test is not None and test.p_value <= 0.05


def _comparison(name: str, method: Method, has_modifier: bool, seed: int) -> Comparison:
    design = _design(name, has_modifier)
    study = design.study(6000, seed, nonstarters=0.1) if name == SAMPLED else design.study(1500, seed)
    regimes = (sdld.assigned(1), sdld.assigned(0)) if name == ASSIGNED else (1, 0)
    return compare(as_if_people(study) if name == BY_HAND else study, *regimes, None, seed, method)


def _searched(comparison: Comparison, method: Method, truth: Truth) -> list[float]:
    """Tell whether the default search finds a tree and starts with diabetes. Count its covered leaves, and all."""
    options = TreeOptions().for_method(method)
    _, tree = shortcuts.watched_trees(comparison, options)
    if tree.split is None:
        return [0, 0, 0, 0]
    estimates = fit_nodes(comparison, tree, divide(comparison, options).estimation, no_progress).estimates
    effects = truth.rows["effect"]
    leaves = [
        covers(estimates[node.number].effect, effects[rows].mean())
        for node, rows in tree.route(truth.rows, np.arange(len(effects)))
        if not node.children and estimates[node.number].effect.std_error > 0
    ]
    return [1, tree.split.variable == "diabetes", sum(leaves), len(leaves)]


def person_trials_judged(name: str, method: Method, has_modifier: bool, seed: int) -> list[float]:
    """Return `_overall`, `_halves_covered`, whether the test is significant, and `_searched` for the first seeds."""
    comparison, truth = _comparison(name, method, has_modifier, seed), _truth(name, has_modifier)
    searched = _searched(comparison, method, truth) if seed < _SEARCHED else [0, 0, 0, 0]
    return [
        *_overall(comparison, truth.effect, truth.control),
        *_halves_covered(comparison, truth.halves),
        _is_significant(comparison) if method == "paper" else searched[0],
        *searched,
    ]


@tabulates(
    *("Design", "Method", "Truth", "Bias", "Effect covered", "Control covered", "Subgroups covered"),
    *("Difference covered", "Leaves covered", "False trees", "Power", "Test's level", "Test's power"),
    cases=[case for case in product(DESIGNS, METHODS) if case != (BY_HAND, "crossfit")],
    rounding=SINGLE,
)
def sequential_trials(run: Run, name: str, method: Method) -> Rows:
    """Ten trials of three periods, in 300 runs or with crossfit 120. Half have a modifier, and 120 grow a tree."""
    runs = 150 if method == "paper" else _SEARCHED
    modified, constant = (run(runs, person_trials_judged, name, method, each) for each in (True, False))
    both = np.vstack([modified, constant])
    covered, leaves = both[:, -2:].sum(axis=0)
    yield (
        *(name, method, f"{_truth(name, True).effect:.3f}", mean(modified[:, 0])),
        *map(share, both[:, 1:5].T),
        f"{covered:.0f} of {leaves:.0f}",
        *map(share, (constant[:_SEARCHED, 6], modified[:_SEARCHED, 7], constant[:, 5], modified[:, 5])),
    )


@cache
def _example(name: str) -> pd.DataFrame:
    if "SDLD_TRIAL_EXAMPLES" not in os.environ:
        raise UnavailableError("SDLD_TRIAL_EXAMPLES must be a folder with SEQdata.rda and trial_example.rda")
    return sdld.read_table(Path(os.environ["SDLD_TRIAL_EXAMPLES"], f"{name}.rda"))


def coin_flips_judged(name: str, method: Method, knows_people: bool, seed: int) -> list[float]:
    """Return `_overall` and whether the test is significant, where every row has the same chance of the event."""
    table, roles = _example(name), EXAMPLES[name]
    events = pd.Series(np.random.default_rng(seed).random(len(table)) < _HAZARD, table.index).astype(int)
    table = table.assign(outcome=events)[events.groupby(table[roles["person"]]).cumsum() == events]
    design = {"periods": _PERIODS, "trials": 20, "washout": 0, "where": "eligible == 1"}
    study = sdld.prepare(table, **roles, duration=1, outcome="outcome", **design)
    comparison = compare(study if knows_people else as_if_people(study), 1, 0, None, seed, method)
    return [*_overall(comparison, 0, 1 - (1 - _HAZARD) ** _PERIODS), _is_significant(comparison)]


@tabulates(
    *(
        "Records",
        "Rows",
        "Method",
        "Runs",
        "Bias",
        "Effect covered",
        "Control covered",
        "False trees by test",
    ),
    cases=[
        (name, *way) for name in EXAMPLES for way in (("paper", True), ("crossfit", True), ("paper", False))
    ],
    rounding=SINGLE,
)
def sequential_examples(run: Run, name: str, method: Method, knows_people: bool) -> Rows:
    """Twenty trials of three periods in other packages' example records, with a hazard of 3% for everyone."""
    found = run(250 if method == "paper" else 30, coin_flips_judged, name, method, knows_people)
    rows = "Person-trials" if knows_people else "Taken for people"
    yield name, rows, method, len(found), mean(found[:, 0]), *map(share, found[:, 1:].T)


STUDIES = (sequential_trials, sequential_examples)

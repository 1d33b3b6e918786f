"""Landmarks: a modifier that appears only after baseline, and real histories with a coin-flip outcome."""

from __future__ import annotations

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit

import sdld
from validation.studies.study import SINGLE, Rows, Run, share, tabulates
from validation.watching import watch, watch_p_values

PEOPLE = 6000
METHODS = {
    "paper": {},
    'paper, `selection="test"`': {"selection": "test"},
    "crossfit": {"method": "crossfit"},
    'crossfit, `estimation="all"`': {"method": "crossfit", "estimation": "all"},
}
# What each of the first two treatments adds to the continuous outcome, directly and through the severity.
_DIRECT, _ON_SEVERITY, _OF_SEVERITY, _PERSISTENCE = 0.2, -0.3, 0.5, 0.6
_EARLY_RISK = 0.15


def continuous(people: int, seed: int) -> tuple[pd.DataFrame, dict[str, object]]:
    """Draw three periods with time-varying confounding and dropout. Only marker_2 modifies an effect, that of A2.

    The marker is independent of all before it, so at the two earlier landmarks everyone has the same effect.
    """
    random = np.random.default_rng(seed)
    age, severity = random.normal(size=(2, people))
    frame = pd.DataFrame({"age": 50 + 10 * age, "sex": random.choice(["female", "male"], people)})
    gone, treated = np.zeros((2, people), dtype=bool)
    outcome = 0.3 * age + random.normal(size=people)
    for k in range(3):
        marker = random.normal(size=people)
        treated = random.random(people) < expit(0.4 * severity + 0.2 * age + (2 * treated - 1) * (k > 0))
        leaves = random.random(people) < expit(-2.7 + 0.4 * severity - 0.3 * treated)
        values = {f"severity_{k}": severity, f"marker_{k}": marker, f"A{k}": treated * 1.0}
        for name, column in (values | {f"C{k}": np.where(leaves, "censored", "uncensored")}).items():
            frame[name] = pd.Series(column).mask(gone)
        gone |= leaves
        if k < 2:
            outcome += _DIRECT * treated
            severity = _PERSISTENCE * severity + _ON_SEVERITY * treated + random.normal(0, 0.7, people)
    outcome += _OF_SEVERITY * severity + treated * _last_effect("continuous", marker)
    frame["Y"] = pd.Series(outcome).mask(gone)
    return frame, {"treatment": ["A0", "A1", "A2"], "censoring": ["C0", "C1", "C2"], "outcome": ["Y"]}


def survival(people: int, seed: int) -> tuple[pd.DataFrame, dict[str, object]]:
    """Draw two periods with events and dropout. Only marker_1 modifies the risk difference, that of A1."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"age": random.normal(50, 10, people), "sex": random.choice(["female", "male"], people)}
    )
    gone, dead, treated = np.zeros((3, people), dtype=bool)
    severity = random.uniform(-1, 1, people)
    for k in range(2):
        marker = random.normal(size=people)
        treated = random.random(people) < expit(0.8 * severity + (2 * treated - 1) * (k > 0))
        leaves = random.random(people) < expit(-2.7 + 0.6 * severity)
        values = {f"severity_{k}": severity, f"marker_{k}": marker, f"A{k}": treated * 1.0}
        for name, column in (values | {f"C{k}": np.where(leaves, "censored", "uncensored")}).items():
            frame[name] = pd.Series(column).mask(gone | dead)
        gone |= leaves & ~dead
        risk = 0.4 + 0.15 * severity + treated * _last_effect("survival", marker) if k else _EARLY_RISK
        dead |= ~gone & (random.random(people) < risk)
        frame[f"Y{k + 1}"] = np.where(gone, np.nan, dead)
        severity = 0.5 * severity + random.uniform(-0.5, 0.5, people)
    roles = {"treatment": ["A0", "A1"], "censoring": ["C0", "C1"], "outcome": ["Y1", "Y2"]}
    return frame, roles | {"survival": True, "times": [180, 365]}


DESIGNS = {"continuous": continuous, "survival": survival}


def _last_effect(design: str, marker: np.ndarray) -> np.ndarray:
    return np.where(marker > 0, *{"continuous": (1.0, 0.0), "survival": (-0.2, 0.0)}[design])


def true_effects(design: str, landmark: int, frame: pd.DataFrame) -> np.ndarray:
    """Return the effect of always against never treated from a landmark on, given each person's history."""
    last = len(frame.filter(regex=r"^A\d").columns) - 1
    if landmark == last:
        return _last_effect(design, frame[f"marker_{last}"].to_numpy())
    mean = _last_effect(design, np.array([-1, 1])).mean()
    if design == "survival":
        return np.full(len(frame), (1 - _EARLY_RISK) * mean)
    each = [_DIRECT + _OF_SEVERITY * _ON_SEVERITY * _PERSISTENCE ** (1 - k) for k in range(landmark, 2)]
    return np.full(len(frame), mean + sum(each))


@cache
def _population(design: str) -> pd.DataFrame:
    return DESIGNS[design](40_000, 10**6)[0]


def late_modifier(design: str, method: str, seed: int) -> list[list[float]]:
    """For each landmark: whether it has a tree, whether that starts with the modifier, and what its intervals cover.

    Those are the interval for everyone, and then the number of subgroups' intervals that cover and their count.
    """
    frame, roles = DESIGNS[design](PEOPLE, seed)
    found = sdld.landmarks(sdld.Study(frame, **roles), seed=seed, **METHODS[method])
    watch_p_values(found.overall["p_heterogeneity"])
    population = _population(design)
    rows = []
    for number, result in found.results.items():
        at_risk = population[population[f"A{number}"].notna()]
        effects = pd.Series(true_effects(design, number, at_risk), at_risk.index)
        leaves = result.subgroups
        truth = effects.groupby(result.predict(at_risk)["leaf"]).mean()[leaves.index].to_numpy()
        covers = (leaves["ci_low"] <= truth) & (truth <= leaves["ci_high"])
        first = result.tree.splits["variable"].tolist()[:1]
        low, high = found.overall.loc[number, ["ci_low", "ci_high"]]
        watch(low, high, leaves[["ci_low", "ci_high"]], truth)
        is_right = first == [f"marker_{len(found.results) - 1}"]
        counts = [covers.sum(), len(covers)] if first else [0, 0]
        rows.append([bool(first), is_right, low <= effects.mean() <= high, *counts])
    return rows


@tabulates(
    *("Outcome", "Method", "False trees at each earlier landmark", "Modifier found"),
    *("Coverage, subgroups", "Coverage, everyone"),
    cases=product(DESIGNS, METHODS),
    rounding=SINGLE,
)
def landmarks(run: Run, design: str, method: str) -> Rows:
    """A modifier that appears at the last landmark, among 6,000 simulated people."""
    trees, right, overall, covering, leaves = run(400, late_modifier, design, method).T
    false = ", ".join(share(each) for each in trees[:-1])
    coverage = (f"{covering[-1].sum() / leaves[-1].sum():.1%}", f"{overall.mean():.1%}")
    yield design, method, false, share(right[-1]), *coverage


@cache
def _nlswork() -> sdld.datasets.Dataset:
    return sdld.datasets.load_nlswork()


def nlswork_with_coin_flips(seed: int) -> sdld.Study:
    """Return the survey's histories, with a coin flip in place of each known outcome."""
    data = _nlswork()
    flips = np.random.default_rng(seed).integers(2, size=len(data.frame))
    return sdld.Study(data.frame.assign(Y=np.where(data.frame["Y"].isna(), np.nan, flips)), **data.roles)


def coin_flips(method: str, seed: int) -> list[list[float]]:
    """For each landmark of nlswork with a coin flip as its outcome: whether it has a tree, and covers no effect."""
    table = sdld.landmarks(nlswork_with_coin_flips(seed), seed=seed, **METHODS[method]).overall
    watch(table[["ci_low", "ci_high"]])
    watch_p_values(table["p_heterogeneity"])
    covers = (table["ci_low"] <= 0) & (table["ci_high"] >= 0)
    return np.column_stack([table["n_subgroups"] > 1, table["p_heterogeneity"].notna(), covers]).tolist()


@tabulates(
    "Method",
    "False trees at each landmark",
    "A split was allowed",
    "Coverage, everyone",
    cases=METHODS,
    rounding=SINGLE,
)
def landmarks_on_real_histories(run: Run, method: str) -> Rows:
    """The covariates, treatments and dropout of nlswork, with a coin flip as the outcome."""
    trees, searched, covers = run(100, coin_flips, method).T
    yield method, ", ".join(map(share, trees)), f"{searched.mean():.0%}", f"{covers.mean():.1%}"

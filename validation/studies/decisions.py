"""Studies of prespecified subgroups and treatment rules."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

import sdld
from sdld.arrays import Floats, Mask
from sdld.ensemble.coding import terms_of
from sdld.results.decisions import RULE_ROWS, cut_off, is_worth_it
from sdld.results.forest_findings import shown_effects
from validation.clinical import Clinical, fixed
from validation.personal import Personal, step
from validation.studies.study import SINGLE, Rows, Run, share, tabulates
from validation.watching import watch

_PEOPLE = 3000
_OTHERS = 40_000  # The new people in whom a rule's true value is found.
_UNSEEN = 10**6
_ANALYSES = {"paper": "A tree, paper", "crossfit": "A tree, crossfit", "forest": "A forest"}


class Choice(NamedTuple):
    """A design, and the rule that is asked of it."""

    design: Personal | Clinical
    better: Any
    threshold: float
    contrast: Any = "difference"


CHOICES = {
    "Three periods, dropout": Choice(Personal(step, people=_PEOPLE), "higher", 0.6),
    "Clusters and weights": Choice(Personal(step, 1, _PEOPLE, untidy=True), "higher", 0.6),
    "Competing event, ratio": Choice(Clinical(modifier=1.5), "lower", 0.1, "ratio"),
}


def _study(choice: Choice, seed: int) -> sdld.Study:
    design = choice.design
    return design.study(_PEOPLE, seed) if isinstance(design, Clinical) else design.draw(seed).study


@cache
def _new_people(name: str) -> tuple[sdld.Study, Floats, Floats]:
    """Return other people from a design, and their outcomes under the treated and the control regime."""
    design = CHOICES[name].design
    if isinstance(design, Clinical):
        treated, control = (design.frame(_OTHERS, _UNSEEN, fixed(a, a, a))["Y3"].to_numpy() for a in (1, 0))
        return design.study(_OTHERS, _UNSEEN), treated, control
    study, _, effects = replace(design, people=_OTHERS).draw(_UNSEEN)
    untreated = np.full(_OTHERS, 0.55 * design.untidy)  # The mean of what the sites add. All else averages 0.
    return study, untreated + effects, untreated


def _treated_by_tree(result: sdld.Result, choice: Choice, others: sdld.Study) -> Mask:
    findings = result.including(result.policy(choice.better, choice.threshold)).internal
    assert findings.policy is not None
    treats = np.zeros(_OTHERS, dtype=bool)
    for node, rows in findings.selected_tree.route(others.internal.cohort.covariates, np.arange(_OTHERS)):
        treats[rows] |= node.number in findings.policy.value.leaves
    return treats


def _treated_by_forest(forest: Any, choice: Choice, others: sdld.Study) -> Mask:
    second, estimand = forest._own.second, forest.internal.estimand  # noqa: SLF001
    columns = others.internal.cohort.by_model
    terms = terms_of(second.codings, [each.codes_of(columns[each.name]) for each in second.codings])
    effects = shown_effects(estimand, second.effect, second.predict(terms)[0])
    return is_worth_it(effects, choice.better, cut_off(choice.better, choice.threshold, estimand.is_ratio))


def rule_coverage(name: str, analysis: str, seed: int) -> list[float]:
    """Return whether each row's interval holds the chosen rule's true value, and whether it treats only some.

    A difference from the rule itself is 0 by definition, and gets NaN.
    """
    choice = CHOICES[name]
    study, (others, treated, control) = _study(choice, seed), _new_people(name)
    options = {"contrast": choice.contrast, "seed": seed, "progress": False}
    found: Any
    if analysis == "forest":
        treats = _treated_by_forest(found := sdld.forest(study, **options), choice, others)
    else:
        treats = _treated_by_tree(found := sdld.discover(study, method=analysis, **options), choice, others)
    table = found.policy(choice.better, choice.threshold)
    truth = np.where(treats, treated, control).mean() - np.array([0, treated.mean(), control.mean()])
    watch(table)
    covered = ((table["ci_low"] <= truth) & (truth <= table["ci_high"])).astype(float)
    return [*covered.mask((table["std_error"] == 0) & (truth == 0)), 0 < table["share_treated"].iloc[0] < 1]


def _forest_alone(name: str, analysis: str, seed: int) -> list[float]:
    """Stand in for a forest's run by the effect for everyone, as its rule varies with the processor."""
    choice = CHOICES[name]
    effect = sdld.estimate(_study(choice, seed), contrast=choice.contrast, method="crossfit", seed=seed)
    watch(effect.to_frame()[["estimate", "std_error"]])
    return [0.0] * 4


@tabulates(
    "Design",
    "Rule from",
    "Runs",
    "Treats only some",
    *RULE_ROWS,
    cases=[(name, analysis) for name in CHOICES for analysis in _ANALYSES],
    rounding=SINGLE,
)
def policy(run: Run, name: str, analysis: str) -> Rows:
    """How often the 95% intervals hold the true value of the chosen rule, in cohorts of 3,000 people."""
    runs, stand_in = (120, _forest_alone) if analysis == "forest" else (250, None)
    *covered, is_selective = run(runs, rule_coverage, name, analysis, stand_in=stand_in).T
    shares = (share(each[~np.isnan(each)]) for each in covered)
    yield name, _ANALYSES[analysis], len(is_selective), f"{is_selective.mean():.0%}", *shares


ALIKE = ("Two periods, dropout", "25 clusters, weights", "Binary outcome, ratio")
_BY = ["female", "age >= 0.5", "region"]


def _alike(name: str, seed: int, people: int = 2000) -> sdld.Study:
    """Return a confounded study in which every subgroup has the same effect. Its five regions differ in size."""
    random = np.random.default_rng([seed, 28])
    age, female = random.normal(size=people), random.integers(2, size=people)
    region = random.choice(5, people, p=[0.35, 0.25, 0.2, 0.12, 0.08])
    need = 0.4 * age + 0.3 * female + 0.1 * region - 0.35
    frame = pd.DataFrame({"age": age, "female": female, "region": np.array(list("abcde"))[region]})
    treated = frame["A0"] = 1.0 * (random.random(people) < expit(need))
    roles: dict[str, Any] = {"treatment": ["A0"], "outcome": "Y"}
    effect: Any = 0.5
    if name == ALIKE[0]:
        frame["C0"] = 1.0 * (random.random(people) < expit(need - 2.5))
        lab = frame["lab"] = need - 0.4 * treated + random.normal(size=people)
        treated = frame["A1"] = 1.0 * (random.random(people) < expit(3 * treated - 1.5 + 0.4 * lab))
        need = need + 0.5 * lab
        roles |= {"treatment": ["A0", "A1"], "censoring": ["C0"], "censored": 1}
    if name == ALIKE[1]:
        ward = random.integers(25, size=people)
        need, effect = need + random.normal(0, 0.5, 25)[ward], effect + random.normal(0, 0.5, 25)[ward]
        roles |= {"cluster": ward, "weights": random.gamma(4, size=people)}
    frame["Y"] = need + effect * treated + random.normal(size=people)
    if name == ALIKE[2]:
        frame["Y"] = 1.0 * (random.random(people) < expit(need - 0.5) * np.where(treated, 0.7, 1))
    return sdld.Study(frame, **roles)


def false_interactions(name: str, method: Any, seed: int) -> list[float]:
    """Return whether each variable's test rejects, and whether any does after Holm's adjustment."""
    contrast: Any = "ratio" if name == ALIKE[2] else "difference"
    found = sdld.prespecified(
        _alike(name, seed), _BY, contrast=contrast, method=method, seed=seed, progress=False
    )
    table = found.to_frame()
    watch(table[["estimate", "std_error"]])
    tests = table.drop_duplicates("variable")
    return [*(tests["p_interaction"] < 0.05), (tests["p_adjusted"] < 0.05).any()]


@tabulates(
    "Design",
    "Method",
    "Sex",
    "Age, at a cut",
    "Five regions",
    "Any, adjusted",
    cases=[(name, method) for name in ALIKE for method in ("paper", "crossfit")],
    rounding=SINGLE,
)
def interactions(run: Run, name: str, method: str) -> Rows:
    """How often a test for interaction rejects at 5% where there is none, over 1,000 cohorts of 2,000 people."""
    yield name, method, *map(share, run(1000, false_interactions, name, method).T)


STUDIES = (policy, interactions)

"""Risks from records with exact times, against a known truth."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

import sdld
from sdld.analysis.options import compare
from sdld.arrays import Floats
from sdld.estimators.interface import Method
from validation import shortcuts
from validation.registry import Registry
from validation.studies.study import SINGLE, Rows, Run, mean, share, tabulates
from validation.watching import watch

PEOPLE = 3000
DESIGNS = {
    "One window of three years": Registry(window=1080, periods=1, dropout=0.25, deaths=0),
    "Three yearly decisions, with deaths": Registry(),
}
WAYS: dict[str, tuple[Method, bool]] = {
    "Whole windows": ("paper", False),
    "Exact times": ("paper", True),
    "Exact times, crossfit": ("crossfit", True),
}


@cache
def _true_risks(name: str) -> Floats:
    treated, control = (DESIGNS[name].truth(treatment)[0] for treatment in (1, 0))
    return np.array([control, treated - control])


def _study(design: Registry, exact: bool, seed: int) -> sdld.Study:
    table, options = design.export("intervals", PEOPLE, seed)
    return sdld.prepare(table, **options, exact_times=exact)


def risks_covered(name: str, method: Method, exact: bool, seed: int) -> list[float]:
    """Return the errors of the untreated risk and of the effect, whether each is covered, and the steps."""
    study = _study(DESIGNS[name], exact, seed)
    table = sdld.estimate(study, method=method, seed=seed).to_frame().loc[["control", "ATE"]]
    truth = _true_risks(name)
    watch(table["std_error"])
    covered = (table["ci_low"] <= truth) & (truth <= table["ci_high"])
    return [*(table["estimate"] - truth), *covered, len(study.outcome)]


def false_tree_in_steps(name: str, method: Method, exact: bool, seed: int) -> bool:
    """Tell whether the test finds heterogeneity where treatment does nothing."""
    study = _study(replace(DESIGNS[name], effect=0), exact, seed)
    test = shortcuts.first_test(compare(study, 1, 0, None, seed, method, "difference"))
    return test is not None and test.p_value <= 0.05


@tabulates(
    *("Design", "Follow-up", "Steps", "Bias of the risk", "Bias of the effect"),
    *("Risk covered", "Effect covered", "False trees"),
    cases=product(DESIGNS, WAYS),
    rounding=SINGLE,
)
def exact_times(run: Run, name: str, way: str) -> Rows:
    """Bias and coverage over 400 runs, and false trees by test over 200, with dropout inside the windows."""
    method, exact = WAYS[way]
    risk, effect, *covered, steps = run(400, risks_covered, name, method, exact).T
    false = share(run(200, false_tree_in_steps, name, method, exact)) if exact else ""
    yield name, way, f"{steps.mean():.1f}", mean(risk), mean(effect), *map(share, covered), false

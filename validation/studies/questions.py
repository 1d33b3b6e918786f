"""Labels, natural treatment, competing events, other scales and missing values, against a known truth."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

import sdld
from sdld.analysis.options import compare
from sdld.arrays import Floats
from sdld.data.cohort import Target
from sdld.estimands.contrasts import ROWS, Scale
from sdld.estimators.comparison import Comparison
from sdld.estimators.interface import Method
from sdld.inference.fits import corrected, supported_measures
from validation import shortcuts
from validation.clinical import Clinical, Plan, fixed, one_ratio, when_low, within_two
from validation.studies.study import SINGLE, Rows, Run, share, tabulates
from validation.watching import covers, watch

PEOPLE = 3000
METHODS: tuple[Method, ...] = ("paper", "crossfit")


@dataclass(frozen=True)
class Question:
    """Two regimes, as sdld is given them and as the simulation carries them out."""

    design: Clinical
    regimes: tuple[Any, Any] = (1, 0)
    plans: tuple[Plan, Plan] = (fixed(1, 1, 1), fixed(0, 0, 0))
    scale: Scale = "difference"
    target: Target = "outcome"

    def comparison(self, method: Method, seed: int, effect: float) -> Comparison:
        """Return the comparison in a new cohort."""
        study = replace(self.design, effect=effect).study(PEOPLE, seed)
        return compare(study, *self.regimes, None, seed, method, self.scale).aimed_at(self.target)


QUESTIONS = {
    "Cumulative incidence": Question(Clinical()),
    "The competing event's": Question(Clinical(), target="competing"),
    "Risk ratio": Question(Clinical(), scale="ratio"),
    "Restricted mean survival time": Question(Clinical(), scale="rmst", target="time"),
    "A switch among three drugs": Question(
        Clinical(drugs=True), (["old", "new", "new"], "none"), (fixed(1, 2, 2), fixed(0, 0, 0))
    ),
    "First period set, against the natural course": Question(
        Clinical(), ([1, "natural", "natural"], "natural"), (fixed(1, None, None), fixed(None, None, None))
    ),
    "Start within two periods": Question(Clinical(), (sdld.start_within(2), 0), (within_two, fixed(0, 0, 0))),
    "Start when the marker is low": Question(
        Clinical(), (sdld.start_when("marker < 0"), 0), (when_low, fixed(0, 0, 0))
    ),
    "One treatment column, three periods": Question(Clinical(once=True, competing=False)),
    "Missing covariates": Question(Clinical(gaps=True)),
}


def _true_means(name: str, women: bool) -> Floats:
    """Return each regime's true mean at each time."""
    question = QUESTIONS[name]
    return np.array([question.design.truth(plan, women)[question.target] for plan in question.plans])


def covered(name: str, method: Method, seed: int) -> list[float]:
    """Return the error in standard errors and whether the interval covers, for everyone and then for women."""
    question = QUESTIONS[name]
    comparison = question.comparison(method, seed, 1)
    is_ratio = comparison.contrast.is_ratio
    found = []
    for women in (False, True):
        rows = np.flatnonzero(comparison.cohort.covariates["female"] >= women)
        fit, _ = corrected(comparison, rows, comparison.fit(rows))
        effect = supported_measures(comparison, rows, fit, is_ratio)[
            ROWS[question.target]["RR" if is_ratio else "ATE"]
        ]
        effect = effect.logged() if is_ratio else effect
        truth = comparison.contrast.value(_true_means(name, women)[:, -1])
        found += [(effect.estimate - truth) / effect.std_error, covers(effect, truth)]
    return found


def false_tree(name: str, method: Method, seed: int) -> bool:
    """Tell whether the test finds heterogeneity where treatment does nothing."""
    test = shortcuts.first_test(QUESTIONS[name].comparison(method, seed, 0))
    return test is not None and test.p_value <= 0.05


@tabulates(
    "Question",
    "Method",
    "Bias, in errors",
    "Coverage",
    "In women",
    "False trees",
    cases=product(QUESTIONS, METHODS),
    rounding=SINGLE,
)
def questions(run: Run, name: str, method: Method) -> Rows:
    """Coverage over 1,000 runs (500 for crossfit), and false trees by test over 400, for each question."""
    z, everyone, _, women = run(1000 if method == "paper" else 500, covered, name, method).T
    is_searched = QUESTIONS[name].target != "competing"
    false = share(run(400, false_tree, name, method)) if is_searched else ""
    yield name, method, f"{z.mean():z.2f}", share(everyone), share(women), false


def splits_on_risk(scale: Scale, method: Method, seed: int) -> bool:
    """Tell whether the default options give a tree where one ratio holds at every risk."""
    _, tree = shortcuts.trees(one_ratio(6000, seed), seed, method=method, contrast=scale, max_depth=2)
    return bool(tree.children)


@tabulates("Method", "Trees on the difference", "Trees on the ratio", cases=METHODS, rounding=SINGLE)
def scales(run: Run, method: Method) -> Rows:
    """Trees where everyone has a risk ratio of 0.5, and risks differ tenfold."""
    yield method, *(share(run(400, splits_on_risk, scale, method)) for scale in ("difference", "ratio"))


def curve_covered(method: Method, seed: int) -> list[bool]:
    """Tell whether the intervals, and then the band, hold the risk difference at all three times."""
    design = Clinical(once=True, competing=False)
    table = sdld.trajectories(
        design.study(PEOPLE, seed), method=method, simultaneous=True, seed=seed, progress=False
    )
    curve = table.xs("ATE", level="measure")
    watch(curve[["ci_low", "ci_high", "band_low", "band_high"]])
    truth = np.subtract(*_true_means("One treatment column, three periods", False))
    return [
        ((curve[f"{kind}_low"] <= truth) & (truth <= curve[f"{kind}_high"])).all() for kind in ("ci", "band")
    ]


@tabulates("Method", "By the intervals", "By the band", cases=METHODS, rounding=SINGLE)
def bands(run: Run, method: Method) -> Rows:
    """How often a whole curve of risk differences is covered."""
    yield method, *map(share, run(400, curve_covered, method).T)

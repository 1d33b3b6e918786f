"""Cases drawn from a seed, and the reasons for which R and sdld may differ on one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import sdld
from sdld.estimators.interface import NotEstimableError
from validation.designs import Design
from validation.parity.answers import Answers, native_answers, quietly, r_answers
from validation.parity.cases import Case
from validation.parity.differences import differences, failures

CLASSES = {
    "regular, agree": "Every quantity is within its tolerance.",
    "separation, agree": "The same, although a model separates.",
    "both refuse": "A regime has no follower, or a model fewer than two people.",
    "no events": "A regime's standard error is rounding noise, and so no unit. The means agree to 1e-5.",
    "separation, differ": "No unique fit exists. R's targeting may fall back on a rough optimiser.",
    "aliased formula": "A formula has an empty cell. Both drop a term, but code interactions differently.",
    "R diverges": "R's glm steps uphill to coefficients above 1e10. sdld shortens the step.",
    "unexplained": "A fault.",
}


def random_case(seed: int) -> Case:
    """Draw a design, a sample from it and an estimator's options."""
    random = np.random.default_rng(seed)

    def pick(*choices: Any) -> Any:
        return choices[random.integers(len(choices))]

    def sometimes(value: Any, chance: float = 0.2) -> Any:
        return value if random.random() < chance else None

    design = Design(
        outcome=pick("continuous", "binary", "survival"),
        periods=pick(1, 2, 2, 3, 4),
        modifier=pick(0.0, 1.0),
        confounding=pick(0.3, 0.8, 2.0),
        dropout=pick(None, -1.5, -2.5, -2.5),
        baseline_risk=pick(-0.5, -1.5, -2.5),
        noise=pick(0, 0, 3),
    )
    n = pick(80, 200, 500, 1000, 2000)
    frame, periods = design.frame(n, seed), design.periods
    if sometimes(True):
        frame["age"] = frame["age"].round(-1)
    if sometimes(True):
        frame.insert(1, "months", 12 * frame["age"])
    if design.outcome == "continuous" and sometimes(True):
        frame[design.roles["outcome"]] /= 200
    weights, cluster = sometimes(random.uniform(0.3, 3, n)), sometimes(random.integers(n // 5, size=n))
    study = sdld.Study(frame, **design.roles, weights=weights, cluster=cluster)

    kind = pick(sdld.TMLE, sdld.TMLE, sdld.TMLE, sdld.IPW, sdld.GComputation)
    options: dict[str, Any] = {"stratify": bool(sometimes(True)), "history": sometimes(1), "formulas": {}}
    if frame.iloc[:, -1].max() > 1:
        options["outcome_range"] = sometimes((50, 72))
    if kind is not sdld.IPW and sometimes(True):
        options["formulas"][study.outcome[-1]] = f"A{periods - 1} * (sex + L0) + I(age^2) + I(age > 50):site"
    if kind is not sdld.GComputation:
        options["g_bounds"] = pick((0.01, 1), (0.01, 1), (0.05, 0.95), (0.001, 1), "adaptive")
        options["probabilities"] = sometimes({"A0": random.uniform(0.3, 0.7, n)}, 0.1)
        if not options["probabilities"] and sometimes(True):
            options["formulas"]["A0"] = "log(age) + sex * L0"

    def when_high(history: pd.DataFrame, period: int) -> pd.Series:
        return history[f"L{period}"] > 0

    treated = pick(1, 1, when_high, [1, *random.integers(2, size=periods - 1)])
    return Case(study, kind(**options), treated, pick(0, 0, 0, None))


def judge(seed: int) -> tuple[str, dict[str, tuple[float, int]]]:
    """Compare one random case live. Return its class in `CLASSES`, and its differences."""
    with quietly():
        case = random_case(seed)
    ours, theirs = (_or_none(answers, case) for answers in (native_answers, r_answers))
    if ours is None or theirs is None:
        return "both refuse" if ours is theirs else "unexplained", {}
    found = differences(ours, theirs)
    with quietly():
        effect = sdld.estimate(case.study, case.treated, case.control, estimator=case.estimator)
        in_r = sdld.estimate(case.study, case.treated, case.control, estimator=case.ltmle)
    separates = any(model.examine()[1] for model in effect._fit.models.values() if model.examine)  # noqa: SLF001
    if not failures(found):
        return "separation, agree" if separates else "regular, agree", found
    if in_r.coefficients["coefficient"].abs().max() > 1e10:
        return "R diverges", found
    if in_r.to_frame()["std_error"][:2].isna().any() and np.abs(ours["mean"] - theirs["mean"]).max() < 1e-5:
        return "no events", found
    if case.estimator.formulas and not separates and effect.coefficients["coefficient"].isna().any():
        return "aliased formula", found
    return "separation, differ" if separates else "unexplained", found


def _or_none(answers: Callable[[Case], Answers], case: Case) -> Answers | None:
    try:
        return answers(case)
    except NotEstimableError:
        return None

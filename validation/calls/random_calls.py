"""Calls drawn from a seed, and the reasons for which R and sdld may differ on one."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

import sdld
from sdld.r.session import RError
from validation.calls.answers import Answers, Call, gaps, native_answers, r_answers
from validation.calls.cases import call_on, when_high
from validation.designs import Design

# Each class of random call, and its row in the table.
CLASSES = {
    "agree": "Random: robust variances and marginal structural models, with shared starts, rules, weights and survival",
    "separation": "Random, where a model separates or one of R's GLMs diverges",
    "agree to 1e-3": "Random, where R's minimiser, or an iteration under separation, stops a little apart",
    "both refuse": "Random, where neither gives an estimate",
    "sdld refuses": "Random, where a regime has no follower and R extrapolates",
    "R fails": "Random, where R stops with an error or gives no standard error",
    "unexplained": "Random, with a difference that nothing explains",
}


def random_call(seed: int) -> Call:
    """Draw a design, a sample from it, and a contrast or a marginal structural model."""
    random = np.random.default_rng(seed)

    def pick(*choices: Any) -> Any:
        return choices[random.integers(len(choices))]

    is_msm, periods, n = seed % 2, pick(1, 2, 2, 3), pick(200, 300, 500)
    design = Design(
        outcome=pick("binary", "survival", *["continuous"] * is_msm),
        periods=periods,
        confounding=pick(0.3, 0.8, 1.5),
        dropout=pick(None, -1.8, -2.5),
        baseline_risk=pick(-0.5, -1.5),
    )
    data = design.frame(n, seed).drop(columns=pick([], ["site"]))
    given: dict[str, Any] = {"variance_method": pick("tmle", "tmle", "tmle", "iptw", *["ic"] * is_msm)}
    given["gbounds"] = pick([0.01, 1], [0.01, 1], [0.08, 0.9])
    if random.random() < 0.3:
        given["observation_weights"] = random.uniform(0.3, 3, n)
    if random.random() < 0.2:
        intervened = data.filter(regex="^[AC][0-9]")
        given["gform"] = [
            f"{name} ~ {pick('age', f'L{name[1]} + I(L{name[1]}^2)', f'sex * L{name[1]}')}"
            for name in intervened
        ]
    static = [[int(k >= start) for k in range(periods)] for start in range(periods + 1)]
    choices = [*static, *([[1] + [0] * (periods - 1), when_high(data), when_high(data, 0.7)] * (periods > 1))]
    count = min(pick(2, 3, 4), len(choices)) if is_msm else pick(1, 2, 2, 2)
    regimes = [choices[k] for k in random.permutation(len(choices))[:count]]
    if not is_msm:
        abar = regimes[0] if count == 1 else dict(zip(("treatment", "control"), regimes, strict=True))
        return call_on(data, abar=abar, **given)

    outcomes = design.roles["outcome"][-pick(1, 2, 3) :]
    given["final_Ynodes"] = outcomes
    given["summary_measures"] = {"dose": np.arange(count), "time": [list(range(len(outcomes)))] * count}
    given["working_msm"] = pick("Y ~ dose", "Y ~ dose", "Y ~ dose + L0") + " + time" * (len(outcomes) > 1)
    given["msm_weights"] = pick(
        "empirical", "empirical", None, random.uniform(0.2, 2, (count, len(outcomes)))
    )
    return call_on(data, regimes=regimes, **given)


def judge(seed: int) -> tuple[str, float]:
    """Compare one random call live. Return its class in `CLASSES`, and its largest difference."""
    call = random_call(seed)
    try:
        theirs: Answers | None = r_answers(call)
    except RError:
        theirs = None
    try:
        ours = native_answers(call)
    except sdld.DataError as error:
        explained = "follow" in str(error).split(". ")[0]
        return "both refuse" if theirs is None else "sdld refuses" if explained else "unexplained", np.nan
    if theirs is None or np.isnan(theirs["tmle"][:, 1]).all():
        return "R fails", np.nan
    if np.isnan(ours["iptw"][:, 1]).all() and np.isnan(theirs["iptw"][:, 1]).all():
        del ours["iptw"]  # The followers cannot fit the working model, and neither has errors to measure by.
    gap = max(gaps(ours, theirs).values())
    if gap < 1e-3:
        return "agree" if gap < 1e-6 else "agree to 1e-3", gap
    return "separation" if theirs["largest"] > 1e10 or _separates(call) else "unexplained", gap


def _separates(call: Call) -> bool:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sdld.DataWarning)
        models = call.fit().internal.models.values()
    return any(model.examine()[1] for model in models if model.examine)

"""How often the check for curvature warns, and whether its remedy works."""

from __future__ import annotations

from itertools import product

import sdld
from sdld.inference.checks.misspecification import find_curvature
from validation.curved import SHAPES, curved_study
from validation.studies.study import Rows, Run, mean, share, tabulates
from validation.watching import watch


def warned_and_mended(shape: str, n: int, seed: int) -> list[float]:
    """Tell whether there is a warning; give the error of the estimate, and its error and coverage once heeded."""
    study = curved_study(shape, n, seed)
    effect = heeded = sdld.estimate(study)
    if found := find_curvature(effect._comparison, effect._fit):  # noqa: SLF001
        heeded = sdld.estimate(study, estimator=sdld.TMLE(formulas=found.formulas))
    before, after = (each.to_frame().loc["ATE"] for each in (effect, heeded))
    watch(after["std_error"])
    return [
        bool(found),
        before["estimate"] - 1,
        after["estimate"] - 1,
        after["ci_low"] < 1 < after["ci_high"],
    ]


@tabulates(
    "Relation",
    "People",
    "Warns",
    "Bias",
    "Bias if heeded",
    "Coverage if heeded",
    cases=product(SHAPES, (1000, 5000)),
)
def curvature(run: Run, shape: str, n: int) -> Rows:
    """The warning about curved relations."""
    warned, before, after, covered = run(200, warned_and_mended, shape, n).T
    yield shape, f"{n:,}", share(warned), mean(before, 2), mean(after, 2), share(covered)

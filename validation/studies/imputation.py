"""Multiple imputation against a known truth, where a covariate's absence depends on the outcome."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import sdld
from sdld.results.evidence import why_unconfirmed
from sdld.results.intervals import Interval
from validation.designs import Design
from validation.incomplete import Incomplete, true_effects, with_gaps
from validation.studies import covariates
from validation.studies.study import SINGLE, Rows, Run, mean, share, tabulates
from validation.watching import covers

PEOPLE = 1500
_OF_RHC = "age sex meanbp1 aps1 hrt1 alb1 crea1 pafi1 ca ninsclas"
_WAYS = "with multiple imputation", "with indicators", "with single imputation"


class Case(NamedTuple):
    """A design (None for RHC with a coin flip), the covariate that modifies its effect, and how it is analysed."""

    design: Design | Incomplete | None
    modifier: str | None
    method: Any
    runs: int = 150
    is_given: bool = False


# The imputation models were developed on other settings of `Incomplete`: none skewed, none with events in time.
CASES = {
    "Skewed, no modifier": Case(Incomplete(skewed=True), None, "crossfit", 200),
    "Skewed, no modifier, as completed tables": Case(
        Incomplete(skewed=True), None, "crossfit", is_given=True
    ),
    "Two periods, no modifier": Case(Design(), None, "paper"),
    "RHC, with a coin flip": Case(None, None, "crossfit", 100),
    "Two periods, by sex": Case(Design(modifier=1.0), "sex", "crossfit"),
    "Skewed, by a threshold": Case(Incomplete(skewed=True, gap=1.5), "frailty", "paper"),
    "Survival, by stage": Case(
        Incomplete(outcome="survival", periods=2, modifier="stage", gap=2.5, effect=-1),
        "stage",
        "crossfit",
        100,
    ),
}


def _draw(design: Design | Incomplete | None, seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    if isinstance(design, Incomplete):
        return design.frame(PEOPLE, seed), design.roles
    if design is not None:
        return with_gaps(design.frame(PEOPLE, seed), "sex|L", seed), design.roles
    random = np.random.default_rng(seed)
    people = covariates.rhc().sample(PEOPLE, random_state=random)
    frame = people[_OF_RHC.split()].assign(A0=people["A"], Y=random.binomial(1, 0.3, PEOPLE))
    return with_gaps(frame, "aps1|crea1|ca$", seed), {"treatment": "A0", "outcome": "Y"}


@cache
def _population(design: Design | Incomplete) -> pd.DataFrame:
    return true_effects(design) if isinstance(design, Incomplete) else design.true_effects()


def _filled_once(frame: pd.DataFrame, study: sdld.Study) -> pd.DataFrame:
    names = [*study.baseline, *study.time_varying]
    return frame.fillna(
        {n: frame[n].mean() if frame[n].dtype.kind == "f" else frame[n].mode()[0] for n in names}
    )


def imputed(name: str, seed: int) -> list[float]:
    """Return the overall error and coverage of each way to handle the gaps; and then how the tree did."""
    design, modifier, method, _, is_given = CASES[name]
    frame, roles = _draw(design, seed)
    study = sdld.Study(frame, **roles, missing="impute")
    if is_given:
        study = sdld.Study(study.completed(seed), **roles)
    result = sdld.discover(study, method=method, seed=seed)
    truth = 0.0 if design is None else _population(design)["effect"].mean()
    others = sdld.Study(frame, **roles, missing="indicator"), sdld.Study(_filled_once(frame, study), **roles)
    tables = [result.overall, *(sdld.estimate(each, method=method, seed=seed).to_frame() for each in others)]
    effects = [Interval(*table.loc["ATE"].iloc[:5]) for table in tables]
    leaves = result.internal.groups[1:]
    truths = dict.fromkeys(leaves, truth)
    if leaves and modifier and design is not None:
        truths = _population(design)["effect"].groupby(result.predict(_population(design))["leaf"]).mean()
    return [
        *(value for each in effects for value in (each.estimate - truth, covers(each, truth))),
        bool(leaves) and modifier in (None, result.tree.splits["variable"].iloc[0]),
        bool(leaves) and why_unconfirmed(result.internal) is None,
        len(leaves),
        sum(covers(result.internal.estimates[leaf].effect, truths[leaf]) for leaf in leaves),
    ]


@tabulates(
    *("Design", "Method", "Runs"),
    *(f"{what} {way}" for what in ("Bias", "Coverage") for way in _WAYS),
    *("Tree", "Confirmed", "Coverage in subgroups"),
    cases=[(name,) for name in CASES],
    transposed=True,
    rounding=10 * SINGLE,
)
def imputation(run: Run, name: str) -> Rows:
    """Cohorts of 1,500 in which three covariates are 30% missing, by the outcome, with the default 20 imputations."""
    found = run(CASES[name].runs, imputed, name).T
    leaves, covered = found[8].sum(), found[9].sum()
    in_subgroups = f"{covered / leaves:.1%} of {leaves:,.0f}" if leaves else "no subgroups"
    overall = *map(mean, found[0:6:2]), *map(share, found[1:6:2])
    yield name, CASES[name].method, found.shape[1], *overall, share(found[6]), share(found[7]), in_subgroups

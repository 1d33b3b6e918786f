"""Compare sdld with ltmle over 20 to 40 periods, where models with 60 terms meet a handful of events."""

from __future__ import annotations

import argparse
import json
import sys
import warnings
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import expit

import sdld
from sdld.estimators.interface import Fit
from sdld.inference.intervals import measures
from sdld.r.calling import call, script, versions
from validation.markdown import as_markdown
from validation.parity.answers import quietly
from validation.parity.cases import Case, study_of
from validation.parity.differences import TOLERANCES
from validation.parity.recording import RECORDED
from validation.stored import store_table

RECORDING = RECORDED / "long_studies.json"
TOLERANCE = TOLERANCES["mean"][1]
# A difference of this many standard errors could show in a published number, and must come with a caution.
VISIBLE = 0.01
# Three disturbed fits understate how far rounding can move an answer.
_DISTURBANCES, _ALLOWANCE = 3, 10
_DIVERGED = 1e10


@dataclass(frozen=True)
class LongDesign:
    """A simulated cohort in which, each period, about 2% switch treatment, 1% drop out and 1% have an event."""

    outcome: Literal["survival", "binary", "continuous"]
    periods: int
    dropout: bool

    def frame(self, seed: int, n: int = 1000, always: int | None = None) -> pd.DataFrame:
        """Draw a cohort; with `always`, everyone gets that treatment throughout."""
        random = np.random.default_rng(seed)
        frailty, marker = random.normal(size=(2, n))
        gone, dead, treated = np.zeros((3, n), dtype=bool)
        columns = {"frailty": frailty}
        for k in range(self.periods):
            columns[f"L{k}"] = np.where(gone | dead, np.nan, marker)
            habit = np.where(treated, 4, -4) if k else 0
            chance = expit(habit + 0.4 * marker + 0.2 * frailty)
            treated = random.random(n) < (chance if always is None else always)
            columns[f"A{k}"] = np.where(gone | dead, np.nan, treated)
            if self.dropout:
                leaves = random.random(n) < expit(-4.5 + 0.4 * marker - 0.3 * treated)
                columns[f"C{k}"] = np.where(gone | dead, np.nan, leaves)
                gone |= leaves & ~dead
            signal = 0.5 * marker + 0.3 * frailty - 0.5 * treated
            if self.outcome == "survival":
                dead |= ~gone & (random.random(n) < expit(signal - 4.3))
                columns[f"Y{k}"] = np.where(gone, np.nan, dead)
            marker = 0.6 * marker - 0.1 * treated + random.normal(scale=0.7, size=n)
        if self.outcome != "survival":
            score = signal - 1 + random.logistic(size=n)
            columns[f"Y{k}"] = np.where(gone, np.nan, score > 0 if self.outcome == "binary" else score)
        return pd.DataFrame(columns)

    def study(self, frame: pd.DataFrame) -> sdld.Study:
        """Give a cohort's columns their roles."""
        return study_of(frame, survival=self.outcome == "survival", censored=1 if self.dropout else None)

    def true_effect(self) -> float:
        """Return the effect of always against never treating, to within a twentieth of a standard error."""
        whole = replace(self, dropout=False)
        treated, control = (whole.frame(0, 200_000, always).iloc[:, -1].mean() for always in (1, 0))
        return float(treated - control)


DESIGNS = {
    "Survival, 20 periods, dropout": LongDesign("survival", 20, dropout=True),
    "Survival, 30 periods": LongDesign("survival", 30, dropout=False),
    "Survival, 30 periods, dropout": LongDesign("survival", 30, dropout=True),
    "Survival, 40 periods": LongDesign("survival", 40, dropout=False),
    "Binary, 30 periods": LongDesign("binary", 30, dropout=False),
    "Continuous, 30 periods, dropout": LongDesign("continuous", 30, dropout=True),
}
SEEDS = range(10)


def numbers(fit: Fit) -> list[list[float]]:
    """Return the two means and the effect, and then their standard errors."""
    found = measures(fit, None, ratios=False)
    return np.array([found[name][:2] for name in ("treatment", "control", "ATE")]).T.tolist()


def gap(ours: Any, theirs: Any) -> float:
    """Return the largest difference between two sets of `numbers`, in the second's standard errors."""
    return float((np.abs(np.subtract(ours, theirs)) / theirs[1]).max())


def fingerprint(frame: pd.DataFrame) -> float:
    """Return a number that shows whether NumPy still draws the recorded data."""
    return round(float(np.nansum(frame.to_numpy())), 4)


@quietly()
def native_fit(design: LongDesign, frame: pd.DataFrame) -> Fit:
    """Return sdld's fit."""
    comparison = Case(design.study(frame)).comparison()
    return comparison.fit(comparison.everyone)


@quietly()
def _in_r(design: LongDesign, frame: pd.DataFrame, shorten: bool) -> tuple[Fit, bool]:
    """Return ltmle's fit, and whether it used its minimiser."""
    case, functions = Case(design.study(frame)), script(Path(__file__).with_suffix(".R"))
    comparison = case.comparison(case.ltmle)
    call(functions["watch"], shorten)
    try:
        fit = comparison.fit(comparison.everyone)
    finally:
        minimised = bool(call(functions["unwatch"])[0])
    return fit, minimised


def _disturbed(frame: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Shuffle the rows, and change the covariates in their last bit."""
    random, covariates = np.random.default_rng(seed), frame.filter(regex="^(frailty|L)")
    moved = np.nextafter(covariates, random.choice([-np.inf, np.inf], covariates.shape))
    return frame.assign(**moved).iloc[random.permutation(len(frame))]


def r_answer(design: LongDesign, seed: int) -> dict[str, Any]:
    """Return R's numbers as they are, and as they are if the models that diverge take shorter steps.

    Only where the latter are not sdld's is it measured how far rounding moves them.
    """
    frame = design.frame(seed)
    fit, minimised = _in_r(design, frame, shorten=False)
    diverged = [
        list(key) for key, model in fit.models.items() if np.abs(model.coefficients).max() > _DIVERGED
    ]
    answer = {"data": fingerprint(frame), "ltmle": numbers(fit), "diverged": diverged}
    if diverged:
        fit, minimised = _in_r(design, frame, shorten=True)
    reference, moved = numbers(fit), 0.0
    if gap(numbers(native_fit(design, frame)), reference) > TOLERANCE / _ALLOWANCE:
        others = (_in_r(design, _disturbed(frame, k), bool(diverged))[0] for k in range(_DISTURBANCES))
        moved = max(gap(numbers(other), reference) for other in others)
    return answer | {"shortened": reference, "minimised": minimised, "moved": moved}


def judge(fit: Fit, answer: dict[str, Any]) -> str:
    """Return "agree" if sdld finds the model at which R first diverges, if any, and equals R with shorter steps.

    Two things excuse a difference. It is "rounding" if R's own answer moves a tenth as far when its data are
    disturbed, or for a visible difference half as far. It is "minimiser" if it is not visible and R's targeting fell
    back on its minimiser, which stops wherever the score is below 1e-4. Anything else is "unexplained".
    """
    ours = [key for key, model in fit.models.items() if model.diverges]
    theirs = [key for key in fit.models if list(key) in answer["diverged"]]
    distance = gap(numbers(fit), answer["shortened"])
    if ours[:1] != theirs[:1] or (distance > VISIBLE and not ours):
        return "unexplained"
    if distance <= TOLERANCE:
        return "agree"
    if distance <= (_ALLOWANCE if distance <= VISIBLE else 2) * answer["moved"]:
        return "rounding"
    return "minimiser" if answer["minimised"] and distance <= VISIBLE else "unexplained"


@cache
def recorded() -> dict[str, Any]:
    """Return R's recorded answers: for each design, a list by seed."""
    return json.loads(RECORDING.read_text("utf-8"))


def record() -> None:
    """Record R's answers, one on a line."""
    parts = [f'"versions": {json.dumps(versions())}']
    for name, design in DESIGNS.items():
        lines = ",\n".join(json.dumps(r_answer(design, seed)) for seed in SEEDS)
        parts.append(f'"{name}": [\n{lines}\n]')
    RECORDING.write_text("{\n" + ",\n".join(parts) + "\n}\n", "utf-8")


def _estimate(study: sdld.Study, **options: Any) -> tuple[float, bool, bool]:
    """Return the effect, whether it has the caution of divergence, and whether it has another."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        effect = sdld.estimate(study, **options).to_frame().loc["ATE", "estimate"]
    is_ours = ["iterations diverge" in str(each.message) for each in caught]
    return effect, any(is_ours), not all(is_ours)


def _measured(design: LongDesign, seed: int, answer: dict[str, Any]) -> dict[str, Any]:
    frame = design.frame(seed)
    fit, study = native_fit(design, frame), design.study(frame)
    found = {
        "class": judge(fit, answer),
        "diverges": bool(answer["diverged"]),
        "ltmle": answer["ltmle"][0][2],
    }
    found |= {"gap": gap(numbers(fit), answer["ltmle"]), "left": gap(numbers(fit), answer["shortened"])}
    found["sdld"], found["cautioned"], found["other"] = _estimate(study)
    if answer["diverged"]:
        found["history"], found["still"], _ = _estimate(study, estimator=sdld.TMLE(history=1))
        found["crossfit"] = _estimate(study, method="crossfit")[0]
    return found


def tables() -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Return the differences, the errors against the truth where R diverges, and what nothing explains."""
    rows = [
        {"design": name, "seed": seed} | _measured(design, seed, recorded()[name][seed])
        for name, design in DESIGNS.items()
        for seed in SEEDS
    ]
    found = pd.DataFrame(rows)
    differences = [
        {
            "R's GLMs": "One or more diverge" if diverges else "All converge",
            "Class": kind,
            "Data sets": len(own),
            "Largest difference": f"{own['gap'].max():.1e}",
            "Largest with shorter steps": f"{own['left'].max():.1e}",
            "Caution of divergence": own["cautioned"].sum(),
            "Any other caution": own["other"].sum(),
        }
        for (diverges, kind), own in found.groupby(["diverges", "class"])
    ]
    errors = []
    methods = {"ltmle": "`ltmle`", "sdld": "sdld", "history": "`history=1`", "crossfit": '`"crossfit"`'}
    for name, own in found[found["diverges"]].groupby("design", sort=False):
        truth = DESIGNS[name].true_effect()
        row = {"Design": name, "Data sets": len(own), "True effect": f"{truth:.3f}"}
        row |= {title: f"{np.sqrt(((own[key] - truth) ** 2).mean()):.3f}" for key, title in methods.items()}
        row["sdld is nearer than `ltmle`"] = (abs(own["sdld"] - truth) < abs(own["ltmle"] - truth)).sum()
        errors.append(row | {"Diverge with `history=1`": int(own["still"].sum())})
    faults = [f"{row['design']}, seed {row['seed']}" for row in rows if row["class"] == "unexplained"]
    return pd.DataFrame(differences), pd.DataFrame(errors), faults


def main() -> int:
    """Compare sdld with the recorded answers. The status is 1 if a difference is unexplained."""
    parser = argparse.ArgumentParser(prog="python -m validation.parity.long_studies", description=__doc__)
    parser.add_argument("--record", action="store_true", help="first record R's answers anew")
    parser.add_argument("--store", action="store_true", help="replace the stored results")
    arguments = parser.parse_args()
    if arguments.record:
        record()
    differences, errors, faults = tables()
    method = f"{len(SEEDS)} seeds of each of {len(DESIGNS)} simulated designs, with 1,000 people"
    for name, table in (("parity_long", differences), ("parity_long_errors", errors)):
        print(as_markdown(table), end="\n\n")
        if arguments.store:
            store_table(name, table, f"{parser.prog} --store", method, recorded()["versions"])
    print("\n".join(faults) or "No difference is unexplained.")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())

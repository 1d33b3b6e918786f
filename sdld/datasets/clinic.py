"""Simulated records of an HIV clinic, shaped like the cohort of Yang et al. (2022), Section 4."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammainc

from sdld import defaults
from sdld.data.vocabulary import with_labels
from sdld.datasets import clinic_course as course
from sdld.datasets.clinic_visits import START, WINDOW, record_visits
from sdld.datasets.dataset import VisitSimulation
from sdld.errors import DataError, whole_number

_LABELS = {
    "dtg": "drug",
    "dtg[1]": "the new drug",
    "dtg[0]": "the standard drug",
    "weight": "weight (kg)",
    "age": "age (years)",
    "age_at_art_start": "age at the start of therapy (years)",
    "years_on_art": "time on therapy (years)",
    "newly_enrolled": "newly enrolled",
    "viral_load": "viral load (copies/mL)",
    "systolic_bp": "systolic blood pressure (mmHg)",
    "diastolic_bp": "diastolic blood pressure (mmHg)",
    "height": "height (cm)",
    "active_tb": "active tuberculosis",
    "tb_treatment": "tuberculosis treatment",
    "cd4": "CD4 count (cells/µL)",
    "married": "married",
    "insured": "insured",
}
_LABELS |= {
    f"{name}[{code}]": word
    for name in ("newly_enrolled", "active_tb", "tb_treatment", "married", "insured")
    for code, word in enumerate(("no", "yes"))
}


def simulate_clinic(n: int = 12_000, *, seed: int = 0, treated_share: float = 0.08) -> VisitSimulation:
    """Simulate the visit records of an HIV clinic, in which a new drug (`dtg`) makes people gain weight.

    The table has one row for each visit. Visits are irregular, some windows have none, and some values are not
    recorded. Weight, viral load and tuberculosis affect both treatment and dropout. Compared with never being
    treated, being treated throughout four windows of 200 days adds 3.5 kg for women and 1 kg for men. No row
    describes a real person, and the effects are made up.

    Parameters
    ----------
    n
        The number of people, who have about 14 visits each. The paper's cohort had 84,445 people.
    seed
        The random seed.
    treated_share
        The approximate share of people who are treated in window 0. With a larger share, more people also stay on
        treatment. The default is the share in the paper, and 0.6% of people are then always treated. With 0.4,
        about 17% are.

    Examples
    --------
    >>> import sdld
    >>> data = sdld.datasets.simulate_clinic(2000, treated_share=0.4)
    >>> study = data.study()
    >>> study.periods, len(study.baseline), round(data.true_ate, 2)
    (4, 14, 2.66)
    >>> sorted(set(data.true_effect(study.frame)))
    [1.0, 3.5]
    """
    n = whole_number(n, "n", 2, defaults.MOST_SIMULATED)
    random = np.random.default_rng(whole_number(seed, "seed", 0))
    if not (isinstance(treated_share, Real) and 0 < treated_share < 1):
        raise DataError(f"treated_share must be a number between 0 and 1, not {treated_share!r}.")
    people = course.draw_people(n, random)
    visits = record_visits(people, course.draw_course(people, treated_share, random), random)
    return VisitSimulation(
        with_labels(visits, _LABELS),
        _roles(),
        f"Simulated visits of {n:,} people to an HIV clinic like that of Yang et al. (2022). None is real.",
        _true_ate(),
        _true_effect,
    )


def _roles() -> dict[str, Any]:
    return {
        "person": "patient",
        "time": "date",
        "treatment": "dtg",
        "outcome": "weight",
        "baseline": ["sex", "age", "age_at_art_start", "years_on_art", "newly_enrolled"],
        "time_varying": [
            *("viral_load", "systolic_bp", "diastolic_bp", "height"),
            *("active_tb", "tb_treatment", "married", "insured"),
        ],
        "window": WINDOW,
        "periods": course.PERIODS,
        "time_zero": START,
        "baseline_at": "last",  # As in the paper.
        "censor_before": ["pregnant"],
        "bands": {"viral_load": [1000, 10_000]},
    }


def _true_ate() -> float:
    """Return the effect in the prepared cohort, which has no women who were pregnant at baseline."""
    fertile = gammainc(course.AGE_SHAPE, (course.FERTILE_UNTIL - course.ADULT) / course.AGE_SCALE)
    women = (1 - course.MALE_SHARE) * (1 - fertile * course.PREGNANCY)
    men = course.MALE_SHARE
    return float((women * course.EFFECT["female"] + men * course.EFFECT["male"]) / (women + men))


def _true_effect(frame: pd.DataFrame) -> pd.Series:
    return frame["sex"].astype(object).map(course.EFFECT).astype(float).rename("true_effect")

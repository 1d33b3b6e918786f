"""Formulas whose columns are compared with R's ``model.matrix``, and R's columns kept for use without R."""

from __future__ import annotations

import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import sdld
from sdld.formulas.models import formula_terms

RECORDED = Path(__file__).with_name("matrices.json")
FORMULAS = (
    "ns(x, 4)",
    "ns(x)",
    "ns(df = 2, x = x, intercept = TRUE)",
    "splines::ns(log(age), df = 3L)",
    "ns(x, NULL, c(0.5, -0.5))",
    "ns(x, 3, Boundary.knots = c(-1, 1 / 2))",
    "ns(floor, 4)",
    "ns(middle, 5)",
    "ns(grade, 2)",
    "bs(x)",
    "bs(x, 5)",
    "bs(x, df = 4, degree = 2, intercept = T)",
    "bs(x, knots = 0, degree = 1)",
    "bs(x, 4, Boundary.knots = c(-1, 1))",
    "bs(floor, 5)",
    "bs(-floor, 4)",
    "bs(-floor, 5, degree = 1)",
    "poly(x)",
    "poly(age, 5)",
    "stats::poly(grade, degree = 3)",
    "poly(x, 3, raw = TRUE)",
    "x:ns(age, 2)",
    "site * ns(age, 2)",
    "0 + ns(x, 2):poly(age, 2)",
    "x + ns(age,2) - ns(age, 2)",
    "I(factor(grade))",
    "factor(site)",
    "I(site)",
    "factor(grade * 0.1 + 0.1 - grade * 0.1 + (x > 0))",
    "I(factor(grade) == 2) + I(factor(grade) != '1')",
    "as.numeric(smokes) + as.numeric(site == 'lake')",
    "exp(smokes) + log1p(x > 0)",
    "0 + abs(smokes):x + pmin(smokes, x > 0)",
    "0 + ifelse(x > 0, smokes, TRUE):x",
    "ifelse(site == 'lake', 'coast', as.character(site))",
    "ifelse(x > 0, log(x), 0)",
    "I(x > 0 & log(x) > -1) + I(x < 0 | sqrt(x) > 1)",
    "I(-x^2) + I(2^-x) + I(age^0.5^2) + I(-2^x * 3) + I(x ** 2 / 2 / age)",
    "I(!x > 0) + I(!smokes & x > 0 | grade == 1) + I(!grade - 1)",
    "I(x * !smokes + 1) + I(smokes == !grade)",
    "(x + age + smokes)^2 - x:age",
    "site / x + -1",
)


def frame() -> pd.DataFrame:
    """Return 17 people with ties at the bottom and in the middle, few values, and levels out of order."""
    place = np.arange(17)
    x = np.round(2 * np.sin(place * 2.3 + 0.4), 2)
    return pd.DataFrame(
        {
            "x": x,
            "age": 30.0 + place * 7 % 17 * 2.5 + place**2 % 5,
            "floor": np.maximum(x - 0.3, 0),
            "middle": np.where(np.abs(x) < 1.5, 0.1, x),
            "grade": place % 4 * 1.0,
            "smokes": place % 5 < 2,
            "site": pd.Categorical.from_codes(place % 3, pd.Index(["north", "coast", "lake"])),
        }
    )


def native_matrix(formula: str) -> tuple[list[str], np.ndarray]:
    """Return the names of sdld's columns, and their values as (people, columns)."""
    data = frame().assign(A=np.arange(17) % 2, Y=np.arange(17) / 20)
    study = sdld.Study(data, treatment="A", outcome="Y")
    names, values = formula_terms(
        study.internal.cohort, data.index, study.internal.cohort.columns[-1], formula, [], []
    )
    return names, values[0].T


def r_matrix(formula: str) -> np.ndarray:
    """Return R's columns."""
    from sdld.r.calling import call, script
    from sdld.r.conversion import as_python
    from sdld.r.session import RWarning, session

    with session(), warnings.catch_warnings():
        warnings.simplefilter("ignore", RWarning)
        function = script(Path(__file__).with_name("calls.R"))["model_columns"]
        return np.asarray(as_python(call(function, frame(), formula)))


def record_matrices() -> None:
    """Replace the recording with R's columns, a line a formula."""
    lines = []
    for formula in FORMULAS:
        rows = [[float(f"{value:.11g}") for value in row] for row in r_matrix(formula)]
        lines.append(f"{json.dumps(formula)}: {json.dumps(rows)}")
    RECORDED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


@cache
def recorded_matrices() -> dict[str, list[list[float]]]:
    """Return R's columns by formula."""
    return json.loads(RECORDED.read_text())

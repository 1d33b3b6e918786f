"""The estimated natural course, beside what was observed."""

from __future__ import annotations

import pandas as pd

from sdld.data.timeline import Role
from sdld.data.treatments import NATURAL
from sdld.estimands.regimes import read_regime
from sdld.estimators.comparison import Comparison
from sdld.inference.descriptive.crude import observed_course
from sdld.inference.support import supported_measures
from sdld.results.intervals import Interval


def natural_course(comparison: Comparison) -> pd.DataFrame:
    """Estimate the outcome at every time by a comparison's estimator, with every treatment left as observed."""
    study = comparison.study
    natural = comparison.mean_under(read_regime(study, NATURAL, "natural course"))
    rows = {}
    for column, observed in zip(
        study.cohort.with_role(Role.OUTCOME), observed_course(study.cohort), strict=True
    ):
        if column.period:
            until = natural.until(column)
            fit = until.fit_or_refuse(
                until.everyone, f"The natural course cannot be estimated at {column.name!r}"
            )
            found = supported_measures(until, until.everyone, fit)["treatment"]
            rows[column.name] = (observed, *found[:-1], found.estimate - observed)
    columns = ["observed", *Interval._fields[:-1], "difference"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("outcome")

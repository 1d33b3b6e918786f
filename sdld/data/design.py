"""The matrix of main effects that the default models share."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdld.arrays import Floats
from sdld.data.cohort import Cohort, Column
from sdld.data.timeline import Role
from sdld.errors import DataError

_MAX_TERMS = 5000


def lay_out_terms(columns: list[Column], survival: bool) -> tuple[Floats, tuple[str, ...], list[Column]]:
    """Return the design, its terms' names, and the columns with their places in it."""
    names = ["Intercept"]
    placed = []
    for column in columns:
        start = len(names)
        if column.levels is not None:
            names += [f"{column.name}[{level}]" for level in column.levels[1:]]
        elif column.role not in (Role.CENSORING, Role.COMPETING) and not (
            survival and column.role is Role.OUTCOME
        ):
            names.append(column.name)
        placed.append(replace(column, terms=range(start, len(names))))

    if len(names) > _MAX_TERMS:
        raise DataError(
            f"The columns and their categories make {len(names):,} main effects, and the limit is "
            f"{_MAX_TERMS:,}. Leave covariates out, or group their categories."
        )
    design = np.ones((len(names), len(columns[0].values)))
    for position, column in enumerate(placed):
        if column.levels is not None:
            design[column.terms] = column.values == np.arange(1, len(column.levels))[:, None]
        elif column.terms:
            design[column.terms] = column.values
            placed[position] = replace(column, values=design[column.terms.start])
    return design, tuple(names), placed


def standardized(cohort: Cohort) -> Cohort:
    """Centre and scale the main effects of covariates with more than two values."""
    design = cohort.design.copy()
    for column in cohort.with_role(Role.COVARIATE):
        known = column.values[at_risk := cohort.at_risk(column.position)]
        if column.levels is None and len(np.unique(known)) > 2:
            design[column.terms.start, at_risk] = (known - known.mean()) / known.std(ddof=1)
    return replace(cohort, design=design, is_standardized=True)

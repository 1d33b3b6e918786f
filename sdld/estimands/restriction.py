"""A study of only some of its people, with the encoding of the whole."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Ints, Mask
from sdld.data.cohort import Cohort
from sdld.data.encoded import EncodedStudy, Origin, Whole
from sdld.estimands.regimes import Regime


def restricted(study: EncodedStudy, is_member: Mask, criterion: str) -> EncodedStudy:
    """Return the study of some people, with the `criterion` that they meet as the last step of its flow."""
    rows = np.flatnonzero(is_member)
    origin = study.origin or Origin(0, np.arange(len(study)), study.cohort.units)
    return replace(
        study,
        cohort=_cohort_of(study.cohort, rows),
        frame=study.frame.iloc[rows],
        index=study.index[rows],
        flow=(*(study.flow or [("In the study", len(study))]), (criterion, len(rows))),
        origin=replace(origin, rows=origin.rows[rows]),
        whole=Whole(is_member, study.index, study.fingerprint()),
        exact_times=study.exact_times and study.exact_times.among(rows),
    )


def regime_of(regime: Regime, rows: Ints) -> Regime:
    """Return a regime as it applies to some people."""
    return _taken(regime, rows, "treatments", "deviates", "followers", "stated", "natural")


def _cohort_of(cohort: Cohort, rows: Ints) -> Cohort:
    return replace(
        _taken(cohort, rows, "design", "outcomes", "last_seen", "weights", "competing"),
        columns=tuple(_taken(column, rows, "values", "missing") for column in cohort.columns),
        cluster=None if cohort.cluster is None else pd.factorize(cohort.cluster[rows])[0].astype(np.intp),
    )


def _taken(holder: Any, rows: Ints, *names: str) -> Any:
    """Return a copy in which some arrays, whose last axis is the people, have only these rows."""
    arrays = {name: getattr(holder, name) for name in names}
    return replace(
        holder, **{name: each.take(rows, axis=-1) for name, each in arrays.items() if each is not None}
    )

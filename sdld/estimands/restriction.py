"""A study of only some of its people, with the encoding of the whole."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sdld.arrays import Ints, Mask
from sdld.data.encoded import EncodedStudy, Whole
from sdld.estimands.regimes import Regime


def restricted(study: EncodedStudy, is_member: Mask, criterion: str) -> EncodedStudy:
    """Return the study of some people, with the `criterion` that they meet as the last step of its flow."""
    rows = np.flatnonzero(is_member)
    cohort = replace(
        _taken(study.cohort, rows, "design", "outcomes", "last_seen", "competing"),
        columns=tuple(_taken(column, rows, "values", "missing") for column in study.cohort.columns),
    )
    members = study.narrowed(rows, cohort, study.frame.iloc[rows], [(criterion, len(rows))])
    return replace(members, whole=Whole(is_member, study.index, study.fingerprint()))


def regime_of(regime: Regime, rows: Ints) -> Regime:
    """Return a regime as it applies to some people."""
    return _taken(regime, rows, "treatments", "deviates", "followers", "stated", "natural")


def _taken(holder: Any, rows: Ints, *names: str) -> Any:
    """Return a copy in which some arrays, whose last axis is the people, have only these rows."""
    arrays = {name: getattr(holder, name) for name in names}
    return replace(
        holder, **{name: each.take(rows, axis=-1) for name, each in arrays.items() if each is not None}
    )

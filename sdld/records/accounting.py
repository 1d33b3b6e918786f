"""Counting the rows of each table by what became of them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Ints, Mask
from sdld.records.series import DECIMALS

_REASONS = NOT_SELECTED, MATCHES_NOBODY, WITHOUT_VALUE, _EXCLUDED, _LATE, _USED = (
    "not selected",
    "matches nobody",
    "no value",
    "person excluded",
    "after follow-up",
    "used",
)


@dataclass(frozen=True, eq=False)
class Ledger:
    """One table's rows: whose they are, and when. Those that were `left_out` on reading are only counted.

    With `are_periods`, a row that starts when follow-up ends has no part in it.
    """

    name: str
    owner: Ints
    times: Floats | None = None
    lacks_value: Mask | None = None
    left_out: Mapping[str, int] = field(default_factory=dict)
    are_periods: bool = False


def accounting_table(ledgers: Iterable[Ledger], zero: Floats, end: Floats, horizon: float) -> pd.DataFrame:
    """Count each table's rows by the first reason that applies.

    `end` is when each person's follow-up ends, after their time `zero`, or NaN outside the cohort. Nothing is read
    from the `horizon` on.
    """
    lines = []
    for ledger in ledgers:
        until = end[ledger.owner]
        is_late = np.zeros(len(until), dtype=bool)
        if ledger.times is not None:
            since = (ledger.times - zero[ledger.owner]).round(DECIMALS)
            is_late = (since >= until if ledger.are_periods else since > until) | (since >= horizon)
        lacks_value = np.zeros_like(is_late) if ledger.lacks_value is None else ledger.lacks_value
        places = [_REASONS.index(reason) for reason in (WITHOUT_VALUE, _EXCLUDED, _LATE, _USED)]
        fates = np.select([lacks_value, np.isnan(until), is_late], places[:-1], places[-1])
        for reason, rows in zip(_REASONS, np.bincount(fates, minlength=len(_REASONS)).tolist(), strict=True):
            if (rows := rows + ledger.left_out.get(reason, 0)) or reason == _USED:
                lines.append((ledger.name, reason, rows))
    return pd.DataFrame(lines, columns=["source", "reason", "rows"])

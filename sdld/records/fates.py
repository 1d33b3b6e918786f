"""The tables that say what became of each person, and of each row."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Ints
from sdld.records.accounting import accounting_table
from sdld.records.batches import Enrolment, Members
from sdld.records.follow_up import Exit, FollowUp
from sdld.records.options import TRIAL
from sdld.records.series import DECIMALS
from sdld.records.tables import Records
from sdld.records.time_zero import Entry


def follow_up_table(
    records: Records, entry: Entry, enrolment: Enrolment, follow_up: FollowUp
) -> pd.DataFrame:
    """Return a row for each row of the cohort and for each person outside it, with words as categories."""
    everyone, members = enrolment.everyone, enrolment.members
    entries = np.bincount(members.owner, minlength=len(records))
    owner = np.repeat(np.arange(len(records)), np.maximum(entries, 1))
    is_member = entries[owner] > 0
    exits, places = follow_up.exits()
    place, zero, time = (
        len(exits) + everyone.passed[owner].astype(np.intp),
        everyone.zero[owner],
        np.full(len(owner), np.nan),
    )
    place[is_member], zero[is_member] = places, members.zero
    time[is_member] = (follow_up.end - records.options.edges[1]).round(DECIMALS)
    exits += [Exit("excluded", each.reason, 0) for each in enrolment.flow.requirements]
    statuses, reasons, windows = zip(*exits, strict=True)
    columns = {
        "time_zero": records.clock.show(zero),
        "reanchored": everyone.is_reanchored[owner],
        "status": _categories(statuses, place),
        "reason": _categories(reasons, place),
        "window": pd.array(windows, dtype="Int64").take(place),
        "late_entry": entry.late[owner],
        "time": time,
    }
    if records.options.trials is not None:
        trial = pd.array(members.trial, dtype="Int64")
        columns = {
            TRIAL: trial.take(np.where(is_member, is_member.cumsum() - 1, -1), allow_fill=True),
            **columns,
        }
    ids = records.ids if len(owner) == len(records) else records.ids[owner]
    return pd.DataFrame(columns, copy=False).set_axis(ids)


def _categories(words: Sequence[str | None], places: Ints) -> pd.api.extensions.ExtensionArray:
    return pd.Series(list(words), dtype="category").array.take(places)


def row_table(records: Records, members: Members, end: Floats) -> pd.DataFrame:
    """Return the accounting of rows, given when each member's follow-up ends. A person's last to end counts."""
    options = records.options
    order = (
        slice(None)
        if options.trials is None
        else np.argsort((members.zero + end).round(DECIMALS), kind="stable")
    )
    zero, until = np.full((2, len(records)), np.nan)
    # Of several assignments, the last stays.
    zero[members.owner[order]], until[members.owner[order]] = members.zero[order], end[order]
    return accounting_table(
        records.ledgers(), zero, until, options.edges[-1] if options.by_visits else np.inf
    )

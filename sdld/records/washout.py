"""Whether people were observed, and untreated, for some time before a time zero."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Ints, Mask
from sdld.columns.values import is_missing, label, yes_no
from sdld.errors import DataError
from sdld.messages import naming
from sdld.records.options import PrepareOptions
from sdld.records.series import Bounds, Timed, just_after, just_before, last_marked
from sdld.records.source_tables import NO_RECORD
from sdld.records.tables import Records


def washed_out(
    owner: Ints, zero: Floats, records: Records, options: PrepareOptions
) -> tuple[Mask, Mask, Mask]:
    """Tell who is observed throughout the washout before some times, whose treatment is known, and who has none."""
    assert options.washout is not None
    treated = on_any_treatment(records, options)
    if records.observed is not None:
        since = records.observed.around(Bounds(owner, just_after(zero)))[0]
    else:
        assert records.visits is not None
        since = records.visits.earliest[owner]
    opens = Bounds(owner, just_after(zero - options.washout))
    closes = Bounds(owner, just_before(zero))
    latest = last_marked(treated.values == 1)[closes.ranks(treated.moments)]
    is_free = (treated.at(opens, skip_gaps=True) != 1) & (latest < opens.ranks(treated.moments))
    last = treated.at(closes, skip_gaps=True)
    return since < opens.time, ~np.isnan(last), is_free & (last == 0)


def on_any_treatment(records: Records, options: PrepareOptions) -> Timed:
    """Return 1, 0 or NaN. It is read before `recode`, which may make 0 of an active comparator."""
    column = records.column(options.treatment, "treatment")
    codes, distinct = pd.factorize(column)
    is_none = [label(value).casefold() == NO_RECORD for value in distinct]
    source = options.sources.get(options.treatment)
    if any(is_none):
        values = np.where(is_missing(column), np.nan, ~np.array(is_none)[codes])
    elif source is not None and (source.stop or source.duration):
        values = np.append(np.ones(len(column) - 1), 0)
    else:
        column = records.recoded(options.treatment, "treatment")
        values = yes_no(column)
        if (np.isnan(values) & ~is_missing(column)).any():
            raise DataError(
                naming("`washout=` must know which label means untreated. ")
                + f"Call it {NO_RECORD!r} in {options.treatment!r}, or recode the treatment as 0 and 1."
            )
    if not isinstance(treated := records.variable(options.treatment, values), Timed):
        raise DataError(naming("`washout=` needs a treatment with times, to see who took it before."))
    return treated

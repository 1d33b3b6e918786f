"""Faults of design that records can be read with, and that bias the effect without any error."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Mask
from sdld.columns.values import label, level_numbers
from sdld.data.rare import FEWEST
from sdld.errors import listing
from sdld.messages import naming
from sdld.records.columns import Levels
from sdld.records.filling import Track
from sdld.records.options import PrepareOptions
from sdld.records.series import Timed, just_after
from sdld.records.source_tables import NO_RECORD
from sdld.records.tables import Records
from sdld.records.washout import on_any_treatment
from sdld.records.windows import Windows

_TOLERATED_SHARE = 0.05
_CENSORING_FLAG = re.compile(r"cnsr|(?<!un)cens(?:or|ored|oring)?(?![a-z])", re.IGNORECASE)


def baseline_after_treatment(
    treatment: Track,
    others: list[Track],
    records: Records,
    windows: Windows,
    zero: Floats,
    options: PrepareOptions,
) -> Iterator[str]:
    """Point out baseline values of visits that have changed since treatment began, from the stated time `zero` on."""
    if not options.by_visits or options.baseline_at is not None:
        return
    assert records.visits is not None
    assert isinstance(treatment.variable, Timed)
    first = treatment.variable.moments.first_from(
        _is_active(treatment.variable.values, treatment.levels), zero
    )
    began = np.fmin(windows.treatment_began(treatment.variable, records.visits, zero), just_after(first))
    earlier = windows.with_baseline_at(began)
    treated = treatment.at_risk[:, 0] & _is_active(treatment.measured[:, 0], treatment.levels)
    changed = {
        track.name: treated
        & ~np.isnan(now := track.measured[:, 0])
        & (earlier.at_baseline(track.variable) != now)
        for track in others
        if isinstance(track.variable, Timed) and not track.variable.counts_years and track.filled is not None
    }
    if (count := np.count_nonzero(np.any(list(changed.values()), axis=0))) > _TOLERATED_SHARE * treated.sum():
        yield (
            f"For {count:,} of the {treated.sum():,} people treated in window 0, the baseline value of "
            f"{listing(name for name, who in changed.items() if who.any())} is from after that treatment began. "
            "Adjusting for it removes any effect that the treatment had by then. "
            + naming(
                "To take the baseline at the first record of treatment, pass `baseline_at='first'`; if people stop "
                "and restart within window 0, shorten that window too. To confirm the paper's rule, pass "
                "`baseline_at='last'`."
            )
        )


def treated_without_a_baseline(
    treatment: Track, windows: Windows, exits: pd.DataFrame, options: PrepareOptions
) -> Iterator[str]:
    """Point out that an early baseline excludes the treated above all, as when a drug starts before the first visit."""
    if options.baseline_at != "first" or treatment.variable is None:
        return
    lacks = (exits["reason"] == f"{options.outcome} not recorded at baseline").to_numpy(dtype=bool)
    eligible = lacks | treatment.at_risk[:, 0]
    is_treated = _is_active(windows.measured(treatment.variable)[:, 0], treatment.levels)
    treated, others = lacks[eligible & is_treated], lacks[eligible & ~is_treated]
    if treated.sum() >= FEWEST and treated.mean() - others.sum() / max(len(others), 1) > 2 * _TOLERATED_SHARE:
        yield (
            f"{treated.sum():,} of the {len(treated):,} people treated in window 0 were excluded, as they have no "
            f"{options.outcome!r} between time zero and the start of treatment; so were {others.sum():,} of the other "
            f"{len(others):,}. " + naming("If it was measured before, give an earlier `time_zero=`.")
        )


def _is_active(codes: Floats, levels: Levels | None) -> Mask:
    if levels is None:
        return codes == 1
    return ~np.isnan(codes) & ~np.isin(
        codes, [code for code, name in enumerate(levels.names) if name.casefold() in (NO_RECORD, "0")]
    )


def hidden_prescriptions(
    treatment: Track, records: Records, windows: Windows, options: PrepareOptions
) -> Iterator[str]:
    """Point out records of treatment that count as time without any."""
    if not records.is_held(options.treatment) or options.sources[options.treatment].value is None:
        return
    source = records.source(options.treatment)
    given = source.column()[:-1]
    values = records.recoded(options.treatment, "treatment")
    idle = label(values.iloc[-1])
    is_named_so = level_numbers(given, [NO_RECORD, NO_RECORD.title(), NO_RECORD.upper()]) >= 0
    if (merged := (level_numbers(values[:-1], [idle]) == 0) & ~is_named_so).any():
        yield (
            f"In source {source.name!r}, {merged.sum():,} records have the "
            f"value {idle!r}, which is also the value while no record is in force. If they are a comparator, it is "
            "merged with time off treatment. Give each drug a label of its own, and compare those labels. If they "
            "mean no treatment, leave them out with the source's where."
        )
    elif given.nunique() > 1:
        assert isinstance(treatment.variable, Timed)
        supplied = windows.carried(on_any_treatment(records, options))[:, :-1] == 1
        if count := (supplied & (treatment.carried == treatment.variable.idle)).any(axis=1).sum():
            yield (
                f"{count:,} people count as without {source.name!r} at a decision, although an earlier record would "
                "still cover it. A record of another drug ended that one, and it does not resume. If they went on "
                "taking it, add a record from the end of the other drug."
            )


def censoring_flag_as_event(options: PrepareOptions) -> Iterator[str]:
    """Point out a status whose name says that 1 is censoring, as in CDISC's CNSR."""
    is_stated = options.event_code or options.outcome in options.recode
    has_values = options.outcome not in options.sources or options.sources[options.outcome].value is not None
    if options.survival and has_values and not is_stated and _CENSORING_FLAG.search(options.outcome):
        yield (
            f"1 in {options.outcome!r} was read as the event, but by its name it may mean censored. "
            + naming("If 0 is the event, pass `event_code=0`. To confirm that 1 is, pass `event_code=1`.")
        )

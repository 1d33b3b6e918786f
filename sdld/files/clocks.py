"""Dates and times that a file stores as numbers: their epochs, their zones, and the ends of the calendar."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from sdld.errors import listing, warn
from sdld.files.dates import DATETIME, zone_of

_FIRST = np.datetime64("0001-01-01T00:00:00")
_LAST = np.datetime64("9999-12-31T23:59:59")
_DAY = np.timedelta64(1, "D")
_POSIX_OFFSET = re.compile(r"(?:[A-Za-z]{3,}|<[-+\w]+>)([-+]?)([01]?\d|2[0-3])(?::([0-5]\d))?")


def from_epoch(name: str, counts: pd.Series, epoch: str, seconds: float) -> pd.Series:
    """Return datetimes from counts of a unit of so many `seconds`, or the counts if they cannot be dates."""
    start = np.datetime64(epoch, "us")
    microseconds = np.round(counts.to_numpy(dtype=float) * (seconds * 1e6))
    microseconds[np.isinf(microseconds)] = np.nan  # R's min() of no dates
    least, most = (np.array([_FIRST - _DAY, _LAST + _DAY]) - start).astype(float)
    if (outside := (microseconds < least) | (microseconds > most)).any():
        warn(
            f"Column {name!r} is marked as dates, but stays numbers: {listing(counts[outside], 3)} would lie "
            "outside the years 1 to 9999. Correct its values or its format in the file."
        )
        return counts
    return pd.Series(start + microseconds.astype("timedelta64[us]"))


def in_r_zone(name: str, times: pd.Series, zone: str | None) -> pd.Series:
    """Give times in UTC the zone that R names. As in POSIX, and unlike in pandas, UTC+3 is behind UTC."""
    if times.dtype.kind != "M":
        return times
    universal = times.dt.tz_localize("UTC")
    if not zone or zone.upper() == "UTC":
        return universal
    with suppress(LookupError, ValueError, OSError):
        return universal.dt.tz_convert(ZoneInfo(zone).key)
    if offset := _POSIX_OFFSET.fullmatch(zone):
        behind = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return universal.dt.tz_convert(timezone(behind if offset[1] == "-" else -behind))
    warn(
        f"Column {name!r} has the time zone {zone!r}, which is not a known one, so its times are in UTC. In "
        "R, set its attribute tzone to a name from OlsonNames()."
    )
    return universal


def clock_times(name: str, column: pd.Series) -> pd.Series:
    """Return what a clock in the column's zone shows. A code for "not ended" stays within the year 9999."""
    zone = zone_of(column)
    index = pd.DatetimeIndex(column)
    times = (index if zone is None else index.tz_convert(None)).to_numpy()
    # Nanoseconds span only 1677 to 2262, and overflow when compared with these.
    if index.unit != "ns" and ((times < _FIRST - _DAY) | (times > _LAST + _DAY)).any():
        warn(
            f"Column {name!r} has times outside the years 1 to 9999, such as a database's infinity. They were "
            "read as 0001-01-01 or 9999-12-31."
        )
        times = times.clip(_FIRST - _DAY, _LAST + _DAY)
    times = times.astype(DATETIME)
    if zone is not None:
        # A zone's rules cannot be looked up at the ends of the calendar.
        inner = times.clip(np.datetime64("1700-01-01"), _LAST - 2 * _DAY)
        shown = pd.DatetimeIndex(inner).tz_localize("UTC").tz_convert(zone).tz_localize(None)
        times = times + (shown.to_numpy() - inner)
    return pd.Series(times.clip(_FIRST, _LAST))

"""Dates written as text. The order of day and month is proved by the column or stated, never guessed."""

from __future__ import annotations

import re
from collections.abc import Hashable
from contextlib import suppress
from datetime import date, timedelta, timezone, tzinfo
from typing import Final, NamedTuple

import numpy as np
import pandas as pd

from sdld.errors import DataError, one_of, warn
from sdld.files.cells import Cells

ORDERS = ("dmy", "mdy", "ymd")
DATETIME: Final = "datetime64[us]"  # nanoseconds cannot hold 9999-12-31, the usual code for "not ended"

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:end]: month for month, name in enumerate(_NAMES.split(), 1) for end in (3, 4, None)}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_MONTH = r"((?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*)\.?"
_DAY = r"(\d\d?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(\d{4}|\d\d)"
# Each spelling of a day, with the orders that its three parts could be in.
_SPELLINGS = {
    re.compile(_WEEKDAY + pattern, re.IGNORECASE | re.ASCII): orders
    for pattern, orders in {
        r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)": ("ymd",),
        r"(\d\d?)(?:[-/]|\. ?)(\d\d?)(?:[-/]|\. ?)(\d{4})": ("dmy", "mdy"),
        r"(\d\d?)[-/.](\d\d?)[-/.](\d\d)": ORDERS,
        r"((?:19|20)\d\d)(\d\d)(\d\d)": ("ymd",),
        rf"{_DAY}[-/ ]?{_MONTH},?[-/ ]?{_YEAR}": ("dmy",),
        rf"{_MONTH}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}": ("mdy",),
        rf"(\d{{4}})[-/ ]{_MONTH}[-/ ](\d\d?)": ("ymd",),
    }.items()
}
_CLOCK = re.compile(r"(?<=\d)(?:T|,? +|:)(?=\d\d?:\d\d)")
_TIME = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?([ap]m)? ?(z|utc|gmt|([-+])(\d\d):?([0-5]\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_ISO = re.compile(r"(?:\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?+)?+)?+\0)*+", re.ASCII)
_REMEDY = "date_order='dmy' (--date-order dmy) if the day comes first, 'mdy' if the month does, or 'ymd'"


class _Spelling(NamedTuple):
    parts: tuple[str, ...]
    orders: tuple[str, ...]


def parse_dates(column: pd.Series, order: str | None = None) -> pd.Series:
    """Return a column of text as datetimes, with its name and index.

    `order` says how to read dates such as 03/04/2020. Those that start with a four-digit year or name the
    month are read as they stand. Blank values are missing. Times keep their offset from UTC if all have the same, and
    are otherwise converted to UTC, unless all are midnight.
    """
    if order is not None:
        one_of(order, "date_order (--date-order)", ORDERS)
    cells = Cells.of(column, column.index, missing={""})
    return pd.Series(read_dates(column.name, cells, order), column.index, name=column.name)


def zone_of(column: pd.Series) -> tzinfo | None:
    """Return the time zone that a column's type states, if any."""
    if column.dtype.kind != "M" or isinstance(column.dtype, np.dtype):
        return None
    return pd.DatetimeIndex(column.dropna().head(1)).tz


def states_zone(value: object) -> bool:
    """Tell whether a value is spelled like a time with a zone."""
    _, *time = _CLOCK.split(str(value).strip(), maxsplit=1)
    return bool(time) and not np.isnan(_seconds(time[0])[1])


def is_date(value: str) -> bool:
    """Tell whether a value is spelled like a date, even one that the calendar lacks."""
    return bool(_spelling(_CLOCK.split(value, maxsplit=1)[0]).parts)


def read_dates(name: Hashable, cells: Cells, order: str | None) -> pd.DatetimeIndex:
    """Return each row's date."""
    if _ISO.fullmatch(cells.joined):
        with suppress(ValueError):
            return pd.DatetimeIndex(np.array([*cells.values, "NaT"], dtype=DATETIME)[cells.codes])
    pairs = [(*_CLOCK.split(value, maxsplit=1), "") for value in cells.values]
    day, days = pd.factorize(np.array([pair[0] for pair in pairs], dtype=object))
    time, times = pd.factorize(np.array([pair[1] for pair in pairs], dtype=object))
    seconds, offsets = np.array([_seconds(text) for text in times])[time].T
    spellings = [_spelling(text) for text in days]
    numbers = {tried: [_numbers(one, tried) for one in spellings] for tried in ([order] if order else ORDERS)}
    readings = {tried: np.array(list(map(_date, numbers[tried])), dtype=DATETIME)[day] for tried in numbers}
    failed = {tried: np.isnat(dates) for tried, dates in readings.items()}

    start = f"Column {name!r} has"
    if (unreadable := np.all(list(failed.values()), axis=0) | np.isnan(seconds)).any():
        option = ", whatever date_order= (--date-order) says"
        if order:
            option = f" with date_order={order!r} (--date-order {order})"
        raise DataError(
            f"{start} {cells.show(unreadable)}, which cannot be read as dates{option}. "
            "Write them as in 2020-03-31, or leave them empty."
        )
    if (local := np.isnan(offsets)).any() and not local.all():
        raise DataError(f"{start} {cells.show(local)} without the others' time zone. Give it to all or none.")
    best = min(failed, key=lambda tried: int(failed[tried].sum()))
    if failed[best].any():
        raise DataError(
            f"{start} dates in mixed orders: most fit {best!r}, but not {cells.show(failed[best])}. No "
            "date_order= (--date-order) reads them all. Write them in one order, as in 2020-03-31."
        )
    # A slip such as 31/04/20 does not prove that the year comes first.
    rivals = [readings[tried] for tried in numbers if all(map(_is_in_range, numbers[tried]))]
    if (differ := (np.array(rivals) != readings[best]).any(axis=0)).any():
        raise DataError(
            f"{start} dates that can be read in several ways: {cells.show(differ)}. Pass {_REMEDY}."
        )
    # A spreadsheet that expects the other order converts the dates that it can, wrongly, and leaves the rest.
    is_open = np.array([len(one.orders) > 1 for one in spellings])[day]
    if order is None and is_open.any() and not is_open.all():
        raise DataError(
            f"{start} dates in mixed orders or spellings: {cells.show(~is_open)}, but {cells.show(is_open)}. "
            f"Check that no day and month were swapped, then pass {_REMEDY}."
        )
    if any(all(len(part) < 4 or part.isalpha() for part in one.parts) for one in spellings):
        first, last = np.datetime_as_string(np.sort(readings[best])[[0, -1]], "Y")
        span = first if first == last else f"{first} to {last}"
        warn(f"{start} two-digit years, read as {span}. If that is wrong, write all four digits.")
    # Midnights alone are dates, which UTC would move a day back.
    is_zoned = seconds.any() and not local.any()
    dates = readings[best] + np.round((seconds - offsets if is_zoned else seconds) * 1e6).astype(
        "timedelta64[us]"
    )
    moments = pd.DatetimeIndex(np.append(dates, np.datetime64("NaT", "us"))[cells.codes])
    if not is_zoned:
        return moments
    shared = offsets[0] if (offsets == offsets[0]).all() and abs(offsets[0]) < 86_400 else 0
    return moments.tz_localize("UTC").tz_convert(timezone(timedelta(seconds=shared)))


def _spelling(text: str) -> _Spelling:
    for pattern, orders in _SPELLINGS.items():
        if found := pattern.fullmatch(text):
            return _Spelling(found.groups(), orders)
    return _Spelling((), ())


def _numbers(spelling: _Spelling, order: str) -> tuple[int, int, int]:
    """Return the year, month and day, which the calendar may lack; zeros if the spelling rules the order out."""
    if len(spelling.orders) == 1:
        order = spelling.orders[0]
    if order not in spelling.orders or len(spelling.parts[order.index("y")]) == 1:
        return 0, 0, 0
    part = dict(zip(order, spelling.parts, strict=True))
    year = int(part["y"])
    if len(part["y"]) == 2:  # records are of the past, but for appointments
        latest = date.today().year + 1
        year = latest - (latest - year) % 100
    return year, int(part["m"]) if part["m"].isdigit() else _MONTHS.get(part["m"].lower(), 0), int(part["d"])


def _is_in_range(numbers: tuple[int, int, int]) -> bool:
    return 1 <= numbers[1] <= 12 and 1 <= numbers[2] <= 31


def _date(numbers: tuple[int, int, int]) -> date | None:
    with suppress(ValueError):
        return date(*numbers)
    return None


def _seconds(text: str) -> tuple[float, float]:
    """Return the seconds since midnight, NaN if unreadable, and the zone's seconds east, NaN if none."""
    if not (found := _TIME.fullmatch(text or "0:00")):
        return np.nan, np.nan
    hours, minutes, seconds, half, zone, sign, zone_hours, zone_minutes = found.groups("")
    if int(hours) > (12 if half else 23):
        return np.nan, np.nan
    hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
    offset = 60 * int(f"{sign}0{zone_hours}") + int(f"{sign}0{zone_minutes}")
    clock = 60 * (60 * hour + int(minutes)) + float(seconds.replace(",", ".") or 0)
    return clock, 60 * offset if zone else np.nan

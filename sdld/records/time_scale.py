"""Dates and numeric times, as numbers on one scale."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import tzinfo
from numbers import Real

import numpy as np
import pandas as pd

from sdld.arrays import Floats
from sdld.columns.values import as_entered, is_missing, is_numeric, label, read_numbers, refuse_values
from sdld.errors import DataError
from sdld.files.clocks import clock_times
from sdld.files.dates import parse_dates, states_zone, zone_of
from sdld.messages import naming

_DAY = np.timedelta64(1, "D")
_EPOCH = np.datetime64("1970-01-01")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_YEAR = re.compile(r"(18|19|20|21)\d\d")


@dataclass(frozen=True)
class Clock:
    """The scale of one column of times, which every other must share. Dates count days from 1970."""

    name: str
    dates: bool
    order: str | None
    zone: tzinfo | None

    @staticmethod
    def of(column: pd.Series, order: str | None, zoned: Iterable[pd.Series]) -> tuple[Clock, Floats]:
        """Return the scale of a column, and its times. Its zone is that of the first of `zoned` that has one."""
        zone = next(filter(None, (zone_of(_zoned(each, order)) for each in zoned)), None)
        times, dates = read_times(column, order)
        return Clock(str(column.name), dates, order, zone), times

    def read(self, column: pd.Series) -> Floats:
        """Return another column of times on this scale."""
        column = _zoned(column, self.order)
        # Midnights alone are dates.
        if self.zone is not None and zone_of(column) is not None and np.nan_to_num(_days(column) % 1).any():
            column = pd.Series(pd.DatetimeIndex(column).tz_convert(self.zone), column.index, name=column.name)
        times, dates = read_times(column, self.order)
        if dates != self.dates and not np.isnan(times).all():
            kinds = ("numbers", "dates")
            raise DataError(
                f"{column.name!r} holds {kinds[dates]}, but {self.name!r} holds {kinds[self.dates]}. "
                "Give all times as dates, or all as numbers with one unit and origin."
            )
        return times

    def moment(self, value: object, argument: str) -> float:
        """Return one date or number on this scale."""
        if isinstance(value, bool) or not pd.api.types.is_scalar(value) or pd.isna(value):
            raise DataError(f"{argument} takes a column name, one date or one number, not {value!r}.")
        return float(self.read(pd.Series([value], name=argument))[0])

    def show(self, times: Floats) -> pd.Index:
        """Return times as the user would write them."""
        return pd.to_datetime((times * 86_400).round(), unit="s") if self.dates else pd.Index(times)


def read_times(column: pd.Series, order: str | None) -> tuple[Floats, bool]:
    """Return times as numbers, NaN where missing, and whether they were dates."""
    if column.dtype.kind == "m":
        return pd.to_timedelta(column).to_numpy() / _DAY, False
    if column.dtype.kind == "M":
        return _days(column), True
    if not is_numeric(column):
        first = column[~is_missing(column)].head(100)
        if not all(isinstance(value, Real) or _NUMBER.fullmatch(label(value)) for value in first):
            return _days(parse_dates(column, order=order)), True
    numbers = read_numbers(column, "Give all times as numbers, or all as dates.")
    if (dates := _packed_dates(numbers, column)) is None:
        _refuse_packed_months(numbers, column)
        return as_entered(numbers), False
    if order != "ymd":
        raise DataError(
            f"{column.name!r} holds numbers such as {np.nanmin(numbers):.0f} that look like dates. If they "
            + naming("are, pass `date_order='ymd'`. If not, subtract a constant from every time.")
        )
    return _days(dates), True


def with_years_as_dates(column: pd.Series) -> pd.Series:
    """Return a column of years, such as 1960, as their first days. Any other stays as it is."""
    if column.dtype.kind in "Mm" or not any(_YEAR.fullmatch(label(each)) for each in column.head(100)):
        return column
    years = read_numbers(column, "Give every birth as a year, or every one as a date.")
    is_odd = (years % 1 != 0) | (years < 1800) | (years > 2199)
    refuse_values(column, is_odd, "looks like years", "Correct those, or leave them empty.")
    days = (years - 1970).astype("datetime64[Y]").astype("datetime64[s]")
    return pd.Series(days, column.index, name=column.name)


def read_lengths(column: pd.Series) -> Floats:
    """Return lengths of time, NaN where missing."""
    if column.dtype.kind == "m":
        return pd.to_timedelta(column).to_numpy() / _DAY
    return as_entered(read_numbers(column, "Give lengths as numbers: of days, if the times are dates."))


def _days(dates: pd.Series) -> Floats:
    # By the wall clock: in elapsed time, the change to summer time would move midnight into the day before.
    shown = pd.DatetimeIndex(dates if zone_of(dates) is None else clock_times(str(dates.name), dates))
    return (shown.to_numpy() - _EPOCH) / _DAY


def _zoned(column: pd.Series, order: str | None) -> pd.Series:
    """Return times that are spelled with a zone as datetimes, and any other column as it is."""
    if column.dtype.kind in "OU" and any(map(states_zone, column.dropna().head(100))):
        return parse_dates(column, order=order)
    return column


def _refuse_packed_months(numbers: Floats, column: pd.Series) -> None:
    """Catch 202001, which as a number comes 89 after 201912."""
    known = numbers[~np.isnan(numbers)]
    if (
        len(known)
        and 190001 <= known.min() < known.max() <= 210012
        and np.isin(known % 100, range(1, 13)).all()
    ):
        raise DataError(
            f"{column.name!r} holds numbers such as {known.min():.0f} that look like years and months. If "
            "they are, count months instead, as 12 * year + month. If not, subtract a constant from every time."
        )


def _packed_dates(numbers: Floats, column: pd.Series) -> pd.Series | None:
    """Return 20200131 and its like as dates, if the numbers can be read so."""
    known = numbers[~np.isnan(numbers)]
    if known.max(initial=0) < 19000101 or not 19000101 <= np.median(known) <= 21001231 or (known % 1).any():
        return None
    text = pd.Series([*map(label, np.unique(known))], index=np.unique(known))
    dates = pd.to_datetime(text, format="%Y%m%d", errors="coerce").reindex(numbers)
    if dates.count() < 0.9 * len(known):
        return None
    is_odd = dates.isna().to_numpy() & ~np.isnan(numbers)
    refuse_values(column, is_odd, "looks like dates", "Correct those dates.")
    return dates

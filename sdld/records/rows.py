"""One table's rows in time: whose they are, when they start and stop, and which value counts where they tie."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdld.arrays import Floats, Ints, Mask
from sdld.columns.values import is_missing, is_numeric, label, refuse_rows, yes_no
from sdld.data.conversion import MISSING, replaced
from sdld.engines.table import UNORDERED
from sdld.errors import DataError, listing, some_rows
from sdld.messages import naming
from sdld.records.columns import JOINT, level_order, means_numbers, read_measurement
from sdld.records.options import PrepareOptions
from sdld.records.series import Intervals, Moments, just_after, just_before
from sdld.records.time_scale import Clock, read_lengths

_MOST_CENTRES = 1000
FILL_OR_REMOVE = "Fill it in, or remove those rows."
_COMBINE = naming(
    "Correct them, or pass `ties='combine'` to average numbers and join labels, as in 'a + b'. "
    "`ties='first'` and `ties='last'` choose by the order of the rows."
)


@dataclass(frozen=True, eq=False)
class Rows:
    """A table's rows, each with the `place` of its person or its moment."""

    table: pd.DataFrame
    place: Ints

    def by_person(self, name: str, values: Floats, ids: pd.Index) -> Floats:
        """Return values of which each person has one."""
        result, clash = self.spread(values, len(ids))
        if clash.any():
            raise DataError(
                f"{name!r} must have one value a person, but has several for {ids.name} "
                f"{listing(ids[np.unique(self.place[clash])])}. Give it once, or the same in every row."
            )
        return result

    def spread(self, values: Floats, size: int, first: bool = False) -> tuple[Floats, Mask]:
        """Put the last or the `first` value in each place, and mark the rows whose value gave way to another."""
        known = ~np.isnan(values)
        result = np.full(size, np.nan)
        step = -1 if first else 1
        result[self.place[known][::step]] = values[known][::step]  # Of several assignments, the last stays.
        return result, known & (result[self.place] != values)

    def reused_identifiers(self) -> str:
        """Say so if many rows share a place, and one column with few values tells them all apart."""
        shared = np.bincount(self.place)[self.place] > 1
        if shared.mean() < 0.25:
            return ""
        found = []
        for name, column in self.table[shared].items():
            with suppress(TypeError):
                codes, distinct = pd.factorize(column)
                is_few = len(distinct) <= min(_MOST_CENTRES, shared.sum() / 10) and codes.min() >= 0
                if is_few and pd.Index(self.place[shared] * len(distinct) + codes).is_unique:
                    found.append((len(distinct), name))
        if not found:
            return ""
        return (
            f"Such rows always differ in {listing(name for _, name in sorted(found))}. If that marks centres or "
            "studies which use the same identifiers for different people, join it to the identifier. "
        )


def read_starts(column: pd.Series, clock: Clock, times: Floats | None = None) -> Floats:
    """Return each row's time, which none may lack. They may have been read already."""
    times = clock.read(column) if times is None else times
    refuse_rows(f"Time {column.name!r} is missing", np.isnan(times), column.index, FILL_OR_REMOVE)
    return times


def read_stops(
    table: pd.DataFrame,
    starts: Floats,
    clock: Clock,
    stop: str | None,
    duration: str | float | None,
    *,
    until: float = np.nan,
    counts_last_day: bool = False,
    remedy: str = FILL_OR_REMOVE,
) -> Floats:
    """Return each row's end: its `stop`, or failing that its start plus its `duration`, or else `until`.

    Nor does a later `stop`, such as the code 9999-12-31, take a row beyond `until`.
    """
    lengths = read_lengths(table[duration]) if isinstance(duration, str) else duration or np.nan
    stops = np.full(len(starts), np.nan) if stop is None else clock.read(table[stop])
    stops = np.where(np.isnan(stops) & np.isnan(lengths), until, stops)
    is_date = counts_last_day & clock.dates & (stops % 1 == 0)
    is_early = stops < np.where(is_date, np.floor(starts), starts)
    last = until + (counts_last_day and clock.dates and until % 1 == 0)
    stops = np.where(starts < last, np.minimum(stops + is_date, last), stops + is_date)
    stops = np.where(np.isnan(stops), starts + lengths, stops)
    name = " or ".join(repr(each) for each in (stop, duration) if isinstance(each, str))
    refuse_rows(f"The end of a record ({name}) is missing", np.isnan(stops), table.index, remedy)
    if (is_early := is_early | (stops < starts)).any():
        raise DataError(
            f"By {name}, {some_rows(table.index[is_early])} end before they start. Correct or remove them."
        )
    return stops


def rows_as_intervals(starts: Moments, rows: Rows, stops: Floats, gap: float) -> tuple[Moments, Intervals]:
    """Return the end of each start, and the unbroken stretches of each person's rows."""
    ends = np.empty(len(starts))
    ends[rows.place] = stops
    if (empty := stops < just_after(starts.time[rows.place])).any():
        raise DataError(
            f"{some_rows(rows.table.index[empty])} stop when they start, so their treatment is never in force. Give "
            "each a length, such as half a day."
        )
    overlaps = (np.diff(starts.owner) == 0) & (starts.time[1:] < just_before(ends[:-1]))
    clash = np.append(overlaps, False) | np.append(False, overlaps)
    clash[rows.place[ends[rows.place] != stops]] = True
    remedy = naming(
        "Each must start when the one before has stopped. Prescriptions, which may overlap, go in `sources=`."
    )
    refuse_rows("A person's intervals overlap", clash[rows.place], rows.table.index, remedy)
    return Moments(starts.owner, ends, starts.people), Intervals.joined(starts, ends, np.ones(len(ends)), gap)


@dataclass
class Ties:
    """A rule for ties. `by_order` counts, for each variable, the times at which the order of the rows chose."""

    rule: str
    by_order: dict[str, int] = field(default_factory=dict)

    def by_moment(self, name: str, values: Floats, rows: Rows, moments: int) -> Floats:
        """Return the values with an entry a moment, NaN where there is none.

        Under "combine" the largest counts, which is right for flags. Other values have been `combined` before.
        """
        result, clash = rows.spread(values, moments, first=self.rule == "first")
        if not clash.any():
            return result
        if self.rule == "refuse":
            labels = rows.table.index[~np.isnan(values) & np.isin(rows.place, rows.place[clash])]
            raise DataError(
                f"{name!r} has different values for one person at one time, in {some_rows(labels)}. "
                + rows.reused_identifiers()
                + _COMBINE
            )
        if self.rule == "combine":
            np.fmax.at(result, rows.place[clash], values[clash])
        elif rows.table.index.name == UNORDERED:
            raise DataError(
                f"{name!r} has different values for one person at one time, in {some_rows(rows.table.index[clash])}. "
                + naming(
                    "A database or a folder has no order of rows to choose by, so pass `ties='combine'`."
                )
            )
        else:
            self.by_order[name] = len(np.unique(rows.place[clash]))
        return result


def combined(column: pd.Series, places: Ints, options: PrepareOptions, original: object) -> pd.Series:
    """Give all rows in one place the same value. `original` is the column's dtype before it was recoded."""
    name = str(column.name)
    is_gap = is_missing(column) if is_numeric(column) else is_missing(replaced(column, {MISSING: None}))
    codes, distinct = pd.factorize(column.mask(is_gap))
    known = np.flatnonzero(codes >= 0)
    spans = pd.Series(codes[known]).groupby(places[known])
    tied = known[(spans.transform("min") != spans.transform("max")).to_numpy()]
    if not len(tied):
        return column
    values = pd.Series(distinct, name=name)
    is_coded = (
        name == options.treatment or name in options.categorical or isinstance(original, pd.CategoricalDtype)
    )
    if (order := level_order(name, options, original)) is not None:
        ranks = {level: rank for rank, level in enumerate(order)}
        # A level that is not listed wins, and so is refused later.
        chosen = _highest(
            np.array([ranks.get(label(each), np.inf) for each in values]), codes[tied], places[tied]
        )
        new = values.to_numpy(dtype=object)[chosen]
    elif (name == options.treatment or not is_coded) and not np.isnan(bits := yes_no(values)).any():
        new = values.to_numpy(dtype=object)[_highest(bits, codes[tied], places[tied])]
    elif name in (options.outcome, *options.bands) or (
        not is_coded and (is_numeric(values) or means_numbers(values))
    ):
        numbers = pd.Series(read_measurement(column.iloc[tied])).sort_values()  # Sums depend on order.
        new = numbers.groupby(places[tied][numbers.index]).transform("mean").sort_index().to_numpy()
    else:
        new = _joined(np.array([label(each) for each in values], dtype=object), codes[tied], places[tied])
    result = column.to_numpy(dtype=object, copy=True)
    result[tied] = new
    return pd.Series(result, column.index, name=name, dtype=object)


def _highest(ranks: Floats, codes: Ints, places: Ints) -> Ints:
    """Return, for each row, the code with the highest rank in its place."""
    return codes[pd.Series(ranks[codes]).groupby(places).transform("idxmax").to_numpy()]


def _joined(labels: NDArray[np.object_], codes: Ints, places: Ints) -> NDArray[np.object_]:
    """Return, for each row, the labels in its place in sorted order."""
    names, ranks = np.unique(labels, return_inverse=True)
    place, rank = np.divmod(np.unique(places * len(names) + ranks[codes]), len(names))
    opens = np.append(True, np.diff(place) != 0)
    joined = np.add.reduceat(np.where(opens, names[rank], JOINT + names[rank]), np.flatnonzero(opens))
    return joined[np.searchsorted(place[opens], places)]

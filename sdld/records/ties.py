"""Different values of one variable, for one person at one time."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdld.arrays import Floats, Ints
from sdld.columns.values import is_missing, is_numeric, label, yes_no
from sdld.data.conversion import MISSING, replaced
from sdld.errors import DataError, some_rows
from sdld.messages import naming
from sdld.records.columns import JOINT, level_order, means_numbers, read_measurement
from sdld.records.options import PrepareOptions
from sdld.records.rows import Rows

_COMBINE = naming(
    "Correct them, or pass `ties='combine'` to average numbers and join labels, as in 'a + b'. "
    "`ties='first'` and `ties='last'` choose by the order of the rows."
)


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
            labels = rows.labels[~np.isnan(values) & np.isin(rows.place, rows.place[clash])]
            raise DataError(
                f"{name!r} has different values for one person at one time, in {some_rows(labels)}. "
                + rows.reused_identifiers()
                + _COMBINE
            )
        if self.rule == "combine":
            np.fmax.at(result, rows.place[clash], values[clash])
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

"""Each variable's value in each window, what fills the gaps, and the tables that say so."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Ints, Mask
from sdld.errors import DataError, listing
from sdld.records.batches import Members
from sdld.records.columns import Levels
from sdld.records.tables import Records
from sdld.records.waves import Columns

_COLUMNS = ["variable", "window", "level", "n_before", "mean_before", "sd_before"]
_COLUMNS += ["n_after", "mean_after", "sd_after"]


@dataclass(frozen=True)
class Track:
    """One variable as arrays of the cohort's rows by windows, NaN for anyone who is not `at_risk`.

    `columns` has its name in the cohort in each window, or None. `carried` has each window's own values, which
    `is_measured` marks, and those from earlier windows. `filled` also has the imputed ones; a dropped covariate
    has none.
    """

    name: str
    columns: Columns
    at_risk: Mask
    is_measured: Mask
    carried: Floats
    filled: Floats | None
    levels: Levels | None = None

    def measured(self, window: int) -> Floats:
        """Return a window's own values."""
        return np.where(self.is_measured[:, window], self.carried[:, window], np.nan)

    @property
    def share_missing(self) -> Floats:
        """The share of each window's people who have no value, even after carrying forward."""
        return (self.at_risk & np.isnan(self.carried)).sum(axis=0) / np.maximum(self.at_risk.sum(axis=0), 1)


def follow(
    name: str, members: Members, columns: Columns, followed: Mask, carry: bool, levels: Levels | None
) -> Track:
    """Return a variable as a track. To save memory it takes over the members' readings, and blanks them."""
    readings = members.readings.pop(name)
    count = readings.carried.shape[1]
    at_risk = followed[:, :count] & [bool(column) for column in columns[:count]]
    is_measured, carried = readings.is_measured & at_risk, readings.carried
    carried[~(at_risk if carry else is_measured)] = np.nan
    return Track(name, columns[:count], at_risk, is_measured, carried, carried, levels)


def covariate(name: str, records: Records, members: Members, active: Mask, levels: Levels | None) -> Track:
    """Return a covariate's track, with its gaps filled, or dropped."""
    options = records.options
    columns: Columns = [name]
    if name in options.time_varying:
        columns = records.columns_by_window(name)
    track = follow(name, members, columns, active, name in options.carry_forward, levels)
    gaps = track.at_risk & np.isnan(track.carried)
    if name in options.bands:
        return replace(track, filled=np.where(gaps, 0.0, track.carried))
    worst = track.share_missing.max()
    if worst == 0 or (options.missing == "indicator" and worst < 1):
        return track
    if worst > options.max_missing or worst == 1:
        return replace(track, filled=None)
    if not options.impute:
        window = int(gaps.any(axis=0).argmax())
        lacking = records.ids[np.unique(members.owner[gaps[:, window]])]
        raise DataError(
            f"Covariate {name!r} is missing in window {window} for {records.ids.name} {listing(lacking)}. "
            "Fill it in, leave it out, or let it be imputed."
        )
    places = members.owner if options.trials is None else np.arange(len(members))
    stand_ins = [
        _stand_in(track, window, places, max(len(records), len(members))) for window in range(gaps.shape[1])
    ]
    return replace(track, filled=np.where(gaps, stand_ins, track.carried))


def _stand_in(track: Track, window: int, places: Ints, size: int) -> float:
    """Return the value to impute: 0, which is no or the level "missing", or else the window's mean."""
    so_far = map(track.measured, range(window + 1))  # A later window must not decide whether it is yes/no.
    if track.levels is not None or all((np.isnan(x) | (x == 0) | (x == 1)).all() for x in so_far):
        return 0.0
    if not track.at_risk[:, window].any():
        return np.nan
    own = track.measured(window)
    # A sum's last digit depends on where its terms stand, and checkpoints know a study by its exact values.
    # So each term stands at its person's place among everyone in the records.
    spread = np.full(size, np.nan)
    spread[places] = track.carried[:, window] if np.isnan(own).all() else own
    return float(np.nanmean(spread))


def missingness_rows(track: Track) -> pd.DataFrame:
    """Return a row for each window, with where the variable's values came from."""
    measured, known = track.is_measured.sum(axis=0), (~np.isnan(track.carried)).sum(axis=0)
    at_risk = track.at_risk.sum(axis=0)
    windows = np.flatnonzero(at_risk)
    counts = {"n": at_risk, "measured": measured, "carried": known - measured, "missing": at_risk - known}
    table = pd.DataFrame({"variable": track.name, "window": np.arange(len(at_risk)), **counts}).iloc[windows]
    return table.assign(share_missing=table["missing"] / table["n"], dropped=track.filled is None)


def before_after_table(tracks: list[Track]) -> pd.DataFrame:
    """Return each variable's distribution in each window, as measured and as analysed."""
    return pd.DataFrame([row for track in tracks for row in _before_after(track)], columns=_COLUMNS)


def _before_after(track: Track) -> Iterator[tuple[Any, ...]]:
    if track.filled is None:
        return
    for window in np.flatnonzero(track.at_risk.any(axis=0)).tolist():
        before, after = (x[~np.isnan(x)] for x in (track.measured(window), track.filled[:, window]))
        if track.levels is not None:
            for code in np.unique(after):
                level = track.levels.names[int(code)]
                yield track.name, window, level, *_share(before, code), *_share(after, code)
        elif np.isin(after, (0, 1)).all():
            yield track.name, window, "1", *_share(before, 1), *_share(after, 1)
        else:
            yield track.name, window, None, *_moments(before), *_moments(after)


def _share(values: Floats, code: float) -> tuple[int, float, float]:
    count = int((values == code).sum())
    return count, count / len(values) if len(values) else np.nan, np.nan


def _moments(values: Floats) -> tuple[int, float, float]:
    column = pd.Series(values)
    return len(column), column.mean(), column.std()

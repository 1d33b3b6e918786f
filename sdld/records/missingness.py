"""Each variable's value in each window, what fills the gaps, and the tables that say so."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Mask
from sdld.errors import DataError, listing
from sdld.records.columns import Levels, read_covariate
from sdld.records.tables import Records
from sdld.records.waves import Columns
from sdld.records.windows import Variable, Windows

_COLUMNS = ["variable", "window", "level", "n_before", "mean_before", "sd_before"]
_COLUMNS += ["n_after", "mean_after", "sd_after"]


@dataclass(frozen=True)
class Track:
    """One variable as arrays of people by windows, NaN for anyone who is not `at_risk`.

    `columns` has its name in the cohort in each window, or None. `measured` has each window's own values,
    `carried` also those from earlier windows, and `filled` also the imputed ones. A dropped covariate has none.
    The `variable` is kept unless it is taken only at baseline.
    """

    name: str
    columns: Columns
    at_risk: Mask
    measured: Floats
    carried: Floats
    filled: Floats | None
    levels: Levels | None = None
    variable: Variable | None = None

    @property
    def share_missing(self) -> Floats:
        """The share of each window's people who have no value, even after carrying forward."""
        return (self.at_risk & np.isnan(self.carried)).sum(axis=0) / np.maximum(self.at_risk.sum(axis=0), 1)


def follow(
    name: str, variable: Variable, columns: Columns, windows: Windows, followed: Mask, carry: bool
) -> Track:
    """Return a variable as a track over as many windows as `followed` has."""
    count = followed.shape[1]
    at_risk = followed & [bool(column) for column in columns[:count]]
    measured = np.where(at_risk, windows.measured(variable)[:, :count], np.nan)
    carried = np.where(at_risk, windows.carried(variable)[:, :count], np.nan) if carry else measured
    return Track(name, columns[:count], at_risk, measured, carried, carried, variable=variable)


def covariate(name: str, records: Records, windows: Windows, active: Mask) -> Track:
    """Read a covariate, place it in its windows, and fill its gaps or drop it."""
    options = records.options
    varies = name in options.time_varying
    role = "time_varying" if varies else "baseline"
    values, levels = read_covariate(
        records.values(name, role, timed=varies), options, records.column(name, role).dtype
    )
    if varies:
        variable = records.covariate(name, values)
        columns = records.columns_by_window(name)
        track = follow(name, variable, columns, windows, active[:, :-1], name in options.carry_forward)
    else:
        if records.is_personal(name):
            values = records.by_person(name, values)
        else:
            values = windows.at_baseline(records.covariate(name, values))
        values = np.where(active[:, :1], values[:, None], np.nan)
        track = Track(name, [name], active[:, :1], values, values, None)
    track = replace(track, levels=levels)
    return replace(track, filled=_filled(track, records))


def _filled(track: Track, records: Records) -> Floats | None:
    options = records.options
    gaps = track.at_risk & np.isnan(track.carried)
    if track.name in options.bands:
        return np.where(gaps, 0.0, track.carried)
    worst = track.share_missing.max()
    if worst == 0 or (options.missing == "indicator" and worst < 1):
        return track.carried
    if worst > options.max_missing or worst == 1:
        return None
    if not options.impute:
        window = int(gaps.any(axis=0).argmax())
        raise DataError(
            f"Covariate {track.name!r} is missing in window {window} for {records.ids.name} "
            f"{listing(records.ids[gaps[:, window]])}. Fill it in, leave it out, or let it be imputed."
        )
    return np.where(gaps, [_stand_in(track, window) for window in range(gaps.shape[1])], track.carried)


def _stand_in(track: Track, window: int) -> float:
    """Return the value to impute: 0, which is no or the level "missing", or else the window's mean."""
    so_far = track.measured[:, : window + 1]  # A later window must not decide whether it is yes/no.
    if track.levels is not None or (np.isnan(so_far) | (so_far == 0) | (so_far == 1)).all():
        return 0.0
    if not track.at_risk[:, window].any():
        return np.nan
    own = track.measured[:, window]
    return float(np.nanmean(track.carried[:, window] if np.isnan(own).all() else own))


def missingness_rows(track: Track) -> pd.DataFrame:
    """Return a row for each window, with where the variable's values came from."""
    measured, known = ((~np.isnan(values)).sum(axis=0) for values in (track.measured, track.carried))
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
    for window in np.flatnonzero(track.at_risk.any(axis=0)):
        before, after = (x[~np.isnan(x)] for x in (track.measured[:, window], track.filled[:, window]))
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

"""The tables that say what was filled in."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Floats
from sdld.records.filling import Track

_COLUMNS = ["variable", "window", "level", "n_before", "mean_before", "sd_before"]
_COLUMNS += ["n_after", "mean_after", "sd_after"]


def missingness_table(tracks: list[Track]) -> pd.DataFrame:
    """Return a row a variable and window, with where its values came from."""
    return pd.concat(map(_missingness, tracks), ignore_index=True)


def _missingness(track: Track) -> pd.DataFrame:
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

"""A trajectory as a whole: a band that holds at all times at once, and risks that never fall."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression
from scipy.special import ndtr, ndtri

from sdld.arrays import Floats
from sdld.estimands.contrasts import MEANS, MEASURES, ROWS
from sdld.estimators.variance import unit_errors
from sdld.inference.bootstrap import Refit
from sdld.results.estimates import TrajectoryPoint

_DRAWS = 100_000
_RISKS = [ROWS[target] for target in ("outcome", "competing")]


def band_widths(points: Sequence[TrajectoryPoint], refits: Sequence[Refit | None], seed: int) -> Floats:
    """Return the factor by which each point's interval must widen, so that its curve's all hold together.

    That is the 95th percentile of the largest of the curve's correlated normal errors, over that of one.
    """
    curves = defaultdict(list)
    for place, (point, refit) in enumerate(zip(points, refits, strict=True)):
        if refit is not None and point.interval.std_error > 0:
            comparison, rows, fit = refit
            influence = MEASURES[point.measure].influence(fit.means, fit.influence)
            curves[point.node, point.measure].append(
                (place, unit_errors(influence, comparison.cluster(rows)))
            )
    widths = np.full(len(points), np.nan)
    for curve in curves.values():
        places, errors = zip(*curve, strict=True)
        variances, directions = np.linalg.eigh(np.atleast_2d(np.corrcoef(errors)))
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(4,)))
        drawn = (directions * np.sqrt(variances.clip(0))) @ random.standard_normal((len(places), _DRAWS))
        factor = np.quantile(np.abs(drawn).max(axis=0), 0.95) / ndtri(0.975)
        widths[list(places)] = max(factor, 1) if len(places) > 1 else 1
    return widths


def with_bands(table: pd.DataFrame, widths: Floats, is_risk: bool) -> pd.DataFrame:
    """Add band_low and band_high to a table of trajectories."""
    contrasts = [MEASURES[name] for name in table.index.get_level_values("measure")]
    is_ratio = np.array([contrast.is_ratio for contrast in contrasts])
    is_time = table.index.get_level_values("measure").isin(ROWS["time"].values())
    limits = np.array([contrast.limits(0, 1) for contrast in contrasts], dtype=float)
    limits[is_time | (not is_risk)] = -np.inf, np.inf
    estimate = table["estimate"]
    bands = {}
    for side in ("low", "high"):
        end = table[f"ci_{side}"]
        band = (estimate + widths * (end - estimate)).mask(is_ratio, estimate * (end / estimate) ** widths)
        bands[f"band_{side}"] = band.clip(*limits.T)
    return table.assign(**bands)


def never_falling(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table of trajectories whose risks, and their limits, are their isotonic regressions on time.

    Differences and ratios follow the new risks, and their intervals move with them.
    """
    table = table.copy()
    moved = [name for name in ("estimate", "ci_low", "ci_high", "band_low", "band_high") if name in table]
    values = table[moved].to_numpy(copy=True)
    places = table.groupby(level=["node", "measure"]).indices
    for node, rows in product(table.index.unique("node"), _RISKS):
        if (node, rows["ATE"]) not in places:
            continue
        for name, column in product(MEANS, range(len(moved))):
            own = places[node, rows[name]]
            known = own[np.isfinite(values[own, column])]
            values[known, column] = isotonic_regression(values[known, column]).x
        means = np.array([values[places[node, rows[name]], 0] for name in MEANS])
        for row in (rows[name] for name in ("ATE", "RR") if (node, rows[name]) in places):
            own = places[node, row]
            with np.errstate(all="ignore"):
                effect = MEASURES[row].value(means)[:, None]
                old = values[own, :1]
                values[own] = (
                    values[own] * np.exp(effect) / old
                    if MEASURES[row].is_ratio
                    else values[own] + effect - old
                )
    changed = ~np.isclose(values[:, 0], table["estimate"], rtol=1e-12, atol=0)
    table[moved] = values
    is_ratio = [MEASURES[name].is_ratio for name in table.index.get_level_values("measure")]
    with np.errstate(all="ignore"):
        z = np.where(is_ratio, np.log(values[:, 0]), values[:, 0]) / table["std_error"]
    table["p_value"] = table["p_value"].mask(changed, 2 * ndtr(-np.abs(z)))
    return table

"""The spline terms of one covariate, on its ranks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri

from sdld.arrays import Floats, Mask, Singles

# A covariate is binned at these normal scores, so that its terms are a small table.
_EDGES = np.linspace(-3.5, 3.5, 255)
_KNOTS = np.linspace(-2.4, 2.4, 7)
# Normal scores whose squared correlation with the values is higher add nothing to the main effect.
_SAME_AS_LINEAR = 0.98


@dataclass(frozen=True, eq=False)
class Curves:
    """Each person's bin, and tables of (terms, bins). The terms of one table share a penalty."""

    bins: NDArray[np.uint8]
    tables: tuple[Singles, ...]

    @cached_property
    def coarse_bins(self) -> NDArray[np.uint8]:
        """Each person's bin, of at most 16 that are about equally full."""
        counts = np.bincount(self.bins)
        return (16 * (counts.cumsum() - counts) // len(self.bins)).astype(np.uint8)[self.bins]


def curves_of(values: Floats, counted: Mask, always_line: bool = False) -> Curves:
    """Return the normal scores of a covariate's ranks among the `counted`, and a natural spline in those.

    The spline's table comes first. The scores are left out if the values would do as well, unless `always_line`.
    """
    ordered = np.sort(values[counted])
    if not len(ordered):
        return Curves(np.zeros(len(values), dtype=np.uint8), ())
    edges = np.unique(ordered[(ndtr(_EDGES) * len(ordered)).astype(np.intp)])
    bins = np.searchsorted(edges, values).astype(np.uint8)
    share = np.bincount(bins[counted], minlength=len(edges) + 1) / len(ordered)
    if np.count_nonzero(share) < 3:
        return Curves(bins, ())
    scores = ndtri((share.cumsum() - share / 2).clip(0.5 / len(ordered), 1 - 0.5 / len(ordered)))
    line = scores - share @ scores
    line /= np.sqrt(share @ line**2)
    bends = _spline(scores)
    bends -= (bends @ share)[:, None] + np.outer(bends @ (share * line), line)
    # Uncorrelated terms, each smaller the more it bends, so that one ridge penalty favours smooth curves.
    variances, rotation = np.linalg.eigh((bends * share) @ bends.T)
    tables = [(rotation.T @ bends)[variances > 1e-6 * variances[-1]] / np.sqrt(variances[-1])]
    if always_line or np.corrcoef(line[bins[counted]], values[counted])[0, 1] ** 2 < _SAME_AS_LINEAR:
        tables.append(line[None])
    return Curves(bins, tuple(table.astype(np.float32) for table in tables))


def _spline(scores: Floats) -> Floats:
    """Return natural cubic splines that are straight beyond the knots, each with one unit second difference."""
    second_differences = np.diff(np.eye(len(_KNOTS)), 2, axis=0)
    spline = CubicSpline(_KNOTS, np.linalg.pinv(second_differences), bc_type="natural")
    inside = scores.clip(_KNOTS[0], _KNOTS[-1])
    return (spline(inside) + spline(inside, 1) * (scores - inside)[:, None]).T

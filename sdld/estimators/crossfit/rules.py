"""The search for a sharp rule on three covariates, such as a guideline's, in a model's residuals.

A smooth fit to a step leaves residuals of opposite signs on its two sides, so their sums are most extreme at the step.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sdld.arrays import Ints, Singles

_CONDITIONS = 3
_BINS = 256
_SWEEPS = 3
# Each cell is shrunk as if it had so many more people, so that a few outliers do not make a rule.
_SHRINKAGE = 10


def best_rule(bins: Ints, residuals: Singles, variances: Singles, start: Sequence[int]) -> dict[int, int]:
    """Return the covariates, each with the last bin below its cut, whose cells best explain the residuals.

    `bins` is (covariates, people). From the covariates in `start`, cut in the middle, each condition is in
    turn replaced by the best one given the others.
    """
    fitted = variances > 0
    bins, residuals, variances = bins[:, fitted], residuals[fitted], variances[fitted]
    cuts = {place: int(bins[place].mean()) for place in start}
    shape = (len(bins), 2 ** (_CONDITIONS - 1), _BINS)
    offsets = bins + np.arange(len(bins))[:, None] * shape[1] * _BINS
    amounts = np.tile(np.array([residuals, variances], dtype=float), len(bins))
    for _ in range(_SWEEPS):
        before = dict(cuts)
        for _ in range(_CONDITIONS):
            if len(cuts) == _CONDITIONS:
                del cuts[next(iter(cuts))]
            cells = sum(2**power * (bins[place] > cut) for power, (place, cut) in enumerate(cuts.items()))
            codes = (offsets + _BINS * cells).ravel()
            below = np.reshape([np.bincount(codes, each, np.prod(shape)) for each in amounts], (2, *shape))
            below = below.cumsum(axis=-1)
            totals, spreads = np.concatenate([below, below[..., -1:] - below], axis=2)
            gains = (totals**2 / (spreads + _SHRINKAGE * variances.mean())).sum(axis=1)
            gains[list(cuts)] = -1
            place, cut = divmod(int(gains.argmax()), _BINS)
            cuts[place] = cut
        if cuts == before:
            break
    return dict(sorted(cuts.items()))

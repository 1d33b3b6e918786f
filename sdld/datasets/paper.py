"""The simulation of Yang et al. (2022), Appendix C."""

from __future__ import annotations

from functools import partial
from numbers import Real

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from sdld import defaults
from sdld.arrays import Floats, Mask
from sdld.datasets.dataset import Simulation
from sdld.errors import DataError, whole_number

# Treating in both periods adds 0.1 + 0.1 directly, 2 * 0.2 through L1a and 2 * (0.1 + 0.5 * 0.2) through L1b.
_EFFECT_AT_LOW_X2 = 1.0


def simulate_paper(
    n: int = 12_000, *, seed: int = 0, modifier: float = -2.0, covariate_sd: float = 0.4
) -> Simulation:
    """Simulate the paper's cohort: five baseline covariates, two periods and informative dropout.

    Compared with never being treated, always being treated raises Y2 by 1 where X2 <= 0.5, and by
    ``1 + 2 * modifier`` elsewhere.

    Parameters
    ----------
    n
        The number of people.
    seed
        The random seed.
    modifier
        The additional effect of each period's treatment where X2 > 0.5. With 0 there is no effect modification.
    covariate_sd
        The standard deviation of the noise in the covariates L1a and L1b. The paper's text gives 0.4 as the
        variance, but the published figures came from a standard deviation of 0.4.

    Examples
    --------
    >>> import sdld
    >>> data = sdld.datasets.simulate_paper(1000)
    >>> round(data.true_ate, 3), sorted(set(data.true_effect(data.frame)))
    (-0.234, [-3.0, 1.0])
    """
    n = whole_number(n, "n", 2, defaults.MOST_SIMULATED)
    random = np.random.default_rng(whole_number(seed, "seed", 0))
    are_numbers = isinstance(covariate_sd, Real) and isinstance(modifier, Real)
    if not (are_numbers and 0 <= covariate_sd < np.inf and np.isfinite(modifier)):
        raise DataError("modifier must be a finite number, and covariate_sd a finite number, 0 or more.")

    def happens(logit: Floats) -> Mask:
        return np.less(random.random(n), expit(logit))

    x1, x2, x3, x4, x5 = np.sqrt(0.8) * random.normal(size=(5, n)) + np.sqrt(0.2) * random.normal(size=n)
    direct = 0.1 + modifier * (x2 > 0.5)
    a0 = happens(-0.5 + 0.2 * x1 + 0.2 * x2 + 0.4 * x3 + 0.5 * x4)
    c0 = happens(-4 + 0.8 * a0 + 0.3 * x1 - 0.3 * x2 - 0.3 * x3 + 0.1 * x4)
    y1 = random.normal(-3 + direct * a0 + 0.3 * x1 + 2 * x4 + 2 * x5)
    l1a = random.normal(0.2 * a0 + 0.5 * x1 - 0.4 * x2 - 0.4 * x3 + 0.5 * x4 - 0.5 * x5, covariate_sd)
    l1b = random.normal(0.1 * a0 + 0.1 * x1 + 0.1 * x2 - 0.4 * x3 + 0.5 * l1a - 0.5 * x5, covariate_sd)
    a1 = happens(-1 + 0.1 * x1 + 0.1 * x2 + 0.2 * x3 + 0.2 * x4 - l1a - 0.5 * l1b)
    c1 = happens(-4 + 0.3 * a0 + 0.5 * a1 + 0.3 * x1 - 0.3 * x2 - 0.3 * x3 + 0.1 * l1a + 0.1 * x5)
    y2 = random.normal(-2 + direct * a0 + direct * a1 + 0.3 * x1 - 0.3 * x3 + 2 * l1a + 2 * l1b)

    first = {"X1": x1, "X2": x2, "X3": x3, "X4": x4, "X5": x5, "A0": a0.astype(int), "C0": _labels(c0)}
    second = {"Y1": y1, "L1a": l1a, "L1b": l1b, "A1": a1.astype(float), "C1": _labels(c1)}
    frame = pd.DataFrame(first).join(pd.DataFrame(second)[~c0]).assign(Y2=np.where(c0 | c1, np.nan, y2))
    return Simulation(
        frame,
        {"treatment": ["A0", "A1"], "censoring": ["C0", "C1"], "outcome": ["Y1", "Y2"]},
        f"{n:,} simulated people from the design of Yang et al. (2022), Appendix C.",
        float(_EFFECT_AT_LOW_X2 + 2 * modifier * ndtr(-0.5)),
        partial(_true_effect, modifier),
    )


def _labels(dropped: Mask) -> np.ndarray:
    return np.where(dropped, "censored", "uncensored")


def _true_effect(modifier: float, frame: pd.DataFrame) -> pd.Series:
    return (_EFFECT_AT_LOW_X2 + 2 * modifier * (frame["X2"] > 0.5)).rename("true_effect")

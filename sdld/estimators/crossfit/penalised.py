"""A ridge regression for each fold, on the rows outside it, with a penalty for each group of terms.

Each fold tunes its own penalties by maximising the marginal likelihood, with the Fellner-Schall update.
Products with the design are in single precision: any approximate fit is still a valid prediction.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.special import logit

from sdld.arrays import Floats, Ints, Mask, Singles
from sdld.estimators.crossfit.terms import Terms
from sdld.estimators.interface import NotEstimableError

# Penalties are relative to the information in one standardised term.
_FIRST_PENALTY = 0.1
_LEAST_PENALTY = 1e-5
_DROPPED = 100.0
# In a logit model no prior is wider than this variance, which keeps separated coefficients finite.
_WIDEST_PRIOR = 25.0
_UPDATES_PER_STEP = 2
_MOST_STEPS = 25
# Steps end with one whose squared length, in standard errors, is below this.
_LAST_STEP = 2.0
# A step that moves the typical logit by more than the root of this calls for a new information matrix.
_STALE = 0.01
# With more main effects than this, the penalties are tuned in single precision, which halves the time.
_WIDE = 400
UNTUNED = 0


class PenalisedFits:
    """The fits of all folds, which can take further terms.

    People are sorted by fold, and `edges` are the folds' bounds. `response` has a row for each fold's model.
    Terms in the group `UNTUNED` keep the least penalty; the first of them is the intercept. `inflation` is each
    term's design effect.

    Attributes
    ----------
    coefficients : (folds, terms)
    linear : (folds, people)
        Each fold's linear predictor, for everyone.
    """

    def __init__(
        self,
        design: Singles,
        groups: Ints,
        edges: Ints,
        response: Floats,
        weights: Floats,
        is_logit: bool,
        inflation: Floats,
    ) -> None:
        self._terms, self._main_effects = Terms(design), len(design)
        self._groups = groups
        self._inflation = inflation
        self._folds = [slice(start, stop) for start, stop in pairwise(edges)]
        self.is_logit = is_logit
        self._weights = weights.astype(np.float32)
        self._training = np.tile(self._weights, (len(self._folds), 1))
        for weight, fold in zip(self._training, self._folds, strict=True):
            weight[fold] = 0
        self._totals = self._training.sum(axis=1, dtype=float)
        if not self._totals.all():
            raise NotEstimableError("a fold leaves nobody to train on")
        self._take(response)
        mean = (self._training * self._response).sum(axis=1, dtype=float) / self._totals
        self.coefficients = np.zeros((len(self._folds), len(design)))
        self.coefficients[:, 0] = logit(mean.clip(1e-4, 1 - 1e-4)) if is_logit else mean
        self._freedom = np.ones(len(self._folds))
        self._gram = np.empty((len(self._folds), 0, 0))
        self._live = np.arange(len(design))  # The terms that the information matrices are kept for.
        self._root = self._weights
        self._move_to(self._terms.predict(self.coefficients))
        self._penalties = np.where(
            groups == UNTUNED, self._least()[:, None], _FIRST_PENALTY * self._unit[:, None]
        )

    @property
    def next_group(self) -> int:
        """A number that no group has."""
        return int(self._groups.max()) + 1

    @property
    def misfit(self) -> float:
        """The mean squared residual in the training rows. Events do not count, since theirs grow as risks fall."""
        squares = np.square(self._residuals * (self._response < 1)).sum(dtype=float)
        return float(squares / (self._weights @ self._weights) / (len(self._folds) - 1))

    def refit(self, response: Floats) -> None:
        """Fit another response with the same terms and penalties, starting from these coefficients."""
        self._take(response)
        self._move_to(self.linear)
        self.converge(least_steps=1, updates=0)

    def release(self) -> None:
        """Free all that only further fitting would need."""
        del self._terms, self._training, self._response, self._residuals, self._variances

    def _take(self, response: Floats) -> None:
        self._response = np.where(self._training > 0, response, 0).astype(np.float32, copy=False)
        self._last_deviance: Floats | None = None
        self._is_binary = self.is_logit and bool(((self._response == 0) | (self._response == 1)).all())

    def residuals_and_variances(self) -> tuple[Singles, Singles]:
        """Return the weighted residuals, and the weighted variances that the model expects, as (folds, people)."""
        return self._residuals, self._variances * self._dispersion[:, None].astype(np.float32)

    def add(self, design: Singles, groups: Ints, inflation: Floats) -> None:
        """Take further terms, in new groups, which no fold uses until it admits them."""
        self._terms.add(design)
        self._inflation = np.concatenate([self._inflation, inflation])
        self._live = np.append(self._live, len(self._groups) + np.arange(len(groups)))
        self._groups = np.concatenate([self._groups, groups])
        self.coefficients = np.pad(self.coefficients, ((0, 0), (0, len(groups))))
        self._penalties = np.pad(self._penalties, ((0, 0), (0, len(groups))), constant_values=np.inf)

    def admit(self, group: int, folds: Mask) -> None:
        """Let some folds use a group, unless they do already."""
        waiting = np.isinf(self._penalties) & (self._groups == group) & folds[:, None]
        self._penalties = np.where(waiting, _FIRST_PENALTY * self._unit[:, None], self._penalties)

    def converge(self, least_steps: int, updates: int = _UPDATES_PER_STEP) -> None:
        """Take Newton steps, and at each update the penalties so many times."""
        for step in range(1, _MOST_STEPS + 1):
            information = self._information()
            live = self._live
            scores = self._terms.scores(self._residuals)[:, live]
            current = self.coefficients[:, live]
            targets = (information @ current[..., None])[..., 0] + scores
            own = self._tune(information, targets, updates) - current
            lengths = np.einsum("ft,ft->f", own, (information @ own[..., None])[..., 0]) / self._dispersion
            change = np.zeros(self.coefficients.shape)
            change[:, live] = own
            self._step(change)
            if step >= least_steps and lengths.max() < _LAST_STEP:
                return
            if self.is_logit and lengths.max() > _STALE * self._unit.min() / self._dispersion.max():
                self._gram = np.empty((len(self._folds), 0, 0))  # The variances have moved.

    def _information(self) -> Floats:
        """Return each fit's X W X' for the live terms, as the sum over the other folds. W is the fits' average."""
        known, live = self._gram.shape[1], self._live
        if known == len(live):
            return self._gram
        if not known:
            self._root = np.sqrt(self._variances.sum(axis=0) / np.float32(len(self._folds) - 1))
        # A main effect that every fold has dropped never returns. In a wide table that is about half of them.
        is_used = (np.isfinite(self._penalties) | (self.coefficients != 0)).any(axis=0)
        kept = np.flatnonzero(is_used[live] | (live >= self._main_effects))
        self._live, old = live[kept], kept[kept < known]
        gram = np.empty((len(self._folds), len(kept), len(kept)))
        new = gram[:, len(old) :]
        for part, fold in zip(new, self._folds, strict=True):
            part[:] = self._terms.cross_products(self._live, len(old), self._root, fold)
        np.subtract(new.sum(axis=0), new, out=new)
        gram[:, : len(old), : len(old)] = self._gram.take(old, 1).take(old, 2)
        gram[:, : len(old), len(old) :] = new[:, :, : len(old)].transpose(0, 2, 1)
        self._gram = gram
        return gram

    def _tune(self, information: Floats, targets: Floats, updates: int) -> Floats:
        """Update the live terms' penalties, and return the coefficients that maximise the quadratic approximations."""
        penalties, groups = self._penalties[:, self._live], self._groups[self._live]
        cells = groups + self.next_group * np.arange(len(penalties))[:, None]
        least = self._least()[:, None]
        rough = information.astype(np.float32) if self._main_effects > _WIDE else information
        for update in range(updates + 1):
            is_used = np.isfinite(penalties)
            solved, variances = np.zeros((2, *penalties.shape))
            for fold, used in enumerate(each.nonzero()[0] for each in is_used):
                factor = _cholesky(
                    (rough if update < updates else information)[fold], used, penalties[fold][used]
                )
                solved[fold][used] = _routine("potrs", factor)(factor, targets[fold][used], lower=True)[0]
                if update < updates:
                    inverse = _routine("trtri", factor)(factor, lower=True, overwrite_c=True)[0]
                    variances[fold][used] = np.einsum("ij,ij->j", inverse, inverse)
            if update == updates:
                break
            freedom = (is_used - np.where(is_used, penalties, 0) * variances).clip(0)
            self._freedom = freedom.sum(axis=1)
            sizes, spent = (
                np.bincount(cells.ravel(), each.ravel())[cells]
                for each in (solved**2, freedom * self._inflation[self._live])
            )
            tuned = self._dispersion[:, None] * (spent + 1e-12) / (sizes + 1e-300)
            is_dropped = ~is_used | (tuned > _DROPPED * self._unit[:, None])
            penalties = np.where(
                groups == UNTUNED, least, np.where(is_dropped, np.inf, np.maximum(tuned, least))
            )
        self._penalties[:, self._live] = penalties
        return solved

    def _step(self, change: Floats) -> None:
        """Move, halving the step of any fold whose penalised deviance would rise."""
        moved = self._terms.predict(change)
        if self.is_logit:
            penalties = np.where(np.isfinite(self._penalties), self._penalties, 0)
            # Dropped terms were still in the last fit, so it gets an allowance of one each.
            before = self._deviance(self.linear) if self._last_deviance is None else self._last_deviance
            ceiling = before + (penalties * self.coefficients**2).sum(axis=1)
            ceiling += self._dispersion * (1 + (np.isinf(self._penalties) & (change != 0)).sum(axis=1))
            for _ in range(10):
                after = self._last_deviance = self._deviance(self.linear + moved)
                worse = after + (penalties * (self.coefficients + change) ** 2).sum(axis=1) > ceiling
                if not worse.any():
                    break
                change[worse] /= 2
                moved[worse] /= 2
                self._last_deviance = None
        self.coefficients += change
        self._move_to(self.linear + moved)

    def _move_to(self, linear: Singles) -> None:
        self.linear = linear
        mean = 1 / (1 + np.exp(-linear.clip(-30, 30))) if self.is_logit else linear
        self._residuals = self._training * (self._response - mean)
        self._variances = self._training * (mean * (1 - mean)) if self.is_logit else self._training
        self._unit = np.maximum(self._variances.sum(axis=1, dtype=float), 1e-6)
        if self._is_binary:
            self._dispersion = np.ones(len(linear))
            return
        people = np.count_nonzero(self._weights) * (1 - 1 / len(linear))
        left = np.maximum(1 - self._freedom / people, 0.1)
        squares = np.square(self._residuals).sum(axis=1, dtype=float)
        self._dispersion = np.maximum(squares / (self._variances @ self._weights + 1e-6) / left, 1e-14)

    def _least(self) -> Floats:
        return np.maximum(_LEAST_PENALTY * self._unit, self.is_logit * self._dispersion / _WIDEST_PRIOR)

    def _deviance(self, linear: Singles) -> Floats:
        losses = np.log1p(np.exp(-np.abs(linear))) + np.maximum(linear, 0) - self._response * linear
        return 2 * (self._training * losses).sum(axis=1, dtype=float)


def _routine(name: str, matrix: Floats) -> Any:
    """Return LAPACK's routine for a matrix's precision."""
    return getattr(lapack, matrix.dtype.char.replace("f", "s") + name)


def _cholesky(information: Floats, used: Ints, penalties: Floats) -> Floats:
    """Factor some terms' penalised matrix. While rounding leaves it indefinite, the penalties are raised."""
    for attempt in range(1, 31):
        matrix = information.take(used, 0).take(used, 1)
        matrix.ravel()[:: len(used) + 1] += (2**attempt - 1) * penalties
        factor, failed = _routine("potrf", matrix)(matrix.T, lower=True, clean=True, overwrite_a=True)
        if not failed:
            return factor
    raise NotEstimableError("a penalised model has no solution")

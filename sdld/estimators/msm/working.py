"""The working model of a marginal structural model, at one outcome."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sdld.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class WorkingModel:
    """A logit model for the mean outcome under each regime (Petersen et al. 2014).

    Attributes
    ----------
    design : (regimes, terms, people)
    weights : (regimes, people)
        How much each regime counts in the projection onto the model.
    modifiers : (terms, people)
        If the model has baseline covariates, terms in those on which a robust variance may depend.
    """

    design: Floats
    weights: Floats
    modifiers: Floats | None = None

    @classmethod
    def saturated(cls, regimes: int, people: int) -> WorkingModel:
        """Return an intercept and, with two regimes, an indicator of the first."""
        terms = np.array([[1.0, 1.0], [1.0, 0.0]])[:regimes, :regimes]
        return cls(np.broadcast_to(terms[:, :, None], (regimes, regimes, people)), np.ones((regimes, people)))

    def take(self, rows: Ints) -> WorkingModel:
        """Return the model for some people."""
        modifiers = None if self.modifiers is None else self.modifiers[:, rows]
        return WorkingModel(self.design[:, :, rows], self.weights[:, rows], modifiers)

    @property
    def regimes(self) -> list[int]:
        """The regimes that have any weight."""
        return np.flatnonzero(self.weights.any(axis=1)).tolist()

    def total(self, values: Floats) -> Floats:
        """Sum (regimes, people) values over the regimes, times their weights and terms: (terms, people)."""
        return np.einsum("rtp,rp->tp", self.design, self.weights * values)

    def gram(self, values: Floats) -> Floats:
        """Return the mean over people of that sum for each product of two terms."""
        weighted = self.design * (self.weights * values)[:, None]
        return np.einsum("rtp,rup->tu", weighted, self.design) / self.design.shape[2]

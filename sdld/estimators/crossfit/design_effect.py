"""How much sampling weights and clusters raise the variance of a term's score, beyond what a model expects."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sdld.arrays import Floats, Ints, Singles


class DesignEffect:
    """Moulton's factor for any term. Without it, a covariate of whole clusters would be fitted to their noise.

    The correlation within clusters is that of the response itself, which errs on the high side.
    """

    def __init__(self, weights: Floats, cluster: Ints | None, response: Floats, is_weighted: bool) -> None:
        self._weights = weights.astype(np.float32)
        self.is_one = cluster is None and not is_weighted
        self._correlation = 0.0
        if cluster is None:
            return
        self._totals = sparse.csr_array((self._weights, (cluster, np.arange(len(cluster)))))
        residuals = np.where(weights > 0, response, 0)
        residuals = weights * (residuals - weights @ residuals / weights.sum())
        pairs = np.square(np.bincount(cluster, weights)).sum() - weights @ weights
        products = np.square(np.bincount(cluster, residuals)).sum() - residuals @ residuals
        if pairs > 1e-9 and residuals.any():
            variance = residuals @ residuals / (weights @ weights)
            self._correlation = float(np.clip(products / pairs / variance, 0, 1))

    def of(self, terms: Singles) -> Floats:
        """Return the factor for each of (terms, people)."""
        if self.is_one:
            return np.ones(len(terms))
        squares = np.square(terms)
        variance = (1 - self._correlation) * (squares @ self._weights**2)
        if self._correlation:
            variance += self._correlation * np.square(self._totals @ terms.T).sum(axis=0)
        return np.maximum(variance / (squares @ self._weights + 1e-20), 1).astype(float)

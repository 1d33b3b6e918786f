"""Products with a penalised model's design, in which a rare code costs only as much as the people who have it."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sdld.arrays import Floats, Ints, Singles

# A term is rare if fewer than this share of people are above its lowest value. With few such, dense products win.
_RARE = 0.04
_FEWEST_RARE = 100
_BLOCK = 2048


class Terms:
    """A (terms, people) design whose first term is 1. A rare term is kept as its lowest value and a sparse excess."""

    def __init__(self, design: Singles) -> None:
        lows = design.min(axis=1) if len(design) > _FEWEST_RARE else np.empty(0, dtype=np.float32)
        above = {
            row: is_above.nonzero()[0]
            for row, low in enumerate(lows)
            if row and np.count_nonzero(is_above := design[row] > low) < _RARE * design.shape[1]
        }
        self._rare = np.array(list(above) if len(above) >= _FEWEST_RARE else [], dtype=np.intp)
        self._dense = np.delete(np.arange(len(design)), self._rare)
        # The parts are kept apart, since joining them would double the memory for a moment.
        self._parts = [design[self._dense] if len(self._rare) else design]
        if len(self._rare):
            rows = np.repeat(self._rare, [len(each) for each in above.values()])
            people = np.concatenate(list(above.values()))
            excess = sparse.csr_array((design[rows, people] - lows[rows], (rows, people)), shape=design.shape)
            self._lows, self._excess = lows[self._rare], excess[self._rare].tocsc()

    def add(self, design: Singles) -> None:
        """Take further terms."""
        self._parts.append(design)
        self._dense = np.append(self._dense, len(self._dense) + len(self._rare) + np.arange(len(design)))

    def predict(self, coefficients: Floats) -> Singles:
        """Return (folds, people) linear predictors."""
        coefficients = coefficients.astype(np.float32)
        ends = np.cumsum([len(part) for part in self._parts])
        first, *others = np.split(coefficients.take(self._dense, axis=1), ends[:-1], axis=1)
        linear = (first @ self._parts[0]).astype(np.float32, copy=False)
        for own, part in zip(others, self._parts[1:], strict=True):
            linear += own @ part
        if len(self._rare):
            own = coefficients[:, self._rare]
            linear += own @ self._excess + (own @ self._lows)[:, None]
        return linear

    def scores(self, residuals: Singles) -> Floats:
        """Return the (folds, terms) products with each fold's residuals."""
        scores = np.empty((len(self._dense) + len(self._rare), len(residuals)))
        scores[self._dense] = np.vstack([part @ residuals.T for part in self._parts])
        if len(self._rare):
            scores[self._rare] = self._excess @ residuals.T + np.outer(self._lows, scores[0])
        return scores.T

    def cross_products(self, terms: Ints, known: int, root: Singles, people: slice) -> Floats:
        """Return the rows of some terms' X W X' after the `known` ones, among some people. `root` is the root of W.

        Every added term must be among them. If any are known, so are all that were not added.
        """
        is_rare = np.isin(terms, self._rare) if len(self._rare) else np.zeros(len(terms), dtype=bool)
        dense, rare = (~is_rare).nonzero()[0], is_rare.nonzero()[0]
        chosen = self._dense.searchsorted(terms[dense])
        chosen, first = chosen[chosen < len(self._parts[0])], dense.searchsorted(known)
        total, mixed = np.zeros((len(dense) - first, len(dense))), np.zeros((len(rare), len(dense) - first))
        if len(rare):
            places = self._rare.searchsorted(terms[rare])
            lows, excess = self._lows[places].astype(float), self._excess[:, people][places]
            excess.data = excess.data * root[people].repeat(np.diff(excess.indptr))
        for start in range(people.start, people.stop, _BLOCK):
            block = slice(start, min(start + _BLOCK, people.stop))
            scaled = np.concatenate(
                [self._parts[0][chosen, block], *(part[:, block] for part in self._parts[1:])]
            )
            scaled *= root[block]
            total += scaled[first:] @ scaled.T
            if len(rare):
                mixed += excess[:, start - people.start : block.stop - people.start] @ scaled[first:].T
        if not len(rare):
            return total
        whole = mixed + np.outer(lows, total[:, 0])
        found = np.hstack([total, whole.T])
        if not known:
            among = (excess @ excess.T).toarray() + np.c_[lows, mixed[:, 0]] @ np.array([whole[:, 0], lows])
            found = np.vstack([found, np.hstack([whole, among])])
        order = np.argsort(np.append(dense, rare))
        return (found if known else found.take(order, axis=0)).take(order, axis=1)

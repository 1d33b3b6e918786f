"""Growing honest trees: one quarter of the people chooses a tree's splits, and another gives its values."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import log, sqrt
from typing import Any

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.data.rare import FEWEST
from sdld.ensemble.coding import Terms
from sdld.ensemble.scores import PersonScores, departure
from sdld.ensemble.trees import INDEX, INDEX_UNIT, index_values
from sdld.estimators.variance import person_shares

# The best cut of each term finds steps, and a random one follows smooth curves more closely.
SPLITTERS = ("best", "random")
# How strongly a node's value is drawn to its parent's, in multiples of the smallest leaf's size.
SHRINKAGES = (0.1, 1.0, 4.0, 16.0)
TREES_IN_BAG = 2 * len(SPLITTERS)
TREES_IN_DIVISION = 2 * TREES_IN_BAG
_INDEX_SPREAD = 8


@dataclass(frozen=True, eq=False)
class Grower:
    """A task for `Workers`. It divides the people into quarters, and grows a bag of trees on each half.

    `stream` sets the random numbers apart from those of another forest with the same seed. The trees have the smallest
    leaves possible if `is_fine`.
    """

    terms: Terms
    scores: PersonScores
    seed: int
    stream: int
    is_fine: bool = False

    @cached_property
    def min_leaf(self) -> int:
        """The fewest rows in a leaf, among those that choose the splits: a number of people, times their mean rows."""
        counted = self.scores.weights > 0
        people = self._shares[counted].sum()
        usual = round(0.75 * sqrt(people / 4))
        return round(max(0 if self.is_fine else usual, 2 * FEWEST) * float(counted.sum() / people))

    @cached_property
    def _shares(self) -> Floats:
        shares = person_shares(self.scores.person)
        return np.ones(len(self.scores)) if shares is None else shares

    def quarters(self, division: int) -> Ints:
        """Return each person's quarter. The first bag has quarters 0 and 1."""
        return self.scores.deal(4, self._random(division, 0))

    def __call__(self, division: int) -> list[dict[str, Any]]:
        """Return the fields of each tree, with its `values` under each of the `SHRINKAGES`."""
        from sklearn import config_context
        from sklearn.tree import DecisionTreeRegressor

        quarter = self.quarters(division)
        rows = [np.flatnonzero((quarter == number) & (self.scores.weights > 0)) for number in range(4)]
        random = self._random(division, 1)
        influence, slopes, weights = self.scores.weighted
        trees = []
        for first, second in ((0, 1), (1, 0), (2, 3), (3, 2)):
            choosing, valuing = rows[first], rows[second]
            response = influence[choosing] / weights[choosing]
            # scikit-learn does not split a response whose variance is tiny.
            standardised = response / (response.std() or 1)
            index = _fit_index(self.terms[:, choosing], standardised, weights[choosing])
            seen, unseen = (_with_index(self.terms[:, each], index) for each in (choosing, valuing))
            for splitter in SPLITTERS:
                learner = DecisionTreeRegressor(
                    splitter=splitter,
                    min_samples_leaf=self.min_leaf,
                    random_state=int(random.integers(2**31)),
                )
                # Checks cost a fifth of a small tree's time.
                with config_context(skip_parameter_validation=True):
                    learner.fit(seen, standardised, sample_weight=weights[choosing], check_input=False)
                leaves = learner.apply(unseen, check_input=False)
                sums = [
                    np.bincount(leaves, each, learner.tree_.node_count)
                    for each in (influence[valuing], slopes[valuing], weights[valuing], self._shares[valuing])
                ]
                values = _honest_values(learner.tree_, np.array(sums, dtype=float).T, self.min_leaf)
                trees.append(_as_fields(learner.tree_, index) | {"values": values})
        return trees

    def _random(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(5, self.stream, *key)))


def _fit_index(terms: Terms, response: Floats, weights: Floats) -> Floats:
    """Return the weights of a sparse ridge regression. One split on it follows a gradient in several covariates."""
    share = weights / weights.sum()
    centred = terms - (terms @ share)[:, None]
    products = centred * (share * (response - response @ share))
    covariances = products.sum(axis=1)
    squared_z = covariances**2 / np.maximum(np.einsum("tp,tp->t", products, products), 1e-300)
    hurdle = max(2, log(len(terms)))
    kept = np.flatnonzero((squared_z > hurdle) & (np.ptp(terms, axis=1) != 0))
    index = np.zeros(len(terms))
    if len(kept):
        gram = (centred[kept] * share) @ centred[kept].T
        ridge = np.diag(gram.diagonal() * (hurdle / (squared_z[kept] - hurdle) + 1e-6))
        slopes = np.linalg.solve(gram + ridge, covariances[kept])
        index[kept] = (slopes * (_INDEX_SPREAD * INDEX_UNIT / sqrt(slopes @ gram @ slopes))).round()
    return index


def _with_index(terms: Terms, index: Floats) -> np.ndarray[tuple[int, ...], np.dtype[np.float32]]:
    return np.vstack([terms, index_values(index[None], terms)]).T.astype(np.float32)


def _honest_values(tree: Any, sums: Floats, min_leaf: int) -> list[list[float]]:
    """Return the leaves' values under each shrinkage. `sums` has each leaf's influence, slopes, weights and people."""
    left, right = tree.children_left, tree.children_right
    depths = tree.compute_node_depths()
    levels = [np.flatnonzero((depths == depth) & (left >= 0)) for depth in range(1, depths.max())]
    for parents in reversed(levels):
        sums[parents] = sums[left[parents]] + sums[right[parents]]
    influence, slopes, weights, counts = sums.T
    own = departure(influence, slopes, weights)
    pull = min_leaf * np.array(SHRINKAGES)[:, None]
    credit = (counts >= FEWEST) * weights / (weights + pull)
    values = np.full(credit.shape, own[0])
    for parents in levels:
        for children in (left[parents], right[parents]):
            inherited = values[:, parents]
            values[:, children] = inherited + credit[:, children] * (own[children] - inherited)
    largest = np.abs(values).max()
    decimals = 5 - int(np.ceil(np.log10(largest))) if largest else 0
    return (values * (left < 0)).round(decimals).tolist()


def _as_fields(tree: Any, index: Floats) -> dict[str, Any]:
    is_leaf = tree.children_left < 0
    numbers = np.arange(tree.node_count)
    return {
        "index": [[int(term), int(index[term])] for term in np.flatnonzero(index)],
        "terms": np.where(is_leaf, 0, np.where(tree.feature == len(index), INDEX, tree.feature)).tolist(),
        "thresholds": np.where(is_leaf, 0, np.floor(tree.threshold)).astype(int).tolist(),
        "left": np.where(is_leaf, numbers, tree.children_left).tolist(),
        "right": np.where(is_leaf, numbers, tree.children_right).tolist(),
    }

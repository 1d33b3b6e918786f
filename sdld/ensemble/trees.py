"""Grown trees as plain numbers, and the leaves that people reach."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.ensemble.coding import Terms

# What a tree may split on beside the terms: its weighted sum of them, whose weights are in 1024ths.
INDEX = -1
INDEX_UNIT = 1024
_PEOPLE_AT_ONCE = 8192


@dataclass(frozen=True)
class HonestTree:
    """Node 0 is the root. Values above a node's threshold go right, and a leaf is its own child.

    Attributes
    ----------
    index
        The weight of each term that has one.
    values
        Each leaf's departure from the overall effect, and 0 at other nodes.
    """

    index: dict[int, int]
    terms: tuple[int, ...]
    thresholds: tuple[int, ...]
    left: tuple[int, ...]
    right: tuple[int, ...]
    values: tuple[float, ...]


class Bag:
    """The trees of one half-sample, with their nodes laid end to end."""

    def __init__(self, trees: Sequence[HonestTree], terms: int) -> None:
        sizes = [len(tree.terms) for tree in trees]
        self._roots = np.cumsum([0, *sizes[:-1]])
        owner = np.arange(len(trees)).repeat(sizes)
        split_on = np.concatenate([tree.terms for tree in trees])
        children = np.vstack([np.column_stack([tree.left, tree.right]) for tree in trees])
        children += self._roots[owner, None]
        self._children = children.ravel()
        self._is_leaf = children[:, 0] == np.arange(len(children))
        self._thresholds = np.concatenate([tree.thresholds for tree in trees]).astype(np.int16)
        self._reads = np.where(split_on == INDEX, terms + owner, split_on)
        self._index = np.zeros((len(trees), terms))
        for weights, tree in zip(self._index, trees, strict=True):
            weights[list(tree.index)] = list(tree.index.values())
        self.values: Floats = np.concatenate([tree.values for tree in trees])

    def leaves(self, terms: Terms) -> Ints:
        """Return (trees, people): places in `values`."""
        starts = range(0, max(terms.shape[1], 1), _PEOPLE_AT_ONCE)
        return np.hstack([self._leaves(terms[:, start : start + _PEOPLE_AT_ONCE]) for start in starts])

    def _leaves(self, terms: Terms) -> Ints:
        people = terms.shape[1]
        table = np.vstack([terms, index_values(self._index, terms)]).ravel()
        starts = self._reads * people
        found = self._roots.repeat(people)
        moving = np.arange(len(found))
        person = np.tile(np.arange(people), len(self._roots))
        node = found
        while len(moving):
            for _ in range(4):  # Setting aside those who have arrived costs more than a step.
                node = self._children[2 * node + (table[starts[node] + person] > self._thresholds[node])]
            found[moving] = node
            further = np.flatnonzero(~self._is_leaf[node])
            moving, person, node = moving[further], person[further], node[further]
        return found.reshape(len(self._roots), people)

    def usage(self) -> Floats:
        """Return how much the trees use each term. A split on an index is shared among its terms."""
        trees, terms = self._index.shape
        splits = np.bincount(self._reads[~self._is_leaf], minlength=terms + trees)
        shares = np.abs(self._index) / np.maximum(np.abs(self._index).sum(axis=1, keepdims=True), 1)
        return splits[:terms] + splits[terms:] @ shares


def index_values(weights: Floats, terms: Terms) -> np.ndarray[tuple[int, ...], np.dtype[np.int16]]:
    """Return (indices, people). The weights and the terms are whole numbers, so the sums are exact."""
    used = np.flatnonzero(weights.any(axis=0))
    return np.floor(weights[:, used] @ terms[used] / INDEX_UNIT).clip(-30_000, 30_000).astype(np.int16)

"""From grown trees to a forest that is tuned on its out-of-bag predictions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.ensemble.coding import Coding
from sdld.ensemble.growing import SHRINKAGES, SPLITTERS, TREES_IN_BAG, Grower
from sdld.ensemble.model import Model, Tuning, added
from sdld.ensemble.scores import departure
from sdld.ensemble.trees import Bag, HonestTree
from sdld.estimators.variance import standard_error
from sdld.runtime.progress import OnProgress

_BEST_SHARES = (0.2, 0.5, 0.8)
# Unless the best choice predicts by this many standard errors, it is one of chance, and a smooth one serves.
CLEAR = 2
_IN_DOUBT = (SHRINKAGES.index(4), 0.5)
# Above 0, so that people can be ranked, and the ranking tested, even if there seems to be nothing to predict.
STRETCHES = (0.05, 3.0)


@dataclass(frozen=True, eq=False)
class Grown:
    """A model with what it was grown from, and its people's out-of-bag departures and standard errors.

    `pooled` is what the bags gave them, and `is_clear` says whether that predicts their scores.
    """

    model: Model
    grower: Grower
    departures: Floats
    errors: Floats
    pooled: tuple[Floats, Floats]
    is_clear: bool

    def followed_by(self, later: Grown) -> Grown:
        """Return the sum of this forest and one on its residuals."""
        departures, errors = added((self.departures, self.errors), (later.departures, later.errors))
        return replace(
            self, model=replace(self.model, later=later.model), departures=departures, errors=errors
        )

    @property
    def residual_grower(self) -> Grower:
        """A grower of small leaves on what is left of the scores."""
        grower, scores = self.grower, self.grower.scores
        left = replace(scores, influence=scores.influence - self.departures * scores.slopes)
        return replace(grower, scores=left, stream=grower.stream + 2, is_fine=True)

    @property
    def explained(self) -> float:
        """The share of the scores' variance that the departures predict."""
        influence, slopes, weights = self.grower.scores.weighted
        before, after = (
            np.sum((influence - each * slopes) ** 2 / np.where(weights > 0, weights, np.inf))
            for each in (self.model.tuning.centre, self.departures)
        )
        return float(1 - after / before)


def out_of_bag(grower: Grower, bags: int) -> Iterator[Ints]:
    """Yield the people whom each bag left out."""
    for division in range(bags // 2):
        is_in_first = grower.quarters(division) < 2
        yield np.flatnonzero(~is_in_first)
        yield np.flatnonzero(is_in_first)


def tune(
    grower: Grower, codings: tuple[Coding, ...], trees: Sequence[dict[str, Any]], on_progress: OnProgress
) -> Grown:
    """Choose the shrinkage, the share of each splitter and the stretch that predict the scores best."""
    people = len(grower.scores)
    bags = len(trees) // TREES_IN_BAG
    by_splitter = np.zeros((len(SHRINKAGES), len(SPLITTERS), people))
    reached = []
    for number, rows in enumerate(out_of_bag(grower, bags)):
        own = trees[number * TREES_IN_BAG : (number + 1) * TREES_IN_BAG]
        values = np.hstack([tree["values"] for tree in own])
        leaves = Bag([_tree(tree, 0) for tree in own], len(grower.terms)).leaves(grower.terms[:, rows])
        for totals, each in zip(by_splitter, values, strict=True):
            for total, pair in zip(totals, leaves.reshape(2, len(SPLITTERS), -1).swapaxes(0, 1), strict=True):
                total[rows] += each[pair[0]] + each[pair[1]]
        reached.append(leaves.astype(np.min_scalar_type(values.shape[1])))
        on_progress("Tuning the forest", number + 1, bags)
    shrinkage, tuning, is_clear = _best(grower, by_splitter / bags)
    chosen = tuple(_tree(tree, shrinkage) for tree in trees)
    model = Model(grower.scores.effect, codings, chosen, grower.min_leaf, tuning)
    by_bag = (bag.values[leaves] for bag, leaves in zip(model.bags, reached, strict=True))
    pooled = model.pooled(zip(out_of_bag(grower, bags), by_bag, strict=True), people)
    return Grown(model, grower, *model.departures(grower.terms, *pooled), pooled, is_clear)


def _best(grower: Grower, by_splitter: Floats) -> tuple[int, Tuning, bool]:
    influence, slopes, weights = grower.scores.weighted
    centre = float(departure(influence.sum(), slopes.sum(), weights.sum()))
    residuals = influence - centre * slopes
    found = {}
    for number, share in product(range(len(SHRINKAGES)), _BEST_SHARES):
        predicted = np.array([share, 1 - share]) @ by_splitter[number]
        mean = float(departure(predicted @ slopes, slopes.sum(), weights.sum()))
        predicted -= mean
        agreement, size = predicted @ residuals, predicted**2 @ slopes
        stretch = float(np.clip(departure(agreement, size, predicted**2 @ weights), *STRETCHES))
        # The fall in squared error, against predicting the centre for everyone.
        gain = 2 * stretch * agreement - stretch**2 * size
        is_clear = agreement > CLEAR * len(residuals) * standard_error(
            predicted * residuals, grower.scores.cluster
        )
        tuning = Tuning(SHRINKAGES[number] * grower.min_leaf, share, mean, centre, stretch)
        found[number, share] = gain, is_clear, tuning
    best = max(found, key=lambda choice: found[choice][0])
    chosen = best if found[best][1] else _IN_DOUBT
    return chosen[0], found[chosen][2], bool(found[best][1])


def _tree(fields: dict[str, Any], shrinkage: int) -> HonestTree:
    nodes = {name: tuple(fields[name]) for name in ("terms", "thresholds", "left", "right")}
    return HonestTree(index=dict(fields["index"]), values=tuple(fields["values"][shrinkage]), **nodes)

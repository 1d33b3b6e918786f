"""What a forest learns from its out-of-bag predictions: its tuning, any jump, and each covariate's importance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtri

from sdld.arrays import Floats, Ints
from sdld.ensemble.coding import Coding, owners
from sdld.ensemble.growing import SHRINKAGES, SPLITTERS, TREES_IN_BAG, Grower
from sdld.ensemble.model import Jump, Model, Tuning, added
from sdld.ensemble.scores import departure
from sdld.ensemble.trees import Bag, HonestTree
from sdld.estimators.variance import standard_error
from sdld.runtime.progress import OnProgress

_BEST_SHARES = (0.2, 0.5, 0.8)
# Unless the best choice predicts by this many standard errors, it is one of chance, and a smooth one serves.
_CLEAR = 2
_IN_DOUBT = (SHRINKAGES.index(4), 0.5)
# Above 0, so that people can be ranked, and the ranking tested, even if there seems to be nothing to predict.
_STRETCHES = (0.05, 3.0)
_JUMP_LEVEL = 0.01  # For all cuts together.
_TRIALS_IN_BAG = 1500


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
        stretch = float(np.clip(departure(agreement, size, predicted**2 @ weights), *_STRETCHES))
        # The fall in squared error, against predicting the centre for everyone.
        gain = 2 * stretch * agreement - stretch**2 * size
        error = standard_error(predicted * residuals, grower.scores.cluster)
        is_clear = agreement > _CLEAR * len(residuals) * error
        tuning = Tuning(SHRINKAGES[number] * grower.min_leaf, share, mean, centre, stretch)
        found[number, share] = gain, is_clear, tuning
    best = max(found, key=lambda choice: found[choice][0])
    chosen = best if found[best][1] else _IN_DOUBT
    return chosen[0], found[chosen][2], bool(found[best][1])


def _tree(fields: dict[str, Any], shrinkage: int) -> HonestTree:
    nodes = {name: tuple(fields[name]) for name in ("terms", "thresholds", "left", "right")}
    return HonestTree(index=dict(fields["index"]), values=tuple(fields["values"][shrinkage]), **nodes)


def with_jump(grown: Grown) -> Grown:
    """Add the best cut of all, if it is significant and accounts for the scores better than the forest does.

    That is one clear step in the effect. A tree sees a quarter of the people, and its values are shrunk as far as suits
    most of them. Where few follow a regime, that hides a step which all the people together show plainly.
    """
    grower, tuning = grown.grower, grown.model.tuning
    influence, slopes, _ = grower.scores.weighted
    residuals = influence - tuning.centre * slopes
    term, threshold, cuts = _best_cut(grower, residuals)
    if not cuts:
        return grown
    is_above = 1.0 * (grower.terms[term] > threshold)
    trees = (grown.departures - tuning.centre) / tuning.stretch
    _, (alone,), (error,) = _regress(grower, residuals, is_above)
    _, sizes, errors = _regress(grower, residuals, is_above, trees)
    step, rest = sizes / errors
    if not (
        abs(alone / error) > -ndtri(_JUMP_LEVEL / 2 / cuts) and step * np.sign(alone) > max(rest, _CLEAR)
    ):
        return grown
    stretch = float(np.clip(sizes[1], *_STRETCHES))
    level, (size,), (error,) = _regress(grower, residuals - stretch * trees * slopes, is_above)
    jump = Jump(term, threshold, float(is_above.mean()), float(size), float(error))
    centre = tuning.centre + level + jump.size * jump.share
    model = replace(grown.model, tuning=replace(tuning, centre=centre, stretch=stretch), jump=jump)
    departures, errors = model.departures(grower.terms, *grown.pooled)
    return replace(grown, model=model, departures=departures, errors=errors)


def _best_cut(grower: Grower, residuals: Floats) -> tuple[int, int, int]:
    """Return the term and the threshold with the largest score statistic, and the number of cuts tried."""
    weights = grower.scores.weighted[2]
    best, cuts = (0.0, 0, 0), 0
    for term, values in enumerate(grower.terms):
        least = int(values.min())
        sums, squares, sizes, counts = (
            np.bincount(values.astype(np.intp) - least, each).cumsum()
            for each in (residuals, residuals**2, weights, weights > 0)
        )
        share = sizes / sizes[-1]
        variance = (1 - share) ** 2 * squares + share**2 * (squares[-1] - squares)
        is_allowed = np.minimum(counts, counts[-1] - counts) >= 2 * grower.min_leaf
        statistics = is_allowed * (sums - share * sums[-1]) ** 2 / np.maximum(variance, 1e-300)
        best = max(best, (float(statistics.max()), term, least + int(statistics.argmax())))
        cuts += int(is_allowed.sum())
    return best[1], best[2], cuts


def _regress(grower: Grower, residuals: Floats, *predictors: Floats) -> tuple[float, Floats, Floats]:
    """Regress the scores on some predictors. Return the intercept, their coefficients and their standard errors."""
    scores = grower.scores
    slopes = scores.weighted[1]
    design = np.vstack([np.ones(len(scores)), *predictors])
    sizes = np.abs(design).max(axis=1, keepdims=True) + 1e-300  # Or the outcome's unit would decide the rank.
    scaled = design / sizes
    projection = np.linalg.pinv((scaled * slopes) @ scaled.T) @ scaled / sizes
    coefficients = projection @ residuals
    influence = len(scores) * projection * (residuals - coefficients @ design * slopes)
    errors = [standard_error(each, scores.cluster) or np.inf for each in influence[1:]]
    return float(coefficients[0]), coefficients[1:], np.array(errors)


def importance(grown: Grown, on_progress: OnProgress) -> Floats:
    """Return, by covariate, how much of the covariance of prediction and score is lost with another person's value.

    That is the permutation importance. A tree has not seen these people, so for a covariate that tells nothing the
    expected loss is 0, however many values it has and however often it is split on.
    """
    model, grower = grown.model, grown.grower
    influence, slopes, _ = grower.scores.weighted
    residuals = influence - model.tuning.centre * slopes
    owner = owners(model.codings)
    covariates = len(model.codings)
    random = np.random.default_rng(np.random.SeedSequence(grower.seed, spawn_key=(6,)))
    total = np.zeros(covariates)
    bags = zip(model.bags, out_of_bag(grower, len(model.bags)), strict=True)
    for number, (bag, left_out) in enumerate(bags):
        # A covariate that is used more is tried more often, which changes the precision and not the mean.
        usage = np.bincount(owner, bag.usage(), covariates)
        trials = np.ceil(_TRIALS_IN_BAG * usage / max(usage.sum(), 1)).astype(np.intp)
        tried = np.arange(covariates).repeat(trials)
        rows, donors = random.choice(left_out, (2, len(tried)))
        own = grower.terms[:, rows]
        swapped = np.where(owner[:, None] == tried, grower.terms[:, donors], own)
        predicted = model.tuning.tree_weights @ bag.values[bag.leaves(np.hstack([own, swapped]))]
        lost = residuals[rows] * np.subtract(*predicted.reshape(2, -1))
        total += np.bincount(tried, lost, covariates) / np.maximum(trials, 1)
        on_progress("Measuring importance", number + 1, len(model.bags))
    total *= model.tuning.stretch / len(model.bags)
    if model.jump is not None:
        total[owner[model.jump.term]] += np.mean(residuals * model.jump.of(grower.terms)[0])
    return total

"""Permutation importance, out of bag."""

from __future__ import annotations

import numpy as np

from sdld.arrays import Floats
from sdld.ensemble.coding import owners
from sdld.ensemble.tuning import Grown, out_of_bag
from sdld.runtime.progress import OnProgress

_TRIALS_IN_BAG = 1500


def importance(grown: Grown, on_progress: OnProgress) -> Floats:
    """Return, by covariate, how much of the covariance of prediction and score is lost with another person's value.

    A tree has not seen these people, so for a covariate that tells nothing the expected loss is 0, however
    many values it has and however often it is split on.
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

"""Sequential regression: the iterated expectations of the paper's equation 4, from the last block back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sdld.arrays import Floats, Ints
from sdld.estimators.regression import Regression
from sdld.estimators.sample import Rows, Sample
from sdld.estimators.targeting import Followers, Targeting, Update


@dataclass(eq=False)
class Expectation:
    """One regime's pass through the blocks, on the scale of 0 to 1.

    Attributes
    ----------
    prediction : (people,)
        The expected final outcome given the history before the block last done; in the end, given the
        baseline: the paper's Q_1, or Q*_1 if targeted.
    residuals : (people,)
        What targeting left, each block's divided by its g, summed over the blocks a person followed to.
    block_residuals
        The terms of that sum: each block's regression, its followers and their residuals over g.
    by_fold : (folds, people)
        With a learner, the predictions from each fold's own models, which that fold's next model learns
        from, so that no person's outcome ever reaches the models that predict for them.
    steps
        In time order, each block's regression and its predictions.
    updates
        By position, each block's regression and what targeting did to it.
    """

    regime: int
    prediction: Floats
    residuals: Floats
    by_fold: Floats | None = None
    block_residuals: list[tuple[Regression, Ints, Floats]] = field(default_factory=list)
    steps: list[tuple[Regression, Floats]] = field(default_factory=list)
    updates: dict[int, tuple[Regression, Update]] = field(default_factory=dict)


def regress_backwards(models: OutcomeModels, targeting: Targeting | None) -> list[Expectation]:
    """Return each regime's pass: that of TMLE, or without targeting that of g-computation."""
    passes = [Expectation(regime, models.outcome, np.zeros(len(models.sample))) for regime in models.regimes]
    for position in reversed(models.blocks):
        do_block(models, targeting, position, passes)
    return passes


def do_block(
    models: OutcomeModels, targeting: Targeting | None, position: int, passes: list[Expectation]
) -> None:
    """Regress each pass's predictions on the history before a block, target them, and put them in its place."""
    if models.is_settled(position):
        for each in passes:
            each.prediction = models.settled_outcome
            each.by_fold = None
        return
    regressions = models.fit(position, passes)
    logits = [
        models.logits(regression, each.regime, position)
        for each, regression in zip(passes, regressions, strict=True)
    ]
    groups: list[Followers] = []
    updates = [Update()] * len(passes)
    if targeting is not None:
        groups = [
            models.followers(each, position, initial, targeting)
            for each, initial in zip(passes, logits, strict=True)
        ]
        updates = targeting.updates(groups)
    for number, (each, initial, update) in enumerate(zip(passes, logits, updates, strict=True)):
        by_fold = models.logits_by_fold(regressions[number], each.regime, position)
        regression = regressions[number] = models.kept(regressions[number], each.regime, initial)
        each.prediction = models.predictions(initial, update)
        each.by_fold = None if by_fold is None else models.predictions(by_fold, update)
        each.steps.insert(0, (regression, each.prediction[: models.count(position)]))
        each.updates[position] = regression, update
    for each, regression, group in zip(passes, regressions, groups, strict=False):
        residuals = (group.response - each.prediction[group.rows]) / group.g
        each.residuals[group.rows] += residuals
        each.block_residuals.append((regression, group.rows, residuals))


@dataclass(frozen=True, eq=False)
class OutcomeModels:
    """The regressions of one outcome. Arrays are in the sample's order, on the scale of 0 to 1.

    Attributes
    ----------
    blocks
        The position of each block up to the outcome's.
    regimes
        The numbers of the regimes under which its mean is wanted.
    """

    sample: Sample
    outcome: Floats
    blocks: Sequence[int]
    regimes: Sequence[int]

    @staticmethod
    def final(sample: Sample) -> OutcomeModels:
        """Return the models of the final outcome, under every regime."""
        blocks = [column.position for column in sample.cohort.regressed]
        # Whoever drops out in the last period has lived out a restricted time all the same.
        outcome = np.nan_to_num(sample.outcome, nan=1) if sample.cohort.target == "time" else sample.outcome
        return OutcomeModels(sample, outcome, blocks, range(len(sample.plan.regimes)))

    @cached_property
    def settled_outcome(self) -> Floats:
        """What is expected of those who have left the risk set: their own outcome. Dropouts get a placeholder."""
        return np.where(np.isnan(self.outcome), 1.0, self.outcome)

    def count(self, position: int) -> int:
        """Count those whose history reaches a block's model, so that it can predict for them."""
        return self.sample.at_risk(self.sample.cohort.history_ends(position))

    def is_settled(self, position: int) -> bool:
        """Tell whether nobody is left for a block's model."""
        return not self.count(position)

    def fit(self, position: int, passes: Sequence[Expectation]) -> list[Regression]:
        """Regress each pass's predictions on the history before a block."""
        if position == self.blocks[-1] and not self.sample.plan.options.stratify:
            # The regimes have the same rows and the same response.
            return [self._regress(position, self.outcome, None)] * len(passes)
        return [
            self._regress(position, each.prediction if each.by_fold is None else each.by_fold, each.regime)
            for each in passes
        ]

    def logits(self, regression: Regression, regime: int, position: int) -> Floats:
        """Predict under a regime, before targeting."""
        return regression.logits(regime, self.count(position))

    def logits_by_fold(self, regression: Regression, regime: int, position: int) -> Floats | None:
        """Return `logits` from each fold's model, if there are folds."""
        return regression.logits_by_fold(regime, self.count(position))

    def kept(self, regression: Regression, regime: int, logits: Floats) -> Regression:
        """Return what a pass remembers of a regression that is done with, given its logits under a regime."""
        return regression

    def followers(self, each: Expectation, position: int, logits: Floats, targeting: Targeting) -> Followers:
        """Return the equation that targeting must solve for a regime at a block."""
        rows = self.sample.following(each.regime, position)
        return targeting.weigh(each.regime, position, rows, logits, each.prediction)

    def predictions(self, logits: Floats, update: Update) -> Floats:
        """Return targeted predictions for everyone. Those without a logit have left the risk set."""
        count = logits.shape[-1]
        predictions = update.apply(logits, slice(count))
        if count == len(self.sample):
            return predictions
        everyone = np.empty((*logits.shape[:-1], len(self.sample)))
        everyone[..., :count] = predictions
        everyone[..., count:] = update.settled(self.settled_outcome[count:])
        return everyone

    def _regress(self, position: int, response: Floats, regime: int | None) -> Regression:
        model = self.sample.plan.models[position]
        return Regression.fitted(self.sample, model, self._rows(position, regime), response, regime)

    def _rows(self, position: int, regime: int | None) -> Rows:
        if self.sample.plan.options.stratify and regime is not None:
            return self.sample.following(regime, position)
        return slice(self.sample.at_risk(position))

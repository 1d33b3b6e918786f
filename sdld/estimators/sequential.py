"""Sequential regression: the iterated expectations of the paper's equation 4, from the last block back."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from sdld.data.arrays import Floats
from sdld.estimators.glm import expit
from sdld.estimators.propensity import Propensity
from sdld.estimators.regression import Regression
from sdld.estimators.sample import Sample
from sdld.estimators.targeting import Followers, target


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
    by_fold : (folds, people)
        With a learner, the predictions from each fold's own models, which that fold's next model learns
        from, so that no person's outcome ever reaches the models that predict for them.
    steps
        In time order, each block's regression and its predictions.
    """

    prediction: Floats
    residuals: Floats
    by_fold: Floats | None = None
    steps: list[tuple[Regression, Floats]] = field(default_factory=list)


def regress_backwards(sample: Sample, propensity: Propensity | None) -> list[Expectation]:
    """Return each regime's pass: targeted if there is a propensity, else plain g-computation."""
    passes = [Expectation(sample.outcome, np.zeros(len(sample))) for _ in sample.plan.regimes]
    for block in reversed(sample.cohort.blocks):
        position = block[0].position
        count = sample.at_risk(sample.cohort.history_ends(position))
        if not count:  # Everyone has had the event, and keeps the value 1.
            for each in passes:
                each.prediction, each.by_fold = np.ones(len(sample)), None
            continue
        regressions = _regress(sample, position, passes, is_last=block is sample.cohort.blocks[-1])
        logits = [regression.logits(number, count) for number, regression in enumerate(regressions)]
        shifts, bound = np.zeros(len(passes)), np.inf
        if propensity is not None:
            shifts, bound = _target(sample, propensity, position, logits, passes)
        for number, (each, regression) in enumerate(zip(passes, regressions, strict=True)):
            each.prediction = _predictions(logits[number], shifts[number], bound, len(sample))
            by_fold = regression.logits_by_fold(number, count)
            each.by_fold = (
                None if by_fold is None else _predictions(by_fold, shifts[number], bound, len(sample))
            )
            each.steps.insert(0, (regression, each.prediction[:count]))
    return passes


def _regress(sample: Sample, position: int, passes: list[Expectation], is_last: bool) -> list[Regression]:
    model, everyone = sample.plan.models[position], slice(sample.at_risk(position))
    stratify = sample.plan.options.stratify
    if is_last and not stratify:  # The regimes have the same rows and the same response.
        return [Regression.fitted(sample, model, everyone, sample.outcome, None)] * len(passes)
    return [
        Regression.fitted(
            sample,
            model,
            sample.following(number, position) if stratify else everyone,
            each.prediction if each.by_fold is None else each.by_fold,
            number,
        )
        for number, each in enumerate(passes)
    ]


def _target(
    sample: Sample, propensity: Propensity, position: int, logits: list[Floats], passes: list[Expectation]
) -> tuple[Floats, float]:
    """Return what `target` does, and add what the followers are left with to the residuals."""
    people = [sample.following(number, position) for number in range(len(passes))]
    if sample.cohort.weights is not None:
        people = [rows[sample.weights[rows] > 0] for rows in people]
    g = [propensity.of_followers(k, position)[rows].clip(*propensity.bounds) for k, rows in enumerate(people)]
    groups = [
        Followers(logits[k][rows], passes[k].prediction[rows], sample.weights[rows] / g[k])
        for k, rows in enumerate(people)
    ]
    shifts, bound = target(groups, like_r=not sample.is_refit)
    for k, (rows, group) in enumerate(zip(people, groups, strict=True)):
        passes[k].residuals[rows] += (
            group.response - _predictions(group.offset, shifts[k], bound, len(rows))
        ) / g[k]
    return shifts, bound


def _predictions(logits: Floats, shift: float, bound: float, people: int) -> Floats:
    """Return predictions for everyone. Those without a logit are past an event, and have the value 1."""
    predictions = expit((logits if bound == np.inf else logits.clip(-bound, bound)) + shift)
    if logits.shape[-1] == people:
        return predictions
    return np.concatenate([predictions, np.ones((*logits.shape[:-1], people - logits.shape[-1]))], axis=-1)

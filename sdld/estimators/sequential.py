"""Sequential regression: the iterated expectations of the paper's equation 4, from the last block back."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sdld.data.arrays import Floats
from sdld.estimators.glm import expit, fit_intercept
from sdld.estimators.propensity import Propensity
from sdld.estimators.sample import Regression, Sample


@dataclass(frozen=True, eq=False)
class Expectation:
    """One regime's pass through the blocks, on the scale of 0 to 1.

    Attributes
    ----------
    prediction : (people,)
        The expected final outcome given the baseline: the paper's Q_1, or Q*_1 if targeted.
    residuals : (people,)
        What targeting left, each block's divided by its g, summed over the blocks a person followed to.
    steps
        In time order, each block's regression and its predictions.
    """

    prediction: Floats
    residuals: Floats
    steps: list[tuple[Regression, Floats]]


def regress_backwards(sample: Sample, propensity: Propensity | None) -> list[Expectation]:
    """Return each regime's pass: targeted if there is a propensity, else plain g-computation."""
    cohort, stratify = sample.cohort, sample.plan.options.stratify
    shared: Regression | None = None
    passes = []
    for regime in range(len(sample.plan.regimes)):
        response, residuals = sample.outcome, np.zeros(len(sample))
        steps: list[tuple[Regression, Floats]] = []
        for block in reversed(cohort.blocks):
            position = block[0].position
            count = sample.at_risk(cohort.history_ends(position))
            prediction = np.ones(len(sample))  # Those past an event keep the value 1.
            if count:
                # Unless fits are stratified, the regimes differ only in the earlier blocks' responses.
                common = block is cohort.blocks[-1] and not stratify
                regression = shared if common else None
                if regression is None:
                    model, rows = sample.plan.models[position], sample.fitting_rows(regime, position)
                    regression = sample.regress(model, rows, response, None if common else regime)
                    shared = regression if common else shared
                logits = regression.logits(regime, count)
                if propensity is not None:
                    logits = _target(sample, propensity, regime, position, logits, response, residuals)
                prediction[:count] = expit(logits)
                steps.insert(0, (regression, prediction[:count]))
            response = prediction
        passes.append(Expectation(response, residuals, steps))
    return passes


def _target(
    sample: Sample,
    propensity: Propensity,
    regime: int,
    position: int,
    logits: Floats,
    response: Floats,
    residuals: Floats,
) -> Floats:
    """Shift the logits until the followers' weighted residuals sum to 0, and add those to `residuals`."""
    followers = sample.following(regime, position)
    followers = followers[sample.weights[followers] > 0]
    if not len(followers):
        return logits
    inverse_g = 1 / propensity.bounded(regime, position)[followers]
    logits = logits + fit_intercept(
        logits[followers], response[followers], sample.weights[followers] * inverse_g
    )
    residuals[followers] += (response[followers] - expit(logits[followers])) * inverse_g
    return logits

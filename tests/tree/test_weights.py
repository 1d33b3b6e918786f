"""Sampling weights in the test for heterogeneity, and in children that keep a node's models."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sdld
from sdld.estimators.interface import Fit

pytestmark = pytest.mark.filterwarnings("ignore:Subgroup:sdld.DataWarning")


def test_a_fit_within_some_rows_is_their_weighted_mean():
    random = np.random.default_rng(0)
    values, weights, people = random.normal(size=(2, 50)), random.uniform(0.2, 3, 50), np.arange(20)
    weights /= weights.mean()

    def weighted_means(values, weights):
        means = np.average(values, axis=1, weights=weights)
        return means, (values - means[:, None]) * weights / weights.mean()

    found = Fit(*weighted_means(values, weights), (0, 1)).within(people, weights)
    means, influence = weighted_means(values[:, people], weights[people])
    assert_allclose(found.means, means)
    assert_allclose(found.influence, influence)


def test_the_tests_statistic_compares_weighted_effects():
    row = np.arange(1000)
    frame = pd.DataFrame({"group": 1 * (row < 300), "A": row % 2})
    frame["Y"] = 0.3 * frame["A"] * frame["group"] + np.random.default_rng(0).normal(size=1000)
    weights = pd.Series(np.where(frame["group"], 4, 1) * (1 + row // 2 % 2))
    study = sdld.Study(frame, treatment="A", outcome="Y", weights=weights)
    found = sdld.discover(study, estimation=0, max_depth=0).heterogeneity

    influence, weights = sdld.estimate(study).influence @ [1, -1], weights / weights.mean()
    pooled, effects, variance = (influence**2).sum() / (weights**2).sum(), [], 0
    for _, side in frame.groupby("group"):
        own = weights[side.index]
        treated, control = (np.average(side["Y"], weights=own * (side["A"] == a)) for a in (1, 0))
        effects.append(treated - control)
        variance += max((influence[side.index] ** 2).sum(), pooled * (own**2).sum()) / own.sum() ** 2
    assert found["statistic"] == pytest.approx((effects[0] - effects[1]) ** 2 / variance, rel=1e-4)

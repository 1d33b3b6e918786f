"""The baseline table after weighting, against weights from statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit

import sdld


@pytest.mark.parametrize("is_sampled", [False, True])
def test_it_is_the_followers_weighted_by_their_inverse_chances(is_sampled):
    random, n = np.random.default_rng(0), 3000
    frame = pd.DataFrame({"age": random.normal(60, 10, n), "smoker": random.integers(2, size=n)})
    frame["A"] = 1 * (random.random(n) < expit((frame["age"] - 60) / 15 + frame["smoker"] - 0.5))
    frame["C"] = 1 * (random.random(n) < expit(frame["smoker"] - 2))
    frame["Y"] = pd.Series(random.normal(size=n)).mask(frame["C"] == 1)
    sampling = random.uniform(1, 3, n) if is_sampled else np.ones(n)
    study = sdld.Study(frame, treatment="A", censoring="C", censored=1, outcome="Y", weights=sampling)
    tables = sdld.estimate(study).tables()
    table = tables["baseline_weighted"].set_index("Characteristic")

    def chance(formula):
        return smf.glm(formula, frame, family=sm.families.Binomial(), var_weights=sampling).fit().predict()

    treated, leaves = chance("A ~ age + smoker"), chance("C ~ age + smoker + A")
    weights = sampling / np.where(frame["A"], treated, 1 - treated) / (1 - leaves)
    moments = []
    for column, arm in {"Treated": 1, "Control": 0}.items():
        own = ((frame["A"] == arm) & (frame["C"] == 0)).to_numpy()
        age, smoker = np.average(frame.loc[own, ["age", "smoker"]], axis=0, weights=weights[own])
        variance = np.cov(frame.loc[own, "age"], aweights=weights[own])
        assert table[column].tolist() == [
            f"{own.sum():,}",
            f"{age:.1f} ({variance**0.5:.1f})",
            f"{smoker:.1%}",
        ]
        moments.append((age, variance))
    (first, one), (second, other) = moments
    assert table.loc["Age", "SMD"] == f"{(first - second) / np.sqrt((one + other) / 2):z.2f}"
    assert float(tables["baseline_by_arm"].set_index("Characteristic").loc["Age", "SMD"]) > 0.5

"""Messages name the arguments that the caller used."""

import re

import numpy as np
import pandas as pd
import pytest

from sdld import DataError, DataWarning
from sdld.compat.library import Logit

NATIVE = re.compile(
    r"(?<!_)weights\b[ =']|cluster[ =']|person=|censored=|survival[= ]|g_bounds|outcome_range|_learner|variance="
)


class Unweighted(Logit):
    def fit(self, features, response):
        return super().fit(features, response)


@pytest.mark.parametrize("argument", ["id", "observation_weights"])
@pytest.mark.parametrize(
    "value",
    [
        [1, 2],
        "household",
        np.ones((500, 2)),
        np.zeros(500),
        [np.nan] + [1] * 499,
        pd.Series(np.ones(500), np.arange(500) + 1),
    ],
)
def test_values_a_person(fit_of, binary, argument, value):
    with pytest.raises(DataError, match=rf"\b{argument}\b") as refusal:
        fit_of(binary, **{argument: value})
    assert not NATIVE.search(str(refusal.value))


@pytest.mark.parametrize(
    ("columns", "arguments", "name"),
    [
        ({}, {"observation_weights": ["heavy"] * 500}, "observation_weights"),
        ({}, {"observation_weights": -np.ones(500)}, "observation_weights"),
        ({"home": np.nan}, {"id": "home"}, "id="),
        ({}, {"gbounds": [0.1, 2]}, "gbounds"),
        ({}, {"gbounds": "wide"}, "gbounds"),
        ({}, {"survivalOutcome": "yes"}, "survivalOutcome"),
        ({"Y2": 2.0}, {"survivalOutcome": True}, "survivalOutcome=True"),
        ({"site": [f"site{k}" for k in range(500)]}, {}, "id="),
        ({"C0": 0}, {}, "Cnodes"),
        ({}, {"SL_library": Unweighted(1), "observation_weights": np.ones(500)}, "observation_weights"),
    ],
)
def test_refusal(fit_of, binary, columns, arguments, name):
    with pytest.raises(DataError, match=name) as refusal:
        fit_of(binary.assign(**columns), **arguments)
    assert not NATIVE.search(str(refusal.value).replace("survival outcome", ""))


def test_a_warning_and_its_note(fit_of, binary):
    with pytest.warns(DataWarning, match="take it out of the data"):
        fit = fit_of(binary.assign(age=np.arange(500)), variance_method="ic")
    assert "whole number" in fit.summary()
    assert not NATIVE.search(fit.summary())


@pytest.mark.parametrize("name", ["g_bounds", "survival=1"])
def test_the_callers_own_text_is_left_alone(fit_of, binary, name):
    with pytest.raises(DataError, match=f"Column '{name}' is missing"):
        fit_of(binary.assign(age=np.nan).rename(columns={"age": name}))

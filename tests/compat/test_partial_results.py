"""TMLE stands where only IPTW cannot fit a working model."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import sdld
from validation.calls.answers import Call


@pytest.fixture
def call():
    """Z copies the treatment, so among followers it is the summary measure."""
    random = np.random.default_rng(1)
    covariate = random.normal(size=800)
    treated = random.binomial(1, expit(covariate))
    outcome = random.binomial(1, expit(covariate + treated))
    return Call(
        pd.DataFrame({"Z": treated, "W": covariate, "A": treated, "Y": outcome}),
        {
            "Anodes": ["A"],
            "Ynodes": "Y",
            "Qform": {"Y": "Q.kplus1 ~ W + A"},
            "gform": ["A ~ W"],
            "regimes": [[1], [0]],
            "summary_measures": {"a": [1, 0]},
            "working_msm": "Y ~ a * Z",
        },
    )


def test_terms_that_are_aliased_among_the_followers(call):
    with pytest.warns(sdld.DataWarning, match="IPTW cannot fit .* 'Z' is a combination"):
        fit = call.fit()
    # From R's ltmleMSM on these data.
    assert fit.beta.tolist() == pytest.approx([-0.35706940, 1.01262478, 0.71062834, 0.03705956], abs=1e-7)
    errors = fit.to_frame()["std_error"].tolist()
    assert errors == pytest.approx([0.1890661, 0.2270380, 0.2047951, 0.3774526], abs=1e-7)
    assert fit.beta_iptw.tolist() == pytest.approx([0.02654551, 1.02662264, np.nan, np.nan], nan_ok=True)
    assert fit.to_frame("iptw").iloc[:, 1:].isna().all(axis=None)
    assert "IPTW cannot fit" in fit.summary("iptw")
    assert fit.fit["Qstar"]["Y"]["estimate"].isna().tolist() == [False, False, True, True]


def test_with_iptw_alone_nothing_is_left(call):
    with pytest.raises(sdld.DataError, match="among the regimes' followers"):
        Call(call.data, call.arguments | {"Qform": None, "iptw_only": True}).fit()


def test_a_regime_with_a_weight_and_no_followers(fit_of, binary):
    binary["A1"] = binary["A0"].where(binary["A1"].notna())
    with pytest.warns(sdld.DataWarning) as caught:
        fit = fit_of(binary, working_msm="Y ~ factor(dose)", msm_weights=None, variance_method="ic")
    assert any("IPTW cannot fit" in str(warning.message) for warning in caught)
    assert fit.to_frame().notna().all(axis=None)
    assert fit.beta_iptw.isna().any()

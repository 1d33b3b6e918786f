"""What a fit offers, and the ways of writing one call."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld
from sdld.compat import BinaryToCensoring
from sdld.compat.library import _LEARNERS
from sdld.estimators.learners import check_learner, predict, train


def test_study_leads_on_to_a_tree(fit_of, frame):
    before = frame.copy()
    fit = fit_of(frame)
    assert_frame_equal(frame, before)
    assert_frame_equal(fit.to_frame(), sdld.estimate(fit.study).to_frame())
    assert len(sdld.discover(fit.study, max_depth=1).subgroups)


def test_default_variance_falls_back_and_says_so(fit_of, frame, binary):
    assert fit_of(binary).variance_method == "tmle"
    assert fit_of(frame).variance_method == "ic"
    assert "does not apply to an outcome that is not 0/1" in fit_of(frame).summary()


def test_tables_are_labelled(fit_of, frame):
    frame.index = [f"p{k}" for k in range(len(frame))]
    one, two = fit_of(frame, abar=[1, 1]), fit_of(frame)
    assert one.estimates["iptw"] == pytest.approx(two.estimates.loc["treatment", "iptw"])
    assert one.IC["tmle"].std() / len(frame) ** 0.5 == pytest.approx(one.to_frame()["std_error"].item())
    assert_frame_equal(one.cum_g, two.cum_g["treatment"], check_names=False)
    assert one.Qstar.index.equals(frame.index)
    assert one.formulas["gform"]["C0"] == "C0 ~ age + sex + site + L0 + A0"
    assert list(two.fit["g"]["control"]["A0"].index[:3]) == ["(Intercept)", "age", "sexmale"]
    assert list(one.fit["Q"]) == ["Y1", "Y2"]
    assert "Additive Treatment Effect:\n   Parameter Estimate:" in two.summary("iptw")
    assert_frame_equal(fit_of(frame, abar=[1, 1], **one.formulas).to_frame(), one.to_frame())


def test_estimators_that_were_not_run(fit_of, frame):
    fit = fit_of(frame, iptw_only=True)
    assert_frame_equal(fit.to_frame(), fit_of(frame).to_frame("iptw"))
    for ask in (lambda: fit.to_frame("tmle"), lambda: fit.summary("gcomp"), lambda: fit.Qstar):
        with pytest.raises(sdld.DataError, match="iptw_only"):
            ask()


@pytest.mark.parametrize(
    "arguments",
    [
        {"abar": [[1, 1], [0, 0]]},
        {"abar": {"control": [0, 0], "treatment": {"A1": 1, "A0": 1}}},
        {"abar": (np.ones((500, 2), dtype=bool), np.zeros(2))},
        {"abar": None, "rule": [lambda row: [1, 1], lambda row: {"A0": 0, "A1": 0}]},
        {"Anodes": np.array([5.0, 8.0]), "Cnodes": range(6, 10, 3), "Lnodes": 7, "Ynodes": "Y2"},
        {"Qform": {"L1": "Q.kplus1 ~ .", "Y2": "Q.kplus1 ~ ."}},
    ],
)
def test_other_spellings(fit_of, binary, arguments):
    assert_frame_equal(fit_of(binary, **arguments).to_frame(), fit_of(binary).to_frame())


def test_rule_that_cannot_take_a_missing_value(fit_of, frame):
    plain = fit_of(frame, abar=None, rule=lambda row: [1, row["L1"] > 0])
    assert_frame_equal(
        fit_of(frame, abar=None, rule=lambda row: [1, int(row["L1"] > 0)]).to_frame(), plain.to_frame()
    )


def test_weights_and_id_as_columns(fit_of, frame):
    weights, homes = 1 + np.arange(len(frame)) % 3, np.arange(len(frame)) // 2
    named = fit_of(frame.assign(w=weights, home=homes), observation_weights="w", id="home")
    assert_frame_equal(named.to_frame(), fit_of(frame, observation_weights=weights, id=homes).to_frame())
    assert len(named.IC) == len(frame) // 2


def test_row_order_changes_nothing(fit_of, binary):
    model = {"working_msm": "Y ~ dose * sex"}
    shuffled = fit_of(binary.sample(frac=1, random_state=0), **model)
    assert_frame_equal(shuffled.to_frame(), fit_of(binary, **model).to_frame())


def test_saturated_model_gives_the_means(fit_of, binary):
    regimes = {"never": [0, 0], "always": [1, 1]}
    measures = pd.DataFrame({"on": [1, 0]}, index=["always", "never"])
    model = fit_of(binary, working_msm="Y ~ factor(on)", regimes=regimes, summary_measures=measures)
    assert np.exp(model.beta["factor(on)1"]) == pytest.approx(fit_of(binary).to_frame().loc["OR", "estimate"])
    assert list(model.Qstar["Y2"]) == ["never", "always"]


def test_units_of_a_term_do_not_matter(fit_of, binary):
    small = fit_of(binary, working_msm="Y ~ dose + age", variance_method="ic").to_frame()
    large = fit_of(binary, working_msm="Y ~ dose + I(age * 1e9)", variance_method="ic").to_frame()
    assert large["p_value"].tolist() == pytest.approx(small["p_value"].tolist())


def test_settled_outcomes_leave_no_invented_values_in_the_study(fit_of, binary):
    def cured(data, node, nodes, for_g):
        return {"is_deterministic": data["L1"] < -1, "Q_value": 0} if node in ("A1", "C1", "Y2") else None

    binary.loc[binary["L1"] < -1, ["A1", "C1", "Y2"]] = [np.nan, np.nan, 0]
    fit = fit_of(binary, deterministic_Q_function=cured)
    with pytest.raises(sdld.DataError, match="'A1' is missing"):
        _ = fit.study


def test_library_is_close_to_the_glms_and_warns(fit_of, binary):
    with pytest.warns(sdld.DataWarning, match="differ from R's"):
        learned = fit_of(binary, SL_library=["SL.glm", ("SL.mean", "All")], SL_cvControl={"V": 2}).to_frame()
    plain = fit_of(binary).to_frame()
    assert 0 < abs(learned - plain).loc["ATE", "estimate"] < plain.loc["ATE", "std_error"]


@pytest.mark.parametrize("name", {make: name for name, make in _LEARNERS.items()}.values())
def test_each_learner_takes_fractions_and_weights(name):
    features = np.random.default_rng(0).normal(size=(80, 2))
    response, learner = 1 / (1 + np.exp(-features[:, 0])), _LEARNERS[name]()
    check_learner(learner, name, fractions=True, weighted=True)
    fitted = predict(train(learner, features, response, np.ones(80)), features)
    assert np.mean((fitted - response) ** 2) < response.var() * (1.001 if name == "SL.mean" else 0.5)


def test_binary_to_censoring_keeps_the_index():
    stays = BinaryToCensoring(is_uncensored=pd.Series([True, None, False], index=[7, 8, 9]))
    assert stays.dropna().to_dict() == {7: "uncensored", 9: "censored"}

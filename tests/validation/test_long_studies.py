"""sdld against R over 20 to 40 periods: from recordings everywhere, and live where ltmle is installed."""

import re
from dataclasses import replace

import numpy as np
import pytest

import sdld
from sdld.estimators import glm, regression, targeting
from validation.parity import long_studies
from validation.parity.long_studies import DESIGNS, SEEDS, fingerprint, gap, judge, native_fit, recorded

WITH_DROPOUT = "Survival, 30 periods, dropout"
pytestmark = pytest.mark.filterwarnings("ignore:The models overfit", "ignore:Positivity fails")


def first(name, diverges):
    return next(seed for seed in SEEDS if bool(recorded()[name][seed]["diverged"]) == diverges)


def judged(name, seed):
    frame, answer = DESIGNS[name].frame(seed), recorded()[name][seed]
    assert fingerprint(frame) == answer["data"], (
        "NumPy draws other data from this seed. Record R's answers anew."
    )
    return judge(native_fit(DESIGNS[name], frame), answer)


def study(name, diverges):
    return DESIGNS[name].study(DESIGNS[name].frame(first(name, diverges)))


@pytest.mark.parametrize("diverges", [False, True])
def test_thirty_periods(diverges):
    assert judged(WITH_DROPOUT, first(WITH_DROPOUT, diverges)) == "agree"


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_recorded(name):
    assert recorded()["versions"]["ltmle"] == "1.3-0"
    for seed in SEEDS:
        allowed = ("agree", "rounding", "minimiser") if recorded()[name][seed]["diverged"] else ("agree",)
        assert judged(name, seed) in allowed, seed


@pytest.mark.slow
@pytest.mark.ltmle
def test_live():
    seed = first(WITH_DROPOUT, diverges=True)
    live, kept = long_studies.r_answer(DESIGNS[WITH_DROPOUT], seed), recorded()[WITH_DROPOUT][seed]
    assert live["diverged"] == kept["diverged"]
    assert gap(live["shortened"], kept["shortened"]) <= long_studies.TOLERANCE


def test_targeted_predictions_saturate_as_r_s_inverse_link_does():
    predicted = targeting.Update(1.0, like_r=True).apply(np.array([-32.0, -30.0, 30.0]), slice(3))
    # R's binomial()$linkinv(c(-31, -29, 31)), the last taken from 1.
    expected = [2.220446e-16, 2.543666e-13, 2.220446e-16]
    np.testing.assert_allclose([*predicted[:2], 1 - predicted[2]], expected, rtol=1e-6)


class TestCaution:
    def test_it_names_the_models_that_diverge_in_r_and_the_remedies(self):
        with pytest.warns(sdld.DataWarning, match="iterations diverge") as caught:
            effect = sdld.estimate(study(WITH_DROPOUT, diverges=True))
        (message,) = (str(each.message) for each in caught if "diverge" in str(each.message))
        for name, _ in recorded()[WITH_DROPOUT][first(WITH_DROPOUT, diverges=True)]["diverged"]:
            assert repr(name) in message
        assert "history=" in message
        assert "'crossfit'" in message
        assert "diverge" in str(effect.summary())

    @pytest.mark.slow
    def test_separation_alone_does_not_give_it(self, recwarn):
        effect = sdld.estimate(study(WITH_DROPOUT, diverges=False))
        assert effect.diagnostics.models["separates"].any()
        assert not any("diverge" in str(each.message) for each in recwarn)

    @pytest.mark.slow
    def test_a_call_with_r_s_arguments_gives_it(self):
        name = "Survival, 30 periods"
        frame = DESIGNS[name].frame(first(name, diverges=True))
        nodes = {f"{role}nodes": list(frame.filter(regex=f"^{role}")) for role in "ALY"}
        with pytest.warns(sdld.DataWarning, match="iterations diverge.*Qform"):
            sdld.ltmle(frame, **nodes, survivalOutcome=True, abar=[1] * 30, variance_method="ic")

    @pytest.mark.slow
    def test_a_subgroup_gives_it_where_everyone_s_models_converge(self, recwarn, tmp_path):
        result = sdld.evaluate(
            study("Survival, 20 periods, dropout", diverges=False), ["frailty < 0", "frailty >= 0"]
        )
        assert any(re.search("diverge .* in subgroup", str(each.message)) for each in recwarn)
        result.save(tmp_path / "result.json")
        assert "diverge" in str(sdld.load(tmp_path / "result.json").summary())

    @pytest.mark.slow
    def test_a_short_history_removes_it(self, recwarn):
        sdld.estimate(study(WITH_DROPOUT, diverges=True), estimator=sdld.TMLE(history=1))
        assert not any("diverge" in str(each.message) for each in recwarn)


@pytest.mark.slow
class TestBrokenEstimatorsAreCaught:
    @pytest.mark.parametrize(
        "broken",
        [
            lambda *given: glm.fit_logit(*given, halve=False),
            lambda *given: replace(glm.fit_logit(*given), diverges=False),
        ],
        ids=["full steps", "no caution"],
    )
    def test_where_r_diverges(self, monkeypatch, broken):
        monkeypatch.setattr(regression, "fit_logit", broken)
        assert judged(WITH_DROPOUT, first(WITH_DROPOUT, diverges=True)) == "unexplained"

    def test_no_excuse_covers_a_missing_targeting_step(self, monkeypatch):
        monkeypatch.setattr(targeting, "target", lambda groups, like_r: (np.zeros(len(groups)), np.inf))
        answers = recorded()[WITH_DROPOUT]
        excused = [seed for seed in SEEDS if answers[seed]["moved"]]
        assert {judged(WITH_DROPOUT, seed) for seed in excused} == {"unexplained"}

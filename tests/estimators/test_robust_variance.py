"""TMLE(variance=...) against R, and in every place that uses a standard error."""

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld.analysis.options import compare
from sdld.estimators.interface import Fit
from sdld.inference.intervals import measures
from sdld.tree.criterion import evaluate_split
from validation.calls.cases import fixed_calls
from validation.calls.recording import recorded
from validation.designs import Design
from validation.published import native_arguments

STEEP = Design(outcome="binary", confounding=1.8, modifier=2.0)


def error_of(study, **options):
    return sdld.estimate(study, estimator=sdld.TMLE(**options)).to_frame()["std_error"]


@pytest.mark.parametrize(
    "name", [*(n for n in fixed_calls() if n.startswith("variance")), "maintain_control"]
)
@pytest.mark.filterwarnings("ignore:Truncating g")
def test_recorded_call(name):
    call = fixed_calls()[name]
    given = {key.replace("_", "."): value for key, value in call.arguments.items()}
    arguments = native_arguments(call.data, given, "tmle")
    options = vars(arguments["estimator"]) | {"variance": given.get("variance.method", "tmle")}
    options["deterministic"] = name if name == "maintain_control" else None
    ours = sdld.estimate(**arguments | {"estimator": sdld.TMLE(**options)}).to_frame()
    theirs = np.reshape(recorded()["calls"][name]["tmle"], ours.shape)
    assert ours.to_numpy()[:, :4] == pytest.approx(theirs[:, :4], rel=call.tolerance, abs=1e-7)


def test_a_rule_is_its_table():
    frame = STEEP.frame(600, seed=0)
    study, estimator = sdld.Study(frame, **STEEP.roles), sdld.TMLE(variance="tmle")
    table = (frame[["L0", "L1"]] > 0).astype(float).where(frame[["L0", "L1"]].notna()).to_numpy()
    by_rule = sdld.estimate(study, lambda past, k: past[f"L{k}"] > 0, estimator=estimator).to_frame()
    pd.testing.assert_frame_equal(by_rule, sdld.estimate(study, table, estimator=estimator).to_frame())


@pytest.mark.parametrize("variance", ["tmle", "iptw"])
def test_split_statistic_uses_the_errors_that_are_reported(variance):
    frame = STEEP.frame(1200, seed=1)
    left, study = (frame["L0"] > 0).to_numpy(), sdld.Study(frame, **STEEP.roles)
    sides = [
        sdld.estimate(sdld.Study(frame[rows], **STEEP.roles), estimator=sdld.TMLE(variance=variance))
        .to_frame()
        .loc["ATE"]
        for rows in (left, ~left)
    ]
    robust, plain = (
        evaluate_split(
            compare(study, 1, 0, sdld.TMLE(variance=each)), np.arange(1200), left, 0, lambda: None
        ).statistic
        for each in (variance, "ic")
    )
    difference = sides[0]["estimate"] - sides[1]["estimate"]
    assert robust == pytest.approx(difference**2 / sum(side["std_error"] ** 2 for side in sides))
    assert robust < plain


def test_honest_estimates_are_robust():
    frame, honest = STEEP.frame(1500, seed=2), np.arange(1500) % 3 == 0
    study, part = (sdld.Study(each, **STEEP.roles) for each in (frame, frame[honest]))
    result = sdld.discover(
        study, estimator=sdld.TMLE(variance="tmle"), estimation=honest, penalty=1e6, max_depth=1
    )
    assert result.subgroups["std_error"].item() == pytest.approx(error_of(part, variance="tmle")["ATE"])
    assert error_of(part, variance="tmle")["ATE"] > error_of(part)["ATE"]


@pytest.mark.parametrize(
    "options",
    [
        {"history": 1},
        {"probabilities": {"A0": np.linspace(0.4, 0.6, 600), "C1": 0.9}},
        {"deterministic": lambda past, column: np.where(past["age"] > 60, 0.9, np.nan)},
    ],
)
@pytest.mark.filterwarnings("ignore:Positivity:sdld.DataWarning")
def test_other_options_never_lower_the_error(options):
    study = STEEP.study(600, seed=3)
    assert (error_of(study, variance="tmle", **options) >= error_of(study, **options)).all()


@pytest.mark.parametrize(
    ("design", "arguments", "options", "reason"),
    [
        (Design(), {}, {}, "not 0/1"),
        (STEEP, {"cluster": np.arange(300) // 2}, {}, "clusters"),
        (STEEP, {}, {"stratify": True}, "stratify"),
        (STEEP, {}, {"probabilities": {"A1": np.linspace(0.4, 0.6, 300)}}, "had they followed"),
    ],
)
def test_refused_where_it_does_not_apply(design, arguments, options, reason):
    with pytest.raises(sdld.DataError, match=reason):
        error_of(design.study(300, 0, **arguments), variance="iptw", **options)


def test_an_unusable_covariance_is_not_passed_over_in_silence():
    influence = np.random.default_rng(0).normal(size=(2, 200))
    plain = Fit(np.array([0.4, 0.5]), influence, (0, 1))
    failed = Fit(plain.means, influence, (0, 1), find_covariance=lambda: np.full((2, 2), np.nan))
    with pytest.warns(sdld.DataWarning, match="not positive definite"):
        assert measures(failed, None, True)["ATE"] == pytest.approx(measures(plain, None, True)["ATE"])

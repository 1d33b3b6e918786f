"""The method "crossfit", through the public functions."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.special import expit
from sklearn.dummy import DummyRegressor

import sdld
from sdld.estimators.crossfit import additive
from validation import hard_designs
from validation.curved import curved_study
from validation.designs import Design

DESIGN = Design(modifier=1.0)
estimate, discover = (partial(verb, method="crossfit") for verb in (sdld.estimate, sdld.discover))


@pytest.fixture(scope="module")
def study():
    return DESIGN.study(2500, 0)


@pytest.fixture(scope="module")
def found(study):
    return discover(study)


@pytest.mark.parametrize(
    "draw", [partial(hard_designs.frailty, 8000), partial(curved_study, "logarithmic", 8000)]
)
def test_curved_confounding_is_removed(draw):
    ours = estimate(draw(0)).to_frame().loc["ATE"]
    with pytest.warns(sdld.DataWarning, match="Use the method 'crossfit'"):
        paper = sdld.estimate(draw(0)).to_frame().loc["ATE"]
    assert abs(ours["estimate"] - 1) < 3 * ours["std_error"] < abs(paper["estimate"] - 1)


def test_the_outcome_model_learns_who_responds(study):
    """Without that, the residuals would hold the modifier, and the error would be larger."""
    frame = Design(modifier=6.0, periods=1, dropout=None, confounding=1.0).frame(2000, 0)
    influence = estimate(sdld.Study(frame, treatment="A0", outcome="Y1")).influence
    by_sex = (influence["treated"] - influence["control"]).groupby(frame["sex"]).std()
    assert by_sex.max() < 15  # The noise alone gives about 12.


def test_it_selects_by_test_unless_told_otherwise(study, found):
    assert found.tree.splits["variable"].tolist() == ["sex"]
    assert (found.settings["method"], found.settings["selection"]) == ("crossfit", "test")
    assert "penalised additive models" in " ".join(found.summary(details=True).split())
    validated = discover(study, selection="validation", max_depth=1)
    assert validated.settings["selection"] == "validation"
    assert validated.pruning["validation_complexity"].max() > 0


def test_discovery_never_sees_an_estimation_row():
    frame, other, aside = DESIGN.frame(1500, 0), Design(modifier=-3).frame(1500, 1), np.arange(1500) % 3 == 0
    other = other.assign(age=other["age"] * 2, Y2=other["Y2"] * 5)
    mixed = frame.mask(np.broadcast_to(aside[:, None], frame.shape), other)
    first, second = (discover(sdld.Study(each, **DESIGN.roles), estimation=aside) for each in (frame, mixed))
    assert len(first.tree.splits)
    assert_frame_equal(first.tree.splits, second.tree.splits, check_exact=True)
    assert first.heterogeneity.equals(second.heterogeneity)
    assert not np.allclose(first.subgroups["estimate"], second.subgroups["estimate"], rtol=0.1)


def test_models_are_fitted_once_with_clusters_whole(monkeypatch):
    cluster, fitted, fit = np.arange(1500) // 10, [], additive.fit_additive

    def watched(sample, model, *arguments):
        fitted.append((model.column.name, len(sample)))
        assert len(set(zip(cluster[sample.rows], sample.folds, strict=True))) == len(
            set(cluster[sample.rows])
        )
        return fit(sample, model, *arguments)

    monkeypatch.setattr(additive, "fit_additive", watched)
    result = discover(DESIGN.study(1500, 0, cluster=cluster), bootstrap=40)
    assert len(result.subgroups) > 1
    assert sorted(size for name, size in fitted if name in ("A0", "Y2")) == [900, 900, 1500, 1500]


def test_a_node_is_targeted_and_stays_in_range():
    design = Design(outcome="survival", baseline_risk=-2.5, effect=-1.5)
    study = design.study(1500, 0)
    assert np.abs(estimate(study).influence.mean()).max() < 1e-6
    rules = [f"age {side} 38" for side in ("<", ">=")]
    with pytest.warns(sdld.DataWarning, match="unreliable"):
        means = sdld.evaluate(study, rules, method="crossfit", estimation="all").nodes.filter(like="mean_")
    assert ((means >= 0) & (means <= 1)).all(axis=None)


def test_trajectories_end_at_the_estimate_and_can_be_made_again(study, found):
    assert_frame_equal(sdld.trajectories(study, by=found), found.trajectories, check_exact=True)
    last = sdld.trajectories(study, method="crossfit").loc[(1, "Y2", "ATE"), "estimate"]
    assert last == found.overall.loc["ATE", "estimate"] == estimate(study).to_frame().loc["ATE", "estimate"]
    with pytest.raises(sdld.DataError, match="made by the method 'crossfit'"):
        sdld.trajectories(study, by=found, method="paper")


def test_rescaling_the_outcome_rescales_the_effect():
    frame = DESIGN.frame(1000, 0)
    plain, scaled = (
        estimate(
            sdld.Study(frame.assign(Y1=frame["Y1"] * by, Y2=frame["Y2"] * by), **DESIGN.roles)
        ).to_frame()
        for by in (1, 1000)
    )
    gap = scaled["estimate"] / 1000 - plain["estimate"]
    assert (gap.abs() < 0.01 * plain["std_error"]).all()


def test_people_of_weight_zero_change_nothing():
    frame, weights = DESIGN.frame(1000, 0), np.arange(1000) % 4
    changed = frame.assign(Y2=frame["Y2"] + 900 * (weights == 0), L0=frame["L0"] + 9 * (weights == 0))
    first, second = (
        estimate(sdld.Study(each, **DESIGN.roles, weights=weights)).to_frame() for each in (frame, changed)
    )
    assert_frame_equal(first, second, rtol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"outcome_learner": DummyRegressor()},
        {"formulas": {"Y2": "0 + A0 * A1 + L1", "A0": "ns(age, 3) + L0"}},
        {"stratify": True, "history": 1, "folds": 3},
    ],
)
def test_the_options_of_tmle_reach_the_models(study, found, options):
    effect = estimate(study, estimator=sdld.TMLE(**options)).to_frame().loc["ATE"]
    assert effect["estimate"] != found.overall.loc["ATE", "estimate"]
    assert abs(effect["estimate"] - 5.2) < 3 * effect["std_error"]


def test_the_bound_on_g_falls_with_size_unless_it_is_given():
    from sdld.analysis.options import compare

    large = Design(periods=1).study(12_000, 0)
    bounds = [
        compare(study, 1, 0, estimator, method="crossfit").estimator.g_bounds
        for study, estimator in [
            (DESIGN.study(500, 0), None),
            (large, sdld.TMLE()),
            (large, sdld.TMLE(g_bounds=(0.01, 1))),
        ]
    ]
    assert bounds == [(0.01, 1), (0.0049, 1), (0.01, 1)]


def test_stability_shares_one_fit(study):
    found = sdld.stability(study, method="crossfit", repeats=4, max_depth=1)
    assert found.variables.loc["sex", "first"] == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "cross-fit"}, "method must be one of 'paper', 'crossfit'"),
        ({"estimator": sdld.IPW()}, "IPW is not one"),
        ({"estimator": sdld.TMLE(variance="tmle")}, "variance='tmle' refits"),
        ({"estimation": "all", "method": "paper"}, "only method='crossfit'"),
        ({"estimation": "all", "selection": "validation"}, "selection='test'"),
        ({"estimation": "all", "bootstrap": 100}, "does not allow for the search"),
    ],
)
def test_refusals(study, options, message):
    with pytest.raises(sdld.DataError, match=message):
        discover(study, **options)


def test_a_curve_from_an_earlier_period_is_fitted():
    effect = estimate(hard_designs.lagged()).to_frame().loc["ATE"]
    assert abs(effect["estimate"]) < 3 * effect["std_error"] < 0.3


@pytest.mark.filterwarnings("ignore:Positivity fails")
def test_formulas_that_miss_a_curve_are_pointed_out():
    with pytest.warns(sdld.DataWarning, match="curved relation with 'L1'.*this method's own models"):
        estimate(hard_designs.lagged(), estimator=sdld.TMLE(formulas=dict.fromkeys(["A1", "A2", "Y"], ".")))


def test_covariates_of_whole_clusters_are_not_fitted_to_noise():
    """In these trials whole clinics are randomised, so the treatment model has nothing to learn."""
    clinic, ratios = np.arange(2400) // 40, []
    for random in map(np.random.default_rng, range(5)):
        frame = pd.DataFrame(random.normal(size=(60, 3))[clinic]).assign(A=clinic % 2)
        frame["Y"] = frame["A"] + 0.4 * random.normal(size=60)[clinic] + random.normal(size=2400)
        study = sdld.Study(frame, treatment="A", outcome="Y", cluster=clinic)
        ours, paper = (verb(study).to_frame().loc["ATE", "std_error"] for verb in (estimate, sdld.estimate))
        ratios.append(ours / paper)
    assert np.mean(ratios) < 1.5


def test_precision_weights_do_not_bring_in_a_modifier_that_may_not_be_split_on():
    random = np.random.default_rng(0)
    severity, sex = random.normal(size=6000), random.integers(2, size=6000)
    treated = random.random(6000) < expit(0.8 * severity + 2 * sex - 1)
    frame = pd.DataFrame({"severity": severity, "sex": sex, "A": treated})
    study = sdld.Study(
        frame.assign(Y=2 * severity * treated + random.normal(size=6000)), treatment="A", outcome="Y"
    )
    assert discover(study, split_on="sex", estimation="all").heterogeneity["p_value"] > 0.01
    assert sdld.evaluate(study, "sex = 0", method="crossfit").tree.splits.loc[1, "statistic"] < 6.6


def test_a_checkpoint_from_other_known_chances_is_refused(tmp_path):
    frame = Design(periods=1, dropout=None).frame(500, 0)
    study = sdld.Study(frame.assign(Y1=frame["Y1"] + 1400), treatment="A0", outcome="Y1")
    options = {"bootstrap": 40, "checkpoint": tmp_path / "kept.json"}
    estimate(study, estimator=sdld.TMLE(probabilities={"A0": 0.5}), **options)
    with pytest.raises(sdld.DataError, match="other data or settings"):
        estimate(study, estimator=sdld.TMLE(probabilities={"A0": expit(frame["L0"] / 2)}), **options)


@pytest.mark.parametrize("options", [{"search": "exhaustive"}, {"estimation": "all", "validation": 0.5}])
def test_options_without_effect_are_pointed_out(options):
    with pytest.warns(sdld.DataWarning, match="has no effect"):
        discover(DESIGN.study(600, 0), max_depth=0, **options)


@pytest.mark.filterwarnings("ignore:.*heavy tails")
def test_a_few_large_influence_values_take_degrees_of_freedom_from_their_own_mean_alone():
    random, treated = np.random.default_rng(0), np.arange(2000) % 2
    outcome = random.normal(size=2000) + 60 * treated * (np.arange(2000) < 8)
    study = sdld.Study(
        pd.DataFrame({"x": random.normal(size=2000), "A": treated, "Y": outcome}), treatment="A", outcome="Y"
    )
    table = estimate(study).to_frame()
    multiple = (table["ci_high"] - table["estimate"]) / table["std_error"]
    assert multiple["control"] == pytest.approx(1.959964)
    assert 2.1 < multiple["treatment"] < 2.6  # Four equal outliers give about 8 degrees of freedom.


def test_precision_weights_strengthen_the_test_where_weights_are_uneven():
    study = sdld.datasets.simulate_paper(4000, modifier=-1).study()
    weighted = discover(study, max_depth=0).heterogeneity["statistic"]
    plain = sdld.evaluate(study, "everyone", method="crossfit").heterogeneity["statistic"]
    assert weighted > 1.1 * plain

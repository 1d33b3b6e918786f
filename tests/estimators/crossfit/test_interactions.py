"""Interactions, clusters and repeats in the cross-fitted models, against known truths."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.special import expit

import sdld
from sdld.estimators.crossfit import additive, pairs
from sdld.estimators.crossfit.pairs import best_rule
from validation.confounded import DESIGNS, EFFECT
from validation.designs import Design
from validation.shortcuts import overall

pytestmark = pytest.mark.filterwarnings("ignore:.*uneven")
ADDITIVE = sdld.TMLE(interactions=False)
estimate = partial(sdld.estimate, method="crossfit")


def errors(study):
    """Return the errors of the default models and of the additive ones, in standard errors."""
    effects = (overall(study, 0, "crossfit", estimator) for estimator in (None, ADDITIVE))
    return [abs(each.estimate - EFFECT) / each.std_error for each in effects]


def one_period(confounder, people=4000):
    """Return a study with four normal covariates, in which a function of them drives treatment and the outcome."""
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal(size=(people, 4)), columns=list("uvwz"))
    burden = confounder(frame)
    frame["A"] = random.binomial(1, expit(burden))
    frame["Y"] = EFFECT * frame["A"] + burden + random.normal(size=people)
    return frame


@pytest.mark.parametrize(
    "name", ["Obesity matters in smokers", "Weight lost since last year", "Two of four risk factors"]
)
def test_confounding_by_an_interaction_is_removed(name):
    ours, additive_error = errors(DESIGNS[name].study(0, people=12_000))
    assert ours < 3 < additive_error


def test_trees_find_a_step_that_no_product_follows(monkeypatch):
    frame = one_period(lambda x: 3.0 * (x["u"].between(-0.7, 0.7) & (x["v"] > 0.3)) - 0.6)
    study = sdld.Study(frame, treatment="A", outcome="Y")
    with_trees = errors(study)[0]
    monkeypatch.setattr(additive, "boost", lambda *_: None)
    assert with_trees < 3 < errors(study)[0]


def test_a_sharp_rule_on_three_covariates_is_adjusted_for(monkeypatch):
    frame = one_period(lambda x: 3.0 * ((x["u"] > -0.4) & (x["v"] < 0.3) & (x["z"] > 0)) - 0.6)
    study = sdld.Study(frame, treatment="A", outcome="Y")
    monkeypatch.setattr(additive, "boost", lambda *_: None)
    with_rules = errors(study)[0]
    monkeypatch.setattr(pairs, "_MOST_FOR_RULE", 0)
    assert with_rules < 3 < errors(study)[0]


def test_the_search_finds_a_rules_covariates_and_cut_points_from_a_wrong_start():
    random = np.random.default_rng(0)
    bins = random.integers(40, size=(6, 5000))
    residuals = ((bins[1] > 9) & (bins[3] <= 24) & (bins[4] > 17)) + random.normal(0, 0.2, 5000)
    variances = np.ones(5000)
    variances[:500], residuals[:500] = 0, 100 * (bins[5, :500] > 20)  # These people are held out.
    assert best_rule(bins, residuals, variances, (0, 2)) == {1: 9, 3: 24, 4: 17}


def test_data_without_interactions_keep_their_additive_models():
    study = Design(periods=3, outcome="binary").study(2000, 0)
    assert_frame_equal(estimate(study).to_frame(), estimate(study, estimator=ADDITIVE).to_frame())


def test_nobodys_own_treatment_enters_their_chance():
    """Only the weight of the trees is shared between the folds, and one person hardly moves that."""
    frame = one_period(lambda x: 1.5 * np.minimum(x["u"], x["v"]) + 0.8, 2000)
    changed = frame.assign(A=frame["A"].where(frame.index > 0, 1 - frame["A"]))
    first, second = (
        estimate(sdld.Study(each, treatment="A", outcome="Y")).g_unbounded.iloc[:, 0]
        for each in (frame, changed)
    )
    assert abs(first[0] - second[0]) < (first - second).abs().max() / 100


class TestClusterAsCovariate:
    @pytest.mark.parametrize("name", ["12 clinics", "100 clinics"])
    def test_the_models_adjust_for_it(self, name):
        study = DESIGNS[name].study(0)
        ours, without = (overall(study, 0, "crossfit", each).estimate - EFFECT for each in (None, ADDITIVE))
        assert abs(ours) < 0.1 < without

    def test_the_additive_models_are_cautioned_against(self):
        with pytest.warns(sdld.DataWarning, match="do not adjust for that column"):
            estimate(DESIGNS["12 clinics"].study(0, 1500), estimator=ADDITIVE)

    def test_it_is_not_split_on_unless_asked_for(self):
        discover = partial(
            sdld.discover, DESIGNS["12 clinics"].study(0, 1500), method="crossfit", max_depth=0
        )
        assert "clinic" not in discover().settings["split_on"]
        with pytest.warns(sdld.DataWarning, match="rests on one cluster for each label"):
            assert discover(split_on="clinic").settings["split_on"] == ("clinic",)

    def test_a_covariate_that_groups_the_clusters_keeps_them_whole(self):
        frame = (
            Design(periods=1).frame(600, 0).assign(site=lambda x: np.where(x.index % 30 < 15, "east", "west"))
        )
        study = sdld.Study(frame, **Design(periods=1).roles, cluster=frame.index % 30)
        assert study.internal.cohort.cluster_column is None


class TestRepeats:
    def test_a_small_trial_depends_less_on_the_seed(self):
        study = Design(periods=1, confounding=0.0, noise=3, dropout=None).study(130, 0)
        once, usual = (
            np.std([overall(study, seed, "crossfit", estimator).estimate for seed in range(6)])
            for estimator in (sdld.TMLE(repeats=1), None)
        )
        assert usual < once / 1.5

    @pytest.mark.parametrize(("people", "repeats"), [(700, 3), (1500, 1)])
    def test_their_number_follows_the_size_and_is_recorded(self, people, repeats):
        result = sdld.discover(Design(periods=1).study(people, 0), method="crossfit", max_depth=0)
        assert result.settings["estimator_options"]["repeats"] == repeats
        assert ("averaged over 3 repeats" in " ".join(result.summary(details=True).split())) == (repeats == 3)

    @pytest.mark.parametrize("options", [{"repeats": 0}, {"repeats": 1.5}, {"interactions": "no"}])
    def test_bad_values_are_refused(self, options):
        with pytest.raises(sdld.DataError, match=next(iter(options))):
            sdld.TMLE(**options)

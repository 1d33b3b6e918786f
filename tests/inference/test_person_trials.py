"""A person with several rows stays whole in every division of the rows and every variance, and limits count people."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.model_selection import GridSearchCV

import sdld
from sdld.analysis.options import TreeOptions, compare
from sdld.analysis.partition import divide
from sdld.ensemble.growing import Grower
from sdld.ensemble.scores import PersonScores
from sdld.inference.fits import why_unreliable
from sdld.tree.candidates import NodeCandidates
from sdld.tree.limits import Limits
from sdld.tree.scan import Scan
from validation.sequential import Starters
from validation.shortcuts import first_test

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")
ROLES = {"treatment": ["A0", "A1"], "outcome": ["Y1", "Y2"], "survival": True}
LOOSE = Limits(2, 1, 1, 1, 0, 10)


def people(count=900):
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"id": np.arange(count), "x": random.integers(40, size=count)})
    frame["kind"] = random.choice(list("abcdefghij"), count)
    frame["A0"] = random.integers(2, size=count)
    frame["Y1"] = 1 * (random.random(count) < 0.05 + 0.6 * frame["A0"] * (frame["x"] >= 20))
    frame["A1"] = frame["A0"].mask(frame["Y1"] == 1)
    return frame.assign(Y2=frame["Y1"] | (random.random(count) < 0.2))


def copies(frame, times, **roles):
    """Return a study with each person's row so many times, which adds no information."""
    repeated = frame.loc[frame.index.repeat(times)].reset_index(drop=True)
    return sdld.Study(repeated, **ROLES, **({"person": "id", "cluster": "id"} | roles))


def varying(count=150, trials=6, **roles):
    """Return a study whose covariates change between a person's trials, and whose outcome hardly does."""
    random, rows = np.random.default_rng(1), count * trials
    person = np.arange(count).repeat(trials)
    frame = pd.DataFrame({"id": person, "trial": np.tile(np.arange(trials), count), "me": person})
    frame = frame.assign(x=random.normal(size=rows), stage=random.choice(list("abcd"), rows))
    frame["hospital"] = [f"h{each % 6}" for each in person]
    if roles:  # The clusters are a covariate too, so the folds divide them.
        frame["site"] = frame["hospital"]
    frame["A"] = random.integers(2, size=count)[person]
    frame["Y"] = random.normal(size=count)[person] + 0.1 * random.normal(size=rows)
    return sdld.Study(frame, treatment="A", outcome="Y", person="id", trial="trial", **roles)


def is_whole(parts, person):
    return (pd.Series(list(parts)).groupby(person).nunique() == 1).all()


def node_of(study, limits=LOOSE):
    comparison = compare(study, 1, 0, None)
    rows = comparison.everyone
    return NodeCandidates(comparison, comparison.cohort.splittable, limits, rows, comparison.fit(rows))


@pytest.mark.parametrize("roles", [{}, {"cluster": "hospital"}])
def test_samples_folds_and_a_forests_quarters_keep_people_whole(roles):
    comparison = compare(varying(**roles), 1, 0, None, method="crossfit")
    person, rows = comparison.cohort.person, comparison.everyone
    assert is_whole(divide(comparison, TreeOptions()).parts, person)
    folds = comparison.fitter.plan.folds
    assert is_whole(folds, person)
    assert np.ptp(np.bincount(folds)) == 0
    scores = PersonScores.of(comparison, rows, comparison.fit(rows), [])
    assert is_whole(Grower(None, scores, 0, 0).quarters(0), person)


class Spy(RegressorMixin, BaseEstimator):
    """Fails if it is scored on someone whom it learnt from. The second feature says who a row is."""

    def __init__(self, unused=0):
        self.unused = unused

    def fit(self, features, response):
        self.seen_ = set(features[:, 1])
        return self

    def predict(self, features):
        return np.full(len(features), 0.5)

    def score(self, features, response):
        assert not self.seen_ & set(features[:, 1])
        return 0.0


def test_a_learner_is_tuned_on_other_people():
    study = varying(count=152)
    assert study.baseline[1] == "me"
    learner = GridSearchCV(Spy(), {"unused": [0]}, error_score="raise")
    assert (
        np.isfinite(sdld.estimate(study, estimator=sdld.TMLE(outcome_learner=learner)).to_frame()).all().all()
    )


def test_a_person_has_one_part_at_every_landmark():
    study = Starters(trials=4, periods=2).study(400, 0)
    first, later = (compare(each, 1, 0, None) for each in (study, study.landmark(1)))
    parts = [np.array(list(divide(each, TreeOptions()).parts)) for each in (first, later)]
    assert is_whole(parts[1], later.cohort.person)
    assert (parts[0][later.study.origin.rows] == parts[1]).all()


def test_copies_of_peoples_rows_change_no_estimate_interval_or_band():
    one, three = (copies(people(), times) for times in (1, 3))
    for analysis in (
        lambda study: sdld.estimate(study).to_frame(),
        lambda study: sdld.estimate(study, bootstrap=12).to_frame(),
        lambda study: sdld.trajectories(study, simultaneous=True)[
            ["estimate", "std_error", "band_low", "band_high"]
        ],
    ):
        assert_allclose(analysis(three), analysis(one), rtol=2e-2, atol=1e-3)


@pytest.mark.parametrize("selection", ["validation", "test"])
def test_copies_of_peoples_rows_change_no_limit_or_tree(selection):
    frame = people(1500).drop(columns="kind")
    one, five = (sdld.discover(copies(frame, times), selection=selection) for times in (1, 5))
    limits = [
        replace(each.internal.settings.limits, min_refit=0, min_validation_refit=0) for each in (one, five)
    ]
    assert limits[0] == limits[1]
    assert len(one.tree.splits)
    for table in ("initial_tree", "tree"):
        found = [getattr(each, table).splits for each in (one, five)]
        assert found[0]["variable"].tolist() == found[1]["variable"].tolist()
        assert_allclose(*(each[["cut", "statistic"]] for each in found), rtol=1e-3)
    assert_allclose(*(each.nodes[["estimate", "std_error"]] for each in (one, five)), rtol=1e-3)


def test_copies_of_peoples_rows_do_not_make_noise_significant():
    frame = people().drop(columns="x")
    one, five = (first_test(compare(copies(frame, times), 1, 0, None)).p_value for times in (1, 5))
    assert one > 0.05
    assert five == pytest.approx(one, abs=0.1)


def test_a_cut_range_never_ends_at_one_persons_rows():
    frame = people(600).drop(columns="kind").assign(x=np.arange(600.0))
    frame["Y1"] = frame["Y2"] = frame["A0"] * (frame["x"] > 300) | (frame["id"] % 10 == 0)
    frame["A1"] = frame["A0"].mask(frame["Y1"] == 1)
    one, six = (sdld.discover(copies(frame, times), selection="test", max_depth=1) for times in (1, 6))
    assert one.internal.initial_tree.cut_range is not None
    assert one.internal.initial_tree.cut_range == six.internal.initial_tree.cut_range


@pytest.mark.parametrize("limit", [{"min_leaf": 300}, {"min_followers": 130}, {"min_events": 30}])
def test_copies_allow_the_same_splits_and_give_the_same_scores(limit):
    one, four = (node_of(copies(people(), times), replace(LOOSE, **limit)) for times in (1, 4))
    assert not one.allowed[0].all()
    for covariate in (0, 1):
        assert (one.allowed[covariate] == four.allowed[covariate]).all()
        assert Scan(four, covariate).observed() == pytest.approx(Scan(one, covariate).observed(), rel=1e-4)


def test_a_score_is_a_difference_over_its_error_by_person():
    node = node_of(varying())
    for covariate, candidates in enumerate(node.candidates):
        scan = Scan(node, covariate)
        # Each person's multiplier has a variance of 1, so the scores' variance is the sum of their parts' squares.
        parts = pd.crosstab(scan.bins, node.person, node.influence, aggfunc="sum").fillna(0).to_numpy()
        variance = np.square(scan.z(parts)).sum(axis=1)
        assert variance.max() <= 1 + 1e-9, candidates.column.name
        assert np.median(variance) > 0.85, candidates.column.name


def test_subgroups_that_share_people_have_correlated_effects():
    study = varying()
    result = sdld.evaluate(study, "x < 0", estimation="all")
    comparison = compare(study, 1, 0, None)
    totals, effects = [], []
    is_low = comparison.cohort.covariates["x"] < 0
    for side in (is_low, ~is_low):
        rows = np.flatnonzero(side)
        fit = comparison.fit(rows)
        effects.append(comparison.effect(fit))
        totals.append(
            np.bincount(comparison.cohort.person[rows], comparison.effect_influence(fit), 150) / len(rows)
        )
    error = np.linalg.norm(totals[0] - totals[1])
    assert error < 0.6 * np.linalg.norm(totals)
    assert result.comparisons["std_error"].item() == pytest.approx(error, rel=0.1)
    children = [(rows, comparison.fit(rows)) for rows in map(np.flatnonzero, (is_low, ~is_low))]
    assert comparison.variance_of_difference(children) == pytest.approx(error**2, rel=0.02)
    p_value = sdld.prespecified(study, "x < 0").to_frame()["p_interaction"].iloc[0]
    assert p_value == pytest.approx(result.comparisons["p_value"].item(), rel=1e-6)


def test_many_events_of_few_people_are_unreliable():
    frame = people(200).assign(Y1=0)
    frame = frame.assign(A1=frame["A0"], Y2=1 * (frame.groupby("A0").cumcount() < 3))
    comparison = compare(copies(frame, 8), 1, 0, None)
    assert "3 of the" in str(why_unreliable(comparison, comparison.everyone, ()))


def test_a_forests_leaf_holds_as_many_people_whatever_their_rows():
    sizes = []
    for times in (1, 4):
        comparison = compare(copies(people(), times), 1, 0, sdld.TMLE(repeats=1), method="crossfit")
        scores = PersonScores.of(comparison, comparison.everyone, comparison.fit(comparison.everyone), [])
        sizes.append(Grower(None, scores, 0, 0).min_leaf)
    assert sizes[1] == 4 * sizes[0]


@pytest.mark.parametrize("method", ["paper", "crossfit"])
def test_the_bound_on_g_follows_the_share_who_start(method):
    study = Starters(trials=4, periods=2, start=-4).study(3000, 0, nonstarters=0.2)
    share = np.average(study.frame["drug_0"], weights=study.frame["sampling_weight"])
    assert compare(study, 1, 0, None, method=method).estimator.g_bounds[0] == pytest.approx(
        0.02 * share, rel=0.05
    )
    assert compare(study, 1, 0, sdld.TMLE(g_bounds=(0.01, 1)), method=method).estimator.g_bounds == (0.01, 1)


def test_an_interval_that_few_starters_carry_is_students():
    row = sdld.estimate(Starters(trials=4, periods=2, start=-4).study(2000, 0)).to_frame().loc["ATE"]
    assert (row["ci_high"] - row["estimate"]) / row["std_error"] > 2


def test_sampling_non_starters_does_not_shrink_the_propensity_score():
    study = Starters(trials=6, periods=1, start=-4.4).study(8000, 0, nonstarters=0.05)
    spreads = []
    for method in ("paper", "crossfit"):
        comparison = compare(study, 1, 0, None, method=method)
        spreads.append(np.log(comparison.fit(comparison.everyone).g[0, 0]).std())
    assert spreads[1] > 0.85 * spreads[0]

"""The detectable difference, the search for trials, and the advice to a small study."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import sdld
from sdld.analysis.options import compare
from sdld.cli.r_spelling import in_r
from sdld.cli.spelling import COMMAND
from sdld.messages import spelled_by
from validation.shortcuts import first_test
from validation.studies.small_trials import Cohort, trial

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")
ON_ALL = {"method": "crossfit", "estimation": "all"}


def people(n, seed=0, risk=None):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"sex": np.arange(n) % 2, "age": random.normal(60, 10, n), "A": random.permutation(n) % 2}
    )
    return frame.assign(Y=random.normal(size=n) if risk is None else 1 * (random.random(n) < risk))


def study(frame, **options):
    return sdld.Study(frame, treatment="A", outcome="Y", **options)


def said(result):
    return " ".join(result.summary().split())


@pytest.mark.parametrize(
    ("options", "rows", "critical"),
    [
        ({"selection": "test"}, 0.6, 1.96),
        ({"selection": "test", "alpha": 0.01}, 0.6, 2.576),
        (ON_ALL, 1, 1.96),
        ({}, 0.12, 1.96),
        ({"penalty": 9, "validation": 0.3}, 0.18, 3),
    ],
)
def test_with_one_yes_no_covariate_it_is_the_textbook_formula(options, rows, critical):
    found = sdld.discover(study(people(8000)), split_on="sex", **options).detectable
    # The critical value comes from as few as 500 draws, which gives it an error of 3% of the sum.
    assert found == pytest.approx((critical + norm.ppf(0.8)) * 4 / np.sqrt(8000 * rows), rel=0.07)


def test_for_a_ratio_it_is_a_ratio_of_risk_ratios():
    result = sdld.discover(
        study(people(20_000, risk=0.2)), split_on="sex", contrast="ratio", selection="test"
    )
    assert np.log(result.detectable) == pytest.approx(2.8 * 4 * np.sqrt(0.8 / 0.2 / 12_000), rel=0.07)
    assert f"risk ratio that is {result.detectable:.2f} times as large" in said(result)


def test_a_wider_search_or_a_misplaced_threshold_needs_a_larger_difference():
    cohort = study(people(4000))
    options = [{"cuts": {"age": [60]}}, {}, {"cuts": {"age": [72]}}]
    found = [sdld.discover(cohort, split_on="age", selection="test", **each).detectable for each in options]
    assert 1.1 * found[0] < found[1] < found[2] / 1.3


@pytest.mark.parametrize("method", ["paper", "crossfit"])
def test_it_has_the_outcomes_units_and_owes_nothing_to_the_estimation_rows(method):
    frame = people(1200)
    result = sdld.discover(study(frame), method=method)
    changed = frame.assign(Y=frame["Y"].mask(result.partition == "estimation", -frame["Y"] / 2) * 100)
    other = sdld.discover(study(changed, labels={"Y": "Weight (kg)"}), method=method)
    assert other.detectable == pytest.approx(100 * result.detectable, rel=1e-3)
    assert f"80% power to find effects that differ by {other.detectable:.0f} kg between" in said(other)


def test_a_difference_beyond_the_range_is_said_plainly_and_saved(tmp_path):
    result = sdld.discover(study(people(900, risk=0.1)))
    result.save(tmp_path / "result.json")
    for each in (result, sdld.load(tmp_path / "result.json")):
        assert each.detectable == np.inf
        assert "that the outcome's range allows would have been found with less than 80% power" in said(each)


def test_without_a_search_there_is_no_number():
    tiny, given = sdld.discover(study(people(300))), sdld.evaluate(study(people(900)), "sex = 1")
    assert np.isnan([tiny.detectable, given.detectable]).all()
    assert "No difference of any size could have given a split" in said(tiny)
    assert "power" not in said(given)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"estimator": sdld.IPW()},
        {"estimator": sdld.GComputation()},
        {"population": "treated"},
        {"population": "overlap"},
        {"method": "crossfit", "selection": "validation"},
    ],
)
def test_other_estimators_and_populations_get_a_number_of_like_size(options):
    cohort = Cohort(4000).study(0)
    assert 0.85 < sdld.discover(cohort, **options).detectable / sdld.discover(cohort).detectable < 1.4


def test_each_landmark_says_its_own():
    found = sdld.landmarks(sdld.datasets.simulate_paper(1500, modifier=0).study(), selection="test")
    text = " ".join(found.summary(details=True).split())
    assert all(f"differ by {each.detectable:.2g} between" in text for each in found.results.values())


@pytest.mark.parametrize(
    ("n", "options", "advice"),
    [
        (400, {}, "would allow a split with method='crossfit' and estimation='all', where"),
        (900, {}, "would have more power with method='crossfit' and estimation='all', where"),
        (900, {"selection": "validation"}, "estimation='all' and selection='test', where"),
        (150, {}, None),
        (2500, {}, None),
        (900, ON_ALL, None),
        (900, {"selection": "test", "estimation": 0}, None),
        (900, {"min_leaf": 500}, None),
        (900, {"max_depth": 0}, None),
        (900, {"estimator": sdld.IPW()}, None),
    ],
)
def test_a_small_study_is_advised_only_where_it_helps(n, options, advice):
    text = said(sdld.discover(study(people(n)), **options))
    assert advice in text if advice else "A search of this" not in text
    assert "trial" not in text


def test_no_advice_promises_a_split_that_the_covariates_rule_out():
    frame = people(400).assign(sex=np.arange(400) < 30)
    assert "A search of this" not in said(sdld.discover(study(frame), split_on="sex"))


def test_a_small_trial_is_advised_in_the_callers_spelling_and_can_then_split():
    small = study(people(150), randomised=True)
    result = sdld.discover(small)
    with spelled_by(COMMAND):
        assert "this trial would allow a split with --method crossfit and --estimation all" in said(result)
    with spelled_by(in_r(False)):
        assert 'with method = "crossfit" and estimation = "all"' in said(result)
    assert sdld.discover(small, **ON_ALL).internal.could_split


def test_the_method_paper_gives_a_trial_the_same_numbers():
    frame = trial("A trend", 900, 0)
    plain, randomised = (
        sdld.discover(study(frame, randomised=each), selection="test") for each in (False, True)
    )
    assert plain.heterogeneity.equals(randomised.heterogeneity)
    assert plain.nodes.equals(randomised.nodes)


def test_the_score_for_a_trend_is_that_of_a_regression_on_the_ranks():
    frame = people(2000)
    frame["age"] = np.arange(2000) // 2 % 10
    frame["Y"] += 0.08 * frame["age"] * frame["A"]
    comparison = compare(study(frame, randomised=True), 1, 0, None, 0, "crossfit")
    influence = comparison.effect_influence(comparison.fit(comparison.everyone))
    expected = 2000 * np.corrcoef(frame["age"], influence)[0, 1] ** 2
    assert first_test(comparison, estimation="all").statistic == pytest.approx(expected, rel=0.05)


def test_a_trials_propensity_ignores_chance_imbalance_but_learns_a_sites_own_ratio():
    def chances(frame, randomised):
        comparison = compare(study(frame, randomised=randomised), 1, 0, None, 0, "crossfit")
        return comparison.fit(comparison.everyone).g[0, 0]

    frame = trial("None", 500, 0)
    assert chances(frame, True).std() < chances(frame, False).std() / 3
    ratio = np.where(frame["x25"] == 1, 0.75, 0.4)
    frame["A"] = 1 * (np.random.default_rng(0).random(500) < ratio)
    assert np.abs(chances(frame, True) - ratio).mean() < 0.06


@pytest.mark.parametrize(("share", "words"), [(0.5, "two halves"), (0.15, "its most even split")])
def test_halves_are_claimed_only_if_the_search_can_make_them(share, words):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"x": np.arange(3000) < 3000 * share, "A": np.arange(3000) % 2, "Y": random.normal(size=3000)}
    )
    result = sdld.discover(sdld.Study(frame, treatment="A", outcome="Y"), selection="test")
    assert words in " ".join(result.summary().split())

"""Small seeded runs of the simulation studies. Bounds are three to four Monte Carlo errors wide."""

import warnings

import numpy as np
import pandas as pd
import pytest

import sdld
from validation.personal import Personal, constant
from validation.studies import (
    bias,
    checks,
    covariates,
    coverage,
    exact_times,
    false_trees,
    forest,
    landmarks,
    questions,
    reporting,
    trees,
)
from validation.studies.runner import Runner

pytestmark = pytest.mark.slow

run = Runner()


def test_the_papers_simulation():
    right, _, _, first, similarity = run(8, trees.five_measures).T
    assert first.all()
    assert right.sum() >= 5
    assert similarity.mean() > 0.9


def test_the_error_falls_as_the_sample_grows():
    assert run(3, trees.squared_error, 16_000).mean() < run(6, trees.squared_error, 1500).mean() / 2


@pytest.mark.parametrize(("design", "least"), [("paper", 7), ("two levels", 7), ("weak", 3)])
def test_the_test_selects_the_right_tree(design, least):
    assert run(8, trees.is_right, design, 0.01).sum() >= least


@pytest.mark.parametrize("design", ["Survival", "100 clusters", "A 20-level factor"])
def test_p_values_are_about_uniform_without_heterogeneity(design):
    p = run(50, false_trees.root_p_value, design)
    assert (p <= 0.05).sum() <= 8
    assert p.mean() == pytest.approx(0.5, abs=0.15)


def test_many_covariates_give_few_false_trees_and_leave_power():
    assert run(12, covariates.first_splits, 50, 0)[:, [0, 2]].sum(axis=0).max() <= 3
    assert run(4, covariates.first_splits, 50, 2)[:, [1, 3]].sum(axis=0).min() >= 2


def test_the_warning_of_curvature_comes_when_it_should():
    assert run(6, checks.warned_and_mended, "U-shaped", 5000)[:, 0].all()
    assert run(20, checks.warned_and_mended, "straight", 5000)[:, 0].sum() <= 2


def test_the_forest_beats_a_tree_on_a_smooth_effect():
    flat, tree, error, covered, reach, _, confirmed = run(2, forest.forest_errors, "Smooth, one period").mean(
        axis=0
    )
    assert error < 0.2 < tree < flat
    assert covered > 0.88
    assert reach < flat
    assert confirmed == 1


def test_the_forests_tests_hold_their_level_with_clusters():
    design = Personal(constant, periods=1, people=1500, untidy=True)

    def p_values(seed):
        found = sdld.forest(design.draw(seed).study, n_trees=80, seed=seed, split_on=["W0", "W1", "site"])
        return [found.calibration["p_value"], *found.rate["p_value"]]

    p = run(40, p_values)
    assert ((p <= 0.05).sum(axis=0) <= 7).all()
    assert p.mean(axis=0) == pytest.approx(0.5, abs=0.16)


def test_importance_does_not_favour_many_values():
    def importance(seed):
        random = np.random.default_rng(seed)
        flag, idle, treated = random.integers(2, size=(3, 1500))
        labels = random.integers(40, size=1500).astype(str)
        columns = {
            "flag": flag,
            "idle": idle,
            "number": random.normal(size=1500),
            "label": np.char.add("l", labels),
        }
        frame = pd.DataFrame(columns).assign(A=treated, Y=0.8 * treated * flag + random.normal(size=1500))
        study = sdld.Study(frame, treatment="A", outcome="Y")
        return sdld.forest(study, n_trees=80, estimation=0).importance[list(columns)]

    found = run(16, importance)
    assert found[:, 0].mean() == pytest.approx(0.8**2 / 4, rel=0.4)
    assert (found[:, 1:].mean(axis=0) < 3 * found[:, 1:].std(axis=0, ddof=1) / 4).all()


def test_honest_intervals_cover():
    assert (run(30, coverage.covered, "good").mean(axis=(0, 2)) > 0.84).all()


def test_tmle_survives_either_set_of_wrong_models():
    errors = run(30, bias.with_wrong_models)[..., 0]
    z = np.abs(errors.mean(axis=0)) / (errors.std(axis=0, ddof=1) / np.sqrt(len(errors)))
    assert (z[:3] < 4).all()
    assert (z[3:] > 10).all()


def test_learners_remove_the_bias_of_main_effects():
    main_effects, *learned = np.abs(run(2, bias.with_learners)[..., 0].mean(axis=0))
    assert main_effects > 1
    assert max(learned) < 0.3


@pytest.mark.parametrize("question", questions.QUESTIONS)
def test_each_kind_of_question_is_unbiased_and_has_honest_errors(question):
    z = run(40, questions.covered, question, "paper")[:, 0]
    assert abs(z.mean()) < 3.5 / np.sqrt(40)
    assert 0.6 < z.std() < 1.4


def test_intervals_cover_after_a_search_that_found_nothing_real():
    """With alpha at 0.5, half of these trials are split by chance."""
    covered = []
    for seed in range(160):
        random = np.random.default_rng(seed)
        frame = pd.DataFrame({"x": random.normal(size=600), "site": random.choice(list("abcd"), 600)})
        frame = frame.assign(A=random.integers(2, size=600), Y=random.normal(size=600))
        study = sdld.Study(frame, treatment="A", outcome="Y")
        with warnings.catch_warnings(action="ignore", category=sdld.DataWarning):
            result = sdld.discover(
                study, method="crossfit", estimation="all", alpha=0.5, max_depth=1, seed=seed
            )
        for pair in result.comparisons.itertuples():
            covered.append([pair.ci_low <= 0 <= pair.ci_high, abs(pair.difference) < 1.96 * pair.std_error])
    adjusted, unadjusted = np.mean(covered, axis=0)
    assert adjusted > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(covered))
    assert unadjusted < 0.6


@pytest.mark.parametrize("design", exact_times.DESIGNS)
def test_exact_times_remove_the_bias_of_whole_windows(design):
    whole, exact = (run(40, exact_times.risks_covered, design, "paper", way)[:, 0] for way in (False, True))
    assert abs(exact.mean()) < 3.5 * exact.std() / np.sqrt(40) < whole.mean()


@pytest.mark.parametrize("method", ['paper, `selection="test"`', "crossfit"])
def test_a_late_modifier_is_found_at_its_landmark_and_no_earlier(method):
    trees, right, overall, covering, leaves = run(20, landmarks.late_modifier, "continuous", method).T
    assert trees[:2].sum() <= 7
    assert right[2].sum() >= 17
    assert overall.mean() > 0.85
    assert covering[2].sum() / leaves[2].sum() > 0.83


def test_a_coin_flip_has_no_subgroups_in_real_histories():
    trees, searched, _ = run(15, landmarks.coin_flips, 'paper, `selection="test"`').T
    assert searched.all()
    assert trees.sum() <= 8


def test_crude_intervals_and_those_of_other_choices_cover_a_coin_flip():
    covers = run(16, reporting.covers_no_effect, "Survey")
    assert (covers.mean(axis=(0, 2)) > 0.78).all()

"""What must not change an answer."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import sdld
from validation.designs import Design

pytestmark = pytest.mark.filterwarnings(
    "ignore:Subgroup:sdld.DataWarning",
    "ignore:The models miss an interaction",  # Repeated rows pass for further evidence.
)
seeds = st.integers(0, 10_000)
estimators = st.sampled_from([sdld.TMLE(), sdld.IPW(), sdld.IPW(variance="sandwich"), sdld.GComputation()])
designs = st.builds(
    Design, outcome=st.sampled_from(["continuous", "binary", "survival"]), periods=st.integers(1, 3)
)
MODIFIED = Design(modifier=1.0)


def table(design, frame, estimator, **arguments):
    return sdld.estimate(sdld.Study(frame, **design.roles, **arguments), estimator=estimator).to_frame()


def discover(frame, **options):
    return sdld.discover(sdld.Study(frame, **MODIFIED.roles), max_depth=2, **options)


def assert_same_within_errors(ours, theirs, columns=("estimate", "std_error")):
    for column in columns:
        assert ((ours[column] - theirs[column]).abs() < 1e-5 * theirs["std_error"]).all()


@pytest.mark.slow
@given(seeds, estimators, st.sampled_from([100.0, 1e6, -3.0]), st.floats(-500, -100))
def test_rescaling_the_outcome_rescales_effects_and_keeps_the_tree(seed, estimator, scale, shift):
    frame = MODIFIED.frame(1500, seed)
    scaled = frame.assign(Y1=scale * frame["Y1"] + shift, Y2=scale * frame["Y2"] + shift)
    plain, other = (discover(each, estimator=estimator) for each in (frame, scaled))
    assert_frame_equal(
        *(r.initial_tree.splits.drop(columns="build_effect") for r in (plain, other)), rtol=1e-5
    )
    columns = ["estimate", "std_error", "p_value"]
    assert_allclose(other.nodes[columns], plain.nodes[columns] * [scale, abs(scale), 1], rtol=1e-4)


@pytest.mark.slow
@given(seeds, estimators, st.sampled_from([1e9, 1e-9]))
def test_a_covariates_units_change_nothing(seed, estimator, scale):
    frame = MODIFIED.frame(1500, seed)
    plain, other = (discover(f, estimator=estimator) for f in (frame, frame.assign(age=frame["age"] * scale)))
    assert_frame_equal(*(r.initial_tree.splits.drop(columns="cut") for r in (plain, other)), rtol=1e-5)
    assert_same_within_errors(other.nodes, plain.nodes)


@pytest.mark.filterwarnings("ignore:Positivity:sdld.DataWarning")  # Copies of one person look like a group.
@given(seeds, designs, estimators)
def test_an_integer_weight_acts_like_repeated_rows(seed, design, estimator):
    frame = design.frame(800, seed)
    counts = np.random.default_rng(seed).integers(1, 4, len(frame))
    repeated = table(design, frame.loc[frame.index.repeat(counts)], estimator)
    assert_same_within_errors(table(design, frame, estimator, weights=counts), repeated, ["estimate"])


@given(seeds, designs, estimators, st.sampled_from([10.0, 1e-8, 1e8]))
def test_the_scale_of_the_weights_changes_nothing(seed, design, estimator, scale):
    frame, weights = design.frame(800, seed), np.random.default_rng(seed).uniform(0.5, 2, 800)
    assert_same_within_errors(
        *(table(design, frame, estimator, weights=w) for w in (weights * scale, weights))
    )


@given(seeds, designs, estimators)
def test_repeating_each_row_within_a_cluster_changes_nothing(seed, design, estimator):
    frame = design.frame(800, seed)
    tripled = pd.concat([frame] * 3)
    clustered = table(design, tripled, estimator, cluster=tripled.index.to_numpy())
    assert_same_within_errors(clustered, table(design, frame, estimator))


@pytest.mark.slow
@given(seeds, estimators)
def test_row_order_changes_nothing_given_the_partition(seed, estimator):
    frame = MODIFIED.frame(1500, seed)
    parts = {"estimation": frame.index.to_series() % 5 < 2, "validation": frame.index.to_series() % 10 == 2}
    plain, other = (
        discover(f, estimator=estimator, **parts) for f in (frame, frame.sample(frac=1, random_state=1))
    )
    assert_frame_equal(other.initial_tree.splits, plain.initial_tree.splits, rtol=1e-6)
    assert_frame_equal(other.nodes, plain.nodes, rtol=1e-6)


@given(seeds, designs, estimators)
def test_whatever_follows_dropout_or_an_event_changes_nothing(seed, design, estimator):
    frame = design.frame(800, seed)
    random = np.random.default_rng(seed)
    filled = frame.apply(lambda c: c.fillna(pd.Series(random.choice(c.dropna(), len(c)))))
    assert_frame_equal(table(design, filled, estimator), table(design, frame, estimator), check_exact=True)


@pytest.mark.slow
@given(seeds)
def test_discovery_never_sees_the_estimation_rows_and_estimates_see_no_others(seed):
    frame = MODIFIED.frame(1500, seed)
    result = discover(frame)
    held_out = result.partition == "estimation"
    other = discover(frame.mask(pd.Series(held_out), MODIFIED.frame(1500, seed + 1), axis=0))
    assert_frame_equal(other.initial_tree.splits, result.initial_tree.splits, check_exact=True)
    assert_frame_equal(other.pruning, result.pruning, check_exact=True)
    for leaf, people in frame[held_out].groupby(result.predict(frame)["leaf"]):
        alone = table(MODIFIED, people, sdld.TMLE()).loc["ATE", ["estimate", "std_error"]]
        alone["std_error"] *= result.internal.estimates[leaf].inflation
        assert_allclose(result.subgroups.loc[leaf, alone.index].astype(float), alone, rtol=1e-8)

"""Analyses of several imputations, against Rubin's rules on separate analyses."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sdld
from validation.incomplete import Incomplete
from validation.outputs import report_page

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")
DESIGNS = {
    "continuous": Incomplete(periods=2, gap=1.5),
    "survival": Incomplete(outcome="survival", periods=2, gap=1.5),
}
RULES = ["frailty < 0.1", "frailty >= 0.1"]
COUNT = 4


@cache
def tables_of(outcome):
    return DESIGNS[outcome].study(1200, 3, missing="impute", imputations=COUNT).completed()


def studies(outcome, **arguments):
    """Return the study of all the tables, and one of each."""
    roles = DESIGNS[outcome].roles | arguments
    if outcome == "survival":
        roles["times"] = [1, 2]
    return sdld.Study(tables_of(outcome), **roles), [sdld.Study(each, **roles) for each in tables_of(outcome)]


def by_rubin(estimates, errors):
    """Return the estimate, standard error, interval, p-value and fmi of Rubin (1987), for large samples."""
    m, within, between = len(estimates), np.mean(np.square(errors)), np.var(estimates, ddof=1)
    increase = (1 + 1 / m) * between / within
    degrees, error = (m - 1) * (1 + 1 / increase) ** 2, np.sqrt(within * (1 + increase))
    estimate, t = np.mean(estimates), stats.t(degrees)
    low, high = estimate + error * t.ppf([0.025, 0.975])
    fmi = (increase + 2 / (degrees + 3)) / (increase + 1)
    return [estimate, error, low, high, 2 * t.sf(abs(estimate) / error), fmi]


def assert_pooled(found, each, is_ratio=False):
    """Compare a row with Rubin's rules on rows, which all start with the estimate and its standard error."""
    estimates, errors = np.array([np.asarray(row)[:2] for row in each], dtype=float).T
    expected = np.array(by_rubin(np.log(estimates) if is_ratio else estimates, errors))
    if is_ratio:
        expected[[0, 2, 3]] = np.exp(expected[[0, 2, 3]])
    np.testing.assert_allclose(np.asarray(found, dtype=float), expected[: len(found)], rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize(
    ("outcome", "options"),
    [
        ("continuous", {}),
        ("continuous", {"treated": sdld.start_when("frailty > 0"), "estimator": sdld.IPW()}),
        ("continuous", {"population": "treated"}),
        ("survival", {"contrast": "rmst"}),
    ],
)
def test_an_estimate_is_that_of_rubins_rules(outcome, options):
    pooled, alone = studies(outcome)
    found = sdld.estimate(pooled, **options).to_frame()
    each = [sdld.estimate(study, **options).to_frame() for study in alone]
    assert list(found.columns) == [*each[0].columns, "fmi"]
    for row in each[0].index:
        assert_pooled(found.loc[row], [own.loc[row] for own in each], row in ("RR", "OR"))


def test_the_studys_own_imputations_are_those_that_it_shows():
    design = DESIGNS["continuous"]
    study = design.study(500, 1, missing="impute", imputations=2, standardize=True)
    given = sdld.Study(study.completed(seed=4), **design.roles, standardize=True)
    own = sdld.estimate(study, seed=4).to_frame()
    pd.testing.assert_frame_equal(own, sdld.estimate(given).to_frame())
    pd.testing.assert_frame_equal(own, sdld.discover(study, seed=4, max_depth=1).overall)


@pytest.mark.parametrize(
    ("outcome", "contrast", "arguments"),
    [("continuous", "difference", {"cluster": np.arange(1200) // 2}), ("survival", "ratio", {})],
)
def test_subgroups_of_an_imputed_covariate_follow_rubins_rules(outcome, contrast, arguments):
    pooled, alone = studies(outcome, **arguments)
    found, *each = (
        sdld.evaluate(own, RULES, contrast=contrast, estimation="all") for own in (pooled, *alone)
    )
    columns, is_ratio = ["estimate", "std_error", "ci_low", "ci_high", "p_value"], contrast == "ratio"
    assert len({own.subgroups.loc[2, "n"] for own in each}) > 1
    for leaf in (2, 3):
        rows = [own.subgroups.loc[leaf, columns] for own in each]
        assert_pooled(found.subgroups.loc[leaf, [*columns, "fmi"]], rows, is_ratio)
        assert found.subgroups.loc[leaf, "n"] == round(
            np.mean([own.subgroups.loc[leaf, "n"] for own in each])
        )
    assert_pooled(found.comparisons.iloc[0, :5], [own.comparisons.iloc[0] for own in each], is_ratio)
    for place, (_, _, measure) in enumerate(found.trajectories.index):
        rows = [own.trajectories[columns].iloc[place] for own in each]
        assert_pooled(found.trajectories[columns].iloc[place], rows, measure == "RR")


def test_prespecified_subgroups_are_pooled_as_by_evaluate_and_d1():
    pooled, alone = studies("continuous")
    found, *each = (
        sdld.prespecified(own, ["frailty >= 0.1", "stage"]).to_frame() for own in (pooled, *alone)
    )
    given = sdld.evaluate(pooled, RULES, estimation="all")
    columns = ["n", "estimate", "std_error", "ci_low", "ci_high", "fmi"]
    np.testing.assert_allclose(found[columns][:2], given.subgroups[columns])
    assert found.loc[0, "p_interaction"] == pytest.approx(given.comparisons["p_value"].item())

    contrasts = np.array([[1, -1, 0], [1, 0, -1]])
    gaps = np.array([contrasts @ own["estimate"][2:] for own in each])
    within = np.mean([contrasts @ np.diag(own["std_error"][2:] ** 2) @ contrasts.T for own in each], axis=0)
    increase = (1 + 1 / COUNT) * np.trace(np.cov(gaps.T) @ np.linalg.inv(within)) / 2
    d1 = gaps.mean(axis=0) @ np.linalg.inv(within) @ gaps.mean(axis=0) / 2 / (1 + increase)
    degrees = 4 + 2 * (1 + (1 - 2 / 6) / increase) ** 2
    assert found.loc[2, "p_interaction"] == pytest.approx(stats.f(2, degrees).sf(d1))


def test_a_rules_value_follows_rubins_rules():
    pooled, alone = studies("continuous")
    found, *each = (sdld.evaluate(own, RULES).policy("higher", threshold=2) for own in (pooled, *alone))
    assert 0.3 < found.loc["rule", "share_treated"] < 0.7
    assert found.loc["rule", "share_treated"] == pytest.approx(np.mean([own.iloc[0, -1] for own in each]))
    for row in found.index:
        assert_pooled(found.loc[row].iloc[:4], [own.loc[row] for own in each])
    assert sdld.evaluate(pooled, RULES).policy("higher").loc["rule - treated"].tolist() == [0, 0, 0, 0, 1]


@pytest.mark.parametrize("method", ["paper", "crossfit"])
def test_a_splits_statistic_is_the_square_of_the_pooled_t(method):
    pooled, alone = studies("continuous")
    options = {"estimation": "all", "method": method, "estimator": sdld.TMLE(repeats=1)}
    found, *each = (sdld.evaluate(own, RULES, **options).tree for own in (pooled, *alone))
    differences = np.array([np.diff(own.leaves["build_effect"])[0] for own in each])
    errors = np.abs(differences) / np.sqrt([own.splits.loc[1, "statistic"] for own in each])
    estimate, error, *_ = by_rubin(differences, errors)
    # The stack weighs an imputation by its people in each child, where Rubin's rules weigh all alike.
    assert found.splits.loc[1, "statistic"] == pytest.approx((estimate / error) ** 2, rel=0.01)
    assert error**2 > 1.05 * np.mean(errors**2)
    assert found.splits.loc[1, "n"] == 1200


def test_the_tests_statistic_allows_for_the_variance_between_imputations():
    tables = [table.assign(frailty=(table["frailty"] > 1) * 1) for table in tables_of("continuous")]
    options = {
        "split_on": "frailty",
        "estimation": 0,
        "selection": "test",
        "min_followers": 5,
        "max_depth": 0,
    }
    found, *each = (
        sdld.discover(sdld.Study(own, **DESIGNS["continuous"].roles), **options).heterogeneity["statistic"]
        for own in (tables, *tables)
    )
    p_value = by_rubin(np.sqrt(each), np.ones(COUNT))[4]
    assert found == pytest.approx(stats.chi2(1).isf(p_value), rel=0.1)
    assert found < 0.8 * np.mean(each)


@pytest.mark.parametrize("options", [{}, {"method": "crossfit", "estimator": sdld.TMLE(repeats=1)}])
def test_imputations_that_hardly_differ_give_the_tree_of_one_table(options):
    table = tables_of("continuous")[0]
    tables = [table.assign(weight=table["weight"] + 1e-9 * k * (table.index == 0)) for k in range(3)]
    pooled, plain = (
        sdld.discover(sdld.Study(own, **DESIGNS["continuous"].roles), **options) for own in (tables, table)
    )
    assert len(plain.subgroups) > 1
    assert pooled.settings == plain.settings
    for name in ("splits", "leaves"):
        found, expected = (
            getattr(each.initial_tree, name).drop(columns="p_value", errors="ignore")
            for each in (pooled, plain)
        )
        pd.testing.assert_frame_equal(found, expected, rtol=0.01)
    pd.testing.assert_frame_equal(pooled.subgroups.drop(columns="fmi"), plain.subgroups, rtol=0.01, atol=1e-4)
    assert pooled.heterogeneity["statistic"] == pytest.approx(plain.heterogeneity["statistic"], rel=1e-3)
    assert pooled.detectable == pytest.approx(plain.detectable, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paper", "crossfit"])
def test_no_outcome_of_the_estimation_rows_reaches_the_tree(method):
    design = Incomplete(gap=1.5)
    frame, is_held_out = design.frame(1500, 0), np.arange(1500) % 3 == 0
    changed = frame.assign(Y1=frame["Y1"].mask(is_held_out, frame["Y1"].median() + frame["Y1"] / 2))
    estimator = sdld.TMLE(outcome_range=(-20, 20), repeats=1)
    first, second = (
        sdld.discover(
            sdld.Study(each, **design.roles, missing="impute", imputations=3),
            method=method,
            estimator=estimator,
            estimation=is_held_out,
        )
        for each in (frame, changed)
    )
    assert first.tree.splits.loc[1, "variable"] == "frailty"
    pd.testing.assert_frame_equal(first.initial_tree.splits, second.initial_tree.splits)
    assert not first.subgroups.equals(second.subgroups)


@pytest.fixture(scope="module")
def own():
    """Return a study that imputes, and its result."""
    study = DESIGNS["survival"].study(2500, 2, missing="impute", imputations=2, times=[1, 2])
    return study, sdld.evaluate(study, RULES)


def test_a_result_is_taken_up_again_on_the_same_imputations(own):
    study, result = own
    pd.testing.assert_frame_equal(sdld.trajectories(study, by=result), result.trajectories)
    same = sdld.sensitivity(study, result, choices={"Same": sdld.TMLE()}).to_frame()["estimate"]
    np.testing.assert_allclose(same.xs("Same", level=1), same.xs("As reported", level=1))


@pytest.mark.slow
def test_a_pooled_result_is_saved_reported_and_suppressed(own, tmp_path):
    _, result = own
    result.save(tmp_path / "result.json")
    loaded = sdld.load(tmp_path / "result.json")
    pd.testing.assert_frame_equal(loaded.subgroups, result.subgroups)
    assert loaded.summary(details=True) == result.summary(details=True)
    assert "2 imputations" in result.summary()
    page = report_page(result.suppressed(11))
    assert f"missing information was {result.overall.loc['ATE', 'fmi']:.0%} for everyone" in page
    assert "Some covariates were imputed" in page


def test_the_description_is_the_mean_of_the_imputations():
    pooled, alone = studies("continuous")
    found, *each = (sdld.evaluate(own, RULES).internal.description for own in (pooled, *alone))
    for table in ("by_arm", "by_subgroup", "weighted"):
        rows = [getattr(own, table).rows for own in each]
        for place, row in enumerate(getattr(found, table).rows):
            np.testing.assert_allclose(
                row.counts, np.mean([own[place].counts for own in rows], axis=0), atol=0.5
            )
            np.testing.assert_allclose(row.means, np.mean([own[place].means for own in rows], axis=0))


def test_a_pooled_effect_has_diagnostics_but_no_single_fit():
    pooled, alone = studies("continuous")
    effect = pickle.loads(pickle.dumps(sdld.estimate(pooled)))
    each = [sdld.estimate(study).diagnostics.models[["coefficient", "std_error"]] for study in alone]
    assert_pooled(
        effect.diagnostics.models[["coefficient", "std_error"]].iloc[2], [own.iloc[2] for own in each]
    )
    with pytest.raises(sdld.DataError, match="a fit in each imputation"):
        _ = effect.influence


def test_a_subgroup_that_one_imputation_cannot_estimate_has_no_estimate():
    first, second = tables_of("continuous")[:2]
    marked = [
        first.assign(weight=(first.index < 300) * 1),
        second.assign(weight=((second.index < 300) & (second["A0"] == 1)) * 1),
    ]
    result = sdld.evaluate(sdld.Study(marked, **DESIGNS["continuous"].roles), "weight = 1", estimation="all")
    assert result.subgroups["estimate"].isna().tolist() == [False, True]
    assert result.subgroups.loc[3, "note"].startswith("not estimable")


@pytest.mark.slow
def test_landmarks_and_stability_pool_too():
    pooled, alone = studies("continuous")
    found = sdld.landmarks(pooled, at=[1], max_depth=1).results[1].overall
    assert_pooled(found.loc["ATE"], [sdld.estimate(own.landmark(1)).to_frame().loc["ATE"] for own in alone])
    for method in ("paper", "crossfit"):
        counts = sdld.stability(pooled, method=method, repeats=2, max_depth=1, selection="test")
        assert counts.variables.loc["frailty", "first"] == 2


@pytest.mark.parametrize(
    ("analyse", "what"),
    [
        (lambda study: sdld.estimate(study, bootstrap=200), "A bootstrap"),
        (lambda study: sdld.estimate(study, population="overlap"), "overlap"),
        (lambda study: sdld.discover(study, method="crossfit", estimation="all"), "all"),
        (lambda study: sdld.trajectories(study, simultaneous=True), "band"),
        (sdld.forest, "A forest"),
    ],
)
def test_what_cannot_be_pooled_is_refused(analyse, what):
    with pytest.raises(sdld.DataError, match=f"{what}.* cannot be combined with multiple imputation"):
        analyse(studies("continuous")[0])


def test_imputation_does_not_make_a_rare_label_common(tmp_path):
    frame = DESIGNS["continuous"].frame(1200, 0)
    frame.loc[frame["stage"].dropna().index[:4], "stage"] = "Zanzibar"
    study = sdld.Study(frame, **DESIGNS["continuous"].roles, missing="impute", imputations=COUNT)
    assert pd.concat(study.completed()).query("stage == 'Zanzibar'").index.nunique() >= 5
    sdld.evaluate(study, RULES).including(sdld.prespecified(study, "stage")).save(tmp_path / "result.json")
    assert "Zanzibar" not in (tmp_path / "result.json").read_text("utf-8")


def test_only_complete_covariates_can_contradict_randomisation():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"x": random.normal(size=400), "A": np.arange(400) % 2, "Y": random.normal(size=400)}
    )
    tables = [frame.assign(x=frame["x"] + frame["A"] * shift) for shift in (0.8, 0.9)]
    pooled, plain = (
        sdld.estimate(sdld.Study(own, treatment="A", outcome="Y", randomised=True)).summary()
        for own in (tables, tables[0])
    )
    assert "says that it was randomised" in plain
    assert "says that it was randomised" not in pooled


def test_clusters_count_once_towards_the_power():
    table = tables_of("continuous")[0]
    tables = [table.assign(weight=table["weight"] + 1e-9 * k * (table.index == 0)) for k in range(8)]
    roles = DESIGNS["continuous"].roles | {"cluster": np.arange(1200) % 30}
    pooled, plain = (
        sdld.discover(sdld.Study(own, **roles), selection="test", max_depth=1) for own in (tables, table)
    )
    assert pooled.detectable == pytest.approx(plain.detectable, rel=0.05)

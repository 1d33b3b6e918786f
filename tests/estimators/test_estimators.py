import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import t

import sdld
from validation.designs import Design


@pytest.mark.parametrize("outcome", ["continuous", "binary", "survival"])
@pytest.mark.parametrize(
    "estimator",
    [
        sdld.GComputation(),
        sdld.GComputation(stratify=True),
        sdld.GComputation(formulas={"Y2": "A1 * L1 + A0 * sex"}),
        sdld.IPW(variance="sandwich"),
        sdld.IPW(variance="sandwich", stratify=True, g_bounds=(0.15, 1)),
        sdld.IPW(variance="sandwich", deterministic=lambda h, c: np.where(h["age"] > 60, 0.5, np.nan)),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:Truncating g")
def test_sandwich_influence_is_the_derivative_by_a_persons_weight(outcome, estimator):
    design, n = Design(outcome=outcome), 900
    random = np.random.default_rng(0)
    frame, weights, direction = design.frame(n, 0), random.uniform(0.5, 2, n), random.normal(size=n)

    def effect(step):
        study = sdld.Study(frame, **design.roles, weights=weights * (1 + step * direction))
        return sdld.estimate(study, estimator=estimator)

    up, down = (effect(step).to_frame()["estimate"].to_numpy()[:2] for step in (1e-6, -1e-6))
    at = effect(0)
    gap = (up - down) / 2e-6 - direction @ at.influence.to_numpy() / n
    assert (np.abs(gap) < 1e-4 * at.to_frame()["std_error"].to_numpy()[:2]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator", [sdld.TMLE(), sdld.IPW(variance="sandwich"), sdld.GComputation()], ids=repr
)
def test_estimates_centre_on_the_truth_and_errors_match_their_spread(estimator):
    design, runs = Design(outcome="survival"), 200
    fits = [sdld.estimate(design.study(1000, seed), estimator=estimator) for seed in range(runs)]
    ate = pd.DataFrame([fit.to_frame().loc["ATE"] for fit in fits])
    spread = ate["estimate"].std()
    assert (
        abs(ate["estimate"].mean() - design.true_effects(400_000)["effect"].mean()) < 4 * spread / runs**0.5
    )
    assert ate["std_error"].mean() / spread == pytest.approx(1, abs=4 / (2 * runs) ** 0.5)


def test_without_covariates_every_estimator_is_the_difference_of_means():
    frame = pd.DataFrame({"A": [0, 1] * 15, "Y": np.arange(30.0) ** 2})
    study = sdld.Study(frame, treatment="A", outcome="Y")
    means = frame.groupby("A")["Y"].mean()
    for estimator in (sdld.TMLE(), sdld.IPW(), sdld.GComputation()):
        ate = sdld.estimate(study, estimator=estimator).to_frame().loc["ATE"]
        assert ate["estimate"] == pytest.approx(means[1] - means[0])
        assert ate["ci_high"] - ate["estimate"] == pytest.approx(t.ppf(0.975, 29) * ate["std_error"])


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")  # Few people follow a regime for 17 periods.
def test_history_limits_the_terms():
    study = Design(periods=17, dropout=-5).study(3000, 0)
    terms = sdld.estimate(study, estimator=sdld.TMLE(history=2)).terms
    baseline = ("Intercept", "age", "sex[male]", "site[hills]", "site[lake]", "site[north]", "L0")
    assert terms["A16"] == (*baseline, "A14", "Y15", "L15", "A15", "Y16", "L16")
    assert terms["C16"] == terms["Y17"] == (*baseline, "Y15", "L15", "A15", "Y16", "L16", "A16")


def test_a_history_as_long_as_the_study_changes_nothing(frame, study_of, table_of):
    assert_frame_equal(
        sdld.estimate(study_of(frame), estimator=sdld.TMLE(history=2)).to_frame(), table_of(frame)
    )


def test_known_probabilities_replace_their_models(frame, study_of):
    effect = sdld.estimate(study_of(frame), estimator=sdld.IPW(probabilities={"A0": 0.25, "C0": 0.8}))
    assert list(effect.terms) == ["A1", "C1"]
    assert_allclose(effect.g.xs("C0", axis=1, level="column"), np.tile([0.2, 0.6], (len(frame), 1)))


@pytest.mark.parametrize(("name", "kept"), [("maintain_treatment", 1), ("maintain_control", 0)])
def test_deterministic_treatment_by_name_and_by_function(frame, study_of, name, kept):
    study = study_of(frame.assign(A1=frame["A1"].mask(frame["A0"] == kept, kept)))

    def rule(history, column):
        return np.where(history["A0"] == kept, kept, np.nan) if column == "A1" else None

    named, ruled = (sdld.estimate(study, estimator=sdld.TMLE(deterministic=each)) for each in (name, rule))
    assert_frame_equal(named.to_frame(), ruled.to_frame())
    g = named.g_unbounded["treated" if kept else "control"].dropna()
    assert g["A1"].equals(g["C0"])


@pytest.mark.filterwarnings("ignore:Truncating g")
def test_truncation_is_counted_among_followers(frame, study_of):
    effect = sdld.estimate(study_of(frame), estimator=sdld.TMLE(g_bounds=(0.2, 1)))
    followers = frame["Y2"].notna() & (frame["A0"] + frame["A1"] == 2)
    low = effect.g_unbounded.loc[followers, ("treated", "C1")] < 0.2
    assert effect.truncation.loc[("treated", "C1")].tolist() == [1, len(low), low.sum(), low.mean()]
    assert low.any()
    assert effect.g.min(axis=None) == 0.2


def test_constant_and_duplicated_covariates_are_routine(frame, study_of, table_of):
    padded = pd.concat([frame[["age"]].add_prefix("twice ") * 2, frame.assign(L0=1.0)], axis=1)
    assert_frame_equal(table_of(padded), table_of(frame.drop(columns="L0")))
    coefficients = sdld.estimate(study_of(padded)).coefficients
    assert set(coefficients.loc[coefficients["coefficient"].isna(), "term"]) == {"age", "L0"}


@pytest.mark.parametrize("estimator", [sdld.TMLE(), sdld.IPW(), sdld.GComputation()], ids=repr)
def test_a_constant_outcome_has_no_interval(frame, study_of, estimator):
    with pytest.warns(sdld.DataWarning, match="have the same outcome"):
        table = sdld.estimate(study_of(frame.assign(Y1=7, Y2=7)), estimator=estimator).to_frame()
    assert table["estimate"].tolist() == [7, 7, 0]
    assert table.drop(columns="estimate").isna().all(axis=None)


def test_no_events_under_one_regime_gives_no_ratio():
    design = Design(outcome="binary")
    frame = design.frame(600, 0)
    frame["Y2"] *= frame["A1"] == 0
    with pytest.warns(sdld.DataWarning, match="treated regime have the same outcome"):
        table = sdld.estimate(sdld.Study(frame, **design.roles)).to_frame()
    assert np.isnan(table.loc["treatment", "std_error"])
    assert table.loc["ATE", "estimate"] == pytest.approx(-table.loc["control", "estimate"])
    assert table.loc[["RR", "OR"]].isna().all(axis=None)


def test_an_outcome_in_tiny_units_is_pointed_out(frame, study_of):
    with pytest.warns(sdld.DataWarning, match="varies too little"):
        sdld.estimate(study_of(frame.assign(Y1=frame["Y1"] / 1e6, Y2=frame["Y2"] / 1e6)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sdld.TMLE(g_bounds=(0.5, 0.1)), "the lower first"),
        (lambda: sdld.TMLE(g_bounds=0.01), "two finite numbers"),
        (lambda: sdld.TMLE(g_bounds=(0, 2)), r"within \[0, 1\]"),
        (lambda: sdld.TMLE(history=0), "1 or more"),
        (lambda: sdld.TMLE(stratify="no"), "True or False"),
        (lambda: sdld.TMLE(formulas=["A0 ~ age"]), "maps a column"),
        (lambda: sdld.TMLE(deterministic="always"), "maintain_treatment"),
        (lambda: sdld.TMLE(deterministic="maintain_treatment"), "rules out what happened at 'A1'"),
        (lambda: sdld.TMLE(probabilities={"A0": 1.5}), r"outside \[0, 1\]"),
        (lambda: sdld.TMLE(probabilities={"A0": np.nan}), "missing in 600 rows"),
        (lambda: sdld.TMLE(probabilities={"C0": 0}), "chance of staying observed"),
        (lambda: sdld.TMLE(probabilities={"age": 0.5}), "not a treatment or censoring column"),
        (lambda: sdld.TMLE(probabilities=np.full((600, 2), 0.5)), "needs 4"),
        (lambda: sdld.IPW(variance="robust"), "'ic', 'sandwich'"),
        (lambda: sdld.TMLE, "with its brackets"),
    ],
)
def test_bad_options_are_refused(frame, study_of, make, message):
    with pytest.raises(sdld.DataError, match=message):
        sdld.estimate(study_of(frame), estimator=make())


@pytest.mark.parametrize(
    "estimator", [sdld.TMLE(), sdld.TMLE(g_bounds="adaptive"), sdld.IPW(), sdld.GComputation()], ids=repr
)
@pytest.mark.parametrize("scale", [1, 0.01])
def test_rows_of_weight_0_change_no_estimate(estimator, scale):
    design = Design(confounding=0.8)
    frame = design.frame(900, 0)
    frame[["Y1", "Y2"]] *= scale
    kept = frame.index >= 300
    frame.loc[:20, "Y2"] *= 1e6
    weighted, alone = (
        sdld.estimate(study, estimator=estimator).to_frame()
        for study in (
            sdld.Study(frame, **design.roles, weights=kept * 1),
            sdld.Study(frame[kept], **design.roles),
        )
    )
    assert_allclose(weighted["estimate"], alone["estimate"], rtol=1e-6)
    assert_allclose(weighted["std_error"], alone["std_error"], rtol=1e-3)


@pytest.mark.filterwarnings("error:Weights are very uneven")
def test_clusters_of_weight_0_give_no_degrees_of_freedom_and_no_followers():
    design, cluster = Design(periods=1), np.arange(4000) % 120
    effect = sdld.estimate(design.study(4000, 0, cluster=cluster, weights=1 * (cluster < 12)))
    ate = effect.to_frame().loc["ATE"]
    assert ate["ci_high"] - ate["estimate"] == pytest.approx(t.ppf(0.975, 11) * ate["std_error"])
    assert effect.truncation.loc[("treated", "C0"), "followers"] == effect.followers["treated"]


def test_a_wide_outcome_range_leaves_g_computation_right_or_is_refused():
    design = Design(periods=1, dropout=None)
    frame = design.frame(1000, 0)
    study = sdld.Study(frame, **design.roles)
    terms = pd.get_dummies(frame.drop(columns="Y1"), drop_first=True, dtype=float).assign(intercept=1)
    least_squares = np.linalg.lstsq(terms, frame["Y1"], rcond=None)[0][terms.columns.get_loc("A0")]
    with pytest.warns(sdld.DataWarning, match="fills under 1% of outcome_range"):
        wide = sdld.estimate(study, estimator=sdld.GComputation(outcome_range=(-1e6, 1e6)))
    assert wide.to_frame().loc["ATE", "estimate"] == pytest.approx(least_squares, rel=1e-4)
    with pytest.warns(sdld.DataWarning), pytest.raises(sdld.DataError, match="too little of its range"):
        sdld.estimate(study, estimator=sdld.GComputation(outcome_range=(0, 1e9)))

"""The effects in the treated and in the overlap population, against plain arithmetic and known truths."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.special import expit

import sdld
from validation.confounded import BARRED, EFFECT, Confounded
from validation.designs import Design

pytestmark = pytest.mark.filterwarnings("ignore:.*(uneven|not confirmed|borderline|held-out rows)")
SATURATED = sdld.TMLE(formulas={"A": "x * sex", "Y": "x * sex * A"})


def flat(text):
    return " ".join(text.split())


@pytest.fixture(scope="module")
def strata():
    """Those with x are treated far more often, and gain far more."""
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.integers(2, size=(3000, 2)), columns=["x", "sex"])
    frame["A"] = random.binomial(1, expit(3 * frame["x"] - 2 + 0.3 * frame["sex"]))
    return frame.assign(Y=frame.eval("x + A * (1 + 2 * x + sex)") + random.normal(size=3000))


def by_strata(frame, weights=None):
    """Return the effect in the treated, and Hahn's (1998) standard error, from the means of the strata."""
    w = np.ones(len(frame)) if weights is None else weights
    cell = 2 * frame["x"] + frame["sex"]
    treated, outcome = frame["A"], frame["Y"]

    def mean_in_cell(values, counted):
        return (values * counted * w).groupby(cell).transform("sum") / (counted * w).groupby(cell).transform(
            "sum"
        )

    chance, untreated = mean_in_cell(treated, treated**0), mean_in_cell(outcome, 1 - treated)
    share = np.average(treated, weights=w)
    effect = np.average(treated * (outcome - untreated), weights=w) / share
    influence = (treated - (1 - treated) * chance / (1 - chance)) * (outcome - untreated) - treated * effect
    return effect, (influence * w / np.mean(w) / share).std() / np.sqrt(len(frame))


@pytest.fixture(scope="module")
def barred():
    """Thin people over 68 are never treated. `frame` marks them."""
    study = BARRED.study(7, people=2500)
    return study, study.internal.frame.eval("age > 68 and bmi < 28").to_numpy()


@pytest.fixture(scope="module")
def in_overlap(barred):
    return sdld.discover(barred[0], population="overlap", selection="test", max_depth=1)


class TestTheTreated:
    @pytest.mark.parametrize("is_weighted", [False, True])
    def test_saturated_models_give_the_standardised_difference_and_its_error(self, strata, is_weighted):
        weights = 1 + 2.0 * (strata.index % 3 == 0) * strata["sex"] if is_weighted else None
        study = sdld.Study(strata, treatment="A", outcome="Y", weights=weights)
        found = sdld.estimate(study, estimator=SATURATED, population="treated").to_frame()
        assert found.loc["ATE", ["estimate", "std_error"]].tolist() == pytest.approx(
            by_strata(strata, weights), rel=1e-5
        )
        treated = strata["A"] == 1
        assert found["estimate"].iloc[0] == pytest.approx(
            np.average(strata["Y"][treated], weights=None if weights is None else weights[treated])
        )

    @pytest.mark.parametrize("method", ["paper", "crossfit"])
    def test_a_subgroups_effect_is_that_of_its_treated(self, strata, method):
        study = sdld.Study(strata, treatment="A", outcome="Y")
        estimator = SATURATED if method == "paper" else None
        result = sdld.evaluate(
            study, "sex = 1", estimation="all", method=method, estimator=estimator, population="treated"
        )
        expected = sorted(by_strata(part) for _, part in strata.groupby("sex"))
        found = result.subgroups.sort_values("estimate")[["estimate", "std_error"]].to_numpy()
        assert found == pytest.approx(np.array(expected), abs=1e-5 if method == "paper" else 0.02)

    @pytest.mark.parametrize("method", ["paper", "crossfit"])
    def test_over_two_periods_with_dropout_it_finds_their_effect_and_not_everyones(self, method):
        design = Confounded(lambda people: (3 * people["smoker"] - 2, people["smoker"]), modifier=2.0)
        study = design.study(0, people=6000)
        people = study.internal.frame
        found = sdld.estimate(study, method=method, population="treated").to_frame().loc["ATE"]
        truth, everyones = (EFFECT + 2 * each["smoker"].mean() for each in (people.query("A0 == 1"), people))
        assert (
            abs(found["estimate"] - truth) < 3 * found["std_error"] < abs(found["estimate"] - everyones) / 3
        )

    def test_people_who_are_never_treated_are_no_failure_of_positivity(self, strata):
        study = sdld.Study(strata.eval("A = A * sex"), treatment="A", outcome="Y")
        with pytest.warns(sdld.DataWarning, match="Positivity fails"):
            sdld.estimate(study)
        sdld.estimate(study, population="treated")
        with pytest.warns(sdld.DataWarning, match="Positivity fails"):
            sdld.estimate(study, 0, 1, population="treated")

    def test_the_bootstrap_agrees_with_the_influence_function(self, strata):
        run = partial(sdld.estimate, sdld.Study(strata, treatment="A", outcome="Y"), population="treated")
        with warnings.catch_warnings(action="ignore", category=sdld.DataWarning):
            drawn = run(estimator=SATURATED, bootstrap=200).to_frame().loc["ATE", "std_error"]
        assert drawn == pytest.approx(by_strata(strata)[1], rel=0.15)

    def test_the_forest_predicts_each_stratums_effect_around_that_of_the_treated(self, strata):
        forest = sdld.forest(sdld.Study(strata, treatment="A", outcome="Y"), population="treated", n_trees=80)
        assert forest.overall.loc["ATE", "estimate"] == pytest.approx(by_strata(strata)[0], abs=0.03)
        by_truth = forest.predict()["estimate"].groupby(strata.eval("1 + 2 * x + sex")).mean()
        assert by_truth.round().tolist() == [1, 2, 3, 4]

    @pytest.mark.parametrize(
        ("options", "cause"),
        [
            ({"estimator": sdld.IPW()}, "needs sdld's own TMLE"),
            ({"estimator": sdld.TMLE(variance="tmle")}, "needs sdld's own TMLE"),
            ({"treated": "natural"}, "leave none as observed"),
            ({"population": "exposed"}, "population must be"),
        ],
    )
    def test_what_it_cannot_do_is_refused(self, strata, options, cause):
        with pytest.raises(sdld.DataError, match=cause):
            sdld.estimate(
                sdld.Study(strata, treatment="A", outcome="Y"), **{"population": "treated"} | options
            )


class TestOverlap:
    def test_it_leaves_out_those_who_are_barred_and_few_others(self, barred, in_overlap):
        is_barred = barred[1]
        is_left_out = in_overlap.partition.isna()
        assert is_left_out[is_barred].mean() > 0.9
        assert is_left_out[~is_barred].mean() < 0.05

    @pytest.mark.slow
    def test_it_finds_them_in_every_cohort(self):
        for seed in range(16):
            study = BARRED.study(seed, people=2500)
            kept = study.internal.frame.loc[sdld.estimate(study, population="overlap").influence.index]
            barred = [each.eval("age > 68 and bmi < 28").sum() for each in (kept, study.internal.frame)]
            assert barred[0] < barred[1] / 10

    def test_the_summary_and_the_flow_say_who_is_left_out(self, in_overlap):
        summary = flat(in_overlap.summary(details=True))
        assert f"It leaves out {in_overlap.partition.isna().sum():,} of the 2,500 people" in summary
        assert "Most of them have age >= 6" in summary
        assert "Positivity fails" not in summary
        assert "A real chance of both regimes" in in_overlap.tables()["flow"].to_string()

    def test_the_analysis_is_that_of_a_table_without_them(self, barred, in_overlap):
        kept = barred[0].internal.frame[~in_overlap.partition.isna()]
        study = sdld.Study(kept, treatment=["A0", "A1"], censoring=["C0", "C1"], outcome="Y", censored=1)
        assert_frame_equal(sdld.discover(study, max_depth=0).overall, in_overlap.overall)

    def test_a_saved_result_is_taken_up_again_with_the_same_people(self, barred, in_overlap, tmp_path):
        in_overlap.save(tmp_path / "result.json")
        loaded = sdld.load(tmp_path / "result.json")
        assert loaded.matches(barred[0])
        again = sdld.sensitivity(barred[0], loaded, choices={"The same": sdld.TMLE()}).to_frame()
        by_choice = again["estimate"].unstack()
        assert by_choice["The same"].tolist() == pytest.approx(by_choice["As reported"].tolist())
        curves = sdld.trajectories(barred[0], by=loaded)
        assert_frame_equal(curves, in_overlap.trajectories)

    def test_masks_and_tables_of_the_whole_study_are_restricted(self, barred):
        study = barred[0]
        aside = np.arange(len(study)) % 2 == 0
        table = pd.DataFrame(1, index=study.internal.index, columns=["A0", "A1"])
        result = sdld.discover(study, table, population="overlap", estimation=aside, max_depth=0)
        assert ((result.partition == "estimation") == aside & ~result.partition.isna()).all()

    def test_with_good_overlap_it_is_everyone(self):
        study = Design().study(1000, 0)
        assert_frame_equal(
            sdld.estimate(study, population="overlap").to_frame(), sdld.estimate(study).to_frame()
        )

    def test_a_few_who_are_left_out_are_not_counted_under_min_cell(self, in_overlap):
        hidden = in_overlap.suppressed()
        left_out = in_overlap.partition.isna().sum()
        assert left_out % 5
        assert f"{left_out}" not in flat(hidden.summary(details=True)).split()
        assert hidden.internal.members is None

    def test_a_copy_of_the_treatment_leaves_nobody(self, strata):
        study = sdld.Study(strata.assign(x=strata["A"]), treatment="A", outcome="Y")
        with pytest.raises(sdld.DataError, match="leaves too few"):
            sdld.estimate(study, population="overlap")


@pytest.mark.slow
@pytest.mark.parametrize("population", ["treated", "overlap"])
def test_every_analysis_takes_it_and_reports_it(population, barred, tmp_path):
    study = barred[0]
    said = {"treated": "those who started on the treated regime", "overlap": "the overlap population"}[
        population
    ]
    with warnings.catch_warnings(action="ignore", category=sdld.DataWarning):
        overall = sdld.estimate(study, population=population).to_frame().loc["ATE", "estimate"]
        assert sdld.trajectories(study, population=population)["estimate"].iloc[-1] == pytest.approx(overall)
        assert sdld.stability(study, population=population, repeats=2, max_depth=1).sizes is not None
        for number, found in enumerate(
            [
                sdld.discover(study, population=population, max_depth=1),
                sdld.evaluate(study, "smoker = 1", population=population),
                sdld.forest(study, population=population, n_trees=80),
                sdld.landmarks(study, population=population, max_depth=1),
            ]
        ):
            found.save(tmp_path / f"{number}.json")
            loaded = sdld.load(tmp_path / f"{number}.json")
            assert said in flat(loaded.summary(details=True))
            loaded.report(tmp_path / "report.html")
            assert said in flat((tmp_path / "report.html").read_text("utf-8"))

"""`sdld.forest`, as a user meets it."""

import json
import pickle
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import sdld
from sdld import DataError, DataWarning
from validation.clinical import Clinical

pytestmark = pytest.mark.filterwarnings("ignore:The held-out rows do not confirm", "ignore:No rows were held")
grow = partial(sdld.forest, n_trees=80)
ROLES = {"treatment": "A", "outcome": "Y", "missing": "indicator"}


def cohort(people=2000, seed=0):
    """The effect is 1, plus 2 over the age of 60, 1.5 in the north and 1.5 where the laboratory value is missing."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "age": random.uniform(30, 90, people),
            "site": random.choice(["north", "south", "east"], people),
            "lab": np.where(random.random(people) < 0.3, np.nan, random.normal(size=people)),
            "smoker": random.integers(2, size=people),
        },
        index=np.arange(people)[::-1] * 3,
    )
    effect = 1 + 2 * (frame["age"] >= 60) + 1.5 * (frame["site"] == "north") + 1.5 * frame["lab"].isna()
    treated = 1 * (random.random(people) < 0.3 + 0.4 * frame["smoker"])
    return frame.assign(
        A=treated, Y=treated * effect + 2 * frame["smoker"] + random.normal(size=people)
    ), effect


@pytest.fixture(scope="module")
def study():
    return sdld.Study(cohort()[0], **ROLES)


@pytest.fixture(scope="module")
def forest(study):
    return grow(study)


def test_it_predicts_its_own_people_and_new_ones(forest):
    new, effect = cohort(500, 1)
    for predicted, truth in ((forest.predict(), cohort()[1]), (forest.predict(new), effect)):
        assert list(predicted) == ["estimate", "std_error", "ci_low", "ci_high"]
        assert np.sqrt(((predicted["estimate"] - truth) ** 2).mean()) < truth.std() / 3
        assert predicted["std_error"].mean() < truth.std() / 2


@pytest.mark.slow
def test_intervals_cover_on_average_even_beside_large_steps():
    covered = []
    for seed in range(8):
        frame, effect = cohort(seed=seed)
        predicted = sdld.forest(sdld.Study(frame, **ROLES), estimation=0).predict()
        covered.append(effect.between(predicted["ci_low"], predicted["ci_high"]).mean())
    assert np.mean(covered) > 0.88


def test_a_prediction_does_not_depend_on_the_other_rows(forest):
    new, _ = cohort(50, 1)
    assert_frame_equal(forest.predict(new[["smoker", "lab", "site", "age"]][7:9]), forest.predict(new)[7:9])
    assert forest.predict(new[:0]).shape == (0, 4)


def test_importance_is_the_variance_that_each_covariate_explains(forest):
    truth = {"age": 1.0, "site": 0.5, "lab": 0.47, "smoker": 0}
    assert forest.importance.to_dict() == pytest.approx(truth, abs=0.25)
    assert forest.importance.is_monotonic_decreasing


def test_the_effect_along_a_covariate_is_that_of_evaluate(study, forest):
    along = forest.effect_along("smoker")
    given = sdld.evaluate(study, "smoker = 0", method="crossfit", estimation="all").subgroups
    shared = ["n", "estimate", "std_error", "ci_low", "ci_high"]
    np.testing.assert_allclose(along[shared], given[shared], rtol=1e-9)
    assert along["predicted"].tolist() == pytest.approx(
        forest.predict()["estimate"].groupby(cohort()[0]["smoker"]).mean().tolist()
    )


def test_the_groups_along_a_number_hold_whom_their_names_say(forest):
    lab = cohort()[0]["lab"]
    along = forest.effect_along("lab")
    low, high = map(float, along.index[3].split(" to < "))
    assert along["n"].iloc[3] == lab.between(low, high, inclusive="left").sum()
    assert (along["n"].sum(), along["n"]["(missing)"]) == (len(lab), lab.isna().sum())


def test_the_held_out_rows_bear_it_out(forest):
    assert forest.calibration["estimate"] == pytest.approx(1, abs=0.25)
    assert forest.calibration["p_value"] < 1e-6
    quantiles = forest.quantiles
    assert (list(quantiles.index), quantiles["n"].sum()) == ([1, 2, 3, 4, 5], 800)
    assert np.abs(quantiles["estimate"] - quantiles["predicted"]).max() < 0.7
    ranked = np.sort(cohort()[1])[::-1]
    best = np.mean(ranked.cumsum() / np.arange(1, 2001)) - ranked.mean()
    assert forest.rate["estimate"]["AUTOC"] == pytest.approx(best, abs=3 * forest.rate["std_error"]["AUTOC"])
    scores, departures = forest._own.held_out
    ties_averaged = pd.Series(scores.influence).groupby(departures).transform("mean").to_numpy()
    by_rank = ties_averaged[np.argsort(-departures)].cumsum() / np.arange(1, 801)
    assert forest.rate["estimate"]["AUTOC"] == pytest.approx(by_rank.mean() - by_rank[-1], rel=1e-9)


def test_the_tested_forest_owes_nothing_to_the_held_out_rows(study, forest):
    frame, _ = cohort()
    held = np.asarray(sdld.discover(study, method="crossfit", max_depth=0).partition == "estimation")
    with pytest.warns(DataWarning, match="do not confirm"):
        other = grow(sdld.Study(frame.assign(Y=frame["Y"].mask(held, -3 * frame["Y"])), **ROLES))
    assert_series_equal(other.quantiles["predicted"], forest.quantiles["predicted"], check_exact=True)
    assert other.calibration["estimate"] < -1
    assert other.calibration["p_value"] > 0.99


def test_whether_a_tree_is_enough(study, forest):
    coarse = forest.captured_by("age < 60")
    assert coarse["share"] == pytest.approx(1 / 1.97, abs=0.1)
    assert coarse["p_value"] < 1e-6
    rules = [
        f"age {age} 60 and site {site} and lab is {lab}"
        for age in ("<", ">=")
        for site in ("= north", "in {south, east}")
        for lab in ("missing", "not missing")
    ]
    right = forest.captured_by(sdld.evaluate(study, rules, estimation="all", method="crossfit").tree)
    assert right["share"] > 0.9
    assert right["p_value"] > 0.01


@pytest.mark.slow
def test_without_heterogeneity_it_stays_near_everyones_effect():
    distances = []
    for seed in range(4):
        frame, effect = cohort(seed=seed)
        forest = grow(sdld.Study(frame.assign(Y=frame["Y"] - frame["A"] * effect), **ROLES), estimation=0)
        everyone = forest.overall.loc["ATE"]
        distances.append((forest.predict()["estimate"] - everyone["estimate"]) / everyone["std_error"])
    assert np.sqrt(np.mean(np.square(distances))) < 2


def test_rescaling_the_outcome_rescales_the_predictions(study, forest):
    frame, _ = cohort()
    small = sdld.Study(frame.assign(Y=frame["Y"] * 2.0**-40), **ROLES)
    one_forest = partial(grow, estimation=0, estimator=sdld.TMLE(interactions=False))
    np.testing.assert_allclose(one_forest(small).predict() * 2.0**40, one_forest(study).predict(), atol=1e-3)
    # Further forests grow on the rounded values of the first, so they differ as they would with another seed.
    usual = forest.predict()
    gaps = grow(small, estimation=0).predict()["estimate"] * 2.0**40 - usual["estimate"]
    assert (gaps / usual["std_error"]).std() < 0.5


def test_weights_choose_the_population_and_those_without_are_ignored():
    frame, effect = cohort()
    counts = np.arange(2000) % 2
    frame["Y"] = frame["Y"].where(counts == 1, -frame["Y"])
    forest = grow(sdld.Study(frame, **ROLES, weights=counts))
    assert np.sqrt(((forest.predict()["estimate"] - effect) ** 2).mean()) < effect.std() / 2
    assert forest.calibration["estimate"] == pytest.approx(1, abs=0.4)
    assert forest.settings["min_leaf"] == 12
    by_site = forest.predict()["estimate"][counts == 1].groupby(frame["site"]).mean()
    assert forest.effect_along("site")["predicted"].to_dict() == pytest.approx(by_site.to_dict())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "options", "row"),
    [
        (Clinical(modifier=2.5), {"treated": sdld.start_within(2)}, "ATE"),
        (Clinical(modifier=2.5, gaps=True), {"contrast": "ratio"}, "RR"),
        (
            Clinical(modifier=2.5, drugs=True),
            {"treated": "new", "control": "none", "contrast": "rmst"},
            "RMST_difference",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
def test_other_regimes_and_scales(design, options, row):
    study = design.study(4000, 0)
    forest = grow(study, **options)
    assert_series_equal(
        forest.overall.loc[row], sdld.estimate(study, method="crossfit", **options).to_frame().loc[row]
    )
    assert forest.importance.index[0] == "female"
    along = forest.effect_along("female")
    assert along["predicted"].between(along["ci_low"], along["ci_high"]).all()
    assert forest.toc["estimate"][1.0] == pytest.approx(1 if row == "RR" else 0, abs=1e-9)


def test_values_that_it_knows_nothing_about_get_no_number(forest):
    new = pd.DataFrame(
        {"age": [70, np.nan, 70, 70, 500], "site": "north", "lab": np.nan, "smoker": [0, 0, 2, 0, 0]}
    )
    new.loc[3, "site"] = "North"
    with pytest.warns(DataWarning, match="No prediction for 3 rows"):
        predicted = forest.predict(new)
    assert predicted["estimate"].notna().tolist() == [True, False, False, False, True]
    assert [note.split(" ")[0] for note in predicted["note"]] == ["", "age", "smoker", "site", ""]
    with pytest.raises(DataError, match="needs 'lab', which the new data lack"):
        forest.predict(new.drop(columns="lab"))
    with pytest.raises(DataError, match="'age' must hold numbers"):
        forest.predict(new.assign(age="old"))


def test_rare_values_get_no_number_out_of_bag_either_and_no_invented_group():
    frame, _ = cohort(600)
    frame["smoker"] = 1 * (np.arange(600) < 2)
    frame["site"] = ["a", "b", "c", *[None] * 597]
    forest = grow(sdld.Study(frame, **ROLES), estimation=0)
    with pytest.warns(DataWarning, match="No prediction for 3 rows"):
        assert forest.predict()["estimate"].isna().tolist() == [True] * 3 + [False] * 597
    assert forest.effect_along("site")["n"].to_dict() == {"(missing)": 597}
    assert forest.effect_along("smoker")["n"].to_dict() == {"0": 598}


def with_carriers(seed=0):
    """The first 40 people's effect is 9 lower."""
    frame, effect = cohort(3000, seed)
    frame.insert(0, "carrier", 1 * (np.arange(3000) < 40))
    return frame.assign(Y=frame["Y"] - 9 * frame["carrier"] * frame["A"]), effect[:40] - 9


def test_a_group_that_is_too_small_for_a_leaf_is_not_silently_missed():
    frame, _ = with_carriers()
    with pytest.warns(
        DataWarning, match="misses the effect in carrier = 1 .predicted|No rows were held"
    ) as caught:
        forest = grow(sdld.Study(frame, **ROLES), estimation=0, estimator=sdld.TMLE(interactions=False))
    assert len(caught) == 2
    for table in (None, frame):
        with pytest.warns(DataWarning, match="No prediction for 40 rows"):
            assert forest.predict(table)["estimate"][:40].isna().all()


@pytest.mark.slow
def test_the_smaller_leaves_of_the_further_forests_cover_such_a_group():
    covered = []
    for frame, effect in map(with_carriers, range(6)):
        found = grow(sdld.Study(frame, **ROLES), estimation=0).predict()[:40]
        covered.append(effect.between(found["ci_low"], found["ci_high"]).mean())
    assert np.mean(covered) > 0.9


def test_ratios_are_pooled_by_risk_and_their_errors_are_of_the_logarithm():
    frame, _ = cohort(4000)
    risk = np.where(frame["age"] > 60, 0.6, 0.08 + 0.24 * frame["A"])
    frame["Y"] = np.random.default_rng(1).binomial(1, risk)
    forest = grow(sdld.Study(frame, **ROLES), contrast="ratio", estimation=0)
    everyone = forest.overall["estimate"]["RR"]
    assert forest.effect_along("smoker")["predicted"].tolist() == pytest.approx([everyone] * 2, rel=0.07)
    predicted = forest.predict()
    assert np.exp(np.log(predicted["estimate"]).mean()) > 1.2 * everyone
    np.testing.assert_allclose(
        np.log(predicted["ci_high"] / predicted["estimate"]), 1.959964 * predicted["std_error"], 1e-6
    )


def test_covariates_that_cannot_be_split_give_one_prediction():
    frame, _ = cohort(400)
    study = sdld.Study(frame.assign(smoker=np.arange(400) < 2), **ROLES)
    with pytest.warns(DataWarning, match="cannot be tested"):
        forest = grow(study, split_on="smoker")
    assert forest.predict(frame.assign(smoker=False))["estimate"].nunique() == 1
    assert forest.rate.isna().all(axis=None)
    assert forest.importance.tolist() == [0]


@pytest.mark.slow
def test_workers_and_a_checkpoint_change_nothing(study, forest, tmp_path):
    options = {"checkpoint": tmp_path / "run.json"}
    first = grow(study, n_jobs=2, **options)
    kept = json.loads(options["checkpoint"].read_text())["checkpoint"]
    assert (len(kept["answers"]), len(kept["stages"]["held out"]["answers"])) == (10, 5)
    for again in (first, grow(study, **options), pickle.loads(pickle.dumps(forest))):
        assert_frame_equal(again.predict(), forest.predict(), check_exact=True)
        assert_frame_equal(again.rate, forest.rate, check_exact=True)
    with pytest.raises(DataError, match="other data or settings"):
        grow(study, split_on="age", **options)
    assert not grow(study, seed=1, estimation=0).predict().equals(forest.predict())


def test_without_held_out_rows_there_are_no_tests(study):
    with pytest.warns(DataWarning, match="No rows were held out"):
        forest = grow(study, estimation=0, split_on="age")
    with pytest.raises(DataError, match="No rows were held out"):
        forest.plot("toc")
    assert np.isnan(forest.captured_by("age < 60")["p_value"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "paper"}, "only `?method='crossfit'"),
        ({"estimator": sdld.IPW()}, "doubly robust"),
        ({"estimation": "all"}, "always learns from all rows"),
        ({"estimation": 0.97}, "grown on 60 people"),
        ({"estimation": 0.01}, "tested on 20 people"),
        ({"n_trees": 8}, "n_trees"),
        ({"control": None}, "two regimes"),
        ({"split_on": "Y"}, "not a baseline column"),
    ],
)
def test_refusals(study, options, message):
    with pytest.raises(DataError, match=message):
        grow(study, **options)


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
def test_too_few_clusters_and_a_constant_outcome_are_refused():
    frame, _ = cohort(400)
    with pytest.raises(DataError, match="grown on 6 clusters"):
        grow(sdld.Study(frame, **ROLES, cluster=np.arange(400) % 10))
    with pytest.raises(DataError, match="does not vary"):
        grow(sdld.Study(frame.assign(Y=0), **ROLES))


class TestWhatTreesFlatten:
    @staticmethod
    def cohort(effect, pull, noise, people):
        random = np.random.default_rng(3)
        frame = pd.DataFrame(random.normal(size=(people, 3)), columns=list("xyz"))
        frame["A"] = 1 * (random.random(people) < pull(frame))
        frame["Y"] = frame["A"] * effect(frame) + noise * random.normal(size=people)
        return sdld.Study(frame, treatment="A", outcome="Y"), effect(frame)

    @staticmethod
    def grown(study, **options):
        with warnings.catch_warnings(action="ignore", category=sdld.DataWarning):
            return [
                sdld.forest(study, n_trees=80, estimation=0, estimator=estimator, **options)
                for estimator in (None, sdld.TMLE(interactions=False))
            ]

    def test_a_step_among_people_who_are_seldom_treated(self, tmp_path):
        study, truth = self.cohort(
            lambda x: 1.0 * (x["x"] > 1), lambda x: np.where(x["x"] > 1, 0.05, 0.5), 1, 5000
        )
        ours, plain = self.grown(study)
        errors = [abs(each.predict()["estimate"][truth > 0].mean() - 1) for each in (ours, plain)]
        assert errors[0] < errors[1] / 1.5
        assert ours.importance.index[0] == "x"
        ours.save(tmp_path / "forest.json")
        new = sdld.load(tmp_path / "forest.json").predict(study.internal.frame)["estimate"]
        assert new[truth > 0].mean() == pytest.approx(ours.predict()["estimate"][truth > 0].mean(), abs=0.05)

    def test_precise_scores_get_further_forests_which_are_saved_and_resumed(self, tmp_path):
        study, truth = self.cohort(lambda x: np.sin(2 * x["x"]) + x["y"] * x["z"], lambda _: 0.5, 0.1, 1600)
        ours, plain = self.grown(study)
        ours.save(tmp_path / "forest.json")
        new = sdld.load(tmp_path / "forest.json").predict(study.internal.frame)
        assert_frame_equal(new, ours.predict(study.internal.frame))
        errors = [(each["estimate"] - truth).std() for each in (ours.predict(), new, plain.predict())]
        assert max(errors[:2]) < 0.9 * errors[2]
        with warnings.catch_warnings(action="ignore", category=sdld.DataWarning):
            sdld.forest(study, n_trees=96, estimation=0, checkpoint=tmp_path / "run.json")
            resumed = sdld.forest(study, n_trees=80, estimation=0, checkpoint=tmp_path / "run.json")
        assert_frame_equal(resumed.predict(), ours.predict())

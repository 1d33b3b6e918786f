"""The checks of a whole study's fit."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import sdld
from sdld.report.documents import conclusions, trust
from validation.confounded import BARRED, DESIGNS, EFFECT
from validation.curved import curved_study
from validation.designs import Design


def heard(analysis, *arguments, **options):
    """Return what an analysis returns, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        returned = analysis(*arguments, **options)
    return returned, [str(each.message) for each in caught if each.category is sdld.DataWarning]


def flat(text):
    return " ".join(text.split())


def remedy(message):
    return ast.literal_eval(re.search(r"formulas=({.*})", message)[1])


def one_period(frame, **arguments):
    return sdld.Study(pd.DataFrame(frame), treatment="A", outcome="Y", **arguments)


class TestCurvature:
    @pytest.mark.parametrize("shape", ["U-shaped", "threshold", "logarithmic"])
    def test_one_warning_names_the_covariates_and_formulas_that_remove_the_bias(self, shape):
        study = curved_study(shape, 12_000, 0)
        effect, messages = heard(sdld.estimate, study)
        (message,) = [each for each in messages if "curved" in each]
        assert "'marker0', 'marker1'" in message
        assert "age" not in message
        formulas = remedy(message)
        mended, messages = heard(sdld.estimate, study, estimator=sdld.TMLE(formulas=formulas))
        assert not any("curved" in each for each in messages)
        before, after = (each.to_frame().loc["ATE"] for each in (effect, mended))
        assert abs(before["estimate"] - 1) > 4 * before["std_error"]
        assert abs(after["estimate"] - 1) < 3 * after["std_error"]

    def test_the_remedy_works_for_a_covariate_that_is_mostly_0_and_keeps_other_formulas(self):
        random = np.random.default_rng(0)
        packs, age = random.uniform(0, 4, 20_000) * (random.random(20_000) < 0.2), random.normal(size=20_000)
        harm = packs * (4 - packs)
        a = random.binomial(1, expit(0.4 * harm - 0.3))
        frame = {"packs": packs, "age": age, "A": a, "Y": a + harm + age + random.normal(size=20_000)}
        _, (message,) = heard(sdld.estimate, one_period(frame), estimator=sdld.TMLE(formulas={"A": "packs"}))
        assert remedy(message)["A"].startswith("packs + ns(packs, knots")
        ate = (
            sdld.estimate(one_period(frame), estimator=sdld.TMLE(formulas=remedy(message)))
            .to_frame()
            .loc["ATE"]
        )
        assert abs(ate["estimate"] - 1) < 3 * ate["std_error"]
        unspellable = one_period(pd.DataFrame(frame).rename(columns={"packs": "a`b"}))
        assert "curved relation with 'a`b'" in heard(sdld.estimate, unspellable)[1][0]

    def test_an_estimate_without_a_standard_error_is_not_examined(self):
        frame = (
            curved_study("U-shaped", 3000, 0)
            .internal.frame.iloc[:, :4]
            .rename(columns={"A0": "A"})
            .assign(Y=0.3)
        )
        assert not any(
            "curved" in each for each in heard(sdld.estimate, one_period(frame), estimator=sdld.IPW())[1]
        )

    def test_right_models_are_seldom_accused(self):
        assert (
            sum(bool(heard(sdld.estimate, curved_study("straight", 2000, seed))[1]) for seed in range(40))
            <= 2
        )

    @pytest.mark.parametrize(
        ("in_treatment", "in_outcome", "estimator", "warns"),
        [
            (1, 1, sdld.TMLE(), True),
            (0, 1, sdld.TMLE(), False),
            (1, 0, sdld.TMLE(), False),
            (1, 1, sdld.IPW(), True),
            (0, 1, sdld.IPW(), False),
            (1, 1, sdld.GComputation(), True),
            (1, 1, sdld.TMLE(formulas={"A": "poly(`my x`, 2)"}), False),
        ],
    )
    def test_only_the_models_that_an_estimator_relies_on_count(
        self, in_treatment, in_outcome, estimator, warns
    ):
        random = np.random.default_rng(0)
        x = random.uniform(-2, 2, 4000)
        a = random.binomial(1, expit(0.3 * x + 0.6 * in_treatment * (x**2 - 1)))
        study = one_period({"my x": x, "A": a, "Y": a + x + in_outcome * x**2 + random.normal(size=4000)})
        _, messages = heard(sdld.estimate, study, estimator=estimator)
        assert any("ns(`my x`, 4)" in each for each in messages) == warns

    def test_a_curve_that_does_not_move_the_estimate_is_let_be(self):
        random = np.random.default_rng(0)
        x = random.uniform(-1, 1, 40_000)
        wave, bowl = 5 * x**3 - 3 * x, 3 * x**2 - 1  # Orthogonal, so they do not confound.
        a = random.binomial(1, expit(0.15 * wave))
        study = one_period({"x": x, "A": a, "Y": a + 0.1 * bowl + random.normal(size=len(x))})
        assert heard(sdld.estimate, study)[1] == []

    @pytest.mark.parametrize(
        "analysis",
        [
            lambda study: sdld.discover(study, max_depth=1),
            lambda study: sdld.evaluate(study, "smoker = 1", estimation="all"),
            lambda study: sdld.stability(study, repeats=1, max_depth=0),
            sdld.trajectories,
        ],
    )
    def test_every_analysis_warns_once(self, analysis):
        _, messages = heard(analysis, curved_study("U-shaped", 3000, 0))
        assert sum("curved" in each for each in messages) == 1


@pytest.fixture
def people():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"W": random.normal(size=4000), "ckd": random.binomial(1, 0.3, 4000)})
    frame["A"] = random.binomial(1, expit(0.4 * frame["W"]))
    return frame.assign(Y=frame["W"] + frame["A"] + random.normal(size=4000))


def positivity_warning(study, **options):
    found = [
        each for each in heard(sdld.estimate, study, **options)[1] if each.startswith("Positivity fails")
    ]
    return found[0] if found else ""


class TestPositivity:
    @pytest.mark.parametrize("estimator", [sdld.TMLE(), sdld.IPW(), sdld.GComputation()], ids=repr)
    def test_a_contraindication_is_counted_and_named(self, people, estimator):
        message = positivity_warning(one_period(people.eval("A = A * (1 - ckd)")), estimator=estimator)
        assert f"{people['ckd'].mean():.0%} of the people" in message
        assert "follow the treated regime; they are marked by 'ckd'." in message
        assert "control" not in message

    def test_a_few_exceptions_do_not_hide_it(self, people):
        people.loc[people.index[(people["ckd"] == 1) & (people["A"] == 1)][3:], "A"] = 0
        assert "marked by 'ckd'." in positivity_warning(one_period(people))

    def test_a_threshold_is_found_although_the_model_smooths_it(self, people):
        message = positivity_warning(one_period(people.eval("A = A * (W < 1.8)")))
        assert f"{(people['W'] >= 1.8).mean():.0%} of the people" in message
        assert "marked by 'W'." in message

    def test_a_copy_of_the_treatment_is_named(self, people):
        people.insert(0, "arm", np.where(people["A"], "drug", "placebo"))
        assert positivity_warning(one_period(people)).count("marked by 'arm'.") == 2
        assert not positivity_warning(
            one_period(people), estimator=sdld.TMLE(formulas={"A": "W", "Y": "W + A"})
        )

    def test_later_periods_and_dropout_are_checked(self):
        design = Design()
        frame = design.frame(4000, 0)
        stopped = frame.assign(A1=frame["A1"].mask(frame["L1"] > 1.2, 0))
        assert re.search(r"At 'A1'.*treated.*'L1'", positivity_warning(sdld.Study(stopped, **design.roles)))
        closed = frame.assign(C1=frame["C1"].mask(frame["site"] == "lake", "censored"))
        assert re.search(
            r"At 'C1'.*stay observed.*'site'", positivity_warning(sdld.Study(closed, **design.roles))
        )

    def test_a_regime_that_spares_them_is_sound(self, people):
        study = one_period(people.eval("A = A * (1 - ckd)"))
        assert not positivity_warning(study, treated=lambda history, _: 1 - history["ckd"])

    def test_people_of_weight_0_do_not_count(self, people):
        assert not positivity_warning(one_period(people.eval("A = A * (1 - ckd)"), weights=1 - people["ckd"]))

    def test_small_chances_in_a_thin_tail_are_left_to_the_weights(self):
        assert not any(
            positivity_warning(sdld.datasets.simulate_paper(4000, seed=s).study()) for s in range(5)
        )

    def test_nothing_is_then_reassuring(self, people):
        people = people.eval("A = A * (1 - ckd)").eval("Y = Y + 3 * A * (W > 0)")
        result, messages = heard(sdld.discover, one_period(people), max_depth=1)
        assert result.comparisons["p_adjusted"].item() < 0.001
        assert "in doubt" in conclusions.headline(result.internal)
        assert "good" not in [
            each.tone for each in trust.checks(result.internal, *trust.of_search(result.internal))
        ]
        assert any(each.startswith("Subgroups are not confirmed") for each in messages)


class TestObservedTreatmentAsRegime:
    @pytest.mark.parametrize("estimator", [sdld.TMLE(), sdld.IPW()], ids=repr)
    def test_it_is_refused(self, people, estimator):
        with pytest.raises(sdld.DataError, match="the treatment that they took at 'A'"):
            sdld.estimate(one_period(people), people[["A"]], None, estimator=estimator)

    def test_it_is_pointed_out_in_a_later_period_and_by_discover(self, frame, study_of):
        _, messages = heard(sdld.discover, study_of(frame), frame[["A0", "A1"]].assign(A0=1))
        assert messages[0].startswith("At 'A1', 100% follow the treated regime")

    def test_it_is_pointed_out_in_a_function(self, people):
        with pytest.warns(sdld.DataWarning, match="made from the treatment that people took"):
            sdld.estimate(one_period(people), lambda history, _: people["A"][history.index], None)

    def test_sampling_weights_and_clusters_are_no_sign_of_it(self, people):
        sampled = people[(people["A"] == 1) | (people.index % 4 == 0)]
        study = one_period(sampled, weights=4 - 3 * sampled["A"])
        assert heard(sdld.estimate, study, sampled["W"] > -1)[1] == []
        trial = one_period(people.assign(A=people.index % 20 < 12), cluster=people.index % 20)
        estimator = sdld.TMLE(probabilities={"A": 0.5})
        assert heard(sdld.estimate, trial, people["W"] > -2, estimator=estimator)[1] == []

    def test_it_is_pointed_out_for_some_people(self, people):
        with pytest.warns(sdld.DataWarning, match="made from the treatment that people took"):
            sdld.estimate(one_period(people), people["A"].where(people["ckd"] == 0, 1), None)

    def test_g_computation_needs_no_weights_and_gives_the_mean(self, people):
        effect = sdld.estimate(one_period(people), people[["A"]], None, estimator=sdld.GComputation())
        assert effect.to_frame()["estimate"].item() == pytest.approx(people["Y"].mean())

    def test_a_protocol_that_everyone_kept_to_is_a_regime(self, people):
        people["A"] = people["ckd"]
        effect = sdld.estimate(one_period(people), people[["A"]], None)
        assert effect.to_frame()["estimate"].item() == pytest.approx(people["Y"].mean())


class TestOverfitting:
    def test_many_terms_bring_a_caution_that_points_to_history(self):
        study = Design(periods=6, noise=25, dropout=None, confounding=0.1).study(250, 0)
        assert any(
            re.search("overfit.*48 terms.*250 people.*history=", each)
            for each in heard(sdld.estimate, study)[1]
        )

    @pytest.mark.slow
    @pytest.mark.parametrize("estimator", [sdld.TMLE(), sdld.GComputation()], ids=repr)
    def test_intervals_in_small_subgroups_are_wide_enough(self, estimator):
        design, leaves = Design(periods=1, noise=22, effect=0), []
        for seed in range(100):
            result, _ = heard(
                sdld.evaluate, design.study(280, seed), "sex = male", estimator=estimator, estimation="all"
            )
            leaves.append(
                result.subgroups.assign(inflation=[result.internal.estimates[k].inflation for k in (2, 3)])
            )
        table = pd.concat(leaves)
        z, error = table["estimate"] / table["std_error"], 1 / (2 * len(table)) ** 0.5
        assert 0.75 < z.std() < 1 + 3 * error
        assert "leave-one-out" in flat(result.summary(details=True))

    def test_stratified_models_are_judged_by_their_own_followers(self):
        study = Design(periods=1, dropout=None, noise=30, uptake=-3.6, confounding=0).study(4500, 0)
        estimator = sdld.TMLE(stratify=True, probabilities={"A0": expit(-3.6)})
        assert any("overfit" in each for each in heard(sdld.estimate, study, estimator=estimator)[1])

    @pytest.mark.parametrize(
        "estimator",
        [
            sdld.TMLE(probabilities={"A0": 0.5}, formulas={"Y1": "A0 + age"}),
            sdld.IPW(formulas={"A0": "age"}),
            sdld.GComputation(formulas={"Y1": "A0 + age"}),
        ],
        ids=repr,
    )
    def test_models_that_are_not_fitted_do_not_count(self, estimator):
        study = Design(periods=1, dropout=None, noise=70, confounding=0).study(150, 0)
        assert heard(sdld.estimate, study, estimator=estimator)[1] == []

    def test_a_residual_grows_as_if_its_person_were_left_out(self):
        random = np.random.default_rng(0)
        frame = pd.DataFrame(random.normal(size=(120, 10))).add_prefix("x").assign(A=np.arange(120) % 2)
        # Within so narrow a range the logit is a straight line, and the factors are those of least squares.
        frame["Y"] = 0.5 + 0.01 * random.normal(size=120)
        frame.insert(0, "half", np.arange(120) // 60)
        estimator = sdld.TMLE(probabilities={"A": 0.5})
        result, _ = heard(sdld.evaluate, one_period(frame), "half = 0", estimator=estimator, estimation="all")
        design, outcome = frame[:60].drop(columns="Y").assign(half=1).to_numpy(), frame["Y"][:60].to_numpy()
        left_out = [
            outcome[k]
            - design[k] @ np.linalg.lstsq(np.delete(design, k, 0), np.delete(outcome, k), rcond=None)[0]
            for k in range(60)
        ]
        influence = np.multiply(left_out, 4 * frame["A"][:60] - 2)
        assert result.subgroups.loc[2, "std_error"] == pytest.approx(influence.sem(), rel=1e-3)

    def test_a_subgroup_with_hardly_more_people_than_terms_is_unreliable(self):
        result, _ = heard(
            sdld.evaluate, Design(periods=1, noise=42).study(600, 0), "age < 41", estimation="all"
        )
        assert [
            note.startswith("unreliable: the models have up to 50 terms") for note in result.subgroups["note"]
        ] == [True, False]


def test_no_event_under_a_regime_leaves_its_risk_and_the_ratios_without_an_interval():
    design = Design(outcome="survival", periods=4, baseline_risk=-3)
    frame = design.frame(1500, 0)
    follows = frame.filter(regex="^A").fillna(1).all(axis=1)
    frame = frame[~(follows & (frame["Y4"] == 1))]
    effect, messages = heard(sdld.estimate, sdld.Study(frame, **design.roles))
    assert effect.to_frame().loc[["treatment", "RR", "OR"], ["ci_low", "p_value"]].isna().all(axis=None)
    assert effect.to_frame().loc[["control", "ATE"]].notna().all(axis=None)
    assert any(re.search(r"\(no event\).*ratios have no interval", each) for each in messages)


def test_no_event_among_few_followers_leaves_the_difference_without_an_interval_too():
    treated = np.arange(1000) < 12
    study = one_period(
        {"half": np.arange(1000) % 2, "A": treated, "Y": ~treated * (np.arange(1000) % 7 == 0) * 1}
    )
    effect, messages = heard(sdld.estimate, study)
    assert np.isnan(effect.to_frame().loc["ATE", "p_value"])
    assert "the difference and the ratios have no interval" in messages[-1]
    result, _ = heard(sdld.evaluate, study, "half = 0", estimation="all", bootstrap=40)
    assert result.subgroups["estimate"].notna().all()
    assert result.subgroups["p_value"].isna().all()


@pytest.mark.parametrize(
    "study",
    [
        sdld.datasets.simulate_paper(3000).study(),
        curved_study("U-shaped", 3000, 0),
        Design(confounding=3).study(1500, 0),
        Design(outcome="binary", baseline_risk=-5).study(600, 0),
    ],
    ids=["uneven", "curved", "steep", "rare"],
)
@pytest.mark.parametrize("analysis", [sdld.estimate, lambda study: sdld.discover(study, max_depth=1)])
def test_warnings_and_the_summary_say_the_same(study, analysis):
    returned, messages = heard(analysis, study)
    summary = flat(returned.summary(details=True))
    assert messages
    assert all(
        sentence in summary
        for each in messages
        for sentence in each.split(". ")[-1:]
        if not each.startswith(("Subgroups", "Subgroup 1 "))
    )
    for words in ("uneven", "unreliable", "curved", "Positivity", "overfit"):
        assert (words in summary) == (words in " ".join(messages))


@pytest.mark.parametrize(("periods", "warns"), [(2, True), (10, False)])
def test_a_restricted_mean_over_long_periods_is_pointed_out(periods, warns):
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"age": random.normal(size=800), "A": np.arange(800) % 2})
    frame = frame.assign(days=random.exponential(900, 800), died=1)
    roles = {"treatment": "A", "outcome": "died", "event_time": "days", "baseline": ["age"]}
    study = sdld.prepare(frame, **roles, window=730 / periods, periods=periods)
    assert ("rest on long periods" in sdld.estimate(study, contrast="rmst").summary(details=True)) == warns


class TestInteractions:
    @pytest.mark.parametrize(
        ("name", "pair"),
        [
            ("Obesity matters in smokers", "'smoker'"),
            ("Weight lost since last year", "'bmi_last_year' and 'bmi'"),
        ],
    )
    def test_the_papers_models_are_checked_and_the_formulas_mend_them(self, name, pair):
        study = DESIGNS[name].study(0, people=12_000)
        effect, messages = heard(sdld.estimate, study)
        (message,) = [each for each in messages if "interaction between" in each]
        assert pair in message
        assert "Use the method 'crossfit'" in message
        formulas = remedy(message)
        mended = heard(sdld.estimate, study, estimator=sdld.TMLE(formulas=formulas))[0]
        before, after = (abs(each.to_frame().loc["ATE", "estimate"] - EFFECT) for each in (effect, mended))
        assert after < before / 2

    def test_one_in_the_outcome_alone_is_harmless(self, people):
        assert heard(sdld.estimate, one_period(people.eval("Y = Y + 2 * W * ckd")))[1] == []


def test_positivity_sees_a_combination_of_covariates_and_gives_its_rule():
    messages = heard(sdld.estimate, BARRED.study(0), method="crossfit")[1]
    (rule,) = re.findall(r"Most of them have age >= ([\d.]+) and bmi < ([\d.]+)\. ", messages[0])
    assert np.array(rule, dtype=float) == pytest.approx([68, 28], abs=1)


@pytest.mark.parametrize(("bound", "is_heavy"), [(0.01, False), (0.2, True)])
def test_heavy_truncation_is_a_caution_of_bias(bound, is_heavy):
    study = Design(confounding=1.0).study(2000, 0)
    result, messages = heard(sdld.discover, study, estimator=sdld.TMLE(g_bounds=(bound, 1)), max_depth=0)
    assert any(each.startswith("Truncating g at") for each in messages) == is_heavy
    assert any(each.is_bias for each in result.internal.overall.cautions) == is_heavy


def test_an_outcome_like_costs_is_cautioned_about_and_its_logarithm_is_not(people):
    costs = np.exp(1.5 * people["Y"] / people["Y"].std())
    assert any("heavy tails" in each for each in heard(sdld.estimate, one_period(people.assign(Y=costs)))[1])
    assert heard(sdld.estimate, one_period(people.assign(Y=np.log(costs))))[1] == []

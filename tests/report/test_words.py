"""The user's labels reach the text, the tables, the plots and the rules."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import sdld
from sdld.report.documents import conclusions
from sdld.report.words import estimands, methods
from validation.designs import Design
from validation.outputs import report_page

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")

LABELS = {"Y2": "weight (kg)", "A0": {1: "dolutegravir", 0: "efavirenz"}, "age": "age at entry (years)"}


@pytest.fixture(scope="module")
def study():
    return Design(modifier=0.8).study(2000, 0, labels=LABELS, times=[365, 730], time_unit="days")


@pytest.fixture(scope="module")
def result(study):
    return sdld.evaluate(study, "age < 50")


def test_the_finding_is_in_the_users_words(result):
    effect = result.subgroups.loc[2, "estimate"]
    said = conclusions.cards(result.internal)[0]
    assert said.who == "age at entry < 50 years"
    treated, control = result.nodes.loc[2, ["mean_treated", "mean_control"]]
    assert said.says.startswith(
        f"The mean weight at 2 years is estimated to be {treated:.2f} kg with dolutegravir throughout, and "
        f"{control:.2f} kg with efavirenz throughout. The difference is {effect:.2f} kg"
    )
    assert "Y2" not in methods.paragraph(result.internal)


def test_the_arms_follow_the_regimes(study):
    result = sdld.evaluate(study, "age < 50", 0, 1)
    table = result.tables()["subgroups"]
    assert list(table)[3:6] == ["Efavirenz", "Dolutegravir", "Effect (kg)"]
    assert table["Efavirenz"][0] == f"{result.overall.loc['treatment', 'estimate']:.2f}"
    assert (
        f"{result.nodes.loc[2, 'mean_treated']:.2f} kg with efavirenz"
        in conclusions.cards(result.internal)[0].says
    )
    baseline = result.tables()["baseline_by_arm"]
    assert baseline["Dolutegravir"][0] == f"{(Design(modifier=0.8).frame(2000, 0)['A0'] == 1).sum():,}"
    summary = " ".join(sdld.estimate(study, [1, 0], [0, "natural"]).summary(details=True).split())
    assert "dolutegravir, then efavirenz minus starting efavirenz" in summary


def test_a_rule_stays_readable_by_evaluate(study, result):
    assert result.subgroups[["rule", "description"]].iloc[0].tolist() == [
        "age < 50",
        "age at entry < 50 years",
    ]
    assert sdld.evaluate(study, result.subgroups["rule"]).subgroups.equals(result.subgroups)


@pytest.mark.parametrize("kind", ["tree", "forest", "curves", "trajectories"])
def test_plots_have_them(result, kind):
    ax = result.plot(kind, ax=Figure((11, 11)).add_subplot())
    shown = " ".join(" ".join(each.get_text() for each in ax.figure.findobj(Text)).split())
    assert all(words in shown for words in ("age at entry < 50 years", "dolutegravir", "weight", "(kg)"))


def test_they_are_saved(result, tmp_path):
    result.save(tmp_path / "result.json")
    assert sdld.load(tmp_path / "result.json").summary(details=True) == result.summary(details=True)
    assert "dolutegravir" in result.summary(details=True)


@pytest.mark.parametrize(
    ("value", "said"),
    [
        (1, "1 day"),
        (30, "30 days"),
        (365, "1 year"),
        (366, "1 year"),
        (400, "400 days"),
        (1826.25, "5 years"),
    ],
)
def test_days_become_years_only_when_they_are_whole(result, value, said):
    assert estimands.moment(result.internal.estimand, value) == said


def test_columns_with_one_label_are_told_apart():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal(size=(600, 4)), columns=["w0", "w1", "A", "Y"]).assign(
        A=np.arange(600) % 2
    )
    study = sdld.Study(frame, treatment="A", outcome="Y", labels=dict.fromkeys(["w0", "w1"], "weight (kg)"))
    assert sdld.evaluate(study, "w1 < 0").subgroups.loc[2, "description"] == "weight (w1) < 0 kg"


def test_every_work_that_is_cited_is_listed(sample):
    paragraph = methods.paragraph(sample("crossfit on all rows").internal)
    first_authors = [work.split(",")[0].rsplit(" ", 1)[0] for work in methods.references(paragraph)]
    assert first_authors == ["Andrews", "van der Laan", "VanderWeele", "Yang"]


@pytest.mark.parametrize(
    ("estimator", "said"),
    [
        (
            sdld.IPW(history=1),
            "(IPW), with normalised weights. The models for treatment and loss to follow-up were",
        ),
        (sdld.IPW(history=1), "except that they saw only the baseline and the last period."),
        (sdld.GComputation(formulas={"Y2": "age + A1"}), "except that formulas were stated for Y2."),
        (sdld.TMLE(), "the outcome was scaled to lie between 0 and 1."),
        (sdld.TMLE(), "Wald intervals from the influence function."),
        (sdld.IPW(), "from the influence function, with the weights taken as known."),
        (sdld.IPW(variance="sandwich"), "Wald intervals from a sandwich variance"),
        (sdld.GComputation(), "Wald intervals from a sandwich variance"),
    ],
)
def test_the_methods_name_what_was_run(study, estimator, said):
    assert said in methods.paragraph(sdld.evaluate(study, "age < 50", estimator=estimator).internal)


@pytest.mark.parametrize(("variance", "how"), [("tmle", "TMLE"), ("iptw", "weighting")])
def test_the_methods_name_a_robust_variance(variance, how):
    study = Design(outcome="binary").study(600, 0)
    result = sdld.evaluate(study, "age < 50", estimator=sdld.TMLE(variance=variance))
    said = methods.paragraph(result.internal)
    assert f"a robust variance estimated by {how} where that is larger." in said
    assert "scaled" not in said


@pytest.mark.parametrize(
    ("times", "ticks", "unit"), [([365, 731], ["1", "2"], "Years"), ([180, 365], ["180", "365"], "Days")]
)
def test_the_time_axis_is_in_years_when_the_tables_are(times, ticks, unit):
    result = sdld.evaluate(Design().study(600, 0, times=times, time_unit="days"), "age < 50")
    ax = result.plot("means", ax=Figure().add_subplot())
    assert [each.get_text() for each in ax.get_xticklabels()] == ticks
    assert ax.get_xlabel().startswith(f"{unit} of follow-up")


@pytest.mark.parametrize(
    ("labels", "said"), [({}, "first never"), ({"status[1]": "transplant"}, "first (transplant) never")]
)
def test_a_competing_event_is_named_only_if_it_has_a_name(labels, said):
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"arm": np.arange(600) % 2, "status": random.integers(3, size=600)})
    study = sdld.prepare(
        frame.assign(days=random.uniform(1, 300, 600)),
        treatment="arm",
        outcome="status",
        event_time="days",
        event_code=2,
        competing_code=1,
        window=100,
        periods=2,
        labels=labels,
    )
    assert f"whoever has the competing event {said} has the event" in " ".join(
        sdld.estimate(study).summary(details=True).split()
    )


def one_row_each(arms, **options):
    """Prepare 300 people, of whom the first three leave or die early."""
    days = np.r_[20, 70, 90, np.random.default_rng(0).uniform(101, 300, 297)]
    frame = pd.DataFrame(
        {"arm": arms, "days": days, "died": np.arange(300) % 3 == 0, "bmi": np.arange(300) % 17.0}
    )
    frame["smoker"] = np.arange(300) % 5 // 4
    frame["bmi"] = frame["bmi"].mask(frame.index < 12)
    frame["smoker"] = frame["smoker"].mask(frame.index < 7)
    roles = {"treatment": "arm", "outcome": "died", "event_time": "days", "baseline": ["smoker", "bmi"]}
    return sdld.prepare(frame, **roles, window=100, periods=1, **options)


def test_the_report_says_that_the_baseline_table_has_imputed_values():
    arms = np.arange(300) % 2
    said = "Missing values of bmi (12), smoker (7) were replaced by the mean, or by 0"
    assert said in report_page(sdld.discover(one_row_each(arms), max_depth=0))
    page = report_page(sdld.discover(one_row_each(arms, missing="indicator"), max_depth=0))
    assert "were replaced" not in page
    assert "Means are of the known values" in page


def test_no_note_gives_the_crude_risk_of_an_arm_of_three():
    arms = ["compassionate use"] * 3 + ["a", "b", "b"] * 33 + ["b", "a"] * 99
    assert [note for note in one_row_each(arms, exact_times=False).notes if "unadjusted risk" in note] == []


def test_the_flow_diagram_says_whom_stratified_models_learn_from(study):
    result = sdld.evaluate(study, "age < 50", estimator=sdld.TMLE(stratify=True))
    ax = result.plot("flow", ax=Figure((11, 11)).add_subplot())
    shown = " ".join(" ".join(each.get_text() for each in ax.figure.findobj(Text)).split())
    assert "for as long as they followed it" in shown


def test_the_methods_say_that_a_bootstraps_comparisons_are_wald_intervals(sample, result):
    assert "differences between subgroups have Wald intervals" in methods.paragraph(
        sample("bootstrap").internal
    )
    assert "differences between subgroups have Wald" not in methods.paragraph(result.internal)

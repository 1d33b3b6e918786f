"""Treatment left as observed, and the regimes that build on it."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld
from sdld import DataError, DataWarning
from sdld.estimands.starting import read_start
from validation.clinical import Clinical

pytestmark = pytest.mark.filterwarnings("ignore:.*(uneven|overfit)")
DESIGN = Clinical()
ESTIMATORS = [sdld.TMLE(), sdld.IPW(variance="sandwich"), sdld.GComputation(), sdld.TMLE(stratify=True)]


@pytest.fixture(scope="module")
def study():
    return DESIGN.study(2000, 0)


def table(*arguments, **options):
    return sdld.estimate(*arguments, **options).to_frame()


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
@pytest.mark.parametrize("dropout", [True, False])
@pytest.mark.filterwarnings("ignore:No model adjusts")
def test_a_natural_period_is_a_covariate(estimator, dropout):
    frame = Clinical(competing=False).frame(2000, 0)
    roles = Clinical(competing=False).roles
    if not dropout:
        frame = frame[frame["C3"] == 0].drop(columns=roles["censoring"])
        roles |= {"censoring": None, "censored": None}
    natural = table(
        sdld.Study(frame, **roles), [1, "natural", "natural"], [0, "natural", "natural"], estimator=estimator
    )
    first_only = table(sdld.Study(frame, **roles | {"treatment": "A1"}), estimator=estimator)
    assert_frame_equal(natural, first_only, atol=1e-7)


@pytest.mark.parametrize("layout", ["A0 A1 Y", "A0 C A1 Y"])
@pytest.mark.parametrize("estimator", [sdld.TMLE(), sdld.GComputation()], ids=repr)
def test_a_natural_treatment_responds_to_the_one_before(layout, estimator):
    """With nothing between them, the observed A1 of the untreated is not what they would take if treated."""
    random = np.random.default_rng(0)
    a0 = random.integers(2, size=4000)
    a1 = random.random(4000) < 0.1 + 0.8 * a0
    lost = (random.random(4000) < 0.2) & ("C" in layout)
    frame = pd.DataFrame({"A0": a0, "C": lost * 1, "A1": a1 * 1.0, "Y": 2 * a1 + random.normal(size=4000)})
    frame.loc[lost, ["A1", "Y"]] = np.nan
    dropout = {"censoring": "C", "censored": 1} if "C" in layout else {}
    study = sdld.Study(frame[layout.split()], treatment=["A0", "A1"], outcome="Y", **dropout)
    found = table(study, [1, "natural"], None, estimator=estimator)
    assert found.loc["treatment", "estimate"] == pytest.approx(frame["Y"][a0 == 1].mean(), abs=1e-6)


def test_a_grace_period_is_the_g_formula_in_a_saturated_model():
    random = np.random.default_rng(1)
    a0 = random.random(6000) < 0.4
    low = random.random(6000) < 0.3 + 0.3 * a0
    a1 = random.random(6000) < 0.2 + 0.3 * a0 + 0.3 * low
    frame = pd.DataFrame({"A0": a0, "L": low, "A1": a1}).astype(int)
    frame["Y"] = frame @ [1, -2, 1.5] + 2 * a0 * a1 + random.normal(size=6000)
    study = sdld.Study(frame, treatment=["A0", "A1"], outcome="Y")
    if_treated = frame[a1].groupby(["A0", "L"])["Y"].mean().rename("expected")
    expected = frame.join(if_treated, on=["A0", "L"])["expected"].mean()
    for kind in (sdld.TMLE, sdld.IPW):
        estimator = kind(formulas={"A1": "A0 * L"})
        found = table(study, sdld.start_within(2), None, estimator=estimator)
        assert found.loc["treatment", "estimate"] == pytest.approx(
            expected, abs=1e-6 if kind is sdld.IPW else 0.01
        )


def test_start_within_is_natural_until_started_or_due(study):
    def rule(history, period):
        started = history.filter(like="A").any(axis=1)
        return pd.Series(
            np.where(started | (period == 2), 1, np.array("natural", dtype=object)), history.index
        )

    effect = sdld.estimate(study, sdld.start_within(3), 0)
    assert_frame_equal(effect.to_frame(), table(study, rule, 0))
    frame = DESIGN.frame(2000, 0)
    stopped = (frame["A1"] > frame["A2"]) | (frame["A2"] > frame["A3"]) | (frame["A3"] == 0)
    assert effect.followers["treated"] == (~stopped & frame["Y3"].notna()).sum()
    assert_frame_equal(table(study, sdld.start_within(1), 0), table(study, 1, 0))


def test_start_when_reads_the_latest_column_and_stays_on_treatment(study):
    def rule(history, period):
        return (history.filter(like="marker") < -0.3).any(axis=1)

    effect = sdld.estimate(study, sdld.start_when("marker < -0.3"), 0)
    assert_frame_equal(effect.to_frame(), table(study, rule, 0))
    assert "marker stands for marker_1, marker_2, marker_3" in " ".join(effect.summary(details=True).split())


def test_a_missing_value_does_not_start_treatment():
    study = Clinical(gaps=True).study(2000, 0)

    def rule(history, period):
        return (history.filter(like="marker") < 0.8).any(axis=1)

    assert_frame_equal(table(study, sdld.start_when("marker < 0.8"), 0), table(study, rule, 0))


def test_starting_one_of_several_drugs():
    study = Clinical(drugs=True).study(2000, 0)
    never = sdld.start_when("marker < -99", treatment="new", before="old")
    assert_frame_equal(table(study, never, "none"), table(study, "old", "none"))
    with pytest.raises(DataError, match="needs its treatment argument to be one of the labels"):
        table(study, sdld.start_within(2), "none")


@pytest.mark.parametrize(
    ("regime", "message"),
    [
        (lambda: sdld.start_within(0), "whole number"),
        (lambda: sdld.start_within(4), "only 3 periods"),
        (lambda: sdld.start_when("marker_2 < 0"), "no column before 'A1' is named 'marker_2'"),
        (lambda: sdld.start_when("marker"), "not true or false"),
        (lambda: sdld.start_when("marker < 0 && age > 1"), "write &"),
        (lambda: sdld.start_when("marker < 0) + (age"), "cannot be read"),
        (lambda: sdld.start_when("system('ls') > 0"), "not one of the functions"),
        (lambda: sdld.start_when(["age > 0", "age > 1"]), "has 2 conditions"),
        (lambda: sdld.start_when(lambda history: True), "as text"),
    ],
)
def test_refusals(study, regime, message):
    with pytest.raises(DataError, match=message):
        table(study, regime(), 0)


def test_a_name_that_fits_two_columns_of_a_period_is_refused(paper):
    with pytest.raises(DataError, match="'X' could be 'X1' or 'X2'"):
        table(paper.study(), sdld.start_when("X > 0"), 0)


@pytest.mark.parametrize(
    "regime",
    [
        sdld.start_within(2, treatment="it's, new"),
        sdld.start_when('site == "a, b" & cd4 < 350', treatment=2, before=0),
        sdld.start_when(["a < 1", "b < 2"]),
    ],
    ids=repr,
)
def test_a_start_is_read_back_from_its_text(regime):
    assert read_start(repr(regime)) == regime


@pytest.mark.parametrize("method", ["paper", "crossfit"])
def test_the_natural_course_without_dropout_is_what_was_observed(method):
    frame = sdld.datasets.simulate_paper(1000).frame.dropna().drop(columns=["C0", "C1"])
    study = sdld.Study(frame, treatment=["A0", "A1"], outcome=["Y1", "Y2"])
    found = table(study, "natural", None, method=method).loc["treatment"]
    assert found[["estimate", "std_error"]].tolist() == pytest.approx([frame["Y2"].mean(), frame["Y2"].sem()])


def test_the_diagnostic_shows_what_dropout_hides():
    random = np.random.default_rng(0)
    x = random.normal(size=5000)
    lost = random.logistic(size=5000) < x - 1
    y = x + random.normal(size=5000)
    frame = pd.DataFrame({"x": x, "A": random.integers(2, size=5000), "Y": np.where(lost, np.nan, y)})
    study = sdld.Study(frame, treatment="A", outcome="Y", missing_outcome="dropout")
    course = sdld.estimate(study).natural_course.loc["Y"]
    assert course["observed"] == pytest.approx(y[~lost].mean())
    assert course["estimate"] == pytest.approx(y.mean(), abs=0.04)
    assert course["difference"] == pytest.approx(course["estimate"] - course["observed"])


class TestPeriodsWithoutTreatment:
    DESIGN = Clinical(once=True, competing=False)
    GROUPED = ("age", "A1", "C1", "C2", "C3", "Y1", "Y2", "Y3")

    @pytest.fixture
    def frame(self):
        return self.DESIGN.frame(1500, 0)

    def test_they_count(self, frame):
        study = sdld.Study(frame, **self.DESIGN.roles)
        effect = sdld.estimate(study)
        assert study.periods == 3
        assert sdld.trajectories(study).xs("ATE", level="measure")["period"].tolist() == [1, 2, 3]
        assert effect.diagnostics.dropout["period"].tolist() == [0, 1, 2]
        assert "3 periods" in " ".join(effect.summary(details=True).split())

    @pytest.mark.parametrize(
        "stated",
        [{}, {"baseline": "age"}, {"time_varying": []}, {"baseline": "age", "time_varying": [[], []]}],
    )
    def test_columns_grouped_by_role_are_put_in_their_periods(self, frame, stated):
        in_order = sdld.Study(frame[[name for name in frame if name in self.GROUPED]], **self.DESIGN.roles)
        grouped = sdld.Study(frame[list(self.GROUPED)], **self.DESIGN.roles, **stated)
        assert_frame_equal(table(grouped), table(in_order))

    def test_covariates_among_grouped_columns_need_their_periods(self, frame):
        mixed = frame[["age", "A1", "marker_2", *self.GROUPED[2:]]]
        with pytest.raises(DataError, match="does not show each column's period"):
            sdld.Study(mixed, **self.DESIGN.roles)
        study = sdld.Study(mixed, **self.DESIGN.roles, baseline="age", time_varying=[["marker_2"], []])
        assert sdld.estimate(study).terms["C2"][-1] == "marker_2"

    def test_a_regime_may_have_an_entry_for_them(self, frame):
        study = sdld.Study(frame, **self.DESIGN.roles)
        assert_frame_equal(table(study, [1, "natural", "natural"]), table(study))
        with pytest.warns(DataWarning, match="periods that have no treatment column"):
            assert_frame_equal(table(study, [1, 1, 1]), table(study))

    @pytest.mark.filterwarnings("ignore:No model adjusts")
    def test_a_grouping_that_could_mean_either_keeps_its_order_with_a_warning(self, frame):
        filled = frame[list(self.GROUPED)].fillna(0)
        assert sdld.Study(filled, **self.DESIGN.roles).notes == ()  # Dropout is carried forward.
        filled[["C2", "C3"]] = filled[["C1", "C2", "C3"]].diff(axis=1)[["C2", "C3"]]
        with pytest.warns(DataWarning, match="read as reasons for dropout before it"):
            study = sdld.Study(filled, **self.DESIGN.roles)
        assert [column.name for column in study.internal.cohort.columns] == list(self.GROUPED)

    @pytest.mark.filterwarnings("ignore:No model adjusts")
    def test_several_reasons_for_dropout_in_the_first_period_stay_there(self, frame):
        grouped = frame[list(self.GROUPED)].copy()
        grouped.loc[grouped["C3"] == 1, "Y1":] = np.nan
        one_reason = sdld.Study(grouped.drop(columns=["C1", "C2"]), **self.DESIGN.roles | {"censoring": "C3"})
        found = table(sdld.Study(grouped, **self.DESIGN.roles), estimator=sdld.GComputation())
        assert_frame_equal(found, table(one_reason, estimator=sdld.GComputation()))

    def test_a_stated_period_counts_without_an_outcome_of_its_own(self):
        random = np.random.default_rng(0)
        frame = pd.DataFrame(random.integers(2, size=(2000, 4)), columns=["x", "A0", "L1", "A2"])
        frame["Y"] = 2 * frame["A0"] + frame["A2"] + random.normal(size=2000)
        roles = {"treatment": ["A0", [], "A2"], "outcome": "Y", "baseline": "x"}
        study = sdld.Study(frame, **roles, time_varying=[["L1"], []])
        assert study.periods == 3
        assert_frame_equal(table(study, sdld.start_within(2)), table(study, [1, "natural", 1]))
        assert_frame_equal(table(study, sdld.start_within(3)), table(study, ["natural", 1]))
        with pytest.raises(DataError, match="needs the order to be stated"):
            sdld.Study(frame, **roles)

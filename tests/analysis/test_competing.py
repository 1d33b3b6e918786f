"""Competing events, restricted means, and curves as a whole."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.special import ndtri
from statsmodels.duration.survfunc import CumIncidenceRight

import sdld
from sdld import DataError, DataWarning
from sdld.inference.trajectories import never_falling
from validation.clinical import TIMES, Clinical

pytestmark = pytest.mark.filterwarnings("ignore:.*(uneven|overfit|unreliable)")
DESIGN = Clinical()
ONCE = Clinical(once=True)


def curve(table, measure, column="estimate"):
    return table.xs(measure, level="measure")[column].to_numpy()


def aalen_johansen(frame):
    """Return both cumulative incidences. A dropout leaves just before their period's events."""
    marks = frame[[f"{letter}{k}" for k in (1, 2, 3) for letter in "CDY"]].eq(1).to_numpy()
    first = np.where(marks.any(axis=1), marks.argmax(axis=1), 9)
    time = first // 3 + np.where(first % 3, 1, 0.5)
    found = CumIncidenceRight(time, np.array([0, 2, 1])[first % 3])
    return [risk[np.searchsorted(found.times, [1, 2, 3])] for risk in found.cinc]


@pytest.mark.parametrize("estimator", [sdld.TMLE(), sdld.IPW(), sdld.GComputation()], ids=repr)
def test_without_covariates_the_curves_are_those_of_aalen_and_johansen(estimator):
    frame = ONCE.frame(3000, 0).filter(regex="^[ACDY]")
    table = sdld.trajectories(sdld.Study(frame, **ONCE.roles), contrast="rmst", estimator=estimator)
    for name, arm in {"treatment": 1, "control": 0}.items():
        risks, deaths = aalen_johansen(frame[frame["A1"] == arm])
        lived = np.cumsum(np.append(1, (1 - risks - deaths)[:-1]) * np.diff(TIMES, prepend=0))
        assert curve(table, name) == pytest.approx(risks, abs=1e-7)
        assert curve(table, f"competing_{name}") == pytest.approx(deaths, abs=1e-7)
        assert curve(table, f"RMST_{name}") == pytest.approx(lived[1:], abs=1e-5)
    assert curve(table, "ATE", "time").tolist() == list(TIMES)


def test_what_was_observed_is_that_curve_too():
    frame = DESIGN.frame(1500, 0)
    observed = sdld.estimate(sdld.Study(frame, **DESIGN.roles)).natural_course["observed"]
    assert observed.to_numpy() == pytest.approx(aalen_johansen(frame)[0])


@pytest.mark.parametrize("method", ["paper", "crossfit"])
def test_a_treatment_that_only_kills_shows_in_the_competing_risk(method):
    random = np.random.default_rng(0)
    treated = random.integers(2, size=6000)
    died = random.random(6000) < 0.1 + 0.4 * treated
    event = ~died & (random.random(6000) < 0.4)
    frame = pd.DataFrame({"x": random.normal(size=6000), "A": treated, "D": died * 1, "Y": event * 1})
    found = sdld.estimate(
        sdld.Study(frame, treatment="A", competing="D", outcome="Y"), method=method
    ).to_frame()
    assert found.loc[["ATE", "competing_ATE"], "estimate"].tolist() == pytest.approx([-0.16, 0.4], abs=0.03)
    as_dropout = sdld.Study(frame, treatment="A", censoring="D", censored=1, outcome="Y", survival=True)
    assert sdld.estimate(as_dropout, method=method).to_frame().loc["ATE", "estimate"] == pytest.approx(
        0, abs=0.04
    )


def test_whatever_follows_a_competing_event_and_where_its_columns_stand_change_nothing():
    frame = DESIGN.frame(1500, 0)
    expected = sdld.estimate(sdld.Study(frame, **DESIGN.roles)).to_frame()
    frame.loc[frame["D1"] == 1, "Y1":] = np.nan
    frame.loc[frame["D2"] == 1, ["A3", "C3", "D3", "marker_3"]] = [1, 1, 0, 99]
    moved = frame[[*frame.columns.difference(["D1", "D2", "D3"], sort=False), "D3", "D1", "D2"]]
    assert_frame_equal(sdld.estimate(sdld.Study(moved, **DESIGN.roles)).to_frame(), expected)


@pytest.mark.parametrize(
    ("other", "message"), [("Y1", "only the competing event counts"), ("C1", "only the dropout")]
)
def test_two_records_in_one_period_are_pointed_out(other, message):
    frame = DESIGN.frame(500, 0)
    frame.loc[frame["D1"] == 1, other] = 1
    with pytest.warns(DataWarning, match=f"For {(frame['D1'] == 1).sum()} people.*{message}"):
        sdld.Study(frame, **DESIGN.roles)


@pytest.mark.parametrize(
    ("roles", "options", "message"),
    [
        ({"competing": ["D1", "D2"]}, {}, "a column for each of the 3 outcome columns"),
        ({"competing": ["D1", "D2", "Y3"]}, {}, "named more than once"),
        (
            {"competing": ["D1", "D2", "noise"], "time_varying": [[], []], "baseline": "age"},
            {},
            "must be 0 or 1",
        ),
        ({"survival": False}, {}, "needs an outcome that is an event"),
        ({"times": [1, 2]}, {}, "a number for each"),
        ({"times": [1, 3, 2]}, {}, "must rise"),
        ({"times": None}, {"contrast": "rmst"}, "needs the time of each outcome column"),
        ({}, {"contrast": "hazard"}, "must be one of"),
        ({}, {"contrast": "ratio", "control": None}, "takes two regimes"),
        ({}, {"estimator": sdld.TMLE(variance="tmle")}, "with a competing event"),
    ],
)
def test_refusals(roles, options, message):
    with pytest.raises(DataError, match=message):
        sdld.estimate(sdld.Study(DESIGN.frame(500, 0), **DESIGN.roles | roles), **options)


@pytest.mark.parametrize("method", ["paper", "crossfit"])
def test_a_restricted_mean_follows_the_unit_of_time(method):
    frame = DESIGN.frame(1500, 0)
    days, millennia = (
        sdld.estimate(sdld.Study(frame, **DESIGN.roles | {"times": times}), contrast="rmst", method=method)
        .to_frame()
        .loc["RMST_difference"]
        for times in (TIMES, np.array(TIMES) / 365_000)
    )
    assert (millennia[:4] * 365_000).tolist() == pytest.approx(days[:4].tolist(), rel=1e-4)


def test_the_bootstrap_resamples_every_row_of_the_table():
    study = DESIGN.study(1500, 0)
    plain = sdld.estimate(study, contrast="rmst").to_frame()
    drawn = sdld.estimate(study, contrast="rmst", bootstrap=60).to_frame()
    assert drawn["estimate"].equals(plain["estimate"])
    assert (drawn["std_error"] != plain["std_error"]).all()
    assert drawn["std_error"].to_numpy() == pytest.approx(plain["std_error"].to_numpy(), rel=0.35)


@pytest.mark.parametrize("contrast", ["difference", "ratio"])
def test_a_band_lies_between_the_intervals_and_bonferronis(contrast):
    table = sdld.trajectories(DESIGN.study(1500, 0), contrast=contrast, simultaneous=True)
    is_ratio = table.index.get_level_values("measure").str.endswith("RR")
    ends = table[["estimate", "ci_high", "band_high"]].to_numpy(copy=True)
    ends[is_ratio] = np.log(ends[is_ratio])
    widths = (ends[:, 2] - ends[:, 0]) / (ends[:, 1] - ends[:, 0])
    assert ((widths > 1.1) & (widths < ndtri(1 - 0.025 / 3) / ndtri(0.975))).all()
    assert (table["band_low"] < table["ci_low"]).all()


def test_risks_that_never_fall():
    table = sdld.trajectories(DESIGN.study(1500, 0), contrast="ratio", simultaneous=True)
    assert_frame_equal(never_falling(table), table)
    first, second, _ = curve(table, "treatment")
    table.loc[(1, "Y3", "treatment"), "estimate"] = second - 0.02
    rising = never_falling(table)
    assert curve(rising, "treatment") == pytest.approx([first, second - 0.01, second - 0.01])
    assert curve(rising, "ATE") == pytest.approx(curve(rising, "treatment") - curve(rising, "control"))
    assert curve(rising, "RR") == pytest.approx(curve(rising, "treatment") / curve(rising, "control"))


def test_the_option_mends_a_curve_that_falls(paper):
    """Those with the early event weigh less once the late dropouts are made up for by weights that are too large."""
    design = Clinical(once=True, competing=False)
    study = sdld.Study(design.frame(1500, 0).filter(regex="^[ACY]"), **design.roles)
    estimator = sdld.IPW(probabilities={"C3": 0.3})
    plain, rising = (sdld.trajectories(study, estimator=estimator, monotone=each) for each in (False, True))
    assert np.diff(curve(plain, "control")).min() < 0 <= np.diff(curve(rising, "control")).min()
    with pytest.raises(DataError, match="Other means can fall"):
        sdld.trajectories(paper.study(), monotone=True)


def test_few_competing_events_are_pointed_out_without_casting_doubt_on_the_effect():
    frame = ONCE.frame(1500, 0)
    rare = frame[(frame[["D1", "D2", "D3"]].max(axis=1) != 1) | (frame.index < 30)]
    with pytest.warns(DataWarning, match="competing event's risks are unreliable"):
        result = sdld.evaluate(sdld.Study(rare, **ONCE.roles), "female = 0", estimation="all")
    assert result.subgroups["risk_note"].str.contains("competing event's risks are unreliable").all()
    assert (result.subgroups["note"] == "").all()

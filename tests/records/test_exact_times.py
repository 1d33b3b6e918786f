"""The finer grid gives Kaplan-Meier's and Aalen-Johansen's risks, whatever the window."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.survfunc import CumIncidenceRight, SurvfuncRight

import sdld
from validation.registry import Registry

pytestmark = pytest.mark.filterwarnings("ignore:The (models overfit|intervals are unreliable)")

ROLES = {"treatment": "a", "outcome": "status", "event_time": "end", "event_code": 1}
LEAVING = {
    "steadily": lambda random, a: random.exponential(400, len(a)),
    "near the horizon": lambda random, a: random.integers(690, 760, len(a)),
    "just after the start": lambda random, a: np.where(random.random(len(a)) < 0.5, 3, 999),
    "at one time, in one arm": lambda random, a: np.where(a * random.random(len(a)) > 0.2, 400, 999),
    "in whole quarters": lambda random, a: 90 * random.integers(0, 12, len(a)),
}


def trial(leaves, n, deaths=0.0, seed=0):
    random = np.random.default_rng(seed)
    a = np.arange(n) % 2
    times = [random.exponential(np.where(a, 900, 450)), random.exponential(1 / (deaths + 1e-12), n)]
    times = np.array([leaves(random, a) + 0.5, *np.ceil(times)])
    return pd.DataFrame({"a": a, "status": times.argmin(axis=0), "end": np.floor(times.min(axis=0))})


def exact(frame, time):
    """Return the treated and untreated risks of the event, by statsmodels."""
    with np.errstate(all="ignore"):  # Its standard errors, which are not used, divide by 0.
        curves = [CumIncidenceRight(arm["end"], arm["status"]) for _, arm in frame.groupby(1 - frame["a"])]
    return [curve.cinc[0][curve.times <= time][-1] for curve in curves]


def risks(study):
    return sdld.estimate(study).to_frame().loc[["treatment", "control"], "estimate"].tolist()


@pytest.mark.parametrize("leaves", LEAVING.values(), ids=list(LEAVING))
@pytest.mark.parametrize(("n", "periods", "deaths"), [(300, 1, 0), (4000, 1, 0.001), (1000, 3, 0)])
def test_risks_are_within_a_point_of_the_exact_ones(leaves, n, periods, deaths):
    frame = trial(leaves, n, deaths)
    study = sdld.prepare(
        frame, **ROLES, competing_code=2 if deaths else None, window=720 / periods, periods=periods
    )
    assert risks(study) == pytest.approx(exact(frame, 720), abs=0.01)
    assert len(study.outcome) <= 12


def test_whole_windows_are_far_off_and_say_so():
    frame = trial(LEAVING["steadily"], 2000)
    with pytest.warns(sdld.DataWarning, match="overstate the risk"):
        study = sdld.prepare(frame, **ROLES, window=720, periods=1, exact_times=False)
    assert min(np.subtract(risks(study), exact(frame, 720))) > 0.1


def test_an_arm_that_nobody_follows_to_the_end_gets_no_risk():
    frame = trial(lambda random, a: np.where(a, 700, 999), 400)
    with pytest.raises(sdld.DataError, match="nobody at risk at .* followed the treated regime"):
        sdld.estimate(sdld.prepare(frame, **ROLES, window=720, periods=1))


def test_a_restricted_mean_is_refused_on_steps_that_were_chosen_for_risks():
    frame = trial(LEAVING["steadily"], 2000)
    with pytest.raises(sdld.DataError, match="ten or more periods"):
        sdld.estimate(sdld.prepare(frame, **ROLES, window=720, periods=1), contrast="rmst")
    table = sdld.estimate(sdld.prepare(frame, **ROLES, window=24, periods=30), contrast="rmst").to_frame()
    found = table.loc["RMST_difference"]
    truth = 900 * (1 - np.exp(-720 / 900)) - 450 * (1 - np.exp(-720 / 450))
    assert abs(found["estimate"] - truth) < 3 * found["std_error"]


def test_steps_are_no_periods():
    table, options = Registry(dropout=0.8, periods=2, window=700).export("intervals", 3000, 0)
    study = sdld.prepare(table, **options)
    assert (len(study.outcome) > 2, study.periods, study.times[-1]) == (True, 2, 1400)
    same = [
        sdld.estimate(study, treated, 0).to_frame().loc["ATE", "estimate"]
        for treated in (sdld.start_within(2), ["natural", 1])
    ]
    assert same[0] == same[1] != sdld.estimate(study, 1, 0).to_frame().loc["ATE", "estimate"]
    with pytest.raises(sdld.DataError, match="must end the one before it"):
        sdld.Study(study.frame, **study.roles | {"interim": study.outcome[:-1]})


def test_the_grid_also_serves_those_who_keep_to_a_treatment():
    """Too few stay treated for their dropout to show among all who start so."""
    random, n = np.random.default_rng(0), 3000
    stays = np.arange(n) < 60
    event = 100 + np.where(stays, random.exponential(60, n), 999)
    leaves = np.where(np.arange(n) < 45, 149, 999)
    frame = pd.DataFrame({"a1": np.arange(n) % 10 > 0, "a2": stays, "status": event < leaves})
    frame["end"] = np.minimum(event, leaves)
    study = sdld.prepare(frame, **ROLES | {"treatment": "a*"}, window=100, periods=2)
    kept = frame[frame["a1"] & stays].astype(float)
    curve = SurvfuncRight(kept["end"], kept["status"])
    with pytest.warns(sdld.DataWarning, match="Truncating g"):
        found = sdld.estimate(study, 1, None).to_frame()["estimate"].iloc[0]
    assert found == pytest.approx(1 - curve.surv_prob[curve.surv_times <= 200][-1], abs=0.01)

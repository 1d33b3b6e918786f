"""Who enters which of `prepare`'s sequential trials, and with which values."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import sdld
from sdld import Source
from validation.registry import Registry

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")


def table(columns, *rows):
    return pd.DataFrame(rows, columns=["id", *columns.split()])


def claims(fills, deaths=(), labs=(), people=3, left=400, sources=(), **options):
    """Trials every 30 days. Person 0 is always there, untreated, and person -1's records change nothing."""
    everyone = pd.DataFrame({"id": [*range(people), -1], "joined": -400, "left": left})
    sources = dict(sources) | {
        "seen": Source(everyone, time="joined", stop="left"),
        "drug": Source(table("day supply", *fills, (-1, -9, 1)), time="day", duration="supply"),
        "died": Source(table("day", *deaths, (-1, -5)), time="day"),
        "ldl": Source(
            table("day value", *labs, *((i, -99, 1.5) for i in range(people))), time="day", value="value"
        ),
    }
    roles = {"person": "id", "treatment": "drug", "outcome": "died", "observation": "seen", "baseline": "ldl"}
    return sdld.prepare(
        everyone, sources=sources, **roles | {"window": 30, "periods": 2, "trials": 4} | options
    )


def entries(study, person, column="drug_0"):
    rows = study.frame[study.frame["id"] == person]
    return dict(zip(rows["trial"], rows[column], strict=True))


def periods(people=300, **options):
    rows, roles = Registry(periods=6, dropout=0.1).export("intervals", people, 1)
    return rows, roles | {"periods": 2, "trials": 4} | options


class TestWhoEnters:
    def test_people_enter_until_they_start(self):
        study = claims([(1, 60, 200), (2, -200, 10)])
        assert entries(study, 0) == {0: 0, 1: 0, 2: 0, 3: 0}
        assert entries(study, 1) == {0: 0, 1: 0, 2: 1}
        assert study.follow_up.loc[2, "reason"] == "drug before time zero"

    def test_a_start_between_trials_counts_in_the_next_with_the_values_as_of_then(self):
        study = claims([(1, 45, 200)], labs=[(1, 45, 7), (1, 50, 3), (0, 50, 4)])
        assert entries(study, 1) == {0: 0, 1: 0, 2: 1}
        assert study.follow_up.loc[1, "time_zero"].tolist() == [0, 30, 60]
        assert entries(study, 1, "ldl") == {0: 1.5, 1: 1.5, 2: 3}
        assert study.flow["step"][0].endswith("began within the last period")

    def test_the_first_trial_has_earlier_starters_only_if_it_starts_on_a_common_date(self):
        fills = [(1, -5, 200), (2, 0, 200)]
        assert entries(claims(fills), 1) == {}
        assert entries(claims(fills, time_zero=0), 1) == {0: 1}

    def test_a_washout_lets_past_users_return_and_is_counted_from_their_start(self):
        study = claims([(1, -60, 40), (1, 45, 200), (2, -60, 50), (2, 45, 200)], washout=60)
        assert entries(study, 1) == {2: 1}
        assert entries(study, 2) == {}

    def test_a_washout_of_zero_admits_current_users_with_a_caution(self):
        with pytest.warns(
            sdld.DataWarning, match="1 people enter a trial although they were on 'drug' just before"
        ):
            study = claims([(1, 30, 200), (2, 75, 200)], washout=0)
        assert entries(study, 1) == {0: 0, 1: 1, 2: 1, 3: 1}

    def test_an_event_time_at_a_start_belongs_to_the_trial_before(self):
        people = table("died end", (0, 0, 400), (1, 1, 60), (2, 0, 60), (3, 1, 0), (4, 0, 400))
        drug = Source(table("day", (4, 0)), time="day", duration=400)
        roles = {"person": "id", "treatment": "drug", "outcome": "died", "event_time": "end", "window": 30}
        frame = sdld.prepare(people, sources={"drug": drug}, **roles, periods=2, trials=4).frame
        assert frame.groupby("id").size().tolist() == [4, 2, 2, 1, 1]

    def test_a_treatment_that_became_unknown_since_the_switch_starts_no_trial(self):
        spans = [(0, 15, 0), (15, 25, 1), (25, 35, None), (35, 90, 1)]
        others = [(2, 0, 90, 0, 0), (3, 0, 20, 1, 1)]
        rows = table("start stop drug died", *((1, *each, 0) for each in spans), *others)
        roles = {"person": "id", "time": "start", "stop": "stop", "treatment": "drug", "outcome": "died"}
        assert entries(sdld.prepare(rows, **roles, window=30, periods=1, trials=2), 1, "drug_0") == {0: 0}

    def test_an_event_counts_in_every_trial_that_it_falls_in(self):
        study = claims([(2, 0, 200)], deaths=[(1, 90)])
        assert entries(study, 1, "died_2") == {0: 0, 1: 1, 2: 1}

    def test_late_arrivals_enter_later_trials_unless_told_otherwise(self):
        rows, roles = periods(time_zero=0, washout=0)
        late = rows.loc[rows["start"] == 720, "id"].iloc[0]
        rows = rows[(rows["id"] != late) | (rows["start"] >= 720)]
        assert min(entries(sdld.prepare(rows, **roles), late)) == 2
        assert min(entries(sdld.prepare(rows, **roles, late_entry="first_visit"), late)) == 0
        assert entries(sdld.prepare(rows, **roles, late_entry="exclude"), late) == {}

    def test_the_last_outcome_is_a_covariate_as_it_may_be_why_treatment_starts(self):
        rows, roles = periods(outcome="marker", time_varying=[], event_code=None, competing_code=None)
        frame = sdld.prepare(rows, **roles).frame
        earlier = rows.assign(trial=rows["start"] // 360 + 1).merge(frame, on=["id", "trial"])
        assert len(earlier) == len(frame)
        assert (earlier["marker_0"] == earlier["marker"]).all()


@pytest.mark.parametrize("layout", ["intervals", "visits", "tables"])
def test_each_trial_is_the_study_with_that_time_zero(layout):
    registry = Registry(periods=6, dropout=0.1)
    rows = registry.rows(300, 2)
    rows["drug"] = rows.groupby("id")["drug"].cummax()
    table, roles = registry.laid_out(rows, layout)
    roles |= {"periods": 2, "window": 360, "exact_times": False, "washout": 300}
    stacked = sdld.prepare(table, **roles, trials=3).frame
    for trial in (1, 2):
        shifted = {"time_zero": 360 * trial, "late_entry": "exclude"}
        if layout == "tables":
            table, shifted = (
                table.assign(zero=table["entry"] + pd.Timedelta(days=360 * trial)),
                {"time_zero": "zero"},
            )
        alone = sdld.prepare(table, **roles | shifted).frame
        own = stacked[stacked["trial"] == trial].reset_index(drop=True)
        pd.testing.assert_frame_equal(own[alone.columns], alone)


class TestAUselessDrug:
    """These find an effect if starters take their time zero, or their baseline alone, from their first fill."""

    def prepare(self, everyone, **options):
        roles = {"person": "id", "treatment": "drug", "outcome": "died", "event_time": "end"}
        return sdld.prepare(everyone, **roles, window=30, periods=1, **options)

    @pytest.mark.slow
    def test_that_people_start_at_a_passing_peak_of_a_marker(self):
        people, steps, random = 60_000, 24, np.random.default_rng(0)
        marker = random.normal(size=(steps, people))
        for step in range(1, steps):
            marker[step] = 0.8 * marker[step - 1] + 0.6 * marker[step]
        happens = random.random((2, steps, people)) < expit(marker - np.array([4.3, 4.8])[:, None, None])
        start, event = np.where(happens.any(axis=1), 5 * happens.argmax(axis=1), 999)
        everyone = pd.DataFrame({"id": range(people), "start": start, "died": event < 999, "end": event + 2})
        tests = {"id": np.tile(range(people), steps), "day": np.repeat(range(0, 5 * steps, 5), people)}
        sources = {
            "drug": Source(everyone[start <= event], time="start", duration=200),
            "marker": Source(pd.DataFrame(tests).assign(x=marker.ravel()), time="day", value="x"),
        }
        study = self.prepare(everyone, sources=sources, baseline="marker", trials=4)
        found = sdld.prespecified(study, by=["marker >= 1"]).to_frame()
        assert (found["estimate"].abs() < 3 * found["std_error"]).all()
        assert found["std_error"].max() < 0.01

    def test_that_people_start_on_the_day_of_a_diagnosis_after_which_risk_falls(self):
        people, random = 20_000, np.random.default_rng(0)
        hazard = 0.0005 + 0.006 * np.exp(-np.arange(600) / 20)
        diagnosed, survived = (
            random.integers(180, size=people),
            1 + hazard.cumsum().searchsorted(random.exponential(size=people)),
        )
        everyone = pd.DataFrame(
            {"id": range(people), "day": diagnosed, "died": survived < 600, "end": diagnosed + survived}
        )
        sources = {
            "drug": Source(everyone[random.random(people) < 0.3], time="day", duration=900),
            "recent": Source(everyone, time="day", within=29),
        }
        study = self.prepare(everyone, sources=sources, where="recent == 1", trials=7)
        found = sdld.estimate(study).to_frame().loc["ATE"]
        assert abs(found["estimate"]) < 3 * found["std_error"] < 0.015


def test_the_tables_count_person_trials_and_people():
    study = claims(
        [(1, 60, 200), (2, -200, 10)],
        deaths=[(0, 50), (1, 200)],
        labs=[(0, 40, 2), (0, 51, 2), (1, 120, 2), (1, 121, 2)],
    )
    assert study.flow.to_numpy().tolist() == [
        ["Possible entries: 4 trials, one every 30", 0, 16, 4],
        ["Observed at time zero", 0, 16, 4],
        ["Not yet treated", 9, 7, 2],
        ["Free of the event at baseline", 2, 5, 2],
    ]
    people = study.follow_up
    assert list(
        zip(people.index, people["trial"].fillna(-1), people["status"], people["time_zero"], strict=True)
    ) == [
        (-1, -1, "excluded", 0),
        (0, 0, "event", 0),
        (0, 1, "event", 30),
        (1, 0, "complete", 0),
        (1, 1, "complete", 30),
        (1, 2, "complete", 60),
        (2, -1, "excluded", 0),
    ]
    labs = study.accounting.query("source == 'ldl'").set_index("reason")["rows"]
    assert labs.to_dict() == {"person excluded": 1, "after follow-up": 2, "used": 4}
    assert "records of 4 people" in repr(study)


def test_a_person_is_one_cluster_and_the_roles_rebuild_the_study():
    rows, roles = periods()
    study = sdld.prepare(rows, **roles)
    assert study.baseline[0] == "trial"
    assert (study.internal.cohort.cluster == pd.factorize(study.frame["id"])[0]).all()
    assert sdld.Study(study.frame, **study.roles).internal.fingerprint() == study.internal.fingerprint()


class TestSampling:
    def test_it_keeps_every_starter_and_weights_the_others(self):
        rows, roles = periods(4000)
        whole, sample = (sdld.prepare(rows, **roles, nonstarters=share).frame for share in (None, 0.25))
        assert sample["drug_0"].sum() == whole["drug_0"].sum()
        assert (sample["sampling_weight"] == np.where(sample["drug_0"] == 1, 1, 4)).all()
        for trial, others in whole[whole["drug_0"] == 0].groupby("trial").size().items():
            kept = len(sample[(sample["drug_0"] == 0) & (sample["trial"] == trial)])
            assert abs(kept - others / 4) < 4 * np.sqrt(others * 3 / 16)

    def test_trials_are_sampled_independently(self):
        sample = claims([(1, 0, 99)], people=2000, nonstarters=0.5).frame
        assert np.bincount(sample.groupby("id").size())[1:] / 2000 == pytest.approx(
            [1 / 4, 3 / 8, 1 / 4, 1 / 16], abs=0.04
        )

    def test_the_seed_decides_and_the_order_of_rows_does_not(self):
        rows, roles = periods(nonstarters=0.5)
        first = sdld.prepare(rows, **roles).frame
        pd.testing.assert_frame_equal(sdld.prepare(rows.sample(frac=1, random_state=0), **roles).frame, first)
        assert not sdld.prepare(rows, **roles, seed=7).frame["id"].equals(first["id"])

    def test_the_users_weights_are_multiplied_in(self):
        rows, roles = periods(nonstarters=0.5, weights="w")
        study = sdld.prepare(rows.assign(w=1 + rows["id"] % 3), **roles)
        assert (
            study.frame["sampling_weight"] == (1 + study.frame["id"] % 3) * (2 - study.frame["drug_0"])
        ).all()
        assert "w" not in study.baseline

    def test_every_active_drug_is_a_start(self):
        rows, roles = periods(nonstarters=0.5)
        rows["drug"] = np.where(rows["drug"] == 0, "none", np.where(rows["id"] % 2, "new", "old"))
        frame = sdld.prepare(rows, **roles).frame
        assert frame.groupby("drug_0")["sampling_weight"].mean().to_dict() == {"new": 1, "none": 2, "old": 1}


class TestCautions:
    STARTERS = tuple((person, 30, 200) for person in range(1, 11))

    def notes(self, *more, **options):
        return " ".join(claims([*self.STARTERS, *more], people=14, **options).notes)

    def test_starts_that_no_trial_counts(self):
        lapsed = "1 had stopped or become ineligible by the next, and 0 had an event"
        assert "had stopped or" not in self.notes((11, 40, 200), (12, 100, 5))
        assert lapsed in self.notes((11, 40, 5))
        assert lapsed in self.notes((11, 40, 200), labs=[(11, 50, 0)], where="ldl > 1")
        assert "had stopped or" not in self.notes((11, 40, 5), labs=[(11, 35, 0)], where="ldl > 1")

    def test_early_events_of_starters_who_were_in_no_earlier_trial(self):
        labs = [(person, 30, 3) for person in range(11)] + [(11, 40, 3)]
        notes = self.notes((11, 40, 200), deaths=[(11, 60), (0, 50)], labs=labs, where="ldl > 2")
        assert "0 had stopped or become ineligible by the next, and 1 had an event" in notes

    def test_baseline_values_from_after_the_start_of_treatment(self):
        def doubts(tests, **options):
            visits = {"visits": Source(table("day", (0, 0), *tests), time="day", count=True, **options)}
            study = claims([*self.STARTERS, (11, 40, 200)], people=14, sources=visits, where="visits < 9")
            return [note for note in study.notes if "from after that treatment began" in note]

        assert (
            "For 1 of the 11 people treated at a trial's start, the baseline value of 'visits'"
            in doubts([(11, 41)])[0]
        )
        assert not doubts([(11, 40), (12, 41)])
        assert not doubts([(11, -50)], within=100)  # It only expires.
        assert not doubts([(11, 20)], lag=30)

    def test_they_count_people_however_many_trials_those_are_in(self):
        notes = " ".join(claims(self.STARTERS, people=14, left=[80] + [400] * 14, deaths=[(0, 85)]).notes)
        assert "For 1 person an event is recorded after" in notes

    def test_trials_that_outlast_the_records(self):
        assert "Nobody is followed to the end" not in " ".join(
            claims(self.STARTERS, people=20, left=150).notes
        )
        with pytest.warns(sdld.DataWarning, match=r"after trial 2, although 10 people enter.*at most 3"):
            claims(self.STARTERS, people=20, left=149, exact_times=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trials": 0}, "trials must be"),
        ({"trials": 2.5}, "trials must be"),
        ({"trials": None, "nonstarters": 0.1}, "Give trials= too"),
        ({"trials": None, "washout": 0}, "above 0"),
        ({"nonstarters": 0}, "a share above 0"),
        ({"nonstarters": 10}, "a share above 0"),
        ({"window": [360, 180]}, "must be one length"),
        ({"randomised": True}, "Leave out randomised="),
        ({"baseline": ["trial"]}, "numbers its trials in a column 'trial'"),
        ({"recode": {"drug": {0: "old", 1: "new"}}}, "which label means untreated"),
    ],
)
def test_refusals(options, message):
    rows, roles = periods(**options)
    with pytest.raises(sdld.DataError, match=message):
        sdld.prepare(rows.assign(trial=1), **roles)


def test_a_treatment_without_times_is_refused():
    table, roles = Registry().export("people", 50, 0)
    with pytest.raises(sdld.DataError, match=r"needs the treatment and the outcome over time, but 'drug_\*'"):
        sdld.prepare(table, **roles, trials=2)

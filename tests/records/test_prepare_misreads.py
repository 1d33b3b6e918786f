"""Simulated records that `prepare` would misread. Each draws a message whose remedy gives the true value."""

import re

import numpy as np
import pandas as pd
import pytest

import sdld

ROLES = {"person": "id", "time": "t", "treatment": "a", "outcome": "y", "baseline": "w"}
ROLES |= {"window": 1, "periods": 3}
RISKS = [1 - 0.92**3, 1 - 0.84**3]


def periods(n=4000, dropout=0.0):
    """Return four rows a person. `y` is 1 from the event on, and `seen` says who has not dropped out."""
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"id": np.repeat(range(n), 4), "t": np.tile(range(4), n)})
    frame["w"], frame["a"] = np.repeat(random.normal(size=n), 4), np.repeat(random.integers(2, size=n), 4)
    happens = random.random((n, 4)) < np.where(frame["a"], 0.08, 0.16).reshape(n, 4)
    frame["y"] = (happens.cumsum(axis=1) > 0).ravel().astype(int)
    frame["after"] = frame.groupby("id")["y"].cumsum() > 1
    frame["seen"] = frame["t"] < np.repeat(random.geometric(dropout, n) if dropout else np.full(n, 4), 4)
    return frame


def until_the_event(**design):
    return periods(**design).query("seen and not after")


def warned(frame, pattern, **options):
    """Return the note that matches, having checked that every note was also a warning."""
    with pytest.warns(sdld.DataWarning) as caught:
        study = sdld.prepare(frame, **ROLES | options)
    assert [str(warning.message) for warning in caught] == list(study.notes)
    (note,) = (note for note in study.notes if re.search(pattern, note))
    return note


def assert_means(study, truth):
    found = sdld.estimate(study).to_frame().loc[["treatment", "control"]]
    assert (abs(found["estimate"] - truth) < 3 * found["std_error"]).all(), found
    assert study.notes == ()


class TestEventsAsDropout:
    @pytest.mark.parametrize("dropout", [0, 0.15])
    @pytest.mark.parametrize(
        ("spell", "event", "options"),
        [
            (lambda y: y, 1, {}),
            (lambda y: 1 - y, 0, {}),
            (lambda y: y + 1, 2, {}),
            (lambda y: y.map({0: "No", 1: "Yes"}), 1, {"carry_forward": False}),
            (lambda y: y, 1, {"repeated_outcome": False}),
        ],
    )
    def test_rows_that_stop_at_the_event_are_refused(self, dropout, spell, event, options):
        frame = until_the_event(dropout=dropout)
        count = frame.query("t < 3")["y"].sum()
        message = f"Of the {count:,} people whose 'y' is {event} .* {count:,} are censored.*event_time="
        with pytest.raises(sdld.DataError, match=message):
            sdld.prepare(frame.assign(y=spell(frame["y"])), **ROLES | options)

    def test_so_are_blank_rows_after_the_event(self):
        frame = periods()
        with pytest.raises(sdld.DataError, match="event_time="):
            sdld.prepare(frame.assign(y=frame["y"].mask(frame["after"])), **ROLES, carry_final_outcome=False)

    def test_and_events_in_a_row_without_a_treatment(self):
        frame = until_the_event()
        frame = frame.assign(a=frame["a"].mask((frame["y"] == 1) & (frame["t"] > 0)))
        count = frame.query("t < 3")["y"].sum()
        with pytest.raises(sdld.DataError, match=f"Of the {count:,} people"):
            sdld.prepare(frame, **ROLES, carry_forward=False)

    def test_a_few_rows_after_an_event_leave_a_warning(self):
        assert "event_time=" in warned(periods().query("not after or id < 100"), "count as dropout")

    def test_a_few_events_leave_a_warning(self):
        frame = until_the_event()
        early = frame.query("y == 1 and t < 3")["id"]
        warned(frame[~frame["id"].isin(early[1:])].query("id < 2500"), "Of the 1 person")

    def test_a_few_events_show_among_many_dropouts(self):
        frame = until_the_event(dropout=0.4)
        early = frame.query("y == 1 and t < 3")["id"]
        warned(frame[~frame["id"].isin(early[10:])], "Of the 10 people")

    def test_a_status_with_a_competing_event_names_both(self):
        frame = until_the_event()
        frame = frame.assign(y=frame["y"] * (1 + frame["id"] % 2))
        assert warned(frame, "'y' is 1 before") != warned(frame, "'y' is 2 before")

    def test_ever_having_the_event_is_no_final_outcome_if_rows_stop_at_it(self):
        frame = until_the_event()
        frame = frame.assign(y=frame.groupby("id")["y"].transform("max"))
        warned(frame, "count as dropout", repeated_outcome=False)

    @pytest.mark.parametrize("dropout", [0, 0.15])
    def test_the_event_times_of_the_message_give_the_true_risks(self, dropout):
        frame = until_the_event(n=20_000, dropout=dropout)
        last = frame.groupby("id").transform("last")
        timed = frame.assign(y=last["y"], end=last["t"] + np.where(last["y"] == 0, 2, 1))
        assert_means(sdld.prepare(timed, **ROLES, event_time="end"), RISKS)

    @pytest.mark.parametrize("scores", [5, 1000])
    @pytest.mark.filterwarnings(
        "ignore:The models miss a curved:sdld.DataWarning"
    )  # The worst score is kept.
    def test_the_worst_score_of_a_scale_can_be_repeated_instead(self, scores):
        frame = periods()
        frame["y"] = np.where(frame["y"], 0, np.random.default_rng(1).integers(1, scores + 1, len(frame)))
        assert "repeat that row" in warned(frame.query("not after"), "'y' is 0 before")
        assert_means(sdld.prepare(frame, **ROLES), np.array([0.92, 0.84]) ** 4 * (scores + 1) / 2)

    def test_dropout_that_depends_on_a_repeated_outcome_is_sound(self):
        frame, random = periods(), np.random.default_rng(1)
        frame["y"] = random.integers(2, size=len(frame))
        leaves = pd.Series(random.random(len(frame)) < np.where(frame["y"], 0.3, 0.05))
        gone = leaves.groupby(frame["id"]).cumsum() > leaves
        assert sdld.prepare(frame[~gone], **ROLES).notes == ()


class TestUnchangingOutcome:
    def repeated(self, binary=False):
        frame = periods(n=400)
        final = frame["w"] + 2 * frame["a"] + np.repeat(np.random.default_rng(1).normal(size=400), 4)
        return frame.assign(y=(final > 1).astype(int) if binary else final)

    @pytest.mark.parametrize(("binary", "odd"), [(False, 0), (False, 1), (False, 60), (True, 0), (True, 4)])
    def test_a_few_people_who_differ_do_not_hide_it(self, binary, odd):
        frame = self.repeated(binary)
        frame["y"] = frame["y"].mask((frame["id"] < odd) & (frame["t"] == 0), 1 - frame["y"])
        assert f"For {400 - odd} of 400 people" in warned(frame, "repeated_outcome=False")

    def test_the_remedy_gives_the_true_means(self):
        assert_means(sdld.prepare(self.repeated(), **ROLES, repeated_outcome=False), [2, 0])

    @pytest.mark.parametrize(("prevalence", "incidence"), [(0, 0.005), (0.1, 0.01), (0.4, 0.03)])
    def test_a_rare_or_lasting_state_is_sound(self, prevalence, incidence):
        frame = periods()
        starts = np.random.default_rng(1).random(len(frame)) < np.where(frame["t"], incidence, prevalence)
        frame["y"] = pd.Series(starts).groupby(frame["id"]).cummax()
        assert sdld.prepare(frame, **ROLES).notes == ()


class TestCensoringWithinAWindow:
    OPTIONS = ROLES | {"event_time": "end", "window": [1, 364], "periods": 1}

    def trial(self, leaves, rate=0.001, n=20_000):
        """Return a row a person. Treatment halves the hazard, and `leaves` draws the time of loss."""
        random = np.random.default_rng(0)
        a = random.integers(2, size=n)
        event, loss = 1 + random.exponential(np.where(a, 2, 1) / rate), leaves(random, a)
        columns = {"w": random.normal(size=n), "a": a, "y": event <= loss, "end": np.minimum(event, loss)}
        return pd.DataFrame({"id": range(n), "t": 0, **columns})

    def advised(self, note):
        assert note.endswith("pass exact_times=True.")
        return self.OPTIONS | {"exact_times": True}

    @pytest.mark.parametrize(
        ("leaves", "rate"),
        [
            (lambda random, a: random.integers(351, 380, len(a)), 0.001),  # around the horizon
            (lambda random, a: 1 + random.exponential(500, len(a)), 0.001),  # steadily
            (lambda random, a: random.integers(351, 380, len(a)), 0.00002),  # with a risk under 1%
        ],
    )
    def test_the_advised_exact_times_give_the_true_risks(self, leaves, rate):
        frame = self.trial(leaves, rate)
        note = warned(frame, "overstate the risk", **self.OPTIONS)
        assert f"that is {(~frame['y'] & (frame['end'] < 365)).sum():,} of the 20,000 at risk" in note
        assert_means(sdld.prepare(frame, **self.advised(note)), 1 - np.exp(-364 * rate * np.array([0.5, 1])))

    def test_its_figures_are_kaplan_meier_and_the_analysed_risk(self):
        from statsmodels.duration.survfunc import SurvfuncRight

        frame = self.trial(lambda random, a: random.integers(300, 380, len(a)))
        frame["end"] = np.ceil(frame["end"])
        curve = SurvfuncRight(frame["end"], frame["y"])
        exact = 1 - curve.surv_prob[curve.surv_times < 365][-1]
        followed = frame[frame["y"] | (frame["end"] >= 365)]
        by_windows = (followed["y"] & (followed["end"] < 365)).mean()
        warned(frame, f"is {by_windows:.3f} by windows and {exact:.3f} by Kaplan-Meier", **self.OPTIONS)

    def test_people_censored_for_a_missed_treatment_do_not_lower_the_figures(self):
        frame = self.trial(lambda random, a: random.integers(351, 380, len(a)))
        frame = pd.concat([frame, frame.query("id % 2 == 0 and end > 100").assign(t=100)])
        options = self.OPTIONS | {"window": [1, 182, 182], "periods": 2, "carry_forward": False}
        exact = float(re.search(r"(\S+) by Kaplan-Meier", warned(frame, "overstate", **options))[1])
        assert exact == pytest.approx(1 - np.exp(-0.364 * np.array([0.5, 1])).mean(), abs=0.012)  # 3 errors

    def test_losses_in_one_small_arm_are_not_diluted(self):
        frame = self.trial(lambda random, a: np.where(a, random.integers(351, 380, len(a)), 400))
        warned(frame.query("a == 0 or id < 600"), "Among those treated", **self.OPTIONS)

    def test_a_flag_that_censors_counts_from_its_own_time(self):
        frame = self.trial(lambda random, a: np.full(len(a), 400))
        flags = frame.query("id % 2 == 0 and end > 300").assign(t=300, moved=1)
        frame = pd.concat([frame, flags])
        note = warned(frame, "overstate the risk", **self.OPTIONS, censor_before="moved")
        study = sdld.prepare(frame, **self.advised(note), censor_before="moved")
        assert_means(study, 1 - np.exp(-0.364 * np.array([0.5, 1])))

    @pytest.mark.parametrize("day", [2, 183])
    def test_many_losses_at_the_start_of_a_window_are_sound(self, day):
        frame = self.trial(lambda random, a: random.choice([day, 400], len(a)))
        study = sdld.prepare(frame, **self.OPTIONS | {"window": [1, 182, 182], "periods": 2})
        assert_means(study, 1 - np.exp(-0.364 * np.array([0.5, 1])))

    def test_a_missed_treatment_censors_at_the_end_of_its_window_and_is_sound(self):
        frame = self.trial(lambda random, a: np.full(len(a), 400))
        frame = pd.concat([frame, frame.query("id % 2 == 0 and end > 100").assign(t=100)])
        options = self.OPTIONS | {"window": [1, 182, 182], "periods": 2, "carry_forward": False}
        assert_means(sdld.prepare(frame, **options), 1 - np.exp(-0.364 * np.array([0.5, 1])))


class TestLateEntry:
    OPTIONS = ROLES | {"periods": 1, "time_zero": 0, "reanchor": False}

    def school(self):
        """Return 600 pupils, of whom every third joins at time 2. Treatment adds 1 at time 1, and 3 at time 3."""
        frame = periods(n=600).query("id % 3 > 0 or t >= 2")
        return frame.assign(y=frame["a"] * frame["t"] + np.random.default_rng(1).normal(size=len(frame)))

    def test_late_entrants_are_counted_and_stay_by_default(self):
        assert "For 200 of the 600 people" in warned(self.school(), "late_entry='exclude'", **self.OPTIONS)
        study = sdld.prepare(self.school(), **self.OPTIONS, late_entry="first_visit")
        assert "200 first seen after time zero; 200 are in the cohort" in repr(study)
        assert study.follow_up.query("late_entry")["time_zero"].to_dict() == dict.fromkeys(
            range(0, 600, 3), 2
        )
        assert sdld.prepare(self.school(), **self.OPTIONS | {"reanchor": True}).frame.equals(study.frame)

    @pytest.mark.parametrize("reanchor", [False, True])
    @pytest.mark.parametrize("time_zero", [0, "start"])
    def test_excluding_them_gives_the_true_means(self, time_zero, reanchor):
        options = self.OPTIONS | {"time_zero": time_zero, "reanchor": reanchor, "late_entry": "exclude"}
        study = sdld.prepare(self.school().assign(start=0), **options)
        assert study.flow.iloc[-1].tolist() == ["First seen by the end of window 0", 200, 400]
        assert "late entry (200)" in repr(study)
        assert_means(study, [1, 0])

    def test_excluding_keeps_time_zero_for_someone_first_seen_within_window_0(self):
        frame = self.school().query("id != 2 or t > 0")
        frame = frame.assign(t=frame["t"] + 0.5 * (frame["id"] == 1))
        people = sdld.prepare(frame, **self.OPTIONS, late_entry="exclude").follow_up
        assert people.loc[1, ["time_zero", "status", "late_entry"]].tolist() == [0, "complete", False]
        assert people.loc[2, ["reason", "late_entry"]].tolist() == ["late entry", True]

    def test_a_column_gives_way_to_the_first_visit_only_on_request(self):
        frame, options = self.school().assign(start=0), self.OPTIONS | {"time_zero": "start"}
        assert len(sdld.prepare(frame, **options)) == 400
        assert len(sdld.prepare(frame, **options, late_entry="first_visit")) == 600

    @pytest.mark.parametrize(
        ("options", "message"),
        [({"late_entry": False}, "must be one of"), ({"late_entry": "exclude"}, "Give time_zero= too")],
    )
    def test_refusals(self, options, message):
        with pytest.raises(sdld.DataError, match=message):
            sdld.prepare(self.school(), **ROLES, **options)

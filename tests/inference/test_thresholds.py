"""Each caution comes just past its threshold, and not just short of it."""

import warnings

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld.inference.bootstrap import failure_flag


def said(frame, estimator=None, **arguments):
    """Return the warnings of `estimate` as one text."""
    study = sdld.Study(frame, **({"treatment": "A", "outcome": "Y"} | arguments))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sdld.estimate(study, estimator=estimator)
    return " ".join(str(each.message) for each in caught if each.category is sdld.DataWarning)


def trial(treated, control=100):
    outcome = np.random.default_rng(0).normal(size=treated + control)
    return pd.DataFrame({"A": np.repeat([1, 0], [treated, control]), "Y": outcome})


class TestUnreliable:
    def test_fewer_than_ten_followers(self):
        assert "unreliable: the followers of the treated regime number only 9." in said(trial(9))
        assert "number only" not in said(trial(10))

    def test_fewer_than_five_clusters(self):
        frame = trial(100)
        four, five = (said(frame, cluster=frame.index % np.where(frame["A"], k, 20)) for k in (4, 5))
        assert "unreliable: the followers of the treated regime come from only 4 of the clusters." in four
        assert five == ""

    @pytest.mark.parametrize(("few", "enough"), [(4, 5), (96, 95)])
    def test_fewer_than_five_of_either_outcome(self, few, enough):
        frame = trial(100)
        short, sound = (
            said(frame.assign(Y=1 * (frame.index % 100 < np.where(frame["A"], k, 50)))) for k in (few, enough)
        )
        assert f"unreliable: {few} of the 100 followers of the treated regime had the event." in short
        assert sound == ""

    def test_weights_that_leave_fewer_than_ten_people(self):
        """With one weight of w among 99 of 1, Kish's number is (99 + w)^2 / (99 + w^2)."""
        frame = trial(100)
        heavy, lighter = (said(frame, weights=np.where(frame.index == 0, w, 1)) for w in (45, 43))
        assert f"treated regime count as only {144**2 / (99 + 45**2):.1f} people" in heavy
        assert "unreliable" not in lighter

    def test_fewer_than_ten_followers_left_at_risk(self):
        """Their weights are even, so the weights are not to blame."""

        def with_survivors(number):
            place = np.arange(200) % 100
            first = np.repeat([1, 0], 100)
            early = 1 * (place >= np.where(first, number, 50))
            frame = pd.DataFrame({"A0": first, "Y1": early, "A1": first, "Y2": early | (place < 3)})
            return said(frame, treatment=["A0", "A1"], outcome=["Y1", "Y2"], survival=True)

        assert "treated regime who are still at risk near the end number only 9." in with_survivors(9)
        assert "unreliable" not in with_survivors(11)

    def test_more_than_one_draw_in_twenty_failing(self):
        assert str(failure_flag(51, 1000)) == "unreliable: 51 of 1,000 bootstrap draws failed"
        assert not failure_flag(50, 1000)


@pytest.mark.parametrize(("truncated", "is_uneven"), [(5, False), (6, True)])
def test_weights_are_uneven_when_more_than_one_follower_in_twenty_is_truncated(truncated, is_uneven):
    frame = trial(100)
    chance = np.where(frame.index < truncated, 0.3, 0.5)
    estimator = sdld.TMLE(probabilities={"A": chance}, g_bounds=(0.4, 1))
    assert ("Weights are very uneven" in said(frame, estimator)) == is_uneven


def test_the_share_who_cannot_follow_is_weighted():
    row = np.arange(1000)
    frame = pd.DataFrame({"ckd": 1 * (row < 200), "A": row % 2 * (row >= 200), "Y": np.sin(row)})
    share = 3 * 200 / (3 * 200 + 800)
    assert f"{share:.0%} of the people had little" in said(frame, weights=1 + 2 * frame["ckd"])


class TestCurvature:
    """Half of 400 people with an outer value of x are treated, and 200 + `excess` of 400 with an inner one.

    The score is then the z of two proportions, about `excess` / 14.1. Each covariate has two scores, so
    Bonferroni's critical value is 2.24 for one covariate and 3.02 for ten.
    """

    @staticmethod
    def people(excess, others=0):
        random, x = np.random.default_rng(0), np.repeat([-3, -1, 1, 3], 200)
        frame = pd.DataFrame(random.normal(size=(800, others))).add_prefix("other").assign(x=x)
        frame["A"] = 1 * (frame.index % 200 < 100 + excess / 2 * (abs(x) == 1))
        return frame.assign(Y=frame["A"] + 5 * (abs(x) == 1) + random.normal(size=800))

    @pytest.mark.parametrize(
        ("excess", "others", "warns"), [(30, 0, False), (34, 0, True), (40, 9, False), (48, 9, True)]
    )
    def test_the_level_is_shared_among_all_scores(self, excess, others, warns):
        assert ("curved relation with 'x'" in said(self.people(excess, others), sdld.IPW())) == warns

    @pytest.mark.parametrize(("excess", "warns"), [(30, False), (34, True)])
    def test_copies_within_a_cluster_add_no_evidence(self, excess, warns):
        frame = self.people(excess)
        copies = pd.concat([frame] * 4)
        text = said(copies, sdld.IPW(), cluster=copies.index.to_numpy())
        assert ("curved" in text) == warns
        assert text == said(frame, sdld.IPW())

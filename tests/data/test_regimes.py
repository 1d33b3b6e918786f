import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld
from validation.designs import Design


def test_every_form_of_a_static_regime_agrees(frame, study_of):
    study = study_of(frame)
    expected = sdld.estimate(study, [1, 0], 0).to_frame()
    for regime in ((True, False), np.tile([1, 0], (len(frame), 1)), lambda _, period: period == 0):
        assert_frame_equal(sdld.estimate(study, regime, [0, 0]).to_frame(), expected)


def test_a_rule_equals_its_table_which_may_be_missing_after_dropout(frame, study_of):
    study = study_of(frame)
    table = pd.DataFrame({"A1": (frame["L1"] > 0).where(frame["L1"].notna()), "A0": frame["sex"] == "male"})

    def rule(history, period):
        return history["L1"] > 0 if period else history["sex"] == "male"

    shuffled = table.sample(frac=1, random_state=0)
    assert_frame_equal(sdld.estimate(study, rule).to_frame(), sdld.estimate(study, shuffled).to_frame())


def test_a_rule_sees_the_past_and_its_own_treatments(frame, study_of):
    seen = {}

    def rule(history, period):
        seen[period] = history
        return 1

    sdld.estimate(study_of(frame), rule)
    assert list(seen[0]) == ["age", "sex", "site", "L0"]
    assert list(seen[1]) == [*seen[0], "A0", "Y1", "L1"]
    assert seen[1].index.equals(frame.index[frame["C0"] == "uncensored"])
    assert (seen[1]["A0"] == 1).all()


def test_followers_kept_to_the_regime_and_stayed(frame, study_of):
    complete = frame.dropna()
    treatments = complete["A0"] + complete["A1"]
    expected = {"treated": (treatments == 2).sum(), "control": (treatments == 0).sum()}
    assert sdld.estimate(study_of(frame)).followers == expected


@pytest.mark.parametrize(
    ("regime", "message"),
    [
        (2, "sets 'A0' to 2"),
        ([1, 1, 1], "each of the 2 periods"),
        (0, "the same regime"),
        (np.full((600, 2), np.nan), "sets 'A0' to nan in 600 rows"),
        (lambda history, period: history["L1"] > 0, "asked for 'L1'"),
        (lambda history: 1, "two arguments"),
        (lambda history, period: [1, 0], "has 2 rows"),
    ],
)
def test_bad_regimes_are_refused(frame, study_of, regime, message):
    with pytest.raises(sdld.DataError, match=message):
        sdld.estimate(study_of(frame), regime)


def test_a_regime_that_nobody_followed_is_refused(frame, study_of):
    with pytest.raises(sdld.DataError, match="nobody with a known outcome followed the treated regime"):
        sdld.estimate(study_of(frame.assign(A1=frame["A0"])), [1, 0])


def test_a_labelled_regime_is_matched_by_name(frame, study_of):
    study = study_of(frame)
    for regime in ({"A1": 0, "A0": 1}, pd.Series({"A1": 0, "A0": 1})):
        assert_frame_equal(sdld.estimate(study, regime).to_frame(), sdld.estimate(study, [1, 0]).to_frame())


def test_labels_that_contradict_the_order_are_refused(frame, study_of):
    for regime in (pd.Series({"A1": 0, "a0": 1}), pd.DataFrame({"A1": 0, "a0": 1}, index=frame.index)):
        with pytest.raises(sdld.DataError, match="by label and by position disagree"):
            sdld.estimate(study_of(frame), regime)


def test_early_events_alone_do_not_support_a_regime(study_of):
    frame = Design(outcome="survival").frame(600, 0)
    with pytest.raises(sdld.DataError, match="nobody at risk at 'Y2' followed the treated regime"):
        sdld.estimate(study_of(frame.assign(A1=frame["A0"]), survival=True), [1, 0])

"""Sequential trials enrol whom TrialEmulation and pySEQTarget enrolled, on simulated records."""

import pandas as pd
import pytest

from validation.peer_trials import FIXTURES, PEERS, by_sdld, differences

RECORDS = pd.read_csv(FIXTURES / "records.csv")


def recorded(peer):
    return pd.read_csv(FIXTURES / f"{peer}.csv", index_col=["id", "trial"])


@pytest.mark.parametrize("peer", PEERS)
def test_the_person_trials_and_their_follow_up_are_the_peers(peer):
    pd.testing.assert_frame_equal(by_sdld(RECORDS, 6), recorded(peer))


def test_a_difference_is_counted():
    theirs = recorded("pySEQTarget")
    counts = differences(theirs[2:].assign(time=lambda rows: rows["time"] + 1), theirs[:-1])
    assert list(counts.values()) == [1, 2, 0, len(theirs) - 3, 0]

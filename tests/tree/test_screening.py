import numpy as np

from sdld.tree.screening import around, shortlist


def test_the_last_refits_bracket_the_leader():
    waiting = np.array([9.0, 8, -1, 1, 2, -1, 3, -1, 7])  # 2, 5 and 7 were refitted
    picks = [k for _, k in shortlist([around(waiting, 5)], 9, apart=0)]
    assert picks[:3] == [6, 4, 3]
    assert sorted(picks[3:]) == [0, 1, 8]

import numpy as np
import pytest

from sdld.records.series import Bounds, Moments


@pytest.mark.parametrize("most", [3, 12, 13, 200])
def test_a_bound_ranks_just_past_the_persons_last_earlier_moment(most):
    random = np.random.default_rng(most)
    counts = np.append(random.integers(most + 1, size=30), [most, 0])
    owner = np.arange(len(counts)).repeat(counts)
    time = np.concatenate([random.permutation(300)[:count] for count in counts]).astype(float)
    moments, _ = Moments.of_rows(owner, time, len(counts))
    bounds = random.choice([*range(300), *[np.nan, np.inf, -np.inf] * 20], (len(counts), 9))
    expected = [
        [(owner < person).sum() + (time[owner == person] < bound).sum() for bound in row]
        for person, row in enumerate(bounds)
    ]
    np.testing.assert_array_equal(Bounds.by_person(bounds).ranks(moments), expected)

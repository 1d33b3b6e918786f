"""Bins and labels that several people share."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdld.data.cohort import Column
from sdld.data.rare import FEWEST
from sdld.data.timeline import Role
from sdld.ensemble.coding import coding_of


def coded(values, **more):
    column = Column("x", Role.COVARIATE, 0, 0, np.asarray(values, dtype=float), range(0), **more)
    coding = coding_of(column, np.arange(len(values)), len)
    return coding, coding.codes_of(column)


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 99), st.integers(1, 900), st.sampled_from([1e-9, 0.01, 1, 1e12]), st.integers(0, 6))
def test_no_cut_is_the_value_of_a_few_people_and_no_bin_is_small(seed, people, scale, decimals):
    values = scale * np.random.default_rng(seed).standard_t(2, people).round(decimals)
    coding, codes = coded(values)
    assert not any(0 < (values == cut).sum() < FEWEST for cut in coding.cuts)
    assert not coding.cuts or np.bincount(codes).min() >= FEWEST
    assert (np.diff(coding.table[0, codes[np.argsort(values)]]) >= 0).all()


def test_a_continuous_covariate_has_about_equal_bins():
    coding, codes = coded(np.random.default_rng(0).lognormal(size=6400))
    assert len(coding.cuts) == 31
    assert np.abs(np.bincount(codes) - 200).max() <= 50


@pytest.mark.parametrize("rare", [0, 1])
def test_a_rare_value_of_a_few_keeps_its_own_bin(rare):
    coding, codes = coded([rare] * 6 + [1 - rare] * 5000)
    assert coding.cuts == (1,)
    assert (codes == rare).sum() == 6


def test_rare_labels_are_pooled_and_gaps_have_a_term():
    missing = np.arange(40) >= 35
    coding, codes = coded([0] * 20 + [1] * 4 + [2] * 16, levels=("a", "b", "c"), missing=missing)
    assert coding.labels == ("a", "c")
    assert (coding.table[:, codes[[0, 20, 24, 39]]] > 0).tolist() == [
        [1, 0, 0, 0],
        [0, 0, 1, 0],
        [0, 0, 0, 1],
    ]

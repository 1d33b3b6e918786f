"""What keeps wide and large tables cheap."""

import tracemalloc

import numpy as np
import pytest

import sdld
from sdld.estimators.crossfit import penalised, terms
from sdld.estimators.crossfit.penalised import PenalisedFits
from sdld.estimators.crossfit.terms import Terms
from validation.hard_designs import wide

N = 5000


@pytest.fixture(scope="module")
def design():
    """An intercept, and standardised codes of which every fourth is common."""
    shares = np.tile([0.3, 0.002, 0.01, 0.03], 50)[:, None]
    codes = np.random.default_rng(0).random((200, N)) < shares
    return np.vstack([np.ones(N), (codes - shares) / np.sqrt(shares)]).astype(np.float32)


def fitted(design):
    response = np.tile(design[1] + design[3] + np.random.default_rng(1).normal(size=N) > 0, (5, 1))
    count = len(design)
    fits = PenalisedFits(
        design, np.arange(count), np.arange(6) * 1000, response, np.ones(N), True, np.ones(count)
    )
    fits.converge(least_steps=2)
    return fits


def test_sparse_products_are_the_dense_ones(design):
    random = np.random.default_rng(2)
    added, residuals, root = (random.normal(size=(size, N)).astype(np.float32) for size in (3, 5, 1))
    products = Terms(design)
    assert len(products._parts[0]) == 51  # No dense product reads a rare code.
    products.add(added)
    whole = np.vstack([design, added]).astype(float)
    coefficients = random.normal(size=(5, len(whole)))
    assert products.predict(coefficients) == pytest.approx(coefficients @ whole, abs=1e-3)
    assert products.scores(residuals) == pytest.approx(residuals @ whole.T, abs=1e-3)
    live = np.delete(np.arange(len(whole)), [1, 2, 7, 100])
    scaled = (whole * root)[live, 300:4900]
    for known in (0, len(live) - 3):
        found = products.cross_products(live, known, root[0], slice(300, 4900))
        np.testing.assert_allclose(found, scaled[known:] @ scaled.T, rtol=1e-5, atol=5e-3)


def test_neither_sparse_codes_nor_single_precision_move_a_fit(design, monkeypatch):
    monkeypatch.setattr(penalised, "_WIDE", 0)
    quick = fitted(design).coefficients
    monkeypatch.setattr(penalised, "_WIDE", N)
    monkeypatch.setattr(terms, "_FEWEST_RARE", N)
    assert quick == pytest.approx(fitted(design).coefficients, abs=1e-4)


def test_dropped_terms_leave_the_cross_products(design, monkeypatch):
    sizes, cross_products = [], Terms.cross_products
    monkeypatch.setattr(
        Terms,
        "cross_products",
        lambda own, live, *rest: sizes.append(len(live)) or cross_products(own, live, *rest),
    )
    fitted(design)
    assert sizes[0] == len(design) > sizes[-1]


@pytest.mark.slow
def test_a_fit_holds_no_copy_of_the_design_for_its_pairs():
    study = wide(30_000, modifier=0, codes=150)
    sdld.estimate(wide(300, codes=1), method="crossfit")  # Imports are not counted.
    tracemalloc.start()
    sdld.estimate(study, method="crossfit")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.4 * study.internal.cohort.design.nbytes

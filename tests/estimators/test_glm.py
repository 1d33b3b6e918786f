import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sdld.estimators import glm, linear
from sdld.estimators.glm import expit, fit_intercept, fit_logit, refit_logit
from sdld.estimators.linear import Information


def sample(seed, fractional=False, n=300):
    random = np.random.default_rng(seed)
    design = np.vstack([np.ones(n), random.normal(size=(3, n)), random.random(n) < 0.3])
    mean = expit(random.normal(scale=0.6, size=5) @ design)
    response = random.beta(5 * mean, 5 * (1 - mean)) if fractional else 1.0 * (random.random(n) < mean)
    return design, response, random.uniform(0.2, 3, n)


def statsmodels_fit(design, response, weights, **more):
    return (
        sm.GLM(response, design.T, sm.families.Binomial(), var_weights=weights, **more).fit(tol=1e-12).params
    )


@given(st.integers(0, 10_000), st.booleans())
def test_coefficients_agree_with_statsmodels(seed, fractional):
    data = sample(seed, fractional)
    expected = statsmodels_fit(*data)
    assert_allclose(fit_logit(*data).coefficients, expected, atol=1e-6)


@given(st.integers(0, 10_000), st.booleans(), st.floats(-3, 3))
def test_a_refit_ends_within_a_tenth_of_a_standard_error(seed, fractional, away):
    design, response, weights = sample(seed, fractional)
    exact = sm.GLM(response, design.T, sm.families.Binomial(), var_weights=weights).fit(scale="X2")
    refit = refit_logit(design, response, weights, exact.params + away)
    assert (np.abs(refit.coefficients - exact.params) < 0.1 * exact.bse).all()


@given(st.integers(0, 10_000), st.floats(-12, 12))
def test_the_intercept_agrees_with_statsmodels_however_far_out(seed, shift):
    design, response, weights = sample(seed, fractional=True)
    (expected,) = statsmodels_fit(design[:1], response, weights, offset=design[1])
    assert fit_intercept(design[1] + shift, response, weights) + shift == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("value", "expected"), [(0.0, -np.inf), (1.0, np.inf)])
def test_the_intercept_of_a_response_at_its_bound_is_infinite(value, expected):
    assert fit_intercept(np.zeros(7), np.full(7, value), np.full(7, 0.1)) == expected


def test_of_aliased_terms_the_later_is_dropped():
    design, response, weights = sample(0)
    extra = [3 * design[0], 0 * design[0], design[1] - 2 * design[2]]
    fit = fit_logit(np.vstack([design[:3], *extra, design[3:]]), response, weights)
    assert fit.kept.tolist() == [0, 1, 2, 6, 7]
    assert_allclose(fit.coefficients[fit.kept], statsmodels_fit(design, response, weights), atol=1e-6)


def test_a_nearly_aliased_term_is_kept_and_fitted_accurately():
    design, response, weights = sample(0)
    awkward = np.vstack([design, 2 * design[2]])
    awkward[3] = design[1] + 1e-8 * design[3]
    fit = fit_logit(awkward, response, weights)
    assert fit.kept.tolist() == [0, 1, 2, 3, 4]
    assert_allclose(
        fit.coefficients @ awkward, statsmodels_fit(design, response, weights) @ design, atol=1e-5
    )


def test_separation_predicts_the_response():
    design, _, weights = sample(0)
    response = 1.0 * (design[1] > 0)
    assert_allclose(expit(fit_logit(design, response, weights).coefficients @ design), response, atol=1e-6)


def test_partial_separation_leaves_the_other_rows_fitted():
    design, response, weights = sample(0)
    rest = design[4] == 0
    fit = fit_logit(design, np.where(rest, response, 1), weights)
    expected = statsmodels_fit(design[:4, rest], response[rest], weights[rest])
    assert_allclose(fit.coefficients[:4], expected, atol=1e-6)


def test_more_terms_than_people():
    design, response, weights = sample(0, fractional=True, n=3)
    assert_allclose(expit(fit_logit(design, response, weights).coefficients @ design), response, atol=1e-6)


@pytest.mark.parametrize("terms", [3, 16, 17, 40])
@pytest.mark.parametrize("people", [100, 1024, 1025, 3072, 4096, 4097, 9500])
def test_cross_products_hold_across_the_edges_of_their_blocks(terms, people):
    random = np.random.default_rng(0)
    design, weights = random.normal(size=(terms, people + 5))[:, :people], random.random(people)
    inverse = Information(design, weights).solve(np.eye(terms))
    assert np.allclose(inverse @ (design * weights) @ design.T, np.eye(terms), rtol=0, atol=1e-12)


@pytest.mark.parametrize("kind", ["plain", "absent", "separated", "uncentred", "aliased"])
def test_single_precision_leaves_a_wide_fit_as_it_was(kind, monkeypatch):
    random = np.random.default_rng(0)
    design = np.vstack([np.ones(3000), random.normal(size=(70, 3000)), random.random((70, 3000)) < 0.03])
    response = 1.0 * (random.random(3000) < glm.expit(design[1] - 1))
    changed = {
        "absent": 0,
        "separated": design[-1] * (1 - response),
        "uncentred": 2015 + design[-2] + random.normal(size=3000),
        "aliased": design[1] + design[2],
    }
    design[-1] = changed.get(kind, design[-1])
    weights = random.uniform(0.5, 1.5, 3000)
    assert Information(design, weights, may_be_rough=True).is_rough == (kind not in ("uncentred", "aliased"))
    found = glm.fit_logit(design, response, weights)
    monkeypatch.setattr(linear, "WIDE", np.inf)
    expected = glm.fit_logit(design, response, weights)
    np.testing.assert_array_equal(found.kept, expected.kept)
    np.testing.assert_allclose(found.coefficients, expected.coefficients, atol=1e-9)

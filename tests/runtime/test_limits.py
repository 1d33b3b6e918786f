"""Counts that would run for ever are refused before any model is fitted."""

import numpy as np
import pytest

import sdld
from sdld.compat.library import _folds
from sdld.formulas.terms import Variable, expand


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda study: sdld.estimate(study, bootstrap=10**6 + 1), "bootstrap can be at most 1,000,000"),
        (lambda study: sdld.discover(study, bootstrap=10**30), "bootstrap can be at most"),
        (lambda study: sdld.forest(study, n_trees=10**5 + 1), "n_trees can be at most 100,000"),
        (lambda study: sdld.stability(study, repeats=10**5 + 1), "repeats can be at most 100,000"),
        (lambda study: sdld.estimate(study, n_jobs=1025), "n_jobs can be at most 1,024"),
        (lambda _: sdld.TMLE(repeats=1001), "repeats can be at most 1,000"),
        (lambda _: sdld.TMLE(folds=1001), "folds can be at most 1,000"),
        (lambda _: sdld.Stack([object()], folds=1001), "folds can be at most 1,000"),
        (lambda _: _folds({"V": 1001}), "SL_cvControl can be at most 1,000"),
    ],
)
def test_a_count_over_its_limit_is_refused(paper, monkeypatch, call, message):
    monkeypatch.setattr("sdld.estimators.comparison.Comparison.fit", lambda *_: pytest.fail("It was fitted."))
    with pytest.raises(sdld.DataError, match=message):
        call(paper.study())


def test_the_limit_itself_is_allowed():
    assert sdld.TMLE(folds=1000, repeats=1000).folds == 1000


def total(count):
    return " + ".join(f"I(X1^{power})" for power in range(count))


@pytest.mark.parametrize(
    "formula",
    [
        f"({total(40)})^4",
        f"({total(150)})^2",
        f"(({total(15)})^4)^4",
        total(40).replace("+", "*"),
        "ns(X1, 100):ns(X2, 100):ns(X3, 100)",
        ":".join(f"I(X1 > 0.{cut})" for cut in range(10, 50)),
    ],
    ids=["power", "square", "powers", "product", "splines", "factors"],
)
def test_a_formula_that_expands_too_far_is_refused(paper, monkeypatch, formula):
    monkeypatch.setattr("formulaic.model_matrix", lambda *_, **__: pytest.fail("It was expanded."))
    with pytest.raises(sdld.DataError, match="more than 10,000 terms"):
        sdld.estimate(paper.study(), estimator=sdld.TMLE(formulas={"A0": formula}))


@pytest.mark.parametrize(
    "formula",
    [
        "v0 * v1 * v2 * v3",
        "(v0 + v1 + v2 + v3)^2",
        "v0 / v1 + v3",
        "v1:v2",
        "0 + v0 + v3",
        "v0 * v1 * v3 - v0:v1:v3",
    ],
)
def test_the_limit_counts_the_columns_that_a_formula_gives(monkeypatch, formula):
    rows = np.arange(12.0)
    variables = [
        Variable("x", rows),
        Variable("site", rows % 3, "abc"),
        Variable("sex", rows % 2, "FM"),
        Variable("spline", np.ones((12, 4))),
    ]
    names, _ = expand(formula, variables, 12)
    monkeypatch.setattr("sdld.formulas.terms.MOST_FORMULA_TERMS", len(names))
    assert expand(formula, variables, 12)[0] == names
    monkeypatch.setattr("sdld.formulas.terms.MOST_FORMULA_TERMS", len(names) - 1)
    with pytest.raises(ValueError, match="it expands to more than"):
        expand(formula, variables, 12)

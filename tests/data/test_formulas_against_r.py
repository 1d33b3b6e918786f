"""A formula has R's columns, or is refused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sdld
from validation.calls.matrices import FORMULAS, native_matrix, r_matrix, recorded_matrices


@pytest.mark.parametrize("formula", FORMULAS)
def test_recorded_columns(formula):
    assert_allclose(native_matrix(formula)[1], recorded_matrices()[formula], rtol=1e-9, atol=1e-12)


@pytest.mark.r
@pytest.mark.parametrize("formula", FORMULAS)
def test_live_columns(formula):
    assert_allclose(native_matrix(formula)[1], r_matrix(formula), rtol=1e-9, atol=1e-12)


def test_columns_are_counted_from_1_and_levels_keep_their_order():
    names, _ = native_matrix("poly(x, 1) + factor(site) + x:ns(age, 2)")
    assert names[1:4] == ["poly(x, 1)", "factor(site)[coast]", "factor(site)[lake]"]
    assert names[4:] == ["x:ns(age, 2)[1]", "x:ns(age, 2)[2]"]


@pytest.mark.parametrize(
    ("formula", "same"),
    [
        ("I(40 < age <= 60)", "I(40 < age & age <= 60)"),
        ("I(!1 > x > -1)", "I(abs(x) >= 1)"),
        # The lowest of the three quartiles is the only one below the ceiling of 0.
        ("ns(-floor, 4)", "ns(-floor, knots = {quartile})"),
    ],
)
def test_what_r_refuses_has_its_evident_meaning(formula, same):
    quartile = np.quantile(native_matrix("0 + I(-floor)")[1], 0.25)
    assert_allclose(native_matrix(formula)[1], native_matrix(same.format(quartile=quartile))[1], atol=1e-12)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("as.numeric(factor(grade))", "would be its level numbers"),
        ("as.numeric(site)", "would be its level numbers"),
        ("I(factor(grade) * 2)", "a factor is not a number"),
        ("I(factor(grade) > 1)", "a factor is not a number"),
        ("I(!factor(smokes))", "a factor is not a number"),
        ("log(factor(age))", "a factor is not a number"),
        ("pmin(factor(grade), 2)", "a factor is not a number"),
        ("ns(factor(grade), 2)", "a factor is not a number"),
        ("ifelse(site, 1, 0)", "a factor is not a number"),
        ("ifelse(x > 0, factor(grade), 0)", "two numbers or two labels"),
        ("ifelse(x > 0, 'high', grade)", "two numbers or two labels"),
        ("ifelse(TRUE, x, age)", "must depend on a column"),
        ("I(log(x) > 0)", "not a finite number"),
        ("ifelse(sqrt(x) > 1, 1, 0)", "not a finite number"),
        ("I(x > 0 == smokes)", "cannot be chained"),
        ("I(0 < x > grade)", "cannot be chained"),
        ("I(age * (x<-1))", "write '< -'"),
        ("I(x > 0 && smokes)", "write &"),
        ("log(x, base = 2)", "takes 1 argument"),
        ("(age - 1)^2", "only add or remove the intercept"),
        ("x + (0 + age)", "only add or remove the intercept"),
        ("x:1", "only add or remove the intercept"),
        ("2:x", "only add or remove the intercept"),
        ("x * age + -age", "out of place"),
        ("x:age + x:site", "first level of site out of x:site; add the term x"),
        ("I(ns(x, 2))", "cannot stand inside"),
        ("base::ns(x, 2)", "not one of the functions"),
        ("ns(x, degree = 2)", "has the arguments"),
        ("ns(x, df = 2, df = 3)", "at most once"),
        ("ns(df = 2)", "takes one variable"),
        ("ns(x, 2.5)", "whole number from 1"),
        ("bs(x, 2)", "whole number from 3"),
        ("ns(x, grade)", "must be written out"),
        ("ns(x, 2, intercept = 2)", "TRUE or FALSE"),
        ("ns(age, knots = 5)", "must lie from 30 to"),
        ("ns(x, 2, Boundary.knots = 1)", "two different numbers"),
        ("ns(x, 2, Boundary.knots = c(5, 6))", "no value lies between"),
        ("bs(x, knots = 1, Boundary.knots = c(0, 1))", "widen Boundary.knots"),
        ("ns(0 * x, 2)", "two different values"),
        ("ns(log(x), 2)", "not a finite number"),
        ("poly(grade, 4)", "its variable has 4"),
        ("poly(x, 2, TRUE)", "the last by name"),
        ("poly(x, age, degree = 2)", "takes one variable"),
    ],
)
def test_what_would_differ_from_r_is_refused(formula, message):
    with pytest.raises(sdld.DataError, match=message):
        native_matrix(formula)

"""Splines in the estimators: where their knots come from, and that they stay there."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld
from validation.designs import Design


def spelled_out(variable, values, df):
    knots = np.nanquantile(values, np.linspace(0, 1, df + 1)).tolist()
    inner = ", ".join(map(repr, knots[1:-1]))
    return f"ns({variable}, knots = c({inner}), Boundary.knots = c({knots[0]!r}, {knots[-1]!r}))"


def test_knots_are_those_of_the_observed_values_under_every_regime_and_typical_history():
    design = Design(outcome="binary", confounding=1.0)
    frame = design.frame(600, 0)
    study = sdld.Study(frame, **design.roles)

    def table(covariate, with_treatment, **options):
        formulas = {"A1": f"A0 + {covariate}", "L1": with_treatment, "Y2": f"A1 + {covariate}"}
        return sdld.estimate(study, estimator=sdld.TMLE(formulas=formulas, **options)).to_frame()

    placed = table("ns(L1, 3)", "ns(L0 + A0, 3)", variance="tmle")
    fixed = spelled_out("L1", frame.L1, 3), spelled_out("L0 + A0", frame.L0 + frame.A0, 3)
    assert_frame_equal(placed, table(*fixed, variance="tmle"), rtol=1e-7)
    assert (placed.std_error > table(*fixed).std_error).any()


def test_a_spline_beside_the_dot_replaces_the_straight_line(frame, study_of):
    beside, alone = (
        sdld.estimate(study_of(frame), estimator=sdld.TMLE(formulas={"A0": each, "Y2": each})).to_frame()
        for each in (". + ns(age, 4)", ". - age + ns(age, 4)")
    )
    assert_frame_equal(beside, alone, rtol=1e-6)


def test_a_column_may_have_the_name_of_an_argument():
    frame = Design(outcome="binary").frame(400, 0).rename(columns={"L1": "df"})
    by_name, by_position = (
        sdld.ltmle_msm(
            frame,
            Anodes=["A0", "A1"],
            Cnodes=["C0", "C1"],
            Lnodes="df",
            Ynodes="Y2",
            regimes=[[1, 1], [0, 0]],
            working_msm=f"Y ~ ns(age, {argument})",
        ).to_frame()
        for argument in ("df = 2", "2")
    )
    np.testing.assert_array_equal(by_name, by_position)


@pytest.fixture(scope="module")
def curved():
    """The effect is 2 above the age of 50 and 0 below, and the square of age confounds it."""
    random = np.random.default_rng(0)
    age = random.uniform(-2, 2, 3000)
    treated = random.random(3000) < 1 / (1 + np.exp(1 - 0.7 * age**2))
    outcome = age**2 + 2 * treated * (age > 0) + random.normal(size=3000)
    frame = {"age": 50 + 10 * age, "A": treated * 1, "Y": outcome}
    return sdld.Study(pd.DataFrame(frame), treatment="A", outcome="Y")


def test_a_tree_fits_nodes_in_which_some_columns_of_a_basis_vanish(curved):
    estimator = sdld.TMLE(formulas={"A": ". + ns(age, 4)", "Y": ". + bs(age, 7)"})
    result = sdld.discover(curved, estimator=estimator, max_depth=1)
    assert result.tree.splits["cut"].tolist() == pytest.approx([50], abs=1)
    leaves = result.subgroups
    assert (np.abs(leaves["estimate"] - [0, 2]) < 4 * leaves["std_error"]).all()


@pytest.mark.ltmle
def test_r_recomputes_a_tree_with_the_knots_of_the_whole_study(curved):
    estimator = sdld.TMLE(formulas={"A": "ns(age, 2)", "Y": "A + bs(age, 3, degree = 1)"})
    check = sdld.r.crosscheck(sdld.discover(curved, estimator=estimator, max_depth=1), curved)
    assert check.agrees, check.summary()


@pytest.mark.ltmle
def test_r_is_given_what_it_could_not_place_itself(frame, study_of):
    formulas = {
        "A1": "A0 + poly(L1, 2) + ns(pmin(age, 50), 4) + I(0 < L0 < 1)",
        "Y1": "ns(L0 + A0, 3) + poly(age, 2, raw = T) + ifelse(site == 'lake', 'coast', site)",
        "Y2": ". + A1:bs(Y1, 4)",
    }
    in_r, native = (
        sdld.estimate(study_of(frame), estimator=kind(formulas=formulas))
        for kind in (sdld.r.Ltmle, sdld.TMLE)
    )
    assert_frame_equal(in_r.to_frame(), native.to_frame(), rtol=1e-6)

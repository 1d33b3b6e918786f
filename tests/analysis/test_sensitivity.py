import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld
from sdld.results.e_values import e_value
from validation.curved import curved_study
from validation.designs import Design
from validation.incomplete import Incomplete

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")

NUMBERS = ["estimate", "std_error", "ci_low", "ci_high", "p_value"]
SEARCH = {"max_depth": 1, "split_on": "sex", "selection": "test"}
WEIGHTING = "Inverse probability weighting"


@pytest.fixture(scope="module")
def study():
    return Design(modifier=0.8, confounding=1).study(2000, 0)


@pytest.fixture(scope="module")
def result(study):
    return sdld.discover(study, **SEARCH)


@pytest.fixture(scope="module")
def found(study, result):
    return sdld.sensitivity(study, result)


@pytest.mark.parametrize(
    ("choice", "options"),
    [
        ("As reported", {}),
        ("Cross-fitted flexible models", {"method": "crossfit"}),
        (WEIGHTING, {"estimator": sdld.IPW()}),
        ("G-computation", {"estimator": sdld.GComputation()}),
        ("Weights capped at 1,000", {"estimator": sdld.TMLE(g_bounds=(0.001, 1))}),
        ("Weights capped at 20", {"estimator": sdld.TMLE(g_bounds=(0.05, 1))}),
        ("One period of history", {"estimator": sdld.TMLE(history=1)}),
    ],
)
def test_each_choice_is_the_analysis_that_it_names(study, result, found, choice, options):
    again = sdld.evaluate(
        study, result.tree, estimation=np.asarray(result.partition == "estimation"), **options
    )
    table = found.to_frame().xs(choice, level="choice")[NUMBERS]
    np.testing.assert_allclose(table.loc[[2, 3]], again.subgroups[NUMBERS], rtol=1e-9)
    np.testing.assert_allclose(table.loc[1], again.overall.loc["ATE", NUMBERS], rtol=1e-9)


def test_the_other_method_shows_a_bias_that_the_reported_one_has():
    study = curved_study("U-shaped", 3000, 0)
    result = sdld.discover(study, max_depth=0)
    table = sdld.sensitivity(study, result, choices={"Flexible": ("crossfit", sdld.TMLE())}).to_frame().loc[1]
    assert ((table["ci_low"] < 1) & (table["ci_high"] > 1)).tolist() == [False, True]  # The true effect is 1.
    assert table["note"].tolist() == ["unreliable: the models miss a curved relation or an interaction", ""]


def test_after_a_search_on_all_rows_no_plain_interval_is_given(study):
    result = sdld.discover(study, method="crossfit", estimation="all", **SEARCH)
    table = sdld.sensitivity(study, result).to_frame()
    assert table.loc[1].index[1:3].tolist() == [
        "Main-effects regressions",
        f"{WEIGHTING}, with main-effects regressions",
    ]
    assert table["estimate"].notna().all()
    assert table["ci_low"].notna().groupby("node").sum().tolist() == [7, 1, 1]
    capped = sdld.sensitivity(study, result, choices={"Capped": sdld.TMLE(g_bounds=(0.3, 1))}).to_frame()
    assert set(capped["note"].xs("Capped", level="choice")) == {"unreliable: the weights are heavily capped"}


def test_an_interval_that_capped_weights_make_too_narrow_is_marked():
    study = Design(confounding=0.2).study(2000, 0)
    result = sdld.evaluate(study, "sex = male")
    capped = sdld.TMLE(g_bounds=(0.27, 1))
    with warnings.catch_warnings(action="error"):
        found = sdld.sensitivity(study, result, choices={"Capped": capped, "Same": sdld.TMLE()})
    notes = found.to_frame()["note"].unstack()
    assert (notes[["As reported", "Same"]] == "").all(axis=None)
    often = [True, True, False]  # Few of the men's weights reach the cap.
    assert notes["Capped"].str.endswith("very uneven or often capped").tolist() == often
    table = result.including(found).tables()["sensitivity"]
    assert table["Everyone"].str.endswith(") ?").tolist() == [False, True, False]
    assert "An effect marked ? is less certain" in table.attrs["note"]
    assert "? less certain" in " ".join(found.plot().get_xlabel().split())

    for bootstrap, is_marked in [(0, True), (40, False)]:
        result = sdld.evaluate(study, "sex = male", estimator=capped, bootstrap=bootstrap)
        notes = sdld.sensitivity(study, result, choices={"Same": capped}).to_frame()["note"].unstack()
        assert (notes["As reported"] != "").tolist() == [is_marked and each for each in often]
        assert (notes["Same"] != "").tolist() == often


def test_a_choice_that_cannot_serve_is_noted_and_the_others_go_on(study, result):
    choices = {"Wrong": ("crossfit", sdld.IPW()), "Right": sdld.IPW()}
    with pytest.warns(sdld.DataWarning, match="'Wrong'.*not estimable.*doubly robust"):
        table = sdld.sensitivity(study, result, choices=choices).to_frame()
    assert table["estimate"].isna().unstack().loc[2, list(choices)].tolist() == [True, False]


def test_it_is_saved_and_reported_with_its_result(study, result, found, tmp_path):
    stability = sdld.stability(study, repeats=3, **SEARCH)
    result.including(found, stability).save(tmp_path / "result.json")
    tables = sdld.load(tmp_path / "result.json").tables()
    row = found.to_frame().loc[(3, WEIGHTING)]
    shown = tables["sensitivity"].set_index("Choice").loc[WEIGHTING, "Subgroup 3"]
    assert shown == f"{row['estimate']:.2f} ({row['ci_low']:.2f} to {row['ci_high']:.2f})"
    assert shown in found.summary()
    assert tables["stability"].iloc[0].tolist()[:2] == [
        "Sex",
        f"{stability.variables.loc['sex', 'first'] / 3:.0%}",
    ]
    assert not {"sensitivity", "stability"} & set(result.tables())


def test_what_belongs_to_another_result_is_refused(study, result, found):
    for other, given in [
        (sdld.discover(study, seed=1, **SEARCH), found),
        (sdld.discover(study, 0, 1, **SEARCH), found),
        (result, sdld.stability(study, 0, 1, repeats=1, max_depth=0)),
        (result, sdld.stability(Design(modifier=0.8).study(2000, 1), repeats=1, max_depth=0)),
        (result, sdld.stability(study, repeats=1, **SEARCH | {"split_on": "age"})),
        (result, sdld.stability(study, repeats=1, min_leaf=333, **SEARCH)),
        (result, found.to_frame()),
    ]:
        with pytest.raises(sdld.DataError, match="another|Expected"):
            other.including(given)
    with pytest.raises(sdld.DataError, match="other data"):
        sdld.sensitivity(Design().study(2000, 1), result)
    with pytest.raises(sdld.DataError, match="choices maps a name"):
        sdld.sensitivity(study, result, choices={"IPW": sdld.IPW})


def test_regimes_that_are_functions_are_told_apart(study):
    rules = [lambda history, period, age=age: history["age"] > age for age in (40, 60)]
    first, second = (sdld.evaluate(study, "sex = male", rule) for rule in rules)
    found = sdld.sensitivity(study, second, rules[1], choices={"IPW": sdld.IPW()})
    assert "sensitivity" in second.including(found).tables()
    for other in (found, sdld.stability(study, rules[1], repeats=1, max_depth=0)):
        with pytest.raises(sdld.DataError, match="another"):
            first.including(other)


def test_each_estimator_takes_the_formulas_of_its_own_models(study):
    formulas = {"A0": "age", "Y2": "A0 + A1 + age"}
    result = sdld.evaluate(study, "sex = male", estimator=sdld.TMLE(formulas=formulas))
    table = sdld.sensitivity(study, result).to_frame().loc[1, "estimate"]
    for name, kind, model in [(WEIGHTING, sdld.IPW, "A0"), ("G-computation", sdld.GComputation, "Y2")]:
        alone = sdld.estimate(study, estimator=kind(formulas={model: formulas[model]}))
        assert table[name] == pytest.approx(alone.to_frame().loc["ATE", "estimate"])


@pytest.mark.parametrize(("ratio", "published"), [(3.9, 7.26), (1.8, 3.0), (0.8, 1.81), (0.91, 1.43), (1, 1)])
def test_e_values_by_the_formula(ratio, published):
    assert e_value(ratio) == pytest.approx(published, abs=0.005)


def test_a_confounder_as_strong_as_the_e_value_makes_the_whole_ratio():
    """All the treated have it, and a fifth of the others. It multiplies the risk by five, and treatment does not."""
    cells = [(1, 1, 500, 250), (0, 1, 100, 50), (0, 0, 400, 40)]
    frame = pd.DataFrame(
        [(a, row < events) for a, _, n, events in cells for row in range(n)], columns=["A", "Y"]
    )
    frame = pd.concat([frame.assign(half=half) for half in (0, 1)], ignore_index=True)[["half", "A", "Y"]]
    found = sdld.evaluate(
        sdld.Study(frame, treatment="A", outcome="Y"), "half = 1", estimation="all"
    ).e_values
    assert found["e_value"].tolist() == pytest.approx([5, 5, 5], abs=1e-4)


@pytest.mark.parametrize("treated", [1, 0])
def test_the_intervals_e_value_is_that_of_its_end_nearer_to_no_effect(treated):
    study = Design(outcome="binary", effect=0, mediated=0, modifier=1.5).study(2000, 0)
    result = sdld.evaluate(study, "sex = male", treated, 1 - treated, estimation="all")
    women, men = (row for _, row in result.subgroups.iterrows())
    assert men["risk_ratio_low"] < 1 < men["risk_ratio_high"]
    nearer = women["risk_ratio_low" if treated else "risk_ratio_high"]
    assert result.e_values.loc[[2, 3], "e_value_limit"].tolist() == [e_value(nearer), 1]


def test_a_continuous_outcomes_e_value_goes_by_standard_deviations():
    design = Design(periods=1, dropout=None)
    frame = design.frame(1000, 0)
    found = [
        sdld.evaluate(sdld.Study(frame.assign(Y1=scale * frame["Y1"]), **design.roles), "sex = male")
        for scale in (1, 100)
    ]
    assert_frame_equal(found[0].e_values, found[1].e_values, rtol=1e-6)
    deviation = (frame["Y1"] - frame.groupby("A0")["Y1"].transform("mean")).std(ddof=2)
    expected = np.exp(0.91 * found[0].overall.loc["ATE", "estimate"] / deviation)
    assert found[0].e_values.loc[1, "risk_ratio"] == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
def test_each_imputation_has_its_own_cross_fitted_models():
    frame = Incomplete(gap=1.5).frame(1600, 0).query("C0 == 0").drop(columns="C0")
    study = sdld.Study(frame, treatment="A0", outcome="Y1", missing="impute", imputations=3)
    result = sdld.evaluate(study, "age >= 65", method="crossfit", estimation="all")
    table = sdld.sensitivity(study, result, choices={"Again": ("crossfit", sdld.TMLE())}).to_frame()
    reported, again = (
        table.xs(name, level="choice")[["estimate", "std_error"]] for name in ("As reported", "Again")
    )
    np.testing.assert_allclose(again, reported, rtol=1e-9)

"""Missing covariates in the models and in splits, and a missing outcome as dropout."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld
from sdld import DataError, DataWarning
from validation.clinical import Clinical

pytestmark = pytest.mark.filterwarnings("ignore:.*(uneven|overfit|not confirmed)")
ROLES = {"treatment": "A", "outcome": "Y", "missing": "indicator"}
KINDS = {
    "number": lambda x: x,
    "binary": lambda x: (x > 0) * 1.0,
    "ordered": lambda x: pd.cut(x, [-9, -1, 0, 1, 9], labels=list("dcba")),
    "labels": lambda x: pd.cut(x, [-9, -1, 0, 1, 9], labels=list("dcba")).astype(object),
}


def cohort(kind, like):
    """Those with x above 0 respond. Those without x respond `like` the low or the high, or alone."""
    random = np.random.default_rng(0)
    x = random.normal(size=3000)
    missing = random.random(3000) < 0.25
    responds = missing if like == "alone" else np.where(missing, like == "high", x > 0)
    treated = random.integers(2, size=3000)
    columns = {"x": pd.Series(KINDS[kind](x)).mask(missing), "z": random.normal(size=3000), "A": treated}
    return pd.DataFrame(columns | {"Y": 3 * treated * responds + random.normal(size=3000)}), responds


@pytest.mark.slow
@pytest.mark.parametrize("like", ["low", "high", "alone"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "options", [{}, {"method": "crossfit", "estimation": "all"}], ids=["paper", "crossfit"]
)
def test_a_split_learns_where_missing_values_go(kind, like, options, tmp_path):
    frame, responds = cohort(kind, like)
    study = sdld.Study(frame, **ROLES)
    sdld.discover(study, max_depth=1, **options).save(tmp_path / "result.json")
    result = sdld.load(tmp_path / "result.json")
    placed = result.predict(frame)
    assert ((placed["estimate"] > 1.5) == responds).mean() > 0.97
    (rule,) = placed["rule"][frame["x"].isna()].unique()
    assert rule == "x is missing" if like == "alone" else rule.endswith(" (or missing)")
    for subgroups in (result.tree, result.subgroups["rule"], rule):
        again = sdld.evaluate(study, subgroups, estimation="all").predict(frame)
        assert pd.crosstab(again["leaf"], placed["leaf"]).gt(0).to_numpy().sum() == 2


def test_rules_with_missing_values_at_several_depths():
    frame, _ = cohort("number", "low")
    study = sdld.Study(frame, **ROLES)
    x = frame["x"]
    for rules, members in [
        (
            ["x < -1", "x >= -1 (or missing) and x < 1 (or missing)", "x >= 1"],
            [x < -1, ~(x.abs() > 1), x >= 1],
        ),
        (["x < 0", "x >= 0", "x is missing"], [x < 0, x >= 0, x.isna()]),
        (
            ["x is not missing and z < 0", "x is not missing and z >= 0", "x is missing"],
            [None, None, x.isna()],
        ),
    ]:
        result = sdld.evaluate(study, rules, estimation="all")
        assert sorted(result.subgroups["rule"]) == sorted(rules)
        placed = result.predict(frame)["rule"]
        assert all(
            who is None or (placed == rule).equals(who) for rule, who in zip(rules, members, strict=True)
        )
    with pytest.raises(DataError, match="Add 'x is missing'"):
        sdld.evaluate(study, ["x < 0", "x >= 0"])
    with pytest.raises(DataError, match="overlap"):
        sdld.evaluate(study, ["x < 0 (or missing)", "x >= 0 (or missing)"])


def test_a_tree_from_complete_data_cannot_place_missing_values():
    frame, _ = cohort("number", "low")
    tree = sdld.discover(sdld.Study(frame.dropna(), **ROLES), max_depth=1).tree
    assert "missing" not in tree.splits
    with pytest.raises(DataError, match="does not say where they go"):
        sdld.evaluate(sdld.Study(frame, **ROLES), tree)


def test_a_new_label_is_not_taken_for_a_missing_one():
    result = sdld.discover(sdld.Study(cohort("labels", "high")[0], **ROLES), max_depth=1)
    with pytest.warns(DataWarning, match="No subgroup for 1 row"):
        assert result.predict(pd.DataFrame({"x": ["new", None, " "]}))["leaf"].isna().tolist() == [
            True,
            False,
            False,
        ]


@pytest.mark.parametrize("formulas", [None, {"A2": "A1 + marker_2"}])
def test_the_models_are_those_of_any_filling_with_indicators(formulas):
    design = Clinical(gaps=True)
    frame = design.frame(1500, 0)
    filled = {}
    for name, values in frame.items():
        has_gaps = name == "age" or name.startswith("marker")
        filled |= {name: values.fillna(7), f"no_{name}": values.isna() * 1} if has_gaps else {name: values}
    by_hand = sdld.Study(pd.DataFrame(filled), **design.roles | {"missing": "refuse"})
    study = sdld.Study(frame, **design.roles)
    effect = sdld.estimate(study, estimator=sdld.TMLE(formulas=formulas))
    expected = sdld.estimate(
        by_hand, estimator=sdld.TMLE(formulas=formulas and {"A2": "A1 + marker_2 + no_marker_2"})
    )
    assert_frame_equal(effect.to_frame(), expected.to_frame(), atol=1e-7)
    assert study.baseline == ("age", "female", "noise", "marker_1")
    assert f"age ({frame['age'].isna().sum()})" in study.notes[0]


def test_missing_values_are_refused_unless_asked_for():
    frame, _ = cohort("number", "low")
    with pytest.raises(DataError, match="missing='indicator'"):
        sdld.Study(frame, treatment="A", outcome="Y")
    with pytest.raises(DataError, match="'x' is missing in 3,000 rows"):
        sdld.Study(frame.assign(x=np.nan), **ROLES)
    with pytest.raises(DataError, match="missing_outcome='dropout'"):
        sdld.Study(frame.assign(Y=frame["x"]), **ROLES)


@pytest.mark.parametrize(
    "design", [Clinical(), Clinical(once=True, competing=False)], ids=["competing", "once"]
)
def test_a_missing_outcome_is_dropout_without_a_column(design):
    frame = design.frame(1500, 0)
    roles = design.roles | {"censoring": None, "censored": None, "missing_outcome": "dropout"}
    study = sdld.Study(frame.drop(columns=["C1", "C2", "C3"]), **roles)
    assert study.censoring == tuple(f"dropout({name})" for name in study.competing or study.outcome)
    assert_frame_equal(sdld.estimate(study).to_frame(), sdld.estimate(design.study(1500, 0)).to_frame())


@pytest.mark.parametrize("lacking", ["one dropout", "one in twenty"])
@pytest.mark.parametrize("competing", [None, "D"])
def test_that_dropout_is_modelled_on_all_that_is_known_by_then(lacking, competing):
    random = np.random.default_rng(0)
    sick = random.integers(2, size=8000)
    lost = random.random(8000) < 0.1 + 0.5 * sick
    event = np.where(lost, np.nan, random.random(8000) < 0.1 + 0.6 * sick)
    gaps = random.random(8000) < 0.05 if lacking == "one in twenty" else np.arange(8000) == lost.argmax()
    columns = {
        "A": random.integers(2, size=8000),
        "L": np.where(gaps, np.nan, sick),
        "D": 0 * event,
        "Y": event,
    }
    frame = pd.DataFrame(columns).drop(columns=[] if competing else "D")
    study = sdld.Study(frame, **ROLES, competing=competing, missing_outcome="dropout")
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        risks = sdld.estimate(study).to_frame()["estimate"][:2]
    assert risks.tolist() == pytest.approx([0.4, 0.4], abs=0.03)


def test_people_who_return_after_a_missing_outcome_are_pointed_out(frame, study_of):
    frame.loc[frame["Y2"].notna().idxmax(), "Y1"] = np.nan
    with pytest.warns(DataWarning, match="1 people count as dropouts from an earlier outcome"):
        study_of(frame, missing_outcome="dropout")

"""A printed rule serves as a condition, and a condition as a rule, and both select the same people."""

import warnings
from math import nan

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sdld
from sdld.data.rare import aliases_for
from sdld.formulas.conditions import Condition
from sdld.tree.prespecified.adapting import numbered
from sdld.tree.prespecified.reading import given_tree
from sdld.tree.splits import Cut, Grouping, Missingness, describe, takes_missing
from sdld.tree.tree import Node

N = 400
_random = np.random.default_rng(0)


def with_gaps(values):
    return pd.Series(values).mask(_random.random(N) < 0.15)


PEOPLE = pd.DataFrame(
    {
        "age": _random.integers(18, 80, N),
        "BMI (kg/m2)": _random.normal(25, 4, N),
        "cd4-change": with_gaps(_random.normal(0, 1e-3, N)),
        "2020": _random.integers(5, size=N),
        "sex": _random.choice(["female", "male"], N),
        "female": _random.integers(2, size=N),
        "smokes daily": with_gaps(_random.integers(2, size=N)),
        "insured": _random.random(N) < 0.5,
        "ward": _random.choice(["07", "7", "10"], N),
        "stage": pd.Categorical(_random.choice([3, 1, 2], N), [3, 1, 2], True),
        "signs and symptoms < 2": with_gaps(
            _random.choice(["ear, nose and throat", "A&E", "<50", "{x}", "it's", "type 2", "age", "é"], N)
        ),
        "A": _random.integers(2, size=N),
        "Y": _random.normal(size=N),
    }
)
with warnings.catch_warnings(action="ignore"):
    STUDY = sdld.Study(PEOPLE, treatment="A", outcome="Y", missing="indicator")
COHORT = STUDY.internal.cohort


def selected(text, people=PEOPLE):
    return np.flatnonzero(Condition.read(text, "where").truth_in(people) == 1).tolist()


def leaves(root):
    return [rows.tolist() for node, rows in root.route(COHORT.covariates, np.arange(N)) if not node.children]


def random_tree(random, rows, depth):
    column = random.choice(COHORT.splittable)
    values = column.unfilled[rows]
    distinct = np.unique(values[~np.isnan(values)]).tolist()
    if not depth or len(distinct) < 2:
        return Node(0, 0, nan)
    missing = random.choice(["left", "right"]) if column.missing is not None else None
    place = random.randrange(1, len(distinct))
    if np.isnan(values).any() and random.random() < 0.3:
        split = Missingness(column.name, "right")
    elif column.levels:
        left = tuple(column.levels[int(code)] for code in random.sample(distinct, place))
        split = Grouping(column.name, column.levels, left, missing)
    else:
        cut = Cut.between(column, distinct[place - 1], distinct[place])
        split = Cut(column.name, cut.cut, cut.shown, missing)
    left = split.goes_left(values)
    children = tuple(random_tree(random, rows[side], depth - 1) for side in (left, ~left))
    return Node(0, 0, nan, split, children=children)


def in_r(step):
    split, left = step
    name = f"`{split.variable}`"
    if isinstance(split, Missingness):
        return f"!is.na({name})" if left else f"is.na({name})"
    if isinstance(split, Cut):
        text = f"{split.shown or split.cut} {'>=' if split.is_closed else '>'} {name}"
    else:
        text = f"{name} %in% c(" + ", ".join(f'"{level}"' for level in split.left) + ")"
        text = {"insured": f"insured == {split.left[0].upper()}", "stage": text.replace('"', "")}.get(
            split.variable, text
        )
    text = text if left else f"!({text})"
    return f"({text} | is.na({name}))" if takes_missing(step) else f"{text} & !is.na({name})"


@settings(max_examples=40, deadline=None)
@given(st.randoms(use_true_random=False))
def test_a_leaf_selects_its_people_in_both_forms_and_both_places(random):
    root = numbered(random_tree(random, np.arange(N), 3)).tidied()
    paths = [path for node, path in root.walk() if not node.children]
    rules = [describe(path) for path in paths]
    conditions = [" & ".join(map(in_r, path)) or "everyone" for path in paths]
    assert [selected(rule) for rule in rules] == leaves(root)
    assert [selected(condition) for condition in conditions] == leaves(root)
    mixed = [random.choice(pair) for pair in zip(rules, conditions, strict=True)]
    for texts in (conditions, mixed):
        assert sorted(leaves(given_tree(STUDY.internal, texts))) == sorted(leaves(root))
    with warnings.catch_warnings(action="ignore"):
        assert leaves(root)[0] in leaves(given_tree(STUDY.internal, conditions[0]))


@pytest.mark.parametrize(
    "condition",
    [
        "!female",
        "insured",
        "!(age < 50)",
        "65 <= age",
        "ward > 8",
        "ward %in% c('07', '99')",
        "startsWith(`signs and symptoms < 2`, 'e')",
        "!`signs and symptoms < 2` %in% c('A&E')",
        "is.na(`cd4-change`) | `cd4-change` > -1e-4",
        "`2020` %in% c(0, 1)",
        "(age < 50 & female) | (age < 50 & !female)",
    ],
)
def test_a_condition_of_one_split_stands_for_itself_and_the_rest(condition):
    found = leaves(given_tree(STUDY.internal, condition))
    assert len(found) == 2
    assert selected(condition) in found


@pytest.mark.parametrize(
    "text", ["age >= 65 & sex == 'female'", "age >= 65 and sex = female", "65 <= age & sex %in% 'female'"]
)
def test_one_conjunction_is_a_leaf_and_the_rest_are_named(text):
    study = sdld.Study(PEOPLE[["age", "sex", "A", "Y"]], treatment="A", outcome="Y")
    with pytest.warns(sdld.DataWarning, match="form 2 subgroups: 'age <=? 6.', 'age >=? 6. and sex = male'"):
        found = sdld.evaluate(study, text, estimation="all").tree.leaves
    assert found["rule"].tolist()[1:] == ["age >= 65 and sex = female", "age >= 65 and sex = male"]


def test_a_label_is_not_taken_for_the_column_of_that_name():
    people = pd.DataFrame({"sex": ["female", "male", "male"], "female": ["male", "male", "female"]})
    assert selected("sex = female", people) == [0]
    assert selected("sex == female", people) == [1]


def test_what_r_can_read_keeps_its_meaning():
    people = pd.DataFrame({"a": [5, 0], "b": [1, 1], "a-b": [0, 9], "everyone": [0, 1]})
    assert selected("everyone", people) == [1]
    with pytest.warns(sdld.DataWarning, match="write `a-b`"):
        assert selected("a-b < 3", people) == [1]
    assert selected("a-b < 3", people.drop(columns="b")) == [0]


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
def test_a_name_that_is_also_arithmetic_is_pointed_out_in_records_and_regimes():
    data = sdld.datasets.simulate_clinic(400, treated_share=0.4)
    with pytest.warns(sdld.DataWarning, match="write `age-height`"):
        sdld.prepare(data.frame.assign(**{"age-height": 1}), **data.roles, where="age-height < -120")
    data = sdld.datasets.simulate_paper(500)
    study = sdld.Study(data.frame.rename(columns={"X3": "X1-X2"}), **data.roles)
    with pytest.warns(sdld.DataWarning, match="write `X1-X2`"):
        sdld.estimate(study, sdld.start_when("X1-X2 < 0"))


@pytest.mark.parametrize(("text", "listed"), [("stage > 1", "stage in {2}"), ("ward == 7", "ward in {7}")])
def test_a_rule_that_r_would_read_otherwise_keeps_its_meaning_and_is_pointed_out(text, listed):
    with pytest.warns(sdld.DataWarning, match="would select other people"):
        found = leaves(given_tree(STUDY.internal, text))
    assert selected(listed) in found
    assert selected(text) not in found


def test_an_alias_selects_the_people_with_its_label():
    alias = aliases_for(COHORT.by_model["ward"], ["07"])["07"]
    assert selected(f"ward in {{{alias}, 10}}") == selected("ward != '7'")


def test_a_rule_with_two_readings_is_refused():
    people = pd.DataFrame({"site": ["a", "a and sex = male"], "sex": ["male", "female"]})
    with pytest.raises(sdld.DataError, match="two ways"):
        selected("site = a and sex = male", people)


def test_a_cut_on_a_value_in_single_precision_is_pointed_out():
    people = pd.DataFrame({"hba1c": np.resize(np.float32([5.6, 5.7, 5.8]), N)}).join(PEOPLE[["A", "Y"]])
    study = sdld.Study(people, treatment="A", outcome="Y").internal
    with pytest.warns(sdld.DataWarning, match="its 5.7 is really 5.6999998"):
        given_tree(study, "hba1c >= 5.7")
    assert given_tree(study, "hba1c >= 5.65").split.cut == 5.65


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
def test_a_rule_chooses_people_in_records_and_starts_treatment():
    data = sdld.datasets.simulate_clinic(400, treated_share=0.4)
    by_rule, by_condition = (
        sdld.prepare(data.frame, **data.roles, where=text).frame
        for text in ("age < 50 and sex = female", "age < 50 & sex == 'female'")
    )
    assert by_rule.equals(by_condition)
    assert 50 < len(by_rule) < len(data.study())

    study = sdld.datasets.simulate_paper(500).study()
    by_rule, by_condition = (
        sdld.estimate(study, sdld.start_when(text)).to_frame()
        for text in ("X1 > 0 and X2 < 1", "X1 > 0 & X2 < 1")
    )
    assert by_rule.equals(by_condition)
    with pytest.raises(sdld.DataError, match="no column before 'A0' is named 'Z'"):
        sdld.estimate(study, sdld.start_when("X1 > 0 and Z < 1"))


def test_a_cut_of_single_precision_numbers_is_printed_between_them_as_they_were_entered():
    weight = np.float32([100.0, 100.1, 100.2, 100.3])[np.arange(2000) // 2 % 4]
    people = pd.DataFrame({"w": weight, "A": np.arange(2000) % 2})
    people["Y"] = 9 * people["A"] * (weight > 100.25) + np.random.default_rng(0).normal(size=2000)
    result = sdld.discover(sdld.Study(people, treatment="A", outcome="Y"), max_depth=1)
    assert result.subgroups["rule"].tolist() == ["w < 100.25", "w >= 100.25"]
    assert selected("w >= 100.25", people) == np.flatnonzero(result.predict(people)["leaf"] == 3).tolist()

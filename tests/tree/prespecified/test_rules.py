import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sdld
from sdld.results.prediction import place
from sdld.tree.prespecified.reading import tree_of_rules

N = 300
_random = np.random.default_rng(0)
PEOPLE = pd.DataFrame(
    {
        "age": _random.integers(18, 80, N),
        "bmi": _random.normal(25, 4, N),
        "sex": _random.choice(["female", "male"], N),
        "site": _random.choice(list("abcd"), N),
        "stage": pd.Categorical(_random.choice(["low", "mid", "high"], N), ["low", "mid", "high"], True),
        "smoker": _random.integers(2, size=N),
        "insured": _random.random(N) < 0.5,
        "signs and symptoms < 2": _random.choice(
            ["ear, nose and throat", "a and b", "<50", "{x}", "it's"], N
        ),
        "A": _random.integers(2, size=N),
        "Y": _random.normal(size=N),
    }
)
STUDY = sdld.Study(PEOPLE, treatment="A", outcome="Y")


def tree(*rules, study=STUDY):
    return sdld.Tree(tree_of_rules(rules, study.internal.cohort.baseline, study.internal.labels))


def leaves(*rules, people=PEOPLE):
    return place(tree(*rules).internal, people)[0]


@pytest.mark.parametrize(
    "rules",
    [
        ["everyone"],
        ["age < 50", "age >= 50"],
        ["bmi < 22.125", "bmi >= 22.125 and bmi < 30", "bmi >= 30"],
        ["age < 50 and sex = female", "age < 50 and sex = male", "age >= 50"],
        [
            "sex = female and age < 50",
            "sex = female and age >= 50",
            "sex = male and age < 50",
            "sex = male and age >= 50",
        ],
        ["site in {a, c}", "site = b", "site = d and smoker = 0", "site = d and smoker = 1"],
        ["insured = False", "insured = True"],
        [
            'signs and symptoms < 2 in {<50, "ear, nose and throat", "{x}"}',
            "signs and symptoms < 2 = a and b and age < 40",
            "signs and symptoms < 2 = a and b and age >= 40",
            "signs and symptoms < 2 = it's",
        ],
    ],
)
def test_rules_come_back_as_written_in_any_order(rules):
    assert sorted(tree(*rules).leaves["rule"]) == sorted(rules)
    assert tree(*rules[::-1]).leaves["rule"].tolist() == tree(*rules).leaves["rule"].tolist()


@pytest.mark.parametrize(
    ("rule", "members"),
    [
        ("age<=50", PEOPLE.age <= 50),
        ("age > 50", PEOPLE.age > 50),
        ("age >= 5e1", PEOPLE.age >= 50),
        ("`age` >= 18 & age < 50", PEOPLE.age < 50),
        ("sex == 'male'", PEOPLE.sex == "male"),
        ("site != b", PEOPLE.site != "b"),
        ("stage <= mid", PEOPLE.stage != "high"),
        ("stage < mid", PEOPLE.stage == "low"),
        ("smoker = yes", PEOPLE.smoker == 1),
        ("smoker > 0", PEOPLE.smoker == 1),
        ("insured = TRUE", PEOPLE.insured),
    ],
)
def test_one_rule_stands_for_itself_and_the_rest(rule, members):
    found = leaves(rule)
    assert {frozenset(found[members]), frozenset(found[~members])} == {frozenset({2}), frozenset({3})}
    assert (leaves(*tree(rule).leaves["rule"]) == found).all()


def test_the_closed_side_of_a_cut_holds_for_new_people():
    people = pd.DataFrame({"age": [np.nextafter(50, 0), 50, np.nextafter(50, 99)]})
    assert leaves("age < 50", people=people).tolist() == [2, 3, 3]
    assert leaves("age <= 50", people=people).tolist() == [2, 2, 3]
    assert tree("age <= 50").leaves["rule"].tolist() == ["age <= 50", "age > 50"]


@pytest.mark.parametrize("number", ["0", "-1", "0.1"])
def test_a_closed_cut_prints_as_written(number):
    study = sdld.Study(PEOPLE.assign(bmi=PEOPLE.age - 50), treatment="A", outcome="Y")
    assert tree(f"bmi <= {number}", study=study).leaves["rule"][2] == f"bmi <= {number}"


def test_whole_numbers_leave_no_gap():
    assert tree("age <= 49", "age >= 50").leaves["rule"].tolist() == ["age < 50", "age >= 50"]
    assert (
        leaves("age < 50", "age = 50", "age > 50") == leaves("age <= 49", "age in {50}", "age >= 51")
    ).all()


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ([], "is empty"),
        (["age <= 50", "age >= 50"], r"overlap, in \d+ rows"),
        (["bmi <= 25", "bmi >= 25"], "overlap, in values that a new person could have"),
        (["age < 50", "age > 50"], r"leave out \d+ rows.*'age >= 50 and age <= 50'"),
        (["bmi < 25", "bmi > 25"], "leave out values"),
        (["site = a", "site = b"], r"Add 'site in \{c, d\}'"),
        (
            ["age < 50 and sex = female", "age >= 60"],
            "Add 'age >= 50 and age < 60', 'age < 50 and sex = male'",
        ),
        (["age >= 30 and age < 50", "age >= 60"], "Add 'age < 30', 'age >= 50 and age < 60'"),
        (["age < 30 | age > 60"], "form no tree.*add a baseline column"),
        (["age < 30 | sex == 'male'"], "is no leaf of a tree.*add a baseline column"),
        (["!(age < 30 & sex == 'male')"], "is no leaf of a tree"),
        (["log(bmi) < 3"], "can only compare 'bmi' as it stands"),
        (["age > bmi"], "can only compare 'age' as it stands"),
        (["age < 30 | age %% 2"], "not allowed in an expression"),
        (["age < 30 && sex == 'male'"], "write &"),
        (["!(Age < 50)"], "not a baseline column.*Did you mean 'age'"),
        (["site %in% c('e')"], "nobody has any of the labels"),
        (["!(age > 5)"], "Nobody in the study"),
        (["age != 40"], "form no tree"),
        (
            [
                "age < 60 and bmi < 22",
                "age >= 60 and bmi < 28",
                "age >= 40 and bmi >= 28",
                "age < 40 and bmi >= 22",
                "age >= 40 and age < 60 and bmi >= 22 and bmi < 28",
            ],
            "form no tree",
        ),
        (["age < 5"], "Nobody in the study"),
        (["sex = male and sex = female"], "Nobody in the study"),
        (["Age < 50"], "not a baseline column.*Did you mean 'age'"),
        (["age < 50 and A = 1"], "'A' is not a baseline column"),
        (["age < 50 and sex = Female"], "nobody has the label 'Female'.*Did you mean 'female'"),
        (["site in {a, e}"], "label 'e'"),
        (["site in {a, }"], "label ''"),
        (["site in {a, b"], "end with a brace"),
        (["site < c"], "without an order"),
        (["age < nan"], "is not one"),
        (["age < 1e999"], "is not one"),
        (["age < 30 or age > 60"], "is not one"),
        (["age < len('abc')"], "is not one"),
        ([""], "is no condition"),
    ],
)
def test_refusals(rules, message):
    with pytest.raises(sdld.DataError, match=message):
        tree(*rules)


def test_a_rule_with_two_readings_is_refused():
    people = PEOPLE.assign(site=PEOPLE.site.replace("b", "a and sex = male"))
    study = sdld.Study(people, treatment="A", outcome="Y")
    with pytest.raises(sdld.DataError, match="two ways"):
        tree("site = a and sex = male", study=study)
    assert len(tree('site = "a and sex = male"', study=study).leaves) == 2


def test_many_levels_make_a_shallow_tree():
    study = sdld.Study(PEOPLE.assign(site=[f"s{k % 40}" for k in range(N)]), treatment="A", outcome="Y")
    assert tree(*(f"site = s{k}" for k in range(40)), study=study).leaves.index.max() < 128


@given(st.randoms(use_true_random=False))
def test_the_leaves_of_any_tree_hold_the_people_that_pandas_finds(random):
    def divide(rows, conditions, depth):
        name = random.choice(["age", "bmi", "site", "smoker"])
        values = sorted(set(rows[name].tolist()))
        if depth == 0 or len(values) < 3 - (name == "smoker"):
            return [(" and ".join(conditions) or "everyone", rows.index)]
        if name == "site":
            chosen = random.sample(values, len(values) // 2)
            left, listed = rows[name].isin(chosen), ", ".join(chosen)
            sides = f"site in {{{listed}}}", " and ".join(f"site != {level}" for level in chosen)
        elif random.random() < 0.5:
            cut = random.choice(values[1:])
            left, sides = rows[name] < cut, (f"{name} < {cut!r}", f"{name} >= {cut!r}")
        else:
            cut = random.choice(values[:-1])
            left, sides = rows[name] <= cut, (f"{name} <= {cut!r}", f"{name} > {cut!r}")
        halves = zip((rows[left], rows[~left]), sides, strict=True)
        return [leaf for half, side in halves for leaf in divide(half, [*conditions, side], depth - 1)]

    groups = divide(PEOPLE, [], 3)
    random.shuffle(groups)
    rules = [rule for rule, _ in groups]
    found = leaves(*rules)
    assert sorted(tuple(set(found[rows])) for _, rows in groups) == [(leaf,) for leaf in np.unique(found)]

"""A study with several completed tables, and sdld's own imputations."""

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld.study.imputations import completions
from validation.incomplete import Incomplete

DESIGN = Incomplete(periods=2, gap=1)
INCOMPLETE = ["frailty", "stage", "marker1"]


def imputing(frame, imputations=2, **arguments):
    return sdld.Study(frame, **DESIGN.roles, missing="impute", imputations=imputations, **arguments)


@pytest.fixture(scope="module")
def frame():
    return DESIGN.frame(400, 0)


@pytest.fixture(scope="module")
def tables(frame):
    return imputing(frame, 3).completed()


def test_only_the_gaps_of_people_still_followed_are_filled_with_values_that_occur(frame, tables):
    for table in tables:
        pd.testing.assert_frame_equal(table.mask(frame.isna()), frame, check_dtype=False)
        assert table[["frailty", "stage"]].notna().all(axis=None)
        assert (table["marker1"].notna() == (frame["C0"] == 0)).all()
        assert all(table[name].dropna().isin(frame[name]).all() for name in INCOMPLETE)
    assert all((tables[0][name] != tables[1][name]).any() for name in INCOMPLETE)


def test_the_seed_decides_the_imputations(frame, tables):
    assert imputing(frame, 3).completed()[2].equals(tables[2])
    assert not imputing(frame, 3).completed(seed=1)[2].equals(tables[2])


def test_values_after_dropout_change_no_imputation(frame, tables):
    gone = frame["C0"] == 1
    noisy = frame.assign(marker1=frame["marker1"].mask(gone, 99), Y2=frame["Y2"].mask(gone, -50))
    pd.testing.assert_frame_equal(imputing(noisy, 3).completed()[1][~gone], tables[1][~gone])


def test_a_part_is_imputed_from_its_own_rows(frame):
    parts = np.arange(len(frame)) % 2
    changed = frame.assign(Y2=frame["Y2"].where(parts == 0, frame["Y2"] ** 2))
    first, second = (completions(imputing(each).internal, 0, parts)[1].frame for each in (frame, changed))
    pd.testing.assert_frame_equal(first[parts == 0], second[parts == 0])
    assert not first[INCOMPLETE].equals(second[INCOMPLETE])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The models miss")
@pytest.mark.parametrize("modifier", ["frailty", "stage"])
def test_imputation_keeps_the_effects_that_an_indicator_biases(modifier):
    design, n = Incomplete(gap=1, modifier=modifier), 40_000
    rule = {"frailty": "frailty >= 0", "stage": "stage = III"}[modifier]

    def effects(frame, rule=rule, **arguments):
        study = sdld.Study(frame, **design.roles, **arguments)
        result = sdld.evaluate(study, rule, estimation="all")
        return np.array([result.overall.loc["ATE", "estimate"], *result.subgroups["estimate"]])

    full, gaps = effects(design.full(n, 7)), design.frame(n, 7)
    np.testing.assert_allclose(effects(gaps, missing="impute", imputations=2), full, atol=0.05)
    assert abs(effects(gaps, "age >= 60", missing="indicator")[0] - full[0]) > 0.05


@pytest.mark.slow
@pytest.mark.parametrize("is_binary", [False, True])
def test_imputations_vary_as_much_as_the_models_are_uncertain(is_binary):
    """With most values missing completely at random, the mean of an imputation is no surer than that of the rest."""
    random, n, known = np.random.default_rng(0), 3000, 300
    x = random.normal(size=n)
    x = np.where(np.arange(n) < known, x > 0 if is_binary else x, np.nan)
    frame = pd.DataFrame({"x": x, "A": random.integers(2, size=n), "Y": random.normal(size=n)})
    study = sdld.Study(frame, treatment="A", outcome="Y", missing="impute", imputations=200)
    spread = np.std([table["x"].mean() for table in study.completed()])
    assert spread == pytest.approx(np.nanstd(x) * np.sqrt(1 / known - 1 / n), rel=0.15)


def test_completed_tables_give_themselves_back_and_name_what_differs(tables):
    study = sdld.Study(tables, **DESIGN.roles)
    for found, given in zip(study.completed(), tables, strict=True):
        pd.testing.assert_frame_equal(found, given)
    differing = (pd.concat([table["frailty"] for table in tables], axis=1).nunique(axis=1) > 1).sum()
    assert "The 3 completed tables differ in" in study.notes[0]
    assert f"frailty ({differing})" in study.notes[0]


def test_the_fingerprint_knows_every_table_and_the_number_of_imputations(frame, tables):
    last = tables[2].copy()
    last.loc[frame["frailty"].isna().idxmax(), "frailty"] += 1
    studies = [
        *(sdld.Study(each, **DESIGN.roles) for each in (tables[0], tables, [*tables[:2], last])),
        *(imputing(frame, count) for count in (2, 3)),
    ]
    assert len({study.internal.fingerprint() for study in studies}) == len(studies)


def test_without_gaps_nothing_is_pooled(tables):
    plain = sdld.estimate(sdld.Study(tables[0], **DESIGN.roles)).to_frame()
    pd.testing.assert_frame_equal(sdld.estimate(imputing(tables[0])).to_frame(), plain)
    with pytest.warns(sdld.DataWarning, match="all the same"):
        same = sdld.Study([tables[0], tables[0].copy()], **DESIGN.roles)
    with pytest.raises(sdld.DataError, match="imputes nothing"):
        same.completed()


def test_a_landmark_keeps_the_completed_tables(tables):
    later = sdld.Study(tables, **DESIGN.roles).landmark(1).completed()
    for found, table in zip(later, tables, strict=True):
        alone = sdld.Study(table, **DESIGN.roles).landmark(1).internal.frame
        pd.testing.assert_frame_equal(found, alone)


def test_a_landmark_imputes_its_own_people_without_indicators(frame):
    later = imputing(frame).landmark(1)
    assert not any("missing(" in name for name in later.internal.cohort.term_names)
    assert later.completed()[0][INCOMPLETE].notna().all(axis=None)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.iloc[1:], "table 2 has 399 rows"),
        (lambda table: table.drop(columns="weight"), "tables 1 and 2 has 'weight'"),
        (lambda table: table.iloc[::-1], "'A0' differs .* same order"),
        (lambda table: table.assign(Y2=table["Y2"] + (table.index == 5)), r"'Y2' differs .*\(5\).*'dropout'"),
        (
            lambda table: table.assign(age=table["age"].mask(table.index == 3)),
            r"'age' is still missing in 1 row",
        ),
        (
            lambda table: table.assign(stage=table["stage"].replace("II", "2")),
            "'stage' must have the same labels",
        ),
    ],
)
def test_tables_that_differ_in_more_than_covariates_are_refused(tables, change, message):
    with pytest.raises(sdld.DataError, match=message):
        sdld.Study([tables[0], change(tables[1])], **DESIGN.roles)


def test_weights_must_agree_between_tables(tables):
    weighted = [table.assign(w=1.0 + (table.index == number)) for number, table in enumerate(tables)]
    with pytest.raises(sdld.DataError, match="'w' differs"):
        sdld.Study(weighted, **DESIGN.roles, weights="w")


@pytest.mark.parametrize(
    ("given", "arguments", "message"),
    [
        ("one of a list", {}, "at least two completed tables"),
        ("tables", {"missing": "impute"}, "completed already"),
        ("tables", {"imputations": 3}, "Give both, or neither"),
        ("frame", {"missing": "impute", "imputations": 1}, "imputations must be"),
        ("frame", {"missing": "impute", "cluster": np.arange(400) % 20}, "multilevel"),
    ],
)
def test_arguments_that_do_not_fit_are_refused(frame, tables, given, arguments, message):
    with pytest.raises(sdld.DataError, match=message):
        sdld.Study({"frame": frame, "tables": tables}.get(given, tables[:1]), **DESIGN.roles, **arguments)


def test_a_column_that_is_hardly_ever_known_is_refused(frame):
    study = imputing(frame.assign(weight=frame["weight"].where(frame.index < 9)))
    with pytest.raises(sdld.DataError, match="'weight' is known for fewer than 10 people"):
        sdld.estimate(study)


def test_those_who_left_give_no_values_to_those_who_stayed():
    random, n = np.random.default_rng(0), 1000
    gone = random.random(n) < 0.6
    later = pd.Series(random.random(n) < 0.5, dtype=float).mask(gone | (random.random(n) < 0.7))
    columns = {"A": np.arange(n) % 2, "C0": gone * 1, "L": later, "C1": (np.arange(n) < 30) * 1}
    frame = pd.DataFrame(columns | {"Y": random.normal(size=n)})
    roles = {"treatment": "A", "censoring": ["C0", "C1"], "censored": 1, "outcome": "Y"}
    imputed = pd.concat(
        [table["L"][~gone] for table in sdld.Study(frame, **roles, missing="impute").completed()]
    )
    assert imputed.notna().all()
    assert imputed.mean() == pytest.approx(later.mean(), abs=0.05)

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld
from validation.studies.landmarks import continuous, survival

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")

FRAME, ROLES = continuous(900, 1001)
STUDY = sdld.Study(FRAME, **ROLES)
REACHES = FRAME["A1"].notna().to_numpy()


def assert_as_by_hand(given, by_hand, study=STUDY):
    found = sdld.landmarks(study, **given, at=1, max_depth=0)
    expected = sdld.estimate(study.landmark(1), **by_hand).to_frame()
    assert_frame_equal(found.results[1].overall, expected)
    assert found.overall.loc[1, "estimate"] == pytest.approx(expected.loc["ATE", "estimate"], rel=1e-12)


@pytest.mark.parametrize("options", [{"max_depth": 1}, {"method": "crossfit", "estimation": "all"}])
def test_each_landmark_has_the_result_of_discover(options):
    frame, roles = survival(1200, 1001)
    study = sdld.Study(frame, **roles)
    found = sdld.landmarks(study, seed=4, contrast="ratio", **options)
    for number, each in enumerate([study, study.landmark(1)]):
        expected = sdld.discover(each, seed=4, contrast="ratio", **options)
        assert found.results[number].summary(details=True) == expected.summary(details=True)
        assert_frame_equal(found.subgroups.loc[number], expected.subgroups)
    assert found.overall[["time", "n"]].to_numpy().tolist() == [[0, 1200], [180, frame["A1"].count()]]


@pytest.mark.parametrize(
    "options", [{}, {"estimation": np.arange(900) // 3 % 2 == 0}, {"validation": np.arange(900) < 150}]
)
def test_a_person_and_a_cluster_keep_their_part(options):
    study = sdld.Study(FRAME, **ROLES, cluster=np.arange(900) // 3)
    first, last = sdld.landmarks(study, at=[2, 0], max_depth=0, **options).results.values()
    assert last.partition.tolist() == first.partition[FRAME["A2"].notna().to_numpy()].tolist()
    assert len(set(last.partition)) == 3
    assert pd.Series(first.partition).groupby(np.arange(900) // 3).nunique().max() == 1


def test_a_list_and_a_table_give_their_rest():
    table = pd.DataFrame(np.random.default_rng(0).choice([0, 1], (900, 3))).astype(object)
    table.loc[::5, 2] = "natural"
    table.loc[~REACHES, [1, 2]] = None
    assert_as_by_hand(
        {"treated": [0, 1, "natural"], "control": table[::-1]},
        {"treated": [1, "natural"], "control": table.loc[REACHES, [1, 2]]},
    )


def test_a_rule_is_told_the_whole_studys_period_and_sees_the_treatment_taken():
    def rule(history, period):
        return (history[f"severity_{period}"] > 0) | (history["A0"] == 1 if period else False)

    assert_as_by_hand({"treated": rule}, {"treated": lambda history, period: rule(history, period + 1)})


def test_starting_regimes_begin_afresh():
    conditions = ["age > 50", "severity_1 > 0", "marker_2 > 1"]
    assert_as_by_hand(
        {"treated": sdld.start_within(2), "control": sdld.start_when(conditions)},
        {"treated": ["natural", 1], "control": sdld.start_when(conditions[1:])},
    )
    assert_as_by_hand(
        {"treated": sdld.start_when("severity > 0")},
        {"treated": sdld.start_when(["severity_1 > 0", "severity_2 > 0"])},
    )


def test_formulas_and_known_probabilities_follow_their_columns():
    chances = np.random.default_rng(0).uniform(0.4, 0.9, (900, 6))
    formulas = {"severity_1": "age + A0", "Y": "A0 + A1 + A2 * marker_2"}
    later = sdld.TMLE(formulas={"Y": formulas["Y"]}, probabilities=chances[REACHES, 2:])
    assert_as_by_hand(
        {"estimator": sdld.TMLE(formulas=formulas, probabilities=chances)}, {"estimator": later}
    )


def test_known_probabilities_of_labels():
    frame = FRAME.assign(**{name: FRAME[name].map({0: "old", 1: "new"}) for name in ROLES["treatment"]})
    later = {"A1[new]": 0.3, "A1[old]": 0.7}
    regimes = {"treated": "new", "control": "old", "estimator": sdld.GComputation()}
    study = sdld.Study(frame, **ROLES)
    assert_as_by_hand(regimes, regimes, study)
    assert_as_by_hand(
        regimes | {"estimator": sdld.TMLE(probabilities={"A0[new]": 0.5, "A0[old]": 0.5, **later})},
        regimes | {"estimator": sdld.TMLE(probabilities=later)},
        study,
    )


@pytest.mark.parametrize("method", ["paper", "crossfit"])
def test_split_on_serves_from_the_landmark_that_knows_a_column(method):
    found = sdld.landmarks(STUDY, split_on=["marker_2", "A0"], method=method, max_depth=1)
    assert [each.settings["split_on"] for each in found.results.values()] == [(), ("A0",), ("A0", "marker_2")]
    assert found.overall["estimate"].notna().all()
    assert "no split allowed" in found.summary(details=True)


def test_a_landmark_that_fails_leaves_the_others():
    study = sdld.Study(FRAME.assign(A1=FRAME["A1"] * 0), **ROLES)
    with pytest.warns(sdld.DataWarning) as caught:
        found = sdld.landmarks(study, max_depth=0)
    assert list(found.results) == [2]
    assert found.overall["note"].str.startswith("not analysed").tolist() == [True, True, False]
    assert found.overall["n"].tolist() == FRAME[ROLES["treatment"]].count().tolist()
    assert any(str(each.message).startswith("Landmark 1 was not analysed") for each in caught)
    assert "nobody with a known outcome followed the treated regime" in " ".join(
        found.summary(details=True).split()
    )


def test_a_warning_names_its_landmark_and_stays_in_the_summary():
    study = sdld.Study(FRAME.assign(A1=FRAME["A1"] * FRAME["A0"]), **ROLES)
    with pytest.warns(sdld.DataWarning, match=r"^Positivity fails.*'A0'.* \(Landmark 1\.\)$"):
        found = sdld.landmarks(study, at=1, max_depth=0)
    assert "Caution: At landmark 1: Positivity fails" in found.summary()


def test_a_refusal_is_kept_without_the_people_that_it_names(tmp_path):
    def rule(history, period):  # It fails only on the treatments that people took.
        return history["A0"].where(history["A0"] == 1) if period else 1

    study = sdld.Study(FRAME.assign(id=[f"patient (o'{k})" for k in range(900)]), **ROLES, person="id")
    with pytest.warns(sdld.DataWarning, match="patient"):
        sdld.landmarks(study, rule, at=[0, 1], max_depth=0).save(tmp_path / "saved.json")
    text = (tmp_path / "saved.json").read_text("utf-8")
    assert "rows. A regime must give" in text
    assert "patient" not in text


def test_one_checkpoint_keeps_every_landmarks_draws(tmp_path, capsys):
    options = {"at": [1, 2], "max_depth": 0, "bootstrap": 3, "checkpoint": tmp_path / "run.json"}
    first = sdld.landmarks(STUDY, **options, progress=True)
    assert "Landmark 2: " in capsys.readouterr().err
    assert_frame_equal(sdld.landmarks(STUDY, **options).overall, first.overall)
    with pytest.raises(sdld.DataError, match=r"^The checkpoint .* is from other data"):
        sdld.landmarks(STUDY, **options | {"at": [0, 1]}, seed=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": 3}, "no landmark 3"),
        ({"at": []}, "at least one landmark"),
        ({"split_on": "marker_2", "at": [0, 1]}, "no landmark's history up to landmark 1"),
        ({"split_on": "C0"}, "no landmark's history"),
        ({"max_dept": 1}, "Did you mean 'max_depth'"),
        ({"min_leaf": -1}, "min_leaf must be"),
        ({"control": None}, "two regimes"),
        ({"treated": [1, 1]}, "each of the 3 periods"),
        ({"estimation": "all"}, "allow for the search"),
        ({"estimator": sdld.TMLE(formulas={"A9": "age"})}, "no model"),
        ({"study": STUDY.landmark(1)}, "already a landmark's"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sdld.DataError, match=message):
        sdld.landmarks(**{"study": STUDY} | options)

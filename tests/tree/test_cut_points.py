"""Round numbers, given thresholds, and the range of cuts that the data do not rule out."""

import numpy as np
import pandas as pd
import pytest

import sdld
from sdld.cli.app import main
from sdld.tree.cut_ranges import not_ruled_out
from sdld.tree.thresholds import round_numbers

pytestmark = pytest.mark.filterwarnings("ignore::sdld.DataWarning")
TESTED = {"selection": "test", "max_depth": 1}
ON_ALL = {"method": "crossfit", "estimation": "all", "max_depth": 1}


def people(n=1500, step=1.5, seed=0, threshold=65):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "age": np.floor(random.normal(62, 12, n)),
            "score": random.normal(size=n),
            "site": random.choice(["a", "b"], n),
            "A": random.integers(2, size=n),
        }
    )
    return frame.assign(Y=step * frame["A"] * (frame["age"] >= threshold) + random.normal(size=n))


def study(frame, **options):
    return sdld.Study(frame, treatment="A", outcome="Y", **options)


def said(result):
    return " ".join(result.summary(details=True).split())


@pytest.mark.parametrize(
    ("values", "step"),
    [
        (np.arange(35.0, 86), 5),
        (np.linspace(-2, 2, 99), 0.5),
        (np.arange(4.0), 1),
        (np.linspace(0, 0.07, 99), 0.01),
    ],
)
def test_round_numbers_suit_the_scale_and_are_exact_decimals(values, step):
    found = round_numbers(values)
    assert np.diff(found) == pytest.approx(step)
    assert found.tolist() == [round(step * round(each / step), 2) for each in found.tolist()]


def test_the_low_end_of_a_skewed_covariate_gets_finer_steps():
    values = np.random.default_rng(0).lognormal(9, 3, 2000)
    assert np.bincount(np.searchsorted(round_numbers(values), values)).max() <= 0.3 * len(values)


@pytest.mark.parametrize("options", [{"max_depth": 1}, TESTED, ON_ALL])
@pytest.mark.parametrize("cuts", ["round", {"age": [75, 50, 65]}])
def test_a_threshold_prints_exactly_and_goes_right(options, cuts, tmp_path):
    result = sdld.discover(study(people()), cuts=cuts, **options)
    assert result.subgroups["rule"].tolist() == ["age < 65", "age >= 65"]
    assert result.tree.splits.loc[1, ["cut", "cut_low", "cut_high"]].tolist() == [65, 65, 65]
    building = people()["age"].to_numpy()[result.internal.partition.building]
    assert result.tree.leaves["n"].tolist() == [(building < 65).sum(), (building >= 65).sum()]
    assert result.predict(pd.DataFrame({"age": [64.99, 65]}))["leaf"].tolist() == [2, 3]
    assert "Cut points were kept to" in said(result)
    result.save(tmp_path / "result.json")
    assert sdld.load(tmp_path / "result.json").settings == result.settings


def test_thresholds_act_like_a_covariate_that_has_only_their_bands():
    frame = people(step=0.6, threshold=58)
    options = {"estimator": sdld.TMLE(formulas={"A": "score", "Y": "A + score"}), "split_on": "age", **ON_ALL}
    given = sdld.discover(study(frame), cuts={"age": [50, 60, 70]}, **options)
    banded = sdld.discover(study(frame.assign(age=np.digitize(frame["age"], [50, 60, 70]))), **options)
    assert given.tree.splits["cut"].tolist() == [60]
    # Only the precision weights see the ages within a band.
    assert given.heterogeneity["statistic"] == pytest.approx(banded.heterogeneity["statistic"], rel=0.01)
    assert given.subgroups["ci_low"].tolist() == pytest.approx(banded.subgroups["ci_low"].tolist(), abs=0.01)


def test_a_value_in_single_precision_goes_right_of_its_own_threshold():
    frame = people()
    frame["age"] = (frame["age"] / 10 - 0.8).round(1).astype(np.float32)
    result = sdld.discover(study(frame), cuts={"age": 5.7}, **ON_ALL)
    assert result.subgroups["rule"].tolist() == ["age < 5.7", "age >= 5.7"]
    assert result.subgroups["n"].tolist()[1] == (frame["age"] > 5.65).sum()


def test_missing_values_take_a_side_of_a_round_cut():
    frame = people()
    frame.loc[frame.index[frame["age"] < 65][:200], "age"] = np.nan
    result = sdld.discover(study(frame, missing="indicator"), cuts="round", **TESTED)
    assert result.tree.splits.loc[1, ["cut", "missing", "cut_low"]].tolist() == [65, "left", 65]


@pytest.mark.parametrize(
    ("cuts", "message"),
    [
        ("even", "must be 'round'"),
        ([50], "must be 'round'"),
        ({"age": []}, "finite numbers"),
        ({"age": "65"}, "finite numbers"),
        ({"age": [np.nan]}, "finite numbers"),
        ({"aeg": [65]}, "not among the covariates"),
        ({"site": [1]}, "has labels"),
        ({"age": [650]}, "people on both sides"),
    ],
)
@pytest.mark.parametrize("analysis", [sdld.discover, sdld.stability, sdld.landmarks])
def test_cuts_that_could_not_be_used_are_refused(analysis, cuts, message):
    with pytest.raises(sdld.DataError, match=message):
        analysis(study(people(300)), cuts=cuts)


def test_stability_and_landmarks_keep_to_the_cuts():
    repeated = sdld.stability(study(people()), repeats=3, cuts={"age": [61, 70]}, **TESTED)
    assert set(repeated.splits["cut"]) <= {61, 70}
    assert len(repeated.splits) == 3
    paper = sdld.datasets.simulate_paper(4000).study()
    found = sdld.landmarks(paper, cuts={"X2": [0.45], "Y1": [0]}, **TESTED)
    assert [each.settings["cuts"] for each in found.results.values()] == [
        {"X2": (0.45,)},
        {"X2": (0.45,), "Y1": (0,)},
    ]
    assert found.results[1].tree.splits["cut"].tolist() == [0.45]


def test_the_range_inverts_the_likelihood_ratio_of_a_naive_regression():
    random = np.random.default_rng(1)
    y = 0.5 * (np.arange(300) >= 120) + random.normal(size=300)

    def residuals(cut):
        return np.concatenate([side - side.mean() for side in np.split(y, [cut + 1])])

    squares = np.array([np.square(residuals(cut)).sum() for cut in range(299)])
    best = squares.argmin()
    noise = np.square(residuals(best))
    between = [
        noise[min(cut, best) + 1 : max(cut, best) + 1].sum() / max(abs(cut - best), 1) for cut in range(299)
    ]
    expected = np.flatnonzero(squares - squares[best] <= 7.3523 * np.maximum(between, noise.mean()))
    assert 5 < len(expected) < 150
    assert (
        not_ruled_out(np.arange(300), y, np.ones(300), None, np.ones(299, bool)).tolist() == expected.tolist()
    )
    # People who are copied within a cluster add nothing.
    copies = np.arange(300).repeat(4)
    found = not_ruled_out(copies, y[copies], np.ones(1200), copies, np.ones(299, bool))
    assert found.tolist() == expected.tolist()


@pytest.mark.parametrize("step", [1.0, 30.0])
def test_a_range_holds_the_threshold_and_no_end_is_a_value(step):
    frame = people(step=0)
    frame["Y"] += step * frame["A"] * (frame["score"] >= 0.3)
    result = sdld.discover(study(frame), **TESTED)
    low, cut, high = result.tree.splits.loc[1, ["cut_low", "cut", "cut_high"]]
    assert low < 0.3 < high
    assert low < cut < high
    assert high - low < 1 / step
    assert not frame["score"].isin([low, high]).any()
    shown = said(result).partition("It cuts score at ")[2].partition("(")[2].partition(")")[0].split(" to ")
    assert 0 <= low - float(shown[0]) < (high - low) / 10
    assert 0 <= float(shown[1]) - high < (high - low) / 10


def test_a_range_spans_a_gap_in_which_nobody_lies():
    frame = people(step=0).query("not 0 < score < 0.5")
    frame = frame.assign(Y=frame["Y"] + 30 * frame["A"] * (frame["score"] > 0))
    low, high = sdld.discover(study(frame), **ON_ALL).tree.splits.loc[1, ["cut_low", "cut_high"]]
    assert -0.05 < low < 0
    assert 0.5 < high < 0.55


def test_labels_and_given_trees_have_no_range():
    frame = people()
    found = sdld.discover(study(frame), **TESTED)
    given = sdld.evaluate(study(frame), found.tree)
    by_label = sdld.discover(study(frame.assign(age=np.where(frame["age"] >= 65, "old", "young"))), **TESTED)
    assert found.tree.splits["cut_low"].notna().all()
    for result in (given, by_label):
        assert result.tree.splits[["cut_low", "cut_high"]].isna().to_numpy().tolist() == [[True, True]]
        assert "rule out" not in said(result)


@pytest.mark.slow
def test_the_command_reads_cuts_from_flags_and_from_a_config_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    people().rename(columns={"score": "a=b"}).to_csv("people.csv", index=False)
    thresholds = {"age": (50, 65), "a=b": (-1,)}
    cases = [
        ("", ["--cuts", "round"], "round"),
        ("", ["--cuts", "age=50,65", "--cuts", "a=b=-1"], thresholds),
        ('cuts = "round"', [], "round"),
        ('cuts = ["age=50,65", "a=b=-1"]', [], thresholds),
        ('cuts = {age = [50, 65], "a=b" = -1}', [], thresholds),
    ]
    for config, flags, expected in cases:
        (tmp_path / "study.toml").write_text(
            f'treatment = "A"\noutcome = "Y"\nmax_depth = 0\n{config}', "utf-8"
        )
        monkeypatch.setattr(
            "sys.argv", ["sdld", "fit", "people.csv", "--config", "study.toml", "--out", "out", *flags]
        )
        with pytest.raises(SystemExit, match="0"):
            main()
        assert sdld.load("out/result.json").settings["cuts"] == expected

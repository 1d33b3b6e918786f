import numpy as np
import pandas as pd
import pytest

import sdld
from validation.designs import Design

NUMBERS = ["estimate", "std_error", "ci_low", "ci_high", "p_value"]


@pytest.mark.parametrize(
    "estimator", [sdld.TMLE(), sdld.IPW(variance="sandwich"), sdld.GComputation()], ids=repr
)
def test_every_estimator_finds_the_papers_subgroups(paper, estimator):
    result = sdld.discover(paper.study(), estimator=estimator, max_depth=1)
    assert result.tree.splits.loc[1, "variable"] == "X2"
    assert result.tree.splits.loc[1, "cut"] == pytest.approx(0.5, abs=0.15)
    assert ((result.subgroups["estimate"] - [1, -3]).abs() < 4 * result.subgroups["std_error"]).all()


def test_the_tables(result):
    counts = ["rule", "n", "share", "followers_treated", "followers_control"]
    assert list(result.subgroups) == [*counts, *NUMBERS, "note"]
    assert result.partition.value_counts().to_dict() == {
        "building": 2880,
        "validation": 720,
        "estimation": 2400,
    }
    assert result.subgroups["n"].sum() == 2400
    assert result.subgroups["share"].sum() == pytest.approx(1)
    assert result.tree.leaves["n"].sum() == 2880
    assert result.subgroups.index.equals(result.tree.leaves.index)
    assert len(result.nodes) == 2 * len(result.subgroups) - 1
    assert np.allclose(result.nodes.eval("mean_treated - mean_control"), result.nodes["estimate"])
    assert (
        result.truncation.loc[(2, "treated", "C1"), "followers"] == result.nodes.loc[2, "followers_treated"]
    )
    best = result.pruning["validation_complexity"].idxmax()
    assert result.pruning.loc[best, "n_splits"] == len(result.tree.splits)


def test_a_root_alone_is_a_proper_result(paper, result):
    root = sdld.discover(paper.study(), max_depth=0)
    assert root.subgroups["rule"].tolist() == ["everyone"]
    assert root.subgroups.loc[1, "estimate"] == result.nodes.loc[1, "estimate"]
    assert root.tree.splits.empty
    assert root.tree.splits.dtypes.equals(result.tree.splits.dtypes)
    assert root.pruning.to_numpy().tolist() == [[0, 0, 0]]
    assert root.predict(pd.DataFrame(index=["a"]))["leaf"].tolist() == [1]


def test_without_estimation_rows_effects_are_withheld(paper):
    result = sdld.discover(paper.study(), estimation=0, max_depth=1)
    assert result.nodes[[*NUMBERS, "mean_treated"]].isna().all(axis=None)
    assert result.predict(paper.frame)["estimate"].isna().all()
    assert result.subgroups["n"].sum() == 6000
    assert "withheld" in result.summary()


@pytest.mark.parametrize(("left", "reason"), [(0, "nobody with a known outcome"), (1, "only one person")])
def test_a_leaf_without_followers_is_not_estimable(paper, left, reason):
    frame = paper.frame
    barred = (frame["X2"] > 0.3) & (frame["A0"] + frame["A1"] == 2) & frame["Y2"].notna()
    estimation = (frame.index % 3 == 0) & ~barred
    estimation[frame.index[barred & (frame["X2"] > 1)][:left]] = True
    with pytest.warns(
        sdld.DataWarning, match="Subgroup 3 is not estimable|Subgroups are not confirmed"
    ) as caught:
        result = sdld.discover(paper.study(), estimation=estimation, max_depth=1)
    assert any("Subgroup 3 is not estimable" in str(warning.message) for warning in caught)
    assert result.subgroups.loc[3, NUMBERS].isna().all()
    assert result.subgroups.loc[2, NUMBERS].notna().all()
    assert f"Subgroup 3 is not estimable: {reason} followed the treated regime" in result.summary()


def test_clusters_stay_whole_and_the_seed_decides():
    cluster = np.random.default_rng(0).integers(60, size=2000)
    study = Design().study(2000, 0, cluster=cluster)
    first, again, other = (sdld.discover(study, max_depth=1, seed=seed).partition for seed in (0, 0, 1))
    assert (pd.Series(first).groupby(cluster).nunique() == 1).all()
    assert (first == "estimation").mean() == pytest.approx(0.4, abs=0.02)
    assert first.equals(again)
    assert not first.equals(other)
    with pytest.raises(sdld.DataError, match="divides clusters"):
        sdld.discover(study, estimation=np.arange(2000) < 500)


def test_a_mask_for_validation_goes_with_a_share_for_estimation(paper):
    mask = np.arange(6000) < 1000
    parts = sdld.discover(paper.study(), validation=mask, max_depth=0).partition
    assert ((parts == "validation") == mask).all()
    assert (parts == "estimation").sum() == 2400


@pytest.mark.slow
@pytest.mark.parametrize(("n", "leaf", "followers"), [(2000, 100, 25), (84_000, 1008, 50)])
def test_automatic_limits_scale_with_the_data(n, leaf, followers):
    result = sdld.discover(sdld.datasets.simulate_paper(n).study(), max_depth=1)
    assert [result.settings[name] for name in ("min_split", "min_leaf", "min_followers")] == [
        2 * leaf,
        leaf,
        followers,
    ]
    assert result.initial_tree.splits.loc[1, "variable"] == "X2"


def test_progress_goes_to_standard_error_when_asked(paper, capsys):
    sdld.discover(paper.study(), max_depth=1)
    assert capsys.readouterr() == ("", "")
    sdld.discover(paper.study(), max_depth=1, progress=True)
    shown = capsys.readouterr()
    assert not shown.out
    assert shown.err.splitlines()[:5] == [
        "Estimating the overall effect: 0/1",
        "Estimating the curves of node 1 (6,000 rows): 1/2",
        "Searching node 1 (2,880 people): 1/10",
        "Validating splits: 1/1",
        "Estimating effects: 1/3",
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"split_on": ["L1"]}, "not a baseline column"),
        ({"split_on": []}, "no covariate"),
        ({"estimation": 1}, "must be a share"),
        ({"estimation": np.arange(600)}, "True or False"),
        ({"validation": 0}, "No rows are left for validation"),
        ({"estimation": np.arange(600) < 9, "validation": np.arange(600) < 3}, "share 3 rows"),
        ({"min_leaf": 0.1}, "min_leaf must be a whole number"),
        ({"max_depth": 31}, "at most 30"),
        ({"search": "fast"}, "'screen', 'exhaustive'"),
        ({"selection": "best"}, "selection must be"),
        ({"penalty": np.nan}, "penalty must be"),
        ({"seed": None}, "seed must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"control": None}, "two regimes"),
    ],
)
def test_bad_options_are_refused(frame, study_of, options, message):
    with pytest.raises(sdld.DataError, match=message):
        sdld.discover(study_of(frame), **options)

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import sdld
from validation.designs import Design
from validation.sequential import Starters

pytestmark = [pytest.mark.ltmle, pytest.mark.filterwarnings("ignore:Subgroups are not:sdld.DataWarning")]
DESIGN = Design(modifier=1.0)


@pytest.mark.parametrize(
    ("options", "quantities"),
    [
        ({}, {"estimate", "std_error", "statistic", "critical_penalty", "validation_complexity"}),
        ({"selection": "test"}, {"estimate", "statistic"}),
        ({"cuts": "round", "split_on": ["age", "L0"]}, {"statistic", "validation_complexity"}),
        ({"estimator": sdld.IPW(history=1), "bootstrap": 40}, {"std_error", "statistic"}),
        ({"estimator": sdld.GComputation()}, {"estimate", "build_effect"}),
    ],
)
def test_a_result_is_recomputed(options, quantities):
    study = DESIGN.study(3000, 0, cluster=np.arange(3000) // 3, weights=np.linspace(1, 2, 3000))
    check = sdld.r.crosscheck(sdld.discover(study, max_depth=2, **options), study)
    assert check.agrees, check.summary()
    assert quantities <= set(check.table["quantity"])
    assert "the search for splits" in check.notes[-1]


def test_what_a_result_cannot_keep_is_asked_for():
    study, rule = DESIGN.study(1500, 0), lambda history, period: history[f"L{period}"] > 0
    result = sdld.discover(study, rule, max_depth=1)
    with pytest.raises(sdld.DataError, match="Pass treated and control"):
        sdld.r.crosscheck(result, study)
    with pytest.raises(sdld.DataError, match="other data"):
        sdld.r.crosscheck(result, DESIGN.study(1500, 1), treated=rule)
    assert sdld.r.crosscheck(result, study, treated=rule).agrees


def test_a_given_tree_is_checked_without_a_selection():
    study = DESIGN.study(1500, 0)
    assert sdld.r.crosscheck(sdld.evaluate(study, "L0 < 0"), study).agrees
    assert sdld.r.crosscheck(sdld.evaluate(study, "L0 < 0", estimation="all"), study).agrees


def test_small_children_and_rows_of_weight_0_are_recomputed():
    design = Design(modifier=1.0, noise=20)
    frame = design.frame(3000, 0)
    frame.loc[:9, "Y2"] += 500
    study = sdld.Study(frame, **design.roles, weights=1 * (frame.index > 9))
    result = sdld.discover(study, split_on=["sex", "age", "L0"], max_depth=3)
    assert result.initial_tree.leaves["n"].min() < result.settings["min_refit"]
    assert result.internal.estimates[2].inflation > 1
    check = sdld.r.crosscheck(result, study)
    assert check.agrees, check.summary()


def test_the_command_exits_with_1_on_disagreement(tmp_path):
    DESIGN.frame(1500, 0).to_csv(tmp_path / "data.csv", index=False)
    contents = sdld.discover(DESIGN.study(1500, 0), max_depth=1).internal
    tree = replace(contents.initial_tree, statistic=contents.initial_tree.statistic * 1.001)
    sdld.Result(replace(contents, initial_tree=tree)).save(tmp_path / "wrong.json")
    roles = "data.csv --treatment A0,A1 --censoring C0,C1 --outcome Y1,Y2"
    for more, status, verdict in (
        ("--max-depth 1", 0, "\nAGREE"),
        ("--result wrong.json", 1, "DISAGREE: 2 of"),
    ):
        command = [sys.executable, "-m", "sdld", "crosscheck", *f"{roles} {more}".split()]
        done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
        assert (done.returncode, verdict in done.stdout) == (status, True), done.stderr


@pytest.mark.filterwarnings("ignore:Variance estimate is based:sdld.r.RWarning")
def test_the_default_search_runs_on_r_with_several_threads(monkeypatch):
    monkeypatch.setattr("sdld.tree.search._WORTH_THREADS", 0)
    study, options = DESIGN.study(1200, 0), {"max_depth": 1, "split_on": ["sex", "site"]}
    in_r = sdld.discover(study, estimator=sdld.r.Ltmle(), n_jobs=2, **options)
    assert_frame_equal(in_r.nodes, sdld.discover(study, **options).nodes, rtol=1e-6)


def test_labels_in_a_formula_stay_text(tmp_path):
    label = f'x"); file.create("{tmp_path}/ran"); ("\\'
    study = sdld.Study(DESIGN.frame(600, 0).replace({"lake": label}), **DESIGN.roles)
    formulas = {"A0": f"I(site == '{label}')"}
    in_r, native = (
        sdld.estimate(study, estimator=kind(formulas=formulas)) for kind in (sdld.r.Ltmle, sdld.TMLE)
    )
    assert_frame_equal(in_r.to_frame(), native.to_frame(), rtol=1e-6)
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
@pytest.mark.parametrize("nonstarters", [None, 0.3])
def test_sequential_trials_are_recomputed_with_people_as_the_units(nonstarters):
    study = Starters(trials=5, periods=2, start=-2, hazard=-2.5).study(1500, 0, nonstarters=nonstarters)
    check = sdld.r.crosscheck(sdld.discover(study, max_depth=2), study)
    assert check.agrees, check.summary()
    assert {"estimate", "std_error", "statistic", "validation_complexity"} <= set(check.table["quantity"])

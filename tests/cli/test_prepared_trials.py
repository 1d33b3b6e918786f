"""Sequential trials through `sdld prepare`."""

import json
from pathlib import Path

import pandas as pd
import pytest

import sdld
from sdld.cli import cohort_files
from validation.registry import Registry


@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
def test_the_command_hands_on_the_same_study(run, monkeypatch):
    monkeypatch.setattr(cohort_files, "_ROWS_AT_ONCE", 100)
    rows, roles = Registry(periods=5, dropout=0.1).export("intervals", 600, 1)
    roles |= {"periods": 2, "trials": 3, "nonstarters": 0.5, "seed": 3}
    rows.to_csv("rows.csv", index=False)
    Path("prepare.toml").write_text("\n".join(f"{key} = {json.dumps(given)}" for key, given in roles.items()))
    assert run("prepare", "rows.csv", "--config", "prepare.toml", "--out", "c").code == 0
    printed = json.loads(run("estimate", "c/cohort.csv", "--config", "c/study.toml", "--json").out)
    study = sdld.prepare(rows, **roles)
    assert pd.read_csv("c/cohort.csv")["trial"].tolist() == study.frame["trial"].tolist()
    expected = sdld.estimate(study).to_frame()
    for name in ("estimate", "std_error"):
        assert pd.DataFrame(printed).T[name].tolist() == pytest.approx(expected[name].tolist(), rel=1e-9)

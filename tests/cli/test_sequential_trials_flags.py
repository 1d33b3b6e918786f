"""Sequential trials from the shell."""

import numpy as np
import pandas as pd
import pytest

import sdld

OPTIONS = {"window": 30, "periods": 2, "trials": 6, "nonstarters": 0.5}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sdld.DataWarning")
def test_the_command_counts_what_python_does(run):
    random = np.random.default_rng(0)
    person, month = np.divmod(np.arange(4000), 8)
    start, end = random.integers(0, 12, 500), random.integers(1, 12, 500)
    rows = pd.DataFrame({"id": person, "day": 30 * month, "stop": 30 * month + 30, "sex": person % 2})
    rows = rows.assign(drug=1 * (month >= start[person]), died=1 * (month == end[person]))
    rows[month <= end[person]].to_csv("rows.csv", index=False)
    roles = {"person": "id", "time": "day", "stop": "stop", "treatment": "drug", "outcome": "died"}
    roles |= {"baseline": "sex", **OPTIONS}
    flags = [each for name, value in roles.items() for each in (f"--{name}", value)]
    prepared = run("prepare", "rows.csv", *flags, "--survival", "--out", "cohort")
    assert not prepared.code, prepared.err
    fit = "fit", "cohort/cohort.csv", "--config", "cohort/study.toml", "--max-depth", 1
    assert not (done := run(*fit, "--out", "all")).code, done.err
    study = sdld.prepare(pd.read_csv("rows.csv"), **roles, survival=True)
    expected, found = sdld.discover(study, max_depth=1).tables(), sdld.load("all/result.json").tables()
    for name in ("flow", "subgroups", "risks", "at_risk", "follow_up", "protocol"):
        pd.testing.assert_frame_equal(found[name], expected[name])
    assert not (done := run(*fit, "--where", "trial < 3", "--out", "early")).code, done.err
    early = study.frame.query("trial < 3")
    last = sdld.load("early/result.json").tables()["flow"].iloc[-1, -2:]
    assert last.tolist() == [f"{len(early):,}", f"{early.id.nunique():,}"]

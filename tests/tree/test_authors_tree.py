"""A whole run of the paper's authors' R code."""

import json

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import sdld
from validation.published import FIXTURES, table


@pytest.mark.parametrize("search", [pytest.param("exhaustive", marks=pytest.mark.slow), "screen"])
def test_splits_leaves_pruning_and_selection(search):
    expected = json.loads((FIXTURES / "tree" / "expected.json").read_text())
    frame = pd.concat([table("tree/build.csv"), table("tree/validation.csv")], ignore_index=True)
    study = sdld.Study(frame, treatment=["A0", "A1"], censoring=["C0", "C1"], outcome=["Y1", "Y2"])
    estimator = sdld.TMLE(g_bounds=expected["settings"].pop("g_bounds"))
    validation = np.arange(len(frame)) >= 10_000
    result = sdld.discover(
        study, estimator=estimator, estimation=0, validation=validation, search=search, **expected["settings"]
    )
    tables = {
        "splits": result.initial_tree.splits,
        "leaves": result.initial_tree.leaves,
        "pruning": result.pruning,
    }
    for name, ours in tables.items():
        theirs = pd.DataFrame(expected[name])
        if "n" in theirs:  # They put the child with the lower effect first.
            ours, theirs = (each.sort_values("n", ignore_index=True) for each in (ours, theirs))
        assert_frame_equal(ours[theirs.columns], theirs, rtol=1e-6, atol=0, check_dtype=False)
    assert len(result.tree.splits) == expected["selected_n_splits"]

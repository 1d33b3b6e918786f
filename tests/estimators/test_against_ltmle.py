"""The native estimators against answers recorded from R."""

import warnings

import numpy as np
import pandas as pd
import pytest

import sdld
from validation.published import ltmle_cases, native_arguments, table

CASES = {
    name: case
    for name, case in ltmle_cases().items()
    if case["function"] == "ltmle" and case["args"]["variance.method"] == "ic"
}


def logged(frame):
    frame = frame.copy()
    ratios, columns = frame.index.isin(["RR", "OR"]), ["estimate", "ci_low", "ci_high"]
    frame.loc[ratios, columns] = np.log(frame.loc[ratios, columns])
    return frame


@pytest.mark.parametrize(
    ("name", "estimator"), [(n, e) for n, case in CASES.items() for e in case["expected"]]
)
def test_recorded_case(name, estimator):
    case = CASES[name]
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", ".*(were truncated|Truncating g|unreliable|overfit)", sdld.DataWarning
        )
        effect = sdld.estimate(**native_arguments(table(case["data"]), case["args"], estimator))
    ours, theirs = logged(effect.to_frame()), logged(pd.DataFrame(case["expected"][estimator]).T)
    assert list(ours.index) == list(theirs.index)
    gap = (ours - theirs).abs().div(theirs["std_error"], axis=0)
    assert (gap["estimate"] < case["tolerance"]).all()
    if estimator != "gcomp":  # R reports TMLE's standard error there.
        assert (gap[["std_error", "ci_low", "ci_high"]] < case["tolerance"]).all(axis=None)
        contrasts = ours.index[2:] if len(ours) > 1 else ours.index
        assert ours.loc[contrasts, "p_value"].tolist() == pytest.approx(
            theirs.loc[contrasts, "p_value"].tolist(), rel=1e-5, abs=0
        )

"""ltmle and ltmle_msm against answers from R: recorded, and live where it is installed."""

import inspect
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sdld.compat import ltmle, ltmle_msm
from validation.calls import __main__ as suite
from validation.calls.answers import Call, gaps, native_answers, native_inside, r_answers
from validation.calls.cases import fixed_calls
from validation.calls.random_calls import judge
from validation.calls.recording import recorded
from validation.published import ltmle_cases, table

PUBLISHED = ltmle_cases()


def published_arguments(case):
    return {name.replace(".", "_"): value for name, value in case["args"].items()}


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_case(name):
    case = PUBLISHED[name]
    ours = native_answers(Call(table(case["data"]), published_arguments(case)))
    theirs = {estimator: pd.DataFrame(rows).T for estimator, rows in case["expected"].items()}
    theirs["rows"] = list(next(iter(theirs.values())).index)
    assert max(gaps({key: ours[key] for key in theirs}, theirs).values()) < case["tolerance"]


@pytest.mark.parametrize("name", fixed_calls())
def test_recorded_call(name):
    call, theirs = fixed_calls()[name], recorded()["calls"][name]
    assert call.checksum() == theirs["checksum"], "Run python -m validation.calls --record"
    assert max(gaps(native_answers(call), theirs).values()) < call.tolerance


@pytest.mark.parametrize("name", fixed_calls())
def test_recorded_variance_targeting_and_working_model(name):
    call = fixed_calls()[name]
    ours, theirs = native_inside(call), recorded()["calls"][name]["inside"]
    assert ours.keys() == theirs.keys()
    for part, values in ours.items():
        expected = np.array(theirs[part], dtype=float)
        if part.endswith("errors"):
            # R's come from the weights of its last iteration but one, and its minimiser gives none.
            given = ~np.isnan(expected) | np.isnan(ours[part.removesuffix("_errors")])
            np.testing.assert_allclose(values[given], expected[given], rtol=1e-3, atol=1e-12)
        else:
            np.testing.assert_allclose(values, expected, rtol=call.tolerance, atol=call.tolerance)


def test_every_argument_has_a_case():
    covered = {name for call in fixed_calls().values() for name in call.arguments}
    covered |= {name for case in PUBLISHED.values() for name in published_arguments(case)}
    arguments = {*inspect.signature(ltmle).parameters, *inspect.signature(ltmle_msm).parameters}
    assert arguments - covered == {"data"}


@pytest.mark.parametrize("status", [0, 1])
def test_the_suite_fails_only_if_r_answers_differently(status, monkeypatch):
    name, call = next(iter(fixed_calls().items()))
    asked_of_r = replace(call, data=call.data.iloc[:-50]) if status else call
    monkeypatch.setattr(suite, "fixed_calls", lambda: {name: call})
    monkeypatch.setattr(suite, "r_answers", lambda _: native_answers(asked_of_r))
    monkeypatch.setattr(suite, "versions", dict)
    monkeypatch.setattr("sys.argv", ["calls"])
    assert suite.main() == status


@pytest.mark.ltmle
@pytest.mark.parametrize("name", fixed_calls())
def test_live_call(name):
    call = fixed_calls()[name]
    assert max(gaps(native_answers(call), r_answers(call)).values()) < call.tolerance


@pytest.mark.ltmle
@pytest.mark.parametrize("seed", range(10))
def test_live_random_call(seed):
    assert judge(seed)[0] == "agree"


@pytest.mark.ltmle
@pytest.mark.parametrize(("function", "name"), [(ltmle, "ltmle"), (ltmle_msm, "ltmleMSM")])
def test_arguments_are_those_of_r_in_order(function, name):
    from sdld.r.calling import call

    in_r = call('function(name) names(formals(getExportedValue("ltmle", name)))', name)
    assert list(inspect.signature(function).parameters) == [each.replace(".", "_") for each in in_r]

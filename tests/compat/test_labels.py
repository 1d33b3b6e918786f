"""pandas objects among the arguments: their labels are followed or refused, never overruled."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sdld import DataError
from validation.designs import Design

NAMED = {"always": [1, 1], "late": [0, 1], "never": [0, 0]}


def test_arrow_backed_data_give_the_same_estimate(fit_of, binary):
    arrow = binary.convert_dtypes(dtype_backend="pyarrow")
    assert_frame_equal(fit_of(arrow).to_frame(), fit_of(binary).to_frame())


@pytest.mark.parametrize(
    "arguments",
    [
        {"regimes": NAMED, "summary_measures": {"dose": pd.Series({"Never": 0, "late": 1, "always": 2})}},
        {"regimes": {2: [1, 1], 1: [0, 1], 0: [0, 0]}, "summary_measures": pd.DataFrame({"dose": [2, 1, 0]})},
        {"summary_measures": pd.DataFrame({"dose": [2, 1, 0]}).sort_values("dose")},
        {"regimes": pd.DataFrame({"A1": [1, 1, 0], "a0": [1, 0, 0]})},
    ],
)
def test_labels_that_contradict_the_order_are_refused_in_a_model(fit_of, binary, arguments):
    with pytest.raises(DataError, match="by label and by position"):
        fit_of(binary, working_msm="Y ~ dose", **arguments)


def test_labels_that_contradict_the_order_of_the_nodes_are_refused(fit_of, binary):
    for arguments in (
        {"abar": pd.Series({"A1": 1, "a0": 0})},
        {"abar": pd.DataFrame({"A1": 1, "A_0": 0}, binary.index)},
        {"abar": None, "rule": lambda row: pd.Series({"A1": 1, "A_0": 0})},
        {"abar": [1, 1], "gform": pd.DataFrame({"A0": 0.5, "A1": 0.5, "c0": 0.9, "c1": 0.9}, binary.index)},
    ):
        with pytest.raises(DataError, match="by label and by position"):
            fit_of(binary, **arguments)


def test_a_summary_measure_is_matched_to_regimes_and_outcomes_by_name(fit_of):
    data = Design(outcome="survival").frame(500, seed=2)
    options = {"working_msm": "Y ~ dose", "regimes": NAMED, "final_Ynodes": ["Y1", "Y2"]}
    dose = pd.DataFrame({"Y1": [1, 0, 0], "Y2": [2, 1, 0]}, list(NAMED))
    assert_frame_equal(
        fit_of(data, **options, summary_measures={"dose": dose.iloc[::-1, ::-1]}).to_frame(),
        fit_of(data, **options, summary_measures={"dose": dose.to_numpy()}).to_frame(),
    )


@pytest.mark.parametrize(
    "arguments",
    [
        {"summary_measures": pd.DataFrame([[2, 1], [1, 1], [0, 3]], columns=["dose", "dose"])},
        {"regimes": pd.DataFrame(list(NAMED.values()), [0, 0, 1]), "summary_measures": {"dose": [1, 0]}},
    ],
)
def test_repeated_labels_are_refused(fit_of, binary, arguments):
    with pytest.raises(DataError, match="more than once"):
        fit_of(binary, working_msm="Y ~ dose", **arguments)


def test_a_ragged_gform_is_refused(fit_of, binary):
    with pytest.raises(DataError, match="A numeric gform has 500 rows"):
        fit_of(binary, gform=[np.ones((500, 4)), np.ones((500, 3))])


@pytest.mark.parametrize("chance", ["high", pd.NA])
def test_a_deterministic_chance_that_is_no_number_is_refused(fit_of, binary, chance):
    def function(data, node, nodes):
        return {"is_deterministic": data["age"].notna(), "prob1": chance}

    with pytest.raises(DataError, match="prob1 from deterministic_g_function"):
        fit_of(binary, deterministic_g_function=function)

"""What is refused, in R's words, and what is said about arguments that play no part."""

import numpy as np
import pytest

from sdld import DataError, DataWarning
from sdld.compat import BinaryToCensoring, MaintainTreatment
from validation.designs import Design

Q = {"L1": "Q.kplus1 ~ A0", "Y2": "Q.kplus1 ~ A1"}
G = ["A0 ~ age", "C0 ~ 1", "A1 ~ L1", "C1 ~ 1"]
MSM = {"working_msm": "Y ~ dose"}


def g_function(**answer):
    return {"deterministic_g_function": lambda data, node, nodes: answer}


def q_function(value, at=("A1", "C1", "Y2"), marked=lambda data: (data["L1"] > 1) & data["Y2"].notna()):
    def function(data, node, nodes, for_g):
        return {"is_deterministic": marked(data), "Q_value": value} if node in at else None

    return {"deterministic_Q_function": function}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"Anodes": [0, 7]}, "positions from 1"),
        ({"Anodes": ["A1", "A0"]}, "table's order"),
        ({"Anodes": ["A0", "a1"]}, "Did you mean 'A1'"),
        ({"Lnodes": None}, "'L1' come after 'A0'"),
        ({"Lnodes": ["L1", "A1"]}, "more than one role"),
        ({"Ynodes": None}, "Ynodes is empty"),
        ({"Ynodes": "L1", "Lnodes": "Y2"}, "must be the last column"),
        ({"abar": None}, "State the regime"),
        ({"abar": [1, 1, 1]}, "each of the 2 Anodes"),
        ({"abar": 1}, "each of the 2 Anodes"),
        ({"abar": [1, 2]}, "0 or 1"),
        ({"abar": [[1, 1], [1, 1]]}, "are the same"),
        ({"abar": {"control": [0, 0], "treated": [1, 1]}}, "'treatment' and 'control'"),
        ({"abar": np.full((500, 2), np.nan)}, "everyone still at risk"),
        ({"abar": lambda row: [1, 1]}, "rule takes functions"),
        ({"rule": lambda row: [1, 1]}, "Give one of them"),
        ({"abar": None, "rule": lambda row: 1}, "gave 1 values"),
        ({"Qform": list(Q.values())}, "Qform maps"),
        ({"Qform": {"Y2": Q["Y2"]}}, "first node of each block"),
        ({"Qform": Q | {"Y2": "Y2 ~ A1"}}, "starts with 'Q.kplus1 ~'"),
        ({"Qform": Q | {"L1": "Q.kplus1 ~ A1"}}, "not known before"),
        ({"Qform": Q | {"Y2": "Q.kplus1 ~ C0"}}, "censoring column"),
        ({"gform": G[:3]}, "needs 4"),
        ({"gform": G[::-1]}, "starts with 'A0 ~'"),
        ({"gform": np.full((500, 3), 0.5)}, "has the shape"),
        ({"gform": np.full((500, 4), 0.5)}, "a layer a regime"),
        ({"gform": np.full((500, 4, 2), 1.5)}, r"outside \[0, 1\]"),
        ({"gform": np.full((500, 4, 2), np.nan)}, "is missing"),
        ({"gform": np.full((500, 4, 2), 0.5), "deterministic_g_function": MaintainTreatment}, "states every"),
        ({"gbounds": [0.01]}, "gbounds must be two"),
        ({"Yrange": [0, 2]}, "Leave out Yrange"),
        ({"variance_method": "boot"}, "variance_method must be one of"),
        ({"stratify": "yes"}, "True or False"),
        ({"gcomp": True, "iptw_only": True}, "Choose one"),
        ({"observation_weights": -np.ones(500)}, "negative"),
        ({"id": [1, 2]}, "2 rows"),
        ({"SL_library": ["SL.glm", "SL.glmnett"]}, "Did you mean 'SL.glmnet'"),
        ({"SL_library": [["SL.glm", "screen.corP"]]}, "screening"),
        ({"SL_library": {"Q": "SL.glm"}}, "two keys"),
        ({"SL_library": [3]}, "entry of SL_library must be"),
        ({"SL_cvControl": {"stratifyCV": True}}, "never stratified"),
        ({"deterministic_g_function": "maintain"}, "must be a function"),
        ({"deterministic_g_function": MaintainTreatment}, "rules out what happened"),
        (g_function(prob1=1), "must return None, or a dict"),
        (g_function(is_deterministic=np.ones(500, dtype=bool), prob1=[0.5, 0.5]), "has 2 values"),
        (g_function(is_deterministic=np.arange(500), prob1=0.5), "True or False"),
        ({"deterministic_Q_function": MaintainTreatment}, "called_from_estimate_g"),
        (q_function(0.5, marked=lambda data: data["L1"] > 1), "count as uncensored"),
        (q_function(60.0), "rescaled to 0 to 1"),
        (q_function(1.0), "not the value of 'Y2'"),
        (q_function(0.5, at=["A1"]), "gives no Q_value"),
        ({"working_msm": "Y2 ~ dose"}, "starts with 'Y ~'"),
        ({"working_msm": "Y ~ L1"}, "baseline columns alone"),
        ({"working_msm": "Y ~ doze"}, "Did you mean 'dose'"),
        ({"working_msm": "Y ~ dose + I(2 * dose)"}, "combination"),
        (MSM | {"regimes": None}, "regimes must be"),
        (MSM | {"regimes": np.ones((500, 2))}, "regimes must be"),
        (MSM | {"summary_measures": {"dose": [1, 2]}}, "each of the 3 regimes"),
        (MSM | {"summary_measures": np.ones((3, 1, 1))}, "needs names"),
        (MSM | {"summary_measures": {"dose": [2, 1, 0], "age": [1, 2, 3]}}, "Rename one"),
        (MSM | {"final_Ynodes": "L1"}, "Choose among Ynodes"),
        (MSM | {"msm_weights": "equal"}, "'empirical'"),
        (MSM | {"msm_weights": [1, -1, 1]}, "negative"),
        (MSM | {"msm_weights": [0, 0, 0]}, "weight 0"),
    ],
)
def test_argument(fit_of, binary, arguments, message):
    with pytest.raises(DataError, match=message):
        fit_of(binary, **arguments)


def test_censoring_that_could_be_read_either_way(fit_of, binary):
    with pytest.raises(DataError, match="BinaryToCensoring"):
        fit_of(binary.assign(C0=binary["C0"] == "censored"))
    with pytest.raises(DataError, match="1 means uncensored"):
        fit_of(binary.assign(C0=(binary["C0"] == "censored") * 1))


def test_several_binary_outcomes_need_their_meaning(fit_of, binary):
    with pytest.raises(DataError, match="survivalOutcome=True"):
        fit_of(binary.assign(L1=binary["Y2"]).rename(columns={"L1": "Y1"}), survivalOutcome=None)


def test_censoring_after_an_event_is_ignored_with_a_warning(fit_of):
    frame = Design(outcome="survival").frame(400, seed=0)
    with pytest.warns(DataWarning, match="R counts it"):
        late = fit_of(frame.assign(C1=frame["C1"].mask(frame["Y1"] == 1, "censored")))
    assert late.to_frame("iptw").equals(fit_of(frame).to_frame("iptw"))


def test_regime_without_followers(fit_of, binary):
    binary["A1"] = binary["A0"].where(binary["A1"].notna())
    with pytest.raises(DataError, match="Nobody followed abar"):
        fit_of(binary, abar=[1, 0])
    with pytest.warns(DataWarning, match="extrapolated"):
        fit_of(binary, msm_weights=None, variance_method="ic", **MSM)
    with pytest.raises(DataError, match="rules out what regime 1 prescribes"):
        fit_of(binary, regimes=[[1, 0], [1, 1], [0, 0]], deterministic_g_function=MaintainTreatment, **MSM)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gcomp": True}, "not valid for g-computation"),
        ({"iptw_only": True, "Qform": Q}, "Qform plays no part"),
        ({"SL_cvControl": {"V": 3}}, "SL_cvControl plays no part"),
        ({"stratify": True, "variance_method": "tmle"}, "does not apply with stratify"),
        ({"id": np.arange(500) // 2, "variance_method": "iptw"}, "does not apply to clusters"),
        ({"deterministic_g_function": lambda data, node, nodes: None}, "marked nobody"),
        (q_function(0.5, at=[8]), "marked nobody"),
    ],
)
def test_warning(fit_of, binary, arguments, message):
    with pytest.warns(DataWarning, match=message):
        fit_of(binary, **arguments)


@pytest.mark.parametrize("arguments", [{}, {"is_censored": [0], "is_uncensored": [1]}, {"is_censored": [2]}])
def test_binary_to_censoring(arguments):
    with pytest.raises(DataError, match="BinaryToCensoring takes"):
        BinaryToCensoring(**arguments)

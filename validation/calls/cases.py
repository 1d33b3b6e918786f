"""A call for each argument, and for each way of giving it, on the committed tables."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from sdld.compat import MaintainControl, MaintainTreatment
from validation.calls.answers import Call
from validation.published import table

CONTRAST = {"treatment": [1, 1, 1], "control": [0, 0, 0]}
STARTS = [[1, 1, 1], [0, 1, 1], [0, 0, 1], [0, 0, 0]]
DURATION = {"regimes": STARTS, "working_msm": "Y ~ duration", "summary_measures": {"duration": [3, 2, 1, 0]}}
OVER_TIME = DURATION | {
    "final_Ynodes": ["Y1", "Y2", "Y3"],
    "working_msm": "Y ~ time + duration",
    "summary_measures": {"time": [[1, 2, 3]] * 4, "duration": np.cumsum(STARTS, axis=1)},
}
# R solves some targeting steps by a minimiser that stops at a score of 1e-4.
_MINIMISED = 1e-4


def call_on(
    data: pd.DataFrame, in_r: dict[str, str] | None = None, tolerance: float = 1e-6, **given: Any
) -> Call:
    """Return a call whose nodes go by the first letter of the columns' names."""
    nodes = {f"{role}nodes": list(data.filter(regex=f"^{role}[0-9]")) for role in "ACLY"}
    nodes["Lnodes"] = [name for name in nodes["Lnodes"] if name != "L0"]
    arguments = {name: value for name, value in nodes.items() if value}
    if len(nodes["Ynodes"]) > 1 and data.iloc[:, -1].dropna().isin([0, 1]).all():
        arguments["survivalOutcome"] = True
    return Call(data, arguments | given, in_r or {}, tolerance)


@cache
def fixed_calls() -> dict[str, Call]:
    """Return every call by name."""
    tables = [table(f"data/{name}.csv")[:700] for name in ("clinic", "binary", "survival")]
    groups = (_regimes, _models, _variances, _deterministic, _marginal, _splines)
    return {name: call for group in groups for name, call in group(*tables).items()}


def when_high(data: pd.DataFrame, limit: float = 0) -> np.ndarray:
    """Treat at first, and then whenever the latest covariate is above a limit; NaN once it is unknown."""
    later = data.filter(regex="^L[1-9]")
    return np.column_stack([np.ones(len(data)), (later > limit).astype(float).where(later.notna())])


def _weights(data: pd.DataFrame) -> np.ndarray:
    return 0.5 + np.arange(len(data)) % 7 / 3


def _regimes(clinic: pd.DataFrame, binary: pd.DataFrame, survival: pd.DataFrame) -> dict[str, Call]:
    def rule(row: pd.Series) -> list[Any]:
        return [1, row["L1"] > 0, row["L2"] > 0]

    rule_in_r = "function(row) c(1, row$L1 > 0, row$L2 > 0)"
    untreated = clinic.drop(columns=["A0", "A1", "A2"])
    return {
        "positions": call_on(
            clinic, Anodes=[6, 10, 14], Cnodes=[7, 11, 15], Lnodes=[9, 13], Ynodes=[8, 12, 16], abar=CONTRAST
        ),
        "rule": call_on(clinic, {"rule": rule_in_r}, rule=rule),
        "two_rules": call_on(
            binary,
            {"rule": f"list({rule_in_r}, function(row) c(0, 0, 0))"},
            rule=[rule, lambda row: [0, 0, 0]],
        ),
        "abar_as_list": call_on(survival.loc[:, :"Y1"], {"abar": "list(1, 0)"}, abar=[1, 0]),
        "no_treatment": call_on(untreated, Anodes=None, abar=None),
        "no_censoring": call_on(binary.dropna().filter(regex="^[^C]"), abar=CONTRAST),
        "baseline_lnodes": call_on(binary, Lnodes=["score", "L1", "L2"], abar=CONTRAST),
        "repeated_binary": call_on(
            clinic.assign(
                **{y: (clinic[y] > 60).astype(float).where(clinic[y].notna()) for y in ("Y1", "Y2", "Y3")}
            ),
            survivalOutcome=False,
            abar=CONTRAST,
        ),
    }


def _models(clinic: pd.DataFrame, binary: pd.DataFrame, survival: pd.DataFrame) -> dict[str, Call]:
    dotted = clinic.rename(columns={"load": "viral.load"}).assign(score=clinic["score"].round().clip(-1, 1))
    formulas = {
        "Y1": "Q.kplus1 ~ A0 * factor(score) + log(viral.load)",
        "Y2": "Q.kplus1 ~ A1:Y1 + I(Y1^2) + site",
        "Y3": "Q.kplus1 ~ A2 + I(Y2 > 0.5) + sqrt(Y1) + L2",
    }
    chances = expit(0.3 * binary[["score"]].to_numpy()[..., None] + np.array([[0, 0.2], [2, 2.5]] * 3))
    return {
        "outcomes_in_formulas": call_on(dotted, Qform=formulas, abar=CONTRAST),
        "formula_inside_a_block": call_on(
            clinic, Qform=dict.fromkeys(("Y1", "L1", "Y2", "Y3"), "Q.kplus1 ~ age + A0"), abar=CONTRAST
        ),
        "gform_by_regime": call_on(binary, gform=chances, abar=CONTRAST),
        "gform_of_one_regime": call_on(survival, gform=chances[..., 0], abar=[1, 1, 1]),
        "iptw_only": call_on(clinic, iptw_only=True, abar=CONTRAST),
        "gcomp_of_one_regime": call_on(survival, gcomp=True, abar=[0, 0, 0]),
        "range_of_one_regime": call_on(clinic, Yrange=[50, 70], abar=[1, 1, 1]),
        "few_clusters": call_on(binary, id=np.arange(len(binary)) % 40, abar=[1, 1, 1]),
        "library_of_glms": call_on(
            clinic, SL_library={"Q": "glm", "g": None}, SL_cvControl={}, abar=CONTRAST
        ),
        "estimate_time": call_on(clinic, estimate_time=True, abar=CONTRAST),
    }


def _variances(clinic: pd.DataFrame, binary: pd.DataFrame, survival: pd.DataFrame) -> dict[str, Call]:
    shared = {"treatment": [1, 1, 1], "control": [1, 0, 0]}
    order = [*binary.columns[:5], "C0", "A0", "L1", "C1", "A1", "L2", "C2", "A2", "Y3"]
    formulas = {
        "Qform": {
            "L1": "Q.kplus1 ~ A0 * age",
            "L2": "Q.kplus1 ~ A1 + score",
            "Y3": "Q.kplus1 ~ A2 * score + sex",
        },
        "gform": [
            "A0 ~ score",
            "C0 ~ 1",
            "A1 ~ A0 * L1 + I(L1^2)",
            "C1 ~ A1",
            "A2 ~ A1 + I(L2 > 0) + L1",
            "C2 ~ age",
        ],
    }
    discrete = binary.assign(
        L1=(binary["L1"] > 0).astype(float).where(binary["L1"].notna()),
        L2=pd.cut(binary["L2"], [-9, -0.5, 0.5, 9], labels=list("abc"), ordered=False),
    )
    options = {
        "point": (survival.loc[:, :"Y1"], {"abar": {"treatment": [1], "control": [0]}}),
        "one_regime": (survival, {"abar": [1, 1, 1]}),
        "shared_start": (binary, {"abar": shared}),
        "shared_start_survival": (survival, {"abar": shared, "tolerance": _MINIMISED}),
        "dynamic": (survival, {"abar": {"treatment": when_high(survival), "control": [0, 0, 0]}}),
        "weights": (binary, {"abar": CONTRAST, "observation_weights": _weights(binary)}),
        "bounds": (binary, {"abar": CONTRAST, "gbounds": [0.1, 0.9]}),
        "formulas": (binary, {"abar": CONTRAST, "gbounds": [0.05, 1], **formulas}),
        "discrete_covariates": (discrete, {"abar": CONTRAST, "gbounds": [0.05, 1]}),
        "censoring_first": (binary[order], {"abar": CONTRAST}),
    }
    return {
        f"variance_{method}_{name}": call_on(data, variance_method=method, **given)
        for name, (data, given) in options.items()
        for method in ("tmle", "iptw")
    }


def _deterministic(clinic: pd.DataFrame, binary: pd.DataFrame, survival: pd.DataFrame) -> dict[str, Call]:
    def sure_when_high(data: pd.DataFrame, current_node: str, nodes: Any) -> Any:
        return {"is_deterministic": data["L1"] > 1, "prob1": 0.9} if current_node == "A1" else None

    def settles(value: float) -> Any:
        def function(data: pd.DataFrame, current_node: str, nodes: Any, called_from_estimate_g: bool) -> Any:
            if data.columns.get_loc(current_node) <= data.columns.get_loc("L1"):
                return None
            return {"is_deterministic": data["L1"] < -1, "Q_value": value}

        source = f"""function(data, current.node, nodes, called.from.estimate.g) {{
          if (current.node > match("L1", names(data)))
            list(is.deterministic = data$L1 < -1 & !is.na(data$L1), Q.value = {value})
        }}"""
        return {"deterministic_Q_function": function, "in_r": {"deterministic_Q_function": source}}

    def only_q(data: pd.DataFrame, current_node: str, nodes: Any, called_from_estimate_g: bool) -> Any:
        if called_from_estimate_g or current_node != "Y3":
            return None
        marked = (data["A2"] == 1) & (data["Y2"] > 0.6)
        return {"is_deterministic": marked, "Q_value": data["Y2"][marked]}

    only_q_in_r = """function(data, current.node, nodes, called.from.estimate.g) {
      marked <- (data$A2 == 1 & data$Y2 > 0.6) %in% TRUE
      if (!called.from.estimate.g && names(data)[current.node] == "Y3")
        list(is.deterministic = marked, Q.value = data$Y2[marked])
    }"""
    high_in_r = """function(data, current.node, nodes) {
      if (names(data)[current.node] == "A1")
        list(is.deterministic = data$L1 > 1 & !is.na(data$L1), prob1 = 0.9)
    }"""

    def cured(data: pd.DataFrame) -> pd.DataFrame:
        data, rows = data.copy(), data["L1"] < -1
        data.loc[rows, "A1":] = np.nan
        data.loc[rows, list(data.filter(regex="Y[23]"))] = 0.0
        return data

    def maintained(how: str) -> pd.DataFrame:
        return binary.assign(**getattr(binary[["A0", "A1", "A2"]], how)(axis=1))

    return {
        "maintain_control": call_on(
            maintained("cummin"),
            {"deterministic_g_function": "MaintainControl"},
            deterministic_g_function=MaintainControl,
            abar=CONTRAST,
        ),
        "maintain_treatment_msm": call_on(
            maintained("cummax"),
            {"deterministic_g_function": "MaintainTreatment"},
            deterministic_g_function=MaintainTreatment,
            **DURATION,
        ),
        "own_g_function": call_on(
            binary,
            {"deterministic_g_function": high_in_r},
            deterministic_g_function=sure_when_high,
            abar=CONTRAST,
        ),
        "cure": call_on(cured(binary), abar=CONTRAST, **settles(0)),
        "cure_with_survival": call_on(cured(survival), abar=[1, 1, 1], **settles(0)),
        "cure_msm": call_on(cured(survival), **OVER_TIME, **settles(0)),
        "known_risk": call_on(cured(binary), abar=CONTRAST, tolerance=_MINIMISED, **settles(0.2)),
        "known_risk_msm": call_on(cured(binary), tolerance=_MINIMISED, **DURATION, **settles(0.2)),
        "known_outcome_by_treatment": call_on(
            clinic,
            {"deterministic_Q_function": only_q_in_r},
            _MINIMISED,
            deterministic_Q_function=only_q,
            abar=CONTRAST,
        ),
    }


def _marginal(clinic: pd.DataFrame, binary: pd.DataFrame, survival: pd.DataFrame) -> dict[str, Call]:
    limits = [-0.5, 0, 0.5]
    rules = {
        "regimes": [lambda row, k=k: [1, row["L1"] > k, row["L2"] > k] for k in limits],
        "in_r": {
            "regimes": "lapply(c(-0.5, 0, 0.5), function(k) function(row) c(1, row$L1 > k, row$L2 > k))"
        },
    }
    by_limit = {"working_msm": "Y ~ limit", "summary_measures": {"limit": limits}}
    by_person = _weights(binary)[:, None, None] * np.array([[1.0], [0.5], [0], [2]])
    apart = {"regimes": [[1, 1, 1], [0, 0, 0]], "summary_measures": {"treated": [1, 0]}}
    return {
        "msm_default_variance": call_on(binary, **DURATION),
        "msm_iptw_variance": call_on(binary, variance_method="iptw", **DURATION),
        "msm_final_ynodes": call_on(survival, tolerance=_MINIMISED, **OVER_TIME),
        "msm_final_ynodes_continuous": call_on(clinic, **OVER_TIME),
        "msm_earlier_outcome": call_on(clinic, final_Ynodes=12, **DURATION),
        "msm_equal_weights": call_on(clinic, msm_weights=None, **OVER_TIME),
        "msm_weights_by_regime": call_on(clinic, msm_weights=np.arange(12.0).reshape(4, 3), **OVER_TIME),
        "msm_weights_by_person": call_on(binary, msm_weights=by_person, **DURATION),
        "msm_rules": call_on(clinic, **rules, **by_limit),
        "msm_array": call_on(binary, regimes=np.dstack([when_high(binary, k) for k in limits]), **by_limit),
        "msm_modifier": call_on(binary, working_msm="Y ~ treated * score", **apart),
        "msm_modifier_iptw_variance": call_on(
            binary, working_msm="Y ~ treated + age", variance_method="iptw", **apart
        ),
        "msm_factor": call_on(
            clinic, **DURATION | {"working_msm": "Y ~ sex + I(duration^2) + duration:sex + site"}
        ),
        "msm_no_measures": call_on(binary, **DURATION | {"working_msm": "Y ~ 1", "summary_measures": None}),
        "msm_stratify": call_on(clinic, stratify=True, **DURATION),
        "msm_gcomp": call_on(survival, gcomp=True, **OVER_TIME),
        "msm_iptw_only": call_on(survival, iptw_only=True, **OVER_TIME),
        "msm_weights_and_clusters": call_on(
            clinic,
            observation_weights=_weights(clinic),
            id=np.arange(len(clinic)) // 3,
            Yrange=[30, 90],
            **DURATION,
        ),
    }


def _splines(clinic: pd.DataFrame, binary: pd.DataFrame, survival: pd.DataFrame) -> dict[str, Call]:
    """Each kind of model with knots, after dropout and events have made the rows of each column differ."""
    gform = [
        "A0 ~ ns(score, 3)",
        "C0 ~ A0",
        "A1 ~ A0 + L1",
        "C1 ~ bs(age, 4)",
        "A2 ~ A1 + L2",
        "C2 ~ ns(age, 3)",
    ]
    later = [*gform[:4], "A2 ~ A1 + ns(L1, 3) + ns(ifelse(score > 0, L2, score), 3)", "C2 ~ bs(L2, 4)"]
    right = [
        "A0 * ns(age, 3)",
        "A1 + ns(age, 3) + poly(score, 2) + ns(L1, 3)",
        "A2 + A2:ns(L1, df = 3) + bs(L2, 4) + ns(age, 3)",
    ]
    by_outcome = {f"Y{k}": f"Q.kplus1 ~ {each}" for k, each in enumerate(right, start=1)}
    by_covariate = dict(zip(("L1", "L2", "Y3"), by_outcome.values(), strict=True))
    with_outcomes = by_outcome | {"Y3": "Q.kplus1 ~ A2 + ns(Y1, 3) + splines::ns(log(load), 3)"}
    apart = {"regimes": [[1, 1, 1], [0, 0, 0]], "summary_measures": {"treated": [1, 0]}}
    knots = "ns(duration, knots = 1.5, Boundary.knots = c(0, 3))"
    return {
        "splines": call_on(clinic, Qform=with_outcomes, gform=later, abar=CONTRAST),
        "splines_stratify": call_on(
            clinic, Qform=dict.fromkeys(by_outcome, "Q.kplus1 ~ ns(age, 3)"), stratify=True, abar=CONTRAST
        ),
        "splines_robust": call_on(binary, Qform=by_covariate, gform=gform, abar=CONTRAST),
        "splines_robust_survival": call_on(survival, Qform=by_outcome, gform=gform, abar=CONTRAST),
        "splines_msm": call_on(binary, working_msm="Y ~ splines::ns(age, 3) * treated", **apart),
        "splines_msm_polynomial": call_on(
            clinic, **OVER_TIME | {"working_msm": f"Y ~ poly(age, 2) + {knots} + time:poly(age, 2)"}
        ),
    }

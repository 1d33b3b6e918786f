"""The fixed cases: committed tables, and the options that each is analysed with."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, fields
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import sdld
from sdld.analysis.options import compare
from sdld.data.cohort import Target
from sdld.estimands.contrasts import Scale
from sdld.estimators.comparison import Comparison
from validation.published import ltmle_cases, native_arguments, table

METHODS = {sdld.TMLE: "tmle", sdld.IPW: "iptw", sdld.GComputation: "gcomp"}
# Samples of validation/clinical.py, kept as files so that they do not depend on NumPy's random streams.
TABLES = Path(__file__).with_name("tables")


@dataclass(frozen=True, eq=False)
class Case:
    """One analysis of one table. With `limits` a tree is grown; otherwise one node, `rows`, is fitted."""

    study: sdld.Study
    estimator: Any = field(default_factory=sdld.TMLE)
    treated: Any = 1
    control: Any = 0
    rows: Any = field(default_factory=lambda: slice(None))
    limits: dict[str, Any] | None = None
    split_on: list[str] | None = None
    contrast: Scale = "difference"
    target: Target | None = None

    def comparison(self, estimator: Any = None) -> Comparison:
        """Return the comparison by the case's own estimator, or by another."""
        found = compare(
            self.study, self.treated, self.control, estimator or self.estimator, contrast=self.contrast
        )
        return found.aimed_at(self.target or found.target)

    @property
    def ltmle(self) -> sdld.r.Ltmle:
        """R's estimator with the same options."""
        shared = {option.name for option in fields(sdld.r.Ltmle)} & {
            option.name for option in fields(self.estimator)
        }
        options = {name: getattr(self.estimator, name) for name in shared}
        return sdld.r.Ltmle(method=METHODS[type(self.estimator)], **options)

    @property
    def validation(self) -> np.ndarray:
        """The rows that a tree is selected on."""
        cluster = self.study.internal.cohort.cluster
        return (np.arange(len(self.study)) if cluster is None else cluster) % 4 == 0


def study_of(frame: pd.DataFrame, **arguments: Any) -> sdld.Study:
    """Give a fixture's columns their roles by their names."""
    roles = {"treatment": "^A[0-9]", "censoring": "^C[0-9]", "outcome": "^Y[0-9]"}
    return sdld.Study(
        frame, **{role: list(frame.filter(regex=start)) for role, start in roles.items()}, **arguments
    )


@cache
def fixed_cases() -> dict[str, Case]:
    """Return every case by name."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sdld.DataWarning)
        return _recorded_calls() | _further_nodes() | _clinical_nodes() | _trees() | _further_trees()


def _recorded_calls() -> dict[str, Case]:
    """Return the options of each recorded call of ltmle, on a node of its table."""
    cases = {}
    for name, call in ltmle_cases().items():
        if call["function"] == "ltmle" and call["args"]["variance.method"] == "ic":
            for method in call["expected"]:
                if method != "iptw" or name.startswith(("clinic", "steep", "survival", "tiny")):
                    arguments = native_arguments(table(call["data"]), call["args"], method)
                    # In 400 rows a stratified dropout model separates, and R's g has rounding errors of 3e-6.
                    size = 800 if name in ("long", "clinic_stratify") else 400
                    cases[f"{name}-{method}"] = Case(**arguments, rows=slice(size))
    return cases


def _further_nodes() -> dict[str, Case]:
    clinic, survival = table("data/clinic.csv"), table("data/survival.csv")
    study, first = study_of(clinic), slice(400)
    swapped = clinic[[*clinic.columns[:5], "C0", "A0", "Y1", "L1", "C1", "A1", "Y2", "L2", "C2", "A2", "Y3"]]
    names = {"age": "âge", "site": "1st site", "load": "cd4 count", "L1": "a`b"}
    formulas = {
        "Y2": ". + A1:I(Y1 > 60)",
        "A1": "A0:I(âge > 45) + log(`cd4 count`) + I(`1st site` == 'lake')",
    }
    return {
        "history": Case(study, sdld.TMLE(history=1), rows=first),
        "some_known_g": Case(study, sdld.TMLE(probabilities={"A0": 0.4, "C1": 0.9}), rows=first),
        "censoring_first": Case(study_of(swapped), rows=first),
        "node_without_first_level": Case(study, rows=np.flatnonzero(clinic["site"] != "coast")[:300]),
        "node_with_one_level": Case(study, rows=np.flatnonzero(clinic["sex"] == "male")[:300]),
        "awkward_names": Case(
            study_of(clinic.rename(columns=names)), sdld.TMLE(formulas=formulas), rows=first
        ),
        "boolean_covariate": Case(study_of(clinic.assign(sex=clinic["sex"] == "male")), rows=first),
        "survival_rule": Case(
            study_of(survival, survival=True), treated=lambda past, _: past.iloc[:, -1] > 0, rows=first
        ),
    }


def _clinical(name: str, without: str = "^$", **options: Any) -> sdld.Study:
    """Return a study of one of `TABLES`, without the columns that match a pattern."""
    frame = pd.read_csv(TABLES / f"{name}.csv.gz")
    frame = frame.drop(columns=frame.filter(regex=without).columns)
    options["censored"] = 1 if "C1" in frame else None
    return study_of(frame, survival=True, competing=["D1", "D2", "D3"], times=(90, 180, 365), **options)


def _clinical_nodes() -> dict[str, Case]:
    """Return cases with labels, competing events, natural periods, other scales and missing values."""
    plain, drugs, gaps = _clinical("plain"), _clinical("drugs"), _clinical("gaps", missing="indicator")
    people = np.arange(len(plain))
    clustered = _clinical("plain", weights=1 + people % 3, cluster=people // 4)
    when_low = sdld.start_when("marker < 0")
    formulas = {"A2": "A1 + marker_2", "Y3": "A3 * age + I(A1 == 'new') + marker_3"}
    clinic, first = table("data/clinic.csv"), slice(400)
    doses = np.where(clinic["load"] > clinic["load"].median(), "high", "low")
    arms = clinic.assign(
        **{a: clinic[a].map({0: "none"}).mask(clinic[a] == 1, doses) for a in ("A0", "A1", "A2")}
    )
    unseen = clinic.drop(columns="C2").assign(site=clinic["site"].mask(clinic.index % 7 == 0))
    adjacent = study_of(clinic.drop(columns=["Y1", "L1"]))
    by_sex = clinic[["A0", "A1", "A2"]].assign(
        A0=1, A1=clinic["sex"].map({"male": "natural", "female": 1}), A2=1
    )
    return {
        "levels": Case(drugs, treated="new", control="none"),
        "levels_ipw": Case(drugs, sdld.IPW(), "old", "new"),
        "levels_switching": Case(drugs, sdld.TMLE(formulas=formulas), ["old", "new", "new"], "none"),
        "levels_known_g": Case(
            drugs, sdld.TMLE(probabilities={"A1[new]": 0.3, "A1[old]": 0.35}), "new", "old"
        ),
        "levels_continuous": Case(study_of(arms.drop(columns="load")), treated="high", control="none"),
        "competing": Case(plain),
        "competing_gcomp": Case(plain, sdld.GComputation()),
        "competing_stratify": Case(plain, sdld.TMLE(stratify=True)),
        "competing_event_itself": Case(plain, target="competing"),
        "competing_event_itself_ipw": Case(clustered, sdld.IPW(), target="competing"),
        "natural_static": Case(plain, treated=[1, "natural", 1], control=["natural", 0, 0]),
        "natural_course": Case(clustered, control="natural"),
        "natural_after_treatment": Case(adjacent, treated=[1, "natural", 1], rows=first),
        "natural_for_some": Case(adjacent, treated=by_sex, rows=first),
        "natural_start_within": Case(plain, treated=sdld.start_within(3)),
        "natural_with_levels": Case(drugs, treated=["new", "natural", "natural"], control="natural"),
        "periods_without_treatment": Case(_clinical("plain", without="^A[23]")),
        "start_when": Case(plain, treated=when_low),
        "start_when_levels": Case(
            drugs, treated=sdld.start_when("marker < 0", treatment="new", before="none"), control="old"
        ),
        "ratio": Case(plain, contrast="ratio"),
        "ratio_clusters_ipw": Case(clustered, sdld.IPW(), contrast="ratio"),
        "ratio_natural": Case(plain, treated=sdld.start_within(2), contrast="ratio"),
        "restricted_mean": Case(plain, contrast="rmst"),
        "missing": Case(gaps),
        "missing_start_when": Case(gaps, sdld.TMLE(formulas={"Y3": "A3 * age + marker_3"}), when_low),
        "missing_outcome": Case(study_of(unseen, missing="indicator", missing_outcome="dropout"), rows=first),
    }


def _coarse(frame: pd.DataFrame) -> pd.DataFrame:
    """Give the baseline ties, an ordered factor and a factor of ten levels."""
    return frame.assign(
        age=(frame["age"] / 8).round() * 8,
        load=pd.qcut(frame["load"], 4, labels=["low", "some", "high", "top"]),
        score=pd.qcut(frame["score"], 10, labels=list("dhajcfbige")).astype(str),
    )


def _trees() -> dict[str, Case]:
    clinic, survival, steep = (_coarse(table(f"data/{name}.csv")) for name in ("clinic", "survival", "steep"))
    calls = {name: call["args"] for name, call in ltmle_cases().items()}
    limits = {"min_split": 300, "min_leaf": 140, "min_followers": 12, "min_validation_followers": 4}
    limits |= {"min_events": 3, "max_depth": 2}
    numeric = clinic.assign(score=table("data/clinic.csv")["score"].round(), load=clinic["load"].cat.codes)
    paper = table("data/paper.csv").round({f"X{k}": 0 for k in range(1, 6)})
    return {
        "tree_paper": Case(
            study_of(paper), limits=limits | {"min_split": 200, "min_leaf": 100, "max_depth": 3}
        ),
        "tree_factors": Case(study_of(clinic), limits=limits),
        "tree_survival": Case(
            study_of(survival.drop(columns=["site", "score"]), survival=True),
            limits=limits | {"min_leaf": 250},
        ),
        "tree_poor_positivity": Case(study_of(steep), limits=limits, split_on=["age", "sex", "load"]),
        "tree_weights": Case(
            study_of(numeric, weights=calls["clinic_weights"]["observation.weights"]), limits=limits
        ),
        "tree_clusters": Case(study_of(numeric, cluster=calls["clinic_clusters"]["id"]), limits=limits),
        # Without both of the authors' limits, children that are small for their models are not refitted.
        "tree_small_children": Case(
            study_of(clinic, weights=calls["clinic_weights"]["observation.weights"]),
            limits=limits
            | {"min_split": 160, "min_leaf": 80, "min_validation_followers": "auto", "max_depth": 3},
        ),
        "tree_dynamic_ipw": Case(
            study_of(numeric), sdld.IPW(), calls["clinic_dynamic"]["abar"]["treatment"], limits=limits
        ),
    }


def _further_trees() -> dict[str, Case]:
    """Return trees on the ratio scale, and on covariates of every kind with missing values."""
    clinic, survival, binary = (
        _coarse(table(f"data/{name}.csv")) for name in ("clinic", "survival", "binary")
    )
    limits = {"min_split": 300, "min_leaf": 140, "min_followers": 12, "min_validation_followers": 4}
    limits |= {"min_events": 3, "max_depth": 2}
    small = limits | {"min_split": 160, "min_leaf": 80, "min_validation_followers": "auto", "max_depth": 3}
    every = {"age": 5, "load": 7, "site": 6, "score": 9}
    gaps = study_of(
        clinic.assign(**{name: clinic[name].mask(clinic.index % k == 1) for name, k in every.items()}),
        missing="indicator",
    )
    return {
        "tree_ratio": Case(
            study_of(survival.drop(columns=["site", "score"]), survival=True),
            limits=limits | {"min_leaf": 250},
            contrast="ratio",
        ),
        # With the rarer events of `survival`, ten levels separate an outcome model, and R's targeting stops early.
        "tree_ratio_small_children": Case(study_of(binary, survival=False), limits=small, contrast="ratio"),
        "tree_missing": Case(gaps, limits=limits, split_on=["age", "load"]),
        "tree_missing_small_children": Case(gaps, limits=small, split_on=["age", "site", "score"]),
    }

"""A study and its options in the form that R's ltmle takes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Mask
from sdld.columns.values import read_numbers
from sdld.data.cohort import Cohort, Column
from sdld.data.encoded import EncodedStudy
from sdld.data.timeline import Role
from sdld.errors import DataError
from sdld.estimands.regimes import Regime
from sdld.estimators.known_chances import known_probabilities, read_chances
from sdld.estimators.options import WeightingEstimator
from sdld.estimators.plan import default_columns, formulas_by_position, make_plan
from sdld.formulas.models import formula_in_r
from sdld.messages import naming
from sdld.r.nodes import (
    alias,
    as_factor,
    exits,
    intervened_on,
    label_from_nodes,
    labelled,
    lay_out_nodes,
    node_names,
    node_values,
)

_MAINTAIN = {"maintain_treatment": "MaintainTreatment", "maintain_control": "MaintainControl"}


def ltmle_request(
    study: EncodedStudy, regimes: Sequence[Regime], options: WeightingEstimator, method: str
) -> dict[str, Any]:
    """Return what bridge.R needs to call ltmle on any rows."""
    cohort = study.cohort
    if callable(options.deterministic):
        raise DataError("R cannot call a Python function for deterministic. Use a name, or probabilities.")
    if cohort.target == "time" and method == "tmle":
        _check_restricted_time(cohort)
    known = known_probabilities(study, options.probabilities)
    blocks = [] if method == "iptw" else list(cohort.block_starts)
    targets = [column for column in cohort.intervened_on if column.name not in known] + blocks
    # Planning refuses any formula outside our small language, so that none reaches R.
    planned = make_plan(study, regimes, options, targets).cohort
    read_chances(study, regimes, options)
    if options.stratify:
        _check_strata(cohort, regimes, targets)

    data, nodes = lay_out_nodes(study, planned if options.formulas else None)
    in_g = intervened_on(cohort)
    partly_natural = {column: column.natural for column in in_g if column.natural is not None}
    # Otherwise ltmle's own default terms are ours.
    written = options.formulas or options.history or labelled(cohort) or (options.stratify and partly_natural)
    formulas = formulas_by_position(cohort, options, targets)
    outcome_range = options.outcome_range if cohort.outcome_type == "continuous" else None
    last_event = None
    if cohort.target == "time" and cohort.times is not None:
        outcome_range = cohort.times[0], cohort.times[-1]
        last_event = alias(cohort.with_role(Role.OUTCOME)[-2])
    return {
        "data": data,
        "nodes": nodes,
        "regimes": {regime.name: _prescribed(cohort, regime) for regime in regimes},
        "weights": None if cohort.weights is None else cohort.weights / cohort.weights.mean(),
        "outcomes": cohort.outcomes.T,
        "events": cohort.events,
        "cluster": cohort.cluster,
        "person": cohort.person,
        "method": method,
        "treatments": [alias(column) for column in cohort.with_role(Role.TREATMENT)],
        "indicators": {alias(column): node_names(column) for column in labelled(cohort)},
        "exits": [alias(column) for column in exits(cohort)] or None,
        "last_event": last_event,
        "maintain": _MAINTAIN.get(str(options.deterministic)),
        "known": {
            name: chances
            for column in in_g
            if column.name in known
            for name, chances in _known(column, known[column.name], cohort.at_risk(column.position)).items()
        },
        "natural": {
            name: natural & cohort.at_risk(column.position)
            for column, natural in partly_natural.items()
            for name in node_names(column)
        },
        "gform": _formulas(planned, options, formulas, in_g, data) if written and in_g else None,
        "Qform": _formulas(planned, options, formulas, blocks, data) if written and blocks else None,
        "settings": {
            "survivalOutcome": cohort.outcome_type == "survival",
            "gbounds": None if options.g_bounds == "adaptive" else options.g_bounds,
            "Yrange": outcome_range,
            "stratify": options.stratify,
            "gcomp": method == "gcomp",
            "iptw.only": method == "iptw",
        },
    }


def split_covariates(study: EncodedStudy, names: Sequence[str]) -> pd.DataFrame:
    """Return baseline columns as the reference tree takes them: numbers and factors, with their gaps."""
    columns = [column for column in study.cohort.splittable if column.name in names]
    return pd.DataFrame(
        {c.name: c.unfilled if c.levels is None else as_factor(study, c, c.ordered) for c in columns}
    )


def _check_restricted_time(cohort: Cohort) -> None:
    """Refuse where ltmle's targeting would move a known time. It leaves only the ends of the range alone."""
    assert cohort.times is not None
    has_left = ~cohort.at_risk(cohort.regressed[-1].position) if cohort.regressed else False
    if (has_left & (cohort.outcomes[-1] > cohort.times[0])).any():
        raise DataError(
            "R's ltmle cannot give this restricted mean: its targeting step would also shift the known times of "
            "people who had an event after the first period. "
            + naming("R can check the risks, or a restricted mean under `method='crossfit'`.")
        )


def _check_strata(cohort: Cohort, regimes: Sequence[Regime], modelled: Sequence[Column]) -> None:
    """Refuse where ltmle would stratify one label's model on the indicators of the labels before it."""
    for column in labelled(cohort):
        is_set = cohort.at_risk(column.position) & (True if column.natural is None else ~column.natural)
        differs = any(len(np.unique(regime.treatments[column.period, is_set])) > 1 for regime in regimes)
        if differs and column in modelled and len(column.model_names) > 1:
            raise DataError(
                f"R's ltmle cannot stratify the models of {column.name!r} as sdld does, since it has more than "
                "two labels and a regime gives people different ones. " + naming("Leave out `stratify=True`.")
            )


def _prescribed(cohort: Cohort, regime: Regime) -> Floats | None:
    """Return a regime as people by treatment nodes, NA where it was never needed."""
    nodes: list[Floats] = []
    for column in intervened_on(cohort):
        if column.role is Role.TREATMENT:
            needed = cohort.at_risk(cohort.history_ends(column.position))
            nodes += node_values(column, np.where(needed, regime.treatments[column.period], np.nan))
    return np.array(nodes).T if nodes else None


def _known(column: Column, table: pd.DataFrame, at_risk: Mask) -> dict[str, Floats]:
    """Return the user's probabilities by node. A label's is that among those who took no earlier one."""
    given = {code: read_numbers(table[code][at_risk], "") for code in table}
    # Labels that no regime uses need not be given, and share what is left.
    others = max(len(column.levels or ()) - len(given), 1)
    rest = (1 - np.sum(list(given.values()), axis=0)).clip(0) / others
    remaining = np.ones(np.count_nonzero(at_risk))
    known = {}
    for code, name in enumerate(node_names(column)):
        chance = np.nan_to_num(given.get(code, rest), nan=0.5)
        known[name] = np.full(len(at_risk), 0.5)
        known[name][at_risk] = (chance / remaining.clip(np.finfo(float).tiny)).clip(0, 1)
        remaining = remaining - chance
    return known


def _formulas(
    cohort: Cohort,
    options: WeightingEstimator,
    given: dict[int, str],
    targets: Sequence[Column],
    data: pd.DataFrame,
) -> dict[str, str]:
    """Spell out every model, as ltmle wants all or none. Each goes by the first column it has in R."""
    in_r = {
        c.name: next(name for name in (f"{alias(c)}own", alias(c)) if name in data) for c in cohort.columns
    }
    in_r |= {column.name: label_from_nodes(column) for column in labelled(cohort)}
    formulas: dict[str, str] = {}
    for target in targets:
        dot = " + ".join(in_r[column.name] for column in default_columns(cohort, target, options)) or "1"
        terms = formula_in_r(cohort, given.get(target.position, "."), in_r, dot)
        if target.is_intervened_on:
            formulas |= {name: f"{name} ~ {terms}" for name in node_names(target)}
        else:
            formulas[in_r[target.name]] = f"Q.kplus1 ~ {terms}"
    return formulas

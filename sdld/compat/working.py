"""`working_msm`, `summary_measures` and `msm_weights` as the engine's working models."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Floats
from sdld.columns.frames import in_order, refuse_repeats
from sdld.compat.fits import r_name
from sdld.compat.inputs import Table
from sdld.compat.regimes import shape_of
from sdld.data.cohort import Column
from sdld.data.timeline import Role
from sdld.errors import DataError, listing, warn
from sdld.estimands.regimes import Regime
from sdld.estimators.msm.working import WorkingModel
from sdld.formulas.models import columns_named, split_formula, terms_of
from sdld.formulas.syntax import pieces_of


def working_models(
    table: Table,
    regimes: Mapping[Any, Regime],
    outcomes: list[str],
    formula: Any,
    measures: Any,
    weights: Any,
) -> tuple[list[str], list[WorkingModel]]:
    """Return the names of the coefficients, and the working model at each outcome."""
    if not isinstance(formula, str) or split_formula(formula)[0] != "Y":
        raise DataError(
            f"working_msm must be text that starts with 'Y ~', whatever Ynodes are, not {formula!r}."
        )
    right = split_formula(formula)[1]
    cohort = table.cohort
    shape = (len(outcomes), len(regimes), len(cohort))
    summaries = _summaries(measures, list(regimes), outcomes, len(cohort))
    if shared := [column.name for column in summaries if column.name in table.scaled.baseline]:
        raise DataError(f"{shared[0]!r} is both a summary measure and a baseline column. Rename one.")
    named = columns_named(cohort.columns, right, cohort.baseline)
    if late := [
        c.name for c in named if c not in cohort.baseline and c.name not in [s.name for s in summaries]
    ]:
        raise DataError(
            f"working_msm has {listing(late)}. It can use summary measures and baseline columns alone."
        )
    baseline = [column for column in named if column in cohort.baseline]
    columns = [*summaries, *baseline]
    labels = table.frame.index[np.broadcast_to(np.arange(len(cohort)), shape).ravel()]
    # Knots count each person's baseline value once, and each regime's measure once an outcome.
    names, terms = terms_of(
        columns,
        lambda column: np.broadcast_to(column.values, shape).ravel(),
        lambda column: column.values,
        labels,
        "working_msm",
        right,
        columns,
    )
    designs = terms.reshape(-1, *shape).transpose(1, 2, 0, 3)
    by_outcome = zip(designs, _weights(table, regimes, outcomes, weights), strict=True)
    return _r_names(names, right), [WorkingModel(*each, _modifiers(table, baseline)) for each in by_outcome]


def _summaries(measures: Any, regimes: list[Any], outcomes: list[str], people: int) -> list[Column]:
    """Return each measure with values of the shape (outcomes, regimes, 1)."""
    if measures is not None and not isinstance(measures, Mapping | pd.DataFrame):
        raise DataError(
            "summary_measures needs names: give a DataFrame, or a dict as in {'dose': [2, 1, 0]}."
        )
    if isinstance(measures, pd.DataFrame):
        refuse_repeats(measures.columns, "summary_measures")
    columns = []
    for name, given in ({} if measures is None else measures).items():
        values = _by_regime(
            given, regimes, outcomes, people, f"The summary measure {name!r}", by_person=False
        )
        columns.append(Column(str(name), Role.COVARIATE, 0, 0, values[..., :1], range(0)))
    return columns


def _by_regime(
    given: Any, regimes: list[Any], outcomes: list[str], people: int, what: str, by_person: bool
) -> Floats:
    """Read numbers in R's order of dimensions as (outcomes, regimes, people)."""
    times = len(outcomes)
    count = len(regimes)
    given = in_order(given, regimes, what, 0)
    if isinstance(given, pd.DataFrame):
        given = in_order(given, outcomes, what, 1)
    if shape_of(given) not in [(count,), (count, times), *[(people, count, times)] * by_person]:
        raise DataError(
            f"{what} has the shape {shape_of(given)}. Give a value for each of the {count} regimes, or an "
            f"array of regimes by {times} final_Ynodes{', or of people by those two' * by_person}."
        )
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not np.isfinite(values).all():
        raise DataError(f"{what} must be finite numbers, with none missing.")
    return np.broadcast_to(values.T if values.ndim == 3 else values.T[..., None], (times, count, people))


def _weights(table: Table, regimes: Mapping[Any, Regime], outcomes: list[str], given: Any) -> Floats:
    shape = (len(outcomes), len(regimes), len(table.cohort))
    weights: Floats
    if given is None:
        weights = np.ones(shape)
    elif not isinstance(given, str):
        weights = _by_regime(given, list(regimes), outcomes, len(table.cohort), "msm_weights", by_person=True)
    elif given == "empirical":
        weights = np.broadcast_to(
            np.array([_shares(table, regimes, name) for name in outcomes])[..., None], shape
        )
    else:
        raise DataError(
            f"msm_weights must be 'empirical', None for equal weights, or numbers, not {given!r}."
        )
    if (weights < 0).any():
        raise DataError("msm_weights has negative values. Use 0 or more.")
    if idle := [name for name, each in zip(outcomes, weights, strict=True) if not each.any()]:
        raise DataError(
            f"Every regime has the weight 0 at {listing(idle)}; with 'empirical', because nobody followed any "
            "that far. Change regimes, msm_weights or final_Ynodes."
        )
    counted = zip(regimes, regimes.values(), weights[-1].any(axis=1), strict=True)
    if unseen := [
        name for name, regime, counts in counted if counts and not _share(table, regime, outcomes[-1])
    ]:
        warn(
            f"Nobody followed the regimes {listing(unseen)} as far as {outcomes[-1]!r}, but msm_weights counts "
            "them. Their means are extrapolated, and the standard errors do not show it."
        )
    return weights


def _shares(table: Table, regimes: Mapping[Any, Regime], outcome: str) -> list[float]:
    """Return the share who follow each regime uncensored to an outcome; 0 for one that repeats an earlier."""
    cohort = table.cohort
    position = table.positions[outcome]
    periods = sum(column.position < position for column in cohort.with_role(Role.TREATMENT))
    seen = set()
    shares = []
    for regime in regimes.values():
        so_far = np.nan_to_num(regime.prescriptions(cohort)[:periods], nan=-1).tobytes()
        shares.append(0.0 if so_far in seen else _share(table, regime, outcome))
        seen.add(so_far)
    return shares


def _share(table: Table, regime: Regime, outcome: str) -> float:
    observed = ~np.isnan(table.cohort.outcomes[table.nodes.Y.index(outcome)])
    return float(np.mean(observed & (regime.deviates > table.positions[outcome])))


def _modifiers(table: Table, baseline: Sequence[Column]) -> Floats | None:
    if not baseline:
        return None
    effects = table.cohort.design[[0, *(term for column in baseline for term in column.terms)]]
    return np.vstack([effects, *(column.values**2 for column in baseline if column.levels is None)])


def _r_names(names: list[str], formula: str) -> list[str]:
    """Name the terms as R does, which orders an interaction's parts by their first place in the formula."""
    variables = [text for text, _ in pieces_of(formula)]

    def place(part: str) -> int:
        return variables.index(name) if (name := part.split("[")[0]) in variables else len(variables)

    # The colons of splines::ns, and any in a label, do not separate parts.
    parts = (re.split(r"(?<!:):(?!:|[^\[]*\])", name) for name in names)
    return [":".join(map(r_name, sorted(each, key=place))) for each in parts]

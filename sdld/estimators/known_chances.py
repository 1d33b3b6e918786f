"""Chances of treatment or of staying observed that the user knows, so that no model estimates them."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Mask
from sdld.columns.frames import aligned, aligned_column
from sdld.columns.values import read_numbers
from sdld.data.cohort import Column
from sdld.data.encoded import EncodedStudy
from sdld.data.timeline import Role
from sdld.data.treatments import chance_of, predicted_if_certain, predicted_if_maintained
from sdld.errors import DataError, listing, some_rows, suggestion
from sdld.estimands.regimes import Regime, apply_rule
from sdld.estimators.options import Deterministic, Estimator, WeightingEstimator
from sdld.formulas.models import split_formula
from sdld.messages import mention, naming
from sdld.study.landmark import at_risk_at


@dataclass(frozen=True, eq=False)
class KnownChances:
    """What stands in for the predictions of the treatment and dropout models.

    Attributes
    ----------
    by_position
        For a column, (1 + regimes, people) chances given the observed treatments, then given each regime's;
        NaN where a model predicts. For labels it is the chance of that row's own treatment. For a robust
        variance the regimes' rows go on past dropout, as far as the chances can be told.
    modelled
        The treatment and censoring columns that need a model.
    by_regime
        Whether the chances are stated under the regimes alone, and not for the observed treatments.
    """

    by_position: Mapping[int, Floats]
    modelled: Sequence[Column]
    by_regime: bool = False


def read_chances(study: EncodedStudy, regimes: Sequence[Regime], options: WeightingEstimator) -> KnownChances:
    """Return the chances that `probabilities` and `deterministic` state."""
    cohort = study.cohort
    columns = {column.name: column for column in cohort.intervened_on}
    known = known_probabilities(study, options.probabilities)
    if options.deterministic is not None and study.treatment_levels is not None:
        raise DataError(
            naming("`deterministic` is about the chance of being treated, so it needs a yes/no treatment. ")
            + "Recode the labels as 1 and 0, or leave it out."
        )
    given = {}
    for name, column in columns.items():
        if options.deterministic is None and name not in known and column.natural is None:
            continue
        at_risk = cohort.at_risk(column.position)
        chances = np.full((1 + len(regimes), len(cohort)), np.nan)
        if options.deterministic is not None:
            for row, treatments in enumerate([None, *(regime.treatments for regime in regimes)]):
                chances[row, at_risk] = _deterministic(
                    study, column, options.deterministic, treatments, at_risk
                )
            check_chances(study, column, chances, "deterministic")
            if options.internal.has_robust_variance:
                chances[1:, ~at_risk] = _after_leaving(study, column, options.deterministic, regimes)
        if name in known:
            stated = _stated(study, column, known[name][at_risk], regimes)
            chances[:, at_risk] = np.where(np.isnan(chances[:, at_risk]), stated, chances[:, at_risk])
            if (missing := np.isnan(chances).any(axis=0) & at_risk).any():
                raise DataError(
                    mention("probabilities")
                    + f" for {name!r} is missing in {some_rows(study.labels[missing])}. "
                    "Give a value for everyone still at risk."
                )
            check_chances(study, column, chances, "probabilities")
            if options.internal.has_robust_variance and at_risk.any():
                _check_holds_under_regimes(study, column, stated)
                chances[1:] = np.where(np.isnan(chances[1:]), np.nanmean(stated), chances[1:])
        if column.natural is not None:  # Everyone follows "as observed".
            left = column.natural & at_risk
            chances[:, left] = predicted_if_certain(column.values[left], column.levels)
        if not np.isnan(chances).all():
            given[column.position] = chances
    return KnownChances(given, [column for name, column in columns.items() if name not in known])


def known_probabilities(study: EncodedStudy, probabilities: Any) -> dict[str, pd.DataFrame]:
    """Return the `probabilities` option by column: for a treatment with labels, a table by code."""
    names = [column.name for column in study.cohort.intervened_on]
    if probabilities is None:
        return {}
    if not isinstance(probabilities, Mapping):
        table = aligned(probabilities, study.index, "probabilities")
        if not isinstance(table.columns, pd.RangeIndex):
            probabilities = dict(table.items())
        elif table.shape[1] == len(names):
            probabilities = {name: table[number] for number, name in enumerate(names)}
        else:
            raise DataError(
                mention("probabilities") + f" has {table.shape[1]} columns and needs {len(names)}, for "
                f"{listing(names, 12)}. To give only some, pass a dict by column name."
            )
    places = _places(study)
    known: dict[str, pd.DataFrame] = {}
    for name, values in probabilities.items():
        if name in names and name not in places:
            each = listing(key for key, (column, _) in places.items() if column == name)
            raise DataError(
                f"Treatment {name!r} has labels, so "
                + mention("probabilities")
                + f" must say whose chance it is: {each}."
            )
        if name not in places:
            raise DataError(
                mention("probabilities") + f" has {name!r}, which is not a treatment or censoring column. "
                f"{suggestion(str(name), places)}"
            )
        everyone = np.full(len(study), values) if pd.api.types.is_scalar(values) else values
        column, code = places[name]
        given = aligned_column(everyone, study.index, f"probabilities for {name}")
        known.setdefault(column, pd.DataFrame(index=study.index))[code] = given.to_numpy()
    return known


def _stated(study: EncodedStudy, column: Column, table: pd.DataFrame, regimes: Sequence[Regime]) -> Floats:
    """Return the chances that `probabilities` gives those at risk; for labels, as (1 + regimes, people)."""
    chances = {code: _numbers(table[code].rename(f"probabilities for {column.name}")) for code in table}
    if column.levels is None:
        return chances[0]
    at_risk = study.cohort.at_risk(column.position)
    prescribed = np.array([regime.treatments[column.period, at_risk] for regime in regimes])
    is_set = slice(None) if column.natural is None else ~column.natural[at_risk]
    if lacking := [
        column.levels[int(code)] for code in np.unique(prescribed[:, is_set]) if code not in chances
    ]:
        raise DataError(
            mention("probabilities")
            + f" lacks '{column.name}[{lacking[0]}]', which a regime uses. Give it too."
        )
    if (np.sum(list(chances.values()), axis=0) > 1 + 1e-6).any():
        raise DataError(
            mention("probabilities")
            + f" for the labels of {column.name!r} add up to more than 1. Correct them."
        )
    codes = np.vstack([column.values[at_risk], prescribed])
    # The chance of a label that no regime uses enters no estimate.
    return np.select([codes == code for code in chances], list(chances.values()), 1.0)


def _after_leaving(
    study: EncodedStudy, column: Column, rule: Deterministic, regimes: Sequence[Regime]
) -> Floats:
    """Apply the rule under each regime to those no longer at risk; a function needs their history."""
    cohort = study.cohort
    left = ~cohort.at_risk(column.position)
    asked = left & cohort.at_risk(cohort.history_ends(column.position)) if callable(rule) else left
    chances = np.full((len(regimes), len(cohort)), np.nan)
    for row, regime in enumerate(regimes if asked.any() else ()):
        chances[row, asked] = _deterministic(study, column, rule, regime.prescriptions(cohort), asked)
    return chances[:, left]


def _check_holds_under_regimes(study: EncodedStudy, column: Column, stated: Floats) -> None:
    first = study.cohort.with_role(Role.TREATMENT)[0]
    if column.position > first.position and np.nanmax(stated) > np.nanmin(stated):
        raise DataError(
            f"A robust variance needs each person's chance at {column.name!r} had they followed the regime, "
            "but probabilities gives it for the treatments they took. "
            + naming("Give one number, or use `variance='ic'`.")
        )


def _deterministic(
    study: EncodedStudy, column: Column, rule: Deterministic, treatments: Floats | None, at_risk: Mask
) -> Floats:
    """Apply the rule to some people, given their observed treatments or a regime's."""
    if callable(rule):
        taken = None if treatments is None else np.nan_to_num(treatments)
        history = study.history(column.position, at_risk, taken)
        return _numbers(apply_rule(rule, history, column.name, "deterministic"))
    if column.role is not Role.TREATMENT or column.period == 0:
        return np.full(at_risk.sum(), np.nan)
    before = study.cohort.with_role(Role.TREATMENT)[column.period - 1]
    previous = (before.values if treatments is None else treatments[before.period])[at_risk]
    return predicted_if_maintained(previous, rule)


def _numbers(values: pd.Series) -> Floats:
    return read_numbers(values, "Give probabilities between 0 and 1.")


def check_chances(study: EncodedStudy, column: Column, chances: Floats, argument: str) -> None:
    """Refuse given chances that are no probabilities, or that rule out what happened."""
    if (outside := np.asarray(((chances < 0) | (chances > 1)).any(axis=0))).any():
        raise DataError(
            f"{argument} for {column.name!r} is outside [0, 1] in {some_rows(study.labels[outside])}. "
            "Give probabilities."
        )
    if (impossible := chance_of(column.values, chances[0], column.levels) == 0).any():
        meaning = "treatment" if column.role is Role.TREATMENT else "staying observed"
        raise DataError(
            f"{argument} rules out what happened at {column.name!r} in "
            f"{some_rows(study.labels[impossible])}. Correct the data, or the chance of {meaning}."
        )


def estimator_from(
    study: EncodedStudy, number: int, estimator: Estimator, rows: Mask | None = None
) -> Estimator:
    """Return an estimator without the formulas and probabilities of the columns before a landmark.

    Probabilities are kept for the `rows`, by default those of the landmark.
    """
    cohort = study.cohort
    start = cohort.with_role(Role.TREATMENT)[number].position if number else 0
    later = {column.name for column in cohort.columns[start:]}
    formulas = {
        name: text for name, text in (estimator.formulas or {}).items() if name in later or not number
    }
    if not isinstance(estimator, WeightingEstimator):
        return replace(estimator, formulas=formulas or None)
    rows = at_risk_at(study, number) if rows is None else rows
    probabilities = _probabilities_for(study, estimator, later, rows)
    return replace(estimator, formulas=formulas or None, probabilities=probabilities or None)


def cut_short(study: EncodedStudy, estimator: Estimator, outcome: Column) -> Estimator:
    """Return an estimator for a study that ends with an earlier outcome, without options for the lost columns."""
    cohort = study.cohort
    # Any column of a block names its model, so a formula may go by one that is cut off.
    kept = {column.name: column.name for column in cohort.columns[: outcome.position + 1]}
    kept |= {column.name: outcome.name for block in cohort.blocks if outcome in block for column in block}
    given = estimator.formulas or {}
    formulas = {kept[name]: split_formula(text)[1] for name, text in given.items() if name in kept}
    if not isinstance(estimator, WeightingEstimator) or estimator.probabilities is None:
        return replace(estimator, formulas=formulas or None)
    probabilities = _probabilities_for(study, estimator, kept, slice(None))
    return replace(estimator, formulas=formulas or None, probabilities=probabilities)


def _probabilities_for(
    study: EncodedStudy, estimator: WeightingEstimator, names: Collection[str], rows: Mask | slice
) -> dict[str, Any]:
    """Return the option `probabilities` for some columns and rows of a study."""
    known = known_probabilities(study, estimator.probabilities)
    return {
        key: known[name][code].to_numpy()[rows]
        for key, (name, code) in _places(study).items()
        if name in names and code in known.get(name, ())
    }


def _places(study: EncodedStudy) -> dict[str, tuple[str, int]]:
    """Return the column and the code that each key of `probabilities` can stand for."""
    return {
        f"{column.name}[{level}]" if column.levels else column.name: (column.name, code)
        for column in study.cohort.intervened_on
        for code, level in enumerate(column.levels or [""])
    }

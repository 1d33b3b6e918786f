"""Predictions for new people, by a tree or by a forest, with a note where there can be none."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sdld.arrays import Floats, Ints, Mask
from sdld.columns.values import is_missing, read_numbers
from sdld.data.rare import places_among
from sdld.ensemble.coding import Coding, terms_of
from sdld.errors import some_rows, warn
from sdld.results.forest_findings import (
    ForestFindings,
    contrast_of,
    missed_groups,
    shown_effects,
    within_limits,
)
from sdld.results.intervals import critical_value
from sdld.results.new_people import Conversions, NewPeople, read_new_people
from sdld.runtime.threads import one_blas_thread
from sdld.tree.splits import UNKNOWN, Cut, Missingness, Split
from sdld.tree.tree import Node


def place(
    root: Node, frame: pd.DataFrame, conversions: Conversions = None, raw: bool | None = None
) -> tuple[Ints, list[str]]:
    """Return the last node that each row reaches, and why it stopped there if that is not a leaf."""
    every = [node.split for node in root.internal_nodes() if node.split is not None]
    # A column is read for its values if any split needs them.
    splits = {
        split.variable: split for split in sorted(every, key=lambda split: not isinstance(split, Missingness))
    }
    people = read_new_people(frame, splits, conversions, raw, "The tree splits on")
    covariates = {name: _values(people, split) for name, split in splits.items()}
    numbers = np.zeros(len(frame), dtype=np.intp)
    notes = np.full(len(frame), "", dtype=object)
    for node, rows in root.route(covariates, np.arange(len(frame))):
        numbers[rows] = node.number
        notes[rows] = ""
        if node.split:
            name = node.split.variable
            notes[rows] = people.explain(name, f"{name} is missing or was not seen in the study")[rows]
    if (stuck := notes != "").any():
        warn(f"No subgroup for {some_rows(frame.index[stuck])}: {'; '.join(dict.fromkeys(notes[stuck]))}.")
    return numbers, notes.tolist()


def _values(people: NewPeople, split: Split) -> Floats:
    """Return numbers or level numbers, with NaN for a missing value and `UNKNOWN` for one that is new."""
    column = people.table[split.variable]
    missing = is_missing(column)
    if isinstance(split, Missingness):
        return np.where(missing, np.nan, 0.0)
    if isinstance(split, Cut):
        numbers = read_numbers(column, people.remedy(split.variable, "The tree cuts it at a number."))
        return (
            numbers
            if split.shown is not None
            else np.where(np.isin(numbers, (0, 1)) | missing, numbers, UNKNOWN)
        )
    numbers = places_among(column, split.levels)
    return np.where(np.isnan(numbers) & ~missing, UNKNOWN, numbers)


def predict_people(findings: ForestFindings, frame: pd.DataFrame, raw: bool | None) -> pd.DataFrame:
    """Predict for new people."""
    codings = findings.model.codings
    names = [coding.name for coding in codings]
    people = read_new_people(frame, names, findings.estimand.conversions, raw, "The forest needs")
    codes = [_codes(people, coding) for coding in codings]
    with one_blas_thread():
        departures, errors = findings.model.predict(terms_of(codings, codes))
    return prediction_table(findings, departures, errors, codes, people)


def prediction_table(
    findings: ForestFindings, departures: Floats, errors: Floats, codes: Sequence[Ints], people: NewPeople
) -> pd.DataFrame:
    """Return a row a person. Whoever has a note gets no number. A ratio's error is that of its logarithm."""
    estimand, index = findings.estimand, people.table.index
    estimate = shown_effects(estimand, findings.model.effect, departures)
    error = contrast_of(estimand).shift_error(departures, errors)
    reach = critical_value(findings.units) * np.array([[-1], [1]]) * error
    with np.errstate(over="ignore"):
        low, high = (
            estimate * np.exp(reach) if estimand.is_ratio else within_limits(estimand, estimate + reach)
        )
    table = pd.DataFrame({"estimate": estimate, "std_error": error, "ci_low": low, "ci_high": high}, index)
    notes = np.where(np.isnan(error), "the ratio is too extreme to predict", "").astype(object)
    for who, reason in _reasons(findings, codes, people):
        notes = np.where(who & (notes == ""), reason, notes)
    if (noted := notes != "").any():
        warn(f"No prediction for {some_rows(index[noted])}: {'; '.join([*dict.fromkeys(notes[noted])][:5])}.")
        table.iloc[noted] = np.nan
        table["note"] = notes.tolist()
    return table


def _reasons(
    findings: ForestFindings, codes: Sequence[Ints], people: NewPeople
) -> Iterator[tuple[Mask, ArrayLike]]:
    by_name = {}
    for coding, each in zip(findings.model.codings, codes, strict=True):
        by_name[coding.name] = each
        unknown = f"{coding.name} has a value that was rare or absent in the study"
        yield each == coding.other, people.explain(coding.name, unknown)
        if not coding.has_missing:
            yield each == coding.missing, f"{coding.name} is missing, as it rarely or never was in the study"
    for name, group in missed_groups(findings):
        start, stop = group.codes
        yield (
            (by_name[name] >= start) & (by_name[name] < stop),
            f"the forest misses the effect in {name}: {group.name}",
        )


def _codes(people: NewPeople, coding: Coding) -> Ints:
    column = people.table[coding.name]
    if coding.labels is None:
        return coding.codes(read_numbers(column, people.remedy(coding.name, "The study had numbers there.")))
    places = places_among(column, coding.labels)
    return coding.codes(np.where(np.isnan(places) & ~is_missing(column), -1, places))

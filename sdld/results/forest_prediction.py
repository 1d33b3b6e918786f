"""A forest's predictions as a table, with a note where they cannot be relied on."""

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
from sdld.results.forest_contents import (
    ForestFindings,
    contrast_of,
    missed_groups,
    shown_effects,
    within_limits,
)
from sdld.results.intervals import critical_value
from sdld.results.new_people import NewPeople, read_new_people
from sdld.runtime.threads import one_blas_thread


def predict_people(contents: ForestFindings, frame: pd.DataFrame, raw: bool | None) -> pd.DataFrame:
    """Predict for new people."""
    codings = contents.model.codings
    names = [coding.name for coding in codings]
    people = read_new_people(frame, names, contents.estimand.conversions, raw, "The forest needs")
    codes = [_codes(people, coding) for coding in codings]
    with one_blas_thread():
        departures, errors = contents.model.predict(terms_of(codings, codes))
    return prediction_table(contents, departures, errors, codes, people)


def prediction_table(
    contents: ForestFindings, departures: Floats, errors: Floats, codes: Sequence[Ints], people: NewPeople
) -> pd.DataFrame:
    """Return a row a person. Whoever has a note gets no number. A ratio's error is that of its logarithm."""
    estimand, index = contents.estimand, people.table.index
    estimate = shown_effects(estimand, contents.model.effect, departures)
    error = contrast_of(estimand).shift_error(departures, errors)
    reach = critical_value(contents.units) * np.array([[-1], [1]]) * error
    with np.errstate(over="ignore"):
        low, high = (
            estimate * np.exp(reach) if estimand.is_ratio else within_limits(estimand, estimate + reach)
        )
    table = pd.DataFrame({"estimate": estimate, "std_error": error, "ci_low": low, "ci_high": high}, index)
    notes = np.where(np.isnan(error), "the ratio is too extreme to predict", "").astype(object)
    for who, reason in _reasons(contents, codes, people):
        notes = np.where(who & (notes == ""), reason, notes)
    if (noted := notes != "").any():
        warn(f"No prediction for {some_rows(index[noted])}: {'; '.join([*dict.fromkeys(notes[noted])][:5])}.")
        table.iloc[noted] = np.nan
        table["note"] = notes.tolist()
    return table


def _reasons(
    contents: ForestFindings, codes: Sequence[Ints], people: NewPeople
) -> Iterator[tuple[Mask, ArrayLike]]:
    by_name = {}
    for coding, each in zip(contents.model.codings, codes, strict=True):
        by_name[coding.name] = each
        unknown = f"{coding.name} has a value that was rare or absent in the study"
        yield each == coding.other, people.explain(coding.name, unknown)
        if not coding.has_missing:
            yield each == coding.missing, f"{coding.name} is missing, as it rarely or never was in the study"
    for name, group in missed_groups(contents):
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

"""Multiple imputation: taking in the user's completed tables, and completing a study with theirs or our own."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Ints, Mask
from sdld.columns.frames import as_frame
from sdld.columns.values import is_missing, read_covariate, refuse_rows
from sdld.data.encoded import EncodedStudy, Imputations
from sdld.data.timeline import Role
from sdld.errors import DataError, listing, some_rows
from sdld.messages import naming
from sdld.study.encoding import standardized

_SAME_PEOPLE = "The tables must have the same people, in the same order."


def read_tables(frame: Any) -> list[pd.DataFrame]:
    """Return the argument of `Study` as a list: one table, or several that were completed by imputation."""
    if not isinstance(frame, list | tuple) or not any(hasattr(each, "columns") for each in frame):
        return [as_frame(frame)]
    first, *others = map(as_frame, frame)
    if not others:
        raise DataError(
            "Multiple imputation needs at least two completed tables. Pass one table without a list."
        )
    for number, table in enumerate(others, start=2):
        if len(table) != len(first):
            raise DataError(
                f"Completed table {number} has {len(table):,} rows, and the first has {len(first):,}. {_SAME_PEOPLE}"
            )
        if odd := set(table.columns) ^ set(first.columns):
            raise DataError(f"Only one of the completed tables 1 and {number} has {listing(sorted(odd))}.")
    return [first, *others]


def with_own_imputations(study: EncodedStudy, count: int) -> EncodedStudy:
    """Return a study whose gaps are to be imputed so many times, if it has any."""
    if all(column.missing is None for column in study.cohort.columns):
        return replace(study, imputations=None)
    if study.cohort.cluster is not None:
        raise DataError(
            naming(
                "`missing='impute'` takes the rows to be independent, so with clusters its intervals would be too "
                "narrow. Impute with a multilevel model, as mice has, and pass the completed tables."
            )
        )
    return replace(study, imputations=Imputations(count))


def with_given_imputations(
    study: EncodedStudy, tables: Sequence[pd.DataFrame], set_aside: Iterable[str] = ()
) -> EncodedStudy:
    """Return the study of the first table with them all. The values that differ between them count as missing."""
    cohort = study.cohort
    for name in set_aside:
        _refuse_differences(name, _differs(tables, name), study, _SAME_PEOPLE)
    columns = list(cohort.columns)
    names = []
    for column in cohort.columns:
        if column.made_for is not None or column.name not in tables[0]:
            continue
        differs = _differs(tables, column.name) & cohort.at_risk(column.position)
        if column.role is not Role.COVARIATE:
            _refuse_differences(
                column.name, differs, study, _SAME_PEOPLE + " " + _only_covariates(column.role)
            )
        elif column.missing is not None:
            _refuse_differences(
                column.name, differs, study, "It still has gaps. Impute all its values, or none."
            )
        elif differs.any():
            columns[column.position] = replace(column, missing=differs)
            names.append(column.name)
    if not names:
        return replace(study, imputations=None)
    given = tuple(table[names].set_axis(study.labels) for table in tables)
    marked = replace(
        study, cohort=replace(cohort, columns=tuple(columns)), imputations=Imputations(len(tables), given)
    )
    for table in given:  # Any fault in a table is refused now, and not in an analysis.
        _completed(marked, table)
    return marked


def _only_covariates(role: Role) -> str:
    if role is not Role.OUTCOME:
        return "Only covariates can be imputed. Censor those whose treatment or follow-up is unknown."
    return naming(
        "Only covariates can be imputed, as an imputed outcome shows the subgroups of the imputation model and no "
        "others. Put the missing outcomes back, and pass `missing_outcome='dropout'`."
    )


def _differs(tables: Sequence[pd.DataFrame], name: str) -> Mask:
    if all(table[name].array.equals(tables[0][name].array) for table in tables[1:]):
        return np.zeros(len(tables[0]), dtype=bool)
    columns = [table[name].astype(object).mask(is_missing(table[name]), None).to_numpy() for table in tables]
    return np.any([each != columns[0] for each in columns[1:]], axis=0)


def _refuse_differences(name: str, differs: Mask, study: EncodedStudy, remedy: str) -> None:
    refuse_rows(f"Column {name!r} differs between the completed tables", differs, study.labels, remedy)


def refuse_imputations(study: EncodedStudy, what: str, why: str) -> None:
    """Refuse something that has no valid form under multiple imputation."""
    if study.imputations is not None:
        raise DataError(
            what
            + " cannot be combined with multiple imputation. "
            + why
            + naming(" Leave it out, or pass one table with `missing='indicator'`.")
        )


def completions(study: EncodedStudy, seed: int, parts: Ints | None = None) -> list[EncodedStudy]:
    """Return a study for each imputation. Our own keep apart the people who differ in `parts`."""
    assert study.imputations is not None
    tables: Iterable[pd.DataFrame] = study.imputations.given
    if not tables:
        from sdld.study.chained import draw_donors

        count = study.imputations.count
        donors = draw_donors(study.cohort, count, seed, np.zeros(len(study), int) if parts is None else parts)
        tables = (
            pd.DataFrame({name: study.frame[name].array[rows[number]] for name, rows in donors.items()})
            for number in range(count)
        )
    return [_completed(study, table.set_axis(study.labels)) for table in tables]


def _completed(study: EncodedStudy, table: pd.DataFrame) -> EncodedStudy:
    """Return the study with some covariates in full."""
    cohort = study.cohort
    columns, design, frame = list(cohort.columns), cohort.design.copy(), study.frame.copy(deep=False)
    for name in table.columns:
        column = cohort.by_model[name]
        given = table[name][at_risk := cohort.at_risk(column.position)]
        if (lacking := is_missing(given)).any():
            raise DataError(
                f"Column {name!r} is still missing in {some_rows(given.index[lacking])} of a completed table."
            )
        values = np.zeros(len(cohort))
        values[at_risk], levels = read_covariate(given)
        if levels != column.levels:
            raise DataError(f"Column {name!r} must have the same labels, and type, in every completed table.")
        design[column.terms] = values if levels is None else values == np.arange(1, len(levels))[:, None]
        columns[column.position] = replace(column, values=values, missing=None, is_imputed=True)
        frame[name] = table[name].array
    cohort = replace(cohort, columns=tuple(columns), design=design)
    cohort = standardized(cohort) if cohort.is_standardized else cohort
    return replace(study, cohort=cohort, frame=frame, imputations=None)

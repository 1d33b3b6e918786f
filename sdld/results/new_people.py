"""A table of new people, whose values are those of the records or those that `prepare` made of them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdld.arrays import Mask
from sdld.columns.escaping import other_spelling
from sdld.columns.frames import as_frame
from sdld.columns.values import is_missing
from sdld.data.conversion import MISSING, Conversion
from sdld.errors import DataError, listing, some_rows, suggestion, warn
from sdld.messages import as_note, naming

Conversions = Sequence[Conversion] | None


@dataclass(frozen=True, eq=False)
class NewPeople:
    """Some columns as the study had them. By column, `unprepared` marks the values that are still the records'."""

    table: pd.DataFrame
    unprepared: dict[str, Mask] = field(default_factory=dict)

    def explain(self, name: str, usual: str) -> NDArray[np.object_]:
        """Return, for each person, why their value of a column would be of no use."""
        reasons = np.array(
            [usual, as_note(name + naming(" is as in the records, and needs `raw=True`"))], object
        )
        return reasons[self.unprepared.get(name, np.zeros(len(self.table), dtype=bool)).astype(int)]

    def remedy(self, name: str, usual: str) -> str:
        """Return what ends the refusal of a column that should hold numbers."""
        return naming("To recode it as the study did, pass `raw=True`.") if name in self.unprepared else usual


def read_new_people(
    frame: Any, needed: Collection[str], conversions: Conversions, raw: bool | None, need: str
) -> NewPeople:
    """Return the `needed` columns of a table, converted if they are `raw`. A refusal opens with who has the `need`."""
    table = with_study_names(frame, needed, conversions, raw)
    if absent := [name for name in needed if name not in table.columns]:
        variables = [each.variable for each in conversions or () if each.column in absent]
        raise DataError(
            f"{need} {listing(absent)}, which the new data lack. Add or rename the column. "
            + (
                naming("If these are records as they were before prepare, pass `raw=True`.")
                if not raw and table.columns.isin(variables).any()
                else suggestion(absent[0], table.columns)
            )
        )
    return as_prepared(table, needed, conversions, raw)


def with_study_names(
    frame: Any, needed: Collection[str], conversions: Conversions, raw: bool | None
) -> pd.DataFrame:
    """Return a table with the study's names for its columns. With `raw`, a variable can stand for its only column."""
    if raw is not None and not isinstance(raw, bool | np.bool_):
        raise DataError(f"raw must be True or False, not {raw!r}.")
    if raw and conversions is None:
        raise DataError(
            naming(
                "`raw=True` repeats what prepare did to the records, but this analysis has no record of that. "
            )
            + "Its study did not come straight from prepare, or is from an earlier release. If your values are as "
            + naming(
                "in the study's own table, pass `raw=False`. Otherwise run prepare and the analysis again."
            )
        )
    table = as_frame(frame)
    columns_of: dict[str, list[str]] = {}
    for each in conversions or () if raw else ():
        columns_of.setdefault(each.variable, []).append(each.column)
    if all(name == name.upper() for name in table.columns):  # As prepare takes a database's export.
        table = table.rename(
            columns={name.upper(): name for name in columns_of if name.upper() not in columns_of}
        )
    own = {*needed, *(name for names in columns_of.values() for name in names)}
    table = table.rename(columns={other_spelling(name): name for name in own if name not in table.columns})
    for variable, names in columns_of.items():
        if variable not in table.columns or variable in own or table.columns.isin(names).any():
            continue
        if len(names) == 1:
            table = table.rename(columns={variable: names[0]})
        elif set(names) & set(needed):
            raise DataError(
                f"The new data have {variable!r}, which could be any of the study's {listing(names, 12)}. "
                "Give each window's value under the name of its column."
            )
    return table


def as_prepared(
    table: pd.DataFrame,
    names: Collection[str],
    conversions: Conversions,
    raw: bool | None,
    keeps_blanks: bool = False,
) -> NewPeople:
    """Convert some columns if they are `raw`. Otherwise leave them, and point out values that seem to be raw.

    It `keeps_blanks` where they can stand for what has not happened yet.
    """
    present = [each for each in conversions or () if each.column in table.columns]
    used = [each for each in present if each.column in names]
    if raw:
        table = table.copy(deep=False)
        for name, values in [(each.column, _converted(table, each, present)) for each in used]:
            table[name] = (values.mask(is_missing(table[name])) if keeps_blanks else values).array
        return NewPeople(table)
    unprepared = {}
    for each in (each for each in used if (each.recode or each.cuts) and not each.arms):
        column = table[each.column]
        is_raw, is_either = each.doubts(column)
        if keeps_blanks:
            is_raw = is_raw & ~is_missing(column)
        if is_raw.any():
            unprepared[each.column] = is_raw
            warn(
                f"Column {each.column!r} has {listing(column[is_raw].unique())} in {some_rows(table.index[is_raw])}, "
                "which prepare would have recoded or put in bands. The values were taken as prepared. "
                + naming("If they are as in the records, pass `raw=True`.")
            )
        elif is_either.any() and raw is None:
            warn(
                f"In {each.column!r}, {listing(column[is_either].unique())} means one thing in the records and "
                "another after recoding, and was taken as recoded. "
                + naming(
                    "Pass `raw=True` if the values are as in the records, or `raw=False` if they are recoded."
                )
            )
    return NewPeople(table, unprepared)


def _converted(table: pd.DataFrame, conversion: Conversion, present: Sequence[Conversion]) -> pd.Series:
    """Return a column converted, with its gaps filled from earlier windows and then by the level for them."""
    values = conversion.convert(table[conversion.column]).reset_index(drop=True)
    windows = [each for each in present if each.variable == conversion.variable]
    for earlier in reversed(windows[: windows.index(conversion)] if conversion.is_carried else []):
        if (gaps := is_missing(values)).any():
            values = values.astype(object).mask(gaps, earlier.convert(table[earlier.column]).to_numpy(object))
    return values.astype(object).mask(is_missing(values), MISSING) if conversion.gaps == "level" else values

"""Who each row is about. Identifiers are matched exactly, and come out as the first table spells them."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import pandas as pd

from sdld.arrays import Ints
from sdld.columns.values import is_numeric, label
from sdld.errors import DataError, listing, some_rows, warn
from sdld.messages import naming

# A spreadsheet writes numbers of twelve digits or more in this way.
_ROUNDED = r"-?\d[.,]\d{1,10}[eE]\+(?:1[1-9]|[2-9]\d)"


def number_people(visits: pd.Series, people: pd.Series | None) -> tuple[pd.Index, Ints, Ints]:
    """Return everyone's identifier, and the place among them of each row of the two tables.

    The order is by value, and the same for 12 as for "12". Neither the order of rows nor the way a file
    was read may decide who lands in which part of the data later on.
    """
    visit_codes, given = _distinct(visits, "the records")
    people_codes, listed = _distinct(visits.head(0) if people is None else people, naming("`people=`"))
    in_visits, in_people = _comparable(given, given[:0] if people is None else listed)
    keys = _in_order(in_visits.append(in_people).unique())
    visit_places, people_places = keys.get_indexer(in_visits), keys.get_indexer(in_people)
    ids = keys
    if not (keys.dtype == given.dtype and in_visits.equals(given)):
        spellings = np.empty(len(keys), dtype=object)
        spellings[people_places] = listed.astype(object)
        spellings[visit_places] = given.astype(object)
        ids = pd.Index(spellings, dtype=object).infer_objects()
    people_owner = people_places[people_codes]
    if people is not None:
        if (repeated := pd.Index(people_owner).duplicated()).any():
            raise DataError(
                f"Identifier {people.name!r} is repeated in "
                + naming("`people=`")
                + f", in {some_rows(people[repeated])}. That table needs one row a person."
            )
        if not in_visits.isin(in_people).any():
            raise DataError(
                f"No {people.name!r} of the visits ({listing(in_visits, 3)}) is in "
                + naming("`people=`")
                + f" ({listing(in_people, 3)}). Spell the identifiers alike in both tables."
            )
    return ids.rename(visits.name), visit_places[visit_codes], people_owner


def number_rows(index: pd.Index) -> tuple[pd.Index, Ints, Ints]:
    """Return the same for a table with a row a person and no identifier. Its rows keep their order."""
    ids = index if index.is_unique and index.nlevels == 1 and not index.hasnans else pd.RangeIndex(len(index))
    return ids.rename("row"), np.arange(len(ids)), np.empty(0, dtype=np.intp)


def find_people(column: pd.Series, ids: pd.Index, table: str) -> tuple[Ints, pd.Series]:
    """Return the place among `ids` of each row of a further table, or -1; and the rows that each stranger has."""
    codes, given = _distinct(column, table)
    known, found = _comparable(ids, given)
    places = known.get_indexer(found)
    strangers = pd.Series(np.bincount(codes), found)[places < 0]
    if len(strangers) and known.dtype.kind not in "iuf":
        numbers, others = _numbers(known), _numbers(strangers.index)
        if (twins := (others.isin(numbers) & others.notna()).to_numpy()).any():
            raise DataError(
                f"In {table}, {column.name!r} has {listing(strangers.index[twins])}, which the first table "
                "spells in another way. Spell the identifiers alike in both."
            )
    if (places < 0).all():
        raise DataError(
            f"No {column.name!r} of {table} ({listing(found, 3)}) is in the first table ({listing(ids, 3)}). "
            "Spell the identifiers alike in both."
        )
    return places[codes], strangers


def misspelled(strangers: pd.Series, ids: pd.Index) -> pd.Series:
    """Return the strangers whose identifier is someone's, but for letter case, spaces and punctuation."""
    if strangers.empty or strangers.index.dtype.kind in "iuf":
        return strangers[:0]
    found, known = (
        _as_text(each).str.casefold().str.replace(r"(?<=.)[\s_.,'/-]", "-", regex=True)
        for each in (strangers.index.astype(object), ids.astype(object))
    )
    bare, known_bare = (each.str.replace(r"(?<=.)-", "", regex=True) for each in (found, known))
    return strangers[found.isin(known) | bare.isin(known) | found.isin(known_bare)]  # 1-11 is not 11-1.


def outside(strangers: pd.Series, others: pd.Series) -> pd.Series:
    """Return the strangers of one table who are not among those of another."""
    own, theirs = _comparable(strangers.index, others.index)
    return strangers[~own.isin(theirs)]


def _distinct(column: pd.Series, table: str) -> tuple[Ints, pd.Index]:
    codes, found = pd.factorize(column)
    ids = pd.Index(np.asarray(found)).infer_objects()
    is_blank, is_rounded = np.zeros((2, len(ids)), dtype=bool)
    if ids.dtype.kind == "f":
        numbers = ids.to_numpy()
        is_rounded = np.spacing(np.abs(numbers)) > 1
        if not (is_rounded.any() or (numbers % 1).any()):
            ids = ids.astype(np.int64)
    elif not is_numeric(column):
        texts = _as_text(ids)
        is_blank, is_rounded = np.asarray(texts == ""), np.asarray(texts.str.fullmatch(_ROUNDED))
    if (missing := np.append(is_blank, True)[codes]).any():
        raise DataError(
            f"Identifier {column.name!r} is missing in {some_rows(column.index[missing])} of "
            + table
            + ". Fill it in, or remove those rows."
        )
    if is_rounded.any():
        raise DataError(
            f"Identifier {column.name!r} has {listing(ids[is_rounded], 3)} in "
            + table
            + ". Those have lost their last digits, and so cannot tell people apart. Export them again, as text "
            "or as integers."
        )
    return codes, ids


def _comparable(first: pd.Index, second: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Return two tables' identifiers in one type that loses no digit."""
    if first.dtype.kind in "iuf" and first.dtype == second.dtype:
        return first, second
    if first.dtype.kind == second.dtype.kind == "i":
        return first.astype(np.int64), second.astype(np.int64)
    return _as_text(first), _as_text(second)


def _as_text(ids: pd.Index) -> pd.Index:
    if ids.inferred_type == "string":
        return ids.str.strip()
    return pd.Index([label(each) for each in ids.tolist()], dtype=str)


def _numbers(ids: pd.Index) -> pd.Series:
    """Return the numbers that some identifiers spell, exactly; NaN for the others."""
    numbers = pd.Series(pd.to_numeric(pd.Series(ids), errors="coerce").to_numpy(dtype=float, na_value=np.nan))
    if (long := np.flatnonzero(numbers.abs() >= 2**53)).size:
        exact = numbers.to_numpy(dtype=object)
        exact[long] = np.nan
        for place, text in zip(long, ids[long], strict=True):
            with suppress(ValueError):
                exact[place] = int(text)
        return pd.Series(exact, dtype=object)
    return numbers


def _in_order(ids: pd.Index) -> pd.Index:
    ids = ids.sort_values()
    if ids.dtype.kind in "iuf":
        return ids
    numbers = _numbers(ids).sort_values(kind="stable")
    ids = ids[numbers.index.to_numpy()]
    if (twins := (numbers.notna() & numbers.duplicated(keep=False)).to_numpy()).any():
        warn(
            f"The identifiers {listing(ids[twins])} spell the same numbers in different ways, and count as "
            "different people. If they are not, spell them alike."
        )
    return ids

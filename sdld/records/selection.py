"""The rows and columns of a table that a study needs."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from sdld.columns.frames import as_names, require_columns
from sdld.columns.values import as_entered, is_numeric
from sdld.data.vocabulary import carried_labels, with_labels
from sdld.engines.opening import File, column_names, in_either_case, is_table, open_table
from sdld.engines.table import Table
from sdld.errors import DataError
from sdld.formulas.conditions import Condition, read_where
from sdld.formulas.filters import as_filter, is_labelled
from sdld.messages import naming
from sdld.records.columns import as_named
from sdld.records.options import PrepareOptions, read_rules
from sdld.records.sources import Source
from sdld.storage.paths import user_path


@dataclass(frozen=True, eq=False)
class Selection:
    """The `rows` that were selected, and the number of `others`. `labels` are those that the table carries.

    `spellings` has every value, selected or not, of each column of text that a condition reads.
    """

    rows: pd.DataFrame
    others: int
    labels: dict[str, str]
    origin: str | None
    spellings: Mapping[str, pd.Series] = field(default_factory=dict)


def select(given: Any, columns: Sequence[str], conditions: Sequence[Condition], name: str) -> Selection:
    """Return some columns of the rows that meet all conditions. Messages speak of the source of this `name`."""
    conditions = [replace(each, argument=f"source {name!r}") for each in conditions]
    named = [*columns, *(each for condition in conditions for each in condition.names([]))]
    if not is_table(given):
        raise DataError(
            f"Source {name!r} needs a data frame, a path, or a lazy table of DuckDB, Polars, Ibis or Spark, not "
            f"{type(given).__name__}."
        )
    opened = open_table(given)
    # Of a table that is not read yet, this has only the names.
    table = as_named(pd.DataFrame(columns=opened.names) if isinstance(opened, Table) else opened, named)
    labels, names = carried_labels(table), list(table.columns)
    require_columns(names, columns, f"Source {name!r}")
    if isinstance(opened, Table):
        table, total, distinct = _candidates(_Renamed(opened, names), columns, conditions)
    else:
        table, total, distinct = with_labels(table, {}), len(table), {}
    if not total:
        raise DataError(f"Source {name!r} has no rows. Export it again, or leave it out.")
    kept = np.ones(len(table), dtype=bool)
    for condition in conditions:
        kept &= condition.truth_in(table, names, distinct) == 1
        if not kept.any():
            unmet = [condition] if total == len(table) else conditions  # An engine applies them all at once.
            texts = " and ".join(repr(each.text) for each in unmet)
            raise DataError(f"No row of source {name!r} meets {texts}. Check its codes, or leave it out.")
    origin = (
        given.path.name if isinstance(given, File) else opened.origin if isinstance(opened, Table) else None
    )
    judged = {each for condition in conditions for each in condition.names(names)}
    spellings = {each: distinct.get(each, table[each]) for each in judged if not is_numeric(table[each])}
    return Selection(table.loc[kept, list(columns)], total - int(kept.sum()), labels, origin, spellings)


class _Renamed:
    """A table under the `names` to which it answers."""

    def __init__(self, table: Table, names: list[str]) -> None:
        self.table = table
        self.names = names
        self.own = dict(zip(names, table.names, strict=True))
        self._distinct: dict[str, pd.Series] = {}

    def column(self, name: str) -> tuple[nw.Expr, Any]:
        return self.table.column(self.own[name])

    def distinct(self, name: str) -> pd.Series:
        if name not in self._distinct:
            self._distinct[name] = self.table.distinct(self.own[name]).rename(name)
        return self._distinct[name]

    def among(self, name: str, chosen: Any) -> nw.Expr | None:
        return self.table.among(self.own[name], chosen)


def _candidates(
    view: _Renamed, columns: Sequence[str], conditions: Sequence[Condition]
) -> tuple[pd.DataFrame, int, dict[str, pd.Series]]:
    """Return the rows that may meet the conditions, the number of all rows, and what `truth_in` needs of those."""
    named = dict.fromkeys(each for condition in conditions for each in condition.names(view.names))
    judged = [each for each in named if each in view.names]
    needed = list(dict.fromkeys([*columns, *judged]))
    own = [view.own[each] for each in needed]
    if conditions:
        view.table.survey(own, [view.own[each] for each in judged])
    # A name that is no column is about to be refused.
    wanted = (
        as_filter(conditions, view)
        if len(judged) == len(named)
        else view.table.nothing(view.own[(judged or needed)[0]])
    )
    rows, total = view.table.rows(own, wanted)
    rows = rows.set_axis(needed, axis="columns")
    unsure = [
        each for each in judged if wanted is not None and _depends_on_others(rows[each], view.column(each)[1])
    ]
    return rows, total, {each: view.distinct(each) for each in unsure}


def _depends_on_others(column: pd.Series, kind: Any) -> bool:
    """Tell whether the rows that were left out could change how a condition reads these, or make it refuse."""
    if is_labelled(kind):
        return True
    if not is_numeric(column) or kind == nw.Float32:
        return False
    numbers = column.to_numpy(dtype=float, na_value=np.nan)
    return not np.array_equal(as_entered(numbers), numbers, equal_nan=True)


def read_first_tables(visits: Any, given: dict[str, Any]) -> tuple[pd.DataFrame, Any, PrepareOptions]:
    """Return the main table, any table of people, and the options that `prepare` was `given`, checked.

    Of a large file or a lazy table, only the columns that the options name are read.
    """
    sources = given["sources"] if isinstance(given["sources"], Mapping) else {}
    sources = {name: each for name, each in sources.items() if isinstance(each, Source)}
    listed = as_names(given["categorical"], "categorical")
    recoded = given["recode"] if isinstance(given["recode"], Mapping) else {}
    codes = [given["person"], given["cluster"], *listed, *(each.person for each in sources.values())]
    wheres = [given["where"], *(each.where for each in sources.values())]
    conditions = [condition for where in wheres for condition in read_where(where)]
    quoted = [name for each in conditions for name in filter(each.quotes_numbers, each.names([]))]
    codes += [name for each in sources.values() if isinstance(each.codes, Mapping) for name in each.codes]
    mixed = [given["value"], *recoded, *(each.value for each in sources.values())]
    files: dict[Any, File] = {}

    def as_file(table: Any) -> Any:
        if not isinstance(table, str | os.PathLike):
            return table
        reading = {"date_order": given["date_order"], "text": in_either_case(quoted)}
        file = File(path := user_path(table), reading, in_either_case(mixed), in_either_case(codes), True)
        return files.setdefault(path, file)

    first = open_table(as_file(visits))
    options = read_rules(column_names(first), **given)
    sources = {name: replace(each, table=as_file(each.table)) for name, each in options.sources.items()}
    options = replace(options, sources=sources)
    people = None if given["people"] is None else open_table(as_file(given["people"]))
    known = {
        *options.sources,
        *options.waves,
        *column_names(first),
        *([] if people is None else column_names(people)),
    }
    return _named(first, options, known), _named(people, options, known), options


def _named(table: Any, options: PrepareOptions, known: set[str]) -> Any:
    """Read the columns that the options name. `known` has the names in all tables."""
    if not isinstance(table, Table):
        return table
    if options.person is None and not table.has_order:
        raise DataError(
            naming("The rows of a database or a folder have no order. Name their identifier in `person=`.")
        )
    layout = [options.person, options.time, options.stop, options.duration, options.variable, options.value]
    needed = [*layout, options.event_time, options.weights, options.cluster, *options.variables]
    named = [*needed, options.time_zero, *(each for wave in options.waves.values() for each in wave)]
    for condition in filter(None, [*options.where, options.time_zero_when]):
        named += condition.names(table.names)
    # A source whose columns are all in the main table has its time zone read first.
    named += [each for source in options.sources.values() for each in vars(source).values()]
    found = [name for name in dict.fromkeys(in_either_case(named)) if name in table.names]
    rows = table.rows(found or table.names[:1], None)[0]
    if options.variable is None and any(isinstance(n, str) and not {n, n.upper()} & known for n in needed):
        # The refusal of that name offers the others.
        return pd.DataFrame(dict.fromkeys(table.names, False) | dict(rows.items()), rows.index)
    return rows

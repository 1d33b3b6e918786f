"""The user's tables, as variables that can be looked up by name."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np
import pandas as pd

from sdld.arrays import Floats, Ints, Mask
from sdld.columns.frames import as_frame, require_columns
from sdld.columns.values import is_missing, label, yes_no
from sdld.data.vocabulary import carried_labels, split_key, with_labels
from sdld.errors import DataError, listing, some_rows, suggestion, warn
from sdld.formulas.conditions import Condition
from sdld.formulas.expressions import Value
from sdld.messages import naming
from sdld.records.accounting import NOT_SELECTED, Ledger
from sdld.records.columns import as_named, read_flag, recoded
from sdld.records.identifiers import number_people, number_rows
from sdld.records.options import PrepareOptions
from sdld.records.rows import Rows, Ties, combined, read_starts, read_stops, rows_as_intervals
from sdld.records.series import Intervals, Moments, Timed
from sdld.records.source_tables import NO_RECORD, SourceTable
from sdld.records.time_scale import Clock
from sdld.records.waves import Columns
from sdld.records.windows import Variable


class Records:
    """The first table, the table of people and the sources.

    Attributes
    ----------
    options
        Those of `prepare`. Their `survival` is settled only once the outcome has been read.
    ids
        Everyone's identifier.
    has_rows
        Who is in the first table.
    sources
        Each source, by its name.
    visits
        The times of the first table, if it has any. All rows of one person at one time make one visit.
    stops
        The end of each of those, if the rows are intervals.
    observed
        The intervals in which people are observed, if the records say.
    counts_days
        Whether the times show their unit, as dates and durations do.
    judged
        With a row a person, each person's truth of the conditions that were applied to the rows.
    carried
        The labels that the first table and the table of people carry for their own columns.
    """

    def __init__(self, table: pd.DataFrame, people: Any, options: PrepareOptions) -> None:
        self.options = options
        tables = _as_named([table] if people is None else [table, as_frame(people)], options)
        self.carried: dict[str, str] = {}
        for (
            each
        ) in tables:  # One that was cut from another still carries the labels of the columns that it lost.
            own = set(each.columns)
            self.carried |= {key: text for key, text in carried_labels(each).items() if split_key(key, own)}
        self._table = with_labels(tables[0], {})
        self._has_people = people is not None
        self._people = with_labels(tables[1], {}) if self._has_people else pd.DataFrame()
        self._check_columns()
        self.ids, owner, self._people_owner = (
            number_rows(table.index)
            if options.person is None
            else number_people(self._table[options.person], self._people.get(options.person))
        )
        self.has_rows = np.bincount(owner, minlength=len(self)) > 0
        self.sources = {name: SourceTable(name, source, self.ids) for name, source in options.sources.items()}
        self.ties = Ties(options.ties)
        self._columns: dict[str, pd.Series] = {}
        self.judged: dict[Condition, Floats] = {}
        self._given_owner = owner
        if options.time is None:
            owner = self._keep_eligible_rows(owner)
        self._owners = Rows(self._table, owner)
        self._row_variable, self._variables = self._number_variables()
        self._recoded: dict[str, pd.Series] = {}
        self.visits: Moments | None = None
        self.stops: Moments | None = None
        self.observed: Intervals | None = None
        leading, source = self._leading_times()
        with nullcontext() if source is None else source.named_in_errors():
            zoned = [leading] if options.by_visits and not self.sources else self.time_columns()
            self.clock, times = Clock.of(leading, options.date_order, zoned)
        self.counts_days = self.clock.dates or leading.dtype.kind == "m"
        if options.time is not None:
            self._place_rows(read_starts(leading, self.clock, times))
        if options.observation is not None:
            self.observed = self.sources[options.observation].observation(self.clock)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def names(self) -> list[str]:
        """Every column, variable and pattern that an option can name."""
        return [*self._table, *self._variables, *self._people, *self.sources, *self.options.waves]

    @property
    def listed(self) -> Mask:
        """Who is in the table of people; everyone, if there is none."""
        return (np.bincount(self._people_owner, minlength=len(self)) > 0) | (not self._has_people)

    def is_held(self, name: str) -> bool:
        """Tell whether a variable comes from a source whose records have ends."""
        return name in self.sources and self.sources[name].has_intervals

    def is_personal(self, name: str) -> bool:
        """Tell whether a variable has one value a person, by the table that it comes from."""
        if name in self.sources:
            return self.sources[name].is_personal
        return name in self._people or (self.options.time is None and name not in self.options.waves)

    def is_at_stops(self, name: str) -> bool:
        """Tell whether a variable is an outcome that happens at the end of each row."""
        is_outcome = name in (self.options.outcome, self.options.competing)
        return is_outcome and self.stops is not None and name in self._table.columns

    def column(self, name: str, argument: str, *, timed: bool = False) -> pd.Series:
        """Return a variable's values as given, under their rows' labels. `timed` demands that they have times."""
        if (count := self.names.count(name)) == 0:
            hint = suggestion(name, self.names)
            raise DataError(argument + f" names {name!r}, which is not in the records. {hint}")
        if count > 1:
            raise DataError(
                argument + f" names {name!r}, which the records have twice. Rename or remove one."
            )
        if timed and self.options.by_visits and name in self._people:
            fault = f" needs a value at each visit, but {name!r} "
            raise DataError(argument + fault + naming("is in `people=`."))
        if timed and self.is_personal(name):
            remedy = naming(
                "Name columns by a pattern such as 'cd4_*', or give a table with times in `sources=`."
            )
            raise DataError(argument + f" needs values over time, but {name!r} has one a person. " + remedy)
        if name not in self._columns:
            self._columns[name] = self._gathered(name)
        return self._columns[name]

    def _gathered(self, name: str) -> pd.Series:
        if name in self.sources:
            return _single_valued(self.sources[name].column())
        if name in self._people:
            return _single_valued(self._people[name])
        if name in self.options.waves:
            waves = [_single_valued(self._table[column]) for column in self.options.waves[name] if column]
            return pd.concat(waves).rename(name)
        if name in self._variables:
            return self._long_column(name)
        return _single_valued(self._table[name])

    def recoded(self, name: str, argument: str, *, timed: bool = False) -> pd.Series:
        """Return a `column` after `recode`. If that gives drugs labels, time without any gets one too."""
        column = self.column(name, argument, timed=timed)
        if name not in self._recoded:
            column = recoded(column, self.options)
            is_relabelled = name == self.options.treatment and name in self.options.recode
            if is_relabelled and self.is_held(name) and np.isnan(yes_no(column[:-1].dropna())).all():
                column = _idle_as_label(column)
            self._recoded[name] = column
        return self._recoded[name]

    def values(self, name: str, argument: str, *, timed: bool = False) -> pd.Series:
        """Return a `recoded` column, with the values at one time combined if the options ask for that."""
        column = self.recoded(name, argument, timed=timed)
        if self.ties.rule != "combine" or self.is_personal(name) or name in self.options.waves:
            return column
        if (source := self.sources.get(name)) is not None and not source.can_tie:
            return column
        rows = self._of(name, self._visit_rows) if source is None else source.placed(self.clock)[1]
        places = np.append(rows.place, -1)[: len(column)]  # The value without a record stands alone.
        return combined(column, places, self.options, self.column(name, argument).dtype)

    def seen_by(self, condition: Condition, name: str) -> tuple[Value, Variable]:
        """Return a variable as a condition reads it: its kind of value, and its numbers in time."""
        column = self.values(name, condition.argument)
        is_combined = column is not self._recoded[name] and name != self.options.treatment
        if is_combined and condition.matches(name) and np.isnan(yes_no(column.dropna())).any():
            raise DataError(
                f"The condition {condition.text!r} matches codes of {name!r}, but some people have several at one "
                "time, and combined they would match none. Make a source of the rows with those codes, by its where, "
                "and name that source in the condition."
            )
        if self.is_held(name) and re.search(f"(['\"]){NO_RECORD}\\1", condition.text):
            column = _idle_as_label(column)
        value = condition.value_of(column)
        return value, self.variable(name, value.numbers)

    def variable(self, name: str, values: Floats, window: int = 0, *, any_yes: bool = False) -> Variable:
        """Return the values read from a column as a variable. One value a person is taken to be that `window`'s.

        With `any_yes`, a 1 outweighs a 0 at the same time.
        """
        ties = Ties("combine") if any_yes else self.ties
        if self.is_personal(name) or name in self.options.waves:
            count = window if self.is_personal(name) else self.options.periods
            by_window = np.full((len(self), count + 1), np.nan, order="F")
            used = np.flatnonzero([bool(each) for each in self.columns_by_window(name, window)])
            for place, part in zip(used, values.reshape(len(used), -1), strict=True):
                by_window[:, place] = self.by_person(name, part)
            return by_window
        if name in self.sources:
            return self.sources[name].timed(values, self.clock, ties)
        assert self.visits is not None
        by_visit = ties.by_moment(name, values, self._of(name, self._visit_rows), len(self.visits))
        if self.stops is not None and self.is_at_stops(name):
            return Timed(self.stops, by_visit)
        outlasts_rows = self.stops is not None and self.options.event_time is not None
        return Timed(
            self.visits, by_visit, self.stops is not None, stretches=self.observed if outlasts_rows else None
        )

    def columns_by_window(self, name: str, window: int = 0) -> Columns:
        """Return the name that a variable has in the cohort in each window, or None where it has no value."""
        windows = range(self.options.periods + 1)
        if self.is_personal(name):
            return [name if each == window else None for each in windows]
        return self.options.waves.get(name) or [f"{name}_{each}" for each in windows]

    def by_person(self, name: str, values: Floats) -> Floats:
        """Return the values read from a column that has one value a person."""
        if name in self.sources:
            return self.sources[name].by_person(values)
        if name in self._people:
            return Rows(self._people, self._people_owner).by_person(name, values, self.ids)
        return self._of(name, self._owners).by_person(name, values, self.ids)

    def labels(self, name: str, argument: str) -> pd.Series:
        """Return a column with one value a person, as given."""
        column = self.column(name, argument)
        codes, distinct = pd.factorize(column)
        places = self.by_person(name, np.where(is_missing(column), np.nan, codes))
        return pd.Series(distinct).reindex(np.nan_to_num(places, nan=-1).astype(int)).reset_index(drop=True)

    def flag(self, name: str, argument: str, *, timed: bool) -> Variable:
        """Return a yes/no variable. A visit has a yes if any of its rows has."""
        values = read_flag(self.recoded(name, argument, timed=timed))
        values = values if name in self.sources else np.where(values == 1, 1.0, np.nan)
        return self.variable(name, values, any_yes=True)

    def ledgers(self) -> Iterator[Ledger]:
        """Yield each table's rows for the accounting."""
        owner, has_kept = self._owners.place, np.bincount(self._owners.place, minlength=len(self)) > 0
        of_excluded = self._given_owner[~has_kept[self._given_owner]]
        yield Ledger(
            "main table",
            np.append(owner, of_excluded),
            None if self.visits is None else self.visits.time[self._visit_rows.place],
            left_out={NOT_SELECTED: len(self._given_owner) - len(owner) - len(of_excluded)},
            are_periods=self.stops is not None,
        )
        if self._has_people:
            yield Ledger("table of people", self._people_owner)
        for name, source in self.sources.items():
            is_read = source.is_measurement and name in self._recoded
            yield source.ledger(self.clock, self._recoded[name] if is_read else None)

    def time_columns(self) -> Iterator[pd.Series]:
        """Yield each column that places something in time, those of the first table first."""
        options = self.options
        for name in (options.time, options.time_zero, options.event_time):
            if isinstance(name, str) and name in self.names:
                yield self.column(name, "time")
        own = set(self._table.columns)
        for each in sorted(self.sources.values(), key=lambda each: not own.issuperset(each.table.columns)):
            if each.source.time is not None and not each.source.years_since:
                yield each.table[each.source.time]

    def _of(self, name: str, rows: Rows) -> Rows:
        """Return the rows of the first table that hold a variable. A part of them comes without its columns."""
        if name not in self._variables:
            return rows
        kept = self._row_variable == self._variables.index(name)
        return Rows(rows.table.iloc[:, :0][kept], rows.place[kept])

    def _long_column(self, name: str) -> pd.Series:
        if twins := [each for each in self._variables if each != name and _bare(each) == _bare(name)]:
            warn(
                f"Column {self.options.variable!r} has {listing(twins)} as well as {name!r}, and only the "
                f"rows of {name!r} were used for it. If they are one variable, spell them alike."
            )
        rows = self._row_variable == self._variables.index(name)
        values = self._table[str(self.options.value)][rows].rename(name)
        # The categories of a column that mixes variables say nothing about any one of them.
        return values.astype(object) if isinstance(values.dtype, pd.CategoricalDtype) else values

    def _check_columns(self) -> None:
        for argument in ("person", "time", "stop", "duration", "variable", "value"):
            if isinstance(name := getattr(self.options, argument), str):
                require_columns(self._table.columns, [name], argument)
                _single_valued(self._table[name])
        if self._table.empty:
            raise DataError(
                "The table of visits has no rows." if self.options.by_visits else "The table has no rows."
            )
        if self._has_people and (person := str(self.options.person)) not in self._people:
            hint = suggestion(person, self._people.columns)
            raise DataError(naming("The table in `people=` ") + f"needs the column {person!r} too. {hint}")

    def _keep_eligible_rows(self, owner: Ints) -> Ints:
        """Apply the conditions that read only the first table, after which it must have a row a person."""
        columns = list(self._table.columns)
        for condition in self.options.where:
            if (names := condition.names(columns)) and set(names) <= set(columns):
                read = pd.DataFrame({name: recoded(self._table[name], self.options) for name in names})
                truth = condition.truth_in(read)
                self.judged[condition] = np.full(len(self), np.nan)
                np.fmax.at(self.judged[condition], owner, truth)
                if not (kept := truth == 1).any():
                    raise DataError(f"No row meets the condition {condition.text!r}.")
                self._table = self._table[kept]
                owner = owner[kept]
        if (repeated := np.bincount(owner)[owner] > 1).any():
            raise DataError(
                f"Identifier {self.ids.name!r} is repeated in {some_rows(self._table.index[repeated])}. "
                + naming(
                    "If the rows are visits or intervals, give `time=`. Otherwise pick one for each person with "
                    "`where=`."
                )
            )
        return owner

    def _leading_times(self) -> tuple[pd.Series, SourceTable | None]:
        """Return the column that decides whether times are dates or numbers, and any source that it is in."""
        options = self.options
        if options.time is not None:
            return self._table[options.time], None
        for each in self.sources.values():
            if each.source.time is not None:
                return each.table[each.source.time], each
        if options.event_time is not None:
            return self.column(options.event_time, "event_time"), None
        return pd.Series([0.0], name="time"), None

    def _place_rows(self, starts: Floats) -> None:
        options = self.options
        self.visits, places = Moments.of_rows(self._owners.place, starts, len(self))
        self._visit_rows = Rows(self._table, places)
        if not options.by_visits:
            stops = read_stops(self._table, starts, self.clock, options.stop, options.duration)
            self.stops, self.observed = rows_as_intervals(self.visits, self._visit_rows, stops, options.gap)

    def _number_variables(self) -> tuple[Ints, list[str]]:
        if self.options.variable is None:
            return np.empty(0, dtype=np.intp), []
        codes, distinct = pd.factorize(self._table[self.options.variable])
        merged, names = pd.factorize(np.array([label(name) for name in distinct], dtype=object))
        return np.append(merged, -1)[codes], list(names)


def _as_named(tables: list[pd.DataFrame], options: PrepareOptions) -> list[pd.DataFrame]:
    """Let tables in upper case answer to the names that are found nowhere as they are spelled."""
    layout = [options.time, options.stop, options.duration, options.variable, options.value]
    named = [*options.variables, *options.per_person, *layout]
    found = {*options.sources, *(column for table in tables for column in table.columns)}
    wanted = {name for name in named if isinstance(name, str) and (name not in found or name.isupper())}
    return [as_named(table, {options.person, *wanted}) for table in tables]


def _idle_as_label(column: pd.Series) -> pd.Series:
    """Call the value without a record, which is the last, by its label if it is 0."""
    if label(column.iloc[-1]) != "0":
        return column
    values = np.append(column.to_numpy(dtype=object)[:-1], np.array([NO_RECORD], dtype=object))
    return pd.Series(values, column.index, name=column.name, dtype=object)


def _bare(name: str) -> str:
    return name.lower().strip(" .,;:")


def _single_valued(column: pd.Series) -> pd.Series:
    if column.dtype == object:
        is_missing(column)  # It refuses lists, on which pandas would fail later.
    return column

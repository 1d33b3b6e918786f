"""Reading the outcome: as a measurement, or as an event with any competing one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sdld.arrays import Floats
from sdld.columns.values import is_missing, level_numbers, yes_no
from sdld.data.conversion import NO_VALUE
from sdld.errors import DataError, listing, some_rows
from sdld.messages import naming
from sdld.records.columns import MOST_CODES, read_flag, read_measurement
from sdld.records.options import PrepareOptions
from sdld.records.series import Timed
from sdld.records.tables import Records
from sdld.records.windows import Variable

_FEWEST_TO_TELL = 5
_NAME_THE_CODES = naming(
    "Name the codes in `event_code=`, `competing_code=` and `censored_code=`, or use `recode=`."
)


@dataclass(frozen=True)
class Status:
    """Whether the event and the competing event happened, as 1, 0 or NaN.

    With `time`, the event's or else the end of follow-up, those that are not in time have an entry a person.
    `censoring` marks the records of a source that end follow-up without either.
    """

    event: Variable
    competing: Variable | None
    time: Floats | None
    censoring: Variable | None = None


def read_outcome(records: Records, rules: PrepareOptions) -> Variable | Status:
    """Read the outcome as what the options say that it is, or else as what the layout shows."""
    argument = naming("outcome (without `event_time=`)") if rules.event_time is None else "outcome"
    needs_times = rules.event_time is None and rules.time is not None
    column = records.recoded(rules.outcome, argument, timed=needs_times and rules.by_visits)
    if rules.survival or (rules.survival is None and _is_an_event(column, records, rules)):
        return _read_status(column, records, rules)
    return records.variable(
        rules.outcome, read_measurement(records.values(rules.outcome, argument)), rules.periods
    )


def _is_an_event(column: pd.Series, records: Records, rules: PrepareOptions) -> bool:
    if rules.outcome in rules.sources:
        return rules.sources[rules.outcome].value is None
    is_at_stops = records.is_at_stops(rules.outcome)
    has_waves = sum(map(bool, rules.waves.get(rules.outcome, ()))) > 1
    if not rules.repeated_outcome or not (is_at_stops or has_waves):
        return False
    is_yes_no = (is_missing(column) | ~np.isnan(yes_no(column))).all()
    if not is_at_stops:
        if is_yes_no:
            raise DataError(
                f"The outcomes {rules.outcome!r} are all yes or no. "
                + naming(
                    "Pass `survival=True` if yes marks an event that ends follow-up, such as death, or "
                    "`survival=False` if they are repeated measurements."
                )
            )
        return False
    codes = yes_no(column) if is_yes_no else np.where(is_missing(column), np.nan, pd.factorize(column)[0])
    if np.nanmax(codes, initial=0) >= MOST_CODES:
        return False
    rows = records.variable(rules.outcome, codes)
    assert isinstance(rows, Timed)
    goes_on = np.diff(rows.moments.owner) == 0
    earlier = rows.values[:-1][goes_on]
    if rows.is_only_last:  # It is measured once, at the end.
        return False
    if not is_yes_no and len(earlier) >= _FEWEST_TO_TELL and len(np.unique(earlier)) == 1:
        raise DataError(
            f"Outcome {rules.outcome!r} has one value on every row but a person's last, so it looks like a "
            f"status with the codes {listing(column.dropna().unique(), 12)}. "
            + _NAME_THE_CODES
            + naming(" If it is a measurement, pass `survival=False`.")
        )
    return bool(is_yes_no)


def _refuse_repeated_status(name: str, rows: Timed) -> None:
    """Catch "ever died" on every row, which would put each death at the end of the first."""
    owner = rows.moments.owner
    repeats = (np.diff(owner) == 0) & (rows.values[:-1] == 1) & (rows.values[1:] == 1)
    changing = len(np.unique(owner[rows.switches]))
    if (repeating := len(np.unique(owner[1:][repeats]))) >= _FEWEST_TO_TELL and changing <= 0.05 * repeating:
        raise DataError(
            f"For {repeating:,} people {name!r} is yes from their first row to their last, so it does "
            "not seem to be what happened at the end of each row. "
            + naming(
                "If it says whether an event ever happened, give its time in `event_time=`. If it is the final "
                "outcome, pass `repeated_outcome=False`. To count the first yes as the event, pass `survival=True`."
            )
        )


def _read_status(column: pd.Series, records: Records, rules: PrepareOptions) -> Status:
    if NO_VALUE in (*rules.event_code, *rules.competing_code, *rules.censored_code):
        column = column.astype(object).mask(is_missing(column), NO_VALUE)
    # Records with ends come with a last entry for the time without any, which is no status.
    is_held = bool(rules.event_code) and records.is_held(rules.outcome)
    idle = [0.0] * is_held
    column = column[:-1] if is_held else column
    event, competing = _by_codes(column, rules) if rules.event_code else (_as_flag(column), None)
    event, competing = np.append(event, idle), None if competing is None else np.append(competing, idle)
    name = rules.outcome
    if rules.competing is not None:
        name = rules.competing
        competing = read_flag(records.recoded(name, "competing"))

    def placed(name: str, values: Floats) -> Variable:
        if rules.event_time is not None and (name == rules.outcome or name not in rules.sources):
            return records.by_person(name, values)
        if records.is_personal(name):
            raise DataError(
                f"{name!r} is an event with one value a person. " + naming("Give `event_time=` too.")
            )
        variable = records.variable(name, values, any_yes=name in rules.sources)
        if isinstance(variable, Timed) and records.is_at_stops(name) and not rules.states_survival:
            _refuse_repeated_status(name, variable)
        return variable

    time = None
    if rules.event_time is not None:
        times = records.clock.read(records.column(rules.event_time, "event_time"))
        time = records.by_person(rules.event_time, times)
    status = Status(
        placed(rules.outcome, event), None if competing is None else placed(name, competing), time
    )
    if rules.event_code and rules.outcome in rules.sources and time is None:
        marked = np.append(_censoring_records(column, rules), idle)
        status = replace(status, censoring=records.variable(rules.outcome, marked, any_yes=True))
    _check(status, records, rules)
    return status


def _as_flag(column: pd.Series) -> Floats:
    return read_flag(
        column, naming(" For a status with codes, name them in `event_code=` and `competing_code=`.")
    )


def _by_codes(column: pd.Series, rules: PrepareOptions) -> tuple[Floats, Floats | None]:
    """Return the event and the competing event. One value that is not listed means censoring."""
    listed = [*rules.event_code, *rules.competing_code, *rules.censored_code]
    places = level_numbers(column, listed)
    missing = is_missing(column)
    found = listing(column[~missing].unique(), 12)
    for first, codes in ((0, rules.event_code), (len(rules.event_code), rules.competing_code)):
        if codes and not ((places >= first) & (places < first + len(codes))).any():
            raise DataError(f"Outcome {rules.outcome!r} is never {listing(codes)}. Its values are {found}.")
    others = np.isnan(places) & ~missing
    if column[others].nunique() > (0 if rules.censored_code else 1):
        raise DataError(
            f"Outcome {rules.outcome!r} has {listing(column[others].unique(), 12)} in "
            f"{some_rows(column.index[others])}, and it is not clear which of these mean censoring. "
            + _NAME_THE_CODES
        )
    is_event = places < len(rules.event_code)
    is_competing = ~is_event & (places < len(rules.event_code) + len(rules.competing_code))
    event, competing = (np.where(missing, np.nan, marked) for marked in (is_event, is_competing))
    return event, competing if rules.competing_code else None


def _censoring_records(column: pd.Series, rules: PrepareOptions) -> Floats:
    """Mark the records with a code for censoring, as a death from another cause may be. All codes must be named."""
    places = level_numbers(column, [*rules.censored_code, *rules.event_code, *rules.competing_code])
    if (unnamed := np.isnan(places)).any():
        raise DataError(
            f"Source {rules.outcome!r} has {listing(column[unnamed].unique())} in "
            f"{some_rows(column.index[unnamed])}, and it is not clear whether those end follow-up. "
            + _NAME_THE_CODES
            + " A missing code is named None, or NA on the command line."
        )
    return (places < len(rules.censored_code)).astype(float)


def _check(status: Status, records: Records, rules: PrepareOptions) -> None:
    values = status.event.values if isinstance(status.event, Timed) else status.event
    if status.time is None:
        if isinstance(status.event, Timed) and records.observed is None:
            raise DataError(
                f"The records do not show how long those without {rules.outcome!r} were followed. "
                + naming(
                    "Name a source with the start and stop of each person's follow-up in `observation=`."
                )
            )
        if records.is_at_stops(rules.outcome) and 0 not in values:
            raise DataError(
                f"Outcome {rules.outcome!r} is never 0. Give 0 to the rows that end without the event."
            )
        return
    if (untimed := ~np.isnan(values) & np.isnan(status.time)).any():
        raise DataError(
            f"Event time {rules.event_time!r} is missing for {records.ids.name} {listing(records.ids[untimed])}. "
            f"Give the time of the event where {rules.outcome!r} is 1, and where it is 0 the last time at which "
            "the event would have been recorded."
        )
    if (unknown := np.isnan(values) & ~np.isnan(status.time)).any() and 0 not in values:
        raise DataError(
            f"Outcome {rules.outcome!r} is never 0, and is missing for {records.ids.name} "
            f"{listing(records.ids[unknown])}. Excluding them would leave only people with the event. Give 0 "
            "to those who did not have it."
        )

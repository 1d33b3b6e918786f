"""Reading the outcome: as a measurement, or as an event with any competing one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sdld.arrays import Floats
from sdld.columns.values import is_missing, is_yes_no, level_numbers, offending, yes_no
from sdld.data.conversion import NO_VALUE
from sdld.errors import DataError, listing
from sdld.messages import naming
from sdld.records.by_person import ByPerson
from sdld.records.columns import MOST_CODES, read_flag, read_measurement
from sdld.records.options import NAME_THE_OBSERVATION, PrepareOptions
from sdld.records.series import Timed
from sdld.records.tables import Records
from sdld.records.windows import Variable
from sdld.study.encoding import survival_unstated

_FEWEST_TO_TELL = 5
_NAME_THE_CODES = naming(
    "Name the codes in `event_code=`, `competing_code=` and `censored_code=`, or use `recode=`."
)


@dataclass(frozen=True)
class Status(ByPerson):
    """Whether the event and the competing event happened, as 1, 0 or NaN.

    With `time`, the event's or else the end of follow-up, those that are not in time have an entry a person.
    `censoring` marks the records of a source that end follow-up without either.
    """

    event: Variable
    competing: Variable | None
    time: Floats | None
    censoring: Variable | None = None


def read_outcome(records: Records) -> Variable | Status:
    """Read the outcome as what the options say that it is, or else as what the layout shows."""
    options = records.options
    argument = naming("outcome (without `event_time=`)") if options.event_time is None else "outcome"
    needs_times = options.event_time is None and options.time is not None
    column = records.recoded(options.outcome, argument, timed=needs_times and options.by_visits)
    if options.survival or (options.survival is None and _is_an_event(column, records)):
        return _read_status(column, records)
    values = read_measurement(records.values(options.outcome, argument))
    return records.variable(options.outcome, values, options.periods)


def _is_an_event(column: pd.Series, records: Records) -> bool:
    options = records.options
    if options.outcome in options.sources:
        return options.sources[options.outcome].value is None
    is_at_stops = records.is_at_stops(options.outcome)
    has_waves = sum(map(bool, options.waves.get(options.outcome, ()))) > 1
    if not options.repeated_outcome or not (is_at_stops or has_waves):
        return False
    is_binary = is_yes_no(column)
    if not is_at_stops:
        if is_binary:
            raise survival_unstated([options.outcome])
        return False
    codes = yes_no(column) if is_binary else np.where(is_missing(column), np.nan, pd.factorize(column)[0])
    if np.nanmax(codes, initial=0) >= MOST_CODES:
        return False
    rows = records.variable(options.outcome, codes)
    assert isinstance(rows, Timed)
    goes_on = np.diff(rows.moments.owner) == 0
    earlier = rows.values[:-1][goes_on]
    if rows.is_only_last:  # It is measured once, at the end.
        return False
    if not is_binary and len(earlier) >= _FEWEST_TO_TELL and len(np.unique(earlier)) == 1:
        raise DataError(
            f"Outcome {options.outcome!r} has one value on every row but a person's last, so it looks like a "
            f"status with the codes {listing(column.dropna().unique(), 12)}. "
            + _NAME_THE_CODES
            + naming(" If it is a measurement, pass `survival=False`.")
        )
    return is_binary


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


def _read_status(column: pd.Series, records: Records) -> Status:
    options = records.options
    if NO_VALUE in (*options.event_code, *options.competing_code, *options.censored_code):
        column = column.astype(object).mask(is_missing(column), NO_VALUE)
    # Records with ends come with a last entry for the time without any, which is no status.
    is_held = bool(options.event_code) and records.is_held(options.outcome)
    idle = [0.0] if is_held else []
    column = column[:-1] if is_held else column
    if options.event_code:
        event, competing = _by_codes(column, options)
    else:
        remedy = naming(" For a status with codes, name them in `event_code=` and `competing_code=`.")
        event, competing = read_flag(column, remedy), None
    event, competing = np.append(event, idle), None if competing is None else np.append(competing, idle)
    name = options.outcome
    if options.competing is not None:
        name = options.competing
        competing = read_flag(records.recoded(name, "competing"))

    def placed(name: str, values: Floats) -> Variable:
        if options.event_time is not None and (name == options.outcome or name not in options.sources):
            return records.by_person(name, values)
        if records.is_personal(name):
            raise DataError(
                f"{name!r} is an event with one value a person. " + naming("Give `event_time=` too.")
            )
        variable = records.variable(name, values, any_yes=name in options.sources)
        if isinstance(variable, Timed) and records.is_at_stops(name) and not options.states_survival:
            _refuse_repeated_status(name, variable)
        return variable

    time = None
    if options.event_time is not None:
        times = records.clock.read(records.column(options.event_time, "event_time"))
        time = records.by_person(options.event_time, times)
    status = Status(
        placed(options.outcome, event), None if competing is None else placed(name, competing), time
    )
    if options.event_code and options.outcome in options.sources and time is None:
        marked = np.append(_censoring_records(column, options), idle)
        status = replace(status, censoring=records.variable(options.outcome, marked, any_yes=True))
    _check(status, records)
    return status


def _by_codes(column: pd.Series, options: PrepareOptions) -> tuple[Floats, Floats | None]:
    """Return the event and the competing event. One value that is not listed means censoring."""
    listed = [*options.event_code, *options.competing_code, *options.censored_code]
    places = level_numbers(column, listed)
    missing = is_missing(column)
    found = listing(column[~missing].unique(), 12)
    for first, codes in ((0, options.event_code), (len(options.event_code), options.competing_code)):
        if codes and not ((places >= first) & (places < first + len(codes))).any():
            raise DataError(f"Outcome {options.outcome!r} is never {listing(codes)}. Its values are {found}.")
    others = np.isnan(places) & ~missing
    if column[others].nunique() > (0 if options.censored_code else 1):
        raise DataError(
            f"Outcome {options.outcome!r} has {offending(column, others, 12)}, and it is not clear which of "
            "these mean censoring. " + _NAME_THE_CODES
        )
    is_event = places < len(options.event_code)
    is_competing = ~is_event & (places < len(options.event_code) + len(options.competing_code))
    event, competing = (np.where(missing, np.nan, marked) for marked in (is_event, is_competing))
    return event, competing if options.competing_code else None


def _censoring_records(column: pd.Series, options: PrepareOptions) -> Floats:
    """Mark the records with a code for censoring, as a death from another cause may be. All codes must be named."""
    places = level_numbers(column, [*options.censored_code, *options.event_code, *options.competing_code])
    if (unnamed := np.isnan(places)).any():
        raise DataError(
            f"Source {options.outcome!r} has {offending(column, unnamed)}, and it is not clear whether "
            "those end follow-up. "
            + _NAME_THE_CODES
            + " A missing code is named None, or NA in R and on the command line."
        )
    return (places < len(options.censored_code)).astype(float)


def _check(status: Status, records: Records) -> None:
    options = records.options
    values = status.event.values if isinstance(status.event, Timed) else status.event
    if status.time is None:
        if isinstance(status.event, Timed) and records.observed is None:
            raise DataError(
                f"The records do not show how long those without {options.outcome!r} were followed. "
                + NAME_THE_OBSERVATION
            )
        if records.is_at_stops(options.outcome) and 0 not in values:
            raise DataError(
                f"Outcome {options.outcome!r} is never 0. Give 0 to the rows that end without the event."
            )
        return
    if (untimed := ~np.isnan(values) & np.isnan(status.time)).any():
        raise DataError(
            f"Event time {options.event_time!r} is missing for {records.ids.name} {listing(records.ids[untimed])}. "
            f"Give the time of the event where {options.outcome!r} is 1, and where it is 0 the last time at which "
            "the event would have been recorded."
        )
    if (unknown := np.isnan(values) & ~np.isnan(status.time)).any() and 0 not in values:
        raise DataError(
            f"Outcome {options.outcome!r} is never 0, and is missing for {records.ids.name} "
            f"{listing(records.ids[unknown])}. Excluding them would leave only people with the event. Give 0 "
            "to those who did not have it."
        )

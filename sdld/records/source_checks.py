"""Which options of a `Source` go together, and which roles they allow."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from sdld.errors import DataError, listing
from sdld.messages import mention, naming
from sdld.options import is_number
from sdld.records.sources import Source, given_options

if TYPE_CHECKING:
    from sdld.records.options import PrepareOptions

_OPTIONS: dict[str, tuple[Callable[[Any], bool], str]] = {
    **dict.fromkeys(("gap", "lag"), (lambda gap: is_number(gap) and gap >= 0, "a number, 0 or more")),
    "within": (lambda within: is_number(within) and within > 0, "a number above 0"),
    "duration": (
        lambda length: isinstance(length, str) or (is_number(length) and length > 0),
        "a column or a number above 0",
    ),
    **dict.fromkeys(("time", "value", "stop", "person"), (lambda name: isinstance(name, str), "a column")),
    "until": (
        lambda end: is_number(end) or isinstance(end, str | date | np.datetime64),
        "a date or a number",
    ),
    **dict.fromkeys(
        ("years_since", "count", "stockpile", "first_use", "calendar"),
        (lambda given: isinstance(given, bool | np.bool_), "true or false"),
    ),
    "codes": (
        lambda lists: isinstance(lists, Mapping) and {type(column) for column in lists} == {str},
        "the codes for each column, as in {'concept_id': [1, 2]}",
    ),
}
_LISTS = ("exclude", "censor_before", "categorical", "ordered", "recode")
_CODED = ("categorical", "ordered", "recode")
_NUMBER = naming("It gives a number, for a covariate, for `bands=` or for a condition such as `where=`.")
# Any source can be a covariate, or be named in a condition. These options limit its other roles.
_ROLES = {
    "count": (_CODED, _NUMBER),
    "calendar": ((), _NUMBER),
    "years_since": ((), _NUMBER),
    "lag": (
        ("exclude", *_CODED),
        "Treatment, outcomes and the end of follow-up count from their own time. Leave out the lag.",
    ),
    "stockpile": (("treatment", *_LISTS), "Only supplies of a drug add up. Leave out stockpile."),
}


def check_source(name: str, source: Source) -> None:
    """Refuse options that are malformed, or that do not go together."""
    given = given_options(source)
    for option, (is_sound, what) in _OPTIONS.items():
        if option in given and not is_sound(given[option]):
            raise DataError(f"In source {name!r}, {option} must be {what}, not {listing([given[option]])}.")
    if "until" in given and not any(isinstance(each, str) for each in (source.stop, source.duration)):
        raise DataError(
            f"In source {name!r}, until needs a column of ends in stop. Give that, or leave it out."
        )
    if not source.calendar and (source.table is None or not given.keys() & {"time", "value"}):
        raise DataError(
            f"Source {name!r} needs {'a table' if source.table is None else 'a time, a value or both'}."
        )
    kind, allowed = "records without ends", {"time", "value", "within", "lag", "first_use"}
    if source.calendar:
        kind, allowed = "the calendar time", {"calendar"}
    elif source.time is None:
        kind, allowed = "one value a person", {"value"}
    elif source.years_since:
        kind, allowed = "the years since a record", {"time", "years_since"}
    elif source.count:
        kind, allowed = "a count of records", {"time", "count", "within", "lag"}
    elif given.keys() & {"stop", "duration"}:
        kind, allowed = (
            "records with ends",
            allowed - {"within"} | {"stop", "duration", "until", "gap", "stockpile"},
        )
    allowed |= set() if source.calendar else {"person", "where", "codes", "descendants"}
    if extra := given.keys() - allowed:
        raise DataError(f"Source {name!r} gives {kind}, to which {listing(sorted(extra))} does not apply.")
    if "descendants" in given and "codes" not in given:
        raise DataError(f"In source {name!r}, descendants are those of its codes. Give codes too.")
    if source.lag and source.within and source.lag > source.within:
        raise DataError(
            f"In source {name!r}, lag is longer than within, so no record would ever count. Both count back from "
            "the same time: for days -365 to -31, give within=365 and lag=31."
        )


def misused_sources(options: PrepareOptions) -> Iterator[str]:
    """Find the sources that have a role in which one of their options would give a wrong cohort."""
    singles = ("treatment", "outcome", "competing", "observation", "event_time", "time_zero")
    roles = [(role, getattr(options, role)) for role in singles]
    roles += [(role, name) for role in _LISTS for name in getattr(options, role)]
    for role, name in roles:
        source = options.sources.get(name) if isinstance(name, str) else None
        for option, (allowed, remedy) in _ROLES.items():
            if source and getattr(source, option) and role not in allowed:
                yield (
                    f"Source {name!r} has {option}, so it cannot be in " + mention(role, ...) + ". " + remedy
                )
    for name, each in options.sources.items():
        if each.first_use and (name != options.treatment or not options.washout):
            yield f"Source {name!r} has first_use, " + naming(
                "which is for the treatment, with a `washout=` above 0: a first record shows first use only after a "
                "time under observation. To exclude earlier users of another drug, name its source in `exclude=`."
            )

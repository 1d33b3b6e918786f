"""Counts as a data custodian lets them out: small ones suppressed, and the others rounded."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from math import nan
from typing import Any

BASE = 5


class _Count(int):
    """A count with attributes. Python lets a class have two such bases only if they share this one."""


class Suppressed(_Count):
    """A count that is somewhere from 0 to below a limit. It adds up as 0, and is written as "<8"."""

    limit: int

    def __new__(cls, limit: int) -> Suppressed:
        """Make one for a limit."""
        count = super().__new__(cls, 0)
        count.limit = limit
        return count

    def __getnewargs__(self) -> tuple[int]:
        return (self.limit,)

    def __format__(self, form: str) -> str:
        return f"<{self.limit}"


class Tally(_Count):
    """A count of person-trials, with the distinct `people` behind it.

    In a running total, `latest` is the people behind its last step. Arithmetic gives a plain number, which
    suppression takes to come from as few people as it could.
    """

    people: int
    latest: int

    def __new__(cls, count: int, people: int = 0, latest: int = 0) -> Tally:
        """Make one."""
        tally = super().__new__(cls, count)
        tally.people, tally.latest = people, latest
        return tally


class Few(Suppressed, Tally):
    """The person-trials of fewer people than a limit, which may themselves be more than it."""

    def __format__(self, form: str) -> str:
        return "few"


def between(*totals: int) -> int:
    """Return the rows in which two nested groups, or the ends of a running total, differ, with their fewest people."""
    first, *_, last = totals
    if not isinstance(first, Tally) or not isinstance(last, Tally):
        return abs(last - first)
    steps = (getattr(each, "latest", 0) for each in totals[1:])
    return Tally(abs(last - first), max(abs(last.people - first.people), *steps))


def least(counts: Iterable[int]) -> int:
    """Return a count that is small if any of these is. The fewest person-trials need not have the fewest people."""
    every: Sequence[int] = list(counts)
    if not all(isinstance(each, Tally) for each in every):
        return int(min(every))
    return Tally(min(every), min(getattr(each, "people", 0) for each in every))


def limit_for(min_cell: int) -> int:
    """Return the smallest count that is shown: the first above `min_cell` that rounds up.

    A sum of rounded counts can fix one of them only at an end of its range. The ends of the suppressed range are
    then 0, and `min_cell` or more, so neither gives away a small count.
    """
    return next(n for n in range(min_cell + 1, min_cell + BASE + 1) if n % BASE == 3)


def row_limit(min_cell: int, most_rows: int) -> int:
    """Return that for a count of rows whose people are not known, if one person has up to `most_rows`."""
    return limit_for((min_cell - 1) * most_rows + 1)


def is_small(count: float, min_cell: int, most_rows: int = 1) -> bool:
    """Tell whether a count may come from too few people to be shown."""
    return not (count >= row_limit(min_cell, most_rows) or getattr(count, "people", 0) >= limit_for(min_cell))


def released(count: float, min_cell: int | None, most_rows: int = 1) -> int:
    """Return a count as it may be shown."""
    if min_cell is None:
        return int(count)
    is_hidden = is_small(count, min_cell, most_rows)
    rounded = 0 if is_hidden else BASE * round(count / BASE)
    if not isinstance(count, Tally):
        return Suppressed(row_limit(min_cell, most_rows)) if is_hidden else rounded
    shown = Few(limit_for(min_cell)) if is_hidden else Tally(rounded)
    shown.people = released(count.people, min_cell)
    return shown


def may_be_some(count: int) -> bool:
    """Tell whether a count is above 0, or is suppressed and so may be."""
    return count > 0 or isinstance(count, Suppressed)


def as_number(value: Any) -> Any:
    """Return a value for a data frame, where a suppressed count is missing."""
    return nan if isinstance(value, Suppressed) else int(value) if isinstance(value, Tally) else value


def as_numbers(row: Mapping[str, Any]) -> dict[str, Any]:
    """Return a row for a data frame. A count of person-trials such as n is followed by its people, as n_people."""
    found = {}
    for name, value in row.items():
        found[name] = as_number(value)
        if isinstance(value, Tally):
            found[f"{name}_people"] = as_number(value.people)
    return found


def read_counts(saved: Any, read_plain: Any) -> Any:
    """Return a saved count, or several. A `Tally` is saved as its arguments by name."""
    if isinstance(saved, list) and any(isinstance(each, dict) for each in saved):
        return tuple(read_counts(each, lambda plain: plain) for each in saved)
    return Tally(**saved) if isinstance(saved, dict) else read_plain(saved)

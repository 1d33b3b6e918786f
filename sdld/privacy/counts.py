"""Counts as a data custodian lets them out: small ones suppressed, and the others rounded."""

from __future__ import annotations

from math import nan
from typing import Any

BASE = 5


class Suppressed(int):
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


def limit_for(min_cell: int) -> int:
    """Return the smallest count that is shown: the first above `min_cell` that rounds up.

    A sum of rounded counts can fix one of them only at an end of its range. The ends of the suppressed range are
    then 0, and `min_cell` or more, so neither gives away a small count.
    """
    return next(n for n in range(min_cell + 1, min_cell + BASE + 1) if n % BASE == 3)


def released(count: float, min_cell: int | None) -> int:
    """Return a count as it may be shown."""
    if min_cell is None:
        return int(count)
    limit = limit_for(min_cell)
    return BASE * round(count / BASE) if count >= limit else Suppressed(limit)


def may_be_some(count: int) -> bool:
    """Tell whether a count is above 0, or is suppressed and so may be."""
    return count > 0 or isinstance(count, Suppressed)


def as_number(value: Any) -> Any:
    """Return a value for a data frame, where a suppressed count is missing."""
    return nan if isinstance(value, Suppressed) else value

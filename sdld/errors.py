"""How sdld refuses input and warns about it. This module stays free of heavy imports."""

from __future__ import annotations

import difflib
import inspect
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from pathlib import Path
from typing import Any

from sdld.messages import spelled

_PACKAGE = str(Path(__file__).parent / "_")[:-1]
_ENDING: ContextVar[str] = ContextVar("ending", default="")
NO_MEMORY = "The run ran out of memory. Give it more, or use fewer rows or covariates."


class DataError(ValueError):
    """An error for input that sdld cannot use. The message gives the cause and the remedy."""


class DataWarning(UserWarning):
    """A warning about something in the data that sdld accepted, but that you should know about."""

    # For the package's own code that must recognise a warning. It is not public.
    about: object = None


def warn(message: str, about: object = None) -> None:
    """Issue a `DataWarning` that points at the caller's own line."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level = level + 1
    warning = DataWarning(spelled(message + ending if (ending := _ENDING.get()) else message))
    warning.about = about
    warnings.warn(warning, stacklevel=level)


@contextmanager
def warnings_from(part: str) -> Iterator[None]:
    """Name the part of an analysis at the end of each warning, where filters on its first words still match."""
    token = _ENDING.set(f" ({part}.)")
    try:
        yield
    finally:
        _ENDING.reset(token)


def without_row_labels(message: str) -> str:
    """Return a message without the labels that `some_rows` put in it, as those can identify people."""
    quoted = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
    return re.sub(rf"(\d rows?) \((?:{quoted}|\([^()]*\)|[^()])*?\)", r"\1", message)


def listing(values: Iterable[Any], most: int = 5) -> str:
    """Quote the first few values for a message."""
    items = list(values)
    shown = [repr(item.item() if getattr(item, "shape", None) == () else item) for item in items[:most]]
    shown = [text if len(text) <= 60 else text[:57] + "..." for text in shown]
    return ", ".join(shown) + (", ..." if len(items) > most else "")


def some_rows(labels: Iterable[object]) -> str:
    """Count the offending rows and name the first few by their labels."""
    items = list(labels)
    return f"{len(items):,} row{'' if len(items) == 1 else 's'} ({listing(items)})"


def repeated(names: Iterable[str]) -> list[str]:
    """Return the names that occur more than once."""
    return [name for name, count in Counter(names).items() if count > 1]


def suggestion(name: str, known: Iterable[str]) -> str:
    """Offer the known name nearest to a mistyped one, or list them."""
    folded = {candidate.casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.7)
    return f"Did you mean {folded[close[0]]!r}?" if close else f"There are: {listing(folded.values(), 12)}."


def whole_number(value: object, name: str, least: int, most: int | None = None) -> int:
    """Return an option that must be a whole number, or refuse it."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DataError(name + f" must be a whole number, {least} or more, not {value!r}.")
    if most is not None and int(value) > most:
        raise DataError(name + f" can be at most {most:,}, not {int(value):,}. Give a smaller number.")
    return int(value)


def one_of(value: object, name: str, choices: tuple[str, ...]) -> None:
    """Refuse an option that is not among its choices."""
    if not isinstance(value, str) or value not in choices:
        raise DataError(name + f" must be one of {listing(choices)}, not {value!r}.")

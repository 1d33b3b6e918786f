"""Cutting and joining whatever holds arrays with a row a person."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import cache
from typing import Any, TypeVar

import numpy as np

from sdld.arrays import Ints, Mask
from sdld.records.series import Intervals, Moments, Timed

Held = TypeVar("Held")


class ByPerson:
    """Marks a dataclass in which every array has a row for each person, at any depth."""


def sliced(held: Held, people: slice) -> Held:
    """Return a run of people's part of something, without copying their records."""

    def span(moments: Moments) -> slice:
        return slice(moments.first[people.start], moments.first[people.stop])

    @cache  # Variables of one table go on sharing their moments, which spares searches.
    def own(moments: Moments) -> Moments:
        owner, time = moments.owner[span(moments)], moments.time[span(moments)]
        return Moments(owner - people.start, time, people.stop - people.start)

    def cut(part: Any) -> Any:
        match part:
            case Moments():
                return own(part)
            case Intervals(starts, stop, values):
                return Intervals(own(starts), stop[span(starts)], values[span(starts)])
            case Timed(moments, values):
                stretches = part.stretches and cut(part.stretches)
                return replace(part, moments=own(moments), values=values[span(moments)], stretches=stretches)
        return part[people]

    return _mapped(cut, held)


def taken(held: Held, rows: Ints) -> Held:
    """Return some rows of every array. Arrays of people by windows stay stored by window."""
    return _mapped(lambda array: array.T.take(rows, axis=-1).T, held)


def stacked(parts: Sequence[Held]) -> Held:
    """Return the rows of several things of one form, in turn."""
    return parts[0] if len(parts) == 1 else _mapped(lambda *x: np.hstack([a.T for a in x]).T, *parts)


def chosen(marked: Mask, held: Held, otherwise: Held) -> Held:
    """Return the marked rows of one thing, and the other rows of another."""
    return _mapped(lambda first, second: np.where(marked, first.T, second.T).T, held, otherwise)


def _mapped(function: Callable[..., Any], *held: Any) -> Any:
    """Apply a function to the matching arrays of things of one form. All else is taken from the first."""
    first: Any = held[0]
    if isinstance(first, np.ndarray | Moments | Timed | Intervals):
        return function(*held)
    if isinstance(first, dict):
        assert all(each.keys() == first.keys() for each in held)
        return {key: _mapped(function, *(each[key] for each in held)) for key in first}
    if isinstance(first, list):
        return [_mapped(function, *parts) for parts in zip(*held, strict=True)]
    if not isinstance(first, ByPerson):
        return first
    names = [each.name for each in fields(held[0])]
    return replace(held[0], **{name: _mapped(function, *(getattr(x, name) for x in held)) for name in names})

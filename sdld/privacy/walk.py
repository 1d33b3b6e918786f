"""One walk over a saved value, which changes each field by its declared kind."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from enum import EnumType
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, Union, get_args, get_origin, get_type_hints

from sdld.privacy.kinds import Kind

_Record = TypeVar("_Record")


class Place(NamedTuple):
    """The records around a value, innermost first, and its key in the nearest dictionary."""

    records: tuple[Any, ...] = ()
    key: Any = None


Rule = Callable[[Any, Place], Any]


def rewritten(record: _Record, rules: Mapping[Kind, Rule], finish: Rule | None = None) -> _Record:
    """Return a record with each rule applied to the fields of its kind, or refuse one with an undeclared field.

    `finish` is given each record once it has been rewritten, at a place whose innermost record is the original.
    """
    root: Any = type(record)
    _require_declarations(root)

    def walk(value: Any, hint: Any, place: Place) -> Any:
        origin, inner = get_origin(hint), get_args(hint)
        if value is None:
            return None
        if origin is Annotated:
            return rules[inner[1]](value, place) if inner[1] in rules else value
        if _is_record(type(value)):
            place = place._replace(records=(value, *place.records))
            own = {
                name: walk(getattr(value, name), each, place)
                for name, each in _hints(value.__class__).items()
            }
            return type(value)(**own) if finish is None else finish(type(value)(**own), place)
        if origin in (Union, UnionType):
            fitting = (each for each in inner if get_origin(each) in (Annotated, type(value)))
            return walk(value, next(fitting, None), place)
        if origin is dict:
            return {key: walk(each, inner[1], place._replace(key=key)) for key, each in value.items()}
        if origin is tuple:
            hints = inner[:1] * len(value) if inner[-1] is ... else inner
            return tuple(walk(each, own, place) for each, own in zip(value, hints, strict=True))
        return value

    found: _Record = walk(record, root, Place())
    return found


def _is_record(kind: Any) -> bool:
    return isinstance(kind, type) and (is_dataclass(kind) or hasattr(kind, "_fields"))


@cache
def _hints(record: Any) -> dict[str, Any]:
    hints = get_type_hints(record, include_extras=True)
    names = [each.name for each in fields(record)] if is_dataclass(record) else record._fields
    return {name: hints[name] for name in names}


@cache
def _require_declarations(root: Any) -> None:
    """Go by the classes, so that a field is refused even while it is empty."""
    records = [root]

    def is_declared(hint: Any) -> bool:
        origin, inner = get_origin(hint), get_args(hint)
        if origin is Annotated:
            return isinstance(inner[1], Kind)
        if origin is dict:  # Keys are never changed.
            return get_args(inner[0])[1:] == (Kind.PUBLIC,) and is_declared(inner[1])
        if origin in (Union, UnionType, tuple):
            return all(is_declared(each) for each in inner if each is not ...)
        if _is_record(hint) and hint not in records:
            records.append(hint)
        return hint in (*records, bool, NoneType) or origin is Literal or isinstance(hint, EnumType)

    for record in records:
        for name, hint in _hints(record).items():
            if not is_declared(hint):
                raise TypeError(
                    f"{record.__name__}.{name} is saved, so it must declare its kind; see sdld.privacy.kinds."
                )

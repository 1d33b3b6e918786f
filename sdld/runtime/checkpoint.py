"""The answers of a long run so far, kept in a file so that it can be resumed."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import combinations
from math import copysign, floor, inf, isfinite, log10
from os import PathLike
from typing import Any, Self

from sdld.errors import DataError, warn
from sdld.storage.json_files import as_document, checksum, read_document
from sdld.storage.paths import user_path
from sdld.storage.writing import refusing_failure, write_files

FORMAT_VERSION = 2


class OtherWorkError(DataError):
    """A checkpoint belongs to other data or settings."""


class Rounded(str):
    """A number in a key, to some digits. Other rounding errors may once have put it on the `other` side of a tie."""

    other: str
    from_tie: float

    def __new__(cls, number: float, digits: int) -> Self:
        """Round the number."""
        self = super().__new__(cls, f"{number:.{digits}g}")
        unit = 10.0 ** (floor(log10(abs(number))) + 1 - digits) if number and isfinite(number) else inf
        self.other = f"{float(self) + copysign(unit, number - float(self)):.{digits}g}"
        self.from_tie = 0.5 - abs(number - float(self)) / unit
        return self


def _spellings(key: object) -> Iterator[object]:
    """Yield a key, and then with one or two of its numbers nearest to a tie rounded the other way."""

    def numbers(part: object) -> list[Rounded]:
        if isinstance(part, list):
            return [number for each in part for number in numbers(each)]
        return [part] if isinstance(part, Rounded) and part.from_tie < 0.25 else []

    def changed(part: object, others: Collection[int]) -> object:
        if isinstance(part, list):
            return [changed(each, others) for each in part]
        return part.other if isinstance(part, Rounded) and id(part) in others else part

    yield key
    nearest = [id(each) for each in sorted(numbers(key), key=lambda each: each.from_tie)[:8]]
    yield from (changed(key, others) for count in (1, 2) for others in combinations(nearest, count))


class Checkpoint:
    """The answers of tasks 0, 1, ... of the work that `key` identifies. Without a path nothing is kept.

    A run may go on to further work in the same file, each `stage` under its own name. Format 1 had none.
    """

    def __init__(self, path: str | PathLike[str] | None, key: object, stage: str | None = None) -> None:
        self._path = None if path is None else user_path(path)
        self._body: dict[str, Any] = {"key": None if stage else checksum(key), "answers": []}
        self._is_on_disk = self._has_warned = False
        if self._path is not None:
            with refusing_failure(self._path):
                self._is_on_disk = self._path.exists()
                if self._is_on_disk:
                    self._body = read_document(self._path, "checkpoint", FORMAT_VERSION)
        work = self._body
        if stage is not None:
            work = self._body.setdefault("stages", {}).setdefault(
                stage, {"key": checksum(key), "answers": []}
            )
        if work["key"] not in map(checksum, _spellings(key)):
            raise OtherWorkError(
                f"The checkpoint {path} is from other data or settings. Rerun with those, or give "
                "another file for the checkpoint."
            )
        self.answers: list[Any] = work["answers"]
        self.save()  # A path that cannot be written fails now, not after an hour.

    def save(self) -> None:
        """Write the file atomically. Once it exists, a failure only warns, as the run is worth more than its record."""
        if self._path is None:
            return
        try:
            write_files({self._path: as_document("checkpoint", FORMAT_VERSION, self._body)})
            self._is_on_disk = True
        except DataError as error:
            if not self._is_on_disk:
                raise
            if not self._has_warned:
                self._has_warned = True
                warn(
                    f"The checkpoint could not be saved. {error} The run goes on, and keeps trying. If it "
                    "stops, it resumes from the last save that succeeded."
                )

"""The answers of a long run so far, kept in a file so that it can be resumed."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import Any

from sdld.analysis.documents import as_document, checksum, read_document
from sdld.data.errors import DataError
from sdld.data.writing import write_files

FORMAT_VERSION = 1


class Checkpoint:
    """The answers of tasks 0, 1, ... of the work that `key` identifies. Without a path nothing is kept."""

    def __init__(self, path: str | PathLike[str] | None, key: object) -> None:
        self._path, self._key = None if path is None else Path(path), checksum(key)
        self.answers: list[Any] = []
        if self._path is not None and self._path.exists():
            body = read_document(self._path, "checkpoint", FORMAT_VERSION)
            if body["key"] != self._key:
                raise DataError(
                    f"The checkpoint {path} is from other data or settings. Rerun with those, or give "
                    "another file for the checkpoint."
                )
            self.answers = body["answers"]
        self.save()  # A path that cannot be written fails now, not after an hour.

    def save(self) -> None:
        """Write the file atomically."""
        if self._path is not None:
            body = {"key": self._key, "answers": self.answers}
            write_files({self._path: as_document("checkpoint", FORMAT_VERSION, body)})

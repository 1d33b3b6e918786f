"""Paths as users give them."""

from __future__ import annotations

import os
from pathlib import Path


def user_path(path: str | os.PathLike[str]) -> Path:
    """Return a path in which a leading ~ is the home folder, as no shell expands it in code or a config file."""
    return Path(os.path.expanduser(path))  # noqa: PTH111  (Path's own raises on a name such as ~draft.csv)


def same_file(first: Path, second: Path) -> bool:
    """Tell whether writing to one path would replace the other. macOS and Windows ignore the case of names."""
    first, second = first.resolve(), second.resolve()
    try:
        # A hard link under another name, or in another folder, survives the replacement of its twin.
        same_place = first.name.casefold() == second.name.casefold() and first.parent.samefile(second.parent)
        return same_place and first.samefile(second)
    except OSError:
        return first == second

"""Reading whatever an analysis saved."""

from __future__ import annotations

from collections.abc import Callable, Collection
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from sdld.results import forest_contents, json_format, landmark_contents
from sdld.results.forest import Forest, ForestInside
from sdld.results.landmarks import Landmarks
from sdld.results.result import Result
from sdld.storage.json_files import damaged, read_one_of


class Kind(NamedTuple):
    """A kind of saved file: its latest format version, and how its body becomes the public object.

    For `sdld predict`, that object has `predict` and `internal.label_columns`.
    """

    version: int
    read: Callable[[Any], Any]


# By the name in the file. A command saves each kind as that name with .json.
KINDS = {
    "result": Kind(json_format.FORMAT_VERSION, lambda body: Result(json_format.from_saved(body))),
    "landmarks": Kind(
        landmark_contents.FORMAT_VERSION, lambda body: Landmarks(landmark_contents.from_saved(body))
    ),
    "forest": Kind(
        forest_contents.FORMAT_VERSION, lambda body: Forest(ForestInside(forest_contents.from_saved(body)))
    ),
}


def load(path: str | PathLike[str]) -> Any:
    """Read a `Result`, `Forest` or `Landmarks` that was written by its `save` method or by a command.

    Examples
    --------
    >>> import sdld, tempfile
    >>> result = sdld.discover(sdld.datasets.simulate_paper(2000).study())
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result.save(f"{folder}/result.json")
    ...     sdld.load(f"{folder}/result.json").subgroups.equals(result.subgroups)
    True
    """
    return load_one_of(Path(path), KINDS)


def load_one_of(path: Path, kinds: Collection[str]) -> Any:
    """Read a file of one of some kinds, or say why not."""
    kind, body = read_one_of(path, {name: KINDS[name].version for name in kinds})
    try:
        return KINDS[kind].read(body)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise damaged(path, "a part is missing or of the wrong kind") from error

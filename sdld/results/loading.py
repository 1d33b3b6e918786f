"""Reading whatever an analysis saved."""

from __future__ import annotations

from collections.abc import Collection
from os import PathLike
from pathlib import Path
from typing import Any

from sdld.results.findings import TreeFindings
from sdld.results.forest import Forest
from sdld.results.forest_findings import ForestFindings
from sdld.results.landmarks import Landmarks
from sdld.results.result import Result
from sdld.results.saved import FORMATS, read_findings

KINDS = tuple(FORMATS)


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
    return opened(read_findings(path, kinds))


def opened(found: Any) -> Any:
    """Return the findings of a tree, a forest or landmarks as the result that users know."""
    if isinstance(found, ForestFindings):
        return Forest(found)
    return Result(found) if isinstance(found, TreeFindings) else Landmarks(found)

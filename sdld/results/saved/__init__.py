"""The saved files. Nothing outside this package knows of their earlier formats.

A change to any class that findings reach changes a format: raise its version here, turn older files into the new
form in `migrations`, and add a sample to the tests. Landmarks hold results, so their version rises with that one.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from sdld.results.findings import Findings, LandmarkFindings, PrespecifiedFindings, TreeFindings
from sdld.results.forest_findings import ForestFindings
from sdld.results.saved import migrations
from sdld.results.suppression import suppressed
from sdld.storage.json_files import as_document, damaged, read_one_of

Saved = Findings | LandmarkFindings


class Format(NamedTuple):
    """A kind of file: what it holds, its latest version, and what brings a body of any version up to that."""

    holds: type
    version: int
    migrate: Callable[[Any], Any] = lambda body: body


# By the name in the file. A command saves each kind as that name with .json.
FORMATS = {
    "result": Format(TreeFindings, 8, migrations.of_result),
    "landmarks": Format(LandmarkFindings, 4, migrations.of_landmarks),
    "forest": Format(ForestFindings, 3, migrations.of_forest),
}
# An R object keeps these two as well.
KEPT = FORMATS | {"prespecified": Format(PrespecifiedFindings, 1), "effect": Format(Findings, 1)}


def kind_of(findings: Saved) -> str:
    """Return the name of some findings' format."""
    return next(name for name, each in KEPT.items() if isinstance(findings, each.holds))


def as_json(findings: Saved) -> str:
    """Return the text of a file."""
    kind = kind_of(findings)
    return as_document(kind, KEPT[kind].version, asdict(findings))


def read_findings(path: Path, kinds: Collection[str]) -> Saved:
    """Read a file of one of some kinds, or say why not."""
    from pydantic import TypeAdapter

    kind, body = read_one_of(path, {name: KEPT[name].version for name in kinds})
    try:
        findings: Saved = TypeAdapter(KEPT[kind].holds).validate_python(KEPT[kind].migrate(body))
        return suppressed(findings, findings.min_cell)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise damaged(path, "a part is missing or of the wrong kind") from error

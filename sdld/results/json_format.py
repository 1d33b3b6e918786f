"""A result's saved form.

A change to any class reached from `TreeFindings` changes the format: raise `FORMAT_VERSION`, migrate older
documents in `from_saved`, and add a sample of the new version to the tests. Saved landmarks hold results, so their
version rises too.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from sdld.results.contents import TreeFindings
from sdld.results.suppression import suppressed
from sdld.storage.json_files import as_document

# Versions 2 to 8 only add fields. Their defaults describe how an earlier result was made.
FORMAT_VERSION = 8
# Where a name in the file differs from the one in the code: of a field, and of a reason to stop.
_SAVED_FIELDS = {"estimand": "question", "validation_statistics": "verdicts"}
_SAVED_STOPS = {"not_estimable": "no_error"}


def as_json_document(contents: TreeFindings) -> str:
    """Return the text of a result's file."""
    return as_document("result", FORMAT_VERSION, as_saved(contents))


def as_saved(contents: TreeFindings) -> dict[str, Any]:
    """Return the body of a result's file."""
    return _renamed(_with_stops(asdict(contents), _SAVED_STOPS), _SAVED_FIELDS)


def from_saved(saved: Any) -> TreeFindings:
    """Return what a file's body holds. A part that does not fit raises a built-in error."""
    from pydantic import TypeAdapter

    body = _with_stops(_renamed(saved, _inverse(_SAVED_FIELDS)), _inverse(_SAVED_STOPS))
    contents = TypeAdapter(TreeFindings).validate_python(body)
    return contents if contents.min_cell is None else suppressed(contents, contents.min_cell)


def _renamed(body: dict[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    return {names.get(name, name): value for name, value in body.items()}


def _with_stops(body: dict[str, Any], names: Mapping[Any, str]) -> dict[str, Any]:
    def branch(node: dict[str, Any]) -> dict[str, Any]:
        stop = node["stop"]
        return node | {"stop": names.get(stop, stop), "children": list(map(branch, node["children"]))}

    statistics = {number: names.get(each, each) for number, each in body["validation_statistics"].items()}
    return body | {"initial_tree": branch(body["initial_tree"]), "validation_statistics": statistics}


def _inverse(names: Mapping[str, str]) -> dict[str, str]:
    return {saved: name for name, saved in names.items()}

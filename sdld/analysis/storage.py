"""A result as versioned JSON.

A change to any class reached from `Record` changes the format: raise `FORMAT_VERSION`, migrate older
documents in `read_record`, and add a sample of the new version to the tests.
"""

from __future__ import annotations

import hashlib
import json
from dataclasses import asdict
from math import isfinite, nan
from pathlib import Path
from typing import Any

from sdld.analysis.record import Record
from sdld.data.errors import DataError

FORMAT = "sdld result"
FORMAT_VERSION = 1


def record_as_json(record: Record) -> str:
    """Return strict JSON, with null for a number that could not be estimated."""
    body = _plain(asdict(record))
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "checksum": _checksum(body),
        "result": body,
    }
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def read_record(path: Path) -> Record:
    """Read a saved result, or say why not."""
    from pydantic import TypeAdapter

    damaged = f"{path} is damaged or was edited: {{}}. Restore it from a copy, or run the analysis again."
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Give the path of a saved result.") from error
    except (ValueError, RecursionError) as error:
        raise DataError(damaged.format("it is not complete JSON, as a saved result is")) from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise DataError(f"{path} is not a result saved by sdld. Give a file written by save() or sdld fit.")
    version = document.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise DataError(
            f"{path} was saved by a newer sdld, in format version {version}; this one reads up to version "
            f"{FORMAT_VERSION}. Upgrade sdld."
        )
    if version != FORMAT_VERSION or document.get("checksum") != _checksum(document.get("result")):
        raise DataError(damaged.format("its content does not match its version and checksum"))
    try:
        return TypeAdapter(Record).validate_python(_with_nan(document["result"]))
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise DataError(damaged.format("a part is missing or of the wrong kind")) from error


def _plain(value: Any) -> Any:
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value


def _with_nan(body: Any) -> Any:
    for estimate in body["estimates"].values():
        estimate["effect"] = {name: nan if x is None else x for name, x in estimate["effect"].items()}
        estimate["means"] = [nan if mean is None else mean for mean in estimate["means"]]
    return body


def _checksum(body: Any) -> str:
    """Hash the content, so that other spacing, key order or spelling of a number is no damage."""
    canonical = json.loads(json.dumps(body), parse_int=float)
    return hashlib.sha256(json.dumps(canonical, sort_keys=True).encode()).hexdigest()

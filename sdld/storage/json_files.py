"""Versioned JSON files with a checksum, as results and checkpoints are kept."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from math import isfinite
from pathlib import Path
from typing import Any

from sdld.errors import DataError
from sdld.privacy.counts import Tally
from sdld.storage.paths import user_path


def as_document(kind: str, version: int, body: Any) -> str:
    """Return strict JSON, with the text "NaN" for a number that could not be estimated."""
    body = _plain(body)
    document = {"format": f"sdld {kind}", "format_version": version, "checksum": checksum(body), kind: body}
    return json.dumps(document, allow_nan=False) + "\n"


def read_document(path: Path, kind: str, version: int) -> Any:
    """Return the body of a file of any version up to this one, or say why not."""
    return read_one_of(path, {kind: version})[1]


def read_one_of(path: Path, versions: Mapping[str, int]) -> tuple[str, Any]:
    """Return the kind and the body of a file, given each allowed kind's latest version. Refusals name the first."""
    kind = next(iter(versions))
    try:
        document = json.loads(user_path(path).read_bytes())
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Give the path of a saved {kind}.") from error
    except (ValueError, RecursionError) as error:
        raise damaged(path, f"it is not complete JSON, as a saved {kind} is") from error
    stated = document.get("format") if isinstance(document, dict) else None
    if not (matching := [each for each in versions if stated == f"sdld {each}"]):
        raise DataError(f"{path} is not a {kind} saved by sdld. Give another file.")
    (kind,) = matching
    version = versions[kind]
    found = document.get("format_version")
    if isinstance(found, int) and found > version:
        raise DataError(
            f"{path} was saved by a newer sdld, in format version {found}; this one reads up to version "
            f"{version}. Upgrade sdld."
        )
    try:
        is_intact = document.get("checksum") == checksum(document.get(kind))
    except RecursionError:
        raise damaged(path, f"it is nested more deeply than any saved {kind}") from None
    if found not in range(1, version + 1) or not is_intact:
        raise damaged(path, "its content does not match its version and checksum")
    return kind, document[kind]


def damaged(path: Path, how: str) -> DataError:
    """Return the refusal of a file that is not as it was written."""
    return DataError(
        f"{path} is damaged or was edited: {how}. Restore it from a copy, or run the analysis again."
    )


def checksum(body: Any) -> str:
    """Hash the content, so that other spacing, key order or spelling of a number makes no difference."""
    canonical = json.loads(json.dumps(_plain(body)), parse_int=float)
    return hashlib.sha256(json.dumps(canonical, sort_keys=True).encode()).hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, Tally):
        return {"count": int(value), "people": int(value.people), "latest": value.latest}
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return "NaN" if isinstance(value, float) and not isfinite(value) else value

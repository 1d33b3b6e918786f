"""What an R object keeps of a study or a result, so that a later call can make it again."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from sdld.cli.provenance import conversion_entries, note_entry, note_of, read_conversions
from sdld.data.encoded import ExactTimes
from sdld.errors import DataError, DataWarning
from sdld.inference.effect import Effect
from sdld.results.loading import opened
from sdld.results.prespecified import Prespecified
from sdld.results.saved import KEPT, read_findings
from sdld.results.sensitivity import Sensitivity
from sdld.results.stability import Source, Stability
from sdld.storage.json_files import as_document, read_document
from sdld.study.study import Study

# The latest version of each format that is written here.
VERSIONS = {"study": 1, "stability": 1}
_RESULTS: dict[str, Any] = {"effect": Effect, "prespecified": Prespecified, "sensitivity": Sensitivity}


def study_as_json(study: Study, roles: dict[str, Any]) -> str:
    """Return all that a study is beside its table."""
    inside = study.internal
    body = {
        "roles": {
            name: each.tolist() if isinstance(each, np.ndarray) else each for name, each in roles.items()
        },
        "notes": list(map(note_entry, inside.notes)),
        "conversions": list(conversion_entries(inside.conversions or ())),
        "exact_times": inside.exact_times and inside.exact_times.people.tolist(),
        "fingerprint": study.internal.fingerprint(),
    }
    return as_document("study", VERSIONS["study"], body)


def stability_as_json(found: Stability) -> str:
    """Return all of a stability run."""
    body = vars(found) | {"splits": found.splits.to_dict("list")}
    body["internal"] = TypeAdapter(Source).dump_python(found.internal)  # type: ignore[arg-type]
    return as_document("stability", VERSIONS["stability"], body)


def reopened(kind: str, json: str, frame: Any = None) -> Any:
    """Return the study or the result that an R object kept."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "kept")
        path.write_text(json, "utf-8")
        try:
            if kind not in VERSIONS:
                return _RESULTS.get(kind, opened)(read_findings(path, KEPT))
            body = read_document(path, kind, VERSIONS[kind])
        except DataError as error:
            raise DataError(str(error).replace(str(path), f"This {kind}")) from None
    return _study(body, frame) if kind == "study" else _stability(body)


def _study(body: dict[str, Any], frame: Any) -> Study:
    changed = "The study's table is not as it was when the study was made"
    remedy = "To analyse a changed table, make a new study of it with sdld_study()."
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # They were given when it was made.
        try:
            study = Study(frame, **body["roles"])
        except DataError as error:
            raise DataError(f"{changed}. {remedy}") from error
    if study.internal.fingerprint() != body["fingerprint"]:
        raise DataError(f"{changed}. {remedy}")
    times = body["exact_times"]
    study.internal = replace(
        study.internal,
        notes=tuple(map(note_of, body["notes"])),
        conversions=read_conversions(body["conversions"]),
        exact_times=times and ExactTimes.of(study.internal.cohort, np.array(times, dtype=float)),
    )
    return study


def _stability(body: dict[str, Any]) -> Stability:
    splits = pd.DataFrame(body["splits"]).astype({"cut": float})
    source = TypeAdapter(Source).validate_python(body["internal"])
    return Stability(splits, tuple(body["_sizes"]), tuple(body["_variables"]), body["failed"], source)

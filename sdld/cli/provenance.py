"""What `sdld prepare` hands on to the analyses beside the cohort: its conversions, and the exact times."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from itertools import groupby
from pathlib import Path

import pandas as pd

from sdld.columns.escaping import as_text
from sdld.data.conversion import Conversion
from sdld.data.encoded import EncodedStudy
from sdld.data.exact_times import ExactTimes
from sdld.errors import DataError, some_rows, warn


def conversion_entries(conversions: Sequence[Conversion]) -> Iterator[str]:
    """Yield the entries of --conversion: for each variable, its columns and what was done to it, as JSON."""
    for shared, own in groupby(conversions, lambda each: replace(each, column="")):
        done = {name: value for name, value in asdict(shared).items() if value}
        yield json.dumps(done | {"columns": [each.column for each in own]}, ensure_ascii=False)


def read_conversions(entries: Sequence[str] | None) -> tuple[Conversion, ...] | None:
    """Return what `conversion_entries` wrote, or None if nothing was."""
    if not entries:
        return None
    from pydantic import TypeAdapter

    read = TypeAdapter(Conversion).validate_python
    conversions: list[Conversion] = []
    for entry in entries:
        try:
            shared = json.loads(entry)
            conversions += [read(shared | {"column": name}) for name in shared.pop("columns")]
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise DataError(
                f"--conversion cannot use {entry!r}. Leave it as sdld prepare wrote it, or run that again."
            ) from error
    return tuple(conversions)


def with_exact_times(study: EncodedStudy, path: Path, person: str | None) -> EncodedStudy:
    """Return a study with the times in a follow_up.csv. No estimate needs them, so a fault is only a warning."""
    try:
        return replace(study, exact_times=_exact_times(study, path, person))
    except DataError as error:
        warn(
            f"{error} The numbers at risk are therefore counted by the cohort's steps. For exact ones, give "
            "--follow-up the file that sdld prepare wrote with this cohort, and keep its --person and --times."
        )
        return study


def _exact_times(study: EncodedStudy, path: Path, person: str | None) -> ExactTimes:
    try:
        table = pd.read_csv(path, usecols=[as_text(person or ""), "time"], dtype=str, keep_default_na=False)
        by_person = table.set_index(as_text(person or ""))["time"].map(lambda text: float(text or "nan"))
        people = by_person.reindex([as_text(str(each)) for each in study.labels]).to_numpy(dtype=float)
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, KeyError) as error:
        raise DataError(f"{path} does not give one time for each person.") from error
    if (exact := ExactTimes.of(study.cohort, people)) is None:
        raise DataError(f"The times in {path} are those of events, and this study has no events with times.")
    if (odd := exact.contradicted_by(study.cohort)).any():
        raise DataError(f"The times in {path} do not fit the cohort in {some_rows(study.labels[odd])}.")
    return exact

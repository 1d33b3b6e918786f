"""What `sdld prepare` hands on to the analyses beside the cohort: its notes, conversions and exact times."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from itertools import groupby
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from sdld.columns.escaping import as_text
from sdld.data.conversion import Conversion
from sdld.data.encoded import EncodedStudy, ExactTimes
from sdld.errors import DataError, some_rows, warn
from sdld.messages import Note
from sdld.results.saved.migrations import may_cast_doubt
from sdld.sentences import OtherText, Part, Sentence, Words

_PARTS = {kind.__name__: kind for kind in get_args(Part)}


def note_entry(said: Note) -> dict[str, Any]:
    """Return an entry of --prepared-note. Plain words are text, and any other part is a table that names its kind."""
    sentences = {"caution" if said.is_caution else "note": said.finding, "remedy": said.remedy}
    return {key: list(_written(parts)) for key, parts in sentences.items() if parts}


def _written(sentence: Sentence) -> Iterator[str | dict[str, Any]]:
    for kind, parts in groupby(sentence, type):
        if kind is Words:
            yield "".join(map(str, parts))
            continue
        for part in parts:
            values = {name: x.item() if isinstance(x, np.generic) else x for name, x in vars(part).items()}
            yield {"kind": kind.__name__, **values}


def read_note(entry: str) -> Note:
    """Return an entry of --prepared-note as a note."""
    with _refusing("--prepared-note", entry):
        return note_of(json.loads(entry))


def note_of(said: Any) -> Note:
    """Return what `note_entry` wrote. A bare text is from an earlier release, and nothing is known of its parts."""
    from pydantic import TypeAdapter

    def read(parts: Any) -> Sentence:
        return tuple(
            Words(part) if isinstance(part, str) else TypeAdapter(_PARTS[part["kind"]]).validate_python(part)
            for part in parts
        )

    if isinstance(said, str):
        return Note((OtherText(said),), is_caution=may_cast_doubt(said))
    is_caution = "caution" in said
    return Note(read(said["caution" if is_caution else "note"]), read(said.get("remedy", [])), is_caution)


def each_once(notes: Sequence[Note]) -> tuple[Note, ...]:
    """Drop the repeats that arise as the study makes some of the notes of `sdld prepare` again.

    An earlier release's text gives way to the same note in parts. Of two remedies, the first names the flags.
    """
    kept: dict[tuple[str, bool], Note] = {}
    for said in {str(each.message): each for each in notes}.values():
        kept.setdefault(("".join(map(str, said.finding)), said.is_caution), said)
    return tuple(kept.values())


@contextmanager
def _refusing(flag: str, entry: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise DataError(
            f"{flag} cannot use {entry!r}. Leave it as sdld prepare wrote it, or run that again."
        ) from error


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
        with _refusing("--conversion", entry):
            shared = json.loads(entry)
            conversions += [read(shared | {"column": name}) for name in shared.pop("columns")]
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
        trial = study.cohort.trial
        keys = pd.DataFrame({as_text(person or ""): [as_text(str(each)) for each in study.labels]})
        table = pd.read_csv(
            path, usecols=[*keys, *filter(None, [trial]), "time"], dtype=str, keep_default_na=False
        )
        if trial is not None:
            keys[trial], table[trial] = study.frame[trial].to_numpy(float), pd.to_numeric(table[trial])
        times = keys.merge(table, how="left", on=list(keys), validate="many_to_one")["time"]
        people = times.map(lambda text: float(text or "nan")).to_numpy(dtype=float)
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, KeyError) as error:
        raise DataError(f"{path} does not give one time for each row of the cohort.") from error
    if (exact := ExactTimes.of(study.cohort, people)) is None:
        raise DataError(f"The times in {path} are those of events, and this study has no events with times.")
    if (odd := exact.contradicted_by(study.cohort)).any():
        raise DataError(f"The times in {path} do not fit the cohort in {some_rows(study.labels[odd])}.")
    return exact

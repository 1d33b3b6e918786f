"""What commands write."""

from __future__ import annotations

import json
import os
import stat
import sys
from collections.abc import Callable, Iterable, Mapping
from math import isfinite
from pathlib import Path

import pandas as pd

from sdld.errors import DataError, warn
from sdld.files.spreadsheets import as_csv, marked
from sdld.report.layout import fitted_to
from sdld.results import forest_contents, landmark_contents
from sdld.results.forest import Forest
from sdld.results.json_format import as_json_document
from sdld.results.landmarks import Landmarks
from sdld.results.result import Result
from sdld.storage.paths import same_file, user_path
from sdld.storage.writing import nearest_existing, refusing_failure, write_files
from sdld.tree.tree import Tree

_FILES = _RESULT, _OVERALL, _SUBGROUPS, _REPORT = "result.json", "overall.csv", "subgroups.csv", "report.html"
_MANUSCRIPT = "manuscript"
# None is a name that `sdld fit` writes, since one config file can send every command to one folder.
LANDMARK_FILES = ("landmarks.html", "landmarks.json", "landmarks_overall.csv", "landmarks_subgroups.csv")
FOREST_FILES = ("forest.html", "forest.json", "forest_importance.csv", "forest_predictions.csv")


def check_folder(out: Path, inputs: Iterable[str | Path | None] = (), names: Iterable[str] = _FILES) -> None:
    """Refuse, before a long run, a folder that could not take some files, or where they would replace an input."""
    with refusing_failure(out):
        existing = nearest_existing(out)
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise DataError(f"Cannot write to {out}: {existing} is not a writable folder. Give another --out.")
    targets = [out / name for name in names]
    for path in filter(None, inputs):
        if any(same_file(user_path(path), target) for target in targets):
            raise DataError(f"The output would replace {path}. Rename it, or give another --out.")
    for target in filter(_is_locked, targets):
        warn(
            f"{target} is open in another program. Close it before this run ends, or nothing can be written."
        )


def _is_locked(path: Path) -> bool:
    """Tell whether a file that we may write is held by a program, as Excel holds one on Windows."""
    try:
        if path.is_file():
            path.open("r+b").close()
    except OSError:
        return os.access(path, os.W_OK)
    return False


def result_files(export: bool, saved: bool = True) -> list[str]:
    """Name all that `write_result` may write or remove."""
    from sdld.report.manuscript import FILES

    return [*_FILES[not saved :], *(f"{_MANUSCRIPT}/{name}" for name in FILES if export)]


def write_result(
    result: Result,
    out: Path,
    *,
    export: bool = False,
    tables: Mapping[str, pd.DataFrame] | None = None,
    saved: bool = True,
) -> None:
    """Write a result's files and any further tables; with `export` its parts for a manuscript too."""
    from sdld.report.manuscript import write_manuscript
    from sdld.report.page import report_page

    texts = {_REPORT: report_page(result)} | ({_RESULT: as_json_document(result.internal)} if saved else {})
    overall = result.overall.reset_index(names="measure")
    tables = {_OVERALL: overall, _SUBGROUPS: result.subgroups.reset_index(), **(tables or {})}
    texts |= {name: as_csv(table) for name, table in tables.items()}
    if export:
        write_manuscript(result, out / _MANUSCRIPT, _placed(out, texts))
        print(f"Wrote {', '.join(texts)} and the folder {_MANUSCRIPT} to {out}", file=sys.stderr)
        return
    write_folder(out, texts)
    if (out / _MANUSCRIPT).is_dir():
        warn(f"{out / _MANUSCRIPT} is from an earlier run, and was left as it is. To renew it, add --export.")


def write_landmarks(found: Landmarks, out: Path) -> None:
    """Write the page, the saved form and the two tables."""
    from sdld.report.page import landmarks_page

    tables = (as_csv(table.reset_index()) for table in (found.overall, found.subgroups))
    texts = (landmarks_page(found.internal), landmark_contents.as_json_document(found.internal), *tables)
    write_folder(out, dict(zip(LANDMARK_FILES, texts, strict=True)))


def write_forest(forest: Forest, tree: Tree | None, people: pd.Index, out: Path) -> None:
    """Write the page, the saved form, the importance, and the out-of-bag predictions under the people's labels."""
    from sdld.report.page import forest_page

    tables = (forest.importance, forest.predict().set_axis(people))
    texts = (
        forest_page(forest, tree),
        forest_contents.as_json_document(forest.internal.contents),
        *(as_csv(table.reset_index(allow_duplicates=True)) for table in tables),
    )
    write_folder(out, dict(zip(FOREST_FILES, texts, strict=True)))


def write_folder(out: Path, texts: Mapping[str, str]) -> None:
    """Write all of some files or none, and say so."""
    write_files(_placed(out, texts))
    print(f"Wrote {', '.join(texts)} to {out}", file=sys.stderr)


def _placed(out: Path, texts: Mapping[str, str]) -> dict[Path, str]:
    return {out / name: marked(text) if name.endswith(".csv") else text for name, text in texts.items()}


def print_summary(summary: Callable[[], str]) -> None:
    """Print a summary at the terminal's width."""
    with fitted_to(sys.stdout):
        print(summary())


def print_csv(table: pd.DataFrame) -> None:
    """Print a table in UTF-8, whatever the terminal's encoding. Sent to a new file, it is marked like any other."""
    sys.stdout.flush()
    text = as_csv(table)
    rest = (marked(text) if _starts_a_file() else text).encode()
    while rest:  # An unbuffered stream takes what fits on the disk, and fails only at the next write.
        rest = rest[sys.stdout.buffer.write(rest) :]


def _starts_a_file() -> bool:
    try:
        output = os.fstat(sys.stdout.fileno())
    except OSError:
        return False
    return stat.S_ISREG(output.st_mode) and not output.st_size


def as_json(table: pd.DataFrame) -> str:
    """Return {row: {column: value}} at full precision, with null for what could not be estimated."""
    rows = table.to_dict(orient="index").items()
    return json.dumps(
        {name: {k: v if isfinite(v) else None for k, v in row.items()} for name, row in rows}, indent=2
    )

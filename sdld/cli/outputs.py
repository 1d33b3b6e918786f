"""What commands write."""

from __future__ import annotations

import json
import os
import stat
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import isfinite
from pathlib import Path

import pandas as pd

from sdld.cli.r_spelling import in_r
from sdld.cli.spelling import COMMAND
from sdld.errors import DataError, warn
from sdld.files.r_writing import as_rds
from sdld.files.spreadsheets import as_csv, marked
from sdld.messages import spelled_by
from sdld.report.document import Page
from sdld.report.documents import document_of
from sdld.report.documents.forest import forest_document
from sdld.report.render.text import fitted_to
from sdld.results import saved
from sdld.results.forest import Forest
from sdld.results.landmarks import Landmarks
from sdld.results.prespecified import Prespecified
from sdld.results.result import Result
from sdld.storage.paths import same_file, user_path
from sdld.storage.writing import nearest_existing, refusing_failure, write_files
from sdld.tree.tree import Tree

_FILES = ("report.html", "result.json", "overall.csv", "subgroups.csv")
_MANUSCRIPT = "manuscript"
RDS_FILE = "result.rds"
# None is a name that `sdld fit` writes, since one config file can send every command to one folder.
EFFECT_FILE = "effect.html"
PRESPECIFIED_FILES = ("prespecified.html", "prespecified.csv")
_PRESPECIFIED = "prespecified_manuscript"
LANDMARK_FILES = ("landmarks.html", "landmarks.json", "landmarks_overall.csv", "landmarks_subgroups.csv")
FOREST_FILES = ("forest.html", "forest.json", "forest_importance.csv", "forest_predictions.csv")


def check_folder(
    out: Path | None, inputs: Iterable[str | Path | None] = (), names: Iterable[str] = _FILES
) -> None:
    """Refuse, before a long run, a folder that could not take some files, or where they would replace an input."""
    if out is None:
        return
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


def result_files(export: bool, saves: bool = True, names: Sequence[str] = _FILES) -> list[str]:
    """Name all that `write_result` may write or remove."""
    from sdld.report.render.manuscript import FILES

    own = [name for name in names if saves or not name.endswith(".json")]
    return [*own, *(f"{_MANUSCRIPT}/{name}" for name in FILES if export)]


def files_of(found: Result | Forest | Landmarks) -> Sequence[str]:
    """Name a kind of result's page, its saved form and its two tables."""
    return {Forest: FOREST_FILES, Landmarks: LANDMARK_FILES}.get(type(found), _FILES)


def write_result(
    found: Result | Forest | Landmarks,
    out: Path,
    *,
    page: Page | None = None,
    export: bool = False,
    rds: bool = False,
    tables: Mapping[str, pd.DataFrame] | None = None,
    saves: bool = True,
) -> None:
    """Write a result's files and any further tables; with `export` its parts for a manuscript too."""
    from sdld.report.render.html import as_page
    from sdld.report.render.r_lists import contents

    page = page or document_of(found.internal).page()
    html, json_file, *csv_files = files_of(found)
    texts: dict[str, str | bytes] = {html: as_page(page)}
    if saves:
        texts[json_file] = saved.as_json(found.internal)
    if rds and isinstance(found, Result):
        with spelled_by(in_r(has_nodes=False)):
            texts[RDS_FILE] = as_rds(contents(found))
    if isinstance(found, Forest):
        own = [found.importance.reset_index(allow_duplicates=True)]
    else:
        overall = found.overall.reset_index(names="measure" if isinstance(found, Result) else None)
        own = [overall, found.subgroups.reset_index()]
    tables = dict(zip(csv_files, own, strict=False)) | dict(tables or {})
    texts |= {name: as_csv(table) for name, table in tables.items()}
    if isinstance(found, Result) and not rds and (out / RDS_FILE).exists():
        warn(f"{out / RDS_FILE} is from an earlier run, and was left as it is, with the counts that it had.")
    _write_beside(
        out, texts, page if export else None, _MANUSCRIPT if export or isinstance(found, Result) else None
    )


def write_forest(forest: Forest, tree: Tree | None, people: pd.Index, out: Path) -> None:
    """Write those of a forest. Unless it is suppressed, add the out-of-bag predictions under the people's labels."""
    page = forest_document(forest.internal, None if tree is None else forest.captured_by(tree)).page()
    tables = {}
    if forest.internal.min_cell is None:
        tables[FOREST_FILES[-1]] = forest.predict().set_axis(people).reset_index(allow_duplicates=True)
    elif (earlier := out / FOREST_FILES[-1]).exists():
        warn(f"{earlier} is from an earlier run, and has a row for each person. Do not release it.")
    write_result(forest, out, page=page, tables=tables)


def write_prespecified(found: Prespecified, out: Path, export: bool) -> None:
    """Write the page and the table of prespecified subgroups; with `export` their parts for a manuscript too."""
    from sdld.report.render.html import as_page

    page = document_of(found.internal).page()
    texts = dict(zip(PRESPECIFIED_FILES, [as_page(page), as_csv(found.to_frame())], strict=True))
    _write_beside(out, texts, page if export else None, _PRESPECIFIED)


def _write_beside(out: Path, texts: Mapping[str, str | bytes], page: Page | None, folder: str | None) -> None:
    """Write some files, with a page's parts for a manuscript in a folder. Without a page, point out an old folder."""
    from sdld.report.render.manuscript import write_manuscript

    if page and folder:
        write_manuscript(page, out / folder, _placed(out, texts))
        print(f"Wrote {', '.join(texts)} and the folder {folder} to {out}", file=sys.stderr)
        return
    write_folder(out, texts)
    if folder and (out / folder).is_dir():
        warn(f"{out / folder} is from an earlier run, and was left as it is. To renew it, add --export.")


def write_folder(out: Path, texts: Mapping[str, str | bytes]) -> None:
    """Write all of some files or none, and say so."""
    write_files(_placed(out, texts))
    print(f"Wrote {', '.join(texts)} to {out}", file=sys.stderr)


def _placed(out: Path, texts: Mapping[str, str | bytes]) -> dict[Path, str | bytes]:
    return {
        out / name: marked(text) if isinstance(text, str) and name.endswith(".csv") else text
        for name, text in texts.items()
    }


def print_summary(summary: Callable[[], str]) -> None:
    """Print a summary at the terminal's width, and in the command's own terms."""
    with fitted_to(sys.stdout), spelled_by(COMMAND):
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

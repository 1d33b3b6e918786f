"""The measured results behind the manual's figures: one JSON file for each table."""

from __future__ import annotations

import json
import os
import platform
import re
import subprocess
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

import sdld
from sdld.storage.json_files import checksum
from sdld.storage.writing import write_files

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "validation" / "results"
_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn")


class EditedResultError(Exception):
    """A stored result is not as it was measured."""


@dataclass
class Part:
    """Rows that were measured together, with what they were measured on. A study keeps its first seeds too."""

    rows: list[list[str]]
    versions: dict[str, str]
    first_seeds: dict[str, Any] = field(default_factory=dict)


@dataclass
class Stored:
    """A table, by its parts' names, and the command that renews it. If `transposed`, its rows are shown as columns."""

    command: str
    method: str
    columns: list[str]
    parts: dict[str, Part]
    transposed: bool = False

    def to_frame(self) -> pd.DataFrame:
        """Return the table as the manual shows it."""
        lines = [self.columns, *(row for part in self.parts.values() for row in part.rows)]
        titles, *rows = zip(*lines, strict=True) if self.transposed else lines
        return pd.DataFrame(rows, columns=titles)

    def save(self, path: Path) -> None:
        """Write the file atomically, with each row of text or numbers on a line."""
        body = asdict(self)
        for part in body["parts"].values():
            part["checksum"] = checksum(part)
        text = json.dumps(body, indent=1, ensure_ascii=False)
        text = re.sub(r"\[\n([^\[{]*?)\n *\]", lambda found: _on_one_line(found[1]), text)
        write_files({path: text + "\n"})

    @classmethod
    def load(cls, path: Path) -> Stored:
        """Read a file, unless one of its parts was edited."""
        body = json.loads(path.read_bytes())
        for name, part in body["parts"].items():
            if part.pop("checksum", None) != checksum(part):
                raise EditedResultError(
                    f"{path.name} was edited at {name!r}. Restore it from git. Only `{body['command']}` may change it."
                )
        return cls(**body | {"parts": {name: Part(**part) for name, part in body["parts"].items()}})


def _on_one_line(items: str) -> str:
    return f"[{' '.join(line.strip() for line in items.splitlines())}]"


def store_table(name: str, table: pd.DataFrame, command: str, method: str, others: Mapping[str, str]) -> None:
    """Store a table that is measured whole. `others` are the versions of the programs that sdld is compared with."""
    rows = [list(map(str, row)) for row in table.itertuples(index=False)]
    whole = Part(rows, versions() | dict(others))
    Stored(command, method, list(table.columns), {"all": whole}).save(RESULTS / f"{name}.json")


def versions() -> dict[str, str]:
    """Return the versions of sdld, Python and the numerical libraries, and the kind of machine."""
    found = {"sdld": sdld.__version__, "commit": _commit(), "Python": platform.python_version()}
    return found | {name: version(name) for name in _LIBRARIES} | {"machine": _machine()}


def _commit() -> str:
    def git(*words: str) -> str:
        return subprocess.run(["git", *words], cwd=ROOT, capture_output=True, text=True, check=True).stdout

    try:
        changed = git("status", "--porcelain", "--", "sdld/*.py", "validation/*.py")
        return git("rev-parse", "--short", "HEAD").strip() + (", with changes" if changed else "")
    except (OSError, subprocess.CalledProcessError):
        return "unknown"


def _machine() -> str:
    about = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", about.read_text("utf-8")) if about.exists() else None
    return f"{os.cpu_count()} cores, {named[1] if named else platform.machine()}"

"""Running a study's repetitions."""

from __future__ import annotations

import hashlib
import inspect
import warnings
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import numpy as np

import sdld
from sdld.runtime.progress import progress_bar
from sdld.runtime.workers import Workers
from sdld.storage.json_files import checksum
from validation.studies.study import Function


@dataclass(frozen=True)
class Runner:
    """Where repetitions run. `scale` multiplies their numbers.

    Finished runs are kept in `folder`, and used again only by the same code on the same libraries.
    """

    scale: float = 1.0
    n_jobs: int = 1
    scheduler: str | None = None
    folder: Path | None = None

    def __call__(
        self, runs: int, function: Function, *arguments: Any, stand_in: Function | None = None
    ) -> np.ndarray:
        """Return function(*arguments, seed) for the seeds 0, 1, ..., as rows of numbers."""
        name = label(function, *arguments)
        key = [name, _code(Path(inspect.getfile(function)))] if self.folder else name
        workers = Workers(self.n_jobs, self.scheduler, self.folder and self.folder / f"{checksum(key)}.json")
        with progress_bar(None) as on_progress:
            task, count = partial(answer, function, *arguments), max(round(runs * self.scale), 2)
            return np.array(workers.run(task, count, key, name, on_progress), dtype=float)


def label(function: Function, *arguments: Any) -> str:
    """Name the runs of a function with some arguments."""
    return f"{function.__name__}({', '.join(map(str, arguments))})"


def answer(function: Function, *arguments: Any) -> Any:
    """Return one run's answer as plain numbers."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sdld.DataWarning)
        return np.asarray(function(*arguments), dtype=float).tolist()


def _code(module: Path) -> list[str]:
    return [hashlib.sha256(module.read_bytes()).hexdigest(), _project()]


@cache
def _project() -> str:
    """Hash the source of sdld and of the validation suite, and the version of every installed library."""
    folders = (Path(sdld.__file__).parent, Path(__file__).parents[1])
    source = [path.read_text("utf-8") for folder in folders for path in sorted(folder.rglob("*.py"))]
    return checksum([source, sorted(f"{each.name} {each.version}" for each in distributions())])

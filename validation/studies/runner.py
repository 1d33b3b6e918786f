"""Running a study's repetitions, and writing up shares and means with their Monte Carlo errors."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import sdld
from sdld.runtime.progress import progress_bar
from sdld.runtime.workers import Workers


@dataclass(frozen=True)
class Runner:
    """Where repetitions run. `scale` multiplies their numbers; checkpoints go in `folder`."""

    scale: float = 1.0
    n_jobs: int = 1
    scheduler: str | None = None
    folder: Path | None = None

    def __call__(self, runs: int, function: Callable[..., Any], *arguments: Any) -> np.ndarray:
        """Return function(*arguments, seed) for the seeds 0, 1, ..., as rows of numbers."""
        name = "-".join(map(str, (function.__name__, *arguments)))
        workers = Workers(self.n_jobs, self.scheduler, self.folder and self.folder / f"{name}.json")
        with progress_bar(None) as on_progress:
            task, count = partial(_quietly, function, *arguments), max(round(runs * self.scale), 2)
            return np.array(workers.run(task, count, name, name, on_progress), dtype=float)


def share(values: np.ndarray) -> str:
    """Format a share with its Monte Carlo error."""
    return f"{values.mean():.1%} ± {100 * values.std() / np.sqrt(len(values)):.1f}"


def mean(values: np.ndarray, decimals: int = 3) -> str:
    """Format a mean with its Monte Carlo error."""
    return f"{values.mean():z.{decimals}f} ± {values.std(ddof=1) / np.sqrt(len(values)):.{decimals}f}"


def given_by(study: str) -> str:
    """Fill a cell whose figure another study measures, so that no figure has two values."""
    return f"See `{study}`"


def _quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sdld.DataWarning)
        return np.asarray(function(*arguments), dtype=float).tolist()

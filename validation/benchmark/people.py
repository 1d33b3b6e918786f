"""The memory and time that `prepare` needs as the number of people grows."""

from __future__ import annotations

import multiprocessing
import pickle
import tempfile
import time
import warnings
from pathlib import Path

import pandas as pd

import sdld
from validation.benchmark.scale import peak_memory
from validation.registry import Registry


def _measure(path: Path) -> dict[str, str]:
    """Prepare a table in this process, which must be a fresh one."""
    warnings.simplefilter("ignore", sdld.DataWarning)
    with path.open("rb") as file:
        table, options = pickle.load(file)
    start = time.perf_counter()
    study = sdld.prepare(table, progress=False, **options)
    spent = time.perf_counter() - start
    peak = peak_memory() * 1e6
    given, cohort = (each.memory_usage(deep=True).sum() for each in (table, study.frame))
    return {
        "People": f"{len(table):,}",
        "Input": f"{given / 1e6:,.0f} MB",
        "Cohort": f"{cohort / 1e6:,.0f} MB",
        "Peak": f"{peak / 1e6:,.0f} MB",
        "Peak / (input + cohort)": f"{peak / (given + cohort):.2f}",
        "Time": f"{spent:.1f} s",
        "Per million": f"{spent / len(table) * 1e6:.2f} s",
    }


def people() -> pd.DataFrame:
    """`prepare` on a simulated registry with one row per person, each size in a fresh process (Linux only)."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for size in (1_000_000, 3_000_000, 10_000_000):
            with (path := Path(folder, "table")).open("wb") as file:
                pickle.dump(Registry().export("people", size, 0), file, protocol=5)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                rows.append(pool.apply(_measure, (path,)))
    return pd.DataFrame(rows)

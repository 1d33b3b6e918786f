"""Time and memory as the data grow, and the rate of the stability study."""

from __future__ import annotations

import multiprocessing
import signal
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

import sdld
from sdld.runtime.checkpoint import FORMAT_VERSION
from sdld.storage.json_files import read_document
from validation.designs import Design

COHORT = 84_445
COHORT_LIMITS = {"min_split": 2000, "min_leaf": 1000, "min_followers": 50}


@cache
def cohort_table(people: int = COHORT) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return people of the simulated clinic: 4 periods, 14 baseline and 9 time-varying covariates."""
    prepared = sdld.datasets.simulate_clinic(people * 87_000 // COHORT).study()  # Some are excluded.
    roles = {name: value for name, value in prepared.roles.items() if name not in ("flow", "person")}
    return prepared.frame.head(people).drop(columns=prepared.roles["person"]), roles


@cache
def cohort() -> sdld.Study:
    """Return that table as a study."""
    return sdld.Study(cohort_table()[0], **cohort_table()[1])


def seconds(work: Callable[[], object], repeats: int) -> float:
    """Return the shortest wall-clock time of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_memory() -> float:
    """Return the most memory that this process has held, in MB."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6


def _measure(path: Path, roles: dict[str, Any], limits: dict[str, int], method: str) -> dict[str, str]:
    """Analyse a table in this process, which must be a fresh one."""
    warnings.simplefilter("ignore", sdld.DataWarning)
    frame = pd.read_pickle(path)
    study = sdld.Study(frame, **roles)
    start = time.perf_counter()
    splits = len(sdld.discover(study, method=method, progress=False, **limits).initial_tree.splits)
    spent = time.perf_counter() - start
    peak, table = peak_memory(), 8 * frame.size / 1e6
    return {
        "Method": method,
        "People": f"{len(frame):,}",
        "Periods": str(study.periods),
        "Splits": str(splits),
        "Whole analysis": f"{spent:.1f} s",
        "Table": f"{table:,.0f} MB",
        "Peak": f"{peak:,.0f} MB",
        "5 tables + 300 MB": f"{5 * table + 300:,.0f} MB",
    }


def scale() -> pd.DataFrame:
    """Time and peak memory, each row in a fresh process (Linux only)."""
    design, tenfold = Design(periods=17, dropout=-4), {name: 10 * n for name, n in COHORT_LIMITS.items()}
    long = (design.frame(50_000, 0), design.roles, COHORT_LIMITS)
    analyses = [
        ("paper", *cohort_table(), COHORT_LIMITS),
        ("paper", *long),
        ("crossfit", *cohort_table(), COHORT_LIMITS),
        ("crossfit", *cohort_table(10 * COHORT), tenfold),
        ("crossfit", *long),
    ]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for method, frame, roles, limits in analyses:
            frame.to_pickle(path := Path(folder, "table"))
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                rows.append(pool.apply(_measure, (path, roles, limits, method)))
    rows[0]["Whole analysis"] = "See `speed`"  # It is timed there, in turns with R.
    return pd.DataFrame(rows)


def stability(minutes: float = 30) -> pd.DataFrame:
    """The paper's stability study on the cohort: 1,000 divisions, or as many as fit in the time."""
    with tempfile.TemporaryDirectory() as folder:
        kept = Path(folder, "kept.json")
        run = partial(sdld.stability, cohort(), n_jobs=-1, checkpoint=kept, **COHORT_LIMITS)
        signal.signal(signal.SIGALRM, signal.default_int_handler)  # When time is up, as if by Ctrl-C.
        signal.setitimer(signal.ITIMER_REAL, 60 * minutes)
        start = time.perf_counter()
        with suppress(KeyboardInterrupt):
            run(repeats=1000)
        signal.setitimer(signal.ITIMER_REAL, 0)
        spent = (time.perf_counter() - start) / 60
        done = len(read_document(kept, "checkpoint", FORMAT_VERSION)["answers"])
        found = run(repeats=done)
    first = found.variables["first"]
    counts = (found.sizes["count"], first[first > 0].sort_values(ascending=False))
    listed = (", ".join(f"{name}: {count}" for name, count in each.items()) for each in counts)
    return pd.DataFrame(
        [(f"{done:,}", f"{spent:.1f}", f"{done / spent:.1f}", *listed)],
        columns=["Divisions", "Minutes", "Divisions a minute", "Trees by number of leaves", "First splits"],
    )

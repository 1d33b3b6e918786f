"""Time and memory as the data grow, and the rates of preparing visits and of the stability study."""

from __future__ import annotations

import json
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

import sdld
from validation.designs import Design

COHORT_LIMITS = {"min_split": 2000, "min_leaf": 1000, "min_followers": 50}


@cache
def cohort_table() -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return 84,445 people of the simulated clinic: 4 periods, 14 baseline and 9 time-varying covariates."""
    prepared = sdld.datasets.simulate_clinic(87_000).study()
    roles = {name: value for name, value in prepared.roles.items() if name not in ("flow", "person")}
    return prepared.frame.head(84_445).drop(columns=prepared.roles["person"]), roles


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


def _measure(path: Path, copies: int, roles: dict[str, Any]) -> tuple[str, ...]:
    """Analyse a table in this process, which must be a fresh one."""
    frame = pd.concat([pd.read_pickle(path)] * copies, ignore_index=True)
    start, study = time.perf_counter(), sdld.Study(frame, **roles)
    times = [time.perf_counter() - start, seconds(partial(sdld.estimate, study), 1)]
    times.append(seconds(partial(sdld.discover, study, max_depth=1, progress=False), 1))
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    peak, table = int(status["VmHWM"].split()[0]) * 1024 / 1e6, 8 * frame.size / 1e6
    sizes = (f"{len(frame):,}", str(study.periods), *(f"{each:.1f} s" for each in times))
    return (*sizes, f"{table:,.0f} MB", f"{peak:,.0f} MB", f"{5 * table + 300:,.0f} MB")


def scale() -> pd.DataFrame:
    """Time and peak memory, each row in a fresh process (Linux only)."""
    long = Design(periods=17, dropout=-4)
    tables = [(*cohort_table(), 1), (*cohort_table(), 10), (long.frame(50_000, 0), long.roles, 1)]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for frame, roles, copies in tables:
            frame.to_pickle(path := Path(folder, "table"))
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                rows.append(pool.apply(_measure, (path, copies, roles)))
    columns = [
        "People",
        "Periods",
        "Study",
        "One fit",
        "A tree of depth 1",
        "Table",
        "Peak",
        "5 tables + 300 MB",
    ]
    return pd.DataFrame(rows, columns=columns)


def preparing() -> pd.DataFrame:
    """Preparing the simulated clinic's visits."""
    data = sdld.datasets.simulate_clinic(84_445)
    with tempfile.TemporaryDirectory() as folder:
        data.frame.to_csv(path := Path(folder, "visits.csv"), index=False)
        visits = sdld.read_table(path)
        works = {
            "pandas.read_csv": partial(pd.read_csv, path),
            "sdld.read_table": partial(sdld.read_table, path),
        }
        works["sdld.prepare"] = partial(sdld.prepare, visits, **data.roles)
        rows = [(f"`{name}`", f"{seconds(work, 3):.2f} s") for name, work in works.items()]
    return pd.DataFrame(rows, columns=[f"{len(visits):,} visits", "Time"])


def stability(minutes: float = 30, n_jobs: int = -1) -> pd.DataFrame:
    """The paper's stability study on the cohort: 1,000 divisions, or as many as fit in the time."""
    with tempfile.TemporaryDirectory() as folder:
        run = partial(
            sdld.stability, cohort(), n_jobs=n_jobs, checkpoint=Path(folder, "kept.json"), **COHORT_LIMITS
        )
        start, done = time.perf_counter(), 0
        while done < 1000 and time.perf_counter() - start < 60 * minutes:
            found = run(repeats=(done := done + 10))
    rate = done / (time.perf_counter() - start) * 60
    sizes, first = found.sizes["count"].to_dict(), found.variables["first"].nlargest(3).to_dict()
    return pd.DataFrame(
        [(done, f"{rate:.1f} a minute", json.dumps(sizes), json.dumps(first))],
        columns=["Divisions", "Rate", "Trees by size", "First splits"],
    )

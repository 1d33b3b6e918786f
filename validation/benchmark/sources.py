"""Time and memory when a study wants one measurement in a hundred."""

from __future__ import annotations

import multiprocessing
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import sdld
from sdld.formulas.conditions import read_where
from sdld.records.selection import select
from validation.benchmark.scale import peak_memory

MEASUREMENTS = 100_000_000
SYSTOLIC = 3004249
WHERE = f"measurement_concept_id == {SYSTOLIC}"
COLUMNS = ["person_id", "measurement_date", "value_as_number"]
_GROUP = 1_000_000


def write_omop(folder: Path, rows: int) -> None:
    """Write simulated people, each with 200 measurements of 100 concepts. These are in no order."""
    random, ids = np.random.default_rng(0), np.arange(1, rows // 200 + 1)
    start = np.full(len(ids), np.datetime64("2015-01-01"))
    people = {"person_id": ids, "treated": ids % 2, "start": start, "end": start + 900}
    pq.write_table(pa.table(people), folder / "person.parquet")

    def group(first: int) -> pa.Table:
        size = min(_GROUP, rows - first)
        concepts, days = random.integers(0, 100, size), start[0] + random.integers(-400, 900, size)
        unused = ("measurement_time", "operator_concept_id", "range_low", "range_high", "visit_detail_id")
        return pa.table(
            {
                "measurement_id": np.arange(first, first + size),
                "person_id": random.choice(ids, size),
                "measurement_concept_id": SYSTOLIC + concepts,
                "measurement_date": days,
                "measurement_datetime": days + random.integers(0, 86_400, size).astype("timedelta64[s]"),
                "measurement_type_concept_id": np.full(size, 32817),
                "value_as_number": random.normal(130, 15, size).round(1),
                "unit_concept_id": np.full(size, 8876),
                "provider_id": random.integers(1, 5000, size),
                "measurement_source_value": pa.array([f"{8400 + k}-6" for k in range(100)]).take(concepts),
                **dict.fromkeys(unused, pa.nulls(size, pa.int64())),
            }
        )

    with pq.ParquetWriter(folder / "measurement.parquet", group(rows).schema) as writer:
        for first in range(0, rows, _GROUP):
            writer.write_table(group(first))


def _arrow(path: Path) -> int:
    return len(pq.read_table(path, columns=COLUMNS, filters=[("measurement_concept_id", "==", SYSTOLIC)]))


def _duckdb(path: Path) -> int:
    return len(duckdb.read_parquet(str(path)).filter(WHERE).select(*COLUMNS).to_arrow_table())


def _from_file(path: Path) -> int:
    return len(select(path, COLUMNS, read_where(WHERE), "sbp").rows)


def _from_duckdb(path: Path) -> int:
    return len(select(duckdb.read_parquet(str(path)), COLUMNS, read_where(WHERE), "sbp").rows)


def _prepare(path: Path) -> int:
    people = path.with_name("person.parquet")
    sources = {
        "seen": sdld.Source(people, time="start", stop="end"),
        "sbp": sdld.Source(path, time="measurement_date", value="value_as_number", where=WHERE),
    }
    roles = {"person": "person_id", "treatment": "treated", "outcome": "sbp", "observation": "seen"}
    study = sdld.prepare(
        people,
        **roles,
        sources=sources,
        time_zero="start",
        window=800,
        periods=1,
        ties="combine",
        progress=False,
    )
    return int(study.accounting.query("source == 'sbp' and reason != 'not selected'")["rows"].sum())


WORKS = {
    "pyarrow's own filter": _arrow,
    "DuckDB's own filter": _duckdb,
    "Reading a `Source` from the file": _from_file,
    "Reading a `Source` from DuckDB": _from_duckdb,
    "The whole of `prepare`, from the files": _prepare,
}


def _measure(work: Callable[[Path], int], path: Path) -> tuple[int, float, float]:
    """Return the rows, the shortest of three times and the peak memory in this process, which must be a fresh one."""
    warnings.simplefilter("ignore", sdld.DataWarning)
    times = []
    for _ in range(3):
        start = time.perf_counter()
        rows = work(path)
        times.append(time.perf_counter() - start)
    return rows, min(times), peak_memory()


def sources(rows: int = MEASUREMENTS) -> pd.DataFrame:
    """Reading one concept in a hundred from simulated OMOP measurements in Parquet, each work in a new process."""
    with tempfile.TemporaryDirectory() as folder:
        write_omop(Path(folder), rows)
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            path = Path(folder, "measurement.parquet")
            found = {name: pool.apply(_measure, (work, path)) for name, work in WORKS.items()}
    least = min(spent for name, (_, spent, _) in found.items() if name.endswith("own filter"))
    table = [
        (name, f"{kept:,}", f"{spent:.2f} s", f"{spent / least:.1f}", f"{peak:,.0f} MB")
        for name, (kept, spent, peak) in found.items()
    ]
    what = f"{rows:,} measurements, {rows // 200:,} people"
    return pd.DataFrame(
        table, columns=[what, "Rows kept", "Time", "Ratio to the faster filter", "Peak memory"]
    )

"""Sequential trials at the size of a claims database, beside pySEQTarget."""

from __future__ import annotations

import json
import multiprocessing
import os
import pickle
import subprocess
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import sdld
from validation.benchmark.scale import peak_memory
from validation.sequential import WINDOW, Starters

DESIGN = Starters(trials=24, periods=12, start=-4.2, hazard=-5.5)
# By the number of people, each method with its share of non-starters.
_ANALYSES = {
    10_000: [("paper", None), ("crossfit", None)],
    100_000: [("paper", None), ("paper", 0.1), ("crossfit", 0.1)],
}
# In GB. pySEQTarget is stopped there.
_MOST_MEMORY = 10


def in_pyseqtarget(*arguments: object) -> str:
    """Run the Python of pySEQTarget's own environment, which it needs for its older pandas. Return its last line."""
    command = [os.environ["SDLD_PYSEQTARGET"], "-I", *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()[-1]


def _ours(path: Path, method: str, nonstarters: float | None) -> dict[str, float]:
    """Prepare and search some records in this process, which must be a fresh one."""
    warnings.simplefilter("ignore", sdld.DataWarning)
    table, options = pickle.loads(path.read_bytes())
    start = time.process_time()
    study = sdld.prepare(table, **options, trials=DESIGN.trials, nonstarters=nonstarters)
    prepared = time.process_time()
    sdld.discover(study, method=method, progress=False)
    times = {"prepare": prepared - start, "analysis": time.process_time() - prepared}
    return times | {"rows": len(study), "peak": peak_memory() / 1000}


def _for_pyseqtarget(table: pd.DataFrame, options: dict[str, Any]) -> pd.DataFrame:
    """Return the records with a period's number, and whether the person can then enter a trial."""
    rows = table.merge(options["people"]).sort_values(["id", "day"]).astype({"drug": int, "outcome": int})
    rows["month"] = rows.pop("day") // WINDOW
    is_untreated = rows.groupby("id")["drug"].cumsum() == rows["drug"]
    return rows.assign(eligible=1 * (is_untreated & (rows["month"] < DESIGN.trials)))


def _row(people: int, program: str, nonstarters: float | None, found: dict[str, float]) -> dict[str, str]:
    row = {
        "People": f"{people:,}",
        "Program": program,
        "Non-starters": f"{nonstarters:.0%}" if nonstarters else "All",
    }
    if "rows" not in found:
        return row | {"Peak": f"Stopped at {_MOST_MEMORY} GB"}
    times = {"Preparing": f"{found['prepare']:.1f} s", "Analysis": f"{found['analysis']:.0f} s"}
    return row | {"Person-trials": f"{found['rows']:,}", **times, "Peak": f"{found['peak']:.1f} GB"}


def _rows(people: int, analyses: list[tuple[str, float | None]], folder: Path) -> Iterator[dict[str, str]]:
    ours, theirs = folder / "records", folder / "records.parquet"
    records = DESIGN.records(people, 0)
    ours.write_bytes(pickle.dumps(records))
    _for_pyseqtarget(*records).to_parquet(theirs, index=False)
    del records
    for method, nonstarters in analyses:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            yield _row(people, f"sdld, {method}", nonstarters, pool.apply(_ours, (ours, method, nonstarters)))
    for nonstarters in dict.fromkeys(share for _, share in analyses):
        script = Path(__file__).with_name("trials_peer.py")
        found = json.loads(in_pyseqtarget(script, theirs, DESIGN.periods, nonstarters or 1, _MOST_MEMORY))
        yield _row(people, "pySEQTarget", nonstarters, found)


def trials() -> pd.DataFrame:
    """Processor time and peak memory for 24 trials of 12 periods, each row in a fresh process (Linux only)."""
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            row for people, analyses in _ANALYSES.items() for row in _rows(people, analyses, Path(folder))
        ]
    return pd.DataFrame(rows).fillna("")

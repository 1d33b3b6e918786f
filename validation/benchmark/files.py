"""The time it takes to read visits and to prepare them."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import sdld
from validation.benchmark.scale import COHORT, seconds
from validation.registry import Registry

ROWS = 1_200_000


def files() -> pd.DataFrame:
    """Reading and preparing the simulated clinic's visits."""
    data = sdld.datasets.simulate_clinic(COHORT)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data.frame.to_csv(csv := folder / "visits.csv", index=False)
        lines = csv.read_text().splitlines(keepends=True)
        (gapped := folder / "gapped.csv").write_text("".join([*lines[:9], "\n", *lines[9:]]))
        data.frame.to_parquet(parquet := folder / "visits.parquet", index=False)
        data.frame.to_stata(stata := folder / "visits.dta", write_index=False)
        data.frame.head(20_000).to_excel(excel := folder / "visits.xlsx", index=False)
        bands = [f"{column}={','.join(map(str, cuts))}" for column, cuts in data.roles["bands"].items()]
        options = (f"{key} = {json.dumps(value)}" for key, value in {**data.roles, "bands": bands}.items())
        (config := folder / "prepare.toml").write_text("\n".join(options))
        command = [sys.executable, "-m", "sdld", "prepare", csv, "--config", config, "--out", folder / "out"]
        works = {
            "`pandas.read_csv`": partial(pd.read_csv, csv),
            "`sdld.read_table`, CSV": partial(sdld.read_table, csv),
            "CSV with an empty row, read row by row": partial(sdld.read_table, gapped),
            "Parquet": partial(sdld.read_table, parquet),
            "Stata": partial(sdld.read_table, stata),
            "Excel, only 20,000 of the rows": partial(sdld.read_table, excel),
            "`sdld.prepare`": partial(sdld.prepare, sdld.read_table(csv), **data.roles),
            "`sdld prepare`, with start-up, reading and writing": partial(
                subprocess.run, command, check=True, capture_output=True
            ),
        }
        rows = [(work, f"{seconds(run, 2):.2f} s") for work, run in works.items()]
    return pd.DataFrame(rows, columns=[f"{len(data.frame):,} visits", "Time"])


def layouts() -> pd.DataFrame:
    """`prepare` on the simulated registry in each layout, against pandas reading the same tables as CSV."""
    names = {
        "people": "One row per person",
        "intervals": "Intervals",
        "visits": "Visits",
        "tables": "Several tables",
    }
    rows = []
    for layout, name in names.items():
        people = 10_000 * ROWS // sum(map(len, _tables(*Registry().export(layout, 10_000, 0))))
        table, options = Registry().export(layout, people, 0)
        tables = _tables(table, options)
        with tempfile.TemporaryDirectory() as folder:
            reading = 0.0
            for each in tables:
                each.to_csv(path := Path(folder, "table.csv"), index=False)
                reading += seconds(partial(pd.read_csv, path), 3)
        ours = seconds(partial(sdld.prepare, table, **options), 3)
        times = (f"{reading:.2f} s", f"{ours:.2f} s", f"{ours / reading:.1f}")
        rows.append((name, f"{sum(map(len, tables)):,}", *times))
    return pd.DataFrame(rows, columns=["Layout", "Rows", "`read_csv`", "`prepare`", "Ratio"])


def _tables(first: pd.DataFrame, options: dict[str, Any]) -> list[pd.DataFrame]:
    tables = [first, options.get("people"), *(source.table for source in options.get("sources", {}).values())]
    return list({id(table): table for table in tables if table is not None}.values())

"""The method "crossfit" beside the paper's and beside R."""

from __future__ import annotations

from functools import partial

import pandas as pd

import sdld
from validation.benchmark.scale import seconds
from validation.benchmark.speed import r_fit
from validation.hard_designs import wide


def methods() -> pd.DataFrame:
    """Both methods on two wide tables at the default options, each run once, against one fit by R."""
    rows = []
    for name, labs in (("The wide table", 0), ("Half of it continuous", 100)):
        table = wide(codes=200 - labs, labs=labs)
        r = r_fit(table, 1)
        for method in ("crossfit", "paper"):
            ours = seconds(partial(sdld.discover, table, method=method, progress=False), 1)
            rows.append((f'{name}, "{method}"', f"{ours:.3g} s", f"{r:.3g} s", f"{ours / r:.2g} R fits"))
    return pd.DataFrame(rows, columns=["Work", "sdld", "One R fit", "Ratio"])


def rare_codes() -> pd.DataFrame:
    """A whole analysis by "crossfit" of 50,000 people, with ever more codes that 0.05% to 2% of them have."""
    rows = []
    for name, modifier in (("None", 0.0), ("Strong", -2.0)):
        tables = (wide(modifier=modifier, codes=codes, commonest=0.02) for codes in (200, 1000))
        few, many = (
            seconds(partial(sdld.discover, each, method="crossfit", progress=False), 1) for each in tables
        )
        rows.append((name, f"{few:.3g} s", f"{many:.3g} s", f"{many / few:.1f}"))
    return pd.DataFrame(rows, columns=["Modifier", "200 codes", "1,000 codes", "Ratio"])

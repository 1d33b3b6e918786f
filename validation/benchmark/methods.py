"""The method "crossfit" beside the paper's and beside R."""

from __future__ import annotations

from functools import partial

import pandas as pd

import sdld
from validation.benchmark.scale import seconds
from validation.benchmark.speed import r_fit
from validation.hard_designs import wide


def methods() -> pd.DataFrame:
    """Both methods on a wide table at the default options, each run once, against one fit by R."""
    table = wide()
    r = r_fit(table, 1)
    rows = []
    for method in ("crossfit", "paper"):
        ours = seconds(partial(sdld.discover, table, method=method, progress=False), 1)
        rows.append((f'The wide table, "{method}"', f"{ours:.3g} s", f"{r:.3g} s", f"{ours / r:.2g} R fits"))
    return pd.DataFrame(rows, columns=["Work", "sdld", "One R fit", "Ratio"])

"""Differences between the leaves' honest effects."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from sdld.analysis.record import Record


def leaf_contrasts(record: Record) -> pd.DataFrame:
    """Return a row for each pair of leaves, with Holm's adjustment over the pairs that can be tested."""
    leaves = [node.number for node, _ in record.selected_tree.walk() if not node.children]
    rows = []
    for first, second in combinations(leaves, 2):
        a, b = record.estimates[first].effect, record.estimates[second].effect
        shared = record.estimates[first].correlations.get(second, 0) * a.std_error * b.std_error
        rows.append(
            (first, second, a.estimate - b.estimate, np.sqrt(a.std_error**2 + b.std_error**2 - 2 * shared))
        )
    table = pd.DataFrame(rows, columns=["leaf", "other", "difference", "std_error"]).set_index(
        ["leaf", "other"]
    )
    difference, error = (table[name].astype(float) for name in table)
    margin, p_value = ndtri(0.975) * error, 2 * ndtr(-(difference / error).abs())
    ranked = pd.Series(p_value, table.index).dropna().sort_values()
    adjusted = (ranked * np.arange(len(ranked), 0, -1)).cummax().clip(upper=1)
    return table.assign(
        ci_low=difference - margin, ci_high=difference + margin, p_value=p_value, p_adjusted=adjusted
    )
